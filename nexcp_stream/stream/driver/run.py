"""Intervals for the rows of an input that has an end, from the source to the sinks."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import Any

import numpy as np

from ..fields import Record
from ..loop import Loop
from ..results import Result
from ..settings import Settings
from . import blocks, workers
from .driver import Driver
from .order import Order
from .resume import Place
from .source import BadData, Sink, Source, WrongCall
from .stored_run import StoredRun
from .workers import Workers

# Passes records on, and may end before they do.
Gate = Callable[[Iterator[Record]], Iterator[Record]]

# Results are handed on so many at a time, which lets the writers and the summary loop in C. Blocks
# of records are as long, since more of them would not fit in the processor's cache.
BATCH = 512


class Run(Driver):
    """One pass over a source, which may resume a stored run or carry it on to new data.

    Attributes
    ----------
    accepted
        How many rows have been taken, with those of a run that is resumed.
    earlier
        What the sinks had stored, if they are to go on from there.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        source: Source,
        stored: StoredRun | None = None,
        *,
        reports: bool = True,
        jobs: int = 1,
    ) -> None:
        loop = Loop(model, settings, source.notice, bare=source.is_bare)
        self.stored = stored = stored or StoredRun()
        stored.restore(loop)
        super().__init__(loop, source, reports=reports)
        # An input that is only to be predicted leaves the checkpoint as it is.
        self._saves = stored.path is not None and (source.has_targets or loop.plan.labels_apart)
        if source.as_flags and any(not isinstance(key, str | None) for key, _ in loop.items()):
            raise WrongCall(
                f"{stored.path!r} has a PerKey's keys that are not text, as a file's are; "
                "make it with key= instead"
            )
        self._workers = Workers(loop, source, jobs) if workers.usable(jobs, loop, source) else None
        self.accepted = 0
        self.earlier: dict[str, Any] | None = None
        self._results: list[Result] = []
        self._left: dict[str, Any] = {}

    def run(self, *sinks: Sink, moved: Callable[[int], object], gate: Gate = iter) -> None:
        """Take the rows that are new. The results before any `BadData` are written and saved.

        `moved` is told now and then how many rows have been accepted.
        """
        self._sinks, self._tell = sinks, moved
        self._begin()
        moved(self.accepted)
        try:
            with self._workers or nullcontext():
                self._consume(gate)
        except BadData:
            # Workers have gone beyond a row that the loop refuses, so the last checkpoint stands.
            self._end(saves=not (self._workers and self._workers.is_behind))
            raise
        self._end(saves=True)

    def flush(self) -> None:
        """Hand over the results so far, since the input may be waiting for them."""
        self._hand_on()
        for sink in self._sinks:
            sink.flush()

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        if self._saves:
            if self._results:
                self._hand_on()
            self.stored.save(self._state)

    def _begin(self) -> None:
        loop, source, stored = self.loop, self.source, self.stored
        with stored.restoring():
            self.place = place = Place(loop, source, stored, saves=self._saves)
            self.order: Order = place.order
            self.accepted = place.accepted
            if stored.state and (place.resumes or place.follows_a_pipe):
                self.earlier = stored.state["outputs"]
            if self.earlier is not None and place.resumes and "findings" in self.earlier:
                self.findings._restore(self.earlier["findings"])
                self.findings.renumber(place.new_row or int)
            for sink in self._sinks:
                sink.begin(self)
        self._saves_midway = all(sink.grows for sink in self._sinks)
        if self._saves_midway:
            self.save()
        # Where the sinks are others than before, the files that those have left fall behind.
        if self.earlier is not None and "files" in self.earlier:
            self._left = {"files": self.earlier["files"], "behind": True}
        stored.state.clear()  # The loop's may be large.

    def _consume(self, gate: Gate) -> None:
        loop, source, stored, results = self.loop, self.source, self.stored, self._results
        records, saving = self.place.remaining(), self._saves
        if has_cutoffs := loop.settings.cutoff is not None:
            loop.expect_times(source.time_style)
        # A pipe is answered, and a checkpoint kept, row by row.
        by_row = saving or not (source.repeats and source.is_table)
        # Workers take rows too, and cannot keep up with the blocks of a model that is all ours.
        by_row |= self._workers is not None and not (loop.plan.allows_for_unknown or has_cutoffs)
        if not by_row and (loop.takes_blocks or has_cutoffs):
            if source.table is not None and (numbers := source.table.numbers(loop)) is not None:
                if self._workers is not None:
                    loop.notice(
                        "the columns go straight to the model, which is faster than sharing out "
                        "the rows, so this runs in one process"
                    )
                order = np.asarray(self.order.places or np.arange(len(numbers.targets)))
                take = blocks.take_forecasts if has_cutoffs else blocks.take
                block = take(self, source.table, numbers, order, self._moved)
                for sink in self._sinks:
                    sink.add_block(block)
                return
            if source.table is None and blocks.pay_for_records(loop):
                records = self._left_by_blocks(records)
        records, step, remember = gate(records), loop.step, self.place.remember
        is_due: Callable[[], bool] = stored.is_due if saving and self._saves_midway else bool
        if self._workers is not None:  # They know when the loop is level with the rows.
            records = self._workers.ahead(records, is_due, self.save)
            step, is_due = self._workers.step, bool
        for record in records:
            try:
                results += step(record, source.row)
            except (TypeError, ValueError) as error:
                source.refuse(error)
                refused = True
            else:
                self.accepted += 1
                refused = False
            if saving:
                remember(record, source.row, refused=refused)
                if is_due():
                    self.save()
            if len(results) >= BATCH:
                self._hand_on()

    def _left_by_blocks(self, records: Iterator[Record]) -> Iterator[Record]:
        """Take the usual rows in blocks, and yield the others, each at its turn.

        The first of each block is one, so that the series knows the columns and the gate is asked.
        """
        while (held := self.source.hold(islice(records, BATCH))).rows or held.error:
            rest = range(len(held.rows))
            if len(rest) > 1:
                yield held.at(0)
                rest = rest[1:]
                if (numbers := held.numbers(self.loop)) is not None:
                    block = blocks.take(self, held, numbers, np.array(rest), int)
                    self._results += blocks.as_results(block, self.loop)
                    self.accepted, rest = self.accepted + len(rest), rest[:0]
            yield from held.over(rest)

    def _moved(self, rows: int) -> None:
        self.accepted += rows
        self._tell(self.accepted)

    def _hand_on(self) -> None:
        results = self._results[:]
        self._results.clear()
        for sink in self._sinks:
            sink.add(results)
        self._tell(self.accepted)

    def _end(self, *, saves: bool) -> None:
        self._hand_on()
        for sink in self._sinks:
            sink.close()
        if saves:
            self.save()
            for sink in self._sinks:
                sink.publish()

    def _state(self) -> dict[str, Any]:
        # The sinks put their outputs on disk for this, so the checkpoint is never ahead of them.
        outputs = {"findings": self.findings._state()}
        for sink in self._sinks:
            outputs |= sink._state()
        if "files" not in outputs:
            outputs |= self._left
        loop = {"settings": self.loop.describe(), "loop": self.loop._state(), "outputs": outputs}
        return self.place._state() | self.source._state() | loop
