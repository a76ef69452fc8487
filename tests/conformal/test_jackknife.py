import math

import numpy as np
import pytest

from nexcp_stream import FullConformalRegressor, JackknifePlusRegressor
from tests import definitions, streams


@pytest.mark.parametrize("l2", [None, 0, 1])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("decay", "tag_decay", "window", "n"),
    [
        (1, 1, None, 60),
        (0.98, 0.85, None, 90),
        pytest.param(0.99, 0.99, 200, 330, marks=pytest.mark.slow),
    ],
)
def test_equals_n_literal_refits(decay, tag_decay, window, n, intercept, l2):
    X, y = streams.linear(n)
    w = np.random.default_rng(1).choice([0.3, 1, 1], n)
    fit = {"l2": l2, "intercept": intercept}
    model = JackknifePlusRegressor(decay=decay, tag_decay=tag_decay, window=window, seed=0, **fit)
    for i, (x, target) in enumerate(streams.rows(X, y)):
        if i >= n - 6:
            weights = w[:i] * definitions.geometric(i, decay)
            weights[: i - (window or i)] = 0
            tags = w[:i] * definitions.geometric(i, tag_decay)
            tags = definitions.exchanged(tags, model.swap_lag)
            expected = definitions.jackknife_ends(X[:i], y[:i], X[i], weights, tags, 0.9, **fit)
            interval = model.predict_interval(x)
            assert (interval.lower, interval.upper) == pytest.approx(expected, abs=1e-10)
        model.learn_one(x, target, w=w[i])


def test_shares_the_draw_and_the_fit_of_the_full_method():
    full, jackknife = FullConformalRegressor(seed=5), JackknifePlusRegressor(seed=5)
    for x, y in streams.rows(*streams.linear(200)):
        assert (full.swap_lag, full.predict_one(x)) == (
            jackknife.swap_lag,
            jackknife.predict_one(x),
        )
        full.learn_one(x, y)
        jackknife.learn_one(x, y)


def test_a_point_that_alone_has_a_feature_does_not_unbound_the_interval():
    model = JackknifePlusRegressor(l2=0, seed=0)
    streams.trained(model, [*streams.rows(*streams.linear(100)), ({"rare": 1.0}, 5.0)])
    assert model.predict_interval({0: 1.0}).width < math.inf


def test_the_ends_never_cross_at_a_low_level():
    model = JackknifePlusRegressor(confidence_level=0.05, tag_decay=0.7, seed=0)
    ends = streams.ends(model, streams.rows(*streams.linear(500)))
    assert (ends[:, 0] <= ends[:, 1]).all()
