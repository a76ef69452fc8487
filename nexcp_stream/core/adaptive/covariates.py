"""The few numeric features that the adaptive method reads for itself.

What `x` may hold is for the wrapped model to say, so nothing is refused here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..linear import moments
from ..linear.moments import Moments
from . import average

MOST = 12
DECAY = 0.998
# A feature's level and its change count for at most this many standard deviations.
FARTHEST = 4.0
LARGEST = checks.LARGEST
UNKNOWN = float("nan")


class Covariates:
    """The means and variances of the target and of the first `MOST` numeric features.

    `read` leaves each feature's distance from its mean in `levels`, the same in standard deviations
    in `standard`, and its distance from its value at the latest label in `changes`.
    """

    def __init__(self) -> None:
        self.names: list[Any] = []
        self.size = 0
        self.moments = Moments(1)
        self.owner = c.zeros("d", 4 * MOST + 1)
        self.levels = c.doubles(self.owner)
        self.standard = c.at(self.levels, MOST)
        self.changes = c.at(self.standard, MOST)
        self.latest = c.at(self.changes, MOST)  # The target, then the features.

    def mean(self, column: int) -> float:
        return self.moments.slow_means.rounded[column]

    def deviation(self, column: int) -> float:
        return math.sqrt(max(self.moments.variance(column), 0.0))

    def read(self, x: Any) -> bool:
        """Say whether the levels and changes are those that the previous call left."""
        features, same = _as_dict(x), True
        for index in range(self.size):
            value, deviation = self._value(features, index), self.deviation(index + 1)
            level = average.clip(value - self.mean(index + 1), FARTHEST * deviation)
            change = average.clip(value - self.latest[index + 1], FARTHEST * deviation)
            same = same and level == self.levels[index] and change == self.changes[index]
            self.levels[index], self.changes[index] = level, change
            self.standard[index] = level / deviation if deviation > 0.0 else 0.0
        return same

    def learn(self, x: Any, y: float, weight: float) -> None:
        features = _as_dict(x)
        if self.size < MOST and not self._knows_all(features):
            self._admit(features)
        self.latest[0] = y
        for index in range(self.size):
            self.latest[index + 1] = self._value(features, index)
        self.moments.absorb_slowly(self.moments, DECAY, self.latest, weight)

    def _value(self, features: dict[Any, Any], index: int) -> float:
        value = _number(features.get(self.names[index], 0.0))
        return self.mean(index + 1) if math.isnan(value) else value

    def _knows_all(self, features: dict[Any, Any]) -> bool:
        known = 0
        for name in self.names:
            known += name in features
        return known == len(features)

    def _admit(self, features: dict[Any, Any]) -> None:
        new = [
            name
            for name, given in features.items()
            if name not in self.names and not math.isnan(_number(given))
        ]
        if new:
            # Sorted, so that the order of a dict's keys changes nothing.
            self._adopt(
                (self.names + sorted(new, key=repr))[:MOST], self.moments.state(), self.size
            )

    def _adopt(self, names: list[Any], state: Mapping[str, Any], known: int) -> None:
        wider = Moments(len(names) + 1)
        wider.restore(state, known + 1)
        self.names, self.size, self.moments = names, len(names), wider

    def state(self) -> dict[str, Any]:
        return {
            "names": list(self.names),
            "latest": self.owner[3 * MOST : 3 * MOST + self.size + 1],
            "moments": self.moments.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        names = list(dict.fromkeys(state["names"]))
        if len(names) > MOST:
            raise ValueError(f"the stored model reads more than {MOST} features")
        self._adopt(names, state["moments"], len(names))
        moments._load(self.latest, state["latest"], self.size + 1)


def _as_dict(x: Any) -> dict[Any, Any]:
    """Return the features. A model for text may take a bare string, which has none."""
    if type(x) is dict:
        return x
    return dict(x.items()) if hasattr(x, "items") else {}


def _number(given: Any) -> float:
    """Return a feature's value, or NaN if it is not a number of ordinary size."""
    if not isinstance(given, float):
        if isinstance(given, str) or not hasattr(given, "__float__"):
            return UNKNOWN
        try:
            given = float(given)
        except (OverflowError, TypeError, ValueError):
            return UNKNOWN
    value: float = given
    return value if math.fabs(value) <= LARGEST else UNKNOWN
