"""Pooling on short series, against the last value times pooled quantiles of the relative change.

    python -m benchmarks.pool [--data FOLDER] [--panels | --long | --speed]

Only --speed, the cost of a pool to forecasts, depends on the clock.
"""

import argparse
import csv
import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nexcp_stream as nx

from .timing import race, table

LEVEL = 0.9
# Rows count once the pool has had the chance to hold so many scores.
WARM = 50

Record = dict[str, Any]
Floats = NDArray[np.float64]
# Returns the lower and the upper end for each record, as two columns.
Method = Callable[[list[Record]], Floats]


def baseline(records: list[Record]) -> Floats:
    """Return the last value times one plus the pooled quantiles of the relative change."""
    rises, falls = nx.ResidualStore(0.999), nx.ResidualStore(0.999)
    last: dict[Any, float] = {}
    ends = []
    for record in records:
        key, y = record["key"], record["y"]
        if key in last:
            before, size, each = last[key], abs(last[key]) or 1.0, (1 + LEVEL) / 2
            ends.append(
                (before - size * falls.quantile(each), before + size * rises.quantile(each))
            )
            rises.add((y - before) / size)
            falls.add((before - y) / size)
        else:
            ends.append((-math.inf, math.inf))
        last[key] = y
    return np.array(ends)


def looped(model: Any, pool: bool = True, **options: Any) -> Method:
    """Return a method that runs the record loop."""

    def method(records: list[Record]) -> Floats:
        settings = options if "prediction" in options else {"features": []} | options
        results = nx.run(model, records, target="y", key="key", pool=pool, **settings)
        intervals = [each.interval for each in results if isinstance(each, nx.Prediction)]
        return np.array([(each.lower, each.upper) for each in intervals])

    return method


def forecasting(pool: bool = True) -> Method:
    """Return a method that asks the adaptive forecaster for each key's next step."""

    def method(records: list[Record]) -> Floats:
        model = nx.PerKey(nx.AdaptiveConformalForecaster(horizon=1), by="key", pool=pool)
        ends = []
        for record in records:
            x = {"key": record["key"]}
            (interval,) = model.forecast_intervals(1, x)
            ends.append((interval.lower, interval.upper))
            model.learn_one(record["y"], x)
        return np.array(ends)

    return method


METHODS = {
    "prequential": looped(nx.ConformalRegressor()),
    "prequential, 2 lags": looped(nx.ConformalRegressor(), lags=2),
    "adaptive": looped(nx.AdaptiveConformalRegressor()),
    "forecaster": forecasting(),
}


