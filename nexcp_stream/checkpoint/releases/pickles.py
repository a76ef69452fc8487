"""Turns a pickle of release 0.1.0 into the arguments and the state that its checkpoint would hold.

Such a pickle holds each object's private attributes, and names the helper classes of that time.
This module describes that layout, so it does not change when today's classes do.

Where a helper's module is gone, a stand-in from `modules` takes its name. Where the name is still
in use, pickle fills an instance of today's class with the old attributes, and only those are read:

- `Calibration` and `Clock` must have a `__dict__`;
- `Latest` and `Waiting` must accept their old slots;
- `Entry` must accept its four old fields;
- `ResidualStore` and `Tally` must accept their old arguments and state.
"""

import math
from array import array
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

Data = dict[str, Any]

# A wrapper's own regressor is opened before the wrapper, which then needs its state as it was.
_FITS: WeakKeyDictionary[Any, Data] = WeakKeyDictionary()


def is_layout(kind: type, attributes: Data) -> bool:
    """Say whether the attributes include all that the release gave to an instance of `kind`."""
    if kind.__name__ not in _LAYOUTS:
        return False
    parameters, private, _ = _LAYOUTS[kind.__name__]
    return attributes.keys() >= {*parameters.split(), *private.split()}


def translate(model: Any, kind: type, old: Data) -> tuple[Data, Data] | None:
    """Take the release's attributes out of `old`, and return the arguments and the state.

    `model` is the empty object that is being loaded, and `kind` is its class in this package. What
    stays in `old` is the user's. The result is None if `old` is not in the release's layout.
    """
    if not is_layout(kind, old):
        return None
    parameters, private, read = _LAYOUTS[kind.__name__]
    state = read(old)
    first_level = _first_level(old)
    arguments = {name: old.pop(name) for name in parameters.split()}
    if first_level is not None:
        old["confidence_level"] = arguments["confidence_level"]
        arguments["confidence_level"] = first_level
    if arguments.get("frozen") and arguments["regressor"] is None:  # Frozen after it had learned.
        arguments["regressor"] = old["_model"]
        del state["fit"]
    for name in private.split():
        del old[name]
    if type(model) is kind and kind.__name__.startswith("EW"):
        _FITS[model] = state
    return arguments, state


def _first_level(old: Data) -> float | None:
    """Return a level that gives the model's decay, if the user has since assigned another level."""
    if old.get("decay", 1.0) is not None or old.get("half_life") is not None:
        return None
    if "_kernel" in old:
        decay = old["_kernel"].arguments[3]
    else:
        decay = (
            old["_stores"][0] if "_stores" in old else vars(old["_calibration"])["store"]
        ).decay
    tails = 2 if old.get("score") == "signed" and old["side"] == "both" else 1
    if decay == max(0.99, round(1 - (1 - old["confidence_level"]) / tails / 10, 15)):
        return None
    return float(round(1 - (1 - decay) * 10 * tails, 12))


def _latest(latest: Any) -> Data:
    return {"latest": None if latest.time == -math.inf else latest.time, "support": latest.support}


def _clock(owner: Data) -> Data:
    return {} if owner["_clock"] is None else _latest(vars(owner["_clock"])["latest"])


def _calibration(old: Data) -> Data:
    calibration: Data = old["_calibration"].__dict__
    return {"scores": calibration["store"]._state()} | _clock(calibration)


def _own_fit(old: Data, argument: str, attribute: str, name: str) -> Data:
    return {name: _FITS[old[attribute]]} if old[argument] is None else {}


def _linear(old: Data) -> Data:
    return {**old["_fit"]._state(), **_clock(old)}


def _quantile_regression(old: Data) -> Data:
    fits = {name: old[f"_{name}"]._state() for name in ("centre", "offset", "level", "scale")}
    return fits | {"seen": old["_seen"], "outliers": old["_outliers"]} | _clock(old)


def _refitted(old: Data) -> Data:
    return {**old["_kernel"]._state(), **_clock(old)}


def _prequential(old: Data) -> Data:
    return _calibration(old) | _own_fit(old, "regressor", "_model", "fit")


def _adaptive(old: Data) -> Data:
    return {**old["_kernel"]._state(), **_own_fit(old, "regressor", "_model", "fit")}


def _conformal_quantile(old: Data) -> Data:
    fits = _own_fit(old, "lower", "_low", "lower") | _own_fit(old, "upper", "_high", "upper")
    return _calibration(old) | fits


