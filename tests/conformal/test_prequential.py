import math
from collections import deque
from datetime import datetime, timedelta

import numpy as np
import pytest
from river import base, compose, feature_extraction, linear_model, preprocessing, stats, utils

from nexcp_stream import ConformalRegressor, EWLinearRegression, Interval
from nexcp_stream.conformal.shared.base import sweeper
from nexcp_stream.core.linear.features import Table
from tests import definitions, streams


class Scripted(base.Regressor):
    """Predicts the feature "p", and records what it is taught."""

    def __init__(self):
        self.taught = []

    def learn_one(self, x, y, w=1.0):
        self.taught.append((y, w))

    def predict_one(self, x):
        return x.get("p", 0.0)


class LastLabel(base.Regressor):
    last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


class Relative:
    def score(self, x, y, point):
        return abs(y - point) / x["size"]

    def invert(self, x, point, limit):
        return point - limit * x["size"], point + limit * x["size"]


ERRORS = np.random.default_rng(0).exponential(size=400) - 0.7


def calibrated(**settings):
    model = ConformalRegressor(Scripted(), decay=0.995, **settings)
    return streams.trained(model, [({"p": 5.0, "size": 2}, 5 + error) for error in ERRORS])


def quantile(scores, level):
    return definitions.quantile(scores, definitions.geometric(len(scores), 0.995), level)


@pytest.mark.parametrize(
    ("settings", "lower", "upper"),
    [
        ({}, -quantile(abs(ERRORS), 0.9), quantile(abs(ERRORS), 0.9)),
        ({"score": "signed"}, -quantile(-ERRORS, 0.95), quantile(ERRORS, 0.95)),
        ({"side": "upper"}, -math.inf, quantile(ERRORS, 0.9)),
        ({"side": "lower", "score": "signed"}, -quantile(-ERRORS, 0.9), math.inf),
        ({"score": Relative()}, -3 * quantile(abs(ERRORS), 0.9), 3 * quantile(abs(ERRORS), 0.9)),
        ({"score": Relative(), "side": "upper"}, -math.inf, 3 * quantile(abs(ERRORS), 0.9)),
    ],
)
def test_equals_the_definition(settings, lower, upper):
    interval = calibrated(**settings).predict_interval({"p": 0.0, "size": 6})
    assert (interval.lower, interval.upper) == pytest.approx((lower, upper))


def test_scores_each_point_before_learning_from_it():
    stream, w = streams.rows(*streams.linear(300)), np.tile([1, 1, 0.4], 100)
    model, bare, errors = ConformalRegressor(), EWLinearRegression(), []
    for (x, y), each in zip(stream, w, strict=True):
        errors.append(abs(y - bare.predict_one(x)))
        bare.learn_one(x, y, w=each)
        model.learn_one(x, y, w=each)
    radius = definitions.quantile(errors, w * definitions.geometric(300, 0.99), 0.9)
    point = bare.predict_one({})
    interval = model.predict_interval({})
    assert interval.point == point
    assert (interval.lower, interval.upper) == pytest.approx(
        (point - radius, point + radius), 1e-14
    )


@pytest.mark.slow
def test_a_frozen_model_with_a_window_of_20_covers_19_in_21():
    model = ConformalRegressor(Scripted(), decay=1, window=20, frozen=True)
    stream = [({}, y) for y in np.random.default_rng(0).normal(size=100_000).tolist()]
    # Three binomial standard errors. Rank 18 or 20 would give 0.857 or 0.952.
    assert streams.coverage(model, stream, skip=20) == pytest.approx(19 / 21, abs=0.003)
    assert model.regressor.taught == []


@pytest.mark.parametrize("frozen", [False, True])
def test_a_clone_keeps_only_a_frozen_fit(frozen):
    fit = preprocessing.StandardScaler() | linear_model.LinearRegression()
    stream = streams.rows(*streams.linear(100))
    model = streams.trained(ConformalRegressor(streams.trained(fit, stream), frozen=frozen), stream)
    for clone in model.clone(), (compose.Discard("z") | model).clone():
        interval = clone.predict_one({0: 1}, with_interval=True)
        assert interval.width == math.inf
        assert interval.point == (fit.predict_one({0: 1}) if frozen else 0)
    assert model.clone().regressor is not fit


