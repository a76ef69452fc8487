"""What the parts of a fitted model remember of the types of its columns.

A row of plain values does not say which of them were categories, or how a missing one was spelt.
"""

import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Columns = Sequence[Sequence[Any]]
# For some columns, by position, the categories that they had in the fit.
Categories = dict[int, list[Any]]

# Beyond so many ways to match LightGBM's lists to columns, there is no telling anyway.
_MOST_WAYS = 1000


class ColumnTypes:
    """Looks through a model, with the pipelines and ensembles in it, for the columns `names`."""

    def __init__(self, estimator: Any, names: Sequence[Any]) -> None:
        self._places = {spelling(name): place for place, name in enumerate(names)}
        # The columns in which an encoder or an imputer has learned None, and not NaN.
        self.with_none: set[int] = set()
        self._of_xgboost: Categories = {}
        self._of_lightgbm: list[_LightGBMLists] = []
        for part, inputs in _parts(estimator, list(names), set()):
            if not is_booster(part):
                self.with_none.update(self._found(_reading_none(part, inputs)).values())
            elif library_of(part) == "xgboost":
                self._read_xgboost(part)
            elif part.pandas_categorical:
                self._of_lightgbm.append(_LightGBMLists(part, self._found(part.feature_name())))

    @property
    def has_categories(self) -> bool:
        """Whether some trees know columns of pandas' type ``category``."""
        return bool(self._of_xgboost or self._of_lightgbm)

    def categories(self, columns: Columns) -> Categories:
        """Return the columns that must be of the type ``category``."""
        found = dict(self._of_xgboost)
        for lists in self._of_lightgbm:
            found |= lists.matched(columns)
        return found

    def _found(self, inner: Sequence[Any]) -> dict[int, int]:
        """Return the place among our columns of each of a part's inputs that is one of them."""
        found = {}
        for index, name in enumerate(map(spelling, inner)):
            while name not in self._places and "__" in name:  # A ColumnTransformer's prefix.
                name = name.partition("__")[2]
            if name in self._places:
                found[index] = self._places[name]
        return found

    def _read_xgboost(self, booster: Any) -> None:
        if "c" not in (booster.feature_types or ()) or booster.feature_names is None:
            return
        if not hasattr(booster, "get_categories"):
            raise ValueError("a model with categories needs XGBoost 3.1 or later, to name them")
        known = booster.get_categories(export_to_arrow=True).to_arrow()
        for index, place in self._found(booster.feature_names).items():
            if known[index][1] is not None:
                self._of_xgboost[place] = known[index][1].to_pylist()


class _LightGBMLists:
    """LightGBM keeps a list of categories for each column of that type, but not the columns' names.

    The lists are in the order of their columns. Such a column was fitted on the codes 0, 1, ...,
    and was split as a category unless it was ordered or the user named others for that.
    """

    def __init__(self, booster: Any, places: Mapping[int, int]) -> None:
        self._lists, self._names = booster.pandas_categorical, booster.feature_name()
        self._places = places
        infos = booster.dump_model(num_iteration=1)["feature_infos"]
        seen = [infos.get(name) for name in self._names]  # A constant column has no entry.
        self._split = {index for index, info in enumerate(seen) if info and info["values"]}
        ends = {i: (it["min_value"], it["max_value"]) for i, it in enumerate(seen) if it}
        # For each list: the columns that held only its codes, and those that held all of them.
        self._within, self._whole = [], []
        for known in self._lists:
            codes = range(-1, len(known))
            within = {i for i in range(len(seen)) if all(end in codes for end in ends.get(i, ()))}
            self._within.append(within)
            self._whole.append({i for i in ends if ends[i][0] <= 0 and ends[i][1] == codes[-1]})
        self._warned = False

    def matched(self, columns: Columns) -> Categories:
        """Return the columns that the lists belong to, as far as they are among these."""
        values = {index: columns[place] for index, place in self._places.items()}
        text = {index for index, column in values.items() if is_text(column)}
        way = sorted(text) if len(text) == len(self._lists) else self._best_way(values, text)
        pairs = zip(way, self._lists, strict=True)
        return {self._places[index]: known for index, known in pairs if index in self._places}

    def _best_way(self, values: Mapping[int, Sequence[Any]], text: set[int]) -> Sequence[int]:
        """Return the column of each list, where some hold numbers or nothing."""
        usual = tuple(sorted(self._split | text))

        def doubts(way: Sequence[int]) -> tuple[int, int, bool]:
            """Count the columns that now hold a code and no category, and those that lacked one."""
            odd = sum(map(_holds_a_code, (values.get(index, ()) for index in way), self._lists))
            return odd, len(way) - sum(map(set.__contains__, self._whole, way)), way != usual

        def changed(way: Sequence[int]) -> set[int]:
            pairs = zip(way, self._lists, strict=True)
            return {i for i, known in pairs if i in values and known != list(range(len(known)))}

        pairs = zip(self._within, self._whole, strict=True)
        likely = [within & (whole | self._split) for within, whole in pairs]
        for candidates in likely, self._within:
            options = [
                [i for i in sorted(text | each) if _suits(values.get(i, ()), known)]
                for each, known in zip(candidates, self._lists, strict=True)
            ]
            ways = set(itertools.islice(_rising(options), _MOST_WAYS))
            if len(usual) == len(options) and all(map(list.__contains__, options, usual)):
                ways.add(usual)
            if ranked := sorted((doubts(way), way) for way in ways if text.issubset(way)):
                least, best = ranked[0]
                rivals = [doubt for doubt, way in ranked if changed(way) != changed(best)]
                if least in rivals:
                    break
                if rivals and rivals[0][0] == least[0]:
                    self._warn(best)
                return best
        raise ValueError(
            f"cannot tell which {len(self._lists)} columns this LightGBM model knows as "
            "categories; pass a pandas frame in which they have that type, or fit it on "
            "categories that are text"
        )

    def _warn(self, way: Sequence[int]) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                "this LightGBM model does not say which columns had the type category, so they are "
                f"taken to be {[self._names[index] for index in way]}; if they were others, pass a "
                "pandas frame with its types, or fit it on categories that are text",
                stacklevel=2,
            )


