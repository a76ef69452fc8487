"""What a caller is told about the row that has no label yet."""

from datetime import date, timedelta

import pandas as pd
import pytest
from river import linear_model

import nexcp_stream as nx

ROWS = [{"a": float(n % 7), "b": float(n % 5), "y": float(n * n % 11)} for n in range(40)]


def as_records(model, rows, **options):
    list(nx.run(model, rows, target="y", **options))


def as_frame(model, rows, **options):
    nx.run_frame(model, pd.DataFrame(rows), target="y", **options)


@pytest.mark.parametrize("run", [as_records, as_frame])
@pytest.mark.parametrize(("b", "lags", "told"), [(None, 0, True), (1, 0, False), (None, 1, False)])
def test_a_blank_row_is_told_to_rest_on_the_targets_alone(run, b, lags, told, caplog):
    run(nx.FullConformalRegressor(seed=0), [*ROWS, {"a": None, "b": b}, *ROWS], lags=lags)
    assert ("past targets alone" in caplog.text and "row 41" in caplog.text) is told


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize(("last", "told"), [({}, True), ({"b": 1.0}, False), ({"y": 1.0}, False)])
def test_a_query_without_any_feature_is_told_that_they_count_as_zero(last, told, lags, caplog):
    as_records(nx.ConformalRegressor(), [*ROWS, last], lags=lags)
    assert ("counts as 0" in caplog.text) is told


@pytest.mark.parametrize("run", [as_records, as_frame])
def test_a_model_that_fails_on_an_unknown_feature_has_it_named(run):
    model = nx.ConformalRegressor(linear_model.LinearRegression())
    with pytest.raises(TypeError, match=r"unknown 'b'.*StatImputer"):
        run(model, [*ROWS, {"a": 1.0, "b": None}, *ROWS])


@pytest.mark.parametrize("size", [8, 40])
@pytest.mark.parametrize("spelled", [lambda day: day, str, lambda day: f"{day:%m/%d/%Y}"])
@pytest.mark.parametrize("step", [1, -1])
def test_records_whose_dates_run_backwards_are_noticed(size, spelled, step, caplog):
    days = (date(2031, 3, 20) + timedelta(step * n) for n in range(size))
    as_records(nx.ConformalRegressor(), [{"day": spelled(day), "y": 1.0} for day in days])
    assert caplog.text.count("'day' run backwards") == (step < 0)


@pytest.mark.parametrize("run", [as_records, as_frame])
@pytest.mark.parametrize(("b", "told"), [(-9999.0, True), (-9998.0, False)])
def test_a_code_for_a_missing_value_in_a_query_is_named(run, b, told, caplog):
    run(nx.ConformalRegressor(), [*ROWS, {"a": 1.0, "b": b}, *ROWS])
    assert ("'b' is -9999 in row 41" in caplog.text) is told


@pytest.mark.parametrize("run", [as_records, as_frame])
@pytest.mark.parametrize(("sky", "told"), [("Dry", True), ("dry", False), (None, False)])
def test_a_new_text_value_in_a_query_is_named(run, sky, told, caplog):
    rows = [row | {"sky": "dry" if row["b"] else "wet"} for row in ROWS]
    run(nx.ConformalRegressor(), [*rows, {"a": 1.0, "sky": sky}], features=["a", "sky"])
    assert (f"'sky' is {sky!r} in row 41" in caplog.text) is told


@pytest.mark.parametrize(("t", "told"), [(40, False), (90, True)])
def test_a_lone_query_far_ahead_is_told_of_forecasts(t, told, caplog):
    rows = [{"t": n, "y": row["y"]} for n, row in enumerate(ROWS)]
    as_records(nx.FullConformalRegressor(seed=0), [*rows, {"t": t}], time="t", lags=1)
    assert ("nx.forecast" in caplog.text) is told


@pytest.mark.parametrize("model", [nx.FullConformalRegressor(seed=0), nx.ConformalRegressor()])
def test_lags_bound_only_the_first_of_the_coming_rows(model):
    rows = [{"t": n, "y": 10 * n + row["y"]} for n, row in enumerate(ROWS)]
    frame = pd.DataFrame([*rows, {"t": 40}, {"t": 41}, {"t": 42}, {"t": 43, "y": 433}])
    result = nx.run_frame(model.clone(), frame, target="y", time="t", lags=1, levels=[0.8])
    for upper in result["upper"], result["upper_80"]:
        assert list(upper[40:] == float("inf")) == [False, True, True, False]


@pytest.mark.parametrize("run", [as_records, as_frame])
@pytest.mark.parametrize(("twin", "told"), [("A\xa0B", True), ("A B ", True), ("A C", False)])
def test_a_key_that_only_looks_like_a_known_one_is_named(run, twin, told, caplog):
    rows = [row | {"shop": "A B"} for row in ROWS]
    run(nx.ConformalRegressor(), [*rows, {"a": 1.0, "b": 1.0, "shop": twin}], key="shop")
    assert ("look the same" in caplog.text and f"{twin!a}" in caplog.text) is told


def test_a_target_that_is_text_gets_the_advice_to_convert_it():
    with pytest.raises(TypeError, match="got '1'; convert it to a number"):
        as_records(nx.ConformalRegressor(), [{"y": "1"}])
