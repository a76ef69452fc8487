"""The quick way through a frame: one series after the other, straight from the columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...core.array_checks import Floats
from ...core.linear.features import Table
from ...stream.advice.findings import Labels
from ...stream.block import Block
from ...stream.series import Series
from . import faults
from .frame_run import FrameRun
from .records import Places

# Between two blocks the bar moves, and Ctrl-C is heard.
_ROWS_PER_BLOCK = 2048


def can_run(frame_run: FrameRun) -> bool:
    """Say whether the features are all numbers, and each series can be run on its own."""
    records, plan = frame_run.records, frame_run.loop.plan
    # With `on_error` the cells have not been checked, and `max_keys` ties the keys together.
    if (
        not plan.takes_blocks
        or frame_run.on_error is not None
        or frame_run.loop.describe()["max_keys"]
    ):
        return False
    if plan.fitted:
        return frame_run.answers is not None
    return all(each.is_measured and each not in records.key_parts for each in records.features)


class Blocks:
    """The rows in the `order` of learning, and then regrouped so that each key's lie together."""

    def __init__(self, frame_run: FrameRun, order: Places, keys: Sequence[Hashable] | None) -> None:
        self._frame_run, self._order = frame_run, order
        self._keys, self._key_numbers = _numbered(keys, order)
        self._places = places = order[np.argsort(self._key_numbers, kind="stable")]
        records, plan = frame_run.records, frame_run.loop.plan
        columns = records.features
        if plan.fitted:  # It takes any cells. As in a record, the advice looks at the floats.
            columns = [each for each in columns if each.series.dtype.is_float()]
        self._names = [each.name for each in columns]
        self._features = np.empty((len(order), len(columns)))
        for index, column in enumerate(columns):
            self._features[:, index] = column.numbers
        self._targets = records.targets[0].numbers
        if plan.fitted:
            table, features = Table((), np.empty((len(order), 0))), self._answered
        else:
            table, features = Table(self._names, self._features.take(places, axis=0)), None
        times = None if records.seconds is None else records.seconds[places]
        self._block = Block(plan, table, self._targets[places], times, places + 1, features)

    def run(self) -> Labels:
        """Take all rows, and return the labelled ones with their intervals."""
        frame_run, block, order, places = self._frame_run, self._block, self._order, self._places
        frame_run.loop.plan.gives_outcomes = False
        stops = np.cumsum(np.bincount(self._key_numbers))
        starts = np.append(0, stops[:-1])
        # The first and the last row of each key go through the loop, in their order. The first
        # makes the series, and the last tells a `PerKey` which key learned most recently.
        for place in frame_run.progress.over(places[starts]):
            frame_run.step(place)
        series = dict(frame_run.loop.items())
        for key, start, stop in zip(self._keys, starts.tolist(), stops.tolist(), strict=True):
            self._run_series(series[key], start + 1, stop - 1)
        is_last = np.zeros(len(order), dtype=bool)
        is_last[places[stops[stops - starts > 1] - 1]] = True
        for place in frame_run.progress.over(order[is_last[order]]):
            frame_run.step(place)

        taken = ~np.isnan(block.ends[:, 0])
        frame_run.results[places[taken]] = np.hstack([block.ends, block.extras]).compress(
            taken, axis=0
        )
        return self._labels(frame_run.results[:, :3])

    def _run_series(self, series: Series, start: int, end: int) -> None:
        frame_run, block = self._frame_run, self._block
        while start < end:
            stop = min(start + _ROWS_PER_BLOCK, end)
            try:
                done = series.take(block, start, stop)
            except (TypeError, ValueError) as error:
                if block.refused is not None:
                    place = self._places.item(block.refused)
                    faults.deal_with(error, frame_run.records.source, place, None)
                raise
            if done < stop:
                frame_run.step(self._places.item(done))
                done += 1
            frame_run.progress.add(done - start)
            start = done

    def _answered(self, index: int) -> dict[Any, Any]:
        """Return a row's cells for a fitted model, and turn to its prediction for that row."""
        frame_run, place = self._frame_run, self._places.item(index)
        frame_run.answers.row = place  # type: ignore[union-attr]
        return {name: cell(place) for name, cell in frame_run.records.feature_cells.items()}

    def _labels(self, ends: Floats) -> Labels:
        labelled = ~np.isnan(self._targets[self._order])
        places = self._order[labelled]
        return Labels(
            places + 1,
            self._targets[places],
            ends.take(places, axis=0),
            self._names,
            self._features.take(places, axis=0),
            self._keys,
            self._key_numbers[labelled],
        )


def _numbered(keys: Sequence[Hashable] | None, order: Places) -> tuple[list[Hashable], Places]:
    """Return the distinct keys as they first come, and the number of each row's key among them."""
    if keys is None:
        return [None], np.zeros(len(order), dtype=np.intp)
    ordered = list(map(keys.__getitem__, order.tolist()))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(ordered))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, ordered), np.intp, len(ordered))
