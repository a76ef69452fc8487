"""What a plot needs to know about a run of any length, in bounded memory."""

from array import array
from collections import OrderedDict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..stream.results import Outcome, Result

Floats = NDArray[np.float64]

# About one bin to a pixel, and as many points as an eye can tell apart.
BINS = 1024
POINTS = 2500
# So many keys get a lane of their own. Later ones count only in the lane of the whole run.
KEYS = 24
# A late label is drawn at its prediction's row, if that is among so many that are waiting.
WAITING = 100_000
# Results wait until they make up this many numbers, so that numpy can bin them in one go.
_BATCH = 16_384

# What a bin holds. An infinite value stays out of a sum, so each of MEANS has a count of its own.
MEANS = ("row", "point", "lower", "upper", "width", "margin", "label_row", "covered", "alarm")
_COMBINE: dict[str, tuple[np.ufunc, float]] = {
    **{f"{name}_{part}": (np.add, 0.0) for name in MEANS for part in ("sum", "count")},
    **{f"{name}_min": (np.minimum, np.inf) for name in ("lower", "y")},
    **{f"{name}_max": (np.maximum, -np.inf) for name in ("upper", "y")},
}


class Trace:
    """A lane for the whole run, and one for each of the first keys. An update costs O(1)."""

    def __init__(self, confidence_level: float) -> None:
        self.confidence_level = checks.level(confidence_level)
        self.overall = Lane()
        self.lanes: dict[Hashable, Lane] = {}
        self.has_more_keys = False
        self._waiting: OrderedDict[tuple[Hashable, Hashable], int] = OrderedDict()

    def update(self, result: Result) -> None:
        """Take one result. Predictions make the band, and outcomes make the points."""
        row = result.row if result.id is None else self._row_of_prediction(result)
        self.overall.update(row, result)
        if (key := result.key) is None:
            return
        if key not in self.lanes:
            if len(self.lanes) == KEYS:
                self.has_more_keys = True
                return
            self.lanes[key] = Lane()
        self.lanes[key].update(row, result)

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
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.overall._restore(state["overall"])
        for key, lane in dict(state["lanes"]).items():
            self.lanes.setdefault(key, Lane())._restore(lane)
        self.has_more_keys = checks.flag("has_more_keys", state["has_more_keys"])
        for name, row in dict(state["waiting"]).items():
            self._waiting[name] = checks.count("row", row, 0)


class Lane:
    """One series, as bins of rows that merge in pairs when they run out, and a sample of labels.

    Call `flush` before reading it.
    """

    def __init__(self) -> None:
        self.bins = {name: np.full(BINS, empty) for name, (_, empty) in _COMBINE.items()}
        # The row, label and outcome of a sample, which holds this share of the labels.
        self.points: Floats = np.empty((0, 3))
        self.share = 1.0
        self._first_row: int | None = None
        self._rows_per_bin = 1
        self._has_predictions = False
        self._intervals: list[float] = []
        self._labels: list[float] = []

    def update(self, row: int, result: Result) -> None:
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
        if len(self._intervals) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Move the waiting results into the bins and the sample."""
        row, point, lower, upper = _table(self._intervals, 4).T
        margin = np.abs(np.where(np.isfinite(upper), upper, lower) - point)
        self._add(
            row, row=row, point=point, lower=lower, upper=upper, width=upper - lower, margin=margin
        )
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
        offsets = np.maximum(rows - (self._first_row or 0), 0).astype(np.int64)
        while offsets.max(initial=0) >= BINS * self._rows_per_bin:
            self._merge_pairs()
        where = offsets // self._rows_per_bin
        for name, values in columns.items():
            finite = np.isfinite(values)
            parts = {"sum": np.where(finite, values, 0), "count": finite * 1.0}
            for part in ("sum", "count", "min", "max"):
                if (field := f"{name}_{part}") in _COMBINE:
                    _COMBINE[field][0].at(self.bins[field], where, parts.get(part, values))

    def _merge_pairs(self) -> None:
        for name, (combine, empty) in _COMBINE.items():
            merged = combine(self.bins[name][0::2], self.bins[name][1::2])
            self.bins[name] = np.concatenate([merged, np.full(BINS // 2, empty)])
        self._rows_per_bin *= 2

    def _sample(self, labels: Floats) -> None:
        points = np.concatenate([self.points, labels])
        # The golden ratio spreads the sample evenly, and in step with no season of the data.
        lots = points[:, 0] * ((5**0.5 - 1) / 2) % 1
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
        self._first_row = None if first_row is None else checks.count("first_row", first_row, 0)
        self._rows_per_bin = checks.count("rows_per_bin", state["rows_per_bin"])
        self._has_predictions = checks.flag("has_predictions", state["has_predictions"])
        self.bins = {name: _table(state["bins"][name], 1).reshape(BINS) for name in _COMBINE}
        self.points = _table(state["points"], 3)
        self.share = checks.between("share", state["share"], 0, 1)
        self._intervals = _table(state["intervals"], 4).ravel().tolist()
        self._labels = _table(state["labels"], 4).ravel().tolist()


def _table(values: Any, columns: int) -> Floats:
    return np.array(values, dtype=np.float64).reshape(-1, columns)
