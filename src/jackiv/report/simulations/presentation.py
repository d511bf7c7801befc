"""What the report shows of one simulation, and how its figures are written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jackiv.report.formatting import ABSENT
from jackiv.report.grid import Grid, Math

Row = Mapping[str, Any]
"""One row of summary.csv or power.csv."""
ERRORS_NOTE = "Monte Carlo standard errors are in parentheses."


@dataclass(frozen=True)
class Presentation:
    """Plain text and tables. `grids` and `captions` have the keys of the simulation's `tables`."""

    title: str
    paragraphs: list[str]
    flags: list[str]
    grids: dict[str, Grid]
    captions: dict[str, str]
    figure_caption: str


def rate(row: Row, column: str) -> str:
    """Write a rate and its standard error in per cent: 5.1% (0.7)."""
    if row[column] is None:
        return ABSENT
    return Math(f"{100 * row[column]:.1f}% ({100 * row[f'{column}_se']:.1f})")


def estimate(row: Row, column: str) -> str:
    """Write a mean or a median and its standard error, with as many decimals as it allows."""
    value, error = row[column], row[f"{column}_se"]
    if value is None:
        return ABSENT
    if not error:
        return Math(f"{value:.3g}")
    first_digit = -math.floor(math.log10(error))
    places = max(min(first_digit + 1, 3), first_digit, 0)
    return Math(f"{value:z,.{places}f} ({error:,.{places}f})")
