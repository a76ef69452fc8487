"""A user's frame: its columns by name, and the frames of the same kind that go back."""

import difflib
from collections import Counter
from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ...core.array_checks import Floats
from ...stream.fields import parts_of
from .column import Column

_MOST_LISTED = 12


class Source:
    """Reads a frame and never changes it.

    A level of pandas' index counts as a column where an option names it. An index without a name
    goes by ``"index"``.
    """

    def __init__(self, frame: Any, *, may_be_empty: bool = False) -> None:
        _refuse_doubled(frame)
        found = nw.from_native(frame, pass_through=True)
        if isinstance(found, nw.LazyFrame):
            raise TypeError(
                f"frame must hold its rows, got a lazy {type(frame).__name__}; collect it first"
            )
        if not isinstance(found, nw.DataFrame):
            raise TypeError(
                "frame must be a pandas or polars DataFrame or a pyarrow Table, got "
                f"{type(frame).__name__}; put the data in one, or pass records to nx.run"
            )
        self.frame: nw.DataFrame[Any] = found
        self.size = len(found)
        if not (self.size or may_be_empty):
            raise ValueError("the frame is empty; pass one with at least one row")
        self.names: list[Any] = found.columns
        series: Any = found.iter_columns()
        if found.implementation.is_pyarrow():
            series = map(_in_usual_type, series)
        columns = map(Column, self.names, series)
        self._columns: dict[Any, Column] = {each.name: each for each in columns}
        self._index = nw.maybe_get_index(found)
        levels = [] if self._index is None else list(self._index.names)
        self.levels: list[Any] = ["index"] if levels == [None] else levels

    def __contains__(self, name: Any) -> bool:
        return name in self.names or (name is not None and name in self.levels)

    def column(self, name: Any, option: str = "a column") -> Column:
        """Return the column or the level of the index that `option` names."""
        if not isinstance(name, Hashable):
            raise TypeError(f"{option} must name one column, got {name!r}")
        if name not in self._columns:
            if name not in self:
                raise ValueError(self.absence(name, option))
            level = self._index.get_level_values(self.levels.index(name))  # type: ignore[union-attr]
            series = level.to_series().reset_index(drop=True)
            self._columns[name] = Column(name, nw.from_native(series, series_only=True))
        return self._columns[name]

    def columns(self, names: Any, option: str) -> list[Column]:
        """Return what a list names, or a text with commas, unless one column has that very name."""
        names = self.name_of(names)
        if not isinstance(names, list):
            names = [names] if names in self else parts_of(names) or [names]
        return [self.column(name, option) for name in names]

    def name_of(self, names: Any) -> Any:
        """Return several names as a list, and a single one, which need not be text, by itself."""
        if isinstance(names, tuple) and names not in self:
            names = list(names)
        return names[0] if isinstance(names, list) and len(names) == 1 else names

    def pretend(self, name: Any) -> None:
        """Let a column that the frame lacks be there, without any value."""
        self._columns[name] = Column(name, self.series("", np.full(self.size, np.nan)))

    def like(self, name: Any, but: Container[Any] = ()) -> Any:
        """Return the column that a name may be a slip for, or None."""
        names = (each for each in [*self.levels, *self.names] if each not in but)
        known = {str(each).casefold(): each for each in names}
        close = difflib.get_close_matches(str(name).casefold(), known, 1)
        return known[close[0]] if close else None

    def absence(self, name: Any, option: str) -> str:
        """Say that an option names no column, and what there is."""
        if (close := self.like(name)) is not None:
            hint = f"did you mean {close!r}?"
        else:
            more = ", ..." if len(self.names) > _MOST_LISTED else ""
            hint = f"it has {', '.join(map(repr, self.names[:_MOST_LISTED]))}{more}"
        return f"{option} names {name!r}, but the frame has no such column; {hint}"

    def row(self, place: int) -> dict[Any, Any]:
        """Return a row as the user would know it."""
        return {name: self._columns[name].values[place] for name in self.names}

    def place(self, place: int) -> str:
        """Say where a row is: its number from 1, and its label where the index has its own."""
        label = place if self._index is None else self._index[place : place + 1].tolist()[0]
        known = isinstance(label, int) and label == place
        return f"row {place + 1:,}" + ("" if known else f" (index {label})")

    def select(self, names: Sequence[Any]) -> Any:
        """Return a frame of the same kind with just these columns, or levels of the index."""
        series = {name: self.column(name).series for name in names}
        if self._index is None:
            return self.frame.select(*series.values()).to_native()
        native = {name: each.to_native().reset_index(drop=True) for name, each in series.items()}
        return nw.get_native_namespace(self.frame).DataFrame(native)

    def extended(self, columns: Mapping[str, Floats | list[Any]]) -> Any:
        """Return the frame with more columns. NaN and None become the library's missing value.

        An empty frame takes only the types of the values.
        """
        if self._index is None:
            added = [self.series(name, values).head(self.size) for name, values in columns.items()]
            return self.frame.with_columns(*added).to_native()
        result = self.frame.to_native().copy()  # pandas' names need not be text, nor flat.
        rest = ("",) * (result.columns.nlevels - 1)
        for name, values in columns.items():
            # pandas would turn whole numbers with gaps into floats.
            whole = isinstance(values, list) and set(map(type, values)) == {int, type(None)}
            pandas = nw.get_native_namespace(self.frame)
            if not self.size:
                values, whole = pandas.Series(values).head(0).set_axis(result.index), False
            result[(name, *rest) if rest else name] = pandas.array(values) if whole else values
        return result

    def series(self, name: str, values: Any) -> nw.Series[Any]:
        """Return a new column of the frame's library."""
        series = nw.new_series(name, values, backend=self.frame.implementation)
        if self._index is None and series.dtype.is_float() and series.is_nan().any():
            return series.fill_nan(None)
        return series

    def new(self, columns: Sequence[nw.Series[Any]]) -> Any:
        """Return a new frame of the same kind."""
        frames = [nw.maybe_reset_index(each).to_frame() for each in columns]
        return nw.concat(frames, how="horizontal").to_native()


def _in_usual_type(series: nw.Series[Any]) -> nw.Series[Any]:
    """pyarrow cannot pick rows from string views, and narwhals does not know its date64."""
    if str(series.to_native().type) == "date64[ms]":
        dates: nw.Series[Any] = nw.from_native(series.to_native().cast("date32"), series_only=True)
        return dates.alias(series.name)
    return series.cast(nw.String) if series.dtype == nw.String else series


def _refuse_doubled(frame: Any) -> None:
    if nw.dependencies.is_pyarrow_table(frame):
        names = frame.column_names
    else:
        names = frame.columns if nw.dependencies.is_pandas_like_dataframe(frame) else ()
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the frame has {count} columns named {name!r}; rename or drop one")
