"""What becomes of checkpoints and outputs when runs meet, fail or are killed."""

import errno
import functools
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nexcp_stream.connectors.files.result_file import ResultFile
from nexcp_stream.stream.driver import StoredRun

from .commands import daily, intervals, nexcp, start, table, write

COMMANDS = ["run in.csv --target y", "forecast in.csv --target y --horizon 2"]


@pytest.mark.parametrize("line", COMMANDS)
def test_a_second_run_on_a_checkpoint_is_refused_under_any_name(line):
    write("in.csv", daily(30))
    nexcp(f"{line} --checkpoint state")
    before = Path("state").read_bytes()
    write("in.csv", daily(40))
    Path("link").symlink_to("state")
    with StoredRun("state"):
        for name in "state", "link":
            refusal = nexcp(f"{line} --checkpoint {name} --output out.csv", status=2).stderr
            assert "another run is using the checkpoint" in refusal
    assert (Path("state").read_bytes(), Path("out.csv").exists()) == (before, False)
    nexcp(f"{line} --checkpoint state")


def test_a_run_that_is_refused_or_fails_leaves_no_lock():
    Path("state").write_text("my notes")
    write("in.csv", daily(30))
    for _ in "12":
        assert "not a nexcp checkpoint" in nexcp(f"{COMMANDS[0]} --checkpoint state", 1).stderr


@pytest.mark.slow
def test_a_run_holds_the_lock_until_it_is_killed():
    line = "run - --target y --checkpoint state"
    with start(line, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"x,y\n1,2\n2,3\n")
        assert process.stdout.readline().startswith(b"row,")
        assert "another run" in nexcp(line, status=2, input="x,y\n3,4\n").stderr
        process.kill()
    nexcp(line, input="x,y\n3,4\n")


@pytest.mark.parametrize("line", COMMANDS)
def test_an_empty_checkpoint_gets_a_notice_and_its_drafts_are_cleared(line):
    write("in.csv", daily(30))
    Path("state").touch()
    for name in ".state.0123abcd.tmp", ".state.0123abcd.part", ".state2.0123abcd.part":
        Path(name).touch()
    assert (
        "'state' is empty, so this run starts afresh" in nexcp(f"{line} --checkpoint state").stderr
    )
    assert "afresh" not in nexcp(f"{line} --checkpoint state").stderr
    assert sorted(map(str, Path().glob(".*"))) == [".state.lock", ".state2.0123abcd.part"]


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl", "out.parquet"])
@pytest.mark.parametrize("line", [*COMMANDS, f"{COMMANDS[0]} --time day"])
def test_an_output_whose_write_fails_stays_as_it_was(line, name, monkeypatch):
    write("in.csv", daily(30)[::-1])
    Path(name).write_text("yesterday's")
    close = ResultFile.close

    def full(file):
        file.flush()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ResultFile, "close", full)
    assert "No space left" in nexcp(f"{line} --output {name}", status=1).stderr
    assert (Path(name).read_text(), list(Path().glob(".*"))) == ("yesterday's", [])
    monkeypatch.setattr(ResultFile, "close", close)
    Path(name).chmod(0o640)
    for stale in f".{name}.0123abcd.part", f".{name}.draft":  # As killed runs leave them.
        Path(stale).touch()
    nexcp(f"{line} --output {name}")
    assert b"lower" in Path(name).read_bytes()
    assert (Path(name).stat().st_mode & 0o777, list(Path().glob(".*"))) == (0o640, [])


@pytest.mark.parametrize("line", [*COMMANDS, f"{COMMANDS[0]} --features x"])
def test_daily_files_with_the_same_few_values_are_told_apart_by_their_other_cells(line):
    days = [
        {"mon": 0},
        {"tue": 0},
        {"tue": 0},
        {"wed": 0, "thu": 7},
        {"wed": 0, "thu": 7, "fri": 0},
    ]
    for values, new in zip(days, [1, 1, 0, 2, 1], strict=True):
        write("in.csv", [{"day": day, "x": 1, "y": y} for day, y in values.items()])
        result = nexcp(f"{line} --checkpoint state")
        if line.startswith("run"):
            assert len(table(result.stdout)) == new
        elif "mon" not in values:
            assert f"new values: {new}\n" in result.stderr


@pytest.mark.parametrize("line", COMMANDS)
def test_a_history_is_known_by_its_values_whatever_else_an_export_says(line):
    for days in 20, 23:
        write("in.csv", [row | {"exported": f"on day {days}"} for row in daily(days)])
        said = nexcp(f"{line} --checkpoint state").stderr
    assert "after row 20" in said or "new values: 3\n" in said


@pytest.mark.parametrize("name", ["new.csv", "new.jsonl", "new.parquet"])
def test_a_file_without_the_target_is_predicted_and_leaves_the_checkpoint_alone(name):
    def run(path, status=0):
        return nexcp(f"run {path} --target price --key shop --checkpoint state", status)

    def save(frame):
        writers = {"csv": frame.to_csv, "parquet": frame.to_parquet}
        to_jsonl = functools.partial(frame.to_json, orient="records", lines=True)
        writers.get(name.partition(".")[2], to_jsonl)(name, index=False)

    past = pd.DataFrame(daily(40, "ab")).rename(columns={"y": "price", "x": "price_0"})
    past.to_csv("in.csv", index=False)
    save(new := past.drop(columns="price").tail(4))
    assert "'price' is not a column" in run(name, status=2).stderr
    run("in.csv")
    before = Path("state").read_bytes()
    for _ in "12":
        result = run(name)
        assert result.stderr.count("no column 'price', so the rows are only predicted") == 1
        assert np.isfinite(intervals(result.stdout)).all(axis=1).tolist() == [True] * 4
    save(new.assign(Prices=1.0))
    assert "did you mean 'Prices'" in run(name, status=2).stderr
    save(new.drop(columns="price_0").rename(columns={"day": "PRICE_0"}))
    run(name, status=2)
    assert Path("state").read_bytes() == before
