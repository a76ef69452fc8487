"""The adaptive forecaster, on series whose best intervals are known.

Coverage over 1,000 overlapping origins has a standard error of about 0.015, so the tests allow
0.04. With standard normal noise, the ideal width at level 0.9 is 3.29.
"""

import datetime
import math
import pickle

import numpy as np
import pytest
from river import checks, datasets, evaluate, metrics, time_series

import nexcp_stream as nx
from benchmarks import forecast
from benchmarks.forecast import covered, roll
from nexcp_stream import AdaptiveConformalForecaster as Forecaster

IDEAL, STEPS = 3.29, np.arange(1500)
CYCLE = 10 * np.sin(2 * np.pi * STEPS / 24)
KINDS = [{}, {"total": True}, {"joint": True}, {"total": True, "joint": True}]


def noise(seed=0, n=1500):
    return np.random.default_rng(seed).normal(size=n)


def trained(model, ys):
    for y in ys:
        model.learn_one(y)
    return model


def rolled(ys, *kinds, horizon=6, start=500, **options):
    model = Forecaster(horizon=horizon, **options)
    return roll(model, np.array(ys, float).tolist(), range(start, len(ys) - horizon), *kinds)


def widths(result):
    return (result[1] - result[0]).mean(axis=0)


def assert_ideal(result, within=1.15):
    assert np.nanmean(covered(result), axis=0) == pytest.approx(0.9, abs=0.04)
    assert widths(result).max() < within * IDEAL


@pytest.mark.slow
@pytest.mark.parametrize("params", list(Forecaster._unit_test_params()))
def test_rivers_checks(params):
    checks.check_estimator(Forecaster(**params))


@pytest.mark.parametrize(
    ("signal", "periods"),
    [
        (0 * STEPS, None),
        (1e6 + 0.5 * STEPS, None),
        (CYCLE, [24]),
        (CYCLE, None),
        (10 * (STEPS % 17 < 5), None),
        (CYCLE + 0.1 * STEPS, [24, 168]),
        (5 * (STEPS % 7 == 0) + 8 * (STEPS % 30 < 9), [7, 30]),
        (5 * (STEPS % 7 == 0) + 8 * (STEPS % 30 < 9), None),
        (0 * STEPS, [7, 365]),
        (0 * STEPS, [288, 2016]),
    ],
)
def test_a_level_a_trend_and_seasons_leave_only_the_noise(signal, periods):
    assert_ideal(*rolled(signal + noise(), periods=periods))


def test_widths_follow_a_series_that_grows_in_proportion():
    level = 100 * 1.005**STEPS * (1 + CYCLE / 40)
    (result,) = rolled(level * (1 + 0.02 * noise()), periods=[24])
    units = np.lib.stride_tricks.sliding_window_view(0.02 * level, 6)[500:-1]
    assert_ideal(result / units, within=1.35)


@pytest.mark.parametrize("periods", [None, [7, 365]])
def test_widths_grow_as_the_square_root_on_a_random_walk(periods):
    models = [Forecaster(horizon=16, periods=periods) for _ in range(8)]
    walks = [trained(model, noise(seed, 400).cumsum()) for seed, model in enumerate(models)]
    mean = np.mean([[each.width for each in walk.forecast_intervals(16)] for walk in walks], axis=0)
    assert mean == pytest.approx(IDEAL * np.sqrt(np.arange(1, 17)), rel=0.2)


@pytest.mark.parametrize("periods", [[24], None])
def test_widths_follow_noise_that_varies_with_the_season(periods):
    loud = STEPS % 24 < 6
    (result,) = rolled(noise() * np.where(loud, 10, 1), periods=periods)
    loud = np.lib.stride_tricks.sliding_window_view(loud, 6)[500:-1]
    assert covered(result)[loud].mean() > 0.8  # One width for all hours covers 0.6 of them.
    assert (result[1] - result[0])[~loud].mean() < 1.4 * IDEAL


