"""How the forecasts that matured during a run did, step by step."""

import math
from collections.abc import Mapping
from operator import add
from typing import Any

from ...core import checks
from ..results import Outcome
from .findings import Finding, short_forecasts

# Widths are summed as whole multiples of this power of a half, so that their order plays no part.
_BITS = 256


class PastForecasts:
    """The coverage and the width at each step ahead, over the bounded intervals of all series."""

    def __init__(self, confidence_level: float, horizon: int, side: str = "both") -> None:
        self.confidence_level, self.side = checks.level(confidence_level), side
        self._widths = [0] * horizon
        self.checked, self.covered = [0] * horizon, [0] * horizon

    def update(self, outcome: Outcome) -> None:
        """Count one value against a forecast that was made for it."""
        interval, index = outcome.interval, (outcome.step or 1) - 1
        low = interval.point if self.side == "upper" else interval.lower
        high = interval.point if self.side == "lower" else interval.upper
        if high - low < math.inf:
            self._widths[index] += int(math.ldexp(high - low, _BITS))
            self.checked[index] += 1
            self.covered[index] += outcome.covered

    def blank(self) -> "PastForecasts":
        """Return a tally like this one, which has counted nothing."""
        return PastForecasts(self.confidence_level, len(self.checked), self.side)

    def absorb(self, other: "PastForecasts") -> None:
        """Count all that another has counted."""
        self._widths[:] = map(add, self._widths, other._widths)
        self.checked[:] = map(add, self.checked, other.checked)
        self.covered[:] = map(add, self.covered, other.covered)

    def mean_widths(self) -> list[float | None]:
        """Return the mean width at each step, or None where none was checked."""
        pairs = zip(self._widths, self.checked, strict=True)
        return [total / (count << _BITS) if count else None for total, count in pairs]

    def found(self, *, as_flags: bool) -> list[Finding]:
        """Return a finding if clearly too few were covered."""
        counts = self.checked[0], sum(self.checked), sum(self.covered)
        finding = short_forecasts(self.confidence_level, *counts, as_flags=as_flags)
        return [] if finding is None else [finding]

    def _state(self) -> dict[str, Any]:
        return {
            "widths": [{"total": _as_floats(total)} for total in self._widths],
            "checked": list(self.checked),
            "covered": list(self.covered),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        for step, saved in zip(range(len(self._widths)), state["widths"], strict=True):
            self._widths[step] = sum(int(math.ldexp(part, _BITS)) for part in saved["total"])
        self.checked, self.covered = (
            [checks.count(name, count, 0) for count in state[name]]
            for name in ("checked", "covered")
        )


def _as_floats(total: int) -> list[float]:
    """Return a sum of widths as the nearest float, and what that leaves."""
    nearest = float(total)
    return [math.ldexp(part, -_BITS) for part in (nearest, total - int(nearest))]
