"""Scores that are kept apart by class or by group: Mondrian conformal prediction.

Each group's scores give a quantile of their own, so the guarantee holds within that group. A row
that is in one group for each of several fields takes the largest of their quantiles, and so covers
at least as often as each of them asks.

References
----------
Vovk (2012). Conditional validity of inductive conformal predictors. arXiv:1209.2673.

Barber, Candès, Ramdas and Tibshirani (2021). The limits of distribution-free conditional predictive
inference. arXiv:1903.04684.
"""

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

from ...core import checks
from ...core.clock import Time
from .calibration import Calibration
from .named import Field, Named

# The most values that one field may have. Each keeps up to a whole window of scores.
MOST = 1000
# A field that none of so many labels has had is more likely misspelt than empty.
_PATIENCE = 30


class _Stored(Protocol):
    def _state(self) -> dict[str, Any]: ...

    def _restore(self, state: Mapping[str, Any]) -> None: ...


Store = TypeVar("Store", bound=_Stored)


class Apart(dict[Any, Store], Generic[Store]):
    """A store for each key, made when the key is first indexed. `get` and `in` make none."""

    def __init__(self, new: Callable[[], Store]) -> None:
        self._new = new

    def __missing__(self, key: Hashable) -> Store:
        store = self[key] = self._new()
        return store

    def _state(self) -> Any:
        return [[key, store._state()] for key, store in self.items()]

    def _restore(self, state: Any) -> None:
        self.clear()
        for key, stored in state:
            self[key]._restore(stored)


class Groups:
    """The scores of each value of some fields, beside those of `all` rows.

    A row's `values` come in the order of the `fields`. With `by_class`, a value's scores are kept
    apart by `label` too.
    """

    def __init__(
        self, fields: Sequence[Hashable], all: Calibration, by_class: bool = False
    ) -> None:
        self._labels = 0  # It serves only a warning, and is not stored.
        self.fields, self._all, self._by_class = fields, all, by_class
        self._of_field: list[Apart[Any]] = [
            Apart(self._classes if by_class else self._new) for _ in fields
        ]

    def named(self, others: Named) -> Named:
        """Return what a model with these groups reads, if it reads the `others` without them."""
        return others._replace(
            fields=others.fields + tuple(Field(name, "groups") for name in self.fields)
        )

    def check(self, values: Sequence[str | None]) -> None:
        """Refuse a row that would bring a field one value too many."""
        for name, stores, value in zip(self.fields, self._of_field, values, strict=True):
            if len(stores) >= MOST and value not in stores:
                raise too_many(name)

    def of(self, values: Sequence[str | None], label: Any = None) -> list[Calibration | None]:
        """Return the scores of each of a row's groups, or None for one that has none."""
        self.check(values)
        found = list(map(dict.get, self._of_field, values))
        return [each and each.get(label) for each in found] if self._by_class else found

    def add(
        self,
        values: Sequence[str | None],
        score: float,
        w: float,
        t: Time | None,
        late: bool,
        label: Any = None,
    ) -> None:
        """Add a score to each group of a row that has passed `check`."""
        self._labels += 1
        for name, stores, value in zip(self.fields, self._of_field, values, strict=True):
            own = stores[value][label] if self._by_class else stores[value]
            own.add(score, w, t, late=late)
            if self._labels == _PATIENCE and value is None and len(stores) == 1:
                warnings.warn(
                    f"groups names {name!r}, which has had no value in any row so far", stacklevel=2
                )

    def _classes(self) -> Apart[Calibration]:
        return Apart(self._new)

    def _new(self) -> Calibration:
        return self._all.twin(self._all.store.folded)

    def _state(self) -> dict[str, Any]:
        return {"groups": [stores._state() for stores in self._of_field]} if self.fields else {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        for stores, stored in zip(
            self._of_field, state["groups"] if self.fields else (), strict=True
        ):
            stores._restore(stored)


NO_GROUPS = Groups((), Calibration(0.5, None, None, None))


def too_many(name: Hashable) -> ValueError:
    return ValueError(
        f"the field {name!r} has more than {MOST:,} values, which is the limit for "
        "groups; join the rare ones, or put numbers into a few ranges; if it names a "
        f"series, use --key {name} (in Python, key= or PerKey) instead"
    )


def checked_fields(groups: Any) -> tuple[Hashable, ...] | None:
    """Return the argument `groups` as a tuple of names. One name may stand alone."""
    if groups is None:
        return None
    names = groups
    if isinstance(groups, set | frozenset):  # Its order would differ from one process to the next.
        names = sorted(groups, key=repr)
    elif isinstance(groups, str | Mapping) or not isinstance(groups, Iterable):
        names = [groups]
    names = tuple(name.item() if hasattr(name, "item") else name for name in names)
    if not all(type(name) in (str, int) and name != "" for name in names):
        raise TypeError(f"groups must list the names of fields, such as ['city'], got {groups!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"groups must name each field once, got {checks.quote(list(names))}")
    return names or None
