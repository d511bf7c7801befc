"""Pair sums in time linear in the cells, by leaving M_cd^2 out of the cross-fit weight.

The sum of (F core F')_cd^2 a_c b_d is tr(core G_a core G_b), where G_a = F' diag(a) F. Pairs in
one absorbed group, where M_cd is not small, are corrected to their exact weights.
"""

import itertools

import numpy as np

from jackiv.arrays import Floats
from jackiv.pairs.groups import group_corrections
from jackiv.pairs.weights import Form, Pair, PairWeights
from jackiv.projection.limits import check_squares_fit
from jackiv.runtime import in_threads, spans, thread_count


def traced_sums(weights: PairWeights, vectors: Pair) -> Pair:
    """Return the sums over c != d: exact if naive, and within weight * reach_c reach_d if not."""
    sums = Pair(
        squared_form_sums(weights.numerator, vectors.cross_fit, 1 / weights.room),
        squared_form_sums(weights.numerator, vectors.naive),
    )
    return sums.plus(group_corrections(weights, vectors))


def squared_form_sums(form: Form, vectors: Floats, scale: Floats | None = None) -> Floats:
    """Return (batch, m, m): the sums of form_cd^2 scale_c a_c scale_d b_d over c != d.

    `vectors` is (cells, batch, m).
    """
    n_cells, batch, count = vectors.shape
    # The products of a replication are kept together, and a thread needs two more to form one.
    threads = min(thread_count(), count if batch == 1 else batch)
    squares = count + 2 * threads if batch == 1 else (count + 2) * threads
    check_squares_fit(squares, form.features.width, n_cells)
    scale = np.broadcast_to(1.0, n_cells) if scale is None else scale

    def weighted_core(index: tuple[int, int]) -> Floats:
        return form.core @ form.features.gram(vectors[:, *index] * scale)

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
        own = (vectors[span] * (form.diagonal[span] * scale[span])[:, None, None]).transpose(
            1, 0, 2
        )
        whole -= own.transpose(0, 2, 1) @ own
    return whole
