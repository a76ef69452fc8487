"""A pool as it is stored: what it was made for, and its `Panel`."""

import math
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..stored import Stored
from .panel import Panel


class Pool(Stored):
    """All that the keys of one model have learned together.

    Parameters
    ----------
    confidence_level
        The level of the keys' model, which sets how many scores are kept.
    tails
        How many ends of its intervals share the miss rate: 1 or 2.
    given
        Whether predictions are trained elsewhere, and so are good from a key's first row.
    horizon
        The most steps that a forecaster looks ahead, or None for a regressor.
    """

    def __init__(
        self, confidence_level: float, tails: int, given: bool, horizon: int | None
    ) -> None:
        self.confidence_level = checks.level(confidence_level)
        self.tails = checks.count("tails", tails)
        self.given = checks.flag("given", given)
        self.horizon = None if horizon is None else checks.count("horizon", horizon)
        self.panel = Panel(self.confidence_level, self.tails, self.given, self.horizon or 0, False)
        # For forecasts with cutoffs: the time of the latest target, and a pool for each step ahead.
        self.learned = -math.inf
        self._steps: dict[int, Pool] = {}

    def of_step(self, step: int, *, keep: bool = True) -> "Pool":
        """Return the pool of a step ahead. Without `keep`, a new one is no part of this pool."""
        if (pool := self._steps.get(step)) is None:
            pool = Pool(**self._built_with())
            pool.panel = Panel(self.confidence_level, self.tails, self.given, 0, True)
        return self._steps.setdefault(step, pool) if keep else pool

    def __deepcopy__(self, memo: dict[int, Any]) -> "Pool":
        twin = Pool(**self._built_with())
        twin._restore(self._state())  # The state is a copy already.
        return twin

    def _state(self) -> dict[str, Any]:
        steps = {step: pool._state() for step, pool in self._steps.items()}
        return self.panel.state() | ({"steps": steps, "learned": self.learned} if steps else {})

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.panel.restore(state)
        self.learned = float(state.get("learned", -math.inf))
        for step, saved in state.get("steps", {}).items():
            self.of_step(checks.count("step", step))._restore(saved)
