"""How each key's state lies in a Quix store, and so in its changelog topic.

This is a format for good. A partition holds these entries:

===============  =========================================================================
``settings``     JSON: the format's version, and the settings that the models were made with
``h:KEY``        a key's `Head`, packed as `HEAD`
``s0:KEY``, ...  the pieces of its snapshot, which is a checkpoint of its series
``j0:KEY``, ...  the pieces of its journal: lines of JSON, each a list of [is label, record]
===============  =========================================================================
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
HEAD = struct.Struct("<IIQ")
# Well below the megabyte at which Kafka refuses a message by default.
PIECE = 512 * 1024


class Head(NamedTuple):
    """The pieces that a key has, and the records that it has taken.

    Only these counts say which pieces are current: a local copy can miss a deletion.
    """

    snapshot_pieces: int
    journal_pieces: int
    rows: int


EMPTY = Head(0, 0, 0)


def read(transaction: Transaction, key: bytes) -> tuple[Head, bytes, bytes]:
    """Return a key's head, snapshot and journal. Those of an unknown key are empty."""
    packed = transaction.get_bytes(b"h:" + key, b"")
    if packed is None:
        return EMPTY, b"", b""
    if len(packed) != HEAD.size:
        raise ValueError("its head is damaged")
    head = Head(*HEAD.unpack(packed))
    snapshot = _join(transaction, b"s", key, head.snapshot_pieces)
    return head, snapshot, _join(transaction, b"j", key, head.journal_pieces)


def append(transaction: Transaction, key: bytes, old: Head, lines: bytes, rows: int) -> Head:
    """Add to a key's journal, and return its new head."""
    count = _split(transaction, b"j", key, lines, old.journal_pieces)
    return _set_head(transaction, key, Head(old.snapshot_pieces, count, rows))


def replace(transaction: Transaction, key: bytes, old: Head, snapshot: bytes, rows: int) -> Head:
    """Put a snapshot in place of all that a key has, and return its new head."""
    count = _split(transaction, b"s", key, snapshot, 0)
    for kind, start, stop in (b"s", count, old.snapshot_pieces), (b"j", 0, old.journal_pieces):
        for index in range(start, stop):
            transaction.delete(b"%s%d:%s" % (kind, index, key), b"")
    return _set_head(transaction, key, Head(count, 0, rows))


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


def _set_head(transaction: Transaction, key: bytes, head: Head) -> Head:
    transaction.set_bytes(b"h:" + key, HEAD.pack(*head), b"")
    return head


def _split(transaction: Transaction, kind: bytes, key: bytes, data: bytes, index: int) -> int:
    """Write pieces from `index` on, and return the index after the last."""
    for start in range(0, len(data), PIECE):
        transaction.set_bytes(b"%s%d:%s" % (kind, index, key), data[start : start + PIECE], b"")
        index += 1
    return index


def _join(transaction: Transaction, kind: bytes, key: bytes, count: int) -> bytes:
    pieces = []
    for index in range(count):
        piece = transaction.get_bytes(b"%s%d:%s" % (kind, index, key), b"")
        if piece is None:
            raise ValueError(f"piece {index + 1} of {count} is missing")
        pieces.append(piece)
    return b"".join(pieces)
