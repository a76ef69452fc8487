"""The adaptive method: conformal prediction around a learned location and scale, with feedback.

For a row whose model predicts ŷ, five steps give the interval. Each has its module:

    1. centre     m = ŷ + g₁ · β₁ᵀu + g₂ · β₂ᵀu               regressions of the residual
    2. scale      s = a · exp(γᵀv)                            a regression of the size of y - m
    3. shape      μ = m + s · f₀(z),  s± = s · exp f±(z)      a quantile regression network
    4. blend      end = Σ wₖ · (originₖ + scaleₖ · Qₖ)         weighted conformal quantiles [1]
    5. feedback   end ← μ + exp(θ) · (end - μ)                θ rises with each miss

In step 4 the first of four experts has the normalised score (y - μ) / s± [2], and the weights w are
exponential in the experts' pinball losses [3]. Step 5 is the integral control of [4] and [5].

The inputs u, v and z come from `history` and `covariates`. `screen` sets sentinels aside, and
`fallback` serves the rows that know less than usual. `ends` moves an end onto whole numbers and
tied values. ``python -m benchmarks.ablation`` measures what each part is worth.

References
----------
1. Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
2. Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018). Distribution-free predictive inference
   for regression.
3. Cesa-Bianchi and Lugosi (2006). Prediction, Learning, and Games.
4. Gibbs and Candès (2021). Adaptive conformal inference under distribution shift.
5. Angelopoulos, Candès and Tibshirani (2023). Conformal PID control for time series prediction.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from typing import Any

from ...checkpoint.releases import adaptive as released
from .. import c, checks
from ..kernel import Kernel
from ..store.sample import Sample
from ..ties import Ties
from . import average, basis, blend, centre, covariates, fallback, history, scale, screen, shape
from .blend import Blend
from .centre import Centre
from .covariates import Covariates
from .ends import Ends
from .fallback import Fallback
from .feedback import Feedback
from .history import History
from .scale import Scale
from .screen import Screen
from .shape import Shape

# Early errors say more about an untrained model than about the stream. A label's weight grows in
# step with the labels that its prediction had behind it, up to this many.
MATURE = 300.0
# The regressions and three of the experts wait for this many labels, so that a young key is small.
YOUNG = 3
# The features compete for their slots after every so many labels.
REVIEW = 32
# This share of the usual error is too slight to seek another forecast for, or to move the ends by.
SLIGHT = 0.4
# A value for each quarter of the normal law. Their variance is 1.
QUARTERS = (-1.37, -0.35, 0.35, 1.37)
# One such value can make the error at most this many times as large.
LOUDEST = 100.0
# The fallback's error is measured and the widened forecast's is inferred. So the fallback is used
# unless it adds this many times as much variance.
CLEARLY_WORSE = 1.7
# A widened row keeps at least this weight against an ordinary one.
LEAST_TRUST = 1e-6
# The season finders and the merits see a surprise, an error and a residual up to so many units.
WORST_SURPRISE, WORST_ERROR, WORST_RESIDUAL = 2.0, 4.0, 3.0
# This share of the unit is added to a row's scale, or a few very quiet rows would own the fit.
QUIETEST = 0.2
# After a gap, the mean residual is brought up to date on at most this many of the bridged steps.
BRIDGED = 20
LARGEST = checks.LARGEST
ZERO = array("d", [0.0])


class Adaptive(Kernel):
    """Turns point predictions into intervals. `side` says which ends the feedback watches."""

    def __init__(self, level: float, side: str) -> None:
        self.level, self.side = level, side
        self.has_lower, self.has_upper = side != "upper", side != "lower"
        self.past, self.features, self.screen = History(), Covariates(), Screen()
        self.centre = Centre(self.past, self.features)
        self.scale = Scale(self.past, self.features)
        self.shape = Shape(self.past, self.features, self._share(level))
        self.experts, self.feedback = Blend(level, self._share(level)), Feedback(level)
        self.ties = Ties()
        self.ends = Ends(self.experts, self.feedback, self.screen, self.ties)
        self.freshest = 0.0  # When the most recent of the labelled predictions was issued.
        self.replaced = 0.0  # When a covariate was last replaced.
        self.kept: array[float] | None = None
        self.kept_query = (0.0, 0.0, 0.0)
        self._idle = True

    def issue(self, x: Any, point: float, steps: float, doubt: float) -> array[float]:
        """Return the basis of a row `steps` after the latest label. O(log n).

        `doubt` is the variance that unknown features add to the model's error, or -1 if it lacks
        none, or does not say. The usual loop asks for each basis twice, so the last is kept.
        """
        self._enter()
        try:
            point, query = average.clip(point, LARGEST), self.kept_query
            owner, self.kept = self.kept, None
            same = point == query[0] and steps == query[1] and doubt == query[2]
            if not self.features.read(x) or owner is None or not same:
                owner = ZERO * basis.size(self.features.size)
                notes = c.doubles(owner)
                self._write_notes(notes, point)
                tolerance = math.inf
                if self.past.rows.size and (steps > 1.0 or doubt > 0.0 or self.features.missing):
                    tolerance = self._fall_back(notes, point, steps, doubt)
                if notes[basis.BOUNDED]:
                    self.ends.write(notes, self._patience(), tolerance)
            self.kept, self.kept_query = owner, (point, steps, doubt)
            return owner
        finally:
            self._idle = True

    def _write_notes(self, notes: c.Doubles, point: float) -> None:
        slots = self.features.size
        notes[basis.SLOTS], notes[basis.ISSUED] = -1.0 - slots, self.past.count
        notes[basis.BOUNDED] = self.experts.reaches(self.experts.share)
        centred, blended = c.at(notes, basis.CENTRE), c.at(notes, basis.BLEND)
        scaled, shaped = c.at(notes, basis.scale_at(slots)), c.at(notes, basis.shape_at(slots))
        self.centre.write(centred, point, self.scale.unit.value)
        self.scale.write(scaled, centred[centre.CENTRE], centred[centre.LATEST])
        self.shape.write(shaped, centred, scaled)
        if self.screen.has_few_batches(self.past.count):
            shaped[shape.MIDDLE] = point
            shaped[shape.BELOW] = shaped[shape.ABOVE] = self.features.target_deviation()
        origins = c.at(blended, blend.ORIGINS)
        origins[blend.LEARNED], origins[blend.PLAIN] = shaped[shape.MIDDLE], point
        origins[blend.LABELS], origins[blend.LATEST] = 0.0, centred[centre.LATEST]
        blended[blend.SCALES + blend.LOWER] = shaped[shape.BELOW]
        blended[blend.SCALES + blend.UPPER] = shaped[shape.ABOVE]
        notes[basis.MIDDLE], notes[basis.TRUST] = shaped[shape.MIDDLE], 1.0

    def _fall_back(self, notes: c.Doubles, point: float, steps: float, doubt: float) -> float:
        """Widen the forecast of a row that knows less than those learned from, or replace it.

        Return the least move of the ends that is worth making.
        """
        features, middle, tolerance = self.features, notes[basis.MIDDLE], math.inf
        scaled = c.at(notes, basis.scale_at(features.size))
        usual = fallback.NORMAL_SPREAD * scaled[scale.SCALE]
        typical = fallback.NORMAL_SPREAD * scaled[scale.UNIT]
        # Those are the regressions' errors. The network may have explained much of them.
        spread = self._spread(notes) if notes[basis.BOUNDED] else usual
        move, growth = self._sensitivity(notes, point)
        below = above = excess = (math.sqrt(max(doubt, 0.0)) + move) ** 2
        louder = min(growth * spread * spread, typical * typical)
        if steps > 1.0 or excess + louder > (SLIGHT * spread) ** 2:
            # Without features, a prediction rests on earlier labels, and is no good further ahead.
            sound = doubt < 0.0 and features.size > 0
            other = Fallback(self.past, features, point if sound else covariates.UNKNOWN, steps)
            added = other.errors.variance_over(other.usual)
            if steps > 1.0 or added < CLEARLY_WORSE * (excess + louder):
                middle = other.centre
                if doubt > spread * spread:  # A prediction that is far off would inflate the scale.
                    self._write_notes(notes, middle - self.centre.bias.value)
                    spread = self._spread(notes) if notes[basis.BOUNDED] else spread
                below = above = excess = other.excess
                if steps == 1.0:
                    below, above = other.excesses(self.experts.share)
                # Its excess is over the typical error, so there is no need to begin above that.
                typical = other.usual.ninth_decile() / fallback.NORMAL_95
                louder = min(louder, max(typical * typical - spread * spread, 0.0))
                tolerance = SLIGHT * math.sqrt(other.usual.squares.value)
        shift = middle - notes[basis.MIDDLE]
        notes[basis.KIND] = basis.INCOMPLETE if doubt > 0.0 or features.missing else basis.AHEAD
        notes[basis.MIDDLE] = middle
        notes[basis.ADDED + blend.LOWER] = math.sqrt(spread * spread + louder + below) - spread
        notes[basis.ADDED + blend.UPPER] = math.sqrt(spread * spread + louder + above) - spread
        if usual > average.TINY:
            trust = 1.0 / (1.0 + (excess + shift * shift) / usual / usual)
            notes[basis.TRUST] = max(trust, LEAST_TRUST)
        return tolerance

    def _spread(self, notes: c.Doubles) -> float:
        """Return the standard deviation of a normal error that has the experts' 90% interval."""
        note = c.at(notes, basis.BLEND)
        for side in range(2):
            self.experts.write(note, side)
        lower = self.experts.end(note, blend.LOWER, 0.95)
        return max(self.experts.end(note, blend.UPPER, 0.95) - lower, 0.0) / (
            2.0 * fallback.NORMAL_95
        )

    def _sensitivity(self, notes: c.Doubles, point: float) -> tuple[float, float]:
        """Try likely values of each unknown covariate.

        Return how far they move the forecast, and by what share they raise its error's variance.
        """
        features, moves, growth = self.features, 0.0, 0.0
        owner, size = ZERO * basis.size(features.size), _size_of_error(notes)
        tried = c.doubles(owner)
        for slot in range(features.size):
            if features.reading(slot)[covariates.MISSING]:
                value, entry = features.reading(slot)[covariates.VALUE], features.entry(slot)
                # As in an autoregression, the more it moves, the nearer to its mean it comes.
                move = self.past.usual_move(history.FEATURES + slot)
                variance = entry[covariates.VARIANCE]
                pull = move * move / (2.0 * variance) if move * move < 2.0 * variance else 1.0
                likely = value + pull * (entry[covariates.MEAN] - value)
                for quarter in QUARTERS:
                    features.suppose(slot, likely + quarter * move * math.sqrt(1.0 - pull / 2.0))
                    self._write_notes(tried, point)
                    moves += (tried[basis.MIDDLE] - notes[basis.MIDDLE]) ** 2 / 4.0
                    if size > average.TINY:
                        growth += (min(_size_of_error(tried) / size, LOUDEST) ** 2 - 1.0) / 4.0
                features.suppose(slot, value)
        return math.sqrt(moves), max(growth, 0.0)

    def interval(self, owner: array[float], level: float) -> tuple[float, float, float]:
        """Return the ends at `level` and the forecast, from the basis that `issue` just gave."""
        self._enter()
        try:
            notes, share = c.doubles(owner), self._share(level)
            lower, upper, forecast = notes[basis.GIVEN], notes[basis.GIVEN + 1], notes[basis.MIDDLE]
            if notes[basis.BOUNDED] and self.experts.share >= 0.5:
                forecast = min(max(forecast, lower), upper)
            if not self.experts.reaches(share):
                return -math.inf, math.inf, forecast
            if level != self.level:
                patience = self._patience()
                median = self.ends.median(notes, patience)
                lower = self.ends.end(notes, blend.LOWER, share, median, patience)
                upper = self.ends.end(notes, blend.UPPER, share, median, patience)
            return lower, upper, forecast
        finally:
            self._idle = True

    def sample(self, owner: array[float]) -> Sample:
        """Return the distribution, from the basis that `issue` just gave."""
        self._enter()
        try:
            return self.ends.sample(c.doubles(owner), self._patience())
        finally:
            self._idle = True

    def checked(self, numbers: Any) -> array[float]:
        """Return a basis that came back from the caller as an array, if it could be one of ours."""
        owner = released.basis(array("d", numbers))
        usable = len(owner) > 0
        if usable:
            notes = c.doubles(owner)
            for index in range(len(owner)):
                usable = usable and math.fabs(notes[index]) < LARGEST * 1e20
            usable = usable and 0.0 <= -1.0 - notes[basis.SLOTS] <= covariates.SLOTS
            usable = usable and len(owner) == basis.size(_slots(notes))
            usable = usable and 0.0 < notes[basis.TRUST] <= 1.0
        if not usable:
            raise ValueError(
                "issued must be an interval that this AdaptiveConformalRegressor gave out; "
                "to keep one as plain data, use Interval.to_dict and Interval.from_dict"
            )
        return owner

    def rejects(self, y: float, owner: array[float]) -> bool:
        """Say whether `learn` will set this label aside as a sentinel."""
        return self._is_wild(y, c.doubles(owner)) and self.screen.rejects(y)

    def screened(self, x: Any) -> Any:
        """Return `x`, with None for a lag that repeats a label which was lately set aside."""
        if self.screen.calm >= screen.WARY:
            return x
        return self.features.without(x, self.screen.suspect, screen.WILD)

    def _is_wild(self, y: float, notes: c.Doubles) -> bool:
        spread = self.features.target_deviation()
        if spread > 0.0:
            spread = max(spread, notes[basis.ADDED], notes[basis.ADDED + 1])
        # A label that the model foresaw is no sentinel, however far out it lies.
        error = min(
            math.fabs(y - notes[basis.MIDDLE]), math.fabs(y - notes[basis.CENTRE + centre.POINT])
        )
        error = min(error, math.fabs(y - self.features.target_mean()))
        return self.screen.is_wild(error, spread, self.past.count)

    def learn(self, x: Any, y: float, w: float, owner: array[float], steps: int) -> None:
        """Learn from a label and its basis, `steps` after the latest label. O(log n)."""
        self._enter()
        try:
            self.kept, notes = None, c.doubles(owner)
            if w >= average.TINY:
                wild, rejected = self._is_wild(y, notes), self.rejects(y, owner)
                self.screen.follow(y, wild, rejected)
                self._feed_back(notes, y, w)
                if not rejected:
                    self.ties.add(y, w)
                    self._absorb(x, notes, y, w, steps)
                    self._tick()
                    return
            # The label counts for nothing, but its step does, or the periods would slip.
            if self.past.count:
                self.past.bridge(steps - 1, self.centre.latest)
                self.past.skip(0.0)
                self._tick()
        finally:
            self._idle = True

    def _feed_back(self, notes: c.Doubles, y: float, w: float) -> None:
        if notes[basis.ISSUED] > 0.0:
            self.past.delay.add(self._delay(notes), 1.0)
        if notes[basis.BOUNDED]:
            patience, residual = self._patience(), y - notes[basis.CENTRE + centre.POINT]
            trim_patience = patience / math.sqrt(self.screen.stride())
            self.feedback.steer(self._misses(c.at(notes, basis.TRIMMED), y), w, trim_patience)
            self.feedback.account(self._misses(c.at(notes, basis.GIVEN), y), residual, w, patience)

    def _absorb(self, x: Any, notes: c.Doubles, y: float, w: float, steps: int) -> None:
        centred = c.at(notes, basis.CENTRE)
        if steps > 1 and self.past.count:
            before = self.past.bridge(steps - 1, y)
            # Without features, the prediction would have been much the same at the steps between.
            for lag in range(0 if self.features.size else min(steps - 1, BRIDGED), 0, -1):
                label = self.past.past(history.LABEL, min(lag, self.past.rows.size))
                self.centre.follow(label, label - centred[centre.POINT], w)
        else:
            before = centred[centre.LATEST]
        if notes[basis.ISSUED] > 0.0:
            self._score(x, notes, y, w, y - before, steps)
        else:
            self._start(x, centred[centre.POINT], y, w)
        for slot in range(self.features.size):
            # A new covariate is taken to have had this value all along.
            new = history.FEATURES + slot >= self.past.rows.width
            value = self.features.entry(slot)[covariates.LATEST]
            self.past.put(slot, value, history.LONGEST if new else 1)

    def _start(self, x: Any, point: float, y: float, w: float) -> None:
        """Take the label of a prediction that was made before any label."""
        # An untrained model says 0, and its error tells only where the target lies.
        if point != 0.0:
            self.experts.learn_plainly(y - point, w * min((self.past.count + 1.0) / MATURE, 1.0))
        if self.freshest == 0.0:
            self.centre.latest = y
        self.past.add(y, 1.0, y, 0.0, 0.0, 0.0)
        self.past.follow(0.0, 0.0)
        self.features.learn(x, y, 0.0, 0.0, w)

    def _score(
        self, x: Any, notes: c.Doubles, y: float, w: float, change: float, steps: int
    ) -> None:
        centred, trust = c.at(notes, basis.CENTRE), notes[basis.TRUST]
        point, unit = centred[centre.POINT], notes[basis.scale_at(_slots(notes)) + scale.UNIT]
        residual, error = y - point, y - centred[centre.CENTRE]
        weight = w * min((notes[basis.ISSUED] + 1.0) / MATURE, 1.0)
        if self.screen.samples(error, self._delay(notes)):
            self._fit(notes, y, weight * trust)
        miss = (y - notes[basis.MIDDLE]) * math.sqrt(trust)
        if notes[basis.KIND] != basis.ORDINARY:
            error = miss  # The rows that follow expect an error of the ordinary size.
        if notes[basis.KIND] == basis.INCOMPLETE:
            residual = self.centre.bias.value + error
        surprise = magnitude = standard = 0.0
        if unit >= average.TINY:
            surprise = average.clip(centre.surprise(centred, residual) / unit, WORST_SURPRISE)
            magnitude = min(math.fabs(error) / unit, WORST_ERROR) - 1.0
            standard = residual / (unit + math.fabs(self.centre.bias.value))
        if notes[basis.ISSUED] >= self.freshest:
            self.freshest = min(notes[basis.ISSUED], self.past.count)
            self.centre.follow(y, residual, weight)
        # A row after a gap was hard to predict, but as a record it is as good as any.
        self.past.add(y, w if steps > 1 else trust * w, point, error, miss, change)
        self.past.follow(trust * surprise, magnitude)
        self.features.learn(x, y, average.clip(standard, WORST_RESIDUAL), magnitude, w)

    def _fit(self, notes: c.Doubles, y: float, w: float) -> None:
        slots, centred = _slots(notes), c.at(notes, basis.CENTRE)
        scaled, error = c.at(notes, basis.scale_at(slots)), y - centred[centre.CENTRE]
        self.scale.follow(error, w)
        if self.past.count < YOUNG:
            self.experts.learn_plainly(y - centred[centre.POINT], w)
            return
        self.experts.learn(c.at(notes, basis.BLEND), y, w, self.screen.stride())
        unit, size = scaled[scale.UNIT], scaled[scale.SCALE]
        # The notes may be about other covariates than today's, or even from a key's earlier life.
        current = self.replaced <= notes[basis.ISSUED] <= self.past.count
        current = current and slots <= self.features.size
        if current and unit >= average.TINY and size > 0.0:
            self.scale.learn(scaled, slots, error, w)
            self.centre.learn(centred, slots, y, size + QUIETEST * unit, w)
            self.shape.learn(c.at(notes, basis.shape_at(slots)), slots, scaled, error, w)

    def _tick(self) -> None:
        self.past.tick()
        for _ in range(0 if self.past.count % REVIEW else covariates.SLOTS):
            taken, slot = self.features.size, self.features.review()
            if slot < 0:
                break
            self.past.put(slot, self.features.entry(slot)[covariates.MEAN], history.LONGEST)
            if slot < taken:
                self.centre.forget(slot)
                self.scale.forget(slot)
                self.shape.forget(slot)
                self.replaced = self.past.count

    def _misses(self, ends: c.Doubles, y: float) -> bool:
        return (self.has_lower and y < ends[0]) or (self.has_upper and y > ends[1])

    def _share(self, level: float) -> float:
        return (1.0 + level) / 2.0 if self.has_lower and self.has_upper else level

    def _delay(self, notes: c.Doubles) -> float:
        return max(self.past.count - notes[basis.ISSUED], 0.0)

    def _patience(self) -> float:
        """Return how much slower the feedback must be, since late labels miss in runs."""
        return math.sqrt((1.0 + 2.0 * self.past.delay.value) * self.screen.stride())

    def _arguments(self) -> tuple[Any, ...]:
        return self.level, self.side

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return {
                "history": self.past.state(),
                "marks": [self.freshest, self.replaced],
                "covariates": self.features.state(),
                "screen": self.screen.state(),
                "centre": self.centre.state(),
                "scale": self.scale.state(),
                "shape": self.shape.state(),
                "experts": self.experts.state(),
                "feedback": self.feedback.state(),
                "ties": self.ties.state(),
            }
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Fill a new kernel. After an error it is fit for nothing."""
        self._enter()
        try:
            state = released.state(state)
            self.features.restore(state["covariates"])
            self.past.restore(state["history"], self.features.size)
            freshest, replaced = state["marks"]
            self.freshest = average.stored(freshest, 0.0, self.past.count)
            self.replaced = average.stored(replaced, 0.0, self.past.count)
            self.screen.restore(state["screen"])
            self.centre.restore(state["centre"])
            self.scale.restore(state["scale"])
            self.shape.restore(state["shape"])
            self.experts.restore(state["experts"])
            self.feedback.restore(state["feedback"])
            self.ties.restore(state.get("ties"))
        finally:
            self._idle = True


def _slots(notes: c.Doubles) -> int:
    return c.truncate(-1.0 - notes[basis.SLOTS])


def _size_of_error(notes: c.Doubles) -> float:
    scales = c.at(notes, basis.BLEND + blend.SCALES)
    return scales[blend.LOWER] + scales[blend.UPPER]
