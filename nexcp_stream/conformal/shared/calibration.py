"""A wrapper's scores, which age by arrival or by event time."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.clock import Clock, Duration, Time, untimed
from ...core.store import Sample, Scores, outward
from . import wrapped
from .base import Extra
from .batches import Batches
from .memory import Memory
from .sides import Side, each_end

# The scores of each group that a row is in, with None for a group that has none yet.
Within = Sequence["Calibration | None"]


class Calibration:
    """A store and its clock, built from a wrapper's arguments, which it checks.

    The wrapper calls `predicting` at each prediction, which ends a batch of labels.
    """

    def __init__(
        self,
        level: float,
        decay: float | None,
        window: int | None,
        half_life: Duration | None,
        tails: int = 1,
        folded: bool = False,
    ) -> None:
        self._clock = Clock.of(half_life, decay)
        timed = self._clock is not None
        self.memory = Memory.of(level, decay, window, tails=tails, timed=timed)
        self.store = Scores(self.memory.decay, self.memory.window, timed, folded)
        by_default = decay is None and not timed
        self.batches = Batches(self.store, 1 / (1 - self.memory.decay) if by_default else 0.0, {})

    def predicting(self) -> None:
        self.batches.runs.clear()

    def twin(self, folded: bool = False, tails: int | None = None) -> "Calibration":
        """Return an empty one with the same memory, for a group of points that is kept apart."""
        twin, memory = copy.copy(self), self.memory
        twin.memory = memory if tails is None else memory._replace(tails=tails)
        twin._clock = self._clock and Clock(self._clock.half_life)
        twin.store = Scores(memory.decay, memory.window, memory.timed, folded)
        twin.batches = self.batches.twin(twin.store)
        return twin

    def ends(
        self,
        point: float,
        scale: float,
        level: float,
        side: Side,
        t: Time | None,
        groups: Within = (),
    ) -> tuple[float, float]:
        """Return the ends around a point, for scores that are errors in units of `scale`."""
        if self.store.folded:
            below = above = self.upper(level, t, groups)
        else:
            each = each_end(level, side)
            below, above = -self.lower(each, t, groups), self.upper(each, t, groups)
        if below != math.inf:
            below *= scale
        if above != math.inf:
            above *= scale
        return point - outward(point, below), point + outward(point, above)

    def keywords(self, model: Any, extra: Extra) -> Extra:
        """Return the keywords for a wrapped model, with `t` only if it has a use for that."""
        if "t" not in extra or wrapped.keeps_time(model):
            return extra
        if self._clock is None:
            raise untimed(extra["t"])
        return {name: value for name, value in extra.items() if name != "t"}

    def upper(self, level: float, t: Time | None, groups: Within = ()) -> float:
        """Return the weighted quantile, or the largest of those of a row's `groups`."""
        if groups:
            return max([self._within(own, Calibration.upper, level, t) for own in groups])
        return self.store.upper(level, 1.0 if self._clock is None else self._clock.since(t))

    def lower(self, level: float, t: Time | None, groups: Within = ()) -> float:
        if groups:
            return min([self._within(own, Calibration.lower, level, t) for own in groups])
        return self.store.lower(level, 1.0 if self._clock is None else self._clock.since(t))

    def _within(self, own: "Calibration | None", end: Any, level: float, t: Time | None) -> float:
        """Return a group's own quantile, or that of all rows while it cannot reach the level."""
        limit: float = math.inf if own is None else end(own, level, self.now(t))
        return end(self, level, t) if math.isinf(limit) else limit

    def reaches(self, level: float, t: Time | None) -> bool:
        """Say whether the weights are enough for a bounded interval at this level."""
        return self.upper(1 - (1 - level) / self.memory.tails, t) < math.inf

    def sample(self, origin: float, scale: float, t: Time | None) -> Sample:
        elapsed = 1.0 if self._clock is None else self._clock.since(t)
        return self.store.sample(origin, scale, elapsed)

    def elapsed(self, t: Time | None) -> float:
        """Return the steps up to a point's time. It checks `t`, so call it before any learning."""
        return 1.0 if self._clock is None else self._clock.until(t)

    def now(self, t: Time | None) -> Time | None:
        """Return a query's time, which by default is the latest that has been learned."""
        if t is not None or self._clock is None or self._clock.latest.time == -math.inf:
            return t
        return self._clock.latest.time

    def advance(self, t: Time | None) -> None:
        """Note the time of a point whose score goes elsewhere."""
        if self._clock is not None:
            self._clock.advance(t)

    def add(self, score: float, w: float, t: Time | None, *, late: bool = False) -> None:
        """Add a label's score. It is `late` if it came with what was issued for it."""
        if self._clock is None:
            self.store.add(score, w, self.batches.steps(late))
        else:
            self.store.add(score, w, self._clock.until(t))
            self._clock.advance(t)

    def _state(self) -> dict[str, Any]:
        return {"scores": self.store._state()} | (self._clock or self.batches)._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        (self._clock or self.batches)._restore(state)
        self.store._restore(state["scores"])
