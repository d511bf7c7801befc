"""The result of reading: typed columns, and what the reader learnt about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import polars as pl

from jackiv.config.dataset import ReadOptions
from jackiv.data.missing import NUMERIC_MARKERS, blank_out
from jackiv.data.names import find_column
from jackiv.data.numbers import NumberStyle, parse_booleans, parse_numbers, stray_text
from jackiv.data.source import data_row
from jackiv.errors import JackivError
from jackiv.storage import Location, read_cache, write_cache


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    labelled: frozenset[str] = frozenset()
    """Numeric columns in which every observed code has a value label."""
    problems: Mapping[str, str] = field(default_factory=dict)
    """For each column left as text although it looks numeric, the cause and the mend."""
    notes: tuple[str, ...] = ()
    """Warnings for the user."""

    def save(self, path: Location) -> None:
        facts = {
            "labelled": sorted(self.labelled),
            "problems": dict(self.problems),
            "notes": list(self.notes),
        }
        write_cache(path, self.frame, facts)

    @classmethod
    def load(cls, path: Location) -> Self:
        frame, facts = read_cache(path)
        return cls(frame, frozenset(facts["labelled"]), facts["problems"], tuple(facts["notes"]))


def require_numbers(table: Table, name: str) -> pl.Series:
    """Return a column as Float64, for use as an outcome, a regressor or a weight."""
    values = table.frame.to_series(find_column(name, table.frame.columns, "the data"))
    if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null):
        return values.cast(pl.Float64)
    if values.name in table.problems:
        raise JackivError(table.problems[values.name])
    if values.dtype.is_temporal():
        raise JackivError(
            f"Column {name!r} holds dates or times, such as {values.drop_nulls().first()!s}, where "
            "numbers are needed. Use `derive` to make a number from it."
        )
    text = blank_out(values.cast(pl.String), NUMERIC_MARKERS)
    if (booleans := parse_booleans(text)) is not None:
        return booleans.cast(pl.Float64)
    parsed = parse_numbers(text, NumberStyle.of(ReadOptions()), data_row)
    if parsed is None or parsed.problem:
        raise JackivError(parsed.problem if parsed else stray_text(text, data_row))
    return parsed.values.cast(pl.Float64)
