"""Parquet and Feather."""

import json
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from jackiv.config.dataset import ReadOptions
from jackiv.data.frames import from_arrow, typed_source
from jackiv.data.source import Source


def open_parquet(path: Path, options: ReadOptions) -> Source:
    # Open files, because polars reads `[` and `*` in a path as a pattern.
    with path.open("rb") as file:
        header = list(pl.read_parquet_schema(file))

    def fetch(places: list[int]) -> Iterator[pl.Series]:
        with path.open("rb") as file:
            frame = pl.scan_parquet(file).select(pl.nth(places)).collect()
        categorical = _pandas_categoricals(path)
        for values in frame:
            if values.name in categorical and values.dtype not in (pl.Categorical, pl.Enum):
                values = values.cast(pl.String).cast(pl.Categorical)
            yield values

    return typed_source(header, fetch, options)


def open_feather(path: Path, options: ReadOptions) -> Source:
    import pyarrow as pa
    import pyarrow.ipc

    with pa.OSFile(str(path)) as file:
        is_stream = file.read(6) != b"ARROW1"
        file.seek(0)
        header = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(file).schema.names

    def fetch(places: list[int]) -> Iterator[pl.Series]:
        with pa.OSFile(str(path)) as file:
            if is_stream:
                table = pa.ipc.open_stream(file).read_all().select(places)
            else:
                only = pa.ipc.IpcReadOptions(included_fields=places)
                table = pa.ipc.open_file(file, options=only).read_all()
        return map(from_arrow, table.columns)

    return typed_source(header, fetch, options)


def _pandas_categoricals(path: Path) -> set[str]:
    """Parquet stores categories that are numbers as numbers; only pandas' footer tells."""
    with path.open("rb") as file:
        footer = json.loads(pl.read_parquet_metadata(file).get("pandas", "{}"))
    columns = footer.get("columns", [])
    return {c.get("field_name") for c in columns if c.get("pandas_type") == "categorical"}
