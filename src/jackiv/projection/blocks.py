"""Compiled products of a run of consecutive rows of `Features`, on the few columns they touch.

Features are passed as (rows, lift, dense). `columns` lists the touched columns, the dense ones
last, and `place` is its inverse over the sparse columns.
"""

from typing import Any

import numpy as np

from jackiv.arrays import Floats
from jackiv.projection.features import Features
from jackiv.projection.kernels import Csr, add_multiple, clear, csr_arrays
from jackiv.runtime import compiled, compiled_loop, compiled_step

Packed = tuple[Csr, Csr, Floats]
Slots = tuple[Any, Floats]  # room for a few groups, and for their products
# A row has at most this many entries that stand for an absorbed group's means.
_SLOTS = 4


def packed(features: Features) -> Packed:
    return features.arrays, csr_arrays(features.lift), features.dense


def slots_for(width: int) -> Slots:
    return np.empty(_SLOTS, np.int64), np.empty((_SLOTS, width))


@compiled
def touched_columns(features: Packed, start: int, stop: int, place: Any) -> Any:
    """Return `columns` for rows start:stop, and overwrite `place`."""
    (starts, entries, _), (lift_starts, lift_columns, _), dense = features
    for column in range(len(place)):
        place[column] = -1
    for i in range(start, stop):
        for s in range(starts[i], starts[i + 1]):
            k, above = entries[s], s - (starts[i + 1] - starts[i])
            if above < starts[start] or entries[above] != k:  # most rows repeat their group
                for a in range(lift_starts[k], lift_starts[k + 1]):
                    place[lift_columns[a]] = 0
    columns = np.empty(len(place) + dense.shape[1], np.int64)
    count = 0
    for column in range(len(columns)):
        if column < len(place):
            if place[column] < 0:
                continue
            place[column] = count
        columns[count] = column
        count += 1
    return columns[:count]


@compiled
def restricted(core: Floats, columns: Any) -> Floats:
    """Return the symmetric `core` on these columns."""
    out = np.empty((len(columns), len(columns)))
    for a in range(len(columns)):
        for b in range(a + 1):  # reading half is enough, and each read misses the cache
            out[a, b] = out[b, a] = core[columns[a], columns[b]]
    return out


@compiled_loop
def add_sparse_times(
    features: Packed, start: int, place: Any, matrix: Floats, slots: Slots, out: Floats
) -> None:
    """Add the sparse columns' part of F[start:, columns] @ matrix to `out`."""
    (starts, entries, values), (lift_starts, lift_columns, lift_values), _ = features
    # Neighbouring rows share their group, whose long product is then formed only once.
    held, products = slots
    for slot in range(_SLOTS):
        held[slot] = -1
    for i in range(len(out)):
        slot = 0
        for s in range(starts[start + i], starts[start + i + 1]):
            k = entries[s]
            first, last = lift_starts[k], lift_starts[k + 1]
            if last - first == 1:
                source = matrix[place[lift_columns[first]]]
                add_multiple(out[i], values[s] * lift_values[first], source)
            elif last > first:
                if held[slot] != k:
                    held[slot] = k
                    clear(products[slot])
                    for a in range(first, last):
                        add_multiple(products[slot], lift_values[a], matrix[place[lift_columns[a]]])
                add_multiple(out[i], values[s], products[slot])
                slot = (slot + 1) % _SLOTS


@compiled
def times(features: Packed, start: int, stop: int, place: Any, matrix: Floats) -> Floats:
    """Return F[start:stop, columns] @ matrix."""
    dense, width = features[2], matrix.shape[1]
    out = np.empty((stop - start, width))
    if dense.shape[1]:
        np.dot(dense[start:stop], matrix[len(matrix) - dense.shape[1] :], out)
    else:
        for i in range(len(out)):
            clear(out[i])
    slots = np.empty(_SLOTS, np.int64), np.empty((_SLOTS, width))
    add_sparse_times(features, start, place, matrix, slots, out)
    return out


@compiled
def add_transposed_times(
    features: Packed, start: int, place: Any, matrix: Floats, out: Floats
) -> None:
    """Add F[start:, columns]' @ matrix to `out`."""
    (starts, entries, values), (lift_starts, lift_columns, lift_values), dense = features
    n_dense, width = dense.shape[1], matrix.shape[1]
    totals = np.empty((n_dense + 1, width))
    if n_dense:
        np.dot(transposed(dense[start : start + len(matrix)]), matrix, totals[:n_dense])
    for column in range(n_dense):
        add_multiple(out[len(out) - n_dense + column], 1.0, totals[column])
    held, total = np.int64(-1), totals[n_dense]
    clear(total)
    for i in range(len(matrix)):
        for s in range(starts[start + i], starts[start + i + 1]):
            k = entries[s]
            first, last = lift_starts[k], lift_starts[k + 1]
            if last - first == 1:
                target = out[place[lift_columns[first]]]
                add_multiple(target, values[s] * lift_values[first], matrix[i])
            elif last > first:
                if held != k:
                    _spread(features[1], held, place, total, out)
                    held = k
                add_multiple(total, values[s], matrix[i])
    _spread(features[1], held, place, total, out)


@compiled_step
def _spread(lift: Csr, k: Any, place: Any, total: Floats, out: Floats) -> None:
    starts, columns, values = lift
    if k >= 0:
        for a in range(starts[k], starts[k + 1]):
            add_multiple(out[place[columns[a]]], values[a], total)
    clear(total)


@compiled
def transposed(matrix: Floats) -> Floats:
    out = np.empty((matrix.shape[1], len(matrix)))
    for a in range(len(out)):
        for b in range(len(matrix)):
            out[a, b] = matrix[b, a]
    return out


@compiled
def square_block(features: Packed, core: Floats, start: int, stop: int) -> Floats:
    """Return the block [start:stop, start:stop] of F core F'."""
    place = np.empty(len(core) - features[2].shape[1], np.int64)
    columns = touched_columns(features, start, stop, place)
    half = times(features, start, stop, place, restricted(core, columns))
    return times(features, start, stop, place, transposed(half))
