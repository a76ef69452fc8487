"""Fields made of several cells: a joined key or time, and the cells that are kept."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...stream.fields import joined_key
from . import cells
from .columns import Column, NameColumn, TimeColumn
from .context import Context


class KeptColumn(Column):
    """The cells that are copied to the output, as a tuple."""

    def read_plain(self, batch: Sequence[Any]) -> Sequence[Any]:
        return batch

    def read(self, cell: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(_writable, cell))


def _writable(value: Any) -> Any:
    """Spell as text what JSON can hold but orjson cannot write."""
    if type(value) is str or (type(value) is int and abs(value) >= 2**63):
        return str(value).encode(errors="backslashreplace").decode()
    return value


class JoinedKeyColumn(NameColumn):
    """A key made of several cells."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._parts = [NameColumn(name, context) for _ in context.selection.groups[name][1]]

    def read(self, cell: tuple[Any, ...]) -> str | None:
        return joined_key(part.read(each) for part, each in zip(self._parts, cell, strict=True))


class JoinedTimeColumn(TimeColumn):
    """A time made of several cells. The first may be a date, in any spelling that one cell may."""

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._names = [context.titles.get(each, each) for each in context.selection.groups[name][1]]

    def read_plain(self, batch: Sequence[str]) -> None:
        return None

    def _read(self, cell: tuple[Any, ...]) -> float | None:
        if any(map(self._is_missing, cell)):
            return None
        parts = [cells.trim(part) if type(part) is str else part for part in cell]
        return self.times.read_parts(self._names, parts)

    def _ahead(self) -> Iterator[Any]:
        return (parts[0] for parts in super()._ahead() if not self._is_missing(parts[0]))
