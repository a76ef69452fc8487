"""Find out whether `1,234` and `1.234` have a decimal mark or a thousands separator."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

from . import cells
from .errors import Unreadable, quote
from .lookahead import Lookahead
from .options import Notice

_PROVES_NOTHING = re.compile(r"(?:(?:[^.,\n]*+|-?[1-9]\d{0,2}[.,]\d{3})\n)*+")


class DecimalMarks:
    """The marks that the columns of one file prove, as far as it has been searched.

    A column's own cells count first, then the other columns, then its mark in the `earlier` files.
    In JSON and between commas, which is where one `expects_points`, a decimal comma elsewhere is
    too weak to make `1.234` a thousand.
    """

    def __init__(
        self,
        view: Lookahead[Any],
        ignored: Collection[str | None],
        earlier: dict[str, str],
        expects_points: bool,
    ) -> None:
        self._view, self._ignored = view, ignored
        self._earlier, self._expects_points = earlier, expects_points
        self._proven: dict[str, str] = {}
        self._shared: set[str] = set()
        self._searched_all = False

    def find(self, name: str, cell: str, reading: cells.Number, notice: Notice) -> str:
        """Return the mark of the column in which `cell` is the first to depend on one."""
        self._search(name, near_only=reading.mark is not None)
        mark = self._proven.get(name) or reading.mark or self._of_others(cell)
        if mark:
            self._earlier[name] = mark
            return mark
        earlier = self._earlier.get(name)
        if earlier and not (earlier == "," and "." in cell and self._expects_points):
            if earlier == "," or "," in cell:
                word = "comma" if earlier == "," else "point"
                notice(f"{quote(cell)} is read with a decimal {word}, as in the earlier files")
            return earlier
        if "." in cell and not self._shared:
            if not self._expects_points:
                notice(
                    f"{quote(cell)} is read with a decimal point; "
                    "if the point separates thousands, pass --decimal comma"
                )
            return "."
        raise Unreadable(
            f"{quote(cell)} is ambiguous: pass --decimal point if it means "
            f"{reading.with_point:g}, or --decimal comma if it means {reading.with_comma:g}"
        )

    def _of_others(self, cell: str) -> str | None:
        if self._shared == {","} and ("," in cell or not self._expects_points):
            return ","
        return "." if self._shared == {"."} else None

    def _search(self, name: str, near_only: bool) -> None:
        if self._searched_all or name in self._proven:
            return
        for count, batch in enumerate(self._view.ahead()):
            for other, column in batch.items():
                if other not in self._proven and (mark := _proven_mark(column)):
                    self._proven[other] = mark
                    if other not in self._ignored and not _has_words(column):
                        self._shared.add(mark)
            # Where the other columns agree, this one has a few batches in which to differ.
            if near_only or name in self._proven or (count >= 3 and self._of_others(".")):
                return
        self._searched_all = self._view.saw_all


def _proven_mark(column: Sequence[Any]) -> str | None:
    """Return the mark that most of the first telling cells prove."""
    texts = [cell for cell in column if type(cell) is str]
    if _PROVES_NOTHING.fullmatch("\n".join(texts) + "\n"):
        return None
    readings = map(cells.number, (cell for cell in texts if "." in cell or "," in cell))
    votes = Counter(islice(filter(None, (reading and reading.mark for reading in readings)), 25))
    return max(votes, key=votes.__getitem__, default=None)


def _has_words(column: Sequence[Any]) -> bool:
    return any(type(cell) is str and cells.is_word(cell) for cell in column[:20])
