import gzip
import json
import os
import random
import re
import signal
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import nexcp_stream as nx
from nexcp_stream.stream.loop import Loop

from ..stream.streams import late_records, records
from . import format_1
from .commands import ROOT, intervals, nexcp, table, write

PLAIN = "run in.csv --target y"
SAVING = f"{PLAIN} --output out.csv --checkpoint state"
KEYED = f"{PLAIN} --id id --key shop --time t --half-life 5h --lags 2 --skip-bad-rows"


def text(name):
    return Path(name).read_text()


def outputs(stem):
    return f"--output {stem}.csv --outcomes {stem}.jsonl --summary {stem}.json"


def written(stem):
    return [Path(stem + suffix).read_bytes() for suffix in (".csv", ".jsonl", ".json")]


def write_untidy(n):
    """Write late labels by key, with rows that the reader refuses and rows that the loop does."""
    rows = late_records(n)
    for row in rows[150::97]:
        row["shop"] = None
    for row in rows[300::499]:
        row["t"] = "noon"
    write("in.csv", rows, ["id", "shop", "t", "a", "b", "y"])


# The process sends the signal to itself, since a test that sent it could come too late.
SIGNALLED = """
import os, sys
from nexcp_stream.cli.main import main
from nexcp_stream.stream.loop import Loop

number, last, step = int(sys.argv[1]), int(sys.argv[2]), Loop.step

def signalling(loop, record, row):
    if row >= last:
        Loop.step = step
        os.kill(os.getpid(), number)
    return step(loop, record, row)

Loop.step = signalling
main(sys.argv[3:])
"""


@pytest.mark.slow
def test_a_run_that_is_killed_and_resumed_writes_the_same_bytes():
    write_untidy(4000)
    nexcp(f"{KEYED} {outputs('whole')}")
    line = f"{KEYED} {outputs('out')} --checkpoint state --checkpoint-every 0.02"
    for row, number in [(1600, signal.SIGKILL), (3200, signal.SIGTERM), (4800, signal.SIGKILL)]:
        command = [sys.executable, "-c", SIGNALLED, f"{number:d}", str(row), *line.split()]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, env=environment, capture_output=True)
        assert b"Traceback" not in done.stderr
        if number == signal.SIGTERM:
            assert (done.returncode, b"Stopped and saved" in done.stderr) == (143, True)
        else:
            assert done.returncode == -number
        assert Path("out.csv").stat().st_size < Path("whole.csv").stat().st_size
    assert "resuming" in nexcp(line).stderr
    assert written("out") == written("whole")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["full", "prequential", "jackknife", "adaptive"])
def test_a_crash_at_any_row_loses_and_repeats_nothing(method, monkeypatch):
    write_untidy(300)
    line = f"{KEYED.replace('--half-life 5h', '--max-age 1h')} --method {method}"
    nexcp(f"{line} {outputs('whole')}")
    line += f" {outputs('out')} --checkpoint state --checkpoint-every 0"
    step = Loop.step
    for last in sorted(random.Random(method).sample(range(1, 550), 6)):

        def crashing(loop, record, row, last=last):
            if row >= last:
                raise MemoryError
            return step(loop, record, row)

        with monkeypatch.context() as patch:
            patch.setattr(Loop, "step", crashing)
            with pytest.raises(MemoryError):
                nexcp(line)
    nexcp(line)
    assert written("out") == written("whole")


def test_a_finished_run_is_not_learned_twice():
    write("in.csv", records(150))
    first = nexcp(SAVING).stderr
    before = text("out.csv"), Path("state").read_bytes()
    assert nexcp(SAVING).stderr.endswith(first)
    assert (text("out.csv"), Path("state").read_bytes()) == before


@pytest.mark.slow
@pytest.mark.parametrize("first", [20, 150])
def test_a_file_that_has_grown_is_continued(first):
    write("in.csv", records(first))
    nexcp(f"{SAVING} --plot out.png")
    write("in.csv", records(300))
    nexcp(f"{SAVING} --plot out.png --summary out.json")
    assert text("out.csv") == nexcp(f"{PLAIN} --plot whole.png").stdout
    assert json.loads(text("out.json"))["labelled"] == 300
    assert Path("out.png").read_bytes() == Path("whole.png").read_bytes()


def test_a_grown_file_may_be_moved_and_compressed_and_get_a_new_output():
    write("in.csv", records(150))
    nexcp(SAVING)
    write("in.csv", records(200))
    Path("moved.gz").write_bytes(gzip.compress(Path("in.csv").read_bytes()))
    result = nexcp("run moved.gz --target y --output rest.csv --checkpoint state")
    assert "only the rows from here on" in result.stderr
    assert table(text("rest.csv")) == table(nexcp(PLAIN).stdout)[150:]


