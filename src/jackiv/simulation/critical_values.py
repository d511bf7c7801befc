"""R^max(S) by simulation, and the two-step cut-offs that follow (Mikusheva and Sun, 2022, sec. 5).

By Theorem 5 the JIVE Wald statistic tends to xi^2 / (1 - 2 rho xi / nu + xi^2 / nu^2), where xi
and nu are normal with means 0 and S, unit variances and correlation rho. R^max(S) is its highest
rejection rate over rho. The sign of rho does not matter.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

from jackiv.arrays import Floats
from jackiv.config.specification import TwoStepRule
from jackiv.inference.distributions import Normal
from jackiv.inference.two_step import (
    PUBLISHED_CUTOFFS,
    computed_cutoff,
    cutoff,
    solve_cutoff,
    worst_size,
)
from jackiv.simulation.model import Stream, generator
from jackiv.storage import Location, read_cache, write_cache, write_text

Size = Callable[[Floats], Floats]
CORRELATIONS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_DRAWS = 2**18
_LARGEST_GAP = 1e-3  # between the simulated and the closed-form R^max, as a rate
_GOLDEN = (math.sqrt(5) - 1) / 2
_POINTS = 400


@dataclass(frozen=True)
class CriticalValues:
    """cutoffs: a row for each rule, as in critical_values.csv.

    curves: R^max by `wald_level` and `strength`, as `simulated` and `closed_form`, with the
        `correlation` at which the simulated rate is highest.
    """

    cutoffs: pl.DataFrame
    curves: pl.DataFrame
    seed: int
    draws: int

    @property
    def largest_gap(self) -> float:
        return float(np.abs(self.curves["simulated"] - self.curves["closed_form"]).max())


def simulate(rules: Sequence[TwoStepRule], seed: int) -> CriticalValues:
    """Return the cut-offs of the published rules and of `rules`, and the curves behind them."""
    every = list(dict.fromkeys([*PUBLISHED_CUTOFFS, *rules]))
    xi, eta = _normal_pairs(generator(seed, Stream.LIMIT))
    strengths = np.linspace(0, max(map(computed_cutoff, every)), _POINTS + 1)[1:]
    strengths = np.union1d(np.arange(1, 301) / 20, strengths[strengths > 15])
    simulated, curves = {}, []
    for level in dict.fromkeys(rule.wald_level for rule in every):
        sizes = [rejection_rate(xi, eta, rho, level) for rho in CORRELATIONS]

        def by_correlation(strength: Floats, sizes: list[Size] = sizes) -> Floats:
            return np.array([size(strength) for size in sizes])

        for rule in (rule for rule in every if rule.wald_level == level):
            simulated[rule] = solve_cutoff(rule, lambda s: by_correlation(s).max(axis=0))
        rates = by_correlation(strengths)
        curve = {
            "wald_level": level,
            "strength": strengths,
            "simulated": rates.max(axis=0),
            "closed_form": worst_size(strengths, level),
            "correlation": np.take(CORRELATIONS, rates.argmax(axis=0)),
        }
        curves.append(pl.DataFrame(curve))
    cutoffs = _typed(pl.DataFrame([_line(rule, simulated[rule]) for rule in every]))
    values = CriticalValues(cutoffs, pl.concat(curves), seed, _DRAWS)
    if values.largest_gap > _LARGEST_GAP:
        raise ArithmeticError(
            f"the simulated R^max is {values.largest_gap:.2g} from its closed form, on which the "
            "computed cut-offs rest"
        )
    return values


def rejection_rate(xi: Floats, eta: Floats, correlation: float, level: float) -> Size:
    """Return the share of draws that reject, as a function of S. xi and eta are independent.

    A draw rejects where (xi^2 - z^2) nu^2 + 2 z^2 rho xi nu - z^2 xi^2 >= 0, which is outside the
    roots in nu if |xi| > z, and between them otherwise. Sorted roots serve every S at once.
    """
    z = Normal(tails=2).critical_value(level)
    discriminant = xi**2 - z**2 * (1 - correlation**2)
    real = discriminant > 0  # the other draws reject at no S
    xi, eta, root = xi[real], eta[real], np.sqrt(discriminant[real])
    noise = correlation * xi + math.sqrt(1 - correlation**2) * eta
    ends = [z * xi / (z * correlation + sign * root) - noise for sign in (-1, 1)]
    low, high, outside = np.minimum(*ends), np.maximum(*ends), np.abs(xi) > z
    starts, stops = np.sort(np.where(outside, high, low)), np.sort(np.where(outside, low, high))

    def rate(strength: Floats) -> Floats:
        changes = np.searchsorted(starts, strength) - np.searchsorted(stops, strength)
        return (outside.sum() + changes) / len(real)

    return rate


def save(values: CriticalValues, csv_path: Location, curves_parquet: Location) -> None:
    write_text(csv_path, values.cutoffs.write_csv())
    write_cache(curves_parquet, values.curves, {"seed": values.seed, "draws": values.draws})


def load(csv_path: Location, curves_parquet: Location) -> CriticalValues:
    cutoffs = _typed(pl.read_csv(Path(csv_path).read_bytes(), infer_schema=False))
    curves, facts = read_cache(curves_parquet)
    return CriticalValues(cutoffs, curves, facts["seed"], facts["draws"])


def _normal_pairs(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return independent standard normals from a randomly shifted lattice.

    R^max is so flat that an error of 0.0001 moves a cut-off by up to 0.1. Evenly spread draws
    have a small fraction of the error of as many independent ones.
    """
    index, (first, second) = np.arange(_DRAWS), rng.random(2)
    return special.ndtri((index + first) / _DRAWS), special.ndtri((index * _GOLDEN + second) % 1)


def _line(rule: TwoStepRule, simulated: float) -> dict[str, float | None]:
    figures = {
        "wald_critical_value": Normal(tails=2).critical_value(rule.wald_level) ** 2,
        "ar_critical_value": Normal(tails=1).critical_value(rule.ar_level),
        "cutoff": cutoff(rule),
        "published_cutoff": PUBLISHED_CUTOFFS.get(rule),
        "closed_form_cutoff": computed_cutoff(rule),
        "simulated_cutoff": simulated,
    }
    rounded = {name: value and round(value, 4) for name, value in figures.items()}
    return rule.model_dump() | rounded


def _typed(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.cast(pl.Float64)
