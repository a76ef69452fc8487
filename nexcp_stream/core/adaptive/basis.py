"""Where things stand in a *basis*: the numbers that an interval carries for the sake of its label.

Each part of the method writes a note on the prediction, and learns from the label and that note
alone. So a late label is scored against what was known when its interval was issued.
"""

from __future__ import annotations

from . import blend, centre, scale, shape

# The first number is -1 less the number of covariates. Then come the number of labels so far;
# whether the interval was bounded; and its ends at the model's level, as trimmed and as given out.
SLOTS, ISSUED, BOUNDED, TRIMMED, GIVEN = 0, 1, 2, 3, 5
# Then the forecast, and how it was made. For a fallback: the row's weight against an ordinary one,
# and at each end the standard deviation that it added and how far it moved the end.
MIDDLE, KIND, TRUST, ADDED, SHIFTS = 7, 8, 9, 10, 12
BLEND = 14  # The parts' notes follow.
ORDINARY, AHEAD, INCOMPLETE = range(3)
CENTRE = BLEND + blend.NOTE_SIZE


def scale_at(slots: int) -> int:
    return CENTRE + centre.note_size(slots)


def shape_at(slots: int) -> int:
    return scale_at(slots) + scale.note_size(slots)


def size(slots: int) -> int:
    return shape_at(slots) + shape.note_size(slots)
