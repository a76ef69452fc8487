"""The input offsets, kept with the state, so that the two can always be brought to agree.

A group's own offsets expire, and anyone can move them. Those in the state say what the models have
learned, so they decide where reading goes on.
"""

import contextlib
from typing import NamedTuple

from confluent_kafka import KafkaException
from quixstreams.exceptions import QuixException

from . import store, topics
from .engine import Engine, Store
from .errors import OffsetsAheadError, WorkerError, logger
from .figures import Figures
from .topics import Place

_ACCEPT = "start once with --accept-loss (accept_loss=True in kafka_step)"


class InputReplacedError(QuixException):
    """A topic was created again while it was being read."""


class Facts(NamedTuple):
    """What is known of one partition when it is assigned."""

    # The next offset by the state and by the group, where they have one.
    state: int | None
    group: int | None
    readable: range
    # Whether the state is of another topic, which had the same name.
    replaced: bool = False
    # Whether `state` is only a lower bound, as in the state of version 0.1.
    at_least: bool = False


def decide(place: Place, facts: Facts, *, accept_loss: bool) -> tuple[int, int]:
    """Return the offset at which to go on, and how many offsets are given up. Or else refuse."""
    state, group, readable, replaced, at_least = facts
    name = "{}[{}]".format(*place)
    if state is None or (at_least and group is not None and group >= state):
        state = readable.start if group is None else group
    if replaced or state > readable.stop:
        _refuse(
            f"{name} is not the partition that this group has read up to offset {state}: its topic "
            "was created again, or cut short",
            "To keep the models and read it from its start",
            accept_loss,
        )
        return readable.start, 0
    start = state if group is None or group > readable.stop else max(state, group)
    if start < readable.start:
        _refuse(
            f"Kafka has deleted messages that this group had not read yet: offsets {state} to "
            f"{readable.start - 1} of {name}",
            "To go on without them",
            accept_loss,
        )
        start = readable.start
    elif start > state >= readable.start:
        _refuse(
            f"the group's offset for {name} was moved to {start}, but its models stand at {state}",
            f"Set it back to {state} to lose nothing. To skip those messages",
            accept_loss,
            OffsetsAheadError,
        )
    elif start > state:  # Moving the offsets past deleted messages is a way to accept their loss.
        logger.warning("Going on without offsets %d to %d of %s", state, start - 1, name)
    elif start != group and facts.state is not None and start > readable.start:
        found = "gone" if group is None else f"at {group}"
        logger.warning(
            "The group's offset for %s is %s. Going on at %d, where its models stand",
            *(name, found, start),
        )
    return start, start - state


def _refuse(problem: str, way: str, accepted: bool, kind: type[Exception] = WorkerError) -> None:
    if not accepted:
        raise kind(f"{problem}. {way}, {_ACCEPT}. Or start over with a new group")
    logger.warning("Accepting that %s", problem)


class Offsets:
    """Keeps the next offset of each partition that is read in that partition's store."""

    def __init__(
        self, engine: Engine, stores: list[Store], figures: Figures, *, accept_loss: bool
    ) -> None:
        self._engine = engine
        self._stores = {topic: each for each in stores for topic in each.topics}
        self._figures = figures
        self._accept_loss = accept_loss
        self._identities: dict[str, str] = {}
        self._committed: dict[Place, int] = {}
        self._written: dict[Place, int] = {}

    def expect(self) -> None:
        """Let the figures show the lag of partitions whose state is not yet restored."""
        groups = self._engine.committed(self._places())
        self._figures.positions = {place: offset or 0 for place, offset in groups.items()}

    def resume(self, older: set[Place]) -> None:
        """Put each partition where its state stands. Those in `older` have state of format 1."""
        engine, places = self._engine, self._places()
        self._identities = topics.identities(engine.admin, self._stores)
        groups, spans = engine.committed(places), topics.spans(engine.admin, places)
        self._committed = {}
        for place, group in groups.items():
            facts = self._facts(place, group, spans[place], place in older)
            if not engine.exactly_once or (facts[:2] == (None, None) and engine.starts_at_end):
                continue
            start, lost = decide(place, facts, accept_loss=self._accept_loss)
            self._figures.counts.skipped += lost
            if start != (facts.readable.start if group is None else group):
                engine.seek(place, start)
            if facts.replaced or facts.at_least or not start == facts.state == group:
                engine.keep_offset(place, start)
            self._committed[place] = start
        self._figures.positions = dict(self._committed)

    def catch_up(self) -> None:
        """Step past transaction markers, or deleting them would look like a loss of messages."""
        for place, offset in self._engine.consumed(list(self._committed)).items():
            if offset > self._committed[place]:
                self._engine.keep_offset(place, offset)

    def fence(self, each: Store, partition: int) -> None:
        """Add a partition's offsets to a commit, which Kafka then refuses from a former owner."""
        for topic in each.topics:
            if (place := (topic, partition)) in self._committed:
                self._engine.keep_offset(place, self._committed[place])

    def flush(self) -> None:
        """Write the offsets of the running commit."""
        self._written = {}
        for (topic, partition), offset in self._engine.uncommitted().items():
            if topic in self._stores:
                transaction = self._stores[topic].transaction(partition)
                store.write_offset(transaction, topic, offset, self._identities[topic])
                self._written[topic, partition] = offset
        if self._written and self._engine.exactly_once:
            # The consumer would go on at its old offset in a new topic of the same name.
            with contextlib.suppress(KafkaException):
                if topics.identities(self._engine.admin, self._stores, 2) != self._identities:
                    raise InputReplacedError("a topic was created again while it was being read")

    def settle(self, kept: bool) -> None:
        """Take note of a commit or a rollback."""
        if kept and self._written:
            if not self._written.items() <= self._committed.items():
                self._figures.progress()
            self._committed |= self._written
            self._figures.positions = dict(self._committed)
        self._written = {}

    def forget(self) -> None:
        """Take note that the partitions are gone."""
        self._committed, self._written, self._figures.positions = {}, {}, {}

    def _places(self) -> list[Place]:
        return [(topic, n) for topic, each in self._stores.items() for n in each.partitions]

    def _facts(self, place: Place, group: int | None, readable: range, older: bool) -> Facts:
        topic, partition = place
        each = self._stores[topic]
        if saved := store.read_offset(each.transaction(partition), topic):
            offset, identity = saved
            return Facts(offset, group, readable, replaced=identity != self._identities[topic])
        # Version 0.1 left only the offsets that Quix Streams puts in the changelog's headers.
        known = each.restored.get(place) if older else None
        if older and self._engine.exactly_once:
            behind = known is not None and (group is None or group < known)
            untold = not any((name, partition) in each.restored for name in each.topics)
            if (behind and len(self._stores) > 1) or (untold and group is None):
                raise WorkerError(
                    f"the group's offset for {topic}[{partition}] is gone or was moved back, and "
                    "version 0.1 did not keep all its offsets with the state. Set the group's "
                    "offsets to where they stood, or start over with a new group"
                )
        return Facts(known, group, readable, at_least=older)
