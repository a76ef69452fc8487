"""The modules that a release's pickles name, and where their classes are now.

Pickle imports this package before it looks for one of its modules, so it finds these stand-ins.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "conformal.calibration": "conformal.shared.calibration",
    "conformal.fitted": "conformal.shared.fitted",
    "stream.entries": "stream.labels.entries",
    "stream.ledger": "stream.labels.ledger",
    "stream.per_key": "stream.keys.per_key",
    "stream.pooled": "stream.keys.pooled",
    "stream.pooled_forecaster": "stream.keys.pooled_forecaster",
    "stream.waiting": "stream.labels.waiting",
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that scan every module must not set off an import.
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home = MOVED[self.__name__.removeprefix("nexcp_stream.")]
        return getattr(import_module(f"nexcp_stream.{home}"), name)


def take_the_old_names() -> None:
    """Put a stand-in under the name of each module that has moved."""
    for path in MOVED:
        sys.modules[f"nexcp_stream.{path}"] = _MovedModule(f"nexcp_stream.{path}")
