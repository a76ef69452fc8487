import math

import numpy as np
import pytest
from scipy import stats

from nexcp_stream import FullConformalRegressor, JackknifePlusRegressor
from nexcp_stream.conformal.shared.base import sweeper
from nexcp_stream.core.linear.features import Table
from tests import definitions, streams


def ends_are_where_a_refit_turns(interval, X, y, x, weights, tags, level, **fit):
    def accepts(candidate):
        return definitions.full_accepts(X, y, x, candidate, weights, tags, level, **fit)

    for end, outward in [(interval.lower, -1), (interval.upper, 1)]:
        if math.isinf(end):
            if not accepts(outward * 1e7):
                return False
            continue
        step = outward * 1e-7 * (1 + abs(end))
        beyond = end + step * np.geomspace(1, 1e11, 12)
        if not accepts(end - step) or any(map(accepts, beyond)):
            return False
    return True


def audit(X, y, *, decay, tag_decay, level=0.8, w=None, window=None, swap=True, every=1, **fit):
    """Return, for each prediction, whether a literal refit bears it out."""
    w = np.ones(len(y)) if w is None else w
    model = FullConformalRegressor(
        confidence_level=level, decay=decay, tag_decay=tag_decay, window=window, seed=1, **fit
    )
    verdicts = []
    for n, (x, target) in enumerate(streams.rows(X, y)):
        if n > X.shape[1] + 2 and n % every == 0:
            weights = w[:n] * definitions.geometric(n, decay)
            weights[: max(n - (window or n), 0)] = 0
            tags = w[:n] * definitions.geometric(n, tag_decay)
            tags = definitions.exchanged(tags, model.swap_lag if swap else 0)
            interval = model.predict_interval(x)
            verdicts.append(
                ends_are_where_a_refit_turns(
                    interval, X[:n], y[:n], X[n], weights, tags, level, **fit
                )
            )
        model.learn_one(x, target, w=w[n])
    return verdicts


@pytest.mark.parametrize(
    "l2", [None, 0, *(pytest.param(l2, marks=pytest.mark.slow) for l2 in (1, 30))]
)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("decay", "tag_decay"), [(1, 1), (0.97, 1), (0.97, 0.85)])
def test_each_end_is_where_a_literal_refit_changes_its_verdict(decay, tag_decay, intercept, l2):
    X, y = streams.linear(60)
    assert all(audit(X, y, decay=decay, tag_decay=tag_decay, l2=l2, intercept=intercept))


def test_a_refit_without_the_swap_gives_other_ends():
    X, y = streams.linear(80)
    assert np.mean(audit(X, y, decay=0.97, tag_decay=0.85, swap=False)) < 0.3


