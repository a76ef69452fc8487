"""The time that the adaptive method adds to a model, over the time that River's wrapper adds."""

import argparse
import time
from typing import Any

import numpy as np
from river import conf, linear_model

import nexcp_stream as nx

MODELS = {
    "EWLinearRegression": nx.EWLinearRegression,
    "River's LinearRegression": linear_model.LinearRegression,
}
Rows = list[tuple[dict[str, float], float]]


def make_rows(size: int, features: int) -> Rows:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(size, features))
    ys = X.sum(axis=1) + rng.normal(size=size)
    names = [f"x{index}" for index in range(features)]
    pairs = zip(X.tolist(), ys.tolist(), strict=True)
    return [(dict(zip(names, x, strict=True)), y) for x, y in pairs]


def seconds(model: Any, rows: Rows) -> float:
    """Return the processor time of one prediction and one label, each in River's spelling."""
    start = time.process_time()
    if isinstance(model, conf.RegressionJackknife | nx.AdaptiveConformalRegressor):
        for x, y in rows:
            model.predict_one(x, with_interval=True)
            model.learn_one(x, y)
    else:
        for x, y in rows:
            model.predict_one(x)
            model.learn_one(x, y)
    return (time.process_time() - start) / len(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15, help="turns that each contender takes")
    rounds = parser.parse_args().rounds
    print("| Model | Features | Bare, µs | River adds | Adaptive adds | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, make in MODELS.items():
        for features in (4, 12, 40):
            rows = make_rows(4000, features)
            models = [
                make(),
                conf.RegressionJackknife(make(), confidence_level=0.9),
                nx.AdaptiveConformalRegressor(make()),
            ]
            # The first round fills the stores, and is not counted.
            times = [[seconds(model, rows) for model in models] for _ in range(rounds + 1)][1:]
            bare, river, ours = 1e6 * np.median(times, axis=0)
            print(
                f"| {name} | {features} | {bare:.2f} | {river - bare:.2f} | {ours - bare:.2f} "
                f"| {(ours - bare) / (river - bare):.1f} |"
            )


if __name__ == "__main__":
    main()
