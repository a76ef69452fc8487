import pytest

from nexcp_stream.connectors.kafka import store
from nexcp_stream.connectors.kafka.errors import WorkerError
from nexcp_stream.connectors.kafka.store import Head, Stamp


def read(transaction, key):
    head = store.read_head(transaction, key)
    return head, *store.read_body(transaction, key, head)


def test_unknown_key(transaction):
    assert store.read_head(transaction, b"k") is None


@pytest.mark.parametrize("size", [1, store.TAIL, store.PIECE, store.PIECE + 1, 3 * store.PIECE])
def test_round_trip(transaction, size):
    data = (bytes(range(251)) * (size // 251 + 1))[:size]
    head = store.replace(transaction, b"k", Head(rows=9, seen=-5, waiting=3, era=2), data)
    head = store.append(transaction, b"k", head, data[::-1])
    head = store.append(transaction, b"k", head, b"end")
    assert read(transaction, b"k") == (head, data, data[::-1] + b"end")
    assert head[2:6] == (9, -5, 3, 2)
    assert len(head.tail) <= store.TAIL


def test_a_snapshot_or_a_deletion_leaves_no_old_pieces_behind(transaction):
    head = store.replace(transaction, b"k", Head(), bytes(3 * store.PIECE))
    head = store.append(transaction, b"k", head, bytes(2 * store.TAIL))
    names = b"h:k", b"s0:k", b"s1:k", b"s2:k", b"j0:k"
    assert all(transaction.exists(name, b"") for name in names)
    head = store.replace(transaction, b"k", head, b"small")
    assert [name for name in names if transaction.exists(name, b"")] == [b"h:k", b"s0:k"]
    store.delete(transaction, b"k", head)
    assert not any(transaction.exists(name, b"") for name in names)


def test_keys_that_look_like_entries_do_not_collide(transaction):
    keys = [b"k", b"s0:k", b"h:k", b":k", b"ettings", b"ummary", b"o:t", b""]
    for key in keys:
        store.replace(transaction, key, Head(), key + bytes(store.PIECE))
    assert [read(transaction, key)[1].rstrip(b"\0") for key in keys] == keys
    assert not transaction.exists(store.SETTINGS, b"")
    assert store.read_summary(transaction) is store.read_offset(transaction, "t") is None


def test_format_1_stays_readable(transaction):
    entries = {b"s0:k": b"first ", b"j0:k": b"line", b"j1:k": b"a deletion that was missed"}
    entries[b"h:k"] = bytes.fromhex("02000000 01000000 0500000000000000")
    for name, value in entries.items():
        transaction.set_bytes(name, value, b"")
    with pytest.raises(ValueError, match="piece 2 of 2 is missing"):
        read(transaction, b"k")
    transaction.set_bytes(b"s1:k", b"second", b"")
    assert read(transaction, b"k") == (Head(2, 1, 5), b"first second", b"line")
    assert Stamp.unpack(b'{"format": 1, "settings": {"a": 2}}') == ({"a": 2}, [{"a": 2}], 1)


def test_format_2_stays_readable(transaction):
    head = "00000000 00000000 0500000000000000 0001000000000000 03000000 01000000"
    transaction.set_bytes(b"h:k", bytes.fromhex(head) + b"tail", b"")
    transaction.set_bytes(b"o:t", b'[7, "id"]', b"")
    summary = b'{"keys": 1, "waiting": 3, "began": 4, "clock": 256, "previous": 9, "cutoff": 6}'
    transaction.set_bytes(b"summary", summary, b"")
    assert read(transaction, b"k") == ((0, 0, 5, 256, 3, 1, b"tail"), b"", b"tail")
    assert store.read_offset(transaction, "t") == (7, "id")
    assert store.read_summary(transaction) == store.Summary(1, 3, 4, 256, 9, cutoff=6)


@pytest.mark.parametrize(
    ("saved", "problem"), [(b'{"format": 4}', "upgrade"), (b"[]", "damaged"), (b"\xff", "damaged")]
)
def test_refused_stamps(saved, problem):
    with pytest.raises(WorkerError, match=problem):
        Stamp.unpack(saved)
