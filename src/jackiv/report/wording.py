"""The decision in plain words."""

from jackiv.inference.findings import Findings
from jackiv.report.formatting import Scale, against, p_value, percent

_DROPPED = {
    "filtered_rows": "row{s} outside the `where` filter",
    "missing_rows": "row{s} with a missing value",
    "zero_weight_rows": "row{s} with a weight of zero",
    "leverage_one_rows": "row{s} of leverage one, which the instruments and controls fit exactly",
    "thin_instruments": "instrument column{s} with too few rows",
    "collinear_instruments": "instrument column{s} that the controls and other instruments span",
}


def title(name: str, findings: Findings) -> str:
    """The name, with what a reader must know wherever the specification is shown."""
    marks = ["synthetic"] * findings.synthetic + ["uncorrected"] * findings.is_uncorrected
    return f"{name} ({', '.join(marks)})" if marks else name


def is_weak(findings: Findings) -> bool:
    return findings.headline.chosen == "ar"


def strength(findings: Findings) -> str:
    return "weak" if is_weak(findings) else "strong"


def verdict(findings: Findings) -> str:
    value, cutoff = against(findings.f_tilde, findings.headline.cutoff)
    side = "not above" if is_weak(findings) else "above"
    comparison = f"F-tilde = {value} is {side} the cut-off of {cutoff}"
    # The drift only inflates F-tilde, so a verdict of weak stands.
    if findings.is_uncorrected and not is_weak(findings):
        return f"There is no valid verdict: {comparison}, but the many controls inflate it."
    return f"The instruments are {strength(findings)}: {comparison}."


def instruction(findings: Findings) -> str:
    """What stands before the headline set."""
    opening = "Do not rely on the uncorrected" if findings.is_uncorrected else "Report the"
    return f"{opening} {set_name(findings)}"


def set_name(findings: Findings) -> str:
    step = findings.headline
    kind = {"wald": "JIVE Wald confidence interval", "ar": "jackknife AR confidence set"}
    return f"{percent(1 - step.level)} {kind[step.chosen]}"


def shape(findings: Findings) -> str:
    """What an unusual set means; nothing for a plain interval."""
    intervals = findings.headline.set
    if not intervals:
        return "An empty set means that the over-identifying restrictions are rejected."
    if intervals == [(None, None)]:
        return "The set is the whole line: these data say nothing about the effect."
    if intervals[0][0] is None or intervals[-1][1] is None:
        return "The set is unbounded: these data cannot rule out arbitrarily large effects."
    return "The set has gaps, so report all of its pieces." if len(intervals) > 1 else ""


def guarantee(findings: Findings) -> str:
    overall = findings.specification.two_step[0].overall
    promise = f"covers the true effect at least {percent(1 - overall)} of the time"
    if findings.is_uncorrected:
        return f"The guarantee that this procedure {promise} does NOT hold here: see the warnings."
    basis = "" if _is_as_published(findings) else " For this variant, that rests on simulation."
    return (
        f"A set chosen by this pre-test {promise}, however weak the instruments, if they are valid "
        f"and N and K are large.{basis}"
    )


def size(findings: Findings) -> str:
    counts = {"N": findings.n, "K": findings.k, "controls": findings.n_controls}
    counts |= {"clusters": findings.n_clusters} if findings.n_clusters else {}
    return ", ".join(f"{name} = {count:,}" for name, count in counts.items()) + "."


def dropped(findings: Findings) -> list[str]:
    counts = ((findings.dropped[key], what) for key, what in _DROPPED.items())
    return [f"{count:,} {what.format(s='s' * (count > 1))}" for count, what in counts if count]


def paragraph(findings: Findings) -> str:
    """Return a paragraph for a paper."""
    spec, step, scale = findings.specification, findings.headline, Scale.of(findings)
    value, cutoff = against(findings.f_tilde, step.cutoff)
    sentences = [
        f"We estimate the effect of {spec.endogenous} on {spec.outcome} with {findings.k:,} "
        f"instrument{'s' * (findings.k > 1)} and {findings.n:,} "
        f"{'synthetic ' * findings.synthetic}observations, by the two-step procedure of Mikusheva "
        f"and Sun (2022) at an overall size of {percent(spec.two_step[0].overall)}."
    ]
    if findings.method == "many_controls":
        sentences.append(
            f"The statistics are corrected for the {findings.n_controls:,} controls, following "
            "Mikusheva and Sun (2024)."
        )
    if findings.n_clusters:
        sentences.append(
            f"The jackknife leaves out whole clusters, of which there are {findings.n_clusters:,} "
            f"by {spec.cluster} (Ligtenberg, 2023)."
        )
    if findings.dropped["thin_instruments"] and spec.min_cell_size > 1:
        sentences.append(
            f"Instruments that are non-zero for fewer than {spec.min_cell_size} observations are "
            "left out."
        )
    if spec.weights:
        sentences.append(f"Observations are weighted by {spec.weights}.")
    reported = f"{set_name(findings)} is {scale.set(step.set)}."
    if step.chosen == "wald":
        jive = findings.estimates["jive"]
        sentences += [
            f"The pre-test statistic F-tilde is {value}, above the cut-off of {cutoff}, so we "
            "reject weak identification.",
            "The jackknife IV estimate (Angrist, Imbens and Krueger, 1999) is "
            f"{scale.number(jive.estimate)} (standard error {scale.number(jive.se)}), and the "
            f"{reported}",
        ]
    else:
        sentences += [
            f"The pre-test statistic F-tilde is {value}, not above the cut-off of {cutoff}, so we "
            "use the jackknife Anderson-Rubin (AR) test, which is robust to weak identification.",
            "Its critical values are chi-square." * (spec.critical_values == "chi2"),
            f"The {reported}",
            shape(findings),
        ]
    if rejection := _rejection_of_restrictions(findings):
        sentences.append(
            f"{rejection}, so some instruments may be invalid or the effect may differ between "
            "people."
        )
    if findings.is_uncorrected:
        sentences.append("These figures are not corrected for the many controls, which bias them.")
    return " ".join(filter(None, sentences))


def _rejection_of_restrictions(findings: Findings) -> str:
    """The evidence against the over-identifying restrictions that the set does not show itself."""
    level, test = findings.specification.alpha[0], findings.overidentification
    if not findings.headline.set or findings.is_uncorrected:
        return ""
    if not findings.set_at("ar", level):
        return (
            f"The {percent(1 - level)} jackknife Anderson-Rubin confidence set is empty, which "
            "rejects the over-identifying restrictions"
        )
    if test is None or test.caveat or test.p_value >= level:
        return ""
    p = p_value(test.p_value)
    return (
        "The test of Chao et al. (2014) rejects the over-identifying restrictions "
        f"(p {p.replace('<', '< ') if '<' in p else f'= {p}'})"
    )


def _is_as_published(findings: Findings) -> bool:
    return findings.method == "paper" and findings.n_clusters is None
