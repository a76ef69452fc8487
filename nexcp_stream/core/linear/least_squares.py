"""Exponentially weighted least squares on feature dicts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..kernel import Kernel
from ..store import window
from . import moments
from .features import Features
from .fit import Fit
from .moments import Moments


class LeastSquares(Kernel):
    """A fit in which a point's tag shrinks by `tag_decay` for each step that elapses.

    It trusts every argument but `x`. A negative `elapsed` marks a point that comes that late.
    """

    def __init__(self, tag_decay: float, l2: float, intercept: bool) -> None:
        self.tag_decay, self.slow_decay = tag_decay, moments.slow(tag_decay)
        self.l2, self.intercept = l2, intercept
        self._adopt(Features(), Moments(1))
        self._idle = True

    def learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        self._enter()
        try:
            self._learn(x, y, w, elapsed)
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

    def predict_with_deviations(
        self, x: Mapping[Any, Any]
    ) -> tuple[float, tuple[float, float] | None]:
        """Predict as of the latest point, and say what the unknown features of `x` cost.

        That is the residuals' deviation without those features and with them, or None.
        """
        self._enter()
        try:
            self._query(x)
            point = self._predict(0.0)
            if not self.lacking:
                return point, None
            reduced = self.fit.deviation(self.moments)
            self._omit_nothing()
            self._predict(0.0)
            full = self.fit.deviation(self.moments)
            return point, (max(reduced, full), full)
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

    def _learn(self, x: Mapping[Any, Any], y: float, w: float, elapsed: float) -> None:
        if not self._read(x):
            self._widen(self.features.including(x))
            self._read(x)
        self.row[0] = y
        tag = w * window.fade(self.tag_decay, -elapsed)
        self.moments.absorb(self.moments, window.fade(self.tag_decay, elapsed), self.row, tag)
        slow_keep = window.fade(self.slow_decay, elapsed)
        self.moments.absorb_slowly(self.moments, slow_keep, self.row, moments.slow(tag))
        self.fitted_keep = -1.0

    def _predict(self, elapsed: float) -> float:
        keep = window.fade(self.tag_decay, elapsed)
        if self.fitted_keep != keep:
            self.fit.solve(self.moments, keep)
            self.fitted_keep = keep
        return self.fit.predict(c.at(self.row, 1))

    def _read(self, x: Mapping[Any, Any]) -> bool:
        """Put the features into `row`, each unknown one at its mean. Say if none is new."""
        complete = self.features.read(x, c.at(self.row, 1))
        for column in range(1, self.moments.size):
            if math.isnan(self.row[column]):
                self.row[column] = self.moments.means.rounded[column]
        return complete

    def _query(self, x: Mapping[Any, Any]) -> bool:
        """Put the features into `row`, and omit those unknown from the fit. Say if none is new."""
        complete = self.features.read(x, c.at(self.row, 1))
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
        for i in range(self.fit.features):
            self._omit(i, False)

    def _widen(self, features: Features) -> None:
        wider = Moments(len(features.columns) + 1)
        wider.restore(self.moments.state(), self.moments.size)
        self._adopt(features, wider)

    def _adopt(self, features: Features, learned: Moments) -> None:
        fit, row = Fit(learned.size - 1, self.l2, self.intercept), c.zeros("d", learned.size)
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
        return {"features": self.features.names(), **self.moments.state()}

    def _import(self, state: Mapping[str, Any], features: Features) -> None:
        learned = Moments(len(features.columns) + 1)
        learned.restore(state, learned.size)
        self._adopt(features, learned)
