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


def check_design_fits(design: Design) -> None:
    controls = sum(term.n_levels for term in design.terms if term.is_control)
    columns = controls - int(absorbed_levels(design).sum()) + design.n_instrument_columns
    n_dense = sum(term.values is not None and term.codes is None for term in design.terms)
    needed = (
        8 * _FACTOR_SQUARES * columns**2
        + (8 * _DENSE_COPIES * n_dense + _CELL_BYTES) * design.n_cells
        + _ROW_BYTES * len(design.cell)
    )
    require_memory(needed, _cause(columns, len(design.cell)))


def check_traces_fit(columns: int, rows: int) -> None:
    require_memory(8 * _TRACE_SQUARES * columns**2, _cause(columns, rows))
