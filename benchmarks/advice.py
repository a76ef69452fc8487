"""How often a run is told that its coverage is uneven: on even noise, and on noise that is not."""

import logging
from collections.abc import Callable
from logging.handlers import BufferingHandler

import numpy as np
import pandas as pd

import nexcp_stream as nx

from .quality_rivals import Array
from .timing import table

RUNS, SIZES = 100, (1000, 3000, 20_000)
# Each gives the noise, from a generator and a feature between 0 and 1.
NOISES: dict[str, Callable[[np.random.Generator, Array], Array]] = {
    "Normal": lambda rng, x: rng.normal(size=len(x)),
    "Heavy tails": lambda rng, x: rng.standard_t(2, len(x)),
    "Skewed": lambda rng, x: rng.exponential(size=len(x)),
    "In streaks": lambda rng, x: np.convolve(rng.normal(size=len(x)), np.ones(20), "same"),
    "A drifting level": lambda rng, x: rng.normal(size=len(x)).cumsum(),
    "Louder at times": lambda rng, x: rng.normal(size=len(x)) * (1 + np.arange(len(x)) // 700 % 2),
    "Uneven, by 1.5 times": lambda rng, x: rng.normal(size=len(x)) * 1.5**x,
    "Uneven, by 2 times": lambda rng, x: rng.normal(size=len(x)) * 2.0**x,
}


def notices(noise: str, rows: int) -> int:
    """Return how many runs get the notice. In every other run the feature moves slowly."""
    log, logger = BufferingHandler(10**6), logging.getLogger("nexcp_stream")
    logger.addHandler(log)
    for seed in range(RUNS):
        rng = np.random.default_rng([seed, rows])
        x = rng.random(rows) if seed % 2 else (1 + np.sin(np.arange(rows) / 20)) / 2
        frame = pd.DataFrame({"x": x, "y": 20 * x + NOISES[noise](rng, x)})
        nx.run_frame(nx.ConformalRegressor(), frame, target="y")
    logger.removeHandler(log)
    return sum("scale=" in record.getMessage() for record in log.buffer)


def main() -> None:
    header = [f"Notices in {RUNS} runs", *(f"{rows:,} rows" for rows in SIZES)]
    table(header, ([noise, *(notices(noise, rows) for rows in SIZES)] for noise in NOISES))


if __name__ == "__main__":
    main()
