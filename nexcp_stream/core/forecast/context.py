"""What is known about a step in advance, from its features and its local time."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import feature_effects, special_days
from .feature_effects import Effects
from .rows import Rows
from .special_days import SpecialDays

DAY, LATEST = 86_400.0, 1e12
# The mean size of a normal error, in standard deviations.
NORMAL_SIZE = 0.8
# The network's inputs from the features, and then those from the date.
CUES = feature_effects.CUES + special_days.CUES
TINY = 1e-140


class Context:
    """Describes one step at a time: its value is `gain` * (adjusted + `special`) + `shift`.

    The smoothers see only the adjusted value, so a past holiday or promotion does not bend the
    forecasts that lean on it. `doubt` is the standard deviation of what the adjustment gets wrong.
    """

    def __init__(self, horizon: int, dated: bool, holiday: Callable[[int], str] | None) -> None:
        """Special days are learned only if it is `dated`."""
        self.horizon, self.dated, self.holiday = horizon, dated, holiday
        self.effects: Effects | None = None
        self.days: SpecialDays | None = None
        # The local times of the latest step and of the coming ones, and the seconds in a step.
        self.walls, self.seconds = c.zeros("d", 0), 0.0
        self.owner = c.zeros("d", CUES)
        self.cues = c.doubles(self.owner)
        self.clear()

    def clear(self) -> None:
        """Describe a step about which nothing is known."""
        self.gain, self.shift, self.special, self.doubt = 1.0, 0.0, 0.0, 0.0
        for index in range(CUES):
            self.cues[index] = 0.0

    def tick(self, walls: Any, seconds: float, period: int) -> int:
        """Move the local times on by a step, and return its `slip`. Without `walls` they run on."""
        if walls is None and not len(self.walls):
            return 0
        if walls is None:
            walls, seconds = self.walls[1:], self.seconds
            walls.append(walls[-1] + seconds)
        if len(walls) != self.horizon + 1 or not 1e-9 <= seconds <= LATEST:
            raise ValueError(f"the local times must be {self.horizon + 1}, with a positive step")
        slip = self._slip(c.doubles(walls)[0], 1, period) if len(self.walls) else 0
        if seconds != self.seconds:
            self.days = (
                SpecialDays(seconds, self.holiday) if self.dated and seconds <= DAY else None
            )
        self.walls, self.seconds = walls, seconds
        return slip

    def slip(self, ahead: int, period: int) -> int:
        """Return the steps that the local clock skips before a coming one, if `period` is a day."""
        return self._slip(self._wall(ahead), ahead, period) if len(self.walls) else 0

    def begin(self, features: Any) -> int:
        """Describe the step that is to be learned. Return the index of a stray feature, or -1."""
        stray = -1
        if self.effects is None and len(features):
            self.effects = Effects()
        if self.effects is not None:
            stray = self.effects.admit(features)
        self._describe(features, 1, 0)
        return stray

    def describe(self, features: Any, ahead: int) -> None:
        """Describe a coming step. They must be taken in their order, from the first."""
        self._describe(features, ahead, ahead)

    def learn(self, y: float, features: Any, shorter: int, longer: int) -> float:
        """Learn the step that was begun, and return its adjusted value. Both may be NaN."""
        if self.effects is not None:
            self.effects.learn(y, features, shorter, longer if longer != shorter else 0)
        if math.isnan(y):
            return y
        value = average.clip((y - self.shift) / self.gain, 1e110)
        if self.days is not None:
            self.days.learn(self._wall(0), value, self.special)
        return value - self.special

    def revise(self, values: Rows) -> None:
        """Adjust a young series' kept values again, by the features' slopes as they now are."""
        if self.effects is not None:
            self.effects.revise(values)

    def widening(self, size: float) -> float:
        """Return the factor that the doubt puts on an error of some mean size."""
        if not (self.doubt and size > TINY):
            return 1.0
        ratio = min(NORMAL_SIZE * self.doubt / size, 1e9)
        return math.sqrt(1.0 + ratio * ratio)

    def _describe(self, features: Any, ahead: int, place: int) -> None:
        self.clear()
        if self.effects is not None:
            self.effects.describe(features, ahead)
            self.gain, self.shift = self.effects.gain, self.effects.shift
            self.doubt = self.effects.doubt
            c.move(self.cues, self.effects.cues, feature_effects.CUES)
        if self.days is not None:
            self.days.describe(self._wall(place), c.at(self.cues, feature_effects.CUES))
            self.special = average.clip(self.days.special, 1e110)
            self.doubt = math.sqrt(min(self.doubt * self.doubt + self.days.variance, 1e250))

    def _wall(self, ahead: int) -> float:
        return average.clip(c.doubles(self.walls)[ahead], LATEST)

    def _slip(self, wall: float, ahead: int, period: int) -> int:
        skipped = wall - self._wall(0) - ahead * self.seconds
        if period * self.seconds != DAY or not math.fabs(skipped) <= DAY / 12.0:
            return 0
        return c.truncate(skipped / self.seconds + math.copysign(0.25, skipped))

    def state(self) -> dict[str, Any]:
        return {
            "walls": self.walls[:],
            "seconds": self.seconds,
            "days": None if self.days is None else self.days.state(),
            "effects": None if self.effects is None else self.effects.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        if len(state["walls"]):
            self.tick(array("d", state["walls"]), float(state["seconds"]), 0)
        if self.days is not None:
            self.days.restore(state["days"])
        if state["effects"] is not None:
            self.effects = Effects()
            self.effects.restore(state["effects"])
