"""One wrong time costs only its value, and a real outage is followed."""

import os
import random
import tarfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from . import frozen
from .sources import Topic, frame_of, from_file, from_frame

CASES = int(os.environ.get("NEXCP_CASES", "24"))


def ends(predictions):
    return [(each.time, each.interval) for each in predictions]


def mistyped(seed):
    """Return a series with one time far out, the same with that value empty, and its place."""
    rng = random.Random(seed)
    frequency, count = rng.choice([("h", 90), ("D", 80), ("D", 400), ("B", 70), ("MS", 50)])
    times = pd.date_range("2019-01-01", periods=count, freq=frequency)
    place = rng.choice([0, 1, 2, 11, 12, count - 2, count - 1, *rng.sample(range(count), 5)])
    years = rng.choice([-119, -10, 10, 18, *[-1, 1] * (frequency != "MS")])
    good = frame_of(times)
    wrong, empty = good.copy(), good.copy()
    wrong.loc[place, "t"] += pd.DateOffset(years=years)
    empty.loc[place, "y"] = np.nan
    return wrong, empty, place


@pytest.mark.parametrize("seed", range(CASES))
def test_a_far_time_costs_only_its_value_in_one_run(seed, caplog):
    wrong, empty, place = mistyped(seed)
    expected = from_frame(empty, horizon=3)
    for frame in wrong, wrong[::-1]:
        caplog.clear()
        pd.testing.assert_frame_equal(from_frame(frame, horizon=3), expected)
        assert f"{wrong['t'][place]:%F}" in caplog.text


@pytest.mark.parametrize("seed", range(CASES))
def test_a_far_time_costs_only_its_value_on_a_topic(seed):
    wrong, empty, _ = mistyped(seed)
    assert ends((topic := Topic(3)).send(wrong)) == ends(Topic(3).send(empty.dropna()))
    assert len(topic.dead) <= 1


@pytest.mark.parametrize("seed", range(CASES))
def test_a_far_time_costs_only_its_value_across_nightly_runs(seed):
    wrong, empty, place = mistyped(seed)
    options = {"horizon": 3} | [{}, {}, {"every": "1d", "agg": "mean"}][
        seed % 3 * (len(wrong) == 80)
    ]
    cuts = sorted({0, *range(max(place, 14), min(place + 3, len(wrong))), len(wrong)})
    notices = ""
    for start, end in pairwise(cuts):
        rows, more = from_file(wrong[start * (seed % 2) : end], checkpoint="state", **options)
        notices += more
    assert rows == from_file(empty, **options)[0]
    assert f"{wrong['t'][place]:%F}" in notices


@pytest.mark.parametrize("gap", [5, 40, 400])
@pytest.mark.parametrize("after", [2, 3, 20])
def test_a_real_outage_is_followed(gap, after):
    whole = frame_of(pd.date_range("2001-01-01", periods=40 + gap + after))
    whole.loc[40 : 39 + gap, "y"] = np.nan
    expected = ends(Topic(2).send(whole))
    assert expected[0][0] == (whole["t"].iloc[-1] + pd.Timedelta(days=1)).date()
    assert ends(Topic(2).send(whole.dropna())) == expected


@pytest.mark.slow
def test_an_outage_of_centuries_keeps_the_seasons_in_place(monkeypatch):
    monkeypatch.setattr("nexcp_stream.times.grid_steps._LONGEST_GAP", 1000)
    times = pd.date_range("1700-01-01", periods=200, freq="h").append(
        pd.date_range("2024-01-01 05:00", periods=3, freq="h")
    )
    result = Topic(24).send(frame_of(times, 10.0 * times.hour))
    assert [each.time.hour * 10 for each in result] == pytest.approx(
        [each.interval.point for each in result], abs=15
    )


def test_a_lone_value_is_followed_after_a_short_outage_but_not_a_long_one(caplog):
    days = pd.date_range("2024-01-01", periods=400)
    assert from_frame(frame_of(days[[*range(50), 80]]), horizon=1)["time"][0] == days[81]
    assert not caplog.text.count("far")
    assert from_frame(frame_of(days[[*range(50), 380]]), horizon=1)["time"][0] == days[50]
    assert "until later ones confirm it" in caplog.text


