"""The keys of a loop, shared among several processes.

The driver goes its usual way, but reads `ahead`: the records go in batches to the workers that have
their keys, and `step` then replays what came of each. So results, notices and errors come in the
order of the rows, as from one process.
"""

import multiprocessing
import os
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager
from itertools import islice
from typing import Any

from ...core import checks
from ..advice.past_forecasts import PastForecasts
from ..fields import Record
from ..loop import Loop
from ..results import Outcome, Result
from . import share
from .share import Share
from .source import Source

# So many rows are sent at a time, and so many such batches are under way for each worker. In a
# table that is sorted by key, they must span several keys.
ROWS_PER_BATCH, _BATCHES_AHEAD = 2048, 12
_SERIES_PER_FETCH = 16
_MOST_WORKERS = 1024
# A forked worker starts at once, and needs no guard around the user's script.
_START = "fork" if sys.platform == "linux" else "spawn"


class WorkerDied(RuntimeError):
    """A process ended without a word."""


def checked_count(name: str, count: Any) -> int:
    """Return the number of processes that is asked for, where -1 stands for all cores."""
    if count == -1:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    try:
        return int(checks.between(name, checks.count(name, count), 1, _MOST_WORKERS))
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error}; or pass -1 for all cores") from None


def usable(count: int, loop: Loop, source: Source) -> bool:
    """Say whether to start workers, with a notice if they were asked for and cannot help."""
    if count > 1 and (reason := _obstacle(loop, source)) is not None:
        loop.notice(f"{reason}, so this runs in one process")
        return False
    return count > 1