@pytest.mark.parametrize("share", [1, 0.3, 0.05])
def test_counts_and_intermittent_demand(share):
    rng = np.random.default_rng(0)
    ys = rng.poisson(5, 1500) * (rng.random(1500) < share)
    steps, totals = rolled(ys, {}, {"total": True})
    assert steps[0].min() >= 0
    assert covered(steps).mean() > 0.88
    assert covered(totals)[:, -1].mean() > 0.86
    best = np.quantile(ys, [0.05, 0.95])[:, None, None] * np.ones_like(steps[2])
    ideal = forecast.interval_scores([*best, steps[2]]).mean()
    assert forecast.interval_scores(steps).mean() < 1.12 * ideal
    model = Forecaster(horizon=1)  # The points are means, and not the median of 0.
    points = [trained(model, [y]).forecast(1) for y in ys]
    assert np.mean(points) == pytest.approx(ys.mean(), rel=0.2)


def test_a_falling_series_is_not_held_at_zero():
    model = trained(Forecaster(horizon=20), 205 - STEPS[:200] + 0.1 * noise(n=200))
    assert -14 in model.forecast_intervals(20, confidence_level=0.99)[-1]


@pytest.mark.parametrize("stray", [-9999, 1e100])
def test_one_stray_value_does_no_harm(stray):
    ys = (CYCLE + noise())[:600]
    ys[499] = stray
    (result,) = rolled(ys, periods=[24])
    assert covered(result).mean() > 0.84
    assert (result[1] - result[0]).max() < 2 * IDEAL


def young(signal, periods=None, start=30, stop=60):
    """Return the rolled forecasts of ten series, with their own noise, as if of one."""
    series = [(signal + noise(seed))[: stop + 6] for seed in range(10)]
    return np.hstack([rolled(ys, periods=periods, start=start)[0] for ys in series])


@pytest.mark.parametrize(
    ("signal", "periods"),
    [
        *((-9999 * (place == STEPS), None) for place in (0, 1, 8)),
        (5000 * (STEPS > 0), None),
        (-9999 * ((STEPS == 20) | (STEPS == 21)), None),
        (100 * np.sin(np.pi * STEPS / 6), [12]),
        (100 * np.sin(np.pi * STEPS / 6), None),
        (100 * (STEPS % 7 > 4), [7, 365]),
    ],
)
def test_a_young_series_soon_forgets_a_stray_value_or_its_first_cycle(signal, periods):
    result = young(signal, periods)
    assert covered(result).mean() > 0.88
    assert widths(result).max() < 3.3 * IDEAL  # Remembering them gives 4 to 400 times the ideal.


def test_a_peak_among_the_first_values_is_kept_if_it_comes_again():
    result = young(40 * (STEPS % 12 == 4), start=24)
    assert covered(result).mean() > 0.88
    assert widths(result).max() < 5 * IDEAL


def test_a_season_around_zero_gives_no_wild_forecast():
    for seed in range(40):
        model, ys = Forecaster(horizon=1, periods=[37]), noise(seed, 150)
        for y in ys + 9 * np.sin(2 * np.pi * STEPS[:150] / 37):
            assert abs(trained(model, [y]).forecast(1)[0]) < 18


def test_a_constant_start_does_not_narrow_the_intervals_of_what_follows():
    series = [np.where(STEPS < 200, 0, noise(seed))[:236] + 50 for seed in range(30)]
    hits = np.vstack([covered(rolled(ys, start=205)[0]) for ys in series])
    assert hits[:, 0].mean() > 0.87  # Counting its errors of 0 gives 0.8.


def test_a_young_series_is_wider_only_at_far_steps_whose_errors_overlap():
    flat = widths(young(0 * STEPS))
    assert flat[-1] < 1.25 * flat[0]
    walks = [rolled(noise(seed, 60).cumsum(), {"total": True}, start=24)[0] for seed in range(60)]
    assert covered(np.hstack(walks))[:, -1].mean() > 0.88


