"""Feeds and reads topics, and runs workers, for the Kafka tests and the benchmark."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import orjson
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec

T = TypeVar("T")

ROOT = Path(__file__).parent.parent
# Every wait ends as soon as its condition holds, so this only matters when something is wrong.
PATIENCE = 150.0


def wait_for(condition: Callable[[], T], what: str, pause: float = 0.02) -> T:
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {PATIENCE:g} s for {what}")
        time.sleep(pause)
    return value


class Client:
    """Plain Kafka clients for one broker."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._config = {"bootstrap.servers": address, "log_level": 0}
        self.admin = AdminClient(self._config)

    def create(self, name: str, partitions: int = 4, **config: str) -> str:
        """Create a topic, and return its name once the broker serves it."""
        self.admin.create_topics([NewTopic(name, partitions, 1, config=config)])[name].result()
        wait_for(lambda: self._is_served(name, partitions), f"topic {name}")
        return name

    def written(self, topic: str, partitions: int) -> int:
        """Return the offsets in use, which include a marker for each commit and partition."""
        wanted = {TopicPartition(topic, each): OffsetSpec.latest() for each in range(partitions)}
        ends = self.admin.list_offsets(wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        return sum(end.result().offset for end in ends.values())

    def _is_served(self, topic: str, partitions: int) -> bool:
        try:
            return topic in self.topics() and self.written(topic, partitions) >= 0
        except KafkaException:
            return False

    def topics(self) -> dict[str, Any]:
        return dict(self.admin.list_topics(timeout=PATIENCE).topics)

    def producer(self, **config: Any) -> Producer:
        return Producer({**self._config, "enable.idempotence": True, **config})

    def send(self, topic: str, messages: Iterable[tuple[Any, ...]], **config: Any) -> None:
        """Send keys and values, each perhaps with a timestamp. A dict goes as JSON."""
        producer = self.producer(**config)
        failures: list[KafkaError | None] = []

        def note(error: KafkaError | None, _: Message) -> None:
            failures.append(error)

        for count, (key, value, *timestamp) in enumerate(messages, 1):
            raw = orjson.dumps(value) if isinstance(value, dict) else value
            producer.produce(topic, raw, key, timestamp=sum(timestamp), on_delivery=note)
            if count % 50_000 == 0:
                producer.flush(PATIENCE)
        if producer.flush(PATIENCE) or any(failures):
            raise RuntimeError(f"could not send to {topic}: {next(filter(None, failures), '')}")

    def offsets(self, group: str) -> dict[tuple[str, int], int]:
        """Return a group's committed offsets."""
        # The admin client's own call for this can crash while the group has no coordinator yet.
        places = [
            TopicPartition(name, partition)
            for name, topic in self.topics().items()
            if not name.startswith(("__", "changelog__"))
            for partition in topic.partitions
        ]
        config = {**self._config, "group.id": group, "isolation.level": "read_uncommitted"}
        with contextlib.closing(Consumer(config)) as consumer:
            found = consumer.committed(places, PATIENCE)
        return {(tp.topic, tp.partition): tp.offset for tp in found if tp.offset >= 0}

    def set_offsets(self, group: str, offsets: Mapping[tuple[str, int], int]) -> None:
        """Move the offsets of a group that has no members."""
        self.offsets(group)  # This waits until the group has a coordinator.
        places = [TopicPartition(*place, offset) for place, offset in offsets.items()]
        request = ConsumerGroupTopicPartitions(group, places)
        answer = self.admin.alter_consumer_group_offsets([request])[group].result()
        if errors := [each.error for each in answer.topic_partitions if each.error]:
            raise KafkaException(errors[0])

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        """Delete the start of a partition, as its retention would."""
        cut = TopicPartition(topic, partition, offset)
        for deletion in self.admin.delete_records([cut]).values():
            deletion.result()

    def reader(self, topic: str, *, committed: bool = True) -> "Reader":
        """Return a reader from the start of a topic, once that exists."""
        partitions = wait_for(lambda: self.topics().get(topic), f"topic {topic}", 0.2).partitions
        consumer = Consumer(
            {
                **self._config,
                "group.id": "reader",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "fetch.wait.max.ms": 20,
                "fetch.queue.backoff.ms": 20,
                "isolation.level": "read_committed" if committed else "read_uncommitted",
            }
        )
        consumer.assign([TopicPartition(topic, each, OFFSET_BEGINNING) for each in partitions])
        return Reader(consumer, topic)

    def read(self, topic: str, *, committed: bool = True) -> list[Message]:
        """Return all that a topic holds now."""
        with self.reader(topic, committed=committed) as reader:
            return reader.to_end()


class Reader:
    """Collects the messages of a topic."""

    def __init__(self, consumer: Consumer, topic: str) -> None:
        self.messages: list[Message] = []
        self._consumer = consumer
        self._topic = topic
        self._unfinished = {each.partition for each in consumer.assignment()}

    def poll(self, timeout: float = 0.02) -> int:
        """Take in what has arrived, and return the count so far."""
        for message in self._consumer.consume(2000, timeout):
            if (error := message.error()) is None:
                self.messages.append(message)
            elif error.code() == KafkaError._PARTITION_EOF:
                self._unfinished.discard(message.partition())
        return len(self.messages)

    def to_end(self) -> list[Message]:
        """Read until each partition has run dry once."""
        wait_for(lambda: self.poll() >= 0 and not self._unfinished, f"the end of {self._topic}", 0)
        return self.messages

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()


class Process:
    """A Python process whose output goes to a file. As a context manager, it ends it."""

    def __init__(
        self, arguments: Sequence[object], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self._log = log
        with log.open("wb") as file:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=ROOT,
                env={**os.environ, "PYTHONPATH": str(ROOT), **(environment or {})},
                stdout=file,
                stderr=subprocess.STDOUT,
            )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def until(self, condition: Callable[[], object], what: str, pause: float = 0.02) -> None:
        """Wait for a condition, but no longer than this process lives."""
        wait_for(lambda: self.popen.poll() is not None or condition(), what, pause)
        if self.popen.returncode is not None and not condition():
            raise RuntimeError(f"the process ended before {what}:\n{self.log}")

    def fill(self, reader: Reader, count: int) -> None:
        """Wait until the reader has `count` messages."""
        self.until(lambda: reader.poll() >= count, f"message {count}", 0)

    def peak_memory(self) -> int:
        """Return the most bytes that it has held in memory. This needs Linux."""
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def processor_time(self) -> float:
        """Return the seconds that its threads have computed for. This needs Linux."""
        fields = Path(f"/proc/{self.popen.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def wait(self) -> int:
        return self.popen.wait(PATIENCE)

    def stop(self) -> int:
        """Send SIGTERM, and return the exit status."""
        self.popen.terminate()
        return self.wait()

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
