"""A tall matrix kept in factored form, and the few products that the engine needs of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from jackiv.arrays import Flags, Floats, Integers
from jackiv.projection import kernels
from jackiv.projection.kernels import csr_arrays
from jackiv.runtime import in_threads, spans

Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types
_CHUNK_VALUES = 2**21
_BATCH_VALUES = 2**23
_CACHED_VALUES = 2**15
_SYMMETRY_PAYS = 64  # columns


def scale_rows(matrix: Sparse, by: Floats) -> Sparse:
    values = matrix.data * np.repeat(by, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def indicators(codes: Integers, values: Floats, n_levels: int) -> Sparse:
    """Return the (len(codes), n_levels) matrix with `values` at `codes`; -1 is an empty row."""
    present = (codes >= 0) & (values != 0)
    starts = np.zeros(len(codes) + 1, dtype=np.int32)
    np.cumsum(present, out=starts[1:])
    entries = values[present], codes[present].astype(np.int32, copy=False), starts
    return sparse.csr_array(entries, shape=(len(codes), n_levels))


def dense_gram(left: Floats, weights: Floats, right: Floats | None = None) -> Floats:
    """Return left' diag(weights) right, where `right` is `left` unless it is given."""
    width = left.shape[1]
    out = np.zeros((width, width))
    for chunk in spans(len(left), max(_CACHED_VALUES // width, 2048)):
        rows, by = left[chunk], weights[chunk]
        if right is not None or width < _SYMMETRY_PAYS:
            out += (rows.T * by) @ (rows if right is None else right[chunk])
            continue
        # BLAS does half the work on a matrix times itself, which needs weights of one sign.
        for sign in (1, -1):
            chosen = sign * by > 0
            rooted = rows[chosen]
            rooted *= np.sqrt(sign * by[chosen, None])
            out += sign * (rooted.T @ rooted)
    return out


@dataclass(frozen=True)
class _Lifts:
    """A lift taken apart: the rows with one entry, and those that hold a group's means.

    batches: for a few thousand groups each, their columns of `rows` and their means, transposed.
    halved: the lift with its means halved.
    """

    singles: kernels.Singles
    batches: list[tuple[Sparse, kernels.Csr]]
    halved: Sparse


@dataclass(frozen=True)
class Features:
    """The matrix F = [rows @ lift, dense].

    Subtracting group means from indicators would fill them in. Instead `rows` (n, p) holds the
    indicators and the groups side by side, a few entries a row, and `lift` (p, sparse width)
    subtracts each group's means. Numeric columns are in `dense` (n, dense width), for BLAS.
    """

    rows: Sparse
    lift: Sparse
    dense: Floats

    def __post_init__(self) -> None:
        # The compiled loops read a row at a time, and are compiled for that one layout.
        object.__setattr__(self, "dense", np.ascontiguousarray(self.dense))

    @property
    def split(self) -> int:
        """The number of sparse columns, which come first."""
        return int(self.lift.shape[1])

    @property
    def width(self) -> int:
        return self.split + int(self.dense.shape[1])

    def __len__(self) -> int:
        return len(self.dense)

    def take(self, rows: Integers | slice) -> "Features":
        return Features(self.rows[rows], self.lift, self.dense[rows])

    def select(self, columns: Flags) -> "Features":
        lift = self.lift[:, columns[: self.split]]
        used = np.diff(lift.indptr) > 0
        dense = columns[self.split :]
        return Features(
            self.rows[:, used], lift[used], self.dense if dense.all() else self.dense[:, dense]
        )

    def combine(self, mixing: Sparse) -> "Features":
        """Return mixing @ F."""
        return Features(sparse.csr_array(mixing @ self.rows), self.lift, mixing @ self.dense)

    def flattened(self) -> "Features":
        """Multiply the lift in, which pays where each row spans many groups."""
        identity = sparse.eye_array(self.split, format="csr")
        return replace(self, rows=sparse.csr_array(self.rows @ self.lift), lift=identity)

    def times(self, matrix: Floats) -> Floats:
        """Return F @ matrix, for a matrix of shape (width, m)."""
        product = self.rows @ (self.lift @ matrix[: self.split])
        if self.dense.shape[1]:
            product += self.dense @ matrix[self.split :]
        return product

    def transposed_times(self, matrix: Floats) -> Floats:
        """Return F' @ matrix, for a matrix of shape (n, m)."""
        return np.vstack([self.lift.T @ (self.rows.T @ matrix), self.dense.T @ matrix])

    def gram(self, weights: Floats, other: "Features | None" = None) -> Floats:
        """Return F' diag(weights) G, of shape (width, width). G, `other`, shares F's lift."""
        right, split = self if other is None else other, self.split
        out = self._lifted_half(weights, right)
        if self._lifts.batches:
            out += (out if other is None else other._lifted_half(weights, self)).T
        if split:
            kernels.add_products(self.arrays, weights, right.arrays, self._lifts.singles, out)
        if split < self.width:
            mixed = self._sparse_by_dense(weights, right)
            out[:split, split:] = mixed
            out[split:, :split] = (
                mixed if other is None else other._sparse_by_dense(weights, self)
            ).T
            out[split:, split:] = dense_gram(
                self.dense, weights, None if other is None else other.dense
            )
        return out

    @cached_property
    def arrays(self) -> kernels.Csr:
        """`rows`, as the compiled loops take it."""
        return csr_arrays(self.rows)

    @cached_property
    def _lifts(self) -> "_Lifts":
        lengths, lift = np.diff(self.lift.indptr), self.lift
        is_single, is_long = lengths == 1, lengths > 1
        columns, values = np.zeros(len(lengths), np.uint32), np.zeros(len(lengths))
        places = lift.indptr[:-1][is_single]
        columns[is_single], values[is_single] = lift.indices[places], lift.data[places]
        members, means = self.rows[:, is_long].T.tocsr(), lift[is_long]
        batches = spans(means.shape[0], max(_BATCH_VALUES // max(self.split, 1), 1))
        return _Lifts(
            singles=(columns, values),
            batches=[(members[s], csr_arrays(means[s].T.tocsr())) for s in batches],
            halved=scale_rows(lift, np.where(is_long, 0.5, 1)),
        )

    def _lifted_half(self, weights: Floats, right: "Features") -> Floats:
        """Return the terms of the Gram matrix with a group's means on the left.

        Those with means on both sides are halved, as the transposed terms hold them too.
        """
        lifts, out = self._lifts, np.zeros((self.width, self.width))
        for members, means in lifts.batches:
            entries = members.data * weights[members.indices], members.indices, members.indptr
            totals = sparse.csr_array(entries, shape=members.shape) @ right.rows @ lifts.halved
            kernels.add_sparse_product(means, csr_arrays(totals), out)
        return out

    def _sparse_by_dense(self, weights: Floats, right: "Features") -> Floats:
        totals = np.zeros((self.rows.shape[1], right.dense.shape[1]))
        if self.split:
            kernels.add_dense_products(self.arrays, weights, right.dense, totals)
        return self.lift.T @ totals

    def diagonal(self, core: Floats, other: "Features | None" = None) -> Floats:
        """Return the diagonal of F core G', of shape (n,), where G is `other` or F."""
        right = self if other is None else other
        split = self.split
        out = np.zeros(len(self))
        core = np.ascontiguousarray(core)
        left_arrays = self.arrays, csr_arrays(self.lift)
        right_arrays = right.arrays, csr_arrays(right.lift)
        to_left, to_right = self.lift @ core[:split, split:], right.lift @ core[split:, :split].T

        def fill(chunk: slice) -> None:
            if split:
                kernels.add_row_forms(*left_arrays, core, *right_arrays, chunk.start, out[chunk])
            if split < self.width:
                product = self.dense[chunk] @ core[split:, split:]
                if split:
                    product += self.rows[chunk] @ to_left
                    out[chunk] += _row_dots(right.rows[chunk] @ to_right, self.dense[chunk])
                out[chunk] += _row_dots(product, right.dense[chunk])

        list(in_threads(fill, self._chunks(), "Leverages"))
        return out

    def _chunks(self) -> list[slice]:
        return spans(len(self), _CHUNK_VALUES // max(self.dense.shape[1], 8))


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