class Panel:
    """Records, with each one's age in its key and the third of the keys that its scale is in."""

    def __init__(self, records: list[Record]) -> None:
        self.records = records
        self.y = np.array([record["y"] for record in records])
        _, keys = np.unique([record["key"] for record in records], return_inverse=True)
        seen: Counter[int] = Counter()
        ages = []
        for key in keys:
            ages.append(seen[key])
            seen[key] += 1
        self.age = np.array(ages)
        scales = np.bincount(keys, np.abs(self.y)) / np.bincount(keys)
        self.scale = np.where(scales > 0, scales, 1.0)[keys]
        self.third = (3 * np.argsort(np.argsort(scales)) // len(scales))[keys]

    def counted(self, first_age: int) -> NDArray[np.bool_]:
        """Say which rows are old enough, and come after `WARM` others that are."""
        old = self.age >= first_age
        return np.asarray(old & (np.cumsum(old) > WARM))

    def score(self, ends: Floats, rows: NDArray[np.bool_]) -> float:
        """Return the mean interval score, with each row's over its series' mean size."""
        (lower, upper), y = ends[rows].T, self.y[rows]
        misses = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
        return float(np.mean((upper - lower + 2 / (1 - LEVEL) * misses) / self.scale[rows]))

    def figures(self, ends: Floats, rival: Floats, first_age: int = 1) -> list[str]:
        """Return the cells under `FIGURES`. Ages with under 200 rows are too noisy to show."""
        rows = self.counted(first_age)
        covered = (ends[:, 0] <= self.y) & (self.y <= ends[:, 1])
        groups = (rows & (self.age == age) for age in np.unique(self.age))
        by_age = [covered[each].mean() for each in groups if each.sum() >= 200] or [math.nan]
        both = self.counted(1)
        return [
            f"{np.isfinite(ends[rows]).all(axis=1).mean():.3f}",
            f"{covered[rows].mean():.3f}",
            f"{min(by_age):.3f} to {max(by_age):.3f}",
            ", ".join(f"{covered[rows & (self.third == third)].mean():.3f}" for third in (0, 2)),
            f"{self.score(ends, both) / self.score(rival, both):.2f}",
        ]


FIGURES = ["Bounded", "Coverage", "By age", "Smallest, largest third", "Score over baseline's"]


def short_series(folder: Path) -> list[Record]:
    """Return M4's series. Each is given its last value as a prediction, or at first a guess."""
    rng = np.random.default_rng(0)
    last: dict[str, float] = {}
    records = []
    with open(folder / "m4" / "short_series.csv", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            key, y = row["series"], float(row["value"])
            given = last.get(key, y * math.exp(rng.normal(0, 0.1)))
            records.append({"key": key, "y": y, "given": given})
            last[key] = y
    return records


def records_of(series: Any, by_key: bool = False) -> list[Record]:
    """Return the rows of several series, in time order or one key after another."""
    rows = [(t, key, float(y)) for key, each in enumerate(series) for t, y in enumerate(each)]
    return [{"key": key, "y": y} for _, key, y in (rows if by_key else sorted(rows))]


def made_up(keys: int = 600, length: int = 12) -> Iterator[tuple[str, list[Record]]]:
    """Yield panels of other kinds."""
    rng = np.random.default_rng(1)

    def noise() -> Floats:
        return rng.normal(size=(keys, length))

    def sizes(spread: float) -> Floats:
        return np.exp(rng.normal(0, spread, size=(keys, 1)))

    walks = sizes(5) * np.exp(np.cumsum(0.05 * sizes(0.7) * noise(), axis=1))
    yield "walks of very different scales", records_of(walks)
    yield "the same, key after key", records_of(walks, by_key=True)
    growth = rng.normal(0.05, 0.04, size=(keys, 1)) + 0.01 * noise()
    yield "steady growth", records_of(sizes(2) * np.exp(np.cumsum(growth, axis=1)))
    early, late = np.split(sizes(2) * np.exp(np.cumsum(growth, axis=1)), 2)
    newcomers = [{"key": each["key"] + keys, "y": each["y"]} for each in records_of(late)]
    yield "the same, with new keys later", records_of(early) + newcomers
    yield "equal noise at any level", records_of(rng.uniform(-20, 40, (keys, 1)) + 2 * noise())
    yield "noise around 0", records_of(sizes(2) * noise())
    yield "counts", records_of(rng.poisson(8 * sizes(1.5), (keys, length)))
    yield "counts, mostly 0", records_of(rng.poisson(0.3 * sizes(1.5), (keys, length)))
    long = 100 + 30 * rng.normal(size=(5, 1000))
    yield "five long keys, then short ones", records_of([*long, *walks], by_key=True)


def long_keys(folder: Path) -> None:
    """Show a key of 2,000 rows that comes after the short series, with and without their pool."""
    rng, short = np.random.default_rng(2), short_series(folder)
    some = {each["key"] for each in short[:300]}
    short = [each for each in short if each["key"] in some]
    kinds = {
        "far noisier": 1000 + 2000 * rng.normal(size=2000),
        "far calmer": 5000 + rng.normal(size=2000),
        "skewed": 1000 * rng.exponential(size=2000),
        "seasonal": 1000 + 500 * np.sin(np.arange(2000) * math.pi / 6) + 20 * rng.normal(size=2000),
    }
    pairs = {
        "prequential": (METHODS["prequential"], looped(nx.ConformalRegressor(), False)),
        "adaptive": (METHODS["adaptive"], looped(nx.AdaptiveConformalRegressor(), False)),
        "forecaster": (METHODS["forecaster"], forecasting(False)),
    }
    rows = []
    for kind, y in kinds.items():
        own = records_of([y])
        for name, (pooled, single) in pairs.items():
            both = pooled(short + own)[len(short) :], single(own)
            bounded = np.isfinite(both[1]).all(axis=1)
            widths = [np.diff(ends[bounded]).mean() for ends in both]
            covered = [((ends[:, 0] <= y) & (y <= ends[:, 1]))[bounded].mean() for ends in both]
            rows.append(
                [kind, name, *(f"{each:.3f}" for each in (*covered, widths[0] / widths[1]))]
            )
    table(["Long key", "Method", "Coverage", "Without a pool", "Width over that without"], rows)


def speed(keys: int) -> None:
    """Show what a pool adds to the time of `nx.forecast`, on panels whose keys are mostly young."""
    logging.disable(logging.WARNING)
    rng, rows = np.random.default_rng(3), []
    for length, step, horizon in (8, "QS", 4), (48, "MS", 12), (120, "D", 28):
        season = 1 + 0.2 * np.sin(2 * np.pi * np.arange(length) / {"D": 7, "MS": 12}.get(step, 4))
        y = np.exp(rng.normal(4, 1, (keys, 1))) * (season + 0.1 * rng.normal(size=(keys, length)))
        times = np.tile(pd.date_range("2020-01-01", periods=length, freq=step), keys)
        frame = pd.DataFrame({"key": np.arange(y.size) // length, "time": times, "y": y.ravel()})
        options = {"target": "y", "key": "key", "time": "time", "horizon": horizon}
        work = partial(nx.forecast, frame, progress=False, **options)
        turns = {str(pool): (partial(work, pool=pool), y.size) for pool in (False, True)}
        alone, pooled = race({name: partial(tuple, it) for name, it in turns.items()}, 3).values()
        figures = f"{np.median(alone):.0f}", f"{np.median(pooled / alone):.2f}"
        rows.append([f"{length} values, horizon {horizon}", *figures])
    table([f"{keys} series", "Microseconds a value, alone", "With a pool, over that"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("NEXCP_DATA"))
    parser.add_argument("--panels", action="store_true", help="only the made-up panels")
    parser.add_argument("--long", action="store_true", help="only the long keys")
    parser.add_argument("--speed", action="store_true", help="only the cost to forecasts")
    parser.add_argument("--keys", type=int, default=600, help="the series for --speed")
    options = parser.parse_args()
    if options.speed:
        speed(options.keys)
        return
    if options.data is None and not options.panels:
        parser.error("give the folder of the public data as --data or NEXCP_DATA")
    everything = not (options.panels or options.long)
    if everything:
        panel = Panel(short_series(options.data))
        rival = baseline(panel.records)
        given = looped(nx.ConformalRegressor(), prediction="given")(panel.records)
        rows = [["baseline", *panel.figures(rival, rival)]]
        rows += [[name, *panel.figures(run(panel.records), rival)] for name, run in METHODS.items()]
        rows.append(["given predictions, from the first value", *panel.figures(given, rival, 0)])
        table(["M4's short series", *FIGURES], rows)
    if everything or options.panels:
        rows = []
        for kind, records in made_up():
            panel, rival = Panel(records), baseline(records)
            rows += [
                [kind, name, *panel.figures(run(records), rival)] for name, run in METHODS.items()
            ]
        table(["Panel", "Method", *FIGURES], rows)
    if everything or options.long:
        long_keys(options.data)


if __name__ == "__main__":
    main()
