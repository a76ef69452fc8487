"""The default penalty: none on what trends or predicts well, and enough on what is rare."""

import pickle

import numpy as np
import pytest

import nexcp_stream as nx
from tests import definitions, streams
from tests.conformal.test_full import audit

METHODS = {
    "full": lambda **fit: nx.FullConformalRegressor(seed=0, **fit),
    "jackknife": lambda **fit: nx.JackknifePlusRegressor(seed=0, **fit),
    "prequential": lambda **fit: nx.ConformalRegressor(nx.EWLinearRegression(**fit)),
}


def predictable(kind, n=2000):
    rng = np.random.default_rng(0)
    if kind == "running total":
        total = np.cumsum(rng.exponential(20, n + 1))
        return total[:-1, None], total[1:]
    if kind == "categories":
        X = np.eye(5)[rng.integers(5, size=n)]
        return X, X @ [0, 200, 400, 600, 200] + rng.normal(size=n)
    x = 1.7e9 + np.arange(n) if kind == "trend" else rng.normal(0, 30, n)
    return x[:, None], 10 * x + rng.normal(size=n)


def spiky(n):
    """Return heavy tails, a rare category, a late one and a trend."""
    rng = np.random.default_rng(0)
    rare, late = rng.random(n) < 0.04, np.arange(n) == n - 9
    X = np.column_stack([rng.standard_cauchy(n), rare, late, np.arange(n)])
    return X, X @ [1, 3, 2, 0.1] + rng.normal(size=n)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("kind", ["running total", "trend", "strong signal", "categories"])
def test_it_costs_a_predictable_target_nothing(method, kind):
    X, y = predictable(kind)
    default, none, released = (
        streams.ends(method(**fit), streams.rows(X, y))[100:] for fit in ({}, {"l2": 0}, {"l2": 1})
    )
    assert np.diff(default).mean() < 1.1 * np.diff(none).mean() < 0.7 * np.diff(released).mean()
    assert np.mean((default[:, 0] <= y[100:]) & (y[100:] <= default[:, 1])) > 0.88


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize(("rows", "gaps"), [(25, 0), (190, 0), (190, 12), (3000, 0), (3000, 200)])
def test_the_first_rows_of_a_category_get_intervals_of_the_usual_size(method, rows, gaps):
    X, y = streams.linear(rows, 1)
    stream = [(x | {"ab"[n % 2]: 1.0}, target) for n, (x, target) in enumerate(streams.rows(X, y))]
    for n in range(gaps):
        stream[5 + 15 * n - n % 2][0].update(a=None, b=None)
    model = streams.trained(method(), stream)
    usual = model.predict_interval({"a": 1.0}).width
    for target in (2.5, 1.0, 2.2):
        assert model.predict_interval({"new": 1.0}).width < 7 * usual
        model.learn_one({"new": 1.0}, target)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_a_strong_signal_with_a_heavy_tail_is_shrunk_less_than_by_a_penalty_of_one(method, seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(2, 1.5, 1500)
    stream = streams.rows(x[:, None], 10 * x + rng.normal(size=1500))
    default, one = (np.diff(streams.ends(method(l2=l2), stream)[100:]) for l2 in (None, 1))
    assert np.median(default) < 0.6 * np.median(one)


def test_a_feature_that_is_quiet_and_then_spikes_again_does_no_harm():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 1e-3, 1500)
    x[[100, 1499]] = 50
    stream = streams.rows(x[:, None], rng.normal(size=1500))
    default, none = (streams.trained(nx.EWLinearRegression(l2=l2), stream[:-1]) for l2 in (None, 0))
    assert abs(default.predict_one({0: 50})) < 1 < abs(none.predict_one({0: 50}))


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.slow
def test_the_full_method_stays_exact_on_spiky_features(intercept):
    assert all(audit(*spiky(110), decay=0.98, tag_decay=0.9, every=3, intercept=intercept))


def test_jackknife_stays_exact_on_spiky_features():
    X, y = spiky(110)
    model = nx.JackknifePlusRegressor(decay=0.98, tag_decay=0.8, seed=0)
    for n, (x, target) in enumerate(streams.rows(X, y)):
        if n in (100, 101, 102, 109):
            tags = definitions.exchanged(definitions.geometric(n, 0.8), model.swap_lag)
            weights, interval = definitions.geometric(n, 0.98), model.predict_interval(x)
            expected = definitions.jackknife_ends(X[:n], y[:n], X[n], weights, tags, 0.9)
            assert (interval.lower, interval.upper) == pytest.approx(expected, abs=1e-7)
        model.learn_one(x, target)


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_units_do_not_matter(unit):
    X, y = spiky(200)
    ends = [streams.ends(METHODS["full"](), streams.rows(X * each, y)) for each in (1, unit)]
    assert ends[1] == pytest.approx(ends[0], rel=1e-6)


@pytest.mark.parametrize("method", [nx.EWLinearRegression, METHODS["full"]])
def test_a_state_without_the_higher_moments_keeps_a_penalty_of_one(method):
    stream = streams.rows(*spiky(200))
    old, model = streams.trained(method(l2=1), stream[:100]), method()
    model._restore(old._state())
    model = pickle.loads(pickle.dumps(streams.trained(model, stream[100:150])))
    wider = [(x | {"late": y}, y) for x, y in stream[150:]]
    streams.trained(old, stream[100:150] + wider)
    assert streams.trained(model, wider).predict_one({0: 1}) == old.predict_one({0: 1})
