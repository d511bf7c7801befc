"""What the report says of a simulation on the user's design."""

import re
from dataclasses import replace

import polars as pl
import pytest
from simulation.running import fitted, own_design, run
from support import cases

from jackiv.report.simulations.power import draw_power
from jackiv.report.simulations.present import present

SIMULATION = own_design(replications=20, endogeneity=0.8)


@pytest.fixture(scope="module")
def summary():
    return run(SIMULATION, *fitted(cases(), controls="C(shift)"))


def flags(summary, draws, **sizes):
    """Return the flags if every test had its nominal size, but for `sizes`."""
    rows = summary.rows.with_columns(pl.col("^.*_size$") * 0 + 0.05, replications=draws)
    return present(SIMULATION, replace(summary, rows=rows.with_columns(**sizes))).flags


def test_a_size_is_flagged_only_beyond_chance(summary):
    assert flags(summary, 1000) == []
    assert flags(summary, 100, lm_size=0.1) == []
    assert flags(summary, 100_000, lm_size=0.07) == []
    (flag,) = flags(summary, 1000, lm_size=0.1)
    assert flag.startswith("Jackknife LM: rejects a true null 10.0%")


def test_the_two_step_procedure_is_held_to_its_overall_size(summary):
    assert (
        flags(summary, 1000, two_step_size=0.14) == flags(summary, 1000, two_step_size=0.01) == []
    )
    assert "at most 15%" in flags(summary, 1000, two_step_size=0.2)[0]
    assert "at most 5%" in flags(summary, 1000, **{"two_step_0.05_size": 0.075})[0]


def test_a_conservative_test_is_named(summary):
    assert flags(summary, 100, wald_size=0.01) == []
    assert "JIVE Wald (1.0%)" in flags(summary, 1000, wald_size=0.01)[0]


def test_a_model_that_misses_the_datas_f_tilde_is_flagged(summary):
    (flag,) = flags(summary, 1000, f_tilde=3 * pl.col("f_tilde") + 3)
    assert flag.startswith("The model does not fit")


def test_the_calibration_says_what_was_set(summary):
    shown = present(SIMULATION, summary)
    assert tuple(shown.grids) == tuple(shown.captions) == SIMULATION.tables
    lines = {row[0]: row[1:] for row in shown.grids["calibration"].rows}
    assert lines["Endogeneity"][1:] == ["0.80", "configuration"]
    assert lines["Strength"][0] == lines["Strength"][1]
    assert "without the many-controls correction" in shown.paragraphs[-1]


@pytest.mark.parametrize(
    "keys",
    [
        {"instruments": "z2", "intercept": False},
        {"cluster": "shift", "controls": "C(year)"},
        {"controls": "C(shift)", "method": "paper"},
    ],
)
def test_no_design_prints_a_figure_that_does_not_exist(keys, tmp_path):
    simulation = own_design(replications=20, strength=0)
    summary = run(simulation, *fitted(cases(), **keys))
    shown = present(simulation, summary)
    text = " ".join([*shown.paragraphs, *shown.flags, *(g.as_text() for g in shown.grids.values())])
    assert not re.search(r"\b(nan|None|inf)\b", text)
    assert ("Over-identification" in text) == ("instruments" not in keys)
    draw_power(simulation, summary, [tmp_path / "power.pdf"])
    assert (tmp_path / "power.pdf").read_bytes().startswith(b"%PDF")
