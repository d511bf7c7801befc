"""Each test's p-value as a function of the effect under the null."""

from collections.abc import Sequence

import numpy as np

from jackiv.inference.findings import Findings
from jackiv.inference.tests import all_tests
from jackiv.moments.model import Moments
from jackiv.report import wording
from jackiv.report.figures.style import GREY, GUIDE, LINES, drawing, effect_label, label
from jackiv.report.figures.window import SHOWN_TESTS, window
from jackiv.report.formatting import TEST_NAMES, percent


def draw_p_values(name: str, findings: Findings, moments: Moments, paths: Sequence[str]) -> None:
    spec, (low, high) = findings.specification, window(findings, ["jive"])
    tests = all_tests(moments, spec.critical_values)
    level = spec.alpha[0]
    # The sets' own points are on the grid, so that a narrow peak is not stepped over.
    marks = [np.concatenate(tests[test].accepted_pieces(level)) for test in SHOWN_TESTS]
    beta = np.unique(np.concatenate([np.linspace(low, high, 1200), *marks]))
    beta = beta[(beta >= low) & (beta <= high)]
    with drawing(paths, 5.6, 3.6) as figure:
        axes = figure.subplots()
        for test, line in zip(SHOWN_TESTS, LINES, strict=False):
            text = TEST_NAMES[test] + _remark(findings, test, level)
            axes.plot(beta, tests[test].p_value(beta), label=text, clip_on=False, **line)
        axes.axhline(level, **GUIDE)
        axes.annotate(f" {percent(level)}", (high, level), color=GREY, va="center")
        if low < spec.beta0 < high:
            axes.axvline(spec.beta0, label="null", **GUIDE)
        axes.set(xlim=(low, high), ylim=(0, 1.01), ylabel="p-value")
        axes.set(xlabel=effect_label(spec), title=label(wording.title(name, findings), 60))
        figure.legend(loc="outside lower center", ncols=4, fontsize="small", columnspacing=1.2)


def _remark(findings: Findings, test: str, level: float) -> str:
    if test == "wald":
        return "\n(not valid: weak)" * wording.is_weak(findings)
    if not (intervals := findings.set_at(test, level)):
        return "\n(empty set)"
    return "\n(unbounded set)" * (None in (intervals[0][0], intervals[-1][1]))
