"""Coming times on the local clock, against pandas' own calendar."""

import os
import random
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nexcp_stream as nx
from nexcp_stream.times import week
from nexcp_stream.times.reader import TimeReader

from ..cli.commands import nexcp, table
from .sources import Topic, frame_of, from_file, from_frame

ZONES = [
    "Europe/Berlin",
    "Europe/London",
    "America/New_York",
    "America/St_Johns",
    "America/Los_Angeles",
    "Asia/Kolkata",
    "Asia/Tokyo",
    "Africa/Casablanca",
    "Australia/Sydney",
    "Australia/Lord_Howe",
    "Pacific/Auckland",
    "Pacific/Chatham",
    "America/Santiago",
    "America/Asuncion",
]
SHORT = ["1min", "5min", "15min", "30min", "h"]
LONG = [
    "D",
    "2D",
    "B",
    "W-SUN",
    "2W-WED",
    "SMS",
    "SME",
    "MS",
    "ME",
    "BMS",
    "BME",
    "WOM-1FRI",
    "LWOM-THU",
    "QS",
    "QE",
    "YS",
    "YE",
]
# Set this to look at more cases than the suite has time for.
CASES = int(os.environ.get("NEXCP_CASES", "22"))
BERLIN = "Europe/Berlin"


def calendar_case(seed):
    """Return a zone, and times that end or go on across one of its clock changes."""
    rng = random.Random(seed)
    zone, frequency = rng.choice(ZONES), (SHORT + LONG)[seed % len(SHORT + LONG)]
    hours = pd.date_range("2023-06-01", "2024-06-01", freq="h", tz=zone)
    offsets = hours.tz_localize(None) - hours.tz_convert(None)
    change = rng.choice([*hours[1:][offsets[1:] != offsets[:-1]]] or [hours[6575]])
    before = rng.randrange(10, 48)
    if frequency in SHORT:
        start = change - before * pd.Timedelta(pd.tseries.frequencies.to_offset(frequency))
        return zone, pd.date_range(start, periods=48, freq=frequency)
    hour = pd.Timedelta(hours=rng.choice([0, 0, 9, 15, 21, 23]))
    start = pd.date_range(end=change.date(), periods=before, freq=frequency)[0]
    walls = pd.date_range(start, periods=48, freq=frequency) + hour
    return zone, walls.tz_localize(zone, [True] * 48, nonexistent="shift_forward")


@pytest.mark.parametrize("seed", range(CASES))
def test_the_coming_times_are_those_of_pandas_from_every_source(seed):
    zone, times = calendar_case(seed)
    zoned, expected = frame_of(times[:40]), list(times[40:])
    naive = zoned.assign(t=zoned["t"].dt.tz_localize(None))
    in_utc = zoned.assign(t=zoned["t"].dt.tz_convert("UTC"))
    given = {"horizon": 8, "timezone": zone}

    def on_the_clock(values):
        values = [pd.Timestamp(each) for each in values]
        return [each.isoformat() if each.tz else each.date() for each in values]

    def written(rows):
        return [row["time"] for row in rows[0]]

    results = {
        "zoned frame": from_frame(zoned, horizon=8)["time"],
        "naive frame": from_frame(naive, **given)["time"],
        "frame in UTC": from_frame(in_utc, **given)["time"],
        "Parquet": written(from_file(zoned, "in.parquet", horizon=8)),
        "naive CSV": written(from_file(naive, **given)),
        "CSV with offsets": written(from_file(zoned, **given)),
        "naive topic": [each.time for each in Topic(**given).send(naive)],
        "topic in UTC": [each.time for each in Topic(**given).send(in_utc)],
    }
    for source, result in results.items():
        dates = [each.date() for each in expected] if "naive" in source else None
        assert on_the_clock(result) in (on_the_clock(expected), dates), source


@pytest.mark.parametrize("frequency", ["D", "MS", "ME", "B"])
@pytest.mark.parametrize("zone", [BERLIN, "Pacific/Auckland", "America/Los_Angeles"])
def test_text_with_offsets_brings_its_clock_as_far_as_it_goes(frequency, zone):
    times = pd.date_range(end="2024-04-20", periods=42, freq=frequency, tz=zone)
    frame = frame_of([each.isoformat() for each in times[:40]])
    offset = times[39].isoformat()[19:]
    expected = [f"{each:%Y-%m-%dT%H:%M:%S}{offset}" for each in times[40:]]
    assert [row["time"] for row in from_file(frame, horizon=2)[0]] == expected
    assert list(from_frame(frame, horizon=2)["time"]) == expected
    assert [each.time.isoformat() for each in Topic(2).send(frame)] == expected


