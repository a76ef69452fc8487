"""The calibration of what depends on several steps: totals, whole paths, and paths of totals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...checkpoint.releases import tallies
from .. import c, paths
from ..adaptive import average
from . import calibration, interpolation
from .calibration import Calibration
from .growth import Growth
from .rows import Rows

# What an origin has gathered from its steps that had a value: after its tally, how many they are,
# and the sum of their squared sizes.
STEPS, SQUARES, GATHERED = paths.TALLY, paths.TALLY + 1, paths.TALLY + 2
# The usual growth with the step of a scaled total, and of the largest scores.
TOTAL_POWER, PATH_POWER, TOTALS_POWER = 0.13, 0.3, 0.3
MOST_SCORE, TINY = 1000.0, 1e-140


class Wholes:
    """Three calibrations, each at the knots alone, of scores that have no units.

    A total's score is its error over `_unit`. A path's is the largest score of its steps.
    """

    def __init__(self, horizon: int, level: float, sign: int) -> None:
        self.horizon, self.sign = horizon, sign
        self.totals = Calibration(Growth(horizon, False, TOTAL_POWER), level, sign, False)
        self.paths = Calibration(Growth(horizon, False, PATH_POWER), level, sign, True)
        self.total_paths = Calibration(Growth(horizon, False, TOTALS_POWER), level, sign, True)
        self.kinds = (self.totals, self.paths, self.total_paths)
        self.origins = Rows(GATHERED, horizon)
        self.knots = interpolation.knots(horizon)
        self.owner = c.zeros("d", self.knots * (1 + calibration.KEPT))
        self.ones = c.doubles(self.owner)
        self.arms = c.at(self.ones, self.knots)
        for knot in range(self.knots):
            self.ones[knot] = 1.0

    def issue(self, wanted: bool) -> None:
        self.origins.push()
        for kind in self.kinds:
            kind.issue(self.knots if wanted else 0, self.ones)

    def score(self, step: int, error: float, size: float) -> None:
        """Add the error of the forecast that was made `step` values before the latest."""
        row = self.origins.back(step)
        row[STEPS] += 1.0
        row[SQUARES] += size * size
        unit = max(_unit(row[SQUARES], row[STEPS]), TINY)
        paths.add(row, error, max(size, TINY), unit, self.sign)
        knot = interpolation.above(step + 1)
        if interpolation.step_of(knot, self.horizon) == step + 1 and size > TINY:
            _score(self.totals, knot, row[paths.SUM] / unit)
            _score(self.paths, knot, row[paths.WORST])
            _score(self.total_paths, knot, row[paths.WORST_TOTAL])

    def finish(self) -> None:
        for kind in self.kinds:
            kind.growth.update()
            kind.finish()

    def add_up(self, steps: int, level: float, sizes: c.Doubles, arms: c.Doubles) -> None:
        """Turn the `arms` of the steps into those of the totals, and their `sizes` into units."""
        self.totals.arms(interpolation.knots(steps), level, self.ones, self.arms)
        squares = 0.0
        for step in range(steps):
            squares += sizes[step] * sizes[step]
            sizes[step] = _unit(squares, step + 1.0)
            for end in range(calibration.BELOW, calibration.KEPT):
                if step:
                    arms[step * calibration.KEPT + end] = sizes[step] * self._arm(step + 1, end)

    def join(
        self, steps: int, level: float, total: bool, sizes: c.Doubles, arms: c.Doubles
    ) -> None:
        """Lengthen the `arms`, so that the first `steps` hold together."""
        kind = self.total_paths if total else self.paths
        kind.arms(interpolation.knots(steps), level, self.ones, self.arms)
        reach = self._arm(steps, calibration.ABOVE)
        for step in range(steps if steps > 1 else 0):
            row = c.at(arms, step * calibration.KEPT)
            for end in range(calibration.BELOW, calibration.KEPT):
                row[end] = max(row[end], reach * sizes[step])

    def _arm(self, ahead: int, end: int) -> float:
        knot = interpolation.above(ahead)
        share = interpolation.share(ahead, knot, self.horizon)
        below = self.arms[max(knot - 1, 0) * calibration.KEPT + end]
        return share * self.arms[knot * calibration.KEPT + end] + (1.0 - share) * below

    def state(self) -> dict[str, Any]:
        kinds = []
        for kind in self.kinds:
            kinds.append({"growth": kind.growth.state(), "calibration": kind.state()})
        return {"kinds": kinds, "tallies": self.origins.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.origins.restore(tallies.upgraded(state)["tallies"], 0)
        for kind, each in zip(self.kinds, state["kinds"], strict=True):
            kind.growth.restore(each["growth"])
            kind.restore(each["calibration"])


def _unit(squares: float, steps: float) -> float:
    """Return a total's size, halfway between those of independent errors and of equal ones."""
    return math.sqrt(squares * math.sqrt(steps))


def _score(kind: Calibration, knot: int, score: float) -> None:
    score = average.clip(score, MOST_SCORE)
    kind.score(knot, score, 1.0, 0.0)
    kind.growth.add(knot, math.fabs(score))