@pytest.mark.parametrize("jump", [6, -50, 1000])
def test_it_moves_to_a_new_level_within_a_few_values(jump):
    (result,) = rolled((CYCLE + noise() + jump * (STEPS >= 496))[:600], periods=[24])
    assert covered(result).mean() > 0.84
    assert widths(result).max() < 2 * IDEAL


def test_it_follows_noise_that_grows_at_once():
    (result,) = rolled(noise()[:800] * np.where(STEPS[:800] < 450, 1, 30))
    assert covered(result).mean() > 0.85


@pytest.mark.parametrize("periods", [[24], None])
def test_steps_without_a_value_keep_the_seasons_in_place(periods):
    ys = np.where(noise(1) > 1, math.nan, CYCLE + noise())
    assert_ideal(*rolled(ys, periods=periods), within=1.2)


def test_after_a_long_gap_a_random_walk_is_less_certain():
    model = trained(Forecaster(horizon=8), noise().cumsum())
    trained(model, [None, math.nan, np.float32("nan")] * 33)
    assert model.forecast_intervals(1)[0].width == pytest.approx(10 * IDEAL, rel=0.4)


def test_steps_before_the_first_value_change_nothing():
    early, plain = trained(Forecaster(horizon=3), [None] * 5), Forecaster(horizon=3)
    assert early._state() == plain._state()


@pytest.mark.parametrize("forecaster", [None, time_series.HoltWinters(0.9)])
@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_totals_and_whole_paths_are_covered(side, forecaster):
    forecaster = forecaster and forecaster.clone()
    results = rolled(noise(2).cumsum(), *KINDS, side=side, forecaster=forecaster)
    steps, totals, path, path_of_totals = map(covered, results)
    assert steps.min(axis=1).mean() < 0.82
    for hits in (*steps.T, *totals.T, path.min(axis=1), path_of_totals.min(axis=1)):
        assert hits.mean() == pytest.approx(0.9, abs=0.05)


def test_feedback_holds_the_rate_against_an_opponent():
    model, misses = trained(Forecaster(horizon=2), noise(n=100)), 0
    for _ in range(3000):  # It puts each value just outside the interval, while that is within ±50.
        (interval,) = model.forecast_intervals(1)
        y = interval.upper + 0.01 if interval.upper < 50 else max(interval.lower - 0.01, -50)
        misses += y not in interval
        model.learn_one(y)
    assert misses < 0.1 * 3000 + 40


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", ["both", "upper"])
def test_levels_nest_and_fewer_steps_give_the_same_ends(side, kind):
    model = Forecaster(horizon=11, side=side, periods=[7])
    for count, y in enumerate(np.random.default_rng(0).poisson(2, 300) ** 2):
        model.learn_one(y)
        if count % 9 == 0:
            levels = (0.1, 0.5, 0.89, 0.9, 0.91, 0.99, 0.9999)
            fans = [model.forecast_intervals(11, confidence_level=each, **kind) for each in levels]
            ends = np.array([[(-each.lower, each.upper) for each in fan] for fan in fans])
            assert (ends[1:] >= ends[:-1]).all()
            assert "joint" in kind or model.forecast_intervals(5, **kind) == fans[3][:5]


@pytest.mark.parametrize("periods", [[12], None])
def test_airline_passengers_are_covered_from_the_fourth_year(periods):
    ys = [y for _, y in datasets.AirlinePassengers()]
    (result,) = rolled(ys, horizon=12, start=36, periods=periods)
    assert widths(result).max() < 100
    assert covered(result).mean(axis=0).min() >= 0.85


def test_a_step_is_unbounded_until_the_series_is_longer_than_it():
    model, bounded = Forecaster(horizon=12), []
    for y in noise(n=14):
        bounded.append(sum(each.width < math.inf for each in model.forecast_intervals(12)))
        model.learn_one(y)
    assert bounded == [0] * 9 + [8, 9, 10, 11, 12]
    assert model.forecast_intervals(1, confidence_level=0.99)[0].width == math.inf


