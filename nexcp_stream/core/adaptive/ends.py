"""From the experts' blend to the ends that are given out, at the model's level or any other."""

from __future__ import annotations

import math
from array import array
from statistics import NormalDist

from .. import c
from ..store.sample import Sample
from ..ties import Ties
from . import basis, blend, centre
from .blend import Blend
from .feedback import Feedback
from .screen import Screen

# A distribution is the ends at these levels, in parts of `WHOLE`. The usual levels are among them.
WHOLE = 100_000
GRID = (*range(50_500, 99_000, 500), *range(99_000, 99_900, 50), *range(99_900, WHOLE, 5))
# An end that stops short of an atom by up to this share of the scale is moved out to it.
REACH = 0.4
NORMAL = NormalDist()


class Ends:
    """Applies the feedback, the floor and ties, so that levels nest and ends never cross."""

    def __init__(self, experts: Blend, feedback: Feedback, screen: Screen, ties: Ties) -> None:
        self.experts, self.feedback, self.screen, self.ties = experts, feedback, screen, ties

    def write(self, notes: c.Doubles, patience: float, tolerance: float) -> None:
        """Note the ends at the model's level. A fallback moves them if by more than `tolerance`."""
        feedback, share = self.feedback, self.experts.share
        trim, stretch = feedback.trimmed(), feedback.stretch(patience)
        for side in range(2):
            self.experts.write(c.at(notes, basis.BLEND), side)
        if tolerance < math.inf:
            self._write_shifts(notes, tolerance)
        ends = c.at(notes, basis.GIVEN)
        for side in range(2):
            ends[side] = self._blended(notes, side, share)
        if share >= 0.5:
            # The other experts may have overruled the first one's middle.
            notes[basis.MIDDLE] = min(max(notes[basis.MIDDLE], ends[0]), ends[1])
        for side in range(2):
            notes[basis.TRIMMED + side] = _stretched(ends[side], notes[basis.MIDDLE], side, trim)
            ends[side] = _stretched(ends[side], notes[basis.MIDDLE], side, stretch)
        self._tidy(c.at(notes, basis.TRIMMED))
        self._tidy(ends)
        # The trim does not see this, or it would pay for covered ties with a shorter other arm.
        for side in range(2):
            ends[side] = self._snapped(notes, side, ends[side])
        if feedback.overdrawn(patience):
            point = notes[basis.CENTRE + centre.POINT]
            ends[0] = min(ends[0], point - feedback.guard)
            ends[1] = max(ends[1], point + feedback.guard)

    def _write_shifts(self, notes: c.Doubles, tolerance: float) -> None:
        """Move the experts' mean to the fallback's centre.

        A slight move would gain nothing, and could take an end off a floor or a tied value.
        """
        shifts = c.at(notes, basis.SHIFTS)
        for side in range(2):
            shifts[side] = notes[basis.MIDDLE]
            for fifth in range(5):
                end = self.experts.end(c.at(notes, basis.BLEND), side, (fifth + 0.5) / 5.0)
                shifts[side] -= end / 5.0
        # Unknown features can set the experts far apart. Otherwise the width is to stay as it is.
        if notes[basis.KIND] == basis.AHEAD:
            shifts[0] = shifts[1] = (shifts[0] + shifts[1]) / 2.0
        if max(math.fabs(shifts[0]), math.fabs(shifts[1])) <= tolerance:
            shifts[0] = shifts[1] = 0.0

    def _tidy(self, ends: c.Doubles) -> None:
        if self.experts.share >= 0.5 and ends[0] > ends[1]:
            ends[0] = ends[1] = (ends[0] + ends[1]) / 2.0
        floor = self.screen.floor()
        ends[0], ends[1] = max(ends[0], floor), max(ends[1], floor)

    def _snapped(self, notes: c.Doubles, side: int, end: float) -> float:
        """Move an end up to any floor, and onto a tied value or a whole number."""
        end, scales = max(end, self.screen.floor()), c.at(notes, basis.BLEND + blend.SCALES)
        reach = REACH * (scales[blend.LOWER] + scales[blend.UPPER]) / 2.0
        return self.ties.snapped(end, reach if side == blend.UPPER else -reach)

    def median(self, notes: c.Doubles, patience: float) -> float:
        """Return the value that separates the lower ends from the upper ones."""
        lower = self._nested(notes, blend.LOWER, 0.5, patience)
        return self.ties.rounded((lower + self._nested(notes, blend.UPPER, 0.5, patience)) / 2.0)

    def end(
        self, notes: c.Doubles, side: int, share: float, median: float, patience: float
    ) -> float:
        """Return the end that holds the level `share` alone."""
        if share == self.experts.share:
            return notes[basis.GIVEN + side]
        end = self._nested(notes, side, share, patience)
        if share < 0.5:
            return end
        return max(end, median) if side == blend.UPPER else min(end, median)

    def sample(self, notes: c.Doubles, patience: float) -> Sample:
        """Return the distribution whose quantiles are the ends at the levels of `GRID`."""
        values, masses = array("d"), array("q")
        median, reached = self.median(notes, patience), WHOLE // 2
        for parts in GRID:
            share = float(parts) / WHOLE
            if not self.experts.reaches(share):
                break
            for side in range(2):
                values.append(self.end(notes, side, share, median, patience))
                masses.append(parts - reached)
            reached = parts
        if self.experts.reaches(0.5):
            values.append(median)
            masses.append(WHOLE - reached)
        # What is out of reach on either side is the test point's own weight.
        return Sample(values, masses, WHOLE - reached)

    def _nested(self, notes: c.Doubles, side: int, share: float, patience: float) -> float:
        """Return an end that lies on the right side of those at the model's own level."""
        end = self._blended(notes, side, share)
        # Too many hits at the model's level, as ties give, are no reason to narrow another level.
        end = _stretched(end, notes[basis.MIDDLE], side, max(self.feedback.stretch(patience), 0.0))
        end, given = self._snapped(notes, side, end), c.at(notes, basis.GIVEN)
        if not notes[basis.BOUNDED]:
            return end
        if 0.5 <= share <= self.experts.share:
            return min(max(end, given[0]), given[1])
        if (share > self.experts.share) == (side == blend.UPPER):
            return max(end, given[side])
        return min(end, given[side])

    def _blended(self, notes: c.Doubles, side: int, share: float) -> float:
        experts, note = self.experts, c.at(notes, basis.BLEND)
        if notes[basis.KIND] != basis.ORDINARY:
            added: float = NORMAL.inv_cdf(min(share, 1.0 - 1e-16)) * notes[basis.ADDED + side]
            end = experts.end(note, side, share) + notes[basis.SHIFTS + side]
            return end + added if side == blend.UPPER else end - added
        if share >= experts.share:
            return experts.end(note, side, share)
        # The blend's weights suit the tails. In the body, one expert alone is better calibrated.
        return experts.expert_end(note, experts.leader(), side, share)


def _stretched(end: float, middle: float, side: int, stretch: float) -> float:
    """Move an end outward by a share of its distance from the middle. Order is kept."""
    if (end > middle) == (side == blend.UPPER):
        return end + stretch * (end - middle)
    return end - stretch / (1.0 + stretch) * (end - middle)
