"""The two-step cut-offs as the paper's Table 2, and the R^max curves from which they come."""

from collections.abc import Sequence
from pathlib import Path

from jackiv.inference.distributions import Normal
from jackiv.report.figures.style import GUIDE, INK, LINES, PALE, drawing
from jackiv.report.formatting import percent
from jackiv.report.grid import Grid, Math
from jackiv.simulation.critical_values import CORRELATIONS, CriticalValues

_CUTOFFS = ("published_cutoff", "closed_form_cutoff", "simulated_cutoff")
_RULE = "The S that a two-step rule's pre-test must show"


def cutoff_grid(values: CriticalValues) -> Grid:
    """Return a row for each rule: its critical values, and its cut-off for F-tilde three ways."""
    lines = [
        [
            Math(percent(row["overall"])),
            *(
                Math(f"{row[f'{test}_critical_value']:.2f} ({percent(row[f'{test}_level'])})")
                for test in ("wald", "ar")
            ),
            *("" if row[name] is None else Math(f"{row[name]:.2f}") for name in _CUTOFFS),
        ]
        for row in values.cutoffs.to_dicts()
    ]
    return Grid(
        ["Overall size", "JIVE Wald", "Jackknife AR", "Paper", "Closed form", "Simulated"],
        lines,
        "rrrrrr",
        "Each test's critical value and level, then the cut-off for F-tilde. The paper's cut-off "
        "is used where there is one, and the closed form otherwise. Its 4.14 is from Corollary 1, "
        "which runs the pre-test at 5% where 10% would do. The simulation takes the worst of "
        f"{len(CORRELATIONS)} correlations, with {values.draws:,} draws (seed {values.seed}), and "
        f"its worst size is within {values.largest_gap:.1g} of the closed form.",
    )


def draw_worst_size(values: CriticalValues, paths: Sequence[str | Path]) -> None:
    """Draw R^max(S) for each Wald level, and mark where it falls to each rule's allowance."""
    levels = values.curves["wald_level"].unique().sort(descending=True)
    with drawing(paths, 6.8, 0.7 + 2.3 * len(levels)) as figure:
        for place, level in enumerate(levels):
            axes = figure.add_subplot(len(levels), 1, place + 1)
            curve = values.curves.filter(wald_level=level)
            rules = values.cutoffs.filter(wald_level=level)
            allowed = (rules["overall"] - rules["ar_level"]).to_list()
            strengths = [
                cutoff - Normal(tails=1).critical_value(size)
                for cutoff, size in zip(rules["closed_form_cutoff"], allowed, strict=True)
            ]
            axes.plot(curve["strength"], curve["simulated"], color=PALE, lw=5, label="Simulated")
            axes.plot(curve["strength"], curve["closed_form"], label="Closed form", **LINES[0])
            axes.plot(strengths, allowed, "o", color=INK, mfc="white", label=_RULE)
            for rule, strength, size in zip(rules.to_dicts(), strengths, allowed, strict=True):
                text = (
                    f"{percent(rule['overall'])} overall\nAR at {percent(rule['ar_level'])}\n"
                    f"F-tilde > {rule['cutoff']:.2f}"
                )
                axes.annotate(text, (strength, size), (2, 7), textcoords="offset points", size=8)
            axes.axhline(level, **GUIDE)
            axes.set(
                title=f"The {percent(level)} JIVE Wald test",
                ylabel="Worst rejection rate",
                xlim=(0, 1.25 * max(strengths)),
                ylim=(0, 2 * max(allowed)),
            )
            axes.yaxis.set_major_formatter(lambda size, _: percent(size))
        axes.set_xlabel("True strength S of the instruments")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
