"""The choice of a kind for each column of a file: a number, a name, a time or several cells."""

from typing import Any

from ...stream.settings import KEPT
from .columns import CategoryColumn, Column, NameColumn, NumberColumn, OpenColumn, TimeColumn
from .context import Context
from .grouped import JoinedKeyColumn, JoinedTimeColumn, KeptColumn

_HOLDING = {"numbers": NumberColumn, "names": NameColumn, "times": TimeColumn}


class _ClassColumn(NameColumn):
    """A target that is a class. A word such as "NA" or "None" is one only if the model has it."""

    def read(self, cell: Any) -> str | None:
        name = super().read(cell)
        is_class = name in (self._context.settings.classes or ())
        return None if not is_class and self._is_missing(cell) else name


class ColumnKinds:
    """Builds the columns, and keeps those that the reader is later asked about."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.open_columns: list[OpenColumn] = []
        self.time_column: TimeColumn | None = None

    def column(self, name: str, is_text: bool) -> Column:
        """Build the column that `name` is in a record."""
        context = self.context
        settings, is_group = context.settings, name in context.selection.groups
        if name == settings.time:
            self.time_column = (JoinedTimeColumn if is_group else TimeColumn)(name, context)
            return self.time_column
        if is_group:
            return (KeptColumn if name == KEPT else JoinedKeyColumn)(name, context)
        if name in context.selection.targets:
            return (_ClassColumn if settings.classifies else NumberColumn)(name, context)
        if name in settings.carried:
            return _HOLDING[settings.carried[name][1]](name, context)
        if name == settings.key:
            return NameColumn(name, context)
        if is_text:
            return CategoryColumn(name, context)
        self.open_columns.append(OpenColumn(name, context))
        return self.open_columns[-1]
