"""The adaptive method: a centre, a scale, a blend of experts, and feedback on the width.

Each part writes a note on the prediction, and learns from the label and that note alone. The
notes together are the interval's *basis*, so a late label is scored against what was known then.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from typing import Any

from .. import c, checks
from ..kernel import Kernel
from . import average, blend, centre, scale
from .blend import Blend
from .centre import Centre
from .covariates import Covariates
from .feedback import Feedback
from .history import History
from .scale import Scale

# A basis holds the number of labels so far, whether the interval was bounded, its ends at the
# model's level as blended, as trimmed and as given out, and then the three parts' notes.
ISSUED, BOUNDED, BLENDED, TRIMMED, GIVEN, BLEND = 0, 1, 2, 4, 6, 8
CENTRE = BLEND + blend.NOTE_SIZE
# Early errors say more about an untrained model than about the stream. A label's weight grows in
# step with the labels that its prediction had behind it, up to this many.
MATURE = 300.0
LARGEST = checks.LARGEST
ZERO = array("d", [0.0])


def _basis_size(covariates: int) -> int:
    return CENTRE + centre.note_size(covariates) + scale.note_size(covariates)


class Adaptive(Kernel):
    """Turns point predictions into intervals. `side` says which ends are finite."""

    def __init__(self, level: float, side: str) -> None:
        self.level, self.side = level, side
        self.has_lower, self.has_upper = side != "upper", side != "lower"
        self.past, self.covariates = History(), Covariates()
        self.centre = Centre(self.past, self.covariates)
        self.scale = Scale(self.past, self.covariates)
        self.blend, self.feedback = Blend(level, self._share(level)), Feedback(level)
        self.freshest = 0.0  # When the most recent of the labelled predictions was issued.
        self.kept: array[float] | None = None
        self.kept_point = 0.0
        self._idle = True

    def predict(self, x: Any, point: float, level: float) -> tuple[float, float, array[float]]:
        """Return the ends at `level`, and the basis. O(log n)."""
        self._enter()
        try:
            owner = self._issue(x, point)
            basis = c.doubles(owner)
            lower, upper = basis[GIVEN], basis[GIVEN + 1]
            if level != self.level:
                lower, upper = self._other_ends(basis, level)
            bounded = self.blend.reaches(self._share(level))
            return (
                lower if bounded and self.has_lower else -math.inf,
                upper if bounded and self.has_upper else math.inf,
                owner,
            )
        finally:
            self._idle = True

    def basis(self, x: Any, point: float) -> array[float]:
        """Return the basis alone, for a label that comes with none."""
        self._enter()
        try:
            return self._issue(x, point)
        finally:
            self._idle = True

    def _issue(self, x: Any, point: float) -> array[float]:
        """Return the basis. The usual loop asks for each one twice, so the last is kept."""
        point = average.clip(point, LARGEST)
        owner, self.kept = self.kept, None
        if not self.covariates.read(x) or owner is None or point != self.kept_point:
            owner = ZERO * _basis_size(self.covariates.size)
            self._write_notes(c.doubles(owner), point)
            self._write_ends(c.doubles(owner))
        self.kept, self.kept_point = owner, point
        return owner

    def _write_notes(self, basis: c.Doubles, point: float) -> None:
        basis[ISSUED] = self.past.count
        basis[BOUNDED] = self.blend.reaches(self.blend.share)
        centred, blended = c.at(basis, CENTRE), c.at(basis, BLEND)
        scaled = c.at(centred, centre.note_size(self.covariates.size))
        self.centre.write(centred, point, self.scale.unit.value)
        self.scale.write(scaled, centred[centre.CENTRE], centred[centre.LATEST])
        origins = c.at(blended, blend.ORIGINS)
        origins[0], origins[1] = centred[centre.CENTRE], point
        origins[2], origins[3] = 0.0, centred[centre.LATEST]
        blended[blend.SCALE] = scaled[scale.SCALE]

    def _write_ends(self, basis: c.Doubles) -> None:
        note, patience = c.at(basis, BLEND), self._patience()
        lower = basis[BLENDED] = self.blend.write(note, blend.LOWER)
        upper = basis[BLENDED + 1] = self.blend.write(note, blend.UPPER)
        trimmed = self._stretched(basis, lower, upper, self.feedback.trimmed())
        basis[TRIMMED], basis[TRIMMED + 1] = trimmed
        lower, upper = self._stretched(basis, lower, upper, self.feedback.stretch(patience))
        if self.feedback.overdrawn(patience):
            point = basis[CENTRE + centre.POINT]
            lower = min(lower, point - self.feedback.guard)
            upper = max(upper, point + self.feedback.guard)
        basis[GIVEN], basis[GIVEN + 1] = lower, upper

    def _other_ends(self, basis: c.Doubles, level: float) -> tuple[float, float]:
        note, share = c.at(basis, BLEND), self._share(level)
        lower = self.blend.end(note, blend.LOWER, share)
        upper = self.blend.end(note, blend.UPPER, share)
        lower, upper = self._stretched(basis, lower, upper, self.feedback.stretch(self._patience()))
        if level > self.level:
            return min(lower, basis[GIVEN]), max(upper, basis[GIVEN + 1])
        return max(lower, basis[GIVEN]), min(upper, basis[GIVEN + 1])

    def _stretched(
        self, basis: c.Doubles, lower: float, upper: float, stretch: float
    ) -> tuple[float, float]:
        """Move the ends outward, by the same amounts at every level, so that levels nest."""
        origin = basis[CENTRE + centre.CENTRE]
        lower -= stretch * math.fabs(origin - basis[BLENDED])
        upper += stretch * math.fabs(basis[BLENDED + 1] - origin)
        if self.has_lower and self.has_upper:
            middle = (basis[BLENDED] + basis[BLENDED + 1]) / 2.0
            return min(lower, middle), max(upper, middle)
        return lower, upper

    def checked(self, basis: Any) -> array[float]:
        """Return a basis that came back from the caller as an array, if it could be one of ours."""
        owner = array("d", basis)
        size, known = len(owner), self._covariates_in(len(owner))
        usable = 0 <= known <= self.covariates.size and size == _basis_size(known)
        if usable:
            values = c.doubles(owner)
            for index in range(size):
                usable = usable and math.fabs(values[index]) < LARGEST * 1e20
        if not usable:
            raise ValueError(
                "issued must be an interval that this AdaptiveConformalRegressor gave out; "
                "to keep one as plain data, use Interval.to_dict and Interval.from_dict"
            )
        return owner

    def learn(self, x: Any, y: float, w: float, owner: array[float]) -> None:
        """Learn from a label and the basis that `predict` or `checked` returned. O(log n)."""
        self._enter()
        try:
            self.kept = None
            basis, known = c.doubles(owner), self._covariates_in(len(owner))
            if w < average.TINY:
                # The label counts for nothing, but its step does, or the periods would slip.
                if self.past.count:
                    self.past.learn(0.0, 0.0, 0.0)
                return
            if basis[ISSUED] > 0.0:
                self._score(basis, known, y, w)
            else:
                self._start(basis[CENTRE + centre.POINT], y, w)
            self.covariates.learn(x, y, w)
        finally:
            self._idle = True

    def skip(self, steps: int) -> None:
        """Record steps without a value, after the label's own prediction was made."""
        self.past.skip(steps if self.past.count else 0)

    def _start(self, point: float, y: float, w: float) -> None:
        """Take the label of a prediction that was made before any label."""
        # An untrained model says 0, and its error tells only where the target lies.
        if point != 0.0:
            self.blend.learn_plainly(y - point, w * min((self.past.count + 1.0) / MATURE, 1.0))
        if self.freshest == 0.0:
            self.centre.latest = y
        self.past.learn(0.0, 0.0, 0.0)

    def _score(self, basis: c.Doubles, known: int, y: float, w: float) -> None:
        centred = c.at(basis, CENTRE)
        scaled = c.at(centred, centre.note_size(known))
        residual, error = y - centred[centre.POINT], y - centred[centre.CENTRE]
        self.past.delay.add(max(self.past.count - basis[ISSUED], 0.0), 1.0)
        if basis[BOUNDED]:
            patience = self._patience()
            self.feedback.steer(self._misses(c.at(basis, TRIMMED), y), w, patience)
            self.feedback.account(self._misses(c.at(basis, GIVEN), y), residual, w, patience)
        w *= min((basis[ISSUED] + 1.0) / MATURE, 1.0)
        self.blend.learn(c.at(basis, BLEND), y, w)
        self.scale.learn(scaled, known, error, w)
        unit, surprise = scaled[scale.UNIT], 0.0
        if unit >= average.TINY and scaled[scale.SCALE] > 0.0:
            # The unit's share keeps a few very quiet rows from owning the fit.
            self.centre.learn(centred, known, y, scaled[scale.SCALE] + 0.2 * unit, w)
            surprise = average.clip((residual - centred[centre.QUICK]) / unit, 2.0)
        if basis[ISSUED] >= self.freshest:
            self.freshest = min(basis[ISSUED], self.past.count)
            self.centre.follow(y, residual, w)
        self.past.learn(surprise, error, y - centred[centre.LATEST])

    def _misses(self, ends: c.Doubles, y: float) -> bool:
        return (self.has_lower and y < ends[0]) or (self.has_upper and y > ends[1])

    def _share(self, level: float) -> float:
        return (1.0 + level) / 2.0 if self.has_lower and self.has_upper else level

    def _patience(self) -> float:
        return math.sqrt(1.0 + 2.0 * self.past.delay.value)

    def _covariates_in(self, size: int) -> int:
        return (size - _basis_size(0)) // (_basis_size(1) - _basis_size(0))

    def _arguments(self) -> tuple[Any, ...]:
        return self.level, self.side

    def _state(self) -> dict[str, Any]:
        self._enter()
        try:
            return {
                "history": self.past.state() | {"freshest": self.freshest},
                "covariates": self.covariates.state(),
                "centre": self.centre.state(),
                "scale": self.scale.state(),
                "experts": self.blend.state(),
                "feedback": self.feedback.state(),
            }
        finally:
            self._idle = True

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Fill a new kernel. After an error it is fit for nothing."""
        self._enter()
        try:
            self.past.restore(state["history"])
            self.freshest = average.stored(state["history"]["freshest"], 0.0, self.past.count)
            self.covariates.restore(state["covariates"])
            self.centre.restore(state["centre"])
            self.scale.restore(state["scale"])
            self.blend.restore(state["experts"])
            self.feedback.restore(state["feedback"])
        finally:
            self._idle = True
