"""Point estimates and standard errors, and the over-identification test that HFUL gives."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from jackiv.arrays import Floats
from jackiv.inference.tests import wald_test
from jackiv.moments.model import Moments


class Fit(NamedTuple):
    """NaN stands for a figure that does not exist."""

    estimate: float
    se: float


def all_estimates(moments: Moments) -> dict[str, Fit]:
    facts = moments.facts
    # As in Stata and R's ManyIV, OLS alone has a degrees-of-freedom factor.
    freedom = 1 if facts.n_clusters else facts.n / (facts.n - facts.n_controls - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "ols": _linear(moments, moments.total[1], freedom * moments.meats[0]),
            "tsls": _linear(moments, moments.projected[1], moments.meats[1]),
            "liml": _liml(moments),
            "jive": _jive(moments),
            "ujive": _linear(moments, moments.ujive[0], moments.meats[2]),
            "hful": _hful(moments),
        }


def overidentification(moments: Moments) -> tuple[float, float] | None:
    """Return K + u'Au / sqrt(sum A_ij^2 u_i^2 u_j^2 / K) and its chi2(K - 1) p-value.

    u is the HFUL residual (Chao et al., 2014). With one instrument there is nothing to test.
    """
    k = moments.facts.k
    with np.errstate(divide="ignore", invalid="ignore"):
        u = _k_class(moments, moments.jackknifed, _fuller(moments))[0]
        variance = _contract(moments.naive.pairs, u, u, u, u)
    if k < 2 or not variance > 0:
        return None
    statistic = float(k + u @ moments.jackknifed @ u / math.sqrt(variance / k))
    return statistic, float(special.chdtrc(k - 1, max(statistic, 0)))


def ujive_level_effect(moments: Moments) -> float:
    """Return how far UJIVE moves because it is applied to y and x with the controls left in."""
    (raw_cross, raw), (cross, partialled) = moments.ujive
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(moments.unit * abs(raw_cross / raw - cross / partialled))


def _fit(moments: Moments, residual: Floats, variance: float) -> Fit:
    se = math.sqrt(variance) if variance > 0 else math.nan
    return Fit(float(moments.centre - moments.unit * residual[1]), moments.unit * se)


def _linear(moments: Moments, products: Floats, meat: Floats) -> Fit:
    """z'y / z'x with the sandwich variance, for `products` = z'r. UJIVE is Kolesar's (2013)."""
    u = np.array([1, -products[0] / products[1]])
    return _fit(moments, u, u @ meat @ u / products[1] ** 2)


def _jive(moments: Moments) -> Fit:
    test = wald_test(moments)
    variance = next((v[0] for v in test.variances if v[0] > 0), math.nan)
    return Fit(test.centre if test.variances else math.nan, test.unit * math.sqrt(variance))


def _k_class(moments: Moments, form: Floats, a: float) -> tuple[Floats, Floats, float]:
    """For (x'Fy - a x'y) / D: return the residual u, xt = x - u (u'x) / (u'u), and D."""
    cross, denominator = form[1] - a * moments.total[1]
    u = np.array([1, -cross / denominator])
    return u, np.array([0, 1]) - u * (u @ moments.total[1]) / (u @ moments.total @ u), denominator


def _smallest_root(moments: Moments, form: Floats) -> float:
    """The smallest eigenvalue of (r'r)^-1 form, where r'r is N times the identity."""
    return float(np.linalg.eigvalsh(form)[0] / moments.facts.n)


def _liml(moments: Moments) -> Fit:
    """LIML, with the corrected standard error of Hansen, Hausman and Newey (2008)."""
    facts, total, projected = moments.facts, moments.total, moments.projected
    a = _smallest_root(moments, projected)
    u, xt, denominator = _k_class(moments, projected, a)
    if facts.n_clusters is not None:
        return _fit(moments, u, math.nan)
    n, k = facts.n, facts.k
    s2 = u @ total @ u / (n - facts.n_controls - 1)
    tau, kappa = k / n, facts.squared_leverage / k
    unexplained = xt @ (total - projected) @ xt
    bekker = s2 * ((1 - a) ** 2 * (xt @ projected @ xt) + a**2 * unexplained)
    skewness = moments.imbalance * _contract(moments.third, u, u, xt) / n
    kurtosis = _contract(moments.fourth, u, u, xt, xt) - s2 * unexplained
    kurtosis *= k * (kappa - tau) / (n * (1 - 2 * tau + kappa * tau))
    return _fit(moments, u, float(bekker + 2 * skewness + kurtosis) / denominator**2)


def _fuller(moments: Moments) -> float:
    root = _smallest_root(moments, moments.jackknifed)
    step = (1 - root) / moments.facts.n
    return (root - step) / (1 - step)


def _hful(moments: Moments) -> Fit:
    """The heteroskedasticity-robust Fuller estimator of Hausman et al. (2012)."""
    u, xt, denominator = _k_class(moments, moments.jackknifed, _fuller(moments))
    naive = moments.naive
    variance = _contract(naive.scores, xt, xt, u, u) + _contract(naive.pairs, u, xt, u, xt)
    return _fit(moments, u, variance / denominator**2)


def _contract(tensor: Floats, *vectors: Floats) -> float:
    for vector in reversed(vectors):
        tensor = tensor @ vector
    return float(tensor)
