"""The compiled loops between a tile of cells and the cells that it is paired with.

A form is passed as (rows, dense, table), where [rows, dense] @ table holds its entries between
every cell and the tile. `rows` is in CSR form.
"""

from typing import Any

from jackiv.arrays import Floats
from jackiv.projection.kernels import Csr, clear
from jackiv.runtime import compiled_loop, compiled_step

Tabled = tuple[Csr, Floats, Floats]
Groups = tuple[Any, Floats, Floats]  # group, loading, tilt
# The numerator, the explained form, whether they are one, the groups, the room and is_exact.
Matrices = tuple[Tabled, Tabled, bool, Groups, Floats, Any]
# Its cells in increasing order, their room, and the lowest and highest of their groups.
Tile = tuple[Any, Floats, int, int]


@compiled_step
def pair_weights(a: float, m: float, rooms: float) -> tuple[float, float]:
    """Return the cross-fit and the naive weight, from A_cd, M_cd and M_cc M_dd."""
    square = a * a
    return square / (rooms + m * m), square


@compiled_step
def group_terms(groups: Groups, c: Any, d: Any) -> tuple[float, float]:
    """Return what sharing an absorbed group adds to A_cd and to -M_cd."""
    _, loading, tilt = groups
    shared = loading[c] * loading[d]
    return shared * (tilt[c] + tilt[d]), shared


@compiled_step
def _entry(form: Tabled, cell: int, position: int) -> tuple[int, float]:
    """Return the table row and the value of a cell's entry, or a zero past its last one."""
    (starts, entries, values), dense, table = form
    place = starts[cell] + position
    if place < starts[cell + 1]:
        return entries[place], values[place]
    column = place - starts[cell + 1]
    if column < dense.shape[1]:
        return len(table) - dense.shape[1] + column, dense[cell, column]
    return 0, 0.0


@compiled_step
def _add_form(form: Tabled, cell: int, out: Floats) -> None:
    (starts, _, _), dense, table = form
    # Four entries a pass, as storing `out` costs more than the arithmetic.
    for first in range(0, starts[cell + 1] - starts[cell] + dense.shape[1], 4):
        a, u = _entry(form, cell, first)
        b, v = _entry(form, cell, first + 1)
        c, w = _entry(form, cell, first + 2)
        d, x = _entry(form, cell, first + 3)
        for t in range(len(out)):
            out[t] += u * table[a, t] + v * table[b, t] + w * table[c, t] + x * table[d, t]


@compiled_step
def _add_entries(matrices: Matrices, tile: Tile, cell: int, a: Floats, m: Floats) -> bool:
    """Add the entries of A and -M between `cell` and the tile. False means that `a` holds both.

    A pair of exact cells is counted once, in the tile of the earlier one.
    """
    numerator, explained, one_form, groups, _, is_exact = matrices
    cells, _, lowest, highest = tile
    group = groups[0]
    shares_group = lowest <= group[cell] <= highest
    _add_form(numerator, cell, a)
    if shares_group and one_form:
        for t in range(len(a)):
            m[t] = a[t]
    if not one_form:
        _add_form(explained, cell, m)
    if shares_group:
        for t in range(len(a)):
            if group[cells[t]] == group[cell]:
                to_a, to_m = group_terms(groups, cell, cells[t])
                a[t] += to_a
                m[t] += to_m
    if cell <= cells[-1] and is_exact[cell]:
        for t in range(len(a)):
            if cells[t] >= cell:
                a[t] = 0.0
    return shares_group or not one_form


@compiled_loop
def to_weights(matrices: Matrices, tile: Tile, start: int, a: Floats, m: Floats) -> None:
    """Make `m` the cross-fit and `a` the naive weights between the cells from `start` and a tile.

    Both are (cells, tile), and hold whatever part of their forms BLAS has already computed.
    """
    room, rooms = matrices[4], tile[1]
    for j in range(len(a)):
        row_a, row_m, own_room = a[j], m[j], room[start + j]
        if _add_entries(matrices, tile, start + j, row_a, row_m):
            for t in range(len(rooms)):
                row_m[t], row_a[t] = pair_weights(row_a[t], row_m[t], own_room * rooms[t])
        else:
            for t in range(len(rooms)):
                row_m[t], row_a[t] = pair_weights(row_a[t], row_a[t], own_room * rooms[t])


@compiled_loop
def weighted_sums(
    matrices: Matrices, tile: Tile, start: int, own: Floats, scratch: Floats, out: Floats
) -> None:
    """Set out[j] to the sums over the tile of its weights with cell start + j, times `own`.

    `own` (7, tile) holds the four cross-fit and three naive vectors of one data set. With so
    few, summing in registers behind the division is three times as fast as a call to BLAS.
    """
    room, rooms = matrices[4], tile[1]
    a, m = scratch[0], scratch[1]
    for j in range(len(out)):
        clear(a)
        if not matrices[2]:
            clear(m)
        explained = m if _add_entries(matrices, tile, start + j, a, m) else a
        own_room = room[start + j]
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for t in range(len(a)):
            cross_fit, naive = pair_weights(a[t], explained[t], own_room * rooms[t])
            s0 += cross_fit * own[0, t]
            s1 += cross_fit * own[1, t]
            s2 += cross_fit * own[2, t]
            s3 += cross_fit * own[3, t]
            s4 += naive * own[4, t]
            s5 += naive * own[5, t]
            s6 += naive * own[6, t]
        row = out[j]
        row[0], row[1], row[2], row[3], row[4], row[5], row[6] = s0, s1, s2, s3, s4, s5, s6
