"""What the traces miss between cells of one absorbed group, where M_cd is not small."""

import functools
from typing import Any

import numpy as np

from jackiv.arrays import Floats, Integers
from jackiv.pairs.kernels import Groups, group_terms, pair_weights
from jackiv.pairs.weights import Pair, PairWeights, no_sums
from jackiv.projection.blocks import Packed, packed, square_block
from jackiv.runtime import compiled, compiled_step, in_threads

_CELLS_A_TASK = 20_000


def group_bounds(group: Integers) -> Integers:
    """Return (groups, 2): the first cell and the end of each absorbed group."""
    edges = np.flatnonzero(np.diff(group, prepend=-2, append=-2))
    return np.column_stack([edges[:-1], edges[1:]])[group[edges[:-1]] >= 0]


def group_corrections(weights: PairWeights, vectors: Pair) -> Pair:
    """Return the sums within groups with the exact weights, less those with the traced ones."""
    bounds = group_bounds(weights.group)
    if len(bounds) == 0:
        return no_sums(vectors)
    numerator, explained = packed(weights.numerator.features), packed(weights.explained.features)
    one_form = len(weights.forms) == 1
    forms = numerator, weights.numerator.core, explained, weights.explained.core, one_form
    groups = weights.group, weights.loading, weights.tilt

    def correct(task: Integers) -> Pair:
        own = [v[task[0, 0] : task[-1, 1]] for v in vectors]
        flat = [v.reshape(len(v), -1) for v in own]
        products = [np.zeros(v.shape) for v in flat]
        _multiply(*forms, groups, weights.room, task, *flat, *products)
        return Pair(
            *(
                v.transpose(1, 2, 0) @ p.reshape(v.shape).transpose(1, 0, 2)
                for p, v in zip(products, own, strict=True)
            )
        )

    tasks = np.split(bounds, np.flatnonzero(np.diff(bounds[:, 0] // _CELLS_A_TASK)) + 1)
    return functools.reduce(Pair.plus, in_threads(correct, tasks, "Pairs within fixed effects"))


@compiled_step
def _to_corrections(groups: Groups, room: Floats, start: int, a: Floats, m: Floats) -> None:
    """Turn a group's blocks of the two forms into corrections of the naive and cross-fit weight."""
    first = np.uint64(start)  # unsigned, or each look-up would test for a negative index
    for j in range(len(a)):
        for t in range(len(a)):
            c, d = first + np.uint64(j), first + np.uint64(t)
            to_a, to_m = group_terms(groups, c, d)
            exact = pair_weights(a[j, t] + to_a, m[j, t] + to_m, room[c] * room[d])
            traced = pair_weights(a[j, t], 0.0, room[c] * room[d])
            m[j, t], a[j, t] = exact[0] - traced[0], exact[1] - traced[1]
        a[j, j] = m[j, j] = 0.0


@compiled
def _multiply(
    numerator: Packed,
    numerator_core: Floats,
    explained: Packed,
    explained_core: Floats,
    one_form: bool,
    groups: Groups,
    room: Floats,
    bounds: Any,
    cross_fit: Floats,
    naive: Floats,
    cross_fit_out: Floats,
    naive_out: Floats,
) -> None:
    """Multiply the corrections by vectors that cover just the groups in `bounds`."""
    for g in range(len(bounds)):
        start, stop = bounds[g, 0], bounds[g, 1]
        a = square_block(numerator, numerator_core, start, stop)
        m = a.copy() if one_form else square_block(explained, explained_core, start, stop)
        _to_corrections(groups, room, start, a, m)
        first, last = start - bounds[0, 0], stop - bounds[0, 0]
        np.dot(m, cross_fit[first:last], cross_fit_out[first:last])
        np.dot(a, naive[first:last], naive_out[first:last])
