"""Values as a JSON tree and a run of bytes: the body of a checkpoint.

JSON holds None, booleans, text, finite floats, 64-bit integers and dicts keyed by text as they
are. Any other value is an array that starts with a tag. Bytes and vectors go beside the tree, in
the order in which it mentions them.
"""

import io
import pickle
import sys
from array import array
from collections.abc import Callable, Collection
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from ..conformal.interval import Interval, basis_of
from ..conformal.prediction_set import PredictionSet, probabilities_of
from ..conformal.shared.fitted import is_fitted_kind
from . import classes

_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_NESTED, _TEXT = frozenset({list, dict}), frozenset({str})
# Types that are stored as their `str`, with the way back.
_SPELT: dict[type, Callable[[str], Any]] = {
    float: float,
    date: date.fromisoformat,
    datetime: datetime.fromisoformat,
    Decimal: Decimal,
    UUID: UUID,
}
_READERS = {kind.__name__.lower(): read for kind, read in _SPELT.items()}


class PickleRefused(ValueError):
    """The data holds a pickle, and the caller did not allow one."""


class Encoder:
    """Turns values into trees, and collects the `blobs` and the names of the `pickled` classes."""

    def __init__(self) -> None:
        self.blobs: list[bytes] = []
        self.pickled: set[str] = set()
        # A fitted model is shared by the models of all keys, and is stored once.
        self._shared: dict[int, tuple[int, Any]] = {}

    def encode(self, value: Any) -> Any:
        """Return the tree for a value."""
        kind = type(value)
        if (
            (kind is float and value - value == 0.0)  # Finite, and quicker to test than by a call.
            or (kind is str and (value.isascii() or value.isprintable()))
            or (kind is int and value.bit_length() < 64)
            or kind is bool
            or value is None
        ):
            return value
        encode = self.encode
        if kind is dict:
            if _is_plain_text(value):
                return {key: encode(item) for key, item in value.items()}
            return ["dict", *[encode(part) for pair in value.items() for part in pair]]
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__, *(value if _is_plain_text(value) else map(encode, value))]
        if kind is array and value.typecode in "dq":
            return ["vector", value.typecode, self._blob(_little_endian(value).tobytes())]
        return self._rare(value, kind)

    def _rare(self, value: Any, kind: Any) -> Any:
        encode = self.encode
        if kind is Interval:
            return [
                "interval",
                *map(encode, (value.lower, value.upper, value.point, basis_of(value))),
            ]
        if classes.is_ours(value):
            if kind.__name__ == "Ledger":  # Its model and its books must be of the same moment.
                with value.lock:
                    return self._object(value)
            return self._object(value)
        if kind is PredictionSet:
            return ["labels", encode(list(value)), encode(probabilities_of(value))]
        if kind is bytes:
            return ["bytes", self._blob(value)]
        if kind is str:  # It may hold lone surrogates, which JSON cannot.
            return ["text", self._blob(value.encode(errors="surrogatepass"))]
        if kind is int:
            return ["int", hex(value)]
        if kind is timedelta:
            return ["timedelta", value.days, value.seconds, value.microseconds]
        if kind in _SPELT:
            return [kind.__name__.lower(), str(value)]
        if isinstance(value, np.datetime64 | np.timedelta64):  # The second is an np.integer too.
            return ["numpy time", value.dtype.name, encode(value.astype(np.int64))]
        if isinstance(value, datetime | timedelta) and (plain := _as_standard(value)) == value:
            return encode(plain)
        if isinstance(value, np.float64 | np.float32 | np.integer | np.bool_ | np.str_):
            return encode(value.item())
        if is_fitted_kind(value):
            if id(value) in self._shared:
                return ["same", self._shared[id(value)][0]]
            self._shared[id(value)] = len(self._shared), value
            return ["shared", self._foreign(value)]
        return self._foreign(value)

    def _object(self, value: Any) -> list[Any]:
        arguments = self.encode(classes.arguments(value))
        return ["object", type(value).__name__, arguments, self.encode(value._state())]

    def _foreign(self, value: Any) -> list[Any]:
        """Pickle a value, but for any of our objects inside it, such as the end of a pipeline."""
        name = type(value).__name__
        buffer = io.BytesIO()
        pickler = _Pickler(buffer)
        try:
            pickler.dump(value)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"this {name} cannot be saved, since it cannot be pickled ({error}); "
                "define its functions and classes at the top level of a module"
            ) from None
        self.pickled.add(name)
        return ["pickle", self.encode(pickler.ours), self._blob(buffer.getvalue())]

    def _blob(self, data: bytes) -> int:
        self.blobs.append(data)
        return len(data)


