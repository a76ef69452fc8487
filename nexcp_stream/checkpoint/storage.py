"""Saving and loading models: atomic, checksummed and versioned."""

import hashlib
import os
import struct
from typing import Any

import orjson
from river.__version__ import __version__ as river_version

from .. import __version__
from ..core import checks
from . import drafts
from .codec import Decoder, Encoder, PickleRefused

# All formats have one layout. The number rises when a state may hold entries that an older reader
# would pass over in silence. `releases` translates the older states.
FORMAT = 3

# Every format starts with the magic and its number, and ends with the SHA-256 of all the rest.
_MAGIC = b"\x89NEXCP\r\n"
_HEAD = struct.Struct("<8sIQ")  # The magic, the format, and the length of the JSON.
_CHECKSUM_SIZE = 32


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model to a file, from which `load` continues it bit for bit.

    The file is replaced in one step, so a crash leaves either the old one or the new one. The
    classes of this package are stored as plain data. Anything else, such as a River model inside
    a wrapper, is pickled. The cost is linear in the size of the model.

    Parameters
    ----------
    model
        An estimator, `Ledger`, `PerKey`, store, metric or monitor, or a dict or list of them.
    path
        The file to write, in a folder that exists.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from nexcp_stream import FullConformalRegressor
    >>> model = FullConformalRegressor(seed=1)
    >>> for hour in range(100):
    ...     model.learn_one({"hour": hour}, 2 * hour + hour % 3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(model, pathlib.Path(folder, "model.nexcp"))
    ...     copy = load(pathlib.Path(folder, "model.nexcp"))
    >>> copy.predict_interval({"hour": 100}) == model.predict_interval({"hour": 100})
    True
    """
    if isinstance(model, str | os.PathLike):
        raise TypeError(f"model must be a model, got {model!r}; the order is save(model, path)")
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise OSError(0, "A checkpoint must be a regular file", os.fspath(path))
    drafts.write(path, dumps(model))


def load(path: str | os.PathLike[str], *, allow_pickle: bool = False) -> Any:
    """Return the model that `save` wrote. The cost is linear in the size of the file.

    Parameters
    ----------
    path
        The file to read.
    allow_pickle
        Whether to accept a file that holds a foreign model. Reading a pickle can run any code, so
        allow it only for a file that you trust. Without it, no file can run code.

    Returns
    -------
    Any
        The model, or the collection of models and plain data, that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is in a newer format, or holds a pickle that is not allowed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from river import linear_model
    >>> from nexcp_stream import ConformalRegressor
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.nexcp")
    ...     save(ConformalRegressor(linear_model.LinearRegression()), path)
    ...     print(load(path, allow_pickle=True))
    ConformalRegressor(LinearRegression)
    """
    allow_pickle = checks.flag("allow_pickle", allow_pickle)
    with open(path, "rb") as file:
        data = file.read(len(_MAGIC))
        if data == _MAGIC:  # Some other file could be of any size.
            data += file.read()
    return loads(data, allow_pickle=allow_pickle, name=os.fsdecode(path))


def dumps(value: Any, *, allow_pickle: bool = True) -> bytes:
    """Return the bytes of a checkpoint."""
    encoder = Encoder()
    try:
        tree = encoder.encode(value)
        pickled = sorted(encoder.pickled)
        body = orjson.dumps(
            {"version": __version__, "river": river_version, "pickled": pickled, "value": tree}
        )
    except (RecursionError, orjson.JSONEncodeError) as error:
        if type(error) is TypeError and "Recursion" not in str(error):
            raise
        raise ValueError("the model cannot be saved: it holds itself, or nests too deep") from None
    if pickled and not allow_pickle:
        raise PickleRefused(f"{', '.join(pickled)} needs a pickle; pass allow_pickle=True")
    data = b"".join([_HEAD.pack(_MAGIC, FORMAT, len(body)), body, *encoder.blobs])
    return data + hashlib.sha256(data).digest()


def loads(data: bytes, *, allow_pickle: bool = False, name: str = "the state") -> Any:
    """Return the value in a checkpoint, or raise a ValueError that calls it `name`."""
    body, blobs = _verified(data, name)
    header: dict[str, Any] = {}
    try:
        header = dict(orjson.loads(body))
        return Decoder(blobs, allow_pickle=allow_pickle).decode(header["value"])
    except PickleRefused:
        raise PickleRefused(
            f"{name} holds pickles of {header.get('pickled')}, and reading a pickle can run any "
            "code; pass allow_pickle=True if you trust it"
        ) from None
    except Exception as error:  # Anyone can forge a checksum, so any failure is the file's.
        raise ValueError(
            f"{name} cannot be restored ({type(error).__name__}: {error}); it says that it is from "
            f"nexcp-stream {header.get('version')} with River {header.get('river')}, and these "
            f"are {__version__} and {river_version}"
        ) from error


def _verified(data: bytes, name: str) -> tuple[memoryview, memoryview]:
    """Return the JSON and the blobs of a whole checkpoint in a format that we know."""
    if not data.startswith(_MAGIC):
        raise ValueError(f"{name} is not a nexcp checkpoint, or its start is damaged")
    view, end = memoryview(data), len(data) - _CHECKSUM_SIZE
    if end < _HEAD.size or hashlib.sha256(view[:end]).digest() != data[end:]:
        raise ValueError(f"{name} is damaged: its checksum does not match; use an earlier copy")
    _, number, size = _HEAD.unpack_from(data)
    if number > FORMAT:
        raise ValueError(
            f"{name} is in format {number}, which is newer than the format {FORMAT} of "
            f"nexcp-stream {__version__}; upgrade nexcp-stream"
        )
    return view[_HEAD.size : _HEAD.size + size], view[_HEAD.size + size : end]
