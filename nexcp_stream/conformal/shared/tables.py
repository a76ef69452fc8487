"""The table that a fitted model expects: which columns, in what order, and of what type."""

import contextlib
import functools
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from importlib import import_module, util
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ...core.linear.features import is_unknown
from . import column_types
from .column_types import Columns, ColumnTypes, is_blank, is_booster, is_text, library_of, spelling

_PLAIN_TREES = "Booster", "LGBMRegressor"


class WrongColumns(ValueError):
    """No row with these columns could be predicted."""


class Table:
    """Calls a method of a scikit-learn, LightGBM or XGBoost model, or of whatever is like them.

    A model that was fitted on a frame gets its columns by name. One that was fitted on an array
    gets them by number if they are named 0, 1, ..., and else in the order in which they first came,
    without the `others` if they would be too many.
    """

    def __init__(self, estimator: Any, others: Collection[Any] = ()) -> None:
        self._estimator, self._others = estimator, others
        self._names = column_types.input_names(estimator)
        self._width = getattr(estimator, "n_features_in_", None)
        self._library = library_of(estimator)
        if is_booster(estimator):
            is_light = self._library == "lightgbm"
            self._width = estimator.num_feature() if is_light else estimator.num_features()
        self._order: list[Any] | None = None

    def on_row(self, method: str, x: Mapping[Any, Any]) -> Any:
        """Return what the method gives for a table of one row."""
        names = self._find(list(x))
        columns = [[np.nan if is_unknown(x[name]) else x[name]] for name in names]
        # For one row, building and checking a frame would take far longer than LightGBM's trees.
        if self._library == "lightgbm" and type(self._estimator).__name__ in _PLAIN_TREES:
            row = [column[0] for column in columns]
            for place, known in self._types.categories(columns).items() if self._names else ():
                row[place] = known.index(row[place]) if row[place] in known else np.nan
            if not is_text(row):
                booster = getattr(self._estimator, "booster_", self._estimator)
                return booster.predict(np.array([row], dtype=float), num_threads=1)
        return self._first_answer(method, self._rebuilt(names, columns))

    def on_frame(self, method: str, frame: nw.DataFrame[Any]) -> Any:
        """Return what the method gives for a frame, which may have other columns too."""
        names = self._find(frame.columns)

        def tables() -> Iterator[Any]:
            # A pandas frame has its types with it. Another library's was seldom that of the fit.
            native = [frame[names].to_native()] if self._names else []
            is_pandas = frame.implementation.is_pandas()
            yield from native if is_pandas else ()
            yield from self._rebuilt(names, [_values(frame.get_column(name)) for name in names])
            yield from () if is_pandas or self._types.has_categories else native

        return self._first_answer(method, tables()) if len(frame) else None

    def _first_answer(self, method: str, tables: Iterator[Any]) -> Any:
        """Try each form of a table, and raise the first one's error if the model takes none."""
        call: Callable[[Any], Any] = getattr(self._estimator, method)
        call = getattr(self._estimator, "inplace_predict", call)  # XGBoost's bare trees.
        try:
            return call(next(tables))
        except (TypeError, ValueError, AttributeError, LookupError):
            for table in tables:
                with contextlib.suppress(Exception):
                    return call(table)
            raise

    def _find(self, given: list[Any]) -> list[Any]:
        """Return those of the `given` names that the model reads, in its order."""
        wanted = self._names or self._order or self._first_order(given)
        spelt = {spell(name): name for spell in (spelling, str) for name in given}
        spelt |= {name: name for name in given}
        if missing := [name for name in wanted if name not in spelt]:
            raise WrongColumns(
                f"{type(self._estimator).__name__} needs the feature {missing[0]!r}, but got only "
                f"{given}; pass None for a value that is unknown"
            )
        return [spelt[name] for name in wanted]

    def _first_order(self, given: list[Any]) -> list[Any]:
        if self._width is not None and set(range(self._width)) <= set(given):
            given = list(range(self._width))
        elif self._width != len(given):
            given = [name for name in given if name not in self._others]
        if self._width not in (None, len(given)):
            raise WrongColumns(
                f"{type(self._estimator).__name__} was fitted on {self._width} columns without "
                f"names, but got {len(given)}: {given}; pass just those, in the order of the fit"
            )
        self._order = given
        return given

    @functools.cached_property
    def _types(self) -> ColumnTypes:
        return ColumnTypes(self._estimator, self._names or ())

    def _rebuilt(self, names: list[Any], columns: Columns) -> Iterator[Any]:
        """Yield the tables that plain values may stand for, the likeliest first."""
        if self._names is None:
            yield np.array(columns, dtype=object if any(map(is_text, columns)) else float).T
            return
        if "pandas" in sys.modules or util.find_spec("pandas"):
            pd, typed = import_module("pandas"), list(columns)
            for place in self._types.with_none:
                typed[place] = pd.Series(_with_none(columns[place]), dtype=object)
            for place, known in self._types.categories(columns).items():
                typed[place] = self._as_categories(pd, columns[place], known)
            yield pd.DataFrame(dict(zip(names, typed, strict=True)))
            # A column with nothing in it shows no type, and the model may know it as text.
            blank = [at for at, it in enumerate(columns) if typed[at] is it and is_blank(it)]
            for place in blank:
                typed[place] = pd.Series(columns[place], dtype=object)
            if blank:
                yield pd.DataFrame(dict(zip(names, typed, strict=True)))
        # The model may have a step that takes nothing but polars.
        if "polars" in sys.modules and not self._types.has_categories:
            data = dict(zip(map(str, names), map(_with_none, columns), strict=True))
            yield nw.from_dict(data, backend="polars").to_native()

    def _as_categories(self, pd: Any, column: Sequence[Any], known: list[Any]) -> Any:
        """A new category is passed as missing, unless an earlier step may turn it into another."""
        if not self._library:
            new = pd.Index(column).dropna().unique().difference(known, sort=False)
            known = [*known, *new]
        return pd.Categorical.from_codes(pd.Index(known).get_indexer(pd.Index(column)), known)


def _with_none(column: Sequence[Any]) -> list[Any]:
    return [value if value == value else None for value in column]


def _values(column: Any) -> Sequence[Any]:
    """Return a column as `on_row` would get its values, with NaN for a missing one."""
    complete = not column.null_count()
    if column.dtype.is_numeric() and not column.dtype.is_decimal():
        values: Sequence[Any] = column.to_numpy()
        if np.asarray(values).dtype != object:
            return values
    values = column.to_list()
    return values if complete else [np.nan if is_unknown(value) else value for value in values]
