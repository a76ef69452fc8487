"""Files that are not oldest first, and checkpoints on files that change other than by growing."""

import json
import os
import signal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from nexcp_stream.connectors.files import file_source
from nexcp_stream.connectors.files.result_file import ResultFile
from nexcp_stream.stream.loop import Loop

from .commands import arranged, daily, intervals, nexcp, table, write

LINE = "run in.csv --target y --time day --key shop --lags 2"
SAVING = f"{LINE} --output out.csv --checkpoint state"
ORDERS = ["oldest first", "newest first", "shuffled", "by key"]
SORTED = "learned in time order"


def by_row(rows, line):
    """Return each row's interval by its day and shop, and the notices."""
    write("in.csv", rows)
    result = nexcp(line)
    assert [int(row["row"]) for row in table(result.stdout)] == list(range(1, len(rows) + 1))
    names = ((row["day"], row["shop"]) for row in rows)
    return dict(zip(names, intervals(result.stdout), strict=True)), result.stderr


def content(path):
    return pq.read_table(path).to_pylist() if "parquet" in path else Path(path).read_text()


@pytest.mark.parametrize("method", ["full", "prequential", "jackknife", "adaptive"])
@pytest.mark.parametrize(("shops", "key"), [("a", ""), ("abc", "--key shop")])
def test_the_order_of_a_file_does_not_matter(shops, key, method):
    rows, line = daily(40, shops, 1), f"run in.csv --target y --time day --lags 1 {key}"
    found = {o: by_row(arranged(rows, o), f"{line} --method {method}") for o in ORDERS}
    for order, (each, notices) in found.items():
        assert each == found["oldest first"][0]
        assert notices.count(SORTED) == notices.count("goes back") == (order in ORDERS[1:3])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("gasoline", "--target Gasoline --time Week"),
        ("stocks", "--target price --time date --key symbol"),
    ],
)
def test_the_order_of_a_public_series_does_not_matter(name, flags, data):
    header, *lines = (data / "series" / f"{name}.csv").read_text().splitlines()
    found = []
    for order in ORDERS[:3]:
        rows = arranged(lines, order)
        Path("in.csv").write_text("\n".join([header, *rows]))
        output = nexcp(f"run in.csv {flags} --lags 1").stdout
        found.append(dict(zip(rows, intervals(output), strict=True)))
    assert found[0] == found[1] == found[2]


def test_under_a_pool_the_order_across_keys_does_not_matter():
    rows, line = daily(30, "abc"), f"{LINE} --pool --method prequential"
    found, notices = by_row(arranged(rows, "by key"), line)
    assert (found, SORTED in notices) == (by_row(rows, line)[0], True)


