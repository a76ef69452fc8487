"""The full method with a scale is still the paper's method, exactly."""

import math

import numpy as np
import pytest

from nexcp_stream import FullConformalRegressor, Given
from tests import definitions, streams
from tests.conformal.test_full import ends_are_where_a_refit_turns


def uneven(n, seed=0, spread=1.0, features=3):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, features))
    scales = np.exp(spread * X[:, 0] + 0.3 * rng.normal(size=n))
    return X, X.sum(1) + 2 + scales * rng.normal(size=n), scales


def with_scales(X, y, scales):
    return [
        (x | {"s": s}, y) for (x, y), s in zip(streams.rows(X, y), scales.tolist(), strict=True)
    ]


def audit(X, y, scales, *, swap=True, level=0.8, every=1, tag_decay=0.85, window=None, **fit):
    """Return, for each prediction, whether a literal refit bears it out."""
    options = {"decay": 0.97, "tag_decay": tag_decay, "window": window, "seed": 1}
    model = FullConformalRegressor(confidence_level=level, scale=Given("s"), **options, **fit)
    verdicts = []
    for n, (x, target) in enumerate(with_scales(X, y, scales)):
        if n > 6 and n % every == 0:
            weights = definitions.geometric(n, 0.97)
            weights[: max(n - (window or n), 0)] = 0
            tags = definitions.geometric(n, tag_decay)
            tags = definitions.exchanged(tags, model.swap_lag if swap else 0)
            problem = X[:n], y[:n], X[n], weights, tags, level
            interval = model.predict_interval(x)
            verdicts.append(
                ends_are_where_a_refit_turns(interval, *problem, scales=scales[: n + 1], **fit)
            )
        model.learn_one(x, target)
    return verdicts


@pytest.mark.parametrize(("l2", "intercept"), [(None, True), (0, True), (0, False), (3, True)])
def test_each_end_is_where_a_literal_refit_changes_its_verdict(l2, intercept):
    assert all(audit(*uneven(50), l2=l2, intercept=intercept, every=2))


def test_a_refit_without_the_swap_gives_other_ends():
    assert np.mean(audit(*uneven(80), swap=False, every=2)) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_exact_where_the_scales_differ_a_thousandfold(seed):
    assert all(audit(*uneven(40, seed, spread=2.5), level=0.7, tag_decay=0.7, l2=0, every=2))


def test_exact_with_several_blocks_and_a_wrapped_ring():
    assert all(audit(*uneven(700), tag_decay=0.99, window=300, every=97))


@pytest.mark.parametrize(("sign", "share"), [(1, 0.8), (-1, 0.2)])
def test_each_quantile_is_where_a_refit_with_signed_scores_turns(sign, share):
    X, y, scales = uneven(61)
    *past, (x, _) = with_scales(X, y, scales)
    options = {"decay": 0.97, "seed": 2, "scale": Given("s"), "confidence_level": 0.8}
    model = streams.trained(FullConformalRegressor(**options), past)
    weights = definitions.geometric(60, 0.97)
    tags = definitions.exchanged(weights, model.swap_lag)
    end = model.predict_distribution(x).quantile(share)
    verdicts = [
        definitions.full_accepts_from(
            sign, X[:60], y[:60], X[60], end + sign * step, weights, tags, 0.8, scales=scales
        )
        for step in (-1e-6, 1e-6)
    ]
    assert verdicts == [True, False]
    side = "upper" if sign > 0 else "lower"
    bound = streams.trained(FullConformalRegressor(side=side, **options), past).predict_interval(x)
    assert getattr(bound, side) == pytest.approx(end)


@pytest.mark.parametrize("l2", [None, 2.0])
@pytest.mark.parametrize("factor", [1e-60, 0.003, 7e40])
def test_a_factor_on_every_scale_changes_no_interval(factor, l2):
    X, y, scales = uneven(120)
    X[np.random.default_rng(1).random(X.shape) < 0.05] = np.nan
    plain, multiplied = (
        streams.ends(FullConformalRegressor(scale=Given("s"), seed=0, l2=l2), with_scales(X, y, s))
        for s in (scales, factor * scales)
    )
    np.testing.assert_allclose(multiplied, plain, rtol=1e-7)


@pytest.mark.parametrize("features", [3, pytest.param(70, marks=pytest.mark.slow)])
def test_a_constant_scale_is_no_scale(features):
    X, y, _ = uneven(130, features=features)
    plain = streams.ends(FullConformalRegressor(seed=0), streams.rows(X, y))
    model = FullConformalRegressor(seed=0, scale=Given("s"))
    np.testing.assert_allclose(streams.ends(model, with_scales(X, y, np.full(130, 5.0))), plain)


def test_exact_when_only_the_test_point_has_a_feature():
    X, y, scales = uneven(51)
    model = FullConformalRegressor(decay=0.98, seed=3, scale=Given("s"))
    streams.trained(model, with_scales(X[:50, :2], y[:50], scales[:50]))
    X[:50, 2] = 0
    weights = definitions.geometric(50, 0.98)
    problem = X[:50], y[:50], X[50], weights, definitions.exchanged(weights, model.swap_lag), 0.9
    interval = model.predict_interval(with_scales(X, y, scales)[50][0])
    assert ends_are_where_a_refit_turns(interval, *problem, scales=scales)


@pytest.mark.slow
def test_coverage_lies_between_the_bounds_of_theorems_2_and_3():
    trials, n, hits = 3000, 20, 0
    for seed in range(trials):
        X, y, scales = uneven(n + 1, seed, features=1)
        *past, (x, target) = with_scales(X, y, np.sqrt(scales))  # A wrong scale is valid too.
        options = {"decay": 0.97, "tag_decay": 0.6, "confidence_level": 0.8, "seed": seed}
        model = streams.trained(FullConformalRegressor(scale=Given("s"), **options), past)
        hits += target in model.predict_interval(x)
    slack = 3 * math.sqrt(0.8 * 0.2 / trials)  # Three standard errors.
    own_weight = 1 / (definitions.geometric(n, 0.97).sum() + 1)
    assert 0.8 - slack <= hits / trials <= 0.8 + own_weight + slack


def test_a_learned_scale_lets_go_of_a_spell_without_noise():
    X, y = streams.linear(2000)
    y[500:1300] = 5.0
    ends = streams.ends(FullConformalRegressor(scale="auto", seed=0), streams.rows(X, y))
    assert np.isfinite(ends[20:]).all()
    assert np.ptp(ends[1800:], axis=1).mean() < 4.2  # The noise alone needs 3.3.