def test_each_key_keeps_its_own_offset():
    days = pd.date_range("2024-01-01", periods=30)
    parts = [frame_of([f"{day:%F}T00:00{zone}" for day in days]) for zone in ("+09:00", "-08:00")]
    frame = pd.concat([part.assign(k=key) for part, key in zip(parts, "ab", strict=True)])
    rows, _ = from_file(frame.sort_index(kind="stable"), horizon=1, key="k")
    assert [row["time"] for row in rows] == [
        f"2024-01-31T00:00:00{z}" for z in ("+09:00", "-08:00")
    ]


@pytest.mark.parametrize(("zone", "hour"), [("America/New_York", 15), (BERLIN, 21)])
@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%MZ", None])
def test_working_days_lose_no_value_at_a_clock_change(zone, hour, spelling):
    days = pd.bdate_range("2024-01-08", "2024-11-29") + pd.Timedelta(hours=hour)
    times = days.tz_localize(zone)
    frame = frame_of(times.tz_convert("UTC").strftime(spelling) if spelling else times)
    rows, notices = from_file(frame, horizon=1)
    assert (rows[0]["time"][:10], "Notice" in notices) == ("2024-12-02", False)


@pytest.mark.parametrize("frequency", ["h", "30min", "15min"])
@pytest.mark.parametrize("order", ["by time", "by key", "newest first"])
def test_the_doubled_hour_is_two_steps_for_each_key(frequency, order):
    times = pd.date_range("2024-10-26 12:00", "2024-10-27 06:00", freq=frequency, tz=BERLIN)
    zoned = pd.concat([frame_of(times).assign(k=key) for key in "ab"])
    if order != "by key":
        zoned = zoned.sort_index(kind="stable")[:: 1 if order == "by time" else -1]
    naive = zoned.assign(t=zoned["t"].dt.tz_localize(None))
    options = {"horizon": 2, "key": "k", "timezone": BERLIN}
    pd.testing.assert_frame_equal(from_frame(naive, **options), from_frame(zoned, **options))
    assert from_file(naive, **options)[0] == from_file(zoned, **options)[0]


def test_every_command_and_function_reads_times_in_the_zone():
    times = pd.date_range("2024-10-26 12:00", periods=40, freq="h", tz=BERLIN)
    zoned = frame_of(times)
    naive = zoned.assign(t=times.tz_localize(None))

    def uppers(frame, **options):
        model = nx.ConformalRegressor(half_life=36_000, confidence_level=0.5)
        results = list(nx.run(model.clone(), frame.to_dict("records"), **options))
        assert [each.time for each in results[::2]] == [each.timestamp() for each in times]
        return nx.run_frame(model, frame, **options)["upper"].to_list()

    roles = {"target": "y", "time": "t"}
    assert uppers(naive, **roles, timezone=BERLIN) == uppers(zoned, **roles)
    line = "run in.csv --target y --time t --half-life 10h --confidence-level 0.5"
    zoned.to_csv("in.csv", index=False)
    expected = nexcp(line).stdout
    naive.to_csv("in.csv", index=False)
    assert nexcp(f"{line} --timezone {BERLIN}").stdout == expected != nexcp(line).stdout


def test_a_doubled_hour_without_a_zone_names_the_option():
    times = pd.date_range("2024-10-26", periods=60, freq="h", tz=BERLIN).tz_localize(None)
    assert "--timezone" in from_file(frame_of(times), horizon=1)[1]


@pytest.mark.parametrize("is_local", [False, True])
def test_steps_of_some_hours_follow_the_clock_that_they_have_shown(is_local):
    times = pd.date_range("2024-03-20", periods=900, freq="6h", tz=None if is_local else BERLIN)
    times = times.tz_localize(BERLIN) if is_local else times
    assert list(from_frame(frame_of(times[:880]), horizon=20)["time"]) == list(times[880:])


