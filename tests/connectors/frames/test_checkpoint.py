"""Frames under a checkpoint, by themselves and in turns with the command."""

import random
import re
from datetime import timedelta
from pathlib import Path

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pytest
from river import linear_model
from sklearn.linear_model import LinearRegression

import nexcp_stream as nx
from nexcp_stream.stream.driver import StoredRun

from ...cli.commands import arranged, daily, intervals, nexcp, write
from .tables import ENDS, column, each_library, numbers

pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shops(days, blank=0, start=0, order="oldest first"):
    """Return rows whose keys are numbers in a frame, and whose x pandas reads a little off."""
    rows = arranged(daily(days, "12", blank, start), order)
    return [row | {"x": row["x"] / 7} for row in rows]


def as_frame(rows):
    write("frame.csv", rows)
    return pd.read_csv("frame.csv", parse_dates=["day"])


def run(rows, model=None, **options):
    model = model or nx.ConformalRegressor()
    return nx.run_frame(model, as_frame(rows), target="y", key="shop", **options)


@pytest.mark.parametrize("start", [0, 30], ids=["grown", "only new rows"])
@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({}, "oldest first"),
        ({"time": "day", "lags": 2}, "oldest first"),
        ({"time": "day", "lags": 2}, "newest first"),
        ({"time": "day", "pool": True}, "by key"),
    ],
)
def test_a_frame_gets_intervals_for_its_new_rows_and_the_open_ones(options, order, start):
    run(shops(30, 1, 0, order), checkpoint="state", **options)
    whole = run(shops(33, 1, 0, order), **options).set_index(["day", "shop"])
    for first_new in "2024-01-31", "2024-02-03":
        found = run(shops(33, 1, start, order), checkpoint=Path("state"), **options)
        found = found.set_index(["day", "shop"])
        is_new = found.index.get_level_values("day") >= first_new
        assert found["point"].notna().tolist() == is_new.tolist()
        assert found[is_new].equals(whole.loc[found.index[is_new]])
        assert np.isfinite(found.loc[is_new, "upper"]).all()


@pytest.mark.parametrize("seed", range(6))
def test_python_and_the_command_take_turns_at_a_run(seed):
    rng = random.Random(seed)
    order = rng.choice(["oldest first", "newest first", "by key"])
    flags = "--target y --key shop --time day --lags 1 --method prequential --half-life 20d"
    done = 0
    for turn, days in enumerate([25, 28, 28, 31, 35], seed):
        write("in.csv", shops(days, 0, 0, order))
        whole = intervals(nexcp(f"run in.csv {flags}").stdout)
        dated = as_frame(shops(days, 0, 0, order))["day"]
        expected = np.array(whole)[dated >= pd.Timestamp(2024, 1, 1) + timedelta(done)]
        if turn % 2:
            found = intervals(nexcp(f"run in.csv {flags} --checkpoint state").stdout)
        else:
            model = nx.ConformalRegressor(half_life=timedelta(20))
            frame = run(shops(days, 0, 0, order), model, time="day", lags=1, checkpoint="state")
            found = frame[["lower", "point", "upper"]].dropna()
        np.testing.assert_allclose(np.reshape(found, (-1, 3)), expected, rtol=1e-7)
        done = days


def test_a_label_in_a_frame_meets_the_prediction_of_the_command():
    line = "run - --target y --id id --method prequential --checkpoint state"
    nexcp(line, input="id,x,y\n7,1,\n8,2,\n")
    labels = pd.DataFrame({"id": [7], "y": [3.0]})
    nx.run_frame(nx.ConformalRegressor(), labels, target="y", id="id", checkpoint="state")
    assert "still waiting for a label: 1\n" in nexcp(line, input="id,x,y\n9,1,2\n").stderr


def test_an_output_of_the_command_is_not_continued_over_rows_that_python_took():
    line = "run in.csv --target y --key shop --method prequential --checkpoint state --output"
    write("in.csv", shops(20))
    nexcp(f"{line} out.csv")
    before = Path("out.csv").read_text()
    for days in 22, 23:
        run(shops(days), checkpoint="state")
    write("in.csv", shops(24))
    assert "lacks the rows that Python has taken" in nexcp(f"{line} out.csv", status=2).stderr
    assert "the summary leaves them out" in nexcp(f"{line} rest.csv").stderr
    assert Path("out.csv").read_text() == before
    assert len(intervals(Path("rest.csv").read_text())) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: run(shops(30), nx.ConformalRegressor(decay=0.95), checkpoint="state"), "decay"),
        (lambda: run(shops(60)[:-9] + shops(70)[-9:], checkpoint="state"), "no longer the same"),
        (lambda: run(shops(70, 0, 60), features=["x"], checkpoint="state"), "features was None"),
        (lambda: run([{"day": "2025-01-01", "shop": 1, "y": 1}], checkpoint="state"), "lacks it"),
        (lambda: run([*shops(61), shops(62)[-1] | {"y": 1e200}], checkpoint="state"), "finite"),
    ],
)
def test_a_refused_frame_leaves_the_checkpoint_as_it_was(change, message):
    run(shops(60), checkpoint="state")
    before = Path("state").read_bytes()
    with pytest.raises(ValueError, match=message) as refusal:
        change()
    assert ("--" in str(refusal.value), Path("state").read_bytes()) == (False, before)
    with StoredRun("state"), pytest.raises(ValueError, match="another run is using"):
        run(shops(61), checkpoint="state")


