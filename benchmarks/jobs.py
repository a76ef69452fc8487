"""How much faster several processes are than one, on a panel of daily series.

    python -m benchmarks.jobs [--series 600] [--days 730] [--jobs 2] [--turns 3]

The times are those of the clock on the wall, so nothing else may run meanwhile. A ratio is the
median over the turns, in each of which one process and several get the same frame.
"""

import argparse
import logging
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from river import tree

import nexcp_stream as nx


def panel(series: int, days: int) -> pd.DataFrame:
    """Return random walks with a weekly season, day by day."""
    rng = np.random.default_rng(0)
    week = np.sin(2 * np.pi * np.arange(days) / 7)[:, None] * rng.uniform(0, 5, series)
    y = 100 + rng.normal(size=(days, series)).cumsum(axis=0) + week
    index = pd.MultiIndex.from_product([pd.date_range("2022-01-01", periods=days), range(series)])
    frame = index.to_frame(index=False, name=["day", "shop"])
    return frame.assign(x=rng.normal(size=y.size), y=y.ravel())


def calls(frame: pd.DataFrame) -> dict[str, Callable[[int], Any]]:
    roles: dict[str, Any] = {"target": "y", "key": "shop", "time": "day", "progress": False}
    return {
        "forecast, horizon 28": lambda n: nx.forecast(frame, horizon=28, n_jobs=n, **roles),
        "run_frame, River's tree": lambda n: nx.run_frame(
            nx.ConformalRegressor(tree.HoeffdingTreeRegressor()), frame, n_jobs=n, **roles
        ),
        "run_frame, full with lags": lambda n: nx.run_frame(
            nx.FullConformalRegressor(seed=0), frame, lags=7, n_jobs=n, **roles
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("series", 600), ("days", 730), ("jobs", 2), ("turns", 3):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"| Call | One process, s | {options.jobs} processes, s | Times as fast |")
    print("|---|---|---|---|")
    for name, call in calls(panel(options.series, options.days)).items():
        seconds: list[list[float]] = [[], []]
        for _ in range(options.turns):
            results = []
            for count, taken in zip((1, options.jobs), seconds, strict=True):
                began = time.perf_counter()
                results.append(call(count))
                taken.append(time.perf_counter() - began)
            assert results[0].equals(results[1])
        ratio = statistics.median(one / several for one, several in zip(*seconds, strict=True))
        one, several = map(statistics.median, seconds)
        print(f"| {name} | {one:.1f} | {several:.1f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
