import pytest
from quixstreams.state.memory import MemoryStorePartition

from nexcp_stream.connectors.kafka import store
from nexcp_stream.connectors.kafka.errors import WorkerError


@pytest.fixture
def transaction():
    return MemoryStorePartition(changelog_producer=None).begin()


@pytest.mark.parametrize("size", [0, 1, store.PIECE, store.PIECE + 1, 3 * store.PIECE])
def test_round_trip(transaction, size):
    state = (bytes(range(251)) * (size // 251 + 1))[:size]
    pieces = store.write(transaction, b"k", state, 7, 0)
    assert store.read(transaction, b"k") == (state, 7, pieces)
    assert store.read(transaction, b"other") is None


def test_state_that_shrinks_leaves_no_pieces_behind(transaction):
    assert store.write(transaction, b"k", bytes(3 * store.PIECE), 1, 0) == 3
    assert store.write(transaction, b"k", b"small", 2, 3) == 1
    assert [transaction.exists(b"%d:k" % index, b"") for index in range(3)] == [True, False, False]


def test_keys_that_look_like_entries_do_not_collide(transaction):
    keys = [b"k", b"0:k", b"1:k", b"settings", b""]
    for key in keys:
        store.write(transaction, key, key + bytes(store.PIECE), 0, 0)
    assert [store.read(transaction, key).state.rstrip(b"\0") for key in keys] == keys
    assert not transaction.exists(store.SETTINGS, b"")


def test_format_1_stays_readable(transaction):
    transaction.set_bytes(b"0:k", b"\2\0\0\0" + b"\5\0\0\0\0\0\0\0" + b"first ", b"")
    with pytest.raises(ValueError, match="piece 2 of 2 is missing"):
        store.read(transaction, b"k")
    transaction.set_bytes(b"1:k", b"second", b"")
    assert store.read(transaction, b"k") == (b"first second", 5, 2)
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
