"""How the forecasts that matured during a run did, step by step."""

import math
from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.tally import Tally
from ..stream.advice.findings import short_forecasts
from ..stream.results import Outcome
from .summary import amount, dropped, finite, table

# The text shows at most so many steps, evenly spread. The JSON has them all.
_STEPS_PRINTED = 6


class ForecastSummary:
    """Coverage and width for each step ahead, over the bounded intervals of all series."""

    def __init__(self, confidence_level: float, horizon: int, side: str = "both") -> None:
        self.confidence_level = checks.level(confidence_level)
        self._side = side
        self._widths = [Tally() for _ in range(horizon)]
        self._checked, self._covered = [0] * horizon, [0] * horizon

    def update(self, outcome: Outcome) -> None:
        """Count one value against a forecast that was made for it."""
        interval, index = outcome.interval, (outcome.step or 1) - 1
        low = interval.point if self._side == "upper" else interval.lower
        high = interval.point if self._side == "lower" else interval.upper
        if high - low < math.inf:
            self._widths[index].add(high - low)
            self._checked[index] += 1
            self._covered[index] += outcome.covered

    def to_dict(
        self, *, rows: int, series: int, problems: Mapping[Any, str], skipped: int = 0
    ) -> dict[str, Any]:
        """Return the figures as valid JSON data, with None for a mean that does not exist."""
        return {
            "rows": rows,
            "skipped": skipped,
            "series": series,
            "not_forecast": [{"key": key, "reason": why} for key, why in problems.items()],
            "confidence_level": self.confidence_level,
            "steps": [
                {
                    "step": step,
                    "checked": checked,
                    "coverage": covered / checked if checked else None,
                    "mean_width": finite(width.mean()) if checked else None,
                }
                for step, (checked, covered, width) in enumerate(
                    zip(self._checked, self._covered, self._widths, strict=True), 1
                )
            ],
            "findings": self._findings(),
        }

    def to_text(
        self, *, rows: int, series: int, problems: Mapping[Any, str], skipped: int = 0
    ) -> str:
        """Return the figures as a small table, without a final line break."""
        figures = self.to_dict(rows=rows, series=series, problems=problems)
        lines = [
            *dropped(rows, skipped),
            ("rows", f"{rows:,}" + (f" ({skipped:,} skipped)" if skipped else "")),
            ("series", f"{series:,} forecast" + (f", {len(problems):,} not" if problems else "")),
        ]
        steps = [each for each in figures["steps"] if each["checked"]]
        if not steps:
            lines.append(("coverage", "unknown, since no bounded forecast has matured yet"))
            return table(lines)
        level = f"{100 * self.confidence_level:.10g}%"
        lines.append(("past forecasts", f"of single steps, against the level of {level}"))
        size = "mean width" if self._side == "both" else "mean margin"
        stride = max((len(steps) - 1) / (_STEPS_PRINTED - 1), 1)
        for index in sorted({round(n * stride) for n in range(min(len(steps), _STEPS_PRINTED))}):
            step = steps[index]
            coverage = f"covered {step['coverage']:.1%} of {step['checked']:,}"
            lines.append(
                (f"  step {step['step']}", f"{coverage}, {size} {amount(step['mean_width'])}")
            )
        return table(lines + [("advice", each["message"]) for each in figures["findings"]])

    def _findings(self) -> list[dict[str, Any]]:
        counts = self._checked[0], sum(self._checked), sum(self._covered)
        finding = short_forecasts(self.confidence_level, *counts, as_flags=True)
        return [] if finding is None else [finding.to_dict()]

    def _state(self) -> dict[str, Any]:
        return {
            "widths": [width._state() for width in self._widths],
            "checked": list(self._checked),
            "covered": list(self._covered),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        for width, saved in zip(self._widths, state["widths"], strict=True):
            width._restore(saved)
        self._checked, self._covered = (
            [checks.count(name, count, 0) for count in state[name]]
            for name in ("checked", "covered")
        )
