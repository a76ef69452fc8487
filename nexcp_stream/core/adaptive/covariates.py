"""The few numeric features that the adaptive method reads for itself, and how they are chosen.

They are chosen by marginal screening: a feature's *merit* is the sum of its squared correlations
with the residual and with the error's size, and the best ones each get a *slot* in the regressions.
What `x` may hold is for the wrapped model to say, so nothing is refused here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..linear.features import Row
from . import average

# Up to `WATCHED` features are followed. Up to `SLOTS` of them are read, and called covariates.
SLOTS, WATCHED = 12, 512
DECAY = 0.998  # The forgetting factor of the means, the variances and the merits.
# What is kept of the target, and of each watched feature. The four merits are mean products: of
# the feature and of its distance from its mean, with the model's residual and the error's size.
WEIGHT, MEAN, VARIANCE, LATEST, MERITS, ENTRY = 0, 1, 2, 3, 4, 8
# What `read` leaves for each covariate: its value; its distance from its mean; the same in
# standard deviations; its distance from its value at the latest label; and whether it is unknown.
VALUE, LEVEL, STANDARD, CHANGE, MISSING, READING = range(6)
# A feature's level and its change count for at most this many standard deviations.
FARTHEST = 4.0
# To take a slot, a feature needs `BETTER` times the holder's merit, plus `CHANCE` over the labels
# behind it, which noise alone seldom reaches.
BETTER, CHANCE = 1.5, 6.0
# The mean and the standard deviation of the size of a standard normal value.
NORMAL_SIZE, NORMAL_SIZE_SPREAD = 0.8, 0.6
LARGEST = checks.LARGEST
UNKNOWN = float("nan")


class Covariates:
    """Running statistics of the target and the numeric features, and which of those have a slot."""

    def __init__(self) -> None:
        self.names: list[Any] = []
        self.slots: list[int] = []  # Indexes into `names`.
        self.size = self.missing = 0
        self.owner = c.zeros("d", ENTRY)
        self._lay_out()

    def _lay_out(self) -> None:
        self.size = len(self.slots)
        self.owner = c.grown(self.owner, ENTRY * (len(self.names) + 1))
        self.entries = c.doubles(self.owner)  # The target's comes first.
        self.scratch = c.zeros("d", READING * self.size + 1)
        self.readings = c.doubles(self.scratch)

    def target_mean(self) -> float:
        return self.entries[MEAN]

    def target_deviation(self) -> float:
        return math.sqrt(self.entries[VARIANCE])

    def entry(self, slot: int) -> c.Doubles:
        index: int = self.slots[slot]
        return c.at(self.entries, ENTRY * (index + 1))

    def reading(self, slot: int) -> c.Doubles:
        return c.at(self.readings, READING * slot)

    def read(self, x: Any) -> bool:
        """Fill in the readings, and say whether they are those that the previous call left."""
        features, same = _as_dict(x), True
        self.missing = 0
        for slot in range(self.size):
            entry, reading = self.entry(slot), self.reading(slot)
            value = _number(features.get(self.names[self.slots[slot]], 0.0))
            missing = math.isnan(value)
            if missing:
                value = entry[LATEST]
                self.missing += 1
            same = same and value == reading[VALUE] and missing == reading[MISSING]
            reading[MISSING] = missing
            self.suppose(slot, value)
        return same

    def suppose(self, slot: int, value: float) -> None:
        """Give a covariate's reading this value."""
        entry, reading = self.entry(slot), self.reading(slot)
        deviation = math.sqrt(entry[VARIANCE])
        reading[VALUE] = value
        reading[LEVEL] = average.clip(value - entry[MEAN], FARTHEST * deviation)
        reading[STANDARD] = reading[LEVEL] / deviation if deviation > 0.0 else 0.0
        reading[CHANGE] = average.clip(value - entry[LATEST], FARTHEST * deviation)

    def learn(self, x: Any, y: float, residual: float, size: float, w: float) -> None:
        """Follow a row. `residual` and the error's `size` are standardised, for the merits."""
        features = _as_dict(x)
        if len(self.names) < WATCHED and not self._knows_all(features):
            self._admit(features)
        _absorb(self.entries, y, w)
        crowded = len(self.names) > self.size
        for index in range(len(self.names)):
            entry = c.at(self.entries, ENTRY * (index + 1))
            value = _number(features.get(self.names[index], 0.0))
            if not math.isnan(value):
                _absorb(entry, value, w)
                if crowded:
                    _credit(entry, residual, size, w)

    def without(self, x: Any, value: float, deviations: float) -> Any:
        """Return `x`, with None for each feature that has this value and lies that far out."""
        features = _as_dict(x)
        for index in range(len(self.names)):
            entry, name = c.at(self.entries, ENTRY * (index + 1)), self.names[index]
            far = 0.0 < deviations * math.sqrt(entry[VARIANCE]) < math.fabs(value - entry[MEAN])
            if far and _number(features.get(name)) == value:
                x = features = features | {name: None}
        return x

    def review(self) -> int:
        """Give a slot to the best feature without one, if it has earned it. Return it, or -1."""
        if len(self.names) == self.size:
            return -1
        best, most = 0, -1.0
        for index in range(len(self.names)):
            merit = _merit(c.at(self.entries, ENTRY * (index + 1)))
            if merit > most and index not in self.slots:
                best, most = index, merit
        if self.size < SLOTS:
            self.slots.append(best)
            self._lay_out()
            return self.size - 1
        worst = 0
        for slot in range(self.size):
            if _merit(self.entry(slot)) < _merit(self.entry(worst)):
                worst = slot
        labels = self.entries[ENTRY * (best + 1) + WEIGHT]
        if (most - BETTER * _merit(self.entry(worst))) * labels <= CHANCE:
            return -1
        self.slots[worst] = best
        return worst

    def _knows_all(self, features: dict[Any, Any]) -> bool:
        known = 0
        for name in self.names:
            known += name in features
        return known == len(features)

    def _admit(self, features: dict[Any, Any]) -> None:
        """Watch the new numeric features. They get slots at once if there is room for all."""
        watched = len(self.names)
        new = [
            name
            for name, given in features.items()
            if not math.isnan(_number(given)) and name not in self.names
        ]
        if new:
            # Sorted, so that the order of a dict's keys changes nothing.
            self.names = (self.names + sorted(new, key=repr))[:WATCHED]
            if len(self.names) <= SLOTS:
                self.slots = list(range(len(self.names)))
            self._lay_out()
            for index in range(watched, len(self.names)):
                # It was absent so far, which counts as 0.
                self.entries[ENTRY * (index + 1) + WEIGHT] = self.entries[WEIGHT]

    def state(self) -> dict[str, Any]:
        return {"names": list(self.names), "slots": list(self.slots), "entries": self.owner[:]}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.names = list(dict.fromkeys(state["names"]))
        last = len(self.names) - 1
        self.slots = [c.truncate(average.stored(index, 0.0, last)) for index in state["slots"]]
        if len(self.slots) > SLOTS:
            raise ValueError(f"the stored model reads more than {SLOTS} features")
        self._lay_out()
        average.load(self.entries, state["entries"], len(self.owner))
        average.stored(min(self.owner[WEIGHT::ENTRY] + self.owner[VARIANCE::ENTRY]), 0.0, math.inf)


