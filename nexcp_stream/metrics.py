"""Running measures of intervals, sets and distributions, in the form of River's metrics.

Each has ``update``, ``revert`` and ``get``, and works inside ``utils.Rolling``.
``get`` returns NaN before the first update. The attribute ``n_unbounded`` counts the intervals that
had an infinite end. River's own `evaluate` asks a model only for points, so use the
`progressive_val_score` here.
"""

import abc
import inspect
import math
from collections.abc import Iterable, Iterator, Mapping, Set
from datetime import datetime, timedelta
from typing import Any, ClassVar, TypeVar, cast

from river import base, stream, utils
from river.metrics.base import Metric, Metrics

from .conformal.distribution import Distribution, crps
from .conformal.interval import Interval
from .conformal.prediction_set import PredictionSet
from .conformal.shared import wrapped
from .core import checks, clock
from .core.stored import Stored
from .core.tally import Tally, interval_score

__all__ = ["CRPS", "Coverage", "IntervalScore", "MeanSetSize", "MeanWidth", "progressive_val_score"]

M = TypeVar("M")


class _Mean(Stored, Metric):
    """The weighted mean of a measure. Infinite values are counted beside it."""

    _fmt = ",.6g"
    _measures: ClassVar[tuple[type, ...]] = (base.Regressor,)

    def __init__(self) -> None:
        self.n_unbounded = 0
        self._tally = Tally()

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        """Add one label and its prediction.

        Parameters
        ----------
        y_true
            The label.
        y_pred
            The interval, set or distribution that was predicted for it.
        w
            The weight of this pair in the mean.
        """
        self._add(y_true, y_pred, w, 1)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        """Undo an update.

        Parameters
        ----------
        y_true, y_pred, w
            The arguments of that update.
        """
        self._add(y_true, y_pred, w, -1)

    def get(self) -> float:
        """Return the current value.

        Returns
        -------
        float
            The weighted mean, or NaN before the first update.
        """
        return self._tally.mean()

    @property
    def bigger_is_better(self) -> bool:
        return False

    def works_with(self, model: base.Estimator) -> bool:
        """Say whether River's `evaluate` could use this metric with a model.

        Parameters
        ----------
        model
            The model to be evaluated.

        Returns
        -------
        bool
            False for River's models and ours, whose ``predict_one(x)`` is only a point. Use this
            module's `progressive_val_score` for those.
        """
        predict = getattr(wrapped.innermost(model), "predict_one", None)
        library = str(getattr(predict, "__module__", None)).partition(".")[0]
        suits = isinstance(model, base.Regressor) and isinstance(model, self._measures)
        return suits and library not in ("river", __package__)

    def __add__(self, other: Metric) -> Metrics:
        return Metrics([self, other])

    def __repr__(self) -> str:
        note = f" ({self.n_unbounded:,} unbounded)" if self.n_unbounded else ""
        return f"{type(self).__name__}: {self.get():{self._fmt}}{note}"

    @abc.abstractmethod
    def _measure(self, y: Any, interval: Any, width: float) -> float: ...

    def _width(self, y: Any, interval: Any) -> float:
        """Check a label and its prediction, and return the prediction's width."""
        try:
            width: float = interval.upper - interval.lower
        except AttributeError:
            raise TypeError(
                f"y_pred must be an interval, got {interval!r}; "
                "use predict_interval(x) or predict_one(x, with_interval=True)"
            ) from None
        if type(y) is not float or y - y != 0.0:  # Only a finite number minus itself is 0.
            checks.number("y_true", y)
        if not width >= 0.0:
            raise ValueError(f"y_pred must have lower <= upper, got {interval!r}")
        return width

    def _add(self, y: Any, prediction: Any, w: float, sign: int) -> None:
        if w != 1.0:
            w = checks.between("w", w, 0, math.inf, "[)")
        width = self._width(y, prediction)
        self._tally.add(float(self._measure(y, prediction, width)), w, sign)
        if width == math.inf:
            self.n_unbounded += sign

    def _state(self) -> dict[str, Any]:
        return self._tally._state() | {"unbounded": self.n_unbounded}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._tally._restore(state)
        self.n_unbounded = checks.count("unbounded", state["unbounded"], 0)


