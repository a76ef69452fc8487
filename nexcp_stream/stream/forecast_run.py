"""Forecasts for every series in a table, where one bad series does not stop the others."""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from ..times import remarks
from ..times.doubt import CONFIRMED
from ..times.open_steps import Crowded
from ..times.remarks import BadSeries
from ..times.table import Reach
from .fields import Record, canonical, is_missing, joined_key, parts_of
from .forecast_series import ForecastSeries
from .loop import Loop
from .results import Prediction, Result
from .settings import Settings

# The fields of the records that a wide table is turned into.
_KEY, _VALUE = "series", "value"
# So many of the series that have one problem are named. The rest are only counted.
_MOST_NAMED = 5
# A series has no forecast if its times that do not fit are more than this share of the others.
_MOST_MISFITS = 0.1
# If under this share of a series' steps have a row, no row may mean 0.
_FEW_FILLED = 0.9
# After these a series takes no more records.
SPOILING = BadSeries, Crowded

Step = Callable[[Record, int], tuple[Result, ...]]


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
        kind: type[ForecastSeries] = ForecastSeries,
    ) -> None:
        self._table_settings = settings
        self._targets = list(targets) if len(targets) > 1 else []
        if self._targets:
            # These names cannot be those of a user's features or time.
            settings = dataclasses.replace(settings, key=f"\0{_KEY}", target=f"\0{_VALUE}")
        self.loop = Loop(model, settings, notify, kind=kind)
        self.problems: dict[Hashable, str] = {}
        self._notify = notify
        # For each series, the count and the first few of the times that have not fitted.
        self._misfit_counts: Counter[Hashable] = Counter()
        self._misfits: dict[Hashable, list[str]] = {}
        self._reaches: dict[Hashable, Reach] | None = None  # From the end of the rows.

    def step(self, record: Record, row: int) -> list[Result]:
        """Take one row, and return the earlier forecasts that it lets us check.

        A bad row raises ValueError or TypeError. A row that spoils its series does not.
        """
        return [it for each in self.melted(record) for it in self.take(each, row, self.loop.step)]

    def take(self, record: Record, row: int, step: Step) -> tuple[Result, ...]:
        """Take one series' record by a `step` of the loop, or by what stands in for that."""
        key_of = self.loop.key_of
        if self.problems and key_of(record) in self.problems:
            return ()
        try:
            return step(record, row)
        except remarks.Misfit as error:
            self._misfit_counts[key := key_of(record)] += 1
            if len(texts := self._misfits.setdefault(key, [])) < remarks.MOST_TEXTS:
                texts.append(f"{error} (row {row:,})")
        except SPOILING as error:
            self.problems[key_of(record)] = f"{error} (row {row})"
        return ()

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

    def finish(self) -> None:
        """Settle what only the end of the rows shows: the last time, and if its step is whole."""
        table, all_series = self.loop.plan.table, dict(self.loop.items())
        table.last, table.unfinished = -math.inf, None
        self._reaches = {}
        if not all_series or not self.loop.plan.reads_time:
            return
        self._reaches = {key: series.reach() for key, series in all_series.items()}
        table.settle_last([each for key, each in self._reaches.items() if key not in self.problems])
        style, last = next(iter(all_series.values())).style, table.last
        ends = (end for series in all_series.values() for end in series.ends())
        if table.settle_unfinished(ends, style):
            self._notify(
                f"the last step, from {style.text(last)}, looks unfinished, so it is left "
                "out and forecast; under a checkpoint it is learned once it is whole"
            )
        if (first := table.partial_first(style)) is not None:
            self._notify(
                f"the rows begin in the middle of the step from {style.text(first)}, whose low sum "
                "widens the intervals; leave out that step's rows"
            )
        if table.absent_is_zero:
            table.afford(
                sum(each.empty + each.steps_to(table.last) for each in self._reaches.values())
            )

    def forecasts(self) -> Iterator[list[Prediction]]:
        """Yield each series' predictions, and then give the notices about those that fall short."""
        short = {}
        if self._reaches is None:
            self.finish()
        for key, series in self.loop.settled().items():
            if key in self.problems:
                continue
            try:
                self._refuse_misfits(key, series)
                predictions = series.forecast()
            except BadSeries as error:
                self.problems[key] = str(error)
                continue
            self._remark_on_absent(key, series)
            if step := next((each.step for each in predictions if self._is_blind(each)), None):
                short[key] = (
                    f"its {series.values:,} values are too few, so the intervals are "
                    f"unbounded from step {step} on; give it more history, a shorter horizon or "
                    "a lower level, or pool it with other series"
                )
            yield predictions
        made = {key: each.remarks for key, each in self.loop.items() if key not in self.problems}
        for notice in remarks.notices(made):
            self._notify(notice)
        self._name("has no forecast", self.problems)
        self._name("is too short for its horizon", short)

    def _refuse_misfits(self, key: Hashable, series: ForecastSeries) -> None:
        """Refuse a series in which times that repeat or go back are no longer rare slips."""
        count = self._misfit_counts[key] + len(series.remarks.get("misfit", ()))
        for text in self._misfits.get(key, ()):
            series.remarks.add("misfit", series.style, text)
        if count >= CONFIRMED and count > _MOST_MISFITS * series.new_values:
            raise BadSeries(next(iter(series.remarks["misfit"])).removesuffix(remarks.LEFT_OUT))

    def _remark_on_absent(self, key: Hashable, series: ForecastSeries) -> None:
        table, reach = self.loop.plan.table, (self._reaches or {}).get(key)
        if table.absent_is_zero or reach is None:
            return
        if self.loop.settings.absent is None and series.filled < _FEW_FILLED:
            series.remarks.add("sparse", series.style, f"{1 - series.filled:.0%}")
        if reach.steps_to(table.last) > 0:
            series.remarks.add("ended", series.style, reach.end(table.last) or 0.0, table.last)

    def _is_blind(self, prediction: Prediction) -> bool:
        """Say whether an interval is as wide as it would be with no data."""
        low, high = self.loop.plan.y_range
        interval, side = prediction.interval, getattr(self.loop.model, "side", "both")
        if side == "both":
            return interval.width == math.inf or (interval.lower, interval.upper) == (low, high)
        return (interval.upper if side == "upper" else -interval.lower) == math.inf

    def _name(self, verdict: str, reasons: Mapping[Hashable, str]) -> None:
        """Give one notice for each cause. Reasons with the same advice have the same cause."""
        by_cause: dict[str, list[Hashable]] = {}
        for key, reason in reasons.items():
            by_cause.setdefault(re.sub(r"[^a-z]", "", reason.rpartition("; ")[2]), []).append(key)
        for keys in by_cause.values():
            name, ending = "" if keys[0] is None else f" {keys[0]!r}", ""
            if len(keys) > 1:
                some = ", ".join(map(repr, keys[:_MOST_NAMED])) + ", ..." * (
                    len(keys) > _MOST_NAMED
                )
                ending = f". This holds for {len(keys):,} series ({some})"
            self._notify(f"the series{name} {verdict}: {reasons[keys[0]]}{ending}")


def _key_in(record: Record, by: str) -> Hashable:
    key = record.get(by) if by in record else joined_key(map(record.get, parts_of(by)))
    if is_missing(key):
        raise ValueError(f"{by!r} must hold the key, got nothing; give each row one")
    return canonical(key)
