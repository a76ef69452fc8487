"""Records from JSON objects and Parquet rows, whose fields may differ from one to the next."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import accumulate, product
from typing import Any

from .column_kinds import ColumnKinds
from .columns import Column
from .context import Results
from .errors import (
    MAX_COLUMNS,
    MAX_NESTING,
    MAX_PATH,
    TOO_DEEP,
    TOO_WIDE,
    BadRow,
    Unreadable,
    WrongCall,
    quote,
)
from .json_text import Values
from .lookahead import Columns, Peekable
from .names import fold, matches, nearest, not_found
from .options import Record

_NESTED = frozenset([dict, list])
_MAX_SHAPES = 256


class Objects:
    """Iterates over batches of results."""

    def __init__(
        self, values: Peekable[Values], kinds: ColumnKinds, *, is_table: bool = False
    ) -> None:
        self._is_table = is_table
        self._rows, self._kinds = values.then(_flat), kinds
        self._context = context = kinds.context
        first = (row for _, row in self._rows.first() or () if type(row) is dict)
        self._selection = selection = context.select(list(set().union(*first)))
        context.watch(self._rows, self._by_column, expects_points=True)
        self._exact = {name for _, name in selection.named}
        self._given = {fold(name): name for _, name in reversed(selection.named)}
        asked = [*selection.named, *selection.grouped, *product(["--text"], context.options.text)]
        self._unseen = {name: option for option, name in reversed(asked)}
        groups = selection.groups.items()
        self._groups = [(kinds.column(field, False), names) for field, (_, names) in groups]
        self._parts = {fold(name) for option, name in selection.grouped if option != "--keep"}
        self._texts = set(map(fold, context.options.text))
        self._names: dict[str, str] = {}
        self._columns: dict[str, Column] = {}
        # Most rows have the same fields as an earlier one.
        self._shape = lru_cache(_MAX_SHAPES)(self._find_shape)
        self._group_shape = lru_cache(_MAX_SHAPES)(self._find_group_shape)

    def __iter__(self) -> Iterator[Results]:
        for count, batch in enumerate(self._context.view):
            if count == 0:
                self._look_for_roles()
                self._context.check_order({})
            yield ((line, self._typed(row)) for line, row in batch)
        others = [field for field, name in self._names.items() if name not in self._exact]
        for name, option in self._unseen.items():
            if nearest(name, others):
                raise WrongCall(not_found(option, name, self._names))

    def _look_for_roles(self) -> None:
        for _ in self._context.view.ahead():
            if not self._unseen:
                return
        if self._selection.of_forecasts <= self._unseen.keys() <= self._selection.needless:
            return
        target, saw_all = self._selection.targets[0], self._context.view.saw_all
        # Each row of a table has every column, so there the first ones tell.
        is_sure = target in self._unseen and (saw_all or self._is_table)
        if is_sure and self._context.does_without_target(self._names):
            del self._unseen[target]
        for name, option in reversed(self._unseen.items()) if self._names else ():
            message = not_found(option, name, self._names)
            if f"{name}.0" in self._names:
                message += ". If pandas wrote this file, pass orient='records' to to_json"
            if self._context.view.saw_all:
                self._rows.check()
                raise WrongCall(message)
            self._context.notice(f"so far, {message}")

    def _name(self, field: str, row: Record) -> str:
        """Return a field's name in a record: the user's spelling, if the field has a role."""
        if field not in self._names:
            name = field if field in self._exact else self._given.get(fold(field), field)
            name = field if name in row else name
            if name not in self._exact:  # JSON can spell a lone surrogate, which UTF-8 cannot.
                name = name.encode(errors="backslashreplace").decode()
            self._unseen = {n: opt for n, opt in self._unseen.items() if not matches(n, [field])}
            if len(self._names) > MAX_COLUMNS:
                return name
            self._names[field] = name
        return self._names[field]

    def _by_column(self, batch: Values) -> Columns:
        columns = defaultdict(list)
        for _, row in batch:
            if isinstance(row, dict):
                for field, value in row.items():
                    columns[self._name(field, row)].append(value)
                for column, fields in self._group_shape(tuple(row)) if self._groups else ():
                    columns[column.name].append(tuple(map(row.get, fields)))
        return columns

    def _find_group_shape(self, fields: tuple[str, ...]) -> list[tuple[Column, list[str]]]:
        """Return the column of each group, and how a row with these fields spells its parts."""
        return [
            (column, [next((fields[i] for i in matches(name, fields)), name) for name in names])
            for column, names in self._groups
        ]

    def _typed(self, row: Record | BadRow) -> Record | BadRow | Unreadable:
        if isinstance(row, BadRow):
            return row
        record, column = {}, None
        try:
            for column, value in zip(self._shape(tuple(row)), row.values(), strict=True):
                # `value - value` is 0 unless the value is NaN or infinite, and needs no call.
                if column and column.takes_as_is and type(value) is float and value - value == 0:
                    record[column.name] = value
                elif column:
                    record[column.name] = column.read(value)
            for column, fields in self._group_shape(tuple(row)) if self._groups else ():
                record[column.name] = column.read(tuple(map(row.get, fields)))
        except (BadRow, Unreadable) as error:
            return column.placed(error) if column else error
        return record

    def _find_shape(self, fields: tuple[str, ...]) -> list[Column | None]:
        """Return the column that reads each of a row's fields, if any does."""
        row = dict.fromkeys(fields)
        names = [self._name(field, row) for field in fields]
        if len(self._names) > MAX_COLUMNS:
            raise Unreadable(TOO_WIDE)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise BadRow(f"column {quote(twice)}: two fields differ only in letter case or spacing")
        check_single_values(row, self._is_single)
        return [self._column(name) for name in names]

    def _is_single(self, field: str) -> bool:
        column = self._columns.get(self._names.get(field, field))
        has_role = fold(field) in self._given or fold(field) in self._parts
        return has_role or (column is not None and column.is_numeric)

    def _column(self, name: str) -> Column | None:
        is_default = self._selection.reads_all and fold(name) not in self._parts
        if name not in self._exact and not is_default:
            return None
        if name not in self._columns:
            self._columns[name] = self._kinds.column(name, fold(name) in self._texts)
        return self._columns[name]


