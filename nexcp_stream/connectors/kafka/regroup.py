"""Brings each key's records and labels to one partition, however their topics are partitioned.

Producers differ in how they map a key to a partition, and nothing in a topic says which way was
used. So both topics are copied, in order of timestamp, into one that is partitioned by key.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.models import Deserializer, SerializationContext, Serializer
from quixstreams.models.serializers.simple_types import BytesDeserializer, BytesSerializer

from .engine import Engine, expand
from .messages import DeadLetters, Origin, as_bytes, check_value, checked_key
from .topics import Timestamps


class Envelope(NamedTuple):
    """A message in the merged topic. `key` is None if it is the bytes that the topic holds."""

    value: bytes
    label: bool
    origin: Origin
    key: Any


Keyed = tuple[bytes, Envelope]


class _Packer(Serializer):
    """Writes a line of JSON about the message, then its value. This is a format for good."""

    def __call__(self, value: Keyed, ctx: SerializationContext) -> bytes:
        envelope = value[1]
        head = orjson.dumps([envelope.label, *envelope.origin, envelope.key])
        return b"%s\n%s" % (head, envelope.value)


class _Unpacker(Deserializer):
    def __call__(self, value: bytes, ctx: SerializationContext) -> Keyed:
        head, _, body = value.partition(b"\n")
        label, topic, partition, offset, key = orjson.loads(head)
        return b"", Envelope(body, label, Origin(topic, partition, offset), key)


def regroup(
    records: StreamingDataFrame,
    labels: StreamingDataFrame,
    *,
    engine: Engine,
    name: str,
    settings: Mapping[str, str],
    timestamps: Timestamps,
    dead_letters: DeadLetters,
) -> StreamingDataFrame:
    """Return one stream of envelopes, in which a key keeps to a partition."""

    def wrapped(sdf: StreamingDataFrame, label: bool) -> StreamingDataFrame:
        def wrap(value: Any, key: Any, timestamp: int, headers: Any) -> list[Any]:
            origin = Origin.current()
            try:
                raw_key = checked_key(key)
                raw = as_bytes(value)
                check_value(None if value is None else raw, headers)
            except (TypeError, ValueError) as error:
                dead_letters.send(key, value, headers, origin, error)
                return []
            if not timestamps.earliest <= timestamp <= timestamps.latest:
                timestamp = timestamps.accepted(timestamp, origin)
            envelope = Envelope(raw, label, origin, None if key is raw_key else key)
            return [((raw_key, envelope), key, timestamp, headers)]

        return expand(sdf, wrap)

    engine.merge_past_open_transactions()
    grouped = engine.group_by(
        wrapped(records, False).concat(wrapped(labels, True)),
        settings,
        key=lambda keyed: keyed[0],
        name=name,
        key_serializer=BytesSerializer(),
        key_deserializer=BytesDeserializer(),
        value_serializer=_Packer(),
        value_deserializer=_Unpacker(),  # type: ignore[no-untyped-call]
    )
    return grouped.apply(lambda keyed: keyed[1])
