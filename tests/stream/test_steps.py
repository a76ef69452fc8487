"""Steps without a value, unknown features and extra columns in the record loop."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from river import linear_model

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream import schema
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import CHANGEABLE, Settings, differences

from .streams import late_records, records
from .test_loop import only


def seen(rows, **options):
    """Return the features of each row that our own regressor learned from."""
    loop, learned = Loop(nx.ConformalRegressor(), Settings(target="y", **options)), []
    loop.plan.watch = lambda x, outcome: learned.append(x)
    for row, record in enumerate(rows, 1):
        loop.step(record, row)
    return learned


@pytest.mark.parametrize("empty", [[], [{"t": 4, "y": None}], [{"t": 4, "y": math.nan}]])
def test_a_step_without_a_value_is_an_unknown_lag(empty):
    rows = [{"t": t, "y": 10.0 * t} for t in (1, 2, 3, 5, 6, 7)]
    assert seen(rows[:3] + empty + rows[3:], time="t", lags=2)[-3:] == [
        {"y[-1]": None, "y[-2]": 30},
        {"y[-1]": 50, "y[-2]": None},
        {"y[-1]": 60, "y[-2]": 50},
    ]


@pytest.mark.parametrize(
    "model", [nx.FullConformalRegressor(seed=0), nx.AdaptiveConformalRegressor()]
)
def test_a_row_without_a_target_changes_no_later_interval(model):
    rows = [{**record, "t": n} for n, record in enumerate(records(120)) if n % 17]
    queries = [each for row in rows for each in (row, {"t": row["t"] + 3}, row | {"y": None})]
    plain, asked = (
        [each.interval for each in only(nx.Outcome, nx.run(model.clone(), stream, **options))]
        for stream in (rows, queries)
        for options in [{"target": "y", "time": "t", "lags": 2}]
    )
    assert plain == asked


def test_a_model_that_cannot_take_an_unknown_lag_gives_the_whole_line_after_a_gap(caplog):
    model = nx.ConformalRegressor(linear_model.LinearRegression())
    rows = [{"t": t, "y": math.sin(t)} for t in range(60) if t != 50]
    results = only(nx.Outcome, nx.run(model, rows, target="y", time="t", lags=2))
    assert [each.time for each in results[30:] if each.interval.width == math.inf] == [51]
    assert "see row 51" in caplog.text


def test_coming_rows_widen_with_the_step_and_name_the_forecast(caplog):
    rng = np.random.default_rng(0)
    rows = [{"t": t, "y": y} for t, y in enumerate(rng.normal(size=600).cumsum().tolist())]
    rows += [{"t": t} for t in range(600, 607)]
    results = nx.run(nx.AdaptiveConformalRegressor(), rows, target="y", time="t")
    widths = [each.interval.width for each in only(nx.Prediction, results)[-7:]]
    assert widths == sorted(widths)
    assert 1.5 * widths[0] < widths[-1] < math.inf
    assert "nexcp forecast" in caplog.text


def test_a_time_that_goes_back_gets_a_notice(caplog):
    list(
        nx.run(nx.ConformalRegressor(), [{"t": -t, "y": 1} for t in range(9)], target="y", time="t")
    )
    (notice,) = caplog.messages
    assert "oldest first" in notice


def test_a_time_that_no_result_needs_may_be_unreadable(caplog):
    rows = [{**record, "t": "noon"} for record in records(30)]
    timed = nx.run(nx.ConformalRegressor(), rows, target="y", time="t", lags=1)
    assert list(timed) == list(nx.run(nx.ConformalRegressor(), records(30), target="y", lags=1))
    assert "can be read" in caplog.text


def test_an_empty_category_is_unknown_unless_it_is_the_usual_one():
    towns = [{"town": town, "y": 1} for town in ("Oslo", "Rome", None)]
    assert seen(towns, features=["town"])[-1] == {"town=Oslo": None, "town=Rome": None}
    holidays = [{"holiday": name, "y": 1} for name in (None, None, "Easter", None)]
    assert seen(holidays, features=["holiday"])[-1] == {}


def test_a_feature_with_many_values_is_said_to_be_a_key(caplog):
    rows = [{"shop": f"s{n}", "y": 1.0} for n in range(70)]
    list(nx.run(nx.ConformalRegressor(), rows, target="y", features=["shop"]))
    assert "--key shop" in caplog.text


def test_several_fields_make_a_key_and_a_time():
    months = pd.date_range("2000-01-01", periods=60, freq="MS").delete(40)
    rows = [
        {"a": a, "b": 7.0, "Year": when.year, "Month": when.month, "y": random.Random(n).random()}
        for n, when in enumerate(months)
        for a in "pq"
    ]
    joined = [
        {"k": f"{row['a']}/7", "t": f"{row['Year']}-{row['Month']:02}-01", "y": row["y"]}
        for row in rows
    ]
    model = nx.FullConformalRegressor(seed=0)
    several = nx.run(model, rows, target="y", key=["a", "b"], time="Year,Month", lags=1)
    assert list(several) == list(nx.run(model, joined, target="y", key="k", time="t", lags=1))


def test_levels_probabilities_and_kept_fields_are_those_of_the_model():
    model, plain = nx.ConformalRegressor(), nx.ConformalRegressor()
    options = {"levels": [0.8, 0.9, 0.975], "above": [0, 1.5], "keep": ["a"]}
    rows = records(150)
    results = only(nx.Prediction, nx.run(model, rows, target="y", **options))
    for row, result in zip(rows, results, strict=True):
        x, flat = {"a": row["a"], "b": row["b"]}, result.to_dict()
        assert result.levels == {level: plain.predict_interval(x, level) for level in result.levels}
        assert flat["above_1.5"] == plain.predict_distribution(x).sf(1.5)
        assert (flat["lower_90"], flat["a"]) == (flat["lower"], row["a"])
        plain.learn_one(x, row["y"])
    names = "row y point lower upper lower_80 upper_80 lower_90 upper_90 lower_97.5 upper_97.5"
    assert list(flat) == [*names.split(), "above_0", "above_1.5", "a"]
    assert list(flat) == schema.of_settings(Settings(target="y", **options), "prediction").names


def test_a_late_label_meets_the_levels_that_were_issued_even_after_a_restart():
    settings = Settings(target="y", id="id", levels=[0.5, 0.8])
    loop, issued, state = Loop(nx.ConformalRegressor(), settings), {}, None
    for row, record in enumerate(late_records(120), 1):
        series = loop.series(None, state)
        for result in series.step(record, row):
            ends = {level: (it.lower, it.upper) for level, it in result.levels.items()}
            assert issued.setdefault(result.id, ends) == ends
        state = storage.loads(storage.dumps(series._state()))
    assert math.isfinite(ends[0.8][1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [0.999]}, "out of reach.*decay"),
        ({"levels": [80]}, r"levels must be in \(0, 1\)"),
        ({"levels": 0.8}, r"\[0.8\]"),
        ({"above": [math.nan]}, "above"),
        ({"keep": ["y"]}, "'y' cannot be kept"),
        ({"pool": True}, "needs key"),
    ],
)
def test_a_wrong_option_is_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nx.run(nx.ConformalRegressor(), [], target="y", **options)


def test_a_frame_is_sent_to_run_frame():
    with pytest.raises(TypeError, match="run_frame"):
        nx.run(nx.ConformalRegressor(), pd.DataFrame({"y": [1.0]}), target="y")


def test_early_labels_expire_by_the_callers_clock():
    loop, state = Loop(nx.ConformalRegressor(), Settings(target="y", id="id")), None
    for now in range(10):
        series = loop.series(None, state)
        series.expire_early_labels(now, 3)
        series.step({"id": now, "y": 1.0}, 1, label=True)
        state = storage.loads(storage.dumps(series._state()))
    assert (series.counts()["early_labels"], series.counts()["unknown_labels"]) == (4, 6)


def test_limits_can_change_under_a_stored_series():
    old = Loop(nx.ConformalRegressor(), Settings(target="y", id="id", time="t"))
    settings = Settings(target="y", id="id", time="t", max_pending=3, max_age=50)
    new = Loop(nx.ConformalRegressor(y_range=(0, 9)), settings)
    assert len(differences(old.describe(), new.describe())) == 3
    assert differences(old.describe(), new.describe(), CHANGEABLE) == []
    assert new.under(old.describe()).describe() == old.describe()
    series = old.series(None)
    for n in range(1, 9):
        series.step({"id": n, "t": n, "a": 1}, n)
    series = new.series(None, series._state())
    (result,) = series.step({"id": 9, "t": 9, "a": 1}, 9)
    assert (result.interval.lower, result.interval.upper, series.counts()["pending"]) == (0, 9, 3)


@pytest.mark.parametrize(("issued", "labelled"), [(7, "7"), ("7", 7.0), (np.int64(7), 7)])
def test_a_ledger_joins_ids_as_the_loop_does(issued, labelled):
    ledger = nx.Ledger(nx.ConformalRegressor())
    interval = ledger.predict(issued, {})
    assert labelled in ledger
    assert ledger.learn(labelled, 1.0) == interval
    assert ledger.learn(issued, 1.0) is None
    assert ledger.n_repeated_labels == 1
