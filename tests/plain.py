"""The formulas written out with N x N matrices, sharing no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, stats


def dummies(frame, *names):
    codes = frame.groupby(list(names)).ngroup().to_numpy()
    return np.eye(codes.max() + 1)[codes]


def projector(matrix):
    matrix = matrix[:, np.abs(matrix).sum(axis=0) > 0]
    if matrix.shape[1] == 0:
        return np.zeros((len(matrix), len(matrix))), 0
    basis = linalg.orth(matrix / np.linalg.norm(matrix, axis=0), rcond=1e-9)
    return basis @ basis.T, basis.shape[1]


@dataclass
class Plain:
    """z and w are the instrument and control columns; a constant must be among the latter."""

    y: np.ndarray
    x: np.ndarray
    z: np.ndarray
    w: np.ndarray
    method: str = "paper"
    cluster: np.ndarray | None = None
    weights: np.ndarray | None = None

    def __post_init__(self):
        root = np.ones(len(self.y)) if self.weights is None else np.sqrt(self.weights)
        z, w = self.z * root[:, None], self.w * root[:, None]
        keep = np.diag(projector(np.hstack([z, w]))[0]) < 1 - 1e-8
        self.n = n = int(keep.sum())
        self.raw_y, self.raw_x = (self.y * root)[keep], (self.x * root)[keep]
        self.H, self.n_controls = projector(w[keep])
        both, rank = projector(np.hstack([z, w])[keep])
        self.P, self.k = both - self.H, rank - self.n_controls
        self.h = np.diag(self.P)
        eye = np.eye(n)
        without_controls = eye - self.H
        self.y, self.x = without_controls @ self.raw_y, without_controls @ self.raw_x
        units = np.arange(n) if self.cluster is None else np.asarray(self.cluster)[keep]
        self.members = dummies(pd.DataFrame({"unit": units}), "unit")
        together = units[:, None] == units
        self.A, self.M = np.where(together, 0, self.P), eye - self.P
        self.drift = (self.P * self.H)[together].sum() / np.sqrt(2 * (self.A**2).sum())
        if self.method == "many_controls":
            theta = np.linalg.lstsq(without_controls**2, self.h, rcond=1e-11)[0]
            self.A = self.P - without_controls @ np.diag(theta) @ without_controls
            self.M = eye - both
            assert np.abs(np.diag(self.A)).max() < 1e-8
        self.cross_weights = self.A**2 / (np.outer(np.diag(self.M), np.diag(self.M)) + self.M**2)

    def between(self, a, b):
        """C(a, b), over clusters or else over rows."""
        return (self.members * a[:, None]).T @ self.A @ (self.members * b[:, None])

    def unit_squares(self, scores):
        return ((self.members.T @ scores) ** 2).sum()

    def ar(self, e, naive=False):
        variance = 2 * (e * (self.M @ e)) @ self.cross_weights @ (e * (self.M @ e))
        if naive or self.cluster is not None or variance <= 0:
            variance = 2 * (self.between(e, e) ** 2).sum()
        return e @ self.A @ e / np.sqrt(variance)

    def naive_psi(self, e, x):
        between = self.between(x, e)
        return self.unit_squares((self.A @ x) * e) + (between * between.T).sum()

    def psi(self, e):
        ax, mx = self.A @ self.x, self.M @ self.x
        cross_fit = (ax**2 * e * (self.M @ e) / np.diag(self.M)).sum()
        cross_fit += (e * mx) @ self.cross_weights @ (e * mx)
        candidates = [cross_fit] if self.cluster is None else []
        candidates += [self.naive_psi(e, self.x), self.unit_squares(ax * e)]
        return next(value for value in candidates if value > 0)

    def sandwich(self, instrument, y, x):
        estimate = instrument @ y / (instrument @ x)
        meat = self.unit_squares(instrument * (self.y - estimate * self.x))
        return estimate, np.sqrt(meat) / abs(instrument @ x)

    def k_class(self, form, fuller):
        y, x = self.y, self.x
        both = np.column_stack([y, x])
        a = np.linalg.eigvals(np.linalg.solve(both.T @ both, both.T @ form @ both)).real.min()
        if fuller:
            a = (a - (1 - a) / self.n) / (1 - (1 - a) / self.n)
        denominator = x @ form @ x - a * x @ x
        estimate = (x @ form @ y - a * x @ y) / denominator
        u = y - estimate * x
        return estimate, a, denominator, u, x - u * (u @ x) / (u @ u)

    def liml(self):
        estimate, a, denominator, u, xt = self.k_class(self.P, fuller=False)
        n, k, h, v = self.n, self.k, self.h, xt - self.P @ xt
        s2, tau, kappa = u @ u / (n - self.n_controls - 1), k / n, h @ h / k
        s = s2 * ((1 - a) ** 2 * xt @ self.P @ xt + a**2 * v @ v)
        f = ((h - tau) * (self.P @ self.x)).sum() * np.mean(u**2 * v)
        g = k * (kappa - tau) / (n * (1 - 2 * tau + kappa * tau)) * ((u**2 - s2) * v**2).sum()
        usable = self.cluster is None and s + 2 * f + g > 0
        return estimate, np.sqrt(s + 2 * f + g) / abs(denominator) if usable else None

    def expected(self, beta0):
        """Return the figures of a result, by their dotted paths."""
        y, x, n, k = self.y, self.x, self.n, self.k
        e, px = y - beta0 * x, self.P @ x
        jive = x @ self.A @ y / (x @ self.A @ x)
        jive_se = np.sqrt(self.psi(y - jive * x)) / abs(x @ self.A @ x)
        ujive = px - (x - px) * self.h / (1 - self.h - np.diag(self.H))
        ols, ols_se = self.sandwich(x, y, x)
        if self.cluster is None:
            ols_se *= np.sqrt(n / (n - self.n_controls - 1))
        hful, _, denominator, u, xt = self.k_class(self.A, fuller=True)
        hful_variance = self.naive_psi(u, xt)
        estimates = {
            "ols": (ols, ols_se),
            "tsls": self.sandwich(px, y, x),
            "ujive": self.sandwich(ujive, self.raw_y, self.raw_x),
            "jive": (jive, jive_se),
            "liml": self.liml(),
            "hful": (
                hful,
                np.sqrt(hful_variance) / abs(denominator) if hful_variance > 0 else None,
            ),
        }
        lm = e @ self.A @ x / np.sqrt(self.psi(e))
        wald = ((jive - beta0) / jive_se) ** 2
        figures = {
            "n": n,
            "k": k,
            "n_controls": self.n_controls,
            "max_leverage": self.h.max(),
            "controls_drift": max(self.drift, 0),
            "first_stage_f": (x @ px / k) / (x @ (x - px) / (n - k - self.n_controls)),
            "f_tilde": self.ar(x),
            "tests.ar.statistic": self.ar(e),
            "tests.ar.p_value": stats.norm.sf(self.ar(e)),
            "tests.ar_naive.statistic": self.ar(e, naive=True),
            "tests.lm.statistic": lm,
            "tests.lm.p_value": 2 * stats.norm.sf(abs(lm)),
            "tests.wald.statistic": wald,
            "tests.wald.p_value": stats.chi2.sf(wald, 1),
        }
        if k > 1:
            overidentified = k + u @ self.A @ u / np.sqrt((self.between(u, u) ** 2).sum() / k)
            figures["overidentification.statistic"] = overidentified
            figures["overidentification.p_value"] = stats.chi2.sf(overidentified, k - 1)
        for name, (estimate, se) in estimates.items():
            figures |= {f"estimates.{name}.estimate": estimate, f"estimates.{name}.se": se}
        return figures