@pytest.mark.parametrize("absent", ["unknown", "zero"])
@pytest.mark.parametrize(("key", "t"), [("b", "2025-02-09"), ("b", "2024-03-10"), ("c", "2025-02")])
def test_a_far_time_never_sets_the_tables_last_time(absent, key, t, caplog):
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.concat([frame_of(days).assign(k=each) for each in "ab"], ignore_index=True)
    expected = from_frame(frame, key="k", horizon=1, absent=absent)
    frame.loc[80] = [pd.Timestamp(t), 1.0, key]
    result = from_frame(frame, key="k", horizon=1, absent=absent)
    pd.testing.assert_frame_equal(result[:1], expected[:1])
    assert key == "c" or t in caplog.text
    assert "but the table" not in caplog.text


def test_another_key_confirms_a_jump():
    days = pd.date_range("2024-01-01", periods=300)
    a, b = frame_of(days[[*range(40), 299]]).assign(k="a"), frame_of(days).assign(k="b")
    for other in b, a.assign(k="b"):
        assert set(from_frame(pd.concat([a, other]), key="k", horizon=1)["time"]) == {
            days[-1] + pd.Timedelta(days=1)
        }


@pytest.mark.parametrize("place", [5, 30, 59])
@pytest.mark.parametrize("late", ["0s", "1s"])
def test_a_retry_is_a_dead_letter(place, late):
    frame = frame_of(pd.date_range("2024-01-01", periods=60, freq="h"))
    retry = frame[place : place + 1].assign(t=frame["t"][place] + pd.Timedelta(late))
    topic = Topic(3)
    result = topic.send(pd.concat([frame[: place + 1], retry, frame[place + 1 :]]))
    assert (ends(result), len(topic.dead)) == (ends(Topic(3).send(frame)), 1)


@pytest.mark.parametrize("frequency", ["h", "D"])
def test_a_whole_file_with_the_wrong_year_is_undone_by_the_next(frequency):
    times = pd.date_range("2024-01-01", periods=240, freq=frequency)
    frame = frame_of(times, 10.0 * (times.hour if frequency == "h" else times.day_of_week))
    wrong = frame[200:224].assign(t=times[200:224] + pd.DateOffset(years=1))
    for part in frame[:200], wrong:
        from_file(part, horizon=7, checkpoint="state")
    rows, notices = from_file(frame[224:233], horizon=7, checkpoint="state")
    assert [pd.Timestamp(row["time"]) for row in rows] == list(times[233:])
    assert "taken for a wrong time" in notices
    assert np.corrcoef([float(row["point"]) for row in rows], frame["y"][233:])[0, 1] > 0.9


def test_keys_that_end_early_share_one_notice(caplog):
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.concat([frame_of(days[: 40 - n]).assign(k=n) for n in range(6)])
    from_frame(frame, key="k", horizon=1)
    (notice,) = caplog.messages
    assert all(words in notice for words in ("series 1,", "4 more series", "--absent zero"))


@pytest.mark.parametrize("name", frozen.TIMES)
@pytest.mark.parametrize("first", [0, frozen.LEARNED], ids=["whole file", "only new rows"])
def test_a_key_that_a_wrong_year_froze_in_0_2_goes_on_and_the_others_stay(name, first):
    with tarfile.open(Path(__file__).with_name("frozen.tar.xz")) as archive:
        Path("state").write_bytes(archive.extractfile(f"{name}.nexcp").read())
    rows = frozen.rows_of(name)
    written, notices = from_file(rows[2 * first : -6], key="k", horizon=3, checkpoint="state")
    assert ("new values: 34" in notices, notices.count("taken for a wrong time")) == (True, 1)
    coming = rows[-6:].sort_values("k", kind="stable")
    assert [row["time"][:10] for row in written] == [f"{t:%F}" for t in coming["t"]]
    assert [float(row["point"]) for row in written] == pytest.approx(list(coming["y"]), abs=9)
