"""What the full and jackknife+ methods share: a window, a tagged fit, and the swap."""

import functools
import math
import secrets
from array import array
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from ...core import checks
from ...core.clock import Clock, Duration, untimed
from ...core.scale import for_fit
from ...core.store import Sample
from ...core.swap.ends import Ends
from ...core.swap.refit import SwappedLeastSquares
from ...core.ties import Ties
from ...regressors.linear import DEFAULT_DECAY
from ..distribution import Distribution, from_law
from ..interval import Interval, point_of
from . import aside, scales
from .base import Extra, Features, IntervalRegressor
from .memory import Memory
from .scales import Basis
from .sides import Side


class RefittedRegressor(IntervalRegressor):
    """A method that scores its whole window anew, under the current fit, at each prediction.

    No score comes from a prediction that was issued, so none can show that labels are late.
    A method whose closed form allows for a scale sets the two attributes for that.
    """

    _closed_form: ClassVar[type[Ends]]
    _scale, _aside = scales.NONE, aside.of()

    def __init__(
        self,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        tag_decay: float | None = None,
        window: int | None = None,
        l2: float | None = None,
        intercept: bool = True,
        seed: int | None = None,
        half_life: Duration | None = None,
        y_range: tuple[float, float] | None = None,
        side: Side = "both",
    ) -> None:
        super().__init__(confidence_level, y_range, side)
        self._clock = Clock.of(half_life, decay)
        timed = self._clock is not None
        self._memory = Memory.of(self.confidence_level, decay, window, timed=timed)
        rate = self._memory.decay
        if tag_decay is not None:
            tag_rate = checks.decay(tag_decay, "tag_decay")
        else:
            tag_rate = rate if timed or decay is not None else DEFAULT_DECAY
        self.decay = None if decay is None else rate
        self.tag_decay = None if tag_decay is None else tag_rate
        self.window = self._memory.window
        self.l2 = None if l2 is None else checks.penalty(l2)
        self.intercept = checks.flag("intercept", intercept)
        self.seed = None if seed is None else checks.count("seed", seed, 0)
        self.half_life = half_life
        self._ties = Ties()
        self._kernel = SwappedLeastSquares(
            tag_rate,
            self.l2,
            self.intercept,
            rate,
            self.window,
            timed,
            not timed or tag_decay is not None,
            secrets.randbits(64) if self.seed is None else self.seed % 2**64,
            self._scale is not scales.NONE,
        )

    @property
    def swap_lag(self) -> int:
        """n + 1 - K for the next prediction: 0 for no swap, 1 for one with the latest point.

        Under event time it holds for a prediction at the latest time seen.
        """
        return self._kernel.swap_lag(0.0 if self._clock else 1.0)

    def _point(self, x: Features, extra: Extra) -> float:
        x = x if self._scale is scales.NONE else self._aside.split(x).features
        return self._kernel.predict(x, self._elapsed(extra))

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        elapsed = self._elapsed(extra) if extra or self._clock else 1.0
        if self.side != "both":
            sample, point, basis = self._sample(x, elapsed, extra)
            if self.side == "upper":
                return Interval(-math.inf, sample.upper(level), point, basis)
            return Interval(sample.lower(level), math.inf, point, basis)
        if self._scale is scales.NONE:
            lower, upper, point = self._kernel.interval(x, level, elapsed, self._closed_form)
            return Interval(lower, upper, point)
        x, point, basis, scale = self._scaled(x, elapsed, extra)
        if not scale:
            return Interval(-math.inf, math.inf, point, basis)
        lower, upper, point = self._kernel.interval(x, level, elapsed, self._closed_form, scale)
        return Interval(lower, upper, point, basis)

    def _distribution(self, x: Features, extra: Extra) -> Distribution:
        return from_law(*self._sample(x, self._elapsed(extra), extra))

    def _sample(self, x: Features, elapsed: float, extra: Extra) -> tuple[Sample, float, Basis]:
        """Return the values behind the distribution, the point, and the basis of any scale."""
        if self._scale is scales.NONE:
            return *self._kernel.sample(x, elapsed, self._closed_form), ()
        x, point, basis, scale = self._scaled(x, elapsed, extra)
        if not scale:
            return Sample(array("d"), array("q"), 1.0), point, basis
        return *self._kernel.sample(x, elapsed, self._closed_form, scale), basis

    def _scaled(
        self, x: Features, elapsed: float, extra: Extra
    ) -> tuple[Features, float, Basis, float]:
        """Return a query's features, its point, its basis, and its scale or 0 if it has none."""
        if learner := self._scale.kernel:
            point = self._kernel.predict(x, elapsed)
            basis = learner.issue(x, point)
        else:
            row = self._aside.split(x)
            x, point = row.features, self._kernel.predict(row.features, elapsed)
            basis = self._scale.issue(row, point, extra.get("t"))
        return x, point, basis, for_fit(basis)

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        t = self._time(extra) if extra else None
        elapsed = 1.0 if self._clock is None else self._clock.until(t)
        if self._scale is scales.NONE:
            self._kernel.learn(x, y, w, elapsed)
        else:
            learner, basis = self._scale.kernel, scales.issued_in(issued)
            row = None if learner else self._aside.split(x)
            x = x if row is None else row.features
            # This checks the features, before the scale learns anything.
            point = self._kernel.predict(x, self._clock.since(t) if self._clock else 1.0)
            if issued and basis:
                point = point_of(issued) or 0.0
            if row is not None:
                basis = self._scale.learn(row, point, y - point, w, t, basis)
            elif learner:
                basis = learner.learn(x, point, y - point, w, basis)
            if not (scale := for_fit(basis)):
                return
            self._kernel.add(x, y, w, elapsed, scale)
        if self._clock is not None:
            self._clock.advance(t)

    def _sweeper(self) -> Callable[..., int] | None:
        if self._clock is not None or self._scale is not scales.NONE:
            return None
        return functools.partial(self._kernel.sweep, self.confidence_level, self._closed_form)

    def _elapsed(self, extra: Extra) -> float:
        t = self._time(extra)
        return self._clock.since(t) if self._clock else 1.0

    def _time(self, extra: Extra) -> Any:
        for keyword in extra:
            if keyword != "t":
                raise TypeError(f"{type(self).__name__} takes no keyword {keyword!r}")
            if self._clock is None:
                raise untimed(extra["t"])
        return extra.get("t")

    def _state(self) -> dict[str, Any]:
        state = self._kernel._state() | self._scale._state()
        state["ties"] = self._ties and self._ties.state()
        return state | (self._clock._state() if self._clock else {})

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._kernel._restore(state)
        self._scale._restore(state)
        self._ties = Ties()
        self._ties.restore(state.get("ties"))
        if self._clock:
            self._clock._restore(state)
