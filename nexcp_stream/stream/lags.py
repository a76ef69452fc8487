"""The latest targets of a series, as features."""

import bisect
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from ..core import checks


class Lags:
    """Targets by their place in the series, where a step without a value is None.

    For a model that cannot take None, the latest value before such a step stands in for it.
    """

    __slots__ = ("_allow_unknown", "_history", "_names")

    def __init__(self, target: str, count: int, *, allow_unknown: bool) -> None:
        self._names = [f"{target}[-{lag + 1}]" for lag in range(count)]
        self._allow_unknown = allow_unknown
        # Oldest first, each with the number of its prediction, since labels may come in any order.
        self._history: list[tuple[int, float | None]] = []

    def add_to(self, x: dict[str, Any], steps: int) -> bool:
        """Add the lags of a row that lies `steps` after the latest target, and say if all exist."""
        history = self._history if steps == 1 else [*self._history, *self._gap(0, steps)]
        place = len(history)
        for name in self._names:  # A call to `zip` with `strict` costs more than this loop.
            if not place:
                return False
            place -= 1
            x[name] = history[place][1]
        return True

    def skipped_before(self, number: int) -> bool:
        """Say whether a row without a target lies between the latest target and this row."""
        return bool(self._history) and number > self._history[-1][0] + 1

    def remember(self, number: int, y: float, steps: int) -> None:
        """Take the target of the prediction with this number."""
        if steps != 1:
            self._history += self._gap(number - 1, steps)
        history = self._history
        if history and number < history[-1][0]:
            bisect.insort(history, (number, y), key=itemgetter(0))
        else:
            history.append((number, y))
        del history[: -len(self._names)]

    def _gap(self, number: int, steps: int) -> list[tuple[int, float | None]]:
        stand_in = None if self._allow_unknown or not self._history else self._history[-1][1]
        return [(number, stand_in)] * min(steps - 1, len(self._names))

    def _state(self) -> list[tuple[int, float | None]]:
        return list(self._history)

    def _restore(self, state: Iterable[tuple[int, float | None]]) -> None:
        self._history = [
            (checks.count("lag", number), None if y is None else checks.target(y))
            for number, y in state
        ]
