"""The quick way through a table: one series after the other, straight from the columns."""

from collections.abc import Callable, Hashable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from ...conformal.interval import Interval
from ...conformal.shared import base
from ...core.array_checks import Floats
from ...core.linear import features
from ..advice.findings import Labels
from ..block import Block
from ..loop import Loop
from ..results import Outcome, Prediction, Result
from .driver import Driver
from .source import Numbers, Places, Table

# Between two blocks the bar moves, and Ctrl-C is heard.
ROWS_PER_BLOCK = 2048


def pay_for_records(loop: Loop) -> bool:
    """Say whether records are worth turning into columns: for one series, and its kernel alone."""
    plan = loop.plan
    needs_more = plan.has_extras or plan.takes_time or plan.steps_matter or plan.settings.key
    return plan.allows_for_unknown and not needs_more and base.sweeper(loop.model) is not None


def take(
    driver: Driver, table: Table, numbers: Numbers, order: Places, moved: Callable[[int], object]
) -> Block:
    """Take rows with the results that records would give in that `order`, and return them.

    In the block each key's rows lie together. `moved` is told how many more rows are done.
    """
    loop, plan = driver.loop, driver.loop.plan
    keys, key_numbers = _numbered(numbers.keys, order)
    by_key = np.argsort(key_numbers, kind="stable")
    places, rows = order[by_key], np.asarray(table.rows)[order]
    times = None if numbers.times is None else numbers.times[places]
    if (cells := numbers.cells) is None:
        columns, given = features.Table(numbers.names, numbers.features.take(places, axis=0)), None
    else:
        columns, given = (
            features.Table((), np.empty((len(order), 0))),
            lambda i: cells(places.item(i)),
        )
    block = Block(plan, columns, numbers.targets[places], times, rows[by_key], given)

    def step(*indices: int) -> None:
        for index in indices:
            record = table.at(places.item(index))
            for prediction in driver.step(record, block.rows.item(index)):
                block.put(index, prediction)
            moved(1)

    stops = np.cumsum(np.bincount(key_numbers))
    starts = np.append(0, stops[:-1])
    # The first and the last row of each key go through the loop, in their order. The first makes
    # the series, and the last tells a `PerKey` which key learned most recently.
    edge = int(numbers.keys is not None)
    lasts = stops[stops - starts > 1] - 1
    with loop.unwatched(outcomes=False):
        step(*starts.tolist() * edge)
        series = dict(loop.items())
        for key, start, end in zip(
            keys, (starts + edge).tolist(), (stops - edge).tolist(), strict=True
        ):
            while start < end:
                stop = min(start + ROWS_PER_BLOCK, end)
                try:
                    done = series[key].take(block, start, stop)
                except (TypeError, ValueError) as error:
                    if block.refused is not None:
                        table.at(places.item(block.refused))
                        driver.source.refuse(error)
                    raise
                moved(done - start)
                if done < stop:
                    step(done)
                start = min(done + 1, stop)
        step(*lasts[np.argsort(by_key[lasts])].tolist() * edge)

    if plan.gives_outcomes:
        in_block = np.empty_like(by_key)
        in_block[by_key] = np.arange(len(by_key))
        _watch(driver, block, numbers, order, in_block, (keys, key_numbers))
    return block


def take_forecasts(
    driver: Driver, table: Table, numbers: Numbers, order: Places, moved: Callable[[int], object]
) -> Block:
    """Do as `take` does with rows that have cutoffs. They go one by one, but spare the outcomes."""
    loop = driver.loop
    if loop.keys_stand_alone:  # One key's few models then stay in the processor's cache.
        order = order[np.argsort(_numbered(numbers.keys, order)[1], kind="stable")]
    rows = np.asarray(table.rows)[order]
    columns = features.Table((), np.empty((len(order), 0)))
    block = Block(loop.plan, columns, numbers.targets[order], None, rows)
    at, step, put = table.at, loop.step, block.put
    with loop.unwatched(outcomes=False):
        for start in range(0, len(order), ROWS_PER_BLOCK):
            places = order[start : start + ROWS_PER_BLOCK].tolist()
            for index, place in enumerate(places, start):
                try:
                    for prediction in step(at(place), rows.item(index)):
                        put(index, prediction)
                except (TypeError, ValueError) as error:
                    driver.source.refuse(error)
            moved(len(places))
    forecasts = np.flatnonzero(~np.isnan(block.ends[:, 0]))
    order = order[forecasts]
    _watch(driver, block, numbers, order, forecasts, _numbered(numbers.keys, order))
    return block


def _watch(
    driver: Driver,
    block: Block,
    numbers: Numbers,
    order: Places,
    in_block: Places,
    numbered: tuple[list[Hashable], Places],
) -> None:
    """Show the findings those rows that have a target. `in_block` has each row's index there."""
    known = np.flatnonzero(~np.isnan(numbers.targets[order]))
    places, in_block, (keys, key_numbers) = order[known], in_block[known], numbered
    labels = Labels(
        block.rows[in_block],
        numbers.targets[places],
        block.ends.take(in_block, axis=0),
        numbers.names,
        numbers.features.take(places, axis=0),
        keys,
        key_numbers[known],
        None if numbers.times is None else numbers.times[places],
        block.extras.take(in_block, axis=0),
    )
    driver.findings.watch_many(labels)


def as_results(block: Block, loop: Loop) -> list[Result]:
    """Return the predictions and the outcomes in a block of the loop's only series."""
    point, lower, upper = block.ends.T.tolist()
    intervals, rows = list(map(Interval, lower, upper, point)), block.rows.tolist()
    y, times = _listed(block.targets, len(rows)), _listed(block.times, len(rows))
    none = repeat(None)
    results: list[Result] = list(map(Prediction, rows, y, intervals, none, none, times))
    if not loop.plan.gives_outcomes:
        return results
    known = np.flatnonzero(~np.isnan(block.targets))
    labels, ends = block.targets[known], block.ends[known]
    covered = ((ends[:, 1] <= labels) & (labels <= ends[:, 2])).tolist()
    ((_, series),) = loop.items()
    return results + [
        Outcome(rows[at], y[at], intervals[at], hit, alarm, None, None, times[at])
        for at, hit, alarm in zip(known.tolist(), covered, series.alarms(covered), strict=True)
    ]


def _listed(numbers: Floats | None, count: int) -> list[Any]:
    return [None] * count if numbers is None else [n if n == n else None for n in numbers.tolist()]


def _numbered(keys: Sequence[Hashable] | None, order: Places) -> tuple[list[Hashable], Places]:
    """Return the distinct keys as they first come, and the number of each row's key among them."""
    if keys is None:
        return [None], np.zeros(len(order), dtype=np.intp)
    ordered = list(map(keys.__getitem__, order.tolist()))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(ordered))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, ordered), np.intp, len(ordered))