@pytest.mark.parametrize(
    ("frequency", "weeks", "is_open", "periods"),
    [
        ("h", 2, lambda t: (t.day_of_week < 5) & (t.hour >= 9) & (t.hour <= 17), [9, 45]),
        ("30min", 2, lambda t: (t.hour >= 8) & (t.hour < 20) & (t.hour != 13), [22, 154]),
        ("h", 2, lambda t: t.day_of_week < 5, [24, 120]),
        ("h", 6, lambda t: (t.hour >= 9) & (t.hour < np.where(t.day_of_week < 5, 18, 13)), [53]),
    ],
    ids=["office", "lunch break", "no weekend", "short weekend"],
)
@pytest.mark.parametrize("zone", [None, BERLIN])
def test_closed_hours_are_no_steps(frequency, weeks, is_open, periods, zone):
    times = pd.date_range("2024-01-01", "2024-04-08", freq=frequency, tz=zone)
    times = times[is_open(times) & (times.day_of_year > 89 - 7 * weeks)]
    past, coming = times[times.day_of_year <= 89], times[times.day_of_year > 89][:60]
    topic = Topic(len(coming), timezone=zone)
    result = topic.send(frame_of(past.delete([20, 50]), (10.0 * past.hour).delete([20, 50])))
    assert [each.time for each in result] == list(coming)
    assert (topic.series.model.periods, topic.series.remarks) == (periods, {})
    assert np.corrcoef([each.interval.point for each in result], coming.hour)[0, 1] > 0.9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("frequency", ["D", "h"])
def test_no_closed_steps_are_found_in_random_gaps(seed, frequency, caplog):
    times = pd.date_range("2024-01-01", periods=350, freq=frequency)
    kept = times[:300][(np.random.default_rng(seed).random(300) < 0.5) | (np.arange(300) == 299)]
    assert list(from_frame(frame_of(kept), horizon=50)["time"]) == list(times[300:])
    (notice,) = caplog.messages
    assert "--absent zero" in notice


@pytest.mark.parametrize("frequency", ["h", "30min"])
@pytest.mark.parametrize("first", ["2024-01-11", "2024-01-12", "2024-01-13"])
def test_an_outage_of_two_days_closes_nothing(frequency, first, caplog):
    times = pd.date_range("2024-01-01", "2024-01-23", freq=frequency)
    evening = pd.Timestamp(first) + pd.Timedelta(hours=20)
    is_out = (times > evening) & (times < evening + pd.Timedelta(hours=58))
    past, coming = times[~is_out & (times.day < 20)], times[times.day >= 20][:30]
    assert list(from_frame(frame_of(past), horizon=30)["time"]) == list(coming)
    assert "starts again" not in caplog.text


@pytest.mark.parametrize("off", [range(3, 13), range(15, 32), [8, 9, 16, 18, 24, 25, 30, 38, 39]])
def test_holidays_and_outages_hide_no_closed_hours(off):
    times = pd.date_range("2024-01-01", "2024-04-04", freq="h")
    closes = np.select([times.day_of_week < 5, times.day_of_week == 5], [20, 14], 0)
    times = times[(times.hour >= 9) & (times.hour < closes) & ~times.day_of_year.isin(off)]
    past, coming = times[times.day_of_year < 89], times[times.day_of_year >= 89]
    assert list(from_frame(frame_of(past), horizon=len(coming))["time"]) == list(coming)


def test_random_gaps_seldom_close_an_hour_of_one_weekday():
    rng = np.random.default_rng(0)
    closed = [week.closed_slots(np.flatnonzero(rng.random(504) > 0.15), 24) for _ in range(300)]
    assert sum(map(bool, closed)) <= 3  # The test's own level is one in a hundred.


@pytest.mark.parametrize("open_until", ["2024-01-01", "2024-01-15"])
def test_weekends_close_at_the_start_in_silence_and_later_with_a_notice(open_until, caplog):
    times = pd.date_range("2024-01-01", "2024-02-02 23:00", freq="h")
    result = from_frame(frame_of(times[(times < open_until) | (times.day_of_week < 5)]), horizon=1)
    assert result["time"][0] == pd.Timestamp("2024-02-05")
    assert ("starts again" in caplog.text) == (open_until > "2024-01-01")


@pytest.mark.parametrize("days", [[5], [15], [25], [15, 31]])
@pytest.mark.parametrize("roll", ["rollback", "rollforward"])
def test_paydays_move_off_the_weekend(days, roll, caplog):
    starts, move = pd.date_range("2019-01-01", periods=60, freq="MS"), pd.offsets.BDay()
    if 31 in days and roll == "rollforward":
        days = [1, 15]
    dates = [getattr(move, roll)(t + pd.DateOffset(day=day)) for t in starts for day in days]
    assert list(from_frame(frame_of(dates[:-12]), horizon=12)["time"]) == dates[-12:]
    assert "day of the month" not in caplog.text


