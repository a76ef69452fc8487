import math
import pickle

import numpy as np
import pytest
from river import checks, preprocessing, time_series

import nexcp_stream as nx
from benchmarks import forecast
from nexcp_stream import ConformalForecaster

FORECASTERS = {
    "Holt-Winters": lambda: time_series.HoltWinters(0.1, 0.001, 0.2, seasonality=24),
    "SNARIMAX": lambda: time_series.SNARIMAX(
        p=2, d=0, q=0, m=24, sp=1, sd=1, regressor=nx.EWLinearRegression(decay=0.999)
    ),
}


class Naive(time_series.base.Forecaster):
    """Forecasts the latest value, plus the feature "push" of each step."""

    def __init__(self):
        self.latest = 0.0

    def learn_one(self, y, x=None):
        self.latest = y

    def forecast(self, horizon, xs=None):
        return [self.latest + x.get("push", 0) for x in xs or [{}] * horizon]


def walk(n):
    return np.random.default_rng(0).normal(size=n).cumsum().tolist()


def trained(model, ys):
    for y in ys:
        model.learn_one(y)
    return model


def test_rivers_checks():
    checks.check_estimator(ConformalForecaster(**next(ConformalForecaster._unit_test_params())))


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_each_step_is_calibrated_on_its_own_errors(side):
    ys = np.array(walk(300))
    model = trained(ConformalForecaster(Naive(), horizon=5, decay=0.98, side=side), ys)
    for step, interval in enumerate(model.forecast_intervals(5, confidence_level=0.8), 1):
        errors, store = ys[step:] - ys[:-step], nx.ResidualStore(0.98)
        for score in {"both": abs(errors), "upper": errors, "lower": -errors}[side]:
            store.add(score)
        assert interval.point == ys[-1]
        lower = -math.inf if side == "upper" else ys[-1] - store.quantile(0.8)
        upper = math.inf if side == "lower" else ys[-1] + store.quantile(0.8)
        assert (interval.lower, interval.upper) == pytest.approx((lower, upper), abs=1e-14)


@pytest.mark.slow
def test_it_covers_at_each_of_24_steps(data):
    values = next(forecast.tasks(data, ["bike_hourly"])).values[:5000]
    model = ConformalForecaster(FORECASTERS["Holt-Winters"](), horizon=24)
    (result,) = forecast.roll(model, values, range(400, 4976))
    assert forecast.covered(result).mean(axis=0) == pytest.approx(0.9, abs=0.025)


def quantile(scores, decay=0.98):
    store = nx.ResidualStore(decay)
    for score in scores:
        store.add(score)
    return store.quantile(0.8)


def test_each_total_is_calibrated_on_the_errors_of_complete_totals():
    ys = np.array(walk(300))
    ys[[50, 200, 201]] = math.nan
    model = trained(ConformalForecaster(Naive(), horizon=4, decay=0.98), ys)
    for steps, interval in enumerate(
        model.forecast_intervals(4, confidence_level=0.8, total=True), 1
    ):
        scores, last, gap = [], 0.0, 0
        for origin in range(300 - steps):
            last, gap = (last, gap + 1) if math.isnan(ys[origin]) else (ys[origin], 0)
            error = (ys[origin + 1 : origin + 1 + steps] - last).sum()
            scores += [] if math.isnan(error) else [abs(error) / math.sqrt(1 + gap / steps)]
        assert interval.point == pytest.approx(steps * ys[-1])
        assert interval.width == pytest.approx(2 * quantile(scores))


