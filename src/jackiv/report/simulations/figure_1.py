"""The words and the table that go with the paper's Figure 1."""

from jackiv.report.grid import Grid, Math
from jackiv.report.simulations.presentation import ERRORS_NOTE, Presentation, rate
from jackiv.simulation.summary import Summary

VARIANCES = {"ar": "cross-fit", "ar_naive": "naive"}
_DELTAS = (-3, -1, 0, 1, 3)


def present_figure_1(summary: Summary) -> Presentation:
    facts, first = summary.facts, summary.rows.row(0, named=True)
    points = {(p["scenario"], p["test"], p["delta"]): p for p in summary.power.to_dicts()}
    lines = [
        [stage, variance, *(rate(points[stage, test, delta], "power") for delta in _DELTAS)]
        for stage in summary.rows["scenario"]
        for test, variance in VARIANCES.items()
    ]
    design = (
        f"{first['n']} rows fall into {first['k']} equal groups, whose indicators are the "
        "instruments; there is no intercept. The errors are standard normal with a correlation of "
        f"{facts['calibration']['endogeneity']:g}. The sparse first stage is 2 in one group and "
        "0.001 in the others, and the dense one is 0.316 in all, so mu^2 / sqrt(K) is 2.5 in both. "
        f"Each is drawn {facts['replications']:,} times (seed {facts['seed']}), and nothing is "
        "fitted. The paper draws these curves and prints no figures for them."
    )
    return Presentation(
        title="The paper's Figure 1: power with the cross-fit and the naive variance",
        paragraphs=[design],
        flags=[],
        grids={
            "power": Grid(
                ["First stage", "Variance", *(Math(str(delta)) for delta in _DELTAS)],
                lines,
                "ll" + "r" * len(_DELTAS),
                f"Columns are the true effect less the null; 0 gives the size. {ERRORS_NOTE}",
            )
        },
        captions={"power": "Rejection rate of the 5% jackknife AR test"},
        figure_caption="Power of the 5% jackknife AR test with the cross-fit and the naive "
        "variance, for a sparse and a dense first stage of the same strength.",
    )
