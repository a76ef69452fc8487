"""The adaptive forecaster with features, and on counts, sparse series and sudden changes."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream import AdaptiveConformalForecaster as Forecaster


def trained(ys, xs=None, horizon=4, **options):
    model = Forecaster(horizon=horizon, **options)
    for y, x in zip(ys, xs or [None] * len(ys), strict=True):
        model.learn_one(y, x)
    return model


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def test_a_flag_that_lasts_a_day_gets_the_fall_of_the_whole_day():
    hours = np.arange(24 * 150)
    flags = (hours // 24 % 11 == 5).astype(float)
    daytime = np.sin(np.pi * (hours % 24) / 24) ** 2  # So nothing jumps at midnight.
    drift = np.convolve(noise(len(hours)), 0.9 ** np.arange(60))[: len(hours)]
    ys = 4000 + (1500 - 1000 * flags) * daytime + 20 * drift
    model = trained(ys, [{"holiday": each} for each in flags], 24, periods=[24, 168])
    on, off = (np.mean(model.forecast(24, [{"holiday": each}] * 24)) for each in (1, 0))
    assert on - off == pytest.approx(-500, rel=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_an_effect_that_rests_on_one_row_is_doubted_beyond_the_range(seed):
    xs = [{"price": 4.98 if n == 50 else 4.99} for n in range(80)]
    model = trained(300 + 10 * noise(80, seed), xs)
    same, near, far = model.forecast_intervals(3, [{"price": p} for p in (4.99, 5.0, 7.49)])
    assert 300 in far
    assert same.width < near.width < far.width < 10 * same.width


def test_a_clear_effect_goes_on_a_little_beyond_the_range():
    values = np.random.default_rng(1).uniform(0, 10, 300)
    model = trained(noise(300) - 5 * values, [{"a": each} for each in values])
    assert -60 in model.forecast_intervals(1, [{"a": 12}])[0]


def test_a_curved_effect_is_learned():
    degrees = 18 + 8 * noise(700, 1)
    model = trained(500 + (degrees - 18) ** 2 + 5 * noise(700), [{"t": each} for each in degrees])
    points = [model.forecast(1, [{"t": each}])[0] for each in (8, 18, 28)]
    assert points == pytest.approx([600, 500, 600], abs=20)


def test_a_price_acts_in_proportion_on_the_point_and_the_width():
    prices = np.random.default_rng(1).uniform(2, 3, 90)
    sales = np.round(4000 * np.exp(-1.5 * prices + 0.25 * noise(90)))
    model = trained(sales, [{"price": each} for each in prices], 8)
    xs = [{"price": each} for each in (2, 3, 3.15, 3.15, 5, 9, 2.5, 3.15)]
    cheap, dear, *_ = steps = model.forecast_intervals(8, xs)
    assert cheap.point / dear.point == pytest.approx(math.exp(1.5), rel=0.25)
    assert cheap.width > 2.5 * dear.width
    assert min(each.lower for each in steps) >= 0
    ends = [
        (each.lower, each.point, each.upper) for each in model.forecast_intervals(8, xs, total=True)
    ]
    assert np.diff(ends, axis=0).min() >= 0


@pytest.mark.parametrize("places", [[200], [200, 240, 241, 242]])
def test_a_code_for_a_missing_feature_does_no_harm_and_gets_one_notice(places, caplog):
    degrees = 20 + 3 * noise(304, 1)
    ys = (50 + 2 * degrees + noise(304))[:300]
    clean = trained(ys, [{"t": each} for each in degrees[:300]])
    degrees[places] = -9999
    with warnings.catch_warnings(record=True, action="always") as caught:
        spoiled = trained(ys, [{"t": each} for each in degrees[:300]])
        frame = pd.DataFrame({"t": degrees, "y": [*ys, *[None] * 4]})
        nx.forecast(frame, target="y", features=["t"], horizon=4)
    assert ["'t' is -9999" in str(each.message) for each in caught] == [True]
    assert caplog.text.count("'t' is -9999") == 1
    one, other = (model.forecast_intervals(1, [{"t": 25}])[0] for model in (clean, spoiled))
    assert 100 in other
    assert other.width < 1.2 * one.width


def test_wild_features_and_values_never_give_nan_or_crossed_ends():
    rng = np.random.default_rng(0)
    numbers = [0.0, 1.0, -1.0, 2.0, 1e100, -1e100, 1e-300, 1e-120, 1e9]
    for least in (0, -math.inf):
        model = Forecaster(horizon=3, periods=[4])
        with warnings.catch_warnings(action="ignore"):
            for _ in range(400):
                y, *values = rng.choice(numbers, 5)
                model.learn_one(max(y, least), dict(enumerate(values[:2])))
                for each in model.forecast_intervals(2, [dict(enumerate(values[2:]))] * 2):
                    assert each.lower <= each.point <= each.upper


@pytest.mark.parametrize("first", range(0, 12, 3))
@pytest.mark.parametrize("periods", [[12], None])
def test_a_few_sales_among_zeros_make_no_season(first, periods):
    ys = [0] * first + [1] + [0] * (36 - first) + [1, 0, 2, 1]
    intervals = trained(ys, horizon=12, periods=periods).forecast_intervals(12)
    assert max(each.point for each in intervals) < 3
    assert {each.lower for each in intervals} == {0}


@pytest.mark.parametrize("horizon", [1, 12])
def test_one_value_after_a_long_gap_can_move_the_level_and_the_next_can_move_it_back(horizon):
    model = trained([*(40 + noise(150)), *[None] * 50, 15.2], horizon=horizon)
    assert 15 in model.forecast_intervals(1)[0]
    model.learn_one(40.1)
    assert 40 in model.forecast_intervals(1)[0]


@pytest.mark.parametrize("start", [[], [3, 50, 90, 40, 9, 5, 4, 5, 3, 4]])
@pytest.mark.parametrize(("flat", "last"), [(3, 0), (2.5, 7.1)])
def test_after_one_break_in_a_flat_stretch_both_values_are_possible(start, flat, last):
    for interval in trained([*start, *[flat] * 80, last]).forecast_intervals(2):
        assert flat in interval


@pytest.mark.parametrize("mean", [0.3, 2, 30])
def test_counts_get_whole_ends_that_cover_at_every_level(mean):
    model, levels, hits = Forecaster(horizon=1), (0.3, 0.5, 0.8, 0.9, 0.98), []
    for y in np.random.default_rng(0).poisson(mean, 900):
        fan = [model.forecast_intervals(1, confidence_level=level)[0] for level in levels]
        for each in fan if len(hits) > 99 else ():
            assert all(end % 1 == 0 or end == each.point for end in (each.lower, each.upper))
        hits.append([y in each for each in fan])
        model.learn_one(y)
    # The standard error of a coverage is at most 0.018.
    assert (np.mean(hits[100:], axis=0) > np.subtract(levels, 0.04)).all()


@pytest.mark.slow
def test_the_network_gives_each_arm_the_length_that_a_feature_calls_for():
    rng = np.random.default_rng(0)
    risky = (rng.random(4000) < 0.3).astype(float)
    ys = noise(4000, 1) + risky * (6 * rng.exponential(size=4000) - 6)
    model = trained(ys, [{"risky": each} for each in risky], 2, periods=[])
    calm, wild = (model.forecast_intervals(1, [{"risky": each}])[0] for each in (0, 1))
    assert wild.width > 3 * calm.width  # The truth is 5.5, and one width for both would give 1.
    assert wild.upper - wild.point > 1.5 * (wild.point - wild.lower)
