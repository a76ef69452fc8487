"""How cost grows with the features, the slowest calls, memory, and ten million arrivals."""

import argparse
import gc
import mmap
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import nexcp_stream as nx
from nexcp_stream.core.tally import interval_score

from .timing import Row, learn, looping, predict_and_learn, race, stream, table

MODELS: dict[str, Callable[[], Any]] = {
    "EWLinearRegression": nx.EWLinearRegression,
    "EWQuantileRegression": nx.EWQuantileRegression,
    "ConformalRegressor": nx.ConformalRegressor,
    "FullConformalRegressor": partial(nx.FullConformalRegressor, seed=0),
    "JackknifePlusRegressor": partial(nx.JackknifePlusRegressor, seed=0),
    "ConformalQuantileRegressor": nx.ConformalQuantileRegressor,
    "AdaptiveConformalRegressor": nx.AdaptiveConformalRegressor,
}
FEATURES = 4, 40, 400
FILLED = 2500  # Rows after which every window is full.


def features(_: argparse.Namespace) -> None:
    """Print the microseconds per predict and learn."""
    contenders = {}
    for name, make in MODELS.items():
        for count in FEATURES:
            rows = stream(count)
            model = _filled(make(), list(islice(rows, FILLED)))
            contenders[f"{name} {count}"] = looping(predict_and_learn, model, rows, 4000 // count)
    times = {name: np.median(each) for name, each in race(contenders, 7).items()}
    table(
        ["µs per predict and learn", *(f"{count} features" for count in FEATURES)],
        ([name, *(_rounded(times[f"{name} {count}"]) for count in FEATURES)] for name in MODELS),
    )


def slowest(_: argparse.Namespace) -> None:
    """Print the spread of single steps, from the first on, so with every rebase and growth."""
    rows = list(islice(stream(4), 200_000))
    scores = np.random.default_rng(0).exponential(size=2_000_000).tolist()
    large = partial(nx.ResidualStore, 1e-6**1e-6, 1_000_000)
    cases = {
        "ResidualStore": (nx.ResidualStore, _ask_and_add, scores[:200_000]),
        "ResidualStore, window 1,000,000": (large, _ask_and_add, scores),
        **{name: (make, _one_step, rows) for name, make in MODELS.items()},
    }
    table(
        ["µs for one step", "Median", "99.9%", "Maximum"],
        (
            [name, *map(_rounded, np.quantile(_step_times(*case), [0.5, 0.999, 1]))]
            for name, case in cases.items()
        ),
    )


def memory(_: argparse.Namespace) -> None:
    """Print the kilobytes that one model holds."""
    cases = [(4, 10), *((count, FILLED) for count in FEATURES)]
    table(
        ["kB", "4 features, 10 rows", *(f"{count} features" for count in FEATURES)],
        (
            [name, *(_rounded(_allocated(make, *case) / 1000) for case in cases)]
            for name, make in MODELS.items()
        ),
    )


def endurance(options: argparse.Namespace) -> None:
    """Print what a long stream does to each model's process, and to its answers. It needs Linux."""
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        table(
            [f"{options.arrivals:,} arrivals", "Growth", "Largest difference", "Loss over fresh"],
            pool.map(partial(_endure, arrivals=options.arrivals), MODELS),
        )


def _endure(name: str, arrivals: int) -> list[str]:
    """Compare a model with a fresh one that saw only the last 60,000 rows."""
    rows, old, fresh = stream(4), MODELS[name](), MODELS[name]()
    predict_and_learn(old, islice(rows, arrivals // 10))
    before = _resident_memory()
    predict_and_learn(old, islice(rows, arrivals - arrivals // 10))
    growth = _resident_memory() - before
    recent = list(islice(rows, 60_000))
    ours, theirs = (_answers(learn(model, recent), stream(4)) for model in (old, fresh))
    # The draw depends on the count of rows, so only steps with the same draw can agree.
    difference = np.abs(ours - theirs)[ours[:, 0] == theirs[:, 0], 2:].max()
    loss = ours[:, 1].mean() / theirs[:, 1].mean()
    return [name, f"{growth / 1000:,.0f} kB", f"{difference:.1g}", f"{loss:.3f}"]


def _answers(model: Any, rows: Iterator[Row]) -> Any:
    """Return the draw, the absolute error or interval score, and the answer, for 20,000 steps."""
    answers = []
    for x, y in islice(rows, 20_000):
        if hasattr(model, "predict_interval"):
            ends = model.predict_interval(x)
            loss = interval_score(y, ends.lower, ends.upper, model.confidence_level)
            answers.append([getattr(model, "swap_lag", 0), loss, ends.lower, ends.upper])
        else:
            point = model.predict_one(x)
            answers.append([0, abs(y - point), point])
        model.learn_one(x, y)
    return np.array(answers)


def _resident_memory() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def _filled(model: Any, rows: list[Row]) -> Any:
    """Return a model that has learned, and has set up whatever predicting needs."""
    predict_and_learn(learn(model, rows[:-1]), rows[-1:])
    return model


def _allocated(make: Callable[[], Any], features: int, count: int) -> int:
    rows = list(islice(stream(features), count))
    _filled(make(), rows)  # Imports, and the working memory that all models share, do not count.
    tracemalloc.start()
    model = _filled(make(), rows)
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del model
    return size


def _ask_and_add(store: nx.ResidualStore, score: float) -> None:
    store.quantile(0.9)
    store.add(score)


def _one_step(model: Any, row: Row) -> None:
    predict_and_learn(model, (row,))


def _step_times(make: Callable[[], Any], step: Callable[[Any, Any], None], items: list[Any]) -> Any:
    """Return each step's least time in three equal runs, which leaves out the system's pauses."""
    runs = np.empty((3, len(items)))
    for times in runs:
        model = make()
        for index, item in enumerate(items):
            start = time.perf_counter()
            step(model, item)
            times[index] = time.perf_counter() - start
    return 1e6 * runs.min(axis=0)


def _rounded(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


def main() -> None:
    parts = {part.__name__: part for part in (features, slowest, memory, endurance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="print one table")
    parser.add_argument("--arrivals", type=int, default=10_000_000, help="of the endurance run")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options)


if __name__ == "__main__":
    main()
