"""Features that are None or NaN, under the full and jackknife+ methods and the plain regressors."""

import pickle

import numpy as np
import pytest

import nexcp_stream as nx
from tests import definitions, streams
from tests.conformal.test_full import ends_are_where_a_refit_turns

METHODS = [nx.FullConformalRegressor, nx.JackknifePlusRegressor]


def strong(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 3))
    return X, X @ [10, 2, 1] + rng.normal(size=n)


def running_total(n):
    total = 5000 + np.cumsum(np.random.default_rng(0).normal(100, 5, n + 1))
    return total[:-1, None], total[1:]


def with_gaps(X, share, columns=0):
    X = X.copy()
    X[:, columns] = np.where(
        np.random.default_rng(1).random(X[:, columns].shape) < share, np.nan, X[:, columns]
    )
    return X


def outcomes(model, X, y):
    """Return whether each row is covered, and its width, after the first hundred."""
    lower, upper = streams.ends(model, streams.rows(X, y))[100:].T
    return (lower <= y[100:]) & (y[100:] <= upper), upper - lower


@pytest.mark.parametrize("known", [[0, 2], [1], []])
@pytest.mark.parametrize("l2", [None, 0, 1])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_query_equals_a_literal_refit_without_its_unknown_features(known, l2, intercept):
    X, y = streams.linear(41)
    fit = {"l2": l2, "intercept": intercept}
    full, jackknife = (
        streams.trained(
            method(decay=0.97, tag_decay=0.8, seed=3, **fit), streams.rows(X[:40], y[:40])
        )
        for method in METHODS
    )
    x = {column: X[40, column] if column in known else None for column in range(3)}
    weights = definitions.geometric(40, 0.97)
    tags = definitions.exchanged(definitions.geometric(40, 0.8), full.swap_lag)
    reduced = X[:40, known], y[:40], X[40, known], weights, tags, 0.9
    assert ends_are_where_a_refit_turns(full.predict_interval(x), *reduced, **fit)
    interval = jackknife.predict_interval(x)
    expected = definitions.jackknife_ends(*reduced, **fit)
    assert (interval.lower, interval.upper) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stream", [strong, running_total])
def test_gaps_cost_neither_coverage_nor_the_width_of_complete_rows(method, stream):
    X, y = stream(4000)
    gappy = with_gaps(X, 0.05)
    lacking = np.isnan(gappy[100:, 0])
    covered, widths = outcomes(method(seed=0), gappy, y)
    assert covered[lacking].mean() >= 0.85
    assert covered[~lacking].mean() >= 0.89
    # The columns that are never unknown have exact moments, so this is the run without the other.
    assert widths[lacking] == pytest.approx(outcomes(method(seed=0), X[:, 1:], y)[1][lacking])
    assert widths[~lacking].mean() < 1.05 * outcomes(method(seed=0), X, y)[1].mean()


@pytest.mark.parametrize("share", [0.2, 0.5])
def test_filled_rows_do_not_make_the_intervals_too_narrow(share):
    # Without noise in the filled rows, their residuals are too small and this covers under 0.8.
    X, y = strong(6000)
    gappy = with_gaps(X, share, slice(None))
    covered, _ = outcomes(nx.FullConformalRegressor(seed=0), gappy, y)
    gaps = np.isnan(gappy[100:]).sum(1)
    assert min(covered[gaps == count].mean() for count in range(3)) > 0.87


def test_a_trending_feature_keeps_its_slope_through_gaps():
    X, y = running_total(1000)
    gappy = with_gaps(X, 0.3)
    gappy[0] = np.nan
    model = streams.trained(nx.EWLinearRegression(), streams.rows(gappy, y))
    assert model.weights[0] == pytest.approx(1, abs=1e-3)
    assert model.predict_one({0: y[-1]}) == pytest.approx(y[-1] + 100, abs=3)


@pytest.mark.parametrize("method", METHODS)
def test_a_feature_that_was_never_known_changes_nothing(method):
    stream = streams.rows(*streams.linear(60))
    plain = streams.trained(method(seed=0), stream).predict_interval({0: 1.0})
    model = streams.trained(method(seed=0), [(x | {9: None}, y) for x, y in stream])
    for value in (None, 500.0):
        interval = model.predict_interval({0: 1.0, 9: value})
        assert (interval.lower, interval.upper) == pytest.approx((plain.lower, plain.upper))


def test_a_first_row_without_its_lag_is_no_outlier():
    # Taken as 0, that lag would hold the slope of this walk near 0 for hundreds of rows.
    walk = 1e4 + np.cumsum(np.random.default_rng(0).normal(size=300))
    lags = np.append(np.nan, walk[:-1])[:, None]
    assert outcomes(nx.FullConformalRegressor(seed=0), lags, walk)[1].mean() < 4


def test_a_sensor_that_returns_after_long_is_covered_at_once():
    X, y = strong(12_100)
    X[500:12_000, 0] = np.nan
    stream = streams.rows(X, y)
    model = streams.trained(nx.FullConformalRegressor(seed=0), stream[:12_000])
    assert 2.5 < model.predict_interval(stream[12_000][0]).width < 5
    assert streams.coverage(model, stream[12_000:]) > 0.8


@pytest.mark.parametrize("method", METHODS)
def test_a_model_with_gaps_resumes_bit_for_bit(method):
    X, y = strong(120)
    X = with_gaps(X, 0.3, slice(None))
    X[:70, 2] = np.nan
    stream = streams.rows(X, y)
    model = streams.trained(method(seed=0), stream[:60])
    restored = pickle.loads(pickle.dumps(model))
    assert streams.intervals(restored, stream[60:]) == streams.intervals(model, stream[60:])


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_a_quantile_allows_for_an_unknown_feature(quantile):
    X, y = strong(6000)
    X = with_gaps(X, 0.2)
    model, below = nx.EWQuantileRegression(quantile=quantile), []
    for x, target in streams.rows(X, y):
        below.append(target < model.predict_one(x))
        model.learn_one(x, target)
    # The standard error of the smaller group is 0.3 / sqrt(1,100), or 0.009.
    for group in (np.isnan(X[500:, 0]), ~np.isnan(X[500:, 0])):
        assert np.mean(np.array(below[500:])[group]) == pytest.approx(quantile, abs=0.03)
