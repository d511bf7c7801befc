"""What an analysis found: the contents of result.json."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from jackiv.config.specification import Method, Specification
from jackiv.moments.model import is_uncorrected

ConfidenceSet = list[tuple[float | None, float | None]]
"""Disjoint intervals in order. None is an infinite end, and no interval is the empty set."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(_Record):
    estimate: float | None
    se: float | None
    caveat: str | None
    """Why this figure is not to be relied on, under the chosen options."""


class TestResult(_Record):
    statistic: float
    p_value: float


class TwoStep(_Record):
    cutoff: float
    computed_cutoff: float
    wald_level: float
    ar_level: float
    chosen: Literal["wald", "ar"]
    set: ConfidenceSet
    rejects_beta0: bool


class Accuracy(_Record):
    route: Literal["exact", "bounded"]
    relative_bound: float


class Findings(_Record):
    format_version: Literal[1] = 1
    specification: Specification
    n: int
    k: int
    n_controls: int
    n_clusters: int | None
    method: Method
    method_reason: str
    max_leverage: float
    controls_drift: float
    first_stage_f: float
    f_tilde: float
    estimates: dict[str, Estimate]
    tests: dict[str, TestResult]
    overidentification: TestResult | None
    confidence_sets: dict[str, dict[str, ConfidenceSet]]
    two_step: dict[str, TwoStep]
    dropped: dict[str, int]
    accuracy: Accuracy
    warnings: list[str]

    @property
    def headline(self) -> TwoStep:
        """The two-step procedure at the first overall size of the specification."""
        return self.two_step[level_key(self.specification.two_step[0].overall)]

    @property
    def is_uncorrected(self) -> bool:
        """Whether the controls are too many for the method that was used."""
        return is_uncorrected(self.method, self.controls_drift)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of result.json."""
        return self.model_dump(mode="json")


def level_key(level: float) -> str:
    return repr(level)
