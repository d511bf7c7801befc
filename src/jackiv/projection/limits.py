"""Refuse a design that cannot fit in memory, before anything large is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from jackiv.design.model import Design
from jackiv.errors import JackivError
from jackiv.projection.factor import absorbed_levels

# Peak use, measured and rounded up: square matrices alive at once, copies of the numeric
# columns, and bytes for each row and cell beyond the design itself.
_FACTOR_SQUARES = 5
_TRACE_SQUARES = 12
_DENSE_COPIES = 2
_ROW_BYTES = 250
_CELL_BYTES = 250
# A fresh process, with its libraries loaded and its loops compiled.
_PROCESS_BYTES = 1e9
_START_SECONDS = 60


def available_memory() -> int:
    """Return the bytes that this process can still get: the machine's, or less under a cap."""
    process = psutil.Process()
    room = [psutil.virtual_memory().available]
    if hasattr(process, "rlimit"):
        usage = process.memory_info()
        for limit, used in ((psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                room.append(cap - used)
    room += [cap - process.memory_info().rss for cap in _control_group_caps()]
    return max(min(room), 0)


def _control_group_caps() -> list[int]:
    """The memory caps that a container or a scheduler has put on this process."""
    caps = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(place), *Path(place).parents):
                with suppress(OSError, ValueError):
                    caps.append(
                        int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
                    )
    return caps


def require_memory(needed: float, cause: str) -> None:
    """Raise unless `needed` bytes are available. `cause` says what needs them, and the mend."""
    if needed > 2**26 and needed > (available := available_memory()):
        raise JackivError(
            f"this needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is available: {cause}"
        )


def _cause(columns: int, rows: int) -> str:
    return (
        f"{rows:,} rows, and {columns:,} instrument and control columns besides the absorbed "
        "factor; memory grows with the square of those. Use coarser terms, a higher "
        "min_cell_size, or more memory."
    )


def _column_counts(design: Design) -> tuple[int, int, int]:
    """Count the columns besides the absorbed ones: all, the controls, and the purely numeric."""
    controls = sum(term.n_levels for term in design.terms if term.is_control)
    controls -= int(absorbed_levels(design).sum())
    dense = sum(term.values is not None and term.codes is None for term in design.terms)
    return controls + design.n_instrument_columns, controls, dense


def _projection_bytes(design: Design) -> int:
    columns, _, dense = _column_counts(design)
    return (
        8 * _FACTOR_SQUARES * columns**2
        + (8 * _DENSE_COPIES * dense + _CELL_BYTES) * design.n_cells
        + _ROW_BYTES * len(design.cell)
    )


def _trace_bytes(columns: int) -> int:
    return 8 * _TRACE_SQUARES * columns**2


def check_design_fits(design: Design) -> None:
    cause = _cause(_column_counts(design)[0], len(design.cell))
    require_memory(_projection_bytes(design), cause)


def check_traces_fit(columns: int, rows: int) -> None:
    require_memory(_trace_bytes(columns), _cause(columns, rows))


def workload(design: Design, tolerance: float = 1e-4) -> dict[str, float]:
    """Return generous `memory_bytes` and two-core `seconds` for a job, from counts alone.

    The job loads the design, projects it and computes its moments by any method.
    """
    columns, controls, dense = _column_counts(design)
    rows, cells = len(design.cell), design.n_cells
    widest = columns + controls  # the many-controls correction holds each control twice
    stored = 16 * len(design.terms) * rows
    memory = _PROCESS_BYTES + stored + 1.5 * (_projection_bytes(design) + _trace_bytes(widest))
    # Leverages add up to the rank, so few cells can be too heavy for the bounded route.
    exact_cells = min(cells, columns / tolerance**0.5) if tolerance else cells
    nanoseconds = (
        1000 * (10 + len(design.terms)) * rows
        + 2 * widest**3
        + 2 * cells * dense**2
        + (2 + 0.2 * len(design.terms)) * exact_cells * cells
    )
    return {"memory_bytes": memory, "seconds": _START_SECONDS + nanoseconds / 1e9}
