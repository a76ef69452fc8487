"""Reads a wrapper of release 0.2 whose class is a user's own, and pickled its plain attributes."""

from typing import Any

from . import forecaster

Data = dict[str, Any]

_COMMON = "confidence_level decay window half_life"
_PRIVATE = "_first_level _calibration _memory"
# For each class: its arguments, its other attributes, and its own fits by their names in a state.
_LAYOUTS = {
    "ConformalRegressor": (
        f"{_COMMON} regressor score frozen side y_range",
        f"{_PRIVATE} _first_side _symmetric _store _direct _model _measure _incomplete",
        {"fit": ("regressor", "_model")},
    ),
    "ConformalQuantileRegressor": (
        f"{_COMMON} lower upper side y_range",
        f"{_PRIVATE} _low _high _incomplete _usual _low_keeps_time _high_keeps_time",
        {"lower": ("lower", "_low"), "upper": ("upper", "_high")},
    ),
    "ConformalClassifier": (
        f"{_COMMON} classifier score per_class",
        f"{_PRIVATE} _of_class _classes",
        {},
    ),
    "AdaptiveConformalForecaster": (
        "forecaster horizon confidence_level periods side y_range",
        "_started _taught _latest _first_season _method _effects",
        {},
    ),
}


def is_layout(kind: type, attributes: Data) -> bool:
    """Say whether these are the attributes that the release gave to an instance of `kind`."""
    if kind.__name__ not in _LAYOUTS or "_built" in attributes:
        return False
    parameters, private, _ = _LAYOUTS[kind.__name__]
    return attributes.keys() >= {*parameters.split(), *private.split()}


def translate(kind: type, old: Data) -> tuple[Data, Data] | None:
    """Take the private attributes out of `old`, and return the arguments and the state."""
    if not is_layout(kind, old):
        return None
    parameters, private, fits = _LAYOUTS[kind.__name__]
    own = {name: old.pop(name) for name in private.split()}
    arguments = {name: old[name] for name in parameters.split()}
    if "_method" in own:
        return arguments, forecaster.of_attributes(own)
    arguments["confidence_level"] = own["_first_level"]
    if "_first_side" in own:
        frozen = old["frozen"] and old["regressor"] is not None
        arguments |= {"side": own["_first_side"], "frozen": frozen}
    state = _calibration(own["_calibration"])
    state |= {name: own[fit]._state() for name, (part, fit) in fits.items() if old[part] is None}
    if own.get("_incomplete") is not None:
        state["incomplete"] = _calibration(own["_incomplete"])
    if "_usual" in own:
        state["usual"] = own["_usual"]._state()
    if "_classes" in own:
        of_class = {label: vars(each) for label, each in own["_of_class"].items()}
        state["classes"] = list(own["_classes"])
        state["of_class"] = [
            [label, _calibration(each["_calibration"]) | {"owed": each["_owed"]}]
            for label, each in of_class.items()
        ]
    return arguments, state


def _calibration(calibration: Any) -> Data:
    store, clock = (vars(calibration)[name] for name in ("store", "_clock"))
    return {"scores": store._state()} | ({} if clock is None else dict(clock._state()))
