"""Changes of the input that must not change the answer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_figures, assert_same, cases, figures, fit

CONTROLS = "C(court) + C(year) + age"
variants = pytest.mark.parametrize(
    "keys", [{"method": "paper"}, {"method": "many_controls"}, {"cluster": "shift"}], ids=str
)
seeds = given(seed=st.integers(0, 10**6))


@variants
@settings(max_examples=5)
@seeds
def test_row_order_and_term_order(keys, seed):
    data = cases(seed)
    shuffled = data.sample(frac=1, random_state=seed)
    assert_same(
        fit(shuffled, controls="age + C(year) + C(court)", **keys),
        fit(data, controls=CONTROLS, **keys),
    )


@variants
@settings(max_examples=5)
@seeds
def test_scale_and_location_of_instruments_and_controls(keys, seed):
    data, terms = cases(seed), {"instruments": "C(judge) + z1", "controls": CONTROLS}
    moved = data.assign(z1=1e-7 * data.z1 + 1e-3, age=1e6 * data.age + 1e9)
    assert_same(fit(moved, **terms, **keys), fit(data, **terms, **keys), rel=1e-6)


@variants
@pytest.mark.parametrize(("scale", "slope"), [(1e8, 0), (1e-8, 0), (1, 1e4)])
def test_the_answer_follows_the_units_of_the_outcome(keys, scale, slope):
    data = cases()
    base = fit(data, controls=CONTROLS, beta0=0.4, **keys)
    moved = data.assign(y=scale * data.y + slope * data.x)
    result = fit(moved, controls=CONTROLS, beta0=scale * 0.4 + slope, **keys)
    assert_figures(result, {"tests": base.to_dict()["tests"], "f_tilde": base.f_tilde}, rel=1e-6)
    for name, sets in base.confidence_sets.items():
        back = (np.array(result.confidence_sets[name]["0.05"]) - slope) / scale
        assert back == pytest.approx(np.array(sets["0.05"]), rel=1e-6)


@variants
@pytest.mark.parametrize(
    "redundant",
    [
        {"instruments": "C(judge) + z1 + shifted"},
        {"instruments": "C(judge) + z1 + C(court) + court_size"},
        {"instruments": "C(judge) + z1 + age"},
        {"controls": f"{CONTROLS} + C(court_name) + court_size"},
        {"controls": f"{CONTROLS} + constant"},
    ],
    ids=str,
)
def test_redundant_columns_move_nothing(keys, redundant):
    data = cases().assign(
        shifted=lambda d: d.z1 + 10,
        court_size=lambda d: 0.1 * d.court**2,
        court_name=lambda d: "court " + d.court.astype(str),
        constant=0.3,
    )
    terms = {"instruments": "C(judge) + z1", "controls": CONTROLS}
    result = fit(data, **terms | redundant, **keys)
    assert result.k == 20
    assert_same(result, fit(data, **terms, **keys))


def test_a_control_that_is_constant_only_in_the_subsample():
    data = cases()
    assert_same(
        fit(data, controls="male + age", where="male"), fit(data[data.male], controls="age")
    )


def test_a_quartic_in_age_loses_no_digits():
    data = cases().assign(years=lambda d: 45 + 2 * d.age)
    powers = {f"p{k}": f"power(years, {k})" for k in range(1, 5)}
    centred = {f"p{k}": f"power(age, {k})" for k in range(1, 5)}
    assert_same(
        fit(data, controls="p1 + p2 + p3 + p4", derive=powers),
        fit(data, controls="p1 + p2 + p3 + p4", derive=centred),
        rel=1e-6,
    )


@variants
def test_collapsed_data_equals_the_expanded_data(keys):
    data = cases(n=250).rename(columns={"count": "n of cases"})
    expanded = data.loc[data.index.repeat(data["n of cases"])]
    collapsed = fit(data, controls=CONTROLS, frequency="n of cases", **keys)
    assert collapsed.n == len(expanded)
    assert_same(collapsed, fit(expanded, controls=CONTROLS, **keys))


@variants
def test_the_scale_of_the_weights(keys):
    data = cases()
    assert_same(
        fit(data.assign(size=1e6 * data["size"]), controls=CONTROLS, weights="size", **keys),
        fit(data, controls=CONTROLS, weights="size", **keys),
    )


def test_a_row_that_lacks_only_its_cluster_is_dropped_everywhere():
    data = cases()
    holed = data.assign(shift=data["shift"].mask(data.index < 25))
    result = fit(holed, controls=CONTROLS, cluster="shift")
    assert result.dropped["missing_rows"] == 25
    assert_same(result, fit(data[25:], controls=CONTROLS, cluster="shift"))


@pytest.mark.parametrize("key", ["weights", "frequency"])
def test_a_zero_weight_drops_the_row(key):
    data = cases()
    result = fit(data.assign(count=data["count"] * (data.index >= 25)), **{key: "count"})
    assert result.dropped["zero_weight_rows"] == 25
    assert_same(result, fit(data[25:], **{key: "count"}))


def test_one_row_a_cluster_is_the_naive_test():
    data = cases().assign(row=range(400))
    clustered, plain = fit(data, cluster="row"), fit(data)
    assert clustered.tests["ar"].statistic == pytest.approx(plain.tests["ar_naive"].statistic)


def test_every_kind_of_table_and_file(tmp_path):
    data = cases()
    data.to_csv(tmp_path / "cases.csv", index=False)
    data.to_parquet(tmp_path / "cases.parquet")
    sources = [pl.from_pandas(data), pa.table(data), tmp_path / "cases.csv"]
    for source in [*sources, str(tmp_path / "cases.parquet")]:
        assert_same(fit(source, controls=CONTROLS), fit(data, controls=CONTROLS), rel=1e-10)


def test_the_number_of_threads(monkeypatch):
    data, found = cases(n=3000), []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(figures(fit(data, controls=CONTROLS)))
    assert found[0] == found[1]


def test_the_input_is_left_as_it_was():
    data = cases()
    fit(data, controls=CONTROLS, weights="size", derive={"age": "age + 1"})
    pd.testing.assert_frame_equal(data, cases())
