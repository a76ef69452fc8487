"""Least squares with a window of its points, and the exchange of tags before each interval.

`SwappedLeastSquares._exchange_tags` is the swap step of the paper's section 3.2. Each query names
its `method`, the class whose closed form then gives the ends.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..linear import moments
from ..linear.features import Features, Table
from ..linear.least_squares import LeastSquares
from ..linear.moments import Moments
from ..store import window
from ..store.sample import Sample
from ..store.window import Window
from . import draw
from .ends import Ends

Method = type[Ends]
# In the fit, a scale counts as within this factor of the first, so that no sum overflows.
UNEVEN = 1e25
# Working memory is lent to one model at a time, so that ten thousand models need only one set.
SPARE: dict[Method, Ends] = {}


class SwappedLeastSquares(LeastSquares):
    """The kernel of the full and jackknife+ methods.

    Weights fade by `decay`, and tags by `tag_decay`. If `timed`, the weights fade per half-life
    and not per arrival, and so do the tags unless `tags_by_arrival`.

    If `scaled`, which is for the full method alone, each point comes with a `scale`, which stays
    with it when the tags are exchanged. Its score is its residual over its scale, and its weight in
    the fit is its tag times its precision, ``(first scale / scale)²``.
    """

    def __init__(
        self,
        tag_decay: float,
        l2: float | None,
        intercept: bool,
        decay: float,
        length: int | None,
        timed: bool,
        tags_by_arrival: bool,
        seed: int,
        scaled: bool = False,
    ) -> None:
        self.settings = decay, length, timed, tags_by_arrival
        self.tags_by_arrival, self.seed, self.count = tags_by_arrival, seed, 0
        self.target = 2 if scaled else 1  # The target's column in the window.
        self.points = Window(decay, length, timed, self.target + 1)
        self.scale = 1.0  # That of the point at hand.
        self.first_scale = self.tags = 0.0  # The second is the sum of all tags.
        self.guess = 0.0
        self.exchanged: Moments | None = None  # The moments under the swap.
        self.tag_unit = 1.0  # A tag is this times the one stored, so that decay visits none.
        LeastSquares.__init__(self, tag_decay, l2, intercept)

    def learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        self.add(x, y, w, elapsed, 1.0)

    def add(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float, scale: float) -> None:
        self._enter()
        try:
            self.scale = scale
            self._learn(x, y, w, elapsed)
        finally:
            self._idle = True

    def swap_lag(self, elapsed: float) -> int:
        self._enter()
        lag = self._lag(elapsed)
        self._idle = True
        return lag

    def interval(
        self, x: Mapping[Any, Any], level: float, elapsed: float, method: Method, scale: float = 1.0
    ) -> tuple[float, float, float]:
        """Return the lower end, the upper end, and the prediction without the swap."""
        self._enter()
        try:
            self.scale = scale
            # While the interval is the whole line, as for a new model, no feature can matter.
            if self._query(x) or self.points.reach(level, elapsed) > self.points.total:
                return self._interval(level, elapsed, method)
            return self._widened(x)._interval(level, elapsed, method)
        finally:
            self._idle = True

    def sample(
        self, x: Mapping[Any, Any], elapsed: float, method: Method, scale: float = 1.0
    ) -> tuple[Sample, float]:
        """Return the values behind the distribution, and the prediction without the swap."""
        self._enter()
        try:
            self.scale = scale
            kernel = self if self._query(x) or self.points.size == 0 else self._widened(x)
            point = kernel.row[0] = kernel._predict(elapsed)
            search, points = kernel._exchange_tags(elapsed, method), kernel.points
            sample = search.sample(points, kernel.fit, kernel.row, points.test_mass(elapsed))
            SPARE[method] = search
            return sample, point
        finally:
            self._idle = True

    def sweep(
        self,
        level: float,
        method: Method,
        table: Table,
        targets: Any,
        ends: Any,
        start: int,
        stop: int,
    ) -> int:
        """Issue an interval for each row from `start`, and learn its target unless that is NaN.

        Write the point and both ends to `ends`. Return the first row that is not done, which is
        `stop` unless a row has a new or a refused feature.
        """
        if not 0 <= start <= stop <= min(table.height, len(targets), len(ends) // 3):
            raise IndexError("the rows to sweep lie outside the table")
        if targets.dtype != float or ends.dtype != float or not ends.flags.writeable:
            raise TypeError("the targets and the ends must be arrays of float64")
        labels, out = c.doubles(targets), c.doubles(ends)
        self._enter()
        try:
            for index in range(start, stop):
                x = table.row(index)
                try:
                    if not self._query(x):
                        return index
                except ValueError:
                    return index
                lower, upper, point = self._interval(level, 1.0, method)
                out[3 * index], out[3 * index + 1], out[3 * index + 2] = point, lower, upper
                if not math.isnan(labels[index]):
                    self._learn(x, labels[index], 1.0, 1.0)
            return stop
        finally:
            self._idle = True

    def _precision(self, inverse_scale: float) -> float:
        if self.first_scale == 0.0:  # There are no scales, or no points.
            return 1.0
        ratio = min(max(self.first_scale * inverse_scale, 1.0 / UNEVEN), UNEVEN)
        return ratio * ratio

    def _widened(self, x: Mapping[Any, Any]) -> SwappedLeastSquares:
        """Return a copy with the features that only `x` has: they are fitted, but not kept."""
        wider = SwappedLeastSquares(*self._arguments())
        wider._import(self._export(), self.features)
        wider._widen(self.features.including(x))
        wider._query(x)
        wider.scale = self.scale
        return wider

    def _interval(self, level: float, elapsed: float, method: Method) -> tuple[float, float, float]:
        point = self.row[0] = self._predict(elapsed)
        reach = self.points.reach(level, elapsed)
        if reach > self.points.total:
            return -math.inf, math.inf, point
        search = self._exchange_tags(elapsed, method)
        search.guess = self.guess
        search.run(self.points, self.fit, self.row, reach)
        lower, upper, self.guess = search.lower, search.upper, search.guess
        SPARE[method] = search
        if math.isnan(lower) or math.isnan(upper):  # A prediction near 1e200 overflows the search.
            return -math.inf, math.inf, point
        return lower, upper, point

    def _exchange_tags(self, elapsed: float, method: Method) -> Ends:
        """Draw K, fit with its tag and the test point's exchanged, and return a search."""
        tag_elapsed = self._for_tags(elapsed)
        keep = window.fade(self.tag_decay, tag_elapsed)
        # Point K rises to the test point's tag of 1, and the test point takes K's.
        lag, slot, tag = self._lag(elapsed), -1, 1.0
        if lag:
            slot = self.points.slot(self.points.size - lag)
            tag = min(self.points.column(0)[slot] * self.tag_unit * keep, 1.0)
        if self.exchanged is None:  # A young model, of which there may be many, never needs it.
            self.exchanged = Moments(self.moments.size, self.moments.shaped)
        partner = c.at(self.row, self.moments.size)  # Point K.
        for column in range(self.moments.size):
            partner[column] = (
                self.points.column(self.target + column)[slot] if lag else self.row[column]
            )
        exchanged, slow_tag = self.exchanged, moments.slow(tag)
        slow_keep = window.fade(self.slow_decay, tag_elapsed)
        rise = (1.0 - tag) * self._precision(self.points.column(1)[slot] if lag else 1.0)
        exchanged.absorb(self.moments, keep, partner, rise)
        if self.target > 1:
            tag *= self._precision(1.0 / self.scale)
            exchanged.precision = _mean(exchanged.means.weight + tag, self.tags * keep + 1.0)
        exchanged.absorb_slowly(self.moments, slow_keep, partner, 1.0 - slow_tag)
        exchanged.absorb_slowly(exchanged, 1.0, self.row, slow_tag)
        self.fitted_keep = -1.0
        search = SPARE.pop(method, None) or method()
        search.scale = self.scale
        search.start(self.fit, exchanged, self.row, tag, self.tag_unit * keep, slot)
        return search

    def _lag(self, elapsed: float) -> int:
        return draw.draw_k(self.points, elapsed, draw.uniform(self.seed, self.count))

    def _for_tags(self, elapsed: float) -> float:
        return 1.0 if self.tags_by_arrival else elapsed

    def _predict(self, elapsed: float) -> float:
        return LeastSquares._predict(self, self._for_tags(elapsed))

    def _learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        points, tag_elapsed = self.points, self._for_tags(elapsed)
        gaps = self._absorb(x, y, w, tag_elapsed, self._precision(1.0 / self.scale))
        if gaps is not None:
            # A filled row fits too well. With noise, its residual is as large as any other's.
            noise = c.zeros("d", gaps.size - gaps.known)
            for gap in range(len(noise)):
                noise[gap] = draw.normal(self.count, gap)
            gaps.scatter(self.row, c.doubles(noise))
        keep = window.fade(self.tag_decay, tag_elapsed)
        tag = w * window.fade(self.tag_decay, -tag_elapsed)
        self.tag_unit *= keep
        if self.tag_unit < 1e-100:
            for slot in range(points.capacity):
                points.column(0)[slot] *= self.tag_unit
            self.tag_unit = 1.0
        points.age(elapsed)
        slot = points.push(w, elapsed)
        points.column(0)[slot] = tag / self.tag_unit
        if self.target > 1:
            points.column(1)[slot] = 1.0 / self.scale
            self.first_scale = self.first_scale or self.scale
            self.tags = self.tags * keep + tag
            self.moments.precision = _mean(self.moments.means.weight, self.tags)
        for column in range(self.moments.size):
            points.column(self.target + column)[slot] = self.row[column]
        while points.overflows():
            points.pop()
        self.count += 1

    def _backfill(self, column: int, value: float) -> None:
        LeastSquares._backfill(self, column, value)
        for slot in range(self.points.capacity):
            self.points.column(self.target + column)[slot] = value

    def _widen(self, features: Features) -> None:
        self.points.reshape(self.points.capacity, self.target + 1 + len(features.columns))
        LeastSquares._widen(self, features)

    def _adopt(self, features: Features, learned: Moments) -> None:
        LeastSquares._adopt(self, features, learned)
        self.exchanged = None

    def _arguments(self) -> tuple[Any, ...]:
        return self.tag_decay, self.l2, self.intercept, *self.settings, self.seed, self.target > 1

    def _export(self) -> dict[str, Any]:
        scales = {"tags": self.tags, "first_scale": self.first_scale} if self.target > 1 else {}
        return (
            LeastSquares._export(self)
            | scales
            | {
                "window": self.points.state(),
                "tag_scale": self.tag_unit,
                "seed": self.seed,
                "count": self.count,
            }
        )

    def _import(self, state: Mapping[str, Any], features: Features) -> None:
        points = self.points.restored(state["window"], self.target + 1 + len(features.columns))
        unit, seed, count = float(state["tag_scale"]), int(state["seed"]), int(state["count"])
        if not (0.0 < unit <= 1.0 and 0 <= seed < 2**64 and 0 <= count < 2**63):
            raise ValueError("the stored seed, count or scale of the tags is out of range")
        tags, first = (state["tags"], state["first_scale"]) if self.target > 1 else (0.0, 0.0)
        if not (0.0 <= tags < math.inf and 0.0 <= first < math.inf):
            raise ValueError("the stored sum of the tags or first scale is out of range")
        LeastSquares._import(self, state, features)
        self.tags, self.first_scale = tags, first
        self.moments.precision = _mean(self.moments.means.weight, self.tags)
        self.points, self.tag_unit, self.seed, self.count = points, unit, seed, count


def _mean(weight: float, tags: float) -> float:
    """Return the mean precision of points whose weights in the fit and tags have these sums."""
    return weight / tags if weight > 0.0 and tags > 0.0 else 1.0
