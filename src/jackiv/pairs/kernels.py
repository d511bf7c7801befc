"""The compiled loops between a tile of cells and the cells that it is paired with.

A form is passed as (rows, dense, table), where [rows, dense] @ table holds its entries between
every cell and the tile. `rows` is in CSR form.
"""

from typing import Any

from jackiv.arrays import Floats
from jackiv.projection.kernels import Csr, clear
from jackiv.runtime import compiled_loop, compiled_step

TILE = 192
"""The most cells in a tile. A few rows of this length fill the first-level cache."""

Tabled = tuple[Csr, Floats, Floats]
Four = tuple[tuple[int, float], ...]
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
def _length(form: Tabled, cell: int) -> int:
    """Count a cell's entries: the sparse ones, and then the dense."""
    return form[0][0][cell + 1] - form[0][0][cell] + form[1].shape[1]


@compiled_step
def _entry(form: Tabled, cell: int, position: int) -> tuple[int, float]:
    """Return the table row and the value of a cell's entry, or a zero before its first one."""
    (starts, entries, values), dense, table = form
    if position < 0:
        return 0, 0.0
    place = starts[cell] + position
    if place < starts[cell + 1]:
        return entries[place], values[place]
    column = place - starts[cell + 1]
    return len(table) - dense.shape[1] + column, dense[cell, column]


@compiled_step
def _four_entries(form: Tabled, cell: int, stop: int) -> Four:
    """Return the entries before `stop`. Four go in one pass, as a store costs more than a sum."""
    return (
        _entry(form, cell, stop - 4),
        _entry(form, cell, stop - 3),
        _entry(form, cell, stop - 2),
        _entry(form, cell, stop - 1),
    )


@compiled_step
def _combined(four: Four, table: Floats, t: int) -> float:
    (a, u), (b, v), (c, w), (d, x) = four
    return u * table[a, t] + v * table[b, t] + w * table[c, t] + x * table[d, t]


@compiled_step
def _add_form(form: Tabled, cell: int, count: int, out: Floats) -> None:
    """Add what the cell's first `count` entries give."""
    for stop in range(count, 0, -4):
        four = _four_entries(form, cell, stop)
        for t in range(len(out)):
            out[t] += _combined(four, form[2], t)


@compiled_step
def _repeats(form: Tabled, cell: int, count: int) -> bool:
    """Whether the cell's first `count` entries are those of the cell before it."""
    for position in range(count):
        (a, u), (b, v) = _entry(form, cell, position), _entry(form, cell - 1, position)
        if a != b or u != v:
            return False
    return True


@compiled_step
def _add_entries(matrices: Matrices, tile: Tile, cell: int, a: Floats, m: Floats) -> bool:
    """Add the entries of A and -M between `cell` and the tile. False means that `a` holds both.

    A pair of exact cells is counted once, in the tile of the earlier one.
    """
    numerator, explained, one_form, groups, _, is_exact = matrices
    cells, _, lowest, highest = tile
    group = groups[0]
    shares_group = lowest <= group[cell] <= highest
    _add_form(numerator, cell, _length(numerator, cell), a)
    if shares_group and one_form:
        for t in range(len(a)):
            m[t] = a[t]
    if not one_form:
        _add_form(explained, cell, _length(explained, cell), m)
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

    `own` holds the tile's four cross-fit vectors, three naive ones and room, TILE apart: a fixed
    distance saves seven pointers. So few sums stay in registers, which is far faster than BLAS.
    """
    form, _, one_form, groups, room, _ = matrices
    cells, _, lowest, highest = tile
    a, m = scratch[0], scratch[1]
    held = -1  # how many of the last cell's entries `a` holds, if it holds nothing else
    for j in range(len(out)):
        cell, explained, stop = start + j, a, 0
        if one_form and cell > cells[-1] and not lowest <= groups[0][cell] <= highest:
            # Nearly every cell. Its last entries join the loop below, and the cells are sorted,
            # so the others are often those of its neighbour.
            stop = _length(form, cell)
            count = max(stop - 4, 0)
            if count != held or not _repeats(form, cell, count):
                clear(a)
                _add_form(form, cell, count, a)
                held = count
        else:
            clear(a)
            clear(m)
            explained, held = m if _add_entries(matrices, tile, cell, a, m) else a, -1
        four, own_room = _four_entries(form, cell, stop), room[cell]
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for t in range(len(a)):
            last = _combined(four, form[2], t)
            cross_fit, naive = pair_weights(
                a[t] + last, explained[t] + last, own_room * own[7 * TILE + t]
            )
            s0 += cross_fit * own[t]
            s1 += cross_fit * own[TILE + t]
            s2 += cross_fit * own[2 * TILE + t]
            s3 += cross_fit * own[3 * TILE + t]
            s4 += naive * own[4 * TILE + t]
            s5 += naive * own[5 * TILE + t]
            s6 += naive * own[6 * TILE + t]
        row = out[j]
        row[0], row[1], row[2], row[3], row[4], row[5], row[6] = s0, s1, s2, s3, s4, s5, s6
