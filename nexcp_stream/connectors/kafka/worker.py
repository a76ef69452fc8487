"""The process behind ``nexcp kafka``: one Quix application, rebuilt whenever Kafka rejects it."""

import gc
import logging
import re
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from quixstreams import Application
from quixstreams.exceptions import QuixException
from quixstreams.state.exceptions import InvalidStoreChangelogOffset, StateRecoveryOffsetOutOfRange
from quixstreams.state.rocksdb import RocksDBOptions

from ...stream.loop import Loop
from .cluster import Cluster, UnreachableError, absence
from .config import ClientConfig
from .errors import WorkerError, logger
from .folder import Home, claim
from .pipeline import Pipeline

STORE = "nexcp"
# A worker gives up after this many failures in a row, unless the cluster is away.
ATTEMPTS = 5
# A failure after this many seconds of work starts a new count.
HEALTHY = 60.0
MB = 2**20
# The live models are the cache, so RocksDB needs little of its own.
ROCKSDB = RocksDBOptions(
    write_buffer_size=16 * MB, max_write_buffer_number=2, block_cache_size=16 * MB
)


@dataclass(frozen=True, kw_only=True)
class Job:
    """Where a worker reads, writes and keeps its state."""

    broker: str
    group: str
    state_dir: Path
    input: str
    output: str
    labels: str | None
    outcomes: str | None
    dead_letter: str | None
    commit_interval: float
    cache_mb: float
    missing: tuple[str, ...]

    @property
    def sources(self) -> list[str]:
        return [name for name in (self.input, self.labels) if name]

    @property
    def sinks(self) -> list[str]:
        return [name for name in (self.output, self.outcomes, self.dead_letter) if name]


class _Application(Application):
    def _run_dataframe(self, sink: Callable[..., None] | None = None) -> None:
        """Leave the group after the last commit, so that the others take over at once.

        A member with a fixed identity does not leave when it closes, only when it unsubscribes.
        """
        super()._run_dataframe(sink)
        self._consumer.unsubscribe()
        for _ in range(3):
            self._consumer.poll(0.1)


def serve(job: Job, loop: Loop, config: ClientConfig, stop: Event) -> None:
    """Work until `stop` is set.

    Quix Streams ends an application whose commit is rejected, as after a pause or a broker's
    restart. Nothing of that commit is visible, so a new application simply does it again.
    """
    cluster = Cluster(job.broker, config)
    with claim(job.state_dir) as home:
        _prepare_topics(job, cluster, stop)
        failures = 0
        while not stop.is_set():
            started = time.monotonic()
            try:
                _session(job, loop, config, cluster, home, stop)
                return
            except (KafkaException, QuixException, UnreachableError) as error:
                cause = _cause(error)
            failures = 1 if time.monotonic() - started > HEALTHY else failures + 1
            if failures == ATTEMPTS:
                raise WorkerError(f"giving up after {ATTEMPTS} failures in a row: {cause}")
            logger.warning("Going back to the last commit: %s", cause)
            gc.collect()  # The old clients are in cycles, and stay connected until collected.
            stop.wait(failures / 2)
            if _await_cluster(cluster, stop):
                failures = 0


def _session(
    job: Job, loop: Loop, config: ClientConfig, cluster: Cluster, home: Home, stop: Event
) -> None:
    app = _application(job, config, home)
    read = {
        name: app.dataframe(app.topic(name, value_deserializer="bytes")) for name in job.sources
    }
    write = {name: app.topic(name) for name in job.sinks}
    pipeline = Pipeline(
        read[job.input],
        loop,
        labels=read.get(job.labels or ""),
        outcomes=write.get(job.outcomes or ""),
        dead_letter=write.get(job.dead_letter or ""),
        name=STORE,
        cache_mb=job.cache_mb,
        allow_pickle=False,
        missing=job.missing,
    )
    predictions = pipeline.predictions.to_topic(write[job.output])
    # The application has signal handlers of its own, but they miss a signal sent as it starts.
    predictions.processing_context.dataframe_registry.register_periodic_task(
        lambda: app.stop() if stop.is_set() else None
    )
    [changelog] = app._topic_manager.changelog_topics_list
    _drop_foreign_state(app, cluster.topic_id(changelog.name))
    logger.info("Reading %s in group %s", " and ".join(job.sources), job.group)
    try:
        app.run(collect=False)
    finally:
        logger.info(
            "Stopped after %d predictions, %d outcomes and %d bad messages", *pipeline.counts
        )