@pytest.mark.parametrize(
    ("settings", "fit"),
    [
        ({"confidence_level": 0.99}, {}),
        ({"decay": 0.95}, {"decay": 0.95}),
        ({"half_life": 9}, {"half_life": 9}),
    ],
)
def test_the_default_fit_follows_only_a_memory_that_is_given(settings, fit):
    models = ConformalRegressor().clone(settings), EWLinearRegression(**fit)
    for t, (x, y) in enumerate(streams.rows(*streams.linear(50))):
        for model in models:
            model.learn_one(x, y, **({"t": t} if "half_life" in fit else {}))
    assert models[0].predict_one({0: 1}) == models[1].predict_one({0: 1})


@pytest.mark.parametrize(
    ("settings", "decay"),
    [
        ({}, 0.99),
        ({"confidence_level": 0.5}, 0.99),
        ({"confidence_level": 0.99}, 0.999),
        ({"score": "signed"}, 0.995),
        ({"score": "signed", "side": "upper"}, 0.99),
    ],
)
def test_the_default_decay_suits_the_level(settings, decay):
    assert ConformalRegressor(**settings)._store.decay == decay


def test_every_keyword_passes_through_a_pipeline_on_either_side():
    inner = Scripted()
    model = compose.Discard("z") | ConformalRegressor(compose.Discard("z") | inner, decay=1)
    for _ in range(40):
        model.learn_one({"p": 0.0}, 10.0, w=0.5, issued=Interval(0, 1, 7.0))
    assert inner.taught == [(10.0, 0.5)] * 40
    assert model.predict_one({}, with_interval=True) == Interval(-3, 3, 0)
    assert model.predict_one({}, with_interval=True, confidence_level=0.97).width == math.inf


def test_a_wrapped_step_that_keeps_time_gets_it():
    mean = utils.TimeRolling(stats.Mean, period=timedelta(days=1))
    recent = feature_extraction.TargetAgg(by="shop", how=mean)
    model = ConformalRegressor(recent | EWLinearRegression())
    for day in range(1, 29):
        model.learn_one({"shop": 1}, float(day), t=datetime(2024, 2, day))
    assert list(recent.transform_one({"shop": 1}).values()) == [28.0]


@pytest.mark.parametrize(("hand_back", "low", "high"), [(True, 0.875, 0.905), (False, 0.2, 0.35)])
def test_late_labels_are_scored_against_the_issued_prediction(hand_back, low, high):
    walk = np.random.default_rng(0).normal(size=40_000).cumsum().tolist()
    model, waiting, covered = ConformalRegressor(LastLabel()), deque(), []
    for y in walk:
        waiting.append((y, model.predict_interval({})))
        covered.append(y in waiting[-1][1])
        if len(waiting) > 20:
            label, issued = waiting.popleft()
            model.learn_one({}, label, issued=issued if hand_back else None)
    assert low < np.mean(covered) < high


@pytest.mark.parametrize("score", ["absolute", "signed"])
def test_a_model_that_cannot_predict_gives_the_whole_line_and_no_score(score):
    model = calibrated(score=score)
    before, issued = model.predict_interval({}), model.predict_interval({"p": None})
    assert (issued.lower, issued.upper, issued.center) == (-math.inf, math.inf, 0)
    model.learn_one({"p": None}, 99.0)
    model.learn_one({}, 99.0, issued=Interval.from_dict(issued.to_dict()))
    assert model.predict_interval({}) == before
    assert len(model.regressor.taught) == len(ERRORS) + 2


@pytest.mark.parametrize("score", ["absolute", "signed"])
@pytest.mark.parametrize("prediction", [math.nan, math.inf, np.float64("nan")])
def test_a_prediction_that_is_no_number_is_an_error_and_changes_nothing(prediction, score):
    model = calibrated(score=score)
    before = model._state()
    with pytest.raises(ValueError, match="prediction of Scripted"):
        model.predict_interval({"p": prediction})
    with pytest.raises(ValueError, match="prediction of Scripted"):
        model.learn_one({"p": prediction}, 1.0)
    assert model._state() == before
    assert len(model.regressor.taught) == len(ERRORS)


