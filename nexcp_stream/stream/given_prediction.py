"""A stand-in for a model whose predictions are already in the stream."""

from collections.abc import Mapping
from typing import Any

from river import base

from ..conformal.shared.base import Features
from ..core.stored import Stored


class GivenPrediction(Stored, base.Regressor):
    """Predicts the one feature that it is given, and cannot predict without it."""

    def learn_one(self, x: Features, y: float) -> None:
        """Learn nothing: the model behind the predictions is elsewhere."""

    def predict_one(self, x: Features) -> Any:
        point = next(iter(x.values()), None)
        return point if point == point else None

    def _state(self) -> dict[str, Any]:
        return {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore nothing, since nothing is learned."""
