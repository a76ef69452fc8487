import json
import math
import random
from datetime import date, datetime, timedelta
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import nexcp_stream as nx
from nexcp_stream.connectors.files import file_source

from .commands import arranged, daily, intervals, nexcp, table, write

PLAIN = "forecast in.csv --target y --horizon 3"
DATED = f"{PLAIN} --time day --key shop"


def by_key(text):
    return sorted(table(text), key=lambda row: (row.get("key"), int(row["step"])))


def wide(rows):
    days = {}
    for row in rows:
        days.setdefault(row["day"], {"day": row["day"]})[row["shop"]] = row["y"]
    return list(days.values())


@pytest.mark.parametrize(
    ("flags", "arguments", "query"),
    [
        ("", {}, {}),
        ("--periods 7,30 --total", {"periods": [7, 30]}, {"total": True}),
        ("--periods none --joint", {"periods": []}, {"joint": True}),
        ("--confidence-level 0.8 --side upper", {"confidence_level": 0.8, "side": "upper"}, {}),
        ("--y-range 0 101", {"y_range": (0, 101)}, {}),
    ],
)
def test_the_command_equals_the_library(flags, arguments, query):
    write("in.csv", rows := daily(80))
    model = nx.AdaptiveConformalForecaster(horizon=3, **arguments)
    for row in rows:
        model.learn_one(row["y"])
    output = nexcp(f"{PLAIN} {flags} --levels 0.5").stdout
    assert output.startswith("step,point,lower,upper,lower_50,upper_50\n1,")
    expected = model.forecast_intervals(3, **query)
    assert intervals(output) == [(each.lower, each.point, each.upper) for each in expected]
    half = model.forecast_intervals(3, confidence_level=0.5, **query)
    assert [float(row["upper_50"]) for row in table(output)] == [each.upper for each in half]


