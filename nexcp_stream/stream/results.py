"""What the record loop gives out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ..conformal.interval import Interval
from ..conformal.prediction_set import PredictionSet
from ..times.instants import TimeStyle
from . import schema


class _Result:
    """Lets a pickle that has only some of the fields get the defaults of the others."""

    __slots__ = ()

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self.__init__(**state[1])  # type: ignore[misc]


@dataclass(slots=True)
class Prediction(_Result):
    """An interval that was issued for a record, or for a coming step of a series.

    Parameters
    ----------
    row
        The number of the record, from 1.
    y
        The target, if it had arrived. The interval was made without it.
    interval
        The interval. From a classifier it is a `PredictionSet`, and `y` is a class.
    id, key
        Those of the record, or None where the stream has none.
    time
        The record's time as a number, in seconds for a date. For a forecast, the coming date.
    levels
        The interval at each of the `levels` that were asked for.
    above
        For each value in `above`, the probability of a larger target.
    kept
        The fields named in `keep`, as they came.
    step
        For a forecast, how many steps it lies ahead.
    cutoff
        For a forecast that was made elsewhere, its cutoff as a number, like `time`.
    style
        How those two were written, so that `to_dict` gives dates for dates.

    Examples
    --------
    >>> Prediction(1, None, Interval(2.0, float("inf"), 3.0), id="a").to_dict()
    {'row': 1, 'y': None, 'point': 3.0, 'lower': 2.0, 'upper': None, 'id': 'a'}
    """

    row: int
    y: float | Any | None
    interval: Interval | Any
    id: Hashable = None
    key: Hashable = None
    time: float | date | None = field(default=None, compare=False)
    levels: Mapping[float, Interval] | None = None
    above: Mapping[float, float] | None = None
    kept: Mapping[str, Any] | None = None
    step: int | None = None
    cutoff: float | None = None
    style: TimeStyle | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return a flat record for JSON.

        Returns
        -------
        dict
            The fields that are in use, with None for an unbounded end.
        """
        kind: schema.Kind = "forecast" if self.step and self.cutoff is None else "prediction"
        above, kept = self.above, self.kept
        return _as_record(self, kind, tuple(above) if above else (), tuple(kept) if kept else ())


@dataclass(slots=True)
class Outcome(_Result):
    """A label beside the interval that was issued for it.

    Parameters
    ----------
    row
        The number of the record that brought the two together: the label's, if that came late.
    y, interval
        The label and the interval, or a classifier's `PredictionSet`.
    covered
        Whether the interval holds the label.
    alarm
        Whether this label made the `CoverageMonitor` of its key raise an alarm.
    id, key
        Those of the record, or None where the stream has none.
    time, levels, step, cutoff, style
        Those of the `Prediction`.
    groups
        For a model with `groups`, the row's value in each of those fields, as text or None.

    Examples
    --------
    >>> Outcome(9, 5.0, Interval(2.0, 4.0), covered=False).to_dict()
    {'row': 9, 'y': 5.0, 'point': 3.0, 'lower': 2.0, 'upper': 4.0, 'covered': False, 'alarm': False}
    """

    row: int
    y: float | Any
    interval: Interval | Any
    covered: bool
    alarm: bool = False
    id: Hashable = None
    key: Hashable = None
    time: float | None = field(default=None, compare=False)
    levels: Mapping[float, Interval] | None = None
    step: int | None = None
    cutoff: float | None = None
    style: TimeStyle | None = field(default=None, compare=False, repr=False)
    groups: Mapping[Any, str | None] | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return a flat record for JSON.

        Returns
        -------
        dict
            The fields that are in use, with None for an unbounded end.
        """
        return _as_record(self, "outcome", (), ())


Result = Prediction | Outcome


def _as_record(
    result: Result, kind: schema.Kind, above: tuple[float, ...], keep: tuple[str, ...]
) -> dict[str, Any]:
    id, key, time = result.id is not None, result.key is not None, result.time is not None
    levels = tuple(result.levels) if result.levels else ()
    sets = type(result.interval) is PredictionSet
    cutoff = result.cutoff is not None
    return schema.of_shape(kind, id, key, time, levels, above, keep, sets, cutoff).record(result)
