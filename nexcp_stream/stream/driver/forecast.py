"""Forecasts for the series in an input that has an end."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...times.table import TooManySteps
from ..advice.past_forecasts import PastForecasts
from ..backtest import Backtest
from ..fields import Record
from ..forecast_run import ForecastRun, Step
from ..settings import Settings
from . import workers
from .driver import Driver
from .order import Order
from .resume import ByTime, ByValues
from .source import Source, WrongCall
from .stored_run import StoredRun

_ROWS_PER_REDRAW = 256


class Forecast(Driver):
    """Teaches a `ForecastRun`, its `series`, the rows that a stored run has not learned.

    `past` tells how the forecasts that matured on the way did.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        source: Source,
        stored: StoredRun | None = None,
        *,
        reports: bool = True,
        jobs: int = 1,
    ) -> None:
        # A frame says "no features" in another way than a command, and both use one checkpoint.
        settings = dataclasses.replace(settings, features=settings.features or None)
        self.past = PastForecasts(model.confidence_level, model.horizon, model.side)
        self.stored = stored = stored or StoredRun()
        if not settings.backtest:
            self.series = ForecastRun(model, settings, source.targets, source.notice)
        elif stored.path is None:
            self.series = Backtest(model, settings, source.targets, source.notice, self.past.update)
        else:
            raise WrongCall(
                "a backtest starts from the first row and saves nothing; leave out the checkpoint"
            )
        stored.restore(self.series.loop)
        super().__init__(self.series.loop, source, reports=reports)
        self.accepted, self._refused, self._jobs = 0, False, jobs
        for _, series in self.loop.items():
            series.forget_coming()  # The input gives its own.

    def learn(self, moved: Callable[[int], object]) -> None:
        """Take the rows that are new. `moved` is told now and then how many rows are done."""
        try:
            self._learn(moved)
            self.series.finish()
        except TooManySteps as error:
            raise WrongCall(str(error)) from None

    def _learn(self, moved: Callable[[int], object]) -> None:
        source, stored = self.source, self.stored
        rule = ByTime if self.loop.plan.reads_time else ByValues
        with stored.restoring():
            self._known = rule(self.series, source, stored) if stored.path is not None else None
            if stored.state:
                self.past._restore(stored.state["summary"])
        is_new, before = None if self._known is None else self._known.is_new, self._values()
        self.order = Order(self.loop, source)
        records = self._singles(is_new, moved)
        if workers.usable(self._jobs, self.loop, source):
            # The first rows may have to show the step that all the keys share.
            while self.loop.plan.table.awaits_grid and (first := next(records, None)) is not None:
                self._take([first], self.loop.step)
            with workers.Workers(self.loop, source, self._jobs, self.past) as pool:
                self._take(pool.ahead(records), pool.step)
        else:
            self._take(records, self.loop.step)
        if not self.loop.plan.reads_time and (source.skipped or self._refused):
            source.notice(
                "a skipped row is no step, so the seasons may have slipped; give it an empty "
                "target instead, or name the column with the time"
            )
        if stored.state:
            source.notice(
                f"carrying on from {stored.path!r}; new values: {self._values() - before:,}"
            )
        stored.state.clear()  # The loop's may be large.

    def _singles(self, is_new: Any, moved: Callable[[int], object]) -> Iterator[Record]:
        """Yield the new records of single series."""
        melted = self.series.melted
        for count, record in enumerate(self.order.records):
            if not count % _ROWS_PER_REDRAW:
                self.loop.expect_times(self.source.time_style)
                moved(count)
            self.accepted += 1
            try:
                yield from filter(is_new, melted(record))
            except (TypeError, ValueError) as error:
                self._refuse(error)

    def _take(self, records: Iterable[Record], step: Step) -> None:
        source, take, check, refused = self.source, self.series.take, self.past.update, 0
        for record in records:
            try:
                for outcome in take(record, source.row, step):
                    check(outcome)  # type: ignore[arg-type]
            except (TypeError, ValueError) as error:
                if refused != (refused := source.row):  # A wide row counts once.
                    self._refuse(error)

    def _refuse(self, error: Exception) -> None:
        self._refused, self.accepted = True, self.accepted - 1
        self.source.refuse(error)

    def advise(self) -> None:
        super().advise()
        for finding in self.past.found(as_flags=self.source.as_flags):
            self.loop.notice(finding.message)

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        if self.stored.path is not None:
            self.stored.save(self._state)

    def _values(self) -> int:
        return sum(series.values for _, series in self.loop.items())

    def _state(self) -> dict[str, Any]:
        return self.source._state() | {
            "settings": self.loop.describe(),
            "loop": self.loop._state(),
            "input": self._known and self._known._state(),
            "table": self.loop.plan.table._state(),
            "summary": self.past._state(),
        }
