"""All that shapes a run's results, and the defaults with which a stored run began."""

import dataclasses
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from river import base

from ..checkpoint import classes
from ..conformal.given import Given, GivenProbabilities
from ..conformal.shared import wrapping
from ..regressors.linear import EWLinearRegression
from .settings import Settings


def describe(model: Any, settings: Settings) -> dict[str, Any]:
    """Return all that shapes the results, as a flat dict of plain values."""
    flat = _flattened("model", model)
    if settings.prediction is not None:  # That says it all.
        del flat["model.regressor"], flat["model.regressor.field"]
    stored = (field.name for field in dataclasses.fields(settings) if field.compare)
    return {name: getattr(settings, name) for name in stored} | flat


def as_begun(model: Any, settings: Settings, saved: Mapping[str, Any]) -> tuple[Any, Settings]:
    """Return the model and the settings under the defaults with which a stored run began."""
    edition = saved.get("edition", 1)
    # The commands of editions 1 and 2 named the default regressor.
    named = saved.get("model.regressor") == "EWLinearRegression"
    if edition < 3 and named and getattr(model, "regressor", False) is None:
        weights = {name: getattr(model, name, None) for name in ("decay", "half_life")}
        given = {name: value for name, value in weights.items() if value is not None}
        model = model.clone({"regressor": EWLinearRegression(**given)})
    if edition == 1 and (changed := _with_old_penalty(model._get_params())):
        model = model.clone(changed)
    return model, dataclasses.replace(settings, edition=edition)


def _with_old_penalty(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return the branches of River's nested parameters that lead to a default `l2`, set to 1."""
    changed: dict[str, Any] = {}
    if params.get("frozen") is True:  # Its wrapped model is copied as it is, not built anew.
        return changed
    for name, value in params.items():
        match value:
            case None if name == "l2":
                changed[name] = 1.0
            case (type() as kind, dict() as inner) if found := _with_old_penalty(inner):
                changed[name] = (kind, found)
            case dict() if found := _with_old_penalty(value):
                changed[name] = value | found
    return changed


def _flattened(path: str, value: Any) -> dict[str, Any]:
    if value is None or isinstance(value, int | float | str | timedelta | np.timedelta64):
        return {path: value}
    if type(value) is tuple and all(isinstance(item, float) for item in value):
        return {path: value}
    if classes.is_ours(value):
        parts = classes.arguments(value)
        for name in wrapping.fixed_parts(value) if isinstance(value, wrapping.Wrapping) else ():
            if not isinstance(parts[name], Given | GivenProbabilities):
                del parts[name]  # Any frozen model may take the stored one's place.
        if parts.get("groups"):
            parts["groups"] = ", ".join(map(repr, parts["groups"]))
        if isinstance(value, GivenProbabilities):
            parts = {"fields": repr(sorted(value.fields.items(), key=repr))}
    elif hasattr(value, "steps"):
        parts = dict(value.steps)
    elif isinstance(value, list | tuple):
        parts = {str(index): item for index, item in enumerate(value)}
    elif isinstance(value, base.Base):
        parts = {name: getattr(value, name, None) for name in value._get_params()}
    else:
        parts = {}
    # The parts' names go with the class, so that a step added to a pipeline is a difference.
    steps = f"({', '.join(parts)})" if hasattr(value, "steps") else ""
    flat = {path: type(value).__name__ + steps}
    for name, part in parts.items():
        flat |= _flattened(f"{path}.{name}", part)
    return flat
