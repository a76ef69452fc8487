import copy
import math
import pickle

import numpy as np
import pytest
from river import linear_model, preprocessing, time_series

import nexcp_stream as nx
from benchmarks import pool as bench
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.forecast_run import ForecastRun
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from .streams import LastLabel

REGRESSORS = {"prequential": nx.ConformalRegressor, "adaptive": nx.AdaptiveConformalRegressor}
each_regressor = pytest.mark.parametrize("kind", REGRESSORS.values(), ids=REGRESSORS)
COPIES = {
    "checkpoint": lambda it: storage.loads(storage.dumps(it, allow_pickle=False)),
    "pickle": lambda it: pickle.loads(pickle.dumps(it)),
    "deepcopy": copy.deepcopy,
}
each_copy = pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)


def walks(keys, length, seed=0):
    """Return series whose sizes span many powers of ten, and whose changes are a few percent."""
    rng = np.random.default_rng(seed)
    changes = rng.normal(size=(keys, length)) * rng.lognormal(-3, 0.5, (keys, 1))
    return np.exp(rng.normal(0, 4, (keys, 1)) + np.cumsum(changes, axis=1))


def panel(keys, length, seed=0):
    return bench.records_of(walks(keys, length, seed))


def trained(model, records):
    pooled = nx.PerKey(model, by="key", pool=True)
    for record in records:
        pooled.learn_one({"key": record["key"]}, record["y"])
    return pooled


def predictions(results):
    return [each for each in results if isinstance(each, nx.Prediction)]


def assert_holds_the_level(records, method, first_age=1, most=0.8, highest=0.96):
    """The ranges are three standard errors of a few hundred rows, and of all of them."""
    rows, ends = bench.Panel(records), method(records)
    counted = rows.counted(first_age)
    covered = (ends[:, 0] <= rows.y) & (rows.y <= ends[:, 1])
    assert np.isfinite(ends[counted]).all()
    assert 0.88 < covered[counted].mean() < 0.93
    for group in (
        *(rows.age == age for age in set(rows.age[counted])),
        rows.third == 0,
        rows.third == 2,
    ):
        assert 0.85 < covered[counted & group].mean() < highest
    later = rows.counted(1)
    assert rows.score(ends, later) < most * rows.score(bench.baseline(records), later)


