"""The distribution as a value, and that of the prequential method."""

import math
import pickle

import numpy as np
import pytest
from river import dummy, preprocessing, stats
from scipy import integrate
from scipy.stats import kstest

import nexcp_stream as nx
from nexcp_stream.conformal.distribution import crps
from tests import definitions, streams

STREAM = streams.rows(*streams.linear(300))
QS = [0.0, 0.004, 0.02, 0.3, 0.499, 0.5, 0.8, 0.97, 0.995, 1.0]


def around(point, targets, **settings):
    """Return a model that always predicts `point`, after it has seen the targets."""
    fit = dummy.StatisticRegressor(stats.Mean())
    fit.learn_one({}, point)
    model = nx.ConformalRegressor(fit, frozen=True, **settings)
    return streams.trained(model, [({}, float(y)) for y in targets])


def quantile(values, weights, q):
    if q >= 0.5:
        return definitions.quantile(values, weights, q)
    return -definitions.quantile(-values, weights, 1 - q)


@pytest.mark.parametrize("seed", range(20))
def test_equals_the_definition_with_ties_and_weights(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(0, 400)
    values, weights = rng.normal(size=n).round(rng.integers(3)), rng.choice([0, 0.3, 1], n)
    distribution, total = nx.Distribution(values, weights), weights.sum() + 1
    assert [distribution.quantile(q) for q in QS] == [quantile(values, weights, q) for q in QS]
    for y in -9.0, 0.0, 0.37, 1.0, 9.0:
        cdf = (weights[values <= y].sum() + 0.5) / total
        tail = min(weights[values <= y].sum(), weights[values >= y].sum()) + 1
        assert (distribution.cdf(y), distribution.sf(y)) == pytest.approx((cdf, 1 - cdf))
        assert distribution.p_value(y) == pytest.approx(min(2 * tail / total, 1))


def test_crps_is_the_integral():
    values, weights = np.array([3.0, -1, 0.5, 3, 7]), np.array([1, 0.2, 0.5, 0.1, 0])

    def squared_gap(z, y):
        return (weights[values <= z].sum() / weights.sum() - (z >= y)) ** 2

    for y in -2, 0.5, 2, 9:
        expected = integrate.quad(squared_gap, -9, 9, (y,), points=[*values, y])[0]
        assert crps(nx.Distribution(values, weights), y) == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, {"score": "signed"}, {"side": "lower"}])
def test_the_prequential_one_is_the_point_plus_the_decayed_errors(settings):
    ys = np.random.default_rng(0).exponential(size=2000)
    distribution = around(0.3, ys, decay=0.99, **settings).predict_distribution({})
    expected = [quantile(ys[-1374:], definitions.geometric(1374, 0.99), q) for q in QS]
    assert [distribution.quantile(q) for q in QS] == pytest.approx(expected)


def test_a_quantile_is_the_one_sided_bound():
    models = [nx.ConformalRegressor(side=side) for side in ("both", "upper", "lower")]
    both, upper, lower = (streams.trained(model, STREAM) for model in models)
    x = STREAM[0][0]
    assert both.predict_distribution(x).quantile(0.8) == upper.predict_interval(x, 0.8).upper
    assert both.predict_distribution(x).quantile(0.25) == lower.predict_interval(x, 0.75).lower


@pytest.mark.parametrize("y_range", [None, (0, 3), (1, 9), (3.5, 9), (-5, 0.5)])
def test_the_p_value_agrees_with_the_interval_at_its_very_ends(y_range):
    ys = np.random.default_rng(0).poisson(2, 300)
    distribution = around(0.1, ys, y_range=y_range).predict_distribution({})
    for level in np.arange(0.03, 1, 0.06):
        interval = distribution.interval(level)
        ends = np.array([interval.lower, interval.upper])
        for y in *range(-1, 10), *ends, *np.nextafter(ends, [-math.inf, math.inf]):
            if y_range is None or (y_range[0] < interval.upper and interval.lower < y_range[1]):
                assert (y in interval) == (distribution.p_value(y) > 1 - level), (level, y)


