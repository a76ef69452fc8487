"""The predictive distributions: how uniform, how sharp and how fast they are."""

import argparse
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from crepes import ConformalPredictiveSystem
from scipy.stats import kstest

import nexcp_stream as nx
from nexcp_stream.core.store import Scores
from nexcp_stream.weights import Floats

from . import paper_streams, timing
from .quality import read_streams

METHODS: dict[str, Callable[[], Any]] = {
    "full": lambda: nx.FullConformalRegressor(seed=0),
    "jackknife+": lambda: nx.JackknifePlusRegressor(seed=0),
    "prequential": nx.ConformalRegressor,
    "adaptive": nx.AdaptiveConformalRegressor,
}
# crepes gets the errors that the prequential method gets: all of them, or the latest so many, which
# is the effective size of our default weights.
WINDOWS = {"crepes": None, "crepes, latest 200": 200}
CHANGEPOINTS, WARM_UP = (500, 1500), 100


def distributions(model: Any, X: Floats, ys: Floats) -> Iterator[tuple[nx.Distribution, float]]:
    for row, (values, y) in enumerate(zip(X.tolist(), ys.tolist(), strict=True)):
        x = dict(enumerate(values))
        if row >= WARM_UP:
            yield model.predict_distribution(x), y
        model.learn_one(x, y)


def systems(X: Floats, ys: Floats, window: int | None) -> Iterator[tuple[Any, Floats, Floats]]:
    """Yield crepes' system on the errors before each row, with that row's prediction and target."""
    fit, points = nx.EWLinearRegression(), np.empty(len(ys))
    for row, (values, y) in enumerate(zip(X.tolist(), ys.tolist(), strict=True)):
        points[row] = fit.predict_one(x := dict(enumerate(values)))
        fit.learn_one(x, y)
    errors = ys - points
    for row in range(WARM_UP, len(ys)):
        system = ConformalPredictiveSystem().fit(errors[max(row - (window or row), 0) : row])
        yield system, points[row : row + 1], ys[row : row + 1]


def shares(name: str, X: Floats, ys: Floats) -> Floats:
    """Return the value of each row's distribution function at its target."""
    if name in METHODS:
        return np.array([each.cdf(y) for each, y in distributions(METHODS[name](), X, ys)])
    each_row = enumerate(systems(X, ys, WINDOWS[name]))
    return np.array([s.predict_p(point, y, seed=n)[0] for n, (s, point, y) in each_row]).ravel()


def distance(values: Floats) -> str:
    return f"{kstest(np.ravel(values), 'uniform').statistic:.3f}"


def uniformity_rows(trials: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(7)
    X = rng.normal(size=(10_000, 4))
    skewed = X @ [2, 1, 0, 0] + rng.exponential(size=len(X))
    changing = [paper_streams.simulate("changepoints", trial) for trial in range(trials)]
    for name in [*METHODS, *WINDOWS]:
        runs = np.array([shares(name, *stream) for stream in changing])
        starts = [change - WARM_UP for change in CHANGEPOINTS]
        soon = np.hstack([runs[:, start : start + 100] for start in starts])
        yield [
            name,
            distance(shares(name, X, skewed)),
            distance(soon),
            distance(runs[:, starts[0] :]),
        ]


def uniformity(arguments: argparse.Namespace) -> None:
    header = [
        "Method",
        "Skewed i.i.d. noise",
        "100 rows after a change",
        "From the first change on",
    ]
    timing.table(header, uniformity_rows(arguments.trials))


def mean_crps(name: str, X: Floats, ys: Floats) -> float:
    if name in WINDOWS:  # Its own CRPS has another discretisation, so ours judges its values.
        scores = []
        for system, point, y in systems(X, ys, WINDOWS[name]):
            errors = np.ravel(system.predict_cpds(point)) - y
            levels = (np.arange(len(errors)) + 0.5) / len(errors)
            scores.append(2 * np.mean(errors * ((errors > 0) - levels)))
        return float(np.mean(scores))
    metric = nx.metrics.CRPS()
    for distribution, y in distributions(METHODS[name](), X, ys):
        metric.update(y, distribution)
    return metric.get()


def crps_rows(data: Path, rows: int) -> Iterator[list[str]]:
    ratios = []
    for stream, (X, ys) in read_streams(data).items():
        scores = [mean_crps(name, X[:rows], ys[:rows]) for name in [*METHODS, *WINDOWS]]
        ratios.append(np.array(scores) / min(scores[len(METHODS) :]))
        yield [stream, *(f"{ratio:.2f}" for ratio in ratios[-1])]
    yield ["geometric mean", *(f"{math.exp(mean):.2f}" for mean in np.log(ratios).mean(axis=0))]


def crps(arguments: argparse.Namespace) -> None:
    if arguments.data is None:
        raise SystemExit("the CRPS figures need --data")
    timing.table(["Stream", *METHODS, *WINDOWS], crps_rows(arguments.data, arguments.rows))


def with_quantiles(model: Any, rows: list[timing.Row]) -> None:
    for x, y in rows:
        distribution = model.predict_distribution(x)
        distribution.quantile(0.05), distribution.quantile(0.5), distribution.quantile(0.95)
        model.learn_one(x, y)


def speed_rows() -> Iterator[list[str]]:
    loops = {"learn": timing.learn, "interval": timing.predict_and_learn, "three": with_quantiles}
    for name, make in METHODS.items():
        contenders = {}
        for label, loop in loops.items():
            rows = timing.stream(4)
            model = timing.learn(make(), (next(rows) for _ in range(3000)))
            contenders[label] = timing.looping(loop, model, rows, 200)
        learn, interval, three = timing.race(contenders, 21).values()
        ratio = np.median((three - learn) / (interval - learn))
        yield [name, f"{np.median(interval):.1f}", f"{np.median(three):.1f}", f"{ratio:.1f}"]


def ask_and_add(store: Scores, errors: list[float]) -> None:
    for error in errors:
        store.upper(0.9)
        store.add(error)


def cost_of_signs() -> str:
    errors = np.random.default_rng(7).normal(size=20_000)
    contenders = {
        name: timing.looping(
            ask_and_add, Scores(0.99, folded=folded), itertools.cycle(scores.tolist()), len(errors)
        )
        for name, folded, scores in [("with", True, errors), ("without", False, np.abs(errors))]
    }
    with_signs, without = timing.race(contenders, 41).values()
    return f"{np.median(with_signs / without):.2f}"


def speed(arguments: argparse.Namespace) -> None:
    header = ["Method", "µs with an interval", "µs with a distribution and three quantiles"]
    timing.table([*header, "Ratio, without learning"], speed_rows())
    timing.table(["The store's time with signs, over its time without"], [[cost_of_signs()]])


def main() -> None:
    parts = {part.__name__: part for part in (uniformity, crps, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, help="the folder that holds streams/")
    parser.add_argument("--rows", type=int, default=4000, help="of each public stream")
    parser.add_argument("--trials", type=int, default=20, help="of the paper's simulation")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", module="crepes")
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
