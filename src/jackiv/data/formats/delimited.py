"""CSV, TSV and other delimited text.

Arrow splits the fields, because it checks the width of every row even when few columns are
wanted. They arrive as text, and each column's type is then decided from all of its rows.
"""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from jackiv.config.dataset import ReadOptions
from jackiv.data.formats import dialect, layout
from jackiv.data.formats.decoding import read_utf8
from jackiv.data.names import clean_names
from jackiv.data.numbers import NumberStyle, looks_numeric
from jackiv.data.source import Loaded, Source
from jackiv.data.text import infer_column
from jackiv.errors import JackivError

_HEAD_BYTES = 1 << 20
_FOOTER_LINES = 30


@dataclass(frozen=True)
class _Shape:
    """What the start of a file shows."""

    delimiter: str
    header: list[str]
    skipped_lines: int
    """The lines before the first record."""
    first_rows: list[list[str]]
    has_row_labels: bool = False


def open_text(path: Path, options: ReadOptions) -> Source:
    head = read_utf8(path, options.encoding, _HEAD_BYTES)[0]
    if re.match(rb"\s*(<!doctype|<html|<\?xml|\[?\s*\{\s*\")", head, re.I):
        raise JackivError(f"{path} holds HTML, XML or JSON, not a table. Save the data as CSV.")
    separator = options.delimiter or dialect.detect_delimiter(_from_header(head, options))
    shape = _find_shape(*dialect.normalise(head, separator), path, options)
    names = clean_names(shape.header)

    def load(places: list[int]) -> Loaded:
        data, notes = read_utf8(path, options.encoding)
        data = dialect.normalise(data, separator)[0]
        body, last_rows, footer = _cut_body(data, shape)
        del data
        frame = _split(body, shape, places, path)
        one_line_each = _count_lines(body) == len(frame)
        if not one_line_each and b'"' in body:
            # A quote that is never closed swallows the rows after it, and Arrow does not mind.
            _explain(body, shape, path)

        def locate(index: int) -> str:
            if one_line_each:
                return f"line {shape.skipped_lines + index + 1}"
            rows = dialect.records(body, shape.delimiter)
            lines = (line for line, row in rows if layout.filled(row))
            return f"line {shape.skipped_lines + next(itertools.islice(lines, index, None))}"

        # A decimal comma may first show far down the file.
        commas = (text.filter(text.str.contains(",", literal=True)) for text in frame)
        sample = [
            *itertools.zip_longest(*shape.first_rows, fillvalue=""),
            *(text.head(layout.SAMPLE_ROWS) for text in commas),
        ]
        style = NumberStyle.of(options, sample, point_is_usual=separator != ";")
        typed = [
            infer_column(text.alias(names[p]), options, style, locate)
            for p, text in zip(places, frame, strict=True)
        ]
        notes += layout.describe_footer(footer, path.name)
        notes += layout.describe_totals(shape.first_rows + last_rows, footer, typed, path.name)
        if shape.has_row_labels:
            notes.append(
                f"The rows of {path.name} have one field more than its header, so the first was "
                "taken as a row label, as R writes it. If it is not, mend the header."
            )
        return Loaded(typed, notes)

    return Source(names, load, layout.HEADER_HINT)


def _from_header(head: bytes, options: ReadOptions) -> bytes:
    return head.split(b"\n", (options.header_row or 1) - 1)[-1]


def _find_shape(head: bytes, delimiter: str, path: Path, options: ReadOptions) -> _Shape:
    above = (options.header_row or 1) - 1
    if above > head.rstrip().count(b"\n"):
        raise JackivError(f"`header_row` is {above + 1}, but {path} does not have so many lines.")
    found = dialect.sample(_from_header(head, options), delimiter)
    if not found:
        raise JackivError(f"The data file {path} is empty.")
    rows = [row for _, row in found]
    index = 0 if options.header_row else layout.find_header(rows)
    header, first_rows = rows[index], rows[index + 1 :]
    skipped = above + found[index][0] + sum(cell.count("\n") for cell in header)
    if not first_rows:
        return _Shape(delimiter, header, skipped, first_rows)
    width = Counter(map(len, first_rows)).most_common(1)[0][0]
    full = [row for row in first_rows if len(row) == width]
    if width > len(header) and not any(layout.filled(row[len(header) :]) for row in full):
        header = header + [""] * (width - len(header))  # rows end with a separator
    elif width == len(header) + 1 and _has_row_labels(
        head, found[index + 1][0] + above, full, delimiter
    ):
        return _Shape(delimiter, ["", *header], skipped, first_rows, has_row_labels=True)
    elif width < len(header) and not layout.filled(header[width:]):
        header = header[:width]
    return _Shape(delimiter, header, skipped, first_rows)


