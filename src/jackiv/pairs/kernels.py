"""The compiled pair loops. Forms are passed as packed features, and groups as three arrays."""

from typing import Any

import numpy as np

from jackiv.arrays import Floats
from jackiv.projection.blocks import Packed, square_block
from jackiv.runtime import compiled

Groups = tuple[Any, Floats, Floats]  # group, loading, tilt
_BLOCK = 32  # with a tile, small enough for the first-level cache


@compiled
def _fill(features: Packed, table: Floats, start: int, out: Floats) -> None:
    """Set `out` to [rows, dense][start:] @ table: one form between a block and a tile."""
    (starts, entries, values), _, dense = features
    width = out.shape[1]
    if dense.shape[1]:
        np.dot(dense[start : start + len(out)], table[len(table) - dense.shape[1] :], out)
    else:
        out[:] = 0.0
    for j in range(len(out)):
        target = out[j]
        s, end = starts[start + j], starts[start + j + 1]
        # Several entries a pass, as storing `target` costs more than the arithmetic.
        while end - s >= 3:
            a, b, c = table[entries[s]], table[entries[s + 1]], table[entries[s + 2]]
            u, v, w = values[s], values[s + 1], values[s + 2]
            for t in range(width):
                target[t] += u * a[t] + v * b[t] + w * c[t]
            s += 3
        if end - s == 2:
            a, b, u, v = table[entries[s]], table[entries[s + 1]], values[s], values[s + 1]
            for t in range(width):
                target[t] += u * a[t] + v * b[t]
        elif end - s == 1:
            a, u = table[entries[s]], values[s]
            for t in range(width):
                target[t] += u * a[t]


@compiled
def _add_group_terms(groups: Groups, cell: int, others: Any, a: Floats, m: Floats) -> None:
    group, loading, tilt = groups
    for t in range(len(others)):
        if group[others[t]] == group[cell]:
            shared = loading[cell] * loading[others[t]]
            a[t] += shared * (tilt[cell] + tilt[others[t]])
            m[t] += shared


@compiled
def _to_weights(a: Floats, m: Floats, room: float, rooms: Floats) -> None:
    """Turn entries of A into naive weights, and those of M into cross-fit weights."""
    for t in range(len(a)):
        square = a[t] * a[t]
        a[t] = square
        m[t] = square / (room * rooms[t] + m[t] * m[t])


@compiled
def tile_products(
    numerator: Packed,
    numerator_table: Floats,
    explained: Packed,
    explained_table: Floats,
    one_form: bool,
    groups: Groups,
    room: Floats,
    is_exact: Any,
    tile: Any,
    first: int,
    cross_fit: Floats,
    naive: Floats,
) -> tuple[Floats, Floats]:
    """Return the (m, tile) sums over cells d >= `first` of weight(d, tile) times each vector.

    A pair of exact cells is counted once, in the tile of the earlier one.
    """
    group, width = groups[0], len(tile)
    lowest, highest = max(group[tile].min(), 0), group[tile].max()
    rooms = room[tile]
    block_a, block_m = np.empty((_BLOCK, width)), np.empty((_BLOCK, width))
    sums = np.zeros((cross_fit.shape[1], width)), np.zeros((naive.shape[1], width))
    steps = np.empty_like(sums[0]), np.empty_like(sums[1])
    for start in range(first, len(room), _BLOCK):
        stop = min(start + _BLOCK, len(room))
        a, m = block_a[: stop - start], block_m[: stop - start]
        _fill(numerator, numerator_table, start, a)
        if not one_form:
            _fill(explained, explained_table, start, m)
        for j in range(stop - start):
            cell, row_a, row_m = start + j, a[j], m[j]
            if one_form:
                for t in range(width):
                    row_m[t] = row_a[t]
            if lowest <= group[cell] <= highest:
                _add_group_terms(groups, cell, tile, row_a, row_m)
            if cell <= tile[-1] and is_exact[cell]:
                row_a[np.searchsorted(tile, cell) :] = 0.0
            _to_weights(row_a, row_m, room[cell], rooms)
        np.dot(cross_fit[start:stop].T, m, steps[0])
        np.dot(naive[start:stop].T, a, steps[1])
        for k in range(2):
            total, step = sums[k].ravel(), steps[k].ravel()
            for t in range(len(total)):
                total[t] += step[t]
    return sums


@compiled
def group_products(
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
) -> tuple[Floats, Floats]:
    """Return what the traces miss within groups, times each vector, for the cells in `bounds`.

    `bounds` (groups, 2) holds each group's first cell and its end.
    """
    offset, length = bounds[0, 0], bounds[-1, 1] - bounds[0, 0]
    sums = np.zeros((length, cross_fit.shape[1])), np.zeros((length, naive.shape[1]))
    for start, stop in bounds:
        a = square_block(numerator, numerator_core, start, stop)
        m = a.copy() if one_form else square_block(explained, explained_core, start, stop)
        cells, rooms = np.arange(start, stop), room[start:stop]
        inverse_rooms, traced = 1 / rooms, np.empty(stop - start)
        for j in range(stop - start):
            row_a, row_m = a[j], m[j]
            for t in range(len(traced)):
                traced[t] = row_a[t] * row_a[t]
            _add_group_terms(groups, start + j, cells, row_a, row_m)
            _to_weights(row_a, row_m, rooms[j], rooms)
            for t in range(len(traced)):
                row_a[t] -= traced[t]
                row_m[t] -= traced[t] * inverse_rooms[j] * inverse_rooms[t]
            row_a[j] = row_m[j] = 0.0
        np.dot(m, cross_fit[start:stop], sums[0][start - offset : stop - offset])
        np.dot(a, naive[start:stop], sums[1][start - offset : stop - offset])
    return sums
