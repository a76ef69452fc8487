"""The record loop, which files, standard input, Kafka and Python iterables all go through."""

import collections
import dataclasses
import itertools
import logging
from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Callable,
    Hashable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from datetime import timedelta
from typing import Any, cast

from ..core import checks
from . import calls
from .columns import Record
from .given_prediction import GivenPrediction
from .per_key import PerKey, clone_for, same_kind
from .results import Result
from .series import Series
from .settings import Settings, describe

OnError = Callable[[Record, Exception], object]

# A stream that keeps inventing field names must not fill the memory, or the log, with notices.
_MOST_NOTICES = 100
_ON_EVICTION = {"pending": "expired", "early_labels": "unknown_labels"}
_LOG = logging.getLogger("nexcp_stream")


def run(
    model: Any,
    records: Iterable[Record],
    *,
    target: str,
    features: Sequence[str] | None = None,
    id: str | None = None,
    key: str | None = None,
    time: str | None = None,
    prediction: str | None = None,
    lags: int = 0,
    max_pending: int = 1_000_000,
    max_age: float | timedelta | None = None,
    on_error: OnError | None = None,
) -> Iterator[Result]:
    """Run a model over records, and yield each `Prediction` and `Outcome` as it arises.

    A record with a target is predicted, then learned, and gives one of each. A record without a
    target is only predicted. Each costs O(fields) on top of the model. Notices go to the logger
    ``nexcp_stream``.

    Parameters
    ----------
    model
        An interval regressor, also in a pipeline or a `PerKey`. It is trained in place, except
        that `key` and `prediction` work on clones.
    records
        Flat mappings, such as dicts. The next is not read until the results before it are taken.
    target
        The field to predict.
    features
        The fields to predict from, where text is one-hot encoded. By default, the numeric fields
        that have no other role.
    id
        The field that joins labels to predictions. A record with a target is then a label if a
        prediction with its key and id is waiting, or if it has none of the stream's features.
    key
        The field that names the series. Each gets its own model, lags, ledger and monitor.
    time
        The field with the time of the event: a number, a datetime or ISO 8601 text.
    prediction
        A field of predictions to calibrate, in place of those of the wrapper's own regressor.
    lags
        How many of the latest targets to add as features.
    max_pending, max_age
        The bounds of each key's `Ledger`. `max_pending` also bounds the labels that come early.
    on_error
        Called with a bad record and its error, and the record is skipped. By default it is raised.

    Examples
    --------
    >>> from nexcp_stream import FullConformalRegressor
    >>> trips = [{"km": n % 7, "minutes": 3 * (n % 7) + n % 2} for n in range(200)]
    >>> *_, last = run(FullConformalRegressor(seed=0), [*trips, {"km": 10}], target="minutes")
    >>> last.row, last.y, 30.5 in last.interval
    (201, None, True)
    """
    settings = Settings(
        target=target,
        features=features,
        id=id,
        key=key,
        time=time,
        prediction=prediction,
        lags=lags,
        max_pending=max_pending,
        max_age=max_age,
    )
    loop = Loop(model, settings)
    return (
        result
        for row, record in enumerate(records, 1)
        for result in _attempt(loop, record, row, on_error)
    )


def arun(
    model: Any, records: AsyncIterable[Record], *, on_error: OnError | None = None, **options: Any
) -> AsyncIterator[Result]:
    """Do as `run` does, with the same options, over an async iterable.

    The model runs on the event loop's thread. It is never suspended in mid-record, so cancelling
    the task leaves it whole.

    Examples
    --------
    >>> import asyncio
    >>> from nexcp_stream import ConformalRegressor
    >>> async def orders():
    ...     yield {"order": "a", "km": 2.0}
    ...     yield {"order": "a", "minutes": 7.0}
    >>> async def main():
    ...     async for result in arun(ConformalRegressor(), orders(), target="minutes", id="order"):
    ...         print(type(result).__name__, result.id, result.y)
    >>> asyncio.run(main())
    Prediction a None
    Outcome a 7.0
    """
    loop = Loop(model, Settings(**options))
    rows = itertools.count(1)
    return (
        result
        async for record in records
        for result in _attempt(loop, record, next(rows), on_error)
    )


def _attempt(loop: "Loop", record: Record, row: int, on_error: OnError | None) -> Iterable[Result]:
    try:
        if type(record) is not dict and not isinstance(record, Mapping):
            raise TypeError(
                f"a record must be a mapping, got {record!r}; for River's pairs, pass "
                "({**x, 'y': y} for x, y in dataset)"
            )
        return loop.step(record, row)
    except (TypeError, ValueError) as error:
        if on_error is None:
            error.add_note(f"This is record {row}. Pass on_error to skip bad records.")
            raise
        on_error(record, error)
        return ()


