"""A conformal model around the user's models, which can be replaced while its scores stay."""

import copy
import warnings
import weakref
from collections.abc import Generator, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Protocol

from river import base

from ...regressors.cloning import is_fitted_kind
from ...regressors.mini_batch import rows_of
from . import aside, wrapped
from .calibration import Calibration
from .groups import NO_GROUPS, Groups, checked_fields
from .named import Named, Naming, of_parts

# So many times the memory, and the oldest of a frame's rows have next to no weight.
_FORGOTTEN = 5
_set = object.__setattr__


class Wrapping(Naming, base.Wrapper[Any]):
    """A wrapper whose parts are listed in `_roles`, each with the role of a field that it names.

    A part is an argument that holds a model. The constructor assigns them and calls `_serve_all`.
    After that, assigning to one puts another model in service.
    """

    _roles: ClassVar[dict[str, str]]
    _built = _warned_of_rows = False
    _groups, _aside = NO_GROUPS, aside.of()
    _calibration: Calibration
    decay: float | None
    frozen: bool

    def __setattr__(self, name: str, value: Any) -> None:
        # A descriptor would need `vars(self)`, after which Python reads all attributes more slowly.
        if (name not in self._roles and name != "groups") or not self._built:
            return _set(self, name, value)
        old = getattr(self, name, None)
        if name == "groups":
            if checked_fields(value) != old:
                raise AttributeError(
                    "a model keeps its scores by its groups, so those cannot change; "
                    f"start anew with model.clone({{'groups': {value!r}}})"
                )
        elif value is not None or old is not None:
            _set(self, name, value)
            try:
                self._serve(name)
            except BaseException:
                _set(self, name, old)
                raise
            self._tell_adapters()
            pass_on(self, name)
        return None

    def _serve(self, name: str) -> None:
        """Check the model that has been assigned to a part, and only then begin to use it."""
        raise NotImplementedError

    @property
    def _models(self) -> dict[str, Any]:
        """The models in use by their parts' names, with defaults and adapters in their places."""
        return dict.fromkeys(self._roles, self._wrapped_model)

    def _keep_apart(
        self, groups: Any, scale: Sequence[Hashable] = (), *, by_class: bool = False
    ) -> None:
        """Give any `groups` their own scores, and set their fields and the `scale`'s aside."""
        self.groups = checked_fields(groups)
        if self.groups:
            self._groups = Groups(self.groups, self._calibration, by_class)
        self._aside = aside.of(scale, self.groups or ())

    def _serve_all(self) -> None:
        for name in self._roles:
            self._serve(name)
        self._built = True
        self._tell_adapters()

    def _tell_adapters(self) -> None:
        for adapter in wrapped.fitted_in(self) or ():
            adapter.others = tuple(field.name for field in self._named().fields)

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(self._roles)

    def _keeps_fit(self, params: dict[str, Any]) -> bool:
        return self.frozen and bool(params["frozen"])

    def _named(self) -> Named:
        parts = ((self._roles[name], model) for name, model in self._models.items())
        return self._groups.named(of_parts(parts))

    def _rows(self, frame: Any) -> Generator[dict[Any, Any], None, None]:
        if (fitted := wrapped.fitted_in(self)) is None:
            yield from rows_of(frame)
            return
        with fitted.answering(frame) as answers:
            for row, x in enumerate(rows_of(frame)):
                answers.row = row
                yield x

    def _expect(self, rows: int) -> None:
        """Warn once if a calibration set for fixed models is far longer than the default memory."""
        if self._warned_of_rows or not hasattr(self, "_calibration"):
            return
        decay, window, _, timed = self._calibration.memory
        if timed or window or self.decay is not None or rows * (1 - decay) <= _FORGOTTEN:
            return
        if all(map(self._is_fixed, self._models)):
            self._warned_of_rows = True
            warnings.warn(
                f"of these {rows:,} rows only about the last {round(3 / (1 - decay)):,} count, "
                f"since the default decay of {decay} forgets the others; pass decay=1 to let all "
                f"count alike, or decay={decay} if they are in time order and drift",
                stacklevel=3,
            )

    def _has_scores(self) -> bool:
        return hasattr(self, "_calibration") and len(self._calibration.store) > 0

    def _is_fixed(self, name: str) -> bool:
        """Say whether a part is the user's and learns nothing here, so every key has the same."""
        model = getattr(self, name)
        return model is not None and (self.frozen or not of_parts([("", model)]).features)


def fixed_parts(model: Any) -> list[str]:
    """Return the names of those parts of a conformal model that are frozen or given."""
    inner = wrapped.innermost(model)
    return list(filter(inner._is_fixed, inner._roles)) if isinstance(inner, Wrapping) else []


def has_scores(model: Any) -> bool:
    """Say whether a model is a wrapper that is known to have scored some label."""
    inner = wrapped.innermost(model)
    return isinstance(inner, Wrapping) and inner._has_scores()


def disregard_batches(model: Any) -> None:
    """Give a model that has not yet learned the same default memory however its labels come."""
    inner = wrapped.innermost(model)
    if isinstance(inner, Wrapping) and hasattr(inner, "_calibration"):
        inner._calibration.batches.disregard()


def take_over(clone: Any, template: Any, names: Iterable[str] | None = None) -> None:
    """Put a template's frozen and given models in service in one of its clones."""
    source, target = wrapped.innermost(template), wrapped.innermost(clone)
    for name in fixed_parts(source):
        if names is None or name in names:
            model = getattr(source, name)
            target.frozen = source.frozen
            shared = is_fitted_kind(model) or not source.frozen
            setattr(target, name, model if shared else copy.deepcopy(model))
    if (names is None or "scale" in names) and is_fitted_kind(getattr(source, "scale", None)):
        target.scale = source.scale


class Follower(Protocol):
    """Keeps clones of a template."""

    def clones(self) -> Iterable[Any]: ...


_FOLLOWERS: weakref.WeakKeyDictionary[Any, weakref.WeakSet[Follower]] = weakref.WeakKeyDictionary()


def follow(template: Any, follower: Follower) -> None:
    """Let a frozen or given model that is assigned to the template reach all these clones."""
    inner = wrapped.innermost(template)
    if isinstance(inner, Naming) and isinstance(inner, Hashable):
        _FOLLOWERS.setdefault(inner, weakref.WeakSet()).add(follower)


def pass_on(template: Any, name: str) -> None:
    """Give the model that has just been assigned to `name` to the clones of all followers."""
    for follower in list(_FOLLOWERS.get(template, ()) if isinstance(template, Hashable) else ()):
        for clone in follower.clones():
            take_over(clone, template, [name])
