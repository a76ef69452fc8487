import math

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from nexcp_stream import batch

from . import definitions
from .definitions import plain_least_squares, ridge, sample


def relative(y, prediction):
    return np.abs(y - prediction) / (1 + np.abs(prediction))


@pytest.mark.parametrize("lag", [0, 1, 17, 40])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("ours", "literal", "margin"),
    [(batch.least_squares, plain_least_squares, 1e-8), (ridge, ridge, 1e-4)],
)
def test_each_end_is_where_a_refit_changes_its_verdict(seed, lag, ours, literal, margin):
    X, y, x, w, tags = sample(seed)
    found = batch.full_conformal(
        X, y, x, weights=w, tags=tags, confidence_level=0.8, algorithm=ours, swap_lag=lag
    )
    probes = np.add.outer([found.lower, found.upper], [-margin, margin]).ravel()
    verdicts = [
        definitions.full_accepts(X, y, x, v, w, tags, 40 - lag, 0.8, literal) for v in probes
    ]
    assert verdicts == [False, True, True, False]
    assert found.point == pytest.approx(literal(X, y, tags[:-1])(x))


@pytest.mark.parametrize("candidates", [None, np.linspace(30, -30, 7)])
def test_the_search_encloses_the_exact_interval_tightly(candidates):
    X, y, x, w, tags = sample(0)
    options = {"weights": w, "tags": tags, "seed": 1}
    exact = batch.full_conformal(X, y, x, **options)
    found = batch.full_conformal(
        X, y, x, algorithm=plain_least_squares, candidates=candidates, **options
    )
    assert exact.lower - 1e-4 < found.lower <= exact.lower
    assert exact.upper + 1e-4 > found.upper >= exact.upper


def test_the_search_finds_an_interval_far_narrower_than_the_targets_range():
    X, y, x, w, _ = sample(0)
    y = y + X @ [1e7, 0, 0]
    exact = batch.full_conformal(X, y, x, weights=w)
    found = batch.full_conformal(X, y, x, weights=w, algorithm=plain_least_squares)
    assert found.width == pytest.approx(exact.width, rel=1e-4)


def test_an_accepted_outermost_candidate_leaves_that_end_unbounded():
    X, y, x, w, _ = sample(0)
    whole = batch.full_conformal(X, y, x, weights=w, algorithm=ridge)
    found = batch.full_conformal(X, y, x, weights=w, algorithm=ridge, candidates=[-99, whole.point])
    assert (found.lower, found.upper) == (pytest.approx(whole.lower, abs=1e-3), math.inf)


def test_a_search_that_accepts_nothing_says_so():
    X, _, x, w, _ = sample(0)
    with pytest.raises(ValueError, match="nor any candidate from"):
        batch.full_conformal(
            X, np.ones(40), x, weights=w, score=lambda y, _: y != 1, candidates=[5, 6]
        )


def test_a_point_that_the_fit_always_passes_through_is_unbounded():
    X, y, x, w, _ = sample(0)
    X[:, 0] = 0
    assert batch.full_conformal(X, y, x, weights=w).width == math.inf


def test_least_squares_ignores_units_offsets_and_repeated_columns():
    X, y, x, w, tags = sample(0)
    rows = np.column_stack([np.ones(41), np.vstack([X, x])])

    def ends(method, rows, shift):
        found = method(rows[:-1], y + shift, rows[-1], weights=w, tags=tags, swap_lag=3)
        return np.array([found.lower, found.point, found.upper]) - shift

    for method in (batch.full_conformal, batch.jackknife_plus):
        expected = ends(method, rows, 0)
        assert ends(method, rows * [1, 1e-8, 1e8, 1], 0) == pytest.approx(expected)
        assert ends(method, rows[:, [0, 0, 1, 2, 2, 3]], 0) == pytest.approx(expected)
        assert ends(method, np.add(rows, [0, 1e9, 0, 1e9]), 1e9) == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize("lag", [0, 9, 40])
@pytest.mark.parametrize("score", [definitions.absolute, relative])
def test_the_set_equals_the_definition(lag, score):
    X, y, x, w, tags = sample(1)
    grid = np.random.default_rng(0).uniform(-15, 15, size=150)
    found = batch.full_conformal_set(
        X, y, x, grid, weights=w, tags=tags, algorithm=ridge, score=score, swap_lag=lag
    )
    expected = [
        v
        for v in grid
        if definitions.full_accepts(X, y, x, v, w, tags, 40 - lag, 0.9, ridge, score)
    ]
    assert 0 < len(expected) < len(grid)
    assert found.tolist() == expected


def test_a_trained_model_as_the_algorithm_is_the_split_method():
    X, y, x, w, _ = sample(2)
    predict = ridge(X[:10], y[:10], np.ones(10))
    split = batch.split_conformal(y - predict(X), predict(x), weights=w)
    grid = np.linspace(-15, 15, 301)
    found = batch.full_conformal_set(X, y, x, grid, weights=w, algorithm=lambda *_: predict)
    assert found.tolist() == [value for value in grid if value in split]


@pytest.mark.slow
def test_quantile_regression_follows_the_noise():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(150), rng.uniform(1, 10, 150)])
    y = X[:, 1] * rng.normal(size=150)
    options = {"algorithm": batch.quantile_regression([0.05, 0.95]), "score": "quantile", "seed": 0}
    quiet, noisy = (
        batch.full_conformal(X, y, [1, at], weights=np.ones(150), **options) for at in (2, 9)
    )
    assert 2.5 * quiet.width < noisy.width < math.inf


@pytest.mark.parametrize("method", [batch.full_conformal_set, batch.cross_conformal])
@pytest.mark.parametrize("names", [["a", "b", "a long name"], [7, 3, 5]])
@pytest.mark.slow
def test_sets_of_class_labels(method, names):
    X = np.linspace(0, 9, 45) + np.random.default_rng(0).normal(size=45) / 2
    y, algorithm = np.repeat(names, 15), batch.from_estimator(LogisticRegression())
    options = {"weights": np.ones(45), "algorithm": algorithm, "score": "lac", "seed": 0}
    assert method(X, y, 0.5, names, **options).tolist() == names[:1]
    assert method(X, y, 8.5, set(names), **options).tolist() == names[2:]
    assert method(X, y, 8.5, names, confidence_level=0.99, **options).tolist() == names


def test_a_candidate_label_that_was_never_seen_reaches_the_fit_whole():
    seen = []

    def algorithm(X, y, tags):
        seen.append(y[-1])
        return lambda X: {"a": np.ones(len(X))}

    options = {"weights": np.ones(9), "algorithm": algorithm, "score": "lac", "swap_lag": 0}
    assert batch.full_conformal_set(range(9), ["a"] * 9, 0, ["ab", "a"], **options).tolist() == [
        "a"
    ]
    assert seen == ["ab", "a"]
