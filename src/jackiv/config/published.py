"""Figures printed in a paper, to be shown beside ours. They affect no result."""

from decimal import Decimal

from pydantic import Field

from jackiv.config.base import Settings
from jackiv.config.specification import Level

Intervals = dict[Level, tuple[Decimal, Decimal]]


class Published(Settings):
    """Decimals keep the printed digits, provided that YAML has them in quotes: "0.20"."""

    first_stage_f: Decimal | None = None
    f_tilde: Decimal | None = None
    wald: Intervals = Field(default={}, description="the JIVE Wald interval at each level")
    ar: Intervals = Field(default={}, description="the jackknife AR interval at each level")
    note: str = Field("", description="the source, and any known reason for a difference")