def test_a_path_is_calibrated_on_its_largest_error_over_the_size_that_was_usual():
    ys = np.array(walk(300))

    def sizes(origin):
        errors = [abs(ys[step : origin + 1] - ys[: origin + 1 - step]) for step in (1, 2, 3)]
        return np.array([np.average(e, weights=0.98 ** -np.arange(len(e))) for e in errors])

    scores = [(abs(ys[n + 1 : n + 4] - ys[n]) / sizes(n)).max() for n in range(3, 297)]
    model = trained(ConformalForecaster(Naive(), horizon=5, decay=0.98), ys)
    band = model.forecast_intervals(3, confidence_level=0.8, joint=True)
    assert [each.width for each in band] == pytest.approx(2 * quantile(scores) * sizes(299))


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_totals_and_paths_are_covered_although_steps_lack_a_value(side):
    ys = np.where(np.random.default_rng(1).random(3000) < 0.03, math.nan, walk(3000))
    model = ConformalForecaster(Naive(), horizon=7, side=side)
    kinds = {}, {"total": True}, {"joint": True}, {"total": True, "joint": True}
    steps, totals, *paths = map(
        forecast.covered, forecast.roll(model, ys, range(200, 2993), *kinds)
    )
    assert np.nanmean(steps.min(axis=1)) < 0.8
    # About 400 of the origins are independent, which gives a standard error of 0.015.
    for hits in (*steps.T, *totals.T, *(each.min(axis=1) for each in paths)):
        assert np.nanmean(hits) == pytest.approx(0.905, abs=0.03)


def test_a_step_without_a_value_keeps_the_season_in_place_and_widens_the_next():
    ys = [None, *(10 * (step % 4) + math.sin(step) for step in range(1, 99))]
    model = trained(ConformalForecaster(forecast.Repeat(4), horizon=3), ys)
    _, second, third = model.forecast_intervals(3)
    first = model.forecast_intervals(1)[0]
    after = trained(model, [None]).forecast_intervals(2)
    assert [each.point for each in after] == [second.point, third.point]
    assert after[0].width == pytest.approx(math.sqrt(2) * first.width)


def test_an_index_error_is_raised_once_no_first_season_can_explain_it():
    broken = Naive()
    broken.forecast = lambda horizon, xs: [][0]
    with pytest.raises(IndexError, match="no forecast in 400 values"):
        trained(ConformalForecaster(broken, horizon=1), walk(500))
    slow = ConformalForecaster(time_series.HoltWinters(0.3, 0.1, 0.1, seasonality=700), horizon=1)
    assert trained(slow, walk(750)).forecast_intervals(1)[0].width < math.inf


def test_a_state_without_totals_or_paths_learns_them_from_then_on():
    ys, model = walk(200), ConformalForecaster(Naive(), horizon=3)
    state = trained(model, ys[:100])._state()
    old = ConformalForecaster(trained(Naive(), ys[:100]), horizon=3)
    old._restore({name: state[name] for name in ("scores", "forecasts", "started")})
    assert old.forecast_intervals(3, joint=True)[0].width == math.inf
    assert trained(old, ys[100:]).forecast_intervals(3) == trained(
        model, ys[100:]
    ).forecast_intervals(3)
    assert old.forecast_intervals(3, total=True, joint=True)[2].width < math.inf


def test_the_first_season_gives_the_whole_line_and_no_score():
    model = ConformalForecaster(time_series.HoltWinters(0.3, 0.1, 0.5, seasonality=12), horizon=2)
    widths = []
    for y in walk(30):
        intervals = model.forecast_intervals(2)
        assert [each.point for each in intervals] == model.forecast(2)
        widths.append([each.width for each in intervals])
        model.learn_one(y)
    # A season, then nine errors, the second step's coming one value later. Decay asks one more.
    assert np.isinf(widths).sum(axis=0).tolist() == [22, 23]


def test_an_index_error_after_the_first_forecast_is_not_hidden():
    model = trained(ConformalForecaster(Naive(), horizon=1), [1.0])
    model.forecaster.forecast = lambda horizon, xs: [][0]
    with pytest.raises(IndexError):
        model.forecast_intervals(1)


