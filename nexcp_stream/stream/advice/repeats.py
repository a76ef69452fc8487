"""A sample of each key's first targets, which shows whether a target comes more than once.

Forecasts of several steps overlap, so a table of them holds each target once for every cutoff.
Taken as plain predictions, each target is learned and then met again.
"""

import math
from array import array
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ...core.array_checks import Floats

_KEYS, _ROWS = 16, 500
# Repeats must be this share of the rows. A few rows that were sent twice do little harm.
_MANY = 0.2
# So many repeats must agree where chance would have made them differ.
_TELLING = 10
# Without times it takes this many rows, and values that each make up less than `_COMMON` of them.
_UNTIMED_ROWS, _COMMON = 100, 0.1


class Repeats:
    """The times and the targets of the first rows of the first keys. An unknown time is NaN."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, array[float]] = {}

    def add(self, key: Hashable, t: float | None, y: float) -> None:
        rows = self._rows.get(key)
        if rows is None and len(self._rows) < _KEYS:
            rows = self._rows[key] = array("d")
        if rows is not None and len(rows) < 2 * _ROWS:
            rows.extend((math.nan if t is None else t, y))

    def add_many(self, keys: list[Hashable], numbers: Any, times: Floats | None, y: Floats) -> None:
        """Do as `add` does with each row. `numbers` are the places of the rows' keys in `keys`."""
        firsts = np.sort(np.unique(numbers, return_index=True)[1])
        for number in numbers[firsts].tolist():
            if keys[number] in self._rows or len(self._rows) < _KEYS:
                for row in np.flatnonzero(numbers == number)[:_ROWS].tolist():
                    self.add(keys[number], None if times is None else times.item(row), y.item(row))

    def share(self) -> float:
        """Return the share of rows that repeat an earlier one, or 0 if that is small or chance."""
        samples = [np.reshape(rows, (-1, 2)).T for rows in self._rows.values()]
        if all(np.isnan(times).all() for times, _ in samples):
            return max((_by_position(y) for _, y in samples), default=0.0)
        rows = same = differing = by_chance = 0.0
        for times, y in samples:
            _, first, place = np.unique(times, True, True, equal_nan=False)
            repeats, wrong = len(y) - len(first), int(np.count_nonzero(y != y[first][place]))
            rows, same, differing = rows + len(y), same + repeats - wrong, differing + wrong
            by_chance += repeats * np.count_nonzero(np.diff(y[first])) / len(first)
        telling = by_chance >= _TELLING * max(differing, 1)
        return same / rows if telling and same >= _MANY * rows else 0.0

    def _state(self) -> dict[Hashable, Any]:
        return {key: rows[:] for key, rows in self._rows.items()}

    def _restore(self, state: Mapping[Hashable, Any]) -> None:
        self._rows = {key: array("d", rows) for key, rows in state.items()}


def _by_position(y: Floats) -> float:
    """Return the share of rare targets that come again a fixed number of rows later, if large."""
    _, place, counts = np.unique(y, return_inverse=True, return_counts=True)
    y = np.where(counts[place] < _COMMON * len(y), y, np.nan)
    if (rare := np.count_nonzero(y == y)) < _UNTIMED_ROWS:
        return 0.0
    shares = [np.count_nonzero(y[lag:] == y[:-lag]) / rare for lag in range(1, len(y) // 2)]
    if np.argmax(shares) == 0:
        # A price that seldom changes repeats too, but its runs differ in length.
        runs = np.diff(np.flatnonzero(np.diff(y) != 0))
        if np.bincount(runs)[2:].max(initial=0) < 0.7 * len(runs):
            return 0.0
    return float(max(shares)) if max(shares) >= 2 * _MANY else 0.0
