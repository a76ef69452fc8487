import itertools
import math

import numpy as np
import pytest

from nexcp_stream import bounds
from nexcp_stream.weights import geometric


def test_the_bounds_for_given_weights_and_distances():
    w, far = [0.5, 1, 1, 0.5], [0.2, 0.1, 0, 0]
    assert bounds.coverage_gap(w, far) == pytest.approx(0.05)
    for method, expected in {"split": 0.55, "full": 0.55, "jackknife": 0.15, "cross": 0.15}.items():
        lower = bounds.lower_coverage(w, far, confidence_level=0.6, method=method)
        assert lower == pytest.approx(expected)
    assert bounds.upper_coverage(w, far, confidence_level=0.6) == pytest.approx(0.6 + 0.25 + 0.05)


def test_a_bound_that_says_nothing_is_still_a_probability():
    assert bounds.lower_coverage([1] * 99, 1) == 0
    assert bounds.upper_coverage([1] * 99, 1) == 1
    assert bounds.drift_gap(0.99, 0.1) == bounds.drift_gap(1, 1e-9) == 1
    assert bounds.changepoint_gap(0.99, 0) == 1
    assert bounds.covariate_series_gap(3, 4, 1) == bounds.covariate_series_gap(10, 4, 1) == 1
    assert bounds.huber_coverage([1] * 9, 1) == 0


def test_swap_distance_bounds_the_exact_distance_of_independent_points():
    rng = np.random.default_rng(0)
    for p, q in rng.dirichlet(np.full(4, 0.5), size=(200, 2)):
        exact = np.abs(np.outer(p, q) - np.outer(q, p)).sum() / 2
        assert exact <= bounds.swap_distance(np.abs(p - q).sum() / 2) + 1e-12
    # These two distributions reach the bound.
    p, q = np.array([0.3, 0.7, 0]), np.array([0, 0.7, 0.3])
    exact = np.abs(np.outer(p, q) - np.outer(q, p)).sum() / 2
    assert bounds.swap_distance(0.3) == pytest.approx(exact)


@pytest.mark.parametrize(("decay", "n"), list(itertools.product([0.9, 0.99], [60, 5000])))
def test_the_closed_forms_bound_the_weighted_sum(decay, n):
    w, ages = geometric(n, decay), np.arange(n, 0, -1)
    drift = bounds.coverage_gap(w, bounds.swap_distance(1e-5 * ages))
    change = bounds.coverage_gap(w, ages > 50)
    assert drift <= bounds.drift_gap(decay, 1e-5)
    assert change <= bounds.changepoint_gap(decay, 50)
    if n == 5000:  # On a long stream they give away one step of decay.
        assert drift == pytest.approx(decay * bounds.drift_gap(decay, 1e-5), rel=0.01)
        assert change == pytest.approx(decay * bounds.changepoint_gap(decay, 50))


def test_the_covariate_series_bound():
    assert bounds.covariate_series_gap(20_001, 2, 5) == pytest.approx(0.2)


def test_the_huber_bound_uses_the_weighted_mean_contamination():
    w, corrupt = [0.25, 0.75], [0.8, 0.0]
    assert bounds.huber_coverage(w, corrupt) == pytest.approx(1 - 0.1 / 0.8)
    assert bounds.huber_coverage(w, corrupt, method="jackknife") == pytest.approx(1 - 0.2 / 0.8)
    assert bounds.huber_coverage([0, 0], 0.5) == 1


def test_each_inverse_is_the_largest_decay_within_the_tolerance():
    rng = np.random.default_rng(0)
    for tolerance in rng.uniform(0.001, 0.5, size=300):
        drift, steps = tolerance / 2 * 10 ** rng.uniform(-6, 0), int(10 ** rng.uniform(0, 6))
        decay = bounds.decay_for_drift(drift, tolerance)
        assert bounds.drift_gap(decay, drift) <= tolerance < bounds.drift_gap(decay + 1e-12, drift)
        decay = bounds.decay_for_changepoint(steps, tolerance)
        assert bounds.changepoint_gap(decay, steps) <= tolerance
        assert bounds.changepoint_gap(decay + 1e-12, steps) > tolerance


def test_without_drift_nothing_need_be_forgotten():
    assert bounds.decay_for_drift(0, 0.01, confidence_level=0.99) == 1
    assert bounds.decay_for_drift(1e-30, 0.01) == math.nextafter(1, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bounds.coverage_gap([1, 1], [0, 0, 0]), r"each of the 2 weights, got shape \(3,"),
        (lambda: bounds.coverage_gap([1, 2], 0), r"weights\[1\] is 2"),
        (lambda: bounds.upper_coverage([1], -0.1), "distances is -0.1"),
        (lambda: bounds.lower_coverage([1], 0, method="cv"), "method must be one of"),
        (lambda: bounds.lower_coverage([1], 0, confidence_level=90), "confidence_level"),
        (lambda: bounds.huber_coverage([1], 0, method="cross"), "method must be one of"),
        (lambda: bounds.swap_distance([1.5]), r"tv\[0\] is 1.5"),
        (lambda: bounds.drift_gap(0.99, -1), "tv_per_step"),
        (lambda: bounds.changepoint_gap(0.99, -1), "steps_since"),
        (lambda: bounds.covariate_series_gap(100, 2, 0.5), "condition_number"),
        (lambda: bounds.decay_for_drift(0.01, 0.02), "above twice the drift"),
        (lambda: bounds.decay_for_drift(0.01, 0.1, confidence_level=0.9), "0.8 or less"),
        (lambda: bounds.decay_for_changepoint(10, 0.05, confidence_level=0.9), "whole line"),
        (lambda: bounds.decay_for_changepoint(0, 0.05), "steps_since must be at least 1"),
        (lambda: bounds.decay_for_changepoint(10, 0), "tolerance"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
