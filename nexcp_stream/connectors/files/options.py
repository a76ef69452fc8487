"""What the reader is told: whatever a file cannot say itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core import checks
from ...times.reader import TIME_UNITS
from .errors import WrongCall

Notice = Callable[[str], None]
Record = dict[str, Any]


def ignore(*_: object) -> None:
    """Stand in for a notice, or another callback, that nobody wants."""


@dataclass
class Habits:
    """What earlier files have settled, for one that leaves it open. Reading adds to it."""

    decimal: dict[str, str] = field(default_factory=dict)  # By column.
    day_first: bool | None = None

    def _state(self) -> dict[str, Any]:
        return {"decimal": dict(self.decimal), "day_first": self.day_first}

    def _restore(self, state: Mapping[str, Any]) -> None:
        marks, day_first = state["decimal"].items(), state["day_first"]
        self.decimal = {name: checks.choice("decimal", mark, (".", ",")) for name, mark in marks}
        self.day_first = None if day_first is None else checks.flag("day_first", day_first)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of the same names. None leaves the matter to the file; line 0 is no header.

    With `wide`, the target may list several columns, as in ``"A,B,C"``. Given the fields that a
    stored run has `learned` from, the target may be absent, unless another column is named like it.
    """

    missing: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    day_first: bool | None = None
    time_format: str | None = None
    skip_bad_rows: bool = False
    wide: bool = False
    learned: frozenset[str] | None = None
    habits: Habits = field(default_factory=Habits)

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise WrongCall(
                f"--delimiter must be one character, 'tab' or 'space', got {self.delimiter!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise WrongCall(f"--decimal must be 'point' or 'comma', got {self.decimal!r}")
        if self.encoding is not None:
            try:
                "\n".encode(self.encoding)
            except (LookupError, ValueError):
                raise WrongCall(
                    f"--encoding must be a name such as utf-8 or cp1252, got {self.encoding!r}"
                ) from None
        if self.time_format not in (None, *TIME_UNITS) and "%" not in str(self.time_format):
            raise WrongCall(
                f"--time-format must be one of {', '.join(TIME_UNITS)} or a pattern such as "
                f"'%d/%m/%Y %H:%M', got {self.time_format!r}"
            )
