"""The record loop, which files, data frames, Kafka and Python iterables all go through."""

import collections
import copy
import dataclasses
import logging
import math
from array import array
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

from ..conformal.classifier import declared_classes
from ..conformal.given import Given
from ..conformal.shared import memory, named, scales, wrapped, wrapping
from ..core import checks
from ..core.pool import Pool
from ..times.instants import TimeStyle
from . import description, predictor, schema
from .conflicts import refuse_conflicts
from .cutoffs import CutoffSeries
from .fields import Record
from .forecast_series import ForecastSeries
from .keys import pooling
from .keys.keyed_models import KeyedModels, clone_for, restored, seeds_of
from .keys.per_key import PerKey, table_of
from .plan import Plan, Watch
from .results import Result
from .series import Series
from .settings import Settings

# A stream that keeps inventing field names must not fill the memory, or the log, with notices.
_MOST_NOTICES = 100
_KEEPS_FITS = (
    "this PerKey has trained models of its own, so prediction works on clones and leaves it as it "
    "is; pass a new PerKey to keep what the predictions teach"
)
_ON_EVICTION = {"pending": "expired", "early_labels": "unknown_labels"}
_LOG = logging.getLogger("nexcp_stream")


class Loop:
    """Sends each record to the series of its key.

    Parameters
    ----------
    model
        A conformal model of any kind. A `PerKey` picks the key, and gets the keys' models.
    settings
        The roles of the fields.
    notify
        Gets each notice, once.
    bare
        Whether the source is known to have no features, so that a lone target is no early label.
        Lags imply as much, for a key that has shown no feature yet.
    pool
        The `frozen_pool` of another loop, from which young keys borrow, and add nothing to it.
    kind
        The class of a forecaster's series.
    """

    def __init__(
        self,
        model: Any,
        settings: Settings,
        notify: Callable[[str], object] = _LOG.warning,
        *,
        bare: bool = False,
        pool: Pool | None = None,
        kind: type[ForecastSeries] = ForecastSeries,
    ) -> None:
        self.method = predictor.method_of(model, "intervals", "sets", "forecasts")
        settings = suited(settings, model)
        if settings.cutoff is not None and isinstance(model, PerKey):
            model = model.clone()  # What it kept would leak into the next run's earlier cutoffs.
        self._teaches = pool is None
        pooled = self._teaches and settings.pool
        self._keys = _keyed_models(model, settings, pooled)
        owner = model
        if self._keys is not None:
            model = self._keys.template
            settings = dataclasses.replace(settings, key=cast(str, self._keys.by))
        given = {"half_life"} if wrapped.needs_time(model) else set()
        if len(wrapped.parts(model)) > 1:
            given.add("quantiles")
        if getattr(wrapped.innermost(model), "scale", None) is not None and settings.named.features:
            given.add("learned scale")
        if wrapped.fitted_in(wrapped.innermost(model)) and scales.is_taught(model):
            given.add("scale taught on cells")
        if settings.named.of_role("groups"):
            given.add("groups")
        if getattr(model, "holidays", None) is not None and self.method.gives == "forecasts":
            given.add("holidays")
        refuse_conflicts(self.method, settings, given | {"pool"} if pooled else given)
        schema.of_settings(settings, "prediction")  # It refuses to keep a name that it has.
        inner = wrapped.innermost(model)
        for level in settings.levels if isinstance(inner, memory.Calibrated) else ():
            if reason := memory.out_of_reach(inner, level):
                raise ValueError(f"the level {level!r} is out of reach: {reason}")
        of_rows = Series if settings.cutoff is None else CutoffSeries
        self._kind = kind if self.method.gives == "forecasts" else of_rows
        self._notify = notify
        self._noticed: set[str] = set()
        self._bare = bare
        self._watch: Watch | None = None
        self._is_attached = False
        self._evicted: collections.Counter[str] = collections.Counter()  # The dropped keys' counts.
        if settings.prediction is not None:
            model = _around_given(model, settings.prediction)
            if isinstance(owner, PerKey) and _would_lose_fits(owner):
                self.notice(_KEEPS_FITS)
            elif isinstance(owner, PerKey):
                owner.model = model
                table_of(owner).adopt(model)
        self.pool: Pool | None = None
        if pool is not None:
            self.pool = pooling.checked(pool, model)
        elif (keys := self._keys) is not None and (pooled or keys.pool):
            self.pool = (keys.pool if keys.template is model else None) or pooling.new_pool(model)
        self._begin(model, settings)

    def _begin(self, model: Any, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.plan = Plan(model, self.method, settings, self.notice, bare=self._bare)
        self.plan.pooled = self.pool is not None
        if self._is_attached:
            self.attach(self._watch)
        self._seeded: dict[str, Any] | None = None
        self._series: dict[Hashable, Any] = {}
        keys = self._keys
        if keys is None:
            self._series[None] = self._around(self._in_pool(model), None)
        elif keys.template is not model or keys.pool is not self.pool:
            self._keys = KeyedModels(model, keys.by, keys.max_keys, keys.default_key, self.pool)

    def adopt(self, saved: Mapping[str, Any]) -> None:
        """Take on the defaults of the stored run that `saved` describes, before any record."""
        self._begin(*description.as_begun(self.model, self.settings, saved))

    def under(self, saved: Mapping[str, Any]) -> "Loop":
        """Return a loop like this one, with the limits and the defaults that `saved` describes."""
        model = copy.deepcopy(self.model)
        if ranges := [value for name, value in saved.items() if name.endswith(".y_range")]:
            wrapped.innermost(model).y_range = ranges[-1] and tuple(ranges[-1])
        limits = {name: saved[name] for name in ("max_pending", "max_age") if name in saved}
        twin = copy.copy(self)
        twin._begin(
            *description.as_begun(model, dataclasses.replace(self.settings, **limits), saved)
        )
        return twin

    @property
    def keys_stand_alone(self) -> bool:
        """Whether a key's results depend on no other key, through a pool or a limit on keys."""
        return not self.plan.pooled and (self._keys is None or self._keys.max_keys is None)

    @property
    def takes_blocks(self) -> bool:
        """Whether each key's rows can be taken apart from the others', and many at a time."""
        numbers_only = not (self.settings.classifies or self.settings.named.aside)
        return self.plan.takes_blocks and self.keys_stand_alone and numbers_only

    def attach(self, watch: Watch | None) -> None:
        """Show each outcome to `watch`, and check forecasts. None spares the cost of outcomes."""
        self._is_attached, self._watch = True, watch
        self.plan.watch = watch
        self.plan.gives_outcomes = self.plan.checks_forecasts = watch is not None

    @contextmanager
    def unwatched(self, *, outcomes: bool) -> Iterator[None]:
        """Show no outcomes meanwhile. Without `outcomes` the monitors are left to the caller."""
        plan = self.plan
        before = plan.watch, plan.gives_outcomes
        plan.watch, plan.gives_outcomes = None, outcomes and plan.gives_outcomes
        try:
            yield
        finally:
            plan.watch, plan.gives_outcomes = before

    def expect_times(self, style: TimeStyle | None) -> None:
        """Take the records' times for seconds that were written in this style."""
        self.plan.time_style = style

    def tell_of_order(self, message: str) -> None:
        """Give a notice on the order of the rows, in place of the series' own, which know less."""
        self.plan.patience = math.inf
        self.notice(message)

    def step(self, record: Record, row: int) -> tuple[Result, ...]:
        """Return what comes of a record. A bad one raises an error, and changes nothing."""
        keys = self._keys
        if keys is None:
            return self._series[None].step(record, row)  # type: ignore[no-any-return]
        key = keys.key_of(record)
        series = self._series.get(key)
        if series is None:
            series = self.find(key) or self.series(key)
        results: tuple[Result, ...] = series.step(record, row)
        self._series[key] = series
        if (evicted := keys.keep(key, series.model)) is not None:
            if evicted in self._series:
                for cause, count in self._series.pop(evicted).counts().items():
                    self._evicted[_ON_EVICTION.get(cause, cause)] += count
            self.notice(f"over {keys.max_keys:,} keys: the longest idle are dropped, and restart")
        return results

    def find(self, key: Hashable) -> Any:
        """Return the series that a key has, also where only a `PerKey` has its model, or None."""
        if key in self._series or self._keys is None or key not in self._keys.models:
            return self._series.get(key)
        return self._around(self._in_pool(self._keys.models[key]), key)

    def put(self, key: Hashable, series: Any, *, learned: bool) -> None:
        """Take back a key's series from a caller, who has perhaps just `learned` with it."""
        assert self._keys is not None
        self._series[key] = series
        self._keys.models[key] = series.model
        if learned:
            self._keys.keep(key, series.model)

    def key_of(self, record: Record) -> Hashable:
        """Return the key of a record, which is None where there are no keys."""
        return None if self._keys is None else self._keys.key_of(record)

    def items(self) -> Iterator[tuple[Hashable, Any]]:
        """Yield each key with its series, in the order in which the keys came."""
        return iter(self._series.items())

    def series_of(self, key: Hashable) -> Any:
        """Return the series of a key that has come, or None."""
        return self._series.get(key)

    def series(self, key: Hashable, state: Mapping[str, Any] | None = None) -> Any:
        """Return a key's series, new or as in `state`, for a caller that keeps the keys itself."""
        if state is None:
            if self._seeded is None:
                self._seeded = seeds_of(self.model)
            return self._around(self._in_pool(clone_for(self.model, key, self._seeded)), key)
        try:
            model = restored(state["model"], self.model, self.pool, teaches=self._teaches)
            if hasattr(inner := wrapped.innermost(model), "y_range"):
                inner.y_range = wrapped.innermost(self.model).y_range
            wrapping.take_over(model, self.model)
            series = self._around(model, key)
            series._restore(state)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the state of key {key!r} makes no sense: {error!r}") from error
        return series

    def frozen_pool(self) -> Pool | None:
        """Return a copy of the pool, which has also learned the values that wait in any series."""
        pool = copy.deepcopy(self.pool)
        if pool is not None and self._teaches and self.method.gives == "forecasts":
            for series in (each for each in self._series.values() if each.is_behind):
                series.catch_up(pooling.member(copy.deepcopy(series.model), pool, teaches=True))
        return pool

    def settled(self) -> "Loop":
        """Return the loop to take forecasts from: a view of this one, with its `frozen_pool`."""
        if self.pool is None or not self._teaches:
            return self
        view = copy.copy(self)
        view.pool, view._teaches = self.frozen_pool(), False
        view._series = {key: copy.copy(series) for key, series in self._series.items()}
        for series in view._series.values():
            series.model = view._in_pool(copy.copy(series.model))
        return view

    def describe(self) -> dict[str, Any]:
        """Return the settings and the model's arguments, to compare with those of a saved state."""
        most = None if self._keys is None else self._keys.max_keys
        of_keys = {"max_keys": most, "pool": self.pool is not None}
        return description.describe(self.model, self.settings) | of_keys

    def counts(self) -> dict[str, int]:
        """Return the counts of `Series.counts`, over all keys."""
        total: collections.Counter[str] = collections.Counter()
        for series in self._series.values():
            total.update(series.counts())
        total.update(self._evicted)
        return dict(total)

    def numeric(self) -> set[str]:
        """Return the fields that any key has taken as numeric features."""
        return {name for series in self._series.values() for name in series.numeric}

    def notice(self, message: str, place: str = "") -> None:
        """Pass a notice on, unless it has been given before."""
        if message not in self._noticed and len(self._noticed) < _MOST_NOTICES:
            self._noticed.add(message)
            self._notify(f"{message} ({place})" if place else message)

    def _in_pool(self, model: Any) -> Any:
        return pooling.member(model, self.pool, teaches=self._teaches)

    def _around(self, model: Any, key: Hashable) -> Series | CutoffSeries | ForecastSeries:
        return self._kind(model, key, self.plan)

    def _state(self) -> dict[str, Any]:
        keys = self._series if self._keys is None else self._keys.models
        series = {key: self._series[key]._state() for key in keys if key in self._series}
        # The series are in the order in which they last learned, and came in this one.
        places = {key: place for place, key in enumerate(series)}
        arrival = array("q", [places[key] for key in self._series if key in places])
        state = {"series": series, "arrival": arrival, "evicted": dict(self._evicted)}
        return state | {"pool": self.pool} if self.pool is not None and self._teaches else state

    def _restore(self, state: Mapping[str, Any]) -> None:
        if self._keys is None:
            self._series[None] = self.series(None, state["series"][None])
            return
        if self.pool is not None and self._teaches:
            self.pool = self._keys.pool = pooling.checked(state["pool"], self.model)
        for cause, count in state["evicted"].items():
            self._evicted[cause] = checks.count(cause, count, 0)
        for key, saved in state["series"].items():
            self._series[key] = self.series(key, saved)
            self._keys.keep(key, self._series[key].model)
        keys = list(state["series"])
        arrival = [keys[place] for place in state.get("arrival", ())]
        self._series = dict.fromkeys(arrival) | self._series


def suited(settings: Settings, model: Any) -> Settings:
    """Return the settings with what follows from the model, for a connector to read by."""
    model = model.model if isinstance(model, PerKey) else model
    if settings.prediction is not None and hasattr(model, "regressor"):
        model = _around_given(model, settings.prediction)
    asked, inner = named.named_by(model), wrapped.innermost(model)
    for name, role in asked.fields:
        if name == settings.target:
            raise ValueError(f"{name!r} cannot be both the target and the {role}")
    classes = tuple(declared_classes(inner)) if hasattr(inner, "predict_set") else None
    return dataclasses.replace(settings, named=asked, classes=classes)


def _keyed_models(model: Any, settings: Settings, pool: bool) -> KeyedModels | None:
    key = settings.key
    if not isinstance(model, PerKey):
        return None if key is None else KeyedModels(model, key, settings.max_keys, None, None)
    if key not in (None, model.by):
        raise ValueError(f"key={key!r} differs from the PerKey's by={model.by!r}; leave key out")
    if pool and not model.pool:
        raise ValueError("pool=True differs from the PerKey's pool=False; pass it to the PerKey")
    return table_of(model)


def _would_lose_fits(model: PerKey) -> bool:
    """Say whether given predictions would take the place of models that its keys have trained."""
    has_quantiles = len(wrapped.parts(model.model)) > 1
    return bool(model.models) and not has_quantiles and not wrapping.fixed_parts(model.model)


def _around_given(model: Any, field: Hashable) -> Any:
    if not hasattr(model, "regressor"):
        raise ValueError(
            "prediction needs a ConformalRegressor, an AdaptiveConformalRegressor or a "
            f"ConformalQuantileRegressor, got {type(model).__name__}; in a pipeline, wrap "
            f"nx.Given({field!r}) instead"
        )
    return model.clone({"regressor": Given(field)})