@pytest.mark.slow
@pytest.mark.parametrize("name", bench.METHODS)
def test_the_short_series_of_m4_are_bounded_covered_and_narrow(name, data):
    records = bench.short_series(data)
    some = {each["key"] for each in records[:1000]}
    assert_holds_the_level([each for each in records if each["key"] in some], bench.METHODS[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "records"),
    dict(bench.made_up(500, 8)).items(),
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_other_panels_are_covered_too(kind, records):
    if kind.startswith("five long"):  # Their later ages have five rows each.
        records = [each for index, each in enumerate(records) if index >= 5000 or index % 1000 < 8]
    highest = 0.99 if "mostly 0" in kind else 0.96  # A key of zeros alone is hardly ever missed.
    assert_holds_the_level(records, bench.METHODS["prequential"], most=1.0, highest=highest)


@pytest.mark.slow
@each_regressor
def test_a_given_prediction_is_bounded_from_the_first_row_and_stays_the_point(kind):
    rng = np.random.default_rng(0)
    records = [{**each, "p": each["y"] * rng.lognormal(0, 0.01)} for each in panel(400, 4)]
    assert_holds_the_level(records, bench.looped(kind(), prediction="p"), first_age=0)
    results = nx.run(kind(), records[:99], target="y", key="key", prediction="p", pool=True)
    assert [each.interval.point for each in predictions(results)] == [r["p"] for r in records[:99]]


@pytest.mark.slow
def test_a_model_that_starts_at_zero_and_diverges_does_no_harm():
    records = [{**each, "a": index % 7.0} for index, each in enumerate(panel(400, 6))]
    model = preprocessing.StandardScaler() | nx.ConformalRegressor(linear_model.LinearRegression())
    assert_holds_the_level(records, bench.looped(model, features=["a"]), most=1.0)


@pytest.mark.slow
def test_features_narrow_a_young_keys_interval_once_its_model_has_learned_them():
    rng = np.random.default_rng(0)
    slopes = rng.normal(0, 30, 100)
    xs = [(key, rng.normal()) for _ in range(14) for key in range(100)]
    records = [{"key": k, "a": a, "y": 100 + slopes[k] * a + rng.normal()} for k, a in xs]
    blind, seeing = (
        bench.looped(nx.ConformalRegressor(), features=f)(records) for f in ([], ["a"])
    )
    assert np.diff(seeing[-300:]).mean() < 0.3 * np.diff(blind[-300:]).mean()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prequential", "adaptive", "forecaster"])
@pytest.mark.parametrize("noise", [1e-4, 3.0])
def test_a_long_key_unlike_the_pool_is_covered_and_then_left_alone(name, noise):
    y = 1000 * (1 + noise * np.random.default_rng(1).normal(size=400))
    short, long = panel(60, 6), [{"key": "long", "y": value} for value in y]
    pooled = bench.METHODS[name](short + long)[len(short) :]
    alone = (
        bench.looped(REGRESSORS[name](), False) if name in REGRESSORS else bench.forecasting(False)
    )
    alone = alone(long)
    assert (pooled[60:] == alone[60:]).all()
    assert ((pooled[:, 0] <= y) & (y <= pooled[:, 1]))[12:60].mean() > 0.77  # Three errors of 48.
    bounded = np.isfinite(alone).all(axis=1)
    assert np.diff(pooled[bounded]).mean() < 1.03 * np.diff(alone[bounded]).mean()


@each_regressor
def test_with_late_labels_a_keys_own_model_learns_just_what_it_would_alone(kind):
    pooled, alone = (nx.Ledger(nx.PerKey(kind(), by="key", pool=flag)) for flag in (True, False))
    records = panel(4, 70)
    for id, record in enumerate(records):
        for ledger in pooled, alone:
            ledger.predict(id, {"key": record["key"], "a": id % 3})
            if id >= 13:
                ledger.learn(id - 13, records[id - 13]["y"])
    for key, model in alone.model.models.items():
        assert storage.dumps(pooled.model.models[key].model) == storage.dumps(model)


@pytest.mark.slow
def test_late_labels_are_scored_against_what_was_issued():
    """Each label is three steps late. Scored against the latest value, 0.7 would be covered."""
    ledger = nx.Ledger(nx.PerKey(nx.ConformalRegressor(), by="key", pool=True))
    records, covered = panel(200, 16), []
    for id, record in enumerate(records):
        interval = ledger.predict(id, {"key": record["key"]})
        covered.append(record["y"] in interval)
        if id >= 600:
            ledger.learn(id - 600, records[id - 600]["y"])
    assert interval.width < math.inf
    assert 0.87 < np.mean(covered[1800:]) < 0.95


@each_regressor
def test_an_interval_can_go_through_json_and_need_not_be_passed_at_all(kind):
    passed, plain = (nx.PerKey(kind(), by="key", pool=True) for _ in range(2))
    for record in panel(15, 6):
        x = {"key": record["key"]}
        issued = passed.predict_interval(x)
        assert issued == plain.predict_interval(x)
        assert issued.point == plain.predict_one(x)
        passed.learn_one(x, record["y"], issued=nx.Interval.from_dict(issued.to_dict()))
        plain.learn_one(x, record["y"])
    assert issued.width < math.inf


@each_regressor
@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_levels_nest_within_the_range_on_the_sides_asked_for(kind, side):
    records = bench.records_of(np.random.default_rng(0).normal(5, 2, (45, 6)).clip(-1, 9))
    levels, model = [0.5, 0.8, 0.9, 0.97], kind(side=side, y_range=(-1, 9))
    results = nx.run(model, records, target="y", key="key", pool=True, levels=levels, above=[3, 7])
    for each in predictions(results):
        lowers, uppers = zip(*((it.lower, it.upper) for it in each.levels.values()), strict=True)
        assert [-1, *lowers[::-1]] == sorted([-1, *lowers])
        assert [*uppers, 9] == sorted([*uppers, 9])
        assert each.levels[0.9] == each.interval
        assert each.above[3] >= each.above[7]
    assert (lowers[0] == -1, uppers[0] == 9) == (side == "upper", side == "lower")
    assert each.above[3] > each.above[7] + 0.3


@each_regressor
def test_the_distribution_agrees_with_the_interval_and_asking_changes_nothing(kind):
    model = trained(kind(), bench.records_of(-walks(50, 3)))
    before = storage.dumps(model)
    for key in range(10):
        interval = model.predict_distribution({"key": key}).interval(0.8)
        assert interval == model.predict_interval({"key": key}, 0.8)
        assert interval.width < math.inf
    assert model.predict_distribution({"key": "new"}).quantile(0.9) == math.inf
    with pytest.raises(ValueError, match="target"):
        model.learn_one({"key": 1}, math.nan)
    assert storage.dumps(model) == before
    model.learn_one({"key": 0}, 1e9, w=0.0)
    assert model.predict_interval({"key": 9}, 0.8) == interval


def test_an_interval_widens_with_the_steps_since_the_latest_value():
    model = trained(nx.AdaptiveConformalRegressor(), panel(50, 3))
    near, far = (model.predict_interval({"key": 3}, steps=steps).width for steps in (1, 4))
    assert far == pytest.approx(2 * near)


@pytest.mark.parametrize("value", [0.0, 0.1, -7.3, 1e100, 5e-324])
def test_constant_series_are_bounded_and_covered(value):
    records = bench.records_of(np.full((30, 6), value))
    ends = bench.METHODS["prequential"](records)[90:]
    assert np.isfinite(ends).all()
    assert ((ends[:, 0] <= value) & (value <= ends[:, 1])).all()


def test_the_lower_end_stops_at_zero_until_some_key_is_negative():
    model = trained(
        nx.ConformalRegressor(), bench.records_of(np.random.default_rng(0).poisson(2, (60, 3)))
    )
    assert min(model.predict_interval({"key": key}).lower for key in range(60)) == 0
    model.learn_one({"key": 0}, -1.0)
    assert min(model.predict_interval({"key": key}).lower for key in range(1, 60)) < 0


def test_keys_that_come_after_the_others_have_aged_are_covered_at_their_own_age():
    """With steady growth, a key's first error is many times its later ones."""
    rng = np.random.default_rng(0)
    growth = rng.normal(0, 0.1, (300, 1)) + rng.normal(0, 0.002, (300, 10))
    series = np.exp(np.cumsum(growth, axis=1))
    model = trained(nx.ConformalRegressor(), bench.records_of(series[:100]))
    for key, y in enumerate(series[100:], 100):
        model.learn_one({"key": key}, y[0])
    covered = [y[1] in model.predict_interval({"key": k}) for k, y in enumerate(series[100:], 100)]
    assert np.mean(covered) > 0.8  # Three errors of 100 scores and 200 rows.


def test_the_point_allows_for_the_growth_that_the_other_keys_have_shown():
    growing = 1.1 ** np.arange(4) * np.random.default_rng(0).lognormal(0, 0.005, (50, 4))
    records = [*bench.records_of(growing), {"key": "new", "y": 2.0}]
    regressor = trained(nx.ConformalRegressor(), records)
    assert regressor.predict_one({"key": "new"}) == pytest.approx(2.2, rel=0.03)
    forecaster = trained(nx.AdaptiveConformalForecaster(horizon=2), records)
    assert forecaster.forecast(2, {"key": "new"}) == pytest.approx([2.2, 2.42], rel=0.03)


@each_regressor
def test_extreme_values_give_no_error_and_no_nan(kind):
    values = np.random.default_rng(0).choice([0, 5e-324, 1e-200, -1, 1e100, -1e100], (25, 8))
    ends = bench.looped(kind())(bench.records_of(values))
    assert (ends[:, 0] <= ends[:, 1]).all()


def test_a_users_model_keeps_its_point():
    model = trained(nx.ConformalRegressor(LastLabel()), records := panel(30, 4))
    assert model.predict_one({"key": 29}) == records[-1]["y"]


@each_copy
@each_regressor
def test_a_copy_continues_bit_for_bit(kind, copied):
    def carry_on(ledger, ids):
        answers = []
        for id in ids:
            answers.append(ledger.predict(id, {"key": records[id]["key"]}))
            ledger.learn(id - 9, records[id - 9]["y"])
        return answers

    records, ledger = panel(3, 64), nx.Ledger(nx.PerKey(kind(), by="key", pool=True))
    carry_on(ledger, range(60))
    assert carry_on(copied(ledger), range(60, 192)) == carry_on(ledger, range(60, 192))


@each_copy
def test_a_copy_of_forecasters_continues_bit_for_bit(copied):
    records = panel(20, 10)
    records[90]["y"] = None
    model = trained(nx.AdaptiveConformalForecaster(horizon=3), records[:100])
    twin = copied(model)
    for record in records[100:]:
        x = {"key": record["key"]}
        assert twin.forecast_intervals(3, x, joint=True) == model.forecast_intervals(
            3, x, joint=True
        )
        for each in model, twin:
            each.learn_one(record["y"], x)
    assert storage.dumps(twin) == storage.dumps(model)


@pytest.mark.slow
@pytest.mark.parametrize("side", ["both", "upper"])
def test_forecasts_totals_and_paths_of_short_series_are_covered(side):
    """The last two of the six steps lie beyond any error that the pool has seen.

    A rate rests on 500 scores and 500 forecasts, so three standard errors are 0.06 or more.
    """
    series = walks(500, 11)
    forecaster = nx.AdaptiveConformalForecaster(horizon=6, side=side)
    model = trained(forecaster, bench.records_of(series[:, :5]))
    for total in False, True:
        for joint in False, True:
            covered = []
            for key, y in enumerate(np.cumsum(series[:, 5:], axis=1) if total else series[:, 5:]):
                band = model.forecast_intervals(6, {"key": key}, total=total, joint=joint)
                assert band[-1].upper < math.inf
                covered.append([value in interval for value, interval in zip(y, band, strict=True)])
            rates = np.all(covered, axis=1).mean() if joint else np.mean(covered, axis=0)
            assert np.all((rates > 0.83) & (rates < 0.985)), (total, joint, rates)


def test_a_forecaster_can_learn_features_without_their_coming_values():
    model = nx.PerKey(nx.AdaptiveConformalForecaster(horizon=2), by="key", pool=True)
    for index, record in enumerate(panel(20, 5)):
        model.learn_one(
            record["y"],
            {"key": record["key"]}
            | ({"a": index % 3 if index % 11 else None} if index % 7 else {}),
        )
    assert model.forecast_intervals(2, {"key": 1, "a": 2})[1].width < math.inf


def test_a_wrapped_forecaster_that_awaits_its_first_season_gets_the_pools_forecast():
    seasonal = time_series.HoltWinters(0.3, 0.1, 0.3, seasonality=12)
    model = trained(nx.AdaptiveConformalForecaster(seasonal, horizon=2), records := panel(40, 5))
    intervals = model.forecast_intervals(2, {"key": 39})
    assert model.forecast(2, {"key": 39}) == [each.point for each in intervals]
    assert [*(each.upper for each in intervals), intervals[0].point] == pytest.approx(
        [records[-1]["y"]] * 3, rel=0.7
    )


@pytest.mark.parametrize("featured", [False, True])
def test_a_run_forecasts_series_that_are_too_short_to_have_reached_their_models(featured):
    def forecasts(run):
        return [[(it.interval, it.levels) for it in each] for each in run.forecasts()]

    def started():
        settings = Settings(
            target="y", key="key", levels=[0.8], features=["a"] if featured else None, pool=True
        )
        return ForecastRun(nx.AdaptiveConformalForecaster(horizon=2), settings, ["y"], print)

    records = [{**each, "a": 1.0} for each in panel(20, 16)]
    records = [each for index, each in enumerate(records) if index < 100 or each["key"] < 2]
    records += [{"key": key, "a": 1.0} for _ in range(2) for key in range(20)]
    whole, asked, resumed = started(), started(), started()
    for row, record in enumerate(records):
        if row == 118:
            forecasts(asked)
            asked.problems.clear()
            resumed.loop._restore(COPIES["checkpoint"](asked.loop._state()))
        for run in (whole, asked) if row < 118 else (whole, asked, resumed):
            run.step(record, row)
    expected = forecasts(whole)
    assert len(expected) == 20
    assert all(interval.width < math.inf for each in expected for interval, _ in each)
    assert forecasts(asked) == forecasts(resumed) == expected


def test_a_run_with_lags_and_late_labels_resumes_bit_for_bit():
    def started():
        return Loop(
            nx.ConformalRegressor(), Settings(target="y", key="key", id="id", lags=2, pool=True)
        )

    def steps(loop, some):
        return [result for record in some for result in loop.step(record, 0)]

    rows, records = panel(30, 7), []
    for id, row in enumerate(rows):
        records.append({"id": id, "key": row["key"]})
        records += [{"id": id - 5, **rows[id - 5]}] if id >= 5 else []
    loop, resumed = started(), started()
    assert predictions(steps(loop, records[:170]))[-1].interval.width < math.inf
    resumed._restore(COPIES["checkpoint"](loop._state()))
    assert steps(resumed, records[170:]) == steps(loop, records[170:])
    assert loop.describe()["pool"] is True


@pytest.mark.parametrize(
    "model", [nx.ConformalRegressor(), nx.AdaptiveConformalForecaster(horizon=2)]
)
def test_a_frozen_pool_never_changes_and_is_in_no_keys_state(model):
    first = Loop(model, Settings(target="y", key="key", pool=True))
    for row, record in enumerate(panel(30, 4)):
        first.step(record, row)
    stored = storage.dumps(first.frozen_pool(), allow_pickle=False)
    loop = Loop(model, Settings(target="y"), pool=storage.loads(stored))
    kept, moved = loop.series("a"), loop.series("a")
    for row, y in enumerate(walks(1, 16)[0]):
        assert moved.step({"y": y}, row) == (results := kept.step({"y": y}, row))
        state = storage.dumps(moved._state())
        assert b'"Pool"' not in state
        moved = loop.series("a", storage.loads(state))
        if row:
            assert (results or moved.forecast())[0].interval.width < math.inf
    assert storage.dumps(loop.pool) == stored
    with pytest.raises(ValueError, match="makes no sense"):
        Loop(model, Settings(target="y")).series("a", storage.loads(state))
    with pytest.raises(ValueError, match="cannot serve given predictions"):
        Loop(nx.ConformalRegressor(), Settings(target="y", prediction="p"), pool=loop.pool)


def test_a_run_trains_the_pool_of_a_per_key():
    model = nx.PerKey(nx.ConformalRegressor(), by="key", pool=True)
    list(nx.run(model, records := panel(30, 3), target="y"))
    by_hand = trained(nx.ConformalRegressor(), records)
    assert model.predict_interval({"key": 1}) == by_hand.predict_interval({"key": 1})
    with pytest.raises(ValueError, match="pass it to the PerKey"):
        nx.run(nx.PerKey(nx.ConformalRegressor(), by="key"), [], target="y", pool=True)


class OwnScore:
    def score(self, x, y, point):
        return abs(y - point)

    def invert(self, x, point, limit):
        return point - limit, point + limit


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (nx.FullConformalRegressor(), "pool needs ConformalRegressor or"),
        (nx.ConformalForecaster(time_series.HoltWinters(0.3), horizon=2), "pool needs"),
        (linear_model.LinearRegression(), "got LinearRegression"),
        (nx.ConformalRegressor(score=OwnScore()), "score of your own"),
        (nx.ConformalQuantileRegressor(), "give them with nx.Given"),
    ],
)
def test_a_model_that_cannot_pool_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        nx.PerKey(model, by="key", pool=True)


