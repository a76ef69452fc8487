"""Inputs on which a command could be wrong in silence, each with its right result."""

import json
import math
import random
from datetime import date, datetime, timedelta
from pathlib import Path
from statistics import fmean

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from .commands import daily, intervals, nexcp, table, write

RUN = "run in.csv --target y"
METHODS = ["full", "prequential", "jackknife", "adaptive"]


@pytest.fixture
def rng():
    return random.Random(11)


def day(n):
    return date(2023, 1, 1) + timedelta(n)


def run(rows, flags=""):
    """Return the intervals, the summary and the messages of a run."""
    write("in.csv", rows)
    result = nexcp(f"{RUN} {flags} --summary s.json")
    return intervals(result.stdout), json.loads(Path("s.json").read_text()), result.stderr


def kinds(summary):
    return [finding["kind"] for finding in summary["findings"]]


def width(found):
    return fmean(upper - lower for lower, _, upper in found)


@pytest.mark.parametrize("method", METHODS)
def test_a_blank_row_for_tomorrow_gets_what_the_known_features_give(method, rng):
    rows = [{"day": r["day"], "high": r["y"] + rng.gauss(1, 0.1), "y": r["y"]} for r in daily(300)]
    rows.append({"day": "2024-10-27"})
    flags = f"--time day --lags 1 --method {method}"
    lower, _, upper = run(rows, flags)[0][-1]
    (known,) = run([{"day": r["day"], "y": r.get("y")} for r in rows], flags)[0][-1:]
    assert lower < rows[-2]["y"] < upper
    assert 0.6 < (upper - lower) / width([known]) < 1.5


def test_dates_that_run_backwards_get_a_notice_without_time():
    assert "run backwards" in run(daily(60)[::-1], "--lags 1")[2]
    assert "run backwards" not in run(daily(60), "--lags 1")[2]


@pytest.mark.parametrize("flags", ["--time day", ""])
def test_rows_without_a_target_at_the_end_name_the_forecast(flags, rng):
    rows = [{"day": day(n), "y": 3 * n + rng.gauss(0, 4) if n < 200 else None} for n in range(207)]
    found, _, messages = run(rows, f"--method adaptive {flags}")
    assert "nexcp forecast" in messages
    widths = [width([each]) for each in found[-7:]]
    assert not flags or (widths == sorted(widths) and widths[0] < widths[-1] < math.inf)


@pytest.mark.parametrize("gap", ["empty", "absent"])
def test_gaps_do_not_make_a_season_slip(gap, rng):
    start = datetime(2024, 1, 1)
    rows = [
        {"t": start + timedelta(hours=n), "y": 20 * math.sin(n * math.tau / 24) + rng.gauss(0, 1)}
        for n in range(2500)
    ]
    whole = width(run(rows, "--time t --method adaptive")[0][-1000:])
    rows = [row | {"y": None} if rng.random() < 0.05 else row for row in rows]
    rows = [row for row in rows if row["y"] is not None or gap == "empty"]
    assert width(run(rows, "--time t --method adaptive")[0][-1000:]) < 1.4 * whole


@pytest.mark.parametrize("method", ["full", "prequential"])
@pytest.mark.parametrize("shape", ["running total", "strong signal"])
def test_the_default_penalty_leaves_a_good_feature_alone(shape, method, rng):
    rows, total, flags = [], 0.0, f"--method {method}"
    for _ in range(800):
        total += rng.gauss(50, 5)
        x = rng.gauss(0, 30)
        rows.append({"y": total} if "total" in shape else {"x": x, "y": 10 * x + rng.gauss(0, 1)})
    flags += " --lags 1" * ("total" in shape)
    summary = run(rows, flags)[1]
    assert summary["mean_width"] < 1.25 * run(rows, f"{flags} --l2 0")[1]["mean_width"]
    assert summary["coverage"] > 0.88


def test_the_first_row_of_a_category_stays_on_the_scale_of_the_target(rng):
    rows = [{"sky": rng.choice(["sun", "rain"]), "y": rng.uniform(0, 20)} for _ in range(300)]
    rows[5]["sky"] = rows[290]["sky"] = "fog"
    rows[250]["sky"] = "hail"
    found = run(rows, "--features sky")[0]
    assert max(width([found[250]]), width([found[290]])) < 60


@pytest.mark.parametrize("method", ["full", "adaptive"])
def test_a_code_for_a_missing_value_is_named_with_its_row(method, rng):
    rows = [{"y": -999 if n == 199 else rng.gauss(20, 1)} for n in range(400)]
    found, _, messages = run(rows, f"--method {method}")
    assert "-999 in row 200" in messages
    assert "--missing -999" in messages
    if method == "adaptive":
        assert width(found[205:]) < 5
        assert all(19 < point < 21 for _, point, _ in found[205:])


