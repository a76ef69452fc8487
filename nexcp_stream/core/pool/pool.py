"""The scores that keys share, each in its own key's scale."""

import bisect
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from ..store import Sample, Scores
from ..stored import Stored
from .history import CANDIDATES, Guess, History
from .size_feedback import SizeFeedback
from .size_law import SizeLaw

# A younger key's scale is less sure, and its model less good. Keys are therefore grouped by age,
# and a group begins at each of these. One more group has the keys that have had no error at all,
# such as those with only zeros. The last has all keys. Each group has its own scores and size law.
AGES = (*range(12), 12, 18, 28)
STILL, EVERY = len(AGES), len(AGES) + 1
# A key's scale is its own alone from this age. At first the pool's counts as so many errors.
OWN_SCALE_FROM, BORROWED_ERRORS = 12, 3.0
# The chance that all of n errors are under 1 / k of the usual one is about k ** -n. A chance of one
# in so many is taken to be no chance.
LUCK = 200.0
# Before this age, a key's size is too much a matter of chance to say which sizes are missed most.
FEEDBACK_FROM = 2
# The pool's view of the candidates counts as so many of a key's own losses.
BORROWED_LOSSES = 6.0
# A candidate's weight falls from 1 to 0 as its losses come to exceed the best one's by this.
MARGIN = 2.0
# A key leaves early if its own interval is under this share of the pool's, as with a clear season.
CLEARLY_NARROWER = 0.6
# A difference of less than this share of a value is put down to rounding.
ROUNDING = 1e-9

# What is scored, and how many steps ahead. A regressor has only the first.
Span = tuple[str, int]
NEXT: Span = ("value", 1)


