"""The summary and the plot of a run, and the files that they go to."""

from collections.abc import Mapping, Sequence
from typing import Any

import click
import orjson

from ..checkpoint import drafts
from ..connectors.files.destinations import Destinations
from ..core import checks
from ..stream.driver import Run, Sink
from ..stream.results import Outcome, Result
from ..times.instants import TimeStyle
from . import plot
from .summary import Summary
from .trace import Trace
from .wording import table

_UNJOINED = {
    "pending": "predictions still waiting for a label",
    "expired": "predictions that expired without a label",
    "repeated_ids": "predictions replaced by another with the same id",
    "early_labels": "labels still waiting for their features",
    "repeated_labels": "repeated labels ignored",
    "unknown_labels": "labels ignored for want of a prediction",
}


class RunReport(Sink):
    """Takes each result of a run, and reports at its end."""

    def __init__(self, to: Destinations, run: Run) -> None:
        self._to, self._run, self._loop = to, run, run.loop
        level, levels = run.loop.plan.confidence_level, run.loop.settings.levels
        side = None if run.loop.settings.classifies else run.loop.model.side
        self._summary = Summary(level, side, levels)
        self._trace = None if to.plot is None else Trace(level, levels, self._style())
        self._predictions = 0

    def begin(self, run: Run) -> None:
        if (state := run.earlier) is None or not run.place.resumes:
            return
        if "summary" not in state:
            run.source.notice("Python took the earlier rows, so the summary leaves them out")
            return
        self._summary._restore(state["summary"])
        self._predictions = checks.count("predictions", state["predictions"], 0)
        if run.place.new_row is not None:  # There are no ids then, so each row had one prediction.
            self._predictions = run.accepted
            self._summary.renumber(run.place.new_row)
        if self._trace is not None and state["trace"] is None:
            run.source.notice("--plot shows only the rows from here on")
        elif self._trace is not None:
            self._trace._restore(state["trace"])

    def add(self, results: Sequence[Result]) -> None:
        outcomes = [result for result in results if type(result) is Outcome]
        self._summary.add(outcomes)
        self._predictions += len(results) - len(outcomes)
        if self._trace is not None:
            for result in results:
                self._trace.update(result)

    def write(self) -> str:
        """Write any JSON summary and plot, and return the summary as text."""
        to, run, summary, unjoined = self._to, self._run, self._summary, self._loop.counts()
        summary.features, summary.findings = self._features(), run.findings.found()
        summary.style, skipped = self._style(), run.source.skipped
        counts = {"rows": run.accepted + skipped, "predictions": self._predictions}
        counts["skipped"] = skipped
        write_summary(to.summary, summary.to_dict(**counts) | unjoined)
        if self._trace is not None:
            plot.save(self._trace, to.plot, target=self._loop.settings.target, title=to.title)
        lines = [("not joined", f"{_UNJOINED[why]}: {n:,}") for why, n in unjoined.items() if n]
        return f"{summary.to_text(**counts)}\n{table(lines)}".rstrip()

    def _style(self) -> TimeStyle | None:
        return self._run.source.time_style if self._loop.plan.reads_time else None

    def _features(self) -> list[str] | None:
        settings = self._loop.settings
        if settings.named.picked(settings.features) == settings.named.names != ():
            return None
        names = sorted({name for _, series in self._loop.items() for name in series.features})
        return names + [f"{settings.target}[-{lag + 1}]" for lag in range(settings.lags)]

    def _state(self) -> dict[str, Any]:
        return {
            "summary": self._summary._state(),
            "predictions": self._predictions,
            "trace": None if self._trace is None else self._trace._state(),
        }


def write_summary(path: str | None, figures: Mapping[str, Any]) -> None:
    """Write a summary as JSON, if there is a path."""
    if path is None:
        return
    data = orjson.dumps(figures, option=orjson.OPT_INDENT_2) + b"\n"
    if path == "-":
        click.echo(data, nl=False)
    else:
        drafts.write(path, data)