class Coverage(_Mean):
    """The share of labels that fell inside their interval or set, at O(1) per update.

    An unbounded interval counts like any other, and also in `n_unbounded`.

    Examples
    --------
    >>> from nexcp_stream import Interval
    >>> coverage = Coverage()
    >>> for y in (1.0, 2.0, 3.0, 4.0):
    ...     coverage.update(y, Interval(0.0, 3.0))
    >>> coverage
    Coverage: 75.00%
    """

    _fmt = ".2%"
    _measures = (base.Regressor, base.Classifier)

    @property
    def bigger_is_better(self) -> bool:
        return True

    def _width(self, y: Any, interval: Any) -> float:
        return 0.0 if isinstance(interval, set | frozenset) else _Mean._width(self, y, interval)

    def _measure(self, y: Any, interval: Any, width: float) -> float:
        return 1.0 if y in interval else 0.0


class MeanWidth(_Mean):
    """The mean width of the bounded intervals, at O(1) per update.

    The others are counted in `n_unbounded`. If there are only those, the mean is infinite.

    Examples
    --------
    >>> from nexcp_stream import Interval
    >>> width = MeanWidth()
    >>> for upper in (float("inf"), 2.0, 3.0):
    ...     width.update(1.0, Interval(0.0, upper))
    >>> width
    MeanWidth: 2.5 (1 unbounded)
    """

    def _measure(self, y: Any, interval: Any, width: float) -> float:
        return width


class IntervalScore(_Mean):
    """The mean interval (Winkler) score of the bounded intervals, at O(1) per update.

    The score is the width, plus ``2 / (1 - confidence_level)`` times the distance by which the
    label was missed. Lower is better, and the true quantiles are best. Unbounded intervals are
    counted in `n_unbounded`. If there are only those, the mean is infinite.

    Parameters
    ----------
    confidence_level
        The level at which the intervals were made.

    Examples
    --------
    >>> from nexcp_stream import Interval
    >>> score = IntervalScore(confidence_level=0.9)
    >>> score.update(3.5, Interval(1.0, 3.0))
    >>> score
    IntervalScore: 12
    """

    def __init__(self, confidence_level: float = 0.9) -> None:
        super().__init__()
        self.confidence_level = checks.level(confidence_level)

    def _measure(self, y: Any, interval: Any, width: float) -> float:
        return interval_score(float(y), interval.lower, interval.upper, self.confidence_level)


class CRPS(_Mean):
    """The mean continuous ranked probability score of distributions, at O(n log n) per update.

    It judges all the quantiles at once, in the target's unit, and lower is better. For a
    distribution of one value it is the absolute error. It uses the finite values alone, with their
    weights scaled to add up to 1. Distributions that have none are counted in `n_unbounded`.

    Examples
    --------
    >>> score = CRPS()
    >>> score.update(2.0, Distribution([1.0, 3.0]))
    >>> score
    CRPS: 0.5
    """

    def _measure(self, y: Any, interval: Any, width: float) -> float:
        return width

    def _width(self, y: Any, interval: Any) -> float:
        if not isinstance(interval, Distribution):
            raise TypeError(
                f"y_pred must be a distribution, got {interval!r}; "
                "use predict_distribution(x) or predict_one(x, with_distribution=True)"
            )
        return crps(interval, checks.number("y_true", y))


class MeanSetSize(_Mean):
    """The mean number of labels in a classifier's sets, at O(1) per update.

    Examples
    --------
    >>> size = MeanSetSize()
    >>> size.update("cat", {"cat"})
    >>> size.update("cat", {"cat", "dog"})
    >>> size
    MeanSetSize: 1.5
    """

    _measures = (base.Classifier,)

    def _width(self, y: Any, interval: Any) -> float:
        if not isinstance(interval, Set):
            raise TypeError(
                f"y_pred must be a set of labels, got {interval!r}; "
                "use predict_set(x) or predict_one(x, with_set=True)"
            )
        return len(interval)

    def _measure(self, y: Any, interval: Any, width: float) -> float:
        return width


