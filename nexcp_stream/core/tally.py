"""The arithmetic that `metrics` and the command's summary share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from . import checks
from .kernel import Kernel

INF = float("inf")


def interval_score(y: float, lower: float, upper: float, level: float) -> float:
    """Return the Winkler score: the width, plus a penalty on the distance of a miss."""
    miss = lower - y if y < lower else y - upper if y > upper else 0.0
    return upper - lower + 2.0 * miss / (1.0 - level)


class Tally(Kernel):
    """The weighted mean of the finite values so far, and a count of the infinite ones."""

    def __init__(self) -> None:
        self.infinite = 0
        self._count = 0
        self._weight = 0.0
        self._total = 0.0
        # What rounding took from the total. Without it, one huge value would spoil a rolling mean
        # for good, long after it had left the window.
        self._lost = 0.0

    def add(self, value: float, w: float = 1.0, sign: int = 1) -> None:
        """Add a value, or with a `sign` of -1 take it back."""
        if value == INF:
            self.infinite += sign
        elif w:
            self._count += sign
            if not self._count:
                self._weight = self._total = self._lost = 0.0
                return
            w *= sign
            value *= w
            before = self._total
            self._total = total = before + value
            added = total - before
            self._lost += (before - (total - added)) + (value - added)
            self._weight += w

    def mean(self) -> float:
        """Return the mean: infinite if all values were, and NaN if there were none."""
        if self._weight > 0:
            return (self._total + self._lost) / self._weight
        return math.inf if self.infinite else math.nan

    def _arguments(self) -> tuple[Any, ...]:
        return ()

    def _state(self) -> dict[str, Any]:
        return {
            "count": self._count,
            "infinite": self.infinite,
            "weight": self._weight,
            "total": [self._total, self._lost],
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._count = checks.count("count", state["count"], 0)
        self.infinite = checks.count("infinite", state["infinite"], 0)
        self._weight = checks.number("weight", state["weight"])
        self._total, self._lost = [checks.number("total", part) for part in state["total"]]
