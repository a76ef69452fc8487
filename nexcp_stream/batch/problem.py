"""What the methods that refit share: checked data, the swap, and the fits made with it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.array_checks import Floats, checked_vector
from ..core.swap import draw
from . import inputs, ranks, scores
from .algorithms import (
    Algorithm,
    Predict,
    fit_weights,
    least_squares,
    quantile_regression,
    whitening,
)

Seed = int | np.random.Generator | None


class Problem:
    """The n labelled points and the test point, which is row n of `rows` and of `tags`.

    The swap moves points and leaves tags in place, so it also serves an algorithm that goes by the
    order of its rows. `order` lists the points by the place that each has after the swap.
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        x: Any,
        weights: Any,
        tags: Any,
        confidence_level: float,
        algorithm: Algorithm,
        seed: Seed,
        swap_lag: int | None,
    ) -> None:
        table = inputs.table(X)
        self.n = n = len(table)
        self.rows = np.vstack([table, inputs.row(x, table.shape[1], getattr(X, "columns", None))])
        self.y = inputs.labels("y", y)
        if len(self.y) != n:
            raise ValueError(
                f"y must have an entry for each of the {n} rows of X, got {len(self.y)}"
            )
        self.weights = inputs.weights(weights, n, "rows of X")
        self.tags = inputs.tags(tags, n)
        self.level = checks.level(confidence_level)
        self.needed = ranks.needed_mass(self.weights, self.level)
        self.algorithm = _checked_algorithm(algorithm)
        if self.algorithm is least_squares:
            self.y, self.tags = checked_vector("y", self.y), fit_weights(self.tags)
        lag = _draw_k(self.weights, seed) if swap_lag is None else _checked_lag(swap_lag, n)
        self.order = np.arange(n + 1)
        self.order[[n - lag, n]] = n, n - lag

    @property
    def unbounded(self) -> bool:
        """Whether the weights fall short of the level, so that every candidate is accepted."""
        return bool(self.weights.sum() < self.needed)

    def point(self) -> float:
        """Predict the test point from the labelled points with their own tags."""
        if not self.n:
            return 0.0
        predict = self._fit(self.rows[:-1].copy(), self.y.copy(), self.tags[:-1].copy())
        return scores.center(predict(self.rows[-1:].copy()))

    def fit_all(self, targets: NDArray[Any]) -> Predict:
        """Fit all n + 1 points after the swap. The last of `targets` is the test point's."""
        return self._fit(self.rows[self.order], targets[self.order], self.tags.copy())

    def fits_without_each(self) -> Iterator[tuple[int, Predict]]:
        """Yield each point that has weight, and the swapped fit to the other labelled ones."""
        for point in np.flatnonzero(self.weights).tolist():
            kept = (self.order != point) & (self.order != self.n)
            others = self.order[kept]
            yield point, self._fit(self.rows[others], self.y[others], self.tags[kept])

    def for_kernel(self, fitted: int) -> tuple[Floats, Floats]:
        """Return rows and tags for a least-squares kernel that fits the first `fitted` rows.

        A kernel takes the swap in the tags. It solves the normal equations, so it gets features
        that are orthonormal in its fit: they give the same residuals, and lose no precision.
        """
        tags = self.tags[self.order]
        return self.rows @ whitening((self.rows * np.sqrt(tags)[:, None])[:fitted]), tags

    def checked_candidates(self, candidates: Any) -> NDArray[Any]:
        """Return the values to try for the test point's target."""
        values = inputs.labels("candidates", candidates)
        if not len(values):
            raise ValueError("candidates is empty; pass a grid of numbers, or the class labels")
        if self.n and isinstance(values[0], str) != isinstance(self.y[0], str):
            raise TypeError(
                f"candidates must be of the same kind as y, got {values[:1].tolist()[0]!r} "
                f"where y holds {self.y[:1].tolist()[0]!r}"
            )
        return values

    def _fit(self, X: Floats, y: NDArray[Any], tags: NDArray[Any]) -> Predict:
        predict = self.algorithm(X, y, tags)
        if not callable(predict):
            raise TypeError(
                f"algorithm must return a function of X, got {type(predict).__name__}; "
                "for a fitted model, return model.predict"
            )
        return predict


def _checked_algorithm(algorithm: Algorithm | None) -> Algorithm:
    if algorithm is None:
        return least_squares
    if algorithm is quantile_regression:  # type: ignore[comparison-overlap]
        raise TypeError("quantile_regression makes an algorithm; pass quantile_regression(0.5)")
    if hasattr(algorithm, "fit") or not callable(algorithm):
        raise TypeError(
            f"algorithm must be a function of (X, y, tags), got {algorithm!r}; "
            "batch.from_estimator makes one from an estimator"
        )
    return algorithm


def _checked_lag(swap_lag: int, n: int) -> int:
    lag = checks.count("swap_lag", swap_lag, least=0)
    if lag > n:
        raise ValueError(f"swap_lag must be at most {n}, the number of rows of X, got {swap_lag!r}")
    return lag


def _draw_k(weights: Floats, seed: Seed) -> int:
    """Return n + 1 - K by the paper's equation (17), as a streaming model with this seed does."""
    if seed is None or isinstance(seed, np.random.Generator):
        uniform = np.random.default_rng(seed).random()
    else:
        uniform = draw.uniform(checks.count("seed", seed, least=0) % 2**64, len(weights))
    mass = np.append(1.0, weights[::-1]).cumsum()
    return int(mass.searchsorted(uniform * mass[-1], side="right"))