def _obstacle(loop: Loop, source: Source) -> str | None:
    plan, forecasts = loop.plan, loop.method.gives == "forecasts"
    reasons = {
        "there are no keys to share out": loop.settings.key is None,
        "the keys of a pool learn from each other": plan.pooled,
        "a limit on the keys ties them together": loop.describe()["max_keys"],
        "the rows of a pipe are answered as they come": not (source.repeats or forecasts),
        "a fitted model shares out its own work": plan.fitted,
        "rows are joined into steps by what all the keys show": plan.table.every,
        "a backtest takes all the series from cutoff to cutoff": loop.settings.backtest,
        "this process may start no others": multiprocessing.current_process().daemon,
    }
    try:
        pickle.dumps(loop.model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        return f"the model cannot be pickled ({error})"
    return next((reason for reason, holds in reasons.items() if holds), None)


class Workers(AbstractContextManager["Workers"]):
    """Up to `count` processes, each with the keys that it was first given.

    The loop `is_behind` until it has been given their series. Forecasts are checked into `past`.
    """

    def __init__(
        self, loop: Loop, source: Source, count: int, past: PastForecasts | None = None
    ) -> None:
        self._loop, self._source, self._count, self._past = loop, source, count, past
        self._pools: list[ProcessPoolExecutor] = []
        self._loads: list[int] = []  # The rows that each has been given.
        self._owners: dict[Hashable, int] = {}
        # The keys that have taken a record since the last fetch: as they came, and latest last.
        self._arrived: dict[Hashable, None] = {}
        self._latest: dict[Hashable, None] = {}
        self._warned: dict[Any, Any] = {}
        self.is_behind = False

    def __exit__(self, kind: Any, error: BaseException | None, _: object) -> None:
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)
        if isinstance(error, BrokenExecutor):
            raise WorkerDied(
                "a worker process died, perhaps for want of memory, and any checkpoint is as it "
                "was last saved; run again, with fewer jobs if need be"
            ) from None

    def ahead(
        self,
        records: Iterator[Record],
        is_due: Callable[[], bool] = bool,
        save: Callable[[], object] = bool,
    ) -> Iterator[Record]:
        """Yield each record once `step` has its reply. Now and then level the loop, and `save`."""
        flying: deque[tuple[list[Any], dict[int, Future[bytes]]]] = deque()
        failure, has_ended = None, False
        while not has_ended:
            batch: list[Any] = []
            try:
                self._read(islice(records, ROWS_PER_BATCH), batch)
            except Exception as error:  # The rows before it come first.
                failure = error
            flying.append((batch, self._sent(batch)))
            has_ended = len(batch) < ROWS_PER_BATCH
            levels = has_ended or is_due()
            most = 0 if levels else _BATCHES_AHEAD * self._count
            while flying and (len(flying) > most or all(map(Future.done, flying[0][1].values()))):
                yield from self._replayed(*flying.popleft())
            if levels:
                self._fetch()
                if not has_ended:
                    save()
            if not has_ended:  # The next record may be another target of the batch's last row.
                self._source.turn_to(batch[-1][3])
        if failure is not None:
            raise failure
        if self._past is not None:
            self._add_totals(self._past)

    def step(self, record: Record, row: int) -> tuple[Result, ...]:
        """Do as `Loop.step` would for the latest record of `ahead`."""
        key, (results, watched, notices, error) = self._replaying
        for notice in notices:
            self._loop.notice(*notice)
        if error is not None:
            raise error
        self._arrived[key] = self._latest.pop(key, None)
        self._latest[key] = None
        if watched:
            outcomes = [each for each in results if type(each) is Outcome]
            for x, outcome in zip(watched, outcomes, strict=True):
                self._loop.plan.watch(x, outcome)  # type: ignore[misc]
        return results

    def _read(self, records: Iterator[Record], batch: list[Any]) -> None:
        loop, source, owners, loads = self._loop, self._source, self._owners, self._loads
        for record in records:
            try:
                key = loop.key_of(record)
            except (TypeError, ValueError) as error:
                batch.append((None, error, record, source.mark(), None))
                continue
            if (owner := owners.get(key)) is None:
                owner = owners[key] = self._least_loaded()
                if (series := loop.find(key)) is not None:
                    self._pools[owner].submit(share.call, Share.put, share.pack({key: series}))
            loads[owner] += 1
            task = key, record, source.row, loop.plan.time_style
            batch.append((owner, key, record, source.mark(), task))

    def _least_loaded(self) -> int:
        if len(self._pools) < self._count:
            loop, context = self._loop, multiprocessing.get_context(_START)
            plan = loop.plan
            past, watches = self._past and self._past.blank(), plan.watch is not None
            recipe = share.Recipe(loop.model, loop.settings, plan.bare, watches, plan.table, past)
            pool = ProcessPoolExecutor(1, context, share.start, (recipe,))
            self._pools.append(pool)
            self._loads.append(0)
            with warnings.catch_warnings():  # The other threads are those of the other pools.
                warnings.filterwarnings("ignore", ".* is multi-threaded", DeprecationWarning)
                pool.submit(int)
        return self._loads.index(min(self._loads))

    def _sent(self, batch: list[Any]) -> dict[int, Future[bytes]]:
        tasks: dict[int, list[Any]] = {}
        for owner, *_, task in batch:
            if owner is not None:
                tasks.setdefault(owner, []).append(task)
        self.is_behind |= bool(tasks)
        return {
            owner: self._pools[owner].submit(share.call, Share.take, some)
            for owner, some in tasks.items()
        }

    def _replayed(self, batch: list[Any], futures: dict[int, Future[bytes]]) -> Iterator[Record]:
        replies = {}
        for owner, future in futures.items():
            some, warned = pickle.loads(future.result())
            replies[owner] = iter(some)
            for message, kind, file, line in warned:
                warnings.warn_explicit(message, kind, file, line, registry=self._warned)
        for owner, key, record, mark, _ in batch:
            self._replaying = key, ((), (), (), key) if owner is None else next(replies[owner])
            self._source.turn_to(mark)
            yield record

    def _fetch(self) -> None:
        """Give the loop a copy of each series that has changed, in the order that it would have."""
        loop, futures = self._loop, deque[Future[bytes]]()
        shares: list[list[Hashable]] = [[] for _ in self._pools]
        for key, owner in self._owners.items():
            shares[owner].append(key)
        for start in range(0, max(map(len, shares), default=0), _SERIES_PER_FETCH):
            for pool, keys in zip(self._pools, shares, strict=True):
                futures.append(
                    pool.submit(share.call, Share.get, keys[start : start + _SERIES_PER_FETCH])
                )
        fetched: dict[Hashable, Any] = {}
        while futures:
            fetched |= share.unpack(futures.popleft().result(), loop)
        # A key that has only had misfits is there too, and keeps its place.
        for key in *self._arrived, *self._latest:
            loop.put(key, fetched[key], learned=True)
        for key in fetched.keys() - self._latest.keys():
            loop.put(key, fetched[key], learned=False)
        self._arrived.clear()
        self._latest.clear()
        self.is_behind = False

    def _add_totals(self, past: PastForecasts) -> None:
        table = self._loop.plan.table
        for pool in self._pools:
            own, credit = pool.submit(share.call, Share.totals).result()
            past.absorb(own)
            if credit:
                table._restore(
                    (state := table._state()) | {"credit": max(state["credit"] + credit, 0)}
                )
