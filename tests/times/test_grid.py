"""The grid of a series' times, against calendars that pandas makes."""

import itertools
import random
from datetime import UTC

import pandas as pd
import pytest

from nexcp_stream.checkpoint import storage
from nexcp_stream.times.inference import WINDOW
from nexcp_stream.times.instants import TimeStyle
from nexcp_stream.times.parts import joined
from nexcp_stream.times.timeline import Timeline

CALENDARS = {
    "5min": [288, 2016],
    "h": [24, 168],
    "6h": [4, 28],
    "D": [7, 365],
    "B": [5, 261],
    "W-FRI": [52],
    "28D": [13],
    "30D": [],
    "MS": [12],
    "ME": [12],
    "BME": [12],
    "BMS": [12],
    "QS": [4],
    "QE": [4],
    "YS": [],
    "YE": [],
}


def seconds(dates):
    return [(each if each.tzinfo else each.tz_localize(UTC)).timestamp() for each in dates]


def walk(times, timeline=None):
    """Return the timeline after the times, and the steps that it gave for each."""
    timeline, steps = timeline or Timeline(), []
    for t in times:
        count, grid = timeline.locate(t)
        timeline.advance(t, grid)
        steps.append(count)
    return timeline, steps


@pytest.mark.parametrize("zone", [None, "Europe/Paris", "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize("frequency", CALENDARS)
@pytest.mark.parametrize("length", [12, 50])
def test_a_calendar_is_continued_as_pandas_does(frequency, zone, length):
    for start in "2019-01-31", "2020-03-10", "2021-10-04":
        if frequency in ("28D", "30D"):  # These go by the wall clock.
            dates = pd.date_range(start, periods=length + 30, freq=frequency).tz_localize(zone)
        else:
            dates = pd.date_range(start, periods=length + 30, freq=frequency, tz=zone)
        timeline, steps = walk(seconds(dates[:length]))
        following = timeline.grid.following(timeline.times, 30, TimeStyle(True, dates.tz))
        assert following == seconds(dates[length:])
        assert set(steps) == {1}
        assert timeline.grid.periods() == CALENDARS[frequency]


@pytest.mark.parametrize("frequency", CALENDARS)
def test_absent_times_are_counted_as_steps(frequency):
    rng = random.Random(0)
    times = seconds(pd.date_range("1900-01-01", periods=200, freq=frequency))
    kept = [n for n in range(200) if n < 20 or rng.random() > 0.15]
    _, steps = walk([times[n] for n in kept])
    assert steps[1:] == [after - before for before, after in itertools.pairwise(kept)]


def test_a_week_with_other_closed_days_has_no_gaps():
    dates = pd.bdate_range("2021-01-04", periods=60, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    timeline, steps = walk(seconds(dates))
    assert set(steps[20:]) == {1}
    assert timeline.grid.periods()[0] == 6


@pytest.mark.parametrize("draw", [lambda rng: rng.expovariate(1), lambda rng: rng.randint(5, 90)])
def test_irregular_times_are_one_step_each(draw):
    rng, times = random.Random(0), [0.0]
    for _ in range(500):
        times.append(times[-1] + draw(rng))
    timeline, steps = walk(times)
    assert timeline.grid is None
    assert set(steps[10:]) == {1}


def test_a_late_or_a_wrong_time_does_not_move_the_grid_for_good():
    _, steps = walk([*range(40), 35, 40, 41, 9e9, 42, 43, 44, 45, 46, 49])
    assert steps[40:43] == [1, 1, 1]
    assert steps[-6:] == [1, 1, 1, 1, 1, 3]


def test_a_stored_timeline_goes_on_alike():
    rng = random.Random(1)
    times = sorted(rng.sample(range(200), 150) + [200 + 99 * rng.random() for _ in range(90)])
    _, whole = walk(times)
    for cut in 0, 1, 5, WINDOW + 3, 200:
        first, before = walk(times[:cut])
        second = Timeline()
        second._restore(storage.loads(storage.dumps(first._state())))
        assert before + walk(times[cut:], second)[1] == whole


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"Year": 2020, "Month": 3.0}, "2020-03-01"),
        ({"month": "Sept.", "yr": "2020"}, "2020-09-01"),
        ({"a": 2020, "b": 3, "c": 4, "d": 5}, "2020-03-04T05:00"),
        ({"Year": 2020, "Qtr": 3}, "2020-07-01"),
        ({"Year": 2020, "period": "Q2"}, "2020-04-01"),
        ({"Year": 2021, "Week": 1}, "2021-01-04"),
        ({"Date": "2020-03-04", "Hour": 24}, "2020-03-05"),
        ({"Date": pd.Timestamp("2020-03-04"), "Time": "12:30 am"}, "2020-03-04T00:30"),
        ({"Date": "2020-03-04", "Time": "18.00.00"}, "2020-03-04T18:00"),
    ],
)
def test_several_fields_make_one_time(parts, expected):
    assert joined(list(parts), list(parts.values())) == pd.Timestamp(expected)


@pytest.mark.parametrize(
    "parts", [{"Month": 3, "Day": 1}, {"Year": 2020, "Month": 13}, {"Year": 2020, "Month": 1.5}]
)
def test_fields_that_make_no_time_are_named(parts):
    with pytest.raises(ValueError, match=r"Month=.* is not a time"):
        joined(list(parts), list(parts.values()))
