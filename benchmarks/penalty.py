"""The interval score under the default penalty, over that under `l2=1` and `l2=0`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import nexcp_stream as nx

from .timing import Row, table

LEVEL, WARM_UP = 0.9, 400
# The penalty was chosen on these and on synthetic streams. Any other stream is held out.
TUNING = ("air_quality_co", "beijing_pm25", "elec2", "metro_traffic")
METHODS: dict[str, Callable[[float | None], Any]] = {
    "full": lambda l2: nx.FullConformalRegressor(l2=l2, seed=0),
    "prequential": lambda l2: nx.ConformalRegressor(nx.EWLinearRegression(l2=l2)),
}


def as_rows(*columns: Any) -> list[Row]:
    """Return the rows of some columns, of which the last is the target."""
    rows = np.column_stack(columns).tolist()
    return [({f"x{i}": value for i, value in enumerate(row[:-1])}, row[-1]) for row in rows]


def synthetic(n: int = 3000) -> dict[str, list[Row]]:
    rng = np.random.default_rng(1)
    total, time, noise = np.cumsum(rng.exponential(20, n + 1)), np.arange(n), rng.normal(size=n)
    normal, skewed, rare = rng.normal(0, 30, n), rng.lognormal(3, 1, n), rng.random(n) < 0.005
    return {
        "running total": as_rows(total[:-1], total[1:]),
        "trend": as_rows(time, time + noise),
        "strong signal": as_rows(normal, 10 * normal + noise),
        "strong signal, log-normal feature": as_rows(skewed, 10 * skewed + noise),
        "rare flag with a large effect": as_rows(rare, 30 * rare + noise),
    }


def score(model: Any, rows: list[Row]) -> float:
    losses = []
    for x, y in rows:
        interval = model.predict_interval(x)
        outside = max(interval.lower - y, y - interval.upper, 0)
        losses.append(interval.width + 2 / (1 - LEVEL) * outside)
        model.learn_one(x, y)
    return float(np.mean(losses[WARM_UP:]))


def ratios(rows: list[Row]) -> list[float]:
    found = []
    for make in METHODS.values():
        default, one, zero = (score(make(l2), rows) for l2 in (None, 1.0, 0.0))
        found += [default / one, default / zero]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    paths = sorted((parser.parse_args().data / "streams").glob("*.csv"))
    if not paths:
        parser.error("that folder has no CSV files under streams/")
    found = {
        path.stem: ratios(as_rows(np.loadtxt(path, delimiter=",", skiprows=1))) for path in paths
    }
    groups = {"tuning": [], "held out": [], "all": list(found.values())}
    for name, each in found.items():
        groups["tuning" if name in TUNING else "held out"].append(each)
    header = ["Stream", *(f"{method}, over l2={l2}" for method in METHODS for l2 in (1, 0))]
    # Under l2=0 a score can be infinite, and a ratio of 0 has no logarithm.
    found |= {
        f"geometric mean, {name}": [geometric_mean(c) if all(c) else 0 for c in np.transpose(group)]
        for name, group in groups.items()
    }
    found |= {name: ratios(rows) for name, rows in synthetic().items()}
    table(header, ([name, *(f"{ratio:.3f}" for ratio in each)] for name, each in found.items()))


if __name__ == "__main__":
    main()
