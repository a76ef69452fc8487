"""One column of a frame, as the values or the numbers that the record loop takes."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, timedelta, tzinfo
from functools import cached_property
from typing import Any, Literal, cast
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np

from ...core import clock
from ...core.array_checks import Floats
from ...stream.columns import is_number
from ...stream.fields import canonical
from ...times import zones

# A column is "mixed" if it has numbers among other things, and "other" if it has none.
Kind = Literal["number", "date", "duration", "category", "mixed", "other"]
# Gives the cell at a place, which counts from 0.
Cells = Callable[[int], Any]


class Column:
    """Converts a column when it is first asked to, since most are needed in one form or in none."""

    def __init__(self, name: Any, series: nw.Series[Any]) -> None:
        self.name = name
        self.series = series
        # narwhals guesses the type of pandas' Python objects from the first few.
        self.is_typed = str(getattr(series.to_native(), "dtype", "")) != "object"

    @cached_property
    def kind(self) -> Kind:
        dtype = self.series.dtype
        if self.is_typed:
            if dtype.is_numeric() or dtype == nw.Boolean:
                return "number"
            if dtype in (nw.Datetime, nw.Date):
                return "date"
            if dtype == nw.Duration:
                return "duration"
            if dtype in (nw.Categorical, nw.Enum):
                return "category"
            if dtype == nw.String or dtype.is_nested():
                return "other"
        one_of_each = {type(value): value for value in self.values if value is not None}
        kinds = set(map(_kind_of, one_of_each.values())) or {"number"}
        if len(kinds) == 1:
            return kinds.pop()
        return "mixed" if "number" in kinds else "other"

    @property
    def is_measured(self) -> bool:
        """Whether every cell has a value in `numbers`."""
        return self.kind in ("number", "date", "duration")

    @cached_property
    def values(self) -> list[Any]:
        """The cells as Python objects, with None for each kind of missing value."""
        values = self.series.to_list()
        missing = self.series.is_null().to_numpy()
        if self.series.dtype.is_float():  # polars and pyarrow tell NaN from null.
            missing = np.isnan(self.numbers)
        for place in np.flatnonzero(missing).tolist():
            values[place] = None
        return values

    @cached_property
    def numbers(self) -> Floats:
        """The cells of a measured column, with dates and durations in seconds, and NaN for none."""
        dtype = self.series.dtype
        if self.is_typed and dtype in (nw.Boolean, nw.Int128, nw.UInt128):
            return np.asarray(self.series.cast(nw.Float64).to_numpy(), dtype=float)
        if self.is_typed and (dtype.is_float() or dtype.is_integer() or dtype.is_temporal()):
            array = self.series.to_numpy()
            if array.dtype.kind == "M":
                array = array.astype("datetime64[us]") - np.datetime64(0, "us")
            if array.dtype.kind == "m":
                return np.asarray(array / np.timedelta64(1, "s"), dtype=float)
            if array.dtype.kind != "O":
                return np.asarray(array, dtype=float)
        return np.array([_as_number(value) for value in self.values], dtype=float)

    def as_feature(self) -> Cells:
        """Return the cells as features. A category is text, even where it looks like a number."""
        if self.is_measured:
            return cells_of(self.numbers)
        if self.kind != "category":
            return self.values.__getitem__
        text = {value: str(canonical(value)) for value in set(self.values) - {None}}
        return list(map(text.get, self.values)).__getitem__

    def zone(self) -> tzinfo | None:
        """Return the zone of a column of dates."""
        if zone := getattr(self.series.dtype, "time_zone", None):
            with suppress(KeyError, ValueError):  # It may be an offset, such as +01:00.
                return ZoneInfo(zone)
        for first in self.series.drop_nulls().head(1).to_list():
            if (zone := getattr(first, "tzinfo", None)) is not None:
                return zones.named(zones.name_of(zone, first.timestamp()))
        return None

    def like(self, name: str, values: Sequence[Any]) -> nw.Series[Any]:
        """Return other values in a column of this one's library and type."""
        series = self.series
        if not series.implementation.is_pandas_like():
            return nw.new_series(name, values, series.dtype, backend=series.implementation)
        native = series.to_native()  # narwhals has no name for some of pandas' types.
        native = type(native)(values, dtype=native.dtype, name=name)
        return cast(nw.Series[Any], nw.from_native(native, series_only=True))


def cells_of(numbers: Floats) -> Cells:
    """Return some numbers as cells, with None for NaN."""
    missing = np.isnan(numbers)
    if not missing.any():
        return numbers.item
    cells = numbers.astype(object)
    cells[missing] = None
    return cells.item


def start_of(value: Any) -> Any:
    """Return the start of one of pandas' periods, and any other value as it is."""
    return getattr(value, "start_time", value)


def _kind_of(value: Any) -> Kind:
    if isinstance(start_of(value), date | np.datetime64):
        return "date"
    if isinstance(value, timedelta | np.timedelta64):
        return "duration"
    return "number" if is_number(value) and not isinstance(value, np.complexfloating) else "other"


def _as_number(value: Any) -> float:
    if value is None:
        return math.nan
    kind = _kind_of(value)
    if kind == "date":
        return clock.seconds("the time", start_of(value))
    if kind == "duration":
        return float(np.timedelta64(value) / np.timedelta64(1, "s"))
    try:
        return float(value)
    except OverflowError:
        return math.inf
