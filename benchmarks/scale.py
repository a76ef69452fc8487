"""What a learned scale and groups do to the interval score, the coverage and the speed."""

import argparse
import csv
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import nexcp_stream as nx

from . import quality, timing
from .quality import LEVEL, hits, interval_score
from .quality_rivals import WARM_UP, Array

# The rival is calibrated on so many rows of a table, and both are judged on the rest.
CALIBRATION = 2000
# The defaults were chosen on the first two tables, on `quality.TUNING`, and on simulations.
TABLES = ("diamonds", "pm25", "turbine")
GROUPS = ("cut", "color", "clarity")
METHODS: dict[str, Callable[..., Any]] = {
    "prequential": nx.ConformalRegressor,
    "full": partial(nx.FullConformalRegressor, seed=0),
}
Rows = Sequence[dict[Any, Any]]


def read_table(path: Path) -> tuple[Rows, Array, Array]:
    """Return the rows with their prediction, the two quantiles that only the rival sees, and y."""
    with path.open(newline="") as file:
        rows: list[dict[str, Any]] = [
            {name: cell if name in GROUPS else float(cell) for name, cell in row.items()}
            for row in csv.DictReader(file)
        ]
    ys = np.array([row.popitem()[1] for row in rows])
    return rows, np.array([(row.pop("q05"), row.pop("q95")) for row in rows]), ys


def run(model: Any, rows: Rows, ys: Array, delay: int = 0) -> Array:
    """Return each row's (lower, upper), with each label `delay` rows late."""
    issued, labels = [], ys.tolist()
    for index, x in enumerate(rows):
        issued.append(model.predict_interval(x))
        if (due := index - delay) >= 0:
            model.learn_one(rows[due], labels[due], issued=issued[due])
    return np.array([(each.lower, each.upper) for each in issued])


def conformalised_quantiles(quantiles: Array, ys: Array) -> Array:
    scores = np.maximum(quantiles[:, 0] - ys, ys - quantiles[:, 1])[:CALIBRATION]
    margin = np.sort(scores)[math.ceil(LEVEL * (CALIBRATION + 1)) - 1]
    return quantiles + np.array([-margin, margin])


def worst_fifth(ends: Array, ys: Array, rows: Rows) -> float:
    order = np.argsort([row["pred"] for row in rows[CALIBRATION:]], kind="stable")
    return min(part.mean() for part in np.array_split(hits(ends, ys, CALIBRATION)[order], 5))


def worst_group(ends: Array, ys: Array, rows: Rows) -> float:
    covered = hits(ends, ys, CALIBRATION)
    columns = [np.array([row[name] for row in rows[CALIBRATION:]]) for name in GROUPS]
    return min(covered[column == value].mean() for column in columns for value in set(column))


def tables(data: Path) -> None:
    contenders: dict[str, dict[str, Any] | None] = {
        "the rival": None,
        "one width": {},
        'scale="auto"': {"scale": "auto"},
        'the same, score="signed"': {"scale": "auto", "score": "signed"},
        "the scale and groups": {"scale": "auto", "groups": GROUPS},
    }
    read, lines = [read_table(data / "given" / f"{name}.csv") for name in TABLES], []
    for title, options in contenders.items():
        ratios, fifths, groups = [], [], []
        for rows, quantiles, ys in read[:1] if options and "groups" in options else read:
            ends = rival = conformalised_quantiles(quantiles, ys)
            if options is not None:
                ends = run(
                    nx.ConformalRegressor(nx.Given("pred"), decay=0.999, **options), rows, ys
                )
            ratios.append(
                interval_score(ends, ys, CALIBRATION) / interval_score(rival, ys, CALIBRATION)
            )
            fifths.append(worst_fifth(ends, ys, rows))
            groups += [worst_group(ends, ys, rows)] if GROUPS[0] in rows[0] else []
        cells = [f"{ratio:.3f}" for ratio in (*ratios, geometric_mean(ratios))]
        cells = cells if len(ratios) > 1 else [cells[0], "", "", ""]
        lines.append([title, *cells, f"{min(fifths):.3f}", f"{min(groups):.3f}"])
    timing.table(["Over the rival's score", *TABLES, "mean", "Worst fifth", "Worst group"], lines)


