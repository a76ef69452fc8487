"""The scores that keys share, each in its own key's scale, and the intervals that follow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from ..store.sample import Sample, outward
from ..store.scores import Scores
from .combination import Combination, losses_of, snapped
from .history import ALL, CONSTANT, History, Origin, of_age
from .scale import Scale

INF, LARGEST = float("inf"), checks.LARGEST
# A key leaves early if its own interval is under this share of the pool's, as with a clear season.
CLEARLY_NARROWER = 0.6
SAMPLED, GOLDEN = 0.125, 0.6180339887498949
# A span is what is scored and how far ahead, as `paths.KINDS * (step - 1) + kind`. A regressor has
# only the next value's. The names are those of the kinds in a stored state.
NEXT = 0
NAMES = "value", "total", "path", "totals"


class Panel:
    """All that the keys of one model have learned together. A call costs O(log n).

    `Pool` describes the arguments. Levels are those of one end. If `ageless`, it serves one step
    ahead of forecasts with cutoffs. Their model is as good on a key's first row as later, and a key
    has had only a few errors at that step, so keys of all ages share their scores and a firm prior.
    The keys' errors after one cutoff often have one sign, which does not last, so the scores are
    absolute errors.
    """

    def __init__(
        self, confidence_level: float, tails: int, given: bool, horizon: int, ageless: bool
    ) -> None:
        self.ageless, self.folded = ageless, ageless and tails == 2
        self.given, self.level = given, 1 - (1 - confidence_level) / tails
        tail = min(1 - confidence_level, 0.1)
        # From the first number of labels a key may leave the pool, and from the second it must.
        self.may_leave_from = round(2 / tail) + 2 * horizon
        self.must_leave_from = round(5 / tail) + 2 * horizon
        self.decay, self.window = 1 - tail / 40, round(120 / tail)
        self.least = round(4 / tail)  # The scores that a category needs to stand alone.
        self.stores: list[dict[int, Scores]] = [{} for _ in range(ALL + 1)]  # By category and span.
        self.combination, self.scale = Combination(self.decay), Scale(ageless)
        self.lowest = 0.0

    def origin(self, history: History, point: float, steps: float) -> Origin | None:
        """Return what is known as a model predicts `steps` ahead, or None if no size is."""
        age, error, last = float(history.age), history.error, history.last
        if self.given:
            size = (abs(point) + history.size) / 2 if history.values else abs(point)
            if self.ageless:
                size = max(abs(point), history.size / 2)
            return Origin([age, size, error, steps, point, point, point, point, point])
        if not history.values:
            return None
        centre = self.combination.centres(history, [point], steps)[0]
        candidates = [snapped(point, last), last, history.mean, last + steps * history.change]
        return Origin([age, history.size, error, steps, centre, *candidates])

    def origin_between(self, low: float, high: float) -> Origin:
        """Return the origin for two quantiles. Their distance is as sure a scale as any."""
        middle = (low + high) / 2
        return Origin([1e9, abs(middle), (high - low) / 2, 1.0, *[middle] * 5])

    def may_leave(self, history: History, every: int = 1) -> bool:
        """Say whether to ask `must_leave`: at one in `every` labels, once there are enough."""
        extra = history.values - self.may_leave_from
        return extra >= 0 and (extra % every == 0 or history.values >= self.must_leave_from)

    def wants_path(self, history: History) -> bool:
        """Say whether to score all steps of a key's forecast, or only the first.

        Once its last age has had as many forecasts as a memory spans, a sample will do. The
        golden ratio spreads it evenly over the keys, in whatever cycle they come.
        """
        if len(self.stores[of_age(max(history.age - 1, 0))].get(NEXT, ())) * (1 - self.decay) < 1:
            return True
        return math.fmod(GOLDEN * (self.scale.count + history.values), 1.0) < SAMPLED

    def must_leave(self, history: History, own_width: float, pooled_width: float) -> bool:
        """Say whether a key whose own model has bounds is to do without the pool from now on."""
        return history.values >= self.must_leave_from or own_width < CLEARLY_NARROWER * pooled_width

    def floor(self, history: History, centre: float) -> float:
        """Return 0 if no key has had a negative value, and otherwise -∞."""
        return 0.0 if min(self.lowest, history.lowest, centre) >= 0 else -INF

    def reaches(self, level: float, span: int = NEXT) -> bool:
        """Say whether there are enough scores for a bound at `level`."""
        scores, level = self.stores[ALL].get(span), 2 * level - 1 if self.folded else level
        return scores is not None and scores.arrivals.reach(level, 1.0) <= scores.arrivals.total

    def ends(self, history: History, origin: Origin, level: float) -> tuple[float, float]:
        """Return the interval of the next value, whose error grows as a random walk's."""
        (low, high), root = self.bounds(origin, level, NEXT), math.sqrt(origin.steps)
        return around(origin.centre, low * root, high * root, self.floor(history, origin.centre))

    def point(self, origin: Origin) -> float:
        """Return the median of the next value, which is not the centre where most keys grow."""
        return origin.centre + sum(self.bounds(origin, 0.5, NEXT)) / 2 * math.sqrt(origin.steps)

    def sample(self, origin: Origin) -> Sample:
        """Return the values that the next one may take. O(n)."""
        category = self._nearest(origin, NEXT)
        scale = self.scale.of(origin, category) * math.sqrt(origin.steps)
        return self.stores[category][NEXT].sample(origin.centre, scale)

    def bounds(self, origin: Origin, level: float, span: int) -> tuple[float, float]:
        """Return the lower and the upper bound of an error."""
        category = self._nearest(origin, span)
        scores, scale = self.stores[category][span], self.scale.of(origin, category)
        low, high = self._quantiles(scores, level)
        if high == INF:
            # The category is too small for this level. Its own extremes keep the levels nested.
            (low, high), values = (
                self._quantiles(self.stores[ALL][span], level),
                scores.sample().highs,
            )
            factor = self.scale.of(origin, ALL) / scale  # All keys' scores count in another scale.
            low, high = min(factor * low, *values), max(factor * high, *values)
            if self.folded:
                low, high = min(low, -high), max(high, -low)
        # In short series only the youngest forecasts have been seen far ahead. Their scores change
        # by as much as those of the next step do from that age to this.
        if span != NEXT and category < (own := self._nearest(origin, NEXT)) < CONSTANT:
            now, then = self._spread(own), self._spread(category)
            if 0 < now < INF and 0 < then < INF:
                scale = self.scale.of(origin, own) * now / then
        return low * scale, high * scale

    def add(self, origin: Origin, span: int, errors: Sequence[float], w: float) -> None:
        """Add the scores of some errors, of which the first is of `span` and the others follow."""
        has_scale = self.scale.is_known()
        for category in self._category(origin), ALL:
            scale, stores = self.scale.of(origin, category), self.stores[category]
            for index, error in enumerate(errors):
                if has_scale or not error:
                    if (scores := stores.get(span + index)) is None:
                        scores = stores[span + index] = Scores(
                            self.decay, self.window, False, self.folded
                        )
                    scores.add(min(max(error / scale, -LARGEST), LARGEST), w)

    def learn(self, history: History, origin: Origin, y: float, w: float, shared: bool) -> None:
        """Let a key learn the next value after an origin, and the pool too if `shared`."""
        category, scale = self._category(origin), self.scale
        residual = (y - origin.centre) / math.sqrt(origin.steps)
        error = 0.0 if snapped(origin.centre, y) == y else math.fabs(residual)
        losses = losses_of(origin, y, scale.of(origin, category) if scale.is_known() else 0.0)
        history.take_error(error, losses)
        if not shared:
            return
        if scale.corrects(origin) and self.reaches(self.level):
            low, high = self.bounds(origin, self.level, NEXT)
            missed = not low <= residual <= high
            scale.correct(origin, category, w * (missed - 2 * (1 - self.level)))
        self.add(origin, NEXT, [residual], w)
        self.lowest = min(self.lowest, y)
        if error:
            scale.learn(origin, category, error)
        self.combination.learn(origin.age, losses)

    def _quantiles(self, scores: Scores, level: float) -> tuple[float, float]:
        high = scores.upper(2 * level - 1 if self.folded else level)
        return -high if self.folded else scores.lower(level), high

    def _category(self, origin: Origin) -> int:
        return 0 if self.ageless and origin.category != CONSTANT else origin.category

    def _nearest(self, origin: Origin, span: int) -> int:
        """Return the key's category if it has enough scores, or else a younger one, or else all."""
        own = self._category(origin)
        for category in range(own, own - 1 if own == CONSTANT else -1, -1):
            if len(self.stores[category].get(span, ())) >= self.least:
                return category
        return ALL

    def _spread(self, category: int) -> float:
        scores = self.stores[category].get(NEXT)
        return INF if scores is None else scores.upper(self.level) - scores.lower(self.level)

    def state(self) -> dict[str, Any]:
        stores = [
            [NAMES[span % len(NAMES)], span // len(NAMES) + 1, category, scores._state()]
            for category, by_span in enumerate(self.stores)
            for span, scores in by_span.items()
        ]
        losses = [means[:] for means in self.combination.losses]
        return {"scores": stores, **self.scale.state(), "losses": losses, "lowest": self.lowest}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.stores = [{} for _ in self.stores]
        for name, step, category, saved in state["scores"]:
            span = len(NAMES) * (checks.count("step", step) - 1) + NAMES.index(name)
            self.stores[category][span] = scores = Scores(
                self.decay, self.window, False, self.folded
            )
            scores._restore(saved)
        self.scale.restore(state)
        self.combination.restore(state["losses"])
        self.lowest = checks.number("lowest", state["lowest"])


def around(centre: float, low: float, high: float, floor: float) -> tuple[float, float]:
    """Return the ends that the bounds of an error give. A bounded interval stops at the floor."""
    lower, upper = centre - outward(centre, -low), centre + outward(centre, high)
    return (max(lower, floor), max(upper, floor)) if high < INF else (lower, upper)
