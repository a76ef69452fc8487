import numpy as np
import pytest

from nexcp_stream import batch

from . import definitions
from .definitions import ridge, sample


def lopsided(y, prediction):
    return np.maximum(y - prediction, 3 * (prediction - y))


@pytest.mark.parametrize("lag", [0, 9, 40])
@pytest.mark.parametrize("score", [definitions.absolute, lopsided])
def test_equals_the_definition(lag, score):
    X, y, x, w, tags = sample(1)
    grid = np.linspace(-15, 15, 301)
    found = batch.cross_conformal(
        X, y, x, grid, weights=w, tags=tags, algorithm=ridge, score=score, swap_lag=lag
    )
    expected = definitions.cross(X, y, x, grid, w, tags, 40 - lag, 0.9, ridge, score)
    assert 0 < len(expected) < len(grid)
    assert found.tolist() == expected


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("algorithm", [batch.least_squares, ridge])
def test_lies_inside_the_jackknife_interval_for_the_same_draw(seed, algorithm):
    X, y, x, w, tags = sample(seed, n=15)
    options = {"weights": w, "tags": tags, "confidence_level": 0.7, "algorithm": algorithm}
    interval = batch.jackknife_plus(X, y, x, seed=seed, **options)
    found = batch.cross_conformal(X, y, x, np.linspace(-20, 20, 4001), seed=seed, **options)
    assert interval.lower <= found.min() < found.max() <= interval.upper < 20
