"""Compiled products of a run of consecutive rows of `Features`, on the few columns they touch.

Features are passed as (rows, lift, dense). `columns` lists the touched columns, the dense ones
last, and `place` is its inverse over the sparse columns.
"""

from typing import Any

import numpy as np

from jackiv.arrays import Floats
from jackiv.projection.features import Features
from jackiv.projection.kernels import Csr, csr_arrays
from jackiv.runtime import compiled

Packed = tuple[Csr, Csr, Floats]
# A row has at most this many entries that stand for an absorbed group's means.
_SLOTS = 4


def packed(features: Features) -> Packed:
    dense = np.ascontiguousarray(features.dense)
    return csr_arrays(features.rows), csr_arrays(features.lift), dense


@compiled
def touched_columns(features: Packed, start: int, stop: int, place: Any) -> Any:
    """Return `columns` for rows start:stop, and overwrite `place`."""
    (starts, entries, _), (lift_starts, lift_columns, _), dense = features
    place[:] = -1
    for k in np.unique(entries[starts[start] : starts[stop]]):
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
    out = np.empty((len(columns), len(columns)))
    for a in range(len(columns)):
        source = core[columns[a]]
        for b in range(len(columns)):
            out[a, b] = source[columns[b]]
    return out


@compiled
def _add(target: Floats, factor: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += factor * source[t]


@compiled
def times(features: Packed, start: int, stop: int, place: Any, matrix: Floats) -> Floats:
    """Return F[start:stop, columns] @ matrix."""
    (starts, entries, values), (lift_starts, lift_columns, lift_values), dense = features
    if dense.shape[1]:
        out = np.dot(dense[start:stop], matrix[len(matrix) - dense.shape[1] :])
    else:
        out = np.zeros((stop - start, matrix.shape[1]))
    # Neighbouring rows share their group, whose long product is then formed only once.
    held, products = np.full(_SLOTS, -1), np.empty((_SLOTS, matrix.shape[1]))
    for i in range(start, stop):
        slot = 0
        for s in range(starts[i], starts[i + 1]):
            k = entries[s]
            first, last = lift_starts[k], lift_starts[k + 1]
            if last - first == 1:
                source = matrix[place[lift_columns[first]]]
                _add(out[i - start], values[s] * lift_values[first], source)
            elif last > first:
                if held[slot] != k:
                    held[slot], products[slot] = k, 0.0
                    for a in range(first, last):
                        _add(products[slot], lift_values[a], matrix[place[lift_columns[a]]])
                _add(out[i - start], values[s], products[slot])
                slot = (slot + 1) % _SLOTS
    return out


@compiled
def add_transposed_times(
    features: Packed, start: int, stop: int, place: Any, matrix: Floats, out: Floats
) -> None:
    """Add F[start:stop, columns]' @ matrix to `out`."""
    (starts, entries, values), (lift_starts, lift_columns, lift_values), dense = features
    if dense.shape[1]:
        out[len(out) - dense.shape[1] :] += np.dot(dense[start:stop].T, matrix)
    held, total = -1, np.zeros(matrix.shape[1])
    for i in range(start, stop):
        for s in range(starts[i], starts[i + 1]):
            k = entries[s]
            first, last = lift_starts[k], lift_starts[k + 1]
            if last - first == 1:
                target = out[place[lift_columns[first]]]
                _add(target, values[s] * lift_values[first], matrix[i - start])
            elif last > first:
                if held != k:
                    _spread(features[1], held, place, total, out)
                    held = k
                _add(total, values[s], matrix[i - start])
    _spread(features[1], held, place, total, out)


@compiled
def _spread(lift: Csr, k: int, place: Any, total: Floats, out: Floats) -> None:
    starts, columns, values = lift
    if k >= 0:
        for a in range(starts[k], starts[k + 1]):
            _add(out[place[columns[a]]], values[a], total)
    total[:] = 0.0


@compiled
def square_block(features: Packed, core: Floats, start: int, stop: int) -> Floats:
    """Return the block [start:stop, start:stop] of F core F'."""
    place = np.empty(len(core) - features[2].shape[1], np.int64)
    columns = touched_columns(features, start, stop, place)
    half = times(features, start, stop, place, restricted(core, columns))
    return times(features, start, stop, place, np.ascontiguousarray(half.T))