@pytest.mark.parametrize("ys", [[5.0] * 99, [0.0] * 99, [1.0, 2.0, 7.0] * 99])
def test_a_series_without_noise_is_covered_closely(ys):
    for interval, y in zip(
        trained(Forecaster(horizon=3), ys).forecast_intervals(3), ys, strict=False
    ):
        assert y in interval
        assert interval.width < 1


@pytest.mark.parametrize("value", [14.71, 66.08])
@pytest.mark.parametrize("periods", [None, [7, 365]])
def test_rounding_does_not_make_a_constant_miss(value, periods):
    for result in rolled([value] * 90, *KINDS, start=12, periods=periods):
        assert covered(result).all()


@pytest.mark.parametrize("factor", [2.0**-200, 2.0**300])
def test_the_units_do_not_matter(factor):
    ys = (30 + CYCLE + noise())[:300]
    plain, scaled = (trained(Forecaster(horizon=4), ys * each) for each in (1, factor))
    for one, other in zip(plain.forecast_intervals(4), scaled.forecast_intervals(4), strict=True):
        assert (one.lower, one.upper) == pytest.approx((other.lower / factor, other.upper / factor))


def test_wild_values_never_give_nan_or_crossed_ends():
    rng = np.random.default_rng(0)
    values = [None, 0.0, 1.0, -1.0, 1e100, -1e100, 1e-300, 5e-324, 1e-120]
    for periods in (None, [2, 5, 40]):
        model = Forecaster(horizon=5, periods=periods)
        for _ in range(150):
            for y in [values[rng.integers(len(values))]] * rng.choice([1, 1, 2, 3, 30]):
                model.learn_one(y)
            for kind in KINDS:
                assert all(
                    i.lower <= i.point <= i.upper for i in model.forecast_intervals(5, **kind)
                )
            model = pickle.loads(pickle.dumps(model))


def promotions(n):
    rng = np.random.default_rng(1)
    return [
        {"promotion": rng.random() < 0.1, "price": 1000 + rng.normal(), "idle": rng.normal()}
        for _ in range(n)
    ]


@pytest.mark.parametrize("periods", [[24], None])
def test_features_known_in_advance_are_used(periods):
    xs, model, result = promotions(700), Forecaster(horizon=4, periods=periods), []
    ys = (CYCLE + noise())[:700] + [40 * x["promotion"] - 5 * x["price"] for x in xs]
    for count in range(1, 696):
        model.learn_one(ys[count - 1], xs[count - 1])
        if count > 300:
            fan = model.forecast_intervals(4, xs[count : count + 4])
            result.append([[i.lower for i in fan], [i.upper for i in fan], ys[count : count + 4]])
    result = np.swapaxes(result, 0, 1)
    assert covered(result).mean() > 0.86
    assert widths(result).max() < 1.3 * IDEAL


def test_a_wrapped_forecaster_gives_the_points_and_narrows_the_intervals():
    class Told(forecast.Repeat):
        def forecast(self, horizon, xs=None):
            return [x["signal"] for x in xs]

    xs, model = [{"signal": 50 * each} for each in noise(1, 403)], Forecaster(Told(), horizon=3)
    for count, y in enumerate(noise(n=400), 1):
        model.learn_one(xs[count - 1]["signal"] + y, xs=xs[count : count + 3])
    intervals = model.forecast_intervals(3, xs[400:])
    assert [each.point for each in intervals] == [x["signal"] for x in xs[400:]]
    assert all(each.point in each and each.width < 2 * IDEAL for each in intervals)


def test_a_poor_wrapped_forecaster_does_not_widen_the_intervals():
    assert_ideal(*rolled(CYCLE + noise(), forecaster=time_series.HoltWinters(0.1)))


def test_it_runs_in_rivers_evaluation_whose_features_are_dates():
    def error(model):
        steps = evaluate.evaluate(datasets.AirlinePassengers(), model, metrics.MAE(), horizon=12)
        return np.mean(steps.get())

    assert error(Forecaster(horizon=12)) < error(time_series.HoltWinters(0.3))


