"""The command lines whose outputs are pinned, and the files that they read."""

import contextlib
import runpy
import sys
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

from .models import point

HEADER = "when,shop,id,a,b,guess,y"
STOP, END = 100, 170

# Each case is the shape of its input, and its options.
FRESH = {
    "full": ("plain", "--l2 1"),
    "jackknife": ("plain", "--l2 0.5 --method jackknife --decay 0.97 --seed 4 --no-intercept"),
    "prequential": ("plain", "--l2 1 --method prequential --side upper --y-range 0,14"),
    "keys": ("plain", "--l2 1 --key shop --confidence-level 0.8"),
    "ids": ("late", "--l2 1 --method prequential --id id --key shop"),
    "half_life": ("plain", "--l2 1 --time when --half-life 2d"),
    "given": ("plain", "--prediction guess"),
}
STORED = {
    **{
        f"{method}{suffix}": ("plain", f"--method {method} {l2}")
        for method in ("full", "jackknife", "prequential", "adaptive")
        for suffix, l2 in (("", ""), ("_l2", "--l2 0.3"))
    },
    "no_options": ("plain", ""),
    "keys_and_lags": ("plain", "--key shop --lags 2"),
    "ids": ("late", "--method prequential --id id --key shop --time when --max-age 2d"),
    "given": ("plain", "--prediction guess"),
    "half_life": ("plain", "--method prequential --time when --half-life 2d"),
    "newest_first": ("backwards", "--time when --lags 1"),
    "gaps": ("gaps", "--time when --lags 1"),
    "plot": ("plain", "--time when --key shop --plot plot.svg"),
    "adaptive_ids": ("late", "--method adaptive --id id"),
    "adaptive_gaps": ("gaps", "--method adaptive --time when"),
}
ENDINGS = ("stopped", "finished")


def lines(shape, count):
    """Yield the lines of an input. A larger `count` only adds lines at the end."""
    yield HEADER
    for n in range(count):
        x, y = point(n)
        when = datetime(2024, 3, 1) + timedelta(hours=-n if shape == "backwards" else n)
        start = f"{when.isoformat()},{'pq'[n % 2]}"
        if shape == "gaps" and n % 19 == 7:
            continue
        blank = shape == "late" or (shape == "gaps" and n % 13 == 4)
        yield f"{start},r{n},{x['a']},{x['b']},{10 - x['b']:.3f},{'' if blank else y}"
        if shape == "late" and n >= 4:
            yield f"{start},r{n - 4},,,,{point(n - 4)[1]}"


def write(folder, shape, count, *, tail=()):
    text = "\n".join([*lines(shape, count), *tail]) + "\n"
    (folder / "in.csv").write_bytes(text.encode())


def nexcp(folder, options):
    """Call `nexcp run` on the folder's input, and return its exit status."""
    features = [] if "--prediction" in options else ["--features", "a,b"]
    argv = ["nexcp", "run", "in.csv", "--target", "y", *features, *options.split()]
    with contextlib.chdir(folder), mock.patch.object(sys, "argv", argv):
        try:
            runpy.run_module("nexcp_stream", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0


def outputs(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in Path(folder).glob("out*")}


def fresh(folder, name):
    """Return the outputs of a new run, in each format."""
    shape, options = FRESH[name]
    write(folder, shape, STOP)
    assert nexcp(folder, f"{options} --output out.csv --outcomes outcomes.jsonl") == 0
    assert nexcp(folder, f"{options} --output out.jsonl --outcomes outcomes.csv") == 0
    return outputs(folder)


def stored_run(folder, name):
    files = "--output out.csv --outcomes outcomes.jsonl --checkpoint run.nexcp"
    return nexcp(folder, f"{STORED[name][1]} {files} --summary summary.json")


def begin(folder, name, ending):
    """Leave a run that finished its file, or that a bad row stopped midway."""
    shape = STORED[name][0]
    rest = list(lines(shape, END))[len(list(lines(shape, STOP))) :]
    bad = rest[0].rpartition(",")[0] + ",oops"
    write(folder, shape, STOP, tail=[bad, *rest[1:]] if ending == "stopped" else [])
    assert stored_run(folder, name) == (ending == "stopped")
    assert (folder / "run.nexcp").exists()


def resume(folder, name):
    """Mend or extend the input, call the same command line again, and return the outputs."""
    write(folder, STORED[name][0], END)
    assert stored_run(folder, name) == 0
    return outputs(folder)
