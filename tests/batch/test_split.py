import math

import numpy as np
import pytest

from nexcp_stream import ResidualStore, batch
from nexcp_stream.weights import geometric

from . import definitions


@pytest.mark.parametrize("seed", range(20))
def test_equals_the_definition_with_ties_and_zero_weights(seed):
    rng = np.random.default_rng(seed)
    residuals, w = rng.integers(-8, 9, size=50), rng.choice([0, 0.25, 0.5, 1], size=50)
    for level in (0.25, 0.5, 0.9, 0.99):
        radius = definitions.quantile(abs(residuals), w, level)
        interval = batch.split_conformal(residuals, 3, weights=w, confidence_level=level)
        assert (interval.lower, interval.upper, interval.point) == (3 - radius, 3 + radius, 3)


@pytest.mark.parametrize(
    ("n", "level", "radius"),
    [(9, 0.9, 9), (99, 0.9, 90), (99, 0.07, 7), (5, 0.95, math.inf), (0, 0.1, math.inf)],
)
def test_rounding_moves_no_rank(n, level, radius):
    scores = np.arange(1, n + 1)
    interval = batch.split_conformal(scores, 0, weights=np.ones(n), confidence_level=level)
    assert (interval.upper, interval.center) == (radius, 0)


def test_rounding_moves_no_rank_among_a_million_weights():
    # The whole weighs 100,000, so the level is reached at exactly the 900,000th score.
    scores, w = np.arange(1, 999_991), np.full(999_990, 0.1)
    assert batch.split_conformal(scores, 0, weights=w).upper == 900_000


def test_agrees_with_the_streaming_store():
    scores, store = np.random.default_rng(0).exponential(size=500), ResidualStore(decay=0.99)
    for n, score in enumerate(scores, 1):
        store.add(score)
        interval = batch.split_conformal(scores[:n], 0, weights=geometric(n, 0.99))
        assert interval.upper == store.quantile(0.9)


def test_the_point_may_be_a_models_output_for_one_row():
    assert batch.split_conformal([1] * 9, np.array([2.0]), weights=[1] * 9).upper == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"residuals": [1, math.nan]}, r"residuals\[1\] is nan"),
        ({"residuals": np.ones((2, 2))}, "residuals must be a flat sequence"),
        ({"point": [1, 2]}, "point must be one prediction"),
        ({"point": math.inf}, "point is inf"),
        ({"weights": [1, 1, 1]}, "each of the 2 residuals, got 3"),
        ({"weights": [1, 1.5]}, r"weights\[1\] is 1.5; weights must be in \[0, 1\]"),
        ({"confidence_level": 90}, "confidence_level"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        batch.split_conformal(**{"residuals": [1, 2], "point": 0, "weights": [1, 1]} | change)
