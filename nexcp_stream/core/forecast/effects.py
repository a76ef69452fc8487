"""What the features that are known in advance add to a series."""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..linear.features import is_unknown

Vector = NDArray[np.float64]
MOST = 200
DECAY = 0.998
# The weight of a plain change, once there are changes against the last cycle too.
PLAIN = 0.02
# A residual counts by its square up to this many times the usual one.
HUBER = 4.0
# After these numbers of steps, the series is learned again with the slopes as they then are.
REVISIONS = (16, 32, 64, 128, 256, 512)


class Effects:
    """A ridge regression of the series' changes on the features' changes.

    Changes leave out the level and the trend. Set against those of the last cycle, they leave out
    the season too. A slope that its data cannot tell from 0 is shrunk by up to a half.
    """

    def __init__(self) -> None:
        self.names: list[Any] = []
        self.count = 0
        self.seasonal = False  # Whether changes have been set against the last cycle yet.
        # Each step's features, its value (NaN if that or a feature is unknown), and its effect.
        self.steps: deque[Vector] = deque()
        # The sums of products of the changes. The last row and column are the value's.
        self.products = np.zeros((1, 1))
        self.slopes, self.means = np.zeros(0), np.zeros(0)
        self.offset = self.size = self.weight = 0.0

    def learn(self, y: float, x: Mapping[Any, float], period: int) -> float:
        """Take a step with checked features. Return their effect, as it was known before `y`."""
        if new := x.keys() - self.names:
            self._widen(sorted(new, key=repr))
        features = self._vector(x)
        if (unknown := np.isnan(features)).any():
            features[unknown] = (self.steps[-1][:-2] if self.steps else self.means)[unknown]
            y = math.nan
        self.count += 1
        self.means += max(0.05, 1 / self.count) * (features - self.means)
        effect = self.offset + float(self.slopes @ features)
        self.steps.append(np.array([*features, y, effect]))
        while len(self.steps) > max(period + 2, REVISIONS[-1] * (self.count <= REVISIONS[-1])):
            self.steps.popleft()
        if len(self.steps) > 1:
            self._fit(period)
        return effect

    def revision(self) -> list[float]:
        """At a revision, return how much less each past step's effect now seems, newest first."""
        changes = []
        for step in reversed(self.steps) if self.count in REVISIONS else ():
            effect = self.offset + float(self.slopes @ step[:-2])
            changes.append(float(step[-1]) - effect)
            step[-1] = effect
        return changes

    def coming(self, xs: Sequence[Any] | None) -> list[float]:
        """Return the effect at each coming step."""
        if xs is None:
            raise ValueError(
                f"the model has learned the feature {self.names[0]!r}, so it needs the coming "
                "values; pass xs, a list with a dict of features for each step"
            )
        effects = []
        for step, x in enumerate(xs, 1):
            features = self._vector(numeric(x))
            effect = self.offset + float(self.slopes @ features)
            if math.isnan(effect):
                name = self.names[int(np.isnan(features).argmax())]
                raise ValueError(
                    f"the feature {name!r} has no value at coming step {step}; give its value, "
                    "or learn without this feature"
                )
            effects.append(effect)
        return effects

    def _vector(self, x: Mapping[Any, float]) -> Vector:
        return np.array([x.get(name, 0.0) for name in self.names])

    def _widen(self, names: list[Any]) -> None:
        """Add features that have been 0 so far."""
        if len(self.names) + len(names) > MOST:
            raise ValueError(
                f"a forecaster takes at most {MOST} features, and {names[-1]!r} is one more; use "
                "fewer, or a model for each key"
            )
        places = [len(self.names)] * len(names)
        self.names += names
        self.steps = deque(np.insert(step, places, 0.0) for step in self.steps)
        self.products = np.insert(np.insert(self.products, places, 0.0, 0), places, 0.0, 1)
        self.slopes = np.insert(self.slopes, places, 0.0)
        self.means = np.insert(self.means, places, 0.0)

    def _fit(self, period: int) -> None:
        steps = self.steps
        change = (steps[-1] - steps[-2])[:-1]
        if math.isnan(change[-1]):
            return
        rows = [(change, 1.0)]
        if period and len(steps) > period + 1:
            if not self.seasonal:
                self.products *= PLAIN
                self.weight, self.seasonal = PLAIN * self.weight, True
            against = change - (steps[-1 - period] - steps[-2 - period])[:-1]
            rows = [(change, PLAIN)] + ([] if math.isnan(against[-1]) else [(against, 1.0)])
        self.products *= DECAY
        self.weight *= DECAY
        for row, weight in rows:
            residual = abs(float(row[-1] - self.slopes @ row[:-1]))
            limit = HUBER * self.size or residual
            self.weight += weight
            self.size += (
                weight * max(0.02, 1 / (self.weight + 1)) * (min(residual, limit) - self.size)
            )
            self.products += np.outer(
                row, weight * (limit / residual if residual > limit else 1) * row
            )
        # A solution costs the cube of the number of features, so a wide one is renewed less often.
        if self.count % (1 + len(self.names) // 16) == 0:
            self._solve()

    def _solve(self) -> None:
        # In units in which each feature's changes have a length of 1.
        lengths = np.sqrt(self.products.diagonal()[:-1])
        lengths[lengths < 1e-100] = math.inf
        products = self.products[:-1, :-1] / lengths / lengths[:, None]
        signal = self.slopes * np.where(lengths < math.inf, lengths, 0.0)
        doubt = 1.5 * self.size
        ridge = (doubt / np.maximum(np.hypot(signal, doubt), 1e-300)) ** 2 + 1e-8
        solution = np.linalg.solve(products + np.diag(ridge), self.products[:-1, -1] / lengths)
        slopes = solution / lengths
        # The effect at the features' recent means stays, so that the rest of the series is smooth.
        self.offset += float((self.slopes - slopes) @ self.means)
        self.slopes = slopes

    def state(self) -> dict[str, Any]:
        arrays = {"steps": np.array(self.steps), "products": self.products}
        arrays |= {"slopes": self.slopes, "means": self.means}
        return {name: array("d", each.tobytes()) for name, each in arrays.items()} | {
            "names": self.names[:],
            "count": self.count,
            "seasonal": self.seasonal,
            "numbers": [self.offset, self.size, self.weight],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.names = list(state["names"])
        self.count = checks.count("count", state["count"], 0)
        self.seasonal = checks.flag("seasonal", state["seasonal"])
        self.offset, self.size, self.weight = (checks.number("sum", n) for n in state["numbers"])
        width = len(self.names)
        self.steps = deque(np.array(state["steps"], float).reshape(-1, width + 2))
        self.products = np.array(state["products"], float).reshape(width + 1, width + 1)
        self.slopes = np.array(state["slopes"], float).reshape(width)
        self.means = np.array(state["means"], float).reshape(width)


def numeric(x: Any) -> dict[Any, float]:
    """Return the features as floats, with NaN for an unknown one. Dates and times are left out."""
    if not hasattr(x, "items"):
        raise TypeError(f"x must be a dict from feature names to numbers, got {x!r}")
    values = {}
    for name, value in x.items():
        if isinstance(value, date | time | timedelta | np.datetime64 | np.timedelta64):
            continue
        if isinstance(value, str):
            raise TypeError(
                f"feature {name!r} must be a number, got the text {value!r}; "
                "one-hot encode it, for instance with River's preprocessing.OneHotEncoder"
            )
        values[name] = _number_or_nan(f"feature {name!r}", value)
    return values


def _number_or_nan(name: str, value: Any) -> float:
    """Return a number within the usual bounds, or NaN for one that is unknown."""
    if is_unknown(value) or (isinstance(value, float | np.floating) and math.isnan(value)):
        return math.nan
    return checks.between(name, value, -checks.LARGEST, checks.LARGEST)