class Decoder:
    """Turns trees back into values. It trusts neither the tree nor the blobs."""

    def __init__(self, blobs: memoryview, *, allow_pickle: bool) -> None:
        self._blobs = blobs  # Those that have not been read.
        self._allow_pickle = allow_pickle
        self._shared: list[Any] = []

    def decode(self, tree: Any) -> Any:
        """Return the value that a tree stands for. The tree is used up."""
        decode = self.decode
        if type(tree) is dict:
            for key, item in tree.items():  # In place, and with no call for a plain value.
                if type(item) in _NESTED:
                    tree[key] = decode(item)
            return tree
        if type(tree) is not list:
            return tree
        tag, *parts = tree
        if tag == "vector" and parts[0] in ("d", "q"):
            code, size = parts
            vector = array(code)
            vector.frombytes(self._view(size))
            return _little_endian(vector)
        if tag in _COLLECTIONS:
            flat = _NESTED.isdisjoint(map(type, parts))
            return _COLLECTIONS[tag](parts if flat else [decode(part) for part in parts])
        if tag == "dict":
            values = [decode(part) for part in parts]
            return dict(zip(values[::2], values[1::2], strict=True))
        return self._rare(tree)

    def _rare(self, tree: list[Any]) -> Any:
        decode = self.decode
        match tree:
            case ["interval", lower, upper, point, basis]:
                ends = [float(decode(part)) for part in (lower, upper, point)]
                basis = None if basis is None else tuple(map(float, decode(basis)))
                return Interval(ends[0], ends[1], ends[2], basis)
            case ["object", str(name), arguments, state]:
                value = classes.named(name)(**decode(arguments))
                value._restore(decode(state))
                return value
            case ["labels", labels, basis]:
                return PredictionSet(decode(labels), None if basis is None else dict(decode(basis)))
            case ["bytes", size]:
                return self._blob(size)
            case ["text", size]:
                return self._blob(size).decode(errors="surrogatepass")
            case ["int", str(digits)]:
                return int(digits, 16)
            case ["timedelta", days, seconds, microseconds]:
                return timedelta(days, seconds, microseconds)
            case ["numpy time", str(name), count] if name.startswith(("datetime64", "timedelta64")):
                return np.int64(decode(count)).astype(name)
            case [tag, str(text)] if tag in _READERS:
                return _READERS[tag](text)
            case ["shared", inner]:
                self._shared.append(decode(inner))
                return self._shared[-1]
            case ["same", int(index)]:
                return self._shared[index]
            case ["pickle", ours, size]:
                if not self._allow_pickle:
                    raise PickleRefused
                return _Unpickler(decode(ours), self._blob(size)).load()
        raise ValueError(f"an entry tagged {str(tree[0])[:40]!r} makes no sense")

    def _blob(self, size: int) -> bytes:
        return self._view(size).tobytes()

    def _view(self, size: int) -> memoryview:
        data, self._blobs = self._blobs[:size], self._blobs[size:]
        if len(data) != size:
            raise ValueError("a vector is cut short")
        return data


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.ours: list[Any] = []
        self._places: dict[int, int] = {}

    def persistent_id(self, obj: Any) -> int | None:
        if not classes.is_ours(obj):
            return None
        if id(obj) not in self._places:
            self._places[id(obj)] = len(self.ours)
            self.ours.append(obj)
        return self._places[id(obj)]


class _Unpickler(pickle.Unpickler):
    def __init__(self, ours: list[Any], data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self._ours = ours

    def persistent_load(self, pid: int) -> Any:
        return self._ours[pid]


def _is_plain_text(values: Collection[Any]) -> bool:
    """Say whether all are ASCII text, as names and ids mostly are, without a loop in Python."""
    return _TEXT.issuperset(map(type, values)) and "".join(values).isascii()


def _as_standard(value: datetime | timedelta) -> datetime | timedelta | None:
    """Return the standard library's counterpart of a subclass's value, such as one of pandas."""
    if isinstance(value, timedelta):
        return timedelta(value.days, value.seconds, value.microseconds)
    return datetime.fromisoformat(value.isoformat()) if value == value else None


def _little_endian(vector: "array[Any]") -> "array[Any]":
    if sys.byteorder == "big":
        vector = vector[:]
        vector.byteswap()
    return vector
