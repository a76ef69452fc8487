"""The interval score of the adaptive method against its rivals', around one EWLinearRegression."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import nexcp_stream as nx

from .quality_rivals import PEERS, RIVALS, WARM_UP, Array, Rival

LEVEL, ROWS = 0.9, 12_000
# The defaults were chosen on these and on synthetic streams. Any other stream is held out.
TUNING = ("air_quality_co", "beijing_pm25", "elec2", "metro_traffic")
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


def with_previous_target(X: Array, ys: Array) -> Stream:
    return np.column_stack([X, np.r_[0.0, ys[:-1]]]), ys


def gaussian_streams(count: int = 5) -> Iterator[Stream]:
    for seed in range(100, 100 + count):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(ROWS, 4))
        yield X, X @ rng.normal(size=4) + rng.normal(size=ROWS)


def run(model: Any, X: Array, ys: Array) -> tuple[Array, Array]:
    """Return each row's point prediction and (lower, upper)."""
    issued = []
    for values, y in zip(X.tolist(), ys.tolist(), strict=True):
        x = dict(enumerate(values))
        interval = model.predict_interval(x)
        issued.append((interval.point, interval.lower, interval.upper))
        model.learn_one(x, y)
    table = np.array(issued)
    return table[:, 0], table[:, 1:]


def interval_score(ends: Array, ys: Array) -> float:
    lower, upper = ends[WARM_UP:].T
    outside = np.maximum(lower - ys[WARM_UP:], 0) + np.maximum(ys[WARM_UP:] - upper, 0)
    return float(np.mean(upper - lower + 2 / (1 - LEVEL) * outside))


def hits(ends: Array, ys: Array, skip: int = WARM_UP) -> Array:
    return ((ends[:, 0] <= ys) & (ys <= ends[:, 1]))[skip:].astype(float)


def compare(streams: dict[str, Stream], rivals: dict[str, Rival]) -> dict[str, float]:
    """Print a table of scores over the best rival's, and return the adaptive method's."""
    print(f"| Stream | {' | '.join(rivals)} | Adaptive | Coverage | Worst 200 |")
    print("|---" + "|--:" * (len(rivals) + 3) + "|")
    ratios = {}
    for name, (X, ys) in streams.items():
        model = nx.AdaptiveConformalRegressor(nx.EWLinearRegression(), confidence_level=LEVEL)
        points, ends = run(model, X, ys)
        scores = [interval_score(rival(points, ys, LEVEL), ys) for rival in rivals.values()]
        ratios[name] = interval_score(ends, ys) / min(scores)
        covered = hits(ends, ys)
        worst = np.convolve(covered, np.ones(200), "valid").min() / 200
        cells = " | ".join(f"{score / min(scores):.2f}" for score in scores)
        print(
            f"| {name} | {cells} | **{ratios[name]:.3f}** | {covered.mean():.3f} | {worst:.3f} |",
            flush=True,
        )
    return ratios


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
    rivals = RIVALS if options.quick else RIVALS | PEERS
    files = read_streams(options.data)
    trials = {
        "Files as they are": files,
        "With the previous target": {name: with_previous_target(*files[name]) for name in files},
        "I.i.d. Gaussian noise": {f"trial {n}": s for n, s in enumerate(gaussian_streams(), 1)},
    }
    summary = []
    for title, streams in trials.items():
        print(f"\n{title}: interval score over the best rival's\n")
        summary.append(summarise(title, compare(streams, rivals)))
    print("\n| Geometric mean | All | Tuning half | Held out | Worst stream |")
    print("|---|--:|--:|--:|--:|", *summary, sep="\n")
    print("\n* Written from its paper. The other rivals run from their own packages.")


if __name__ == "__main__":
    main()
