"""Pair sums in time linear in the cells, by leaving M_cd^2 out of the cross-fit weight.

The sum of (F core F')_cd^2 a_c b_d is tr(core G_a core G_b), where G_a = F' diag(a) F. Pairs in
one absorbed group, where M_cd is not small, are corrected to their exact weights.
"""

import functools
import itertools

import numpy as np

from jackiv.arrays import Floats, Integers
from jackiv.pairs import kernels
from jackiv.pairs.weights import Form, Pair, PairWeights, no_sums
from jackiv.projection.blocks import packed
from jackiv.projection.limits import check_traces_fit
from jackiv.runtime import in_threads, spans

_CELLS_A_TASK = 20_000


def traced_sums(weights: PairWeights, vectors: Pair) -> Pair:
    """Return the sums over c != d: exact if naive, and within weight * reach_c reach_d if not."""
    scaled = vectors.cross_fit / weights.room[:, None, None]
    sums = Pair(*(squared_form_sums(weights.numerator, v) for v in (scaled, vectors.naive)))
    return sums.plus(_group_corrections(weights, vectors))


def squared_form_sums(form: Form, vectors: Floats) -> Floats:
    """Return (batch, m, m): the sums of form_cd^2 a_c b_d over c != d, for (cells, batch, m)."""
    n_cells, batch, count = vectors.shape
    check_traces_fit(form.features.width, n_cells)

    def weighted_core(index: tuple[int, int]) -> Floats:
        return form.core @ form.features.gram(np.ascontiguousarray(vectors[:, *index]))

    def traces(products: list[Floats]) -> Floats:
        out = np.empty((count, count))
        for b in range(count):
            turned = np.ascontiguousarray(products[b].T)
            out[b, b:] = out[b:, b] = [np.vdot(product, turned) for product in products[b:]]
        return out

    def one_replication(index: int) -> Floats:
        return traces([weighted_core((index, a)) for a in range(count)])

    if batch == 1:
        indices = list(itertools.product([0], range(count)))
        whole = traces(list(in_threads(weighted_core, indices, "Traces")))[None]
    else:
        whole = np.stack(list(in_threads(one_replication, range(batch), "Traces")))
    for span in spans(n_cells, 2**16):
        own = (vectors[span] * form.diagonal[span, None, None]).transpose(1, 0, 2)
        whole -= own.transpose(0, 2, 1) @ own
    return whole


def group_bounds(group: Integers) -> Integers:
    """Return (groups, 2): the first cell and the end of each absorbed group."""
    edges = np.flatnonzero(np.diff(group, prepend=-2, append=-2))
    return np.column_stack([edges[:-1], edges[1:]])[group[edges[:-1]] >= 0]


def _group_corrections(weights: PairWeights, vectors: Pair) -> Pair:
    bounds = group_bounds(weights.group)
    if len(bounds) == 0:
        return no_sums(vectors)
    one_form = weights.numerator is weights.explained
    numerator = packed(weights.numerator.features)
    explained = numerator if one_form else packed(weights.explained.features)
    forms = numerator, weights.numerator.core, explained, weights.explained.core, one_form
    groups = weights.group, weights.loading, weights.tilt
    flat = [v.reshape(len(v), -1) for v in vectors]

    def correct(task: Integers) -> Pair:
        products = kernels.group_products(*forms, groups, weights.room, task, *flat)
        own = (v[task[0, 0] : task[-1, 1]] for v in vectors)
        return Pair(
            *(
                v.transpose(1, 2, 0) @ p.reshape(v.shape).transpose(1, 0, 2)
                for p, v in zip(products, own, strict=True)
            )
        )

    tasks = np.split(bounds, np.flatnonzero(np.diff(bounds[:, 0] // _CELLS_A_TASK)) + 1)
    return functools.reduce(Pair.plus, in_threads(correct, tasks, "Pairs within fixed effects"))
