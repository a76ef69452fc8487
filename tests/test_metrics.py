import datetime as dt
import math

import numpy as np
import pytest
from river import base, conf, datasets, evaluate, linear_model, naive_bayes, preprocessing, utils
from river.metrics import F1, MAE

import nexcp_stream as nx
from nexcp_stream.metrics import (
    Coverage,
    IntervalScore,
    MeanSetSize,
    MeanWidth,
    progressive_val_score,
)

KINDS = [Coverage, MeanWidth, IntervalScore]
BAND = nx.Interval(0.0, 1.0)


def cases(n, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(n):
        upper = math.inf if rng.random() < 0.1 else rng.uniform(0, 2)
        yield rng.normal(), nx.Interval(-rng.uniform(0, 2), upper), rng.uniform(0, 3)


def definition(kind, rows):
    y, lower, upper, w = np.array([(y, i.lower, i.upper, w) for y, i, w in rows]).T
    values = {
        Coverage: (lower <= y) & (y <= upper),
        MeanWidth: upper - lower,
        IntervalScore: upper - lower + 20 * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0)),
    }[kind]
    finite = np.isfinite(values)
    return np.average(values[finite], weights=w[finite]), np.isinf(upper).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_rolling_and_running_values_equal_the_definition(kind):
    rows, running, rolling = list(cases(400)), kind(), utils.Rolling(kind, window_size=30)
    for n, row in enumerate(rows, 1):
        running.update(*row)
        rolling.update(*row)
        if n >= 30:
            for metric, start in ((running, 0), (rolling, n - 30)):
                expected = definition(kind, rows[start:n])
                assert (metric.get(), metric.n_unbounded) == pytest.approx(expected)


def test_a_huge_width_leaves_no_trace_in_a_rolling_mean():
    rolling = utils.Rolling(MeanWidth, window_size=5)
    for upper in [0.3, 1e30, *[0.3] * 10]:
        rolling.update(0.0, nx.Interval(0.0, upper))
    assert rolling.get() == pytest.approx(0.3, rel=1e-12)


def test_no_data_is_nan_and_only_unbounded_intervals_are_infinite():
    width, bound = MeanWidth(), nx.Interval(0.0, math.inf)
    assert math.isnan(width.get())
    width.update(0.0, bound)
    width.update(0.0, BAND)
    width.revert(0.0, BAND)
    assert repr(width) == "MeanWidth: inf (1 unbounded)"
    width.revert(0.0, bound)
    assert math.isnan(width.get())


