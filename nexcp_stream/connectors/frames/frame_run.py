"""Passes a frame's rows to the record loop, and gathers what comes of them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...conformal.shared.fitted import Answers
from ...core.array_checks import Floats
from ...stream import schema
from ...stream.loop import Loop
from ...stream.results import Prediction
from ...stream.settings import Settings
from . import faults
from .progress import Progress
from .records import Records


def added_columns(settings: Settings) -> list[str]:
    """Return the columns of a prediction that the frame does not have already."""
    columns = schema.of_settings(settings, "prediction").columns
    return [each.name for each in columns if each.type is float and each.name != "y"]


@dataclasses.dataclass
class FrameRun:
    """One run over a frame. `answers` are those of a fitted model, if it has predicted all rows."""

    loop: Loop
    records: Records
    answers: Answers | None
    progress: Progress
    on_error: faults.OnError | None

    def __post_init__(self) -> None:
        self._schema = schema.of_settings(self.records.settings, "prediction")
        self._names = added_columns(self.records.settings)
        self._positions = [self._schema.names.index(name) for name in self._names]
        # A row for each of the frame's, with NaN until it has a prediction.
        self.results = np.full((self.records.source.size, len(self._names)), np.nan)

    def step(self, place: int) -> None:
        """Take one row as a record."""
        if self.answers is not None:
            self.answers.row = place
        try:
            results = self.loop.step(self.records.at(place), place + 1)
        except (TypeError, ValueError) as error:
            faults.deal_with(error, self.records.source, place, self.on_error)
            return
        if results and isinstance(results[0], Prediction):
            cells = self._schema.cells(results[0])
            self.results[place] = [cells[position] for position in self._positions]

    def columns(self) -> Mapping[Any, Floats]:
        """Return the results by name."""
        return dict(zip(self._names, np.ascontiguousarray(self.results.T), strict=True))
