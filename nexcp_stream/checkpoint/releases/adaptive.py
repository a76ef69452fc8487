"""What the adaptive regressor stored: its state, and the basis of a waiting interval.

Version 0.1 had no network, and one season finder. The new parts start as they do in a new model,
where they change nothing. Version 0.2 had other names for two parts.
"""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from typing import Any

Data = dict[str, Any]


def basis(old: array[float]) -> array[float]:
    """Return a basis in today's layout, or an empty one if `old` cannot be one."""
    if not (old and old[0] >= 0.0):  # Since 0.2 it begins with a negative number.
        return old
    seats, rest = divmod(len(old) - 50, 3)
    if seats < 0 or rest:
        return array("d")
    issued, bounded, ends = old[0], old[1], old[4:8]
    origins, scale, experts_ends, regressions = old[8:12], old[12], old[13:21], old[21:]
    header = [-1 - seats, issued, bounded, *ends, origins[0], 0, 1, 0, 0, 0, 0]
    shape = [0] * (27 + 4 * ((seats + 1) // 2))
    return array("d", [*header, *origins, scale, scale, *experts_ends, *regressions, *shape])


def state(saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a kernel's state of any release in today's form."""
    if "shape" not in saved:
        saved = _state_of_0_1(saved)
    if "storms" not in saved["history"]:
        return saved
    covariates, history = dict(saved["covariates"]), dict(saved["history"])
    covariates["slots"], history["volatility"] = covariates["seats"], history["storms"]
    return {**saved, "covariates": covariates, "history": history}


def _state_of_0_1(old: Mapping[str, Any]) -> Data:
    """Return the state as 0.2 had it."""
    covariates, labels = _covariates(old["covariates"]), old["experts"]["scores"][2]["values"]
    positives = -1 if min([old["centre"]["label"], *labels]) < 0 else min(len(labels), 40)
    return {
        "history": _history(old, list(old["covariates"]["latest"][1:])),
        "marks": [old["history"]["freshest"], 0.0],
        "covariates": covariates,
        "screen": {"wild": [0, 400], "positives": positives, "echo": [0, 0], "sampling": [0, 0]},
        "shape": None,
        **{part: old[part] for part in ("centre", "scale", "experts", "feedback")},
    }


def _covariates(old: Data) -> Data:
    spread, entries = old["moments"]["spread"], array("d")
    weight = spread["weight"]
    for mean, squares, latest in zip(
        spread["means"], spread["squares"], old["latest"], strict=True
    ):
        entries.extend(
            [weight, mean, max(squares / weight, 0) if weight else 0, latest, 0, 0, 0, 0]
        )
    return {"names": old["names"], "seats": list(range(len(old["names"]))), "entries": entries}


def _history(old: Mapping[str, Any], features: list[float]) -> Data:
    past, scores = old["history"], old["experts"]["scores"]
    size, values = len(past["labels"]["masses"]), past["labels"]["values"]
    surprises, errors, changes, usual_errors, usual_changes = (
        list(values[column * size : (column + 1) * size]) for column in range(5)
    )
    # The labels and the residuals were kept only as two experts' scores.
    labels = _latest(scores[2]["values"], size, old["centre"]["label"])
    points = [y - r for y, r in zip(labels, _latest(scores[1]["values"], size, 0), strict=True)]
    columns = [labels, [1.0] * size, points, errors, errors, changes]
    columns += [labels, usual_errors, usual_changes]
    columns += [[value] * size for value in features]
    periods = sorted(past["periods"])
    # The products at lag 0 were not kept. This is about what they would be.
    products = [min(past["count"], 1000), *past["correlations"][1:size]][:size]
    return {
        "count": past["count"],
        "delay": past["delay"],
        "seasons": {"periods": periods, "surprises": surprises[::-1], "products": products},
        "storms": {"periods": periods, "surprises": [0] * size, "products": products},
        "steps": past["labels"] | {"values": array("d", [v for each in columns for v in each])},
    }


def _latest(values: Any, size: int, otherwise: float) -> list[float]:
    """Return the last `size` values. The first of them stands in for any that are lacking."""
    latest = list(values)[max(len(values) - size, 0) :]
    return [latest[0] if latest else otherwise] * (size - len(latest)) + latest
