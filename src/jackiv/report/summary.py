"""One specification's findings as tables, and as the summary that `print` and notebooks show."""

import html
import textwrap

from jackiv.inference.findings import Findings
from jackiv.report import wording
from jackiv.report.formatting import ESTIMATOR_NAMES, TEST_NAMES, Scale, p_value, percent
from jackiv.report.grid import Grid, Math

_WIDTH = 79


def two_step_grid(findings: Findings) -> Grid:
    scale = Scale.of(findings)
    rows = [
        [
            Math(percent(float(overall))),
            Math(f"{step.cutoff:.2f}"),
            f"{TEST_NAMES[step.chosen]}, {percent(1 - step.level)}",
            Math(scale.set(step.set)),
        ]
        for overall, step in findings.two_step.items()
    ]
    return Grid(["Overall size", "Cut-off", "Test chosen", "Set to report"], rows, "rrll")


def tests_grid(findings: Findings) -> Grid:
    scale, spec = Scale.of(findings), findings.specification
    levels = list(findings.confidence_sets["ar"])
    header = [f"Test of beta = {spec.beta0:g}", "Stat.", "p"]
    header += [f"{percent(1 - float(level))} set" for level in levels]
    # With clusters there is one variance, so the naive test is the same test.
    shown = {n: t for n, t in findings.tests.items() if n != "ar_naive" or not findings.n_clusters}
    caveats = list(dict.fromkeys(test.caveat for test in shown.values() if test.caveat))
    marks = {caveat: f"({'*' * (index + 1)})" for index, caveat in enumerate(caveats)}
    rows = [
        [
            f"{TEST_NAMES[name]} {marks[test.caveat]}" if test.caveat else TEST_NAMES[name],
            Math(f"{test.statistic:.2f}"),
            Math(p_value(test.p_value)),
            *(Math(scale.set(findings.confidence_sets[name][level])) for level in levels),
        ]
        for name, test in shown.items()
    ]
    notes = [f"{mark} {caveat.capitalize()}." for caveat, mark in marks.items()]
    notes += ["AR uses chi-square critical values."] * (spec.critical_values == "chi2")
    if (test := findings.overidentification) is not None:
        notes.append(
            f"Over-identification test: chi2({findings.k - 1:,}) = {test.statistic:,.1f}, "
            f"p-value {p_value(test.p_value)}{f' ({test.caveat})' if test.caveat else ''}."
        )
    return Grid(header, rows, "lrr" + "l" * len(levels), " ".join(notes))


def estimates_grid(findings: Findings) -> Grid:
    scale = Scale.of(findings)
    found = [(label, findings.estimates[name]) for name, label in ESTIMATOR_NAMES.items()]
    rows = [
        [label, Math(scale.number(e.estimate)), Math(scale.number(e.se)), e.caveat or ""]
        for label, e in found
    ]
    se = "Cluster s.e." if findings.n_clusters else "Std. err."
    return Grid(["Estimator", "Estimate", se, "Caveat"], rows, "lrrl")


def as_text(findings: Findings) -> str:
    left, right = _settings(findings), _figures(findings)
    left += [("", "")] * (len(right) - len(left))
    right += [("", "")] * (len(left) - len(right))
    head = [
        f"{a:<12}{b:<36} {c:<18}{d:>12}".rstrip()
        for (a, b), (c, d) in zip(left, right, strict=True)
    ]
    blocks = [
        "Jackknife IV with many instruments (Mikusheva and Sun, 2022)",
        "\n".join(head),
        "\n".join(map(_wrap, _answer(findings))),
        *("\n".join(filter(None, [g.as_text(), _wrap(g.note)])) for g in _grids(findings)),
        "\n".join(_wrap(note, "  ") for note in _notes(findings)),
        "\n".join(_wrap(f"Warning: {warning}", "  ") for warning in findings.warnings),
    ]
    return "\n\n".join(filter(None, blocks))


def as_html(findings: Findings) -> str:
    def paragraph(text: str) -> str:
        return f"<p>{html.escape(text)}</p>" if text else ""

    names, values = zip(*_settings(findings), *_figures(findings), strict=True)
    grids = [Grid(names, [values], "l" * len(names)), *_grids(findings)]
    parts = [
        f"<p><strong>{html.escape(' '.join(_answer(findings)))}</strong></p>",
        *(paragraph(f"Warning: {warning}") for warning in findings.warnings),
        *(grid.as_html() + paragraph(grid.note) for grid in grids),
        *map(paragraph, _notes(findings)),
    ]
    # Notebooks would read $...$ in a column's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def in_brief(name: str, findings: Findings) -> str:
    """The answer and the warnings, for the end of a run."""
    lines = [" ".join(_answer(findings)), *(f"Warning: {text}" for text in findings.warnings)]
    title = wording.title(name, findings)
    return "\n".join([title, *(textwrap.indent(_wrap(line), "  ") for line in lines)])


def accuracy(findings: Findings) -> str:
    if findings.accuracy.route == "exact":
        return "Pair sums are exact."
    return f"Pair sums are within a relative bound of {findings.accuracy.relative_bound:.1e}."


def _answer(findings: Findings) -> list[str]:
    report = f"{wording.instruction(findings)}: {Scale.of(findings).set(findings.headline.set)}."
    return list(filter(None, [wording.verdict(findings), report, wording.shape(findings)]))


def _grids(findings: Findings) -> list[Grid]:
    return [two_step_grid(findings), tests_grid(findings), estimates_grid(findings)]


def _settings(findings: Findings) -> list[tuple[str, str]]:
    spec = findings.specification
    entries = {
        "Outcome": spec.outcome,
        "Endogenous": spec.endogenous,
        "Method": findings.method,
        "Clusters": spec.cluster and f"{findings.n_clusters:,} by {spec.cluster}",
        "Weights": spec.weights,
        "Frequency": spec.frequency,
    }
    return [(name, value) for name, value in entries.items() if value]


def _figures(findings: Findings) -> list[tuple[str, str]]:
    return [
        ("Observations", f"{findings.n:,}"),
        ("Instruments (K)", f"{findings.k:,}"),
        ("Controls", f"{findings.n_controls:,}"),
        (
            "F, if unclustered" if findings.n_clusters else "Classical F",
            f"{findings.first_stage_f:,.2f}",
        ),
        ("F-tilde", f"{findings.f_tilde:,.2f}"),
    ]


def _notes(findings: Findings) -> list[str]:
    notes = [f"{findings.method_reason} {accuracy(findings)}"]
    return notes + [f"Dropped {what}." for what in wording.dropped(findings)]


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
