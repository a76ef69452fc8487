"""What the refitting methods share: the draw, the swap, and the reading of their arguments."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

from nexcp_stream import batch

from .definitions import ridge, sample

GRID = np.linspace(-10, 10, 41)
INTERVALS = [batch.full_conformal, batch.jackknife_plus]
SETS = [partial(f, candidates=GRID) for f in (batch.full_conformal_set, batch.cross_conformal)]


def fits_made(method, weights=(1, 1, 1), **options):
    """Return the features, targets and tags of each fit to the points 0, 1, 2 and test point 3."""
    fits = []

    def algorithm(X, y, tags):
        fits.append((X[:, 0].tolist(), y.tolist(), tags.tolist()))
        return lambda X: X[:, 0]

    options |= {"weights": weights, "confidence_level": 0.5, "algorithm": algorithm}
    method([0, 1, 2], [10, 11, 12], 3, [13], **options)
    return fits


def test_the_swap_moves_points_and_leaves_tags_of_any_type_in_place():
    assert fits_made(batch.full_conformal_set, tags=list("abcd"), swap_lag=2) == [
        ([0, 3, 2, 1], [10, 13, 12, 11], list("abcd"))
    ]
    assert fits_made(batch.cross_conformal, tags=list("abcd"), swap_lag=2) == [
        ([2, 1], [12, 11], list("cd")),
        ([0, 2], [10, 12], list("ac")),
        ([0, 1], [10, 11], list("ad")),
    ]
    places = [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert fits_made(batch.full_conformal_set, tags=places)[0][2] == places
    assert fits_made(batch.full_conformal_set)[0][2] == [1, 1, 1, 1]


@pytest.mark.parametrize("seeds", [range(1500), [np.random.default_rng(0)] * 1500])
def test_the_draw_follows_the_weights(seeds):
    fits = [fits_made(batch.full_conformal_set, (0.25, 0, 0.75), seed=seed) for seed in seeds]
    counts = np.bincount([int(fit[0][0][-1]) for fit in fits])
    assert counts[1] == 0
    assert stats.chisquare(counts[[0, 2, 3]], np.array([0.25, 0.75, 1]) * 750).pvalue > 0.001


def test_without_a_seed_each_call_draws_anew():
    assert len({fits_made(batch.full_conformal_set)[0][0][-1] for _ in range(100)}) == 4


@pytest.mark.parametrize("method", INTERVALS + SETS)
def test_lists_and_data_frames_give_what_arrays_give(method):
    X, y, x, w, tags = sample(0)
    expected = method(X, y, x, weights=w, tags=tags, seed=0)
    frame = pd.DataFrame(X, columns=list("abc"), index=range(140, 100, -1)).convert_dtypes()
    named = dict(zip("cba", x[::-1], strict=True))
    for data in [
        (X.tolist(), y.tolist(), x.tolist()),
        (np.asfortranarray(X), y[:, None], x[None]),
        (frame, pd.Series(y), x),
        (frame, pd.DataFrame(y), named),
        (frame, y, pd.Series(named)),
        (frame, y, pd.DataFrame([named])),
    ]:
        found = method(*data, weights=pd.Series(w), tags=tuple(tags), seed=0)
        assert np.all(found == expected)


@pytest.mark.parametrize("method", INTERVALS + SETS)
def test_an_algorithm_that_overwrites_its_arguments_does_no_harm(method):
    def careless(X, y, tags):
        predict = ridge(X, y, tags)
        X[:], y[:], tags[:] = 0, 0, 0
        return predict

    X, y, x, w, tags = sample(0)
    options = {"weights": w, "tags": tags, "seed": 0}
    found = method(X, y, x, algorithm=careless, **options)
    assert np.all(found == method(X, y, x, algorithm=ridge, **options))
    assert all(map(np.array_equal, (X, y, x, w, tags), sample(0)))


@pytest.mark.parametrize("n", [0, 1, 8])
@pytest.mark.parametrize("algorithm", [batch.least_squares, batch.from_estimator(Ridge())])
def test_too_little_weight_accepts_everything(n, algorithm):
    X, y, x, *_ = sample(0, n=n)
    for method in INTERVALS:
        interval = method(X, y, x, weights=np.ones(n), algorithm=algorithm)
        assert (interval.lower, interval.upper) == (-math.inf, math.inf)
        assert math.isfinite(interval.center)
    for method in SETS:
        assert np.array_equal(method(X, y, x, weights=np.ones(n), algorithm=algorithm), GRID)


@pytest.mark.parametrize("method", INTERVALS + SETS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.ones((40, 3, 1))}, r"X must have a row per point .* \(40, 3, 1\)"),
        ({"X": np.ones((40, 0)), "x": []}, "X must have a row per point"),
        ({"X": np.full((40, 3), np.nan)}, r"X\[0, 0\] is nan"),
        ({"X": pd.DataFrame([["a", 1, 2]] * 40)}, "X must hold only numbers"),
        ({"x": [1, 2]}, r"each of the 3 columns of X, got shape \(2,\)"),
        ({"x": np.ones((2, 3))}, "x must be one test point"),
        ({"x": {"a": 1}}, "x has names but X has none"),
        ({"X": pd.DataFrame({"a": range(40)}), "x": {"b": 1}}, "x must have the columns of X"),
        ({"y": np.ones(39)}, "each of the 40 rows of X, got 39"),
        ({"y": np.ones((40, 2))}, "y must be a flat sequence"),
        ({"y": [math.inf] * 40}, r"y\[0\] is inf"),
        ({"y": [1] * 39 + [None]}, r"y\[39\] is None"),
        ({"y": [1] * 39 + [pd.NA]}, r"y\[39\] is <NA>"),
        ({"y": ["a"] * 40}, "y must hold only numbers|same kind as y"),
        ({"weights": np.ones(41)}, "each of the 40 rows of X, got 41"),
        ({"weights": np.full(40, -0.1)}, r"weights must be in \[0, 1\]"),
        ({"weights": None}, r"np.ones\(40\)"),
        ({"tags": np.ones(40)}, "tags must have 41 entries"),
        ({"tags": -np.ones(41)}, r"tags\[0\] is -1"),
        ({"tags": [1] * 40 + [-1], "swap_lag": 0}, r"tags\[40\] is -1"),
        ({"confidence_level": 1}, "confidence_level must be in"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"swap_lag": 41}, "swap_lag must be at most 40"),
        ({"swap_lag": -1}, "swap_lag must be at least 0"),
        ({"algorithm": Ridge()}, "from_estimator"),
        ({"algorithm": lambda X, y, tags: Ridge().fit(X, y)}, "return model.predict"),
        ({"algorithm": batch.quantile_regression}, "quantile_regression"),
        ({"algorithm": lambda *_: lambda X: X}, "prediction for .* rows has shape"),
        ({"algorithm": lambda *_: lambda X: X[:, 0] * np.nan}, r"prediction\[0.*\] is nan"),
    ],
)
def test_bad_arguments_are_named(method, change, message):
    X, y, x, w, _ = sample(0)
    with pytest.raises((TypeError, ValueError), match=message):
        method(**{"X": X, "y": y, "x": x, "weights": w} | change)


@pytest.mark.parametrize("method", [batch.full_conformal, *SETS])
@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ([], "candidates is empty"),
        (100, "candidates must be a flat sequence"),
        ([0, math.nan], r"candidates\[1\] is nan"),
        (["1"], "candidates must be of the same kind as y"),
    ],
)
def test_bad_candidates_are_named(method, candidates, message):
    X, y, x, w, _ = sample(0)
    with pytest.raises((TypeError, ValueError), match=message):
        method(X, y, x, weights=w, candidates=candidates)
