"""A young key's forecasts of many steps: scored as their values come, and bounded by the pool.

Each step, total and path has its own scores. Beyond the farthest step that the pool has seen often
enough, errors are taken to grow as fast as those of a wrong trend do.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from .. import c, checks, paths
from .history import History, Origin
from .panel import Panel, around

# A joint band's width follows this power of the step: between a random walk's and a trend's.
BAND_POWER = 0.75
INF = float("inf")


class Forecast:
    """A forecast of which `step` steps have come."""

    def __init__(self, origin: Origin, centres: Sequence[float], step: int) -> None:
        self.origin, self.centres, self.step = origin, array("d", centres), step
        self.tally = c.zeros("d", paths.TALLY)
        paths.begin(c.doubles(self.tally))


class Forecasts:
    """One key's forecasts that wait for values. `sign` is as in `paths`."""

    def __init__(self, level: float, sign: int) -> None:
        self.level, self.sign = level, sign
        self.waiting: list[Forecast] = []
        self.gap = 0  # The steps without a value since the latest one.

    def learn(self, panel: Panel, history: History, y: float, shared: bool) -> None:
        """Take the next step, whose `y` is NaN if it has no value. The pool learns if `shared`."""
        for forecast in self.waiting:
            tally, error = c.doubles(forecast.tally), y - forecast.centres[forecast.step]
            forecast.step = step = forecast.step + 1
            is_whole = paths.add(tally, error, _band(step, False), _band(step, True), self.sign)
            if shared and not math.isnan(y):
                errors = [error, *forecast.tally] if is_whole else [error]
                first = step == 1  # `Panel.learn` scores the next value.
                panel.add(forecast.origin, _span(first, step), errors[first:], 1.0)
            if step == 1 and not math.isnan(y):
                panel.learn(history, forecast.origin, y, 1.0, shared)
        self.waiting = [each for each in self.waiting if each.step < len(each.centres)]
        if not math.isnan(y):
            history.take_value(y, self.gap + 1)
        self.gap = self.gap + 1 if math.isnan(y) else 0

    def issue(self, panel: Panel, history: History, points: Sequence[float]) -> None:
        """Keep the model's forecast of the steps after the latest value."""
        centres = panel.combination.centres(history, points, 1.0)
        self.waiting.append(Forecast(self._origin(panel, history, points), centres, 0))

    def ends(
        self, panel: Panel, history: History, points: Sequence[float], level: float, kind: int
    ) -> list[list[float]] | None:
        """Return the coming steps' lower and upper ends, or None if the pool has too few scores."""
        total, joint = kind % 2 == 1, kind >= paths.PATH
        known = self._farthest(panel, kind, self.gap + len(points))
        if not known:
            return None
        origin, level = self._origin(panel, history, points), self._of_one_end(level, kind)
        centres, lower, upper = panel.combination.centres(history, points, origin.steps), [], []
        floor = panel.floor(history, min(centres[0], history.last))
        for step, centre in enumerate(accumulate(centres) if total else centres, self.gap + 1):
            low, high = panel.bounds(
                origin, level, _span(kind, known if joint else min(step, known))
            )
            if joint:
                high *= _band(min(step, known), total)
                low = -high
            growth = max(step / float(known), 1.0) * (
                max(step / float(known), 1.0) if total else 1.0
            )
            low, high = around(centre, min(low, low * growth), max(high, high * growth), floor)
            lower.append(-INF if self.sign > 0 else low)
            upper.append(INF if self.sign < 0 else high)
        return [lower, upper]

    def medians(self, panel: Panel, history: History, points: Sequence[float]) -> list[float]:
        """Return the pool's own point for each coming step."""
        known = self._farthest(panel, paths.STEP, self.gap + len(points))
        origin = self._origin(panel, history, points)
        centres, medians = panel.combination.centres(history, points, origin.steps), []
        floor = panel.floor(history, min(centres[0], history.last))
        for step, centre in enumerate(centres, self.gap + 1):
            if known:
                error = sum(panel.bounds(origin, 0.5, _span(paths.STEP, min(step, known)))) / 2
                centre += error * max(step / float(known), 1.0)
            medians.append(max(centre, floor))
        return medians

    def _origin(self, panel: Panel, history: History, points: Sequence[float]) -> Origin:
        origin = panel.origin(history, points[0], self.gap + 1.0)
        assert origin is not None
        return origin

    def _farthest(self, panel: Panel, kind: int, step: int) -> int:
        """Return the farthest step up to this one that the pool has seen often enough, or 0."""
        while step and not panel.reaches(self._of_one_end(self.level, kind), _span(kind, step)):
            step -= 1
        return step

    def _of_one_end(self, level: float, kind: int) -> float:
        return level if self.sign or kind >= paths.PATH else (1 + level) / 2

    def state(self) -> dict[str, Any]:
        waiting = []
        for each in self.waiting:
            tally = None if math.isnan(each.tally[paths.SUM]) else tuple(each.tally)
            waiting.append([array("d", each.origin.numbers), each.centres[:], each.step, tally])
        return {"open": waiting, "gap": self.gap}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.gap, self.waiting = checks.count("gap", state["gap"], 0), []
        for origin, centres, step, tally in state["open"]:
            forecast = Forecast(Origin(array("d", origin)), centres, checks.count("step", step, 0))
            forecast.tally[:] = array("d", tally or [float("nan")] * paths.TALLY)
            if len(forecast.tally) != paths.TALLY or forecast.step >= len(forecast.centres):
                raise ValueError("a stored forecast has the wrong size")
            self.waiting.append(forecast)


def _span(kind: int, step: int) -> int:
    return paths.KINDS * (step - 1) + kind


def _band(step: int, total: bool) -> float:
    return math.pow(step, BAND_POWER + total)
