"""`every`, `agg` and `absent`, against a table that pandas has resampled."""

import tracemalloc
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream.stream.forecast_run import ForecastRun
from nexcp_stream.stream.settings import Settings

from ..cli.commands import nexcp
from .sources import frame_of, from_file, from_frame

RULES = {"15m": "15min", "1h": "h", "1d": "D", "1w": "W-MON", "1mo": "MS", "3mo": "QS", "1y": "YS"}


def log(edges, keys="ab", per_step=6, seed=0):
    """Return events between some edges, with one at the very end of the last step."""
    rng, count = np.random.default_rng(seed), per_step * len(edges)
    times = edges[0] + (edges[-1] - edges[0]) * np.sort(rng.random(count))
    times = pd.DatetimeIndex([*times, edges[-1] - pd.Timedelta(seconds=1)]).as_unit("s")
    ys = rng.integers(1, 9, count + 1).astype(float)
    return frame_of(times, ys).assign(k=rng.choice(list(keys), count + 1))


@pytest.mark.parametrize("agg", ["sum", "mean", "last"])
@pytest.mark.parametrize(
    ("every", "zone"),
    [
        *zip(
            RULES,
            ["Asia/Kathmandu", "Europe/Berlin", "America/New_York", "Australia/Sydney"] * 2,
            strict=False,
        )
    ],
)
def test_a_log_equals_its_resampled_table(every, zone, agg):
    end = pd.Timestamp("2024-10-27 12:00" if every in ("15m", "1h") else "2024-12-02")
    edges = pd.date_range(end=end, periods=40, freq=RULES[every], tz=zone)
    events = log(edges)
    parts = []
    for key, rows in events.groupby("k", sort=False):
        steps = edges[edges.searchsorted(rows["t"], side="right") - 1]
        ys = rows["y"].groupby(steps).agg(agg)
        ys = ys.reindex(edges[:-1], fill_value=0 if agg == "sum" else np.nan)[steps[0] :]
        parts.append(frame_of(ys.index, ys.to_numpy()).assign(k=key))
    expected = from_frame(pd.concat(parts), key="k", horizon=3, every=every)
    result = from_frame(events, key="k", horizon=3, every=every, agg=agg)
    pd.testing.assert_frame_equal(result, expected, check_dtype=False)
    assert result["time"].max() == pd.date_range(edges[-1], periods=3, freq=RULES[every])[-1]


