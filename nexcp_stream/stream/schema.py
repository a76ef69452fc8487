"""The columns of a result, for CSV, JSON, Parquet, Kafka and data frames alike.

A new column is one line in `_columns`.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from ..conformal.prediction_set import in_order, likeliest
from ..times.zones import DAY
from .settings import Settings

Kind = Literal["prediction", "outcome", "forecast"]


class Column(NamedTuple):
    """A name, the type of its values (`object` if they are the user's), and how to get one."""

    name: str
    type: type
    # A path of attributes, or else a function of the result.
    source: str | Callable[[Any], Any]


class Shape(NamedTuple):
    """All that decides which columns there are."""

    kind: Kind
    id: bool
    key: bool
    time: bool
    levels: tuple[float, ...]
    above: tuple[float, ...]
    keep: tuple[str, ...]
    # Whether the target is a class, so that sets take the place of intervals.
    sets: bool = False
    # Whether the rows are forecasts with cutoffs.
    cutoff: bool = False


def _columns(shape: Shape) -> Iterator[Column]:
    forecast = shape.kind == "forecast"
    if forecast:
        if shape.key:
            yield Column("key", object, "key")
        if shape.time:
            yield Column("time", object, "time")
        if shape.cutoff:
            yield Column("cutoff", object, "cutoff")
        yield Column("step", int, "step")
        if shape.cutoff:
            yield Column("y", float, "y")
    else:
        yield Column("row", int, "row")
        yield Column("y", object if shape.sets else float, "y")
    if shape.sets:
        yield Column("point", object, lambda result: likeliest(result.interval))
        yield from _set_columns("", attrgetter("interval"))
    for name in () if shape.sets else ("point", "lower", "upper"):
        yield Column(name, float, f"interval.{name}")
    if shape.kind == "outcome":
        yield Column("covered", bool, "covered")
        yield Column("alarm", bool, "alarm")
    if shape.id:
        yield Column("id", object, "id")
    if shape.key and not forecast:
        yield Column("key", object, "key")
    if shape.cutoff and not forecast:
        yield Column("time", object, lambda result: _written(result, result.time))
        yield Column("cutoff", object, lambda result: _written(result, result.cutoff))
        yield Column("step", int, "step")
    for level in shape.levels:
        if shape.sets:
            yield from _set_columns(f"_{percent(level)}", _item("levels", level))
        for end in () if shape.sets else ("lower", "upper"):
            yield Column(f"{end}_{percent(level)}", float, _item("levels", level, end))
    if shape.kind == "prediction":
        for value in shape.above:
            yield Column(f"above_{value!r}".removesuffix(".0"), float, _item("above", value))
        for name in shape.keep:
            yield Column(name, object, _item("kept", name))


def _set_columns(suffix: str, get: Callable[[Any], Any]) -> Iterator[Column]:
    def reader(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda result: None if (labels := get(result)) is None else read(labels)

    yield Column(f"set{suffix}", list, reader(in_order))
    yield Column(f"size{suffix}", int, reader(len))


def _written(result: Any, t: float) -> Any:
    """Return a time of a forecast with a cutoff as a number, or as a date if its steps are days."""
    style = result.style
    if style is None or not style.dates:
        return int(t) if t.is_integer() else float(t)
    moment, step = style.moment(t), (result.time - result.cutoff) / result.step
    is_day = style.zone is None and not (result.time % DAY or result.cutoff % DAY) and step >= DAY
    return moment.date() if is_day else moment


def percent(level: float) -> str:
    """Return a level as the names of its columns have it: 80 for 0.8, and 97.5 for 0.975."""
    return f"{(Decimal(repr(level)) * 100).normalize():f}"


def _item(field: str, key: Hashable, end: str | None = None) -> Callable[[Any], Any]:
    def get(result: Any) -> Any:
        # A late label's prediction may have been issued under other levels.
        value = (getattr(result, field) or {}).get(key)
        return value if end is None or value is None else getattr(value, end)

    return get


class Schema:
    """The columns for results of one shape."""

    def __init__(self, shape: Shape) -> None:
        self.columns = list(_columns(shape))
        self.names = [column.name for column in self.columns]
        for name in shape.keep if shape.kind == "prediction" else ():
            if self.names.count(name) > 1:
                raise ValueError(
                    f"{name!r} cannot be kept, since the results have a column of that name; "
                    "leave it out, or rename it in the input"
                )
        sources = [column.source for column in self.columns]
        # One attrgetter reads the plain columns that come first, in a single call.
        plain: Any = list(itertools.takewhile(lambda each: isinstance(each, str), sources))
        self._plain, rest = attrgetter(*plain), sources[len(plain) :]
        self._computed = [attrgetter(each) if isinstance(each, str) else each for each in rest]
        self._floats = [column.name for column in self.columns if column.type is float]
        is_dated = shape.kind == "forecast" or shape.cutoff
        self._dated = [name for name in ("time", "cutoff") if is_dated and name in self.names]

    def cells(self, result: Any) -> Sequence[Any]:
        """Return a result's values in the order of `names`, with infinite ends as they are."""
        cells: tuple[Any, ...] = self._plain(result)
        return (*cells, *(get(result) for get in self._computed)) if self._computed else cells

    def record(self, result: Any) -> dict[str, Any]:
        """Return a result as a flat record for JSON, with None for an unbounded end."""
        cells = self.cells(result) if self._computed else self._plain(result)
        record = dict(zip(self.names, cells))  # noqa: B905 - a keyword makes zip slower.
        if self._computed or record["lower"] == -math.inf or record["upper"] == math.inf:
            for name in self._floats:
                if record[name] in (math.inf, -math.inf):
                    record[name] = None
        for name in self._dated:
            if isinstance(record[name], date):
                record[name] = record[name].isoformat()
        return record


@functools.lru_cache
def of_shape(*shape: Any) -> Schema:
    """Return the schema for the fields of a `Shape`."""
    return Schema(Shape(*shape))


def of_settings(settings: Settings, kind: Kind) -> Schema:
    """Return the schema of one kind of result under these settings."""
    used = (name is not None for name in (settings.id, settings.key, settings.time))
    extras = map(tuple, (settings.levels, settings.above, settings.keep))
    return of_shape(
        kind,
        *used,
        *extras,
        settings.classifies,
        settings.cutoff is not None or bool(settings.backtest),
    )
