"""What the cluster says of topics, and the settings that ours take from those that we read."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from confluent_kafka import IsolationLevel, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec

from .errors import logger

# A topic and a partition of it.
Place = tuple[str, int]
Settings = Mapping[str, str]

TIMEOUT = 30.0
# Kafka's default for a message's size. Dead letters and pieces of state need that much.
MESSAGE_BYTES = 1_048_588
# Kafka compacts only the segments that are full. Small ones keep a restore short.
CHANGELOG_SEGMENT = 64 * 2**20
# Milliseconds by which a worker's clock may differ from the brokers'.
SKEW = 60_000

_BEFORE, _AFTER = "message.timestamp.before.max.ms", "message.timestamp.after.max.ms"
_EITHER = "message.timestamp.difference.max.ms"  # Both of those, before Kafka 3.6.
_TYPE, _SIZE, _REPLICAS = "message.timestamp.type", "max.message.bytes", "min.insync.replicas"
_RETENTION = "retention.ms", "retention.bytes"


def spans(admin: AdminClient, places: list[Place], timeout: float = TIMEOUT) -> dict[Place, range]:
    """Return the offsets that can be read now: not deleted, nor behind an open transaction."""
    if not places:
        return {}
    starts, stops = (
        admin.list_offsets(
            {TopicPartition(*place): end for place in places},
            isolation_level=IsolationLevel.READ_COMMITTED,
            request_timeout=timeout,
        )
        for end in (OffsetSpec.earliest(), OffsetSpec.latest())
    )
    return {
        (tp.topic, tp.partition): range(start.result().offset, stops[tp].result().offset)
        for tp, start in starts.items()
    }


def identities(
    admin: AdminClient, names: Iterable[str], timeout: float = TIMEOUT
) -> dict[str, str]:
    """Return what tells each topic from any other that had its name, on any cluster."""
    asked = admin.describe_topics(TopicCollection(list(names)), request_timeout=timeout)
    return {name: str(answer.result().topic_id) for name, answer in asked.items()}


def settings_of(admin: AdminClient, names: Iterable[str]) -> dict[str, Settings]:
    """Return the settings of each topic."""
    if not (wanted := [ConfigResource("topic", name) for name in set(names)]):
        return {}
    return {
        resource.name: {n: entry.value for n, entry in answer.result().items() if entry.value}
        for resource, answer in admin.describe_configs(wanted, request_timeout=TIMEOUT).items()
    }


def inherited(sources: Iterable[Settings]) -> dict[str, str]:
    """Return the settings under which a topic takes and keeps all that any of `sources` does."""
    sources = list(sources)
    settings = {}
    for name in *_RETENTION, _BEFORE, _AFTER, _EITHER, _SIZE, _REPLICAS:
        if limits := [_limit(each, name) for each in sources if name in each]:
            most = max(*limits, MESSAGE_BYTES if name == _SIZE else 0)
            settings[name] = "-1" if most == math.inf else str(most)
    if len(kinds := {each[_TYPE] for each in sources if _TYPE in each}) == 1:
        settings[_TYPE] = kinds.pop()
    return settings


def for_changelog(settings: Settings) -> dict[str, str]:
    """Return those of the `inherited` settings that suit a changelog, whose records are all new."""
    shared = {name: settings[name] for name in (_SIZE, _REPLICAS) if name in settings}
    return shared | {"segment.bytes": str(CHANGELOG_SEGMENT)}


def shortfalls(actual: Settings, wanted: Settings) -> Iterator[str]:
    """Say how a topic would drop results that one with the `inherited` settings would keep."""
    if "compact" in actual.get("cleanup.policy", ""):
        yield "it is compacted, so it keeps only the last result of each key"
    for name in *_RETENTION, _SIZE:
        if name in actual and name in wanted and _limit(actual, name) < _limit(wanted, name):
            yield f"its {name} is {actual[name]}, where the input needs {wanted[name]}"


def _limit(settings: Settings, name: str) -> float:
    """Return a limit as a number. A topic that is only compacted has none on its retention."""
    kept = name in _RETENTION and settings.get("cleanup.policy") == "compact"
    return math.inf if kept or int(settings[name]) < 0 else int(settings[name])


class Timestamps:
    """The timestamps, from `earliest` to `latest`, that all the topics which we write accept."""

    def __init__(self) -> None:
        self._before = self._after = math.inf
        self._noticed = False
        self.refresh()

    def narrow_to(self, topics: Iterable[Settings]) -> None:
        """Keep to the rules of these topics too."""
        for each in topics:
            if each.get(_TYPE) != "LogAppendTime":
                either = each.get(_EITHER, math.inf)
                self._before = min(self._before, float(each.get(_BEFORE, either)))
                self._after = min(self._after, float(each.get(_AFTER, either)))
        self.refresh()

    def refresh(self) -> int:
        """Move the bounds to the present, and return that."""
        now = int(time.time() * 1000)
        before, after = (max(span - SKEW, span / 2) for span in (self._before, self._after))
        self.earliest, self.latest = max(now - before, 0), now + after
        return now

    def accepted(self, timestamp: int, origin: Any) -> int:
        """Return the timestamp if it is accepted, or else the present."""
        now = self.refresh()
        if self.earliest <= timestamp <= self.latest:
            return timestamp
        if not self._noticed:
            self._noticed = True
            logger.warning(
                "The message from %s[%d] at offset %d has a timestamp that a topic of results "
                "would refuse. Such results get the present time",
                *origin,
            )
        return now
