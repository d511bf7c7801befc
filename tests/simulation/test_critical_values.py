import json
from pathlib import Path

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from jackiv.config.specification import TwoStepRule
from jackiv.report.simulations.cutoffs import cutoff_grid, draw_worst_size
from jackiv.simulation import critical_values

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
OWN_RULE = TwoStepRule.parse({"overall": 0.08, "wald_level": 0.04, "ar_level": 0.03})


@pytest.fixture(scope="module")
def values():
    return critical_values.simulate([OWN_RULE, TwoStepRule.parse(0.15)], seed=0)


@pytest.mark.parametrize("correlation", [0, 0.5, -0.8, 1])
def test_the_rate_is_that_of_theorem_5(correlation):
    xi, eta = np.random.default_rng(0).standard_normal((2, 20_000))
    strengths = np.array([0.1, 1, 2.5, 9])
    nu = strengths[:, None] + correlation * xi + np.sqrt(1 - correlation**2) * eta
    wald = xi**2 / (1 - 2 * correlation * xi / nu + xi**2 / nu**2)
    found = critical_values.rejection_rate(xi, eta, correlation, 0.05)(strengths)
    assert found == pytest.approx((wald >= 3.8414588207).mean(axis=1))


def test_the_worst_size_is_the_closed_form_at_a_correlation_of_one(values):
    assert values.largest_gap < 2e-5
    assert set(values.curves["correlation"]) == {1}
    for point in REFERENCE["r_max"]:
        row = values.curves.filter(wald_level=point["wald_level"], strength=point["S"])
        assert row["simulated"].item() == pytest.approx(point["computed"], abs=6e-5)


def test_the_cutoffs_match_the_reference(values):
    for case in REFERENCE["cutoffs"]:
        rule = {key: case[key] for key in TwoStepRule.model_fields}
        row = values.cutoffs.filter(**rule).row(0, named=True)
        assert row["cutoff"] == row["published_cutoff"] == case["paper"]
        assert row["closed_form_cutoff"] == pytest.approx(case["computed"], abs=1e-3)
        assert row["simulated_cutoff"] == pytest.approx(case["computed"], abs=0.01)


def test_a_rule_of_ones_own_uses_the_closed_form(values):
    assert values.cutoffs.height == 7
    row = values.cutoffs.row(-1, named=True)
    assert row["published_cutoff"] is None
    assert row["cutoff"] == row["closed_form_cutoff"]
    assert row["simulated_cutoff"] == pytest.approx(row["cutoff"], abs=0.01)
    assert cutoff_grid(values).rows[-1][:4] == ["8%", "4.22 (4%)", "1.88 (3%)", ""]


def test_a_wrong_closed_form_is_noticed(monkeypatch):
    right = critical_values.worst_size
    monkeypatch.setattr(critical_values, "worst_size", lambda s, level: right(1.1 * s, level))
    with pytest.raises(ArithmeticError, match="closed form"):
        critical_values.simulate([], seed=0)


def test_the_files_hold_everything_that_the_report_shows(values, tmp_path):
    paths = tmp_path / "critical_values.csv", tmp_path / "curves [1].parquet"
    critical_values.save(values, *paths)
    loaded = critical_values.load(*paths)
    assert_frame_equal(loaded.cutoffs, values.cutoffs)
    assert cutoff_grid(loaded) == cutoff_grid(values)
    draw_worst_size(loaded, [tmp_path / "size.png"])
    assert (tmp_path / "size.png").read_bytes().startswith(b"\x89PNG")