@pytest.mark.parametrize("sizes", [(150, 150), (150, 40), (40, 150)])
def test_the_next_file_carries_the_model_on_even_under_the_same_name(sizes):
    rows = records(sum(sizes))
    rows[sizes[0]] = rows[0]  # The two files begin alike.
    write("in.csv", rows)
    whole = intervals(nexcp(PLAIN).stdout)
    write("in.csv", rows[: sizes[0]])
    nexcp(SAVING)
    write("in.csv", rows[sizes[0] :])
    result = nexcp(SAVING)
    assert "carrying on" in result.stderr
    assert f"rows            {sizes[1]} " in result.stderr
    assert intervals(text("out.csv")) == whole[sizes[0] :]
    assert table(text("out.csv"))[0]["row"] == "1"


def test_a_label_in_the_next_file_meets_its_prediction():
    line = "run - --target y --id id --checkpoint state --outcomes out.jsonl"
    nexcp(line, input="id,x,y\na,1,4\nb,2,\n")
    nexcp(line, input="id,y\nb,9\n")
    outcome = json.loads(text("out.jsonl").splitlines()[-1])
    assert (outcome["id"], outcome["y"], outcome["point"]) == ("b", 9, 4)


def stop_at_a_bad_row():
    rows = records(200)
    write("in.csv", [*rows[:150], {**rows[150], "a": "1.2.3"}, *rows[151:]])
    nexcp(SAVING, status=1)


def test_a_bad_row_can_be_mended_and_the_run_resumed():
    stop_at_a_bad_row()
    write("in.csv", records(200))
    assert "after row 150" in nexcp(SAVING).stderr
    assert text("out.csv") == nexcp(PLAIN).stdout


def refused(line, message):
    before = text("out.csv"), Path("state").read_bytes()
    assert message in nexcp(line, status=2).stderr
    assert (text("out.csv"), Path("state").read_bytes()) == before


def test_another_file_is_refused_while_one_is_unfinished():
    stop_at_a_bad_row()
    write("in.csv", records(50, seed=1))
    refused(SAVING, "stopped 150 rows into 'in.csv'")
    assert "carrying on" in nexcp(f"{SAVING} --carry-on").stderr


def test_carry_on_learns_a_file_again_but_resumes_itself():
    write("in.csv", records(200))
    nexcp(SAVING)
    write("in.csv", [*records(150), {"a": "1.2.3", "y": 0}])
    assert "carrying on" in nexcp(f"{SAVING} --carry-on", status=1).stderr
    write("in.csv", records(200))
    assert "after row 150" in nexcp(f"{SAVING} --carry-on").stderr


def test_an_output_that_has_changed_is_not_continued():
    stop_at_a_bad_row()
    write("in.csv", records(200))
    Path("out.csv").write_text(text("out.csv").replace("\n150,", "\n151,"))
    refused(SAVING, "not as the checkpoint left it")


@pytest.mark.parametrize("edit", [lambda rows: rows[:120], lambda rows: rows[:120] + rows[121:]])
def test_a_file_whose_learned_rows_have_changed_is_refused(edit):
    write("in.csv", records(150))
    nexcp(SAVING)
    write("in.csv", edit(records(200)))
    refused(SAVING, "no longer the same")


def test_an_earlier_file_is_refused():
    for seed in (0, 1):
        write("in.csv", records(30, seed))
        nexcp(SAVING)
    write("in.csv", records(30, 0))
    refused(SAVING, "already learned")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--decay 0.95", "is now 0.95"),
        ("--method prequential", "is now 'ConformalRegressor'"),
        ("--seed 1", "seed was 0 and is now 1"),
        ("--features a", "features was None"),
        ("--y-range 0,1", "y_range was None"),
        ("--key a", "key was None"),
        ("--target b", "target was 'y'"),
    ],
)
def test_other_settings_are_refused(flags, message):
    write("in.csv", records(30))
    nexcp(SAVING)
    refused(f"{SAVING} {flags}", message)


def test_other_columns_need_another_output_and_no_other_checkpoint():
    write("in.csv", records(30))
    nexcp(SAVING)
    write("in.csv", records(40))
    flags = "--levels 0.5 --above 0 --keep a"
    refused(f"{SAVING} {flags}", "has the columns of other")
    rest = nexcp(f"{PLAIN} {flags} --checkpoint state").stdout
    assert table(rest) == table(nexcp(f"{PLAIN} {flags}").stdout)[30:]


def test_a_pipe_after_a_pipe_adds_to_a_parquet_output():
    for content in "y\n1\n2\n", "y\n3\n":
        nexcp("run - --target y --checkpoint state --output out.parquet", input=content)
    assert pq.read_table("out.parquet")["y"].to_pylist() == [1, 2, 3]


def test_a_file_that_is_no_checkpoint_of_a_run_is_named_and_kept():
    write("in.csv", records(30))
    Path("state").write_text("my notes")
    assert "state is not a nexcp checkpoint" in nexcp(SAVING, status=1).stderr
    assert text("state") == "my notes"
    nx.save(nx.ConformalRegressor(), "state")
    assert "saved from Python" in nexcp(SAVING, status=2).stderr
    nx.save({"run": {"settings": {}, "loop": []}}, "state")
    assert "state cannot be restored" in nexcp(SAVING, status=1).stderr