def test_a_foreign_model_needs_allow_pickle():
    def model():
        return nx.ConformalRegressor(linear_model.LinearRegression())

    run(shops(20), model(), checkpoint="state")
    with pytest.raises(ValueError, match="allow_pickle=True"):
        run(shops(30), model(), checkpoint="state")
    found = run(shops(30), model(), checkpoint="state", allow_pickle=True)
    assert found[40:].equals(run(shops(30), model())[40:])
    write("in.csv", shops(30))
    assert "pickle" in nexcp("run in.csv --target y --checkpoint state", status=2).stderr


@pytest.mark.parametrize("key", [None, "shop"])
def test_a_frozen_model_takes_the_place_of_the_stored_one_and_the_scores_stay(key):
    frame = as_frame(shops(40))

    def night(rows, shift):
        fitted = LinearRegression().fit(frame[["x"]], frame["y"] + shift)
        model = nx.ConformalRegressor(fitted, frozen=True)
        stored = {"checkpoint": "state", "allow_pickle": True}
        return nx.run_frame(model, rows, target="y", key=key, **stored), fitted

    night(frame[:70], 0)
    found, fitted = night(frame, 3)
    assert found["point"][70:].tolist() == pytest.approx(fitted.predict(frame[["x"]][70:]))
    assert np.isfinite(found["upper"][70:]).all()


def test_a_per_key_keeps_its_own_keys():
    def night(days):
        model = nx.PerKey(nx.ConformalRegressor(), by="shop")
        nx.run_frame(model, as_frame(shops(days)), target="y", checkpoint="state")
        return model

    night(20)
    assert night(21).predict_interval({"shop": 1, "x": 0.0}).width < np.inf
    write("in.csv", shops(22))
    line = "run in.csv --target y --key shop --method prequential --checkpoint state"
    assert "keys that are not text" in nexcp(line, status=2).stderr


@each_library
def test_each_library_resumes_the_others(make):
    run(shops(20), time="day", checkpoint="state")
    columns = as_frame(shops(22)).to_dict("list")
    options = {"target": "y", "key": "shop", "time": "day"}
    found = nx.run_frame(nx.ConformalRegressor(), make(columns), checkpoint="state", **options)
    np.testing.assert_array_equal(numbers(found)[40:], run(shops(22), time="day")[ENDS][40:])
    assert np.isnan(numbers(found)[:40]).all()


@pytest.mark.parametrize("only_new", [False, True])
@pytest.mark.parametrize("flags", ["--time day", "", "--time day --features x --levels 0.5"])
def test_python_and_the_command_take_turns_at_a_forecast(flags, only_new):
    line, start = f"forecast in.csv --target y --key shop --horizon 3 {flags}", 0
    options = {"time": "day"} if flags else {}
    options |= {"features": ["x"], "levels": [0.5]} if "features" in flags else {}
    for turn, days in enumerate([40, 43, 44, 47]):
        write("in.csv", shops(days, 3))
        expected = intervals(nexcp(line).stdout)
        write("in.csv", rows := shops(days, 3, start))
        if turn % 2:
            found = intervals(nexcp(f"{line} --checkpoint state").stdout)
        else:
            stored = {"horizon": 3, "checkpoint": "state"} | options
            frame = nx.forecast(as_frame(rows), target="y", key="shop", **stored)
            assert frame["key"].tolist() == [1, 1, 1, 2, 2, 2]
            found = frame[["lower", "point", "upper"]]
        np.testing.assert_allclose(found, expected, rtol=1e-7)
        start = days * only_new


def test_daily_frames_with_the_same_few_values_are_told_apart(caplog):
    for day in "2024-01-01", "2024-01-02", "2024-01-02":
        frame = pd.DataFrame({"day": [pd.Timestamp(day)], "y": [0]})
        nx.forecast(frame, target="y", horizon=1, checkpoint="state")
    assert re.findall(r"new values: (\d)", caplog.text) == ["1", "0"]
    line = "forecast in.csv --target y --horizon 1 --checkpoint state"
    for day, new in ("2024-01-02", 0), ("2024-01-03", 1):
        write("in.csv", [{"day": day, "y": 0}])
        assert f"new values: {new}\n" in nexcp(line).stderr


@each_library
@pytest.mark.parametrize("is_absent", [False, True], ids=["in the frame", "only stored"])
@pytest.mark.parametrize(
    ("roles", "first"),
    [
        ({"key": "shop"}, {"shop": [1, 2]}),
        ({"key": ["town", "shop"]}, {"town": ["a/b\\", "a/b\\"], "shop": [1, 2]}),
        (
            {"key": "shop", "target": ["y", "x"]},
            {"shop": [1, 1, 2, 2], "key": ["y", "x", "y", "x"]},
        ),
        ({"target": ["y", "x"]}, {"key": ["y", "x"]}),
    ],
)
def test_a_forecast_can_keep_the_names_and_the_types_of_its_keys(roles, first, is_absent, make):
    def forecast(frame):
        frame = frame.assign(town="a/b\\")
        frame = frame if "key" in roles else frame[frame["shop"] == 1]
        options = {"target": "y", "time": "day", "horizon": 1, "keep_names": True} | roles
        return nx.forecast(make(frame.to_dict("list")), checkpoint="state", **options)

    found = forecast(frame := as_frame(shops(20)))
    if is_absent:
        found = forecast(frame[frame["shop"] == 1])
    assert nw.from_native(found).columns == [*first, "day", "step", *ENDS]
    assert {name: column(found, name) for name in first} == first


def test_a_name_that_the_forecast_has_cannot_be_kept():
    frame = as_frame(shops(20)).rename(columns={"day": "step"})
    with pytest.raises(ValueError, match="'step' of its own"):
        nx.forecast(frame, target="y", key="shop", time="step", horizon=1, keep_names=True)
