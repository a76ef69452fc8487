"""A key's forecaster in a pool, which keeps its forecasts until their values come."""

import math
from array import array
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from ...conformal.interval import Interval
from ...conformal.shared.base import Features
from ...conformal.shared.sides import each_end, excess
from ...core import checks
from ...core.pool import Guess, Pool
from ...core.store import outward
from ..fields import is_missing
from .pooled import Pooled

# The pool's name for each kind of interval, by `total` and `joint`.
_KINDS = {
    (False, False): "value",
    (True, False): "total",
    (False, True): "path",
    (True, True): "totals",
}
# A joint band's width follows this power of the step: between a random walk's and a trend's.
_BAND_POWER = 0.75


class _Forecast:
    """A forecast whose steps are coming in, with its errors so far."""

    __slots__ = ("centres", "guess", "step", "sums")

    def __init__(self, guess: Guess, centres: Sequence[float]) -> None:
        self.guess, self.centres, self.step = guess, array("d", centres), 0
        # The total error, and the worst of the path and of its totals. None after a gap.
        self.sums: tuple[float, ...] | None = (0.0, -math.inf, -math.inf)

    def score(self, y: float, pool: Pool, side: Any) -> None:
        step = self.step
        error = y - self.centres[step - 1]
        errors = [(("value", step), error)] if step > 1 else []  # `Pool.learn` takes the first.
        if self.sums is not None:
            total, path, totals = self.sums
            total += error
            path = max(path, excess(error, 0.0, 0.0, side) / _band(step, False))
            totals = max(totals, excess(total, 0.0, 0.0, side) / _band(step, True))
            self.sums = total, path, totals
            errors += ((("total", step), total), (("path", step), path), (("totals", step), totals))
        pool.add(self.guess, errors)


