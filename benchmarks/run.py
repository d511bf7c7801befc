"""Run the benchmark, and print the table of docs/performance.md."""

import argparse
import functools
import platform
import re
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil
from measure import Job, measure
from targets import ROWS, Figures

_PACKAGES = ("numpy", "numba", "pyfixest", "ivmodels", "linearmodels")
_VERDICTS = {True: "met", False: "**MISSED**", None: ""}
_measured = functools.cache(measure)  # rows share their jobs


def _figures(name: str) -> Figures:
    return ROWS[name].summarise(_measured(ROWS[name].job))


def _cells(name: str) -> list[str]:
    own = _figures(name)
    verdict = ROWS[name].judge(own, _figures)
    return [
        str(own.runs),
        f"{own.seconds:.{2 if own.seconds < 10 else 0}f} s",
        f"{own.gigabytes:.2f} GB",
        verdict.target,
        ": ".join(filter(None, (_VERDICTS[verdict.is_met], verdict.detail))),
    ]


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    size = f"{psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    return f"{processor}, {size}, {platform.system()}. {', '.join(versions)}."


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(ROWS)}")
    names = parser.parse_args().cases or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no case {unknown[0]!r}. Choose from {', '.join(ROWS)}.")
    _measured(Job("cases.every_loop", 1))  # fills the compile cache for the cases that run once
    print("| Case | Work | Runs | Time | Peak memory | Target | Result |")
    print("|---|---|--:|--:|--:|---|---|", flush=True)
    has_failed = False
    for name in names:
        try:
            cells = _cells(name)
        except RuntimeError as error:
            print(error, file=sys.stderr)
            cells, has_failed = ["", "", "", "", "**FAILED**"], True
        print(f"| {' | '.join([f'`{name}`', ROWS[name].label, *cells])} |", flush=True)
    print(f"\n{_machine()}")
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