def test_y_range_clips_every_answer():
    distribution = around(0.0, range(-50, 50), y_range=(0, 10)).predict_distribution({})
    assert [distribution.quantile(q) for q in (0.0, 0.1, 1.0)] == [0, 0, 10]
    assert (distribution.cdf(-0.1), distribution.sf(10), distribution.p_value(11)) == (0, 0, 0)
    assert 0.3 < distribution.cdf(0) < 0.5
    assert crps(distribution, 5.0) < 5


def test_it_is_a_value_that_passes_through_pipelines_and_pickles():
    model = preprocessing.StandardScaler() | nx.ConformalRegressor()
    distribution = streams.trained(model, STREAM).predict_one({0: 1}, with_distribution=True)
    before = [distribution.quantile(q) for q in QS]
    streams.trained(model, [(x, y + 99) for x, y in STREAM])
    for same in distribution, pickle.loads(pickle.dumps(distribution)):
        assert [same.quantile(q) for q in QS] == before == sorted(before)


def test_no_data_and_a_long_silence_say_nothing():
    timed = nx.ConformalRegressor(half_life=50)
    for t, (x, y) in enumerate(STREAM):
        timed.learn_one(x, y, t=t)
    assert timed.predict_distribution({}, t=300).interval().width < 9
    fresh = nx.ConformalRegressor().predict_distribution({})
    for blank in fresh, timed.predict_distribution({}, t=1e9):
        assert (blank.interval(0.1).width, blank.cdf(3), blank.p_value(3)) == (math.inf, 0.5, 1)
    assert crps(fresh, 1.0) == math.inf


def test_scores_that_were_stored_without_signs_count_as_symmetric():
    model, store = around(0.0, [], decay=1, window=40), nx.ResidualStore(1, 40)
    for score in range(1, 40):
        store.add(score)
    model._restore({"scores": store._state()})
    interval = model.predict_distribution({}).interval(0.8)
    assert (interval.lower, interval.upper) == (-33, 33)
    model = pickle.loads(pickle.dumps(streams.trained(model, [({}, 50.0)] * 20)))
    assert model.predict_distribution({}).cdf(0) == pytest.approx((10 + 0.5) / 41)
    assert streams.trained(model, [({}, 50.0)] * 20).predict_distribution({}).quantile(0.1) == 50


def test_the_cdf_is_uniform_on_skewed_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    model, shares = nx.ConformalRegressor(), []
    for x, y in streams.rows(X, X @ [1, 2] + rng.exponential(size=5000)):
        shares.append(model.predict_distribution(x).cdf(y))
        model.learn_one(x, y)
    # Uniform draws pass 0.03 with a chance of 1 in 4,000. Errors without signs give over 0.1.
    assert kstest(shares, "uniform").statistic < 0.03


def test_says_where_there_is_none_and_what_is_wrong():
    class Own:
        def score(self, x, y, point): ...
        def invert(self, x, point, limit): ...

    for model in nx.ConformalRegressor(score=Own()), nx.ConformalQuantileRegressor():
        with pytest.raises(TypeError, match="no distribution"):
            model.predict_distribution({})
    with pytest.raises(ValueError, match="not both"):
        nx.ConformalRegressor().predict_one({}, True, with_distribution=True)
    distribution = nx.Distribution([1, 2])
    for call, value, named in [
        (distribution.quantile, 90, "q"),
        (distribution.quantile, math.nan, "q"),
        (distribution.cdf, math.nan, "y"),
        (distribution.p_value, "3", "y"),
        (distribution.interval, 1, "confidence_level"),
        (nx.Distribution, [math.nan], "each value"),
    ]:
        with pytest.raises((TypeError, ValueError), match=f"^{named} must"):
            call(value)