def _holds_a_code(column: Sequence[Any], known: list[Any]) -> bool:
    return not set(range(len(known))).difference(known).isdisjoint(column)


def _suits(column: Sequence[Any], known: list[Any]) -> bool:
    return is_blank(column) or is_text(column) == is_text(known)


def _rising(options: Sequence[Sequence[int]], after: int = -1) -> Iterator[tuple[int, ...]]:
    """Yield each way to pick one of each of the options, such that the picks rise."""
    if not options:
        yield ()
        return
    for index in options[0]:
        if index > after and all(each and each[-1] > index for each in options[1:]):
            yield from ((index, *rest) for rest in _rising(options[1:], index))


def _parts(value: Any, inputs: list[Any], seen: set[int]) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each estimator inside a value, with the names of the columns that last went into it."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parts(item, inputs, seen)
    elif _is_part(value) and id(value) not in seen:
        seen.add(id(value))
        if not is_booster(value):
            inputs = list(getattr(value, "feature_names_in_", inputs))
            yield from _parts(getattr(value, "__dict__", None), inputs, seen)
        yield value, inputs


def _is_part(value: Any) -> bool:
    is_helper = type(value).__module__.startswith("sklearn.")  # Some of these hold estimators.
    return is_helper or hasattr(value, "get_params") or is_booster(value)


def _reading_none(part: Any, inputs: list[Any]) -> list[Any]:
    """Return the columns in which an imputer or an encoder takes None for a missing value."""
    if getattr(part, "missing_values", 0) is None and hasattr(part, "statistics_"):
        return inputs
    has_none = [any(value is None for value in each) for each in getattr(part, "categories_", ())]
    if len(has_none) != len(inputs):
        return inputs if any(has_none) else []
    return list(itertools.compress(inputs, has_none))


def input_names(estimator: Any) -> list[Any] | None:
    """Return the names of the columns that a model was fitted on, if they had any."""
    names = getattr(estimator, "feature_names_in_", None)
    if is_booster(estimator):
        is_light = library_of(estimator) == "lightgbm"
        names = estimator.feature_name() if is_light else estimator.feature_names
    elif names is None:  # A pipeline that begins with "passthrough" has none of its own.
        steps = (step for _, step in getattr(estimator, "steps", ()) if hasattr(step, "fit"))
        return next(map(input_names, steps), None)
    # LightGBM makes up names for an array's columns.
    if names is None or all(re.fullmatch(r"Column_\d+", str(name)) for name in names):
        return None
    return list(names)


def library_of(model: Any) -> str:
    """Return "lightgbm" or "xgboost" if the model's class is theirs or derived from one."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    return next(iter(libraries & {"lightgbm", "xgboost"}), "")


def is_booster(model: Any) -> bool:
    """Say whether this is the bare trees of LightGBM or XGBoost."""
    return type(model).__name__ == "Booster" and bool(library_of(model))


def spelling(name: Any) -> str:
    """Return a column's name as LightGBM keeps it."""
    return str(name).replace(" ", "_")


def is_text(column: Sequence[Any]) -> bool:
    return isinstance(column, list) and any(isinstance(value, str) for value in column)


def is_blank(column: Sequence[Any]) -> bool:
    return all(value != value for value in column)