@pytest.mark.parametrize("flags", ["--missing -999", "--decimal comma", "--text x"])
def test_a_file_that_other_options_read_as_other_values_is_not_learned_again(flags):
    Path("in.csv").write_text("x;y\n-999;1.100\n2;1.200\n")
    nexcp(SAVING)
    refused(f"{SAVING} {flags}", "read it as other values")
    nexcp(SAVING.replace("in.csv", "-"), input="x,y\n1,2\n")
    refused(f"{SAVING} {flags}", "already learned")


def test_a_missing_value_that_stopped_the_run_can_be_named_and_the_run_resumed():
    stop_at_a_bad_row()
    assert "after row 150" in nexcp(f"{SAVING} --missing 1.2.3").stderr


def test_a_finished_output_that_was_edited_is_kept_and_one_that_was_moved_is_begun_anew():
    write("in.csv", records(30))
    nexcp(SAVING)
    Path("out.csv").write_bytes(Path("out.csv").read_bytes().replace(b"\n", b"\r\n"))
    refused(SAVING, "not as the checkpoint left it")
    Path("out.csv").unlink()
    assert "only the rows from here on" in nexcp(SAVING).stderr


def test_a_pipe_after_a_pipe_adds_to_the_same_output():
    line = f"run - --target y --checkpoint state {outputs('out')}"
    nexcp(line, input="y\n1\n2\n")
    with open("out.csv", "a") as file:  # As a kill leaves it: a row since the save, and a part.
        file.write("3,3.0,1.5,-inf,inf\n4,4")
    assert "keeps its earlier rows" in nexcp(line, input="y\n5\n").stderr
    assert [row["y"] for row in table(text("out.csv"))] == ["1.0", "2.0", "3.0", "5.0"]
    assert len(text("out.jsonl").splitlines()) == 3
    nexcp("run - --target y --checkpoint state", input="y\n6\n")
    assert "keeps its earlier rows" in nexcp(line, input="y\n7\n").stderr
    Path("out.csv").write_text("row,y\n")
    assert "not as the checkpoint left it" in nexcp(line, 2, input="y\n8\n").stderr
    assert text("out.csv") == "row,y\n"


def test_a_file_of_labels_may_repeat_some_features():
    line = "run - --target y --id id --method prequential --checkpoint state"
    nexcp(line, input="id,store,km,y\na,1,2,\n")
    assert "1 labelled" in nexcp(line, input="id,store,y\na,1,5\n").stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,y\n1,2\n", "'b', and this input lacks it"),
        ("a,B,y\n1,2,3\n", "spells it 'B'"),
        ('{"a": 1, "B": 2, "y": 3}\n', "spells it 'B'"),
    ],
)
def test_new_data_that_has_lost_a_feature_is_refused(content, message):
    write("in.csv", records(30))
    nexcp(SAVING)
    Path("in.csv").write_text(content)
    refused(SAVING, message)
    assert "carrying on" in nexcp(f"{SAVING} --carry-on").stderr


@pytest.mark.parametrize(
    ("row", "flags", "later", "y"),
    [
        ("31/03/2024;1,5;1.100", "", "t;x;y\n01/04/2024;2;1.200", "1200.0"),
        (
            "02/03/2024;1;1.100",
            "--day-first --decimal comma",
            "t;x;y\n01/04/2024;2;1.200",
            "1200.0",
        ),
        ("03/31/2024;1,5;1.100", "", "t,x,y\n01.04.2024,2,1.200", "1.2"),
    ],
    ids=["shown", "given", "another style"],
)
def test_the_next_file_follows_the_last_where_it_is_ambiguous(row, flags, later, y):
    line = f"{SAVING} --time t --half-life 1d"
    Path("in.csv").write_text(f"t;x;y\n{row}\n")
    nexcp(f"{line} {flags}")
    Path("in.csv").write_text(f"{later}\n")
    assert nexcp(line).stderr.count("as in the earlier files") == (0 if y == "1.2" else 2)
    assert table(text("out.csv"))[0]["y"] == y
    model = nx.load("state")["run"]["loop"]["series"][None]["model"]
    assert model._state()["latest"] == datetime(2024, 4, 1, tzinfo=UTC).timestamp()


def test_a_field_whose_name_is_not_unicode_can_be_saved():
    Path("in.csv").write_text('{"x\\ud800": 1, "y": 2}\n')
    nexcp(SAVING)
    assert "after row 1" in nexcp(SAVING).stderr


@pytest.mark.slow
def test_a_run_of_format_1_still_resumes():
    format_1.write_input(190)
    Path("state").write_bytes(gzip.decompress(format_1.FIXTURE.read_bytes()))
    resumed, whole = nexcp(format_1.SAVING), nexcp(f"{format_1.LINE} --l2 1")
    assert "after row 100" in resumed.stderr
    rest = np.array(intervals(resumed.stdout))
    assert rest == pytest.approx(np.array(intervals(whole.stdout))[-len(rest) :])
    assert np.isfinite(rest[-10:]).all()
    figures = r"^(?:rows|coverage|mean width|interval score|not joined) .*"
    assert (
        re.findall(figures, resumed.stderr, re.M) == re.findall(figures, whole.stderr, re.M) != []
    )
    assert "\ntimes" not in resumed.stderr  # That run did not store its first time.
