"""Messages in a schema registry's framing, turned into JSON by confluent-kafka's deserialisers."""

import base64
import decimal
import uuid
from collections.abc import Callable, Mapping
from threading import Event
from typing import Any

import httpx
import orjson
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.schema_registry.json_schema import JSONDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from .errors import Stopped, WorkerError, logger
from .limits import MAX_MESSAGE
from .records import SCHEMA_HEADER

# Seconds for a request, which must end well within a transaction's timeout, and between two.
TIMEOUT = 3.0
PAUSE = 1.0
# The registry's code for an id that it does not have. Any other 404 is from a wrong address.
NO_SUCH_SCHEMA = 40403


class _DownError(Exception):
    """The registry gives no answer for now."""


class Registry:
    """Decodes Avro and JSON Schema values. It raises ValueError for settings that are refused."""

    def __init__(self, url: str, settings: Mapping[str, Any], stop: Event) -> None:
        self._url = url
        self._stop = stop
        self._away = False
        try:
            self._client = SchemaRegistryClient(
                {**settings, "url": url, "timeout": TIMEOUT, "max.retries": 0}
            )
        except (OSError, TypeError, ValueError) as error:
            raise ValueError(f"the schema registry's settings are refused: {error}") from None
        self._readers = {
            "AVRO": AvroDeserializer(self._client),
            "JSON": JSONDeserializer(None, schema_registry_client=self._client),
        }

    def as_json(
        self, value: bytes, topic: str, headers: Any, *, before_wait: Callable[[], None]
    ) -> bytes:
        """Return a value as JSON, or raise ValueError if the message is at fault.

        One without the framing is taken to be JSON already. While the registry is down, this waits.
        """
        while True:
            try:
                return self._as_json(value, topic, headers)
            except _DownError as error:
                before_wait()
                self._wait(error)

    def _as_json(self, value: bytes, topic: str, headers: Any) -> bytes:
        frame = dict(headers or ()).get(SCHEMA_HEADER) or value
        if frame[:1] not in (b"\0", b"\1"):
            return value
        try:
            record = self._decode(frame, value, topic, headers)
        except (httpx.HTTPError, orjson.JSONDecodeError, SchemaRegistryError) as error:
            raise self._explained(error) from None
        except (MemoryError, _DownError):
            raise
        except Exception as error:  # Each schema's reader has errors of its own for bad bytes.
            detail = str(error) or "it is cut short"
            raise ValueError(f"the message cannot be read by its schema: {detail}") from None
        if self._away:
            self._away = False
            logger.info("The schema registry answers again")
        data = orjson.dumps(record, default=_plain)
        if len(data) > MAX_MESSAGE:
            raise ValueError(
                f"the message has {len(data):,} bytes as JSON; keep it to {MAX_MESSAGE:,} or fewer"
            )
        return data

    def _wait(self, error: _DownError) -> None:
        """Pause before the next attempt, or raise `Stopped`."""
        if not self._away:
            self._away = True
            logger.warning(
                "The schema registry at %s is down: %s. Waiting for it", self._url, error
            )
        if self._stop.wait(PAUSE):
            raise Stopped

    def _decode(self, frame: bytes, value: bytes, topic: str, headers: Any) -> Any:
        if len(frame) < (5 if frame[0] == 0 else 17):
            raise EOFError
        guid = None if frame[0] == 0 else str(uuid.UUID(bytes=frame[1:17]))
        try:
            # The readers ask for the same, and then find it in the client's cache.
            if guid is None:
                schema = self._client.get_schema(int.from_bytes(frame[1:5]), f"{topic}-value")
            else:
                schema = self._client.get_schema_by_guid(guid)
        except (KeyError, TypeError, ValueError) as error:
            raise _DownError(f"its answer is no schema ({error})") from None
        if not schema.schema_str:
            self._client.clear_caches()
            raise _DownError("its answer is no schema")
        kind = schema.schema_type or "AVRO"
        if kind not in self._readers:
            raise ValueError(f"it is {kind.title()}; only Avro and JSON Schema are supported")
        return self._readers[kind](value, SerializationContext(topic, MessageField.VALUE, headers))

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, orjson.JSONDecodeError):
            return ValueError(f"the message is not valid JSON after its schema's id: {error}")
        if not isinstance(error, SchemaRegistryError):
            return _DownError(str(error) or type(error).__name__)
        status = error.http_status_code
        if error.error_code == NO_SUCH_SCHEMA:
            return ValueError(f"the registry does not have its schema: {error.error_message}")
        if status >= 500 or status in (408, 429):
            return _DownError(f"HTTP status {status}")
        fix = "basic.auth.user.info in --client-config" if status in (401, 403) else "the address"
        return WorkerError(
            f"the schema registry at {self._url} answers with HTTP status {status}; check {fix}"
        )


def _plain(value: Any) -> Any:
    """Return what JSON holds in place of one of Avro's other types."""
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    raise TypeError
