"""Exponentially weighted least squares on feature dicts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..kernel import Kernel
from ..store import window
from . import moments, penalty
from .deviations import Deviations
from .features import Features
from .fit import Fit
from .gaps import Gaps
from .moments import Moments
from .refinement import Refinement


class LeastSquares(Kernel):
    """A fit in which a point's tag shrinks by `tag_decay` for each step that elapses.

    It trusts every argument but `x`. A negative `elapsed` marks a point that comes that late.
    An `l2` of None is the default penalty, but 1 for a state that lacks the moments for that.
    """

    def __init__(self, tag_decay: float, l2: float | None, intercept: bool) -> None:
        self.tag_decay, self.slow_decay = tag_decay, moments.slow(tag_decay)
        self.l2, self.intercept = l2, intercept
        self.unseen: tuple[int, ...] = ()  # The columns that were unknown in every row so far.
        self._adopt(Features(), Moments(1, l2 is None))
        self._idle = True

    def learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        self._enter()
        try:
            self._absorb(x, y, w, elapsed, 1.0)
        finally:
            self._idle = True

    def predict(self, x: Mapping[Any, Any], elapsed: float) -> float:
        """Predict with the tags as they are `elapsed` after the latest point."""
        self._enter()
        try:
            self._query(x)
            return self._predict(elapsed)
        finally:
            self._idle = True

    def predict_with_deviations(self, x: Mapping[Any, Any]) -> tuple[float, Deviations | None]:
        """Predict as of the latest point, and say what any unknown features of `x` cost."""
        self._enter()
        try:
            self._query(x)
            point = self._predict(0.0)
            if not self.lacking:
                return point, None
            reduced = self.fit.deviation(self.moments)
            jump, share = self.fit.clumps(self.moments)
            self._omit_nothing()
            self._predict(0.0)
            full = self.fit.deviation(self.moments)
            return point, Deviations(max(reduced, full), full, jump, share)
        finally:
            self._idle = True

    def slopes(self) -> dict[Any, float]:
        """Return the coefficients by name, as of the latest point."""
        self._enter()
        try:
            self._omit_nothing()
            self._predict(0.0)
            columns = self.features.columns.items()
            return {name: self.fit.coefficients[column] for name, column in columns}
        finally:
            self._idle = True

    def _absorb(
        self, x: Mapping[Any, Any], y: float, w: float, elapsed: float, precision: float
    ) -> Gaps | None:
        """Add the point to the moments, and leave it in `row`. Return its gaps, if it had any."""
        if not self.features.read(x, c.at(self.row, 1)):
            old_size = self.moments.size
            self._widen(self.features.including(x))
            self.features.read(x, c.at(self.row, 1))
            if self.moments.slow_means.weight == 0.0:  # No earlier row says that these were 0.
                self.unseen += tuple(range(old_size, self.moments.size))
        self.row[0] = y
        if self.unseen:
            self._see()
        gaps = None
        for column in range(1, self.moments.size):
            if math.isnan(self.row[column]):
                gaps = Gaps(self.moments.size)
                gaps.fill(self.row, self.moments, self.fit)
                break
        tag, keep = w * window.fade(self.tag_decay, -elapsed), window.fade(self.tag_decay, elapsed)
        self.moments.absorb(self.moments, keep, self.row, tag * precision)
        slow_keep = window.fade(self.slow_decay, elapsed)
        self.moments.absorb_slowly(self.moments, slow_keep, self.row, moments.slow(tag))
        if gaps is not None:
            gaps.add_variance(self.moments, tag, precision)
        if self.refinement is not None:
            self.refinement.note(self.moments, keep, gaps is None)
        self.fitted_keep = -1.0
        return gaps

    def _see(self) -> None:
        """Let the first known value of a feature stand for all its earlier ones."""
        unseen = []
        for column in self.unseen:
            if math.isnan(self.row[column]):
                unseen.append(column)
            elif self.moments.slow_means.weight > 0.0:
                self._backfill(column, self.row[column])
        self.unseen = tuple(unseen)

    def _backfill(self, column: int, value: float) -> None:
        self.moments.means.rounded[column] = self.moments.slow_means.rounded[column] = value

    def _predict(self, elapsed: float) -> float:
        keep = window.fade(self.tag_decay, elapsed)
        if self.fitted_keep != keep:
            if (
                self.refinement is None
                or self.lacking
                or not self.refinement.solve(self.fit, self.moments, keep)
            ):
                self.fit.solve(self.moments, keep, 0.0)
            self.fitted_keep = keep
        return self.fit.predict(c.at(self.row, 1))

    def _query(self, x: Mapping[Any, Any]) -> bool:
        """Put the features into `row`, and omit those unknown from the fit. Say if none is new."""
        complete = self.features.read(x, c.at(self.row, 1))
        for column in self.unseen:  # Nothing has been learned about them, so they are no loss.
            self.row[column] = 0.0
        self.lacking = False
        for i in range(self.fit.features):
            unknown = math.isnan(self.row[i + 1])
            if unknown:
                self.row[i + 1], self.lacking = self.moments.means.rounded[i + 1], True
            self._omit(i, unknown)
        return complete

    def _omit(self, feature: int, omitted: bool) -> None:
        if self.fit.omitted[feature] != omitted:
            self.fit.omitted[feature], self.fitted_keep = omitted, -1.0

    def _omit_nothing(self) -> None:
        self.lacking = False
        for i in range(self.fit.features):
            self._omit(i, False)

    def _widen(self, features: Features) -> None:
        wider = Moments(len(features.columns) + 1, self.moments.shaped)
        wider.copy(self.moments)
        self._adopt(features, wider)

    def _adopt(self, features: Features, learned: Moments) -> None:
        l2 = penalty.DEFAULT if learned.shaped else 1.0 if self.l2 is None else self.l2
        # The row has room for a second one after it, which the swap needs.
        fit, row = Fit(learned.size - 1, l2, self.intercept), c.zeros("d", 2 * learned.size)
        refined = fit.factor.wide and self.intercept
        self.refinement = Refinement(fit.features, learned.shaped) if refined else None
        self.features, self.moments, self.fit = features, learned, fit
        self.row, self.row_owner = c.doubles(row), row
        self.fitted_keep = -1.0  # The scale of the tags in `fit`; negative if that is out of date.

    def _arguments(self) -> tuple[Any, ...]:
        return self.tag_decay, self.l2, self.intercept

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return self._export()
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._enter()
        try:
            self._import(state, Features(state["features"]))
        finally:
            self._idle = True

    def _export(self) -> dict[str, Any]:
        state = {"features": self.features.names(), **self.moments.state()}
        if self.unseen:
            state["unseen"] = list(self.unseen)
        if self.refinement is not None and self.refinement.count >= 0:
            state["refinement"] = self.refinement.state()
        return state

    def _import(self, state: Mapping[str, Any], features: Features) -> None:
        shaped = self.l2 is None and "fourths" in state["spread"]
        learned = Moments(len(features.columns) + 1, shaped)
        learned.restore(state, learned.size)
        unseen = tuple(map(int, state.get("unseen", ())))
        if unseen and not 0 < min(unseen) <= max(unseen) < learned.size:
            raise ValueError("the stored fit names a feature that it does not have")
        self._adopt(features, learned)
        self.unseen = unseen
        if self.refinement is not None and "refinement" in state:
            self.refinement.restore(state["refinement"])
