"""The streaming regressors and the batch functions are the same methods."""

import numpy as np
import pytest

import nexcp_stream as nx
from nexcp_stream.weights import geometric

from .definitions import sample


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (nx.FullConformalRegressor, nx.batch.full_conformal),
        (nx.JackknifePlusRegressor, nx.batch.jackknife_plus),
    ],
)
@pytest.mark.parametrize(
    ("decay", "tag_decay", "window"), [(1, 1, None), (0.99, 1, None), (0.97, 0.9, 50)]
)
@pytest.mark.parametrize("intercept", [False, True])
def test_both_forms_agree_for_the_same_draw(kind, method, decay, tag_decay, window, intercept):
    X, y, *_ = sample(0, n=150)
    rows = np.column_stack([X, np.ones(150)]) if intercept else X
    model = kind(decay=decay, tag_decay=tag_decay, window=window, l2=0, intercept=intercept, seed=5)
    lags = set()
    for n in range(150):
        x, w = dict(enumerate(X[n].tolist())), geometric(n, decay)
        w[: max(0, n - (window or n))] = 0
        if n >= 20:
            options = {"weights": w, "tags": np.append(geometric(n, tag_decay), 1)}
            ours = method(rows[:n], y[:n], rows[n], swap_lag=model.swap_lag, **options)
            theirs = model.predict_interval(x)
            assert (ours.lower, ours.point, ours.upper) == pytest.approx(
                (theirs.lower, theirs.point, theirs.upper), abs=1e-8
            )
            assert method(rows[:n], y[:n], rows[n], seed=5, **options) == ours
            lags.add(model.swap_lag)
        model.learn_one(x, y[n])
    assert len(lags) > 20
