"""The table that a fitted model expects: which columns, in what order, and of what type."""

import itertools
import re
import sys
from collections.abc import Sequence
from importlib import import_module, util
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

Columns = Sequence[Sequence[Any]]


def table_for(estimator: Any) -> "Table":
    """Return the table for a model, or for the first step of a pipeline."""
    first = estimator
    while True:
        if hasattr(first, "best_estimator_"):
            first = first.best_estimator_
        elif len(getattr(first, "steps", ())) == 1:
            first = first.steps[0][1]
        else:
            break
    libraries = {kind.__module__.partition(".")[0] for kind in type(first).__mro__}
    if "lightgbm" in libraries:
        return LightGBMTable(estimator, getattr(first, "booster_", first))
    if "xgboost" in libraries:
        return XGBoostTable(estimator, first.get_booster() if hasattr(first, "fit") else first)
    names = getattr(estimator, "feature_names_in_", None)
    return Table(estimator, names, getattr(estimator, "n_features_in_", None))


class Table:
    """For scikit-learn, and whatever else has a `predict`.

    A model that was fitted on a frame gets its columns by name. One that was fitted on an array
    gets them by number if they are named 0, 1, ..., and else in the order in which they first came.
    """

    def __init__(self, estimator: Any, names: Any, width: int | None) -> None:
        self.estimator = estimator
        self.names: list[Any] | None = None if names is None else list(names)
        self.width = width
        self._order: list[Any] | None = None

    def find(self, given: list[Any]) -> list[Any]:
        """Return those of the `given` names that the model reads, in its order."""
        wanted = self.names or self._order or self._first_order(given)
        spelt = {self._spelling(name): name for name in given} | {name: name for name in given}
        if missing := [name for name in wanted if name not in spelt]:
            raise ValueError(
                f"{type(self.estimator).__name__} needs the feature {missing[0]!r}, but got only "
                f"{given}; pass None for a value that is unknown"
            )
        return [spelt[name] for name in wanted]

    def call(self, method: str, columns: Columns) -> Any:
        predict = getattr(self.estimator, method)
        if self.names is None:
            return predict(_matrix(columns))
        try:
            return predict(self._frame(columns))
        except (TypeError, ValueError):
            # A column with nothing in it shows no type, and the model may know it as text.
            blank = [index for index, column in enumerate(columns) if _is_blank(column)]
            if not blank:
                raise
        return predict(self._frame(columns, dict.fromkeys(blank, object)))

    def _first_order(self, given: list[Any]) -> list[Any]:
        if self.width is not None and set(range(self.width)) <= set(given):
            given = list(range(self.width))
        elif self.width not in (None, len(given)):
            raise ValueError(
                f"{type(self.estimator).__name__} was fitted on {self.width} columns without "
                f"names, but got {len(given)}: {given}; pass just those, in the order of the fit"
            )
        self._order = given
        return given

    def _spelling(self, name: Any) -> str:
        return str(name)

    def _frame(self, columns: Columns, types: dict[int, Any] | None = None) -> Any:
        names = self.names or range(len(columns))
        if "pandas" not in sys.modules and util.find_spec("pandas") is None:
            # Then the model was fitted through polars.
            data = dict(zip(map(str, names), columns, strict=True))
            return nw.from_dict(data, backend="polars").to_native()
        pd = import_module("pandas")
        typed = list(columns)
        for index, kind in (types or {}).items():
            typed[index] = pd.Series(columns[index], dtype=kind)
        return pd.DataFrame(dict(zip(names, typed, strict=True)))


class LightGBMTable(Table):
    """LightGBM knows the categories of its fit, but only for columns of the type ``category``."""

    def __init__(self, estimator: Any, booster: Any) -> None:
        names = booster.feature_name()
        unnamed = all(re.fullmatch(r"Column_\d+", name) for name in names)
        super().__init__(estimator, None if unnamed else names, len(names))
        self._booster = booster

    def call(self, method: str, columns: Columns) -> Any:
        lists = self._booster.pandas_categorical or ()
        found = self._categorical(columns) if lists else []
        if len(columns[0]) == 1 and type(self.estimator).__name__ in ("Booster", "LGBMRegressor"):
            # For one row, building and checking a frame would take far longer than the trees.
            row = [column[0] for column in columns]
            for index, known in zip(found, lists, strict=True):
                row[index] = known.index(row[index]) if row[index] in known else np.nan
            if not _is_text(row):
                return self._booster.predict(np.array([row], dtype=float), num_threads=1)
        if not found:
            return super().call(method, columns)
        return getattr(self.estimator, method)(
            self._frame(columns, dict.fromkeys(found, "category"))
        )

    def _categorical(self, columns: Columns) -> list[int]:
        """Find the columns that had that type. The model keeps only their lists of categories."""
        lists, params = self._booster.pandas_categorical, self._booster.params
        text = {index for index, column in enumerate(columns) if _is_text(column)}
        blank = {index for index, column in enumerate(columns) if _is_blank(column)}
        # It splits on them as categories, unless they were ordered or the user named others.
        split = set(params.get("categorical_column") or params.get("categorical_feature") or ())
        for sure in (split | text, text):
            lacking = len(lists) - len(sure)
            for others in itertools.combinations(blank - sure, lacking) if lacking >= 0 else ():
                found = sorted(sure.union(others))
                pairs = zip(found, lists, strict=True)
                if not others or all(columns[i][0] in known for i, known in pairs if i in text):
                    return found
        raise ValueError(
            f"cannot tell which {len(lists)} columns this LightGBM model knows as categories; pass "
            "text in just those, or fit it with unordered categories"
        )

    def _spelling(self, name: Any) -> str:
        return str(name).replace(" ", "_")


class XGBoostTable(Table):
    """XGBoost refuses a category that it does not know, so that one is passed as missing."""

    def __init__(self, estimator: Any, booster: Any) -> None:
        super().__init__(estimator, booster.feature_names, booster.num_features())
        self._categories: dict[int, list[Any]] = {}
        if "c" in (booster.feature_types or ()) and self.names is not None:
            if not hasattr(booster, "get_categories"):
                raise ValueError("a model with categories needs XGBoost 3.1 or later, to name them")
            known = booster.get_categories(export_to_arrow=True).to_arrow()
            self._categories = {
                index: values.to_pylist()
                for index, (_, values) in enumerate(known)
                if values is not None
            }

    def call(self, method: str, columns: Columns) -> Any:
        predict = getattr(self.estimator, "inplace_predict", None) or getattr(
            self.estimator, method
        )
        if self.names is None:
            return predict(_matrix(columns))
        if self._categories:
            pd, columns = import_module("pandas"), list(columns)
            for index, known in self._categories.items():
                codes = pd.Index(known).get_indexer(pd.Index(columns[index]))
                columns[index] = pd.Categorical.from_codes(codes, known)
        return predict(self._frame(columns))


def _matrix(columns: Columns) -> Any:
    return np.array(columns, dtype=object if any(map(_is_text, columns)) else float).T


def _is_text(column: Sequence[Any]) -> bool:
    return isinstance(column, list) and any(isinstance(value, str) for value in column)


def _is_blank(column: Sequence[Any]) -> bool:
    return all(value != value for value in column)
