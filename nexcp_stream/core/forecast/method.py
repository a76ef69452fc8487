"""The adaptive forecaster: it joins the centre, the scale, the growth and the calibrations.

The forecast that follows a value is worked out when the next step comes, or when it is asked for.
So a run of steps without a value issues no forecast but its last.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from .. import c, checks
from ..adaptive import average
from ..kernel import Kernel
from . import calibration, ladder, outliers, rows
from .blend import Blend
from .calibration import Calibration
from .centre import Centre
from .growth import Growth
from .outliers import Outliers
from .periods import Search
from .rows import Rows
from .scale import Scale
from .wholes import Wholes

INF = float("inf")
# An origin's row: whether its forecast was issued, whether its errors tell of the usual size, and
# the factor on its first unit for steps without a value. Its points and then its units follow.
ISSUED, TYPICAL, WIDENING, POINTS = range(4)
# Intervals are calibrated from the first of these numbers of errors, and given out from the second.
CALIBRATED, BOUNDED = 5, 8
POWER = 0.5  # Errors are first expected to grow as those of a random walk do.
# How many values are kept to be learned again: with periods that are given, and with found ones.
KEPT, SEARCHED = 512, 2048
# The periods are reviewed when the series has grown by a sixth, within these bounds.
FIRST_REVIEW, SOONEST, LATEST = 12, 4, 512
# A season has proved itself when it leaves this share of the loss, on at least so many values.
PROVEN, PROOF = 0.8, 10
# A first value is stray only if nothing like it has come again in so many, as a yearly peak would.
UNREPEATED = 24
# An error or an arm of this share of the value may be due to rounding alone.
ROUNDING = 1e-14
# The lower end stops at 0 after this many values, if none was negative.
NEVER_NEGATIVE = 20


class Method(Kernel):
    """Forecasts with intervals. It trusts its arguments."""

    def __init__(
        self, horizon: int, level: float, sign: int, periods: Sequence[int] | None, wraps: bool
    ) -> None:
        """`sign` is 1 for upper bounds, -1 for lower bounds, and 0 for both."""
        self.horizon, self.level, self.sign = checks.count("horizon", horizon), level, sign
        self.given_periods, self.wraps = periods, wraps
        self.keep = SEARCHED if periods is None else KEPT
        self._clear(tuple(sorted({*(periods or ())} - {1})))
        self._idle = True

    def _clear(self, periods: tuple[int, ...]) -> None:
        horizon = self.horizon
        self.centre = Centre(horizon, periods, self.keep)
        self.scale = Scale(horizon)
        self.scale.follow(self.centre.shorter, self.centre.longer)
        self.growth = Growth(horizon, True, POWER)
        self.outliers = Outliers()
        self.origins = Rows(POINTS + 2 * horizon, horizon)
        self.blend = Blend(horizon) if self.wraps else None
        self.steps: Calibration | None = None
        self.wholes: Wholes | None = None
        self.given = c.zeros("d", 0)
        self.count = self.errors = self.gap = 0
        self.review = FIRST_REVIEW
        self.unscored = 1  # So many first steps have no forecast. Only the centre learns from them.
        # The least value so far, and the least that was positive.
        self.least = self.least_positive = 1e300

    @property
    def periods(self) -> tuple[int, ...]:
        """The periods in use, shortest first."""
        return tuple(self.centre.periods)

    def learn(self, y: float, effect: float) -> None:
        """Take a step whose value is `y`, or NaN. Its features account for `effect` of that."""
        self._enter()
        try:
            known = not math.isnan(y)
            if known:
                self.least = min(self.least, y)
                self.least_positive = (
                    min(self.least_positive, y) if y > 0.0 else self.least_positive
                )
            if known or self.count:
                self._step(y - effect, known, self._near_zero() if y == 0.0 else 0.0)
            if self.wraps:
                self.given = c.zeros("d", 0)
            if known and self.count >= self.review:
                self._review()
        finally:
            self._idle = True

    def give(self, points: Sequence[float]) -> None:
        """Keep a wrapped forecaster's forecast of the steps after the latest."""
        self.given = _bounded(points[: self.horizon])

    def revise(self, changes: Sequence[float]) -> None:
        """Add `changes`, newest first, to the kept values, and learn those again."""
        owner = array("d", changes)
        self._enter()
        try:
            for lag in range(min(len(owner), self.centre.values.size)):
                self.centre.values.back(lag)[rows.VALUE] += c.doubles(owner)[lag]
            self.centre = self.centre.again(self.centre.periods, self.keep)
        finally:
            self._idle = True

    def forecast(
        self,
        steps: int,
        level: float,
        total: bool,
        joint: bool,
        given: Sequence[float] | None,
        effects: Sequence[float] | None,
    ) -> tuple[Any, Any, Any]:
        """Return the lower ends, the upper ends and the points of the next `steps`."""
        steps = max(min(steps, self.horizon), 1)
        lower, upper = array("d", [-INF]) * steps, array("d", [INF]) * steps
        middle = c.zeros("d", steps)
        others = _bounded(given[:steps] if given else ())
        added = array("d", effects[:steps] if effects else ())
        work = c.zeros("d", steps * (2 + calibration.KEPT))
        self._enter()
        try:
            points, units = c.doubles(middle), c.doubles(work)
            if self.count:
                self.centre.forecast(steps, points)
            if self.blend is not None and len(others):
                self.blend.mix(len(others), c.doubles(others), points)
            self._units(steps, points, units)
            for step in range(len(added)):
                points[step] += c.doubles(added)[step]
            self._ends(
                steps, level, total, joint, points, units, c.doubles(lower), c.doubles(upper)
            )
        finally:
            self._idle = True
        return lower, upper, middle

    def _ends(
        self,
        steps: int,
        level: float,
        total: bool,
        joint: bool,
        points: c.Doubles,
        units: c.Doubles,
        lower: c.Doubles,
        upper: c.Doubles,
    ) -> None:
        """Write the ends that are bounded. `units` is followed by working space."""
        sizes, arms = c.at(units, steps), c.at(units, 2 * steps)
        floored = self.count >= NEVER_NEGATIVE and self.least >= 0.0
        for step in range(steps):
            sizes[step] = units[step] * self.growth.sizes[step]
            # A series that has never been 0 may be on its way through it.
            floored = floored and (self.least == 0.0 or points[step] > -sizes[step])
        for step in range(steps):
            points[step] += points[step - 1] if total and step else 0.0
        bounded = min(steps, self.count - 1)
        if self.errors < max(BOUNDED, 0.5 / (1.0 - level)) or (joint and bounded < steps):
            bounded = 0
        if bounded and self.steps is not None and self.wholes is not None:
            self.steps.arms(bounded, level, units, arms)
            if total:
                self.wholes.add_up(bounded, level, sizes, arms)
            if joint:
                self.wholes.join(bounded, level, total, sizes, arms)
        for step in range(steps):
            if step < bounded:
                row = c.at(arms, step * calibration.KEPT)
                rounding = ROUNDING * math.fabs(points[step])
                lower[step] = points[step] - row[calibration.BELOW] - rounding
                upper[step] = points[step] + row[calibration.ABOVE] + rounding
            if floored:
                points[step], upper[step] = max(points[step], 0.0), max(upper[step], 0.0)
                if step < bounded and lower[step] < self._near_zero():
                    lower[step] = 0.0

    def _near_zero(self) -> float:
        """Return up to where a lower end drops to 0, since it would only just miss the zeros."""
        return 0.5 * self.least_positive if self.least == 0.0 else 0.0

    def _units(self, steps: int, points: c.Doubles, out: c.Doubles) -> None:
        self.scale.units(steps, points, out)
        for step in range(steps if self.gap else 0):
            out[step] *= self.growth.widening(step, self.gap)

    def _step(self, value: float, known: bool, slack: float) -> None:
        if self.count < self.unscored:
            self.centre.issue(False, self.centre.inputs)
            self.centre.learn(value, known)
        else:
            self._issue(known or not self.gap)
            if known:
                self._calibrate(value, slack)
            self._finish(value, known)
        self.count += 1
        self.gap = 0 if known else self.gap + 1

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

    def _finish(self, value: float, known: bool) -> None:
        if not known:
            self.scale.skip()
            self.centre.learn(0.0, False)
            return
        row, judged = self.origins.back(0), self.outliers
        point, widening = row[POINTS], row[WIDENING]
        nearest = point
        if self.blend is not None and math.fabs(value - self.blend.own()) < math.fabs(
            value - point
        ):
            nearest = self.blend.own()
        usual = max(row[POINTS + self.horizon], self.scale.usual() * widening)
        judged.judge(value - nearest, usual if self.errors >= BOUNDED else 0.0)
        if judged.jump:
            self.centre.shift(judged.jump)
            self.scale.shift(judged.jump if point >= 0.0 else -judged.jump)
            for lag in range(self.origins.size):
                self.origins.back(lag)[TYPICAL] = 0.0
        rest = value - nearest - judged.jump
        if math.fabs(rest) > judged.limit:
            value = nearest + judged.jump + average.clip(rest, judged.limit)
        near = min(math.fabs(value - point), judged.limit) / widening
        if usual == 0.0 and near <= ROUNDING * math.fabs(point):
            self.scale.skip()  # A constant start says nothing about the size of what follows.
        else:
            self.scale.learn(near, self._measure(value, near), point)
        self.centre.learn(value, True)
        self.errors += 1
        if self.errors == CALIBRATED:
            self._start_calibrations()

    def _start_calibrations(self) -> None:
        self.steps = Calibration(self.growth, self.level, self.sign, False)
        self.wholes = Wholes(self.horizon, self.level, self.sign)

    def _calibrate(self, value: float, slack: float) -> None:
        """Score each interval that was issued for this step, against the value as it came."""
        if self.steps is None or self.wholes is None:
            return
        for step in range(min(self.steps.origins.size, self.origins.size)):
            row = self.origins.back(step)
            if row[ISSUED]:
                error, unit = value - row[POINTS + step], row[POINTS + self.horizon + step]
                self.steps.score(step, error, unit, slack)
                self.wholes.score(step, error, unit * self.steps.issued(step)[calibration.SIZE])
        self.steps.finish()
        self.wholes.finish()

    def _measure(self, value: float, near: float) -> float:
        """Learn the sizes of the errors. Return their mean, in units of the one-step error."""
        total, count = near, 1.0
        for step in range(self.origins.size):
            row = self.origins.back(step)
            if not row[TYPICAL]:
                continue
            point, unit = row[POINTS + step], row[POINTS + self.horizon + step]
            error, size = math.fabs(value - point), self.growth.sizes[step]
            if self.blend is not None:
                self.blend.score(step, value, unit * size)
            if step:
                total += min(error / size, self.outliers.limit)
                count += 1.0
            if unit > 0.0 and self.errors > step + 2:
                self.growth.add(step, error / unit)
                rung = ladder.above(step + 1)
                if ladder.step_of(rung, self.horizon) == step + 1:
                    self.scale.judge(rung, point, error / size)
        self.growth.update()
        return total / count

    def _review(self) -> None:
        self.review = self.count + min(max(self.count // 6, SOONEST), LATEST)
        if self.given_periods is None:
            search = Search(self.centre.values)
            periods = search.periods(self.periods)
            if periods != self.periods:
                self.centre = self.centre.again(periods, self.keep)
                self.scale.follow(self.centre.shorter, self.centre.longer)
        if self.count <= KEPT and not self.wraps:  # A wrapped one's forecasts are not kept.
            self._look_back()

    def _look_back(self) -> None:
        """Start again, if a stray first value or a season that was not yet known spoiled the start.

        Either makes the first errors far larger than the later ones. So the intervals would be too
        wide for long, and then too narrow, having learned that errors stay below their scale.
        """
        values, period = self.centre.values, self.centre.shorter
        unscored = self.unscored
        known = 0.0
        for lag in range(self.count - period - 1):
            known += values.back(lag)[rows.KNOWN]
        if known < PROOF:
            return
        if self.centre.mixture.seasonal_loss() < PROVEN:
            unscored = period + 1  # The first cycle, and a value by which to weigh its smoothers.
        mended = self.count >= UNREPEATED and outliers.mend_start(values, BOUNDED + 1)
        if mended or unscored != self.unscored:
            self._start_again(unscored)

    def _start_again(self, unscored: int) -> None:
        """Learn the values again, with no errors from the first `unscored` of them."""
        values, errors, review = self.centre.values, self.errors, self.review
        least, least_positive = self.least, self.least_positive
        self._clear(self.periods)
        self.least, self.least_positive, self.review = least, least_positive, review
        self.unscored = unscored
        for lag in range(values.size - 1, -1, -1):
            value, known = values.back(lag)[rows.VALUE], values.back(lag)[rows.KNOWN] != 0.0
            self._step(value, known, self._near_zero() if value == 0.0 else 0.0)
        self.errors = errors  # An interval that was bounded stays so.

    def _arguments(self) -> tuple[Any, ...]:
        return self.horizon, self.level, self.sign, self.given_periods, self.wraps

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return {
                "counts": [self.count, self.errors, self.gap, self.review, self.unscored],
                "least": [self.least, self.least_positive],
                "periods": list(self.periods),
                "given": self.given[:],
                "origins": self.origins.state(),
                "centre": self.centre.state(),
                "scale": self.scale.state(),
                "growth": self.growth.state(),
                "outliers": self.outliers.state(),
                "blend": None if self.blend is None else self.blend.state(),
                "steps": None if self.steps is None else self.steps.state(),
                "wholes": None if self.wholes is None else self.wholes.state(),
            }
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._enter()
        periods = self.periods
        try:
            self._fill(state)
        except BaseException:
            self._clear(periods)  # Half a state would not be safe to run.
            raise
        finally:
            self._idle = True

    def _fill(self, state: Mapping[str, Any]) -> None:
        periods = self.periods
        if self.given_periods is None:
            periods = tuple([checks.count("period", each, 2) for each in state["periods"][:2]])
        self._clear(periods)
        counts = [c.truncate(average.stored(each, 0.0, 2.0**53)) for each in state["counts"]]
        self.count, self.errors, self.gap, self.review, unscored = counts
        self.unscored = max(unscored, 1)
        self.least, self.least_positive = [
            average.stored(each, -1e300, 1e300) for each in state["least"]
        ]
        self.given = _bounded(state["given"][: self.horizon])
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


def _bounded(points: Sequence[float]) -> Any:
    """Return a wrapped forecaster's points as an array, within the range of the values."""
    owner = array("d", points)
    for index in range(len(owner)):
        c.doubles(owner)[index] = average.clip(c.doubles(owner)[index], 1e100)
    return owner
