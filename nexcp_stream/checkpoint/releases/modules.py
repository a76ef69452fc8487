"""The modules that a release's pickles name, and what stands for their classes now.

Pickle imports this package before it looks for one of its modules, so it finds these stand-ins.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class Kernel:
    """Stands in for a kernel, which was pickled as its arguments and state."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments
        self._saved: dict[str, Any] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._saved = state

    def _state(self) -> dict[str, Any]:
        return self._saved


# For each module that is gone: the module that has its classes now, or a stand-in for each class.
MOVED: dict[str, str | dict[str, type]] = {
    "conformal.calibration": "conformal.shared.calibration",
    "conformal.class_scores": "conformal.shared.class_scores",
    "conformal.fitted": "conformal.shared.fitted",
    "conformal.memory": "conformal.shared.memory",
    "conformal.incomplete": "conformal.shared.incomplete",
    "conformal.tables": dict.fromkeys(["LightGBMTable", "Table", "XGBoostTable"], Kernel),
    "conformal.usual_value": "conformal.shared.usual_value",
    "core.forecast.effects": {"Effects": Kernel},
    "core.least_squares": {"LeastSquares": Kernel},
    "core.swapped": {"SwappedLeastSquares": Kernel},
    "stream.entries": "stream.labels.entries",
    "stream.given": "checkpoint.releases.given",
    "stream.given_prediction": "checkpoint.releases.given",
    "stream.keyed_models": "stream.keys.keyed_models",
    "stream.label_join": "stream.labels.label_join",
    "stream.ledger": "stream.labels.ledger",
    "stream.per_key": "stream.keys.per_key",
    "stream.pooled": "stream.keys.pooled",
    "stream.pooled_forecaster": "stream.keys.pooled_forecaster",
    "stream.waiting": "stream.labels.waiting",
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        home = MOVED[self.__name__.removeprefix("nexcp_stream.")]
        # Tools that ask every module for its `__file__` must not set off an import.
        if isinstance(home, str) and not name.startswith("__"):
            return getattr(import_module(f"nexcp_stream.{home}"), name)
        if isinstance(home, dict) and name in home:
            return home[name]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def take_the_old_names() -> None:
    """Put a stand-in under the name of each module that has moved."""
    for path in MOVED:
        sys.modules[f"nexcp_stream.{path}"] = _MovedModule(f"nexcp_stream.{path}")
    vars(import_module("nexcp_stream.core.adaptive"))["Adaptive"] = Kernel  # Now a package.
