"""The moments as a Parquet file, with a line for each array; and the merging of parts."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import polars as pl

from jackiv.errors import JackivError
from jackiv.moments.model import Facts, Moments, Variance
from jackiv.storage import Location, read_cache, write_cache

_VARIANCES = ("cross_fit", "naive")


def save_moments(path: Location, moments: Moments) -> None:
    arrays = {field.name: getattr(moments, field.name) for field in fields(moments)}
    facts = asdict(arrays.pop("facts"))
    for name in _VARIANCES:
        if (variance := arrays.pop(name)) is not None:
            arrays |= {f"{name}.pairs": variance.pairs, f"{name}.scores": variance.scores}
    lines = [(name, list(np.shape(a)), np.ravel(a).tolist()) for name, a in arrays.items()]
    schema = {"name": pl.String(), "shape": pl.List(pl.Int64), "values": pl.List(pl.Float64)}
    write_cache(path, pl.DataFrame(lines, schema, orient="row"), facts)


def load_moments(path: Location) -> Moments:
    frame, facts = read_cache(path)
    found: dict[str, Any] = {
        name: np.reshape(values, shape) if shape else values[0]
        for name, shape, values in frame.iter_rows()
    }
    for name in _VARIANCES:
        arrays = found.pop(f"{name}.pairs", None), found.pop(f"{name}.scores", None)
        found[name] = None if arrays[0] is None else Variance(*arrays)
    facts["warnings"] = tuple(facts["warnings"])
    return Moments(Facts(**facts), **found)


def load_parts(paths: Sequence[Location]) -> Moments:
    return merge_parts([load_moments(path) for path in paths])


def merge_parts(parts: Sequence[Moments]) -> Moments:
    """Add up the pair sums of the parts that `compute_moments` returned."""
    first = parts[0]
    if not all(math.isclose(p.relative_bound, first.relative_bound, rel_tol=1e-6) for p in parts):
        raise JackivError("the parts of the pair sums took different routes. Set `tolerance: 0`.")
    merged = {
        name: replace(variance, pairs=sum(getattr(part, name).pairs for part in parts))
        for name in _VARIANCES
        if (variance := getattr(first, name)) is not None
    }
    return replace(first, **merged)
