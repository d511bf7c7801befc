"""Each 5% test rejects a true null 3-8% of the time, where the uncorrected test fails.

The errors follow a known law, with no calibration in between. With SIZE_DRAWS=10000 and -s this
prints the sizes in docs/simulations.md.
"""

import os

import numpy as np
import pytest
from simulation.running import fitted, judges

from jackiv.config.specification import TwoStepRule
from jackiv.inference.estimators import all_estimates, overidentification
from jackiv.inference.tests import all_tests, f_tilde
from jackiv.inference.two_step import choose_branch
from jackiv.simulation.batches import Batches
from jackiv.simulation.scenario import Errors, LinearModel, Scenario
from jackiv.simulation.strength import jackknifed, noise_sd

# Enough to put each size, as measured with 10,000 draws, three standard errors inside the band.
DRAWS = {"heteroskedastic": 2500, "many controls": 4000, "clusters": 1400}
BETA, ENDOGENEITY, WEAK, STRONG = 0.5, 0.6, 1, 12
RULE = TwoStepRule.parse(0.15)
# The specification, the one that is not corrected, and the errors' correlation in a shift.
DESIGNS = {
    "heteroskedastic": ({}, None, 0.0),
    "many controls": (
        {"controls": "C(week)", "method": "many_controls"},
        {"controls": "C(week)", "method": "paper"},
        0.0,
    ),
    "clusters": ({"cluster": "shift"}, {}, 0.3),
}


def scenario(data, keys, correlation, signal):
    jackknife = fitted(data, **keys)[1].jackknife
    rows = data.with_columns(signal=signal)[jackknife.projected.design.row]
    structural, first_stage = (
        Errors(sd, rows["shift"].to_numpy(), correlation)
        for sd in (rows["variance"].sqrt().to_numpy(), np.ones(rows.height))
    )
    model = LinearModel(BETA, rows["signal"].to_numpy(), structural, first_stage, ENDOGENEITY)
    return Scenario("", jackknife, model.draw), first_stage


def signal_of_strength(data, keys, correlation, strength):
    drawn, errors = scenario(data, keys, correlation, data["signal"])
    projected = drawn.jackknife.projected
    signal = projected.partial_out(data["signal"].to_numpy()[projected.design.row])
    information = signal @ jackknifed(drawn.jackknife, signal)
    noise = noise_sd(drawn.jackknife, errors, np.random.default_rng(0))
    return data["signal"] * np.sqrt(strength * noise / information)


def rejections(moments):
    p_values = {name: test.p_value(BETA) for name, test in all_tests(moments, "normal").items()}
    branch, level = choose_branch(RULE, f_tilde(moments))
    estimates = all_estimates(moments)
    return (
        {name: p_value < 0.05 for name, p_value in p_values.items()}
        | {"two_step": p_values[branch] < level}
        | {"overidentification": overidentification(moments)[1] < 0.05}
        | {n: abs(estimates[n].estimate - BETA) > 1.96 * estimates[n].se for n in ("hful", "tsls")}
    )


def sizes(label, drawn, draws):
    batches = Batches(drawn, seed=0, tolerance=0)
    found = [rejections(one) for batch in batches.split(draws) for one in batches.moments(batch)]
    rates = {name: np.mean([one[name] for one in found]) for name in found[0]}
    print(f"\n{label}:", *(f"{name} {100 * rate:.1f}" for name, rate in rates.items()))
    return rates


@pytest.mark.parametrize("strength", [WEAK, STRONG])
@pytest.mark.parametrize("design", DESIGNS)
def test_size(design, strength):
    keys, uncorrected, correlation = DESIGNS[design]
    data, label = judges(), f"{design}, strength {strength}"
    signal = signal_of_strength(data, keys, correlation, strength)
    draws = int(os.environ.get("SIZE_DRAWS", DRAWS[design]))

    found = sizes(label, scenario(data, keys, correlation, signal)[0], draws)
    need_strength = ["wald", "hful", "overidentification"] if strength == STRONG else []
    for name in ["ar", "lm", "two_step", *need_strength]:
        assert 0.03 <= found[name] <= 0.08, name
    assert found["overidentification"] <= 0.08
    assert found["tsls"] > 0.5

    if uncorrected is not None:
        drawn = scenario(data, uncorrected, correlation, signal)[0]
        failed = sizes(f"{label}, uncorrected", drawn, draws // 5)
        # With strong instruments the two-step test is the Wald test, which the drift moves less.
        for name in ["ar", "two_step"] if strength == WEAK else ["ar"]:
            assert failed[name] > 0.12, name
