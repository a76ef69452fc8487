"""What every interval regressor shares: its methods' signatures, validation and clipping."""

import abc
import math
from collections.abc import Mapping
from typing import Any, Literal, overload

from river import base

from ..core import checks
from ..core.clock import Time
from ..core.stored import Stored
from .interval import Interval

Features = Mapping[Any, Any]
# The keywords of a call that the base does not deal with: `t`, and those for a wrapped model.
Extra = dict[str, Any]
Side = Literal["both", "upper", "lower"]


class IntervalRegressor(Stored, base.Regressor):
    """A River regressor that also gives intervals.

    A method implements `_point`, `_interval` and `_learn`, which get checked arguments, and
    `_state` and `_restore`, which exchange what it has learned as plain data.
    """

    def __init__(self, confidence_level: float, y_range: tuple[float, float] | None) -> None:
        self.confidence_level = checks.level(confidence_level)
        self.y_range = checked_range(y_range)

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
        """Learn from one labelled point. A refused point leaves the model as it was.

        Parameters
        ----------
        x, y
            The features and the target.
        w
            A factor in [0, 1] on the point's weight. It must not depend on the point's residual.
        issued
            The interval that was given out for `x`. Pass it whenever the label comes late.
        t
            The point's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.
        """
        if type(y) is not float or not abs(y) <= checks.LARGEST:
            y = checks.target(y)
        if w != 1.0:
            w = checks.between("w", w, 0, 1)
        if issued is not None and not isinstance(issued, Interval):
            raise TypeError(
                f"issued must be the Interval that predict_interval returned, got {issued!r}; "
                "Interval.from_dict rebuilds one from plain data"
            )
        if t is not None:
            kwargs["t"] = t
        self._learn(x, y, w, issued, kwargs)

    def predict_interval(
        self,
        x: Features,
        confidence_level: float | None = None,
        *,
        t: Time | None = None,
        **kwargs: Any,
    ) -> Interval:
        """Return the interval for `x`, at the model's level unless another is given.

        It is unbounded while the stored weights fall short of the level. Asking changes nothing.
        """
        if t is not None:
            kwargs["t"] = t
        if confidence_level is None and self.y_range is None:
            return self._interval(x, self.confidence_level, kwargs)
        return self._adjusted(x, confidence_level, kwargs)

    @overload
    def predict_one(
        self, x: Features, with_interval: Literal[False] = False, **kwargs: Any
    ) -> float: ...

    @overload
    def predict_one(self, x: Features, with_interval: Literal[True], **kwargs: Any) -> Interval: ...

    def predict_one(
        self,
        x: Features,
        with_interval: bool = False,
        *,
        confidence_level: float | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> float | Interval:
        """Return the point prediction, or the interval. This call passes through a pipeline."""
        if t is not None:
            kwargs["t"] = t
        if not with_interval:
            return self._point(x, kwargs)
        if confidence_level is None and self.y_range is None:
            return self._interval(x, self.confidence_level, kwargs)
        return self._adjusted(x, confidence_level, kwargs)

    def _adjusted(self, x: Features, level: float | None, extra: Extra) -> Interval:
        """Return the interval at another level, or clipped."""
        level = self.confidence_level if level is None else checks.level(level)
        interval = self._interval(x, level, extra)
        if self.y_range is not None:
            low, high = self.y_range
            interval.lower = min(max(interval.lower, low), high)
            interval.upper = min(max(interval.upper, low), high)
        return interval

    @abc.abstractmethod
    def _point(self, x: Features, extra: Extra) -> float: ...

    @abc.abstractmethod
    def _interval(self, x: Features, level: float, extra: Extra) -> Interval: ...

    @abc.abstractmethod
    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None: ...

    @abc.abstractmethod
    def _state(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def _restore(self, state: Mapping[str, Any]) -> None: ...


def checked_side(side: Side) -> Side:
    """Return `side`, which says which ends of a wrapper's interval are finite."""
    return checks.choice("side", side, ("both", "upper", "lower"))


def checked_range(y_range: Any) -> tuple[float, float] | None:
    """Return the ends of `y_range` as floats, of which one that is None is infinite."""
    if y_range is None:
        return None
    problem = f"y_range must be (low, high) with low < high, got {y_range!r}"
    try:
        low, high = y_range
        low = -math.inf if low in (None, -math.inf) else checks.number("low", low)
        high = math.inf if high in (None, math.inf) else checks.number("high", high)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if low >= high:
        raise ValueError(problem)
    return low, high
