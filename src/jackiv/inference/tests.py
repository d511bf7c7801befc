"""The jackknife AR, LM and Wald tests, and the first-stage statistics.

Sections 4 and 5 of Mikusheva and Sun (2022) give AR, F-tilde and the Wald test. With
e = y - beta x, the sums in `Variance` make each variance a polynomial in beta.
"""

import math
from typing import Literal

import numpy as np

from jackiv.arrays import Floats
from jackiv.inference.distributions import Normal, ScaledChiSquare
from jackiv.inference.ratio import RatioTest
from jackiv.moments.model import Moments, Variance

CriticalValues = Literal["normal", "chi2"]


def all_tests(moments: Moments, critical_values: CriticalValues) -> dict[str, RatioTest]:
    """Return each test by its name in result.json."""
    return {
        "ar": ar_test(moments, critical_values),
        "ar_naive": ar_test(moments, critical_values, naive=True),
        "lm": lm_test(moments),
        "wald": wald_test(moments),
    }


def ar_test(moments: Moments, critical_values: CriticalValues, naive: bool = False) -> RatioTest:
    """AR = e'Ae / sqrt(2 sum of w_ij (e Me)_i (e Me)_j), which rejects when it is large."""
    variances = [moments.naive] if naive else _variances(moments)
    null = Normal(tails=1) if critical_values == "normal" else ScaledChiSquare(moments.facts.k)
    shift = _shift(moments)
    return RatioTest(
        moments.centre + moments.unit * shift,
        moments.unit,
        _polynomial(moments.jackknifed, shift),
        tuple(_polynomial(2 * variance.pairs, shift) for variance in variances),
        null,
    )


def lm_test(moments: Moments) -> RatioTest:
    """LM = e'Ax / sqrt(Psi(e)), two-sided (Mikusheva and Sun, 2024)."""
    shift = _shift(moments)
    return RatioTest(
        moments.centre + moments.unit * shift,
        moments.unit,
        _polynomial(moments.jackknifed[1], shift),
        tuple(_polynomial(psi, shift) for psi in _psi(moments)),
        Normal(tails=2),
    )


def wald_test(moments: Moments) -> RatioTest:
    """t = (JIVE - beta) / se, with JIVE = x'Ay / x'Ax and se^2 = Psi(residual) / (x'Ax)^2."""
    cross, strength = moments.jackknifed[1]
    if strength == 0:
        return RatioTest(moments.centre, moments.unit, np.zeros(2), (), Normal(tails=2))
    residual = np.array([1, -cross / strength])
    return RatioTest(
        moments.centre + moments.unit * cross / strength,
        moments.unit,
        np.array([0.0, -1.0]),
        tuple(np.array([residual @ psi @ residual / strength**2]) for psi in _psi(moments)),
        Normal(tails=2),
    )


def f_tilde(moments: Moments) -> float:
    """F-tilde = x'Ax / sqrt(2 sum of w_ij (x Mx)_i (x Mx)_j): the AR statistic at infinity."""
    return float(moments.jackknifed[1, 1] / math.sqrt(f_tilde_variances(moments)[0]))


def f_tilde_variances(moments: Moments) -> list[float]:
    """Return the variance that F-tilde uses, followed by the non-positive ones passed over."""
    candidates = [2 * float(v.pairs[1, 1, 1, 1]) for v in _variances(moments)] + [math.inf]
    first = next(index for index, variance in enumerate(candidates) if variance > 0)
    return candidates[first::-1]


def first_stage_f(moments: Moments) -> float:
    """The classical F = (x'Px / K) / (x'(I - P)x / (N - K - controls))."""
    facts, explained = moments.facts, moments.projected[1, 1]
    freedom = facts.n - facts.k - facts.n_controls
    return float(explained / facts.k / ((moments.total[1, 1] - explained) / freedom))


def _variances(moments: Moments) -> list[Variance]:
    """In order of preference. The naive variance is valid under the null, but has less power."""
    return [v for v in (moments.cross_fit, moments.naive) if v is not None]


def _psi(moments: Moments) -> list[Floats]:
    """Psi(e) = sum (Ax)_i^2 e_i (Me)_i / M_ii + sum w_ij (e Mx)_i (e Mx)_j, as (2, 2) forms in e.

    Even the naive pair sum can be negative enough in a tiny sample; then the first sum is left.
    """
    forms = [v.scores[1, 1] + v.pairs[:, 1, :, 1] for v in _variances(moments)]
    return [*forms, moments.naive.scores[1, 1]]


def _shift(moments: Moments) -> float:
    """Roots are found around 2SLS, where those of strong instruments crowd together."""
    cross, explained = moments.projected[1]
    return float(cross / explained) if abs(cross) < 3 * explained else 0.0


def _polynomial(tensor: Floats, shift: float) -> Floats:
    """Contract every axis with (1, -(shift + t)), and return the coefficients in t."""
    coefficients = tensor[..., None]
    for _ in range(tensor.ndim):
        first, second = coefficients
        coefficients = np.zeros((*first.shape[:-1], first.shape[-1] + 1))
        coefficients[..., :-1] = first - shift * second
        coefficients[..., 1:] -= second
    return coefficients
