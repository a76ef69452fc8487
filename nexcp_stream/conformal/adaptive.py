"""Intervals that adapt to a series, around any River regressor.

`core.adaptive.method` states the model.
"""

import math
from array import array
from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.adaptive.blend import window_for
from ..core.adaptive.method import Adaptive
from ..core.linear.features import Table
from ..core.ties import Ties
from ..regressors.linear import EWLinearRegression, predict_with_deviations
from .distribution import Distribution, from_law, uninformed
from .interval import Interval, basis_of, unpredicted
from .shared import wrapped
from .shared.base import Extra, Features, IntervalRegressor, Sweep
from .shared.fitted import is_fitted_kind
from .shared.sides import Side, each_end
from .shared.wrapping import Wrapping

# Steps further apart than this are as good as infinitely far, and would overflow the kernel.
_FURTHEST = 2**40


class AdaptiveConformalRegressor(Wrapping, IntervalRegressor):
    """Intervals that follow what is predictable in a model's errors.

    It learns where the next target will lie and how far it may stray to each side, from the latest
    errors, their seasons and the 12 numeric features that help most, and calibrates what is left.
    That costs O(log n) on top of the model.

    There is no bound on the coverage of a single step. Feedback on the width keeps the long-run
    miss rate at most ``1 - confidence_level`` while the residuals are bounded. The interval is the
    whole line for the first ``2 / (1 - confidence_level)`` labels, and never after.

    Every method that predicts or learns also takes ``steps``: the number of steps since the last
    learned target, 1 by default. A larger one widens the interval, and tells `learn_one` that the
    steps in between had no value, so that seasons do not slip.

    Parameters
    ----------
    regressor
        Any River regressor or pipeline, whose prediction is then the `point`. By default an
        `EWLinearRegression`. Around one of those, `point` is the method's own, better forecast.
    confidence_level
        The coverage to aim for. The feedback watches this level, whichever one a query asks for.
    frozen
        Never train the regressor. A fitted scikit-learn, LightGBM or XGBoost model is always
        frozen. A clone keeps its fit.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    https://doi.org/10.1214/23-AOS2276

    Gibbs and Candès (2021). Adaptive conformal inference under distribution shift.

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
    916 of 1001; the last from 41.4 to 42.1
    """

    _roles = {"regressor": "prediction"}  # noqa: RUF012

    def __init__(
        self,
        regressor: Any = None,
        *,
        confidence_level: float = 0.9,
        frozen: bool = False,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range, side)
        self.regressor = regressor
        self.frozen = checks.flag("frozen", frozen)
        self._serve_all()
        self._first_level = self.confidence_level
        self._kernel = Adaptive(self.confidence_level, self.side)

    def _serve(self, name: str) -> None:
        frozen = self.frozen or is_fitted_kind(self.regressor)
        if self.regressor is not None:
            self._model = wrapped.adapted(name, self.regressor, trained=not frozen)
        elif frozen:
            raise ValueError("frozen=True needs a regressor that is already trained; pass one")
        else:
            self._model = EWLinearRegression()
        self.frozen = frozen
        self._own_fit = type(self._model) is EWLinearRegression and not frozen

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    def _shortfall(self, level: float) -> str | None:
        own = self._built_with()["confidence_level"]
        scores = window_for(own, 0)
        if each_end(level, self.side) * (scores + 1) * (1 - 1e-12) <= scores:
            return None
        return (
            f"confidence_level={level!r} can never be reached by an adaptive model that was built "
            f"for {own!r}; build it with confidence_level={level!r}"
        )

    def _point(self, x: Features, extra: Extra) -> float:
        if self._own_fit:
            return self._interval(x, self.confidence_level, extra).point
        self._steps(extra)
        point = wrapped.predict(self._model, x, extra)
        return 0.0 if point is None else point

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        point, basis = self._issue(x, self._steps(extra) if extra else 1, extra)
        if basis is None:
            return unpredicted()
        lower, upper, forecast = self._kernel.interval(basis, level)
        if self._own_fit:
            point = forecast
            if self.y_range is not None:
                point = min(max(point, self.y_range[0]), self.y_range[1])
        return Interval(lower, upper, point, tuple(basis.tolist()))

    def _distribution(self, x: Features, extra: Extra) -> Distribution:
        interval = self._interval(x, self.confidence_level, extra)
        if (basis := basis_of(interval)) is None:
            return uninformed()
        return from_law(self._kernel.sample(array("d", basis)), interval.point, basis)

    def _known_ties(self) -> Ties:
        return self._kernel.ties  # It needs them for the ends too.

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        steps = self._steps(extra) if extra else 1
        if issued is None:
            _, basis = self._issue(x, steps, extra)
        else:
            basis = None if (noted := basis_of(issued)) is None else self._kernel.checked(noted)
        self._absorb(x, y, w, basis, steps, extra)

    def _absorb(
        self,
        x: Features,
        y: float,
        w: float,
        basis: "array[float] | None",
        steps: int,
        extra: Extra,
    ) -> None:
        kernel, weight = self._kernel, w
        if self._own_fit:  # It is spared a sentinel. What a user's model learns is up to the user.
            x = kernel.screened(x)
            weight = 0.0 if basis is not None and kernel.rejects(y, basis) else w
        if not self.frozen:
            wrapped.learn(self._model, x, y, weight, extra)
        if basis is not None:
            kernel.learn(x, y, w, basis, steps)

    def _sweeper(self) -> Sweep | None:
        return self._sweep if self._own_fit and self._model.half_life is None else None

    def _sweep(self, table: Table, targets: Any, ends: Any, start: int, stop: int) -> int:
        """Predict and learn some rows, without the cost of an `Interval` for each."""
        issued: list[float] = []
        for index, y in enumerate(targets[start:stop].tolist(), start):
            x = table[index].copy()
            _, basis = self._issue(x, 1, {})
            assert basis is not None  # Our own fit can always predict.
            lower, upper, forecast = self._kernel.interval(basis, self.confidence_level)
            issued += forecast, lower, upper
            if not math.isnan(y):
                self._absorb(x, y, 1.0, basis, 1, {})
        ends[3 * start : 3 * stop] = array("d", issued)
        return stop

    def _issue(self, x: Features, steps: int, extra: Extra) -> tuple[float, "array[float] | None"]:
        """Return the model's prediction and the basis, which is None if it cannot predict."""
        point: float | None
        doubt = -1.0
        if type(self._model) is EWLinearRegression and (not extra or extra.keys() == {"t"}):
            x = self._kernel.screened(x) if self._own_fit else x
            point, deviations = predict_with_deviations(self._model, x)
            if deviations is not None:
                doubt = deviations.added
        elif (point := wrapped.predict(self._model, x, extra)) is None:
            return 0.0, None
        return point, self._kernel.issue(x, point, steps, doubt)

    def _steps(self, extra: Extra) -> int:
        """Check a call's keywords, and take out `steps`, which leaves those for the model."""
        if "t" in extra and not wrapped.keeps_time(self._model):
            raise ValueError(
                f"got t={extra['t']!r}, but the adaptive method counts labels and not time; "
                "leave t out, or wrap a regressor that has a half_life"
            )
        return min(checks.count("steps", extra.pop("steps", 1)), _FURTHEST)

    def _state(self) -> dict[str, Any]:
        state = self._kernel._state()
        return state if self.regressor is not None else state | {"fit": self._model._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        kernel = Adaptive(self._built_with()["confidence_level"], self.side)
        kernel._restore(state)
        if self.regressor is None:
            self._model._restore(state["fit"])
        self._kernel = kernel
