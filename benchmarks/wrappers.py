"""The figures for the quantile method, the sets, batches of labels, the monitor and the plot."""

import argparse
import csv
import gc
import math
import random
import resource
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from river import linear_model, naive_bayes, neighbors, preprocessing

import nexcp_stream as nx
from nexcp_stream import metrics

from .timing import table

Rows = list[tuple[dict[Any, float], Any]]


def read(path: Path, target: Callable[[str], Any]) -> Rows:
    with path.open(newline="") as file:
        names, *lines = csv.reader(file)
    return [(dict(zip(names, map(float, x), strict=False)), target(y)) for *x, y in lines]


def outcomes(model: Any, rows: Rows) -> Iterator[tuple[dict[Any, float], float, nx.Interval]]:
    for x, y in rows:
        yield x, y, model.predict_interval(x)
        model.learn_one(x, y)


def fan(noise: Callable[[float], float], features: int) -> Rows:
    """Return unscaled rows whose noise follows the first feature, from 1,000 to 5,000."""
    rng = np.random.default_rng(7)
    return [
        (dict(enumerate(x)), 50_000 + 3 * sum(x) + 200 * noise((x[0] - 1000) / 4000) * rng.normal())
        for x in rng.uniform(1000, 5000, (40_000, features)).tolist()
    ]


def noisiest_quarter() -> Iterator[list[str]]:
    for name, rows in {
        "linearly, 1 feature": fan(lambda u: 1 + 9 * u, 1),
        "linearly, 10 features": fan(lambda u: 1 + 9 * u, 10),
        "exponentially, 1 feature": fan(lambda u: 10**u, 1),
    }.items():
        for model in (nx.ConformalQuantileRegressor(), nx.ConformalRegressor()):
            results = [(x[0], y in i, i.width) for x, y, i in outcomes(model, rows)]
            feature, covered, width = np.array(results[400:]).T
            parts = covered, covered[feature < 2000], covered[feature > 4000]
            mean_width = f"{width.mean():,.0f}"
            yield [name, type(model).__name__, *(f"{p.mean():.3f}" for p in parts), mean_width]


def real_streams(data: Path) -> Iterator[list[str]]:
    for path in sorted((data / "streams").glob("*.csv")):
        rows, figures = read(path, float)[:12_000], []
        for model in (nx.ConformalQuantileRegressor(), nx.ConformalRegressor()):
            both = metrics.Coverage() + metrics.IntervalScore()
            for _, y, interval in list(outcomes(model, rows))[400:]:
                both.update(y, interval)
            figures.append(both.get())
        (coverage, score), (_, plain) = figures
        yield [path.stem, f"{coverage:.3f}", f"{score / plain:.2f}"]


def quantiles(data: Path | None) -> None:
    header = ["Noise grows", "Method", "Coverage", "Quietest quarter", "Noisiest quarter", "Width"]
    table(header, noisiest_quarter())
    if data:
        table(
            ["Stream", "Coverage", "Interval score over ConformalRegressor's"], real_streams(data)
        )


def set_figures(data: Path) -> Iterator[list[str]]:
    classifiers = {
        "Gaussian naive Bayes": naive_bayes.GaussianNB(),
        "softmax regression": preprocessing.StandardScaler() | linear_model.SoftmaxRegression(),
        "nearest neighbours": preprocessing.StandardScaler()
        | neighbors.KNNClassifier(engine=neighbors.LazySearch(window_size=300)),
    }
    for path in sorted((data / "classes").glob("*.csv")):
        rows = read(path, str)
        for name, classifier in classifiers.items():
            cells = [path.stem, name]
            for score in ("lac", "aps"):
                model = nx.ConformalClassifier(classifier.clone(), score=score)
                both = metrics.Coverage() + metrics.MeanSetSize()
                coverage, size = metrics.progressive_val_score(rows, model, both).get()
                cells += [f"{coverage:.3f}", f"{size:.2f}"]
            yield cells


def rare_class() -> Iterator[list[str]]:
    rng = np.random.default_rng(7)
    for share in (0.05, 0.03):
        ys = rng.random(30_000) < share
        X = rng.normal(size=(len(ys), 2)) + ys[:, None]
        for per_class in (False, True):
            model = nx.ConformalClassifier(naive_bayes.GaussianNB(), per_class=per_class)
            results = []
            for values, y in zip(X.tolist(), ys.tolist(), strict=True):
                labels = model.predict_set(x := dict(enumerate(values)))
                results.append((y in labels, len(labels)))
                model.learn_one(x, y, issued=labels)
            hits, sizes = np.array(results).T
            figures = hits[~ys].mean(), hits[ys].mean(), sizes.mean()
            yield [f"{share:.0%}", str(per_class), *(f"{figure:.2f}" for figure in figures)]


