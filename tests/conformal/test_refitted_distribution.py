"""The distributions and one-sided bounds of the full and jackknife+ methods."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from nexcp_stream import FullConformalRegressor, JackknifePlusRegressor
from nexcp_stream.core.swap import steep
from tests import definitions, streams

METHODS = [FullConformalRegressor, JackknifePlusRegressor]


def is_where_a_refit_turns(end, q, X, y, x, weights, tags, **fit):
    sign, level = (1, q) if q >= 0.5 else (-1, 1 - q)

    def accepts(candidate):
        return definitions.full_accepts_from(sign, X, y, x, candidate, weights, tags, level, **fit)

    if math.isinf(end):
        return end * sign > 0 and accepts(sign * 1e7)
    step = sign * 1e-7 * (1 + abs(end))
    return accepts(end - step) and not any(map(accepts, end + step * np.geomspace(1, 1e11, 8)))


def audit(X, y, *, decay, tag_decay, window=None, swap=True, every=4, **fit):
    model = FullConformalRegressor(decay=decay, tag_decay=tag_decay, window=window, seed=1, **fit)
    verdicts = []
    for n, (x, target) in enumerate(streams.rows(X, y)):
        if n > X.shape[1] + 2 and n % every == 0:
            weights = definitions.geometric(n, decay)
            weights[: max(n - (window or n), 0)] = 0
            tags = definitions.geometric(n, tag_decay)
            tags = definitions.exchanged(tags, model.swap_lag if swap else 0)
            distribution = model.predict_distribution(x)
            for q in (0.07, 0.35, 0.5, 0.88):
                end = distribution.quantile(q)
                verdicts.append(
                    is_where_a_refit_turns(end, q, X[:n], y[:n], X[n], weights, tags, **fit)
                )
        model.learn_one(x, target)
    return verdicts


@pytest.mark.parametrize("l2", [None, 0, 5])
@pytest.mark.parametrize("intercept", [True, False])
def test_each_quantile_is_where_a_literal_refit_changes_its_verdict(l2, intercept):
    assert all(audit(*streams.linear(50), decay=0.97, tag_decay=0.85, l2=l2, intercept=intercept))


def test_a_refit_without_the_swap_gives_other_quantiles():
    assert np.mean(audit(*streams.linear(70), decay=0.97, tag_decay=0.85, swap=False)) < 0.3


def test_exact_with_several_blocks_and_a_wrapped_ring():
    assert all(audit(*streams.linear(700), decay=0.99, tag_decay=0.99, window=300, every=97))


@pytest.mark.parametrize("seed", range(6))
def test_exact_where_stored_points_are_steeper_than_the_test_point(seed, monkeypatch):
    calls, rearranged = [], steep.rearranged
    monkeypatch.setattr(steep, "rearranged", lambda *given: calls.append(1) or rearranged(*given))
    rng = np.random.default_rng(seed)
    X = rng.standard_cauchy((36, 2))
    y = X.sum(1) + rng.standard_t(2, 36)
    assert all(audit(X, y, decay=0.97, tag_decay=0.6, every=1, l2=[0, 0.1][seed % 2]))
    assert calls


@pytest.mark.parametrize("l2", [None, 0])
def test_jackknife_quantiles_equal_literal_refits(l2):
    X, y = streams.linear(161)
    model = JackknifePlusRegressor(decay=0.98, tag_decay=0.9, l2=l2, seed=3)
    streams.trained(model, streams.rows(X[:160], y[:160]))
    assert model.swap_lag
    weights = definitions.geometric(160, 0.98)
    tags = definitions.exchanged(definitions.geometric(160, 0.9), model.swap_lag)
    values = np.add(*definitions.jackknife_values(X[:160], y[:160], X[160], tags, l2))
    distribution = model.predict_distribution(dict(enumerate(X[160])))
    for level in (0.6, 0.9, 0.97):
        upper, lower = (
            sign * definitions.quantile(sign * values, weights, level) for sign in (1, -1)
        )
        assert distribution.quantile(level) == pytest.approx(upper, abs=1e-9)
        assert distribution.quantile(1 - level) == pytest.approx(lower, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_one_sided_bound_is_a_quantile(method):
    stream = streams.rows(*streams.linear(100))
    both, upper, lower = (
        streams.trained(method(confidence_level=0.75, side=side, seed=0), stream)
        for side in ("both", "upper", "lower")
    )
    x, distribution = {0: 1.0}, both.predict_distribution({0: 1.0})
    high, low = upper.predict_interval(x), lower.predict_interval(x)
    assert (high.lower, high.upper) == (-math.inf, distribution.quantile(0.75))
    assert (low.lower, low.upper) == (distribution.quantile(0.25), math.inf)
    assert high.point == low.point == distribution.point == both.predict_one(x)


@pytest.mark.parametrize("method", METHODS)
def test_the_cdf_of_the_target_is_uniform_on_skewed_noise(method):
    # By chance alone, 6,000 uniform numbers are within 0.021 of uniform 99 times in 100.
    X, _ = streams.linear(6000)
    y = X.sum(1) + np.random.default_rng(1).exponential(2, 6000)
    model, ranks = method(seed=0), []
    for x, target in streams.rows(X, y):
        ranks.append(model.predict_distribution(x).cdf(target))
        model.learn_one(x, target)
    assert stats.kstest(ranks, "uniform").statistic < 0.03


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("l2", [None, 0])
def test_quantiles_never_cross_and_agree_with_the_p_value(method, l2):
    rng = np.random.default_rng(0)
    X = rng.standard_cauchy((150, 3))
    model = method(tag_decay=0.7, l2=l2, seed=0)
    for x, target in streams.rows(X, X.sum(1) + rng.standard_t(2, 150)):
        distribution = model.predict_distribution(x)
        quantiles = [distribution.quantile(q) for q in sorted([*np.linspace(0, 1, 21), 0.4999])]
        assert quantiles == sorted(quantiles)
        assert (target in distribution.interval(0.6)) == (distribution.p_value(target) > 0.4)
        model.learn_one(x, target)


@pytest.mark.parametrize("method", METHODS)
def test_a_distribution_is_a_value_and_asking_changes_nothing(method):
    stream = streams.rows(*streams.linear(400))
    model = streams.trained(method(seed=0, window=50), stream[:200])
    state, distribution = model._state(), model.predict_distribution({0: 1.0, "new": 0.5})
    before = distribution.interval(0.8)
    assert model._state() == state
    streams.intervals(model, stream[200:])
    assert distribution.interval(0.8) == pickle.loads(pickle.dumps(distribution)).interval(0.8)
    assert distribution.interval(0.8) == before


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("values", [[0.1], [0.1, 0.7], [1e9 + 0.1, 1e9 + 0.7]])
def test_tied_targets_stay_covered_on_each_side(method, values):
    stream = [({}, y) for y in np.random.default_rng(0).choice(values, 400).tolist()]
    for side in ("upper", "lower"):
        assert streams.coverage(method(side=side, seed=0), stream, skip=50) == 1
