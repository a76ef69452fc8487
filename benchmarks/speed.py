"""Time per step against the peers, with 4 features unless stated. Needs the `bench` extra."""

import argparse
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from online_cp import ConformalRidgeRegressor
from river import conf, linear_model, preprocessing, stats
from sortedcontainers import SortedList

import nexcp_stream as nx

from .timing import Contender, Row, learn, looping, predict_and_learn, race, stream, table

WINDOW = 1375

# Ours, the contender to compare it with, and the largest ratio that we accept.
TARGETS = [
    ("store", "scan of a SortedList", 1 / 20),
    ("store", "River's RollingQuantile", 1.0),
    ("store, window 1,000,000", "store, window 1,000", 6.0),
    ("ConformalRegressor", "River's RegressionJackknife", 0.95),
    ("ConformalRegressor, with a scaler", "River's RegressionJackknife, with a scaler", 0.95),
    ("EWLinearRegression", "River's BayesianLinearRegression", 1 / 6),
    ("full, at 2,000 points", "online-cp's ridge", 1 / 50),
    ("full, after 200,000", "full, after 20,000", 1.05),
    ("jackknife+", "full", 4.0),
    ("full, a distribution and three quantiles", "full, an interval", 5.0),
    ("EWLinearRegression, 100 features", "River's BayesianLinearRegression, 100", 0.7),
    ("EWLinearRegression, 400 features", "River's BayesianLinearRegression, 400", 1.5),
]


class ScannedList:
    """The weighted quantile over a SortedList, scanning down from the top, the shorter way."""

    def __init__(self, decay: float) -> None:
        self.decay, self.unit, self.total = decay, 1.0, 0.0
        self.sorted: SortedList[tuple[float, float]] = SortedList()
        self.arrivals: deque[tuple[float, float]] = deque()

    def add(self, score: float) -> None:
        self.arrivals.append((score, self.unit))
        self.sorted.add(self.arrivals[-1])
        self.total += self.unit
        self.unit /= self.decay  # The race ends before this needs a rebase.
        if len(self.arrivals) > WINDOW:
            self.total -= self.arrivals[0][1]
            self.sorted.remove(self.arrivals.popleft())

    def quantile(self, level: float) -> float:
        above, allowed = self.unit, (1 - level) * (self.total + self.unit)
        for score, weight in reversed(self.sorted):
            if above <= allowed < above + weight:
                return score
            above += weight
        return float("inf")


def scores() -> Iterator[float]:
    rng = np.random.default_rng(0)
    while True:
        yield from np.abs(rng.normal(size=10_000)).tolist()


def ask_and_add(store: Any, batch: list[float]) -> None:
    for score in batch:
        store.quantile(0.9)
        store.add(score)


def get_and_update(statistic: Any, batch: list[float]) -> None:
    for score in batch:
        statistic.get()
        statistic.update(score)


def filled(loop: Callable[[Any, Any], None], store: Any, size: int, steps: int) -> Contender:
    items = scores()
    loop(store, list(itertools.islice(items, size)))
    return looping(loop, store, items, steps)


def trained(model: Any, points: int, steps: int = 4000, features: int = 4) -> Contender:
    rows = stream(features)
    return looping(predict_and_learn, learn(model, itertools.islice(rows, points)), rows, steps)


def ask_for_intervals(model: Any, rows: list[Row]) -> None:
    for x, _ in rows:
        model.predict_interval(x)


def ask_for_quantiles(model: Any, rows: list[Row]) -> None:
    for x, _ in rows:
        distribution = model.predict_distribution(x)
        distribution.quantile(0.05), distribution.quantile(0.5), distribution.quantile(0.95)


def asking(loop: Callable[[Any, Any], None]) -> Contender:
    """Time the questions alone. The model learns between the turns."""
    model, rows = nx.FullConformalRegressor(seed=0), stream(4)

    def turn() -> tuple[Callable[[], object], int]:
        return looping(loop, learn(model, itertools.islice(rows, 2000)), rows, 500)()

    return turn


