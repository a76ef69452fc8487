"""``nexcp kafka``: a worker between Kafka topics."""

import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from ..connectors.kafka.limits import MAX_FORECAST_CELLS, MAX_PENDING
from . import values
from .options import F, build, forecast_options, loop_options, model_options

_NAME = re.compile(r"[A-Za-z0-9_-][A-Za-z0-9._-]{0,248}")
_TOPICS = "input", "labels", "output", "outcomes", "dead_letter"
# librdkafka's lines on a consumer setting that the producer is also given, on a failed connection
# that it reports as an error too, and on the normal wait for an old transaction to be aborted.
# The last is Quix Streams' line before an error that the worker reports itself.
_NOISE = "CONFWARN", "FAIL [", "GETPID", "Application is stopping due to failure"


def _checked_name(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    if name is not None and not _NAME.fullmatch(name):
        raise click.BadParameter(f"got {name!r}; use letters, digits, '.', '_' and '-'")
    return name


def _one_group(context: click.Context, option: click.Parameter, names: tuple[str, ...]) -> Any:
    if len(names) > 1:  # The last would count, and the worker would begin a new group.
        raise click.BadParameter(
            "it is given twice; give the consumer group once. For scores by group, write --groups"
        )
    return _checked_name(context, option, names[0] if names else None)


def _checked_broker(_: click.Context, __: click.Parameter, broker: str) -> str:
    if "@" in broker:  # It is not quoted, since it may hold a password.
        raise click.BadParameter("give only HOST:PORT; credentials go in --client-config")
    for address in broker.split(","):
        host, _colon, port = address.strip().rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise click.BadParameter(f"got {address!r}; write HOST:PORT, such as 127.0.0.1:9092")
    return broker


def _address(_: click.Context, __: click.Parameter, text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _colon, port = text.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise click.BadParameter(f"got {text!r}; write HOST:PORT, such as 127.0.0.1:9464")
    return host.strip("[]"), int(port)


def _checked_url(_: click.Context, __: click.Parameter, url: str | None) -> str | None:
    if url is None:
        return None
    if "@" in url:  # It is not quoted, since it may hold a password.
        raise click.BadParameter("credentials go in --client-config, as basic.auth.user.info")
    for each in url.split(","):
        try:
            parts = urlsplit(each.strip())
            fine = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            fine = False
        if not fine:
            raise click.BadParameter(f"got {each!r}; write a URL, such as http://127.0.0.1:8081")
    return url


def _topic(flag: str, help: str, *, required: bool = False) -> Callable[[F], F]:
    return click.option(flag, metavar="TOPIC", required=required, callback=_checked_name, help=help)


@click.command()
@click.option(
    "--broker",
    metavar="HOST:PORT",
    required=True,
    callback=_checked_broker,
    help="A broker of the cluster, or several with commas.",
)
@_topic("--input", "The records: JSON objects, whose message key picks the model.", required=True)
@_topic("--output", "Gets each prediction with its interval.", required=True)
@click.option(
    "--group",
    metavar="NAME",
    required=True,
    multiple=True,
    callback=_one_group,
    help="Workers with the same group share the work and the models.",
)
@click.option(
    "--state-dir",
    metavar="DIR",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="For a local copy of the models. Kafka holds the original.",
)
@_topic("--labels", "Labels that come apart from their records. Needs --id.")
@_topic("--outcomes", "Gets each label with its interval, whether that covered it, and any alarm.")
@_topic("--dead-letter", "Gets each bad message with the reason. By default it is logged.")
@loop_options(
    "kafka_command",
    "rows",
    "forecasts",
    key={"metavar": "FIELD", "help": "A field that repeats the message key: no feature."},
    max_pending={"default": MAX_PENDING},
)
@model_options
@click.option("--missing", metavar="VALUE", multiple=True, help="A value that means unknown.")
@forecast_options()
@click.option(
    "--start-from",
    "checkpoint",
    metavar="CHECKPOINT",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Start each key from its model in a checkpoint of nexcp run --key or nexcp forecast.",
)
@click.option(
    "--key-ttl",
    metavar="DURATION",
    callback=values.duration,
    help="Forget a key that has had no message for this long, by the messages' timestamps.",
)
@click.option(
    "--schema-registry",
    metavar="URL",
    callback=_checked_url,
    help="Read Avro and JSON Schema values through this registry.",
)
@click.option(
    "--metrics",
    metavar="HOST:PORT",
    callback=_address,
    help="Serve /metrics for Prometheus, and /healthz.",
)
@click.option(
    "--accept-loss",
    is_flag=True,
    help="Go on where unread messages are gone, or the group's offsets were moved past them.",
)
@click.option(
    "--client-config",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="librdkafka settings as name=value lines, such as those for SASL and TLS. A variable "
    "such as NEXCP_KAFKA_SASL_PASSWORD sets one too.",
)
@click.option(
    "--commit-interval",
    metavar="SECONDS",
    type=click.FloatRange(0.01, 5),
    default=1.0,
    show_default=True,
    help="Results become visible at each commit.",
)
@click.option(
    "--cache-mb",
    metavar="MB",
    type=click.FloatRange(0, 2**20, min_open=True),
    help="The bound on the models kept in memory, by their stored size.  [default: until the "
    "worker holds 60% of its container's memory, or a quarter of the machine's]",
)
def kafka(client_config: Path | None, checkpoint: Path | None, **options: Any) -> None:
    """Put intervals on the records of a Kafka topic, exactly once, with a model for each key.

    Start more workers with the same options to share the partitions.
    """
    from ..connectors.kafka.config import ClientConfig
    from ..connectors.kafka.errors import WorkerError, require_extra

    _check_topics(options)
    try:
        require_extra()
    except ImportError as error:
        raise click.UsageError(str(error)) from None
    try:
        config = ClientConfig.read(client_config, os.environ)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    _start_log(config.formatter())

    from ..connectors.kafka.signals import stop_on_signal

    with stop_on_signal() as stop:
        from ..connectors.kafka.history import start_from
        from ..connectors.kafka.job import Job
        from ..connectors.kafka.worker import serve
        from ..stream.loop import Loop

        horizon = options["horizon"] or 0
        model, settings = build(options)
        if horizon > (most := MAX_FORECAST_CELLS // (2 + len(settings.levels))):
            raise click.UsageError(f"a forecast must fit in a message; lower --horizon to {most:,}")
        try:
            if checkpoint is None:
                loop, history = Loop(model, settings), None
            else:
                loop, history = start_from(checkpoint, model, settings)
            serve(Job(**options), loop, history, config, stop)
        except ValueError as error:
            raise click.UsageError(config.redact(str(error))) from None
        except WorkerError as error:
            raise click.ClickException(config.redact(str(error))) from None


def _check_topics(options: dict[str, Any]) -> None:
    if options["labels"] and not options["id"]:
        raise click.UsageError("--labels needs --id, the field that joins a label to its record")
    if options["outcomes"] and options["horizon"]:
        raise click.UsageError("a forecast has no outcomes to write; leave out --outcomes")
    flags: dict[str, str] = {}
    for role in _TOPICS:
        flag = "--" + role.replace("_", "-")
        if (name := options[role]) and flags.setdefault(name, flag) != flag:
            raise click.UsageError(f"{flags[name]} and {flag} are both {name!r}; give each its own")


def _start_log(formatter: logging.Formatter) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    handler.addFilter(_concerns_user)
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in "nexcp_stream", "quixstreams.state.recovery":
        logging.getLogger(name).setLevel(logging.INFO)


def _concerns_user(record: logging.LogRecord) -> bool:
    text = record.getMessage()
    if record.name == "py.warnings":
        return "DeprecationWarning" not in text  # Between two libraries that Quix Streams imports.
    return not text.startswith(_NOISE)