class PooledForecaster(Pooled):
    """A forecaster in a pool, with the same calls. While it is young, a value costs a forecast."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._open: list[_Forecast] = []
        self._gap = 0  # The steps without a value since the latest one.

    def learn_one(
        self,
        y: float | None,
        x: Features | None = None,
        *,
        xs: Sequence[Features] | None = None,
        **kwargs: Any,
    ) -> None:
        model, pool, history = self.model, self._pool, self._history
        model.learn_one(y, x, xs=xs, **kwargs)
        if pool is None or history is None:
            return
        for forecast in self._open:
            forecast.step += 1
        if y is None or is_missing(y):
            self._gap += 1
            for forecast in self._open:
                forecast.sums = None
        else:
            for forecast in self._open:
                if self._teaches:
                    forecast.score(float(y), pool, model.side)
                if forecast.step == 1:
                    pool.learn(history, forecast.guess, float(y), 1.0, shared=self._teaches)
            history.take_value(float(y), self._gap + 1)
            self._gap = 0
        self._open = [each for each in self._open if each.step < len(each.centres)]
        coming = None if xs is None else list(xs)[: model.horizon]
        if coming is None and model.forecaster is None:
            coming = [x or {}] * model.horizon  # For want of better, the features stay as they are.
        if self._gap or coming == []:
            return
        try:
            own = model.forecast_intervals(model.horizon if coming is None else len(coming), coming)
        except ValueError:  # A coming feature is unknown. The value has been learned all the same.
            return
        guesses = pool.guesses(history, [each.point for each in own])
        if pool.may_leave(history) and self._is_bounded(own[-1]):
            widths = [
                sum(each.width for each in intervals)
                for intervals in (own, self.forecast_intervals(len(own), coming))
            ]
            if pool.must_leave(history, *widths):
                self._history, self._open = None, []
                return
        # A key that adds nothing to the pool needs only its next error, for its scale.
        centres = [each.centre for each in (guesses if self._teaches else guesses[:1])]
        self._open.append(_Forecast(guesses[0], centres))

    def forecast(
        self, horizon: int, xs: Sequence[Features] | None = None, **kwargs: Any
    ) -> list[float]:
        points: list[float] = self.model.forecast(horizon, xs, **kwargs)
        if self._history is None or self._are_users(points) or horizon > self.model.horizon:
            return points
        kwargs = kwargs if self.model.forecaster is None else {}
        return [each.point for each in self.forecast_intervals(horizon, xs, **kwargs)]

    def forecast_intervals(
        self,
        horizon: int,
        xs: Sequence[Features] | None = None,
        *,
        confidence_level: float | None = None,
        total: bool = False,
        joint: bool = False,
    ) -> list[Interval]:
        model, pool, history = self.model, self._pool, self._history
        own: list[Interval] = model.forecast_intervals(
            horizon, xs, confidence_level=confidence_level, total=total, joint=joint
        )
        if pool is None or history is None or not history.values:
            return own
        plain = model.forecast_intervals(horizon, xs) if total else own
        guesses = pool.guesses(history, [each.point for each in plain], self._gap + 1)
        level = model.confidence_level if confidence_level is None else float(confidence_level)
        bounds = self._bounds(pool, guesses[0], len(own), level, bool(total), bool(joint))
        if bounds is None:
            return own
        centres = [each.centre for each in guesses]
        floor = pool.floor(history, min(centres[0], history.last))
        points = [each.point for each in plain]
        if not self._are_users(points):
            pairs = zip(centres, self._medians(pool, guesses[0], len(own)), strict=True)
            points = [self._within(max(centre + median, floor)) for centre, median in pairs]
        if total:
            centres, points = list(accumulate(centres)), list(accumulate(points))
        intervals = []
        for step, (centre, point, (low, high)) in enumerate(
            zip(centres, points, bounds, strict=True)
        ):
            lower, upper = centre - outward(centre, -low), centre + outward(centre, high)
            if high < math.inf:
                lower, upper = max(lower, floor), max(upper, floor)
            count = step + 1 if total else 1
            lower = self._within(-math.inf if model.side == "upper" else lower, count)
            upper = self._within(math.inf if model.side == "lower" else upper, count)
            intervals.append(Interval(lower, upper, point))
        return intervals

    def _are_users(self, points: list[float]) -> bool:
        """Say whether these are from the user's model, and not the zeros that stand for none."""
        return self.model.forecaster is not None and any(points)

    def _medians(self, pool: Pool, guess: Guess, steps: int) -> list[float]:
        ahead = range(1 + self._gap, 1 + self._gap + steps)
        known = self._farthest(pool, "value", ahead[-1], False)
        if not known:
            return [0.0] * steps
        return [pool.median(guess, ("value", min(n, known))) * max(n / known, 1.0) for n in ahead]

    def _farthest(self, pool: Pool, kind: str, most: int, joint: bool) -> int:
        """Return the farthest step that the pool has seen often enough, or 0."""
        level = self.model.confidence_level
        level = level if joint else each_end(level, self.model.side)
        return next((step for step in range(most, 0, -1) if pool.reaches(level, (kind, step))), 0)

    def _bounds(
        self, pool: Pool, guess: Guess, steps: int, level: float, total: bool, joint: bool
    ) -> list[tuple[float, float]] | None:
        """Return the bounds of each step's error, or None if the pool has too few scores."""
        kind, gap = _KINDS[total, joint], self._gap
        level = level if joint else each_end(level, self.model.side)
        known = self._farthest(pool, kind, steps + gap, joint)
        if not known:
            return None
        bounds = []
        for step in range(1 + gap, 1 + gap + steps):
            seen = known if joint else min(step, known)
            low, high = pool.bounds(guess, level, (kind, seen))
            if joint:
                high *= _band(min(step, known), total)
                low = -high
            # Beyond that step, errors are taken to grow as fast as those of a wrong trend do.
            growth = max(step / known, 1.0) ** (2 if total else 1)
            bounds.append((min(low, low * growth), max(high, high * growth)))
        return bounds

    def _state(self) -> dict[str, Any]:
        forecasts = [
            [array("d", each.guess), each.centres[:], each.step, each.sums] for each in self._open
        ]
        return super()._state() | {"open": forecasts, "gap": self._gap}

    def _restore(self, state: Mapping[str, Any]) -> None:
        super()._restore(state)
        self._gap, self._open = checks.count("gap", state["gap"], 0), []
        for guess, centres, step, sums in state["open"]:
            forecast = _Forecast(Guess(*array("d", guess)), centres)
            forecast.step = checks.count("step", step, 0)
            forecast.sums = None if sums is None else tuple(map(float, sums))
            self._open.append(forecast)


def _band(step: int, total: bool) -> float:
    return float(step ** (_BAND_POWER + total))
