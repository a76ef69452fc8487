"""The protocol for saving state, which checkpoints, Kafka state and pickles share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, SupportsIndex

from ..checkpoint.releases import pickles, wrappers

# The entry of a pickle that holds the arguments and the state. Version 0.1 wrote no such entry.
_OURS = "_nexcp_stream"
_POSTPONED = "_nexcp_stream_postponed"


class Stored:
    """An object that is its constructor's arguments, plus what it has learned as plain data.

    Each argument is kept under its own name. A pickle or a copy holds those, the `_state`, and any
    attributes that the user added. It is rebuilt by `__init__` and `_restore`, as a checkpoint is,
    so private attributes are free to change.
    """

    def _state(self) -> dict[str, Any]:
        raise NotImplementedError

    def _restore(self, state: Mapping[str, Any]) -> None:
        raise NotImplementedError

    def _built_with(self) -> dict[str, Any]:
        """Return the arguments that `_state` suits, though the user may have assigned to some."""
        return {name: getattr(self, name) for name in _parameters(_our_class(type(self)))}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__setstate__" in vars(cls):
            cls.__setstate__ = _translating(cls.__setstate__)  # type: ignore[method-assign]

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        reduced = super().__reduce_ex__(protocol)
        if _pickles_itself(type(self)) and len(reduced) > 2 and type(reduced[2]) is dict:
            return (*reduced[:2], reduced[2] | {_OURS: None}, *reduced[3:])
        return reduced

    def __getstate__(self) -> Any:
        attributes, slots = _parts(object.__getstate__(self))
        if not _pickles_itself(type(self)):
            kind = _our_class(type(self))
            arguments = self._built_with()
            blank = object.__new__(kind)  # It shows which attributes are not the user's.
            kind.__init__(blank, **arguments)
            attributes = {name: attributes[name] for name in attributes if name not in vars(blank)}
            for name, value in arguments.items():
                if getattr(self, name) is not value:
                    attributes[name] = getattr(self, name)
            attributes[_OURS] = arguments, kind._state(self)
        return (attributes, slots) if slots else attributes

    def __setstate__(self, pickled: Any) -> None:
        attributes, slots = _parts(pickled)
        kind = _our_class(type(self))
        if _OURS in attributes:
            saved = attributes.pop(_OURS) or wrappers.translate(kind, attributes)
        else:
            saved = pickles.translate(self, kind, attributes)

        def finish() -> None:
            if saved is not None:
                kind.__init__(self, **saved[0])
                kind._restore(self, saved[1])
            vars(self).update(attributes)
            for name, value in slots.items():
                setattr(self, name, value)
            for postponed in vars(self).pop(_POSTPONED, ()):
                postponed()

        _when_whole(list(saved[0].values()) if saved else [], finish)


def _translating(setstate: Callable[[Any, Any], None]) -> Any:
    """Wrap a user's `__setstate__`, so that it gets today's attributes and not a release's."""

    @functools.wraps(setstate)
    def translated(self: Stored, pickled: Any) -> None:
        release = wrappers if type(pickled) is dict and _OURS in pickled else pickles
        if type(pickled) is dict and release.is_layout(_our_class(type(self)), pickled):
            Stored.__setstate__(self, pickled)
            pickled = vars(self) | {_OURS: None}
        setstate(self, pickled)

    return translated


def _when_whole(arguments: list[Any], finish: Callable[[], None]) -> None:
    """Call `finish` once no argument is half loaded, as a model is that holds its own ledger."""
    for value in arguments:
        if isinstance(value, Stored):
            names = _parameters(_our_class(type(value)))
            if not all(hasattr(value, name) for name in names):
                retry = functools.partial(_when_whole, arguments, finish)
                vars(value).setdefault(_POSTPONED, []).append(retry)
                return
    finish()


def _parts(pickled: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the attributes and the slots in a state of the form that `object` gives."""
    attributes, slots = pickled if isinstance(pickled, tuple) else (pickled, None)
    return dict(attributes or {}), slots or {}


def _our_class(kind: type) -> Any:
    """Return the class of this package that `kind` is, or that a user derived it from."""
    return next(each for each in kind.__mro__ if each.__module__.startswith("nexcp_stream."))


def _pickles_itself(kind: type[Stored]) -> bool:
    """Say whether a user's subclass has taken over, and so expects its plain attributes."""
    return (
        kind.__getstate__ is not _our_class(kind).__getstate__
        or kind.__setstate__ is not Stored.__setstate__
        or inspect.isabstract(_our_class(kind))
    )


@functools.cache
def _parameters(kind: Any) -> tuple[str, ...]:
    if kind.__init__ is object.__init__:
        return ()
    return tuple(inspect.signature(kind.__init__).parameters)[1:]