def test_the_features_of_the_coming_steps_are_used():
    pushes = [{"push": (step % 2) * 100.0} for step in range(103)]
    model = ConformalForecaster(Naive(), horizon=2)
    for step in range(100):
        model.learn_one(pushes[step]["push"], xs=[{"push": 100.0 - 200 * (step % 2)}])
    first, second = model.forecast_intervals(2, [{"push": -100.0}, {}])
    assert (first.lower, first.upper) == (0, 0)
    assert second.width == math.inf  # One step's features were given, so one step was scored.


def test_y_range_clips():
    model = ConformalForecaster(Naive(), horizon=1, y_range=(0, 1))
    for ys in ([], [0.0, 1.0] * 20):
        (interval,) = trained(model, ys).forecast_intervals(1)
        assert (interval.lower, interval.upper) == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.learn_one(math.inf), "the target y"),
        (lambda model: model.learn_one(1.0, xs={"push": 1}), "xs must be a list"),
        (lambda model: model.forecast_intervals(4), "horizon must be at most 3"),
        (lambda model: model.forecast_intervals(0), "horizon must be at least 1"),
        (lambda model: model.forecast_intervals(2, [{}]), "one dict for each of 2 steps"),
        (lambda model: model.forecast_intervals(1, confidence_level=90), "confidence_level"),
        (lambda _: ConformalForecaster(Naive(), horizon=0), "horizon"),
        (lambda _: ConformalForecaster(Naive(), horizon=1, decay=0.5), "never be reached"),
        (lambda _: ConformalForecaster(nx.EWLinearRegression(), horizon=1), "forecaster must be"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    model = trained(ConformalForecaster(Naive(), horizon=3), walk(30))
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        call(model)
    assert pickle.dumps(model) == before


def test_a_forecast_of_nan_is_an_error_and_later_errors_stay_in_line():
    model = trained(ConformalForecaster(Naive(), horizon=3, decay=1), range(20))
    with pytest.raises(ValueError, match="the prediction of Naive"):
        model.learn_one(20, xs=[{}, {"push": math.nan}, {}])
    scores = trained(model, range(21, 40))._state()["scores"]
    assert [set(store["values"]) for store in scores] == [{1}, {2}, {3}]


@pytest.mark.parametrize("kind", FORECASTERS)
def test_a_copy_continues_bit_for_bit_and_a_clone_starts_afresh(kind, tmp_path):
    ys = walk(200)
    model = trained(ConformalForecaster(FORECASTERS[kind](), horizon=4), ys[:100])
    nx.save(model, tmp_path / "model")
    copies = [pickle.loads(pickle.dumps(model)), nx.load(tmp_path / "model", allow_pickle=True)]
    copies.append(trained(model.clone(), ys[:100]))
    model.forecast_intervals(3)
    expected = trained(model, ys[100:]).forecast_intervals(4)
    assert [trained(each, ys[100:]).forecast_intervals(4) for each in copies] == [expected] * 3


def test_a_pipeline_gives_the_forecasts_that_it_gives_alone():
    alone = preprocessing.StandardScaler() | time_series.SNARIMAX(1, 0, 0)
    model, xs = ConformalForecaster(alone.clone(), horizon=2), [{"hour": 3.0}, {"hour": 4.0}]
    for step in range(60):
        x, y = {"hour": step % 24}, step % 24 + step % 5
        alone.learn_one(x, y)
        model.learn_one(y, x, xs=xs if step % 2 else None)
    intervals = model.forecast_intervals(2, xs)
    assert [interval.point for interval in intervals] == alone.forecast(2, xs)
    assert intervals[1].width < math.inf


def test_a_forecast_that_fails_says_that_the_value_was_learned():
    model = ConformalForecaster(time_series.SNARIMAX(1, 0, 0), horizon=1)
    model.learn_one(1.0, {"a": 1.0})
    with pytest.raises(ValueError, match="was learned"):
        model.learn_one(2.0, {"a": 2.0}, xs=[{"a": math.nan}])
