"""What can be wrong with a file, and the limits that keep reading quick and small."""

from ...core.checks import quote as quote
from ...stream.driver import BadData as BadData
from ...stream.driver import WrongCall as WrongCall

MAX_LINE = 4_000_000
MAX_COLUMNS = 10_000
MAX_NESTING = 64
MAX_PATH = 1000

TOO_LONG = f"the row is longer than the limit of {MAX_LINE:,} characters"
TOO_WIDE = f"there are more columns than the limit of {MAX_COLUMNS:,}; export only those you need"
TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING} levels"


class Unreadable(Exception):
    """A fault that skipping a row cannot mend. The reader adds the file's name."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem)
        self.line = line


class BadRow(Exception):
    """A fault of one row. It travels in that row's place, so that earlier rows come out first."""


class AnnotatedRow(BadRow):
    """A row with a true value and a mark beside it. To skip all such rows would bias the rest."""
