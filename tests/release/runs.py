"""The command lines whose outputs are pinned, and the files that they read."""

import contextlib
import json
import random
import runpy
import sys
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq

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

FRESH_02 = FRESH | {
    "levels": ("plain", "--l2 1 --levels 0.5,0.95 --above 7.5 --keep id"),
    "given_levels": ("plain", "--prediction guess --levels 0.8 --above 7.5 --side lower"),
    "sorted": ("shuffled", "--l2 1 --time when --key shop --lags 1"),
    "gaps": ("gaps", "--l2 1 --time when --lags 2"),
    "incomplete": ("incomplete", "--l2 1"),
}
# Since 0.2 a file that goes back in time is sorted, and "backwards" grows into its past.
STORED_02 = {name: case for name, case in STORED.items() if "_l2" not in name} | {
    "newest_first": ("newest first", "--time when --lags 1"),
    "shuffled": ("shuffled", "--time when --key shop --method prequential"),
    "by_key": ("by key", "--time when --key shop --lags 1"),
    "file_order": ("backwards", "--time when --order file"),
    "filled_in": ("open end", "--time when --lags 1"),
    "next_file": ("next file", "--time when --key shop --lags 1"),
    "pipe": ("pipe", "--key shop"),
    "incomplete": ("incomplete", "--l2 0.3"),
    "levels": ("plain", "--levels 0.5,0.95 --above 7.5 --keep id"),
    "parquet": ("plain", "--time when --key shop --output out.parquet"),
    "pool": ("plain", "--method prequential --key shop --pool"),
    "adaptive_pool": ("plain", "--method adaptive --key shop --pool"),
}
# A new row comes anywhere in the first kind of input. The second holds only the new rows.
REARRANGED, CARRIED_ON = ("newest first", "shuffled", "by key"), ("next file", "pipe")


def lines(shape, count):
    """Yield the rows of an input. A larger `count` adds rows at the end."""
    for n in range(count):
        x, y = point(n)
        when = datetime(2024, 3, 1) + timedelta(hours=-n if shape == "backwards" else n)
        start = f"{when.isoformat()},{'pq'[n % 2]}"
        if shape == "gaps" and n % 19 == 7:
            continue
        blank = shape == "late" or (shape == "gaps" and n % 13 == 4)
        blank |= shape == "open end" and n >= count - 3
        a = "" if shape == "incomplete" and n % 7 == 3 else x["a"]
        yield f"{start},r{n},{a},{x['b']},{10 - x['b']:.3f},{'' if blank else y}"
        if shape == "late" and n >= 4:
            yield f"{start},r{n - 4},,,,{point(n - 4)[1]}"


def write(folder, shape, rows):
    if shape == "newest first":
        rows = rows[::-1]
    elif shape == "shuffled":
        rows = random.Random(len(rows)).sample(rows, len(rows))
    elif shape == "by key":
        rows = sorted(rows, key=lambda row: row.split(",")[1] or "p")
    (folder / "in.csv").write_bytes("\n".join([HEADER, *rows, ""]).encode())


def call(folder, line):
    """Call `nexcp` in the folder, with the input there as standard input. Return the status."""
    with (
        contextlib.chdir(folder),
        open("in.csv", encoding="utf-8") as stdin,
        mock.patch.multiple(sys, argv=["nexcp", *line.split()], stdin=stdin),
    ):
        try:
            runpy.run_module("nexcp_stream", run_name="__main__")
        except SystemExit as stop:
            return stop.code or 0
    return 0


def nexcp(folder, shape, options):
    features = "" if "--prediction" in options else "--features a,b"
    return call(
        folder, f"run {'-' if shape == 'pipe' else 'in.csv'} --target y {features} {options}"
    )


def outputs(folder):
    """Return the text of each output. That of a Parquet file is JSON Lines."""

    def text(path):
        if path.suffix != ".parquet":
            return path.read_text(encoding="utf-8")
        rows = pq.ParquetFile(path).read().to_pylist()
        return "".join(json.dumps(row, default=str) + "\n" for row in rows)

    return {path.name: text(path) for path in Path(folder).glob("out*")}


def fresh(folder, case):
    """Return the outputs of a new run, in each format."""
    shape, options = case
    write(folder, shape, list(lines(shape, STOP)))
    assert nexcp(folder, shape, f"{options} --output out.csv --outcomes outcomes.jsonl") == 0
    assert nexcp(folder, shape, f"{options} --output out.jsonl --outcomes outcomes.csv") == 0
    return outputs(folder)


def stored_run(folder, case):
    shape, options = case
    files = "--outcomes outcomes.jsonl --checkpoint run.nexcp --summary summary.json"
    output = "" if "--output" in options else "--output out.csv"
    return nexcp(folder, shape, f"{options} {output} {files}")


def endings(case):
    return ENDINGS[1:] if case[0] in ("open end", "next file", "newest first") else ENDINGS


def begin(folder, case, ending):
    """Leave a run that finished its file, or that a bad row stopped midway."""
    shape = case[0]
    rows = list(lines(shape, STOP))
    if ending == "stopped":
        bad, *rest = list(lines(shape, END))[len(rows) :]
        # A file that has to be sorted is read first, so only the loop can stop it midway.
        is_sorted = shape in REARRANGED
        rows += [bad.replace(",p,", ",,") if is_sorted else bad.rpartition(",")[0] + ",oops", *rest]
    write(folder, shape, rows)
    assert stored_run(folder, case) == (ending == "stopped")
    assert (folder / "run.nexcp").exists()


def resume(folder, case):
    """Mend or extend the input, call the same command line again, and return the outputs."""
    shape = case[0]
    write(folder, shape, list(lines(shape, END))[STOP * (shape in CARRIED_ON) :])
    assert stored_run(folder, case) == 0
    return outputs(folder)
