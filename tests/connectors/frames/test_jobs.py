"""Frames in several processes, and in the partitions of a cluster."""

import multiprocessing
import warnings

import numpy as np
import pandas as pd
import pytest
from river import base, compose, linear_model, naive_bayes

import nexcp_stream as nx
from nexcp_stream.stream.driver import workers

from ...cli.commands import daily

pytestmark = pytest.mark.slow
FRAME = pd.DataFrame(daily(40, "abcd", 2))
ROLES = {"target": "y", "key": "shop", "time": "day"}


class Touchy(base.Regressor):
    """Warns of one value, and fails at another."""

    def learn_one(self, x, y):
        if y == 7:
            warnings.warn("a seven", stacklevel=1)
        if y == 8:
            raise KeyError("an eight")

    def predict_one(self, x):
        return 100.0


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (nx.AdaptiveConformalRegressor(), {"levels": [0.5]}),
        (nx.FullConformalRegressor(seed=3), {"lags": 2}),
        (nx.ConformalRegressor(linear_model.LinearRegression()), {}),
        (nx.ConformalRegressor(scale="auto", groups=["up"]), {}),
        (nx.ConformalRegressor(), {"prediction": "x", "cutoff": "before"}),
        (nx.ConformalClassifier(naive_bayes.GaussianNB()), {"target": "up", "features": ["x"]}),
    ],
)
def test_intervals_and_sets_are_those_of_one_process(model, options, caplog):
    days = pd.to_datetime(FRAME["day"])
    frame = FRAME.assign(day=days, before=days - pd.Timedelta(days=1), up=FRAME["x"] > 0)
    options |= {"on_error": print}  # With that no columns go straight to the model.
    one = nx.run_frame(model, frame, **ROLES | options)
    said, caplog.records[:] = caplog.messages, []
    assert nx.run_frame(model, frame, n_jobs=2, **ROLES | options).equals(one)
    assert (caplog.messages, multiprocessing.active_children()) == (said, [])


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods()[:2])
def test_forecasts_are_those_of_one_process(start, monkeypatch):
    monkeypatch.setattr(workers, "_START", start)
    one = nx.forecast(FRAME, horizon=2, features=["x"], **ROLES)
    assert nx.forecast(FRAME, horizon=2, features=["x"], n_jobs=2, **ROLES).equals(one)


def test_a_per_key_brings_what_it_has_learned_and_gets_the_rest():
    models = [nx.PerKey(nx.ConformalRegressor(), by="shop") for _ in "12"]
    for n_jobs, model in zip([1, -1], models, strict=True):
        nx.run_frame(model, FRAME[:80], target="y")
        nx.run_frame(model, FRAME[80:], target="y", n_jobs=n_jobs, on_error=print)
    for shop in "abcd":
        one, several = (model.predict_interval({"shop": shop, "x": 1.0}) for model in models)
        assert one == several
        assert np.isfinite(one.width)


def test_the_warnings_and_the_errors_of_a_model_reach_the_caller():
    def run(y):
        frame = FRAME.assign(y=FRAME["y"].mask(FRAME.index == 9, y))
        return nx.run_frame(nx.ConformalRegressor(Touchy()), frame, n_jobs=2, **ROLES)

    with pytest.warns(UserWarning, match="a seven"):
        run(7)
    with pytest.raises(KeyError, match="an eight") as raised:
        run(8)
    assert "in learn_one" in raised.value.__notes__[0]
    assert multiprocessing.active_children() == []


def test_bad_rows_are_handed_over_in_their_order():
    frame, bad = FRAME.assign(y=FRAME["y"].mask(FRAME.index % 50 == 9, 1e200)), []
    options = {"n_jobs": 2, "on_error": lambda row, error: bad.append(row["day"])}
    found = nx.run_frame(nx.ConformalRegressor(), frame, **ROLES | options)
    assert bad == frame["day"][9::50].tolist() == frame["day"][found["point"].isna()].tolist()


def test_a_model_that_cannot_be_pickled_runs_in_one_process(caplog):
    model = compose.FuncTransformer(lambda x: x) | nx.ConformalRegressor()
    assert nx.run_frame(model, FRAME, n_jobs=2, **ROLES).equals(nx.run_frame(model, FRAME, **ROLES))
    assert "cannot be pickled" in caplog.text


def test_columns_that_go_straight_to_the_model_stay_in_one_process(caplog, monkeypatch):
    monkeypatch.delattr(workers.Workers, "ahead")
    nx.run_frame(nx.AdaptiveConformalRegressor(), FRAME, n_jobs=2, **ROLES)
    assert "faster than sharing out" in caplog.text
