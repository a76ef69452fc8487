"""Forecasts from records, against the forecaster driven by hand."""

import math
import random
from datetime import date, timedelta

import pytest

import nexcp_stream as nx
from nexcp_stream.stream.driver import Forecast, Source, StoredRun
from nexcp_stream.stream.forecast_run import ForecastRun
from nexcp_stream.stream.settings import Settings


def days(count, **fields):
    rng = random.Random(0)
    return [
        {
            "day": (date(2024, 1, 1) + timedelta(n)).isoformat(),
            "y": 50 + 9 * (n % 7) + 20 * (n % 5 == 0) + rng.gauss(0, 1),
            "sale": float(n % 5 == 0),
            **fields,
        }
        for n in range(count)
    ]


def new_run(notices=None, targets=("y",), **options):
    model = nx.AdaptiveConformalForecaster(horizon=4)
    notify = (notices if notices is not None else []).append
    run = ForecastRun(model, Settings(target=targets[0], **options), targets, notify)
    run.loop.attach(lambda *_: None)
    return run


class Rows(Source):
    targets, repeats = ("y",), True

    def __init__(self, rows):
        super().__init__()
        self._rows = rows

    def __iter__(self):
        for row, record in enumerate(self._rows, 1):
            self.row = row
            yield record


def resumed(rows, folder, **options):
    """Return the run that the folder's checkpoint and these rows make, and store it."""
    model = nx.AdaptiveConformalForecaster(horizon=4)
    settings = Settings(target="y", time="day", order="file", **options)
    with StoredRun(str(folder / "state")) as stored:
        driver = Forecast(model, settings, Rows(rows), stored)
        driver.learn(int)
        list(driver.series.forecasts())
        driver.save()
    return driver.series


def fed(run, rows):
    return [outcome for row, record in enumerate(rows, 1) for outcome in run.step(record, row)]


def forecasts(rows, notices=None, **options):
    fed(run := new_run(notices, **options), rows)
    return list(run.forecasts())


@pytest.mark.parametrize("count", [8, 12, 90])
def test_it_equals_the_forecaster_with_the_seasons_and_gaps_of_the_dates(count):
    rows, gaps = days(count), {5, 40, 41}
    model = nx.AdaptiveConformalForecaster(horizon=4, periods=[7, 365])
    for n, row in enumerate(rows):
        model.learn_one(None if n in gaps else row["y"])
    absent = [row for n, row in enumerate(rows) if n not in gaps]
    empty = [row | {"y": None} if n in gaps else row for n, row in enumerate(rows)]
    for each in absent, empty:
        (result,) = forecasts(each, time="day", levels=[0.5])
        assert [it.interval for it in result] == model.forecast_intervals(4)
        assert [it.levels[0.5] for it in result] == model.forecast_intervals(
            4, confidence_level=0.5
        )
    assert [it.time for it in result] == [date(2024, 1, 1) + timedelta(count + n) for n in range(4)]
    assert list(result[0].to_dict())[:3] == ["time", "step", "point"]


@pytest.mark.parametrize("time", ["day", None])
def test_features_take_their_coming_values_from_the_rows_at_the_end(time):
    rows = days(104)
    model = nx.AdaptiveConformalForecaster(horizon=4, periods=[7, 365] if time else None)
    xs = [{"sale": row["sale"]} for row in rows]
    for n in range(100):
        model.learn_one(rows[n]["y"], xs[n], xs=xs[n + 1 : n + 5])
    rows[100:] = [row | {"y": None} for row in rows[100:]]
    (result,) = forecasts(rows, time=time, features=["sale"])
    assert [it.interval for it in result] == model.forecast_intervals(4, xs[100:])


@pytest.mark.parametrize("features", [None, ["sale"]])
@pytest.mark.parametrize("cut", [3, 12, 60])
def test_a_stored_run_learns_only_the_new_rows(features, cut, tmp_path):
    def until(count):
        return [row | {"y": None} if n >= count else row for n, row in enumerate(days(count + 4))]

    resumed(until(cut), tmp_path, features=features)
    second = resumed(until(80), tmp_path, features=features)
    assert list(second.forecasts()) == forecasts(until(80), time="day", features=features)


def open_on(is_open, count=200):
    """Return the rows of the days that `is_open` accepts by their number. Day 0 is a Monday."""
    return [
        row | {"y": row["y"] - 20 * row["sale"]} for n, row in enumerate(days(count)) if is_open(n)
    ]