def _absorb(entry: c.Doubles, value: float, w: float) -> None:
    """Add a value to a decayed mean and variance, by Welford's update."""
    entry[WEIGHT] = DECAY * entry[WEIGHT] + w
    share, deviation = w / entry[WEIGHT], value - entry[MEAN]
    entry[MEAN] = average.flush(entry[MEAN] + share * deviation)
    variance = (1.0 - share) * (entry[VARIANCE] + share * deviation * deviation)
    entry[VARIANCE] = variance if variance > average.TINY * average.TINY else 0.0
    entry[LATEST] = value


def _credit(entry: c.Doubles, residual: float, size: float, w: float) -> None:
    deviation, share = math.sqrt(entry[VARIANCE]), w / entry[WEIGHT]
    standard = (entry[LATEST] - entry[MEAN]) / deviation if deviation > 0.0 else 0.0
    standard = average.clip(standard, FARTHEST)
    distance = (math.fabs(standard) - NORMAL_SIZE) / NORMAL_SIZE_SPREAD if deviation > 0.0 else 0.0
    for index in range(4):
        product = (distance if index & 1 else standard) * (size if index & 2 else residual)
        merit = entry[MERITS + index]
        entry[MERITS + index] = average.flush(merit + share * (product - merit))


def _merit(entry: c.Doubles) -> float:
    total = 0.0
    for index in range(MERITS, ENTRY):
        total += entry[index] * entry[index]
    return total


def _as_dict(x: Any) -> dict[Any, Any]:
    """Return the features. A model for text may take a bare string, which has none."""
    if type(x) is dict:
        return x
    if isinstance(x, Row):
        return x.copy()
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