def wide(features: int) -> dict[str, Contender]:
    # River's is at its fastest without smoothing. A turn spans five of our factorisations.
    ours, theirs = nx.EWLinearRegression(), linear_model.BayesianLinearRegression()
    return {
        f"EWLinearRegression, {features} features": trained(ours, 600, 165, features),
        f"River's BayesianLinearRegression, {features}": trained(theirs, 600, 165, features),
    }


def full_at_2000_points() -> tuple[Callable[[], object], int]:
    return trained(nx.FullConformalRegressor(seed=0), 1750, 500)()


def online_cp_at_2000_points() -> tuple[Callable[[], object], int]:
    rows = list(itertools.islice(stream(4), 2025))
    X, y = np.array([list(x.values()) for x, _ in rows]), np.array([y for _, y in rows])
    model = ConformalRidgeRegressor(a=1.0, warnings=False)
    model.learn_initial_training_set(X[:1975], y[:1975])

    def work() -> None:
        for x, target in zip(X[1975:], y[1975:], strict=True):
            _, reusable = model.predict(x, epsilon=0.1, return_update=True)
            model.learn_one(x, target, reusable)

    return work, 50


def contenders() -> dict[str, Contender]:
    def store(window: int) -> Contender:
        # The decay suits the window, so that all of its scores carry weight.
        return filled(
            ask_and_add, nx.ResidualStore(1e-6 ** (1 / window), window), 2 * window, 50_000
        )

    linear, scaler = linear_model.LinearRegression, preprocessing.StandardScaler
    return {
        "store": store(WINDOW),
        "scan of a SortedList": filled(ask_and_add, ScannedList(0.99), WINDOW, 1000),
        "River's RollingQuantile": filled(
            get_and_update, stats.RollingQuantile(0.9, WINDOW), WINDOW, 50_000
        ),
        "store, window 1,000": store(1000),
        "store, window 1,000,000": store(1_000_000),
        "ConformalRegressor": trained(nx.ConformalRegressor(linear()), 2000),
        "River's RegressionJackknife": trained(conf.RegressionJackknife(linear(), 0.9), 2000),
        "ConformalRegressor, with a scaler": trained(
            nx.ConformalRegressor(scaler() | linear()), 2000
        ),
        "River's RegressionJackknife, with a scaler": trained(
            conf.RegressionJackknife(scaler() | linear(), 0.9), 2000
        ),
        "EWLinearRegression": trained(nx.EWLinearRegression(), 2000),
        "River's BayesianLinearRegression": trained(
            linear_model.BayesianLinearRegression(smoothing=0.99), 2000, 1000
        ),
        "full, at 2,000 points": full_at_2000_points,
        "online-cp's ridge": online_cp_at_2000_points,
        "full, after 20,000": trained(nx.FullConformalRegressor(seed=0), 20_000, 300),
        "full, after 200,000": trained(nx.FullConformalRegressor(seed=0), 200_000, 300),
        "full": trained(nx.FullConformalRegressor(seed=0), 20_000, 1000),
        "jackknife+": trained(nx.JackknifePlusRegressor(seed=0), 20_000, 1000),
        "full, an interval": asking(ask_for_intervals),
        "full, a distribution and three quantiles": asking(ask_for_quantiles),
        **wide(100),
        **wide(400),
    }


def shown(ratio: float) -> str:
    return f"1/{1 / ratio:.0f}" if ratio < 0.2 else f"{ratio:.2f}×"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=51, choices=range(1, 61), metavar="1..60")
    turns, everyone, rows = parser.parse_args().turns, contenders(), []
    for ours, theirs, target in TARGETS:
        times = race({name: everyone[name] for name in (ours, theirs)}, turns)
        ratio = float(np.median(times[ours] / times[theirs]))
        cells = [cell for name in times for cell in (name, f"{np.median(times[name]):.2f}")]
        rows.append([*cells, shown(ratio), shown(target) + (", missed" if ratio > target else "")])
    table(["Ours", "µs", "Against", "µs", "Ratio", "Target"], rows)


if __name__ == "__main__":
    main()
