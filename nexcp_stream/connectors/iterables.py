"""The record loop over Python's iterables."""

from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Callable,
    Iterable,
    Iterator,
    Mapping,
)
from datetime import date
from typing import Any

from ..options import takes_options
from ..stream import predictor
from ..stream.driver import Driver, Source
from ..stream.fields import Record
from ..stream.loop import Loop
from ..stream.results import Result
from ..stream.settings import Settings
from ..times.reader import LIKE_A_DATE, runs_backwards

OnError = Callable[[Record, Exception], object]

# Advice comes at the end. A stream may have none, so it also comes here, and then ever more rarely.
_FIRST_ADVICE = 2000
# So many of the first records are looked at for dates that run backwards.
_RECORDS_LOOKED_AT = 20


@takes_options("iterable", "rows")
def run(
    model: Any, records: Iterable[Record], *, on_error: OnError | None = None, **options: Any
) -> Iterator[Result]:
    """Run a model over records, and yield each `Prediction` and `Outcome` as it arises.

    A record with a target is predicted, then learned, and gives one of each. A record without a
    target, or with NaN for it, is only predicted. Each costs O(fields) on top of the model.
    Notices and advice go to the logger ``nexcp_stream``.

    Parameters
    ----------
    model
        An interval regressor or a `ConformalClassifier`, also in a pipeline or a `PerKey`. It is
        trained in place, except that `key` and `prediction` work on clones. A `PerKey` is always
        trained.
    records
        Flat mappings, such as dicts. They are taken in the order given, and the next is not read
        until the results before it are taken.
    **options
    on_error
        Called with a bad record and its error, and the record is skipped. By default it is raised.

    Returns
    -------
    Iterator
        Each `Prediction` and `Outcome`, in the order in which they arise.

    Examples
    --------
    >>> from nexcp_stream import FullConformalRegressor
    >>> trips = [{"km": n % 7, "minutes": 3 * (n % 7) + n % 2} for n in range(200)]
    >>> *_, last = run(FullConformalRegressor(seed=0), [*trips, {"km": 10}], target="minutes")
    >>> last.row, last.y, 30.5 in last.interval
    (201, None, True)
    """
    if hasattr(records, "columns") or hasattr(records, "column_names"):
        raise TypeError(
            f"records must be an iterable of mappings, got a {type(records).__name__}; "
            "nx.run_frame takes a data frame, with the same options"
        )
    return _Stream(model, on_error, Settings(**options)).results(records)


@takes_options("iterable", "rows")
def arun(
    model: Any, records: AsyncIterable[Record], *, on_error: OnError | None = None, **options: Any
) -> AsyncIterator[Result]:
    """Do as `run` does, with the same options, over an async iterable.

    The model runs on the event loop's thread. It is never suspended in mid-record, so cancelling
    the task leaves it whole.

    Parameters
    ----------
    model, on_error
        As in `run`.
    records
        An async iterable of flat mappings.
    **options

    Returns
    -------
    AsyncIterator
        Each `Prediction` and `Outcome`, in the order in which they arise.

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
    stream = _Stream(model, on_error, Settings(**options))

    async def results() -> AsyncIterator[Result]:
        row = 0
        async for record in records:
            for result in stream.step(record, row := row + 1):
                yield result
        stream.advise()

    return results()


class _Stream(Source):
    """Records that are handed over one by one, with the driver that takes them."""

    def __init__(self, model: Any, on_error: OnError | None, settings: Settings) -> None:
        super().__init__()
        predictor.method_of(model, "intervals", "sets")
        self._driver = Driver(Loop(model, settings, self.notice), self)
        self._on_error = on_error
        self._record: Record = {}
        self._advise_at = _FIRST_ADVICE
        self._last_looked_at = _RECORDS_LOOKED_AT if settings.time is settings.id is None else 0
        self._dates: dict[Any, list[str]] = {}

    def results(self, records: Iterable[Record]) -> Iterator[Result]:
        step = self._driver.loop.step
        for row, record in enumerate(records, 1):
            if type(record) is not dict or row <= self._last_looked_at or row == self._advise_at:
                yield from self.step(record, row)
                continue
            try:  # The usual record is spared two calls, which cost a fifth of what a model does.
                results = step(record, row)
            except (TypeError, ValueError) as error:
                self._record, self.row = record, row
                self.refuse(error)
            else:
                yield from results
        self.advise()

    def step(self, record: Record, row: int) -> Iterable[Result]:
        self._record, self.row = record, row
        if row == self._advise_at:
            self._advise_at *= 4
            self.advise()
        if type(record) is not dict and not isinstance(record, Mapping):
            self.refuse(
                TypeError(
                    f"a record must be a mapping, got {record!r}; for River's pairs, pass "
                    "({**x, 'y': y} for x, y in dataset)"
                )
            )
            return ()
        if row <= self._last_looked_at:
            self._look_for_dates(record, row)
        return self._driver.step(record, row)

    def refuse(self, error: Exception) -> None:
        if self._on_error is None:
            error.add_note(f"This is record {self.row}. Pass on_error to skip bad records.")
            raise error
        self._on_error(self._record, error)

    def advise(self) -> None:
        self._check_order()
        self._driver.advise()

    def _look_for_dates(self, record: Record, row: int) -> None:
        for name, value in record.items():
            # pandas' NaT is a date that differs from itself.
            is_date = isinstance(value, date) and value == value
            if is_date or (isinstance(value, str) and LIKE_A_DATE.search(value[:100])):
                self._dates.setdefault(name, []).append(str(value))
        if row == self._last_looked_at:
            self._check_order()

    def _check_order(self) -> None:
        dates, self._dates = self._dates, {}
        for name in [name for name, cells in dates.items() if runs_backwards(cells)][:1]:
            self.notice(
                f"the dates in {name!r} run backwards, so the newest records are learned first; "
                "sort them, oldest first"
            )
