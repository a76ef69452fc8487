"""Where the results of a run go: the intervals, the outcomes, the summary and the plot."""

import mmap
import os
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
import orjson

from ..connectors.files import CsvWriter, JsonLinesWriter, WrongCall
from ..core import checks
from ..report import plot
from ..report.summary import Summary
from ..report.trace import Trace
from ..stream.results import Outcome, Result
from .request import Request

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}
_TAIL = 4096

_UNJOINED = {
    "pending": "predictions still waiting for a label",
    "expired": "predictions that expired without a label",
    "repeated_ids": "predictions replaced by another with the same id",
    "early_labels": "labels still waiting for their features",
    "repeated_labels": "repeated labels ignored",
    "unknown_labels": "labels ignored for want of a prediction",
}


class Outputs:
    """Takes each result of a run, and reports at its end."""

    def __init__(self, request: Request) -> None:
        self._request = request
        level, settings = request.model.confidence_level, request.settings
        self._summary = Summary(level, getattr(request.model, "side", "both"))
        self._trace = None if request.plot is None else Trace(level)
        self._predictions = 0
        names = [name for name in ("id", "key") if getattr(settings, name) is not None]
        output = request.output or "-"
        self._intervals = _Table(output, request.format or _format(output, "csv"), names)
        self._outcomes = None
        self._tables = {"--output": self._intervals}
        if (path := request.outcomes) is not None:
            self._outcomes = _Table(path, _format(path, "jsonl"), ["covered", "alarm", *names])
            self._tables["--outcomes"] = self._outcomes
        self._marks: dict[str, Any] = {}  # Where a checkpoint left each file.
        self._resumes = self._appends = self._plot_is_partial = False

    def append_to(self, state: Mapping[str, Any]) -> None:
        """Keep what an earlier run wrote to the same files, which a pipe cannot give again."""
        self._marks, self._appends = _checked_marks(state), True

    def open(self, notice: Callable[[str], None], *, finished: bool) -> None:
        """Open the files, and continue those that are as a checkpoint left them."""
        offsets: dict[str, int] = {}
        unfinished = self._resumes and not finished
        for option, table in self._tables.items():
            mark = self._marks.get(option)
            if mark is not None and table.is_at(mark):
                offsets[option] = table.end() if self._appends else mark["offset"]
            elif mark is not None and mark["path"] == table.path and (unfinished or table.end()):
                raise WrongCall(
                    f"{option} {table.path!r} is not as the checkpoint left it; restore it, "
                    "name a new file for the remaining rows, or remove the checkpoint"
                )
            elif self._resumes and table.path != "-":
                notice(f"{option} {table.path!r} gets only the rows from here on")
        if self._appends:
            for option in offsets:
                notice(f"{option} {self._tables[option].path!r} keeps its earlier rows")
        if self._plot_is_partial:
            notice("--plot shows only the rows from here on")
        for option, table in self._tables.items():
            table.open(offsets.get(option))

    def add(self, results: tuple[Result, ...]) -> None:
        for result in results:
            if type(result) is Outcome:
                self._summary.update(result)
                if self._outcomes is not None:
                    self._outcomes.write(result)
            else:
                self._predictions += 1
                self._intervals.write(result)
            if self._trace is not None:
                self._trace.update(result)

    def flush(self) -> None:
        for table in self._tables.values():
            table.writer.flush()

    def close(self) -> None:
        try:
            if self._outcomes is not None:
                self._outcomes.writer.close()
        finally:
            self._intervals.writer.close()

    def report(self, rows: int, skipped: int, unjoined: Mapping[str, int]) -> str:
        """Write any JSON summary and plot, and return the summary as text."""
        request = self._request
        counts = {"rows": rows, "predictions": self._predictions, "skipped": skipped}
        if request.summary is not None:
            figures = self._summary.to_dict(**counts) | dict(unjoined)
            with click.open_file(request.summary, "wb") as file:
                file.write(orjson.dumps(figures, option=orjson.OPT_INDENT_2) + b"\n")
        if self._trace is not None:
            title = None if request.source == "-" else Path(request.source).name
            plot.save(self._trace, request.plot, target=request.settings.target, title=title)
        lines = [f"{'not joined':<16}{_UNJOINED[why]}: {n:,}" for why, n in unjoined.items() if n]
        return "\n".join([self._summary.to_text(**counts), *lines])

    def _state(self) -> dict[str, Any]:
        marks = {option: mark for option, table in self._tables.items() if (mark := table.mark())}
        return {
            "files": self._marks | marks if self._appends else marks,
            "predictions": self._predictions,
            "summary": self._summary._state(),
            "trace": None if self._trace is None else self._trace._state(),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._marks, self._resumes = _checked_marks(state), True
        self._predictions = checks.count("predictions", state["predictions"], 0)
        self._summary._restore(state["summary"])
        if self._trace is not None:
            self._plot_is_partial = state["trace"] is None
            if not self._plot_is_partial:
                self._trace._restore(state["trace"])


class _Table:
    """A file with a line for each result, and `extra` columns after the usual five."""

    writer: Any

    def __init__(self, path: str, format: str, extra: list[str]) -> None:
        self.path = path
        self._format = format
        self._extra = extra

    def open(self, offset: int | None) -> None:
        if self._format == "csv":
            columns = ["row", "y", "point", "lower", "upper", *self._extra]
            self.writer = CsvWriter(self.path, columns, offset=offset)
        else:
            self.writer = JsonLinesWriter(self.path, offset=offset)

    def write(self, result: Result) -> None:
        if self._format != "csv":
            self.writer.write(result.to_dict())
            return
        interval = result.interval
        cells = [result.row, result.y, interval.point, interval.lower, interval.upper]
        for name in self._extra:
            cells.append(getattr(result, name))
        self.writer.write(cells)

    def mark(self) -> dict[str, Any] | None:
        """Put the file on disk and describe its end, unless it is empty or a stream."""
        if not (offset := self.writer.sync()):
            return None
        tail = self._tail(offset)
        return {"path": self.path, "format": self._format, "offset": offset, "tail": tail}

    def is_at(self, mark: Mapping[str, Any]) -> bool:
        """Say whether this is the file of the mark, perhaps under another name and with more."""
        if self.path == "-" or not os.path.isfile(self.path) or mark["format"] != self._format:
            return False
        offset = mark["offset"]
        return bool(os.path.getsize(self.path) >= offset and self._tail(offset) == mark["tail"])

    def end(self) -> int:
        """Return the size of the whole lines in the file, if there is one."""
        if not os.path.isfile(self.path) or not os.path.getsize(self.path):
            return 0
        with (
            open(self.path, "rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            return data.rfind(b"\n") + 1 or len(data)

    def _tail(self, offset: int) -> int:
        with open(self.path, "rb") as file:
            start = file.seek(max(offset - _TAIL, 0))
            return zlib.crc32(file.read(offset - start))


def _checked_marks(state: Mapping[str, Any]) -> dict[str, Any]:
    return {
        option: {name: mark[name] for name in ("path", "format", "tail")}
        | {"offset": checks.count("offset", mark["offset"])}
        for option, mark in state["files"].items()
    }


def _format(path: str, default: str) -> str:
    return _FORMATS.get(Path(path).suffix.lower(), default)
