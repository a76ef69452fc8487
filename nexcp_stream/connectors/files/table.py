"""Records from delimited text. Cells are typed a column at a time, which keeps the loops in C."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any

from ...stream.settings import Settings
from .columns import Column, Context
from .errors import BadRow, Unreadable, WrongCall, quote
from .fields import Rows, split_rows
from .layout import Layout, find_layout
from .lookahead import Columns, Lookahead
from .names import column_number, matches, position
from .options import Notice, ReadOptions, Record, named_columns, reads_all
from .peekable import Peekable
from .row_filter import RowFilter
from .text import split_lines

# Records with their lines. A faulty row gives its error instead.
Results = Iterator[tuple[int, Record | BadRow | Unreadable]]

_RUN = 32


def read_table(
    text: Iterator[str | None],
    again: Callable[[], Iterator[str | None]] | None,
    settings: Settings,
    options: ReadOptions,
    notice: Notice,
) -> tuple[Context, Iterator[Results]]:
    """Return the context and the batches of results. `again` gives a file's text once more."""
    lines = Peekable(split_lines(text))
    layout = find_layout(lines, settings, options, notice)
    places = _places(layout, settings, notice)
    texts = {position("--text", name, layout.names) for name in options.text}
    # Columns that are not read may still show the file's decimal mark.
    visible = {f"\0{i}": i for i in range(len(layout.names)) if i not in places.values()} | places

    # A "Total" among keys, or in a column that is declared as text, is a name like any other.
    has_totals = 0 not in texts and places.get(settings.key or "") != 0

    def rows(source: Iterator[Any], tell: Notice) -> Iterator[Rows | None]:
        row_filter = RowFilter(layout, places[settings.target], tell, has_totals=has_totals)
        return row_filter.filter(split_rows(source, layout.delimiter))

    def by_column(batch: Rows) -> Columns:
        fields = list(zip(*[row for row in batch[1] if isinstance(row, list)], strict=True))
        return {name: fields[i] if fields else () for name, i in visible.items()}

    batches = Lookahead(
        rows(lines, notice),
        (lambda: rows(split_lines(again()), lambda _: None)) if again else None,
        by_column,
    )
    context = Context(settings, options, notice, batches, expects_points=layout.delimiter == ",")
    columns = [context.column(name, i in texts) for name, i in places.items()]
    return context, (_typed(batch, batches.current(), columns) for batch in batches)


def _places(layout: Layout, settings: Settings, notice: Notice) -> dict[str, int]:
    """Return the position of each column to be read, by its name in a record."""
    names = layout.names
    taken: dict[int, tuple[str, str]] = {}
    for option, name in named_columns(settings):
        if not any(names) and column_number(name, len(names)) is None:
            raise WrongCall(
                f"{option} {quote(name)} is not a column: no header was found, so columns go by "
                f"number, from 1 to {len(names)}. If it has one, pass --header-line or --delimiter"
            )
        index = position(option, name, names)
        other_option, other = taken.setdefault(index, (option, name))
        if other != name:
            raise WrongCall(f"{other_option} {other!r} and {option} {name!r} are the same column")
    if not reads_all(settings):
        return {name: index for index, (_, name) in taken.items()}
    places: dict[str, int] = {}
    given = {name for _, name in taken.values()}
    for index, name in enumerate(names):
        if index in taken:
            places[taken[index][1]] = index
        elif index == 0 and any(names) and re.fullmatch(r"(Unnamed: 0)?", name):
            if any(row[0].strip() for row in layout.sample):
                notice("the first column has no name, so it is taken for row names, and left out")
        else:
            unique = name or str(index + 1)
            while unique in places or unique in given:
                unique = f"{unique} ({index + 1})"
            if name and unique != name and len(matches(name, names)) > 1:
                notice(f"the name {quote(name)} is repeated; column {index + 1} is {quote(unique)}")
            places[unique] = index
    return places


def _typed(batch: Rows, fields: Columns, columns: Sequence[Column]) -> Results:
    numbers, rows = batch
    faults: dict[int, BadRow | Unreadable] = {}
    values = [
        column.read_plain(fields[column.name]) or _carefully(column, fields[column.name], faults)
        for column in columns
    ]
    names = [column.name for column in columns]
    records = map(dict, map(zip, repeat(names), zip(*values, strict=True)))
    if not faults and len(values[0]) == len(rows):
        return zip(numbers, records, strict=True)
    typed = (faults.get(i, record) for i, record in enumerate(records))
    merged = [row if isinstance(row, BadRow) else next(typed) for row in rows]
    return zip(numbers, merged, strict=True)


def _carefully(
    column: Column, fields: Sequence[str], faults: dict[int, BadRow | Unreadable]
) -> list[Any]:
    """Type a short run at a time, cell by cell where a run needs it, and note the faults by row."""
    values: list[Any] = []
    known: dict[str, Any] = {}
    for start in range(0, len(fields), _RUN):
        run = fields[start : start + _RUN]
        if plain := column.read_plain(run):
            values += plain
            continue
        for i, field in enumerate(run, start):
            try:
                if field not in known:
                    known[field] = column.read(field)
            except BadRow as error:
                faults.setdefault(i, column.placed(error))
            except Unreadable as error:
                faults[i] = column.placed(error)
                return values + [None] * (len(fields) - i)
            values.append(known.get(field))
    return values
