"""What a plot needs to know about a run of any length, in bounded memory."""

import math
from array import array
from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..conformal.interval import Interval
from ..conformal.prediction_set import PredictionSet
from ..core import checks
from ..core.array_checks import Floats
from ..stream.backtest import outcome_of
from ..stream.results import Outcome, Prediction, Result
from ..stream.schema import percent
from ..times.instants import TimeStyle
from .fans import Fans, place
from .segments import Segments

# About one bin to a pixel, and as many points as an eye can tell apart.
BINS = 1024
POINTS = 2500
# So many keys get a lane of their own. Later ones count only in the lane of the whole run.
KEYS = 24
# A late label is drawn at its prediction's row, if that is among so many that are waiting.
WAITING = 100_000
# Results wait until they make up this many numbers, so that numpy can bin them in one go.
_BATCH = 16_384
# The first width of a bin of times. In days it is under a millisecond.
_FINEST = 2.0**-27

# What a bin holds. A `row` is a place on the horizontal axis, which is a time if there are times.
# An infinite value stays out of a sum, so each of MEANS has a count of its own.
MEANS = ("row", "point", "lower", "upper", "width", "margin", "label_row", "covered", "alarm")
_COMBINE: dict[str, tuple[np.ufunc, float]] = {
    **{f"{name}_{part}": (np.add, 0.0) for name in MEANS for part in ("sum", "count")},
    **{f"{name}_min": (np.minimum, np.inf) for name in ("lower", "y")},
    **{f"{name}_max": (np.maximum, -np.inf) for name in ("upper", "y")},
}