def assert_follows_the_week(result, weekdays):
    assert [each.time.weekday() for each in result] == weekdays
    for each in result:
        assert 50 + 9 * each.time.weekday() in each.interval
        assert each.interval.width < 7


@pytest.mark.parametrize("extra", [{180}, {187, 188}, {194}])
def test_a_rare_value_on_a_closed_day_is_left_out(extra):
    notices, rows = [], open_on(lambda n: n % 7 < 5 or n in extra)
    expected = forecasts(open_on(lambda n: n % 7 < 5), time="day")
    assert forecasts(rows, notices, time="day") == expected
    (notice,) = notices
    assert "left out" in notice


@pytest.mark.parametrize(("closed", "weekdays"), [(6, [4, 5, 0, 1]), (0, [4, 5, 6, 1])])
@pytest.mark.parametrize("first", range(140, 147))
def test_one_closed_weekday_gives_a_week_of_six_steps(closed, weekdays, first):
    (result,) = forecasts(open_on(lambda n: n >= first and n % 7 != closed), time="day")
    assert_follows_the_week(result, weekdays)


@pytest.mark.parametrize(
    ("before", "after", "weekdays"),
    [(5, 6, [4, 5, 0, 1]), (5, 7, [4, 5, 6, 0]), (7, 5, [4, 0, 1, 2]), (6, 5, [4, 0, 1, 2])],
)
def test_it_starts_again_when_the_week_has_changed_for_good(before, after, weekdays):
    notices, rows = [], open_on(lambda n: n % 7 < (before if n < 70 else after))
    outcomes = fed(run := new_run(notices, time="day"), rows)
    assert_follows_the_week(*run.forecasts(), weekdays)
    assert "starts again" in notices[0]
    assert sum(each.step == 1 for each in outcomes) < len(rows)


def test_a_change_of_the_week_does_not_depend_on_where_a_run_was_stored(tmp_path):
    rows = open_on(lambda n: n % 7 < 5 + (n > 40), 70)
    for count in range(1, len(rows) + 1):
        run = resumed(rows[:count], tmp_path)
    assert list(run.forecasts()) == forecasts(rows, time="day")


def test_matured_forecasts_are_the_ones_that_were_given():
    rows = days(60)
    outcomes = [each for each in fed(new_run(time="day"), rows) if each.row - each.step == 50]
    (issued,) = forecasts(rows[:50], time="day")
    assert [(it.interval.lower, it.y) for it in outcomes] == [
        (it.interval.lower, row["y"]) for it, row in zip(issued, rows[50:54], strict=True)
    ]


def test_each_column_of_a_wide_table_is_a_series():
    rows = [row | {"z": 2 * row["y"] if n > 9 else None} for n, row in enumerate(days(60))]
    y, z = forecasts(rows, targets=("y", "z"), time="day")
    (alone,) = forecasts(rows, targets=("z",), time="day")
    assert (y[0].key, z[0].key) == ("y", "z")
    assert [it.interval for it in z] == [it.interval for it in alone]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ([*days(30), *days(30)[-1:] * 4], "2024-01-30 comes twice"),
        ([*days(30), *days(4)], "oldest first"),
        ([row for n, row in enumerate(days(60)) if n * n % 23 == 2], "irregular"),
        (days(1), "one value"),
        (days(60)[-3:], "too short for its horizon"),
        ([row | {"y": None} for row in days(3)], "no values"),
    ],
)
def test_a_bad_series_is_named_and_does_not_stop_the_others(bad, words):
    notices = []
    rows = [row | {"shop": "bad"} for row in bad] + days(60, shop="good")
    *_, good = forecasts(rows, notices, time="day", key="shop")
    assert good[-1].key == "good"
    assert math.isfinite(good[-1].interval.width)
    (notice,) = notices
    assert "'bad'" in notice
    assert words in notice


def test_a_feature_without_coming_values_is_named():
    notices = []
    rows = [row | {"y": None} if n >= 50 else row for n, row in enumerate(days(52))]
    assert forecasts(rows, notices, time="day", features=["sale"]) == []
    assert "step 3 of 4 has no coming value of 'sale'" in notices[0]


def test_a_doubled_time_costs_nothing_after_a_restart_either(tmp_path):
    rows = [*days(30), *days(40)[29:]]
    first, second = resumed(rows, tmp_path), resumed(rows, tmp_path)
    assert list(second.forecasts()) == list(first.forecasts()) == forecasts(days(40), time="day")
