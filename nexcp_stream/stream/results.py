"""What the record loop gives out."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ..conformal.interval import Interval


@dataclass(slots=True)
class Prediction:
    """An interval that was issued for a record.

    Attributes
    ----------
    row
        The number of the record, from 1.
    y
        The target, if it had arrived. The interval was made without it.
    interval
        The interval.
    id, key
        Those of the record, or None where the stream has none.

    Examples
    --------
    >>> Prediction(1, None, Interval(2.0, math.inf, 3.0), id="a").to_dict()
    {'row': 1, 'y': None, 'point': 3.0, 'lower': 2.0, 'upper': None, 'id': 'a'}
    """

    row: int
    y: float | None
    interval: Interval
    id: Hashable = None
    key: Hashable = None

    def to_dict(self) -> dict[str, Any]:
        """Return a flat record for JSON, with None for an unbounded end."""
        return _as_record(self)


@dataclass(slots=True)
class Outcome:
    """A label beside the interval that was issued for it.

    Attributes
    ----------
    row
        The number of the record that brought the two together: the label's, if that came late.
    y, interval
        The label and the interval.
    covered
        Whether the interval holds the label.
    alarm
        Whether this label made the `CoverageMonitor` of its key raise an alarm.
    id, key
        Those of the record, or None where the stream has none.

    Examples
    --------
    >>> Outcome(9, 5.0, Interval(2.0, 4.0), covered=False).to_dict()
    {'row': 9, 'y': 5.0, 'point': 3.0, 'lower': 2.0, 'upper': 4.0, 'covered': False, 'alarm': False}
    """

    row: int
    y: float
    interval: Interval
    covered: bool
    alarm: bool = False
    id: Hashable = None
    key: Hashable = None

    def to_dict(self) -> dict[str, Any]:
        """Return a flat record for JSON, with None for an unbounded end."""
        return _as_record(self, covered=self.covered, alarm=self.alarm)


Result = Prediction | Outcome


def _as_record(result: Result, **verdict: bool) -> dict[str, Any]:
    interval = result.interval
    record: dict[str, Any] = {
        "row": result.row,
        "y": result.y,
        "point": interval.point,
        "lower": None if interval.lower == -math.inf else interval.lower,
        "upper": None if interval.upper == math.inf else interval.upper,
        **verdict,
    }
    if result.id is not None:
        record["id"] = result.id
    if result.key is not None:
        record["key"] = result.key
    return record