def test_a_finding_follows_its_row_when_a_file_grows_at_its_top():
    for days in 60, 65:
        rows = daily(days)
        rows[30]["y"] = -9999
        messages = run(rows[::-1], "--time day --checkpoint state")[2]
        assert f"-9999 in row {days - 30}" in messages


@pytest.mark.parametrize("shops", [200, pytest.param(5000, marks=pytest.mark.slow)])
def test_very_many_categories_lead_to_the_key(shops, rng):
    write(
        "in.csv",
        [{"shop": f"s{n % shops}", "y": rng.gauss(n % shops, 1)} for n in range(5 * shops)],
    )
    result = nexcp(f"{RUN} --features shop --method prequential", status=None)
    assert "--key" in result.stderr


def test_the_features_are_listed_and_a_leak_is_named(rng):
    totals = [rng.uniform(10, 500) for _ in range(200)]
    rows = [{"tax": round(y / 21, 4), "items": rng.randint(1, 9), "y": y} for y in totals]
    _, summary, messages = run(rows, "--lags 1")
    assert (summary["features"], kinds(summary)) == (["items", "tax", "y[-1]"], ["leak"])
    assert "features        'items', 'tax', 'y[-1]'" in messages
    assert "'tax' all but determines" in messages


def test_a_bare_trend_gets_advice_and_noise_gets_none(rng):
    assert "try --method adaptive" in run([{"y": n + rng.gauss(0, 3)} for n in range(300)])[2]
    _, summary, messages = run([{"x": rng.random(), "y": rng.gauss(0, 3)} for _ in range(300)])
    assert (kinds(summary), "advice" in messages) == ([], False)


def test_young_keys_get_the_advice_to_pool_and_the_pool_bounds_them(rng):
    rows = [{"k": k, "y": (k + 10) * rng.gauss(1, 0.1)} for _ in range(4) for k in range(100)]
    flags = "--key k --method prequential"
    assert kinds(run(rows, flags)[1]) == ["young_keys"]
    assert width(run(rows, f"{flags} --pool")[0][200:]) < math.inf


@pytest.mark.parametrize("command", [RUN, "forecast in.csv --target y --horizon 1"])
def test_a_summary_leads_with_the_share_that_was_dropped(command):
    write("in.csv", [{"y": n if n % 5 == 0 else f"{n}.{n}.1"} for n in range(100)])
    lines = nexcp(f"{command} --skip-bad-rows").stderr.splitlines()
    assert next(line for line in lines if not line.startswith("Notice")).startswith("dropped")
    assert any("80% of the rows" in line for line in lines)


def test_rows_may_lack_their_last_empty_field():
    Path("in.csv").write_text(
        "day,y,z\n" + "".join(f"{n},{n}{',1' * (n % 3 > 0)}\n" for n in range(1, 31))
    )
    result = nexcp(RUN)
    assert (len(table(result.stdout)), "lacks its last" in result.stderr) == (30, True)


def test_a_named_offset_lies_ahead_of_utc():
    times = ["2024-05-01 08:00 UTC", "2024-05-01 10:00 UTC+02:00", "2024-05-01 10:00 GMT+0200"]
    summary = run([{"t": t, "y": 1} for t in times], "--time t")[1]
    assert summary["first_time"] == summary["last_time"] == "2024-05-01T08:00:00+00:00"


def test_keys_that_look_the_same_get_a_notice():
    Path("in.csv").write_bytes("k,y\nOld Town,1\nOld\xa0Town,2\n".encode())
    assert "look the same" in nexcp(f"{RUN} --key k").stderr


def test_parquet_columns_of_unusual_times_do_no_harm():
    columns = {
        "took": pa.array([1, 2], pa.duration("ns")),
        "until": pa.array([2**60, 2**60], pa.timestamp("us")),
        "y": [1.0, 2.0],
    }
    pq.write_table(pa.table(columns), "in.parquet")
    assert len(table(nexcp("run in.parquet --target y").stdout)) == 2


def test_a_key_and_a_time_may_each_be_in_several_columns():
    rows = daily(40, "ab")
    expected = run(rows, "--key shop --time day --features x --method prequential")[0]
    parts = [
        row | {"land": "x", "Year": 2024, "Month": row["day"][5:7], "Day": row["day"][8:]}
        for row in rows[::-1]
    ]
    for key in "--key land,shop", "--key land --key shop":
        assert (
            run(parts, f"{key} --time Year,Month,Day --features x --method prequential")[0]
            == expected[::-1]
        )
