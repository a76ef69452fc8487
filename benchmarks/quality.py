"""The interval score of the adaptive method against its rivals'."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import nexcp_stream as nx

from .quality_practice import boosted_quantiles, seasonal_autoregression
from .quality_rivals import PEERS, RIVALS, WARM_UP, Array, Rival

LEVEL, ROWS = 0.9, 12_000
# The defaults were chosen on these and on synthetic streams. Any other stream is held out.
TUNING = ("air_quality_co", "beijing_pm25", "elec2", "metro_traffic")
# The period that the rivals are given, where it is not 24. The adaptive method is given none.
PERIODS = {"appliances": 36, "elec2": 48, "oil_price": 5, "requests": 288, "tweet_counts": 288}
SERIES = ("office_temperature", "oil_price", "requests", "tweet_counts")
# The boosted trees need this many rows for a first fit and its calibration.
BOOSTED_WARM_UP = 1500
Stream = tuple[Array, Array]


def read_streams(data: Path) -> dict[str, Stream]:
    """Return the features and the target, which is the last column, of each file."""
    tables = {
        path.stem: np.loadtxt(path, delimiter=",", skiprows=1, max_rows=ROWS, ndmin=2)
        for path in sorted((data / "streams").glob("*.csv"))
    }
    if not tables:
        raise SystemExit(f"there are no CSV files in {data / 'streams'}")
    return {name: (table[:, :-1], table[:, -1]) for name, table in tables.items()}


def read_others(data: Path) -> dict[str, Stream]:
    """Return four series that have no features, and the rentals of bicycles in Seoul."""
    options: dict[str, Any] = {"delimiter": ",", "skiprows": 1, "max_rows": ROWS}
    series = {n: np.loadtxt(data / "series" / f"{n}.csv", usecols=1, **options) for n in SERIES}
    seoul = np.loadtxt(data / "untidy" / "seoul_bikes.csv", usecols=range(1, 11), **options)
    others = {name: (np.empty((len(ys), 0)), ys) for name, ys in series.items()}
    return others | {"seoul_bikes": (seoul[:, 1:], seoul[:, 0])}


def with_previous_target(X: Array, ys: Array) -> Stream:
    return np.column_stack([X, np.r_[0.0, ys[:-1]]]), ys


def gaussian_streams(count: int = 5) -> Iterator[Stream]:
    for seed in range(100, 100 + count):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(ROWS, 4))
        yield X, X @ rng.normal(size=4) + rng.normal(size=ROWS)


def run(model: Any, X: Array, ys: Array) -> Array:
    """Return each row's (lower, upper)."""
    ends = []
    for values, y in zip(X.tolist(), ys.tolist(), strict=True):
        x = dict(enumerate(values))
        interval = model.predict_interval(x)
        ends.append((interval.lower, interval.upper))
        model.learn_one(x, y)
    return np.array(ends)


def linear_points(X: Array, ys: Array) -> Array:
    """Return the predictions of the model that the adaptive method wraps by default."""
    model, points = nx.EWLinearRegression(), []
    for values, y in zip(X.tolist(), ys.tolist(), strict=True):
        points.append(model.predict_one(x := dict(enumerate(values))))
        model.learn_one(x, y)
    return np.array(points)


def interval_score(ends: Array, ys: Array, skip: int = WARM_UP) -> float:
    lower, upper = ends[skip:].T
    outside = np.maximum(lower - ys[skip:], 0) + np.maximum(ys[skip:] - upper, 0)
    return float(np.mean(upper - lower + 2 / (1 - LEVEL) * outside))


def hits(ends: Array, ys: Array, skip: int = WARM_UP) -> Array:
    return ((ends[:, 0] <= ys) & (ys <= ends[:, 1]))[skip:].astype(float)


def against_practice(streams: dict[str, Stream]) -> dict[str, float]:
    """Print a table of scores over the boosted trees', and return the adaptive method's."""
    print("| Stream | Period | Boosted score | Autoregression | Adaptive | Coverage | Worst 200 |")
    print("|---" + "|--:" * 6 + "|")
    ratios = {}
    for name, (X, ys) in streams.items():
        period, ends = PERIODS.get(name, 24), run(nx.AdaptiveConformalRegressor(), X, ys)
        rivals = [
            each(X, ys, period, LEVEL) for each in (boosted_quantiles, seasonal_autoregression)
        ]
        boosted, linear, ours = (interval_score(e, ys, BOOSTED_WARM_UP) for e in (*rivals, ends))
        ratios[name] = ours / boosted
        cells = f"{period} | {boosted:.5g} | {linear / boosted:.2f}"
        _print_row(name, cells, ratios[name], hits(ends, ys, BOOSTED_WARM_UP))
    return ratios


def against_wrappers(streams: dict[str, Stream], rivals: dict[str, Rival]) -> dict[str, float]:
    """Print a table of scores over the best wrapper's, and return the adaptive method's."""
    print(f"| Stream | {' | '.join(rivals)} | Adaptive | Coverage | Worst 200 |")
    print("|---" + "|--:" * (len(rivals) + 3) + "|")
    ratios = {}
    for name, (X, ys) in streams.items():
        points, ends = linear_points(X, ys), run(nx.AdaptiveConformalRegressor(), X, ys)
        scores = [interval_score(rival(points, ys, LEVEL), ys) for rival in rivals.values()]
        ratios[name] = interval_score(ends, ys) / min(scores)
        cells = " | ".join(f"{score / min(scores):.2f}" for score in scores)
        _print_row(name, cells, ratios[name], hits(ends, ys))
    return ratios


def _print_row(name: str, cells: str, ratio: float, covered: Array) -> None:
    worst = np.convolve(covered, np.ones(200), "valid").min() / 200
    print(
        f"| {name} | {cells} | **{ratio:.3f}** | {covered.mean():.3f} | {worst:.3f} |", flush=True
    )


def summarise(title: str, ratios: dict[str, float]) -> str:
    tuning = [ratio for name, ratio in ratios.items() if name in TUNING]
    held_out = [ratio for name, ratio in ratios.items() if name not in TUNING]
    groups = (list(ratios.values()), tuning, held_out)
    means = " | ".join(f"{geometric_mean(group):.3f}" if group else "" for group in groups)
    return f"| {title} | {means} | {max(ratios.values()):.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    parser.add_argument("--quick", action="store_true", help="leave out crepes and MAPIE")
    options = parser.parse_args()
    files = read_streams(options.data)
    wrappers = partial(against_wrappers, rivals=RIVALS if options.quick else RIVALS | PEERS)
    lagged = {name: with_previous_target(*files[name]) for name in files}
    noise = {f"trial {n}": stream for n, stream in enumerate(gaussian_streams(), 1)}
    trials: dict[str, Callable[[], dict[str, float]]] = {
        "Boosted trees, on the eight streams": lambda: against_practice(files),
        "Boosted trees, on other data": lambda: against_practice(read_others(options.data)),
        "The best wrapper": lambda: wrappers(files),
        "The best wrapper, with the previous target": lambda: wrappers(lagged),
        "The best wrapper, on i.i.d. Gaussian noise": lambda: wrappers(noise),
    }
    summary = []
    for title, trial in trials.items():
        print(f"\n{title}\n")
        summary.append(summarise(title, trial()))
    print("\n| Geometric mean | All | Tuning half | Held out | Worst stream |")
    print("|---|--:|--:|--:|--:|", *summary, sep="\n")
    print("\n* Written from its paper. The other rivals run from their own packages.")


if __name__ == "__main__":
    main()
