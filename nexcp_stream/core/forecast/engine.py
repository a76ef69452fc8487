"""Forecasts of the adjusted values: joins the centre, the scale, the network and the calibrations.

The forecast that follows a value is worked out when the next step comes, or when it is asked for.
So a run of steps without a value issues no forecast but its last. What depends on a step's context
is added only when that step comes, so learning needs no coming features.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import calibration, interpolation
from .blend import Blend
from .calibration import Calibration
from .centre import Centre
from .context import Context
from .growth import Growth
from .outliers import Outliers
from .refinement import Refinement
from .rows import Rows
from .scale import Scale
from .wholes import Wholes

# An origin's row: whether its forecast was issued, whether its errors tell of the usual size, and
# the factor on its first unit for steps without a value. Its points and then its units follow.
ISSUED, TYPICAL, WIDENING, POINTS = range(4)
# Intervals are calibrated from the first of these numbers of errors, and given out from the second.
CALIBRATED, BOUNDED = 5, 8
POWER = 0.5  # Errors are first expected to grow as those of a random walk do.
# An error or an arm of this share of the value may be due to rounding alone.
ROUNDING = 1e-14
# After so many steps without a value, a large error is taken for a new level at once.
LONG_GAP = 8
# An error of so many times its expected size, that is learned from, shows that size to be wrong.
# The next errors are then expected to be about as large, and that fades by a factor at each value.
SURPRISING, SURPRISE_FADE = 20.0, 0.5


class Engine:
    """Learns one step at a time. The `context` must describe that step."""

    def __init__(
        self, context: Context, centre: Centre, level: float, sign: int, wraps: bool
    ) -> None:
        self.context, self.centre, self.level, self.sign = context, centre, level, sign
        self.horizon = self.centre.horizon
        horizon = self.horizon
        self.scale = Scale(horizon)
        self.scale.follow(self.centre.shorter, self.centre.longer)
        self.growth = Growth(horizon, True, POWER)
        self.refinement = Refinement(context, centre, self.growth)
        self.outliers = Outliers()
        self.origins = Rows(POINTS + 2 * horizon, horizon)
        self.blend = Blend(horizon) if wraps else None
        self.given = c.zeros("d", 0)  # A wrapped forecaster's forecast of the coming steps.
        self.steps: Calibration | None = None
        self.wholes: Wholes | None = None
        self.count = self.errors = self.gap = 0
        self.surprise = 0.0
        self.unscored = 1  # So many first steps have no forecast. Only the centre learns from them.

    def follow(self, centre: Centre) -> None:
        """Go on with a centre that has other periods."""
        self.centre = self.refinement.centre = centre
        self.scale.follow(self.centre.shorter, self.centre.longer)

    def slip(self, steps: int) -> None:
        """Follow a change of the local clock. The forecasts that wait are not scored."""
        self.centre.slip(steps)
        self.scale.slip(steps)
        self.refinement.position += steps
        for lag in range(self.origins.size):
            self.origins.back(lag)[ISSUED] = self.origins.back(lag)[TYPICAL] = 0.0

    def learn(self, value: float, known: bool, slack: float) -> None:
        """Take a step. An interval that misses its value by up to `slack` holds it after all."""
        if self.count < self.unscored:
            self.centre.issue(False, self.centre.inputs)
            self.centre.learn(value, known)
        elif known:
            self._issue(True)
            self.refinement.aim(0)
            self._calibrate(value, slack)
            self._finish(value)
        else:
            self._issue(not self.gap)
            self.scale.skip()
            self.centre.learn(0.0, False)
            self.refinement.finish(0.0, False, 0.0)
        self.count += 1
        self.gap = 0 if known else self.gap + 1

    def forecast(
        self, steps: int, slips: c.Integers, given: Any, points: c.Doubles, units: c.Doubles
    ) -> None:
        """Write the points and the scales of the next `steps`, before any refinement."""
        if self.count:
            self.centre.forecast(steps, slips, points)
        if self.blend is not None and len(given):
            self.blend.mix(len(given), c.doubles(given), points)
        self._units(steps, points, units)

    def bounded(self, steps: int, level: float) -> int:
        """Return how many of the next `steps` have had enough errors for an interval."""
        if self.steps is None or self.errors < max(BOUNDED, 0.5 / (1.0 - level)):
            return 0
        return max(min(steps, self.count - 1), 0)

    def _units(self, steps: int, points: c.Doubles, out: c.Doubles) -> None:
        self.scale.units(steps, points, out)
        for step in range(steps if self.surprise else 0):
            out[step] = max(out[step], self.surprise / max(self.growth.sizes[step], 1e-9))
        for step in range(steps if self.gap else 0):
            out[step] *= self.growth.widening(step, self.gap)

    def _issue(self, wanted: bool) -> None:
        """Start the next step, and keep the forecast that was in force before it, if `wanted`."""
        horizon = self.horizon
        row = self.origins.push()
        points, units = c.at(row, POINTS), c.at(row, POINTS + horizon)
        row[ISSUED], row[TYPICAL] = wanted, wanted and not self.gap
        self.centre.issue(wanted, points)
        if self.blend is not None:
            self.blend.issue(len(self.given) if wanted else 0, c.doubles(self.given), points)
        self.scale.issue()
        if wanted:
            self._units(horizon, points, units)
            row[WIDENING] = self.growth.widening(0, self.gap) if self.gap else 1.0
        if self.steps is not None and self.wholes is not None:
            self.steps.issue(horizon if wanted else 0, units)
            self.wholes.issue(wanted)

    def _calibrate(self, value: float, slack: float) -> None:
        """Score each interval that was issued for this step, against the value as it came."""
        if self.steps is None or self.wholes is None:
            return
        refined, gain = self.refinement, self.context.gain
        for step in range(min(self.steps.origins.size, self.origins.size)):
            row = self.origins.back(step)
            if row[ISSUED]:
                point, unit = row[POINTS + step], row[POINTS + self.horizon + step]
                size = unit * self.steps.issued(step)[calibration.SIZE]
                refined.refine(step, step + 1, 0, point, size)
                refined.judge(value - point)
                error = value - point - refined.shift
                factor = refined.above if error > 0.0 else refined.below
                self.steps.score(step, error / factor, unit, slack / (factor * gain))
                self.wholes.score(step, gain * error, gain * size * refined.mean_factor())
        self.steps.finish()
        self.wholes.finish()

    def _finish(self, value: float) -> None:
        """Learn from a value, of which no more than a believable part counts."""
        row = self.origins.back(0)
        point, unit = row[POINTS], row[POINTS + self.horizon]
        own = point if self.blend is None else self.blend.own()
        expected = own if math.fabs(value - own) < math.fabs(value - point) else point
        doubt = self.context.widening(unit * self.growth.sizes[0])
        expected += self._judge(value - expected, doubt)
        limit = doubt * self.outliers.limit
        if math.fabs(value - expected) > limit:
            value = expected + average.clip(value - expected, limit)
        near = overall = min(math.fabs(value - point), limit) / (row[WIDENING] * doubt)
        self.surprise = average.flush(SURPRISE_FADE * self.surprise)
        if math.fabs(value - expected) > SURPRISING * doubt * unit * self.growth.sizes[0] > 0.0:
            self.surprise = math.fabs(value - expected) / doubt
        if unit == self.scale.usual() == 0.0 and near <= ROUNDING * math.fabs(point):
            self.scale.skip()  # A constant start says nothing about the size of what follows.
        else:
            overall = self._measure(value, near)
            self.scale.learn(near, overall, point)
        for draw in range(self.refinement.draws()):
            step = self.refinement.drawn(draw)
            row = self.origins.back(step)
            if row[TYPICAL] and step < self.origins.size:
                point, scale = row[POINTS + step], row[POINTS + self.horizon + step]
                self.refinement.learn(draw, point, scale, self.scale.usual(), value)
        # A value tells less about the series, the more of it may be due to its context.
        doubt = self.context.widening(unit * self.growth.sizes[self.horizon - 1])
        value -= (1.0 - 1.0 / (doubt * doubt)) * (value - expected)
        self.centre.learn(value, True)
        self.refinement.finish(value, True, overall)
        self.errors += 1
        if self.errors == CALIBRATED:
            self._start_calibrations()

    def _judge(self, error: float, doubt: float) -> float:
        """Judge an error. If it shows a jump of the level, follow that, and return its size."""
        row = self.origins.back(0)
        usual = max(row[POINTS + self.horizon], self.scale.usual() * row[WIDENING])
        if self.gap >= LONG_GAP and self.errors >= BOUNDED and usual > 0.0:
            self.outliers.resume(error / doubt, usual / row[WIDENING])
        else:
            self.outliers.judge(error / doubt, usual if self.errors >= BOUNDED else 0.0)
        jump = doubt * self.outliers.jump
        if jump:
            self.centre.shift(jump)
            self.scale.shift(jump if row[POINTS] >= 0.0 else -jump)
            self.refinement.raise_by(jump)
            for lag in range(self.origins.size):
                self.origins.back(lag)[TYPICAL] = 0.0
        return jump

    def _measure(self, value: float, near: float) -> float:
        """Learn the sizes of the errors. Return their mean, in units of the one-step error."""
        total, count = near, 1.0
        for step in range(self.origins.size):
            row = self.origins.back(step)
            if not row[TYPICAL]:
                continue
            point, unit = row[POINTS + step], row[POINTS + self.horizon + step]
            size = self.growth.sizes[step]
            error = math.fabs(value - point) / self.context.widening(unit * size)
            if self.blend is not None:
                self.blend.score(step, value, unit * size)
            if step:
                total += min(error / size, self.outliers.limit)
                count += 1.0
            if unit > 0.0 and self.errors > step + 2:
                self.growth.add(step, error / unit)
                knot = interpolation.above(step + 1)
                if interpolation.step_of(knot, self.horizon) == step + 1:
                    self.scale.judge(knot, point, error / size)
        self.growth.update()
        return total / count

    def _start_calibrations(self) -> None:
        self.steps = Calibration(self.growth, self.level, self.sign, False)
        self.wholes = Wholes(self.horizon, self.level, self.sign)

    def state(self) -> dict[str, Any]:
        return {
            "counts": [self.count, self.errors, self.gap, self.unscored],
            "surprise": self.surprise,
            "refinement": self.refinement.state(),
            "origins": self.origins.state(),
            "centre": self.centre.state(),
            "scale": self.scale.state(),
            "growth": self.growth.state(),
            "outliers": self.outliers.state(),
            "blend": None if self.blend is None else self.blend.state(),
            "steps": None if self.steps is None else self.steps.state(),
            "wholes": None if self.wholes is None else self.wholes.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        counts = [c.truncate(average.stored(each, 0.0, 2.0**53)) for each in state["counts"]]
        self.count, self.errors, self.gap, unscored = counts
        self.unscored = max(unscored, 1)
        self.surprise = average.stored(state["surprise"], 0.0, 1e300)
        self.refinement.restore(state["refinement"])
        self.origins.restore(state["origins"], 0)
        self.centre.restore(state["centre"])
        self.scale.restore(state["scale"])
        self.growth.restore(state["growth"])
        self.outliers.restore(state["outliers"])
        if self.blend is not None:
            self.blend.restore(state["blend"])
        if self.errors >= CALIBRATED:
            self._start_calibrations()
        if self.steps is not None and self.wholes is not None:
            self.steps.restore(state["steps"])
            self.wholes.restore(state["wholes"])
