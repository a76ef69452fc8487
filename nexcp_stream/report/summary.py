"""What a run amounted to, as text and as JSON."""

import math
from array import array
from collections import deque
from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.tally import Tally, interval_score
from ..stream.results import Outcome

# The number of consecutive outcomes over which the worst coverage is taken.
STRETCH = 200
# All alarms are counted. So many are kept with their rows, and so many are printed.
ALARMS_KEPT = 1000
ALARMS_PRINTED = 10


class Summary:
    """The figures of `metrics` and more, at O(1) per outcome and in bounded memory."""

    def __init__(self, confidence_level: float, side: str = "both") -> None:
        self.confidence_level = checks.level(confidence_level)
        self._side = side
        self._width, self._score = Tally(), Tally()
        self._stretch = _WorstStretch()
        self._labelled = self._covered = 0
        self._n_alarms = 0
        self._alarms: list[tuple[int, Any]] = []

    def update(self, outcome: Outcome) -> None:
        """Count one label against the interval that was issued for it."""
        lower, upper = outcome.interval.lower, outcome.interval.upper
        if self._side == "both":
            self._width.add(upper - lower)
            self._score.add(interval_score(outcome.y, lower, upper, self.confidence_level))
        else:  # A one-sided bound has no width but its margin from the prediction, and no score.
            point = outcome.interval.point
            margin = upper - point if self._side == "upper" else point - lower
            self._width.add(math.inf if outcome.interval._basis is None else margin)
        self._stretch.update(outcome.row, outcome.covered)
        self._labelled += 1
        self._covered += outcome.covered
        if outcome.alarm:
            self._n_alarms += 1
            if len(self._alarms) < ALARMS_KEPT:
                self._alarms.append((outcome.row, outcome.key))

    def to_dict(self, *, rows: int, predictions: int, skipped: int = 0) -> dict[str, Any]:
        """Return the figures as valid JSON data, with None for a mean that does not exist."""
        return {
            "rows": rows,
            "skipped": skipped,
            "predictions": predictions,
            "labelled": self._labelled,
            "confidence_level": self.confidence_level,
            "coverage": self._covered / self._labelled if self._labelled else None,
            "mean_width": _finite(self._width.mean()),
            "interval_score": _finite(self._score.mean()),
            "unbounded": self._width.infinite,
            "worst_stretch": self._stretch.to_dict(),
            "n_alarms": self._n_alarms,
            "alarms": [
                {"row": row} if key is None else {"row": row, "key": key}
                for row, key in self._alarms
            ],
        }

    def to_text(self, *, rows: int, predictions: int, skipped: int = 0) -> str:
        """Return the figures as a small table, without a final line break."""
        counts = f"{rows:,} ({predictions:,} predicted, {self._labelled:,} labelled"
        lines = {"rows": f"{counts}, {skipped:,} skipped)" if skipped else f"{counts})"}
        if worst := self._stretch.to_dict():
            lines |= {
                "coverage": f"{self._share(self._covered / self._labelled)} "
                f"(level {100 * self.confidence_level:.10g}%)",
                **self._sizes(),
                "unbounded": self._unbounded_text(),
                "worst stretch": f"{self._share(worst['coverage'])} "
                f"in rows {worst['first_row']:,} to {worst['last_row']:,}",
                "alarms": self._alarms_text(),
            }
            if self._width.infinite > max(self._labelled / 2, 3 * self._needed()):
                lines[""] = (
                    "most intervals are unbounded: each key needs more than "
                    f"{self._needed()} labels, and that many within any --half-life"
                )
        else:
            lines["coverage"] = "unknown, since no prediction got a label"
        return "\n".join(f"{name:<16}{text}" for name, text in lines.items())

    def _sizes(self) -> dict[str, str]:
        width = _amount(self._width.mean())
        if self._side != "both":
            return {"mean margin": width}
        return {"mean width": width, "interval score": _amount(self._score.mean())}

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
        places = [
            str(row) if key is None else f"{row} (key {key!r})"
            for row, key in self._alarms[:ALARMS_PRINTED]
        ]
        rest = self._n_alarms - len(places)
        return (
            f"{self._n_alarms:,}, at {'row' if self._n_alarms == 1 else 'rows'} {', '.join(places)}"
            + (f" and {rest:,} more" if rest else "")
        )

    def _state(self) -> dict[str, Any]:
        return {
            "labelled": self._labelled,
            "covered": self._covered,
            "width": self._width._state(),
            "score": self._score._state(),
            "stretch": self._stretch._state(),
            "n_alarms": self._n_alarms,
            "alarms": list(self._alarms),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._labelled = checks.count("labelled", state["labelled"], 0)
        self._covered = checks.count("covered", state["covered"], 0)
        self._width._restore(state["width"])
        self._score._restore(state["score"])
        self._stretch._restore(state["stretch"])
        self._n_alarms = checks.count("n_alarms", state["n_alarms"], 0)
        self._alarms = [(checks.count("row", row, 0), key) for row, key in state["alarms"]]


class _WorstStretch:
    """The first run of `STRETCH` outcomes with the fewest hits. A shorter stream is one run."""

    def __init__(self) -> None:
        self._rows: deque[int] = deque(maxlen=STRETCH)
        self._covered: deque[bool] = deque(maxlen=STRETCH)
        self._hits = 0
        self._worst = (0, 0, 0)  # The hits, the first row and the last.

    def update(self, row: int, covered: bool) -> None:
        recent = self._covered
        full = len(recent) == STRETCH
        self._hits += covered - recent[0] if full else covered
        recent.append(covered)
        self._rows.append(row)
        if not full or self._hits < self._worst[0]:
            self._worst = (self._hits, self._rows[0], row)

    def to_dict(self) -> dict[str, Any] | None:
        if not (length := len(self._rows)):
            return None
        hits, first, last = self._worst
        return {"coverage": hits / length, "length": length, "first_row": first, "last_row": last}

    def _state(self) -> dict[str, Any]:
        return {
            "rows": array("q", self._rows),
            "covered": bytes(self._covered),
            "worst": self._worst,
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        for row, covered in zip(state["rows"], state["covered"], strict=True):
            self.update(checks.count("row", row, 0), checks.flag("covered", covered))
        hits, first, last = (checks.count("worst", value, 0) for value in state["worst"])
        self._worst = (hits, first, last)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _amount(value: float) -> str:
    if value == math.inf:
        return "infinite"
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:.4g}"
