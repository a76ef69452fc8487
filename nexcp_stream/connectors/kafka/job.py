"""What a worker is to do, and the topics that must be ready before it does."""

import re
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from . import topics
from .cluster import Cluster, absence
from .errors import Stopped, WorkerError, logger

STORE = "nexcp"


@dataclass(frozen=True, kw_only=True)
class Job:
    """Where a worker reads, writes and keeps its state. The command's help describes each."""

    broker: str
    group: str
    state_dir: Path
    input: str
    output: str
    labels: str | None
    outcomes: str | None
    dead_letter: str | None
    commit_interval: float
    cache_mb: float | None
    missing: tuple[str, ...]
    key_ttl: float | None
    accept_loss: bool
    metrics: tuple[str, int] | None
    schema_registry: str | None

    @property
    def sources(self) -> list[str]:
        return [name for name in (self.input, self.labels) if name]

    @property
    def sinks(self) -> list[str]:
        return [name for name in (self.output, self.outcomes, self.dead_letter) if name]


def prepare_topics(job: Job, cluster: Cluster, stop: Event) -> None:
    """Wait for the topics to read, create those to write, and check the rights on all."""
    existing = cluster.topics()
    cluster.require(dict.fromkeys(job.sources, ("Read",)) | dict.fromkeys(job.sinks, ("Write",)))
    for name in job.sources:
        if name not in existing:
            logger.warning("%s. Waiting for it", absence(name, existing))
        while name not in existing:
            if stop.wait(0.5):
                raise Stopped
            existing = cluster.topics()
    _check_labels_unchanged(job, list(existing))
    found = topics.settings_of(cluster.admin, existing.keys() & {*job.sources, *job.sinks})
    wanted = topics.inherited(found[name] for name in job.sources)
    cluster.create(job.sinks, existing[job.input], wanted)
    for name in sorted(found.keys() & job.sinks):
        if reasons := list(topics.shortfalls(found[name], wanted)):
            logger.warning("Topic %s can drop results: %s", name, "; ".join(reasons))


def _check_labels_unchanged(job: Job, existing: list[str]) -> None:
    """Refuse to add or drop the labels topic, which would move the state and leave it behind."""
    plain = f"changelog__{job.group}--{job.input}--{STORE}"
    if job.labels and plain in existing:
        raise WorkerError(
            f"group {job.group!r} has run without a labels topic; to add one, use a new group"
        )
    # Topics of one partition are merged in place, so only their changelog tells of it.
    group = re.escape(job.group)
    merged = (
        f"repartition__{group}--(.+)--{STORE}|changelog__{group}--(.+)--groupby--{STORE}--{STORE}"
    )
    for name in existing:
        if match := re.fullmatch(merged, name):
            sources = match[1] or match[2]
            used = f"--{job.input}--" in f"--{sources}--"
            if used and sources != "--".join(sorted(job.sources)):
                raise WorkerError(
                    f"group {job.group!r} has run on {sources.replace('--', ' and ')}; "
                    "read the same topics, or use a new group"
                )
