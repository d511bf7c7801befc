"""Exact sums over the pairs that hold at least one of a set of cells, a tile at a time."""

import functools

import numpy as np

from jackiv.arrays import Flags, Floats, Integers
from jackiv.pairs import kernels
from jackiv.pairs.weights import Form, Pair, PairWeights, no_sums
from jackiv.projection.blocks import packed
from jackiv.runtime import in_threads, spans

_TILE = 96


def exact_sums(
    weights: PairWeights, vectors: Pair, is_exact: Flags, part: int = 0, parts: int = 1
) -> Pair:
    """Return the sums of weight_cd a_c b_d over c != d, where c or d is marked `is_exact`.

    Only every `parts`-th tile is summed, from `part`, so that the parts add up to the whole.
    """
    cells = np.flatnonzero(is_exact)
    tiles = [cells[span] for span in spans(len(cells), _TILE)][part::parts]
    if not tiles:
        return no_sums(vectors)
    one_form = weights.numerator is weights.explained
    numerator = packed(weights.numerator.features)
    explained = numerator if one_form else packed(weights.explained.features)
    groups = weights.group, weights.loading, weights.tilt
    flat = [v.reshape(len(v), -1) for v in vectors]
    first_inexact = weights.n_cells if is_exact.all() else int(is_exact.argmin())

    def first_partner(tile: Integers) -> int:
        return min(int(tile[0]), first_inexact)

    def sum_tile(tile: Integers) -> Pair:
        table = _table(weights.numerator, tile)
        other = table if one_form else _table(weights.explained, tile)
        forms = numerator, table, explained, other, one_form
        products = kernels.tile_products(
            *forms, groups, weights.room, is_exact, tile, first_partner(tile), *flat
        )
        halves = (
            p.reshape(*v.shape[1:], len(tile)) @ v[tile].transpose(1, 0, 2)
            for p, v in zip(products, vectors, strict=True)
        )
        return Pair(*(half + half.transpose(0, 2, 1) for half in halves))

    costs = [weights.n_cells - first_partner(tile) for tile in tiles]
    return functools.reduce(Pair.plus, in_threads(sum_tile, tiles, "Exact pair sums", costs))


def _table(form: Form, tile: Integers) -> Floats:
    """Return T such that [rows, dense] @ T is the form between every cell and the tile."""
    features, split = form.features, form.features.split
    rows = features.rows[tile]
    used = np.unique(rows.indices)
    half = rows[:, used] @ (features.lift[used] @ form.core[:split])
    if split < features.width:
        half += features.dense[tile] @ form.core[split:]
    half = np.ascontiguousarray(half.T)
    return np.vstack([features.lift @ half[:split], half[split:]])
