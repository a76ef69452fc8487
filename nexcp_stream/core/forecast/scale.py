"""How large the errors are likely to be, at each step ahead, in units of one-step errors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import ladder, profile
from .rows import Rows

# The guesses at the scale. The first three are running means of the one-step error, and `ALL` is
# one of the errors at all steps. Two are in proportion to the forecast. The rest follow a season.
FAST, MEDIUM, SLOW, ALL, MEDIUM_SHARE, SLOW_SHARE, NEAR_SEASON, SEASON, LONG_SEASON = range(9)
GUESSES = 9
# An origin keeps the first six. Under the two shares it has the mean size of the forecasts.
MEANS = 6
FAST_RATE, MEDIUM_RATE, SLOW_RATE, ALL_RATE, SEASON_RATE = 0.3, 0.05, 0.005, 0.05, 0.1
SCALE_RECENCY, SEASON_DOUBT, NEIGHBOURS = 2.0, 1.0, 0.2
P_FAST, P_MEDIUM, P_SLOW, P_ALL, P_MEDIUM_SHARE, P_SLOW_SHARE = 0.1, 0.15, 0.2, 0.1, 0.15, 0.2
P_NEAR_SEASON, P_SEASON, P_LONG_SEASON = 0.05, 0.1, 0.03
# How far one error moves the weights, and how they return to where they began.
LEARNING, LEARNING_FADING, RETURN, MOST_SURPRISE = 0.03, 0.25, 0.0005, 5.0
MOST_RATIO = 8.0
TINY = 1e-140


class Scale:
    """A weighted mean of the guesses, whose weights are learned at each rung."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.count = 0.0
        self.origins = Rows(MEANS, horizon)
        self.cells = MEANS + ladder.rungs(horizon) * GUESSES
        self.owner = c.zeros("d", self.cells + GUESSES)
        self.means = c.doubles(self.owner)
        self.weights = c.at(self.means, MEANS)
        self.guesses = c.at(self.means, self.cells)
        for index in range(self.cells - MEANS):
            self.weights[index] = _prior(index % GUESSES)
        self.follow(0, 0)

    def follow(self, shorter: int, longer: int) -> None:
        """Start again to learn the noise over two periods, of which either can be 0 for none."""
        self.shorter, self.longer = shorter, longer
        # For each step, the errors at its place in each cycle, over the mean at their time.
        self.ratios = Rows(3, max(shorter, longer) + self.horizon + 2)
        self.age = 0.0

    def units(self, steps: int, points: c.Doubles, out: c.Doubles) -> None:
        """Write the scale of each of the next `steps` forecasts."""
        for step in range(steps):
            self._guess(self.means, 0, step + 1, points[step])
            rung = ladder.above(step + 1)
            share = ladder.share(step + 1, rung, self.horizon)
            out[step] = share * self._mean(rung) + (1.0 - share) * self._mean(max(rung - 1, 0))

    def issue(self) -> None:
        """Start the next step."""
        c.move(self.origins.push(), self.means, MEANS)

    def judge(self, rung: int, point: float, error: float) -> None:
        """Move weight to the guesses that suited an error at a rung, given in one-step units."""
        ahead = ladder.step_of(rung, self.horizon)
        self._guess(self.origins.back(ahead - 1), ahead - 1, ahead, point)
        unit = self._mean(rung)
        if not unit > TINY:
            return
        # The slope of the log-likelihood of a Laplace error.
        slope = min(error / unit, MOST_SURPRISE) - 1.0
        slope *= LEARNING / math.pow(ahead, LEARNING_FADING)
        weights, total = c.at(self.weights, rung * GUESSES), 0.0
        for index in range(GUESSES):
            weights[index] *= max(1.0 + slope * min(self.guesses[index] / unit - 1.0, 3.0), 0.5)
            weights[index] += RETURN * _prior(index)
            total += weights[index]
        for index in range(GUESSES):
            weights[index] /= total

    def learn(self, near: float, overall: float, point: float) -> None:
        """Finish the step with its one-step error and the mean of its errors at all steps."""
        means = self.means
        row = self._next_ratios()
        if means[MEDIUM] > TINY and means[ALL] > TINY:
            self._renew(row, 0, near / means[MEDIUM], self.shorter)
            self._renew(row, 1, overall / means[ALL], self.shorter)
            self._renew(row, 2, overall / means[ALL], self.longer)
        self.count += 1.0
        self._add(FAST, near, FAST_RATE)
        self._add(MEDIUM, near, MEDIUM_RATE)
        self._add(SLOW, near, SLOW_RATE)
        self._add(ALL, overall, ALL_RATE)
        self._add(MEDIUM_SHARE, math.fabs(point), MEDIUM_RATE)
        self._add(SLOW_SHARE, math.fabs(point), SLOW_RATE)

    def skip(self) -> None:
        """Finish a step that has no error."""
        self._next_ratios()

    def forget(self, most: float) -> None:
        """Let the errors so far count as no more than `most`."""
        self.count = min(self.count, most)

    def usual(self) -> float:
        """Return the long-run size of the one-step error."""
        return self.means[SLOW]

    def _add(self, index: int, value: float, least: float) -> None:
        mean = self.means[index]
        mean += ladder.rate(least, self.count, SCALE_RECENCY) * (value - mean)
        self.means[index] = mean if mean > TINY else 0.0

    def _next_ratios(self) -> c.Doubles:
        row = self.ratios.push()
        self.age += 1.0
        for column in range(3):
            period = self.longer if column == 2 else self.shorter
            row[column] = self.ratios.back(period)[column] if 0 < period < self.ratios.size else 1.0
        return row

    def _renew(self, row: c.Doubles, column: int, ratio: float, period: int) -> None:
        if period:
            rate = max(SEASON_RATE, 1.0 / (1.0 + SEASON_DOUBT + self.age // period))
            row[column] += rate * (min(ratio, MOST_RATIO) - row[column])

    def _ratio(self, column: int, lag: int, ahead: int, period: int) -> float:
        """Return the usual ratio at a coming step, smoothed with those of its neighbours."""
        if not period:
            return 1.0
        same = lag + profile.to_same_phase(ahead, period)
        if same + 1 >= self.ratios.size:
            return 1.0
        after = same - 1 if same > lag else lag + period - 1
        beside = self.ratios.back(same + 1)[column] + self.ratios.back(after)[column]
        return NEIGHBOURS * beside + (1.0 - 2.0 * NEIGHBOURS) * self.ratios.back(same)[column]

    def _guess(self, means: c.Doubles, lag: int, ahead: int, point: float) -> None:
        guesses = self.guesses
        for index in range(MEDIUM_SHARE):
            guesses[index] = means[index]
        guesses[MEDIUM_SHARE] = means[MEDIUM] * _relative(point, means[MEDIUM_SHARE])
        guesses[SLOW_SHARE] = means[SLOW] * _relative(point, means[SLOW_SHARE])
        guesses[NEAR_SEASON] = means[MEDIUM] * self._ratio(0, lag, ahead, self.shorter)
        guesses[SEASON] = means[ALL] * self._ratio(1, lag, ahead, self.shorter)
        guesses[LONG_SEASON] = means[ALL] * self._ratio(2, lag, ahead, self.longer)

    def _mean(self, rung: int) -> float:
        weights, total = c.at(self.weights, rung * GUESSES), 0.0
        for index in range(GUESSES):
            total += weights[index] * self.guesses[index]
        return total

    def state(self) -> dict[str, Any]:
        return {
            "counts": [self.count, self.age],
            "means and weights": self.owner[: self.cells],
            "origins": self.origins.state(),
            "ratios": self.ratios.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        count, age = state["counts"]
        self.count = average.stored(count, 0.0, 2.0**53)
        self.age = average.stored(age, 0.0, 2.0**53)
        average.load(self.means, state["means and weights"], self.cells)
        self.origins.restore(state["origins"], 0)
        self.ratios.restore(state["ratios"], 0)


def _relative(point: float, usual: float) -> float:
    return min(math.fabs(point) / usual, MOST_RATIO) if usual > 0.0 else 1.0


def _prior(index: int) -> float:
    total = (
        P_FAST
        + P_MEDIUM
        + P_SLOW
        + P_ALL
        + P_MEDIUM_SHARE
        + P_SLOW_SHARE
        + P_NEAR_SEASON
        + P_SEASON
        + P_LONG_SEASON
    )
    if index == 0:
        return P_FAST / total
    if index == 1:
        return P_MEDIUM / total
    if index == 2:
        return P_SLOW / total
    if index == 3:
        return P_ALL / total
    if index == 4:
        return P_MEDIUM_SHARE / total
    if index == 5:
        return P_SLOW_SHARE / total
    if index == 6:
        return P_NEAR_SEASON / total
    if index == 7:
        return P_SEASON / total
    return P_LONG_SEASON / total
