"""What one command on a file was asked to do, checked before anything is read or written."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...connectors.files import Reader, ReadOptions, WrongCall, refuse_overwrite
from ...report.plot import check_path
from ...stream.settings import Settings

_NOT_TEXT = (".gz", ".bz2", ".xz", ".zip", ".zst", ".xlsx", ".xls", ".ods")
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}
_FORMATS |= dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl")


@dataclass(kw_only=True)
class Request:
    """The model, the settings of the loop and of the reader, and the other options by name."""

    model: Any
    settings: Settings
    reading: ReadOptions
    source: str
    output: str
    format: str | None
    summary: str | None
    plot: str | None
    checkpoint: str | None
    carry_on: bool
    quiet: bool
    # Only ``nexcp run`` has these.
    outcomes: str | None = None
    checkpoint_every: float = 0.0

    def __post_init__(self) -> None:
        if self.carry_on and self.checkpoint is None:
            raise WrongCall("--carry-on needs --checkpoint")
        self._check_paths()

    @property
    def is_pipe(self) -> bool:
        """Whether the input can be read only once."""
        return self.source == "-" or not (os.path.isfile(self.source) or os.path.isdir(self.source))

    @property
    def reports(self) -> bool:
        """Whether anyone will see how the intervals did, now or after a checkpoint."""
        return not self.quiet or any((self.summary, self.plot, self.outcomes, self.checkpoint))

    @property
    def title(self) -> str | None:
        return None if self.source == "-" else Path(self.source).name

    @property
    def output_format(self) -> str:
        return self.format or format_of(self.output, "csv")

    def reader(self, **callbacks: Any) -> Reader:
        """Open the input. Each call gives a new pass over a file."""
        return Reader(self.source, self.settings, self.reading, **callbacks)

    def _check_paths(self) -> None:
        names = ("output", "outcomes", "summary", "plot", "checkpoint")
        paths = {f"--{name}": path for name in names if (path := getattr(self, name)) is not None}
        refuse_overwrite(self.source, paths)
        streams = [option for option, path in paths.items() if path == "-"]
        if len(streams) > 1:
            raise WrongCall(f"{' and '.join(streams)} both go to standard output; give one a file")
        for option, path in paths.items():
            if option != "--checkpoint" and option != "--plot" and path.lower().endswith(_NOT_TEXT):
                raise WrongCall(
                    f"{option} {path!r} is not the name of a plain text file; "
                    "end it in .csv, .jsonl or .parquet, and convert it afterwards"
                )
            if path != "-":
                _check_writable(option, path)
        if self.output_format != "parquet" and format_of(self.output, "") == "parquet":
            raise WrongCall(f"--output {self.output!r} is not named for --format {self.format}")
        if format_of(self.summary or "", "") == "parquet":
            raise WrongCall(f"--summary {self.summary!r} would get JSON; end it in .json")
        if self.output_format == "parquet" and self.output == "-" and sys.stdout.isatty():
            raise WrongCall("Parquet cannot be shown on a terminal; name a file with --output")
        if self.checkpoint is not None:
            special = os.path.exists(self.checkpoint) and not os.path.isfile(self.checkpoint)
            if special or self.checkpoint == "-":
                raise WrongCall(f"--checkpoint must be a regular file, got {self.checkpoint!r}")
        if self.plot is not None:
            try:
                check_path(self.plot)
            except (ImportError, ValueError) as error:
                raise WrongCall(str(error)) from None


def format_of(path: str, default: str) -> str:
    """Return the format that a file's name asks for."""
    return _FORMATS.get(Path(path).suffix.lower(), default)


def _check_writable(option: str, path: str) -> None:
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        raise WrongCall(f"{option} {path!r} is in a folder that does not exist; create it")
    if not path or not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise WrongCall(f"{option} {path!r} cannot be written; choose another path")
