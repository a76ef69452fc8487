"""The periods of a series: the season finder and the calendar propose, and a test decides."""

from __future__ import annotations

import math

from .. import c
from ..adaptive import average
from ..adaptive.seasons import Seasons
from . import rows
from .rows import Rows

LONGEST = 700
CALENDAR = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672)
# The standard deviations by which a period must stand out, if it is the calendar's and if it is
# the best of hundreds of lags. One that is in use needs `KEPT` fewer.
EXPECTED, UNEXPECTED, KEPT = 2.8, 5.0, 1.0
# A period in use, or the calendar's, yields only to one that is better by this factor.
FAVOUR = 1.15
# A whole fraction of the best period goes first if it has this share of its strength.
PART = 0.5
MOST_CHANGE, SIZE_RATE = 8.0, 0.02


class Search:
    """The changes of the kept values, from which each season is taken out once it is found.

    The test needs errors that are independent if there is no season. So it reads the `surprises`,
    which are the errors of whichever running mean suits what is left of the changes.
    """

    def __init__(self, values: Rows) -> None:
        self.values = values
        self.size = self.values.size
        self.owner = c.zeros("d", 3 * self.size + 2 * LONGEST)
        self.changes = c.doubles(self.owner)
        self.surprises = c.at(self.changes, self.size)
        self.known = c.at(self.surprises, self.size)
        self.sums = c.at(self.known, self.size)
        self.counts = c.at(self.sums, LONGEST)
        self._read()

    def periods(self, current: tuple[int, ...]) -> tuple[int, ...]:
        """Return at most two periods, shortest first."""
        found: list[int] = []
        self._remove(self.changes, 1)
        self._whiten()
        while len(found) < 3 and (period := self._best(current, found)):
            found.append(period)
            self._remove(self.changes, period)
            self._whiten()
        # Half or a third of a cycle can stand out more than the cycle, which then takes its place.
        if len(found) == 3 and any(each in (2 * found[0], 3 * found[0]) for each in found):
            del found[0]
        if len(found) < 2:  # The size of the noise may have a season of its own.
            for index in range(self.size):
                self.surprises[index] = math.fabs(self.surprises[index])
            for period in (1, *found):
                self._remove(self.surprises, period)
            found += [period] if (period := self._best(current, found)) else []
        return tuple(sorted(found[:2]))

    def _read(self) -> None:
        """Write each change over the usual size of one, and whether its step had a value."""
        size = count = 0.0
        for index in range(1, self.size):
            row = self.values.back(self.size - 1 - index)
            change = row[rows.VALUE] - self.values.back(self.size - index)[rows.VALUE]
            self.known[index] = row[rows.KNOWN] != 0.0
            if self.known[index]:
                count += 1.0
                size += max(SIZE_RATE, 1.0 / count) * (math.fabs(change) - size)
            self.changes[index] = average.clip(change / size, MOST_CHANGE) if size > 0.0 else 0.0

    def _whiten(self) -> None:
        best, least = 1.0, self._smooth(1.0)
        for rate in (0.5, 0.2, 0.05):
            loss = self._smooth(rate)
            if loss < least:
                best, least = rate, loss
        self._smooth(best)
        self._remove(self.surprises, 1)

    def _smooth(self, rate: float) -> float:
        """Write the errors of a running mean of the values, and return the sum of their squares."""
        error = total = 0.0
        for index in range(self.size):
            error = self.changes[index] + (1.0 - rate) * error
            self.surprises[index] = self.known[index] * error
            total += self.surprises[index] * error
        return total

    def _best(self, current: tuple[int, ...], found: list[int]) -> int:
        """Return the period that stands out most, or 0 if none does."""
        strengths: dict[int, float] = {}
        for period in (*current, *CALENDAR, self._proposed()):
            if 2 <= period <= min(LONGEST, self.size // 2) and not _divides_any(period, found):
                needed = EXPECTED if period in CALENDAR else UNEXPECTED
                strength = self._strength(period, needed - (KEPT if period in current else 0.0))
                favour = FAVOUR if period in current or period in CALENDAR else 1.0
                strengths[period] = favour * strength
        best, most = 0, 0.0
        for period, strength in strengths.items():
            if strength > most:
                best, most = period, strength
        for period in sorted(strengths):
            if best % period == 0 and strengths[period] > PART * most:
                return period
        return 0

    def _proposed(self) -> int:
        """Return the lag whose multiples repeat most, which tells 24 from both 25 and 48."""
        longest = min(LONGEST, self.size // 2)
        finder = Seasons(longest, 1.0)
        for index in range(self.size):
            finder.learn(self.surprises[index])
        best, most = 0, 0.0
        for period in range(2, longest + 1):
            total = 0.0
            for multiple in range(1, longest // period + 1):
                total += finder.correlation(multiple * period)
            total /= math.sqrt(longest // period)
            if total > most:
                best, most = period, total
        return best

    def _strength(self, period: int, needed: float) -> float:
        """Return how well a period explains the surprises, or 0 if that may be chance.

        The test is an analysis of variance by phase. Its F ratio becomes a normal deviate by
        Paulson's approximation, and that must exceed `needed`.
        """
        self._fold(self.surprises, period)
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
        ratio = between / (phases - 1.0) * (count - phases) / within
        root = math.pow(ratio, 1.0 / 3.0)
        upper, lower = 2.0 / (9.0 * (phases - 1.0)), 2.0 / (9.0 * (count - phases))
        if (1.0 - lower) * root - 1.0 + upper < needed * math.sqrt(upper + lower * root * root):
            return 0.0
        return (ratio - 1.0) * math.sqrt(phases)

    def _fold(self, series: c.Doubles, period: int) -> None:
        """Write the sum and the number of the known steps at each phase."""
        for phase in range(period):
            self.sums[phase] = self.counts[phase] = 0.0
            index = phase
            while index < self.size:
                self.sums[phase] += self.known[index] * series[index]
                self.counts[phase] += self.known[index]
                index += period

    def _remove(self, series: c.Doubles, period: int) -> None:
        """Take from each known step the mean at its phase."""
        self._fold(series, period)
        for index in range(self.size):
            if self.known[index]:
                series[index] -= self.sums[index % period] / self.counts[index % period]


def _divides_any(period: int, found: list[int]) -> bool:
    return any(each % period == 0 for each in found)
