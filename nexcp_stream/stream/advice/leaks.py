"""A sample of a run's first rows, which shows features that give the target away."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from ...conformal.shared import aside
from ...core.array_checks import Floats

_ROWS, _FEATURES = 200, 100
# A leak leaves less than this share of the variance of the target's changes unexplained.
_ALONE, _TOGETHER = 1e-4, 1e-6
# The codes for a missing value that are looked for among all the features of every row.
CODES = frozenset({-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0, -999999.0, -32768.0})


class FeatureSample:
    """The first rows, until they are summed up as each feature's range and as any leak."""

    def __init__(self) -> None:
        self._rows: list[tuple[Hashable, dict[str, float], float]] | None = []
        self._ranges: dict[str, tuple[float, float]] = {}
        self._leaks: list[str] = []
        self._codes: dict[str, tuple[float, int]] = {}

    def add(self, x: Mapping[str, Any], y: float, key: Hashable, row: int) -> None:
        """Take one labelled row."""
        if self._rows is not None:
            numbers = (each for each in x.items() if _is_feature(*each))
            self._rows.append((key, dict(list(numbers)[:_FEATURES]), y))
            if len(self._rows) == _ROWS:
                self._sum_up()
                self._rows = None
        try:
            if CODES.isdisjoint(x.values()):
                return
        except TypeError:  # A fitted model may take values that cannot be hashed.
            return
        for name, value in x.items():
            if _is_feature(name, value) and value in CODES and len(self._codes) < _FEATURES:
                self._codes.setdefault(name, (value, row))

    def rows_that_matter(self, features: Floats) -> list[int]:
        """Return those of the coming rows, given as a matrix, that `add` would not pass over."""
        first = range(0 if self._rows is None else min(_ROWS - len(self._rows), len(features)))
        rows, columns = np.nonzero(features <= max(CODES))
        coded = np.isin(features[rows, columns], list(CODES))
        earliest = np.unique(columns[coded], return_index=True)[1]
        return sorted({*first, *rows[coded][earliest].tolist()})

    def leaks(self) -> list[str]:
        """Return the feature that all but determines the target, or the few that do together."""
        self._sum_up()
        return self._leaks

    def suspects(self) -> Iterator[tuple[str, float, int, float, float]]:
        """Yield each feature that has held a code, with the code, its row and the usual range."""
        self._sum_up()
        for name, (code, row) in self._codes.items():
            if name in self._ranges and not str(name).endswith("]"):  # A lag repeats the target.
                yield name, code, row, *self._ranges[name]

    def renumber(self, new_row: Callable[[int], int | None]) -> None:
        """Give the rows that are remembered their new numbers, where they have any."""
        self._codes = {
            name: (code, new_row(row) or row) for name, (code, row) in self._codes.items()
        }

    def _sum_up(self) -> None:
        if not self._rows:
            return
        names = list(dict.fromkeys(name for _, x, _ in self._rows for name in x))[:_FEATURES]
        table = np.array([[*(x.get(name, np.nan) for name in names), y] for _, x, y in self._rows])
        for name, column in zip(names, table.T, strict=False):
            usual = column[~np.isnan(column) & ~np.isin(column, list(CODES))]
            if len(usual) >= 10:
                self._ranges[name] = float(usual.min()), float(usual.max())
        # Changes within a key, since two trends, or two sizes of key, agree without any leak.
        previous: dict[Hashable, int] = {}
        pairs = []
        for index, (key, _, _) in enumerate(self._rows):
            if key in previous:
                pairs.append((previous[key], index))
            previous[key] = index
        if pairs:
            before, after = np.transpose(pairs)
            self._leaks = [names[index] for index in _determining(table[after] - table[before])]

    def _state(self) -> dict[str, Any]:
        rows = None if self._rows is None else list(self._rows)
        return {"rows": rows, "ranges": self._ranges, "leaks": self._leaks, "codes": self._codes}

    def _restore(self, state: Mapping[str, Any]) -> None:
        rows = state["rows"]
        self._rows = None if rows is None else [(key, dict(x), float(y)) for key, x, y in rows]
        self._ranges, self._codes = dict(state["ranges"]), dict(state["codes"])
        self._leaks = list(state["leaks"])


def _is_feature(name: Hashable, value: Any) -> bool:
    return type(value) is float and not aside.is_key(name)


def _determining(changes: Floats) -> list[int]:
    """Return the columns that determine the last one."""
    with np.errstate(all="ignore"):
        changes = changes / np.maximum(np.nanmax(np.abs(changes), axis=0, initial=0), 1e-300)
    features, y = changes[:, :-1], changes[:, -1]
    for index, x in enumerate(features.T):
        known = ~np.isnan(x)
        if _unexplained(x[known, None], y[known])[0] < _ALONE:
            return [index]
    usable = np.flatnonzero(np.isnan(features).mean(axis=0) < 0.2)
    known = ~np.isnan(features[:, usable]).any(axis=1)
    left, parts = _unexplained(features[np.ix_(known, usable)], y[known])
    return usable[parts > 0.01].tolist() if left < _TOGETHER else []


def _unexplained(x: Floats, y: Floats) -> tuple[float, Floats]:
    """Return the share of y's variance that a fit leaves, and each column's part in the fit."""
    # A few large changes, such as two sensors failing together, fit well whatever the rest do.
    if not x.size or np.count_nonzero(y) < 20 + 2 * x.shape[1]:
        return math.inf, np.zeros(x.shape[1])
    x, y = x - x.mean(axis=0), y - y.mean()
    if not (usual := np.quantile(np.abs(y), 0.75)) > 1e-9:
        return math.inf, np.zeros(x.shape[1])
    slopes = np.linalg.lstsq(x, y)[0]
    spread = min(float(y.std()), 2 * usual)
    return float(np.var(y - x @ slopes)) / spread**2, np.abs(slopes) * x.std(axis=0) / y.std()
