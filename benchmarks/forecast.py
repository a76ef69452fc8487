"""Forecasts at level 0.9 from rolling origins, against conformalised naive forecasts.

The rivals are `ConformalForecaster` around the last value, and around the last cycle.
"""

import argparse
import csv
import math
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from dateutil.parser import parse
from numpy.typing import NDArray
from river import time_series

import nexcp_stream as nx

from .timing import table

LEVEL, MOST_VALUES, MOST_ORIGINS = 0.9, 10_000, 1_000
# For each file: its step, the horizon, and the periods that its dates suggest.
SERIES = {
    "office_temperature": ("hour", 24, [24, 168]),
    "requests": ("5 minutes", 24, [288, 2016]),
    "tweet_counts": ("5 minutes", 24, [288, 2016]),
    "gasoline": ("week", 13, [52]),
    "oil_price": ("working day", 10, [5, 261]),
    "milk": ("month", 12, [12]),
    "stocks": ("month", 6, [12]),
}
STREAMS = (
    "air_quality_co",
    "beijing_pm25",
    "bike_hourly",
    "gas_turbine",
    "metro_traffic",
    "solar_atlanta",
)
SECONDS = {"5 minutes": 300, "hour": 3600, "week": 7 * 86400}


class Task(NamedTuple):
    name: str
    values: list[float]  # NaN where a step has no value.
    horizon: int
    periods: list[int]


class Repeat(time_series.base.Forecaster):
    """Forecasts that the last `period` values repeat."""

    def __init__(self, period: int = 1) -> None:
        self.period = period
        self.values: deque[float] = deque(maxlen=period)

    def learn_one(self, y: float, x: Any = None) -> None:
        self.values.append(y)

    def forecast(self, horizon: int, xs: Any = None) -> list[float]:
        return [self.values[step % self.period] for step in range(horizon)]


def read(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return [row for row in csv.reader(file) if row][1:]


def on_grid(rows: Sequence[Sequence[str]], step: str) -> list[float]:
    """Return the values of rows that end in a time and a value, with NaN for an absent step."""

    def index(time: datetime) -> int:
        if step == "month":
            return 12 * time.year + time.month
        if step == "working day":
            return int(np.busday_count(start.date(), time.date()))
        return round((time - start).total_seconds() / SECONDS[step])

    dated = sorted((parse(row[-2]), float(row[-1] or "nan")) for row in rows)
    start = dated[0][0]
    values = {index(time): value for time, value in dated}
    return [values.get(each, math.nan) for each in range(min(values), max(values) + 1)]


def tasks(data: Path, names: Sequence[str] = (*SERIES, *STREAMS)) -> Iterator[Task]:
    for name in names:
        if name in STREAMS:
            values = [float(row[-1]) for row in read(data / "streams" / f"{name}.csv")]
            yield Task(name, values[-MOST_VALUES:], 24, [24, 168])
            continue
        step, horizon, periods = SERIES[name]
        rows = read(data / "series" / f"{name}.csv")
        for key in dict.fromkeys(tuple(row[:-2]) for row in rows):
            values = on_grid([row for row in rows if tuple(row[:-2]) == key], step)
            yield Task(" ".join([name, *key]), values[-MOST_VALUES:], horizon, periods)


def origins(values: Sequence[float], horizon: int) -> range:
    """Return after how many values to forecast: from a quarter of the series on, or 40."""
    first, last = min(max(len(values) // 4, 40), 1000), len(values) - horizon
    stride = 1 if last - first <= MOST_ORIGINS else 11  # 11 divides none of the periods.
    return range(first, last + 1, stride)


def roll(model: Any, values: Sequence[float], when: range, *kinds: dict[str, bool]) -> Any:
    """Return the lower ends, the upper ends and the targets of each kind, by origin and step."""
    results: list[list[Any]] = [[] for _ in kinds or [{}]]
    for count, y in enumerate(values, 1):
        model.learn_one(y)
        for kind, result in zip(kinds or [{}], results, strict=True) if count in when else ():
            intervals = model.forecast_intervals(model.horizon, **kind)
            future = values[count : count + model.horizon]
            targets = np.cumsum(future) if kind.get("total") else future
            result.append([[i.lower for i in intervals], [i.upper for i in intervals], targets])
    return [np.swapaxes(result, 0, 1) for result in results]


def covered(rolled: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return 1 or 0 for each origin and step, or NaN where there is no target."""
    lower, upper, y = rolled
    return np.where(np.isnan(y), np.nan, (lower <= y) & (y <= upper))


def interval_scores(rolled: NDArray[np.float64], level: float = LEVEL) -> NDArray[np.float64]:
    lower, upper, y = rolled
    return upper - lower + 2 / (1 - level) * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0))


def measure(task: Task, given: bool) -> list[float]:
    """Return the score over the better rival's, and the coverages that `main` names."""
    horizon, when = task.horizon, origins(task.values, task.horizon)
    model = nx.AdaptiveConformalForecaster(horizon=horizon, periods=task.periods if given else None)
    steps, totals, paths = roll(model, task.values, when, {}, {"total": True}, {"joint": True})
    scores = [interval_scores(steps)]
    for period in (1, *task.periods):
        if period + horizon + 12 <= when[0]:
            rival = nx.ConformalForecaster(Repeat(period), horizon=horizon)
            scores.append(interval_scores(*roll(rival, task.values, when)))
    own, *others = (np.nanmean(each) for each in scores)
    by_step = np.nanmean(covered(steps), axis=0)[[0, horizon // 2, -1]]
    whole = np.nanmean(covered(totals)[:, -1]), np.nanmean(covered(paths).min(axis=1))
    return [own / min(others), *by_step, *whole]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds series/ and streams/")
    parser.add_argument("--find", action="store_true", help="let it find the periods")
    options = parser.parse_args()
    rows, ratios = [], []
    for task in tasks(options.data):
        ratio, *coverages = measure(task, not options.find)
        ratios.append(ratio)
        shown = (f"{each:.2f}" for each in (ratio, *coverages))
        rows.append((task.name, f"{len(task.values):,}", task.horizon, *shown))
    rows.append(("Geometric mean", "", "", f"{np.exp(np.log(ratios).mean()):.2f}", *[""] * 5))
    names = ["Score", "First step", "Middle", "Last", "Total", "Path"]
    table(["Series", "Steps", "Horizon", *names], rows)


if __name__ == "__main__":
    main()