@pytest.mark.parametrize("frequency", ["D", "h", "W-SUN", "ME"])
def test_absent_zero_equals_a_table_with_the_zeros(frequency):
    rng, times = np.random.default_rng(0), pd.date_range("2010-01-01", periods=90, freq=frequency)
    parts = []
    for key, (share, first, last) in enumerate([(0.6, 0, 90), (0.2, 5, 60), (1, 70, 71)]):
        ys = rng.integers(1, 5, 90) * (rng.random(90) < share) * (np.arange(90) < last) * 1.0
        ys[[first, last - 1, (first + last) // 2]] = 1, 1, np.nan if key < 2 else 1
        parts.append(frame_of(times, ys)[first:].assign(k=key))
    whole, options = pd.concat(parts), {"key": "k", "horizon": 2}
    result = from_frame(whole[whole["y"] != 0], absent="zero", **options)
    pd.testing.assert_frame_equal(result, from_frame(whole, **options))


def test_features_take_the_mean():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=62)
    events = frame_of(days.repeat(4), rng.integers(1, 9, 248) * 1.0).assign(
        x=rng.integers(0, 9, 248)
    )
    events.loc[240:, "y"] = np.nan
    daily = events.groupby("t", as_index=False).agg({"y": "mean", "x": "mean"})
    options = {"features": ["x"], "horizon": 2}
    result = from_frame(events, every="1d", agg="mean", **options)
    pd.testing.assert_frame_equal(result, from_frame(daily, **options))


def test_late_readings_fall_into_their_steps_and_two_in_one_are_named():
    hours = pd.date_range("2024-01-01", periods=60, freq="h")
    late = frame_of(hours + pd.to_timedelta(np.random.default_rng(0).integers(0, 900, 60), "s"))
    assert "--every" in from_file(late, status=1, horizon=2)[1]
    assert from_file(late, horizon=2, every="1h")[0] == from_file(frame_of(hours), horizon=2)[0]
    assert "from 2024-01-01 has two rows; " in from_file(late, status=1, horizon=2, every="1d")[1]
    assert "--every" in from_file(frame_of(hours.floor("D")), status=1, horizon=2)[1]


@pytest.mark.parametrize(
    ("every", "times", "unfinished"),
    [
        ("1mo", pd.date_range("2022-01-01", "2024-03-12"), "2024-03-01"),
        ("1mo", pd.date_range("2022-01-01", "2024-03-30"), "2024-03-01"),
        ("1mo", pd.bdate_range("2022-01-01", "2024-03-31"), None),
        ("1mo", pd.bdate_range("2021-02-01", "2023-11-27"), "2023-11-01"),
        ("1d", pd.date_range("2024-02-20", "2024-03-13 22:00", freq="h"), "2024-03-13"),
        ("1d", pd.date_range("2024-03-20", "2024-03-31 23:00", freq="h", tz="CET"), None),
        ("1w", pd.date_range("2023-10-02", "2024-03-13"), "2024-03-11"),
        ("1d", pd.date_range("2024-02-20", "2024-03-13 14:00", freq="h"), "2024-03-13"),
        ("1d", pd.date_range("2024-02-20", "2024-03-13").repeat(9)[:-7], "2024-03-13"),
        ("1d", pd.date_range("2024-02-20", "2024-03-13").repeat(9)[:-1], None),
    ],
)
def test_a_last_step_that_looks_unfinished_is_forecast(every, times, unfinished, caplog):
    frame, options = frame_of(times), {"every": every, "agg": "sum", "horizon": 1}
    result = from_frame(frame, **options)
    assert ("unfinished" in caplog.text) == bool(unfinished)
    if unfinished:
        assert result["time"][0] == pd.Timestamp(unfinished)
        pd.testing.assert_frame_equal(result, from_frame(frame[times < unfinished], **options))


@pytest.mark.parametrize(
    ("every", "times", "first"),
    [
        ("1mo", pd.date_range("2022-01-20", "2023-03-31"), "2022-01-01"),
        ("1mo", pd.bdate_range("2022-01-01", "2023-03-31"), None),
        ("1w", pd.date_range("2024-01-04", "2024-03-31"), "2024-01-01"),
        ("1d", pd.date_range("2024-01-01 15:00", "2024-01-14 23:00", freq="h"), "2024-01-01"),
        ("1d", pd.date_range("2024-01-01 09:00", periods=20).repeat(9)[4:], None),
    ],
)
def test_a_sum_that_begins_within_its_first_step_gets_a_notice(every, times, first, caplog):
    from_frame(frame_of(times), every=every, agg="mean", horizon=1)
    assert "middle" not in caplog.text
    from_frame(frame_of(times), every=every, agg="sum", horizon=1)
    assert ("middle" in caplog.text) == bool(first)
    assert not first or f"step from {first}," in caplog.text


@pytest.mark.parametrize("files", ["grown", "only new rows", "overlapping", "each twice"])
@pytest.mark.parametrize("cells", ["times", "dates", "dates and ones"])
def test_a_step_is_learned_once_however_its_rows_are_split(files, cells):
    events = log(pd.date_range("2024-01-01", periods=31), per_step=8)
    if cells != "times":
        events["t"] = events["t"].dt.floor("D")
    if cells == "dates and ones":
        events["y"] = 1.0
    options = {"key": "k", "every": "1d", "agg": "sum", "horizon": 2}
    for start, end in pairwise([0, 150, 171, 204, len(events)]):
        start = {"grown": 0, "overlapping": max(start - 30, 0)}.get(files, start)
        for _ in range(1 + (files == "each twice")):
            rows, _ = from_file(events[start:end], checkpoint="state", **options)
    assert rows == from_file(events, **options)[0]


@pytest.mark.parametrize("agg", ["last", "sum"])
@pytest.mark.parametrize("by_key", [False, True])
def test_a_log_of_dates_gives_the_same_with_its_newest_row_first(agg, by_key):
    events = log(pd.date_range("2024-01-01", periods=31), per_step=8)
    events["t"], options = events["t"].dt.floor("D"), {"key": "k", "every": "1d", "agg": agg}
    for end in 203, len(events):
        rows = events[:end][::-1]
        rows = rows.sort_values("k", kind="stable") if by_key else rows
        result = from_file(rows, checkpoint="state", horizon=1, **options)[0]
    expected = from_file(events, horizon=1, **options)[0]
    assert sorted(result, key=str) == sorted(expected, key=str)


def test_a_run_without_any_forecast_says_that_the_checkpoint_lacks_its_rows():
    frame = frame_of(pd.date_range("2024-01-01", periods=20)).assign(x=1.0)
    options = {"horizon": 1, "features": "x", "status": 1}
    assert "pass them again" in from_file(frame, checkpoint="state", **options)[1]
    assert "checkpoint" not in from_file(frame, **options)[1]


@pytest.mark.parametrize("every", [{}, {"every": "1d"}])
def test_a_far_time_keeps_no_coming_features_for_the_next_run(every):
    days, options = pd.date_range("2024-01-01", periods=45), every | {"horizon": 2, "features": "x"}
    frame = frame_of(days).assign(x=np.arange(45) % 3)
    frame.loc[43:, "y"] = np.nan
    first, second = frame[:32].copy(), frame[32:]
    first.loc[30:, "y"] = np.nan
    far = frame[:1].assign(t=pd.Timestamp("2042-01-30"))
    results = []
    for name, rows in {"far": pd.concat([first, far]), "plain": first}.items():
        from_file(rows, checkpoint=name, absent="zero", **options)
        results.append(from_file(second, checkpoint=name, absent="zero", **options)[0])
    assert results[0] == results[1]


def test_memory_does_not_grow_with_the_rows():
    def peak(per_day):
        settings = Settings(target="y", time="t", every="1d", agg="sum")
        run = ForecastRun(nx.AdaptiveConformalForecaster(horizon=1), settings, ["y"], print)
        tracemalloc.start()
        for row in range(15 * per_day):
            run.step({"t": 1.7e9 + row * 86_400 / per_day, "y": 1.0 * row}, row + 1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(500) < peak(5) + 20_000


@pytest.mark.parametrize(
    "options", [{"every": "1s", "agg": "sum"}, {"every": "1s"}, {"absent": "zero"}]
)
@pytest.mark.parametrize("count", [5, 40])
def test_an_absurd_number_of_steps_is_refused_with_the_limit(options, count):
    frame = frame_of(
        pd.date_range("2024-01-01", periods=count)
        + pd.to_timedelta(np.arange(count) ** 3 % 7919, "s")
    )
    frame["t"] += pd.to_timedelta(np.arange(count) ** 2 % 5, "h") * 3
    assert "the limit is 100,000" in from_file(frame, status=2, horizon=1, **options)[1]
    with pytest.raises(ValueError, match="the limit is 100,000"):
        from_frame(frame, horizon=1, on_error=print, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"every": "soon"}, "such as 15m"),
        ({"every": "1M"}, "such as 15m"),
        ({"every": "0d"}, "from 1ms to 100y"),
        ({"agg": "sum"}, "needs every"),
        ({"every": "1d", "agg": "max"}, "agg must be"),
        ({"every": "1d", "time": None}, "cannot do without time"),
        ({"every": "1mo", "time": "n"}, "have no months"),
    ],
)
def test_a_wrong_option_names_the_fix(options, words):
    frame = frame_of(pd.date_range("2024-01-01", periods=20)).assign(n=range(20))
    with pytest.raises(ValueError, match=words):
        nx.forecast(frame, **{"target": "y", "time": "t", "horizon": 1} | options)


def test_a_step_has_one_spelling_and_cannot_change_under_a_checkpoint():
    assert {Settings(target="y", every=e).every for e in ("24h", "1D", timedelta(1))} == {"1d"}
    frame = frame_of(pd.date_range("2024-01-01", periods=20))
    from_file(frame, horizon=1, checkpoint="state")
    for option in {"every": "1d"}, {"timezone": "UTC"}, {"absent": "zero"}:
        assert "was None" in from_file(frame, status=2, horizon=1, checkpoint="state", **option)[1]


def test_kafka_refuses_every_and_names_the_fix():
    line = "kafka --broker 127.0.0.1:1 --group g --input a --output b --target y --horizon 1"
    assert "one value for each step" in nexcp(f"{line} --every 1d", 2).stderr
    with pytest.raises(TypeError, match="one value for each step"):
        nx.kafka_step(None, None, target="y", every="1d")
