"""What a run amounted to, as text and as JSON."""

import math
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from ..conformal.interval import Interval, basis_of
from ..core import checks
from ..core.tally import Tally, interval_score
from ..stream.advice.findings import Finding
from ..stream.results import Outcome
from ..stream.schema import percent
from ..times.instants import TimeStyle
from .segments import Covered, Segments, json_name, mean_text
from .wording import amount, finite, listed, table

# The number of consecutive outcomes over which the worst coverage is taken.
STRETCH = 200
# All alarms are counted. So many are kept with their rows, and so many are printed.
ALARMS_KEPT = 1000
ALARMS_PRINTED = 10
FEATURES_PRINTED, SIZES_PRINTED = 12, 6
_UNKNOWN = math.inf  # The time of an outcome that has none.


class Summary:
    """The figures of `metrics` and more, at O(1) per outcome and in bounded memory.

    Before asking for the figures, set `features` and `findings`, and `style` to name times.
    A `side` of None stands for prediction sets.
    """

    def __init__(
        self, confidence_level: float, side: str | None = "both", levels: Sequence[float] = ()
    ) -> None:
        self.features: Sequence[str] | None = None
        self.findings: Sequence[Finding] | None = None
        self.style: TimeStyle | None = None
        self._levels = {level: Covered() for level in levels}
        self._first_time, self._last_time = math.inf, -math.inf
        self.confidence_level = checks.level(confidence_level)
        self._side = side
        self._measure = "size" if side is None else "width" if side == "both" else "margin"
        self._segments = Segments()
        self._set_sizes: Counter[int] = Counter()
        self._width, self._score = Tally(), Tally()
        self._stretch = _WorstStretch()
        self._labelled = self._covered = 0
        self._n_alarms = 0
        self._alarms: list[tuple[int, Any]] = []
        self._alarm_times: dict[int, float] = {}

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Count some labels against their intervals. How they are batched changes no figure.

        It goes a column at a time, which keeps the loops in C.
        """
        if not outcomes:
            return
        sizes = self._sizes_of([each.interval for each in outcomes])
        _add_all(self._width, sizes)
        self._segments.add(outcomes, sizes)
        if self._side is None:
            self._set_sizes.update(map(int, sizes))
        elif self._side == "both":
            y, same = [each.y for each in outcomes], repeat(self.confidence_level)
            lower = [each.interval.lower for each in outcomes]
            upper = [each.interval.upper for each in outcomes]
            _add_all(self._score, map(interval_score, y, lower, upper, same))
        times = [_UNKNOWN if each.time is None else each.time for each in outcomes]
        if (first := min(times)) != _UNKNOWN:
            self._first_time = min(self._first_time, first)
            self._last_time = max(self._last_time, *filter(math.isfinite, times))
        for level, tally in self._levels.items():
            # A resumed run may have had other levels.
            known = [each for each in outcomes if each.levels and level in each.levels]
            issued = [(each.levels or {})[level] for each in known]
            for each, it, size in zip(known, issued, self._sizes_of(issued), strict=True):
                tally.add(each.y in it, size)
        covered = [each.covered for each in outcomes]
        self._stretch.add([each.row for each in outcomes], covered, times)
        self._labelled += len(outcomes)
        self._covered += sum(covered)
        alarms = [each for each in outcomes if each.alarm]
        self._n_alarms += len(alarms)
        for each in alarms[: ALARMS_KEPT - len(self._alarms)]:
            self._alarms.append((each.row, each.key))
            if each.time is not None:
                self._alarm_times[each.row] = each.time

    def _sizes_of(self, issued: Sequence[Any]) -> list[float]:
        """Return the widths or the sets' sizes. A bound on one side has only its margin."""
        if self._side is None:
            return [float(len(each)) for each in issued]
        if self._side == "both":
            return [each.upper - each.lower for each in issued]
        return [math.inf if basis_of(each) is None else self._margin(each) for each in issued]

    def _margin(self, bound: Interval) -> float:
        return bound.upper - bound.point if self._side == "upper" else bound.point - bound.lower

    def renumber(self, new_row: Callable[[int], int | None]) -> None:
        """Follow the rows so far to their numbers in a newer version of the file."""
        self._alarms = [(new_row(row) or row, key) for row, key in self._alarms]
        self._alarm_times = {new_row(row) or row: t for row, t in self._alarm_times.items()}
        self._stretch.renumber(lambda row: new_row(row) or row)

    def to_dict(self, *, rows: int, predictions: int, skipped: int = 0) -> dict[str, Any]:
        """Return the figures as valid JSON data, with None for a mean that does not exist."""
        figures: dict[str, Any] = {
            "rows": rows,
            "skipped": skipped,
            "predictions": predictions,
            "labelled": self._labelled,
            "confidence_level": self.confidence_level,
            "coverage": self._covered / self._labelled if self._labelled else None,
            **self._size_figures(),
            "worst_stretch": self._worst_stretch(),
            "n_alarms": self._n_alarms,
            "alarms": [
                {"row": row}
                | ({} if key is None else {"key": key})
                | self._named(time=self._alarm_times.get(row, _UNKNOWN))
                for row, key in self._alarms
            ],
            **self._named(first_time=self._first_time, last_time=self._last_time),
        }
        if self._levels:
            figures["levels"] = [
                {"confidence_level": level} | each.to_dict(self._measure)
                for level, each in self._levels.items()
            ]
        if segments := self._segments.to_list(self._measure):
            figures["segments"] = segments
        if self.features is not None:
            figures["features"] = list(self.features)
        if self.findings is not None:
            figures["findings"] = [finding.to_dict() for finding in self.findings]
        return figures

    def to_text(self, *, rows: int, predictions: int, skipped: int = 0) -> str:
        """Return the figures as a small table, without a final line break."""
        counts = f"{rows:,} ({predictions:,} predicted, {self._labelled:,} labelled"
        lines = [("rows", f"{counts}, {skipped:,} skipped)" if skipped else f"{counts})")]
        lines[:0] = dropped(rows, skipped)
        if span := self._named(first=self._first_time, last=self._last_time):
            lines.append(("times", f"{span['first']} to {span['last']}"))
        if self.features is not None:
            lines.append(("features", listed(list(map(repr, self.features)), FEATURES_PRINTED)))
        if worst := self._worst_stretch():
            lines += self._figures(worst)
        else:
            lines.append(("coverage", "unknown, since no prediction got a label"))
        return table(lines + [("advice", finding.message) for finding in self.findings or ()])

    def _figures(self, worst: Mapping[str, Any]) -> list[tuple[str, str]]:
        coverage = self._share(self._covered / self._labelled)
        lines = [("coverage", f"{coverage} (level {100 * self.confidence_level:.10g}%)")]
        lines += self._sizes().items()
        for level, tally in self._levels.items():
            each = tally.to_dict(self._measure)
            mean = mean_text(self._measure, each[json_name(self._measure)])
            lines.append((f"level {percent(level)}%", f"covered {each['coverage'] or 0:.1%}{mean}"))
        lines += self._segments.to_lines(self._measure)
        place = "in rows {:,} to {:,}".format(*sorted([worst["first_row"], worst["last_row"]]))
        if "first_time" in worst:
            place = f"from {worst['first_time']} to {worst['last_time']}, {place}"
        if self._side is not None:
            lines.append(("unbounded", self._unbounded_text()))
        lines += [
            ("worst stretch", f"{self._share(worst['coverage'])} {place}"),
            ("alarms", self._alarms_text()),
        ]
        explained = any(finding.kind == "young_keys" for finding in self.findings or ())
        if self._width.infinite > max(self._labelled / 2, 3 * self._needed()) and not explained:
            needs = f"more than {self._needed()} labels, and that many within any --half-life"
            lines.append(("", f"most intervals are unbounded: each key needs {needs}"))
        return lines

    def _worst_stretch(self) -> dict[str, Any] | None:
        worst, (first, last) = self._stretch.to_dict(), self._stretch.times
        return worst and worst | self._named(first_time=first, last_time=last)

    def _named(self, **times: float) -> dict[str, str]:
        """Return the times as text, or nothing if one of them is not known."""
        if self.style is None or not all(map(math.isfinite, times.values())):
            return {}
        return {name: self.style.text(t) for name, t in times.items()}

    def _size_figures(self) -> dict[str, Any]:
        mean = {json_name(self._measure): finite(self._width.mean())}
        if self._side is None:
            counts = sorted(self._set_sizes.items())
            return mean | {"sizes": [{"size": size, "labelled": n} for size, n in counts]}
        score = finite(self._score.mean())
        return mean | {"interval_score": score, "unbounded": self._width.infinite}

    def _sizes(self) -> dict[str, str]:
        width = amount(self._width.mean())
        if self._side is None:
            counts = sorted(self._set_sizes.items())
            shares = [f"{size}: {n / self._labelled:.1%}" for size, n in counts]
            return {"mean size": width, "sizes of sets": listed(shares, SIZES_PRINTED)}
        if self._side != "both":
            return {"mean margin": width}
        return {"mean width": width, "interval score": amount(self._score.mean())}

    def _needed(self) -> int:
        """Return the fewest labels that can bound an interval."""
        return round(self.confidence_level / (1 - self.confidence_level))

    def _share(self, share: float) -> str:
        """Format a coverage with enough digits to tell it from the level."""
        digits = max(1, round(-math.log10(1 - self.confidence_level)))
        return f"{share:.{digits}%}"

    def _unbounded_text(self) -> str:
        count = self._width.infinite
        return f"{count:,} (in the coverage, but not in the width or score)" if count else "0"

    def _alarms_text(self) -> str:
        if not self._n_alarms:
            return "0"
        # Rows in a list go without thousands separators, and repr disarms control characters.
        places = []
        for row, key in self._alarms[:ALARMS_PRINTED]:
            notes = [*self._named(time=self._alarm_times.get(row, _UNKNOWN)).values()]
            notes += [] if key is None else [f"key {key!r}"]
            places.append(f"{row} ({', '.join(notes)})" if notes else str(row))
        shown = listed(places, ALARMS_PRINTED, self._n_alarms)
        return f"{self._n_alarms:,}, at {'row' if self._n_alarms == 1 else 'rows'} {shown}"

    def _state(self) -> dict[str, Any]:
        return {
            "labelled": self._labelled,
            "covered": self._covered,
            "width": self._width._state(),
            "score": self._score._state(),
            "stretch": self._stretch._state(),
            "n_alarms": self._n_alarms,
            "alarms": list(self._alarms),
            "alarm_times": dict(self._alarm_times),
            "times": [self._first_time, self._last_time],
            "levels": {level: each._state() for level, each in self._levels.items()},
            "segments": self._segments._state(),
            "set_sizes": dict(self._set_sizes),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._labelled = checks.count("labelled", state["labelled"], 0)
        self._covered = checks.count("covered", state["covered"], 0)
        self._width._restore(state["width"])
        self._score._restore(state["score"])
        self._stretch._restore(state["stretch"])
        self._n_alarms = checks.count("n_alarms", state["n_alarms"], 0)
        self._alarms = [(checks.count("row", row, 0), key) for row, key in state["alarms"]]
        self._alarm_times = dict(state.get("alarm_times", {}))
        # Where earlier times were not stored, the first one stays unknown.
        self._first_time, self._last_time = map(float, state.get("times", (-math.inf, -math.inf)))
        for level, saved in state.get("levels", {}).items():
            if level in self._levels:
                self._levels[level]._restore(saved)
        self._segments._restore(state.get("segments", ()))
        for size, count in state.get("set_sizes", {}).items():
            self._set_sizes[checks.count("size", size, 0)] = checks.count("set_sizes", count)


class _WorstStretch:
    """The first run of `STRETCH` outcomes with the fewest hits. A shorter stream is one run."""

    def __init__(self) -> None:
        # Of the latest `STRETCH` outcomes.
        self._rows: list[int] = []
        self._covered = b""
        self._times: list[float] = []
        self._worst = (0, 0, 0)  # The hits, the first row and the last.
        self.times = _UNKNOWN, _UNKNOWN  # Its earliest and latest. Labels may come in any order.

    def add(self, rows: list[int], covered: Iterable[bool], times: list[float]) -> None:
        was_full = len(self._rows) == STRETCH
        rows, times, flags = self._rows + rows, self._times + times, self._covered + bytes(covered)
        length = min(len(rows), STRETCH)
        before = np.cumsum(np.frombuffer(b"\0" + flags, np.uint8), dtype=np.int64)
        hits = before[length:] - before[:-length]
        first = int(hits.argmin())
        if not was_full or hits[first] < self._worst[0]:
            last = first + length - 1
            self._worst = (int(hits[first]), rows[first], rows[last])
            known = list(filter(math.isfinite, times[first : last + 1])) or [_UNKNOWN]
            self.times = min(known), max(known)
        self._rows, self._covered, self._times = rows[-length:], flags[-length:], times[-length:]

    def renumber(self, new_row: Callable[[int], int]) -> None:
        self._rows = list(map(new_row, self._rows))
        hits, first, last = self._worst
        self._worst = hits, new_row(first), new_row(last)

    def to_dict(self) -> dict[str, Any] | None:
        if not (length := len(self._rows)):
            return None
        hits, first, last = self._worst
        return {"coverage": hits / length, "length": length, "first_row": first, "last_row": last}

    def _state(self) -> dict[str, Any]:
        return {
            "rows": array("q", self._rows),
            "covered": self._covered,
            "worst": self._worst,
            "times": array("d", [*self.times, *self._times]),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        start, end, *times = array("d", state.get("times", [_UNKNOWN] * (len(state["rows"]) + 2)))
        self._rows = [checks.count("row", row, 0) for row in state["rows"]]
        self._covered = bytes(checks.flag("covered", covered) for covered in state["covered"])
        self._times = times
        if not len(self._rows) == len(self._covered) == len(times) <= STRETCH:
            raise ValueError("the latest outcomes differ in number")
        self.times = start, end
        hits, first, last = (checks.count("worst", value, 0) for value in state["worst"])
        self._worst = (hits, first, last)


def dropped(rows: int, skipped: int) -> list[tuple[str, str]]:
    """Return the line that leads a summary if many rows were bad."""
    if skipped <= rows / 5:
        return []
    return [
        ("dropped", f"{skipped / rows:.0%} of the rows were bad, and the figures leave them out")
    ]


def _add_all(tally: Tally, values: Iterable[float]) -> None:
    deque(map(tally.add, values), maxlen=0)