def gains(X: Array, ys: Array, delay: int = 0) -> list[float]:
    """Return each method's score with a learned scale, over its score without one."""
    rows = [dict(enumerate(x)) for x in X.tolist()]
    ratios = []
    for method in METHODS.values():
        scaled, plain = (run(method(scale=scale), rows, ys, delay) for scale in ("auto", None))
        # A row for which the method without a scale gives the whole line is left out.
        kept = np.isfinite(plain).all(axis=1) & (np.arange(len(ys)) >= WARM_UP)
        ratios.append(
            interval_score(scaled[kept], ys[kept], 0) / interval_score(plain[kept], ys[kept], 0)
        )
    return ratios


def _means(title: str, each: Sequence[Sequence[float]]) -> list[str]:
    columns = list(zip(*each, strict=True))
    return [title, *(f"{geometric_mean(it):.3f} (at worst {max(it):.3f})" for it in columns)]


def streams(data: Path) -> None:
    read = quality.read_streams(data)
    found = {name: gains(*quality.with_previous_target(*read[name])) for name in read}
    lines = [[name, *(f"{ratio:.3f}" for ratio in ratios)] for name, ratios in found.items()]
    lines.append(_means("All, with the last target", list(found.values())))
    lines.append(_means("Those held out", [found[it] for it in found if it not in quality.TUNING]))
    lines.append(
        _means("Without it, labels 48 rows late", [gains(*it, 48) for it in read.values()])
    )
    timing.table(["Score with a learned scale, over that without", *METHODS], lines)


def simulations() -> None:
    even = list(quality.gaussian_streams(3))
    after = np.arange(quality.ROWS) // 2000 % 2
    cases = {
        "Even i.i.d. noise": even,
        "The same, 1,500 rows": [(X[:1500], ys[:1500]) for X, ys in even],
        "Slopes that change abruptly": [(X, ys + 3 * after * X[:, 0]) for X, ys in even],
    }
    lines = [_means(title, [gains(*it) for it in each]) for title, each in cases.items()]
    timing.table(["Score with a learned scale, over that without", *METHODS], lines)


def _trained(model: Any, fields: int = 0, rows: int = 3000) -> timing.Contender:
    values = itertools.cycle("abcde")
    stream: Any = (
        (x | {f"g{field}": next(values) for field in range(fields)}, y) for x, y in timing.stream(4)
    )
    timing.learn(model, itertools.islice(stream, rows))
    return timing.looping(timing.predict_and_learn, model, stream, 500)


def speed() -> None:
    lines = []
    for name, method in METHODS.items():
        times = timing.race({it: _trained(method(scale=it or None)) for it in ("", "auto")}, 41)
        medians = (f"{np.median(each):.1f}" for each in times.values())
        lines.append([name, *medians, f"{np.median(times['auto'] / times['']):.2f}"])
    timing.table(["µs for a step", "No scale", "auto", "Ratio"], lines)

    windows, contenders = (1000, 100_000), {}
    for window, fields in itertools.product(windows, range(4)):
        groups = [f"g{field}" for field in range(fields)]
        model = nx.ConformalRegressor(decay=1, window=window, groups=groups)
        contenders[f"{window} {fields}"] = _trained(model, fields, window)
    times = timing.race(contenders, 21)
    timing.table(
        ["µs for a step", "No groups", "1 field", "2 fields", "3 fields"],
        (
            [f"{n:,} scores", *(f"{np.median(times[f'{n} {fields}']):.1f}" for fields in range(4))]
            for n in windows
        ),
    )


def main() -> None:
    parts = {"tables": tables, "streams": streams, "simulations": simulations, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--data", type=Path, help="the folder that holds given/ and streams/")
    options = parser.parse_args()
    if options.data is None and {"tables", "streams"} & set(options.parts):
        parser.error("the tables and the streams need --data")
    for name in options.parts:
        part: Any = parts[name]
        part(*[options.data] if name in ("tables", "streams") else [])


if __name__ == "__main__":
    main()
