"""The way of a message: to a record, through its key's series, and on to the results' topics."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from quixstreams import message_context
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.models import Topic

from ...checkpoint import storage
from ...checkpoint.codec import PickleRefused
from ...core import checks
from ...stream.driver import Driver, Source
from ...stream.loop import Loop
from ...stream.results import Outcome, Prediction
from ...times.remarks import BadSeries
from . import topics
from .cache import Cache
from .engine import Engine, Store, expand
from .entry import Entry, Step
from .errors import logger
from .figures import Figures
from .history import History
from .keeper import Keeper
from .messages import DeadLetters, Origin, check_value, checked_key
from .recipe import Recipes
from .records import RecordReader, check_seconds
from .regroup import regroup

if TYPE_CHECKING:
    from .registry import Registry

# A value, a key, a timestamp and headers, as Quix Streams passes them from step to step.
Message = tuple[Any, Any, int, Any]

# Seconds between two looks for advice to give.
ADVICE = 60.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """How a step keeps its state and reads its messages. `kafka_step` describes most of these."""

    name: str = "nexcp"
    cache_mb: float | None = None
    allow_pickle: bool = False
    # In seconds.
    key_ttl: float | None = None
    accept_loss: bool = False
    missing: Iterable[str] = ()
    history: History | None = None
    registry: "Registry | None" = None


class Pipeline:
    """Adds the record loop to a stream.

    Predictions go on in the stream `predictions`. With an `output`, they go straight to that topic
    instead, which is quicker, and which needs an application that is exactly-once.
    """

    def __init__(
        self,
        sdf: StreamingDataFrame,
        loop: Loop,
        options: Options,
        *,
        labels: StreamingDataFrame | None,
        outcomes: Topic | None,
        dead_letter: Topic | None,
        output: Topic | None = None,
        figures: Figures | None = None,
        on_tick: Callable[[], object] = lambda: None,
    ) -> None:
        budget = None
        if options.cache_mb is not None:
            budget = int(checks.between("cache_mb", options.cache_mb, 0, 2**20, "(]") * 2**20)
        if labels is not None and not loop.plan.labels_apart:
            raise ValueError("labels are joined to predictions by id; name the field that holds it")
        self._forecasts = loop.method.gives == "forecasts"
        if self._forecasts and outcomes is not None:
            raise ValueError("a forecast has no outcomes to write; leave out their topic")
        if not checks.flag("allow_pickle", options.allow_pickle):
            _check_plain(loop)
        self._engine = engine = Engine(sdf)
        self._figures = figures = figures or Figures()
        self._registry = options.registry
        self._records = RecordReader(loop.settings, options.missing)
        plan = loop.plan
        # The field of the time, where the results depend on its unit and a history has set that.
        matters = plan.needs_time or plan.follows_grid or self._forecasts
        in_seconds = options.history is not None and options.history.in_seconds
        self._time = loop.settings.time if matters and in_seconds else None
        self._dead_letters = DeadLetters(engine, dead_letter, figures)
        sender = engine.sender if output is None else engine.json_sender
        self._send_prediction = None if output is None else sender(output)
        self._send_outcome = None if outcomes is None else sender(outcomes)
        self._cache = Cache(budget, figures)
        ttl = None if options.key_ttl is None else math.ceil(1000 * options.key_ttl)
        self._label_ttl = None if loop.settings.id is None else ttl
        self._timestamps = topics.Timestamps()
        self._driver = Driver(loop, Source(as_flags=output is not None))
        self._on_tick, self._advice_due = on_tick, time.monotonic() + ADVICE

        self._inputs = [
            f"{topic.name}[{partition}]"
            for topic in (() if labels is None else sdf.topics)
            for partition in range(topic.broker_config.num_partitions or 0)
        ]
        sources = [sdf] if labels is None else [sdf, labels]
        sdf, stores = self._add_stores(sources, options.name)
        self.changelogs = [each.changelog for each in stores if each.changelog]
        written = [topic.name for topic in (output, outcomes) if topic]
        written += stores[0].topics if len(stores) > 1 else []
        self._timestamps.narrow_to(topics.settings_of(engine.admin, written).values())
        keeper = Keeper(
            engine,
            stores,
            Recipes(loop, options.history, options.allow_pickle),
            self._cache,
            figures,
            ttl=ttl,
            accept_loss=checks.flag("accept_loss", options.accept_loss),
            on_tick=self._tick,
        )
        engine.listen(keeper, stores)
        self.predictions = expand(sdf, self._take if labels is None else self._take_envelope)

    def _add_stores(
        self, sources: list[StreamingDataFrame], name: str
    ) -> tuple[StreamingDataFrame, list[Store]]:
        """Return the stream that reaches the models, their store, and any that hold offsets."""
        read = {topic.name: topic for each in sources for topic in each.topics}
        settings = topics.inherited(topics.settings_of(self._engine.admin, read).values())
        sdf, changelog = sources[0], topics.for_changelog(settings)
        if len(sources) > 1:
            sdf = regroup(
                *sources,
                engine=self._engine,
                name=name,
                settings=settings,
                timestamps=self._timestamps,
                dead_letters=self._dead_letters,
            )
        stores = [Store(sdf, name, changelog)]
        # The models read a merged copy, so each topic that is copied keeps its own offsets.
        copied = [topic for topic in read.values() if topic.name not in stores[0].topics]
        return sdf, stores + [Store(sdf, f"{name}-offsets", changelog, each) for each in copied]

    def _tick(self) -> None:
        self._timestamps.refresh()
        if (now := time.monotonic()) >= self._advice_due:
            self._advice_due = now + ADVICE
            self._driver.advise()
        self._on_tick()

    def _take(self, value: Any, key: Any, timestamp: int, headers: Any) -> list[Message]:
        return self._step(value, key, timestamp, headers, False, None)

    def _take_envelope(self, value: Any, key: Any, timestamp: int, headers: Any) -> list[Message]:
        body, label, origin, decoded_key = value
        key = key if decoded_key is None else decoded_key
        return self._step(body, key, timestamp, headers, label, origin)

    def _step(
        self, value: Any, key: Any, timestamp: int, headers: Any, label: bool, origin: Origin | None
    ) -> list[Message]:
        cache = self._cache
        try:
            if origin is None:  # What is in an envelope was checked before it was put there.
                check_value(value, headers)
            raw_key = checked_key(key)
            data = value if self._registry is None else self._decoded(value, headers, origin)
            shelf = cache.shelves[message_context().partition]
            if origin is None:
                now = shelf.observe(timestamp, raw_key)
            else:
                source = None if label else f"{origin.topic}[{origin.partition}]"
                now = shelf.observe_merged(timestamp, raw_key, source, self._inputs)
            record = self._records.read(
                data, lambda: cache.entry(shelf, raw_key, now).series.numeric, headers
            )
            if self._time is not None and record is not None:
                check_seconds(record.get(self._time))
        except (TypeError, ValueError) as error:
            return self._refuse(key, value, headers, origin, error)
        if record is None:
            self._figures.counts.records += 1
            return []
        entry = cache.entry(shelf, raw_key, now)
        # A merged partition's clock can be far behind a key's own messages.
        entry.seen = seen = now if origin is None else max(now, timestamp, entry.seen)
        if type(data) is not bytes:
            entry.from_json = False
        ttl = self._label_ttl
        step: Step = (label, record) if ttl is None else (label, record, seen, ttl + seen - now)
        try:
            results = entry.step(step)
        except MemoryError:
            raise
        except Exception as error:  # A user's model can raise anything, and would on every retry.
            return self._refuse(key, value, headers, origin, error)

        if not self._timestamps.earliest <= timestamp <= self._timestamps.latest:
            timestamp = self._timestamps.accepted(timestamp, origin or Origin.current())
        counts, answer = self._figures.counts, None
        counts.records += 1
        for result in results:
            if type(result) is Prediction:
                answer = _as_json(result)
            elif type(result) is Outcome:
                counts.add(result)
                if self._send_outcome is not None:
                    self._send_outcome(_as_json(result), key, timestamp, headers)
        if self._forecasts and self._records.has_target(record):
            answer = _forecast(entry, raw_key)
        if answer is None:
            return []
        counts.predictions += 1
        if self._send_prediction is None:
            return [(answer, key, timestamp, headers)]
        self._send_prediction(answer, key, timestamp, headers)
        return []

    def _decoded(self, value: bytes, headers: Any, origin: Origin | None) -> bytes:
        assert self._registry is not None
        topic = message_context().topic if origin is None else origin.topic
        # The work so far is committed before a wait, which its transaction would not outlast.
        return self._registry.as_json(value, topic, headers, before_wait=self._engine.commit)

    def _refuse(
        self, key: Any, value: Any, headers: Any, origin: Origin | None, error: Exception
    ) -> list[Message]:
        self._dead_letters.send(key, value, headers, origin or Origin.current(), error)
        return []


def _as_json(result: Prediction | Outcome) -> dict[str, Any]:
    record = result.to_dict()
    record.setdefault("id", None)
    return record


def _forecast(entry: Entry, key: bytes) -> dict[str, Any]:
    """Return a key's forecast. Its value has been learned, so this is never a dead letter."""
    message = {"row": entry.rows, "key": key.decode(errors="backslashreplace")}
    try:
        steps = [each.to_dict() for each in entry.series.forecast(entry.rows)]
    except BadSeries as error:
        return message | {"forecast": [], "reason": str(error)}
    finally:
        while entry.series.remarks:
            for text in entry.series.remarks.popitem()[1]:
                _warn_once(f"in the series {message['key']!r}, {text}")
    for step in steps:
        step.pop("key", None)
    return message | {"forecast": steps}


@functools.lru_cache(maxsize=1000)
def _warn_once(message: str) -> None:
    """Log a remark, which comes again whenever its key's journal is played."""
    logger.warning(message)


def _check_plain(loop: Loop) -> None:
    """Refuse now a model whose state could be written but never read back."""
    try:
        storage.dumps(loop.series("")._state(), allow_pickle=False)
    except PickleRefused:
        raise ValueError(
            "this model's state needs pickle, and reading that from a topic runs whatever its "
            "writer chose; pass allow_pickle=True if only you can write to the changelog topic"
        ) from None
