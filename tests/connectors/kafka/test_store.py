import pytest

from nexcp_stream.connectors.kafka import store
from nexcp_stream.connectors.kafka.errors import WorkerError


def test_unknown_key(transaction):
    assert store.read(transaction, b"k") == (store.EMPTY, b"", b"")


@pytest.mark.parametrize("size", [1, store.PIECE, store.PIECE + 1, 3 * store.PIECE])
def test_round_trip(transaction, size):
    data = (bytes(range(251)) * (size // 251 + 1))[:size]
    head = store.replace(transaction, b"k", store.EMPTY, data, 7)
    head = store.append(transaction, b"k", head, data[::-1], 8)
    head = store.append(transaction, b"k", head, b"end", 9)
    assert store.read(transaction, b"k") == (head, data, data[::-1] + b"end")
    assert head.rows == 9


def test_snapshot_leaves_no_old_pieces_behind(transaction):
    head = store.replace(transaction, b"k", store.EMPTY, bytes(3 * store.PIECE), 1)
    head = store.append(transaction, b"k", head, b"line", 2)
    names = b"s0:k", b"s1:k", b"s2:k", b"j0:k"
    assert all(transaction.exists(name, b"") for name in names)
    store.replace(transaction, b"k", head, b"small", 3)
    assert [name for name in names if transaction.exists(name, b"")] == [b"s0:k"]


def test_keys_that_look_like_entries_do_not_collide(transaction):
    keys = [b"k", b"s0:k", b"h:k", b":k", b"ettings", b""]
    for key in keys:
        store.replace(transaction, key, store.EMPTY, key + bytes(store.PIECE), 0)
    assert [store.read(transaction, key)[1].rstrip(b"\0") for key in keys] == keys
    assert not transaction.exists(store.SETTINGS, b"")


def test_format_1_stays_readable(transaction):
    entries = {b"s0:k": b"first ", b"j0:k": b"line", b"j1:k": b"a deletion that was missed"}
    entries[b"h:k"] = bytes.fromhex("02000000 01000000 0500000000000000")
    for name, value in entries.items():
        transaction.set_bytes(name, value, b"")
    with pytest.raises(ValueError, match="piece 2 of 2 is missing"):
        store.read(transaction, b"k")
    transaction.set_bytes(b"s1:k", b"second", b"")
    assert store.read(transaction, b"k") == ((2, 1, 5), b"first second", b"line")
    saved = b'{"format": 1, "settings": {"lags": 2}}'
    store.check_stamp(saved, store.stamp({"lags": 2, "added later": True}))


@pytest.mark.parametrize(
    ("saved", "problem"),
    [
        (store.stamp({"lags": 1}), "lags was 1 and is now 2"),
        (b'{"format": 2}', "upgrade"),
        (b"[]", "damaged"),
        (b"\xff", "damaged"),
    ],
)
def test_refused_stamps(saved, problem):
    with pytest.raises(WorkerError, match=problem):
        store.check_stamp(saved, store.stamp({"lags": 2}))
