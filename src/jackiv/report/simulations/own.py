"""The words and tables of a simulation on the user's own design."""

from collections.abc import Iterator
from typing import Any

from jackiv.config.simulation import OwnDesign
from jackiv.report.formatting import percent
from jackiv.report.grid import Grid, Math
from jackiv.report.simulations.presentation import ERRORS_NOTE, Presentation, rate
from jackiv.report.simulations.sizes import ACCEPTED, flags, sized_tests
from jackiv.simulation.summary import Summary

# Each figure of the calibration: its label, and the key that overrides it.
_FIGURES = {
    "strength": ("Strength", "strength"),
    "endogeneity": ("Endogeneity", "endogeneity"),
    "heteroskedasticity": ("Heteroskedasticity, outcome", "heteroskedasticity"),
    "first_stage_heteroskedasticity": ("Heteroskedasticity, first stage", "heteroskedasticity"),
    "cluster_correlation": ("Correlation in a cluster, outcome", "cluster_correlation"),
    "first_stage_cluster_correlation": (
        "Correlation in a cluster, first stage",
        "cluster_correlation",
    ),
}
_WALD_POWER = (
    " The Wald test's power is no reason to use it: with weak instruments its size depends on the "
    "unknown endogeneity."
)
_SHARING = {
    "cluster": "The rows of a cluster share one shock.",
    "cluster_and_instruments": "The fixed effects would absorb a shock to a whole cluster, so the "
    "rows of a cluster that have the same instruments share one.",
    None: "A shock that a cluster's rows share would leave no trace in the residuals, so these "
    "draws cannot show whether clustering matters.",
}


def present_own(simulation: OwnDesign, summary: Summary) -> Presentation:
    second = f" The second panel is {uncorrected_label(summary)}." * (summary.rows.height > 1)
    caution = _WALD_POWER if _is_weak(summary) else ""
    return Presentation(
        title=f"Size and power on the design of {simulation.specification}",
        paragraphs=[_design(summary), _calibration(simulation, summary), *_findings(summary)],
        flags=[*_misfit(simulation, summary), *flags(summary)],
        grids={"calibration": _calibration_grid(simulation, summary), "size": _size_grid(summary)},
        captions={"calibration": "The calibration", "size": "How often a true null is rejected"},
        figure_caption=f"How often each test rejects, by the distance of the true effect from the "
        f"null. At zero that is its size, and the thin line marks "
        f"{percent(summary.facts['level'])}.{second}{caution}",
    )


def uncorrected_label(summary: Summary) -> str:
    if summary.facts["calibration"]["n_clusters"] is None:
        return "without the many-controls correction"
    return "with the clusters ignored"


def _is_weak(summary: Summary) -> bool:
    return bool(summary.rows["pretest_rate"][0] < 0.5)


def _design(summary: Summary) -> str:
    facts, row = summary.facts, summary.rows.row(0, named=True)
    calibration = facts["calibration"]
    clusters = calibration["n_clusters"]
    return (
        f"The specification's own design is held fixed: N = {row['n']:,}, K = {row['k']:,}, "
        f"{calibration['n_controls']:,} control{'s' * (calibration['n_controls'] != 1)}"
        f"{f' and {clusters:,} clusters' if clusters else ''}. The regressor and the outcome are "
        f"drawn {facts['replications']:,} times (seed {facts['seed']}) from a linear model with "
        f"normal errors and a true effect of {facts['beta']:.3g}, the "
        f"{calibration['estimator'].upper()} estimate. The instruments are valid in these draws "
        "and the effect is the same for everyone, so this checks the tests, not those assumptions."
    )