def _flat(batches: Iterator[Values | None]) -> Iterator[Values | None]:
    for batch in batches:
        if batch is None:
            yield None
        elif rows := [(line, flatten(value)) for line, value in batch if value != {}]:
            yield rows


def flatten(value: Any) -> Record | BadRow:
    """Name nested values by their path: "sensor.level", or "levels.1" for the first of a list."""
    if not isinstance(value, dict):
        if isinstance(value, BadRow):
            return value
        kind = "a list" if isinstance(value, list) else quote(value)
        return BadRow(
            f'a row must be a JSON object, such as {{"x": 1, "y": 2}}, but this is {kind}'
        )
    if _NESTED.isdisjoint(map(type, value.values())):
        return value
    row: Record = {}
    try:
        for name, item in value.items():
            _spread(row, name, item, 1)
    except BadRow as error:
        return error
    return row


def check_single_values(row: Record, is_single: Callable[[str], bool]) -> None:
    """Refuse a flattened row in which a field that takes a single value was spread."""
    for field in row:
        for parent in accumulate(field.split(".", MAX_NESTING)[:-1], "{}.{}".format):
            if parent not in row and is_single(parent):
                raise BadRow(
                    f"column {quote(parent)}: a list or an object stands where one value belongs; "
                    f"to use a value inside it, name it as {quote(field)}"
                )


def _spread(row: Record, path: str, value: Any, depth: int) -> None:
    if depth > 1 and len(path) > MAX_PATH:  # Each value inside gets its own copy of the path.
        raise BadRow(f"column {quote(path)}: a path is over the limit of {MAX_PATH:,} characters")
    if type(value) not in _NESTED:
        if path in row or len(row) >= MAX_COLUMNS:
            raise BadRow(f"column {quote(path)}: it appears twice" if path in row else TOO_WIDE)
        row[path] = value
    elif depth >= MAX_NESTING:
        raise BadRow(TOO_DEEP)
    else:
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            _spread(row, f"{path}.{name}", item, depth + 1)
