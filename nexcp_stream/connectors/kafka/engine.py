"""All that we use of Quix Streams beyond its documented interface.

No other module touches those parts. ``tests/connectors/kafka/test_engine.py`` has a test for each
thing assumed here, and the ``kafka`` extra pins the version.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import orjson
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient
from quixstreams import Application, message_context
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.exceptions import QuixException
from quixstreams.models import Row, Topic, TopicManager
from quixstreams.sinks import BaseSink
from quixstreams.state.base import PartitionTransaction

from . import topics
from .errors import Stopped, WorkerError, logger
from .topics import Place

Transaction = PartitionTransaction[bytes, Any]
# Takes a value, a key, a timestamp and headers.
Send = Callable[[Any, Any, int, Any], None]

# Seconds between two calls of `Listener.tick`.
TICK = 0.1
# Seconds that a merge waits for a topic before it asks whether anything there can be read, and
# before it says that a transaction is in the way.
MERGE_PATIENCE = 0.2
MERGE_NOTICE = 10.0
# A worker serves its producer's reports at one turn of the loop in this many, and at each commit.
POLL_EVERY = 32


class PartitionsLostError(QuixException):
    """The group took the partitions away while work on them was uncommitted."""


class Listener(Protocol):
    """What a step is told of its application's life."""

    def assigning(self) -> None:
        """Partitions have come, and their state is about to be restored."""

    def assigned(self) -> None:
        """The partitions' state is restored, and no message of theirs has been read."""

    def revoked(self) -> None:
        """The partitions are gone."""

    def restoring(self) -> None:
        """A record of a changelog has been read."""

    def flush(self) -> None:
        """A commit begins. What is written to a store now is part of it."""

    def settled(self, kept: bool) -> None:
        """The work since the last call has been committed, or else rolled back."""

    def tick(self) -> None:
        """Some time has passed, and no message is being worked on."""


