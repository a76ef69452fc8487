"""The usual calls of the prequential method around a user's model: one store of absolute errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from . import checks
from .kernel import Kernel
from .store.scores import Scores
from .ties import Ties

INF, LARGEST = float("inf"), checks.LARGEST


class Wrapper(Kernel):
    """Asks the model and the store. It has no state of its own that needs saving.

    It remembers the latest row with the model's answer, so that a label which follows at once
    costs no second prediction. `checked(model, point)` turns an unusual prediction into a float or
    None. An `interval` is made without its constructor, and each one clears the dict `runs`.
    """

    def __init__(
        self,
        model: Any,
        scores: Scores,
        ties: Ties,
        runs: dict[Any, int],
        interval: Any,
        checked: Callable[[Any, Any], float | None],
    ) -> None:
        if scores is None or ties is None or runs is None:  # Compiled code would not notice.
            raise TypeError("a wrapper needs scores, ties and runs")
        self._model, self._scores, self._ties, self._runs = model, scores, ties, runs
        self._interval, self._checked = interval, checked
        self._row: dict[Any, Any] | None = None
        self._point: Any = None

    def interval(self, x: Any, level: float) -> Any:
        """Return the interval for a row, which is the whole line if the model cannot predict."""
        row, answer = _plain_copy(x), self._predict(x)
        self._row, self._point = row, answer
        self._runs.clear()
        if answer is None:
            return self._interval(-INF, INF, 0.0, None)
        point, kind = answer, self._interval
        radius, interval = self._scores.radius(level, point), kind.__new__(kind)
        interval.lower, interval.upper, interval.point = point - radius, point + radius, answer
        return interval

    def learn(self, x: Any, y: Any, frozen: bool) -> bool:
        """Score the model's prediction for a row, and let the model learn it unless `frozen`.

        Return False, and do nothing, if the target needs checking or the scores age unevenly.
        """
        if type(y) is not float or self._scores.timed:
            return False
        target = y
        if not math.fabs(target) <= LARGEST:
            return False
        row, answer, self._row = self._row, self._point, None
        if row is None or not _is_same(x, row):
            answer = self._predict(x)
        if not frozen:
            self._model.learn_one(x, y)
        self._ties.add(target, 1.0)
        if answer is not None:
            point = answer
            self._scores.add(target - point, 1.0, 1.0)
        return True

    def forget(self) -> None:
        """Hear that the model is about to learn by another way."""
        self._row = None

    def _predict(self, x: Any) -> Any:
        answer = self._model.predict_one(x)
        if type(answer) is float and math.isfinite(answer):
            return answer
        return self._checked(self._model, answer)

    def _arguments(self) -> tuple[Any, ...]:
        return self._model, self._scores, self._ties, self._runs, self._interval, self._checked

    def _state(self) -> dict[str, Any]:
        return {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._row = None


def _plain_copy(x: Any) -> dict[Any, Any] | None:
    """Return a copy of a dict, unless one of its values could change in place."""
    if type(x) is not dict:
        return None
    row = x
    for value in row.values():
        kind = type(value)
        if not (kind is float or kind is int or kind is str or kind is bool or value is None):
            return None
    return row.copy()


def _is_same(x: Any, copy: dict[Any, Any]) -> bool:
    """Say whether `x` is a dict of the very same objects."""
    if type(x) is not dict or len(x) != len(copy):
        return False
    row = x
    for name, value in copy.items():  # noqa: SIM110 (a generator would not be compiled to a C loop)
        if row.get(name, copy) is not value:
            return False
    return True
