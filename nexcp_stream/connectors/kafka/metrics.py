"""What an operator sees of a running worker: ``/metrics``, ``/healthz`` and a line in the log."""

import contextlib
import logging
import math
import re
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from threading import Event, Thread
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, make_server

from confluent_kafka import KafkaException
from prometheus_client import CollectorRegistry, make_wsgi_app
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.exposition import ThreadingWSGIServer
from prometheus_client.metrics_core import Metric

from .errors import WorkerError, logger
from .figures import Figures
from .topics import Place

# Seconds between two looks at the lag and two lines in the log, and without progress until a
# worker is unhealthy.
LOOK = 2.0
LINE = 60.0
STALL = 30.0
# Seconds without an answer from Kafka after which the log says so.
SILENCE = 10.0
# The clients' lines on a lost connection, each of which comes many times a second.
_LOST_CONNECTION = re.compile(r'code="-(195|193|187|185)"|brokers are down|^REQTMOUT')

# Each metric's name, its field of `Counts`, and its help.
COUNTERS = (
    ("records", "records", "Messages taken, labels and bad ones included."),
    ("predictions", "predictions", "Predictions or forecasts written."),
    ("outcomes", "outcomes", "Labels that met their interval."),
    ("covered", "covered", "Outcomes whose interval held the label."),
    ("alarms", "alarms", "Alarms of the keys' coverage monitors."),
    ("dead_letters", "dead_letters", "Bad messages."),
    ("skipped_offsets", "skipped", "Offsets given up as lost."),
    ("expired_keys", "expired_keys", "Keys that outlived --key-ttl."),
    ("cache_hits", "cache_hits", "Records whose key was in memory."),
    ("cache_misses", "cache_misses", "Records whose key was new or on disk."),
)


