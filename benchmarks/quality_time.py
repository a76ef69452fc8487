"""The time that the adaptive method adds to a model, over the time that River's wrapper adds."""

import argparse
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
from river import conf, linear_model

import nexcp_stream as nx

from . import timing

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=21, help="how often each contender is timed")
    turns = parser.parse_args().turns
    timing.table(
        ["Model", "Features", "Bare, µs", "River's wrapper adds", "Adaptive adds", "Ratio"],
        (
            [name, features, *measure(make, features, turns)]
            for name, make in MODELS.items()
            for features in (4, 12, 40)
        ),
    )


if __name__ == "__main__":
    main()
