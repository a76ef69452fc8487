"""How the forecasts that matured during a run did, step by step."""

from collections.abc import Mapping
from typing import Any

from ..stream.advice.past_forecasts import PastForecasts
from .summary import dropped
from .wording import amount, table

# The text shows at most so many steps, evenly spread. The JSON has them all.
_STEPS_PRINTED = 6


class ForecastSummary:
    """Shows how a run's `past` forecasts did."""

    def __init__(self, past: PastForecasts) -> None:
        self._past = past

    def to_dict(
        self, *, rows: int, series: int, problems: Mapping[Any, str], skipped: int = 0
    ) -> dict[str, Any]:
        """Return the figures as valid JSON data, with None for a mean that does not exist."""
        return {
            "rows": rows,
            "skipped": skipped,
            "series": series,
            "not_forecast": [{"key": key, "reason": why} for key, why in problems.items()],
            "confidence_level": self._past.confidence_level,
            "steps": [
                {
                    "step": step,
                    "checked": checked,
                    "coverage": covered / checked if checked else None,
                    "mean_width": width,
                }
                for step, (checked, covered, width) in enumerate(
                    zip(
                        self._past.checked,
                        self._past.covered,
                        self._past.mean_widths(),
                        strict=True,
                    ),
                    1,
                )
            ],
            "findings": [each.to_dict() for each in self._past.found(as_flags=True)],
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
        level = f"{100 * self._past.confidence_level:.10g}%"
        lines.append(("past forecasts", f"of single steps, against the level of {level}"))
        size = "mean width" if self._past.side == "both" else "mean margin"
        stride = max((len(steps) - 1) / (_STEPS_PRINTED - 1), 1)
        for index in sorted({round(n * stride) for n in range(min(len(steps), _STEPS_PRINTED))}):
            step = steps[index]
            coverage = f"covered {step['coverage']:.1%} of {step['checked']:,}"
            lines.append(
                (f"  step {step['step']}", f"{coverage}, {size} {amount(step['mean_width'])}")
            )
        return table(lines + [("advice", each["message"]) for each in figures["findings"]])