def _has_row_labels(head: bytes, line: int, rows: list[list[str]], delimiter: str) -> bool:
    """R's write.table gives no name to its first column: distinct labels, quoted or 1, 2, 3.

    The test is strict, as a stray separator in every row would shift every column.
    """
    labels = [row[0].strip() for row in rows]
    if head.split(b"\n", line)[line - 1].startswith(b'"'):
        return len(set(labels)) == len(labels)
    return delimiter != "," and labels == [str(n + 1) for n in range(len(labels))]


def _cut_body(data: bytes, shape: _Shape) -> tuple[bytes, list[list[str]], list[list[str]]]:
    """Return the records alone, the last few rows, and the rows that were cut from their end."""
    start, end = 0, len(data)
    for _ in range(shape.skipped_lines):
        start = data.find(b"\n", start) + 1 or end
    while end > start and data[end - 1] == ord("\n"):
        end -= 1
    rows: list[list[str]] = []
    footer: list[list[str]] = []
    while end > start:
        cuts = [end]
        while len(cuts) <= _FOOTER_LINES and cuts[-1] >= start:
            cuts.append(max(data.rfind(b"\n", start, cuts[-1]), start - 1))
        lines = [data[a + 1 : b] for b, a in itertools.pairwise(cuts)]
        # An odd number of quotes marks the end of a value that spans lines.
        lines = list(itertools.takewhile(lambda line: line.count(b'"') % 2 == 0, lines))
        rows = [next(dialect.records(line + b"\n", shape.delimiter))[1] for line in lines[::-1]]
        count = layout.count_footer(rows, shape.first_rows, len(shape.header))
        footer = rows[len(rows) - count :] + footer
        end = max(cuts[count], start)
        if count < _FOOTER_LINES or any(map(layout.filled, footer)):
            break
    return data[start:end], rows, footer


def _split(body: bytes, shape: _Shape, places: list[int], path: Path) -> pl.DataFrame:
    """Split `body` into the wanted fields, leaving out rows that are empty in every column."""
    frame = _parse(body, shape, places, path)
    empty = frame
    for key in frame.columns:
        empty = empty.filter(pl.col(key).str.strip_chars().fill_null("") == "")
    if len(empty):
        blank = rb'(?m)^(?:[ \t%s]|"")+$' % re.escape(shape.delimiter.encode())
        cleared, count = re.subn(blank, b"", body)
        if count:
            return _parse(cleared, shape, places, path)
    return frame


def _parse(body: bytes, shape: _Shape, places: list[int], path: Path) -> pl.DataFrame:
    import pyarrow as pa
    import pyarrow.csv

    keys = [str(place) for place in range(len(shape.header))]
    wanted = [keys[place] for place in places]
    if not body:
        return pl.DataFrame(schema=dict.fromkeys(wanted, pl.String))

    def on_wrong_width(row: Any) -> str:
        return "error" if row.text.strip(f' \t"{shape.delimiter}') else "skip"

    try:
        table = pa.csv.read_csv(
            pa.BufferReader(body if b"\n" in body else body + b"\n"),
            pa.csv.ReadOptions(column_names=keys, block_size=1 << 22),
            pa.csv.ParseOptions(
                delimiter=shape.delimiter,
                newlines_in_values=b'"' in body,
                invalid_row_handler=on_wrong_width,
            ),
            pa.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        _explain(body, shape, path)
        raise
    return pl.DataFrame(table)


def _count_lines(body: bytes) -> int:
    return body.count(b"\n") + 1 if body else 0


def _explain(body: bytes, shape: _Shape, path: Path) -> None:
    """Raise an error for the first record that is malformed, if any is."""
    width, line = len(shape.header), shape.skipped_lines
    try:
        for number, row in dialect.records(body + b"\n", shape.delimiter):
            line = shape.skipped_lines + number
            if any("\n" in cell for cell in row) and _swallowed_record(row, shape):
                raise csv.Error
            if len(row) != width and layout.filled(row):
                raise JackivError(
                    f"Line {line} of {path} has {len(row)} fields, but the header has {width}. "
                    "Mend that line (a value that holds the separator needs quotes), or set "
                    "`delimiter` or `header_row`."
                )
            line += 1 + sum(cell.count("\n") for cell in row)
    except csv.Error:
        raise JackivError(
            f'Line {line} of {path} opens a quote (") that it does not close. '
            "Close it or remove it."
        ) from None


def _swallowed_record(row: list[str], shape: _Shape) -> bool:
    """Whether a value that spans lines holds a whole record, or joins lines that each are one."""

    def is_record(line: str) -> bool:
        fields = line.split(shape.delimiter)
        return len(fields) == len(shape.header) and any(map(looks_numeric, fields))

    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(map(is_record, inner)) or all(map(is_record, shape.delimiter.join(row).split("\n")))
