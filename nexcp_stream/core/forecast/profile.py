"""The shape of one season, in several versions: added or multiplied, steady or quick to change."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import rows
from .rows import Rows

# The versions. The odd ones are factors. `LATEST` simply repeats the last cycle.
STEADY, STEADY_FACTOR, QUICK, QUICK_FACTOR, LATEST, VERSIONS = range(6)
# The share of a profile that each cycle renews.
STEADY_RATE, QUICK_RATE = 0.06, 0.35
LEAST_FACTOR, MOST_FACTOR = 0.01, 100.0
# A value counts as at most this share of its cycle, or as so many times the mean if that is more.
# A lone sale among zeros would otherwise give a huge factor. The added seasons can hold it whole.
SPIKE_SHARE, SPIKE = 0.25, 3.0


class Profile:
    """How each step of a cycle departs from the mean of the cycle that ends there.

    A longer season has the next shorter one as its `inner`, and learns what that one leaves. A
    row holds a step's versions, so the row of a coming step is the one a whole cycle before it.
    """

    def __init__(self, period: int, horizon: int, inner: Profile | None, values: Rows) -> None:
        self.period, self.inner = period, inner
        self.values = values
        self.rows = Rows(VERSIONS, period + horizon + 1)
        self.age = self.mean = self.first_mean = 0.0
        self.size = 0.0  # The mean absolute value. A factor over a mean near 0 would be wild.

    def start(self) -> None:
        """Take the first profile from the latest cycle of values."""
        self._add_up()
        self.first_mean = self.mean
        for lag in range(self.period - 1, -1, -1):
            row = self.rows.push()
            for version in range(VERSIONS):
                row[version] = self._seen(version, lag)

    def season(self, version: int, lag: int, ahead: int) -> float:
        """Return the season `ahead` steps after an origin `lag` ago, as it was known then."""
        own = self.row(lag, ahead)[version]
        if self.inner is None:
            return own
        inner = self.inner.season(version & 1, lag, ahead)
        return own * inner if version & 1 else own + inner

    def seasons(self, lag: int, ahead: int, out: c.Doubles) -> None:
        """Write `season` for every version."""
        row = self.row(lag, ahead)
        term, factor = 0.0, 1.0
        if self.inner is not None:
            term = self.inner.season(STEADY, lag, ahead)
            factor = self.inner.season(STEADY_FACTOR, lag, ahead)
        for version in range(VERSIONS):
            out[version] = row[version] * factor if version & 1 else row[version] + term

    def row(self, lag: int, ahead: int) -> c.Doubles:
        return self.rows.back(lag + rows.to_same_phase(ahead, self.period))

    def learn(self, known: bool) -> None:
        """Take in the newest of the values. If it is not `known`, the profile stays as it is."""
        period = self.period
        self.age += 1.0
        new, old = self.values.back(0)[0], self.values.back(period)[0]
        self.mean += (new - old) / period
        self.size += (math.fabs(new) - math.fabs(old)) / period
        if self.age % period == 0.0:  # Rounding errors would otherwise stay for ever.
            self._add_up()
        row = self.rows.push()
        c.move(row, self.rows.back(period), VERSIONS)
        if self.age < period:
            self._remove_trend(row)
        cycles = 2.0 + (self.age - 1.0) // period
        for version in range(VERSIONS if known else 0):
            rate = max(STEADY_RATE if version < QUICK else QUICK_RATE, 1.0 / cycles)
            rate = 1.0 if version == LATEST else rate
            row[version] += rate * (self._seen(version, 0) - row[version])

    def shift(self, jump: float) -> None:
        """Follow the values, which have been raised by `jump`."""
        self._add_up()
        self.first_mean += jump

    def _seen(self, version: int, lag: int) -> float:
        """Return what the value `lag` steps ago says about its step of the profile."""
        value = self.values.back(lag)[0]
        inner = 1.0 if version & 1 else 0.0
        if self.inner is not None:
            inner = self.inner.season(version & 1, lag % self.inner.period, 0)
        if not version & 1:
            return value - inner - self.mean
        factor = _factor(value, self.size * inner if self.mean > 0.0 else 0.0)
        return min(factor, max(SPIKE, SPIKE_SHARE * self.period))

    def _remove_trend(self, row: c.Doubles) -> None:
        """The first cycle could not tell a trend from the season. The second one can."""
        slope = (self.mean - self.first_mean) / (self.age + 1.0)
        rise = slope * (self.period - self.age)
        factor = _factor(self.first_mean, max(self.first_mean - rise, 0.5 * self.first_mean))
        for version in range(VERSIONS):
            row[version] = row[version] * factor if version & 1 else row[version] + rise

    def _add_up(self) -> None:
        total = size = 0.0
        for lag in range(self.period):
            total += self.values.back(lag)[0]
            size += math.fabs(self.values.back(lag)[0])
        self.mean, self.size = total / self.period, size / self.period

    def state(self) -> dict[str, Any]:
        means = [self.mean, self.first_mean, self.size]
        return {"age": self.age, "means": means, "rows": self.rows.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        mean, first_mean, size = state["means"]
        self.age = average.stored(state["age"], 0.0, 2.0**53)
        self.mean = average.stored(mean, -1e300, 1e300)
        self.first_mean = average.stored(first_mean, -1e300, 1e300)
        self.size = average.stored(size, -1e300, 1e300)
        self.rows.restore(state["rows"], self.period)


def _factor(value: float, usual: float) -> float:
    return min(max(value / usual, LEAST_FACTOR), MOST_FACTOR) if usual > 0.0 else 1.0
