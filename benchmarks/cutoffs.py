"""Forecasts that were made elsewhere: how good their intervals are, and what they cost.

    python -m benchmarks.cutoffs --data FOLDER
    python -m benchmarks.cutoffs --speed [--rows 1000000]

The first calibrates Chronos-2's forecasts, beside the recipe of forecasting libraries: the point,
plus or minus a quantile of the last 20 absolute errors at that step. It does not use the clock.
"""

import argparse
import gc
import logging
import os
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nexcp_stream as nx

from .timing import table

LEVEL = 0.9
# For each file: how many first cutoffs are left out of the count, and whether its keys are pooled.
FILES = {"births": (40, False), "electricity": (40, False), "hospital": (3, True)}
ROLES = {"target": "y", "key": "unique_id", "time": "ds", "cutoff": "cutoff"}
MODELS = {
    "prequential, from the point": lambda: nx.ConformalRegressor(nx.Given("forecast")),
    "adaptive, from the point": lambda: nx.AdaptiveConformalRegressor(nx.Given("forecast")),
    "from the quantiles": lambda: nx.ConformalQuantileRegressor(nx.Given("q05"), nx.Given("q95")),
}
KEYS, HORIZON = 100, 10


def read(folder: Path, name: str) -> pd.DataFrame:
    """Return a file's forecasts in order, with the step of each."""
    frame = pd.read_csv(folder / "given" / f"chronos_{name}.csv", parse_dates=["cutoff", "ds"])
    frame = frame.sort_values(["unique_id", "cutoff", "ds"], ignore_index=True)
    return frame.assign(step=frame.groupby(["unique_id", "cutoff"]).cumcount() + 1)


def last_errors(frame: pd.DataFrame, count: int = 20) -> pd.DataFrame:
    """Return the recipe's intervals, from the errors that were known at each cutoff."""
    reach = pd.Series(np.inf, frame.index)
    for _, rows in frame.groupby(["unique_id", "step"]):
        errors = (rows["y"] - rows["forecast"]).abs().to_numpy()
        known = np.searchsorted(rows["ds"], rows["cutoff"], side="right")
        reach[rows.index] = [
            np.quantile(errors[:n][-count:], LEVEL) if n else np.inf for n in known
        ]
    return frame.assign(lower=frame["forecast"] - reach, upper=frame["forecast"] + reach)


def figures(frame: pd.DataFrame, left_out: int) -> tuple[float, float, float]:
    """Return the coverage, that of the worst step, and the score over the raw quantiles'."""
    size = frame.groupby("unique_id")["y"].transform("mean")
    rows = frame[frame["cutoff"].rank(method="dense") > left_out]

    def score(lower: Any, upper: Any) -> float:
        misses = (lower - rows["y"]).clip(lower=0) + (rows["y"] - upper).clip(lower=0)
        return float(((upper - lower + 2 / (1 - LEVEL) * misses) / size[rows.index]).mean())

    covered = rows["y"].between(rows["lower"], rows["upper"])
    ratio = score(rows["lower"], rows["upper"]) / score(rows["q05"], rows["q95"])
    return covered.mean(), covered.groupby(rows["step"]).mean().min(), ratio


def quality(folder: Path) -> None:
    rows = []
    for name, (left_out, pool) in FILES.items():
        frame = read(folder, name)
        results = {
            "the raw quantiles": frame.assign(lower=frame["q05"], upper=frame["q95"]),
            "the last 20 errors": last_errors(frame),
        }
        for method, model in MODELS.items():
            results[method] = nx.run_frame(model(), frame, pool=pool, **ROLES)
        for method, result in results.items():
            rows.append([name, method, *(f"{each:.3f}" for each in figures(result, left_out))])
    table(["File", "Intervals", "Coverage", "At the worst step", "Score over the raw"], rows)


def made_up(rows: int) -> pd.DataFrame:
    """Return daily forecasts of `KEYS` series, `HORIZON` steps ahead, in the order of cutoffs."""
    rng, days = np.random.default_rng(0), max(rows // (KEYS * HORIZON), 1)
    cutoff, key, step = np.indices((days, KEYS, HORIZON)).reshape(3, -1)
    y = rng.normal(100, 10, (KEYS, days + HORIZON + 1))[key, cutoff + step + 1]
    first, day = np.datetime64("2020-01-01", "s"), np.timedelta64(1, "D")
    return pd.DataFrame(
        {
            "unique_id": key,
            "pair": key * HORIZON + step,
            "cutoff": first + cutoff * day,
            "ds": first + (cutoff + step + 1) * day,
            "y": y,
            "forecast": rng.normal(100, 1, len(y)),
        }
    )


def speed(rows: int) -> None:
    frame, seconds = made_up(rows), {}
    plain = ROLES | {"key": "pair", "cutoff": None}
    for name, roles in [("a plain prediction column", plain), ("cutoffs", ROLES)] * 2:
        gc.collect()
        start = time.process_time()
        nx.run_frame(nx.ConformalRegressor(), frame, prediction="forecast", progress=False, **roles)
        seconds[name] = min(time.process_time() - start, seconds.get(name, np.inf))
    least = seconds["a plain prediction column"]
    table(
        [f"{len(frame):,} rows", "Seconds", "Over the plain column"],
        [[name, f"{each:.2f}", f"{each / least:.2f}"] for name, each in seconds.items()],
    )
    table(["Rows of one key, with a window of 100", "Memory in use"], memory(rows // 10))


def memory(rows: int) -> Iterator[list[str]]:
    """Yield the memory that a stream holds, at each quarter of its rows."""
    records = (
        {"cutoff": n // HORIZON, "ds": (t := n // HORIZON + n % HORIZON + 1), "y": t % 17, "p": 8.0}
        for n in range(rows)
    )
    model = nx.ConformalRegressor(nx.Given("p"), window=100)
    tracemalloc.start()
    for result in nx.run(model, records, target="y", time="ds", cutoff="cutoff"):
        if isinstance(result, nx.Prediction) and not result.row % (rows // 4):
            yield [f"{result.row:,}", f"{tracemalloc.get_traced_memory()[0] / 1000:,.0f} kB"]
    tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("NEXCP_DATA"))
    parser.add_argument("--speed", action="store_true", help="the cost, in place of the quality")
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.speed:
        speed(options.rows)
    elif options.data is None:
        parser.error("give the folder of the public data as --data or NEXCP_DATA")
    else:
        quality(options.data)


if __name__ == "__main__":
    main()
