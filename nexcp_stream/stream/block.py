"""Many rows of one series as columns, which a model can take without a record for each."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..conformal.shared import base
from ..core.array_checks import Floats
from ..core.linear.features import Table
from . import predictor
from .plan import Plan

Features = Mapping[Any, Any]


class Block:
    """The numeric features, targets and times of some rows, and room for their results.

    NaN stands for a missing value, and the other values have been checked. A row's results are its
    point and ends in `ends`, and in `extras` the ends at each level and then each probability.
    Where the model wants more than the table has, `features` gives those of a row by its index.
    """

    def __init__(
        self,
        plan: Plan,
        table: Table,
        targets: Floats,
        times: Floats | None,
        rows: NDArray[np.intp],
        features: Callable[[int], Features] | None = None,
    ) -> None:
        self.names, self.targets, self.times, self.rows = table.names, targets, times, rows
        self._plan, self._table = plan, table
        # Only our own kernels are known to take a row of a table for a dict.
        self._is_direct = features is None and plan.allows_for_unknown
        self._features = features or (table.__getitem__ if self._is_direct else self.as_dict)
        settings = plan.settings
        self.ends = np.full((len(targets), 3), np.nan)
        self.extras = np.full(
            (len(targets), 2 * len(settings.levels) + len(settings.above)), np.nan
        )
        # The index of the row that a model has refused.
        self.refused: int | None = None

    def run(self, model: Any, learn: Callable[..., None], start: int, stop: int) -> None:
        """Predict each of these rows, and then learn it if it has a target."""
        plan = self._plan
        is_plain = self._is_direct and not (plan.has_extras or plan.takes_time)
        sweep = base.sweeper(model) if is_plain else None
        if sweep is None:
            self._call_for_each(model, learn, start, stop)
            return
        while (start := sweep(self._table, self.targets, self.ends.ravel(), start, stop)) < stop:
            self._call_for_each(model, learn, start, start + 1)
            start += 1

    def put(self, index: int, prediction: Any) -> None:
        """Enter the results of a row that was taken as a record."""
        interval = prediction.interval
        self.ends[index] = interval.point, interval.lower, interval.upper
        if self.extras.size:
            levels = (prediction.levels or {}).values()
            ends = [end for each in levels for end in (each.lower, each.upper)]
            self.extras[index] = [*ends, *(prediction.above or {}).values()]

    def unlabelled(self, start: int, stop: int) -> Iterator[tuple[int, Features]]:
        """Yield the number and the features of each of these rows that has no target."""
        for index in (np.flatnonzero(np.isnan(self.targets[start:stop])) + start).tolist():
            yield self.rows.item(index), self.as_dict(index)

    def _call_for_each(self, model: Any, learn: Callable[..., None], start: int, stop: int) -> None:
        plan, features = self._plan, self._features
        issue, has_extras = predictor.issuer(model, "intervals"), plan.has_extras
        times = self.times if plan.takes_time else None
        ends: list[float] = []
        extras: list[float] = []
        when: dict[str, float] = {}
        index = start
        try:
            for index, y in enumerate(self.targets[start:stop].tolist(), start):
                x = features(index)
                if times is not None:
                    when["t"] = times.item(index)
                # A call without ** is the quicker one.
                interval = issue(x, **when) if when else issue(x)
                ends += interval.point, interval.lower, interval.upper
                if has_extras:
                    extras += self._extras(model, issue, x, when)
                if y != y:  # Only NaN differs from itself.
                    continue
                if when:
                    learn(x, y, issued=interval, **when)
                else:
                    learn(x, y, issued=interval)
        except (TypeError, ValueError):
            self.refused = index
            raise
        self.ends[start:stop].ravel()[:] = ends
        self.extras[start:stop].ravel()[:] = extras

    def _extras(
        self, model: Any, issue: Callable[..., Any], x: Features, when: dict[str, float]
    ) -> list[float]:
        settings, values = self._plan.settings, []
        for level in settings.levels:
            interval = issue(x, confidence_level=level, **when)
            values += [interval.lower, interval.upper]
        if settings.above:
            values += map(predictor.distribution(model, x, **when).sf, settings.above)
        return values

    def as_dict(self, index: int) -> Features:
        """Return a row's features, with None for an unknown one."""
        x: dict[Any, Any] = self._table[index].copy()
        if math.isnan(sum(x.values())):
            return {name: None if math.isnan(value) else value for name, value in x.items()}
        return x
