"""Conformal intervals around any River regressor, from the errors that it has made."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Literal, Protocol, Self, runtime_checkable

from river import base

from ..core import checks
from ..core.clock import Clock, Duration, untimed
from ..core.store import ResidualStore
from ..regressors.linear import EWLinearRegression
from . import wrapped
from .base import Extra, Features, IntervalRegressor, Side, checked_side
from .interval import Interval, unpredicted
from .memory import decay_for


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
        Never train the regressor: the paper's split method. A clone keeps its fit.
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
        IntervalRegressor.__init__(self, confidence_level, y_range)
        self.regressor = regressor
        self.score = _checked_score(score)
        self.frozen = checks.flag("frozen", frozen)
        self.half_life = half_life
        self.side = checked_side(side)
        self._clock = Clock.of(half_life, decay)
        self._symmetric = score == "absolute" and side == "both"
        timed, tails = self._clock is not None, 2 if score == "signed" and side == "both" else 1
        rate = decay_for(self.confidence_level, decay, window, tails=tails, timed=timed)
        self._store = ResidualStore(rate, window, timed)
        self.decay = None if decay is None else rate
        self.window = self._store.window
        if regressor is not None:
            self._model = wrapped.checked("regressor", regressor)
        elif frozen:
            raise ValueError("frozen=True needs a regressor that is already trained; pass one")
        elif self.decay is None:
            self._model = EWLinearRegression(half_life=half_life)
        else:
            self._model = EWLinearRegression(decay=self.decay)

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Return a model with the same arguments and nothing learned, but for a frozen fit."""
        clone = super().clone(new_params, include_attributes)
        if self.frozen and clone.frozen:
            fitted = (new_params or {}).get("regressor")
            if not hasattr(fitted, "predict_one"):
                fitted = self.regressor
            clone.regressor = clone._model = copy.deepcopy(fitted)
        return clone

    def _point(self, x: Features, extra: Extra) -> float:
        if extra:
            self._take_time(extra)
        point = wrapped.predict(self._model, x, extra)
        return 0.0 if point is None else point

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        t = self._take_time(extra) if extra else None
        elapsed = 1.0 if self._clock is None else self._clock.since(t)
        point = wrapped.predict(self._model, x, extra)
        if point is None:
            return unpredicted()
        if self._symmetric:
            radius = self._store._quantile(level, elapsed)
            return Interval(point - radius, point + radius, point)
        lower, upper = self._uneven_ends(x, point, level, elapsed)
        return Interval(
            -math.inf if self.side == "upper" else lower,
            math.inf if self.side == "lower" else upper,
            point,
        )

    def _uneven_ends(
        self, x: Features, point: float, level: float, elapsed: float
    ) -> tuple[float, float]:
        if isinstance(self.score, str):
            each = (1 + level) / 2 if self.side == "both" else level
            below = self._store._lower_quantile(each, elapsed)
            return point + below, point + self._store._quantile(each, elapsed)
        limit = self._store._quantile(level, elapsed)
        if limit == math.inf:
            return -math.inf, math.inf
        lower, upper = map(float, self.score.invert(x, point, limit))
        if not lower <= upper:
            raise ValueError(f"score.invert must return (lower, upper), got {(lower, upper)!r}")
        return lower, upper

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        t = self._take_time(extra) if extra else None
        elapsed = 1.0 if self._clock is None else self._clock.until(t)
        point = wrapped.predict(self._model, x, extra) if issued is None else _point_of(issued)
        if point is None:
            score = None
        elif self._symmetric:
            score = abs(y - point)
        elif isinstance(self.score, str):
            score = y - point
        else:
            score = checks.number("the score", self.score.score(x, y, point))
        if not self.frozen:
            wrapped.learn(self._model, x, y, w, extra)
        if score is not None:
            self._store._add(score, w, elapsed)
            if self._clock is not None:
                self._clock.advance(t)

    def _take_time(self, extra: Extra) -> Any:
        """Return `t`, and leave it among the keywords only if the wrapped model needs it."""
        t = extra.get("t")
        if t is not None and not wrapped.keeps_time(self._model):
            if self._clock is None:
                raise untimed(t)
            del extra["t"]
        return t

    def _state(self) -> dict[str, Any]:
        state = {"scores": self._store._state()} | (self._clock._state() if self._clock else {})
        return state if self.regressor is not None else state | {"fit": self._model._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._store._restore(state["scores"])
        if self._clock:
            self._clock._restore(state)
        if self.regressor is None:
            self._model._restore(state["fit"])


def _point_of(issued: Interval) -> float | None:
    return None if issued._basis is None else checks.number("issued.point", issued.point)


def _checked_score(score: Any) -> Any:
    if isinstance(score, type) or not (
        isinstance(score, Score) or (isinstance(score, str) and score in ("absolute", "signed"))
    ):
        raise ValueError(
            "score must be 'absolute', 'signed', or an object with the methods "
            f"score(x, y, point) and invert(x, point, limit), got {score!r}"
        )
    return score
