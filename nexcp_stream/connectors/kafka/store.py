"""How the state lies in a Quix store, and so in its changelog topic.

This is a format for good. A partition holds these entries:

===============  =========================================================================
``settings``     JSON: a `Stamp`, which says how the models are made
``summary``      JSON: a `Summary` of the partition's keys and of its clock
``o:TOPIC``      JSON: the next offset to read in a topic, and that topic's id
``h:KEY``        a key's `Head`: `COUNTS`, then `FACTS`, then the tail of its journal
``s0:KEY``, ...  the pieces of its snapshot, which is a checkpoint of its series
``j0:KEY``, ...  the earlier pieces of its journal
``x:KEY``        a mark on a key of ``--start-from`` that has expired, and so starts from nothing
===============  =========================================================================

A journal is lines of JSON, each a list of steps: [is label, record], followed by the time and the
time to live where early labels expire. Format 1 has no ``summary`` or ``o:`` entries, and its heads
end after `COUNTS`. A key of format 1 stays as it is until it next changes. Format 2 has a
shorter ``summary``.
"""

import dataclasses
import json
import struct
from typing import Any, NamedTuple

from .engine import Transaction
from .errors import WorkerError

FORMAT = 3
SETTINGS, SUMMARY = b"settings", b"summary"
# All heads sort between these two.
HEADS = b"h:", b"h;"
COUNTS, FACTS = struct.Struct("<IIQ"), struct.Struct("<qII")
# Well below the megabyte at which Kafka refuses a message by default.
PIECE = 512 * 1024
# The journal's end lies in the head while it is this short, so most commits write one entry a key.
TAIL = 4096

_DAMAGED = "the group's state is damaged; start over with a new group"


class Head(NamedTuple):
    """The pieces that a key has, and what can be known of it without reading them.

    Only these counts say which pieces are current: a local copy can miss a deletion.
    """

    snapshot_pieces: int = 0
    journal_pieces: int = 0
    rows: int = 0
    # The partition's time at the key's last record, or 0 if that is not known.
    seen: int = 0
    waiting: int = 0
    # The entry of `Stamp.eras` under which the journal was written.
    era: int = 0
    tail: bytes = b""

    @classmethod
    def unpack(cls, packed: bytes) -> "Head":
        if len(packed) == COUNTS.size:
            return cls(*COUNTS.unpack(packed))
        if len(packed) < (end := COUNTS.size + FACTS.size):
            raise ValueError("its head is damaged")
        return cls._make(
            (*COUNTS.unpack_from(packed), *FACTS.unpack_from(packed, COUNTS.size), packed[end:])
        )


class Stamp(NamedTuple):
    """The settings of a partition's models, and each set that they have had, in order."""

    settings: dict[str, Any]
    eras: list[dict[str, Any]]
    format: int = FORMAT

    @classmethod
    def unpack(cls, packed: bytes) -> "Stamp":
        try:
            entry = json.loads(packed)
            if entry["format"] > FORMAT:
                raise WorkerError(
                    f"the group's state has format {entry['format']}, and this release reads up "
                    f"to {FORMAT}; upgrade nexcp-stream"
                )
            settings = dict(entry["settings"])
            eras = [dict(each) for each in entry.get("eras", [settings])]
            return cls(settings, eras, entry["format"])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise WorkerError(_DAMAGED) from None

    def pack(self) -> bytes:
        return json.dumps(self._asdict(), default=str).encode()


@dataclasses.dataclass(slots=True)
class Summary:
    """A partition's totals, and its clock, in milliseconds of the messages' timestamps."""

    keys: int = 0
    waiting: int = 0
    # The clock's first and present time, and the timestamp of the last message.
    began: int = 0
    clock: int = 0
    previous: int = 0
    # The checksum of that message's key, and the timestamp since which it alone has been sending.
    sender: int = 0
    since: int = 0
    # A key that was last seen before this has expired, whether or not it is still stored.
    cutoff: int = 0
    # In a merged partition: `clock` to `since`, for each input partition that feeds it.
    sources: dict[str, list[int]] = dataclasses.field(default_factory=dict)