def test_rows_with_one_time_keep_their_order():
    rows = [row | {"day": n // 4} for n, row in enumerate(daily(40))]
    backwards = sorted(rows, key=lambda row: -row["day"])
    write("in.csv", rows)
    expected = dict(zip(map(str, rows), intervals(nexcp(LINE).stdout), strict=True))
    write("in.csv", backwards)
    assert intervals(nexcp(LINE).stdout) == [expected[str(row)] for row in backwards]


def test_these_are_taken_as_they_stand(monkeypatch):
    write("in.csv", [row | {"id": n} for n, row in enumerate(daily(40)[::-1])])
    line = "--target y --time day --features x"
    as_given = intervals(nexcp("run in.csv --target y --features x").stdout)
    assert intervals(nexcp(f"run in.csv {line}").stdout) != as_given
    assert intervals(nexcp(f"run in.csv {line} --order file").stdout) == as_given
    assert intervals(nexcp(f"run in.csv {line} --id id").stdout) == as_given
    piped = nexcp(f"run - {line}", input=Path("in.csv").read_text())
    monkeypatch.setattr(file_source, "MOST_ROWS", 39)
    large = nexcp(f"run in.csv {line}")
    for result, cause in (piped, "a pipe cannot be sorted"), (large, "over 39 such rows"):
        assert intervals(result.stdout) == as_given
        assert (result.stderr.count("goes back"), "sort -s" in result.stderr) == (1, True)
        assert cause in result.stderr


@pytest.mark.parametrize(("half_life", "sorts"), [("3d", True), ("73h", False)])
def test_rows_less_than_a_half_life_late_are_not_sorted(half_life, sorts):
    rows = daily(40)
    rows.insert(23, rows.pop(20))
    write("in.csv", rows)
    line = f"run in.csv --target y --time day --half-life {half_life} --confidence-level 0.5"
    result = nexcp(line)
    assert (SORTED in result.stderr) == sorts
    assert (result.stdout != nexcp(f"{line} --order file").stdout) == sorts


def test_a_file_in_order_is_not_held(monkeypatch):
    write("in.csv", arranged(daily(30, "ab"), "by key"))
    monkeypatch.delattr(file_source.FileSource, "hold")
    assert len(table(nexcp(LINE).stdout)) == 60


def test_bad_rows_of_an_unsorted_file_are_named_by_their_own_line():
    rows = daily(30)[::-1]
    rows[4]["shop"], rows[9]["x"] = None, "1.2.3"
    write("in.csv", rows)
    result = nexcp(LINE, status=1)
    assert ("line 11" in result.stderr, result.stdout) == (True, "")
    result = nexcp(f"{LINE} --skip-bad-rows")
    assert "line 6" in result.stderr
    assert {*range(1, 31)} - {int(row["row"]) for row in table(result.stdout)} == {5, 10}


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("blank", [0, 3])
@pytest.mark.parametrize("order", ORDERS)
def test_a_daily_file_resumes_and_its_outputs_are_those_of_one_run(
    order, blank, format, monkeypatch
):
    def files(stem):
        return f"--output {stem}.{format} --outcomes {stem}2.{format} --summary {stem}.json"

    line = f"{LINE} --keep day --levels 0.8"
    learned, step = [], Loop.step
    monkeypatch.setattr(
        Loop,
        "step",
        lambda loop, record, row: learned.append(record["y"]) or step(loop, record, row),
    )
    for days in 1, 25, 25, 27:
        write("in.csv", arranged(daily(days, "ab", blank), order))
        notices = nexcp(f"{line} {files('out')} --checkpoint state").stderr
        assert ("resuming" in notices) == (days > 1)
    assert sorted(filter(None, learned)) == sorted(row["y"] for row in daily(27, "ab"))
    nexcp(f"{line} {files('whole')}")
    for name in f"out.{format}", f"out2.{format}":
        assert content(name) == content(name.replace("out", "whole"))
    resumed, whole = (json.loads(content(f"{stem}.json")) for stem in ("out", "whole"))
    for figure in "rows", "predictions", "labelled", "coverage":
        assert resumed[figure] == whole[figure]
    # A new shuffle changes which shop comes first within a day.
    assert order == "shuffled" or resumed["worst_stretch"] == whole["worst_stretch"]
    assert list(Path().glob(".*")) == [Path(".state.lock")]


@pytest.mark.parametrize("order", ORDERS[:2])
def test_standard_output_gets_the_rows_that_are_new_or_have_a_new_interval(order):
    line = f"{LINE} --checkpoint state --keep day"
    for days, blank, expected in (20, 2, 22), (20, 2, 0), (20, 3, 1), (21, 3, 4):
        write("in.csv", arranged(daily(days, "a", blank), order))
        assert len(table(nexcp(line).stdout)) == expected


def test_a_text_with_line_breaks_and_figures_survives_renumbering():
    for days in 20, 22:
        write("in.csv", [row | {"note": 'a\n7,"b"\n'} for row in daily(days)[::-1]])
        nexcp(f"{SAVING} --keep note")
    assert content("out.csv") == nexcp(f"{LINE} --keep note").stdout


def test_a_file_may_be_turned_round_between_runs():
    for days, order in (20, "oldest first"), (22, "newest first"), (24, "oldest first"):
        write("in.csv", arranged(daily(days, "a", 1), order))
        nexcp(SAVING)
        assert content("out.csv") == nexcp(LINE).stdout


def test_a_file_with_skipped_rows_that_is_turned_round_is_not_learned_twice():
    rows = daily(30)
    rows[5]["x"] = "1.2.3"
    for each, status in (rows, 0), (rows[::-1], 2):
        write("in.csv", each)
        result = nexcp(f"{SAVING} --skip-bad-rows", status)
    assert "in another order" in result.stderr


def test_the_next_unsorted_file_carries_on_and_an_earlier_one_is_refused():
    for days, start in (20, 0), (40, 20):
        write("in.csv", daily(days, start=start)[::-1])
        nexcp(SAVING)
    write("in.csv", daily(40)[::-1])
    assert intervals(content("out.csv")) == intervals(nexcp(LINE).stdout)[:20]
    write("in.csv", daily(20)[::-1])
    assert "already learned" in nexcp(SAVING, status=2).stderr


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows[7].update(y=1), "what was row 8 is changed or gone"),
        (lambda rows: rows.pop(), "what was row 30 is changed or gone"),
        (
            lambda rows: rows.append(rows[0] | {"day": "2023-12-31"}),
            "row 31 of 'in.csv' is new, but",
        ),
    ],
)
def test_an_unsorted_file_whose_past_has_changed_is_refused(edit, message):
    write("in.csv", rows := daily(30)[::-1])
    nexcp(SAVING)
    before = content("out.csv"), Path("state").read_bytes()
    edit(rows)
    write("in.csv", rows)
    assert message in nexcp(SAVING, status=2).stderr
    assert (content("out.csv"), Path("state").read_bytes()) == before


