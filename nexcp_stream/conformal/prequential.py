"""Conformal intervals around any River regressor, from the errors that it has made."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Protocol, runtime_checkable

from river import base

from ..core import checks
from ..core.clock import Duration, Time
from ..core.store import outward
from ..regressors.linear import EWLinearRegression
from . import wrapped
from .base import Extra, Features, IntervalRegressor
from .calibration import Calibration
from .distribution import Distribution, from_law, uninformed
from .interval import Interval, point_of, unpredicted
from .sides import Side, each_end, tails

_LOWEST, _HIGHEST = -checks.LARGEST, checks.LARGEST
_blank = object.__new__  # It spares the frame of __init__.


@runtime_checkable
class Score(Protocol):
    """A user's own measure of how badly a prediction missed."""

    def score(self, x: Features, y: float, point: float) -> float:
        """Return a number that is larger the worse `point` predicts `y`."""

    def invert(self, x: Features, point: float, limit: float) -> tuple[float, float]:
        """Return the lowest and the highest `y` whose score is at most `limit`."""


class ConformalRegressor(base.Wrapper[Any], IntervalRegressor):
    """Intervals around any River regressor or pipeline, from a decayed store of its errors.

    Each point is scored before the model learns from it, so no swap is needed. That costs
    O(log n) on top of the model. Coverage is at least ``confidence_level - gap``. Around a frozen
    model the gap is 0 on exchangeable data. Around a learning model it is small once the model has
    settled, but never 0.

    Parameters
    ----------
    regressor
        By default an `EWLinearRegression`, which follows a `decay` or `half_life` that is given.
    confidence_level
        The coverage to aim for.
    decay
        The factor on each score's weight at each arrival. By default 0.99, or nearer to 1 where
        a tail has less than 0.1.
    window
        How many scores to keep. By default, those whose weight is at least 1e-6.
    score
        ``"absolute"`` gives ``point ± quantile``. ``"signed"`` calibrates each tail alone, which
        suits skewed or biased errors. Or an object with the methods ``score(x, y, point)`` and
        ``invert(x, point, limit) -> (lower, upper)``.
    frozen
        Never train the regressor: the paper's split method. It can then also be a fitted
        scikit-learn, LightGBM or XGBoost model. A clone keeps its fit.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.

    Examples
    --------
    >>> from river import datasets, linear_model, preprocessing
    >>> model = ConformalRegressor(
    ...     preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)
    ... )
    >>> covered = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     interval = model.predict_interval(x)
    ...     covered += y in interval
    ...     model.learn_one(x, y)
    >>> print(f"{covered} of 1001; the last from {interval.lower:.1f} to {interval.upper:.1f}")
    947 of 1001; the last from 41.2 to 42.3
    """

    def __init__(
        self,
        regressor: Any = None,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        window: int | None = None,
        score: Literal["absolute", "signed"] | Score = "absolute",
        frozen: bool = False,
        half_life: Duration | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range, side)
        self.regressor = regressor
        self.score = _checked_score(score)
        self.frozen = checks.flag("frozen", frozen)
        self.half_life = half_life
        self._symmetric = score == "absolute" and side == "both"
        ends = tails(side) if score == "signed" else 1
        self._calibration = Calibration(
            self.confidence_level, decay, window, half_life, ends, self._symmetric
        )
        self._memory = self._calibration.memory
        self._store = self._calibration.store
        self.decay = None if decay is None else self._store.decay
        self.window = self._store.window
        self._direct = self._symmetric and half_life is None  # The store alone has the answer.
        if regressor is not None:
            self._model = wrapped.regressor(regressor, trained=not self.frozen)
        elif frozen:
            raise ValueError("frozen=True needs a regressor that is already trained; pass one")
        elif self.decay is None:
            self._model = EWLinearRegression(half_life=half_life)
        else:
            self._model = EWLinearRegression(decay=self.decay)

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    def _built_with(self) -> dict[str, Any]:
        return super()._built_with() | ({"frozen": False} if self.regressor is None else {})

    def _keeps_fit(self, params: dict[str, Any]) -> bool:
        return self.frozen and bool(params["frozen"])

    def learn_one(
        self,
        x: Features,
        y: float,
        *,
        w: float = 1.0,
        issued: Interval | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> None:
        # The usual call is served here, since a second frame would cost as much as the store.
        if (
            (self._direct and w == 1.0 and t is None and not kwargs)
            and (type(y) is float and _LOWEST <= y <= _HIGHEST)
            and (issued is None or type(issued) is Interval)
        ):
            model = self._model
            point = model.predict_one(x) if issued is None else point_of(issued)
            if type(point) is not float or point - point != 0.0:
                point = wrapped.checked_prediction(model, point)
            if not self.frozen:
                model.learn_one(x, y)
            if point is not None:
                self._store.add(y - point)
        else:
            IntervalRegressor.learn_one(self, x, y, w=w, issued=issued, t=t, **kwargs)

    def _point(self, x: Features, extra: Extra) -> float:
        point = wrapped.predict(self._model, x, self._calibration.keywords(self._model, extra))
        return 0.0 if point is None else point

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        model = self._model
        if extra:
            point = model.predict_one(x, **self._calibration.keywords(model, extra))
        else:
            point = model.predict_one(x)
        if type(point) is not float or point - point != 0.0:
            point = wrapped.checked_prediction(model, point)
            if point is None:
                return unpredicted()
        if self._direct:
            radius, interval = self._store.radius(level, point), _blank(Interval)
            interval.lower, interval.upper, interval.point = point - radius, point + radius, point
            return interval
        return Interval(*self._ends(x, point, level, extra.get("t")), point)

    def _distribution(self, x: Features, extra: Extra) -> Distribution:
        if not isinstance(self.score, str):
            raise TypeError(
                f"a model with a score of your own ({type(self.score).__name__}) has no "
                "distribution, which needs signed errors; use score='absolute' or 'signed'"
            )
        point = wrapped.predict(self._model, x, self._calibration.keywords(self._model, extra))
        if point is None:
            return uninformed()
        return from_law(self._calibration.sample(point, 1.0, extra.get("t")), point)

    def _ends(self, x: Features, point: float, level: float, t: Time | None) -> tuple[float, float]:
        if isinstance(self.score, str) and not self._symmetric:
            each = each_end(level, self.side)
            below = self._calibration.lower(each, t)
            above = self._calibration.upper(each, t)
            return point - outward(point, -below), point + outward(point, above)
        limit = self._calibration.upper(level, t)
        if isinstance(self.score, str) or limit == math.inf:
            radius = outward(point, limit)
            return point - radius, point + radius
        lower, upper = map(float, self.score.invert(x, point, limit))
        if not lower <= upper:
            raise ValueError(f"score.invert must return (lower, upper), got {(lower, upper)!r}")
        return lower, upper

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        model = self._model
        t, extra = extra.get("t"), self._calibration.keywords(model, extra)
        self._calibration.elapsed(t)
        point = wrapped.predict(model, x, extra) if issued is None else point_of(issued)
        score = None if point is None else self._score(x, y, point)
        if not self.frozen:
            wrapped.learn(model, x, y, w, extra)
        if score is not None:
            self._calibration.add(score, w, t)

    def _score(self, x: Features, y: float, point: float) -> float:
        if isinstance(self.score, str):
            return y - point
        return checks.number("the result of score.score", self.score.score(x, y, point))

    def _state(self) -> dict[str, Any]:
        own = {"fit": self._model._state()} if self.regressor is None else {}
        return self._calibration._state() | own

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        if self.regressor is None:
            self._model._restore(state["fit"])


def _checked_score(score: Any) -> Any:
    if isinstance(score, type) or not (
        isinstance(score, Score) or (isinstance(score, str) and score in ("absolute", "signed"))
    ):
        raise ValueError(
            "score must be 'absolute', 'signed', or an object with the methods "
            f"score(x, y, point) and invert(x, point, limit), got {score!r}"
        )
    return score
