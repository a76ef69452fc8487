"""Records from delimited text. Cells are typed a column at a time, which keeps the loops in C."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from operator import setitem
from typing import Any

from ...stream.settings import KEPT
from .column_kinds import ColumnKinds
from .columns import Column
from .context import Results
from .errors import BadRow, Unreadable, WrongCall, quote
from .fields import Rows
from .layout import Layout, check_shape, find_layout
from .lookahead import Columns, Peekable
from .names import Selection, column_number, matches, position
from .options import Notice, Record
from .row_filter import RowFilter
from .text import Lines

_RUN = 32


def read_table(lines: Peekable[Lines], kinds: ColumnKinds) -> Iterator[Results]:
    """Yield the batches of results."""
    context = kinds.context
    layout = find_layout(lines, context.selection, context.options)
    selection = context.select(layout.names)
    if context.does_without_target(layout.names):
        del selection.named[0]
    check_shape(layout, selection, context.notice)
    groups = {
        field: [position(option, name, layout.names) for name in names]
        for field, (option, names) in selection.groups.items()
    }
    parts = {i for field, group in groups.items() if field != KEPT for i in group}
    places = _places(layout, selection, parts, context.notice)
    if any(places.get(target) in parts for target in selection.targets):
        raise WrongCall("the target cannot also be a part of --key or --time")
    texts = {position("--text", name, layout.names) for name in context.options.text}
    # Columns that are not read may still show the file's decimal mark, or the order of its rows.
    unread = {f"\0{i}": i for i in sorted(set(range(len(layout.names))) - set(places.values()))}

    # A "Total" among keys or classes, or in a column that is declared as text, is a name.
    key = context.settings.key or ""
    has_totals = 0 not in (*texts, places.get(key), *groups.get(key, ()))
    target = places.get(selection.targets[0], len(layout.names) - 1)
    has_totals = has_totals and not (target == 0 and context.settings.classifies)
    counts_rows = context.options.wide and context.settings.time is None
    rows = lines.then(
        lambda each: RowFilter(
            each, layout, target, has_totals=has_totals, counts_rows=counts_rows
        ).rows()
    )

    def by_column(batch: Rows) -> Columns:
        # Slices of one long list are quicker than `zip(*rows)`, which makes an iterator a row.
        flat = list(chain.from_iterable([row for row in batch[1] if type(row) is list]))
        fields = [flat[i :: len(layout.names)] for i in range(len(layout.names))]
        columns: dict[str, Sequence[Any]] = {n: fields[i] for n, i in (unread | places).items()}
        for field, group in groups.items():
            columns[field] = list(zip(*(fields[i] for i in group), strict=True))
        return columns

    # A title such as "Week" says which part of a time a column holds, which its number does not.
    context.titles = {str(i + 1): layout.names[i] for i in parts if layout.names[i].isalpha()}
    context.watch(rows, by_column, expects_points=layout.delimiter == ",")
    columns = [kinds.column(name, places.get(name) in texts) for name in (*places, *groups)]
    for count, batch in enumerate(context.view):
        if count == 0:
            context.check_order({n: layout.names[i] or str(i + 1) for n, i in unread.items()})
        yield _typed(batch, context.view.current(), columns)


def _places(
    layout: Layout, selection: Selection, parts: set[int], notice: Notice
) -> dict[str, int]:
    """Return the position of each column to be read, by its name in a record."""
    names = layout.names
    taken: dict[int, tuple[str, str]] = {}
    has_forecasts = any(matches(name, names) for name in selection.of_forecasts)
    by_number = any(column_number(name, len(names)) is not None for name in selection.of_forecasts)
    for option, name in selection.named:
        if name in selection.needless and not (has_forecasts or by_number):
            continue
        other_option, other = taken.setdefault(position(option, name, names), (option, name))
        if other != name:
            raise WrongCall(f"{other_option} {other!r} and {option} {name!r} are the same column")
    if not selection.reads_all:
        return {name: index for index, (_, name) in taken.items()}
    places: dict[str, int] = {}
    given = {name for _, name in taken.values()}
    for index, name in enumerate(names):
        if index in taken:
            places[taken[index][1]] = index
        elif index in parts:
            continue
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
    # Copying one dict and filling it a column at a time is quicker than building each from pairs.
    blank: Record = dict.fromkeys(column.name for column in columns)
    records = list(map(dict.copy, repeat(blank, len(values[0]))))
    for name, column_values in zip(blank, values, strict=True):
        deque(map(setitem, records, repeat(name), column_values), maxlen=0)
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
