"""The coverage of ConformalForecaster at each of 24 steps ahead, on two hourly series."""

import argparse
import csv
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from river import time_series

import nexcp_stream as nx

HORIZON, WARM_UP = 24, 400
SERIES = ("bike_hourly", "metro_traffic")
FORECASTERS = {
    "Holt-Winters": lambda: time_series.HoltWinters(0.1, 0.001, 0.2, seasonality=24),
    "SNARIMAX": lambda: time_series.SNARIMAX(
        p=2, d=0, q=0, m=24, sp=1, sd=1, regressor=nx.EWLinearRegression(decay=0.999)
    ),
}


def read(path: Path) -> list[float]:
    with path.open(newline="") as file:
        return [float(row[-1]) for row in list(csv.reader(file))[1:]]


def evaluate(model: Any, series: list[float]) -> NDArray[np.float64]:
    """Return the coverage and the mean width at each step ahead, as two rows."""
    issued: deque[list[nx.Interval]] = deque(maxlen=HORIZON)
    totals = np.zeros((HORIZON, 2))
    for row, y in enumerate(series):
        issued.appendleft(model.forecast_intervals(HORIZON))
        if row >= WARM_UP:
            totals += [(y in path[step], path[step].width) for step, path in enumerate(issued)]
        model.learn_one(y)
    return totals.T / (len(series) - WARM_UP)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    parser.add_argument("--level", type=float, default=0.9)
    options = parser.parse_args()
    print("| Series | Forecaster | Lowest coverage | Highest | Width, 1 step | Width, 24 steps |")
    print("|---|---|--:|--:|--:|--:|")
    for name in SERIES:
        series = read(options.data / "streams" / f"{name}.csv")
        for kind, make in FORECASTERS.items():
            model = nx.ConformalForecaster(make(), horizon=HORIZON, confidence_level=options.level)
            coverage, width = evaluate(model, series)
            print(
                f"| {name} | {kind} | {coverage.min():.3f} | {coverage.max():.3f} "
                f"| {width[0]:.0f} | {width[-1]:.0f} |"
            )


if __name__ == "__main__":
    main()
