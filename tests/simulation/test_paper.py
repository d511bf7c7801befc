"""The paper's two designs, against an independent implementation and within simulation error."""

import json
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from simulation.running import run

from jackiv.config.simulation import Census, Figure1
from jackiv.data import Table, load_builtin
from jackiv.data.demo import generate
from jackiv.errors import JackivError
from jackiv.report.simulations.present import present
from jackiv.simulation.census import schooling_moments
from jackiv.simulation.plan import make_plan

FIGURE_1 = json.loads((Path(__file__).parent / "reference.json").read_text())["figure_1_power"]
REFERENCE_DRAWS = 20_000
# From an independent implementation, over three subsamples of each share. As written, they are the
# rounded mean F-tilde and the OLS bias.
RANGES = {
    "tsls_bias": [(0.16, 0.17), (0.19, 0.19), (0.21, 0.22), (0.23, 0.24)],
    "ar_size": [(0.05, 0.064), (0.061, 0.066), (0.052, 0.067), (0.072, 0.079)],
    "pretest_rate": [(0.72, 0.79), (0.30, 0.36), (0.036, 0.045), (0, 0.01)],
    "ar_infinite": [(0.002, 0.007), (0.07, 0.09), (0.43, 0.47), (0.75, 0.76)],
}
AS_WRITTEN = [8, 5.7, 2.9, 1.4], 0.044
ERRORS = 3  # standard errors


@pytest.fixture(scope="module")
def census(real_data):
    return load_builtin("ak91")


@pytest.fixture(scope="module")
def calibrated(census):
    simulation = Census(dataset="ak91", replications=300, signal_scale=0.79, noise_scale=5.9)
    return simulation, run(simulation, census)


def test_figure_1():
    simulation = Figure1(replications=600)
    summary = run(simulation)
    for stage in ("sparse", "dense"):
        for test, variance in (("ar", "cross_fit"), ("ar_naive", "naive")):
            curve = summary.power.filter(scenario=stage, test=test)
            points = zip(FIGURE_1["beta_minus_beta0"], FIGURE_1[stage][variance], strict=True)
            for delta, power in points:
                error = math.sqrt(power * (1 - power) * (1 / 600 + 1 / REFERENCE_DRAWS))
                found = curve.filter(delta=delta)["power"].item()
                assert found == pytest.approx(power, abs=ERRORS * error), (stage, test, delta)
    far = summary.power.filter(scenario="sparse", delta=-3)
    assert (
        far.filter(test="ar")["power"].item() > far.filter(test="ar_naive")["power"].item() + 0.06
    )
    # mu^2 = 16 and K Upsilon = 2 * 40 * 20 / 25.
    assert summary.rows["strength"].to_list() == pytest.approx([2, 2], abs=0.005)
    assert tuple(present(simulation, summary).grids) == simulation.tables


def test_the_calibrated_census_is_within_the_ranges(calibrated):
    rows = calibrated[1].rows.to_dicts()
    for column, ranges in RANGES.items():
        for row, (low, high) in zip(rows, ranges, strict=True):
            if column == "tsls_bias":  # the range is rounded to two decimals
                margin = 0.005 + ERRORS * row["tsls_bias_se"]
            else:
                margin = ERRORS * math.sqrt(high * (1 - high) / row["replications"])
            assert low - margin <= row[column] <= high + margin, (column, row["share"])


def test_f_tilde_estimates_the_strength_without_its_second_term(calibrated):
    summary = calibrated[1]
    for row in summary.rows.to_dicts():
        assert row["f_tilde"] == pytest.approx(row["strength"], abs=ERRORS * row["f_tilde_se"])
    assert summary.facts["scenarios"]["share_0.015"]["strength_both_terms"] < 4


def test_the_census_as_written_is_stronger_and_less_biased(census):
    summary = run(Census(dataset="ak91", replications=20), census)
    # A subsample's size varies by up to 3.5% and its mix of states by more.
    assert summary.rows["strength"].to_list() == pytest.approx(AS_WRITTEN[0], rel=0.1)
    assert summary.rows["ols_bias"].to_list() == pytest.approx([AS_WRITTEN[1]] * 4, abs=0.003)


def test_the_papers_figures_are_beside_ours_and_the_fit_is_stated(calibrated):
    shown = present(*calibrated)
    assert tuple(shown.grids) == tuple(shown.captions) == calibrated[0].tables
    assert ["", "paper", "70.5%", "26.7%", "4.5%", ""] in shown.grids["table_4"].rows
    assert ["", "paper", "1%", "11%", "49.6%", "74.4%"] in shown.grids["table_6"].rows
    assert "fitted to the printed mean F-tilde and OLS bias" in shown.paragraphs[1]


def test_other_data_is_no_replication():
    simulation = Census(dataset="demo", shares=(0.01,), replications=20)
    shown = present(simulation, run(simulation, Table(generate(60_000))))
    assert "no replication" in shown.paragraphs[1]
    assert not any("paper" in row for grid in shown.grids.values() for row in grid.rows)


def test_a_share_does_not_depend_on_the_others():
    table = Table(generate(20_000))
    alone, among = (
        run(Census(dataset="demo", shares=shares, replications=20), table).rows
        for shares in ((0.05,), (0.1, 0.05))
    )
    assert alone.row(0) == among.row(1)


def test_the_moments_of_censored_poisson_schooling():
    rng, mean = np.random.default_rng(0), np.array([0.0, 2.0, 12.0])
    draws = rng.poisson(np.maximum(1, mean + 1.7 * rng.standard_normal((200_000, 3))))
    expected, sd = schooling_moments(mean)
    assert expected == pytest.approx(draws.mean(axis=0), rel=0.01)
    assert sd == pytest.approx(draws.std(axis=0), rel=0.01)


def test_data_that_cannot_be_the_census_is_refused():
    rows = generate(5000)
    for share in (0.002, 1e-9):
        with pytest.raises(JackivError, match=r"shares: .* too few"):
            make_plan(Census(dataset="demo", shares=(share,)), Table(rows))
    with pytest.raises(JackivError, match="four quarters"):
        make_plan(Census(dataset="demo"), Table(rows.filter(pl.col("qob") != "Q1")))
