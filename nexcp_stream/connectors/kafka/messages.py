"""The checks on a message, and what becomes of a bad one."""

import base64
from typing import Any, NamedTuple

import orjson
from quixstreams import message_context
from quixstreams.models import Topic

from .engine import Engine
from .errors import logger
from .figures import Figures
from .limits import EXCERPT, MAX_HEADERS, MAX_KEY, MAX_MESSAGE, MAX_REASON


class Origin(NamedTuple):
    """Where a message was read."""

    topic: str
    partition: int
    offset: int

    @classmethod
    def current(cls) -> "Origin":
        context = message_context()
        return cls(context.topic, context.partition, context.offset)


def checked_key(key: Any) -> bytes:
    """Return the bytes that pick a message's model."""
    if key is None:
        raise ValueError("the message has no key; the key picks the model, so give it one")
    raw = key if type(key) is bytes else as_bytes(key)
    if len(raw) > MAX_KEY:
        raise ValueError(f"the key has {len(raw):,} bytes; shorten it to {MAX_KEY:,} or fewer")
    return raw


def check_value(value: Any, headers: Any) -> None:
    """Refuse a message that has no value, or whose results might be too large to send."""
    if value is None:
        raise ValueError("the message has no value (a tombstone); send a JSON object")
    size = len(value) if type(value) is bytes else message_context().size
    if headers:
        size += _size(headers)
    if size > MAX_MESSAGE:
        raise ValueError(f"the message has {size:,} bytes; keep it to {MAX_MESSAGE:,} or fewer")


def _size(headers: Any) -> int:
    pairs = headers.items() if isinstance(headers, dict) else headers or ()
    # Each header also costs a few bytes for its two lengths.
    return sum(len(name.encode()) + len(content or b"") + 8 for name, content in pairs)


def as_bytes(part: Any) -> bytes:
    """Return a key or value as bytes, also if its topic has decoded it."""
    if isinstance(part, bytes):
        return part
    return part.encode() if isinstance(part, str) else orjson.dumps(part)


class DeadLetters:
    """Counts bad messages, and sends each to a topic, or else to the log.

    The producer is the application's own, so a letter is part of the running transaction.
    """

    def __init__(self, engine: Engine, topic: Topic | None, figures: Figures) -> None:
        self._engine = engine
        self._topic = topic
        self._figures = figures

    def send(self, key: Any, value: Any, headers: Any, origin: Origin, error: Exception) -> None:
        self._figures.counts.records += 1
        self._figures.counts.dead_letters += 1
        count = self._figures.total.dead_letters + self._figures.counts.dead_letters
        expected = isinstance(error, ValueError | TypeError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        reason = reason[:MAX_REASON].encode(errors="backslashreplace").decode()
        if self._topic is None:
            logger.warning(
                "Skipped bad message %d, from %s[%d] at offset %d: %r", count, *origin, reason
            )
            return
        if str(count).rstrip("0") == "1":
            logger.warning("Bad messages so far: %d. They are in %s", count, self._topic.name)
        raw_key = _original(key)
        if _size(headers) > MAX_HEADERS:
            headers = None
        body = letter(_original(value), origin, reason, MAX_MESSAGE - _size(headers))
        self._engine.produce(self._topic, body, raw_key and raw_key[:MAX_KEY], headers)


def letter(value: bytes | None, origin: Origin, reason: str, room: int = MAX_MESSAGE) -> bytes:
    """Return a dead letter: JSON that holds the value whole, or its start if that cannot fit."""
    head = {"reason": reason, **origin._asdict()}
    whole = orjson.dumps({**head, **_quoted(value)})
    if value is None or len(whole) <= room:
        return whole
    return orjson.dumps({**head, **_quoted(value[:EXCERPT]), "truncated_from": len(value)})


def _quoted(value: bytes | None) -> dict[str, str | None]:
    if value is None:
        return {"value": None}
    try:
        return {"value": value.decode()}
    except UnicodeDecodeError:
        return {"value_base64": base64.b64encode(value).decode()}


def _original(part: Any) -> bytes | None:
    try:
        return None if part is None else as_bytes(part)
    except (TypeError, ValueError):
        return f"<a {type(part).__name__} that JSON cannot hold>".encode()
