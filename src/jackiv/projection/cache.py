"""What partialling out found, as two Parquet files: one by row and one by cell."""

from dataclasses import replace

import numpy as np
import polars as pl

from jackiv.arrays import Floats
from jackiv.design.model import Design
from jackiv.projection.factor import factor_design
from jackiv.projection.limits import check_design_fits
from jackiv.projection.partial import Projected
from jackiv.storage import Location, read_cache, write_cache


def save_projected(
    rows: Location, cells: Location, projected: Projected, responses: Floats
) -> None:
    design, projection = projected.design, projected.projection
    by_row = {"row": design.row, "outcome": responses[0], "endogenous": responses[1]}
    write_cache(rows, pl.DataFrame(by_row), {"dropped": design.dropped})
    by_cell = {
        "rows": design.counts,
        "leverage": projected.leverage,
        "control_leverage": projected.control_leverage,
    }
    ranks = {"k": projection.k, "n_controls": projection.n_controls}
    write_cache(cells, pl.DataFrame(by_cell), ranks)


def load_projected(design: Design, rows: Location, cells: Location) -> tuple[Projected, Floats]:
    """Return what `save_projected` stored. The cores are large and quick to factor again."""
    by_row, facts = read_cache(rows)
    by_cell, _ = read_cache(cells)
    keep = np.zeros(design.n_cells, dtype=bool)
    keep[design.cell[np.isin(design.row, by_row["row"].to_numpy(), kind="table")]] = True
    design = replace(design.keep_cells(keep), dropped=facts["dropped"])
    check_design_fits(design)
    leverages = (by_cell[name].to_numpy() for name in ("leverage", "control_leverage"))
    responses = np.stack([by_row["outcome"].to_numpy(), by_row["endogenous"].to_numpy()])
    return Projected(design, factor_design(design), *leverages), responses