@pytest.mark.parametrize("model", [nx.ConformalRegressor(), nx.AdaptiveConformalRegressor()])
def test_a_young_key_allows_for_an_unknown_feature(model):
    rng, pooled = np.random.default_rng(0), nx.PerKey(model, by="k", pool=True)
    for n, x in enumerate(rng.normal(size=750)):
        pooled.learn_one({"k": n % 30, "x": x}, 20 + 5 * x + rng.normal())
    ys = 20 + 5.1 * rng.normal(size=200)
    intervals = [pooled.predict_interval({"k": key, "x": None}) for key in range(30)]
    assert np.mean([[y in each for y in ys] for each in intervals]) > 0.8  # The pool gives 0.3.


@pytest.mark.parametrize("side", ["both", "upper"])
def test_given_quantiles_are_calibrated_from_a_keys_first_row_and_keep_their_shape(side):
    rng = np.random.default_rng(0)
    quantiles = nx.ConformalQuantileRegressor(nx.Given("low"), nx.Given("high"), side=side)
    model, covered = nx.PerKey(quantiles, by="k", pool=True), []
    for key in range(1200):  # The quantiles are half as far apart as they should be.
        size, noise = 10 ** rng.uniform(1, 5), rng.uniform(0.01, 0.1)
        x = {"k": key, "low": size * (1 - 0.8 * noise), "high": size * (1 + 0.8 * noise)}
        interval, y = model.predict_interval(x), size * (1 + noise * rng.normal())
        covered.append(y in interval)
        model.learn_one(x, y, issued=interval)
    assert 0.87 < np.mean(covered[200:]) < 0.93  # Three standard errors.
    narrow, wide = (
        model.predict_interval({"k": "new", "low": 1000 - reach, "high": 1000 + reach})
        for reach in (10, 30)
    )
    assert narrow.point == wide.point == 1000
    assert wide.upper - 1000 == pytest.approx(3 * (narrow.upper - 1000))


@pytest.mark.slow
def test_a_large_pool_scores_a_sample_of_the_paths_and_still_covers_far_steps():
    series = walks(1500, 7)
    model = nx.PerKey(nx.AdaptiveConformalForecaster(horizon=3), by="key", pool=True)
    for step in range(4):
        for key, values in enumerate(series):
            model.learn_one(float(values[step]), {"key": key})
    last = [model.forecast_intervals(3, {"key": key})[-1] for key in range(len(series))]
    assert 0.86 < np.mean([y[-1] in each for y, each in zip(series, last, strict=True)]) < 0.96
    waiting = [each._state()["open"][-1][1] for each in model.models.values()]
    assert {len(centres) for centres in waiting} == {1, 3}