def test_scores_fade_with_event_time():
    times = np.arange(400) + np.random.default_rng(1).uniform(-5, 5, 400)
    model = ConformalRegressor(Scripted(), half_life=60)
    for t, error in zip(times, ERRORS, strict=True):
        model.learn_one({}, error, t=t)
    for t in 0, 450, 500, 900:
        weights = 0.5 ** ((max(t, times.max()) - times) / 60)
        assert model.predict_interval({}, t=t).upper == definitions.quantile(
            abs(ERRORS), weights, 0.9
        )


@pytest.mark.parametrize(
    ("settings", "error", "named"),
    [
        ({"regressor": linear_model.LinearRegression}, TypeError, "instance"),
        ({"regressor": 3}, TypeError, "regressor"),
        ({"frozen": True}, ValueError, "trained"),
        ({"score": "squared"}, ValueError, "score"),
        ({"score": abs}, ValueError, "invert"),
        ({"side": "top"}, ValueError, "side"),
        ({"score": "signed", "decay": 0.94}, ValueError, "decay=0.995"),
    ],
)
def test_bad_arguments_are_named(settings, error, named):
    with pytest.raises(error, match=named):
        ConformalRegressor(**settings)


@pytest.mark.parametrize("score", ["absolute", "signed"])
def test_a_sweep_equals_the_usual_calls_and_stops_before_an_unknown_feature(score):
    X, y = streams.linear(200)
    X[150, 1] = y[70] = math.nan
    swept, called, ends = (
        ConformalRegressor(score=score),
        ConformalRegressor(score=score),
        np.zeros(600),
    )
    assert sweeper(swept)(Table(range(3), X), y, ends, 0, 200) == 150
    for row, (x, target) in enumerate(streams.rows(X, y)[:150]):
        issued = called.predict_interval(x)
        assert ends[3 * row :][:3].tolist() == [issued.point, issued.lower, issued.upper]
        if row != 70:
            called.learn_one(x, target, issued=issued)
    assert swept._state() == called._state()
    with pytest.raises(ValueError, match="out of range"):
        sweeper(swept)(Table(range(3), X), y, ends[:30], 0, 200)


def test_only_the_plain_model_sweeps():
    class Own(ConformalRegressor): ...

    assert not sweeper(Own())
    for settings in [
        {"side": "upper"},
        {"y_range": (0, 1)},
        {"half_life": 50},
        {"regressor": EWLinearRegression(), "frozen": True},
        {"regressor": EWLinearRegression(half_life=50)},
        {"regressor": linear_model.LinearRegression()},
    ]:
        assert not sweeper(ConformalRegressor(**settings))


class Summing(base.Regressor):
    """Predicts the sum of all numbers in a row plus its count of labels, and counts its calls."""

    calls = labels = 0

    def learn_one(self, x, y):
        self.labels += 1

    def predict_one(self, x):
        self.calls += 1
        return float(sum(np.sum(value) for value in x.values()) + self.labels)


def test_a_label_that_follows_its_interval_costs_no_second_prediction():
    model = ConformalRegressor(Summing())
    for number in range(5):
        model.predict_interval({"a": number})
        model.learn_one({"a": number}, 1.0)
    assert model.regressor.calls == 5


@pytest.mark.parametrize("seed", range(5))
def test_asking_about_a_row_changes_no_later_score(seed):
    rng = np.random.default_rng(seed)
    asked, unasked = (ConformalRegressor(Summing(), decay=0.99) for _ in range(2))
    x = {"a": 1.0}
    for _ in range(200):
        match rng.integers(7):
            case 0 | 1:
                asked.predict_one(x, with_interval=True)
            case 2:
                x[rng.choice(["a", "b"]).item()] = [rng.random()] if rng.random() < 0.3 else 2.0
            case 3 if type(x["a"]) is list:
                x["a"][0] += 1
            case 4:
                x.pop("b", None)
            case _:
                options = [{}, {}, {"w": 0.5}, {"issued": Interval(0, 1)}][rng.integers(4)]
                y = [1.0, 1][rng.integers(2)]
                asked.learn_one(x, y, **options)
                unasked.learn_one(x, y, **options)
    assert asked._state()["scores"] == unasked._state()["scores"]