def test_y_range_clips_steps_and_totals():
    model = trained(Forecaster(horizon=3, y_range=(-0.5, 0.5)), noise(n=99))
    assert [(i.lower, i.upper) for i in model.forecast_intervals(3)] == [(-0.5, 0.5)] * 3
    assert [i.upper for i in model.forecast_intervals(3, total=True)] == [0.5, 1, 1.5]


@pytest.mark.parametrize("cut", [0, 1, 7, 40, 330])
@pytest.mark.parametrize("forecaster", [None, time_series.HoltWinters(0.5)])
def test_a_copy_continues_bit_for_bit_and_asking_changes_nothing(forecaster, cut, tmp_path):
    xs, ys = promotions(405), np.where(noise(1) > 1.5, math.nan, CYCLE + noise())
    model = Forecaster(forecaster and forecaster.clone(), horizon=5)
    for y, x in zip(ys[:cut], xs, strict=False):
        model.learn_one(y, x)
    nx.save(model, tmp_path / "model")
    loaded = nx.load(tmp_path / "model", allow_pickle=forecaster is not None)
    copies = [pickle.loads(pickle.dumps(model)), loaded]
    for y, x in zip(ys[cut:400], xs[cut:], strict=False):
        model.forecast_intervals(5, xs[:5], total=True, joint=True)
        for each in (model, *copies):
            each.learn_one(y, x)
    for kind in KINDS:
        expected = model.forecast_intervals(5, xs[400:], **kind)
        assert [each.forecast_intervals(5, xs[400:], **kind) for each in copies] == [expected] * 2


def test_memory_starts_small_and_stays_bounded():
    model, sizes = Forecaster(horizon=12, periods=[24, 168]), []
    for count in (2, 4500, 1500):
        sizes.append(len(pickle.dumps(trained(model, noise(n=count)))))
    assert sizes[0] < 5000
    assert sizes[2] < 1.01 * sizes[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.learn_one(math.inf), "the target y"),
        (lambda model: model.learn_one("1"), "the target y"),
        (lambda model: model.learn_one(1.0, {"shop": "a"}), "one-hot encode"),
        (lambda model: model.learn_one(1.0, {"price": math.inf}), "feature 'price'"),
        (lambda model: model.learn_one(1.0, [1.0]), "x must be a dict"),
        (lambda model: model.learn_one(1.0, dict.fromkeys(range(300), 1)), "at most 200 features"),
        (lambda model: model.learn_one(1.0, w=2), "unknown argument 'w'"),
        (lambda model: model.forecast_intervals(2), "'price', so it needs the coming values"),
        (lambda model: model.forecast(2, [{"price": 1}, {"price": None}]), "'price' has no value"),
        (lambda model: model.forecast(4), "horizon=4"),
        (lambda model: model.forecast_intervals(1, [{}], total="yes"), "total must be"),
        (lambda _: Forecaster(horizon=1, periods=24), r"such as \[24, 168\]"),
        (lambda _: Forecaster(horizon=1, periods=[52.18]), "each period must be a whole number"),
        (lambda _: Forecaster(horizon=1, periods=[0]), "each period must be at least 1"),
        (lambda _: Forecaster(nx.EWLinearRegression(), horizon=1), "forecaster must be"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    model = Forecaster(horizon=3)
    for y in noise(n=20):
        model.learn_one(y, {"price": y, "day": datetime.date(2020, 1, 1)})
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        call(model)
    assert pickle.dumps(model) == before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["requests", "solar_atlanta"])
def test_it_beats_conformalised_naive_forecasts_on_real_series(data, name):
    task = next(forecast.tasks(data, [name]))
    ratio, *coverages = forecast.measure(task._replace(values=task.values[:4000]), given=True)
    assert ratio < 0.85
    assert coverages == pytest.approx([0.9] * 5, abs=0.06)