class Loop:
    """Sends each record to the `Series` of its key.

    Parameters
    ----------
    model
        An interval regressor. A `PerKey` picks the key, and gets the keys' models.
    settings
        The roles of the fields.
    notify
        Gets each notice, once.
    bare
        Whether the source is known to have no features, so that a lone target is no early label.
        Lags imply as much, for a key that has shown no feature yet.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        notify: Callable[[str], object] = _LOG.warning,
        *,
        bare: bool = False,
    ) -> None:
        calls.checked(model, "predict_interval")
        if calls.takes_time(model) and settings.time is None:
            raise ValueError("a model with a half_life needs time, the field that holds each time")
        self._pool = _pool(model, settings.key)
        self.model = model if self._pool is None else self._pool.model
        if settings.prediction is not None:
            self.model = _around_given(self.model)
            if self._pool is not None:
                self._pool = self._pool.clone({"model": self.model})
        if self._pool is not None:
            settings = dataclasses.replace(settings, key=cast(str, self._pool.by))
        self.settings = settings
        self._notify = notify
        self._bare = bare or settings.lags > 0
        self._noticed: set[str] = set()
        self._series: dict[Hashable, Series] = {}
        self._evicted: collections.Counter[str] = collections.Counter()  # The dropped keys' counts.
        if self._pool is None:
            self._series[None] = self._around(self.model, None)

    def step(self, record: Record, row: int) -> tuple[Result, ...]:
        """Return what comes of a record. A bad one raises an error, and changes nothing."""
        pool = self._pool
        if pool is None:
            return self._series[None].step(record, row)
        key = pool._key(record)
        series = self._series.get(key)
        if series is None:
            series = self._around(pool._model_of(key), key)
        results = series.step(record, row)
        self._series[key] = series
        if (evicted := pool._keep(key, series.model)) is not None:
            if evicted in self._series:
                for cause, count in self._series.pop(evicted).counts().items():
                    self._evicted[_ON_EVICTION.get(cause, cause)] += count
            self._notice(f"over {pool.max_keys:,} keys: the longest idle are dropped, and restart")
        return results

    def series(self, key: Hashable, state: Mapping[str, Any] | None = None) -> Series:
        """Return a key's series, new or as in `state`, for a caller that keeps the keys itself."""
        if state is None:
            return self._around(clone_for(self.model, key), key)
        try:
            series = self._around(same_kind(state["model"], self.model), key)
            series._restore(state)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the state of key {key!r} makes no sense: {error!r}") from error
        return series

    def describe(self) -> dict[str, Any]:
        """Return the settings and the model's arguments, to compare with those of a saved state."""
        most = None if self._pool is None else self._pool.max_keys
        return describe(self.model, self.settings) | {"max_keys": most}

    def counts(self) -> dict[str, int]:
        """Return the counts of `Series.counts`, over all keys."""
        total: collections.Counter[str] = collections.Counter()
        for series in self._series.values():
            total.update(series.counts())
        total.update(self._evicted)
        return dict(total)

    def numeric(self) -> set[str]:
        """Return the fields that any key has taken as numeric features."""
        return {name for series in self._series.values() for name in series.numeric}

    def _around(self, model: Any, key: Hashable) -> Series:
        return Series(model, self.settings, key, self._notice, bare=self._bare)

    def _notice(self, message: str, place: str = "") -> None:
        if message not in self._noticed and len(self._noticed) < _MOST_NOTICES:
            self._noticed.add(message)
            self._notify(f"{message} ({place})" if place else message)

    def _state(self) -> dict[str, Any]:
        keys = self._series if self._pool is None else self._pool.models
        series = {key: self._series[key]._state() for key in keys if key in self._series}
        return {"series": series, "evicted": dict(self._evicted)}

    def _restore(self, state: Mapping[str, Any]) -> None:
        if self._pool is None:
            self._series[None] = self.series(None, state["series"][None])
            return
        for cause, count in state["evicted"].items():
            self._evicted[cause] = checks.count(cause, count, 0)
        for key, saved in state["series"].items():
            self._series[key] = self.series(key, saved)
            self._pool._keep(key, self._series[key].model)


def _pool(model: Any, key: str | None) -> PerKey | None:
    if not isinstance(model, PerKey):
        return None if key is None else PerKey(model, by=key)
    if key not in (None, model.by):
        raise ValueError(f"key={key!r} differs from the PerKey's by={model.by!r}; leave key out")
    return model


def _around_given(model: Any) -> Any:
    if not hasattr(model, "regressor"):
        raise ValueError(
            "prediction needs a ConformalRegressor or an AdaptiveConformalRegressor, "
            f"got {type(model).__name__}"
        )
    return model.clone({"regressor": GivenPrediction()})
