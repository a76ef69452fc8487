"""What the columns of one file share."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

from ...stream.settings import Settings
from ...times.reader import LIKE_A_DATE, runs_backwards
from . import cells
from .decimal_marks import DecimalMarks
from .errors import BadRow, Unreadable, quote
from .lookahead import Columns, Lookahead, Peekable
from .names import Selection, column_number, fold, matches, nearest
from .options import Notice, ReadOptions, Record

# Records with their lines. A faulty row gives its error instead.
Results = Iterator[tuple[int, Record | BadRow | Unreadable]]

# So many columns, and so many dates in each, are tried for dates that run backwards.
_DATE_COLUMNS, _DATES = 5, 100


class Context:
    """What is known of one file. A format calls `select` and `watch`, and then builds columns."""

    def __init__(self, settings: Settings, options: ReadOptions, notice: Notice) -> None:
        self.settings, self.options, self.notice = settings, options, notice
        self.titles: dict[str, str] = {}  # For the columns of a table that go by number.
        self.has_targets = True
        self.select(())

    def select(self, names: Sequence[str]) -> Selection:
        """Settle what the settings mean, given the names of the file's columns."""
        self.selection = Selection(self.settings, names, wide=self.options.wide)
        return self.selection

    def does_without_target(self, columns: Collection[str]) -> bool:
        """Say whether a file with these columns is only to be predicted, and if so take note."""
        target, learned = self.settings.target, self.options.learned
        if learned is None or not any(columns) or matches(target, list(columns)):
            return False
        known = set(map(fold, (*learned, *self.selection.spellings)))
        others = [name for name in columns if fold(name) not in known]
        if nearest(target, others) or column_number(target, len(columns)) is not None:
            return False
        self.notice(f"there is no column {quote(target)}, so the rows are only predicted")
        self.has_targets = False
        return True

    def watch(
        self, rows: Peekable[Any], by_column: Callable[[Any], Columns], *, expects_points: bool
    ) -> None:
        """Give the columns their `view` of the rows."""
        self.view = Lookahead(rows, by_column)
        ignored = self.settings.id, self.settings.key, self.settings.time
        earlier = self.options.habits.decimal
        self.decimal_marks = DecimalMarks(self.view, ignored, earlier, expects_points)

    def check_order(self, titles: Mapping[str, str]) -> None:
        """Tell of dates that run backwards. `titles` renames the columns of the view."""
        if self.settings.time is not None or self.settings.id is not None:
            return
        dated = (
            name
            for name, column in self.view.current().items()
            if fold(titles.get(name, name)) == "year" or any(map(_may_be_date, column[:3]))
        )
        for name in list(islice(dated, _DATE_COLUMNS)):
            column = (cell for batch in self.view.near() for cell in batch.get(name, ()))
            texts = (cells.trim(str(cell)) for cell, _ in groupby(column))
            dates = [
                f"{t}-01" if len(t) == 4 else t for t in islice(texts, _DATES) if t[:1].isalnum()
            ]
            if runs_backwards([date for date in dates if re.search(r"\d", date)]):
                title = quote(titles.get(name, name))
                self.notice(
                    f"the dates in column {title} run backwards, so the newest rows are learned "
                    f"first; to learn them in time order, pass --time {title}"
                )
                return


def _may_be_date(cell: Any) -> bool:
    if type(cell) is str and cells.is_word(cell):
        return LIKE_A_DATE.search(cell[:100]) is not None
    return re.fullmatch(r"(19|20)\d{6}", str(cell)) is not None
