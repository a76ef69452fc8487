"""The adaptive forecaster's kernel: the engine between a step's context and the series' support.

From time to time it reviews the kept values. Other periods, a spoiled start or better slopes of the
features then make it learn them again.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...checkpoint.releases import forecaster as releases
from .. import c, checks
from ..adaptive import average
from ..kernel import Kernel
from . import calibration, engine, outliers, rows
from .centre import Centre
from .context import Context
from .engine import Engine
from .periods import Search
from .support import Support

INF = float("inf")
# How many values are kept to be learned again: with periods that are given, and with found ones.
KEPT, SEARCHED = 512, 2048
# The periods are reviewed when the series has grown by a sixth, within these bounds.
FIRST_REVIEW, SOONEST, LATEST = 12, 4, 512
# A season has proved itself when it leaves this share of the loss, on at least so many values.
PROVEN, PROOF = 0.8, 10
# A first value is stray only if nothing like it has come again in so many, as a yearly peak would.
UNREPEATED = 24
# After these numbers of steps, the past is adjusted again by the features' slopes as they then are.
REVISIONS = frozenset({12, 18, 27, 40, 60, 90})
NO_FEATURES = array("d")


class Method(Kernel):
    """Forecasts with intervals. It trusts its arguments."""

    def __init__(
        self,
        horizon: int,
        level: float,
        sign: int,
        periods: Sequence[int] | None,
        wraps: bool,
        holiday: Callable[[int], str] | None = None,
    ) -> None:
        """`sign` is 1 for upper bounds, -1 for lower bounds, and 0 for both."""
        self.horizon, self.level, self.sign = checks.count("horizon", horizon), level, sign
        self.given_periods, self.wraps, self.holiday = periods, wraps, holiday
        self.keep = SEARCHED if periods is None else KEPT
        self.support = Support()
        self.context = Context(self.horizon, not wraps, holiday)
        self.engine = self._new_engine(tuple(sorted({*(periods or ())} - {1})))
        self.review = FIRST_REVIEW
        self._idle = True

    def _new_engine(self, periods: tuple[int, ...]) -> Engine:
        centre = Centre(self.horizon, periods, self.keep)
        return Engine(self.context, centre, self.level, self.sign, self.wraps)

    @property
    def periods(self) -> tuple[int, ...]:
        """The periods in use, shortest first."""
        return tuple(self.engine.centre.periods)

    @property
    def steps_learned(self) -> int:
        return self.engine.count

    @property
    def local_times(self) -> tuple[Any, float]:
        """The local times of the latest step and of the coming ones, and the seconds in a step."""
        return self.context.walls[:], self.context.seconds

    def learn(
        self, y: float, features: Sequence[float] = (), walls: Any = (), seconds: float = 0.0
    ) -> int:
        """Take a step whose value is `y`, or NaN. Return the index of a stray feature, or -1.

        `walls` has the local times of this step and of the `horizon` next ones, `seconds` apart.
        """
        row = array("d", features) if len(features) else NO_FEATURES
        times = array("d", walls) if len(walls) else None
        self._enter()
        try:
            context, centre, known = self.context, self.engine.centre, not math.isnan(y)
            slip = context.tick(times, seconds, centre.shorter)
            if slip and self.engine.count:
                self.engine.slip(slip)
            stray = context.begin(row)
            value = context.learn(y, row, centre.shorter, centre.longer)
            if known:
                self.support.learn(y)
            if known or self.engine.count:
                self.engine.learn(value, known, self.support.slack(y))
            if self.wraps:
                self.engine.given = c.zeros("d", 0)
            if context.effects is not None and self.engine.count in REVISIONS:
                self._revise()
            if known and self.engine.count >= self.review:
                self._review()
        finally:
            self._idle = True
        return stray

    def give(self, points: Sequence[float]) -> None:
        """Keep a wrapped forecaster's forecast of the steps after the latest."""
        self.engine.given = _bounded(points[: self.horizon])

    def forecast(
        self,
        steps: int,
        level: float,
        total: bool,
        joint: bool,
        given: Sequence[float] | None,
        features: Sequence[Any] | None,
    ) -> tuple[Any, Any, Any]:
        """Return the lower ends, the upper ends and the points of the next `steps`."""
        steps = max(min(steps, self.horizon), 1)
        lower, upper = array("d", [-INF]) * steps, array("d", [INF]) * steps
        middle, slips = c.zeros("d", steps), c.zeros("q", steps)
        others = _bounded(given[:steps] if given else ())
        coming = [array("d", each) for each in features or ()]
        work = c.zeros("d", steps * (2 + calibration.KEPT))
        self._enter()
        try:
            inner, points, units = self.engine, c.doubles(middle), c.doubles(work)
            sizes, arms = c.at(units, steps), c.at(units, 2 * steps)
            for step in range(steps):
                c.integers(slips)[step] = self.context.slip(step + 1, inner.centre.shorter)
            inner.forecast(steps, c.integers(slips), others, points, units)
            for step in range(steps):
                sizes[step] = units[step] * inner.growth.sizes[step]
            floored = self.support.is_floored(inner.count, steps, points, sizes)
            bounded = inner.bounded(steps, level)
            bounded = 0 if joint and bounded < steps else bounded
            if bounded and inner.steps is not None:
                inner.steps.arms(bounded, level, units, arms)
            for step in range(steps):
                self.context.describe(coming[step] if step < len(coming) else NO_FEATURES, step + 1)
                self._adjust(step, c.integers(slips)[step], points, sizes, arms)
                points[step] = max(points[step], 0.0) if floored else points[step]
                points[step] += points[step - 1] if total and step else 0.0
            if bounded and inner.wholes is not None:
                if total:
                    inner.wholes.add_up(bounded, level, sizes, arms)
                if joint:
                    inner.wholes.join(bounded, level, total, sizes, arms)
            low, high = c.doubles(lower), c.doubles(upper)
            for step in range(bounded):
                row = c.at(arms, step * calibration.KEPT)
                rounding = engine.ROUNDING * math.fabs(points[step])
                low[step] = points[step] - row[calibration.BELOW] - rounding
                high[step] = points[step] + row[calibration.ABOVE] + rounding
            self.support.round(bounded, points, low, high)
            self.support.floor(bounded if floored else 0, total, low, high)
        finally:
            self._idle = True
        return lower, upper, middle

    def _adjust(
        self, step: int, slip: int, points: c.Doubles, sizes: c.Doubles, arms: c.Doubles
    ) -> None:
        """Refine a coming step's point, size and arms, and give them its context's effects."""
        known, refined = self.context, self.engine.refinement
        refined.aim(step + slip)
        refined.refine(0, step + 1, slip, points[step], sizes[step])
        points[step] = known.gain * (points[step] + refined.shift + known.special) + known.shift
        sizes[step] *= known.gain * refined.mean_factor()
        row = c.at(arms, step * calibration.KEPT)
        below, above = known.gain * refined.below, known.gain * refined.above
        # A bound on one side can lie on the other side of the point.
        row[calibration.BELOW] *= below if row[calibration.BELOW] > 0.0 else above
        row[calibration.ABOVE] *= above if row[calibration.ABOVE] > 0.0 else below

    def _revise(self) -> None:
        """Start a young series again, with its values adjusted by the slopes as they now are."""
        self.context.revise(self.engine.centre.values)
        self._start_again(self.engine.unscored)

    def _review(self) -> None:
        inner = self.engine
        self.review = inner.count + min(max(inner.count // 6, SOONEST), LATEST)
        if self.given_periods is None:
            search = Search(inner.centre.values)
            periods = search.periods(self.periods)
            if periods != self.periods:
                inner.follow(inner.centre.again(periods, self.keep))
        if inner.count <= KEPT and not self.wraps:  # A wrapped one's forecasts are not kept.
            self._look_back()

    def _look_back(self) -> None:
        """Start again, if a stray first value or a season that was not yet known spoiled the start.

        Either makes the first errors far larger than the later ones. So the intervals would be too
        wide for long, and then too narrow, having learned that errors stay below their scale.
        """
        inner = self.engine
        values, period = inner.centre.values, inner.centre.shorter
        unscored = inner.unscored
        known = 0.0
        for lag in range(inner.count - period - 1):
            known += values.back(lag)[rows.KNOWN]
        if known < PROOF:
            return
        if inner.centre.mixture.seasonal_loss() < PROVEN:
            unscored = period + 1  # The first cycle, and a value by which to weigh its smoothers.
        mended = inner.count >= UNREPEATED and outliers.mend_start(values, engine.BOUNDED + 1)
        if mended or unscored != inner.unscored:
            self._start_again(unscored)

    def _start_again(self, unscored: int) -> None:
        """Learn the kept values afresh, with no errors from the first `unscored` of them."""
        values, inner = self.engine.centre.values, self._new_engine(self.periods)
        inner.unscored = unscored
        self.context.clear()  # The values are adjusted already.
        for lag in range(values.size - 1, -1, -1):
            value, known = values.back(lag)[rows.VALUE], values.back(lag)[rows.KNOWN] != 0.0
            inner.learn(value, known, self.support.slack(value))
        inner.errors = self.engine.errors  # An interval that was bounded stays so.
        self.engine = inner

    def _arguments(self) -> tuple[Any, ...]:
        return self.horizon, self.level, self.sign, self.given_periods, self.wraps, self.holiday

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return {
                "review": self.review,
                "periods": list(self.periods),
                "given": self.engine.given[:],
                "support": self.support.state(),
                "context": self.context.state(),
                "engine": self.engine.state(),
            }
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._fill(releases.kernel(state))

    def _fill(self, state: Mapping[str, Any]) -> None:
        """Take on a state. Half of one would not be safe to run, so the parts are built aside."""
        periods = self.periods
        if self.given_periods is None:
            periods = tuple([checks.count("period", each, 2) for each in state["periods"][:2]])
        twin = Method(*self._arguments())
        twin.engine = twin._new_engine(periods)
        twin.support.restore(state["support"])
        twin.context.restore(state["context"])
        twin.engine.restore(state["engine"])
        twin.engine.given = _bounded(state["given"][: self.horizon])
        review = c.truncate(average.stored(state["review"], 0.0, 2.0**53))
        self._enter()
        self.support, self.context, self.engine = twin.support, twin.context, twin.engine
        self.review, self._idle = review, True


def _bounded(points: Sequence[float]) -> Any:
    """Return a wrapped forecaster's points as an array, within the range of the values."""
    owner = array("d", points)
    for index in range(len(owner)):
        c.doubles(owner)[index] = average.clip(c.doubles(owner)[index], 1e100)
    return owner
