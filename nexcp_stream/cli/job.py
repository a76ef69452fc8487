"""One run from start to end: reader, record loop, outputs and checkpoint."""

import gc
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain, islice
from typing import Any

from ..connectors.files import BadData
from ..core import checks
from ..stream import checkpoint
from ..stream.fields import Record
from ..stream.loop import Loop
from ..stream.per_key import PerKey
from . import saved_run
from .bookmark import Bookmark
from .interrupts import Interrupted, Interrupts
from .outputs import Outputs
from .progress import Progress
from .request import Request

_ROWS_PER_REDRAW = 64
# However large the state grows, saving it takes no more than about a tenth of the time.
_WORK_PER_SAVE = 10


class Job:
    """Carries out a `Request`. Errors are `WrongCall`, `BadData` or those of writing."""

    def __init__(self, request: Request, interrupts: Interrupts) -> None:
        self._request = request
        self._interrupts = interrupts
        self._progress = Progress(quiet=request.quiet)
        self._outputs = Outputs(request)
        self._bookmark = Bookmark(request.source)
        self._accepted = 0
        self._refused = 0  # By the loop. The reader counts these and its own.
        self._save_at = 0.0

    def run(self) -> None:
        path = self._request.checkpoint
        state = saved_run.load(path)
        if state is not None:
            with saved_run.restoring(path):
                self._request.reading.habits._restore(state["habits"])
        with self._request.reader(notice=self._progress.notice) as self._reader:
            # A mistyped column shows at the first record, which is before any file is replaced.
            first = list(islice(self._reader, 1))
            records = chain(first, self._reader)
            self._loop = self._new_loop()
            if state is not None:
                with saved_run.restoring(path):
                    self._continue(state, first, records)
            del state
            self._interrupts.idle = False
            self._outputs.open(self._progress.notice, finished=self._bookmark.finished)
            with closing(self._outputs):
                self._work(records)
        skipped = self._reader.skipped
        summary = self._outputs.report(self._accepted + skipped, skipped, self._loop.counts())
        self._progress.say(summary)
        if self._interrupts.received and path is not None:
            self._progress.say(f"Stopped and saved to {path!r}.")

    def _work(self, records: Iterator[Record]) -> None:
        self._save()
        self._reader.on_wait = self._wait
        if self._request.output != "-" or not sys.stdout.isatty():  # Rows would break up the bar.
            self._progress.start(self._reader.size, self._reader.position)
        gc.freeze()  # Spare the collector from walking the imported libraries over and over.
        try:
            with suppress(Interrupted):
                self._consume(records)
                self._interrupts.idle = False
        except BadData:
            self._interrupts.idle = False
            self._save()
            raise
        finally:
            gc.unfreeze()
            self._progress.stop()
        self._save()

    def _consume(self, records: Iterator[Record]) -> None:
        reader, interrupts = self._reader, self._interrupts
        step, add = self._loop.step, self._outputs.add
        saving = self._request.checkpoint is not None
        for record in records:
            interrupts.idle = False
            row = self._accepted + reader.skipped + 1
            try:
                results = step(record, row)
            except (TypeError, ValueError) as error:
                reader.reject(str(error))
                self._refused += 1
            else:
                self._accepted += 1
                add(results)
            if saving:
                self._bookmark.add(record)
                if time.monotonic() >= self._save_at:
                    self._save()
            if not row % _ROWS_PER_REDRAW:
                self._progress.update(reader.position, row)
            if interrupts.received:
                return
        self._bookmark.finished = True

    def _wait(self) -> None:
        """Hand over the answers so far, since the input may be waiting for them."""
        self._interrupts.idle = False
        self._outputs.flush()
        self._progress.update(self._reader.position, self._accepted)
        self._interrupts.wait()

    def _new_loop(self) -> Loop:
        request = self._request
        model, settings = request.model, request.settings
        if settings.key is not None:
            model = PerKey(model, by=settings.key, max_keys=request.max_keys)
        bare = settings.id is not None and self._reader.lacks_features()
        return Loop(model, settings, self._progress.notice, bare=bare)

    def _save(self) -> None:
        request = self._request
        if request.checkpoint is None:
            return
        began = time.monotonic()
        state = {
            "settings": self._loop.describe(),
            "loop": self._loop._state(),
            "input": self._bookmark._state(),
            "habits": request.reading.habits._state(),
            "refused": self._refused,
            # This puts the outputs on disk first, so the checkpoint is never ahead of them.
            "outputs": self._outputs._state(),
        }
        checkpoint.save({"run": state}, request.checkpoint)
        now = time.monotonic()
        self._save_at = now + max(request.checkpoint_every, _WORK_PER_SAVE * (now - began))

    def _continue(
        self, state: dict[str, Any], first: Sequence[Record], records: Iterator[Record]
    ) -> None:
        """Take the models from a checkpoint, and its place too if it was reading this file."""
        request, notice = self._request, self._progress.notice
        self._loop.adopt(state["settings"])
        saved_run.check_settings(request, state["settings"], self._loop.describe())
        self._loop._restore(state["loop"])
        saved = Bookmark("-")
        saved._restore(state["input"])
        if not self._bookmark.resumes(saved, request):
            if first and not request.carry_on:
                learned, is_table = self._loop.numeric(), self._reader.is_table
                saved_run.check_columns(request, learned, first[0], notice, is_table=is_table)
            notice(f"carrying on from {request.checkpoint!r} with new data")
            if saved.is_pipe and self._bookmark.is_pipe:
                self._outputs.append_to(state["outputs"])
            return
        self._bookmark.catch_up(saved, records)
        self._outputs._restore(state["outputs"])
        self._refused = checks.count("refused", state["refused"], 0)
        self._reader.skipped += self._refused
        self._accepted = saved.taken - self._refused
        row = self._accepted + self._reader.skipped
        notice(f"resuming from {request.checkpoint!r} after row {row:,}")
