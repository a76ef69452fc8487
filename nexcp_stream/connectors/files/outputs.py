"""Where results go: the intervals and the outcomes of a run, or forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any

from ...core import checks
from ...stream import schema
from ...stream.driver import Run, Sink, WrongCall
from ...stream.fields import fold
from ...stream.results import Outcome, Prediction, Result
from ...stream.settings import Settings, differences
from .destinations import Destinations, format_of
from .file_source import FileSource
from .merge import end_of_row
from .result_file import Mark, ResultFile


class Outputs(Sink, AbstractContextManager["Outputs"]):
    """Takes the results of a run, and continues the files that a checkpoint has left."""

    def __init__(self, to: Destinations, source: FileSource) -> None:
        settings = source.settings
        kept = {name: source.types.get(fold(name), str) for name in settings.keep}
        style = source.time_style
        kind = datetime if style and style.dates else float
        times = {} if settings.cutoff is None else {"time": kind, "cutoff": kind}
        zone = style.zone if times else None
        columns = schema.of_settings(settings, "prediction")
        self._intervals = ResultFile(to.output, to.output_format, columns, kept | times, zone)
        self._outcomes = None
        self._files = {"--output": self._intervals}
        if (path := to.outcomes) is not None:
            columns = schema.of_settings(settings, "outcome")
            self._outcomes = ResultFile(path, format_of(path, "jsonl"), columns, times, zone)
            self._files["--outcomes"] = self._outcomes
        self._marks: dict[str, Mark] = {}  # Where a checkpoint left each file.
        self._offsets: dict[str, int] = {}  # Where each file is continued, until it is opened.
        self._appends = self._is_open = False

    def begin(self, run: Run) -> None:
        place, intervals = run.place, self._intervals
        if place.order.table is not None:  # The results are written in the order of their rows.
            for file in self._files.values():
                file.hold()
        self.grows = all(file.grows for file in self._files.values())
        if run.earlier is not None:
            self._continue(run, run.earlier)
        offset, row = self._offsets.get("--output"), place.last_unchanged
        if row is not None and offset and intervals.grows:
            self._offsets["--output"] = end_of_row(intervals.format, intervals.path, offset, row)
            run.save()  # The checkpoint must go back before the file does.
        # Results are in place as they come only where a reader or a checkpoint may wait for them.
        grows = run.stored.path is not None or not run.source.repeats
        for option, file in self._files.items():
            file.open(self._offsets.get(option), place.new_row or int, grows=grows)
        self._is_open = True

    def _continue(self, run: Run, state: Mapping[str, Any]) -> None:
        """Find the files that are as a checkpoint left them, and refuse to replace any other.

        After a pipe all that they hold is kept, since it cannot be given again.
        """
        notice, appends = run.source.notice, not run.place.resumes
        self._marks, self._appends = _checked_marks(state), appends
        finished = run.place.finished or appends
        columns = {name: getattr(run.loop.settings, name) for name in ("levels", "above", "keep")}
        for option, file in self._files.items():
            if (mark := self._marks.get(option)) is not None:
                file.recover(mark)
            if mark is not None and file.is_at(mark):
                if state.get("behind") and not appends:
                    raise WrongCall(
                        f"{option} {file.path!r} lacks the rows that Python has taken since; "
                        "name a new file for the remaining rows"
                    )
                if differences(run.stored.state["settings"], columns):
                    raise WrongCall(
                        f"{option} {file.path!r} has the columns of other --levels, --above or "
                        "--keep; use the same options, or name a new file for the remaining rows"
                    )
                self._offsets[option] = file.end() if appends else mark["offset"]
                if appends:
                    notice(f"{option} {file.path!r} keeps its earlier rows")
            elif mark is not None and mark["path"] == file.path and (not finished or file.end()):
                raise WrongCall(
                    f"{option} {file.path!r} is not as the checkpoint left it; restore it, "
                    "name a new file for the remaining rows, or remove the checkpoint"
                )
            elif not appends and file.path != "-":
                notice(f"{option} {file.path!r} gets only the rows from here on")

    def add(self, results: Sequence[Result]) -> None:
        self._intervals.write([result for result in results if type(result) is Prediction])
        if self._outcomes is not None:
            self._outcomes.write([result for result in results if type(result) is Outcome])

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def publish(self) -> None:
        for file in self._files.values():
            file.publish()

    def __exit__(self, *_: object) -> None:
        """Let go of whatever a failure has left open."""
        try:
            if self._outcomes is not None:
                self._outcomes.discard()
        finally:
            self._intervals.discard()

    def _state(self) -> dict[str, Any]:
        marks = {
            option: mark
            for option, file in self._files.items()
            if (mark := file.mark(None if self._is_open else self._offsets.get(option, 0)))
        }
        return {"files": self._marks | marks if self._appends else marks}


def write_forecasts(
    forecasts: Iterable[list[Prediction]], to: Destinations, settings: Settings, source: FileSource
) -> int:
    """Write the forecasts, and return how many series they are of."""
    style, count = source.time_style, 0
    columns = schema.of_settings(settings, "forecast")
    types = dict.fromkeys(("time", "cutoff"), datetime if style.dates else float)
    file = ResultFile(to.output, to.output_format, columns, types, style.zone)
    try:
        file.open(grows=False)
        for predictions in forecasts:
            file.write(predictions)
            count += 1
        file.close()
    finally:
        file.discard()
    return count


def _checked_marks(state: Mapping[str, Any]) -> dict[str, Mark]:
    return {
        option: {name: mark[name] for name in ("path", "format", "tail")}
        | {"offset": checks.count("offset", mark["offset"])}
        for option, mark in state.get("files", {}).items()
    }
