"""Compiled loops over sparse matrices, each passed as its CSR arrays (starts, columns, values)."""

from typing import Any

import numpy as np

from jackiv.arrays import Floats
from jackiv.runtime import compiled_loop, compiled_step

Csr = tuple[Any, Any, Floats]
Singles = tuple[Any, Floats]  # the column and the value of each row


def csr_arrays(matrix: Any) -> Csr:
    """One index type for every matrix, so that each loop is compiled once.

    Unsigned columns spare each look-up the test for a negative index.
    """
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return matrix.indptr.astype(np.int64, copy=False), columns, matrix.data


@compiled_step
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += factor * source[t]


@compiled_step
def clear(target: Floats) -> None:
    for t in range(len(target)):
        target[t] = 0.0


@compiled_loop
def add_products(left: Csr, weights: Floats, right: Csr, lift: Singles, out: Floats) -> None:
    """Add (left lift)' diag(weights) (right lift) to `out`, for a lift of one entry a row."""
    left_starts, left_columns, left_values = left
    right_starts, right_columns, right_values = right
    columns, values = lift
    for i in range(len(weights)):
        for s in range(left_starts[i], left_starts[i + 1]):
            k = left_columns[s]
            factor = weights[i] * left_values[s] * values[k]
            if factor != 0:
                target = out[columns[k]]
                for t in range(right_starts[i], right_starts[i + 1]):
                    m = right_columns[t]
                    target[columns[m]] += factor * right_values[t] * values[m]


@compiled_loop
def add_dense_products(left: Csr, weights: Floats, right: Floats, out: Floats) -> None:
    """Add left' diag(weights) right to `out`, for a dense `right`."""
    starts, columns, values = left
    for i in range(len(weights)):
        for s in range(starts[i], starts[i + 1]):
            add_multiple(out[columns[s]], weights[i] * values[s], right[i])


@compiled_loop
def add_sparse_product(left: Csr, right: Csr, out: Floats) -> None:
    """Add left @ right to `out`, a row at a time, so that the writes stay in the cache."""
    left_starts, left_columns, left_values = left
    right_starts, right_columns, right_values = right
    for i in range(len(left_starts) - 1):
        target = out[i]
        for s in range(left_starts[i], left_starts[i + 1]):
            k, factor = left_columns[s], left_values[s]
            span = slice(right_starts[k], right_starts[k + 1])
            columns, values = right_columns[span], right_values[span]
            for t in range(len(columns)):
                target[columns[t]] += factor * values[t]


@compiled_step
def _form(outer: Csr, k: int, core: Floats, inner: Csr, m: int) -> float:
    """Return outer[k] @ core @ inner[m]."""
    outer_starts, outer_columns, outer_values = outer
    inner_starts, inner_columns, inner_values = inner
    form = 0.0
    for a in range(outer_starts[k], outer_starts[k + 1]):
        row, total = outer_columns[a], 0.0
        for b in range(np.uint64(inner_starts[m]), np.uint64(inner_starts[m + 1])):
            total += core[row, inner_columns[b]] * inner_values[b]
        form += outer_values[a] * total
    return form


@compiled_loop
def add_row_forms(
    left: Csr, left_lift: Csr, core: Floats, right: Csr, right_lift: Csr, first: int, out: Floats
) -> None:
    """Add the diagonal of (left left_lift) core (right right_lift)' to `out`, from row `first`.

    `core` is symmetric, so it is always read along its rows.
    """
    left_starts, left_columns, left_values = left
    right_starts, right_columns, right_values = right
    a_starts, a_columns, a_values = left_lift
    b_starts, b_columns, b_values = right_lift
    # Neighbouring rows share an absorbed group, whose long form is then computed only once.
    last_k, last_m, last_form = -1, -1, 0.0
    for i in range(first, first + len(out)):
        total = 0.0
        for s in range(left_starts[i], left_starts[i + 1]):
            k = left_columns[s]
            a = a_starts[k]
            a_length = a_starts[k + 1] - a
            for t in range(right_starts[i], right_starts[i + 1]):
                m = right_columns[t]
                b = b_starts[m]
                b_length = b_starts[m + 1] - b
                if a_length == 1 and b_length == 1:
                    form = a_values[a] * core[a_columns[a], b_columns[b]] * b_values[b]
                elif a_length <= 1:
                    form = _form(left_lift, k, core, right_lift, m)
                elif b_length <= 1:
                    form = _form(right_lift, m, core, left_lift, k)
                else:
                    if k != last_k or m != last_m:
                        last_k, last_m, last_form = k, m, _form(left_lift, k, core, right_lift, m)
                    form = last_form
                total += left_values[s] * right_values[t] * form
        out[i - first] += total
