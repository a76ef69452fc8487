"""What the speed benchmarks share: a stream, the loops, and a fair race."""

import gc
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = tuple[dict[str, float], float]
# Gets ready for one turn, and returns the work to be timed, with its number of steps.
Contender = Callable[[], tuple[Callable[[], object], int]]


def stream(features: int, seed: int = 0) -> Iterator[Row]:
    """Yield rows of a linear model with Gaussian noise, without end."""
    rng = np.random.default_rng(seed)
    names, slopes = [f"x{i}" for i in range(features)], rng.normal(size=features)
    while True:
        X = rng.normal(size=(1000, features))
        y = X @ slopes + rng.normal(size=1000)
        for x, target in zip(X.tolist(), y.tolist(), strict=True):
            yield dict(zip(names, x, strict=True)), target


def learn(model: Any, rows: Iterable[Row]) -> Any:
    for x, y in rows:
        model.learn_one(x, y)
    return model


def predict_and_learn(model: Any, rows: Iterable[Row]) -> None:
    """Ask for an interval in River's spelling, where the model has one, and then learn."""
    if hasattr(model, "confidence_level"):
        for x, y in rows:
            model.predict_one(x, with_interval=True)
            model.learn_one(x, y)
    else:
        for x, y in rows:
            model.predict_one(x)
            model.learn_one(x, y)


def looping(
    loop: Callable[[Any, Any], object], model: Any, items: Iterator[Any], steps: int
) -> Contender:
    """Return a contender that runs `loop` over the next `steps` items at each turn."""

    def turn() -> tuple[Callable[[], object], int]:
        batch = [next(items) for _ in range(steps)]
        return lambda: loop(model, batch), steps

    return turn


def race(contenders: Mapping[str, Contender], turns: int) -> dict[str, NDArray[np.float64]]:
    """Return each contender's microseconds per step at each turn.

    A machine's speed wanders, so compare two within each turn, and take the median of that.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    rng = random.Random(0)
    for _ in range(turns):
        # In a fixed order, each would always inherit the same neighbour's caches.
        for name in rng.sample(list(contenders), len(contenders)):
            work, steps = contenders[name]()
            gc.disable()
            start = time.process_time()
            work()
            times[name].append((time.process_time() - start) / steps * 1e6)
            gc.enable()
    return {name: np.array(each) for name, each in times.items()}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
