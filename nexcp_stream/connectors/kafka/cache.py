"""Live models in front of the Quix store, written to it once per commit.

Quix Streams flushes its sinks before it writes the changelog, also when partitions are revoked, so
a sink can add to the state that is about to be committed. Its documentation does not promise that
order: the tests pin it, and the ``kafka`` extra pins the version.
"""

import time
from collections import OrderedDict
from typing import Any

from quixstreams.dataframe import StreamingDataFrame
from quixstreams.exceptions import QuixException
from quixstreams.models import TopicManager
from quixstreams.sinks import BaseSink
from quixstreams.state.base import StorePartition

from ...stream.loop import Loop
from . import store
from .entry import Entry

# One new key in this many is measured at once, to estimate the others until they are written.
SAMPLE_EVERY = 64
# Past either of these, a commit writes only journals, so that it ends well within its timeout.
SNAPSHOT_SECONDS = 1.0
SNAPSHOT_BYTES = 32 * 2**20
# Kafka compacts only the segments that are full. Small ones keep a restore short.
CHANGELOG_SEGMENT = 64 * 2**20


class PartitionsLostError(QuixException):
    """The group took the partitions away while work on them was uncommitted."""


class Cache(BaseSink):
    """The keys in use, at most `budget` bytes of them.

    A live key is valid while it equals the store plus the running transaction. The token for that
    is the set of open store partitions, which Quix Streams opens anew at each rebalance, and the
    status of the last transactions, which are completed unless they were rolled back.
    """

    def __init__(
        self, sdf: StreamingDataFrame, loop: Loop, *, name: str, budget: int, allow_pickle: bool
    ) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._loop = loop
        self._budget = budget
        self._allow_pickle = allow_pickle
        self._stamp = store.stamp(loop.describe())
        self._context = sdf.processing_context
        self._stream_id = sdf.stream_id
        self._name = name
        self._register(sdf)
        self._store = self._context.state_manager.get_store(self._stream_id, name)
        self._token: dict[int, StorePartition] = {}
        self._transactions: dict[int, store.Transaction] = {}
        self._checkpoint: object = None
        self._changed: dict[tuple[int, bytes], Entry] = {}
        self._changed_size = 0
        self._idle: OrderedDict[tuple[int, bytes], Entry] = OrderedDict()
        self._idle_size = 0
        self._new_keys = 0
        self._new_size = 0
        self._sample: Entry | None = None

    def join(self) -> None:
        """Take part in the running checkpoint. Call this for every message, even a bad one."""
        if self._context.checkpoint is not self._checkpoint:
            self._settle()
            self._checkpoint = self._context.checkpoint

    def entry(self, partition: int, key: bytes) -> Entry:
        """Return a key's live state, which will be written at the next commit."""
        entry = self._changed.get((partition, key))
        if entry is None:
            entry = self._idle.pop((partition, key), None)
            transaction = self._transaction(partition)
            if entry is None:
                entry = self._load(transaction, key)
            else:
                self._idle_size -= entry.size
            self._changed[partition, key] = entry
            self._changed_size += entry.size
            self._evict()
        return entry

    def flush(self) -> None:
        """Write the keys that changed into the transaction that is being committed."""
        self._check_ownership()
        deadline, written = time.monotonic() + SNAPSHOT_SECONDS, 0
        for (partition, key), entry in self._changed.items():
            hurry = written > SNAPSHOT_BYTES or time.monotonic() > deadline
            written += entry.save(self._transactions[partition], key, hurry=hurry)
            self._idle[partition, key] = entry
            self._idle_size += entry.size
        self._changed.clear()
        self._changed_size = 0
        self._evict()

    def add(self, *_: Any, **__: Any) -> None:
        """No message is sent to this sink."""

    def _register(self, sdf: StreamingDataFrame) -> None:
        manager = self._context.state_manager
        if self._name in manager.stores.get(self._stream_id, {}):
            raise ValueError(f"name {self._name!r} is in use on this stream; pass another name")
        TopicManager.ensure_topics_copartitioned(*sdf.topics)
        config = TopicManager.derive_topic_config(sdf.topics)
        config.extra_config["segment.bytes"] = str(CHANGELOG_SEGMENT)
        manager.register_store(self._stream_id, self._name, changelog_config=config)
        self._context.sink_manager.register(self)
        self._context.dataframe_registry.register_periodic_task(self._after_poll)

    def _after_poll(self) -> None:
        if self._store.partitions != self._token:
            self._check_ownership()
            self._settle()
        if self._sample is not None:
            self._new_size = len(self._sample.snapshot())
            self._sample = None
        # A changed key stays in memory until it is committed.
        if self._changed_size > self._budget and len(self._changed) > 1:
            self._context.commit_checkpoint(force=True)
            self._settle()

    def _check_ownership(self) -> None:
        """Never commit work on lost partitions, which Quix Streams leaves in the transaction."""
        if self._context.checkpoint is self._checkpoint and self._store.partitions != self._token:
            raise PartitionsLostError("the partitions went to another worker before the commit")

    def _settle(self) -> None:
        """Forget every live key unless the last checkpoint was committed and nothing has moved."""
        moved = self._store.partitions != self._token
        if moved or not all(each.completed for each in self._transactions.values()):
            self._changed.clear()
            self._idle.clear()
            self._changed_size = self._idle_size = 0
        self._transactions.clear()
        if moved:
            self._token = dict(self._store.partitions)
            # Other settings are refused on assignment, without waiting for a message.
            for partition in self._token.values():
                if isinstance(saved := partition.get(store.SETTINGS), bytes):
                    store.check_stamp(saved, self._stamp)

    def _transaction(self, partition: int) -> store.Transaction:
        transaction = self._transactions.get(partition)
        if transaction is None:
            transaction = self._context.checkpoint.get_store_transaction(
                self._stream_id, partition, self._name
            )
            saved = transaction.get_bytes(store.SETTINGS, b"")
            if saved is None:
                transaction.set_bytes(store.SETTINGS, self._stamp, b"")
            else:
                store.check_stamp(saved, self._stamp)
            self._transactions[partition] = transaction
        return transaction

    def _load(self, transaction: store.Transaction, key: bytes) -> Entry:
        entry = Entry.load(transaction, key, self._loop, allow_pickle=self._allow_pickle)
        if not entry.snapshot_size:
            entry.snapshot_size = self._new_size
            if self._new_keys % SAMPLE_EVERY == 0:
                self._sample = entry
            self._new_keys += 1
        return entry

    def _evict(self) -> None:
        while self._idle and self._idle_size + self._changed_size > self._budget:
            self._idle_size -= self._idle.popitem(last=False)[1].size
