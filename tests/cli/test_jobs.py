"""Several processes give all that one gives: results, messages, summaries and checkpoints."""

import multiprocessing
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

import nexcp_stream as nx
from nexcp_stream.stream.driver import workers
from nexcp_stream.stream.forecast_series import ForecastSeries
from nexcp_stream.stream.series import Series

from .commands import arranged, daily, nexcp, start, write

RUN, FORECAST = "run in.csv --target y", "forecast in.csv --target y --horizon 3"
forks = pytest.mark.skipif(workers._START != "fork", reason="a patch must reach the workers")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(workers, "ROWS_PER_BATCH", 7)
    yield
    assert multiprocessing.active_children() == []


def untidy(days, order="oldest first"):
    rows = [row | {"n": n, "z": n % 5} for n, row in enumerate(daily(days, "abcde", 3))]
    listed = arranged(rows, order)
    rows[20]["shop"], rows[31]["x"], rows[42]["y"], rows[53]["x"] = None, "1.2.3", 1e200, -999
    return [row for row in listed if row is not rows[60]]


def flat(value, path=""):
    """Yield each value in a checkpoint with its path, in order."""
    if hasattr(value, "_state"):
        yield from flat(value._state(), path)
    elif isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flat(item, f"{path}/{key}")
    else:
        yield f"{path} = {float(value) if type(value) is int and abs(value) < 2**53 else value!r}"


def everything(line, inputs, folder):
    """Return all that a user sees of a command that is called on each input in turn."""
    Path(folder).mkdir()
    seen = []
    for rows in inputs:
        write("in.csv", rows)
        result = nexcp(f"{line} --summary {folder}/s --checkpoint {folder}/state", status=None)
        messages = sorted(result.stderr.replace(folder, "").splitlines())
        seen += [result.exit_code, result.stdout, messages, Path(folder, "s").read_text()]
        seen += flat(nx.load(f"{folder}/state"))
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "order"),
    [
        (
            f"{RUN} --lags 1 --levels 0.5 --above 100 --keep day --checkpoint-every 0",
            "oldest first",
        ),
        (f"{RUN} --time day --method adaptive --features x", "newest first"),
        (f"{RUN} --time day --method prequential --id n --half-life 9d", "by key"),
        (f"{RUN} --prediction x", "oldest first"),
        (f"{FORECAST} --time day --features x --total", "by key"),
        (f"{FORECAST} --time day --absent zero", "oldest first"),
        (f"{FORECAST} --target z", "oldest first"),
    ],
)
def test_nothing_differs_from_one_process(line, order):
    line, inputs = f"{line} --key shop --skip-bad-rows", [untidy(days, order) for days in (70, 75)]
    if "--id" in line:
        inputs[1] = [row | {"n": -row["n"]} for row in inputs[1][200:]]
    one = everything(line, inputs, "folder1")
    assert one[0] == 0
    assert everything(f"{line} --jobs 3", inputs, "folder3") == one


@pytest.mark.slow
def test_a_wide_row_keeps_its_number_when_a_batch_ends_inside_it(monkeypatch):
    # Each reply is taken exactly one batch late, so the source has always turned to an earlier row.
    monkeypatch.setattr(workers, "_BATCHES_AHEAD", 0.5)
    monkeypatch.setattr(workers.Future, "done", lambda self: False)
    sent, send = [], workers.Workers._sent

    def noting(self, batch):
        sent.extend(task[2] for *_, task in batch)
        return send(self, batch)

    monkeypatch.setattr(workers.Workers, "_sent", noting)
    write("in.csv", [row | {"z": 1} for row in daily(20, "ab")])
    nexcp(f"{FORECAST} --target z --key shop --jobs 2")
    assert sent == [row for row in range(1, 41) for _ in "yz"]


