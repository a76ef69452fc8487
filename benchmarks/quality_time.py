"""The time that the adaptive method adds to a model, against River's wrapper and boosted trees."""

import argparse
from collections.abc import Callable
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from river import conf, linear_model

import nexcp_stream as nx

from . import timing
from .quality import LEVEL, PERIODS, Stream, read_streams
from .quality_practice import boosted_quantiles

MODELS = {
    "EWLinearRegression": nx.EWLinearRegression,
    "River's LinearRegression": linear_model.LinearRegression,
}


def measure(make: Callable[[], Any], features: int, turns: int) -> list[str]:
    """Return the bare model's microseconds, what each wrapper adds, and the ratio of those."""
    models = {
        "bare": make(),
        "river": conf.RegressionJackknife(make(), confidence_level=0.9),
        "adaptive": nx.AdaptiveConformalRegressor(make()),
    }
    contenders = {}
    for name, model in models.items():
        rows = timing.stream(features)
        timing.learn(model, islice(rows, 3000))  # This fills the stores.
        contenders[name] = timing.looping(timing.predict_and_learn, model, rows, 2000)
    bare, river, ours = timing.race(contenders, turns).values()
    ratio = (ours - bare) / (river - bare)
    return [f"{np.median(value):.1f}" for value in (bare, river - bare, ours - bare, ratio)]


def against_boosting(stream: Stream, period: int) -> list[str]:
    """Return the microseconds that a row takes the boosted trees and the whole adaptive model."""
    X, ys = stream
    rows = [(dict(enumerate(x)), y) for x, y in zip(X.tolist(), ys.tolist(), strict=True)]
    model = nx.AdaptiveConformalRegressor()
    contenders: dict[str, timing.Contender] = {
        "boosted": lambda: (lambda: boosted_quantiles(X, ys, period, LEVEL), len(ys)),
        "adaptive": lambda: (lambda: timing.predict_and_learn(model.clone(), rows), len(ys)),
    }
    boosted, ours = (float(times[0]) for times in timing.race(contenders, 1).values())
    return [f"{boosted:.0f}", f"{ours:.1f}", f"{boosted / ours:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=21, help="how often each contender is timed")
    parser.add_argument("--data", type=Path, help="the folder that holds streams/, for the trees")
    options = parser.parse_args()
    if options.data:
        import_module("lightgbm")  # Its loading is no part of the race.
        timing.table(
            ["Stream", "Boosted trees, µs", "Adaptive, µs", "Ratio"],
            (
                [name, *against_boosting(stream, PERIODS.get(name, 24))]
                for name, stream in read_streams(options.data).items()
            ),
        )
    timing.table(
        ["Model", "Features", "Bare, µs", "River's wrapper adds", "Adaptive adds", "Ratio"],
        (
            [name, features, *measure(make, features, options.turns)]
            for name, make in MODELS.items()
            for features in (4, 12, 40)
        ),
    )


if __name__ == "__main__":
    main()