def progressive_val_score(
    dataset: Iterable[Any], model: Any, metrics: M, *, moment: Any = None, delay: Any = None
) -> M:
    """Predict each point of a stream, then score and learn it once its label arrives.

    A late label is scored against, and learned with, the interval or set that was issued for it.
    The cost is the model's, and memory grows only with the number of labels that are waiting.

    Parameters
    ----------
    dataset
        Pairs ``(x, y)``, or triples whose last item holds keywords such as ``w`` and ``t``.
    model
        An interval regressor, a conformal classifier, or a pipeline that ends in one.
    metrics
        One metric or several, which are updated in place and returned. One in River's
        ``utils.TimeRolling`` gets each point's `moment`, or else its keyword ``t``.
    moment, delay
        When each point is predicted, and how much later its label arrives, as in
        ``river.evaluate.progressive_val_score``.

    Returns
    -------
    Any
        The `metrics` that were passed.

    Examples
    --------
    >>> from river import datasets
    >>> from nexcp_stream import ConformalRegressor
    >>> progressive_val_score(datasets.TrumpApproval(), ConformalRegressor(), Coverage(), delay=7)
    Coverage: 93.11% (16 unbounded)
    """
    each = [(metric, _judges_distributions(metric)) for metric in _checked_metrics(metrics, model)]
    ask = {_checked_flag(model): True}
    wants_distribution = any(whole for _, whole in each)
    timed = any(isinstance(metric, utils.TimeRolling) for metric, _ in each)
    t_is_for_metrics = timed and not wrapped.needs_time(model)
    waiting: dict[int, Any] = {}
    for i, x, y, *rest in stream.simulate_qa(dataset, moment, delay, copy=delay is not None):
        extra = dict(*rest)
        when = _moment_of(x, moment, extra) if timed else None
        if t_is_for_metrics:
            extra.pop("t", None)
        if i not in waiting:
            extra.pop("w", None)
            waiting[i] = (
                model.predict_one(x, **ask, **extra),
                wants_distribution and model.predict_one(x, with_distribution=True, **extra),
            )
            continue
        issued, distribution = waiting.pop(i)
        for metric, whole in each:
            if timed and isinstance(metric, utils.TimeRolling):
                metric.update(y, distribution if whole else issued, t=cast(datetime, when))
            else:
                metric.update(y, distribution if whole else issued)
        if isinstance(
            issued, Interval | PredictionSet
        ):  # River's own wrapper cannot take one back.
            extra["issued"] = issued
        wrapped.learner(model)(x, y, **extra)
    return metrics


def _moment_of(x: Any, moment: Any, extra: Mapping[str, Any]) -> datetime:
    """Return a point's time as `TimeRolling` needs it: a datetime with no zone."""
    t = extra.get("t") if moment is None else moment(x) if callable(moment) else x[moment]
    if t is None:
        raise ValueError(
            "a TimeRolling metric needs the time of each point; "
            "pass moment=, or give each point the keyword t"
        )
    return datetime(1970, 1, 1) + timedelta(seconds=clock.seconds("the time of a point", t))


def _judges_distributions(metric: Any) -> bool:
    return isinstance(getattr(metric, "obj", metric), CRPS)


def _checked_flag(model: Any) -> str:
    """Return the keyword with which the model's `predict_one` gives an interval or set."""
    model = wrapped.innermost(model)
    flag = "with_set" if isinstance(model, base.Classifier) else "with_interval"
    if flag not in inspect.signature(model.predict_one).parameters:
        raise TypeError(
            f"the model {model} gives no intervals or sets; "
            "wrap it in ConformalRegressor or ConformalClassifier"
        )
    return flag


def _checked_metrics(metrics: Any, model: Any) -> Iterator[Any]:
    """Yield each single metric, in its rolling window if it has one."""
    if isinstance(metrics, Mapping):
        metrics = metrics.values()
    for metric in metrics if isinstance(metrics, Iterable) else [metrics]:
        inner = getattr(metric, "obj", metric)
        if isinstance(inner, Metrics):
            members = list(_checked_metrics(inner, model))
            yield from members if inner is metric else [metric]
            continue
        if not isinstance(inner, Metric):
            raise TypeError(f"metrics must hold instances such as Coverage(), got {metric!r}")
        if type(inner).__module__.startswith("river."):
            raise TypeError(
                f"{type(inner).__name__} measures points, not intervals or sets; "
                "pass it to river.evaluate.progressive_val_score"
            )
        if not _suits(inner, model):
            raise ValueError(
                f"the metric {metric!r} does not suit the model {model}; use MeanWidth, CRPS and "
                "IntervalScore for a regressor, MeanSetSize for a classifier, and Coverage for both"
            )
        yield metric


def _suits(metric: Metric, model: Any) -> bool:
    if isinstance(metric, _Mean):
        return isinstance(model, metric._measures)
    return metric.works_with(model)