def test_monthly_dates_that_break_their_rule_now_and_then_get_a_notice(caplog):
    dates = pd.date_range("2019-01-01", periods=40, freq="BMS")
    from_frame(frame_of([t + pd.offsets.BDay(t.day_of_year == 1) for t in dates]), horizon=1)
    assert "some days off" in caplog.text


@pytest.mark.parametrize("zone", [BERLIN, "Europe/London", "Australia/Sydney"])
def test_local_months_that_are_written_in_utc_name_the_zone(zone, caplog):
    dates = pd.date_range("2019-01-01", periods=40, freq="MS", tz=zone)
    frame = frame_of(dates[:-6].tz_convert("UTC"))
    assert list(from_frame(frame, horizon=6, timezone=zone)["time"]) == list(dates[-6:])
    assert "--" not in caplog.text
    from_frame(frame, horizon=6)
    assert ("--every" if "London" in zone else "--timezone") in caplog.text


@pytest.mark.parametrize(
    "text", ["2024-02-29 24:00", "2024-02-29T24:00:00Z", "29.02.2024 24:00", "29 Feb 2024 24:00:00"]
)
def test_the_hour_24_is_the_next_midnight(text):
    assert TimeReader().read(text) == pd.Timestamp("2024-03-01").timestamp()
    with pytest.raises(ValueError, match="is not a time"):
        TimeReader().read(text.replace("24:00", "24:30"))


def test_a_new_step_is_followed():
    hours = pd.date_range("2024-01-01", periods=300, freq="h")
    quarters = pd.date_range(hours[-1], periods=62, freq="15min")[1:]
    result = Topic(1).send(frame_of(hours.append(quarters[:-1])))
    assert result[0].time == quarters[-1]


@pytest.mark.parametrize("count", [8, 40])
@pytest.mark.parametrize(
    ("last", "coming"), [("12", ["01-31", "02-29"]), ("20", ["02-29", "03-31"])]
)
def test_a_date_between_two_month_ends_moves_no_coming_date(count, last, coming):
    ends = [f"{each:%F}" for each in pd.date_range(end="2023-12-31", periods=count, freq="ME")]
    rows, notices = from_file(frame_of([*ends, f"2024-01-{last}"]), horizon=2)
    assert [row["time"][5:] for row in rows] == coming
    assert f"2024-01-{last}" in notices


def test_monthly_dates_that_follow_no_rule_get_a_notice(caplog):
    days = [date(2020 + n // 12, n % 12 + 1, 10 + n * n % 5) for n in range(30)]
    assert from_frame(frame_of(days), horizon=1)["time"][0].month == 7
    assert "--every 1mo" in caplog.text


def test_months_written_as_decimals_are_months():
    frame = frame_of([f"{2020 + n // 12}.{n % 12 + 1:02}" for n in range(48)])
    assert from_file(frame, horizon=1)[0][0]["time"] == "2024-01-01"
    assert from_frame(frame.astype(float), horizon=1)["time"][0] == 2024.01


@pytest.mark.parametrize(
    "frequency", ["M", "Q", "Q-MAR", "Y", "Y-JUN", "W", "W-WED", "W-MON", "D", "h"]
)
def test_pandas_periods_in_parquet_are_their_starts(frequency):
    periods = pd.period_range("1980-01-01", periods=21, freq=frequency)
    rows, _ = from_file(frame_of(periods[:20]), "in.parquet", horizon=1)
    assert pd.Timestamp(rows[0]["time"]) == periods[20].start_time


@pytest.mark.parametrize("is_naive", [False, True])
def test_parquet_is_written_on_the_local_clock(is_naive):
    days = pd.date_range("2024-02-20", periods=43, tz=BERLIN)
    frame = frame_of(days[:40].tz_localize(None) if is_naive else days[:40])
    options = {"timezone": BERLIN} if is_naive else {}
    from_file(frame, "in.parquet", horizon=3, output="out.parquet", **options)
    written = pq.read_table("out.parquet")["time"]
    assert (written.type.tz, written.to_pylist()) == (BERLIN, list(days[40:]))


def test_seconds_on_a_topic_have_a_calendar_and_stay_numbers():
    months = [each.timestamp() for each in pd.date_range(end="2024-02-01", periods=30, freq="MS")]
    assert Topic(1).send(frame_of(list(map(int, months[:-1]))))[0].time == months[-1]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([date(2024, 1, n) for n in range(1, 22)], pa.date64()),
        pa.array([str(year) for year in range(1984, 2005)]),
    ],
    ids=["date64", "years as text"],
)
def test_a_frame_continues_these_columns_too(column):
    result = from_frame(pa.table({"t": column[:20], "y": np.arange(20.0)}), horizon=1)
    assert result["time"].to_pylist() == column[20:].to_pylist()


