"""The reader: typed records from a path or standard input, in constant memory."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO, Self

from ...stream.settings import Settings
from ...times.instants import TimeStyle
from . import excel, formats, json_text, parquet
from .column_kinds import ColumnKinds
from .context import Context, Results
from .errors import AnnotatedRow, BadData, BadRow, Unreadable
from .lookahead import Peekable
from .objects import Objects
from .options import Notice, ReadOptions, Record, ignore
from .source import Source
from .table import read_table
from .text import decode, split_lines

_MAX_REPORTED = 10


class Reader:
    """Iterates once over the records of a file, whatever its format, encoding and layout.

    Parameters
    ----------
    path
        A file, a folder of Parquet files, or "-" for standard input.
    settings
        The columns that the user named. Records hold them under those spellings, also a time or
        a key that is joined from several. The cells of `keep` are a tuple under `KEPT`.
    options
        What the file cannot say itself.
    notice
        Is told of each guess, and of what is left out.
    on_wait
        Is called before waiting on a pipe: the moment to flush the answers so far.

    Attributes
    ----------
    line
        The line on which the latest record began.
    row
        Its number among the rows of data, from 1, skipped rows included.
    skipped
        The number of bad rows that were skipped.
    is_table
        Whether every record has every column, as in CSV and Parquet. Known from the first record.
    types
        For Parquet, the columns that hold `bool`, `int` or `float`, by their folded names.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: Settings,
        options: ReadOptions | None = None,
        *,
        notice: Notice = ignore,
        on_wait: Callable[[], object] = ignore,
    ) -> None:
        path = os.fspath(path)
        self.name = "standard input" if path == "-" else path
        self.on_wait = on_wait
        self.line = self.row = self.skipped = 0
        self.is_table = False
        self.types: dict[str, type] = {}
        self._context = Context(settings, options or ReadOptions(), notice)
        self._kinds = ColumnKinds(self._context)
        self._notice = notice
        self._table: parquet.Table | None = None
        self._counts = "line"
        self._source: Source | parquet.Folder = (
            parquet.Folder(path)
            if path != "-" and os.path.isdir(path)
            else Source(path, lambda: self.on_wait())
        )
        self._records = self._read()

    @property
    def size(self) -> int | None:
        """The number of bytes in the file; None for a pipe."""
        return self._source.size

    @property
    def position(self) -> int:
        """The number of bytes read so far."""
        return self._source.position

    @property
    def time_style(self) -> TimeStyle:
        """Whether the times so far were dates or bare numbers, and in which zone."""
        column = self._kinds.time_column
        if self._table and self._table.zone and self._context.settings.timezone is None:
            return TimeStyle(True, self._table.zone)
        return column.style if column else TimeStyle()

    @property
    def targets(self) -> tuple[str, ...]:
        """The fields that hold a target: several in a wide table. Known from the first record."""
        return self._context.selection.targets

    def lacks_features(self) -> bool:
        """Say whether this is a table with no numbers but in the columns that have a role."""
        columns = self._kinds.open_columns
        return self.is_table and not any(column.may_hold_numbers() for column in columns)

    def __iter__(self) -> Iterator[Record]:
        return self._records

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._source.close()

    def reject(self, problem: str, *, holds_data: bool = False) -> None:
        """Stop at the latest row with `BadData`, or count it as skipped if the options say so."""
        message = self._placed(problem, self.line)
        if not self._context.options.skip_bad_rows:
            skip = "" if holds_data else ". To go on without such rows, pass --skip-bad-rows"
            raise BadData(message.rstrip(".") + skip)
        self.skipped += 1
        if self.skipped <= _MAX_REPORTED:
            self._notice(f"skipped {message}")
        elif self.skipped == _MAX_REPORTED + 1:
            self._notice("further bad rows are skipped and counted, but not shown")

    def _placed(self, problem: str, line: int | None) -> str:
        place = f"{self.name}, {self._counts} {line}" if line else self.name
        return f"{place}{',' if problem.startswith('column ') else ':'} {problem}"

    def _read(self) -> Iterator[Record]:
        try:
            results = chain.from_iterable(self._batches())
            place = self._in_doubled_hour if self._context.settings.timezone else None
            for self.row, (self.line, result) in enumerate(results, 1):
                if type(result) is dict:
                    yield result if place is None else place(result)
                elif isinstance(result, BadRow):
                    self.reject(str(result), holds_data=isinstance(result, AnnotatedRow))
                else:
                    raise Unreadable(str(result), self.line)
        except Unreadable as error:
            raise BadData(self._placed(str(error), error.line)) from None
        if not self.line:
            raise BadData(f"{self.name}: there are no rows of data")

    def _in_doubled_hour(self, record: Record) -> Record:
        """Give a time of autumn's doubled hour its first or its second reading."""
        settings, column = self._context.settings, self._kinds.time_column
        if column is not None and (t := record.get(column.name)) is not None:
            record[column.name] = column.times.doubled.placed(t, record.get(str(settings.key)))
        return record

    def _batches(self) -> Iterator[Results]:
        source, context = self._source, self._context
        if isinstance(source, parquet.Folder):
            yield from self._from_parquet(source.parts)
            return
        chunks = source.chunks(self._notice)
        if binary := formats.binary_format(chunks.first() or b""):
            with source.seekable(chunks) as file:
                is_parquet = binary == "parquet"
                yield from self._from_parquet([(file, {})]) if is_parquet else self._from_book(file)
            return
        encoding, names = context.options.encoding, context.selection.spellings
        text = chunks.then(partial(decode, encoding=encoding, names=names))
        kind = formats.text_format(text)
        self.is_table = kind == "table"
        if self.is_table:
            yield from read_table(text.then(split_lines), self._kinds)
        else:
            parse = json_text.from_lines if kind == "json lines" else json_text.from_document
            yield from Objects(text.then(parse), self._kinds)

    def _from_parquet(self, parts: Sequence[parquet.Part]) -> Objects:
        self._counts, self.is_table = "row", True
        self._table = table = parquet.Table(parts, self._context)
        self.types = table.types
        rows = Peekable(table.rows(self._advance), again=lambda: Peekable(table.rows(ignore)))
        return Objects(rows, self._kinds, is_table=True)

    def _from_book(self, file: IO[bytes]) -> Iterator[Results]:
        self._counts, self.is_table, context = "row", True, self._context
        # A cell's number has no mark of its own, so cells of text must not be left to guess one.
        decimal = context.options.decimal or "."
        context.options = replace(context.options, delimiter=excel.DELIMITER, decimal=decimal)
        sheet = excel.Sheet(file, decimal, self._notice)
        text = Peekable(
            sheet.text(self._advance), self._notice, lambda: Peekable(sheet.text(ignore))
        )
        return read_table(text.then(split_lines), self._kinds)

    def _advance(self, share: float) -> None:
        if self.size:
            self._source.position = round(share * self.size)
