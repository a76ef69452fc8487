"""How the forecasts that matured during a run did, step by step."""

import math
from collections.abc import Mapping
from typing import Any

from ...core import checks
from ...core.tally import Tally
from ..results import Outcome
from .findings import Finding, short_forecasts


class PastForecasts:
    """The coverage and the width at each step ahead, over the bounded intervals of all series."""

    def __init__(self, confidence_level: float, horizon: int, side: str = "both") -> None:
        self.confidence_level, self.side = checks.level(confidence_level), side
        self.widths = [Tally() for _ in range(horizon)]
        self.checked, self.covered = [0] * horizon, [0] * horizon

    def update(self, outcome: Outcome) -> None:
        """Count one value against a forecast that was made for it."""
        interval, index = outcome.interval, (outcome.step or 1) - 1
        low = interval.point if self.side == "upper" else interval.lower
        high = interval.point if self.side == "lower" else interval.upper
        if high - low < math.inf:
            self.widths[index].add(high - low)
            self.checked[index] += 1
            self.covered[index] += outcome.covered

    def found(self, *, as_flags: bool) -> list[Finding]:
        """Return a finding if clearly too few were covered."""
        counts = self.checked[0], sum(self.checked), sum(self.covered)
        finding = short_forecasts(self.confidence_level, *counts, as_flags=as_flags)
        return [] if finding is None else [finding]

    def _state(self) -> dict[str, Any]:
        return {
            "widths": [width._state() for width in self.widths],
            "checked": list(self.checked),
            "covered": list(self.covered),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        for width, saved in zip(self.widths, state["widths"], strict=True):
            width._restore(saved)
        self.checked, self.covered = (
            [checks.count(name, count, 0) for count in state[name]]
            for name in ("checked", "covered")
        )
