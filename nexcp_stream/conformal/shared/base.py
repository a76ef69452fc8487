"""What every interval regressor shares: its methods' signatures, validation and clipping."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

from ...core import checks
from ...core.clock import Time
from ...core.linear.features import Table
from ...core.ties import Ties
from ...regressors.mini_batch import MiniBatch
from ..distribution import Distribution, clipped, with_ties
from ..interval import Interval
from .memory import Calibrated
from .sides import Range, Side, checked_range, checked_side, confined
from .wrapped import Extra as Extra
from .wrapped import Features as Features

# ``sweep(table, targets, ends, start, stop)`` does for each row what `predict_interval` and then
# `learn_one` do. A target of NaN is not learned, and a row's point, lower and upper end go to
# ``ends[3 * row :]``. It may stop before any unusual row, and returns the first that is not done.
Sweep = Callable[[Table, Any, Any, int, int], int]


class IntervalRegressor(Calibrated, MiniBatch):
    """A River regressor that also gives intervals.

    A method implements `_point`, `_interval` and `_learn`, which get checked arguments, and
    `_state` and `_restore`, which exchange what it has learned as plain data. It may implement
    `_distribution`. The base opens the end that `side` leaves out, and clips to `y_range`.
    """

    _quick: Any = None  # A kernel whose `interval` serves a call without keywords.

    # A method with a distribution sets this and stores it, and the base shows it the targets.
    _ties: Ties | None = None

    def __init__(self, confidence_level: float, y_range: Range | None, side: Side = "both") -> None:
        self.confidence_level = self._first_level = checks.level(confidence_level)
        self.y_range = checked_range(y_range)
        self.side = checked_side(side)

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
        if self._ties is not None:
            self._ties.add(y, w)

    def predict_interval(
        self,
        x: Features,
        confidence_level: float | None = None,
        *,
        t: Time | None = None,
        **kwargs: Any,
    ) -> Interval:
        """Return the prediction interval for `x`. Asking changes nothing.

        Parameters
        ----------
        x
            The features.
        confidence_level
            By default, the model's.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        Interval
            It is unbounded while the stored weights fall short of the level.
        """
        if t is not None:
            kwargs["t"] = t
        if confidence_level is None and self.y_range is None and self.side == "both":
            return self._interval(x, self.confidence_level, kwargs)
        return self._adjusted(x, confidence_level, kwargs)

    def predict_distribution(
        self, x: Features, *, t: Time | None = None, **kwargs: Any
    ) -> Distribution:
        """Return the distribution of the target of `x`. Asking changes nothing.

        Parameters
        ----------
        x
            The features.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        Distribution
            It has both tails, whatever the model's `side`.
        """
        if t is not None:
            kwargs["t"] = t
        return clipped(with_ties(self._distribution(x, kwargs), self._known_ties()), self.y_range)

    @overload
    def predict_one(
        self, x: Features, *, with_distribution: Literal[True], **kwargs: Any
    ) -> Distribution: ...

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
        with_distribution: bool = False,
        confidence_level: float | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> float | Interval | Distribution:
        """Return the point prediction, the interval or the distribution.

        This call passes through a pipeline, as `predict_interval` and `predict_distribution` do
        not.

        Parameters
        ----------
        x
            The features.
        with_interval, with_distribution
            Pass one of them to get that instead of the point.
        confidence_level
            The interval's level. By default, the model's.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        float, Interval or Distribution
            The point, or what was asked for.
        """
        if t is not None:
            kwargs["t"] = t
        if with_distribution:
            if with_interval:
                raise ValueError("pass with_interval or with_distribution, not both")
            return self.predict_distribution(x, **kwargs)
        if not with_interval:
            return self._point(x, kwargs)
        if confidence_level is None and self.y_range is None and self.side == "both":
            if (quick := self._quick) is None or kwargs:
                return self._interval(x, self.confidence_level, kwargs)
            return quick.interval(x, self.confidence_level)  # type: ignore[no-any-return]
        return self._adjusted(x, confidence_level, kwargs)

    def _adjusted(self, x: Features, level: float | None, extra: Extra) -> Interval:
        """Return the interval at another level, one-sided or clipped."""
        level = self.confidence_level if level is None else self._level(level, 4)
        return confined(self._interval(x, level, extra), self.side, self.y_range)

    def _sweeper(self) -> Sweep | None:
        """Return a compiled loop over many rows, if the method has one for its present settings."""
        return None

    def _known_ties(self) -> Ties | None:
        return self._ties

    def _distribution(self, x: Features, extra: Extra) -> Distribution:
        raise TypeError(
            f"{type(self).__name__} has no distribution; ask predict_interval for each level, or "
            "use ConformalRegressor, AdaptiveConformalRegressor or FullConformalRegressor"
        )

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


def sweeper(model: Any) -> Sweep | None:
    """Return the model's compiled loop, or None if each row must go through its usual calls."""
    if not isinstance(model, IntervalRegressor) or not model.__module__.startswith("nexcp_stream."):
        return None
    sweep = model._sweeper() if model.side == "both" and model.y_range is None else None
    if sweep is None or (ties := model._ties) is None:
        return sweep

    def noting_ties(table: Table, targets: Any, ends: Any, start: int, stop: int) -> int:
        done = sweep(table, targets, ends, start, stop)
        ties.add_many(targets[start:done])
        return done

    return noting_ties


def ties_of(model: Any) -> Ties | None:
    """Return what a model knows of the ties among its targets, if it follows them."""
    return model._known_ties() if isinstance(model, IntervalRegressor) else None
