"""The protocol for saving state, which checkpoints, Kafka state and pickles share."""

from collections.abc import Mapping
from typing import Any


class Stored:
    """An object that is its constructor's arguments, plus what it has learned as plain data."""

    def _state(self) -> dict[str, Any]:
        raise NotImplementedError

    def _restore(self, state: Mapping[str, Any]) -> None:
        raise NotImplementedError
