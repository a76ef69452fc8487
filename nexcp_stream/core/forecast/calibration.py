"""From scaled errors to the arms of intervals, for one kind of error, with feedback."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from ..adaptive import feedback as stages
from ..adaptive.feedback import Feedback
from . import interpolation
from .growth import Growth
from .rows import Rows
from .shapes import Shapes

# What an origin keeps for each lead: the size of the error that was expected, in units, and how
# far the interval reached below and above the point. A size of 0 means that none was issued.
SIZE, BELOW, ABOVE, KEPT = range(4)
# The histograms remember about this many misses at the model's level.
MISSES = 100.0
# A size that rests on n independent errors is itself uncertain. Like Student's t, the arms allow
# for that by a share of 1 / n. What was expected before any error counts as so many.
PRIOR_ERRORS = 8.0
# That share is halved at so many errors, since the feedback has then had time to act.
SETTLED = 200.0
TINY = 1e-140


class Calibration:
    """An arm is a unit, times the growth to its step, a quantile of the shape, and the feedback.

    The caller gives the units. At each step it calls `issue`, then `score` for each lead whose
    error is in, and then `finish`.
    """

    def __init__(self, growth: Growth, level: float, sign: int, paths: bool) -> None:
        """`sign` is 1 for upper bounds, -1 for lower bounds, and 0 for both."""
        self.growth, self.level, self.sign = growth, level, sign
        self.leads, self.horizon = self.growth.leads, self.growth.horizon
        knots = interpolation.knots(self.horizon)
        self.shapes = Shapes(knots, 1.0 - min(1.0 - level, 0.1) / MISSES, paths)
        self.feedback = [Feedback(level) for _ in range(self.leads)]
        self.origins = Rows(KEPT * self.leads, self.horizon)
        self.owner = c.zeros("d", 2 * knots)
        self.reaches = c.doubles(self.owner)

    def arms(self, leads: int, level: float, units: c.Doubles, out: c.Doubles) -> None:
        """Write `SIZE`, `BELOW` and `ABOVE` for each of the first `leads`, which have `units`."""
        self._find_reaches(interpolation.knots(self.growth.ahead(leads - 1)), level)
        for lead in range(leads):
            feedback, ahead = self.feedback[lead], self.growth.ahead(lead)
            knot = interpolation.above(ahead)
            share = interpolation.share(ahead, knot, self.horizon)
            upper, lower = c.at(self.reaches, 2 * knot), c.at(self.reaches, 2 * max(knot - 1, 0))
            factor = 1.0 + feedback.stretch(_patience(ahead))
            guard = feedback.guard if level >= self.level else 0.0
            row = c.at(out, KEPT * lead)
            row[SIZE] = self.growth.sizes[lead]
            for end in range(2):
                arm = units[lead] * row[SIZE] * (share * upper[end] + (1.0 - share) * lower[end])
                arm = arm * factor if arm > 0.0 else arm / factor
                row[BELOW + end] = max(arm, guard) if guard or not self.sign else arm

    def issue(self, leads: int, units: c.Doubles) -> None:
        """Start the next step, and keep the intervals of the first `leads`."""
        row = self.origins.push()
        if leads:
            self.arms(leads, self.level, units, row)

    def issued(self, lead: int) -> c.Doubles:
        """Return what was kept for a lead whose value is due now."""
        return c.at(self.origins.back(self.growth.ahead(lead) - 1), KEPT * lead)

    def score(self, lead: int, error: float, unit: float, slack: float) -> None:
        """Learn from an error. A value up to `slack` beyond an end was covered after all."""
        ahead, row = self.growth.ahead(lead), self.issued(lead)
        if ahead > self.origins.size or not row[SIZE] > 0.0:
            return
        if unit > TINY:
            knot = interpolation.above(ahead)
            steps = interpolation.step_of(knot, self.horizon) - (
                interpolation.step_of(knot - 1, ahead) if knot else 0
            )
            weight = 1.0 / steps if self.growth.every_step else 1.0
            self.shapes.add(knot, error / (unit * row[SIZE]), weight)
        error -= average.clip(error, slack)
        feedback, patience = self.feedback[lead], _patience(ahead)
        eased = 1.0
        if feedback.debt > stages.STRAINED * patience:
            eased = (1.0 + feedback.trimmed()) / (1.0 + feedback.stretch(patience))
        feedback.steer(self._missed(error, row, eased), 1.0, patience)
        feedback.account(self._missed(error, row, 1.0), error, 1.0, patience)

    def finish(self) -> None:
        """Finish a step that had a value."""
        for knot in range(self.shapes.knots):
            self.shapes.fade(knot)

    def _missed(self, error: float, row: c.Doubles, factor: float) -> bool:
        if error > factor * row[ABOVE] and (self.sign >= 0 or self.shapes.paths):
            return True
        return -error > factor * row[BELOW] and self.sign <= 0 and not self.shapes.paths

    def _find_reaches(self, knots: int, level: float) -> None:
        """Write each knot's quantiles, below and above, wider while they rest on few errors."""
        paths = self.shapes.paths
        tail = 1.0 - level if self.sign or paths else 0.5 * (1.0 - level)
        errors = self.shapes.errors()
        youth = 1.0 / (1.0 + errors * errors / (SETTLED * SETTLED))
        for knot in range(knots):
            ahead = interpolation.step_of(knot, self.horizon)
            margin = 1.0 + youth / (errors / self.growth.overlap(ahead) + PRIOR_ERRORS)
            above = margin * self.shapes.reach(knot, ahead, tail, True)
            below = above if paths else margin * self.shapes.reach(knot, ahead, tail, False)
            self.reaches[2 * knot], self.reaches[2 * knot + 1] = below, above

    def state(self) -> dict[str, Any]:
        states = []
        for feedback in self.feedback:
            states.append(feedback.state())
        return {"shapes": self.shapes.state(), "feedback": states, "origins": self.origins.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.shapes.restore(state["shapes"])
        self.origins.restore(state["origins"], 0)
        for feedback, each in zip(self.feedback, state["feedback"], strict=True):
            feedback.restore(each)


def _patience(ahead: int) -> float:
    """A step's error comes `ahead - 1` values late."""
    return math.sqrt(2.0 * ahead - 1.0)
