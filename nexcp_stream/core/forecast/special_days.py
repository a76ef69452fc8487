"""What special days add to a series whose steps are days or shorter.

A day's *departure* is how far it lies from the median of the same weekday in the three weeks before
and the two after, as a share of that median. Departures are averaged in cells: by the day of the
month, by the date, by the month's nth weekday, and by the role around each holiday. The effect at
an hour is

    special = (departure of the day) * shape(hour, weekend) * usual + share * (Sunday - usual),

where `usual` is the recent median at that hour and weekday, and only holidays have the last term.
Most cells hold only noise, so a mean is shrunk by the non-negative garrote (Breiman, 1995). That of
a holiday is instead drawn toward the mean of all holidays, as in a random-effects model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from .. import c
from ..adaptive import average

DAY, EPOCH = 86_400.0, date(1970, 1, 1).toordinal()
TURN = 8.0 * math.atan(1.0) / 365.2425
# A day is learned from when the two weeks after it are known, so six weeks' days are kept.
DELAY, DAYS = 14, 42
# A bin is an hour or a step, whichever is longer. It holds the number of its values, their mean,
# and the mean of what the calendar added.
COUNT, VALUE, ADDED, BIN = range(4)
# A cell holds sums over the days of one kind: their number, the weights, the weighted departures,
# and the weighted squares of those.
NUMBER, WEIGHT, SUM, SQUARES, CELL = range(5)
# Where the cells of each table start: the day of the month from its start and from its end, the
# date, the month's nth weekday, the roles of days around any holiday, and those around each.
FROM_START, FROM_END, DATES, WEEKDAYS, ROLES, NAMED = 0, 31, 34, 406, 826, 830
HOLIDAY, BEFORE, AFTER, BRIDGE, NO_ROLE = range(5)
MOST_NAMES = 100
CUES = 8  # The number of the network's inputs.
# A mean counts in so far as its squared t ratio exceeds this.
GARROTE = 20.0
# The weekdays take the place of the dates where they leave only this share of what those leave.
BETTER = 0.7
# The factor on a cell's sums with each new day of a yearly cell, and of the others.
YEARLY_FADE, FADE = 0.95, 0.98
# A holiday starts this far on the way to a Sunday. An hour's shape starts at 1, with the weight of
# so many special days. A day counts half as one when it departs by `CLEAR` standard deviations.
SUNDAY_PRIOR, SHAPE_PRIOR, CLEAR = 0.5, 3.0, 8.0
# Departures are shares of the usual value plus this share of the series' mean size.
FLOOR = 0.2
# This share of the variance between a cell's days is doubt. The rest is in the usual error.
DOUBT = 0.7
TINY = 1e-140


class SpecialDays:
    """Learns how each kind of day departs from the same weekday in the weeks around it."""

    def __init__(self, step: float, holiday: Callable[[int], str] | None) -> None:
        """`holiday` gives the name of the holiday on a day since 1970, or an empty text."""
        self.step, self.holiday = step, holiday
        self.bins = min(max(c.truncate(DAY / step + 0.5), 1), 24)
        self.names: list[str] = []
        self.today = self.described = -(2**40)
        self.noise = self.days = self.size = self.values = 0.0
        self.toward = self.apart = 0.0
        self.owner = c.zeros("d", self.bins * (DAYS * BIN + 4) + 8)
        self.kept = c.doubles(self.owner)
        self.shapes = c.at(self.kept, self.bins * DAYS * BIN)
        self.work = c.at(self.shapes, 4 * self.bins)
        self.table = c.zeros("d", 0)
        self._grow()

    def _grow(self) -> None:
        """Make room for the cells of each holiday's name."""
        self.table = c.grown(self.table, CELL * (NAMED + NO_ROLE * len(self.names)))
        self.cells = c.doubles(self.table)

    def describe(self, wall: float, cues: c.Doubles) -> None:
        """Set `special` and its `variance` for the step at a local time, and write the `cues`."""
        day = c.truncate(math.floor(wall / DAY))
        if day != self.described:
            self._describe(day)
        hour, weekday = self._hour(wall), _weekday(day)
        usual = self._usual(day, hour)
        size = math.fabs(usual) + FLOOR * self.size
        shape = self._shape(weekday, hour)
        special = self.departure * shape * size
        doubt = self.doubt * size * max(math.fabs(shape), 0.5)
        if self.role == HOLIDAY:
            rest = self._to_sunday(day, hour, usual)
            special += self._sunday_share() * rest
            rest *= 0.1 + 0.5 / (1.0 + math.fabs(self.cells[CELL * ROLES]))
            doubt = math.sqrt(doubt * doubt + rest * rest)
        self.special, self.variance = special, DOUBT * doubt * doubt
        noise = max(self.noise, 1e-9)
        # The time of year is given faintly, since the network could learn single past days by it.
        cues[0], cues[1] = 0.2 * math.sin(TURN * day), 0.2 * math.cos(TURN * day)
        cues[2] = 1.0 if weekday >= 5 or self.role == HOLIDAY else -0.4
        cues[3] = 1.0 if weekday == 0 else -1.0 if weekday == 5 else 0.0
        cues[4] = 1.0 if weekday == 4 else -1.0 if weekday == 6 else 0.0
        cues[5] = 2.0 if self.role == HOLIDAY else 0.0 if self.role == NO_ROLE else 0.7
        cues[6] = 0.3 * special / max(noise * size, TINY)
        cues[7] = 0.4 * self.hint / noise

    def learn(self, wall: float, value: float, special: float) -> None:
        """Take a value, of which `special` was put down to the date."""
        day = c.truncate(math.floor(wall / DAY))
        for passed in range(min(day - self.today, DAYS)):
            self._learn_day(self.today + passed - DELAY)
            for index in range(self.bins * BIN):
                self._bin(self.today + passed + 1, 0)[index] = 0.0
            self.described = -(2**40)
        self.today = max(self.today, day)
        if day < self.today:
            return
        own = self._bin(day, self._hour(wall))
        own[COUNT] += 1.0
        own[VALUE] += (value - own[VALUE]) / own[COUNT]
        own[ADDED] += (special - own[ADDED]) / own[COUNT]
        self.values += 1.0
        rate = max(self.step / (DAYS * DAY), 1.0 / self.values)
        self.size = average.flush(self.size + rate * (math.fabs(value) - self.size))

    def _hour(self, wall: float) -> int:
        return min(
            c.truncate((wall / DAY - math.floor(wall / DAY)) * self.bins + 1e-6), self.bins - 1
        )

    def _bin(self, day: int, hour: int) -> c.Doubles:
        return c.at(self.kept, ((day % DAYS + DAYS) % DAYS * self.bins + hour) * BIN)

    def _usual(self, day: int, hour: int) -> float:
        """Return the median at this hour on the latest three whole days of this weekday."""
        latest = day - 7 * ((day - self.today + 7) // 7)
        return self._median(latest - 14, 3, day, hour)

    def _median(self, first: int, weeks: int, but: int, hour: int) -> float:
        """Return the median of an hour over some weeks, without what the calendar added."""
        found, ordered = 0, c.at(self.work, 1)
        for week in range(weeks):
            own = self._bin(first + 7 * week, hour)
            if own[COUNT] and first + 7 * week != but:
                value, place = own[VALUE] - own[ADDED], found
                while place and ordered[place - 1] > value:
                    ordered[place] = ordered[place - 1]
                    place -= 1
                ordered[place] = value
                found += 1
        self.found = found
        return 0.5 * (ordered[(found - 1) >> 1] + ordered[found >> 1]) if found else 0.0

    def _to_sunday(self, day: int, hour: int, usual: float) -> float:
        """Return how much a Sunday has more than this day's weekday, at this hour."""
        known = self.found
        sunday = self._usual(day + 6 - _weekday(day), hour)
        return sunday - usual if known and self.found else 0.0

    def _sunday_share(self) -> float:
        return min(max((self.toward + 0.02 * SUNDAY_PRIOR) / (self.apart + 0.02), 0.0), 1.0)

    def _shape(self, weekday: int, hour: int) -> float:
        sums = c.at(self.shapes, 2 * (hour + self.bins * (weekday >= 5)))
        return min(max((sums[0] + SHAPE_PRIOR) / (math.fabs(sums[1]) + SHAPE_PRIOR), -1.0), 3.0)

    def _describe(self, day: int) -> None:
        """Find a day's cells, and from them its departure and the doubt in that."""
        self.described = day
        moment = date.fromordinal(min(max(day + EPOCH, 1), 3_652_000))
        month: int = moment.month - 1
        number: int = moment.day - 1
        left: int = (date(moment.year + (month == 11), (month + 1) % 12 + 1, 1) - moment).days - 1
        self.monthly = FROM_END + left if left < 3 else FROM_START + number
        self.dated = DATES + 31 * month + number
        self.nth = WEEKDAYS + 7 * (5 * month + number // 7) + _weekday(day)
        self._find_role(day)
        self.regular = self._estimate(self.monthly)
        doubt, self.departure, self.doubt = self.work[0], 0.0, 0.0
        own = c.at(self.cells, CELL * self.dated)
        self.hint = own[SUM] / (own[WEIGHT] + 0.2)
        if self.role != NO_ROLE:
            self._pool()
        if self.role != HOLIDAY:
            # The dates and the weekdays of a week divide the same past days in two ways.
            by_date = self._unexplained(self.dated - number % 7, min(number % 7 + left + 1, 7))
            by_weekday = self._unexplained(self.nth - _weekday(day), 7)
            departure = self._estimate(self.nth if by_weekday < BETTER * by_date else self.dated)
            if math.fabs(departure) > math.fabs(self.departure):
                self.departure, self.doubt = departure, self.work[0]
        self.departure += self.regular
        self.doubt = math.sqrt(self.doubt + doubt)

    def _find_role(self, day: int) -> None:
        self.role, self.named = NO_ROLE, -1
        if self.holiday is None:
            return
        name, role, weekday = self.holiday(day), HOLIDAY, _weekday(day)
        if not name:
            name, role = self.holiday(day - 1), BRIDGE if weekday == 4 else AFTER
        if not name:
            name, role = self.holiday(day + 1), BRIDGE if weekday == 0 else BEFORE
        if name:
            self.role, self.name = role, name
            if name in self.names:
                self.named = NAMED + NO_ROLE * self.names.index(name) + self.role

    def _estimate(self, cell: int) -> float:
        """Return a cell's mean, shrunk by the garrote. Its variance goes to `work`."""
        own = c.at(self.cells, CELL * cell)
        self.work[0] = 0.0
        if own[NUMBER] < 1.5 or not own[WEIGHT] > 1e-9:
            return 0.0
        mean, variance = own[SUM] / own[WEIGHT], self._variance(own)
        share = max(1.0 - GARROTE * variance / max(mean * own[SUM], TINY), 0.0)
        excess = max(variance - self.noise * self.noise, 0.0) + variance / own[WEIGHT]
        self.work[0] = share * (excess + (1.0 - share) * mean * mean)
        return share * mean

    def _variance(self, own: c.Doubles) -> float:
        """Return the variance within a cell, which starts as that of ordinary days."""
        return (_within(own) + self.noise * self.noise) / max(own[NUMBER], 1.0)

    def _unexplained(self, first: int, cells: int) -> float:
        total = 0.0
        for cell in range(first, first + cells):
            total += _within(c.at(self.cells, CELL * cell))
        return total

    def _pool(self) -> None:
        """Draw the mean of a holiday's own cell toward that of all holidays."""
        every, noise = c.at(self.cells, CELL * (ROLES + self.role)), self.noise * self.noise
        mean = every[SUM] / max(every[WEIGHT], 1e-9)
        mean *= mean * every[SUM] / max(mean * every[SUM] + 2.0 * self._variance(every), TINY)
        between = max(self._variance(every) - noise, 0.0) + noise * 4.0 / (every[NUMBER] + 4.0)
        within = noise + 0.15 * between
        if self.named >= 0:
            own = c.at(self.cells, CELL * self.named)
            within = (own[NUMBER] * self._variance(own) + within) / (own[NUMBER] + 1.0)
            total = max(within + between * own[WEIGHT], TINY)
            mean = (within * mean + between * own[SUM]) / total
            between *= within / total
        self.departure, self.doubt = mean, between + max(within - noise, 0.0)

    def _learn_day(self, day: int) -> None:
        """Set a day against the weeks around it, and add its departure to its cells."""
        self._describe(day)
        weekday, share = _weekday(day), self._sunday_share()
        clear = CLEAR * self.noise
        clearness = self.departure / (self.departure * self.departure + clear * clear + 1e-9)
        along = weight = sizes = toward = apart = 0.0
        for hour in range(self.bins):
            own = self._bin(day, hour)
            usual = self._median(day - 21, 6, day, hour)
            size = math.fabs(usual) + FLOOR * self.size
            if not own[COUNT] or self.found < 3.0 or not size > 1e-100:
                continue
            departure = average.clip((own[VALUE] - usual) / size, 1e3)
            importance = math.pow(size / max(self.size, size * 1e-3), 2.0)
            if self.role == HOLIDAY:
                rest = self._median(day - weekday - 8, 4, day, hour) - usual
                rest = average.clip(rest / size, 10.0) if self.found else 0.0
                toward += importance * rest * average.clip(departure, 2.0 * math.fabs(rest))
                apart += importance * rest * rest
                departure -= share * rest
            shape = self._shape(weekday, hour)
            along += importance * shape * departure
            weight += importance * shape * shape
            sizes += importance
            sums = c.at(self.shapes, 2 * (hour + self.bins * (weekday >= 5)))
            limit = 3.0 * (math.fabs(self.departure) + self.noise)
            sums[0] += clearness * average.clip(departure, limit)
            sums[1] += clearness * self.departure
        if not weight > 1e-9:
            return
        self.toward += toward / sizes
        self.apart += apart / sizes
        departure, weight = along / weight, weight / sizes
        self.days += 1.0
        error = 1.25 * math.fabs(departure - self.departure) * math.sqrt(weight)
        error = min(error, 4.0 * self.noise) if self.noise > 1e-9 and self.days > 8.0 else error
        self.noise = average.flush(self.noise + max(0.01, 1.0 / self.days) * (error - self.noise))
        if self.role != HOLIDAY:
            self._add(self.monthly, departure - (self.departure - self.regular), weight, FADE)
        departure -= self.regular
        if self.role != HOLIDAY:
            self._add(self.dated, departure, weight, YEARLY_FADE)
            self._add(self.nth, departure, weight, YEARLY_FADE)
        if self.role != NO_ROLE:
            self._add(ROLES + self.role, departure, weight, FADE)
            if self.named < 0 and len(self.names) < MOST_NAMES:
                self.names.append(self.name)
                self._grow()
                self._find_role(day)
            if self.named >= 0:
                self._add(self.named, departure, weight, YEARLY_FADE)

    def _add(self, cell: int, departure: float, weight: float, fade: float) -> None:
        own = c.at(self.cells, CELL * cell)
        if own[NUMBER] > 3.0 and own[WEIGHT] > 1e-9:
            mean = own[SUM] / own[WEIGHT]
            departure = mean + average.clip(
                departure - mean, 5.0 * math.sqrt(self._variance(own) / weight)
            )
        own[NUMBER] = fade * own[NUMBER] + 1.0
        own[WEIGHT] = fade * own[WEIGHT] + weight
        own[SUM] = fade * own[SUM] + weight * departure
        own[SQUARES] = fade * own[SQUARES] + weight * departure * departure

    def state(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "today": self.today,
            "names": self.names[:],
            "sums": [self.noise, self.days, self.size, self.values, self.apart, self.toward],
            "days": self.owner[: self.bins * (DAYS * BIN + 4)],
            "cells": self.table[:],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.today = c.truncate(average.stored(state["today"], -(2.0**40), 2.0**40))
        self.names = list(state["names"][:MOST_NAMES])
        self._grow()
        *sums, toward = state["sums"]
        self.noise, self.days, self.size, self.values, self.apart = [
            average.stored(each, 0.0, 1e300) for each in sums
        ]
        self.toward = average.stored(toward, -1e300, 1e300)
        average.load(self.kept, state["days"], self.bins * (DAYS * BIN + 4))
        average.load(self.cells, state["cells"], len(self.table))


def _within(cell: c.Doubles) -> float:
    """Return the sum of squares around a cell's mean."""
    return max(cell[SQUARES] - cell[SUM] * cell[SUM] / max(cell[WEIGHT], 1e-9), 0.0)


def _weekday(day: int) -> int:
    """Return the weekday of a day since 1970, with 0 for Monday."""
    return (day % 7 + 10) % 7
