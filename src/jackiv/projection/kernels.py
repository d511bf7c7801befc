"""Compiled loops over sparse matrices, each passed as its CSR arrays (starts, columns, values)."""

from typing import Any

import numpy as np

from jackiv.arrays import Floats
from jackiv.runtime import compiled

Csr = tuple[Any, Any, Floats]


def csr_arrays(matrix: Any) -> Csr:
    """One index type for every matrix, so that each loop is compiled once."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


@compiled
def sandwich(lift: Csr, middle: Csr, out: Floats) -> None:
    """Add lift' middle lift to `out`."""
    starts, columns, values = lift
    middle_starts, middle_columns, middle_values = middle
    width = out.shape[1]
    row = np.zeros(width)
    seen = np.zeros(width, np.int64)
    touched = np.zeros(width, np.int64)
    for k in range(len(middle_starts) - 1):
        if starts[k] == starts[k + 1]:
            continue
        count = 0
        for m in range(middle_starts[k], middle_starts[k + 1]):
            other = middle_columns[m]
            for b in range(starts[other], starts[other + 1]):
                column = columns[b]
                if seen[column] != k + 1:
                    seen[column] = k + 1
                    row[column] = 0.0
                    touched[count] = column
                    count += 1
                row[column] += middle_values[m] * values[b]
        for a in range(starts[k], starts[k + 1]):
            target = out[columns[a]]
            for t in range(count):
                target[touched[t]] += values[a] * row[touched[t]]


@compiled
def row_forms(
    left: Csr, left_lift: Csr, core: Floats, right: Csr, right_lift: Csr, first: int, out: Floats
) -> None:
    """Add the diagonal of (left left_lift) core (right right_lift)' to `out`, from row `first`."""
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
            for t in range(right_starts[i], right_starts[i + 1]):
                m = right_columns[t]
                form = last_form
                if k != last_k or m != last_m:
                    form = 0.0
                    for a in range(a_starts[k], a_starts[k + 1]):
                        core_row = core[a_columns[a]]
                        inner = 0.0
                        for b in range(b_starts[m], b_starts[m + 1]):
                            inner += core_row[b_columns[b]] * b_values[b]
                        form += a_values[a] * inner
                    if a_starts[k + 1] - a_starts[k] > 1 and b_starts[m + 1] - b_starts[m] > 1:
                        last_k, last_m, last_form = k, m, form
                total += left_values[s] * right_values[t] * form
        out[i - first] += total