class Pool(Stored):
    """All that the keys of one model have learned together. A call costs O(log n).

    Parameters
    ----------
    confidence_level
        The level of the keys' model, which sets how many scores are kept.
    tails
        How many ends of its intervals share the miss rate: 1 or 2.
    given
        Whether predictions are trained elsewhere, and so are good from a key's first row.
    horizon
        The most steps that a forecaster looks ahead, or None for a regressor.
    """

    def __init__(
        self, confidence_level: float, tails: int, given: bool, horizon: int | None
    ) -> None:
        self.confidence_level = checks.level(confidence_level)
        self.tails = checks.count("tails", tails)
        self._each_end = 1 - (1 - self.confidence_level) / self.tails
        self.given = checks.flag("given", given)
        self.horizon = None if horizon is None else checks.count("horizon", horizon)
        tail = min(1 - self.confidence_level, 0.1)
        # From the first number of labels a key may leave the pool, and from the second it must.
        self._ripe, self._grown = (round(n / tail) + 2 * (self.horizon or 0) for n in (2, 5))
        self._decay, self._window = 1 - tail / 40, round(120 / tail)
        self._least = round(4 / tail)  # The scores that a group needs to stand alone.
        self._scores: dict[tuple[str, int, int], Scores] = {}
        self._laws, self._feedback = {EVERY: SizeLaw()}, SizeFeedback()
        # For each group, its number of errors and then each candidate's mean loss.
        self._losses = [[0.0] * (1 + CANDIDATES) for _ in range(EVERY + 1)]
        self._lowest = 0.0

    def guesses(self, history: History, points: Sequence[float], first: float = 1) -> list[Guess]:
        """Return a guess for each of a model's points, of which the first is `first` steps ahead.

        There are none while nothing is known of the key's size.
        """
        age, error, last, mean = float(history.age), history.error, history.last, history.mean
        if self.given:
            size = (abs(points[0]) + history.size) / 2 if history.values else abs(points[0])
            return [Guess(age, size, error, first, *[point] * 5) for point in points]
        if not history.values:
            return []
        of_model, of_mean, of_trend = self._weights(history)
        guesses = []
        for step, point in enumerate(points):
            steps = first + step
            if abs(point - last) <= ROUNDING * abs(last):
                point = last
            ahead = steps * history.change
            centre = last + of_model * (point - last) + of_mean * (mean - last) + of_trend * ahead
            guesses.append(
                Guess(age, history.size, error, steps, centre, point, last, mean, last + ahead)
            )
        return guesses

    def may_leave(self, history: History) -> bool:
        """Say whether a key has enough labels for `must_leave` to be asked."""
        return history.values >= self._ripe

    def must_leave(self, history: History, own_width: float, pooled_width: float) -> bool:
        """Say whether a key whose own model has bounds is to do without the pool from now on."""
        return history.values >= self._grown or own_width < CLEARLY_NARROWER * pooled_width

    def floor(self, history: History, centre: float) -> float:
        """Return 0 if no key has had a negative value, and otherwise -∞."""
        return 0.0 if min(self._lowest, history.lowest, centre) >= 0 else -math.inf

    def reaches(self, level: float, span: Span = NEXT) -> bool:
        """Say whether there are enough scores for a one-sided bound at `level`."""
        scores = self._scores.get((*span, EVERY))
        return scores is not None and scores.upper(level) < math.inf

    def bounds(self, guess: Guess, level: float, span: Span = NEXT) -> tuple[float, float]:
        """Return the lower and the upper bound of an error, each at the one-sided `level`."""
        group = self._nearest(guess, span)
        scores = self._scores[*span, group]
        low, high = scores.lower(level), scores.upper(level)
        if high == math.inf:
            # The group is too small for this level. Its own extremes keep the levels nested.
            every, values = self._scores[*span, EVERY], scores.sample().highs
            # The scores of all keys count in another scale.
            factor = self._scale(guess, EVERY) / self._scale(guess, group)
            low = min(factor * every.lower(level), *values)
            high = max(factor * every.upper(level), *values)
        scale = self._scale(guess, group)
        # In short series only the youngest forecasts have been seen far ahead. Their scores change
        # by as much as those of the next step do from that age to this.
        if span != NEXT and group < (own := self._nearest(guess, NEXT)) < STILL:
            now, then = self._spread(own), self._spread(group)
            if 0 < now < math.inf and 0 < then < math.inf:
                scale = self._scale(guess, own) * now / then
        return low * scale, high * scale

    def median(self, guess: Guess, span: Span = NEXT) -> float:
        """Return the median error, which is not 0 where, say, most keys grow."""
        return sum(self.bounds(guess, 0.5, span)) / 2

    def sample(self, guess: Guess) -> Sample:
        """Return the values that the target of a guess may take. O(n)."""
        group = self._nearest(guess, NEXT)
        scale = self._scale(guess, group) * math.sqrt(guess.steps)
        return self._scores[*NEXT, group].sample(guess.centre, scale)

    def add(self, guess: Guess, errors: Sequence[tuple[Span, float]], w: float = 1.0) -> None:
        """Add the scores of a guess's errors."""
        has_scale = self._laws[EVERY].is_known
        for group in _group(guess), EVERY:
            scale = self._scale(guess, group)
            for (kind, step), error in errors:
                if error and not has_scale:
                    continue
                if (scores := self._scores.get((kind, step, group))) is None:
                    scores = self._scores[kind, step, group] = Scores(self._decay, self._window)
                scores.add(min(max(error / scale, -checks.LARGEST), checks.LARGEST), w)

    def learn(self, history: History, guess: Guess, y: float, w: float, *, shared: bool) -> None:
        """Let a key learn how its guess of the next value did, and the pool too if `shared`."""
        root = math.sqrt(guess.steps)
        error = abs(y - guess.centre) / root
        if error <= ROUNDING * abs(y):
            error = 0.0
        misses = [abs(y - candidate) / root for candidate in guess[-CANDIDATES:]]
        group, every = _group(guess), self._laws[EVERY]
        unit = self._scale(guess, group) if every.is_known else min(misses) or 1.0
        # The logarithm keeps one wild prediction from counting against a candidate for ever.
        losses = [math.log(unit + miss) for miss in misses]
        best = min(losses)
        losses = [loss - best for loss in losses]
        history.take_error(error, losses)
        if not shared:
            return
        signed = (y - guess.centre) / root
        if guess.age >= FEEDBACK_FROM and guess.error and self.reaches(self._each_end):
            low, high = self.bounds(guess, self._each_end)
            surplus = (not low <= signed <= high) - 2 * (1 - self._each_end)
            self._feedback.learn(self._law(group).place(guess.size), w * surplus)
        self.add(guess, [(NEXT, signed)], w)
        self._lowest = min(self._lowest, y)
        if error:
            if group not in self._laws:
                self._laws[group] = every.sketch()
            self._laws[group].learn(guess.size, error)
            every.learn(guess.size, error)
        for means in self._losses[_age_group(guess.age)], self._losses[EVERY]:
            means[0] = count = self._decay * means[0] + 1
            for index, loss in enumerate(losses, 1):
                means[index] += (loss - means[index]) / count

    def _law(self, group: int) -> SizeLaw:
        return self._laws.get(group) or self._laws[EVERY]

    def _scale(self, guess: Guess, group: int) -> float:
        """Return the usual error of a guess one step ahead, in which a group's scores count."""
        age, scale, law = guess.age, guess.error, self._law(group)
        if not scale:
            scale = law.error_at(guess.size)
        elif age < OWN_SCALE_FROM:
            borrowed = law.error_at(guess.size)
            # One small error can be luck, but several show that the key is calmer than the pool.
            borrowed = min(borrowed, 1.5 * LUCK ** (1 / age) * scale)
            count = BORROWED_ERRORS * (1 - age / OWN_SCALE_FROM) ** 2
            scale = (count * borrowed + age * scale) / (count + age)
        if age >= FEEDBACK_FROM and guess.error:
            scale *= self._feedback.factor(law.place(guess.size))
        return min(max(scale, 1e-150), 1e150)  # So that the ratio of two is a positive number.

    def _weights(self, history: History) -> tuple[float, float, float]:
        """Return the shares of the model, the mean and the trend. The last value has the rest."""
        count, *means = self._losses[_age_group(history.age)]
        if count < BORROWED_LOSSES:
            count, *means = self._losses[EVERY]
        if not count:
            return 0.0, 0.0, 0.0
        pairs = zip(history.losses, means, strict=True)
        totals = [own + BORROWED_LOSSES * mean for own, mean in pairs]
        limit = min(totals) + MARGIN
        model, last, mean, trend = (max(limit - total, 0.0) ** 2 for total in totals)
        whole = model + last + mean + trend
        return model / whole, mean / whole, trend / whole

    def _nearest(self, guess: Guess, span: Span) -> int:
        """Return the guess's group if it has enough scores, or else a younger one, or else all."""
        own = _group(guess)
        for group in (STILL,) if own == STILL else range(own, -1, -1):
            if len(self._scores.get((*span, group), ())) >= self._least:
                return group
        return EVERY

    def _spread(self, group: int) -> float:
        scores = self._scores.get((*NEXT, group))
        level = self._each_end
        return math.inf if scores is None else scores.upper(level) - scores.lower(level)

    def _state(self) -> dict[str, Any]:
        return {
            "scores": [[*name, scores._state()] for name, scores in self._scores.items()],
            "laws": {group: law._state() for group, law in self._laws.items()},
            "feedback": self._feedback._state(),
            "losses": [means[:] for means in self._losses],
            "lowest": self._lowest,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._scores = {}
        for kind, step, group, saved in state["scores"]:
            self._scores[kind, step, group] = scores = Scores(self._decay, self._window)
            scores._restore(saved)
        self._laws = {group: SizeLaw() for group in (EVERY, *state["laws"])}
        for group, law in self._laws.items():
            law._restore(state["laws"][group])
        self._feedback._restore(state["feedback"])
        losses = [[checks.number("a loss", each) for each in means] for means in state["losses"]]
        if list(map(len, losses)) != list(map(len, self._losses)):
            raise ValueError("the pool's losses have the wrong size")
        self._losses, self._lowest = losses, checks.number("lowest", state["lowest"])


def _age_group(age: float) -> int:
    return bisect.bisect(AGES, age) - 1


def _group(guess: Guess) -> int:
    return STILL if not (guess.error or (guess.size and not guess.age)) else _age_group(guess.age)
