"""The periods of a series: the season finder and the calendar propose, and a test decides."""

from __future__ import annotations

import math

from .. import c
from ..adaptive import average
from ..adaptive.seasons import Seasons
from . import centre
from .rows import Rows

LONGEST = 700
CALENDAR = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672)
# The standard deviations by which a period must stand out: if it is in use, if it is the
# calendar's, and if it is the best of hundreds of lags. A wrong one costs little.
KEPT, EXPECTED, UNEXPECTED = 1.0, 2.0, 4.0
# A period in use, or the calendar's, yields only to one that is better by this factor.
FAVOUR = 1.15
MOST_SURPRISE, SIZE_RATE = 4.0, 0.02


class Search:
    """The surprises of the kept values, from which each season is taken out once it is found."""

    def __init__(self, values: Rows) -> None:
        self.values = values
        self.size = self.values.size
        self.owner = c.zeros("d", 2 * self.size + 2 * LONGEST + 4)
        self.surprises = c.doubles(self.owner)
        self.known = c.at(self.surprises, self.size)
        self.sums = c.at(self.known, self.size)
        self.counts = c.at(self.sums, LONGEST + 2)
        best, least = 1.0, self._smooth(1.0)
        for rate in (0.3, 0.05):
            loss = self._smooth(rate)
            if loss < least:
                best, least = rate, loss
        self._smooth(best)
        self._remove(1)

    def periods(self, current: tuple[int, ...]) -> tuple[int, ...]:
        """Return at most two periods, shortest first."""
        found: list[int] = []
        for _ in range(3):
            period = self._best(current, found)
            if not period:
                break
            self._remove(period)
            # The half or the third of a cycle can stand out more than the cycle itself.
            found = [each for each in found if period % each or period > 4 * each]
            found.append(period)
        return tuple(sorted(found[:2]))

    def _smooth(self, rate: float) -> float:
        """Write the errors of a running mean, over their usual size, and return their raw sum."""
        level = self.values.back(self.size - 1)[centre.VALUE]
        total = size = count = 0.0
        for index in range(1, self.size):
            row = self.values.back(self.size - 1 - index)
            error = row[centre.VALUE] - level
            level += rate * error
            self.known[index] = row[centre.KNOWN]
            self.surprises[index] = 0.0
            if row[centre.KNOWN]:
                count += 1.0
                total += math.fabs(error)
                size += max(SIZE_RATE, 1.0 / count) * (math.fabs(error) - size)
                if size > 0.0:
                    self.surprises[index] = average.clip(error / size, MOST_SURPRISE)
        return total

    def _best(self, current: tuple[int, ...], found: list[int]) -> int:
        best, most = 0, 0.0
        for period in (*current, *CALENDAR, *self._proposed()):
            if not 2 <= period <= min(LONGEST, self.size // 2) or _divides_any(period, found):
                continue
            needed = KEPT if period in current else EXPECTED if period in CALENDAR else UNEXPECTED
            strength = self._strength(period)
            favoured = strength * (1.0 if needed == UNEXPECTED else FAVOUR)
            if strength > needed and favoured > most:
                best, most = period, favoured
        return best

    def _proposed(self) -> tuple[int, ...]:
        """Return the lags that repeat most, and the neighbours that noise may have hidden."""
        finder = Seasons(min(LONGEST, self.size // 2 + 1), 1.0)
        for index in range(self.size):
            finder.learn(self.surprises[index])
        # A smooth series resembles itself at every short lag, so look past the first trough.
        shortest = 2
        while finder.correlation(shortest - 1) > 0.0:
            shortest += 1
        finder.review(shortest)
        first = finder.first
        return (
            first,
            first - 1,
            first + 1,
            first - 2,
            first + 2,
            first // 2,
            first // 3,
            finder.second,
        )

    def _strength(self, period: int) -> float:
        """Return the analysis of variance by phase, as a normal deviate (Paulson, 1942)."""
        self._fold(period)
        between = total = phases = count = 0.0
        for index in range(self.size):
            total += self.surprises[index] * self.surprises[index]
        for phase in range(period):
            if self.counts[phase]:
                between += self.sums[phase] * self.sums[phase] / self.counts[phase]
                phases += 1.0
                count += self.counts[phase]
        if phases < 2.0 or count < phases + 4.0 or total < 1e-6 * count:
            return 0.0
        within = max(total - between, 1e-6 * total)
        root = math.pow(between / (phases - 1.0) * (count - phases) / within, 1.0 / 3.0)
        upper, lower = 2.0 / (9.0 * (phases - 1.0)), 2.0 / (9.0 * (count - phases))
        return ((1.0 - lower) * root - 1.0 + upper) / math.sqrt(upper + lower * root * root)

    def _fold(self, period: int) -> None:
        for phase in range(period):
            self.sums[phase] = self.counts[phase] = 0.0
            index = phase
            while index < self.size:
                self.sums[phase] += self.surprises[index]
                self.counts[phase] += self.known[index]
                index += period

    def _remove(self, period: int) -> None:
        self._fold(period)
        for index in range(self.size):
            if self.known[index]:
                self.surprises[index] -= self.sums[index % period] / self.counts[index % period]


def _divides_any(period: int, found: list[int]) -> bool:
    return any(each % period == 0 for each in found)
