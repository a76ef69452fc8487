import math

import numpy as np
import pandas as pd
import pytest

from nexcp_stream import weights


def test_geometric_weights_end_one_step_before_the_test_point():
    assert weights.geometric(4, 0.9) == pytest.approx([0.9**4, 0.9**3, 0.9**2, 0.9])
    assert weights.geometric(3, 1).tolist() == [1, 1, 1]
    assert weights.geometric(0, 0.9).shape == (0,)


def test_effective_size_counts_the_test_point():
    assert weights.effective_size([]) == 1
    assert weights.effective_size(pd.Series([0.5, 0.5])) == pytest.approx(4 / 1.5)


@pytest.mark.parametrize("unit", [1e-90, 1.0, 1e90])
@pytest.mark.parametrize("size", [4.001, 20, 100, 500.999])
def test_the_kernel_is_exponential_and_has_the_size_asked_for(unit, size):
    distances = np.random.default_rng(0).lognormal(size=500)
    distances[:3] = 0
    w = weights.kernel(distances * unit, effective_size=size)
    assert (w.sum() + 1) ** 2 / (w @ w + 1) == pytest.approx(size, rel=1e-9)
    nearest = 3 + distances[3:].argmin()
    assert w == pytest.approx(w[nearest] ** (distances / distances[nearest]), abs=1e-9)


def test_the_kernel_at_the_ends_of_its_range():
    assert weights.kernel([0, 1, 2], effective_size=4).tolist() == [1, 1, 1]
    assert weights.kernel([0, 1, 2], effective_size=2).tolist() == [1, 0, 0]
    assert weights.kernel([0, 0], effective_size=3).tolist() == [1, 1]
    assert weights.kernel([], effective_size=1).tolist() == []


@pytest.mark.parametrize("decay", [0.3, 0.9, 0.999])
def test_conversions_describe_the_geometric_weights(decay):
    size = weights.effective_size_from_decay(decay)
    half_life = weights.half_life_from_decay(decay)
    assert size == pytest.approx(weights.effective_size(weights.geometric(50_000, decay)))
    assert decay**half_life == pytest.approx(0.5)
    assert weights.decay_from_effective_size(size) == pytest.approx(decay)
    assert weights.decay_from_half_life(half_life) == pytest.approx(decay)


def test_no_decay_is_an_endless_memory():
    assert weights.effective_size_from_decay(1) == weights.half_life_from_decay(1) == math.inf
    assert weights.decay_from_effective_size(math.inf) == 1
    assert weights.decay_from_half_life(math.inf) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weights.geometric(-1, 0.9), "n must be at least 0, got -1"),
        (lambda: weights.geometric(0.9, 5), "n must be a whole number"),
        (lambda: weights.geometric(5, 1.5), r"decay must be in \(0, 1\], got 1.5"),
        (lambda: weights.kernel([1, -2], effective_size=2), r"distances\[1\] is -2"),
        (lambda: weights.kernel([1, math.nan], effective_size=2), r"distances\[1\] is nan"),
        (lambda: weights.kernel(np.ones((3, 2)), effective_size=2), r"got shape \(3, 2\)"),
        (lambda: weights.kernel([0, 1, 2], effective_size=5), "from 2 to 4 .* got 5"),
        (lambda: weights.kernel([0, 1, 2], effective_size=1.5), "from 2 to 4 .* got 1.5"),
        (lambda: weights.effective_size([0.5, 2]), r"w\[1\] is 2.0; w must be in \[0, 1\]"),
        (lambda: weights.effective_size(["0.5"]), "w must hold only numbers"),
        (lambda: weights.effective_size([[1], [1, 1]]), "in rows of one length"),
        (lambda: weights.effective_size(np.ma.array([1, 1], mask=[0, 1])), r"w\[1\] is nan"),
        (lambda: weights.effective_size(0.99), "a single value"),
        (lambda: weights.decay_from_effective_size(1), "effective_size must be in"),
        (lambda: weights.decay_from_half_life(0), "half_life must be in"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
