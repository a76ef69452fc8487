"""What a prediction carries beside its interval: more levels, probabilities and kept fields."""

from collections.abc import Callable
from typing import Any

from . import predictor
from .fields import Record
from .results import Prediction
from .settings import KEPT, Settings


def add_extras(
    prediction: Prediction,
    model: Any,
    issue: Callable[..., Any],
    x: dict[str, Any],
    record: Record,
    keywords: dict[str, Any],
    settings: Settings,
) -> None:
    """Fill in what the settings ask for. The model and its `issue` get `x` and `keywords`."""
    if settings.levels:
        prediction.levels = {
            level: issue(x, confidence_level=level, **keywords) for level in settings.levels
        }
    if settings.above:
        distribution = predictor.distribution(model, x, **keywords)
        prediction.above = {value: distribution.sf(value) for value in settings.above}
    prediction.kept = kept_of(record, settings)


def kept_of(record: Record, settings: Settings) -> dict[str, Any] | None:
    """Return the fields to keep, as they came, or None if there are none."""
    if not settings.keep:
        return None
    return dict(zip(settings.keep, record.get(KEPT) or map(record.get, settings.keep), strict=True))
