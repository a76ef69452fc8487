"""The summary and the plot of a run, and the files that they go to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click
import orjson

from ..connectors.files.merge import NewRow
from ..report import plot
from ..report.summary import Summary
from ..report.trace import Trace
from ..stream.loop import Loop
from ..stream.results import Outcome, Result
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
    """Takes each result of a run, and reports at its end."""

    def __init__(self, request: Request, loop: Loop, notice: Callable[[str], None]) -> None:
        self._request, self._loop, self._notice = request, loop, notice
        level = request.model.confidence_level
        self._summary = Summary(level, getattr(request.model, "side", "both"))
        self._trace = None if request.plot is None else Trace(level)

    def add(self, results: Sequence[Result]) -> None:
        for result in results:
            if type(result) is Outcome:
                self._summary.update(result)
            if self._trace is not None:
                self._trace.update(result)

    def renumber(self, new_row: NewRow) -> None:
        pass

    def write(self, **counts: int) -> str:
        """Write any JSON summary and plot, and return the summary as text."""
        request, unjoined = self._request, self._loop.counts()
        if request.summary is not None:
            figures = self._summary.to_dict(**counts) | dict(unjoined)
            with click.open_file(request.summary, "wb") as file:
                file.write(orjson.dumps(figures, option=orjson.OPT_INDENT_2) + b"\n")
        if self._trace is not None:
            plot.save(
                self._trace, request.plot, target=request.settings.target, title=request.title
            )
        lines = [f"{'not joined':<16}{_UNJOINED[why]}: {n:,}" for why, n in unjoined.items() if n]
        return "\n".join([self._summary.to_text(**counts), *lines])

    def _state(self) -> dict[str, Any]:
        trace = None if self._trace is None else self._trace._state()
        return {"summary": self._summary._state(), "trace": trace}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._summary._restore(state["summary"])
        if self._trace is not None and state["trace"] is None:
            self._notice("--plot shows only the rows from here on")
        elif self._trace is not None:
            self._trace._restore(state["trace"])
