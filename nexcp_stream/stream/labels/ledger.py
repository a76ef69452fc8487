"""The join of late labels to the predictions that were issued for them."""

import copy
import threading
import warnings
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from datetime import timedelta
from typing import Any

from ...conformal.shared import wrapped
from ...conformal.shared.base import Features
from ...core import checks, clock
from ...core.stored import Stored
from ...times.record_time import instant
from .. import predictor
from ..fields import checked_hashable
from ..keys.per_key import PerKey, table_of
from .entries import Entry
from .label_join import LATE_WARNING, LabelJoin

_IMMUTABLE = frozenset({float, int, bool, str, bytes, type(None)})


class _Lock(type(threading.RLock())):  # type: ignore[misc]
    """A lock that is pickled as a new one, for a user's subclass that pickles its attributes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lock, ()


def _counter(name: str, doc: str) -> Any:
    """Return an attribute that reads and sets one of the join's counts."""

    def get(ledger: "Ledger") -> int:
        return ledger._join.counts[name]

    def set(ledger: "Ledger", count: int) -> None:
        ledger._join.counts[name] = count

    return property(get, set, doc=doc)


class Ledger(Stored):
    """Joins labels to the predictions that were issued, by id and in any order.

    A late label must be scored against what was predicted at the time, not against what the model
    would say now. The ledger keeps a copy of each prediction and its features until then.
    The ids 7, 7.0 and "7" are the same.

    Threads can share a ledger, also while it is being saved or pickled: its calls take turns.

    A call costs O(1) on top of the model's, or O(log n) for n waiting predictions with `max_age`.

    Parameters
    ----------
    model
        An interval regressor or a `ConformalClassifier`, also in a pipeline or a `PerKey`.
    max_pending
        The most predictions that wait. Beyond that, the first to be issued expires.
    max_age
        A prediction expires once another is issued for a time `t` that is later by more than this.

    Examples
    --------
    >>> from nexcp_stream import ConformalRegressor
    >>> ledger = Ledger(ConformalRegressor())
    >>> for order in range(300):
    ...     interval = ledger.predict(order, {"km": order % 7})
    ...     if order >= 5:  # Each label comes five orders later.
    ...         issued = ledger.learn(order - 5, 3 * ((order - 5) % 7) + order % 2)
    >>> round(interval.lower), round(interval.upper), ledger.n_pending
    (15, 16, 5)
    >>> ledger.learn("no such order", 1.0), ledger.n_unknown_labels
    (None, 1)
    """

    n_expired: int = _counter("expired", "Predictions that were dropped without a label.")
    n_repeated_ids: int = _counter(
        "repeated_ids", "Predictions that replaced a waiting one with the same id."
    )
    n_repeated_labels: int = _counter(
        "repeated_labels", "Labels ignored as their id is among the last 1,000 to have had one."
    )
    n_unknown_labels: int = _counter(
        "unknown_labels", "Labels ignored for any other id that is not waiting, or has expired."
    )

    def __init__(
        self, model: Any, *, max_pending: int = 1_000_000, max_age: float | timedelta | None = None
    ) -> None:
        self.model = wrapped.checked("model", model)
        self.max_pending = checks.count("max_pending", max_pending)
        self.max_age = max_age
        self._method = predictor.method_of(model, "intervals", "sets")
        self._timed = wrapped.needs_time(model)
        seconds = None if max_age is None else clock.duration("max_age", max_age)
        owner = None if self._method.late_labels else self._owner
        self._join = LabelJoin(self.max_pending, seconds, owner)
        self._lock = _Lock()
        self._threads: set[int] = set()  # Up to two of those that have used it.

    def __repr__(self) -> str:
        return f"Ledger({self.model}, max_pending={self.max_pending}, max_age={self.max_age!r})"

    def __contains__(self, id: Hashable) -> bool:
        with self._lock:
            return self._join.waiting(id) is not None

    @property
    def lock(self) -> AbstractContextManager[Any]:
        """What each call holds. Use ``with ledger.lock:`` to reach `model` while threads run."""
        if len(self._threads) < 2:
            self._threads.add(threading.get_ident())
        return self._lock

    @property
    def n_pending(self) -> int:
        """How many predictions are waiting for a label."""
        with self._lock:
            return len(self._join)

    def predict(
        self,
        id: Hashable,
        x: Features,
        *,
        t: clock.Time | None = None,
        confidence_level: float | None = None,
    ) -> Any:
        """Return the model's prediction for `x`, and keep it until the label comes.

        Parameters
        ----------
        id
            Any hashable value, by which the label will name this prediction. A prediction that
            waits under the same id is replaced.
        x
            The features. They are copied.
        t
            The time of the event, which a `max_age` or a model with a `half_life` needs. The label
            is later learned at that time.
        confidence_level
            By default, the model's.

        Returns
        -------
        Interval or PredictionSet
            A regressor's interval, or a classifier's set of labels.
        """
        checked_hashable("id", id)
        if t is None and (self._timed or self.max_age is not None):
            raise ValueError("t must be given where there is a half_life or a max_age, got None")
        when = 0.0 if t is None else instant("t", t)
        extra: dict[str, Any] = {"t": when} if self._timed else {}
        if confidence_level is not None:
            extra["confidence_level"] = confidence_level
        with self.lock:
            issued = predictor.issuer(self.model, self._method.gives)(x, **extra)
            self._join.open(id, Entry(_copied(x), issued, when, self._join.issued + 1))
        return issued

    def learn(self, id: Hashable, y: Any, *, w: float = 1.0) -> Any:
        """Train the model on a label. If the model refuses it, its prediction goes on waiting.

        Parameters
        ----------
        id
            The id that `predict` was given.
        y
            The label.
        w
            A factor in [0, 1] on the point's weight.

        Returns
        -------
        Interval, PredictionSet or None
            What was issued. If no prediction waits, the label is counted and ignored, and the
            answer is None.
        """
        with self.lock:
            join = self._join
            entry = join.waiting(checked_hashable("id", id))
            if entry is None:
                join.ignore(id)
                return None
            if entry.x is not None:
                extra = {"t": entry.t} if self._timed else {}
                wrapped.learner(self.model)(entry.x, y, w=w, issued=entry.issued, **extra)
            had_run_late = join.ran_late
            join.settle(id)
            is_first_late = join.ran_late and not had_run_late
        if is_first_late:
            warnings.warn(LATE_WARNING, stacklevel=2)
        return entry.issued

    def _owner(self, entry: Entry) -> Hashable:
        if isinstance(self.model, PerKey) and entry.x is not None:
            return table_of(self.model).key_of(entry.x)
        return None

    def __getstate__(self) -> Any:
        with self._lock:
            state = super().__getstate__()
            # Pickle reads the model after the lock is let go, so where another thread could change
            # it, it gets a copy. Otherwise it stays one with any other mention of it in the pickle.
            if self._threads - {threading.get_ident()}:
                return copy.deepcopy(state, {id(self): self})
            return state

    def _state(self) -> dict[str, Any]:
        return self._join._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._join._restore(state)


def _copied(x: Features) -> dict[Any, Any]:
    """Return features that the caller can no longer change."""
    features = dict(x)
    flat = _IMMUTABLE.issuperset(map(type, features.values()))
    return features if flat else copy.deepcopy(features)
