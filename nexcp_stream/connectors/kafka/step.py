"""The record loop as a step in a Quix Streams application."""

from datetime import timedelta
from typing import TYPE_CHECKING, Any

from ...core import clock
from ...options import takes_options
from ...stream.loop import Loop
from ...stream.settings import Settings
from .errors import require_extra
from .limits import MAX_PENDING

if TYPE_CHECKING:
    from quixstreams.dataframe import StreamingDataFrame
    from quixstreams.models import Topic


@takes_options("kafka_step", "rows", "forecasts", max_pending=MAX_PENDING)
def kafka_step(
    sdf: "StreamingDataFrame",
    model: Any,
    *,
    labels: "StreamingDataFrame | None" = None,
    outcomes: "Topic | None" = None,
    dead_letter: "Topic | None" = None,
    name: str = "nexcp",
    cache_mb: float | None = None,
    allow_pickle: bool = False,
    key_ttl: float | timedelta | None = None,
    accept_loss: bool = False,
    **options: Any,
) -> "StreamingDataFrame":
    """Return the stream of predictions for a stream of records, with a model for each message key.

    The models live in the application's state, so they move with their partitions and share its
    processing guarantee. A message costs O(fields) on top of the model, and each key that changed
    is written once per commit. Under exactly-once the state also holds the offsets, and reading
    goes on where the models stand, even if the group's own offsets have expired or were rewound.

    Parameters
    ----------
    sdf
        The records, as dicts or as JSON. Read their topic with ``value_deserializer="bytes"``, so
        that malformed JSON reaches this step instead of stopping the application.
    model
        An interval regressor or a `ConformalClassifier`, also in a pipeline, or a forecaster. Each
        key gets a clone with a seed of its own.
    labels
        A second stream, whose records hold the id and the target. It can be partitioned in any way.
    outcomes
        A topic for each label with its issued interval, whether that covered it, and any alarm.
    dead_letter
        A topic for each bad message with the reason. Without one, the reason is logged.
    name
        The name of the step's store. Two steps on one stream need different names.
    cache_mb
        The bound on the models kept in memory, by their stored size. The rest are on disk. By
        default they grow until the process holds 60% of its container's memory, or else a quarter
        of the machine's.
    allow_pickle
        Needed for a model that wraps one of River's or your own. Whoever can write to the
        changelog topic can then run code in the application.
    **options
    key
        A field that repeats the message key. It is only kept out of the features.
    key_ttl
        Forget a key that has had no message for this long, in seconds or as a timedelta, by the
        messages' timestamps. A label that came early waits no longer either.
    accept_loss
        Go on where unread messages are gone, or the offsets were moved past them. By default the
        application then stops when it is given that partition.

    Returns
    -------
    StreamingDataFrame
        A dict for each prediction or forecast, under the key, timestamp and headers of its record.

    Examples
    --------
    >>> import nexcp_stream as nx
    >>> def add_intervals(app):
    ...     trips = app.dataframe(app.topic("trips", value_deserializer="bytes"))
    ...     model = nx.FullConformalRegressor(seed=0)
    ...     nx.kafka_step(trips, model, target="minutes").to_topic(app.topic("intervals"))
    """
    require_extra()
    from .pipeline import Options, Pipeline

    own = Options(
        name=name,
        cache_mb=cache_mb,
        allow_pickle=allow_pickle,
        key_ttl=None if key_ttl is None else clock.duration("key_ttl", key_ttl),
        accept_loss=accept_loss,
    )
    return Pipeline(
        sdf,
        Loop(model, Settings(**options)),
        own,
        labels=labels,
        outcomes=outcomes,
        dead_letter=dead_letter,
    ).predictions