def test_a_date_stays_a_date_under_a_zone():
    frame = pl.DataFrame({"t": [date(2024, 8, 19 + n) for n in range(12)], "y": 1.0})
    result = from_frame(frame, horizon=10, timezone="America/Santiago")  # 8 September has no 00:00.
    assert result["time"].to_list()[-2:] == [date(2024, 9, 8), date(2024, 9, 9)]


def test_dates_beyond_the_calendar_are_refused_with_the_limit():
    frame = frame_of([datetime(9980 + n, 1, 1).isoformat() for n in range(15)])
    assert "year 9999" in from_file(frame, status=1, horizon=10)[1]
    assert from_file(frame, horizon=5)[0][-1]["time"] == "9999-01-01"


def test_an_unknown_zone_and_a_skipped_time_name_the_fix():
    frame = frame_of(pd.date_range("2024-03-30", periods=40, freq="h"))
    assert "'Europe/Berlin'?" in from_file(frame, status=2, horizon=1, timezone="Berlin")[1]
    with pytest.raises(ValueError, match="such as 'Europe/Berlin'"):
        from_frame(frame, horizon=1, timezone="../nowhere")
    words = "2024-03-31T02:00:00 does not exist in Europe/Berlin.*name a fixed zone"
    with pytest.raises(ValueError, match=words):
        from_frame(frame, horizon=1, timezone=BERLIN)
    with pytest.raises(ValueError, match=words):
        Topic(1, timezone=BERLIN).send(frame)
    notices = from_file(frame, status=1, horizon=1, timezone=BERLIN)[1]
    assert "line 28" in notices
    assert "does not exist" in notices
    rows = table(nexcp("forecast in.csv --target y --time t --horizon 1 --timezone +01:00").stdout)
    assert rows[0]["time"] == "2024-03-31T16:00:00+01:00"


@pytest.mark.parametrize(("row", "flag"), [(",", ""), ("1,oops", "--skip-bad-rows")])
def test_without_times_a_dropped_row_gets_a_notice_that_the_seasons_slip(row, flag):
    rows = [f"{n},{n % 7}" for n in range(40)]
    Path("in.csv").write_text("\n".join(["n,y", *rows[:20], row, *rows[21:], ",", ""]))
    assert nexcp(f"forecast in.csv --target y --horizon 1 {flag}").stderr.count("slip") == 1


@pytest.mark.parametrize(
    ("spelling", "pattern"),
    [
        ("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}", None),
        ("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)", None),
        ("{0:%F %H:%M} - {1:%H:%M}", None),
        ("{0:%F %H:%M} to {1:%F %H:%M}", None),
        ("{0:%FT%H:%M}/{1:%FT%H:%M}", None),
        ("{0:%d%m%y %Hh} - {1:%d%m%y %Hh}", "%d%m%y %Hh"),
        ("{0:%d%m%y %Hh} - {1:%d%m%y %Hh}", "%d%m%y %Hh - %d%m%y %Hh"),
    ],
)
def test_a_range_is_read_as_its_start(spelling, pattern):
    start, end = datetime(2024, 1, 2, 10), datetime(2024, 1, 2, 11)
    seconds = TimeReader(time_format=pattern).read(spelling.format(start, end))
    assert seconds == pd.Timestamp(start).timestamp()


def test_dates_that_read_the_same_both_ways_raise_no_question():
    frame = frame_of([f"1/1/{year}" for year in range(1990, 2010)])
    assert from_file(frame, horizon=1)[0][0]["time"] == from_frame(frame, horizon=1)["time"][0]
    assert from_frame(frame, horizon=1)["time"][0] == "2010-01-01"


@pytest.mark.parametrize("end", ["2024-03-31 23:00", "2024-10-27 23:00"])
@pytest.mark.parametrize("source", ["zoned frame", "text with offsets"])
def test_the_morning_peak_follows_the_clock_change_at_once(end, source):
    times = pd.date_range(end=end, periods=24 * 21, freq="h", tz=BERLIN)
    ys = 20 + 60 * (times.hour == 8) + np.random.default_rng(0).normal(size=len(times))
    frame = frame_of(times if source == "zoned frame" else times.map(pd.Timestamp.isoformat), ys)
    points = from_frame(frame, horizon=24)["point"]
    assert points[7:10].to_list() == pytest.approx([20, 80, 20], abs=8)
