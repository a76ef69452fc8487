"""AdaptiveConformalForecaster on the 414 hourly series of the M4 competition, at level 0.95.

The two files are fetched into DIR/m4 if they are absent. To time statsforecast's MSTL in the same
run, install it apart, since it needs an older pandas:

    python -m venv rival && rival/bin/pip install statsforecast
    python -m benchmarks.forecast_m4 --data DIR --rival rival/bin/python
"""

import argparse
import csv
import hashlib
import json
import subprocess
import time
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import nexcp_stream as nx

from .timing import table

SOURCE = "https://raw.githubusercontent.com/Mcompetitions/M4-methods/master/Dataset"
# For each file: its path at the source, and its SHA-256.
FILES = {
    "hourly_train.csv": (
        "Train/Hourly-train.csv",
        "ea59b7783573c49077a835ab6465c7d66f1474783360f310988a9a737fbca62f",
    ),
    "hourly_test.csv": (
        "Test/Hourly-test.csv",
        "71a57fccb15e534d973626ada4fb87febf789e9317715b7cc6dd3b5f90db6f42",
    ),
}
HORIZON, LEVEL, PERIODS = 48, 0.95, [24, 168]
# Runs in the rival's interpreter. Its first fit is not timed, as it may load or compile code.
RIVAL = """
import json, sys, time, warnings
import numpy as np
from statsforecast import models

warnings.simplefilter("ignore")
name, settings, horizon, series = json.load(sys.stdin)
fit = lambda y: getattr(models, name)(**settings).forecast(np.array(y), horizon, level=[95])
fit(series[0])
start = time.process_time()
ends = [[each["lo-95"].tolist(), each["hi-95"].tolist()] for each in map(fit, series)]
json.dump([ends, time.process_time() - start], sys.stdout)
"""
Series = Sequence[Sequence[float]]


def fetched(path: Path, address: str, checksum: str) -> Path:
    """Return `path`, after fetching it if it is absent. A file with other content is refused."""
    if path.exists():
        content, origin = path.read_bytes(), str(path)
    else:
        try:
            with urllib.request.urlopen(address, timeout=60) as response:
                content, origin = response.read(), address
        except OSError as error:
            raise SystemExit(f"cannot fetch {address} ({error}); save it as {path}") from None
    if hashlib.sha256(content).hexdigest() != checksum:
        raise SystemExit(f"{origin} is not the competition's file, whose SHA-256 is {checksum}")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".part")
        partial.write_bytes(content)
        partial.replace(path)
    return path


def read(folder: Path, name: str, source: str) -> list[list[float]]:
    remote, checksum = FILES[name]
    with fetched(folder / name, f"{source}/{remote}", checksum).open(newline="") as file:
        return [[float(cell) for cell in row[1:] if cell] for row in list(csv.reader(file))[1:]]


def ours(series: Series, horizon: int, periods: list[int] | None) -> tuple[Any, float]:
    """Return the lower and the upper ends for each series, and the seconds that they took."""
    build = nx.AdaptiveConformalForecaster  # This imports it, which is not timed.
    start, ends = time.process_time(), []
    for values in series:
        model = build(horizon=horizon, confidence_level=LEVEL, periods=periods)
        for y in values:
            model.learn_one(y)
        intervals = model.forecast_intervals(horizon)
        ends.append([[each.lower for each in intervals], [each.upper for each in intervals]])
    return ends, time.process_time() - start


def rival(python: str, series: Series, horizon: int, name: str, **settings: Any) -> Any:
    """Return what `ours` does, for a model of statsforecast."""
    task = json.dumps([name, settings, horizon, series])
    done = subprocess.run(
        [python, "-c", RIVAL], input=task, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout)


def scores(ends: Any, past: Series, future: Series, period: int) -> tuple[float, float]:
    """Return the mean scaled interval score (MSIS) and the coverage."""
    (lower, upper), y = np.swapaxes(ends, 0, 1), np.array(future)
    missed_by = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    score = (upper - lower + 2 / (1 - LEVEL) * missed_by).mean(axis=1)
    scales = [np.abs(np.subtract(values[period:], values[:-period])).mean() for values in past]
    return float((score / scales).mean()), float((missed_by == 0).mean())


def report(results: dict[str, Any], past: Series, future: Series, period: int) -> None:
    rows, last = [], list(results.values())[-1][1]
    for name, (ends, seconds) in results.items():
        msis, coverage = scores(ends, past, future, period)
        times = f"{seconds:.1f}", f"{seconds / last:.2f}"
        rows.append((name, f"{msis:.2f}", f"{coverage:.3f}", *times))
    table(["Method", "MSIS", "Coverage", "Seconds", "Time over the last row's"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds m4/")
    parser.add_argument("--source", default=SOURCE, help="where absent files are fetched from")
    parser.add_argument("--rival", metavar="PYTHON", help="an interpreter that has statsforecast")
    parser.add_argument(
        "--holdout",
        action="store_true",
        help="score the last 48 training values instead of the test file, as when tuning",
    )
    options = parser.parse_args(arguments)
    past = read(options.data / "m4", "hourly_train.csv", options.source)
    if options.holdout:
        past, future = [each[:-HORIZON] for each in past], [each[-HORIZON:] for each in past]
    else:
        future = read(options.data / "m4", "hourly_test.csv", options.source)
    results = {
        "Given the periods": ours(past, HORIZON, PERIODS),
        "Without them": ours(past, HORIZON, None),
    }
    if options.rival:
        mstl = rival(options.rival, past, HORIZON, "MSTL", season_length=PERIODS)
        results["statsforecast's MSTL"] = mstl
    report(results, past, future, PERIODS[0])


if __name__ == "__main__":
    main()
