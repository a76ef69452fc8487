"""Forecasts for every series in a table, where one bad series does not stop the others."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from .fields import Record, canonical, is_missing, joined_key, parts_of
from .forecast_series import BadSeries
from .loop import Loop
from .results import Prediction, Result
from .settings import Settings

# The fields of the records that a wide table is turned into.
_KEY, _VALUE = "series", "value"
# So many series are named with their problems. The rest are only counted.
_MOST_NAMED = 20


class ForecastRun:
    """Takes a table's records in time order, and then gives the forecasts of all its series.

    With several `targets`, each is a series of its own, whose key is its name, after any other key.
    `problems` holds, by key, why a series has no forecast.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        targets: Sequence[str],
        notify: Callable[[str], object],
    ) -> None:
        self._table_settings = settings
        self._targets = list(targets) if len(targets) > 1 else []
        if self._targets:
            # These names cannot be those of a user's features or time.
            settings = dataclasses.replace(settings, key=f"\0{_KEY}", target=f"\0{_VALUE}")
        self.loop = Loop(model, settings, notify)
        self.problems: dict[Hashable, str] = {}
        self._notify = notify

    def step(
        self, record: Record, row: int, is_new: Callable[[Record], bool] | None = None
    ) -> list[Result]:
        """Take one row, and return the earlier forecasts that it lets us check.

        A bad row raises ValueError or TypeError. A row that spoils its series does not. `is_new` is
        asked of each series' record, which is passed over if it says no.
        """
        loop, problems = self.loop, self.problems
        outcomes: list[Result] = []
        for each in self.melted(record):
            if (is_new and not is_new(each)) or (problems and loop.key_of(each) in problems):
                continue
            try:
                outcomes += loop.step(each, row)
            except BadSeries as error:
                problems[loop.key_of(each)] = f"{error} (row {row})"
        return outcomes

    def melted(self, record: Record) -> Sequence[Record]:
        """Return the record of each series that has a share in a row."""
        if not self._targets:
            return (record,)
        settings, by = self.loop.settings, self._table_settings.key
        shared = {name: value for name, value in record.items() if name not in self._targets}
        prefix = None if by is None else _key_in(record, by)
        return [
            shared
            | {
                str(settings.key): target if by is None else f"{prefix}/{target}",
                settings.target: record.get(target),
            }
            for target in self._targets
        ]

    def forecasts(self) -> Iterator[list[Prediction]]:
        """Yield each series' predictions, and then give the notices about those that fall short."""
        short = {}
        for key, series in self.loop.settled().items():
            if key in self.problems:
                continue
            try:
                predictions = series.forecast()
            except BadSeries as error:
                self.problems[key] = str(error)
                continue
            if step := next((each.step for each in predictions if self._is_blind(each)), None):
                short[key] = (
                    f"its {series.values:,} values are too few, so the intervals are "
                    f"unbounded from step {step} on; give it more history, a shorter horizon or "
                    "a lower level, or pool it with other series"
                )
            yield predictions
        self._name("has no forecast", self.problems)
        self._name("is too short for its horizon", short)

    def _is_blind(self, prediction: Prediction) -> bool:
        """Say whether an interval is as wide as it would be with no data."""
        low, high = self.loop.plan.y_range
        interval, side = prediction.interval, getattr(self.loop.model, "side", "both")
        if side == "both":
            return interval.width == math.inf or (interval.lower, interval.upper) == (low, high)
        return (interval.upper if side == "upper" else -interval.lower) == math.inf

    def _name(self, verdict: str, reasons: Mapping[Hashable, str]) -> None:
        for key, reason in list(reasons.items())[:_MOST_NAMED]:
            self._notify(f"the series{'' if key is None else f' {key!r}'} {verdict}: {reason}")
        if (rest := len(reasons) - _MOST_NAMED) > 0:
            self._notify(f"and each of {rest:,} more series {verdict}")


def _key_in(record: Record, by: str) -> Hashable:
    key = record.get(by) if by in record else joined_key(map(record.get, parts_of(by)))
    if is_missing(key):
        raise ValueError(f"{by!r} must hold the key, got nothing; give each row one")
    return canonical(key)
