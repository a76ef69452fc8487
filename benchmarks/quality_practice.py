"""The rivals that a practitioner would build, with seasonal lags and a conformal step.

Each is given the stream's period, and returns an array of (lower, upper) in which a row depends on
its own features and on earlier rows only.
"""

import bisect
import math

import numpy as np

from .quality_rivals import Array

# The boosted trees are first fitted at `FIRST_FIT`, and then every `REFIT` rows on the last `KEPT`.
FIRST_FIT, REFIT, KEPT = 1000, 500, 6000
# Each end is conformalised on this many scores, at a level that moves by this step.
SCORES, STEP = 500, 0.005


def boosted_quantiles(X: Array, ys: Array, period: int, level: float) -> Array:
    """LightGBM's quantile objective for each end of the change from the last target."""
    import lightgbm

    last, inputs = _back(ys, 1), _inputs(X, ys, period)
    sizes = [_running_size(ys - last, rate) for rate in (0.3, 0.05)]
    inputs = np.column_stack([inputs, *sizes])
    settings = {
        "objective": "quantile",
        "num_leaves": 15,
        "learning_rate": 0.1,
        "min_data_in_leaf": 30,
        "num_threads": 1,
        "verbose": -1,
    }
    ends = np.full((len(ys), 2), [-math.inf, math.inf])
    for start in range(FIRST_FIT, len(ys), REFIT):
        known, coming = slice(max(start - KEPT, 0), start), slice(start, start + REFIT)
        rows = lightgbm.Dataset(inputs[known], (ys - last)[known], params=settings)
        for end, alpha in enumerate([(1 - level) / 2, (1 + level) / 2]):
            trees = lightgbm.train(settings | {"alpha": alpha}, rows, 100)
            ends[coming, end] = last[coming] + trees.predict(inputs[coming], num_threads=1)
    ends[FIRST_FIT:] = _conformalised(ends[FIRST_FIT:], ys[FIRST_FIT:], 1.0, level)
    return ends


def seasonal_autoregression(X: Array, ys: Array, period: int, level: float) -> Array:
    """Ridge regression on the same inputs, refitted every 50 rows, with a running scale."""
    last, inputs = _back(ys, 1), _inputs(X, ys, period)
    centres = last.copy()
    for start in range(100, len(ys), 50):
        known, coming = slice(max(start - 2000, 0), start), slice(start, start + 50)
        mean, deviation = inputs[known].mean(axis=0), inputs[known].std(axis=0) + 1e-12
        rows, changes = (inputs[known] - mean) / deviation, (ys - last)[known]
        slopes = np.linalg.solve(rows.T @ rows + np.eye(len(mean)), rows.T @ changes)
        standard = np.clip((inputs[coming] - mean) / deviation, -6, 6)
        centres[coming] += changes.mean() + standard @ slopes
    scales = _running_size(ys - centres, 0.05) + 1e-12
    return _conformalised(np.column_stack([centres, centres]), ys, scales, level)


def _back(values: Array, lag: int) -> Array:
    """Return the values `lag` rows before. The first stands in for those before the start."""
    return values[np.maximum(np.arange(len(values)) - lag, 0)]


def _inputs(X: Array, ys: Array, p: int) -> Array:
    last = _back(ys, 1)
    lags = [_back(ys, lag) - last for lag in (2, 3, 4, p - 1, p, p + 1, 2 * p, 7 * p, 7 * p + 1)]
    return np.column_stack([last, *lags, X, X - _back(X, 1)])


def _running_size(values: Array, rate: float) -> Array:
    """Return the running mean of the absolute values before each row."""
    sizes = [0.0]
    for size in np.abs(values[:-1]).tolist():
        sizes.append(sizes[-1] + rate * (size - sizes[-1]))
    return np.array(sizes)


def _conformalised(ends: Array, ys: Array, scales: Array | float, level: float) -> Array:
    lower = ends[:, 0] - scales * _margins((ends[:, 0] - ys) / scales, (1 + level) / 2)
    upper = ends[:, 1] + scales * _margins((ys - ends[:, 1]) / scales, (1 + level) / 2)
    return np.column_stack([np.minimum(lower, upper), np.maximum(lower, upper)])


def _margins(scores: Array, share: float) -> Array:
    """Return each row's quantile of the earlier scores, by adaptive conformal inference."""
    values, working_share = scores.tolist(), share
    ranked: list[float] = []
    margins = []
    for row, score in enumerate(values):
        rank = min(max(math.ceil(working_share * (len(ranked) + 1)), 1), len(ranked))
        margins.append(ranked[rank - 1] if ranked else 0.0)
        working_share += STEP * ((score > margins[-1]) - (1 - share))
        bisect.insort(ranked, score)
        if row >= SCORES:
            del ranked[bisect.bisect_left(ranked, values[row - SCORES])]
    return np.array(margins)
