"""A tall matrix kept in factored form, and the few products that the engine needs of it."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from jackiv.arrays import Flags, Floats, Integers
from jackiv.projection import kernels
from jackiv.projection.kernels import csr_arrays
from jackiv.runtime import in_threads, spans

Sparse: TypeAlias = Any  # scipy.sparse.csr_array, which ships no types
_CHUNK_VALUES = 2**21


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
        right = self if other is None else other
        split = self.split
        out = np.zeros((self.width, self.width))
        if split:
            middle = sparse.csr_array(scale_rows(self.rows, weights).T @ right.rows)
            kernels.sandwich(csr_arrays(self.lift), csr_arrays(middle), out)
        for chunk in self._chunks() if split < self.width else ():
            weighted = right.dense[chunk] * weights[chunk, None]
            out[split:, split:] += self.dense[chunk].T @ weighted
            if split:
                out[:split, split:] += self.lift.T @ (self.rows[chunk].T @ weighted)
            if split and other is not None:
                weighted = self.dense[chunk] * weights[chunk, None]
                out[split:, :split] += (self.lift.T @ (other.rows[chunk].T @ weighted)).T
        if other is None:
            out[split:, :split] = out[:split, split:].T
        return out

    def diagonal(self, core: Floats, other: "Features | None" = None) -> Floats:
        """Return the diagonal of F core G', of shape (n,), where G is `other` or F."""
        right = self if other is None else other
        split = self.split
        out = np.zeros(len(self))
        core = np.ascontiguousarray(core)
        left_arrays = csr_arrays(self.rows), csr_arrays(self.lift)
        right_arrays = csr_arrays(right.rows), csr_arrays(right.lift)
        to_left, to_right = self.lift @ core[:split, split:], right.lift @ core[split:, :split].T

        def fill(chunk: slice) -> None:
            if split:
                kernels.row_forms(*left_arrays, core, *right_arrays, chunk.start, out[chunk])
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
