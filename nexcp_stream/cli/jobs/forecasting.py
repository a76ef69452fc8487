"""One ``nexcp forecast`` from start to end: reader, forecasters, output and checkpoint."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from typing import Any

from ...checkpoint import storage
from ...connectors.files import BadData, Reader, WrongCall
from ...report import plot
from ...report.forecast_summary import ForecastSummary
from ...report.style import PANELS
from ...stream import schema
from ...stream.fields import Record
from ...stream.forecast_run import ForecastRun
from ...stream.results import Prediction
from ..interrupts import Interrupts
from ..progress import Progress
from . import saved_run
from .collector import collecting_rarely
from .reporting import write_summary
from .request import Request
from .result_file import ResultFile
from .row_order import HeldRows, RowOrder
from .series_bookmark import SeriesBookmark

_ROWS_PER_REDRAW = 256


class ForecastJob:
    """Carries out a `Request`. Nothing is written or saved until all the rows are learned."""

    def __init__(self, request: Request, interrupts: Interrupts) -> None:
        if request.carry_on and request.settings.time is not None:
            raise WrongCall("--time tells which rows are new, so leave out --carry-on")
        self._request = request
        self._interrupts = interrupts
        self._progress = Progress(quiet=request.quiet)
        model = request.model
        self._summary = ForecastSummary(model.confidence_level, model.horizon, model.side)
        self._bookmark: SeriesBookmark | None = None
        self._accepted = 0

    def run(self) -> str | None:
        """Return what is amiss if some series have no forecast. Raise `BadData` if none has."""
        request, notice = self._request, self._progress.notice
        state = saved_run.load(request)
        with collecting_rarely(), request.reader(notice=notice) as reader:
            first: list[Record] = list(islice(reader, 1))
            self._run = ForecastRun(request.model, request.settings, reader.targets, notice)
            self._run.loop.plan.checks_forecasts = request.reports
            if request.checkpoint is not None and request.settings.time is None:
                self._bookmark = SeriesBookmark(request, reader.targets)
            if state is not None:
                with saved_run.restoring(request.checkpoint, state):
                    self._restore(state)
            before = self._values()
            try:
                self._learn(self._in_order(first, reader), reader)
            finally:
                self._progress.stop()
            if state is not None:
                new = self._values() - before
                notice(f"carrying on from {request.checkpoint!r}; new values: {new:,}")
            del state
            self._finish(reader)
        return self._left_out()

    def _in_order(self, first: list[Record], reader: Reader) -> Iterator[Record]:
        request, notice = self._request, self._progress.notice
        records: Iterator[Record] = chain(first, reader)
        held = None
        if request.settings.time is not None:
            order = RowOrder(request, first[0] if first else {})
            # No forecast is due before the end, so a pipe too can wait to be sorted.
            rows, goes_back = (0, True) if request.is_pipe else order.survey()[:2]
            if goes_back and rows <= order.most_rows:
                held = HeldRows(islice(records, order.most_rows + 1), reader)
                if held.error is not None:
                    raise held.error
                if len(held.records) <= order.most_rows:
                    order.sort(held, notice)
                    records, goes_back = iter(held), False
                else:
                    records, held = chain(held, records), None
            if goes_back:
                records = order.watched(records, reader, notice)
        self._progress.follow(reader, held)
        return records

    def _learn(self, records: Iterator[Record], reader: Reader) -> None:
        step, check, bookmark = self._run.step, self._summary.update, self._bookmark
        for count, record in enumerate(records):
            if not count % _ROWS_PER_REDRAW:
                self._run.loop.plan.time_style = reader.time_style
                self._progress.update(count)
            learned = () if bookmark is None else bookmark.add(record)
            try:
                if len(learned) < len(reader.targets):
                    for outcome in step(record, reader.row, learned):
                        check(outcome)  # type: ignore[arg-type]
            except (TypeError, ValueError) as error:
                reader.reject(str(error))
            else:
                self._accepted += 1

    def _finish(self, reader: Reader) -> None:
        request, run = self._request, self._run
        forecasts = run.forecasts()
        shown = list(islice(forecasts, PANELS))
        if not shown:
            raise BadData(self._left_out() or f"{reader.name}: there are no good rows")
        self._interrupts.idle = False
        series = self._write(chain(shown, forecasts), reader)
        if request.checkpoint is not None:
            storage.save({"run": self._state()}, request.checkpoint)
        counts: dict[str, Any] = {
            "rows": self._accepted + reader.skipped,
            "skipped": reader.skipped,
            "series": series,
            "problems": run.problems,
        }
        write_summary(request.summary, self._summary.to_dict(**counts))
        if request.plot is not None:
            target = request.settings.target if len(reader.targets) == 1 else "value"
            plot.save_forecasts(
                run, shown, request.plot, series=series, target=target, title=request.title
            )
        self._progress.say(self._summary.to_text(**counts))

    def _write(self, forecasts: Iterator[list[Prediction]], reader: Reader) -> int:
        """Write the forecasts, and return how many series they are of."""
        request, style = self._request, reader.time_style
        columns = schema.of_settings(self._run.loop.settings, "forecast")
        types = {"time": datetime if style.dates else float}
        file = ResultFile(request.output, request.output_format, columns, types, style.zone)
        series = 0
        file.open()
        try:
            for predictions in forecasts:
                file.write(predictions)
                series += 1
            file.close()
        finally:
            file.discard()
        return series

    def _left_out(self) -> str | None:
        problems = self._run.problems
        if not problems:
            return None
        key, reason = next(iter(problems.items()))
        if key is None:
            return "there is no forecast" + (f": {reason}" if self._request.quiet else "")
        count = len(problems.keys() | dict(self._run.loop.items()).keys())
        first = f"; the first is {key!r}: {reason}" if self._request.quiet else ""
        return f"there is no forecast for {len(problems):,} of {count:,} series{first}"

    def _values(self) -> int:
        return sum(series.values for _, series in self._run.loop.items())

    def _state(self) -> dict[str, Any]:
        return {
            "settings": self._run.loop.describe(),
            "loop": self._run._state(),
            "input": None if self._bookmark is None else self._bookmark._state(),
            "habits": self._request.reading.habits._state(),
            "summary": self._summary._state(),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        saved_run.check_settings(self._request, state["settings"], self._run.loop.describe())
        self._run._restore(state["loop"])
        self._summary._restore(state["summary"])
        if self._bookmark is not None:
            self._bookmark.follow(state["input"])