@pytest.mark.slow
def test_a_series_that_is_spoilt_is_left_out_alike():
    rows = daily(40, "abc")
    inputs = [rows + [row for row in rows if row["shop"] == "b"]]
    line = f"{FORECAST} --time day --key shop"
    one = everything(line, inputs, "folder1")
    assert (one[0], everything(f"{line} --jobs 2", inputs, "folder2")) == (3, one)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"x": "1.2.3"}, {"y": 1e200}, {"shop": None}])
def test_a_bad_row_stops_at_its_own_line_and_the_run_resumes(fault):
    line, rows = f"{RUN} --key shop", daily(30, "abc")
    write("in.csv", [*rows[:40], rows[40] | fault, *rows[41:]])
    one, several = nexcp(line, status=1), nexcp(f"{line} --jobs 2", status=1)
    assert (several.stdout, several.stderr) == (one.stdout, one.stderr)
    saving = f"{line} --jobs 2 --checkpoint state --output out.csv"
    nexcp(saving, status=1)
    write("in.csv", rows)
    nexcp(saving)
    assert Path("out.csv").read_text() == nexcp(line).stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (RUN, "no keys"),
        (f"{RUN} --key shop --pool --method prequential", "pool"),
        (f"{RUN} --key shop --max-keys 1", "limit on the keys"),
        ("run - --target y --key shop", "pipe"),
        (f"{FORECAST} --key shop --time day --every 1d", "joined into steps"),
        (f"{FORECAST} --key shop --backtest 1", "backtest"),
    ],
)
def test_what_cannot_be_shared_out_says_so(line, cause):
    write("in.csv", daily(20, "ab"))
    one, several = (nexcp(f"{line} --jobs {n}", input=Path("in.csv").read_text()) for n in (1, 2))
    (notice,) = set(several.stderr.splitlines()) - set(one.stderr.splitlines())
    assert (cause in notice, "in one process" in notice, several.stdout) == (True, True, one.stdout)


@pytest.mark.parametrize("count", [0, -2, 10**6])
def test_an_absurd_count_is_refused(count):
    write("in.csv", daily(5))
    assert "-1 for all cores" in nexcp(f"{RUN} --jobs {count}", status=2).stderr


@forks
@pytest.mark.slow
@pytest.mark.parametrize(("line", "kind"), [(RUN, Series), (FORECAST, ForecastSeries)])
def test_a_dead_worker_stops_the_run_and_spoils_no_checkpoint(line, kind, monkeypatch):
    line, step = f"{line} --key shop", kind.step
    saving = f"{line} --jobs 2 --checkpoint state --output out.csv"
    write("in.csv", daily(20, "abc"))
    nexcp(saving)
    write("in.csv", daily(40, "abc"))

    def dying(series, record, row):
        if row == 100:
            os.kill(os.getpid(), signal.SIGKILL)
        return step(series, record, row)

    with monkeypatch.context() as patch:
        patch.setattr(kind, "step", dying)
        assert "a worker process died" in nexcp(saving, status=1).stderr
    nexcp(saving)
    assert Path("out.csv").read_text() == nexcp(line).stdout


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it finds processes under /proc")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_run_that_is_stopped(number):
    write("in.csv", [{"shop": n % 4, "x": n % 7, "y": n % 11} for n in range(150_000)])
    line = f"{RUN} --key shop --jobs 2 --checkpoint state --output out.csv --checkpoint-every 1000"
    with start(line, start_new_session=True) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while len(found := children.read_text().split()) < 2:
            assert process.poll() is None
            time.sleep(0.005)
        # Ctrl-C reaches the whole group.
        os.killpg(process.pid, number) if number == signal.SIGINT else process.kill()
        messages = process.communicate(timeout=120)[1]  # The workers hold its pipes too.
    assert b"Traceback" not in messages
    assert (b"Stopped and saved" in messages) == (number == signal.SIGINT)
    for child in found:
        status = subprocess.run(["cat", f"/proc/{child}/stat"], capture_output=True).stdout
        assert not status or status.rpartition(b") ")[2][:1] in b"ZXR"
    assert nx.load("state")["run"]["input"]["finished"] is False
