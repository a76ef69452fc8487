"""Where the results of a run go: the intervals and the outcomes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...connectors.files import WrongCall, fold
from ...connectors.files.merge import NewRow, end_of_row
from ...core import checks
from ...stream import schema
from ...stream.results import Outcome, Prediction, Result
from .request import Request, format_of
from .result_file import Mark, ResultFile


class Outputs:
    """Takes the results of a run, and continues the files that a checkpoint has left."""

    def __init__(self, request: Request, types: Mapping[str, type]) -> None:
        settings = request.settings
        kept = {name: types.get(fold(name), str) for name in settings.keep}
        self._intervals = ResultFile(
            request.output, request.output_format, schema.of_settings(settings, "prediction"), kept
        )
        self._outcomes = None
        self._files = {"--output": self._intervals}
        if (path := request.outcomes) is not None:
            columns = schema.of_settings(settings, "outcome")
            self._outcomes = ResultFile(path, format_of(path, "jsonl"), columns, {})
            self._files["--outcomes"] = self._outcomes
        self._marks: dict[str, Mark] = {}  # Where a checkpoint left each file.
        self._offsets: dict[str, int] = {}  # Where each file is continued, until it is opened.
        self._appends = self._is_open = False

    @property
    def grow(self) -> bool:
        """Whether the files are whole after each row, so that a checkpoint may be saved at any."""
        return all(file.grows for file in self._files.values())

    def hold(self) -> None:
        """Write the results only at the end, in the order of their rows."""
        for file in self._files.values():
            file.hold()

    def continue_from(
        self,
        state: Mapping[str, Any],
        notice: Callable[[str], None],
        *,
        finished: bool,
        appends: bool,
        has_other_columns: bool,
    ) -> None:
        """Find the files that are as a checkpoint left them, and refuse to replace any other.

        With `appends` all that they hold is kept, since a pipe cannot give it again.
        """
        self._marks, self._appends = _checked_marks(state), appends
        for option, file in self._files.items():
            if (mark := self._marks.get(option)) is not None:
                file.recover(mark)
            if mark is not None and file.is_at(mark):
                if has_other_columns:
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

    def withdraw_after(self, row: int) -> bool:
        """Continue the intervals after this row's, and say whether that cuts their file back."""
        file = self._intervals
        if not (file.grows and (offset := self._offsets.get("--output"))):
            return False
        self._offsets["--output"] = end_of_row(file.format, file.path, offset, row)
        return True

    def open(self, new_row: NewRow) -> None:
        for option, file in self._files.items():
            file.open(self._offsets.get(option), new_row)
        self._is_open = True

    def add(self, results: Sequence[Result]) -> int:
        """Write some results, and return how many of them are predictions."""
        predictions = [result for result in results if type(result) is Prediction]
        self._intervals.write(predictions)
        if self._outcomes is not None:
            self._outcomes.write([result for result in results if type(result) is Outcome])
        return len(predictions)

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()

    def close(self, save: Callable[[], None]) -> None:
        """Finish the files and `save`. Only then does a file that was made anew take its place."""
        for file in self._files.values():
            file.close()
        save()
        for file in self._files.values():
            file.publish()

    def discard(self) -> None:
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


def _checked_marks(state: Mapping[str, Any]) -> dict[str, Mark]:
    return {
        option: {name: mark[name] for name in ("path", "format", "tail")}
        | {"offset": checks.count("offset", mark["offset"])}
        for option, mark in state["files"].items()
    }
