"""What every figure shares: its look, its line styles and its files."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from jackiv.config.specification import Specification
from jackiv.storage import atomic

INK, BLUE, ORANGE, GREY, PALE = "#111111", "#1f5fa8", "#c9650f", "#6b6b6b", "#d4d4d4"
LINES: tuple[dict[str, Any], ...] = (
    {"color": INK, "linestyle": "-"},
    {"color": BLUE, "linestyle": "--"},
    {"color": ORANGE, "linestyle": ":"},
    {"color": GREY, "linestyle": "-."},
    {"color": "#2e8b57", "linestyle": (0, (6, 1.5, 1, 1.5, 1, 1.5))},
)
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "zorder": 0}
# For names in scripts that matplotlib's own font lacks.
_FALLBACKS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")
_LOOK: Any = {
    # A column may be called $x$, and it must not be read as mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextmanager
def drawing(paths: Sequence[str | Path], width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, then save it as each of `paths` (.pdf or .png)."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = {"font.family": ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]}
    with matplotlib.rc_context(_LOOK | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for path in map(Path, paths):
            # With no date in it, the same figure is the same file.
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
            with atomic(path) as scratch:
                figure.savefig(scratch, dpi=170, metadata=metadata)
            figure.set_layout_engine("none")


def label(text: str, width: int = 45) -> str:
    """Wrap a user's text so that it fits along an axis."""
    return textwrap.fill(text, width, max_lines=3, placeholder="...")


def effect_label(spec: Specification) -> str:
    return label(f"Effect of {spec.endogenous} on {spec.outcome}", 60)
