"""The summary and the plot of a run, and the files that they go to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click
import orjson

from ...connectors.files.merge import NewRow
from ...report import plot
from ...report.summary import Summary, table
from ...report.trace import Trace
from ...stream.advice.findings import Findings
from ...stream.loop import Loop
from ...stream.results import Outcome, Result
from .request import Request

_UNJOINED = {
    "pending": "predictions still waiting for a label",
    "expired": "predictions that expired without a label",
    "repeated_ids": "predictions replaced by another with the same id",
    "early_labels": "labels still waiting for their features",
    "repeated_labels": "repeated labels ignored",
    "unknown_labels": "labels ignored for want of a prediction",
}


class Reporting:
    """Takes each result of a run, in the order of learning, and reports at its end."""

    def __init__(self, request: Request, loop: Loop, notice: Callable[[str], None]) -> None:
        self._request, self._loop, self._notice = request, loop, notice
        level, levels = request.model.confidence_level, request.settings.levels
        self._summary = Summary(level, request.model.side, levels)
        self._trace = None if request.plot is None else Trace(level, levels, loop.plan.time_style)
        self._findings = Findings(loop.plan, as_flags=True)
        self.watch_many = self._findings.watch_many
        self._reports = loop.plan.gives_outcomes = request.reports
        if self._reports:
            loop.plan.watch = self._findings.watch

    def add(self, results: Sequence[Result]) -> None:
        if self._reports:
            self._summary.add([result for result in results if type(result) is Outcome])
        if self._trace is not None:
            for result in results:
                self._trace.update(result)

    def renumber(self, new_row: NewRow) -> None:
        """Follow the rows of a stored run to their numbers in today's file."""
        self._summary.renumber(new_row)
        self._findings.renumber(new_row)

    def write(self, **counts: int) -> str:
        """Write any JSON summary and plot, and return the summary as text."""
        request, summary, unjoined = self._request, self._summary, self._loop.counts()
        summary.features, summary.findings = self._features(), self._findings.found()
        summary.style = self._loop.plan.time_style
        write_summary(request.summary, summary.to_dict(**counts) | unjoined)
        if self._trace is not None:
            target = request.settings.target
            plot.save(self._trace, request.plot, target=target, title=request.title)
        lines = [("not joined", f"{_UNJOINED[why]}: {n:,}") for why, n in unjoined.items() if n]
        return f"{summary.to_text(**counts)}\n{table(lines)}".rstrip()

    def _features(self) -> list[str] | None:
        settings = self._request.settings
        if settings.prediction is not None:
            return None
        names = sorted({name for _, series in self._loop.items() for name in series.features})
        return names + [f"{settings.target}[-{lag + 1}]" for lag in range(settings.lags)]

    def _state(self) -> dict[str, Any]:
        return {
            "summary": self._summary._state(),
            "findings": self._findings._state(),
            "trace": None if self._trace is None else self._trace._state(),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._summary._restore(state["summary"])
        if "findings" in state:
            self._findings._restore(state["findings"])
        if self._trace is not None and state["trace"] is None:
            self._notice("--plot shows only the rows from here on")
        elif self._trace is not None:
            self._trace._restore(state["trace"])


def write_summary(path: str | None, figures: Mapping[str, Any]) -> None:
    """Write a summary as JSON, if there is a path."""
    if path is not None:
        with click.open_file(path, "wb") as file:
            file.write(orjson.dumps(figures, option=orjson.OPT_INDENT_2) + b"\n")
