"""The quick way through a plain table: its rows reach the model's kernel many at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from ...conformal.interval import Interval
from ...conformal.shared import base
from ...connectors.files import Reader
from ...core import checks
from ...core.array_checks import Floats
from ...core.linear.features import Table
from ...stream.advice.findings import Labels
from ...stream.block import Block
from ...stream.fields import Record
from ...stream.loop import Loop
from ...stream.results import Outcome, Prediction, Result
from .row_order import HeldRows

_ROWS_PER_BLOCK = 512


def can_run(loop: Loop) -> bool:
    """Say whether the loop has one series, whose rows need nothing but the model's own kernel."""
    plan = loop.plan
    needs_more = plan.has_extras or plan.takes_time or plan.steps_matter or plan.settings.key
    is_plain = plan.takes_blocks and plan.allows_for_unknown and not needs_more
    return is_plain and base.sweeper(loop.model) is not None


class Blocks:
    """Takes the usual rows of a table, with the results that the record loop would give.

    `deliver` gets the number of rows taken and their results, and `watch` their labels as columns.
    """

    def __init__(
        self,
        loop: Loop,
        deliver: Callable[[int, list[Result]], object],
        watch: Callable[[Labels], object],
    ) -> None:
        self._plan, self._deliver, self._watch = loop.plan, deliver, watch
        ((_, self._series),) = loop.items()

    def sift(self, records: Iterator[Record], reader: Reader) -> Iterator[Record]:
        """Yield the records that are left for the loop, each at its turn.

        The first of each block is one, so that the series knows the columns and the caller's
        loop goes round.
        """
        while (held := HeldRows(islice(records, _ROWS_PER_BLOCK), reader)).records or held.error:
            if held.records:
                yield next(iter(held))
                held.order = held.order[1 + self._take(held.records, held.rows) :]
            yield from held

    def _take(self, records: list[Record], rows: Sequence[int]) -> int:
        """Take the records after the first, up to an unusual one, and return how many they are."""
        settings, names = self._plan.settings, sorted(self._series.numeric)
        if len(records) < 2 or not self._holds_only(names, records):
            return 0
        records, rows = records[1:], rows[1:]
        fields = [*names, settings.time or settings.target, settings.target]
        cells = list(chain.from_iterable(map(itemgetter(*fields), records)))
        numbers = np.array(cells, dtype=np.float64).reshape(len(records), -1)  # None becomes NaN.
        if (np.abs(numbers) > checks.LARGEST).any():
            return 0
        features, targets = numbers[:, :-2], numbers[:, -1].copy()
        times = None if settings.time is None else numbers[:, -2]
        block = Block(self._plan, Table(names, features), targets, times, np.array(rows))
        if count := self._series.take(block, 0, len(records)):
            self._deliver(count, self._results(block, records[:count], features))
        return int(count)

    def _holds_only(self, names: list[str], records: list[Record]) -> bool:
        """Say whether every other field that the loop looks at is text that it leaves out."""
        settings = self._plan.settings
        if settings.features is not None:
            return set(settings.features) == set(names) == self._series.features
        others = records[0].keys() - names - set(settings.reserved)
        return all(set(map(type, map(itemgetter(name), records))) == {str} for name in others)

    def _results(self, block: Block, records: list[Record], features: Floats) -> list[Result]:
        settings, count = self._plan.settings, len(records)
        point, lower, upper = block.ends[:count].T.tolist()
        intervals = list(map(Interval, lower, upper, point))
        rows, nothing = block.rows[:count].tolist(), [None] * count
        y: list[Any] = list(map(itemgetter(settings.target), records))
        times = nothing if block.times is None else block.times[:count].tolist()
        results: list[Result] = list(map(Prediction, rows, y, intervals, nothing, nothing, times))
        if not self._plan.gives_outcomes:
            return results
        known = np.flatnonzero(~np.isnan(block.targets[:count]))
        labels, ends = block.targets[known], block.ends[known]
        self._watch(
            Labels(block.rows[known], labels, ends, block.names, features[known], [None], 0 * known)
        )
        covered = ((ends[:, 1] <= labels) & (labels <= ends[:, 2])).tolist()
        return results + [
            Outcome(rows[at], y[at], intervals[at], hit, alarm, None, None, times[at])
            for at, hit, alarm in zip(
                known.tolist(), covered, self._series.alarms(covered), strict=True
            )
        ]
