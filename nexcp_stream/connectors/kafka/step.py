"""The record loop as a step in a Quix Streams application."""

from typing import TYPE_CHECKING, Any

from ...stream.loop import Loop
from ...stream.settings import Settings
from .errors import require_extra
from .limits import MAX_PENDING

if TYPE_CHECKING:
    from quixstreams.dataframe import StreamingDataFrame
    from quixstreams.models import Topic


def kafka_step(
    sdf: "StreamingDataFrame",
    model: Any,
    *,
    target: str,
    labels: "StreamingDataFrame | None" = None,
    outcomes: "Topic | None" = None,
    dead_letter: "Topic | None" = None,
    name: str = "nexcp",
    cache_mb: float = 128,
    allow_pickle: bool = False,
    **options: Any,
) -> "StreamingDataFrame":
    """Return the stream of predictions for a stream of records, with a model for each message key.

    The models live in the application's state, so they move with their partitions and share its
    processing guarantee. A message costs O(fields) on top of the model, and each key that changed
    is written once per commit.

    Parameters
    ----------
    sdf
        The records, as dicts or as JSON. Read their topic with ``value_deserializer="bytes"``, so
        that malformed JSON reaches this step instead of stopping the application.
    model
        An interval regressor, also in a pipeline. Each key gets a clone with a seed of its own.
    target
        The field to predict.
    labels
        A second stream, whose records hold the id and the target. It can be partitioned in any way.
    outcomes
        A topic for each label with its issued interval, whether that covered it, and any alarm.
    dead_letter
        A topic for each bad message with the reason. Without one, the reason is logged.
    name
        The name of the step's store. Two steps on one stream need different names.
    cache_mb
        The bound on the models kept in memory, by their stored size. The rest are on disk.
    allow_pickle
        Needed for a model that wraps one of River's or your own. Whoever can write to the
        changelog topic can then run code in the application.
    options
        Those of `run`: features, id, time, prediction, lags, max_age and max_pending, which is
        100,000 by default here. The field named by `key` is only kept out of the features.

    Returns
    -------
    StreamingDataFrame
        A dict for each prediction, under the key, timestamp and headers of its record.

    Examples
    --------
    >>> import nexcp_stream as nx
    >>> def add_intervals(app):
    ...     trips = app.dataframe(app.topic("trips", value_deserializer="bytes"))
    ...     model = nx.FullConformalRegressor(seed=0)
    ...     nx.kafka_step(trips, model, target="minutes").to_topic(app.topic("intervals"))
    """
    require_extra()
    from .pipeline import Pipeline

    return Pipeline(
        sdf,
        Loop(model, Settings(target=target, **{"max_pending": MAX_PENDING, **options})),
        labels=labels,
        outcomes=outcomes,
        dead_letter=dead_letter,
        name=name,
        cache_mb=cache_mb,
        allow_pickle=allow_pickle,
    ).predictions
