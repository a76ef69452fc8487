import numpy as np
import pytest

from nexcp_stream import batch

from . import definitions
from .definitions import plain_least_squares, ridge, sample


@pytest.mark.parametrize("lag", [0, 1, 17, 40])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("ours", "literal"), [(batch.least_squares, plain_least_squares), (ridge, ridge)]
)
def test_equals_n_literal_refits(seed, lag, ours, literal):
    X, y, x, w, tags = sample(seed)
    w[::7], tags[::9] = 0, 0
    found = batch.jackknife_plus(
        X, y, x, weights=w, tags=tags, confidence_level=0.8, algorithm=ours, swap_lag=lag
    )
    expected = definitions.jackknife(X, y, x, w, tags, 40 - lag, 0.8, literal)
    assert (found.lower, found.upper) == pytest.approx(expected, abs=1e-8)
    assert found.point == pytest.approx(literal(X, y, tags[:-1])(x))


@pytest.mark.parametrize("seed", range(5))
def test_a_point_that_alone_has_a_feature_is_left_out_like_any_other(seed):
    X, y, x, w, tags = sample(seed)
    X[1:, 0], w[0] = 0, 1
    options = {"weights": w, "tags": tags, "seed": seed}
    found = batch.jackknife_plus(X, y, x, **options)
    refitted = batch.jackknife_plus(
        X, y, x, algorithm=lambda *data: batch.least_squares(*data), **options
    )
    assert (found.lower, found.upper) == pytest.approx((refitted.lower, refitted.upper), abs=1e-8)


@pytest.mark.parametrize("algorithm", [batch.least_squares, plain_least_squares])
def test_ends_that_cross_become_their_middle(algorithm):
    X, y, x, w, tags = sample(0, n=6)
    x = x * 100
    lower, upper = definitions.jackknife(X, y, x, w, tags, 6, 0.1, plain_least_squares)
    found = batch.jackknife_plus(
        X, y, x, weights=w, tags=tags, confidence_level=0.1, algorithm=algorithm, swap_lag=0
    )
    assert lower > upper
    assert (found.lower, found.upper) == pytest.approx([(lower + upper) / 2] * 2)


def test_points_without_weight_cost_no_fit():
    X, y, x, w, _ = sample(0)
    w[:20], sizes = 0, []

    def algorithm(X, y, tags):
        sizes.append(len(y))
        return ridge(X, y, tags)

    batch.jackknife_plus(X, y, x, weights=w, algorithm=algorithm)
    assert np.bincount(sizes)[39:].tolist() == [20, 1]
