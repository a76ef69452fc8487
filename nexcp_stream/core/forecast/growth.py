"""How the size of the errors grows with the step ahead."""

from __future__ import annotations

import math
from typing import Any

from .. import c
from ..adaptive import average
from . import interpolation

GROWTH_RATE, GROWTH_RECENCY, MOST_ERROR = 0.002, 1.5, 8.0
# How many errors, that do not overlap, the expected size is worth: at the first step, and further.
FIRST_DOUBT, DOUBT = 50.0, 6.5
# The growth so far is expected to go on. Against it, the usual power counts as much as a growth
# that was measured over this many e-fold steps.
USUAL_WEIGHT = 1.0
# Errors are taken to overlap at least as much as if they grew by this share of the usual power.
LEAST_POWER = 0.2


class Growth:
    """The mean size of the scaled error at each of some lead times, the `leads`.

    Far steps have few errors, and those overlap. So from each lead to the next, the measured growth
    is drawn toward a power of the step, which is 0.5 for a random walk.
    """

    def __init__(self, horizon: int, every_step: bool, power: float) -> None:
        """The leads are the knots, unless `every_step` is one."""
        self.horizon, self.every_step, self.power = horizon, every_step, power
        self.leads = horizon if every_step else interpolation.knots(horizon)
        self.owner = c.zeros("d", 3 * self.leads)
        self.counts = c.doubles(self.owner)
        self.means = c.at(self.counts, self.leads)
        self.sizes = c.at(self.means, self.leads)
        self.update()

    def ahead(self, lead: int) -> int:
        return lead + 1 if self.every_step else interpolation.step_of(lead, self.horizon)

    def add(self, lead: int, error: float) -> None:
        """Add the size of a scaled error. Call `update` after the last one of a step."""
        self.counts[lead] += 1.0
        rate = interpolation.rate(GROWTH_RATE, self.counts[lead], GROWTH_RECENCY)
        error = average.clip(error, MOST_ERROR * self.sizes[lead])
        self.means[lead] += rate * (error - self.means[lead])

    def update(self) -> None:
        """Work out `sizes`, in logarithms."""
        size = first = before = span = 0.0
        for lead in range(self.leads):
            ahead = self.ahead(lead)
            errors = min(self.counts[lead], GROWTH_RECENCY / GROWTH_RATE)
            mean = math.log(max(self.means[lead], 1e-3))
            if lead == 0:
                size = first = mean * errors / (errors + FIRST_DOUBT)
            else:
                power = (size - first + USUAL_WEIGHT * self.power) / (span + USUAL_WEIGHT)
                expected = power * (math.log(ahead) - span)
                overlap = ahead * self._lasting(size - first, span)
                trust = errors / (errors + DOUBT * overlap) if self.counts[lead - 1] else 0.0
                size += expected + trust * (mean - before - expected)
                span = math.log(ahead)
            before = mean
            self.sizes[lead] = math.exp(size)

    def overlap(self, ahead: int) -> float:
        """Return how many errors in a row, `ahead` steps ahead, tell as much as a single one."""
        if not self.every_step:
            return ahead
        growth = math.log(self.sizes[ahead - 1] / self.sizes[0])
        return max(ahead * self._lasting(growth, math.log(ahead)), 1.0)

    def _lasting(self, growth: float, span: float) -> float:
        """Return how much far errors overlap, from 1 for a random walk's down to nearly 0.

        Errors that have not grown with the step have little in common, so each of them counts.
        """
        if not (span and self.every_step):
            return 1.0
        share = min(max(growth / (span * self.power), LEAST_POWER), 1.0)
        return share * share

    def widening(self, step: int, gap: float) -> float:
        """Return the factor on a step's size when the latest `gap` steps had no value."""
        last, further = self.leads - 1, step + gap
        if further <= last:
            return max(self.sizes[c.truncate(further)] / self.sizes[step], 1.0)
        power = math.log(self.sizes[last] / self.sizes[0]) / math.log(self.leads) if last else 0.5
        beyond = math.pow((further + 1.0) / self.leads, min(max(power, 0.25), 1.0))
        return max(beyond * self.sizes[last] / self.sizes[step], 1.0)

    def state(self) -> Any:
        return self.owner[:]

    def restore(self, state: Any) -> None:
        average.load(self.counts, state, 3 * self.leads)
