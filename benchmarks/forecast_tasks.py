"""Forecasts at level 0.9 on real tasks, against the pretrained model Chronos-2.

DIR/forecast/tasks.csv lists the tasks. For each key, the forecasts start `horizon` steps before the
end, and then `spacing` steps earlier each, `origins` in all. A forecast's mean interval score is
divided by its history's mean absolute change across `season` steps, and is left out if that is 0.
A task's score is the mean of those. Chronos-2's scores come from the list. To measure them again,
install it apart, since it needs PyTorch, and downloads its weights:

    python -m venv rival && rival/bin/pip install chronos-forecasting
    python -m benchmarks.forecast_tasks --data DIR --rival rival/bin/python --tasks fuel
"""

import argparse
import csv
import json
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import nexcp_stream as nx
from nexcp_stream.times import holidays

from .forecast import LEVEL, covered, interval_scores
from .timing import table

# The defaults were chosen on these tasks, and only confirmed on the others.
TUNED = ("births", "electricity", "electricity_weather", "juice", "hospital", "car_parts")
CONTEXT = 1536  # The rival gets so many of the latest values.
# Runs in the rival's interpreter. Its input has the values and the features before and after each
# origin, and its output has the ends.
RIVAL = """
import json, sys
import numpy as np
from chronos import Chronos2Pipeline

horizon, cases = json.load(sys.stdin)
arrays = lambda columns: {name: np.array(each, "float32") for name, each in columns.items()}
inputs = [
    {"target": np.array(y, "float32"), "past_covariates": arrays(past),
     "future_covariates": arrays(coming)}
    for y, past, coming in cases
]
model = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
ends, _ = model.predict_quantiles(inputs, horizon, quantile_levels=[0.05, 0.95], batch_size=16)
json.dump([each[0].T.tolist() for each in ends], sys.stdout)
"""


class Series(NamedTuple):
    times: list[datetime]
    values: list[float]
    features: list[dict[str, float]]
    origins: list[int]  # After how many values it is forecast.
    scales: list[float]


class Task(NamedTuple):
    name: str
    horizon: int
    holidays: str | None
    series: list[Series]
    rival: float


def tasks(folder: Path, names: Sequence[str] = ()) -> Iterator[Task]:
    for task in _read(folder / "tasks.csv"):
        if not names or task["task"] in names:
            keys: dict[str, list[dict[str, str]]] = {}
            for row in _read(folder / task["file"]):
                keys.setdefault(row["key"], []).append(row)
            series = [_series(rows, task) for rows in keys.values()]
            horizon, rival = int(task["horizon"]), float(task["chronos2"])
            yield Task(task["task"], horizon, task["holidays"] or None, series, rival)


def _read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _series(rows: list[dict[str, str]], task: dict[str, str]) -> Series:
    horizon, count, spacing, season = (
        int(task[name]) for name in ("horizon", "origins", "spacing", "season")
    )
    values = [float(row["y"] or "nan") for row in rows]
    changes = np.abs(np.subtract(values[season:], values[:-season]))
    origins = [len(rows) - horizon - spacing * back for back in reversed(range(count))]
    scales = {origin: float(np.nanmean(changes[: origin - season])) for origin in origins}
    scales = {origin: scale for origin, scale in scales.items() if scale > 0}
    features = [{name: float(row[name]) for name in task["features"].split()} for row in rows]
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    return Series(times, values, features, [*scales], [*scales.values()])


def ours(task: Task) -> list[Any]:
    """Return the lower and the upper ends of each forecast."""
    ends = []
    for times, values, features, origins, _ in task.series:
        model = nx.AdaptiveConformalForecaster(horizon=task.horizon, holidays=task.holidays)
        for count, (t, y, x) in enumerate(zip(times, values, features, strict=True), 1):
            model.learn_one(y, x, t=t)
            if count in origins:
                coming = features[count : count + task.horizon]
                intervals = model.forecast_intervals(task.horizon, coming)
                ends.append([[i.lower for i in intervals], [i.upper for i in intervals]])
    return ends


def rival(python: str, task: Task, informed: bool) -> Any:
    """Return what `ours` does for Chronos-2, which if `informed` gets the features and holidays."""
    cases = []
    for times, values, features, origins, _ in task.series:
        columns = {name: [x[name] for x in features] for name in features[0] if informed}
        if informed and task.holidays:
            days = ((t - datetime(1970, 1, 1)).days for t in times)
            columns["holiday"] = [float(bool(holidays.of(task.holidays)(day))) for day in days]
        for origin in origins:
            start, end = max(origin - CONTEXT, 0), origin + task.horizon
            past = {name: column[start:origin] for name, column in columns.items()}
            coming = {name: column[origin:end] for name, column in columns.items()}
            cases.append([values[start:origin], past, coming])
    given = json.dumps([task.horizon, cases])
    done = subprocess.run(
        [python, "-c", RIVAL], input=given, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout)


def score(task: Task, ends: Any) -> tuple[float, float]:
    """Return the task's score and the coverage."""
    targets = [
        each.values[origin : origin + task.horizon]
        for each in task.series
        for origin in each.origins
    ]
    scales = [scale for each in task.series for scale in each.scales]
    rolled = np.array([*np.swapaxes(ends, 0, 1), targets])
    scores = np.nanmean(interval_scores(rolled, LEVEL), axis=1) / scales
    return float(scores.mean()), float(np.nanmean(covered(rolled)))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds forecast/")
    parser.add_argument("--tasks", nargs="+", default=(), help="run only these")
    parser.add_argument("--rival", metavar="PYTHON", help="one that has chronos-forecasting")
    options = parser.parse_args(arguments)
    rows, ratios = [], {}
    for task in tasks(options.data / "forecast", options.tasks):
        start = time.process_time()
        own, coverage = score(task, ours(task))
        seconds, theirs = time.process_time() - start, task.rival
        if options.rival:  # The better of its scores with and without the extra columns counts.
            choices = {False, bool(task.holidays or task.series[0].features[0])}
            theirs = min(score(task, rival(options.rival, task, each))[0] for each in choices)
        ratios[task.name] = own / theirs
        shown = f"{own:.3f}", f"{theirs:.3f}", f"{own / theirs:.2f}", f"{coverage:.2f}"
        rows.append((task.name, *shown, f"{seconds:.1f}"))
    if not rows:
        parser.error("the list has none of those tasks")
    parts = {
        "all": ratios.keys(),
        "tuned on": ratios.keys() & TUNED,
        "others": ratios.keys() - TUNED,
    }
    for part, names in parts.items():
        if names:
            mean = statistics.geometric_mean(ratios[name] for name in names)
            rows.append((f"Geometric mean, {part}", "", "", f"{mean:.2f}", "", ""))
    table(["Task", "Score", "Chronos-2", "Ratio", "Coverage", "Seconds"], rows)


if __name__ == "__main__":
    main()
