"""How large the errors are likely to be, at each step ahead, in units of one-step errors."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import interpolation, noise
from .noise import Noise
from .rows import Rows

# The guesses at the scale. The first three are running means of the one-step error, and `ALL` is
# one of the errors at all steps. Two are in proportion to the forecast. The rest follow a season.
FAST, MEDIUM, SLOW, ALL, MEDIUM_SHARE, SLOW_SHARE, NEAR_SEASON, SEASON, LONG_SEASON = range(9)
GUESSES = 9
# The guesses' first weights. The table is read through a pointer, as compiled code needs.
TABLE = array("d", [0.07, 0.08, 0.1, 0.03, 0.12, 0.36, 0.08, 0.1, 0.06])
PRIORS = c.doubles(TABLE)
FAST_RATE, MEDIUM_RATE, SLOW_RATE = 0.3, 0.035, 0.005
# How far one error moves the weights, and how fast they return to where they began.
LEARNING, RETURN = 0.1, 0.0002
MOST_SURPRISE, MOST_RATIO, FLOOR = 6.0, 8.0, 0.6
TINY = 1e-140


class Scale:
    """A weighted mean of the guesses, whose weights are learned at each knot.

    `means` has a running mean for each guess: of the errors, or, where a guess is in proportion to
    the forecast or to a season, of what it is in proportion to.
    """

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.count = 0.0
        self.origins = Rows(GUESSES, horizon)
        self.cells = GUESSES + interpolation.knots(horizon) * GUESSES
        self.owner = c.zeros("d", self.cells + GUESSES)
        self.means = c.doubles(self.owner)
        self.weights = c.at(self.means, GUESSES)
        self.guesses = c.at(self.means, self.cells)
        for index in range(self.cells - GUESSES):
            self.weights[index] = PRIORS[index % GUESSES]
        self.shorter, self.longer = Noise(0, horizon), Noise(0, horizon)

    def follow(self, shorter: int, longer: int) -> None:
        """Learn the noise over these periods from now on. What is known of either is kept."""
        first = self._noise(shorter)
        self.longer = self._noise(longer if longer != shorter else 0)
        self.shorter = first

    def _noise(self, period: int) -> Noise:
        if period == self.shorter.period:
            return self.shorter
        return self.longer if period == self.longer.period else Noise(period, self.horizon)

    def units(self, steps: int, points: c.Doubles, out: c.Doubles) -> None:
        """Write the scale of each of the next `steps` forecasts."""
        for step in range(steps):
            self._guess(self.means, 0, step + 1, points[step])
            knot = interpolation.above(step + 1)
            share = interpolation.share(step + 1, knot, self.horizon)
            out[step] = share * self._mean(knot) + (1.0 - share) * self._mean(max(knot - 1, 0))

    def issue(self) -> None:
        """Start the next step."""
        c.move(self.origins.push(), self.means, GUESSES)

    def judge(self, knot: int, point: float, error: float) -> None:
        """Move weight to the guesses that suited an error at a knot, given in one-step units."""
        ahead = interpolation.step_of(knot, self.horizon)
        self._guess(self.origins.back(ahead - 1), ahead - 1, ahead, point)
        unit = self._mean(knot)
        if not unit > TINY:
            return
        # The slope of the log-likelihood of a Laplace error.
        slope = min(error / unit, MOST_SURPRISE) - 1.0
        slope *= LEARNING / math.pow(ahead, 0.25)
        weights, total = c.at(self.weights, knot * GUESSES), 0.0
        for index in range(GUESSES):
            weights[index] *= max(1.0 + slope * min(self.guesses[index] / unit - 1.0, 3.0), 0.5)
            weights[index] += RETURN * PRIORS[index]
            total += weights[index]
        for index in range(GUESSES):
            weights[index] /= total

    def learn(self, near: float, overall: float, point: float) -> None:
        """Finish the step with its one-step error and the mean of its errors at all steps."""
        self.skip()
        self.count += 1.0
        self._add(NEAR_SEASON, self.shorter.latest(noise.NEAR), MEDIUM_RATE)
        self._add(SEASON, self.shorter.latest(noise.OVERALL), MEDIUM_RATE)
        self._add(LONG_SEASON, self.longer.latest(noise.OVERALL), MEDIUM_RATE)
        usual = self.usual()
        if usual > TINY:
            self.shorter.renew(near / usual, overall / usual)
            self.longer.renew(near / usual, overall / usual)
        self._add(FAST, near, FAST_RATE)
        self._add(MEDIUM, near, MEDIUM_RATE)
        self._add(SLOW, near, SLOW_RATE)
        self._add(ALL, overall, MEDIUM_RATE)
        self._add(MEDIUM_SHARE, math.fabs(point), MEDIUM_RATE)
        self._add(SLOW_SHARE, math.fabs(point), SLOW_RATE)

    def skip(self) -> None:
        """Finish a step that has no error."""
        self.shorter.advance()
        self.longer.advance()

    def shift(self, jump: float) -> None:
        """Allow for a new level, with which the noise may or may not have moved in proportion."""
        for index in range(MEDIUM_SHARE, NEAR_SEASON):
            level = math.fabs(self.means[index] + jump)
            self.means[index] = min(max(self.means[index], level / 1.5), level * 1.5)

    def slip(self, steps: int) -> None:
        """Move the seasons on by some steps that the local clock has skipped."""
        self.shorter.rows.turn(max(self.shorter.period, 1), steps)
        self.longer.rows.turn(max(self.longer.period, 1), steps)

    def usual(self) -> float:
        """Return the long-run size of the one-step error."""
        return self.means[SLOW]

    def _add(self, index: int, value: float, least: float) -> None:
        mean = self.means[index]
        mean += max(least, 1.0 / self.count) * (value - mean)
        self.means[index] = mean if mean > TINY else 0.0

    def _guess(self, means: c.Doubles, lag: int, ahead: int, point: float) -> None:
        guesses = self.guesses
        for index in range(MEDIUM_SHARE):
            guesses[index] = means[index]
        # A forecast that is no larger than the noise says little about the noise.
        floor = FLOOR * means[SLOW]
        size = math.fabs(point) + floor
        guesses[MEDIUM_SHARE] = means[MEDIUM] * _relative(size, means[MEDIUM_SHARE] + floor)
        guesses[SLOW_SHARE] = means[SLOW] * _relative(size, means[SLOW_SHARE] + floor)
        ratio = self.shorter.ratio(noise.NEAR, lag, ahead)
        guesses[NEAR_SEASON] = means[MEDIUM] * _relative(ratio, means[NEAR_SEASON])
        ratio = self.shorter.ratio(noise.OVERALL, lag, ahead)
        guesses[SEASON] = means[ALL] * _relative(ratio, means[SEASON])
        ratio = self.longer.ratio(noise.OVERALL, lag, ahead)
        guesses[LONG_SEASON] = means[ALL] * _relative(ratio, means[LONG_SEASON])

    def _mean(self, knot: int) -> float:
        weights, total = c.at(self.weights, knot * GUESSES), 0.0
        for index in range(GUESSES):
            total += weights[index] * self.guesses[index]
        return total

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "means and weights": self.owner[: self.cells],
            "origins": self.origins.state(),
            "shorter": self.shorter.state(),
            "longer": self.longer.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.count = average.stored(state["count"], 0.0, 2.0**53)
        average.load(self.means, state["means and weights"], self.cells)
        self.origins.restore(state["origins"], 0)
        self.shorter.restore(state["shorter"])
        self.longer.restore(state["longer"])


def _relative(size: float, usual: float) -> float:
    return min(size / usual, MOST_RATIO) if usual > 0.0 else 1.0