class Store:
    """A step's state for each partition of a stream, or of `only` one of its topics."""

    def __init__(
        self,
        sdf: StreamingDataFrame,
        name: str,
        settings: Mapping[str, str],
        only: Topic | None = None,
    ) -> None:
        read = sdf.topics if only is None else (only,)
        self.topics = [topic.name for topic in read]
        self._context, self._name = sdf.processing_context, name
        # The stream that reads a topic has that topic's name.
        self._stream = sdf.stream_id if only is None else only.name
        manager = self._context.state_manager
        if name in manager.stores.get(self._stream, {}):
            raise ValueError(f"name {name!r} is in use on this stream; pass another name")
        TopicManager.ensure_topics_copartitioned(*read)
        config = TopicManager.derive_topic_config(read)
        config.extra_config.update(settings)
        manager.register_store(self._stream, name, changelog_config=config)
        self._store = manager.get_store(self._stream, name)
        self._changelogs = sdf._topic_manager.changelog_topics.get(self._stream, {})
        self.changelog = self._changelogs[name].name if name in self._changelogs else None
        # For each partition, the next offsets as the headers of its restored changelog tell them.
        self.restored: dict[Place, int] = {}

    @property
    def partitions(self) -> list[int]:
        return list(self._store.partitions)

    def transaction(self, partition: int) -> Transaction:
        """Return the partition's share of the running commit."""
        return self._context.checkpoint.get_store_transaction(self._stream, partition, self._name)

    def scan(self, partition: int, start: bytes, stop: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Yield the committed entries from `start` up to `stop`, in order."""
        rocksdb: Any = self._store.partitions[partition]
        yield from rocksdb.iter_items(start, stop)

    def restore_whole(self, on_record: Callable[[], None]) -> None:
        """Have the coming restore apply every record, whatever the group's offsets are.

        Quix Streams skips those at or past the committed offset, which is all of them once the
        offsets have expired. Under exactly-once it can read no record that was not committed.
        """
        self.restored.clear()
        recovery: Any = self._context.state_manager._recovery_manager
        names = {topic.name for topic in self._changelogs.values()}
        for partition, changelogs in recovery.partitions.items():
            for name in names & changelogs.keys():
                self._accept_all(changelogs[name], partition, on_record, name == self.changelog)

    def _accept_all(
        self, recovery: Any, partition: int, on_record: Callable[[], None], own: bool
    ) -> None:
        before = vars(recovery).get("_should_apply_changelog")  # That of another step.

        def accept(processed_offsets: dict[str, int]) -> bool:
            if before is not None:
                before(processed_offsets)
            if own:
                on_record()
                for topic, offset in processed_offsets.items():
                    self.restored[topic, partition] = offset + 1
            return True

        recovery._should_apply_changelog = accept


class Engine:
    """The application around a stream: its clients, its commits and its rebalances."""

    def __init__(self, sdf: StreamingDataFrame) -> None:
        self._context = sdf.processing_context
        self._consumer = self._context.consumer
        self._producer = self._context.producer
        self._topic_manager = sdf._topic_manager
        self.admin: AdminClient = self._topic_manager._admin.admin_client
        self.exactly_once = (
            self._context.exactly_once and self._context.state_manager.using_changelogs
        )
        self._paused: list[TopicPartition] = []
        self._assigned = self._flushed = self._lost = False
        self._next_tick = 0.0

    @property
    def starts_at_end(self) -> bool:
        """Whether a partition without an offset is read from its end."""
        reset = self._consumer._consumer_config["auto.offset.reset"]
        return reset in ("latest", "largest", "end")

    def listen(self, listener: Listener, stores: list[Store]) -> None:
        """Tell `listener` of each event from now on."""
        self._listener, self._stores = listener, stores
        context, manager = self._context, self._context.state_manager
        # Sinks are flushed before the changelog is written, also when partitions are revoked.
        context.sink_manager.register(_Flusher(self._flush))
        context.dataframe_registry.register_periodic_task(self._after_poll)
        _after(context, "init_checkpoint", self._settle)
        _after(manager, "pause_assigned_data_partitions", self._pause)
        _after(manager, "resume_reassigned_data_partitions", self._await_state)
        _after(manager, "do_recovery", self._open)
        _after(manager, "on_partition_revoke", self._revoke)
        self._checkpoint: Any = None

    def commit(self) -> None:
        """Commit all messages before the one that is being worked on."""
        self._context.commit_checkpoint(force=True)

    def uncommitted(self) -> dict[Place, int]:
        """Return the next offsets that the running commit will give the group."""
        return {place: last + 1 for place, last in self._context.checkpoint._tp_offsets.items()}

    def keep_offset(self, place: Place, offset: int) -> None:
        """Make the running commit give the group this next offset, unless it has a later one."""
        offsets = self._context.checkpoint._tp_offsets
        offsets[place] = max(offsets.get(place, -1), offset - 1)

    def committed(self, places: list[Place]) -> dict[Place, int | None]:
        """Return the group's offsets."""
        found = self._consumer.committed([TopicPartition(*place) for place in places], timeout=30)
        for each in found:
            if each.error:
                raise KafkaException(each.error)
        return {(tp.topic, tp.partition): tp.offset if tp.offset >= 0 else None for tp in found}

    def consumed(self, places: list[Place]) -> dict[Place, int]:
        """Return the next offsets of partitions that have nothing left in hand.

        These are past any transaction markers, which no message ever accounts for.
        """
        groups = self._consumer._buffer._partition_groups
        return {
            (tp.topic, tp.partition): tp.offset
            for tp in self._consumer.position([TopicPartition(*place) for place in places])
            if tp.offset >= 0 and groups[tp.partition]._partition_buffers[tp.topic].empty()
        }

    def seek(self, place: Place, offset: int) -> None:
        """Read on from an offset. Call this only from `Listener.assigned`."""
        self._consumer.seek(TopicPartition(*place, offset))
        self._consumer._buffer.clear(*place)
        self._consumer._buffer.feed([], {}, {place: offset})

    def first_value(self, topic: str, key: bytes) -> bytes | None:
        """Return the value under `key`, if any partition of a topic begins with that key."""
        count = len(self.admin.list_topics(topic, topics.TIMEOUT).topics[topic].partitions)
        spans = topics.spans(self.admin, [(topic, each) for each in range(count)])
        filled = [place for place, span in spans.items() if span.start < span.stop]
        if not filled:
            return None
        config = dict(self._consumer._consumer_config, **{"enable.partition.eof": True})
        config.pop("group.instance.id", None)
        with contextlib.closing(Consumer(config)) as consumer:
            for place in filled:
                consumer.assign([TopicPartition(*place, OFFSET_BEGINNING)])
                message = consumer.poll(topics.TIMEOUT)
                if message is not None and not message.error() and message.key() == key:
                    return bytes(message.value())
        return None

    def produce(self, topic: Topic, value: bytes, key: bytes | None, headers: Any) -> None:
        """Send bytes as part of the running commit."""
        self._producer.produce(topic.name, value, key, headers)

    def sender(self, topic: Topic) -> Send:
        """Return a function that sends through the topic's own serializers."""

        def send(value: Any, key: Any, timestamp: int, headers: Any) -> None:
            row = Row(value, key, timestamp, message_context(), headers)
            self._producer.produce_row(row, topic, key, timestamp=timestamp)

        return send

    def json_sender(self, topic: Topic) -> Send:
        """Return a quicker `sender`, for JSON under a key of bytes, and only for exactly-once.

        It asks for no delivery report, since a message that is not delivered fails the commit.
        """
        name, producer = topic.name, self._producer

        def send(value: Any, key: Any, timestamp: int, headers: Any) -> None:
            data = orjson.dumps(value)
            try:
                client = producer._producer._producer
                client.produce(name, data, key, timestamp=timestamp, headers=headers)
            except BufferError:  # The slower way waits for room.
                producer.produce(name, data, key, headers, timestamp=timestamp)

        return send

    def group_by(
        self, sdf: StreamingDataFrame, settings: Mapping[str, str], **arguments: Any
    ) -> StreamingDataFrame:
        """Call ``sdf.group_by``, and give `settings` to the topic that it may create."""

        def derive(sources: Any) -> Any:
            config = TopicManager.derive_topic_config(sources)
            config.extra_config.update(settings)
            return config

        vars(self._topic_manager)["derive_topic_config"] = derive
        try:
            grouped: StreamingDataFrame = sdf.group_by(**arguments)
        finally:
            del vars(self._topic_manager)["derive_topic_config"]
        return grouped

    def merge_past_open_transactions(self) -> None:
        """Keep a merge of topics from waiting for messages that cannot be read yet.

        It waits until each topic is read up to its high watermark, which counts the messages of
        open transactions. A partition that stands still is given its readable end instead.
        """
        consumer, real = self._consumer, self._consumer.get_watermark_offsets
        waits: dict[Place, _Wait] = {}

        def watermarks(partition: Any, timeout: Any = None, cached: bool = False) -> Any:
            low, high = real(partition, timeout, cached)
            if not cached:
                return low, high
            place = partition.topic, partition.partition
            position = consumer.position([partition])[0].offset
            if position >= high >= 0 or place not in waits or waits[place].position != position:
                waits[place] = _Wait(position)
                return low, high
            own = partition.topic in self._topic_manager.repartition_topics
            return low, waits[place].end(self.admin, place, high, quiet=own)

        vars(consumer)["get_watermark_offsets"] = watermarks

    def _pause(self, assignment: list[TopicPartition]) -> None:
        read = {topic for store in self._stores for topic in store.topics}
        self._paused = [each for each in assignment if each.topic in read]
        self._consumer.pause(self._paused)

    def _await_state(self, assignment: list[TopicPartition]) -> None:
        self._pause(assignment)  # Again, since the end of an earlier restore may have resumed them.
        self._assigned, self._next_tick = True, 0.0
        if self.exactly_once:
            for store in self._stores:
                store.restore_whole(self._listener.restoring)
        self._listener.assigning()

    def _open(self) -> None:
        if self._assigned and not self._context.state_manager.recovery_required:
            self._refuse_if_lost()
            self._assigned = False
            self._listener.assigned()
            self._consumer.resume(self._paused)

    def _revoke(self, **_: Any) -> None:
        # An orderly revoke has just committed. Work on lost partitions stays in the transaction.
        checkpoint = self._context.checkpoint
        self._lost = self._lost or bool(checkpoint._tp_offsets or checkpoint._store_transactions)
        self._assigned, self._next_tick = False, 0.0
        self._listener.revoked()

    def _refuse_if_lost(self) -> None:
        if self._lost:
            raise PartitionsLostError("the partitions went to another worker before the commit")

    def _flush(self) -> None:
        self._refuse_if_lost()
        self._listener.flush()
        self._flushed = True

    def _settle(self) -> None:
        last, self._checkpoint = self._checkpoint, self._context.checkpoint
        if last is not None:
            written = all(t.prepared or t.completed for t in last._store_transactions.values())
            self._listener.settled(last.empty() or (self._flushed and written))
        self._flushed = False

    def _after_poll(self) -> None:
        if (now := time.monotonic()) >= self._next_tick:
            self._next_tick = now + TICK
            self._refuse_if_lost()
            self._open()
            if not self._assigned:
                self._listener.tick()


class _Wait:
    """A partition whose reading stands still at `position`."""

    def __init__(self, position: int) -> None:
        self.position = position
        self._began = self._asked = time.monotonic()
        self._end: int | None = None

    def end(self, admin: AdminClient, place: Place, high: int, *, quiet: bool) -> int:
        """Return the offset up to which it is worth waiting."""
        if (now := time.monotonic()) > self._asked + MERGE_PATIENCE:
            with contextlib.suppress(KafkaException):
                span = topics.spans(admin, [place], timeout=1)[place]
                self._end = span.stop if span.start < span.stop else 0
                if span.stop >= high:
                    self._began = now
                elif not quiet and self._asked <= self._began + MERGE_NOTICE < now:
                    logger.warning(
                        "An open transaction holds back %s[%d] at offset %d. "
                        "The other partitions go on",
                        *(*place, span.stop),
                    )
            self._asked = now
        return high if self._end is None else self._end


class _Flusher(BaseSink):
    def __init__(self, flush: Callable[[], None]) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._on_flush = flush

    def flush(self) -> None:
        self._on_flush()

    def add(self, *_: Any, **__: Any) -> None:
        """No message is sent to this sink."""


class WorkerApplication(Application):
    """An application that leaves its offsets to the step, for ``auto_offset_reset="error"``."""

    def _assign_partitions(self, topic_partitions: list[TopicPartition]) -> None:
        """Start each partition at an offset that exists, and leave any gap for the step to judge.

        So the consumer's own reset fires only for messages that vanish while it reads.
        """
        consumer, data = self._consumer, self._topic_manager.non_changelog_topics
        read = [each for each in topic_partitions if each.topic in data]
        found = {(tp.topic, tp.partition): tp.offset for tp in consumer.committed(read, timeout=30)}
        spans = topics.spans(self._topic_manager._admin.admin_client, list(found))
        for each in topic_partitions:
            place = each.topic, each.partition
            exists = place in found and spans[place].start <= found[place] <= spans[place].stop
            each.offset = found[place] if exists else OFFSET_BEGINNING
        # Quix Streams would refuse an offset that is gone, even if the state stands past it.
        vars(consumer)["committed"] = lambda partitions, timeout: partitions
        try:
            super()._assign_partitions(topic_partitions)
        finally:
            del vars(consumer)["committed"]

    def _run_dataframe(self, sink: Callable[..., None] | None = None) -> None:
        """Leave the group at the end, so that the others take over, or its offsets can be set.

        A member with a fixed identity does not leave when it closes, only when it unsubscribes.
        """
        # Asking for reports before every message costs a twentieth of a record's time.
        poll, turns = self._producer.poll, itertools.cycle(range(POLL_EVERY))
        vars(self._producer)["poll"] = lambda timeout: next(turns) or poll(timeout)
        try:
            super()._run_dataframe(sink)
        except (Stopped, WorkerError):
            self.stop(fail=True)  # So that leaving commits nothing.
            self._leave()
            raise
        self._leave()

    def _leave(self) -> None:
        self._consumer.unsubscribe()
        for _ in range(3):
            self._consumer.poll(0.1)


def expand(sdf: StreamingDataFrame, step: Callable[..., list[Any]]) -> StreamingDataFrame:
    """Return the stream of the values, keys, timestamps and headers that `step` gives for each."""
    return sdf.__dataframe_clone__(stream=sdf.stream.add_transform(step, expand=True))


def _after(owner: Any, method: str, then: Callable[..., None]) -> None:
    """Have each call of one object's method be followed by `then`, with the same arguments."""
    first = getattr(owner, method)

    def both(*arguments: Any, **named: Any) -> None:
        first(*arguments, **named)
        then(*arguments, **named)

    setattr(owner, method, both)
