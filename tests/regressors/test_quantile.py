import math
import pickle
from statistics import NormalDist

import numpy as np
import pytest
from river import checks

from nexcp_stream import EWQuantileRegression


def predictions(X, y, **arguments):
    model, made = EWQuantileRegression(**arguments), []
    for row, target in zip(np.reshape(X, (len(y), -1)).tolist(), y.tolist(), strict=True):
        x = dict(enumerate(row))
        made.append(model.predict_one(x))
        model.learn_one(x, target)
    return np.array(made)


def pinball(residuals, quantile):
    return np.mean(residuals * (quantile - (residuals < 0)))


def line(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, n)
    return x, 5 * x + rng.normal(size=n)


def test_passes_rivers_checks():
    checks.check_estimator(EWQuantileRegression(quantile=0.9))


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.9])
def test_finds_linear_quantiles_of_noise_whose_skew_turns_over(quantile):
    """No shift or stretch of one distribution has these quantiles: only the offset finds them."""
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 1, 12_000), rng.normal(size=12_000)

    def target(z):
        return x * np.exp(z) - (1 - x) * np.exp(-z)

    made = predictions(x, target(z), quantile=quantile, decay=0.998)
    residuals, best = target(z) - made, target(z) - target(NormalDist().inv_cdf(quantile))
    assert pinball(residuals[2000:], quantile) < 1.02 * pinball(best[2000:], quantile)
    for half in (x < 0.5, x >= 0.5):  # Three standard errors at the median, on 6,000 points.
        assert np.mean(residuals[half] < 0) == pytest.approx(quantile, abs=0.02)


@pytest.mark.parametrize(
    ("x_unit", "x_shift", "y_unit", "y_shift"),
    [(1e-8, 0, 1e8, 0), (1e8, 0, 1e-8, 0), (1, 1e9, 1, 1e9)],
)
def test_units_and_origins_do_not_matter(x_unit, x_shift, y_unit, y_shift):
    x, y = line(1000)
    moved = predictions(x * x_unit + x_shift, y * y_unit + y_shift, quantile=0.9)
    assert (moved[1:] - y_shift) / y_unit == pytest.approx(
        predictions(x, y, quantile=0.9)[1:], abs=1e-3
    )


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("jump", [1000.0, -1000.0])
def test_forgets_a_jump(quantile, jump):
    x, y = line(3000)
    y[1000:] += jump
    truth = jump + 5 * x + NormalDist().inv_cdf(quantile)
    assert np.abs(predictions(x, y, quantile=quantile) - truth)[2200:].mean() < 0.4
    assert np.abs(predictions(x, y, quantile=quantile, decay=1) - truth)[2200:].mean() > 4


def test_wild_targets_hardly_move_the_median():
    x, y = line(3000)
    y[100::40] = 1e9
    assert np.abs(predictions(x, y) - 5 * x)[500:].mean() < 0.3


def test_one_wild_feature_is_soon_forgotten():
    x, y = line(12_000)
    wild = x.copy()
    wild[1000] = 9999
    made = predictions(wild, y, quantile=0.95)
    assert np.abs(made[1001:]).max() < 20
    assert np.mean(y[1001:3000] < made[1001:3000]) == pytest.approx(0.95, abs=0.015)


def test_wakes_from_a_constant_target():
    x, y = line(8000)
    y[:6000] = 2.0
    made = predictions(x, y, quantile=0.9)
    assert (made[1:6000] == 2.0).all()
    assert np.mean(y[6500:] < made[6500:]) == pytest.approx(0.9, abs=0.025)


def test_spikes_as_frequent_as_the_tail_are_not_outliers():
    y = np.where(np.arange(4000) % 10 == 9, 50.0, 0.0)
    assert predictions(np.zeros(4000), y, quantile=0.95)[2000:].mean() == pytest.approx(50, abs=3)


def test_duplicated_constant_and_returning_features_do_no_harm():
    x, y = line(20_000)
    rare = np.where(np.arange(20_000) % 19_000 < 100, np.random.default_rng(1).random(20_000), 0)
    crowded = predictions(np.c_[x, x, np.ones_like(x), rare], y, quantile=0.9)
    plain = predictions(x, y, quantile=0.9)
    assert pinball(y - crowded, 0.9) < 1.02 * pinball(y - plain, 0.9)


def trained(n=200, **arguments):
    model = EWQuantileRegression(quantile=0.8, **arguments)
    for t, (x, y) in enumerate(zip(*line(n), strict=True)):
        model.learn_one({"a": x}, y, t=t if "half_life" in arguments else None)
    return model


def test_a_point_without_weight_teaches_nothing():
    model = trained(decay=1)
    before = model.predict_one({"a": 0.5})
    for _ in range(10):
        model.learn_one({"a": 0.9}, 1e6, w=0)
    assert model.predict_one({"a": 0.5}) == before


def test_evenly_spaced_times_equal_a_decay():
    by_time, by_arrival = trained(half_life=40), trained(decay=0.5 ** (1 / 40))
    assert by_time.predict_one({"a": 0.5}) == pytest.approx(by_arrival.predict_one({"a": 0.5}))


@pytest.mark.parametrize(
    ("x", "y", "more"),
    [
        ({"a": 0.5}, math.nan, {}),
        ({"a": 0.5}, "1", {}),
        ({"a": "text"}, 1.0, {}),
        ({"a": math.inf}, 1.0, {}),
        (dict.fromkeys(range(1001), 1.0), 1.0, {}),
        ({"a": 0.5}, 1.0, {"w": -2}),
    ],
)
def test_a_refused_point_changes_nothing(x, y, more):
    model = trained()
    with pytest.raises((TypeError, ValueError)):
        model.learn_one(x, y, **more)
    assert model._state() == trained()._state()


@pytest.mark.parametrize("quantile", [0, 1, 95])
def test_refuses_an_impossible_quantile(quantile):
    with pytest.raises(ValueError, match="quantile must be"):
        EWQuantileRegression(quantile=quantile)


@pytest.mark.parametrize("n", [20, 200])
def test_continues_from_its_state_or_a_pickle(n):
    model = trained(n)
    restored, pickled = model.clone(), pickle.loads(pickle.dumps(model))
    restored._restore(model._state())
    for x, y in zip(*line(100, seed=1), strict=True):
        for each in (model, restored, pickled):
            each.learn_one({"a": x}, y)
    assert model._state() == restored._state() == pickled._state()


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-8])
def test_two_first_points_that_nearly_coincide_leave_no_lasting_error(gap):
    def error(second, seed):
        rng = np.random.default_rng(seed)
        X = np.concatenate([[0.0, second], rng.normal(size=150)])
        y = X + np.concatenate([[-1.0, 1.0], rng.normal(size=150)])
        return np.abs(predictions(X, y, quantile=0.95) - X - NormalDist().inv_cdf(0.95))[100:]

    close, apart = (np.mean([error(second, seed) for seed in range(20)]) for second in (gap, 1.0))
    assert close < 1.4 * apart


def test_an_offset_that_has_strayed_far_out_comes_back():
    model, y = EWQuantileRegression(quantile=0.05), np.random.default_rng(0).normal(size=1400)
    for n, target in enumerate(y):
        model.learn_one({}, target)
        if n == 300:
            state = model._state()
            state["offset"]["fit"]["means"][0] = -15.0
            model._restore(state)
    assert model.predict_one({}) > -4  # Newton's step alone leaves it near -11.