@pytest.mark.parametrize(
    ("times", "coming"),
    [
        ([f"{2000 + n // 12}-{n % 12 + 1:02}" for n in range(35)], ["2002-12-01", "2003-01-01"]),
        (
            [date(2000 + n // 12, n % 12 + 1, 1) - timedelta(1) for n in range(38)],
            ["2003-02-28", "2003-03-31"],
        ),
        (
            [date(2024, 1, 1) + timedelta(n) for n in range(40) if n % 7 < 5],
            ["2024-02-12", "2024-02-13"],
        ),
        (
            [f"2024-03-01T{hour:02}:00+02:00" for hour in range(23)],
            ["2024-03-01T23:00:00+02:00", "2024-03-02T00:00:00+02:00"],
        ),
        (range(1990, 2020), ["2020", "2021"]),
    ],
    ids=["months", "month ends", "working days", "hours in a zone", "numbers"],
)
def test_the_coming_times_are_written_in_each_format(times, coming):
    write("in.csv", [{"t": t, "y": n % 5} for n, t in enumerate(times)])
    line = "forecast in.csv --target y --time t --horizon 2"
    assert [row["time"] for row in table(nexcp(line).stdout)] == coming
    lines = nexcp(f"{line} --format jsonl").stdout.splitlines()
    assert [str(json.loads(each)["time"]) for each in lines] == coming
    nexcp(f"{line} --output out.parquet")
    read = float if coming[0].isdigit() else datetime.fromisoformat
    assert pq.read_table("out.parquet")["time"].to_pylist() == list(map(read, coming))


@pytest.mark.parametrize("order", ["newest first", "shuffled", "by key"])
def test_the_order_of_a_file_or_a_pipe_does_not_matter(order):
    write("in.csv", rows := daily(50, "ab"))
    expected = by_key(nexcp(DATED).stdout)
    write("in.csv", arranged(rows, order))
    assert by_key(nexcp(DATED).stdout) == expected
    piped = nexcp(DATED.replace("in.csv", "-"), input=Path("in.csv").read_text())
    assert by_key(piped.stdout) == expected


@pytest.mark.parametrize("source", ["in.csv", "-"])
def test_an_input_too_large_to_sort_is_forecast_only_if_it_is_in_order(source, monkeypatch):
    write("in.csv", rows := daily(50))
    expected, line = nexcp(DATED).stdout, DATED.replace("in.csv", source)
    monkeypatch.setattr(file_source, "MOST_ROWS", 20)
    assert nexcp(line, input=Path("in.csv").read_text()).stdout == expected
    write("in.csv", rows[::-1])
    assert "oldest first" in nexcp(line, 1, input=Path("in.csv").read_text()).stderr


@pytest.mark.parametrize("targets", ["--target a,b", "--target a --target b"])
def test_a_wide_table_equals_its_long_form(targets):
    write("in.csv", rows := daily(50, "ab"))
    write("wide.csv", wide(rows))
    assert (
        nexcp(f"forecast wide.csv {targets} --time day --horizon 3").stdout == nexcp(DATED).stdout
    )


def test_features_count_only_if_named_and_come_from_the_rows_at_the_end():
    rng = random.Random(0)
    sale = [rng.random() < 0.3 for _ in range(300)]
    rows = [{"sale": int(each), "y": 50 + 40 * each + rng.gauss(0, 1)} for each in sale]
    write("in.csv", [*rows, {"sale": 0}, {"sale": 1}, {"sale": 0}])
    points = [point for _, point, _ in intervals(nexcp(f"{PLAIN} --features sale").stdout)]
    assert points == pytest.approx([50, 90, 50], abs=4)
    assert max(point for _, point, _ in intervals(nexcp(PLAIN).stdout)) < 80
    write("in.csv", [*rows, {"sale": 0}])
    assert "no coming value of 'sale'" in nexcp(f"{PLAIN} --features sale", status=1).stderr


def test_a_bad_series_is_named_and_the_others_are_written():
    rows = daily(50, "ab")
    write("in.csv", [row for row in rows if row["shop"] == "a"])
    expected = nexcp(DATED).stdout
    write("in.csv", [*rows, *rows[-1:] * 6, rows[0] | {"shop": "c"}])
    result = nexcp(f"{DATED} --summary s.json", status=3)
    assert result.stdout == expected
    for text in "'b' has no forecast", "comes twice", "'c' has no forecast", "for 2 of 3 series":
        assert text in result.stderr
    summary = json.loads(Path("s.json").read_text())
    assert ([each["key"] for each in summary["not_forecast"]], summary["series"]) == (["b", "c"], 1)
    assert "'b': the time 2024-02-19 comes twice" in nexcp(f"{DATED} --quiet", status=3).stderr


def test_a_short_series_is_written_unbounded_with_a_notice():
    write("in.csv", daily(4))
    result = nexcp(DATED)
    assert ("too short" in result.stderr, intervals(result.stdout)[-1][2]) == (True, math.inf)


def test_without_any_forecast_nothing_is_written_or_saved():
    write("in.csv", daily(30, "ab"))
    Path("out.csv").write_text("yesterday's")
    result = nexcp(f"{PLAIN} --time day --output out.csv --checkpoint state", status=1)
    assert "comes twice" in result.stderr
    assert (Path("out.csv").read_text(), Path("state").exists()) == ("yesterday's", False)


def test_a_bad_row_stops_the_forecast_or_is_skipped():
    rows = daily(50)
    write("in.csv", [*rows[:30], rows[30] | {"y": "1.2.3"}, *rows[31:]])
    assert "line 32" in nexcp(DATED, status=1).stderr
    skipping = nexcp(f"{DATED} --skip-bad-rows")
    assert "50 (1 skipped)" in skipping.stderr
    assert skipping.stdout == nexcp(f"{DATED} --missing 1.2.3").stdout


def test_the_summary_gives_the_coverage_by_step():
    write("in.csv", daily(100, "abcdef"))
    assert "step 3" in nexcp(f"{DATED} --summary s.json").stderr
    steps = json.loads(Path("s.json").read_text())["steps"]
    # About 500 forecasts each, whose coverage has a standard error of 0.013 or a little more.
    assert all(0.84 < each["coverage"] < 0.96 for each in steps)
    assert steps[0]["mean_width"] < steps[2]["mean_width"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--time day --levels 0.5", "--total"])
def test_a_plot_is_written(flags):
    write("in.csv", daily(50, "ab"))
    nexcp(f"{PLAIN} --key shop {flags} --plot out.svg")
    assert "<svg" in Path("out.svg").read_text()


@pytest.mark.parametrize("start", [0, 40], ids=["grown", "only new rows"])
@pytest.mark.parametrize(
    ("flags", "order"),
    [
        ("--time day", "newest first"),
        ("--time day --features x", "by key"),
        ("--time day --pool", "oldest first"),
        ("", "by key"),
        ("--features x", "oldest first"),
    ],
)
def test_tomorrow_only_the_new_rows_are_learned(flags, order, start):
    line = f"{PLAIN} --key shop {flags}"
    write("in.csv", arranged(daily(43, "ab", 3), order))
    expected = nexcp(line).stdout
    write("in.csv", arranged(daily(40, "ab", 3), order))
    nexcp(f"{line} --checkpoint state --levels 0.5 --total")
    write("in.csv", arranged(daily(43, "ab", 3, start), order))
    for new in 6, 0:
        result = nexcp(f"{line} --checkpoint state")
        assert f"new values: {new}\n" in result.stderr
        assert by_key(result.stdout) == by_key(expected)


def test_each_column_of_a_wide_table_may_grow_by_itself():
    line = "forecast in.csv --target a,b --horizon 3"
    for a, b in (40, 35), (42, 41):
        write("in.csv", wide(daily(a, "a") + daily(b, "b")))
        assert nexcp(f"{line} --checkpoint state").stdout == nexcp(line).stdout


def test_without_times_a_changed_past_is_refused_unless_it_is_declared_new():
    write("in.csv", rows := daily(40))
    nexcp(f"{PLAIN} --checkpoint state")
    rows[30]["y"] = 0
    write("in.csv", rows)
    assert "no longer the same" in nexcp(f"{PLAIN} --checkpoint state", status=2).stderr
    assert "new values: 40" in nexcp(f"{PLAIN} --checkpoint state --carry-on").stderr


def test_a_checkpoint_serves_one_command_and_one_model():
    write("in.csv", daily(30))
    nexcp(f"{PLAIN} --checkpoint forecast")
    nexcp("run in.csv --target y --checkpoint run")
    assert "from nexcp run" in nexcp(f"{PLAIN} --checkpoint run", status=2).stderr
    assert "from nexcp forecast" in nexcp("run in.csv --target y --checkpoint forecast", 2).stderr
    assert "horizon was 3" in nexcp(f"{PLAIN} --horizon 4 --checkpoint forecast", 2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 0", "--horizon"),
        ("--periods 0", "each of --periods must be at least 1"),
        ("--periods week", "whole numbers"),
        ("--pool", "needs --key"),
        ("--target z", "'z' is not a column"),
        ("--features y", "cannot be a feature"),
        ("--time day --checkpoint state --carry-on", "leave out --carry-on"),
        ("--output in.csv", "the input"),
    ],
)
def test_a_wrong_call_says_why(flags, message):
    write("in.csv", daily(30))
    assert message in nexcp(f"{PLAIN} {flags}", status=2).stderr
