"""Coverage in simulation. Each tolerance is 3.5 binomial standard errors at its largest."""

import math

import numpy as np
import pytest
from scipy import stats

from nexcp_stream import batch, bounds
from nexcp_stream.weights import geometric


def tolerance(trials):
    return 3.5 * math.sqrt(0.25 / trials)


def overcorrection(X, y, tags):
    """Predict badly for the row that has the largest tag, and well for every other."""
    return lambda rows: np.where(rows[:, 0] == X[tags.argmax(), 0], 10.0, 0.0)


def lopsided_coverage(trials, **swap):
    rng = np.random.default_rng(0)
    w, covered = geometric(20, 0.95), 0
    options = {"weights": w, "tags": np.arange(21), "confidence_level": 0.8, "seed": rng} | swap
    for X, y in rng.normal(size=(trials, 2, 21)):
        covered += len(
            batch.full_conformal_set(
                X[:-1], y[:-1], X[-1], y[-1:], algorithm=overcorrection, **options
            )
        )
    return covered / trials


@pytest.mark.slow
def test_a_lopsided_algorithm_covers_only_with_the_swap():
    assert lopsided_coverage(3000) > 0.8 - tolerance(3000)
    assert lopsided_coverage(300, swap_lag=0) < 0.05


@pytest.mark.parametrize(("swap_lag", "covers"), [(None, True), (0, False)])
@pytest.mark.slow
def test_lopsided_least_squares_covers_only_with_the_swap(swap_lag, covers):
    # Under the last tag a point stays out of the fit, while the others are overfitted.
    rng, covered = np.random.default_rng(0), 0
    options = {"weights": geometric(20, 0.95), "tags": [1] * 20 + [0], "confidence_level": 0.8}
    for X, y in zip(rng.normal(size=(1500, 21, 12)), rng.normal(size=(1500, 21)), strict=True):
        interval = batch.full_conformal(
            X[:-1], y[:-1], X[-1], seed=rng, swap_lag=swap_lag, **options
        )
        covered += y[-1] in interval
    assert (covered / 1500 > 0.8 - tolerance(1500)) == covers


def split_covers(X, y, w, rng):
    return y[-1] in batch.split_conformal(y[:-1], 0, weights=w, confidence_level=0.7)


def full_covers(X, y, w, rng):
    options = {"weights": w, "tags": np.append(w, 1), "confidence_level": 0.7, "seed": rng}
    return y[-1] in batch.full_conformal(X[:-1], y[:-1], X[-1], **options)


@pytest.mark.parametrize("covers", [split_covers, full_covers])
@pytest.mark.parametrize("old_scale", [1, 0.1, 10])
@pytest.mark.slow
def test_coverage_lies_between_the_two_bounds(covers, old_scale):
    # The noise changed 30 points ago. Equal weights fail this test on either side.
    rng, n, trials = np.random.default_rng(0), 100, 2500
    scales = np.where(np.arange(n + 1) < n - 30, old_scale, 1)
    w, distances = geometric(n, 0.9), bounds.swap_distance((scales[:-1] != 1) * 1.0)
    samples = zip(rng.normal(size=(trials, n + 1)), rng.normal(size=(trials, n + 1)), strict=True)
    coverage = np.mean([covers(X, noise * scales, w, rng) for X, noise in samples])
    lower = bounds.lower_coverage(w, distances, confidence_level=0.7)
    upper = bounds.upper_coverage(w, distances, confidence_level=0.7)
    assert 0.65 < lower < upper < 0.85
    assert lower - tolerance(trials) < coverage < upper + tolerance(trials)


def test_contamination_costs_what_the_huber_bound_allows():
    # Residuals of 0 are the worst contamination, and nearly reach the bound.
    rng, w = np.random.default_rng(0), np.ones(999)
    samples = rng.normal(size=(500, 999)) * (rng.random((500, 999)) > 0.4)
    radii = [batch.split_conformal(sample, 0, weights=w).upper for sample in samples]
    coverages = 1 - 2 * stats.norm.sf(radii)
    margin = 3.5 * stats.sem(coverages)
    assert coverages.mean() == pytest.approx(bounds.huber_coverage(w, 0.4), abs=margin)
