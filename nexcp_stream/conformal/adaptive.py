"""The narrowest intervals: around any River regressor, with nothing to tune."""

from collections.abc import Mapping
from typing import Any

from river import base

from ..core import checks
from ..core.adaptive.method import Adaptive
from ..regressors.linear import EWLinearRegression
from . import wrapped
from .base import Extra, Features, IntervalRegressor, Side, checked_side
from .interval import Interval, unpredicted


class AdaptiveConformalRegressor(base.Wrapper[Any], IntervalRegressor):
    """Intervals that follow what is predictable in a model's errors.

    It learns where the next error will lie and how large it will be, from the latest errors, their
    seasons and up to 12 numeric features, and calibrates what is left. That costs O(log n) on top
    of the model. An interval's `point` is the model's own prediction, and may lie outside it.

    There is no bound on the coverage of a single step. Feedback on the width keeps the long-run
    miss rate at most ``1 - confidence_level`` while the residuals are bounded. The interval is the
    whole line for the first ``2 / (1 - confidence_level)`` labels, and never after.

    Parameters
    ----------
    regressor
        Any River regressor or pipeline. By default an `EWLinearRegression`.
    confidence_level
        The coverage to aim for. The feedback watches this level, whichever one a query asks for.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.

    Examples
    --------
    >>> from river import datasets
    >>> model = AdaptiveConformalRegressor()
    >>> covered = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     interval = model.predict_interval(x)
    ...     covered += y in interval
    ...     model.learn_one(x, y)
    >>> print(f"{covered} of 1001; the last from {interval.lower:.1f} to {interval.upper:.1f}")
    918 of 1001; the last from 41.4 to 42.1
    """

    def __init__(
        self,
        regressor: Any = None,
        *,
        confidence_level: float = 0.9,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range)
        self.regressor = regressor
        self.side = checked_side(side)
        self._model = (
            EWLinearRegression() if regressor is None else wrapped.checked("regressor", regressor)
        )
        self._kernel = Adaptive(self.confidence_level, self.side)

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    def _point(self, x: Features, extra: Extra) -> float:
        _steps(extra)
        point = self._predict(x, extra)
        return 0.0 if point is None else point

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        steps = _steps(extra) if extra else 1
        point = self._predict(x, extra) if extra else wrapped.predict(self._model, x, extra)
        if point is None:
            return unpredicted()
        lower, upper, basis = self._kernel.predict(x, point, level)
        if steps > 1:
            reach = (steps**0.5 - 1) * (upper - lower) / 2
            lower, upper = lower - reach, upper + reach
        return Interval(lower, upper, point, tuple(basis))

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        steps = _steps(extra) if extra else 1
        if extra:
            self._check_time(extra)
        if issued is not None:
            basis = None if issued._basis is None else self._kernel.checked(issued._basis)
        elif (point := wrapped.predict(self._model, x, extra)) is not None:
            basis = self._kernel.basis(x, point)
        else:
            basis = None
        wrapped.learn(self._model, x, y, w, extra)
        if basis is not None:
            if steps > 1:
                self._kernel.skip(steps - 1)
            self._kernel.learn(x, y, w, basis)

    def _predict(self, x: Features, extra: Extra) -> float | None:
        self._check_time(extra)
        return wrapped.predict(self._model, x, extra)

    def _check_time(self, extra: Extra) -> None:
        if "t" in extra and not wrapped.keeps_time(self._model):
            raise ValueError(
                f"got t={extra['t']!r}, but the adaptive method counts labels and not time; "
                "leave t out, or wrap a regressor that has a half_life"
            )

    def _state(self) -> dict[str, Any]:
        state = self._kernel._state()
        return state if self.regressor is not None else state | {"fit": self._model._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        kernel = Adaptive(self.confidence_level, self.side)
        kernel._restore(state)
        if self.regressor is None:
            self._model._restore(state["fit"])
        self._kernel = kernel


def _steps(extra: Extra) -> int:
    """Take `steps` out of a call's keywords, which leaves those for the wrapped model."""
    return min(checks.count("steps", extra.pop("steps", 1)), 2**53)
