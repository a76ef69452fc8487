"""The way of a message: to a record, through its key's series, and on to the results' topics."""

from collections.abc import Iterable
from typing import Any

from quixstreams import message_context
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.models import Row, Topic

from ...core import checks
from ...stream import checkpoint
from ...stream.codec import PickleRefused
from ...stream.loop import Loop
from ...stream.results import Prediction, Result
from .cache import Cache
from .messages import DeadLetters, Origin, check_value, checked_key
from .records import RecordReader
from .regroup import regroup

# A value, a key, a timestamp and headers, as Quix Streams passes them from step to step.
Message = tuple[Any, Any, int, Any]


class Pipeline:
    """Adds the record loop to a stream. `kafka_step` describes the arguments."""

    def __init__(
        self,
        sdf: StreamingDataFrame,
        loop: Loop,
        *,
        labels: StreamingDataFrame | None,
        outcomes: Topic | None,
        dead_letter: Topic | None,
        name: str,
        cache_mb: float,
        allow_pickle: bool,
        missing: Iterable[str] = (),
    ) -> None:
        budget = int(checks.between("cache_mb", cache_mb, 0, 2**20, "(]") * 2**20)
        if labels is not None and loop.settings.id is None:
            raise ValueError("labels are joined to predictions by id; name the field that holds it")
        if not checks.flag("allow_pickle", allow_pickle):
            _check_plain(loop)
        self._producer = sdf.processing_context.producer
        self._records = RecordReader(loop.settings, missing)
        self._outcomes = outcomes
        self._dead_letters = DeadLetters(self._producer, dead_letter)
        self._n_predictions = self._n_outcomes = 0
        take = self._take
        if labels is not None:
            sdf = regroup(
                sdf, labels, name=name, dead_letters=self._dead_letters, on_message=self._join
            )
            take = self._take_envelope
        self._cache = Cache(sdf, loop, name=name, budget=budget, allow_pickle=allow_pickle)
        self.predictions = sdf.__dataframe_clone__(
            stream=sdf.stream.add_transform(take, expand=True)
        )

    @property
    def counts(self) -> tuple[int, int, int]:
        """The predictions, outcomes and bad messages so far, committed or not."""
        return self._n_predictions, self._n_outcomes, self._dead_letters.count

    def _join(self) -> None:
        self._cache.join()

    def _take(self, value: Any, key: Any, timestamp: int, headers: Any) -> list[Message]:
        self._cache.join()
        try:
            check_value(value, headers)
        except ValueError as error:
            self._dead_letters.send(key, value, Origin.current(), error)
            return []
        return self._step(value, key, timestamp, headers, label=False, origin=None)

    def _take_envelope(self, value: Any, key: Any, timestamp: int, headers: Any) -> list[Message]:
        self._cache.join()
        body, label, origin, decoded_key = value
        key = key if decoded_key is None else decoded_key
        return self._step(body, key, timestamp, headers, label=label, origin=origin)

    def _step(
        self,
        value: Any,
        key: Any,
        timestamp: int,
        headers: Any,
        *,
        label: bool,
        origin: Origin | None,
    ) -> list[Message]:
        cache, partition = self._cache, message_context().partition
        try:
            raw_key = checked_key(key)
            record = self._records.read(
                value, lambda: cache.entry(partition, raw_key).series.numeric
            )
        except (TypeError, ValueError) as error:
            self._dead_letters.send(key, value, origin or Origin.current(), error)
            return []
        entry = cache.entry(partition, raw_key)
        try:
            results = entry.step(record, label)
        except MemoryError:
            raise
        except Exception as error:  # A user's model can raise anything, and would on every retry.
            self._dead_letters.send(key, value, origin or Origin.current(), error)
            return []
        predictions: list[Message] = []
        for result in results:
            if type(result) is Prediction:
                self._n_predictions += 1
                predictions.append((_as_json(result), key, timestamp, headers))
            else:
                self._n_outcomes += 1
                if self._outcomes is not None:
                    self._publish(self._outcomes, _as_json(result), key, timestamp, headers)
        return predictions

    def _publish(self, topic: Topic, value: Any, key: Any, timestamp: int, headers: Any) -> None:
        row = Row(value, key, timestamp, message_context(), headers)
        self._producer.produce_row(row, topic, key, timestamp=timestamp)


def _as_json(result: Result) -> dict[str, Any]:
    record = result.to_dict()
    record.setdefault("id", None)
    return record


def _check_plain(loop: Loop) -> None:
    """Refuse now a model whose state could be written but never read back."""
    try:
        checkpoint.dumps(loop.series("")._state(), allow_pickle=False)
    except PickleRefused:
        raise ValueError(
            "this model's state needs pickle, and reading that from a topic runs whatever its "
            "writer chose; pass allow_pickle=True if only you can write to the changelog topic"
        ) from None