@pytest.mark.parametrize("window", [None, 40, 300])
@pytest.mark.slow
def test_exact_with_many_blocks_a_wrapped_ring_and_w(window):
    X, y = streams.linear(1370)
    w = np.random.default_rng(1).choice([0, 0.3, 1, 1, 1], len(y))
    assert all(audit(X, y, decay=0.99, tag_decay=0.99, level=0.9, w=w, window=window, every=23))


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))]
)
def test_exact_where_stored_points_are_steeper_than_the_test_point(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_cauchy((45, 2))
    y = X.sum(1) + rng.standard_t(2, 45)
    level, l2 = rng.choice([0.5, 0.7, 0.85]), [None, 0, 0.1][seed % 3]
    assert all(audit(X, y, decay=0.97, tag_decay=0.6, level=level, l2=l2))


def test_exact_when_only_the_test_point_has_a_feature():
    X, y = streams.linear(51)
    model = FullConformalRegressor(decay=0.98, seed=3)
    streams.trained(model, streams.rows(X[:50, :2], y[:50]))
    X[:50, 2] = 0
    weights = definitions.geometric(50, 0.98)
    tags = definitions.exchanged(weights, model.swap_lag)
    interval = model.predict_interval(dict(enumerate(X[50])))
    assert ends_are_where_a_refit_turns(interval, X[:50], y[:50], X[50], weights, tags, 0.9)


@pytest.mark.slow
def test_exact_under_event_time_with_times_out_of_order():
    X, y = streams.linear(120)
    times = np.arange(120) * 3.0 + np.random.default_rng(0).uniform(-8, 8, 120)
    model = FullConformalRegressor(half_life=100, seed=0)
    for n, (x, target) in enumerate(streams.rows(X, y)):
        if n > 30:
            weights = 0.5 ** ((times[:n].max() - times[:n]) / 100)
            tags = definitions.exchanged(weights, model.swap_lag)
            interval = model.predict_interval(x, t=times[:n].max())
            assert ends_are_where_a_refit_turns(interval, X[:n], y[:n], X[n], weights, tags, 0.9)
        model.learn_one(x, target, t=times[n])


def test_exact_for_a_query_after_the_latest_time():
    X, y = streams.linear(81)
    model = FullConformalRegressor(half_life=40, seed=0)
    for t, (x, target) in enumerate(streams.rows(X[:80], y[:80])):
        model.learn_one(x, target, t=t)
    interval = model.predict_interval(dict(enumerate(X[80])), t=110)
    weights = 0.5 ** ((110 - np.arange(80)) / 40)
    lags = [
        lag
        for lag in range(81)
        if ends_are_where_a_refit_turns(
            interval, X[:80], y[:80], X[80], weights, definitions.exchanged(weights, lag), 0.9
        )
    ]
    assert len(lags) == 1


def test_the_point_comes_from_the_fit_without_the_swap():
    X, y = streams.linear(101)
    model = streams.trained(FullConformalRegressor(), streams.rows(X[:100], y[:100]))
    tags, x = definitions.geometric(100, 0.99), dict(enumerate(X[100]))
    predict = definitions.ridge(X[:100], y[:100], tags, definitions.penalties(X[:100], tags, None))
    assert model.predict_interval(x).point == model.predict_one(x)
    assert model.predict_one(x) == pytest.approx(predict(X[100]), rel=1e-12)


@pytest.mark.parametrize("vary", ["n", "seed"])
@pytest.mark.slow
def test_the_draws_follow_the_weights(vary):
    def make(seed):
        model = FullConformalRegressor(confidence_level=0.5, decay=0.8, window=8, seed=seed)
        return streams.trained(model, [({}, 0.0)] * 8)

    model = make(0)
    if vary == "n":
        lags = [streams.trained(model, [({}, 0.0)]).swap_lag for _ in range(20_000)]
    else:
        lags = [make(seed).swap_lag for seed in range(5000)]
    shares = 0.8 ** np.arange(9) / np.sum(0.8 ** np.arange(9))
    assert stats.chisquare(np.bincount(lags), shares * len(lags)).pvalue > 0.001


def test_the_draws_do_not_depend_on_the_data():
    def lags(seed):
        model = FullConformalRegressor(seed=7)
        stream = streams.rows(*streams.linear(300, seed=seed))
        return [streams.trained(model, [row]).swap_lag for row in stream]

    assert lags(0) == lags(1)


@pytest.mark.parametrize("tag_decay", [0.9, 0.7])
@pytest.mark.slow
def test_a_strongly_uneven_fit_still_covers(tag_decay):
    # The exact coverage is between 0.9 and 0.91. The standard error is 0.3 / sqrt(40,000).
    model = FullConformalRegressor(tag_decay=tag_decay, seed=0)
    assert 0.9 < streams.coverage(model, streams.rows(*streams.linear(40_000, 4))) < 0.913


def test_the_fit_forgets_at_its_own_rate_whatever_the_level():
    stream = streams.rows(*streams.linear(200))
    usual = streams.trained(FullConformalRegressor(), stream)
    strict = streams.trained(FullConformalRegressor(confidence_level=0.99), stream)
    assert strict.predict_one({0: 1}) == usual.predict_one({0: 1})
    assert strict.predict_interval({0: 1}).width < math.inf


@pytest.mark.parametrize("method", [FullConformalRegressor, JackknifePlusRegressor])
def test_a_sweep_over_a_table_equals_the_calls(method):
    X, y = streams.linear(100)
    X[30, 1], X[90, 2], y[50] = math.nan, math.inf, math.nan
    table, ends = Table(range(3), X), np.zeros(300)
    swept, called = method(seed=0), method(seed=0)
    assert sweeper(swept)(table, y, ends, 0, 100) == 0  # Its features are new.
    for model in (swept, called):
        model.learn_one(table[0], y[0])
    assert sweeper(swept)(table, y, ends, 1, 100) == 90
    for n in range(1, 90):
        interval = called.predict_interval(table[n])
        assert ends[3 * n : 3 * n + 3].tolist() == [interval.point, interval.lower, interval.upper]
        if n != 50:
            called.learn_one(table[n], y[n])
    assert swept._state() == called._state()
    with pytest.raises(IndexError):
        sweeper(swept)(table, y, ends[:30], 1, 50)