def _application(job: Job, config: ClientConfig, home: Home) -> Application:
    identity = f"{job.group}-{home.identity}"
    # A member that comes back under its old name gets its old partitions, whatever it asks for.
    member = f"nexcp-{home.identity}-{zlib.crc32(' '.join(job.sources).encode()):08x}"
    return _Application(
        job.broker,
        consumer_group=job.group,
        processing_guarantee="exactly-once",
        auto_offset_reset="earliest",
        auto_recover_from_source_offset_out_of_range=False,
        commit_interval=job.commit_interval,
        consumer_poll_timeout=min(job.commit_interval / 4, 0.1),
        consumer_extra_config=config.of("consumer") | {"group.instance.id": member},
        producer_extra_config=config.of("producer") | {"transactional.id": identity},
        state_dir=home.path,
        rocksdb_options=ROCKSDB,
        on_consumer_error=_raise_quietly,
        on_processing_error=_raise_quietly,
        on_producer_error=_raise_quietly,
        loglevel=None,
    )


def _raise_quietly(error: Exception, message: Any, log: logging.Logger) -> bool:
    """Let an error through without a traceback in the log: `serve` reports it."""
    return False


def _prepare_topics(job: Job, cluster: Cluster, stop: Event) -> None:
    """Wait for the topics to read, and create those to write."""
    topics = cluster.topics()
    for name in job.sources:
        if name not in topics:
            logger.warning("%s. Waiting for it", absence(name, topics))
        while name not in topics:
            if stop.wait(0.5):
                return
            topics = cluster.topics()
    _check_labels_unchanged(job, list(topics))
    cluster.create(job.sinks, like=topics[job.input])


def _check_labels_unchanged(job: Job, topics: list[str]) -> None:
    """Refuse to add or drop the labels topic, which would move the state and leave it behind."""
    plain = f"changelog__{job.group}--{job.input}--{STORE}"
    if job.labels and plain in topics:
        raise WorkerError(
            f"group {job.group!r} has run without a labels topic; to add one, use a new group"
        )
    # Topics of one partition are merged in place, so only their changelog tells of it.
    group = re.escape(job.group)
    merged = (
        f"repartition__{group}--(.+)--{STORE}|changelog__{group}--(.+)--groupby--{STORE}--{STORE}"
    )
    for name in topics:
        if match := re.fullmatch(merged, name):
            sources = match[1] or match[2]
            used = f"--{job.input}--" in f"--{sources}--"
            if used and sources != "--".join(sorted(job.sources)):
                raise WorkerError(
                    f"group {job.group!r} has run on {sources.replace('--', ' and ')}; "
                    "read the same topics, or use a new group"
                )


def _drop_foreign_state(app: Application, changelog_id: str) -> None:
    """Clear a local copy of some other changelog, such as that of a broker since wiped."""
    marker = app.config.state_dir / app.config.consumer_group / "changelog"
    if not marker.exists() or marker.read_text() != changelog_id:
        app.clear_state()
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.write_text(changelog_id)


def _await_cluster(cluster: Cluster, stop: Event) -> bool:
    """Return once the cluster answers, and say whether it had been away."""
    away = False
    while not stop.is_set():
        try:
            cluster.topics()
            break
        except UnreachableError as error:
            if not away:
                logger.warning("%s. Waiting for it", error)
            away = True
    return away


def _cause(error: BaseException) -> str:
    """Describe a failure that another attempt may mend, and raise for any other."""
    if isinstance(error, StateRecoveryOffsetOutOfRange):
        raise WorkerError(
            "Kafka has deleted messages that this group had not read yet; move the group's offsets "
            "forward to go on without them, or start over with a new group"
        ) from error
    if isinstance(error, InvalidStoreChangelogOffset):
        raise WorkerError("the state folder is ahead of Kafka; delete the folder") from error
    while error.__cause__ is not None:
        error = error.__cause__
    detail = getattr(error, "error", error.args[0] if error.args else None)
    if not isinstance(detail, KafkaError):
        return str(error)
    if detail.code() == KafkaError.FENCED_INSTANCE_ID or "instance.id" in detail.str():
        raise WorkerError(
            "another worker runs on a copy of this state folder; give each an empty one to start"
        ) from error
    return str(detail.str())