class Trace:
    """A lane for the whole run, and one for each of the first keys. An update costs O(1).

    With a `style`, results are placed by their times, in any order. `levels` are drawn as a fan.
    Forecasts with cutoffs go to `fans` instead, and prediction sets also go to `classes`.
    """

    def __init__(
        self, confidence_level: float, levels: Sequence[float] = (), style: TimeStyle | None = None
    ) -> None:
        self.confidence_level = checks.level(confidence_level)
        self.style = style
        self._levels = tuple(levels)
        self.overall = self._new_lane()
        self.lanes: dict[Hashable, Lane] = {}
        self.has_more_keys = self.has_sets = False
        self.fans, self.classes = Fans(self._levels), Segments()
        self._waiting: OrderedDict[tuple[Hashable, Hashable], int] = OrderedDict()

    def update(self, result: Result) -> None:
        """Take one result. Predictions make the band, and outcomes make the points."""
        if result.cutoff is not None:
            self.fans.update(result, self.style)
            return
        if type(result.interval) is PredictionSet:
            result = self._as_sizes(result, float(len(result.interval)))
        if self.style is None:
            row: float = result.row if result.id is None else self._row_of_prediction(result)
        elif isinstance(result.time, float):
            row = place(result.time, self.style)
        else:
            return
        self.overall.update(row, result)
        if (key := result.key) is None or self.has_sets:
            return
        if key not in self.lanes:
            if len(self.lanes) == KEYS:
                self.has_more_keys = True
                return
            self.lanes[key] = self._new_lane()
        self.lanes[key].update(row, result)

    def add_past(self, steps: list[Prediction]) -> list[Prediction]:
        """Take one series' steps of a backtest, with their outcomes, and pass them on."""
        for step in steps:
            if step.y is not None:
                self.update(outcome_of(step))
            self.update(step)  # It has the further levels too.
        return steps

    def _as_sizes(self, result: Result, size: float) -> Result:
        """Count a set under its class, and return it as an interval whose width is its size."""
        self.has_sets = True
        if isinstance(result, Outcome):
            self.classes.add([result], [size])
        return replace(result, y=0.0, interval=Interval(0.0, size), levels=None)

    def _new_lane(self) -> "Lane":
        return Lane(self._levels, 1 if self.style is None else _FINEST)

    def _row_of_prediction(self, result: Result) -> int:
        name = (result.key, result.id)
        if isinstance(result, Outcome):
            return self._waiting.pop(name, result.row)
        self._waiting[name] = result.row
        if len(self._waiting) > WAITING:
            self._waiting.popitem(last=False)
        return result.row

    def _state(self) -> dict[str, Any]:
        return {
            "overall": self.overall._state(),
            "lanes": {key: lane._state() for key, lane in self.lanes.items()},
            "has_more_keys": self.has_more_keys,
            "waiting": dict(self._waiting),
            "levels": self._levels,
            "by_time": self.style is not None,
            "fans": self.fans._state(),
            "classes": self.classes._state() if self.has_sets else None,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.style = (self.style or TimeStyle()) if state.get("by_time") else None
        # The picture goes on as it began, whatever levels the run has now.
        self._levels = tuple(map(checks.level, state.get("levels", ())))
        self.overall = self._new_lane()
        self.overall._restore(state["overall"])
        for key, lane in dict(state["lanes"]).items():
            self.lanes.setdefault(key, self._new_lane())._restore(lane)
        self.has_more_keys = checks.flag("has_more_keys", state["has_more_keys"])
        self.fans = Fans(self._levels)
        if "fans" in state:
            self.fans._restore(state["fans"])
        self.has_sets = state.get("classes") is not None
        self.classes._restore(state.get("classes") or ())
        for name, row in dict(state["waiting"]).items():
            self._waiting[name] = checks.count("row", row, 0)


class Lane:
    """One series, as bins of rows that merge in pairs when they run out, and a sample of labels.

    Call `flush` before reading it.
    """

    def __init__(self, levels: Sequence[float] = (), rows_per_bin: float = 1) -> None:
        self.levels = levels
        self.fan_names = [f"{end}_{percent(each)}" for each in levels for end in ("lower", "upper")]
        sums = [f"{name}_{part}" for name in self.fan_names for part in ("sum", "count")]
        self._combine = _COMBINE | dict.fromkeys(sums, (np.add, 0.0))
        self.bins = {name: np.full(BINS, empty) for name, (_, empty) in self._combine.items()}
        # The row, label and outcome of a sample, which holds this share of the labels.
        self.points: Floats = np.empty((0, 3))
        self.share = 1.0
        self._first_row: float | None = None
        self._rows_per_bin = rows_per_bin
        self._scatter = 1 if rows_per_bin == 1 else 86_400  # Times in days are too close for lots.
        self._has_predictions = False
        self._intervals: list[float] = []
        self._labels: list[float] = []

    def update(self, row: float, result: Result) -> None:
        if self._first_row is None:
            self._first_row = row
        if isinstance(result, Outcome):
            self._labels += (row, result.y, result.covered, result.alarm)
            if len(self._labels) >= _BATCH:
                self.flush()
            if self._has_predictions:  # Otherwise the outcomes must make the band as well.
                return
        else:
            self._has_predictions = True
        interval = result.interval
        self._intervals += (row, interval.point, interval.lower, interval.upper)
        for level in self.levels:
            each = (result.levels or {}).get(level, interval)
            self._intervals += (each.lower, each.upper)
        if len(self._intervals) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Move the waiting results into the bins and the sample."""
        row, point, lower, upper, *fan = _table(self._intervals, 4 + len(self.fan_names)).T
        margin = np.abs(np.where(np.isfinite(upper), upper, lower) - point)
        self._add(
            row, row=row, point=point, lower=lower, upper=upper, width=upper - lower, margin=margin
        )
        self._add(row, **dict(zip(self.fan_names, fan, strict=True)))
        labels = _table(self._labels, 4)
        row, y, covered, alarm = labels.T
        self._add(row, label_row=row, y=y, covered=covered, alarm=alarm)
        self._sample(labels[:, :3])
        self._intervals, self._labels = [], []

    def total(self, name: str) -> int:
        """Return how many finite values of one of `MEANS` the lane has had."""
        return int(self.bins[f"{name}_count"].sum())

    def mean(self, name: str) -> Floats:
        """Return each bin's mean of one of `MEANS`, or NaN where it has no finite value."""
        total, count = self.bins[f"{name}_sum"], self.bins[f"{name}_count"]
        means: Floats = total / np.where(count > 0, count, np.nan)
        return means

    def _add(self, rows: Floats, /, **columns: Floats) -> None:
        if not len(rows):
            return
        first = self._make_room(rows.min(), rows.max())
        where = ((rows - first) // self._rows_per_bin).astype(np.int64).clip(0, BINS - 1)
        for name, values in columns.items():
            finite = np.isfinite(values)
            parts = {"sum": np.where(finite, values, 0), "count": finite * 1.0}
            for part in ("sum", "count", "min", "max"):
                if (field := f"{name}_{part}") in self._combine:
                    self._combine[field][0].at(self.bins[field], where, parts.get(part, values))

    def _make_room(self, low: float, high: float) -> float:
        """Merge and shift the bins until they reach from `low` to `high`. Return their start."""
        first = self._first_row or 0.0
        while True:
            used = np.flatnonzero(self.bins["row_count"] + self.bins["label_row_count"])
            shift = max(math.ceil((first - low) / self._rows_per_bin), 0)
            if shift + max((high - first) // self._rows_per_bin, int(used.max(initial=0))) < BINS:
                break
            self._merge_pairs()
        if shift:  # The bins that come round from the end are empty.
            self.bins = {name: np.roll(values, shift) for name, values in self.bins.items()}
        self._first_row = first = float(first - shift * self._rows_per_bin)
        return first

    def _merge_pairs(self) -> None:
        for name, (combine, empty) in self._combine.items():
            merged = combine(self.bins[name][0::2], self.bins[name][1::2])
            self.bins[name] = np.concatenate([merged, np.full(BINS // 2, empty)])
        self._rows_per_bin *= 2

    def _sample(self, labels: Floats) -> None:
        points = np.concatenate([self.points, labels])
        # The golden ratio spreads the sample evenly, and in step with no season of the data.
        lots = points[:, 0] * self._scatter * ((5**0.5 - 1) / 2) % 1
        if np.count_nonzero(lots < self.share) > POINTS:
            self.share = float(np.partition(lots, POINTS)[POINTS])
        self.points = points[lots < self.share]

    def _state(self) -> dict[str, Any]:
        return {
            "first_row": self._first_row,
            "rows_per_bin": self._rows_per_bin,
            "has_predictions": self._has_predictions,
            "bins": {name: array("d", values.tobytes()) for name, values in self.bins.items()},
            "points": array("d", self.points.tobytes()),
            "share": self.share,
            "intervals": array("d", self._intervals),
            "labels": array("d", self._labels),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        first_row = state["first_row"]
        self._first_row = None if first_row is None else checks.number("first_row", first_row)
        self._rows_per_bin = checks.between(
            "rows_per_bin", state["rows_per_bin"], _FINEST, math.inf
        )
        self._has_predictions = checks.flag("has_predictions", state["has_predictions"])
        self.bins = {name: _table(state["bins"][name], 1).reshape(BINS) for name in self._combine}
        self.points = _table(state["points"], 3)
        self.share = checks.between("share", state["share"], 0, 1)
        self._intervals = _table(state["intervals"], 4 + len(self.fan_names)).ravel().tolist()
        self._labels = _table(state["labels"], 4).ravel().tolist()


def _table(values: Any, columns: int) -> Floats:
    return np.array(values, dtype=np.float64).reshape(-1, columns)
