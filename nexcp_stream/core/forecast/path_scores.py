"""The exact conformal scores of forecast paths: of each step, of totals, and of whole paths."""

from __future__ import annotations

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from .. import c, checks, paths
from ..kernel import Kernel
from ..store import Scores

INF, NAN = float("inf"), float("nan")
NAMES = ("scores", "totals", "paths", "paths_of_totals")
# What a waiting forecast has gathered: the steps without a value just before it, its tally, and the
# usual sizes of its steps and totals.
GAP, TALLY, SIZES = 0, 1, 1 + paths.TALLY


class PathScores(Kernel):
    """A store for each kind of score and each step ahead, and the forecasts that wait for values.

    A path's score is the largest of its errors, each over the size that was usual for its step
    when the forecast was made. Errors after steps without a value count over `_widening`. Both
    divisors are known beforehand, so each score is a conformal score like any other.
    """

    def __init__(self, horizon: int, decay: float, sign: int) -> None:
        """`sign` is 1 for upper bounds, -1 for lower bounds, and 0 for both."""
        self.horizon, self.decay, self.sign = checks.count("horizon", horizon), decay, sign
        self.gap = 0
        # A store is made when its first score comes.
        self.stores: list[list[Any]] = [[], [], [], []]
        # Newest first. The next value is step i + 1 of the i-th.
        self.paths: Any = deque(maxlen=horizon)
        self.tallies: Any = deque(maxlen=horizon)
        # The mean absolute error of each step and of each total, and then the weights of those.
        self.means = c.zeros("d", 4 * horizon)
        self._idle = True

    def learn(self, y: float) -> None:
        """Score the waiting forecasts against `y`, which is NaN if the step has no value."""
        self._enter()
        try:
            for step in range(len(self.paths)):
                path, row = self.paths[step], self.tallies[step]
                if step < len(path):
                    self._score(step, y - c.doubles(path)[step], c.doubles(row))
            self.gap = self.gap + 1 if math.isnan(y) else 0
            head = array("d", [self.gap, 0.0, -INF, -INF])
            self.paths.appendleft(array("d"))
            self.tallies.appendleft(head + self.means[: 2 * self.horizon])
        finally:
            self._idle = True

    def issue(self, points: Sequence[float]) -> None:
        """Keep the forecast that follows the latest step."""
        self.paths[0] = array("d", points[: self.horizon])

    def reaches(self, steps: int, level: float, total: bool, joint: bool) -> list[float]:
        """Return how far each of the next `steps` intervals reaches from its point."""
        steps = min(steps, self.horizon)
        kind = paths.TOTAL if total else paths.STEP
        whole = self._quantile(kind + paths.PATH, steps - 1, level) if joint else -INF
        sizes = c.at(c.doubles(self.means), kind * self.horizon)
        reaches = []
        for step in range(steps):
            reach = self._quantile(kind, step, level)
            if joint:
                reach = INF if whole == INF else max(reach, whole * _size(sizes, step))
            reaches.append(reach * _widening(step, self.gap))
        return reaches

    def _score(self, step: int, error: float, row: c.Doubles) -> None:
        widening, tally = _widening(step, row[GAP]), c.at(row, TALLY)
        size = widening * _size(c.at(row, SIZES), step)
        total_size = widening * _size(c.at(row, SIZES + self.horizon), step)
        if not math.isnan(error):
            self._add_error(paths.STEP, step, error / widening)
        if paths.add(tally, error, size, total_size, self.sign):
            self._add_error(paths.TOTAL, step, tally[paths.SUM] / widening)
            self._add(paths.PATH, step, tally[paths.WORST])
            self._add(paths.PATH_OF_TOTALS, step, tally[paths.WORST_TOTAL])

    def _add_error(self, kind: int, step: int, error: float) -> None:
        self._add(kind, step, paths.towards(self.sign, error))
        mean = c.at(c.doubles(self.means), kind * self.horizon + step)
        weight = c.at(mean, 2 * self.horizon)
        weight[0] = self.decay * weight[0] + 1.0
        mean[0] += (math.fabs(error) - mean[0]) / weight[0]

    def _add(self, kind: int, step: int, score: float) -> None:
        stores = self.stores[kind]
        while len(stores) <= step:
            stores.append(Scores(self.decay))
        stores[step].add(score)

    def _quantile(self, kind: int, step: int, level: float) -> float:
        stores = self.stores[kind]
        return float(stores[step].upper(level)) if 0 <= step < len(stores) else INF

    def _arguments(self) -> tuple[Any, ...]:
        return self.horizon, self.decay, self.sign

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            NAMES[kind]: [store._state() for store in self.stores[kind]] for kind in range(4)
        }
        state["forecasts"] = [path[:] for path in self.paths]
        state["tallies"] = [tally[:] for tally in self.tallies]
        return state | {"means": self.means[:], "gap": self.gap}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Take on a state. That of version 0.1 has only "scores" and "forecasts"."""
        horizon = self.horizon
        points = [array("d", path) for path in state["forecasts"]]
        if len(points) > horizon or not all(-INF < x < INF for path in points for x in path):
            raise ValueError("the stored forecasts are too many, or not finite")
        unknown = [0.0, NAN, 0.0, 0.0] + [0.0] * (2 * horizon)
        tallies = [array("d", each) for each in state.get("tallies", [unknown] * len(points))]
        if [len(each) for each in tallies if each and each[GAP] >= 0] != [len(unknown)] * len(
            points
        ):
            raise ValueError("the stored tallies do not match the stored forecasts")
        means = array("d", state.get("means", [0.0] * (4 * horizon)))
        if len(means) != 4 * horizon or not all(0 <= each < INF for each in means):
            raise ValueError("the stored mean errors are of the wrong number, or not finite")
        stores = [self._restored(state.get(name, [])) for name in NAMES]
        self.gap = checks.count("gap", state.get("gap", 0), 0)
        self.paths, self.tallies = deque(points, horizon), deque(tallies, horizon)
        self.stores, self.means = stores, means

    def _restored(self, states: Any) -> list[Any]:
        if len(states) > self.horizon:
            raise ValueError("there are more stored steps than the horizon")
        stores = []
        for state in states:
            stores.append(Scores(self.decay))
            stores[-1]._restore(state)
        return stores


def _widening(step: int, gap: float) -> float:
    """Return how much a random walk's error grows when the latest `gap` steps had no value."""
    return math.sqrt(1.0 + gap / (step + 1.0))


def _size(means: c.Doubles, step: int) -> float:
    """Return the usual error of a step, or of the nearest earlier one that has had any."""
    while step > 0 and not means[step] > 0.0:
        step -= 1
    return means[step] if means[step] > 0.0 else 1.0