class Watch:
    """Follows a worker from another thread, so that it also sees one that is stuck.

    `spans` returns the offsets that can be read in some partitions.
    """

    def __init__(
        self, figures: Figures, spans: Callable[[list[Place]], dict[Place, range]]
    ) -> None:
        self._figures = figures
        self._spans = spans
        self._readable: dict[Place, range] = {}
        self._waiting_since = math.inf
        self._heard = time.monotonic()
        # When the next of each kind of line is due. That on silence is 0 until there is one.
        self._line_due, self._silence_due, self._complaint_due = self._heard + LINE, 0.0, 0.0

    @property
    def silence(self) -> float:
        """The seconds since Kafka last answered."""
        return time.monotonic() - self._heard

    @property
    def lag(self) -> int:
        """The offsets that could be read at the last look, and are not committed yet."""
        readable = self._readable
        return sum(
            max(readable[place].stop - max(offset, readable[place].start), 0)
            for place, offset in self._figures.positions.items()
            if place in readable
        )

    @property
    def stalled(self) -> float:
        """The seconds for which input has been waiting without any progress."""
        since = max(self._waiting_since, self._figures.progressed)
        return max(time.monotonic() - since, 0.0) if self.lag else 0.0

    def look(self) -> None:
        """Ask how far the input goes. While Kafka does not answer, the last answer stands."""
        with contextlib.suppress(KafkaException):
            self._readable = self._spans(list(self._figures.positions))
            self._heard = time.monotonic()
        self._waiting_since = min(self._waiting_since, time.monotonic()) if self.lag else math.inf

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics, for Prometheus' client."""
        figures, total = self._figures, self._figures.total
        for name, field, help in COUNTERS:
            yield CounterMetricFamily(f"nexcp_{name}", help, getattr(total, field))
        for name, help, value in (
            ("lag", "Offsets of this worker's partitions that wait to be read.", self.lag),
            ("stalled_seconds", "Time for which input has waited without progress.", self.stalled),
            ("silence_seconds", "Time since Kafka last answered.", self.silence),
            ("keys", "Keys in this worker's partitions.", figures.keys),
            ("cached_keys", "Keys in memory.", figures.cached_keys),
            ("waiting_predictions", "Predictions that wait for a label.", figures.waiting),
            ("coverage", "Share of about the last 1,000 outcomes covered.", figures.coverage),
            ("width", "Mean width of about the last 1,000 bounded outcomes.", figures.width),
        ):
            yield GaugeMetricFamily(f"nexcp_{name}", help, value)
        yield SummaryMetricFamily(
            "nexcp_commit_seconds",
            "Time spent on commits.",
            figures.commits,
            figures.commit_seconds,
        )

    def line(self) -> str:
        """Return the figures since the start, for the log."""
        figures, total = self._figures, self._figures.total
        lookups = total.cache_hits + total.cache_misses
        return (
            f"records={total.records} predictions={total.predictions} outcomes={total.outcomes} "
            f"dead_letters={total.dead_letters} lag={self.lag} "
            f"commit_ms={1000 * figures.commit_seconds / max(figures.commits, 1):.0f} "
            f"keys={figures.keys} cache_hits={total.cache_hits / max(lookups, 1):.0%} "
            f"waiting={figures.waiting} coverage={figures.coverage:.3f} "
            f"width={figures.width:.4g} alarms={total.alarms}"
        )

    def report(self) -> None:
        """Write the lines that are due: the figures, or else that Kafka does not answer."""
        now = time.monotonic()
        if self.silence > SILENCE:
            if now >= self._silence_due:
                self._silence_due = now + LINE
                logger.warning("Kafka has not answered for %.0f s. Waiting for it", self.silence)
        elif self._silence_due:
            self._silence_due = 0.0
            logger.info("Kafka answers again")
        elif now >= self._line_due:
            self._line_due = now + LINE
            logger.info("%s", self.line())

    def filter(self, record: logging.LogRecord) -> bool:
        """Let only one of the clients' lines on a lost connection into the log, now and again."""
        if record.name == logger.name or not _LOST_CONNECTION.search(record.getMessage()):
            return True
        if is_due := (now := time.monotonic()) >= self._complaint_due:
            self._complaint_due = now + LINE
        return is_due

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Look at the lag, and write the log's lines, until the block ends."""
        done = Event()

        def follow() -> None:
            while not done.wait(LOOK):
                self.look()
                self.report()

        self._heard, handlers = time.monotonic(), list(logging.getLogger().handlers)
        for handler in handlers:
            handler.addFilter(self)
        thread = Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(LOOK)
            for handler in handlers:
                handler.removeFilter(self)


@contextlib.contextmanager
def serving(watch: Watch, host: str, port: int) -> Iterator[int]:
    """Serve ``/metrics`` and ``/healthz`` until the block ends, and yield the port."""
    registry = CollectorRegistry()
    registry.register(watch)
    metrics = make_wsgi_app(registry)

    def answer(environ: dict[str, Any], start: Any) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/metrics":
            return metrics(environ, start)  # type: ignore[no-any-return]
        status, text = "200 OK", "ok"
        if environ["PATH_INFO"] != "/healthz":
            status, text = "404 Not Found", "there are /metrics and /healthz"
        elif (stalled := watch.stalled) > STALL:
            status = "503 Service Unavailable"
            text = f"no progress for {stalled:.0f} s, with a lag of {watch.lag}"
        elif (silence := watch.silence) > SILENCE:  # A restart would not help, so this is no 503.
            text = f"waiting for Kafka, which has not answered for {silence:.0f} s"
        start(status, [("Content-Type", "text/plain")])
        return [text.encode() + b"\n"]

    class Server(ThreadingWSGIServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = make_server(host, port, answer, Server, _QuietHandler)
    except OSError as error:
        raise WorkerError(
            f"cannot serve metrics on {host}:{port}: {error.strerror}; choose another address"
        ) from None
    with server:
        Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


class _QuietHandler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: Any) -> None:
        """Keep the requests out of the log."""
