"""Delimited text."""

from pathlib import Path

import polars as pl

from jackiv.config.dataset import ReadOptions
from jackiv.data.formats.decoding import read_utf8
from jackiv.data.names import clean_names
from jackiv.data.numbers import NumberStyle
from jackiv.data.source import Loaded, Source, data_row
from jackiv.data.text import infer_column


def open_text(path: Path, options: ReadOptions) -> Source:
    data, notes = read_utf8(path, options.encoding)
    frame = pl.read_csv(data, separator=options.delimiter or ",", infer_schema=False)
    style = NumberStyle.of(options)

    def load(places: list[int]) -> Loaded:
        columns = [infer_column(frame.to_series(p), options, style, data_row) for p in places]
        return Loaded(columns, notes)

    return Source(clean_names(frame.columns), load)
