"""The two-step procedure and its cut-offs (Mikusheva and Sun, 2022, section 5)."""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import special

from jackiv.arrays import Floats
from jackiv.config.specification import TwoStepRule
from jackiv.inference.distributions import Normal

PUBLISHED_CUTOFFS = {
    TwoStepRule(overall=overall, wald_level=wald, ar_level=ar): cutoff
    for overall, wald, ar, cutoff in (
        (0.05, 0.02, 0.01, 7.15),
        (0.05, 0.02, 0.02, 9.98),
        (0.05, 0.02, 0.025, 12.86),
        (0.10, 0.05, 0.02, 5.01),
        (0.10, 0.05, 0.04, 7.65),
        (0.15, 0.05, 0.05, 4.14),
    )
}
"""The paper's Table 2, and its Corollary 1."""


def worst_size(strength: Floats, wald_level: float) -> Floats:
    """R^max(S) in closed form: the chance that |xi (xi + S)| >= z S, for a standard normal xi.

    That is the Wald test's limit at a correlation of one, where its size is worst.
    """
    reach = 4 * Normal(tails=2).critical_value(wald_level) * strength

    def between_roots(discriminant: Floats) -> Floats:
        root = np.sqrt(np.maximum(discriminant, 0))
        return special.ndtr((root - strength) / 2) - special.ndtr((-root - strength) / 2)

    return 1 - between_roots(strength**2 + reach) + between_roots(strength**2 - reach)


def solve_cutoff(rule: TwoStepRule, size: Callable[[Floats], Floats]) -> float:
    """Return S + z_(1-t), where size(S) = t = overall - ar_level.

    Above S the Wald test rejects at most t of the time, and below it the pre-test passes at most t
    of the time. The size is not quite monotone, so S is its last crossing.
    """
    allowed = rule.overall - rule.ar_level
    grid = np.geomspace(1e-3, 1e6, 5000)
    for _ in range(3):
        last = min(int(np.flatnonzero(size(grid) > allowed)[-1]), len(grid) - 2)
        grid = np.linspace(grid[last], grid[last + 1], 1000)
    return float(grid[-1] + Normal(tails=1).critical_value(allowed))


@functools.cache
def computed_cutoff(rule: TwoStepRule) -> float:
    return solve_cutoff(rule, lambda strength: worst_size(strength, rule.wald_level))


def cutoff(rule: TwoStepRule) -> float:
    """The published cut-off where there is one, since that is what papers cite."""
    return PUBLISHED_CUTOFFS.get(rule) or computed_cutoff(rule)


def choose_branch(rule: TwoStepRule, f_tilde: float) -> tuple[Literal["wald", "ar"], float]:
    """Return the test that the two-step procedure uses, and its level."""
    return ("wald", rule.wald_level) if f_tilde > cutoff(rule) else ("ar", rule.ar_level)
