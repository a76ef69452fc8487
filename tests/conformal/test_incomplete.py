"""Rows in which a feature is unknown, in the wrappers around our own fits."""

import json
import math
import pickle

import numpy as np
import pytest
from river import base, compose

import nexcp_stream as nx
from tests import streams


class Absolute:
    def score(self, x, y, point):
        return abs(y - point)

    def invert(self, x, point, limit):
        return point - limit, point + limit


MODELS = {
    "default": nx.ConformalRegressor(),
    "signed": nx.ConformalRegressor(score="signed"),
    "upper": nx.ConformalRegressor(side="upper", y_range=(-30, None)),
    "own score": nx.ConformalRegressor(score=Absolute()),
    "pipeline": nx.ConformalRegressor(compose.Discard("id") | nx.EWLinearRegression()),
    "quantile": nx.ConformalQuantileRegressor(),
}
RNG = np.random.default_rng(3)
X = RNG.normal(size=(4000, 2))
Y = X @ [10, 3] + RNG.normal(size=4000)
STREAM = streams.rows(X, Y)


def blanked(gaps, blank=None):
    return [(x | {0: blank} if gap else x, y) for (x, y), gap in zip(STREAM, gaps, strict=False)]


def figures(model, stream, rows):
    lower, upper = streams.ends(model.clone(), stream).T
    rows = rows & (np.arange(len(Y)) >= 300)
    return ((lower <= Y) & (upper >= Y))[rows].mean(), (upper - lower)[rows].mean()


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
class TestEveryWrapper:
    def test_a_twentieth_of_rows_lack_a_feature(self, model):
        gaps = np.arange(len(Y)) % 20 == 7
        stream = blanked(gaps, math.nan)
        coverage, width = figures(model, stream, gaps)
        # 185 rows give a standard error of 0.02. The complete rows' interval would cover 0.13.
        assert coverage >= 0.85
        assert width <= 1.3 * figures(model, streams.rows(X[:, 1:], Y), gaps)[1]
        assert figures(model, stream, ~gaps)[1] <= 1.03 * figures(model, STREAM, ~gaps)[1]

    def test_the_last_row_lacks_them_all(self, model):
        trained = streams.trained(model.clone(), STREAM[:800])
        interval = trained.predict_interval({0: None, 1: None})
        bare = streams.trained(model.clone(), streams.rows(X[:800, :0], Y[:800]))
        assert np.mean([y in interval for y in Y]) >= 0.85
        assert interval.width <= 1.5 * bare.predict_interval({}).width

    @pytest.mark.parametrize("start", [0, 3, 1000])
    def test_a_feature_that_stops_for_good(self, model, start):
        rows = np.arange(2000)
        assert 0.87 < streams.coverage(model.clone(), blanked(rows >= start), start + 20) < 0.95

    def test_levels_nest_and_labels_may_come_back_through_json_or_a_pickle(self, model):
        at_once, handed = model.clone(), model.clone()
        for n, (x, y) in enumerate(blanked(np.arange(300) % 5 == 0)):
            narrow, issued, wide = (handed.predict_interval(x, level) for level in (0.6, 0.9, 0.97))
            assert wide.lower <= issued.lower <= narrow.lower <= narrow.upper <= issued.upper
            assert issued == at_once.predict_interval(x)
            at_once.learn_one(x, y)
            handed.learn_one(
                x, y, issued=nx.Interval.from_dict(json.loads(json.dumps(issued.to_dict())))
            )
            if n % 70 == 0:
                handed = pickle.loads(pickle.dumps(handed))


@pytest.mark.parametrize("share", [0.2, 0.5])
@pytest.mark.parametrize("both_flags", [False, True])
@pytest.mark.parametrize(
    "model",
    [MODELS["default"], MODELS["signed"], MODELS["quantile"], nx.AdaptiveConformalRegressor()],
)
def test_an_unknown_flag_is_allowed_for_whichever_value_it_has(model, both_flags, share):
    flag = 1.0 * (np.random.default_rng(5).random(1500) < share)
    ys = 20 * flag + X[:1500, 0]
    columns = np.column_stack([flag, 1 - flag][: 1 + both_flags])
    model, hits, widths = model.clone(), [], []
    for n, (x, y) in enumerate(streams.rows(columns, ys)):
        if n > 300 and n % 20 == 0:
            interval = model.predict_interval(dict.fromkeys(x))
            hits.append(np.mean((interval.lower <= ys) & (ys <= interval.upper)))
            widths.append(interval.width)
        model.learn_one(x, y)
    bare = streams.ends(model.clone(), streams.rows(columns[:, :0], ys))[300:]
    # A normal shape covers 0.83 at a share of 0.2, and is 1.4 to 1.7 times too wide at 0.5.
    assert np.mean(hits) > 0.87
    assert np.mean(widths) < 1.3 * np.diff(bare).mean()


def test_a_few_wild_errors_do_not_set_the_width():
    stream = blanked(np.arange(700) % 20 == 7)
    for n in (207, 307, 407):
        stream[n] = stream[n][0], stream[n][1] + 60
    model = streams.trained(nx.ConformalRegressor(), stream[:600])
    assert model.predict_interval({0: None, 1: 0.0}).width < 60


def test_the_quantile_method_follows_the_level_that_is_asked_for():
    model = streams.trained(nx.ConformalQuantileRegressor(), STREAM[:800])
    for level in (0.5, 0.98):
        interval = model.predict_interval({0: None, 1: None}, level)
        assert np.mean([y in interval for y in Y]) == pytest.approx(level, abs=0.12 * (1.3 - level))


def test_the_quantile_method_with_a_memory_too_short_for_two_tails():
    stream = blanked(np.arange(600) >= 3)
    ends = streams.ends(nx.ConformalQuantileRegressor(decay=0.93), stream)
    assert np.isfinite(ends[100:]).all()


def test_an_exact_fit_still_allows_for_its_missing_feature():
    model = streams.trained(
        nx.ConformalRegressor(nx.EWLinearRegression(l2=0)), streams.rows(X[:600, :1], X[:600, 0])
    )
    assert model.predict_interval({0: 1.0}).width < 1e-9
    assert 2.8 < model.predict_interval({0: None}).width < 4.2


@pytest.mark.parametrize("gaps", [0, 200])
def test_so_does_the_distribution_under_event_time(gaps):
    model = nx.ConformalRegressor(half_life=300)
    for t, (x, y) in enumerate(blanked((np.arange(800) % 4 == 0) & (np.arange(800) < 4 * gaps))):
        model.learn_one(x, y, t=t)
    distribution = model.predict_distribution({0: None, 1: 0.0})
    assert distribution.cdf(10) == pytest.approx(0.84, abs=0.06)
    assert model.predict_interval({0: None}, t=1e6).width == math.inf


def test_a_users_model_that_accepts_nan_keeps_its_one_store():
    class Zero(base.Regressor):
        def learn_one(self, x, y): ...

        def predict_one(self, x):
            return 0.0

    gappy = blanked(np.arange(200) % 3 == 0, math.nan)
    assert streams.intervals(nx.ConformalRegressor(Zero()), gappy) == streams.intervals(
        nx.ConformalRegressor(Zero()), STREAM[:200]
    )
