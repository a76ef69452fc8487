"""The first sheet of a workbook as delimited text, so that the rules for a table apply to it."""

import csv
import io
from collections.abc import Callable, Iterator
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

from .errors import Unreadable, WrongCall, quote
from .options import Notice

DELIMITER = ","
_ROWS_PER_CHUNK = 500


class Sheet:
    """Holds the cells in memory. A line of its text is the sheet's row of the same number."""

    def __init__(self, file: IO[bytes], decimal: str, notice: Notice) -> None:
        try:
            import python_calamine as calamine
        except ImportError:
            raise WrongCall(
                "reading a workbook needs python-calamine; run: pip install 'nexcp-stream[excel]'"
            ) from None
        self._decimal = decimal
        try:
            file.seek(0)
            book = calamine.CalamineWorkbook.from_filelike(file)
            sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
            # The user's first sheet is the first one that they can see.
            sheets.sort(key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible)
            first, *others = (sheet.name for sheet in sheets)
            self._rows = book.get_sheet_by_name(first).to_python(skip_empty_area=False)
        except (calamine.CalamineError, OSError, ValueError) as error:
            raise Unreadable(
                f"this Office file is damaged, has a password, or is no workbook ({str(error)!r}); "
                "export the table as CSV"
            ) from None
        if others:
            notice(
                f"only the first sheet, {quote(first)}, is read, and not "
                f"{', '.join(map(quote, others[:10]))}{' and others' * (len(others) > 10)}; "
                "to read another, move it to the front"
            )

    def text(self, progress: Callable[[float], None]) -> Iterator[str]:
        """Yield whole lines, and report the share that has been read."""
        rows, done = iter(self._rows), 0
        while chunk := list(islice(rows, _ROWS_PER_CHUNK)):
            lines = io.StringIO()
            writer = csv.writer(lines, delimiter=DELIMITER, lineterminator="\n")
            writer.writerows(map(self._spelled, row) for row in chunk)
            yield lines.getvalue()
            done += len(chunk)
            progress(done / len(self._rows))

    def _spelled(self, cell: Any) -> str:
        if isinstance(cell, timedelta):
            cell = cell.total_seconds()
        if isinstance(cell, float):
            return repr(cell).removesuffix(".0").replace(".", self._decimal)
        if isinstance(cell, date | time):
            return cell.isoformat()
        return " ".join(str(cell).splitlines())
