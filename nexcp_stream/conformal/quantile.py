"""Conformal intervals around two quantile regressors."""

import math
from collections.abc import Mapping
from typing import Any

from river import base

from ..core.clock import Duration
from ..core.store import outward
from ..regressors.linear import DEFAULT_DECAY
from ..regressors.quantile import EWQuantileRegression
from . import wrapped
from .base import Extra, Features, IntervalRegressor
from .calibration import Calibration
from .interval import Interval, basis_of, unpredicted
from .sides import Side, excess, tails


class ConformalQuantileRegressor(base.Wrapper[Any], IntervalRegressor):
    """Intervals whose width follows the features, from a low and a high quantile regressor.

    The score is ``max(low - y, y - high)``, and both ends move outwards by its weighted quantile,
    or inwards if that is negative. Crossed predictions are put in order first. `point` is their
    middle, to which an interval shrinks rather than be empty. It costs O(log n) on top of the two
    models.

    Coverage is at least ``confidence_level - gap`` over the stream as a whole, where the gap is
    small once the models have settled, but never 0. How even it is across the features depends on
    the models.

    Parameters
    ----------
    lower, upper
        Any River regressors or pipelines. By default each is an `EWQuantileRegression` for its end
        of the interval, which follows a `decay` or `half_life` that is given.
    confidence_level
        The coverage to aim for.
    decay
        The factor on each score's weight at each arrival. By default 0.99, or nearer to 1 at
        levels above 0.9.
    window
        How many scores to keep. By default, those whose weight is at least 1e-6.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone, scored on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.

    Examples
    --------
    >>> import random
    >>> rng = random.Random(0)
    >>> model = ConformalQuantileRegressor()
    >>> for _ in range(2000):
    ...     km = rng.uniform(1, 10)
    ...     model.learn_one({"km": km}, rng.gauss(5 * km, km))
    >>> [round(model.predict_interval({"km": km}).width) for km in (2, 5, 9)]
    [11, 20, 32]
    """

    def __init__(
        self,
        lower: Any = None,
        upper: Any = None,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        window: int | None = None,
        half_life: Duration | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range, side)
        self._calibration = Calibration(self.confidence_level, decay, window, half_life)
        self.lower, self.upper = lower, upper
        self.decay = None if decay is None else self._calibration.store.decay
        self.window = self._calibration.store.window
        self.half_life = half_life
        self._memory = self._calibration.memory
        tail = (1 - self.confidence_level) / tails(side)
        self._low = self._default(tail) if lower is None else wrapped.checked("lower", lower)
        self._high = self._default(1 - tail) if upper is None else wrapped.checked("upper", upper)
        self._low_keeps_time = wrapped.keeps_time(self._low)
        self._high_keeps_time = wrapped.keeps_time(self._high)

    def _default(self, quantile: float) -> Any:
        return EWQuantileRegression(
            quantile=quantile, decay=self.decay or DEFAULT_DECAY, half_life=self.half_life
        )

    @property
    def _wrapped_model(self) -> Any:
        return self._low

    def _keywords(self, extra: Extra) -> tuple[Extra, Extra]:
        """Return the keywords for the low and the high model. `t` may serve only one of them."""
        if self._low_keeps_time == self._high_keeps_time:
            shared = self._calibration.keywords(self._low, extra)
            return shared, shared
        untimed = {name: value for name, value in extra.items() if name != "t"}
        return (extra, untimed) if self._low_keeps_time else (untimed, extra)

    def _quantiles(self, x: Features, extra: Extra) -> tuple[float, ...] | None:
        """Return the two predictions in order, or None if a model cannot predict yet."""
        for_low, for_high = self._keywords(extra)
        low = wrapped.predict(self._low, x, for_low)
        high = wrapped.predict(self._high, x, for_high)
        if low is None or high is None:
            return None
        # An untrained default predicts 0, and that one error would set the first widths.
        if self.lower is None and self.upper is None and not self._low._seen:
            return None
        return (low, high) if low <= high else (high, low)

    def _point(self, x: Features, extra: Extra) -> float:
        quantiles = self._quantiles(x, extra)
        return 0.0 if quantiles is None else sum(quantiles) / 2

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        if (quantiles := self._quantiles(x, extra)) is None:
            return unpredicted()
        low, high = quantiles
        point, margin = (low + high) / 2, self._calibration.upper(level, extra.get("t"))
        lower = low - outward(low, margin)
        upper = high + outward(high, margin)
        if lower > upper and self.side == "both":
            lower = upper = point
        return Interval(lower, upper, point, quantiles)

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        calibration, t = self._calibration, extra.get("t")
        calibration.elapsed(t)
        quantiles = self._quantiles(x, extra) if issued is None else _quantiles_of(issued)
        for_low, for_high = self._keywords(extra)
        ends = [(self._low, for_low)]
        if self._high is not self._low:
            ends.append((self._high, for_high))
        if self._high_keeps_time:  # It may refuse a point for want of its time, so it learns first.
            ends.reverse()
        for end, keywords in ends:
            wrapped.learn(end, x, y, w, keywords)
        if quantiles is not None:
            low, high = quantiles
            calibration.add(excess(y, low, high, self.side), w, t)

    def _own_models(self) -> dict[str, Any]:
        ends = ("lower", self.lower, self._low), ("upper", self.upper, self._high)
        return {name: model for name, given, model in ends if given is None}

    def _state(self) -> dict[str, Any]:
        fits = {name: model._state() for name, model in self._own_models().items()}
        return self._calibration._state() | fits

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        for name, model in self._own_models().items():
            model._restore(state[name])


def _quantiles_of(issued: Interval) -> tuple[float, ...] | None:
    basis = basis_of(issued)
    if basis is not None and (len(basis) != 2 or not all(map(math.isfinite, basis))):
        raise ValueError(
            f"issued must come from a ConformalQuantileRegressor, got {issued!r}; "
            "to store an interval, keep all that its to_dict() returns"
        )
    return basis
