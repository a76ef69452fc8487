"""Messages in a schema registry's framing, turned into JSON by confluent-kafka's deserialisers."""

import contextlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from threading import Event
from typing import Any

import httpx
import orjson
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.error import OAuthTokenError, SchemaRegistryError
from confluent_kafka.schema_registry.json_schema import JSONDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from .avro import AvroAsJson
from .errors import Stopped, WorkerError, logger
from .limits import MAX_MESSAGE
from .records import SCHEMA_HEADER

# Seconds for a request, which must end well within a transaction's timeout, and between two.
TIMEOUT = 3.0
PAUSE = 1.0
# The registry's code for an id that it does not have.
NO_SUCH_SCHEMA = 40403
# The token endpoint's codes for a request that will never be granted (RFC 6749, section 5.2).
REFUSALS = {"invalid_client", "invalid_grant", "invalid_scope", "unauthorized_client"}


class _DownError(Exception):
    """The registry gives no answer for now."""


class Registry:
    """Decodes Avro and JSON Schema values. It raises ValueError for settings that are refused."""

    def __init__(
        self, url: str, settings: Mapping[str, Any], stop: Event, missing: Iterable[str] = ()
    ) -> None:
        self._url = url
        self._stop = stop
        self._avro = AvroAsJson(missing)
        self._away = self._has_answered = False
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
        for is_address_sure in False, True:
            try:
                schema, record = self._decode(frame, value, topic, headers)
                break
            except SchemaRegistryError as error:
                if is_address_sure or error.error_code == NO_SUCH_SCHEMA:
                    reason = error.error_message or f"HTTP status {error.http_status_code}"
                    raise ValueError(f"the registry does not have its schema: {reason}") from None
            # A registry may answer a senseless id just as a wrong address does. So it is asked
            # something else, and then the same again, in case it was away for a moment.
            self._check_address()
        self._has_answered = True
        if self._away:
            self._away = False
            logger.info("The schema registry answers again")
        is_avro = schema.schema_type in (None, "AVRO")
        data = self._avro.dumps(record, schema.schema_str) if is_avro else orjson.dumps(record)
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

    def _check_address(self) -> None:
        try:
            with self._asking():
                kinds = self._client.get_schema_types()
        except (SchemaRegistryError, ValueError):
            kinds = None
        if isinstance(kinds, list):
            return
        if self._has_answered:  # A proxy says this while the registry behind it is away.
            raise _DownError("its address leads to no registry")
        raise WorkerError(f"there is no schema registry at {self._url}; check the address")

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        """Raise our own errors for the failures that no message is to blame for."""
        try:
            yield
        except httpx.HTTPError as error:
            raise _DownError(str(error) or type(error).__name__) from None
        except OAuthTokenError as error:
            if (code := getattr(error.__context__, "error", None)) in REFUSALS:
                raise WorkerError(
                    f"the schema registry's token endpoint answers {code!r}; "
                    "check the bearer.auth settings in --client-config"
                ) from None
            cause = str(error.__context__).partition("\n")[0]
            raise _DownError(f"its token endpoint gives no token ({cause})") from None
        except SchemaRegistryError as error:
            status = error.http_status_code
            if status >= 500 or status in (408, 429):
                raise _DownError(f"HTTP status {status}") from None
            if status in (401, 403):
                raise WorkerError(
                    f"the schema registry at {self._url} answers with HTTP status {status}; "
                    "check basic.auth.user.info or the bearer.auth settings in --client-config"
                ) from None
            raise

    def _decode(self, frame: bytes, value: bytes, topic: str, headers: Any) -> tuple[Schema, Any]:
        try:
            with self._asking():
                schema = self._schema(frame, topic)
                context = SerializationContext(topic, MessageField.VALUE, headers)
                return schema, self._readers[schema.schema_type or "AVRO"](value, context)
        except (MemoryError, SchemaRegistryError, WorkerError, _DownError):
            raise
        except orjson.JSONDecodeError as error:
            raise ValueError(
                f"the message is not valid JSON after its schema's id: {error}"
            ) from None
        except Exception as error:  # Each schema's reader has errors of its own for bad bytes.
            detail = str(error) or "it is cut short"
            raise ValueError(f"the message cannot be read by its schema: {detail}") from None

    def _schema(self, frame: bytes, topic: str) -> Schema:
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
        return schema