def _calibration(simulation: OwnDesign, summary: Summary) -> str:
    calibration = summary.facts["calibration"]
    used = calibration["used"]
    keys = dict.fromkeys(key for _, key in _FIGURES.values())
    given = [key for key in keys if getattr(simulation, key) is not None]
    text = (
        f"The first stage has a strength of {used['strength']:.2f}; F-tilde in the data is "
        f"{calibration['f_tilde']:.2f}. The two errors have a correlation of "
        f"{used['endogeneity']:z.2f}, and the variance of the outcome's error differs between rows "
        f"with a coefficient of variation of {used['heteroskedasticity']:.2f}. "
    )
    if given:
        text += f"The configuration sets {', '.join(given)}; the rest is estimated from the data."
    else:
        text += "All are estimated from the data."
    if calibration["n_clusters"] is not None:
        text += f" {_SHARING[calibration['shock_shared_by']]}"
        text += " With clusters F-tilde runs below the strength, as its variance holds signal."
    if simulation.endogeneity is None and _is_weak(summary):
        text += (
            " Instruments this weak say little about the endogeneity, and the t-tests' size "
            "depends on it, so try `endogeneity: 0.9` too."
        )
    return text


def _misfit(simulation: OwnDesign, summary: Summary) -> Iterator[str]:
    """The model is fitted to F-tilde's numerator only, so its denominator is a check of the fit."""
    actual, simulated = max(summary.facts["calibration"]["f_tilde"], 0), summary.rows["f_tilde"][0]
    is_overridden = any(
        getattr(simulation, key) is not None for _, key in _FIGURES.values() if key != "endogeneity"
    )
    margin = 0.25 * max(actual, simulated, 2) + 3 * summary.rows["f_tilde_se"][0]
    if not is_overridden and abs(simulated - actual) > margin:
        yield (
            f"The model does not fit: F-tilde averages {simulated:z.2f} in the draws and is "
            f"{summary.facts['calibration']['f_tilde']:z.2f} in the data. The data's first-stage "
            "errors have outliers or a dependence that the draws lack, so take these sizes as a "
            "rough guide, and try higher overrides."
        )


def _findings(summary: Summary) -> Iterator[str]:
    own, *others = summary.rows.to_dicts()
    yield (
        f"F-tilde passes the pre-test in {own['pretest_rate']:.0%} of the draws. A true null is "
        f"rejected in {own['two_step_size']:.1%} of them by the two-step procedure, in "
        f"{own['ar_size']:.1%} by the AR test, and in {own['tsls_size']:.1%} by the 2SLS t-test."
    )
    for other in others:
        yield (
            f"On the same draws {uncorrected_label(summary)}, the AR test rejects in "
            f"{other['ar_size']:.1%}, and F-tilde averages {other['f_tilde']:z.2f} in place of "
            f"{own['f_tilde']:z.2f}."
        )


def _calibration_grid(simulation: OwnDesign, summary: Summary) -> Grid:
    calibration = summary.facts["calibration"]

    def line(name: str, label: str, key: str) -> list[str]:
        figures = (Math(f"{calibration[part][name]:z.2f}") for part in ("estimated", "used"))
        return [label, *figures, "data" if getattr(simulation, key) is None else "configuration"]

    return Grid(
        ["", "In the data", "Simulated", "Set by"],
        [
            line(name, *how)
            for name, how in _FIGURES.items()
            if calibration["used"][name] is not None
        ],
        "lrrl",
        "Strength is mu^2 / sqrt(K Upsilon), which F-tilde estimates. Endogeneity is the "
        "correlation of the two errors. Heteroskedasticity is the coefficient of variation of an "
        "error's variance across rows.",
    )


def _size_grid(summary: Summary) -> Grid:
    rows: list[dict[str, Any]] = summary.rows.to_dicts()
    lines = [
        [
            test.label,
            f"at most {percent(test.nominal)}" if test.is_bound else percent(test.nominal),
            *(rate(row, test.column) for row in rows),
        ]
        for test in sized_tests(summary)
    ]
    other = f" Uncorrected is the same draws {uncorrected_label(summary)}." * (len(rows) > 1)
    return Grid(
        ["Test", "Nominal", "As specified", "Uncorrected"][: 2 + len(rows)],
        lines,
        "l" + "r" * (1 + len(rows)),
        f"{ERRORS_NOTE}{other} A {percent(summary.facts['level'])} test is flagged outside "
        f"{' to '.join(map(percent, ACCEPTED))}, unless chance could explain it.",
    )