def test_a_late_row_at_the_end_of_a_log_is_learned_with_a_notice():
    rows = daily(30)
    rows.append(rows.pop(25))
    write("in.csv", rows[:-1])
    nexcp(SAVING)
    write("in.csv", rows)
    assert "learned in the order given" in nexcp(SAVING).stderr
    assert content("out.csv") == nexcp(f"{LINE} --order file").stdout


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
@pytest.mark.parametrize("order", ORDERS[:3])
@pytest.mark.parametrize("event", ["signal", "crash", "crash after saving"])
def test_a_run_that_is_cut_short_loses_nothing(event, order, output, monkeypatch):
    line, step = f"{LINE} --output {output} --checkpoint state", Loop.step
    write("in.csv", arranged(daily(20, "a", 1), order))
    nexcp(line)
    write("in.csv", arranged(rows := daily(40, "a", 1), order))

    def crash(*_):
        raise MemoryError

    def stepping(loop, record, row):
        if record["y"] == rows[30]["y"]:
            os.kill(os.getpid(), signal.SIGTERM) if event == "signal" else crash()
        return step(loop, record, row)

    with monkeypatch.context() as patch:
        if event == "crash after saving":
            patch.setattr(ResultFile, "publish", crash)
        else:
            patch.setattr(Loop, "step", stepping)
        if event == "signal":
            nexcp(line, status=143)
        else:
            with pytest.raises(MemoryError):
                nexcp(line)
    nexcp(line)
    nexcp(f"{LINE} --output whole-{output}")
    assert content(output) == content(f"whole-{output}")


def test_a_folder_of_parquet_files_is_sorted_and_resumed_like_a_file():
    Path("in").mkdir()
    line = LINE.replace("in.csv", "in")
    for name, days, start in ("b", 20, 0), ("a", 25, 20):
        pq.write_table(pa.Table.from_pylist(daily(days, start=start)), f"in/{name}.parquet")
        nexcp(f"{line} --output out.csv --checkpoint state")
    assert content("out.csv") == nexcp(line).stdout


@pytest.mark.parametrize("flags", ["", "--lags 1", "--method adaptive", "--half-life 30d"])
@pytest.mark.parametrize(("start", "notices"), [(3, 1), (60, 0)])
def test_a_next_file_that_repeats_old_rows_gets_a_notice(flags, start, notices):
    line = f"run in.csv --target y --time day --key shop --checkpoint state {flags}"
    rows = daily(40, "ab", 0)
    # The days without a target at the end of one file are new in the next.
    write("in.csv", rows[:60] + [row | {"y": ""} for row in rows[60:66]])
    nexcp(line)
    write("in.csv", rows[start:])
    said = nexcp(line).stderr
    assert said.count("learned twice") == notices
    assert "goes back" not in said
