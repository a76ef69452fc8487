"""From River's feature dicts, or the rows of a table, to vectors."""

from __future__ import annotations

import math
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from typing import Any

import numpy as np

from .. import c, checks

# A fit costs the cube of the number of features.
MOST = 1000
LARGEST = checks.LARGEST
UNKNOWN = float("nan")


class Table:
    """A matrix of numbers with named columns, whose rows stand in for feature dicts.

    NaN means unknown. A C-ordered float64 matrix is not copied, so it must not change.
    """

    def __init__(self, names: Iterable[Any], matrix: Any) -> None:
        self.names = tuple(names)
        self.columns = {name: column for column, name in enumerate(self.names)}
        matrix = np.asarray(matrix, dtype=np.float64)
        if len(self.columns) < len(self.names):
            twice = max(self.names, key=self.names.count)
            raise ValueError(f"the feature {twice!r} has more than one column; rename or drop one")
        if matrix.ndim != 2 or matrix.shape[1] != len(self.names):
            raise ValueError(f"a table needs a column for each name, got the shape {matrix.shape}")
        self.owner = matrix.ravel()
        self.cells = c.doubles(self.owner)
        self.height, self.width = len(matrix), len(self.names)

    def __len__(self) -> int:
        return self.height

    def __getitem__(self, index: int) -> Any:
        return self.row(index)

    def row(self, index: int) -> Any:
        """Return a `Row`, which serves wherever a mapping does. O(1)."""
        if not 0 <= index < self.height:
            raise IndexError(f"the table has no row {index}")
        row = Row.__new__(Row)  # Without a call to `__init__`, which would double the cost.
        row.table, row.cells = self, c.at(self.cells, index * self.width)
        return row


class Row:
    """One row of a `Table`, as a read-only mapping. A copy or a pickle of it is a dict."""

    table: Table
    cells: c.Doubles

    def __init__(self) -> None:
        raise TypeError("a row comes from a table, as table[index]")

    def __getitem__(self, name: Any) -> float:
        return self.cells[self.table.columns[name]]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.names)

    def __len__(self) -> int:
        return self.table.width

    def __contains__(self, name: Any) -> bool:
        return name in self.table.columns

    def __eq__(self, other: object) -> bool:
        return self.copy() == other

    def __repr__(self) -> str:
        return repr(self.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)

    def copy(self) -> dict[Any, float]:
        names = self.table.names
        return {names[column]: self.cells[column] for column in range(self.table.width)}

    def get(self, name: Any, default: Any = None) -> Any:
        return self[name] if name in self.table.columns else default

    def keys(self) -> KeysView[Any]:
        return self.table.columns.keys()

    def values(self) -> ValuesView[float]:
        return self.copy().values()

    def items(self) -> ItemsView[Any, float]:
        return self.copy().items()


# A compiled class cannot inherit from a Python one.
Mapping.register(Row)


class Features:
    """The names of the features seen so far, in order of first appearance and then of name.

    An absent feature reads as 0, and one that is None or NaN reads as NaN.
    """

    def __init__(self, names: Iterable[Any] = ()) -> None:
        self.columns: dict[Any, int] = {}
        self.layout: tuple[Any, ...] = ()  # Names whose columns stand in `places`; -1 if new.
        for name in names:
            self.columns.setdefault(name, len(self.columns))
        if len(self.columns) > MOST:
            raise ValueError(
                f"least squares takes at most {MOST:,} features, got {len(self.columns):,}, up to "
                f"{self.names()[-1]!r}; use fewer, or wrap a model made for that many, such as "
                "River's linear_model.LinearRegression, in ConformalRegressor"
            )

    def names(self) -> list[Any]:
        return list(self.columns)

    def including(self, x: Mapping[Any, Any]) -> Features:
        """Return these features, followed by those that are new in `x`."""
        # Sorted, so that the order of a dict's keys or a file's columns changes no digit.
        return Features([*self.columns, *sorted(x, key=repr)])

    def read(self, x: Mapping[Any, Any], values: c.Doubles) -> bool:
        """Check all of `x`, write its known features to `values`, and say if it has no others."""
        for index in range(len(self.columns)):
            values[index] = 0.0
        if not isinstance(x, dict):
            if isinstance(x, Row):
                return self._read_row(x, values)
            if not hasattr(x, "items"):
                raise TypeError(f"x must be a dict from feature names to numbers, got {x!r}")
        if not self.layout and self.columns:
            self._lay_out(tuple(x))
        complete, position, layout = True, -1, self.layout
        for name, given in x.items():
            position += 1
            value = given if isinstance(given, float) else _converted(name, given)
            if math.fabs(value) > LARGEST:
                raise _too_large(name, given)
            # Most dicts have the very same keys in the same order, which spares looking them up.
            if position < len(layout) and name is layout[position]:
                place = self.places[position]
            else:
                place = self.columns.get(name, -1)
            if place < 0:
                complete = False
            else:
                values[place] = value
        return complete

    def _lay_out(self, names: tuple[Any, ...]) -> None:
        owner = c.zeros("q", len(names) + 1)
        places = c.integers(owner)
        for position in range(len(names)):
            places[position] = self.columns.get(names[position], -1)
        self.places, self.places_owner, self.layout = places, owner, names

    def _read_row(self, row: Row, values: c.Doubles) -> bool:
        table = row.table
        if self.layout is not table.names:
            self._lay_out(table.names)
        complete = True
        for column in range(table.width):
            value, place = row.cells[column], self.places[column]
            if math.fabs(value) > LARGEST:
                raise _too_large(table.names[column], value)
            if place < 0:
                complete = False
            else:
                values[place] = value
        return complete


def is_unknown(value: Any) -> bool:
    """Say whether a value is None or pandas' NA."""
    return value is None or type(value).__name__ == "NAType"


def _too_large(name: Any, given: Any) -> ValueError:
    return ValueError(
        f"feature {name!r} must be finite and within ±{LARGEST:g}, got {given!r}; "
        "pass None if its value is unknown"
    )


def _converted(name: Any, given: Any) -> float:
    if not isinstance(given, int) and is_unknown(given):
        return UNKNOWN
    if isinstance(given, str):
        raise TypeError(
            f"feature {name!r} must be a number, got the text {given!r}; "
            "one-hot encode it, for instance with River's preprocessing.OneHotEncoder"
        )
    try:
        if isinstance(given, int) or (hasattr(given, "__float__") and not isinstance(given, bytes)):
            return float(given)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise TypeError(f"feature {name!r} must be a number or None, got {given!r}")
