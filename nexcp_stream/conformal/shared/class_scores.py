"""The scores of one class, and the misses that it has had beyond its share."""

import math
from collections.abc import Mapping
from typing import Any

from ...core import checks
from ...core.clock import Time
from .calibration import Calibration, Within

# With so many misses beyond its share a class is in every set. As many can be saved up.
_MOST_OWED = 3.0


class ClassScores:
    """A limit on the scores of one class, which rises while that class is missed too often.

    A classifier that is still learning can change a great deal between two labels of a rare class.
    Its new scores are then worse than all the old ones, time after time. The limit is never below
    the weighted quantile, so the guarantee of that still holds.
    """

    def __init__(self, like: Calibration) -> None:
        self._calibration = like.twin()
        self._owed = 0.0

    def limit(self, level: float, t: Time | None, groups: Within = ()) -> float:
        """Return the largest score with which the class is in a set, for a row in these groups."""
        if self._owed >= _MOST_OWED:
            return math.inf
        raised = level + (1 - level) * max(self._owed, 0) / _MOST_OWED
        return self._calibration.upper(raised, t, groups)

    def add(self, score: float, level: float, w: float, t: Time | None, *, late: bool) -> None:
        """Take the score of a label of this class, for a model that aims at `level`."""
        missed = score > self.limit(level, t)
        self._calibration.add(score, w, t, late=late)
        self._owed = max(self._owed + w * (missed - (1 - level)), -_MOST_OWED)

    def _state(self) -> dict[str, Any]:
        return self._calibration._state() | {"owed": self._owed}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        self._owed = checks.number("owed", state["owed"])
