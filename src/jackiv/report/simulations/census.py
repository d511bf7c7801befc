"""Tables 3 to 6 of the paper: a row for each quantity, and a column for each sample share."""

from collections.abc import Iterator, Sequence

from jackiv.report.formatting import percent
from jackiv.report.grid import Grid, Math
from jackiv.report.simulations.presentation import ERRORS_NOTE, Presentation, Row, estimate, rate
from jackiv.report.simulations.printed import AS_WRITTEN, CALIBRATED, SHARES, printed
from jackiv.simulation.summary import Summary

_TABLES = {
    "table_3": {
        "n": "N",
        "k": "K",
        "strength": "Strength",
        "strength_both_terms": "Strength, whole variance",
        "f_tilde": "F-tilde",
        "ols_bias": "OLS bias",
        "tsls_bias": "2SLS bias",
        "tsls_size": "2SLS size",
        "liml_bias": "LIML bias",
        "liml_size": "LIML size",
        "jive_bias": "JIVE bias",
        "wald_size": "JIVE size",
    },
    "table_4": {
        "first_stage_f": "First-stage F",
        "f_tilde": "F-tilde",
        "ar_size": "Jackknife AR size",
        "pretest_rate": "Pre-test passes",
        "two_step_size": "Two-step size",
    },
    "table_5": {
        "tsls_length": "2SLS",
        "liml_length": "LIML",
        "wald_length": "JIVE",
        "ar_length": "Jackknife AR",
        "ar_infinite": "Infinite AR sets",
    },
    "table_6": {
        "ar_size": "AR size, cross-fit",
        "ar_naive_size": "AR size, naive",
        "two_step_size": "Two-step size, cross-fit",
        "two_step_naive_size": "Two-step size, naive",
        "ar_length": "Length, cross-fit",
        "ar_naive_length": "Length, naive",
        "ar_infinite": "Infinite sets, cross-fit",
        "ar_naive_infinite": "Infinite sets, naive",
    },
}
_CAPTIONS = {
    "table_3": "Bias of the estimators, and size of their 5% Wald tests",
    "table_4": "Size of the robust tests",
    "table_5": "Length of the 95% confidence sets",
    "table_6": "The cross-fit and the naive variance",
}
_LENGTHS = "Lengths are over the bounded sets, and an empty set has length zero."
_NOTES = {
    "table_3": "Strength is mu^2 / sqrt(K Upsilon) with the leading term of Upsilon, which is what "
    "F-tilde estimates; the next row has both terms. LIML and JIVE have no moments, so their means "
    "and those standard errors are erratic: read the medians.",
    "table_4": "The two-step test uses the 5% JIVE Wald test if F-tilde passes the pre-test, and "
    "the 5% AR test otherwise. Its size is at most 15% in large samples.",
    "table_5": f"{_LENGTHS} A few very long sets move the means, so read the medians.",
    "table_6": f"{_LENGTHS} Both two-step tests use the cross-fit F-tilde and Wald test.",
}


def present_census(summary: Summary) -> Presentation:
    facts, calibration = summary.facts, summary.facts["calibration"]
    rows = [facts["scenarios"][row["scenario"]] | row for row in summary.rows.to_dicts()]
    scales = calibration["signal_scale"], calibration["noise_scale"]
    compares = (
        calibration["is_1980_census"]
        and scales in (AS_WRITTEN, CALIBRATED)
        and any(row["share"] in SHARES for row in rows)
    )
    header = ["Share of the sample", "", *(Math(percent(row["share"])) for row in rows)]
    paper = " Rows marked 'paper' are as printed by Mikusheva and Sun (2022)." if compares else ""
    grids = {
        key: Grid(
            header,
            [line for item in labels.items() for line in _lines(*item, rows, compares)],
            "ll" + "r" * len(rows),
            f"{_NOTES[key]} {ERRORS_NOTE}{paper}",
        )
        for key, labels in _TABLES.items()
    }
    variant = {AS_WRITTEN: "as written", CALIBRATED: "calibrated"}.get(scales, "rescaled")
    variant = variant if calibration["is_1980_census"] else "on other data"
    return Presentation(
        title=f"The paper's census design, {variant}",
        paragraphs=[_design(summary), _standing(calibration["is_1980_census"], scales)],
        flags=[],
        grids=grids,
        captions={
            key: f"{caption} (the paper's Table {key[-1]})" if compares else caption
            for key, caption in _CAPTIONS.items()
        },
        figure_caption="Power of the 5% jackknife AR test with the cross-fit and the naive "
        "variance, at each sample size."
        + (" The paper's Figure 2 shows the shares 0.5% and 0.25%." if compares else ""),
    )


def _lines(column: str, label: str, rows: Sequence[Row], compares: bool) -> Iterator[list[str]]:
    if column in ("n", "k"):
        kind, cells = "ours", [f"{row[column]:,}" for row in rows]
    elif column.startswith("strength"):
        kind, cells = "ours", [f"{row[column]:z.2f}" for row in rows]
    elif column.endswith(("_size", "_rate", "_infinite")):
        kind, cells = "ours", [rate(row, column) for row in rows]
    else:
        kind, cells = "mean", [estimate(row, column) for row in rows]
    yield [label, kind if compares or kind == "mean" else "", *map(Math, cells)]
    theirs = [printed(column, row["share"]) for row in rows]
    if compares and any(theirs):
        yield ["", "paper", *(Math(figure or "") for figure in theirs)]
    if column.endswith(("_bias", "_length")):
        median = "{}_median_{}".format(*column.rsplit("_", 1))
        yield ["", "median", *(estimate(row, median) for row in rows)]


def _design(summary: Summary) -> str:
    facts = summary.facts
    return (
        f"One random subsample of the {facts['calibration']['rows']:,} rows is held fixed for each "
        f"share, and schooling and wages are drawn on it {facts['replications']:,} times (seed "
        f"{facts['seed']}), with a true effect of {facts['beta']:g}. Schooling is Poisson around "
        "its fit on the instruments in the whole sample. The wage error shares a shock with it, "
        "and its scale is the variance of LIML's residuals in each cell of quarter, year and "
        "state of birth. The instruments are the dummies of quarters 2 to 4 by year and by state "
        "that have at least 5 rows, and the only control is a constant."
    )


def _standing(is_1980_census: bool, scales: tuple[float, float]) -> str:
    """Say how far the run can be compared with the paper, and what was fitted to it."""
    rescaled = (
        f"first stage's signal is multiplied by {scales[0]:g} around its mean, and the wage "
        f"error by {scales[1]:g}"
    )
    if not is_1980_census:
        return (
            "These data are not the 1980 census extract that the paper uses, so this is no "
            "replication, and the paper's figures are not shown."
            + ("" if scales == AS_WRITTEN else f" The {rescaled}.")
        )
    subsample = "The paper's own subsample is not known, so N and K differ by chance."
    if scales == AS_WRITTEN:
        return (
            "This follows the paper's appendix as written, and nothing is fitted. It does not give "
            "the printed tables: the instruments are stronger and the biases smaller. "
            f"`signal_scale: {CALIBRATED[0]:g}` and `noise_scale: {CALIBRATED[1]:g}` close that "
            f"gap. {subsample}"
        )
    if scales == CALIBRATED:
        return (
            f"The appendix as written does not give the printed tables, so here the {rescaled}. "
            "These two numbers were fitted to the printed mean F-tilde and OLS bias, so agreement "
            "on those, and on the strength, is no evidence. Nothing else was fitted, and the other "
            f"rows are a real comparison. {subsample}"
        )
    return f"The {rescaled}. That is not the paper's design, so its figures are not shown."
