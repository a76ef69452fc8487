"""A pool as it is stored: what it was made for, and its `Panel`."""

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
        self.panel = Panel(self.confidence_level, self.tails, self.given, self.horizon or 0)

    def _state(self) -> dict[str, Any]:
        return self.panel.state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.panel.restore(state)
