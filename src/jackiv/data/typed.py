"""Bringing a column that already has a type to one of the types that a `Table` holds."""

import math
from collections.abc import Collection

import polars as pl

from jackiv.config.dataset import ReadOptions
from jackiv.data.numbers import EXACT_INTEGERS
from jackiv.data.source import Column
from jackiv.data.text import check_strings
from jackiv.errors import JackivError


def typed_column(
    values: pl.Series, options: ReadOptions, labelled_codes: Collection[object] = ()
) -> Column:
    """Check and tidy `values`. `labelled_codes` are the codes that have a value label."""
    dtype = values.dtype
    if dtype == pl.String:
        return check_strings(values, options)
    if dtype in (pl.Categorical, pl.Enum):
        if options.missing:
            values = _null_where(values, values.cast(pl.String).is_in(options.missing))
        return Column(values)
    if dtype in (pl.Boolean, pl.Date, pl.Datetime, pl.Time):
        return Column(values)
    if dtype == pl.Null:
        return Column(values.cast(pl.Float64))
    if not dtype.is_numeric():
        raise JackivError(
            f"Column {values.name!r} has the type {dtype}, which cannot be used. "
            "Convert it to numbers, text, booleans or dates."
        )
    if dtype.is_decimal():
        values = _from_decimal(values)
    elif dtype == pl.Float16:
        values = values.cast(pl.Float32)
    values = drop_missing_numbers(values, options)
    codes = [float(code) for code in labelled_codes if isinstance(code, int | float)]
    observed = values.drop_nulls().unique().cast(pl.Float64) if codes else pl.Series([])
    return Column(values, labelled=len(observed) > 0 and observed.is_in(codes).all())


def drop_missing_numbers(values: pl.Series, options: ReadOptions) -> pl.Series:
    """Turn NaN into null, and the user's numeric markers too: -99 also stands for -99.0."""
    if values.dtype.is_float() and values.is_nan().any():
        values = values.fill_nan(None)
    for marker in options.missing if values.dtype.is_numeric() else ():
        try:
            number = float(marker.replace(",", ".") if options.decimal == "," else marker)
        except ValueError:
            continue
        if values.dtype.is_float():
            # In the column's own precision, as -9.9 is another number in Float32.
            values = _null_where(values, values == pl.Series([number]).cast(values.dtype))
        elif math.isfinite(number) and abs(number) < EXACT_INTEGERS:
            values = _null_where(values, values.cast(pl.Float64) == number)
    return values


def _null_where(values: pl.Series, mask: pl.Series) -> pl.Series:
    return pl.select(pl.when(~mask).then(values)).to_series().rename(values.name)


def _from_decimal(values: pl.Series) -> pl.Series:
    floats = values.cast(pl.Float64)
    # Databases export long identifiers as decimals.
    if (floats.abs() >= EXACT_INTEGERS).any() and (values == values.round(0)).all():
        integers = values.cast(pl.Int64, strict=False)
        return integers if integers.null_count() == values.null_count() else values.cast(pl.Int128)
    return floats
