"""From scaled errors to the arms of intervals, for one kind of error, with feedback."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from ..adaptive import feedback as stages
from ..adaptive.feedback import Feedback
from . import ladder
from .growth import Growth
from .rows import Rows
from .shapes import Shapes

# What an origin keeps for each post: the size of the error that was expected, in units, and how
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

    The caller gives the units. At each step it calls `issue`, then `score` for each post whose
    error is in, and then `finish`.
    """

    def __init__(self, growth: Growth, level: float, sign: int, paths: bool) -> None:
        """`sign` is 1 for upper bounds, -1 for lower bounds, and 0 for both."""
        self.growth, self.level, self.sign = growth, level, sign
        self.posts, self.horizon = self.growth.posts, self.growth.horizon
        rungs = ladder.rungs(self.horizon)
        self.shapes = Shapes(rungs, 1.0 - min(1.0 - level, 0.1) / MISSES, paths)
        self.feedback = [Feedback(level) for _ in range(self.posts)]
        self.origins = Rows(KEPT * self.posts, self.horizon)
        self.owner = c.zeros("d", 2 * rungs)
        self.reaches = c.doubles(self.owner)

    def arms(self, posts: int, level: float, units: c.Doubles, out: c.Doubles) -> None:
        """Write `SIZE`, `BELOW` and `ABOVE` for each of the first `posts`, which have `units`."""
        self._find_reaches(ladder.rungs(self.growth.ahead(posts - 1)), level)
        for post in range(posts):
            feedback, ahead = self.feedback[post], self.growth.ahead(post)
            rung = ladder.above(ahead)
            share = ladder.share(ahead, rung, self.horizon)
            upper, lower = c.at(self.reaches, 2 * rung), c.at(self.reaches, 2 * max(rung - 1, 0))
            factor = 1.0 + feedback.stretch(_patience(ahead))
            guard = feedback.guard if level >= self.level else 0.0
            row = c.at(out, KEPT * post)
            row[SIZE] = self.growth.sizes[post]
            for end in range(2):
                arm = units[post] * row[SIZE] * (share * upper[end] + (1.0 - share) * lower[end])
                arm = arm * factor if arm > 0.0 else arm / factor
                row[BELOW + end] = max(arm, guard) if guard or not self.sign else arm

    def issue(self, posts: int, units: c.Doubles) -> None:
        """Start the next step, and keep the intervals of the first `posts`."""
        row = self.origins.push()
        if posts:
            self.arms(posts, self.level, units, row)

    def issued(self, post: int) -> c.Doubles:
        """Return what was kept for a post whose value is due now."""
        return c.at(self.origins.back(self.growth.ahead(post) - 1), KEPT * post)

    def score(self, post: int, error: float, unit: float, slack: float) -> None:
        """Learn from an error. A value up to `slack` beyond an end was covered after all."""
        ahead, row = self.growth.ahead(post), self.issued(post)
        if ahead > self.origins.size or not row[SIZE] > 0.0:
            return
        if unit > TINY:
            rung = ladder.above(ahead)
            steps = ladder.step_of(rung, self.horizon) - (
                ladder.step_of(rung - 1, ahead) if rung else 0
            )
            weight = 1.0 / steps if self.growth.every_step else 1.0
            self.shapes.add(rung, error / (unit * row[SIZE]), weight)
        error -= average.clip(error, slack)
        feedback, patience = self.feedback[post], _patience(ahead)
        eased = 1.0
        if feedback.debt > stages.STRAINED * patience:
            eased = (1.0 + feedback.trimmed()) / (1.0 + feedback.stretch(patience))
        feedback.steer(self._missed(error, row, eased), 1.0, patience)
        feedback.account(self._missed(error, row, 1.0), error, 1.0, patience)

    def finish(self) -> None:
        """Finish a step that had a value."""
        for rung in range(self.shapes.rungs):
            self.shapes.fade(rung)

    def _missed(self, error: float, row: c.Doubles, factor: float) -> bool:
        if error > factor * row[ABOVE] and (self.sign >= 0 or self.shapes.paths):
            return True
        return -error > factor * row[BELOW] and self.sign <= 0 and not self.shapes.paths

    def _find_reaches(self, rungs: int, level: float) -> None:
        """Write each rung's quantiles, below and above, wider while they rest on few errors."""
        paths = self.shapes.paths
        tail = 1.0 - level if self.sign or paths else 0.5 * (1.0 - level)
        errors = self.shapes.errors()
        youth = 1.0 / (1.0 + errors * errors / (SETTLED * SETTLED))
        for rung in range(rungs):
            ahead = ladder.step_of(rung, self.horizon)
            margin = 1.0 + youth / (errors / self.growth.overlap(ahead) + PRIOR_ERRORS)
            above = margin * self.shapes.reach(rung, ahead, tail, True)
            below = above if paths else margin * self.shapes.reach(rung, ahead, tail, False)
            self.reaches[2 * rung], self.reaches[2 * rung + 1] = below, above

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