def sets(data: Path | None) -> None:
    table(["Rare class", "per_class", "Common covered", "Rare covered", "Size"], rare_class())
    if data is None:
        return
    header = ["Data", "Classifier", "lac: coverage", "lac: size", "aps: coverage", "aps: size"]
    table(header, set_figures(data))


def nightly_coverage(flights: pd.DataFrame, order: str, decay: float | None) -> float:
    """Predict each day's departures, and at 03:00 learn the flights that have landed since."""
    ledger, hits = nx.Ledger(nx.ConformalRegressor(nx.Given("pred"), decay=decay)), []
    landings = flights.sort_values(order, kind="stable")
    for day, departures in flights.groupby("departure_day"):
        for id, point in zip(departures["id"], departures["pred"], strict=True):
            ledger.predict(id, {"pred": point})
        batch = landings[landings["landing_day"] == day]
        hits += [
            y in ledger.learn(id, y) for id, y in zip(batch["id"], batch["minutes"], strict=True)
        ]
    return float(np.mean(hits[2000:]))


def batches(data: Path | None) -> None:
    if data is None:
        raise SystemExit("this part needs --data")
    flights = pd.read_csv(data / "given/flights.csv", parse_dates=["departed", "landed"]).dropna()
    for name, column in {"departure_day": "departed", "landing_day": "landed"}.items():
        flights[name] = (flights[column] - pd.Timedelta(hours=3)).dt.floor("D")
    orders = {
        "Random": np.random.default_rng(7).random(len(flights)),
        "As they landed": flights["landed"],
        "Latest first": -flights["landed"].astype("int64"),
        "Longest flight first": -flights["distance"],
        "Largest error first": -(flights["minutes"] - flights["pred"]).abs(),
    }
    flights = flights.assign(**orders)
    rows = (
        [order, *(f"{nightly_coverage(flights, order, decay):.3f}" for decay in (None, 0.99))]
        for order in orders
    )
    table(["Order within the batch", "Default", "decay=0.99"], rows)


def alarms(monitor: nx.CoverageMonitor, coverage: float, steps: int, rng: Any) -> Iterator[int]:
    """Yield the steps that raise an alarm, with independent misses."""
    for start in range(0, steps, 1000):
        for step, missed in enumerate((rng.random(1000) > coverage).tolist(), start + 1):
            monitor.update(missed)
            if monitor.drift_detected:
                yield step


def delays() -> Iterator[list[str]]:
    rng = np.random.default_rng(7)
    for level, coverage in [(0.9, 0.85), (0.9, 0.8), (0.9, 0.7), (0.9, 0.5), (0.99, 0.95)]:
        waits = []
        for _ in range(1000):
            detector = nx.CoverageMonitor(level)
            list(alarms(detector, level, 1000, rng))
            waits.append(next(alarms(detector, coverage, 10**6, rng)))
        yield [f"{level} to {coverage}", *(f"{q:,.0f}" for q in np.quantile(waits, [0.5, 0.9]))]


def false_alarms() -> Iterator[list[str]]:
    rng = np.random.default_rng(7)
    for level, every in [(0.9, 1000), (0.9, 100_000), (0.99, 1000), (0.99, 100_000)]:
        steps = max(300 * every, 2_000_000)
        count = len(list(alarms(nx.CoverageMonitor(level, every), level, steps, rng)))
        yield [str(level), f"{every:,}", f"{steps:,}", f"{count:,}", f"{steps / count:,.0f}"]


def monitor(data: Path | None) -> None:
    table(["Fall in coverage", "Median delay", "90th percentile"], delays())
    table(["Level", "false_alarm_every", "Steps", "Alarms", "Steps per alarm"], false_alarms())


def wave(rows: int) -> Iterator[tuple[float, nx.Interval]]:
    rng = random.Random(7)
    for row in range(rows):
        level = 5 * math.sin(20 * row / rows)
        yield rng.gauss(level, 1), nx.Interval(level - 1.645, level + 1.645)


def plot_sizes() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plot.svg")
        for rows in (10**4, 10**5, 10**7):
            nx.plot(wave(rows), path)
            gc.collect()
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            yield [f"{rows:,}", f"{peak:.0f}", f"{path.stat().st_size / 1e3:.0f}"]


def plot(data: Path | None) -> None:
    table(["Rows", "Peak memory of the process so far (MiB, on Linux)", "SVG (kB)"], plot_sizes())


def main() -> None:
    parts = {part.__name__: part for part in (quantiles, sets, batches, monitor, plot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, help="the folder that holds the public data")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.data)


if __name__ == "__main__":
    main()
