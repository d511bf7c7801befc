"""Exact sums over the pairs that hold at least one of a set of cells, a tile at a time."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jackiv.arrays import Flags, Floats, Integers, aligned_zeros
from jackiv.pairs import kernels
from jackiv.pairs.weights import Form, Pair, PairWeights, no_sums
from jackiv.projection.blocks import add_sparse_times, packed, slots_for
from jackiv.projection.kernels import add_dense_products, csr_arrays
from jackiv.runtime import in_threads, spans

_VECTOR_STEP = 16  # what one turn of a vectorised loop covers
_CELLS_IN_REGISTERS = 2**14
_CELLS_THROUGH_BLAS = 256
_MOST_LOOPED_COLUMNS = 16
_MOST_TABLE_VALUES = 2**24


def is_narrow(weights: PairWeights) -> bool:
    """Whether the numeric columns are so few that the loops multiply them faster than BLAS."""
    return all(form.features.dense.shape[1] <= _MOST_LOOPED_COLUMNS for form in weights.forms)


def exact_sums(
    weights: PairWeights, vectors: Pair, is_exact: Flags, part: int = 0, parts: int = 1
) -> Pair:
    """Return the sums of weight_cd a_c b_d over c != d, where c or d is marked `is_exact`.

    Only every `parts`-th tile is summed, from `part`, so that the parts add up to the whole.
    """
    cells = np.flatnonzero(is_exact)
    tiles = _tiles(len(cells), weights.numerator.features.rows.shape[1])[part::parts]
    if not tiles:
        return no_sums(vectors)
    one_form, is_looped = len(weights.forms) == 1, is_narrow(weights)
    tabulators = [_tabulator(form, cells, is_looped) for form in weights.forms]
    groups = weights.group, weights.loading, weights.tilt
    first_inexact = weights.n_cells if is_exact.all() else int(is_exact.argmin())
    in_registers = is_looped and [v.shape[1:] for v in vectors] == [(1, 4), (1, 3)]

    def first_partner(span: slice) -> int:
        return min(int(cells[span.start]), first_inexact)

    def sum_tile(span: slice) -> Pair:
        own, group = cells[span], weights.group[cells[span]]
        tile = own, weights.room[own], max(int(group.min()), 0), int(group.max())
        tables = [tabulate(span) for tabulate in tabulators]
        tabled = tables[0].tabled, tables[-1].tabled
        matrices = *tabled, one_form, groups, weights.room, is_exact
        if in_registers:
            halves = _in_registers(matrices, tile, first_partner(span), vectors)
        else:
            halves = _through_blas(matrices, tile, first_partner(span), vectors, tables)
        return Pair(*(half + half.transpose(0, 2, 1) for half in halves))

    costs = [weights.n_cells - first_partner(span) for span in tiles]
    return functools.reduce(Pair.plus, in_threads(sum_tile, tiles, "Exact pair sums", costs))


def _tiles(n_cells: int, table_rows: int) -> list[slice]:
    """Cut the cells into an even number of like tiles, so that even a few keep two threads busy."""
    widest = max(min(kernels.TILE, _MOST_TABLE_VALUES // max(table_rows, 1)), 1)
    count = 2 * max(math.ceil(n_cells / (2 * widest)), 1)
    return spans(n_cells, _VECTOR_STEP * max(math.ceil(n_cells / count / _VECTOR_STEP), 1))


@dataclass(frozen=True)
class _Table:
    """A form between every cell and a tile: `tabled` for the loops, plus dense @ dense_table."""

    tabled: kernels.Tabled
    dense: Floats
    dense_table: Floats


def _tabulator(form: Form, cells: Integers, is_looped: bool) -> Callable[[slice], _Table]:
    """Return the function that tabulates the form for the tile cells[span]."""
    features, split = form.features, form.features.split
    n_dense = features.width - split
    chosen, place = packed(features.take(cells)), np.arange(split)
    lift = sparse.block_diag([features.lift, sparse.eye_array(n_dense)], format="csr")
    turned, ones = csr_arrays(lift.T.tocsr()), np.ones(features.width)
    rows, dense = features.arrays, features.dense
    nothing = np.empty((len(dense), 0))

    def tabulate(span: slice) -> _Table:
        half = chosen[2][span] @ form.core[split:]
        slots = slots_for(features.width)
        add_sparse_times(chosen, span.start, place, form.core, slots, half)
        table = aligned_zeros(lift.shape[0], len(half))
        add_dense_products(turned, ones, np.ascontiguousarray(half.T), table)
        if is_looped:
            return _Table((rows, dense, table), nothing, table[:0])
        return _Table((rows, nothing, table), dense, table[len(table) - n_dense :])

    return tabulate


def _partners(matrices: kernels.Matrices, first: int, step: int) -> list[slice]:
    return [slice(first + s.start, first + s.stop) for s in spans(len(matrices[4]) - first, step)]


def _in_registers(
    matrices: kernels.Matrices, tile: kernels.Tile, first: int, vectors: Pair
) -> Pair:
    """Return the sums between a tile and the cells from `first`, for one data set."""
    cross_fit, naive = (v[:, 0] for v in vectors)
    cells, rooms = tile[:2]
    own, scratch = aligned_zeros(8, kernels.TILE), aligned_zeros(2, len(cells))
    own[:, : len(cells)] = np.vstack([cross_fit[cells].T, naive[cells].T, rooms])
    buffer = np.empty((_CELLS_IN_REGISTERS, 7))
    halves = no_sums(vectors)
    for span in _partners(matrices, first, _CELLS_IN_REGISTERS):
        sums = buffer[: span.stop - span.start]
        kernels.weighted_sums(matrices, tile, span.start, own.ravel(), scratch, sums)
        halves = halves.plus(Pair(cross_fit[span].T @ sums[:, :4], naive[span].T @ sums[:, 4:]))
    return halves


def _through_blas(
    matrices: kernels.Matrices, tile: kernels.Tile, first: int, vectors: Pair, tables: list[_Table]
) -> Pair:
    """Return the same for a batch of data sets, or for many numeric columns."""
    cells = tile[0]
    flat = [v.reshape(len(v), -1) for v in vectors]
    totals = [np.zeros((v.shape[1], len(cells))) for v in flat]
    buffers = [aligned_zeros(_CELLS_THROUGH_BLAS, len(cells)) for _ in vectors]
    for span in _partners(matrices, first, _CELLS_THROUGH_BLAS):
        a, m = (buffer[: span.stop - span.start] for buffer in buffers)
        for table, entries in zip(tables, (a, m), strict=False):
            if table.dense.shape[1]:
                np.matmul(table.dense[span], table.dense_table, out=entries)
            else:
                entries.fill(0)
        kernels.to_weights(matrices, tile, span.start, a, m)
        for total, v, weight in zip(totals, flat, (m, a), strict=True):
            total += v[span].T @ weight
    return Pair(
        *(
            total.reshape(*v.shape[1:], len(cells)) @ v[cells].transpose(1, 0, 2)
            for total, v in zip(totals, vectors, strict=True)
        )
    )
