"""The jackknife of a cached design and projection."""

from typing import Literal

from jackiv.arrays import Floats
from jackiv.config.specification import Method
from jackiv.design.cache import load_design
from jackiv.moments.jackknife import Jackknife, choose_jackknife
from jackiv.projection.cache import load_projected
from jackiv.storage import Location


def load_jackknife(
    design: Location, rows: Location, cells: Location, method: Method | Literal["auto"]
) -> tuple[Jackknife, Floats]:
    """Return the jackknife, and the (2, rows) partialled outcome and regressor."""
    projected, partialled = load_projected(load_design(design), rows, cells)
    return choose_jackknife(projected, method), partialled