def test_the_ends_are_inside():
    metrics = Coverage() + IntervalScore()
    for y in (0, 1):
        metrics.update(y, conf.Interval(0.0, 1.0))
    assert metrics.get() == [1.0, 1.0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ((math.nan, BAND), "y_true"),
        ((None, BAND), "y_true"),
        ((0.5, 0.5), "must be an interval"),
        ((0.5, nx.Interval(1.0, 0.0)), "lower <= upper"),
        ((0.5, nx.Interval(math.nan, 0.0)), "lower <= upper"),
        ((0.5, BAND, -1.0), "w must be"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(kind, arguments, problem):
    metric = kind()
    with pytest.raises((TypeError, ValueError), match=problem):
        metric.update(*arguments)
    assert metric._state() == kind()._state()


@pytest.mark.parametrize("kind", KINDS)
def test_continues_from_its_state(kind):
    metric, restored = kind(), kind()
    for row in cases(50):
        metric.update(*row)
    restored._restore(metric._state())
    for row in cases(50, seed=1):
        metric.update(*row)
        restored.update(*row)
    assert (restored.get(), restored.n_unbounded) == (metric.get(), metric.n_unbounded)


class LastLabel(base.Regressor):
    last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


def walk(n):
    start = dt.datetime(2020, 1, 1)
    steps = np.random.default_rng(0).normal(size=n).cumsum().tolist()
    return [({"at": start + dt.timedelta(hours=i)}, y) for i, y in enumerate(steps)]


def test_validation_equals_the_plain_loop():
    model, expected = nx.ConformalRegressor(), IntervalScore()
    for x, y in datasets.TrumpApproval():
        expected.update(y, model.predict_interval(x))
        model.learn_one(x, y)
    got = progressive_val_score(datasets.TrumpApproval(), model.clone(), IntervalScore())
    assert got.get() == expected.get()


def test_late_labels_are_learned_with_the_issued_interval():
    def coverage(model, **when):
        return progressive_val_score(walk(10_000), model, Coverage(), **when).get()

    # Misses come in runs of about 20, so the standard error is near 0.013.
    ours = coverage(nx.ConformalRegressor(LastLabel()), delay=20)
    assert ours == pytest.approx(0.89, abs=0.03)
    by_clock = {"moment": "at", "delay": dt.timedelta(hours=20)}
    assert coverage(nx.ConformalRegressor(LastLabel()), **by_clock) == ours
    assert coverage(conf.RegressionJackknife(LastLabel(), 0.9), delay=20) < 0.4


def test_weights_and_times_reach_the_model_through_a_pipeline():
    rows = [({"a": i % 7}, float(i % 5), {"t": i, "w": 0.5}) for i in range(100)]
    pipeline = preprocessing.StandardScaler() | nx.ConformalRegressor(half_life=50)
    expected = pipeline.clone()
    for x, y, extra in rows:
        issued = expected.predict_one(x, with_interval=True, t=extra["t"])
        expected.learn_one(x, y, issued=issued, **extra)
    metrics = {"all": Coverage(), "last": utils.Rolling(MeanWidth, window_size=10)}
    assert progressive_val_score(rows, pipeline, metrics) is metrics
    assert pipeline[-1]._state() == expected[-1]._state()
    assert metrics["all"].n_unbounded > metrics["last"].n_unbounded == 0


def test_validates_sets():
    model = nx.ConformalClassifier(naive_bayes.GaussianNB())
    metrics = progressive_val_score(datasets.Phishing(), model, Coverage() + MeanSetSize(), delay=5)
    coverage, size = metrics.get()
    assert coverage > 0.88  # Two standard errors under the level, at 1,250 points.
    assert 1 < size < 1.5


@pytest.mark.parametrize(
    ("model", "metrics", "problem"),
    [
        (nx.ConformalRegressor(), [Coverage], "instances"),
        (nx.ConformalRegressor(), MeanSetSize(), "does not suit"),
        (linear_model.LinearRegression(), Coverage(), "gives no intervals"),
    ],
)
def test_validation_refuses_a_mismatch(model, metrics, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        progressive_val_score(datasets.TrumpApproval(), model, metrics)


@pytest.mark.parametrize(
    ("model", "metric"),
    [
        (nx.ConformalClassifier(naive_bayes.GaussianNB()), F1()),
        (nx.ConformalRegressor(), Coverage() + MAE()),
        (nx.ConformalRegressor(), [utils.Rolling(MAE, window_size=3)]),
    ],
)
def test_rivers_metrics_of_points_are_refused(model, metric):
    with pytest.raises(TypeError, match="measures points"):
        progressive_val_score([({}, 1)], model, metric)


def test_crps_is_the_mean_over_distributions_and_rolls():
    recent = utils.Rolling(nx.metrics.CRPS, window_size=3)
    for values in [50], [], [4], [0, 2]:
        recent.update(1.0, nx.Distribution(values))
    assert (recent.get(), recent.n_unbounded) == (pytest.approx((3 + 0.5) / 2), 1)
    with pytest.raises(TypeError, match="predict_distribution"):
        recent.update(1.0, BAND)


def test_validation_gives_each_metric_what_it_judges():
    rows = list(datasets.TrumpApproval().take(80))
    both = progressive_val_score(rows, nx.ConformalRegressor(), Coverage() + nx.metrics.CRPS())
    model, by_hand = nx.ConformalRegressor(), [Coverage(), nx.metrics.CRPS()]
    for x, y in rows:
        by_hand[0].update(y, model.predict_interval(x))
        by_hand[1].update(y, model.predict_distribution(x))
        model.learn_one(x, y)
    assert both.get() == [metric.get() for metric in by_hand]


@pytest.mark.parametrize("way", ["moment", "keyword", "keyword that the model needs"])
def test_validation_gives_a_time_rolling_metric_its_times(way):
    start, ys = dt.datetime(2024, 1, 1, tzinfo=dt.UTC), np.random.default_rng(0).normal(size=99)
    rows = [({"day": day}, y, {"t": start + dt.timedelta(day)}) for day, y in enumerate(ys)]
    moment = (lambda x: start + dt.timedelta(x["day"])) if way == "moment" else None
    model = nx.ConformalRegressor(half_life=1e7 if "needs" in way else None)
    week = utils.TimeRolling(MeanWidth, period=dt.timedelta(7))
    seven = utils.Rolling(MeanWidth, window_size=7)
    bare = [row[:2] for row in rows]
    progressive_val_score(bare if moment else rows, model, [week, seven], moment=moment)
    assert week.get() == pytest.approx(seven.get())
    with pytest.raises(ValueError, match="moment="):
        progressive_val_score(bare, model, week)


@pytest.mark.parametrize("kind", [*KINDS, MeanSetSize, nx.metrics.CRPS])
def test_rivers_evaluator_refuses_at_once_what_it_cannot_measure(kind):
    for model in (
        preprocessing.StandardScaler() | nx.ConformalRegressor(),
        nx.ConformalClassifier(naive_bayes.GaussianNB()),
        linear_model.LinearRegression(),
    ):
        with pytest.raises(ValueError, match="not compatible"):
            evaluate.progressive_val_score([({}, 1)], model, kind())


def test_rivers_evaluator_takes_a_model_whose_prediction_is_an_interval():
    class Banded(nx.ConformalRegressor):
        def predict_one(self, x):
            return self.predict_interval(x)

    assert evaluate.progressive_val_score([({}, 1.0)], Banded(), Coverage()).get() == 1
