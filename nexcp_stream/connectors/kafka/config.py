"""Settings for the Kafka clients, read from a file and the environment, and kept out of the log."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Self

ENVIRONMENT_PREFIX = "NEXCP_KAFKA_"
# What Kubernetes sets for a service whose name begins with nexcp-kafka. No setting ends like this.
SERVICE_LINK = re.compile(r"_(SERVICE_HOST|SERVICE_PORT(_.+)?|PORT(_\d+_(TCP|UDP|SCTP)(_.+)?)?)$")
# The settings of the schema registry's client, which may also come without the first of these.
REGISTRY_PREFIXES = "schema.registry.", "basic.auth.", "bearer.auth."

# Exactly-once and the recovery of state rest on these.
RESERVED = {
    "auto.offset.reset",
    "enable.auto.commit",
    "enable.auto.offset.store",
    "enable.idempotence",
    "group.id",
    "group.instance.id",
    "group.protocol",
    "isolation.level",
    "partition.assignment.strategy",
    "transactional.id",
}
# How often a broker looks for overdue transactions. That of a dead worker must be aborted by the
# time its partitions move: while it is open, a restore cannot see what is committed behind it.
SWEEP_MS = 10_000
DEFAULTS = {
    "producer": {"transaction.timeout.ms": 10_000},
    "consumer": {"session.timeout.ms": 20_000, "heartbeat.interval.ms": 1_000},
}
# Quix Streams, or this module, computes with these.
NUMBERS = {"max.poll.interval.ms", "session.timeout.ms", "transaction.timeout.ms"}
NAME = re.compile(r"[a-z][a-z0-9_]*(\.[a-z0-9_]+)*")
SECRET = re.compile(
    r"password|passphrase|secret|key\.pem|jaas|oauthbearer\.config|user\.info|auth\.token$"
)


class ClientConfig:
    """librdkafka settings. One that starts with ``consumer.`` or ``producer.`` is for that client.

    No error of this class quotes a value or a malformed line, since either may be a secret.
    """

    def __init__(self, settings: Mapping[str, str]) -> None:
        self._settings = dict(settings)
        secrets = {value for name, value in settings.items() if value and SECRET.search(name)}
        self._secrets = sorted(secrets, key=len, reverse=True)
        for name in settings:
            if (bare := name.removeprefix("consumer.").removeprefix("producer.")) in RESERVED:
                raise ValueError(f"the worker sets {bare} itself; remove it from the settings")
            if bare in NUMBERS and not settings[name].isdecimal():
                raise ValueError(f"the setting {name} must be a whole number of milliseconds")
        session = self.of("consumer")["session.timeout.ms"]
        if int(self.of("producer")["transaction.timeout.ms"]) + SWEEP_MS > int(session):
            raise ValueError(
                f"transaction.timeout.ms must be at least {SWEEP_MS} below session.timeout.ms, "
                f"which is {session}; lower the one or raise the other"
            )

    @classmethod
    def read(cls, path: Path | None, environment: Mapping[str, str]) -> Self:
        """Read ``name=value`` lines, then variables such as NEXCP_KAFKA_SASL_PASSWORD."""
        settings = {} if path is None else _read_file(path)
        for variable, value in environment.items():
            if variable.startswith(ENVIRONMENT_PREFIX) and not SERVICE_LINK.search(variable):
                settings[variable.removeprefix(ENVIRONMENT_PREFIX).lower().replace("_", ".")] = (
                    value
                )
        # A provider's file names the cluster too, but the command's own argument decides.
        settings.pop("bootstrap.servers", None)
        return cls(settings)

    def of(self, client: str) -> dict[str, str | int]:
        """Return the settings of the ``"consumer"`` or the ``"producer"``."""
        shared, own = {}, {}
        for name, value in self._settings.items():
            prefix, _, rest = name.partition(".")
            if prefix == client:
                own[rest] = value
            elif prefix not in DEFAULTS and not name.startswith(REGISTRY_PREFIXES):
                shared[name] = value
        given = shared | own
        return DEFAULTS[client] | {n: int(v) if n in NUMBERS else v for n, v in given.items()}

    def of_registry(self) -> dict[str, str]:
        """Return the settings of the schema registry's client, without its address."""
        settings = {
            name.removeprefix(REGISTRY_PREFIXES[0]): value
            for name, value in self._settings.items()
            if name.startswith(REGISTRY_PREFIXES)
        }
        settings.pop("basic.auth.credentials.source", None)  # It is for Java's client.
        settings.pop("url", None)
        return settings

    def redact(self, text: str) -> str:
        """Return `text` without any secret among the settings."""
        for secret in self._secrets:
            text = text.replace(secret, "[secret]")
        return text

    def formatter(self) -> logging.Formatter:
        """Return a formatter that redacts each log line, tracebacks included."""
        return _RedactingFormatter(self)


class _RedactingFormatter(logging.Formatter):
    def __init__(self, config: ClientConfig) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
        self._config = config

    def format(self, record: logging.LogRecord) -> str:
        return self._config.redact(super().format(record))


def _read_file(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text; write name=value on each line") from None
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and line[0] not in "#!":
            name, equals, value = map(str.strip, line.partition("="))
            if not equals or not NAME.fullmatch(name):
                raise ValueError(
                    f"{path}, line {number}: write name=value, such as security.protocol=SASL_SSL"
                )
            settings[name] = value
    return settings
