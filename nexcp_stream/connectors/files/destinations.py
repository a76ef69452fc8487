"""The files that a command is to write, checked before anything is read or written."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from .errors import WrongCall
from .writers import refuse_overwrite

_NOT_TEXT = (".gz", ".bz2", ".xz", ".zip", ".zst", ".xlsx", ".xls", ".ods")
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}
_FORMATS |= dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl")


@dataclass(kw_only=True)
class Destinations:
    """The options of the same names. `source` is the input, which none may overwrite."""

    source: str
    output: str
    format: str | None
    summary: str | None
    plot: str | None
    checkpoint: str | None
    outcomes: str | None = None

    @property
    def title(self) -> str | None:
        return None if self.source == "-" else Path(self.source).name

    @property
    def output_format(self) -> str:
        return self.format or format_of(self.output, "csv")

    def __post_init__(self) -> None:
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


def format_of(path: str, default: str) -> str:
    """Return the format that a file's name asks for."""
    return _FORMATS.get(Path(path).suffix.lower(), default)


def _check_writable(option: str, path: str) -> None:
    folder = os.path.dirname(path) or "."
    if not os.path.isdir(folder):
        raise WrongCall(f"{option} {path!r} is in a folder that does not exist; create it")
    if not path or not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise WrongCall(f"{option} {path!r} cannot be written; choose another path")
