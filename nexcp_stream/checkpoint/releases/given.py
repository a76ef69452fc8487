"""What releases 0.1 and 0.2 stored where `Given` now stands."""

from collections.abc import Mapping
from typing import Any

from river import base


class GivenPrediction(base.Regressor):
    """Predicts the first feature, since it has no name for it. A resumed run replaces it."""

    def learn_one(self, x: Mapping[Any, Any], y: float) -> None:
        """Learn nothing."""

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        point = next(iter(x.values()), None)
        return point if point == point else None

    def _state(self) -> dict[str, Any]:
        return {}

    def _restore(self, state: Any) -> None:
        """Restore nothing, since nothing is learned."""

    __setstate__ = _restore