def _classifier(old: Data) -> Data:
    return _calibration(old) | {"classes": list(old["_classes"])}


def _forecaster(old: Data) -> Data:
    scores = [store._state() for store in old["_stores"]]
    return {"scores": scores, "forecasts": list(old["_paths"]), "started": old["_started"]}


def _monitor(old: Data) -> Data:
    return {"evidence": list(old["_evidence"]), "alarm": old["_drift_detected"]}


def _metric(old: Data) -> Data:
    return {**old["_tally"]._state(), "unbounded": old["n_unbounded"]}


def _per_key(old: Data) -> Data:
    return {"models": dict(old["_models"]), "evicted": old["n_evicted"]}


def _ledger(old: Data) -> Data:
    pending, closed = (_waiting(old[name]) for name in ("_pending", "_closed"))
    latest = old["_pending"].latest
    counters = ("expired", "repeated_ids", "repeated_labels", "unknown_labels")
    return {
        "ids": list(pending),
        "pending": _entries([tuple(entry)[:4] for entry in pending.values()]),
        "clock": None if latest is None else _latest(latest),
        "issued": old["_issued"],
        "closed": list(closed),
        "labelled": bytes(closed.values()),
        "newest": old["_newest"],
        "ran_late": old["_ran_late"],
        **{name: old[f"n_{name}"] for name in counters},
    }


def _waiting(waiting: Any) -> dict[Any, Any]:
    state: Any = object.__getstate__(waiting)
    attributes = state[1] if isinstance(state, tuple) else state
    return {id: value for id, (value, _, _) in attributes["_entries"].items()}


def _entries(entries: list[tuple[Any, ...]]) -> Data:
    xs, issued, times, numbers = zip(*entries, strict=True) if entries else ((), (), (), ())
    layouts: dict[tuple[Any, ...] | None, int] = {}
    layout = [layouts.setdefault(None if x is None else tuple(x), len(layouts)) for x in xs]
    return {
        "layouts": list(layouts),
        "layout": array("q", layout),
        "values": [value for x in xs if x for value in x.values()],
        "times": array("d", times),
        "numbers": array("q", numbers),
        "issued": list(issued),
    }


_REFITTED = (
    "confidence_level decay tag_decay window l2 intercept seed half_life y_range",
    "_clock _kernel",
    _refitted,
)
_METRIC = ("", "n_unbounded _tally", _metric)

# For each class: its arguments, its other attributes, and what reads its state from them.
_LAYOUTS: dict[str, tuple[str, str, Callable[[Data], Data]]] = {
    "AdaptiveConformalRegressor": (
        "regressor confidence_level side y_range",
        "_model _kernel",
        _adaptive,
    ),
    "ConformalClassifier": (
        "classifier confidence_level decay window score half_life",
        "_calibration _classes",
        _classifier,
    ),
    "ConformalForecaster": (
        "forecaster horizon confidence_level decay side y_range",
        "_stores _paths _started",
        _forecaster,
    ),
    "ConformalQuantileRegressor": (
        "lower upper confidence_level decay window half_life side y_range",
        "_calibration _low _high _low_keeps_time _high_keeps_time",
        _conformal_quantile,
    ),
    "ConformalRegressor": (
        "regressor confidence_level decay window score frozen half_life side y_range",
        "_calibration _store _symmetric _direct _model",
        _prequential,
    ),
    "Coverage": _METRIC,
    "CoverageMonitor": (
        "confidence_level false_alarm_every",
        "_drift_detected _hit_ratios _evidence",
        _monitor,
    ),
    "EWLinearRegression": ("decay l2 intercept half_life", "_clock _fit", _linear),
    "EWQuantileRegression": (
        "quantile decay half_life",
        "_clock _centre _offset _level _scale _seen _outliers _guess _step _reach",
        _quantile_regression,
    ),
    "FullConformalRegressor": _REFITTED,
    "IntervalScore": ("confidence_level", *_METRIC[1:]),
    "JackknifePlusRegressor": _REFITTED,
    "Ledger": (
        "model max_pending max_age",
        "n_expired n_repeated_ids n_repeated_labels n_unknown_labels _max_seconds _pending "
        "_closed _issued _timed _refits _ran_late _newest",
        _ledger,
    ),
    "MeanSetSize": _METRIC,
    "MeanWidth": _METRIC,
    "PerKey": ("model by max_keys default_key", "n_evicted _models", _per_key),
}
