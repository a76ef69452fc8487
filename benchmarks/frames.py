"""How long `run_frame` takes beside a bare loop over dicts that were made beforehand.

    python -m benchmarks.frames [--rows 20000] [--turns 7]

Every contender starts from a new model and does the whole frame. The bare loop keeps no result,
checks no column and gives no advice. A ratio is the median over the turns.
"""

import argparse
import logging
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import nexcp_stream as nx

from .timing import Contender, Row, race, stream, table

METHODS: dict[str, Callable[[], Any]] = {
    "full": lambda: nx.FullConformalRegressor(seed=0),
    "jackknife+": lambda: nx.JackknifePlusRegressor(seed=0),
    "prequential": nx.ConformalRegressor,
    "adaptive": nx.AdaptiveConformalRegressor,
}
FEATURES, KEYS = 4, 20


def bare(build: Callable[[], Any], rows: list[Row]) -> None:
    model = build()
    for x, y in rows:
        model.predict_interval(x)
        model.learn_one(x, y)


def bare_by_key(build: Callable[[], Any], rows: list[Row], keys: list[int]) -> None:
    models = {key: build() for key in set(keys)}
    for (x, y), key in zip(rows, keys, strict=True):
        model = models[key]
        model.predict_interval(x)
        model.learn_one(x, y)


def through_run(build: Callable[[], Any], frame: pd.DataFrame) -> None:
    """Add the columns by hand, through records."""
    results = nx.run(build(), frame.to_dict("records"), target="y")
    ends = [vars(each.interval) for each in results if isinstance(each, nx.Prediction)]
    frame.join(pd.DataFrame(ends, columns=["point", "lower", "upper"]))


def contenders(build: Callable[[], Any], rows: list[Row]) -> dict[str, Contender]:
    frame = pd.DataFrame(records := [x | {"y": y} for x, y in rows])
    columns = {name: frame[name].to_numpy() for name in frame}
    polars, arrow = pl.DataFrame(columns), pa.table(columns)
    hours, keys = np.divmod(np.arange(len(rows)), KEYS)
    panel, listed = frame.assign(shop=keys, hour=pd.to_datetime(hours, unit="h")), keys.tolist()
    work: dict[str, Callable[[], object]] = {
        "bare": lambda: bare(build, rows),
        "pandas": lambda: nx.run_frame(build(), frame, target="y"),
        "polars": lambda: nx.run_frame(build(), polars, target="y"),
        "pyarrow": lambda: nx.run_frame(build(), arrow, target="y"),
        "nx.run": lambda: deque(nx.run(build(), records, target="y"), maxlen=0),
        "records": lambda: through_run(build, frame),
        "bare panel": lambda: bare_by_key(build, rows, listed),
        "panel": lambda: nx.run_frame(build(), panel, target="y", key="shop", time="hour"),
    }
    return {name: lambda call=call: (call, len(rows)) for name, call in work.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--turns", type=int, default=7)
    options = parser.parse_args()
    logging.getLogger("nexcp_stream").setLevel(logging.ERROR)
    rows = list(islice(stream(FEATURES), options.rows))

    def line(name: str) -> list[str]:
        times = race(contenders(METHODS[name], rows), options.turns)
        pairs = [(each, "bare") for each in ("pandas", "polars", "pyarrow", "records", "nx.run")]
        ratios = (np.median(times[a] / times[b]) for a, b in [*pairs, ("panel", "bare panel")])
        return [name, f"{np.median(times['bare']):.1f}", *(f"{ratio:.2f}" for ratio in ratios)]

    print(f"{options.rows:,} rows of {FEATURES} features; times over that of the bare loop\n")
    header = ["Method", "Bare loop, µs a row", "pandas", "polars", "pyarrow", "pandas by `nx.run`"]
    table([*header, "`nx.run` on dicts", f"{KEYS} keys, with times"], map(line, METHODS))


if __name__ == "__main__":
    main()