def read_summary(transaction: Transaction) -> Summary | None:
    packed = transaction.get_bytes(SUMMARY, b"")
    try:
        return None if packed is None else Summary(**json.loads(packed))
    except (TypeError, ValueError):
        raise WorkerError(_DAMAGED) from None


def write_summary(transaction: Transaction, summary: Summary) -> None:
    transaction.set_bytes(SUMMARY, json.dumps(dataclasses.asdict(summary)).encode(), b"")


def read_offset(transaction: Transaction, topic: str) -> tuple[int, str] | None:
    """Return the next offset to read in a topic, and the id that the topic had."""
    if (packed := transaction.get_bytes(b"o:" + topic.encode(), b"")) is None:
        return None
    try:
        offset, identity = json.loads(packed)
        return int(offset), str(identity)
    except (TypeError, ValueError):
        raise WorkerError(_DAMAGED) from None


def write_offset(transaction: Transaction, topic: str, offset: int, identity: str) -> None:
    transaction.set_bytes(b"o:" + topic.encode(), json.dumps([offset, identity]).encode(), b"")


def read_head(transaction: Transaction, key: bytes) -> Head | None:
    """Return a key's head, or None for an unknown key."""
    packed = transaction.get_bytes(b"h:" + key, b"")
    return None if packed is None else Head.unpack(packed)


def read_body(transaction: Transaction, key: bytes, head: Head) -> tuple[bytes, bytes]:
    """Return a key's snapshot and journal. A young key has only a journal."""
    snapshot = _join(transaction, b"s", key, head.snapshot_pieces)
    return snapshot, _join(transaction, b"j", key, head.journal_pieces) + head.tail


def append(transaction: Transaction, key: bytes, head: Head, lines: bytes) -> Head:
    """Write a key's head with more of its journal, and return the head as it then is."""
    pieces, tail = head.journal_pieces, head.tail + lines
    if len(tail) > TAIL:
        pieces, tail = _split(transaction, b"j", key, tail, pieces), b""
    return _set_head(transaction, key, head, head.snapshot_pieces, pieces, tail)


def replace(transaction: Transaction, key: bytes, head: Head, snapshot: bytes) -> Head:
    """Put a snapshot in place of all that a key has, and return the head as it then is."""
    count = _split(transaction, b"s", key, snapshot, 0)
    _delete_pieces(transaction, key, head, count)
    return _set_head(transaction, key, head, count, 0, b"")


def delete(transaction: Transaction, key: bytes, head: Head) -> None:
    """Remove all that a key has."""
    _delete_pieces(transaction, key, head, 0)
    transaction.delete(b"h:" + key, b"")


def forget_history(transaction: Transaction, key: bytes) -> None:
    """Note that a key must not start from the group's checkpoint again."""
    transaction.set_bytes(b"x:" + key, b"1", b"")


def is_forgotten(transaction: Transaction, key: bytes) -> bool:
    return transaction.get_bytes(b"x:" + key, b"") is not None


def _delete_pieces(transaction: Transaction, key: bytes, head: Head, kept: int) -> None:
    for kind, start, stop in (b"s", kept, head.snapshot_pieces), (b"j", 0, head.journal_pieces):
        for index in range(start, stop):
            transaction.delete(b"%s%d:%s" % (kind, index, key), b"")


def _set_head(
    transaction: Transaction, key: bytes, head: Head, snapshots: int, journals: int, tail: bytes
) -> Head:
    _, _, rows, seen, waiting, era, _ = head
    packed = COUNTS.pack(snapshots, journals, rows) + FACTS.pack(seen, waiting, era) + tail
    transaction.set_bytes(b"h:" + key, packed, b"")
    return Head(snapshots, journals, rows, seen, waiting, era, tail)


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
