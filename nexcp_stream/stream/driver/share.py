"""What one worker process does with its share of the keys, and how things travel to and fro."""

import copyreg
import dataclasses
import io
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterable
from operator import attrgetter
from typing import Any, NamedTuple

from ...conformal.interval import Interval
from ...times.table import Table
from ..advice.past_forecasts import PastForecasts
from ..fields import Record
from ..forecast_run import SPOILING
from ..forecast_series import ForecastSeries
from ..loop import Loop
from ..plan import Plan
from ..results import Outcome, Prediction
from ..settings import Settings

# What came of one record: its results, the features of each outcome, its notices, and any error.
Reply = tuple[tuple[Any, ...], tuple[Any, ...], tuple[Any, ...], Exception | None]


class Recipe(NamedTuple):
    """All that a worker needs to build the loop anew."""

    model: Any
    settings: Settings
    bare: bool
    watches: bool
    table: Table
    past: PastForecasts | None


class Share:
    """The series of some keys."""

    def __init__(self, recipe: Recipe) -> None:
        self._notices: list[tuple[str, str]] = []
        self._watched: list[Any] = []
        self._loop = loop = _Relaying(recipe.model, recipe.settings, bare=recipe.bare)
        loop.notices = self._notices
        loop.attach((lambda x, _: self._watched.append(x)) if recipe.watches else None)
        loop.plan.table._restore(recipe.table._state())
        self._past, self._credit = recipe.past, recipe.table._state()["credit"]
        self._series: dict[Hashable, Any] = {}
        self._spoilt: set[Hashable] = set()

    def take(self, tasks: Iterable[tuple[Hashable, Record, int, Any]]) -> bytes:
        """Return the reply to each record, and the warnings that they raised."""
        with warnings.catch_warnings(record=True) as caught:
            replies = [self._reply(*task) for task in tasks]
        warned = [(each.message, each.category, each.filename, each.lineno) for each in caught]
        buffer = io.BytesIO()
        pickler = pickle.Pickler(buffer)
        pickler.dispatch_table = _QUICKLY
        pickler.dump((replies, warned))
        return buffer.getvalue()

    def put(self, data: bytes) -> None:
        """Take over some series."""
        self._series |= unpack(data, self._loop)

    def get(self, keys: Iterable[Hashable]) -> bytes:
        """Return those of these keys that have a series, with it."""
        return pack({key: self._series[key] for key in keys if key in self._series})

    def totals(self) -> tuple[PastForecasts | None, int]:
        """Return how its forecasts did, and what it has added to the table's credit."""
        return self._past, self._loop.plan.table._state()["credit"] - self._credit

    def _reply(self, key: Hashable, record: Record, row: int, style: Any) -> Reply:
        loop, error = self._loop, None
        results: tuple[Any, ...] = ()
        if style is not loop.plan.time_style:
            loop.expect_times(style)
        try:
            if key not in self._spoilt:
                series = self._series.get(key) or loop.series(key)
                results = series.step(record, row)
                self._series[key] = series
        except Exception as raised:
            error = _portable(raised)
            if isinstance(error, SPOILING):
                self._spoilt.add(key)
        if self._past is not None:  # There are far too many to send.
            for outcome in results:
                self._past.update(outcome)
            results = ()
        reply = results, tuple(self._watched), tuple(self._notices), error
        self._watched.clear()
        self._notices.clear()
        return reply


class _Relaying(Loop):
    """Leaves it to the first process to say each notice once."""

    notices: list[tuple[str, str]]

    def notice(self, message: str, place: str = "") -> None:
        self.notices.append((message, place))


_share: Share


def start(recipe: Recipe) -> None:
    """Become a worker. The first process hears the signals, and no worker outlives it."""
    global _share
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _share = Share(recipe)


def call(method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a method of this worker's `Share`."""
    return method(_share, *arguments)


def pack(series: dict[Hashable, Any]) -> bytes:
    """Return some series without their plan. A forecaster's goes whole, with its remarks."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.dispatch_table = copyreg.dispatch_table | {
        kind: lambda _, path=path: (_of_loop, (path,)) for kind, path in _OF_LOOP.items()
    }
    whole = ForecastSeries
    pickler.dump({key: it if isinstance(it, whole) else it._state() for key, it in series.items()})
    return buffer.getvalue()


def unpack(data: bytes, loop: Loop) -> dict[Hashable, Any]:
    """Return the series that `pack` was given, under the plan of this loop."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            found = super().find_class(module, name)
            return (lambda path: attrgetter(path)(loop)) if found is _of_loop else found

    series = Unpickler(io.BytesIO(data)).load()
    return {key: loop.series(key, it) if type(it) is dict else it for key, it in series.items()}


def _of_loop(path: str) -> None:
    """Stand in a pickle for a part of the loop that will open it."""


def _end_with_parent() -> None:
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)


def _portable(error: Exception) -> Exception:
    """Return an error that the first process can raise, with its place unless it is a refusal."""
    if not isinstance(error, TypeError | ValueError):
        error.add_note(f"In a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        kind = next((each for each in (TypeError, ValueError) if isinstance(error, each)), None)
        return (kind or RuntimeError)(str(error))
    return error


def _by_fields(kind: Any, *names: str) -> Callable[[Any], Any]:
    fields = attrgetter(*names or (field.name for field in dataclasses.fields(kind)))
    return lambda value: (kind, fields(value))


_OF_LOOP = {Plan: "plan", Settings: "settings", Table: "plan.table"}
# Pickled in their usual way, results would cost more than most models do.
_QUICKLY: Any = copyreg.dispatch_table | {
    Prediction: _by_fields(Prediction),
    Outcome: _by_fields(Outcome),
    Interval: _by_fields(Interval, "lower", "upper", "point"),
}
