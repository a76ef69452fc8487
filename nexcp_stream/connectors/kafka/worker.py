"""The process behind ``nexcp kafka``: one Quix application, rebuilt whenever Kafka rejects it."""

import contextlib
import gc
import logging
import time
import zlib
from threading import Event
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from quixstreams import Application
from quixstreams.exceptions import QuixException
from quixstreams.models.topics.exceptions import (
    CreateTopicFailure,
    TopicConfigurationMismatch,
    TopicPermissionError,
)
from quixstreams.state.exceptions import InvalidStoreChangelogOffset
from quixstreams.state.rocksdb import RocksDBOptions

from ...stream.loop import Loop
from . import topics
from .cluster import Cluster, UnreachableError, denied
from .config import ClientConfig
from .engine import WorkerApplication
from .errors import OffsetsAheadError, Stopped, WorkerError, logger
from .figures import Figures
from .folder import Home, claim
from .history import History
from .job import STORE, Job, prepare_topics
from .metrics import Watch, serving
from .pipeline import Options, Pipeline
from .registry import Registry

# A worker gives up after this many failures in a row, unless the cluster is away.
ATTEMPTS = 5
# A failure after this many seconds of work starts a new count.
HEALTHY = 60.0
MB = 2**20
# The live models are the cache, so RocksDB needs little of its own.
ROCKSDB = RocksDBOptions(
    write_buffer_size=16 * MB, max_write_buffer_number=2, block_cache_size=16 * MB
)


def serve(job: Job, loop: Loop, history: History | None, config: ClientConfig, stop: Event) -> None:
    """Work until `stop` is set."""
    cluster, figures = Cluster(job.broker, config), Figures()
    url = job.schema_registry
    options = Options(
        name=STORE,
        cache_mb=job.cache_mb,
        key_ttl=job.key_ttl,
        accept_loss=job.accept_loss,
        missing=job.missing,
        history=history,
        registry=None if url is None else Registry(url, config.of_registry(), stop, job.missing),
    )
    watch = Watch(figures, cluster.spans)
    # The libraries' objects live for good, and models hold few cycles, so the collector would
    # spend most of its time in vain.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
    with claim(job.state_dir) as home, contextlib.ExitStack() as stack:
        if job.metrics is not None:
            port = stack.enter_context(serving(watch, *job.metrics))
            logger.info("Serving /metrics and /healthz on %s:%d", job.metrics[0], port)
        cluster.topics()  # A cluster that is away at the start is an error, and is not waited for.
        stack.enter_context(watch.running())
        with contextlib.suppress(Stopped):
            _Worker(job, loop, options, config, cluster, home, figures, stop).run()
    total = figures.total
    logger.info(
        "Stopped after %d predictions, %d outcomes and %d bad messages",
        *(total.predictions, total.outcomes, total.dead_letters),
    )


