"""How each key's state lies in a Quix store, and so in its changelog topic.

This is a format for good. A partition holds these entries:

==============  ==========================================================================
``settings``    JSON: the format's version, and the settings that the models were made with
``0:KEY``       the number of pieces and of records (`HEAD`), then the state's first piece
``1:KEY``, ...  its further pieces, if any
==============  ==========================================================================
"""

import json
import struct
from typing import Any, NamedTuple

from quixstreams.state.base import PartitionTransaction

from ...stream.settings import differences
from .errors import WorkerError

Transaction = PartitionTransaction[bytes, Any]

FORMAT = 1
SETTINGS = b"settings"
HEAD = struct.Struct("<IQ")
# Well below the megabyte at which Kafka refuses a message by default.
PIECE = 512 * 1024


class Stored(NamedTuple):
    """A key's state, the number of records it has taken, and the number of entries it fills."""

    state: bytes
    rows: int
    pieces: int


def read(transaction: Transaction, key: bytes) -> Stored | None:
    """Return what is stored for a key, if anything."""
    first = transaction.get_bytes(b"0:" + key, b"")
    if first is None:
        return None
    if len(first) < HEAD.size:
        raise ValueError("its first piece is cut short")
    count, rows = HEAD.unpack_from(first)
    pieces = [first[HEAD.size :]]
    for index in range(1, count):
        piece = transaction.get_bytes(b"%d:%s" % (index, key), b"")
        if piece is None:
            raise ValueError(f"piece {index + 1} of {count} is missing")
        pieces.append(piece)
    return Stored(b"".join(pieces), rows, count)


def write(transaction: Transaction, key: bytes, state: bytes, rows: int, old_pieces: int) -> int:
    """Replace what is stored for a key, and return the number of entries that it now fills."""
    count = max(1, -(-len(state) // PIECE))
    transaction.set_bytes(b"0:" + key, HEAD.pack(count, rows) + state[:PIECE], b"")
    for index in range(1, count):
        piece = state[index * PIECE : (index + 1) * PIECE]
        transaction.set_bytes(b"%d:%s" % (index, key), piece, b"")
    for index in range(count, old_pieces):
        transaction.delete(b"%d:%s" % (index, key), b"")
    return count


def stamp(settings: dict[str, Any]) -> bytes:
    """Return the entry that says how a partition's models are made."""
    return json.dumps({"format": FORMAT, "settings": settings}, default=str).encode()


def check_stamp(saved: bytes, ours: bytes) -> None:
    """Refuse a partition that a newer release wrote, or one made with other settings."""
    if saved == ours:
        return
    try:
        entry = json.loads(saved)
        if entry["format"] > FORMAT:
            raise WorkerError(
                f"the group's state has format {entry['format']}, and this release reads up to "
                f"{FORMAT}; upgrade nexcp-stream"
            )
        changes = differences(entry["settings"], json.loads(ours)["settings"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise WorkerError("the group's state is damaged; start over with a new group") from None
    if changes:
        raise WorkerError(
            f"the group's state was made with other settings: {'; '.join(changes)}. "
            "Go back to those, or start over with a new group"
        )
