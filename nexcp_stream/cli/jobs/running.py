"""One ``nexcp run`` from start to end: reader, record loop, outputs and checkpoint."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from ...checkpoint import storage
from ...connectors.files import BadData
from ...core import checks
from ...stream.fields import Record
from ...stream.keys.per_key import PerKey
from ...stream.loop import Loop
from ...stream.results import Result
from ..interrupts import Interrupted, Interrupts
from ..progress import Progress
from . import blocks, saved_run
from .collector import collecting_rarely
from .outputs import Outputs
from .place import Place
from .reporting import Reporting
from .request import Request

# Results are handed on so many at a time, which lets the writers and the summary loop in C.
_RESULTS_PER_BATCH = 512
# However large the state grows, saving it takes no more than about a tenth of the time.
_WORK_PER_SAVE = 10


class RunJob:
    """Carries out a `Request`. Errors are `WrongCall`, `BadData` or those of writing."""

    def __init__(self, request: Request, interrupts: Interrupts) -> None:
        self._request = request
        self._interrupts = interrupts
        self._progress = Progress(quiet=request.quiet)
        self._results: list[Result] = []
        self._accepted = self._predictions = 0
        self._save_at = 0.0

    def run(self) -> None:
        path = self._request.checkpoint
        state = saved_run.load(self._request)
        with collecting_rarely(), self._request.reader(notice=self._progress.notice) as reader:
            self._reader = reader
            # A mistyped column shows at the first record, which is before any file is replaced.
            self._begin(list(islice(reader, 1)), state)
            del state
            self._interrupts.idle = False
            try:
                self._work()
            finally:
                self._outputs.discard()
        skipped = reader.skipped
        counts = {"rows": self._accepted + skipped, "predictions": self._predictions}
        self._progress.say(self._report.write(**counts, skipped=skipped))
        if self._interrupts.received and path is not None:
            self._progress.say(f"Stopped and saved to {path!r}.")

    def _begin(self, first: list[Record], state: dict[str, Any] | None) -> None:
        request, reader, notice = self._request, self._reader, self._progress.notice
        self._loop = loop = self._new_loop()
        self._outputs = Outputs(request, reader.types)
        self._place = place = Place(request, reader, first, notice)
        with saved_run.restoring(request.checkpoint, state):
            if state is not None:
                loop.adopt(state["settings"])
                saved_run.check_settings(request, state["settings"], loop.describe())
                loop._restore(state["loop"])
            resumes = place.begin(loop, state)
            self._note_time_style()
            self._report = Reporting(request, loop, notice)
            if place.held is not None:
                self._outputs.hold()
            if state is None:
                return
            if resumes:
                self._resume(state["outputs"])
            else:
                if first and not request.carry_on:
                    learned, is_table = loop.numeric(), reader.is_table
                    saved_run.check_columns(request, learned, first[0], notice, is_table=is_table)
                notice(f"carrying on from {request.checkpoint!r} with new data")
            if resumes or place.follows_a_pipe:
                self._outputs.continue_from(
                    state["outputs"],
                    notice,
                    finished=place.finished or not resumes,
                    appends=not resumes,
                    has_other_columns=saved_run.has_other_columns(
                        state["settings"], loop.describe()
                    ),
                )

    def _new_loop(self) -> Loop:
        request = self._request
        model, settings = request.model, request.settings
        if settings.key is not None:
            model = PerKey(
                model,
                by=settings.key,
                max_keys=request.settings.max_keys,
                pool=request.settings.pool,
            )
        bare = settings.id is not None and self._reader.lacks_features()
        return Loop(model, settings, self._progress.notice, bare=bare)

    def _note_time_style(self) -> None:
        if self._request.settings.time is not None:
            self._loop.plan.time_style = self._reader.time_style

    def _resume(self, state: dict[str, Any]) -> None:
        place = self._place
        self._accepted = place.accepted
        self._predictions = checks.count("predictions", state["predictions"], 0)
        self._report._restore(state)
        if place.new_row is not None:  # There are no ids then, so each row had one prediction.
            self._predictions = place.accepted
            self._report.renumber(place.new_row)

    def _work(self) -> None:
        place, outputs = self._place, self._outputs
        if place.last_unchanged is not None and outputs.withdraw_after(place.last_unchanged):
            self._save()  # The checkpoint must go back before the file does.
        outputs.open(place.new_row or int)
        if outputs.grow:
            self._save()
        else:
            self._save_at = float("inf")
        self._reader.on_wait = self._wait
        if self._request.output != "-" or not sys.stdout.isatty():  # Rows would break up the bar.
            self._progress.follow(self._reader, place.held)
        try:
            with suppress(Interrupted):
                self._consume()
                self._interrupts.idle = False
        except BadData:
            self._interrupts.idle = False
            self._end()
            raise
        finally:
            self._progress.stop()
        self._end()

    def _consume(self) -> None:
        reader, interrupts, results = self._reader, self._interrupts, self._results
        step, take = self._loop.step, self._place.take
        saving = self._request.checkpoint is not None
        for record in self._records():
            interrupts.idle = False
            try:
                results += step(record, reader.row)
            except (TypeError, ValueError) as error:
                reader.reject(str(error))
                refused = True
            else:
                self._accepted += 1
                refused = False
            if saving:
                take(record, reader.row, refused=refused)
                if time.monotonic() >= self._save_at:
                    self._save()
            if len(results) >= _RESULTS_PER_BATCH:
                self._hand_on()
            if interrupts.received:
                return
        self._place.finish()

    def _records(self) -> Iterator[Record]:
        request, records = self._request, self._place.records
        # A pipe is answered, and a checkpoint kept, row by row.
        by_row = request.is_pipe or request.checkpoint is not None or not self._reader.is_table
        if by_row or not blocks.can_run(self._loop):
            return records
        return blocks.Blocks(self._loop, self._accept, self._report.watch_many).sift(
            records, self._reader
        )

    def _accept(self, rows: int, results: list[Result]) -> None:
        self._accepted += rows
        self._results += results

    def _hand_on(self) -> None:
        results = self._results[:]
        self._results.clear()
        self._predictions += self._outputs.add(results)
        self._report.add(results)
        self._progress.update(self._accepted)

    def _wait(self) -> None:
        """Hand over the answers so far, since the input may be waiting for them."""
        self._interrupts.idle = False
        self._hand_on()
        self._outputs.flush()
        self._interrupts.wait()

    def _end(self) -> None:
        self._hand_on()
        self._note_time_style()  # Later rows may have other offsets.
        self._outputs.close(self._save)

    def _save(self) -> None:
        request = self._request
        if request.checkpoint is None:
            return
        if self._results:
            self._hand_on()
        began = time.monotonic()
        # This puts the outputs on disk first, so the checkpoint is never ahead of them.
        outputs = self._outputs._state() | {"predictions": self._predictions}
        state = self._place._state() | {
            "settings": self._loop.describe(),
            "loop": self._loop._state(),
            "habits": request.reading.habits._state(),
            "outputs": outputs | self._report._state(),
        }
        storage.save({"run": state}, request.checkpoint)
        now = time.monotonic()
        self._save_at = now + max(request.checkpoint_every, _WORK_PER_SAVE * (now - began))