class _Worker:
    def __init__(
        self,
        job: Job,
        loop: Loop,
        options: Options,
        config: ClientConfig,
        cluster: Cluster,
        home: Home,
        figures: Figures,
        stop: Event,
    ) -> None:
        self._job, self._loop, self._options, self._config = job, loop, options, config
        self._cluster, self._home, self._figures, self._stop = cluster, home, figures, stop
        self._transactional_id = f"{job.group}-{home.identity}"

    def run(self) -> None:
        """Run one application after another.

        Quix Streams ends an application whose commit is rejected, as after a pause or a broker's
        restart. Nothing of that commit is visible, so a new application simply does it again.
        """
        failures = 0
        while not self._stop.is_set():
            started = time.monotonic()
            try:
                self._session()
                return
            except OffsetsAheadError:
                if failures:
                    raise
                cause = "the state is behind the group's offsets"
            except (KafkaException, QuixException, UnreachableError) as error:
                cause = _cause(error, self._job.group, self._transactional_id)
            failures = 1 if time.monotonic() - started > HEALTHY else failures + 1
            if failures == ATTEMPTS:
                raise WorkerError(f"giving up after {ATTEMPTS} failures in a row: {cause}")
            logger.warning("Going back to the last commit: %s", cause)
            self._figures.roll_back()
            gc.collect()  # The old clients are in cycles, and stay connected until collected.
            self._stop.wait(failures / 2)
            if self._await_cluster():
                failures = 0

    def _session(self) -> None:
        job, cluster = self._job, self._cluster
        prepare_topics(job, cluster, self._stop)
        cluster.require_transactions(self._transactional_id)
        app = self._application()
        read = {
            name: app.dataframe(app.topic(name, value_deserializer="bytes")) for name in job.sources
        }
        write = {name: app.topic(name) for name in job.sinks}
        pipeline = Pipeline(
            read[job.input],
            self._loop,
            self._options,
            labels=read.get(job.labels or ""),
            outcomes=write.get(job.outcomes or ""),
            dead_letter=write.get(job.dead_letter or ""),
            output=write[job.output],
            figures=self._figures,
            # The application has signal handlers of its own, but they miss one sent as it starts.
            on_tick=lambda: self._stop.is_set() and app.stop(),
        )
        merged = {topic.name for topic in pipeline.predictions.topics} - read.keys()
        cluster.require(dict.fromkeys([*pipeline.changelogs, *merged], ("Read", "Write")))
        _drop_foreign_state(app, topics.identities(cluster.admin, pipeline.changelogs))
        logger.info("Reading %s in group %s", " and ".join(job.sources), job.group)
        app.run(collect=False)

    def _application(self) -> Application:
        job, config, identity = self._job, self._config, self._home.identity
        # A member that comes back under its old name gets its old partitions, whatever it asks for.
        member = f"nexcp-{identity}-{zlib.crc32(' '.join(job.sources).encode()):08x}"
        transactional = {"transactional.id": self._transactional_id}
        return WorkerApplication(
            job.broker,
            consumer_group=job.group,
            processing_guarantee="exactly-once",
            auto_offset_reset="error",
            commit_interval=job.commit_interval,
            consumer_poll_timeout=min(job.commit_interval / 4, 0.1),
            consumer_extra_config=config.of("consumer") | {"group.instance.id": member},
            producer_extra_config=config.of("producer") | transactional,
            state_dir=self._home.path,
            rocksdb_options=ROCKSDB,
            on_consumer_error=_raise_quietly,
            on_processing_error=_raise_quietly,
            on_producer_error=_raise_quietly,
            loglevel=None,
        )

    def _await_cluster(self) -> bool:
        """Return once the cluster answers, and say whether it had been away."""
        away = False
        while not self._stop.is_set():
            try:
                self._cluster.topics()
                break
            except UnreachableError as error:
                if not away:
                    logger.warning("%s. Waiting for it", error)
                away = True
        return away


def _raise_quietly(error: Exception, message: Any, log: logging.Logger) -> bool:
    """Let an error through without a traceback in the log: the worker reports it."""
    return False


def _drop_foreign_state(app: Application, changelogs: dict[str, str]) -> None:
    """Clear a local copy of some other changelog, such as that of a broker since wiped."""
    marker = app.config.state_dir / app.config.consumer_group / "changelog"
    known = set(marker.read_text().split()) if marker.exists() else set()
    if not known or not known <= set(changelogs.values()):
        app.clear_state()
    marker.parent.mkdir(parents=True, exist_ok=True)
    if known != set(changelogs.values()):
        marker.write_text("\n".join(changelogs.values()))


def _cause(error: BaseException, group: str, transactional_id: str) -> str:
    """Describe a failure that another attempt may mend, and raise for any other."""
    if isinstance(error, InvalidStoreChangelogOffset):
        raise WorkerError("the state folder is ahead of Kafka; delete the folder") from error
    if isinstance(error, TopicConfigurationMismatch):
        raise WorkerError(
            f"the input no longer has the partitions that group {group!r} began with, so keys "
            "have moved away from their models; start over with a new group"
        ) from error
    if isinstance(error, TopicPermissionError) or (
        isinstance(error, CreateTopicFailure) and '"Create"' in str(error)
    ):
        own = f"the topics that begin 'changelog__{group}--' or 'repartition__{group}--'"
        raise denied("Create, Read, Write or DescribeConfigs", own) from error
    while error.__cause__ is not None:
        error = error.__cause__
    if isinstance(error, WorkerError):  # Quix Streams wraps what is raised during a rebalance.
        raise error
    detail = getattr(error, "error", error.args[0] if error.args else None)
    if not isinstance(detail, KafkaError):
        return str(error)
    if detail.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        raise denied("Read", f"group {group!r}") from error
    if detail.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        raise denied("Write", f"transactional id {transactional_id!r}") from error
    if detail.code() == KafkaError.FENCED_INSTANCE_ID or "instance.id" in detail.str():
        raise WorkerError(
            "another worker runs on a copy of this state folder; give each an empty one to start"
        ) from error
    return str(detail.str())
