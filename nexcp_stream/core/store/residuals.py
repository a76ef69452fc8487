"""The sorted, geometrically decayed store of residuals."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..kernel import Kernel
from .tree import Tree
from .window import Window

INF = float("inf")


class ResidualStore(Kernel):
    """Scores whose weights shrink at each arrival, with their conformal quantiles and p-values.

    After n scores, the i-th has the weight ``decay ** (n + 1 - i)``. The next point, the one
    under test, has the weight 1 and counts as +∞. Adding, evicting, a quantile and a p-value
    each cost O(log n).

    Parameters
    ----------
    decay
        The factor on every weight at each arrival, in (0, 1].
    window
        How many scores to keep. By default, those whose decay is still at least 1e-6, which is
        1,374 at 0.99, and all of them at ``decay=1``.

    Examples
    --------
    >>> store = ResidualStore(decay=1)
    >>> for score in range(1, 10):
    ...     store.add(score)
    >>> store.quantile(0.9), store.quantile(0.95)
    (9.0, inf)
    >>> store.p_value(8), len(store), store.effective_size
    (0.3, 9, 10.0)
    """

    def __init__(
        self, decay: float = 0.99, window: int | None = None, _timed: bool = False
    ) -> None:
        self.decay = checks.decay(decay)
        self.window = None if window is None else checks.count("window", window)
        self._timed = _timed
        self._arrivals = Window(self.decay, self.window, _timed, 1)
        self._sorted = Tree()
        self._idle = True

    def add(self, score: float, weight: float = 1.0) -> None:
        """Add a score, and evict the oldest if the window is full. O(log n), amortised.

        `weight`, in [0, 1], scales the weight that the score has by its age.
        """
        if type(weight) is not float or weight != 1.0:
            weight = checks.between("weight", weight, 0, 1)
        self._add(_checked_score(score), weight, 1.0)

    def quantile(self, level: float) -> float:
        """Return the smallest score at which the weights reach `level`, or +∞. O(log n)."""
        share = float(level) if type(level) is float else -1.0
        if not 0.0 <= share <= 1.0:
            share = checks.between("level", level, 0, 1)
        return self._quantile(share, 1.0)

    def p_value(self, score: float) -> float:
        """Return the share of weight at or above `score`, the test point's included. O(log n)."""
        value = _checked_score(score)
        self._enter()
        total, test = self._arrivals.total, self._arrivals.test_mass(1.0)
        above = total - self._sorted.mass_below(value)
        self._idle = True
        return (above + test) / (total + test)

    @property
    def effective_size(self) -> float:
        """``(Σw + 1)² / (Σw² + 1)``: how many equal weights these are worth. O(n)."""
        self._enter()
        arrivals = self._arrivals
        total, test, squares = arrivals.total, arrivals.test_mass(1.0), 1.0
        for index in range(arrivals.size):
            squares += (arrivals.masses[arrivals.slot(index)] / test) ** 2
        self._idle = True
        return (total / test + 1.0) ** 2 / squares

    def __len__(self) -> int:
        return self._arrivals.size

    def __repr__(self) -> str:
        return f"ResidualStore(decay={self.decay!r}, window={self.window!r})"

    # These four trust their arguments. `elapsed` counts the steps since the latest score.

    def _add(self, score: float, weight: float, elapsed: float = 1.0) -> None:
        self._enter()
        try:
            arrivals = self._arrivals
            bits = arrivals.age(elapsed)
            if bits:
                self._sorted.rebase(bits)
            if math.isnan(score):
                score = INF  # NaN has no place in the order, and would break the tree.
            slot = arrivals.push(weight, elapsed)
            arrivals.values[slot] = score
            # In a large tree, each leaf loads while the work on another goes on.
            self._sorted.prefetch(score)
            while arrivals.size > 1 and arrivals.overflows():
                oldest = arrivals.first
                self._sorted.remove(arrivals.values[oldest], arrivals.masses[oldest])
                arrivals.pop()
            self._sorted.prefetch(arrivals.values[arrivals.first])
            self._sorted.insert(score, arrivals.masses[slot])
        finally:
            self._idle = True

    def _quantile(self, level: float, elapsed: float = 1.0) -> float:
        self._enter()
        mass, total = self._arrivals.reach(level, elapsed), self._arrivals.total
        score = INF if mass > total else self._sorted.select(mass, total)
        self._idle = True
        return score

    def _radius(self, level: float, point: float) -> float:
        return outward(point, self._quantile(level, 1.0))

    def _lower_quantile(self, level: float, elapsed: float = 1.0) -> float:
        """The mirror image of the quantile: weights add up from the top, the test point at -∞."""
        self._enter()
        mass, total = self._arrivals.reach(level, elapsed), self._arrivals.total
        score = -INF if mass > total else self._sorted.select(total + 1 - mass, total)
        self._idle = True
        return score

    def _arguments(self) -> tuple[Any, ...]:
        return self.decay, self.window, self._timed

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return self._arrivals.state()
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._enter()
        try:
            arrivals, tree = self._arrivals.restored(state, 1), Tree()
            for slot in range(arrivals.size):
                tree.insert(arrivals.values[slot], arrivals.masses[slot])
            self._arrivals, self._sorted = arrivals, tree
        finally:
            self._idle = True

    def _check(self) -> None:
        """Assert every invariant."""
        state = self._state()
        arrived = zip(state["values"], state["masses"], strict=True)
        entries = self._sorted.checked_entries(self._sorted.root, self._sorted.height)
        assert entries == sorted(arrived, key=operator.itemgetter(0))
        assert self._arrivals.total == sum(state["masses"])
        assert not any(state["masses"][: self._arrivals.weightless])


def outward(point: float, reach: float) -> float:
    """Return a reach from `point` that takes in each target whose rounded distance is `reach`.

    Without it, a target that takes few values could lie just beyond an end time and again.
    """
    if point == 0.0 or math.fabs(reach) == INF:
        return reach
    exact = math.floor(point) == point and math.floor(reach) == reach
    return reach if exact else math.nextafter(reach, INF)


def _checked_score(score: Any) -> float:
    if isinstance(score, float) and not math.isnan(score):
        return score
    return checks.number("score", score)
