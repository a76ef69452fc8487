"""How long a memory a confidence level needs, and what happens when a query asks for more."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ...core import checks
from ...core.stored import Stored
from ...regressors.cloning import Cloned
from ...regressors.linear import DEFAULT_DECAY

_ELSEWHERE = {
    "scale": "ConformalRegressor and FullConformalRegressor do",
    "groups": "for a model of its own for each value use key= or PerKey, and for one model use "
    "ConformalRegressor, ConformalQuantileRegressor or ConformalClassifier",
}


class Memory(NamedTuple):
    """What limits the levels that a model can reach.

    `tails` is 2 where each end is calibrated alone, on half of the miss rate. If `timed`, the decay
    is per half-life, and only the window is a limit, since points may come at any rate.
    """

    decay: float
    window: int | None
    tails: int = 1
    timed: bool = False

    @classmethod
    def of(
        cls,
        level: float,
        decay: float | None,
        window: int | None,
        *,
        tails: int = 1,
        timed: bool = False,
    ) -> "Memory":
        """Check a model's arguments, and refuse weights that can never reach its own level."""
        rate = 0.5 if timed else None if decay is None else checks.decay(decay)
        length = None if window is None else checks.count("window", window)
        return _reaching(level, rate, length, tails, timed)

    def shortfall(self, level: float) -> str | None:
        """Say why the level can never be reached and what would reach it, or return None."""
        tail, rate = (1 - level) / self.tails, 1.0 if self.timed else self.decay
        # The stored weights must add up to this, in units of the test point's weight.
        needed = (1 - tail) / tail * (1 - 1e-12)
        # The margin stands for the weights under 1e-6, which the default window drops.
        if rate < 1 and rate / (1 - rate) * (1 - 2e-6) < needed:
            better = _suited(tail)
            least = _span(needed, better)
            return (
                f"confidence_level={level!r} can never be reached with decay={rate!r}; "
                f"decay must be above {1 - tail:.12g}, and decay={better:.12g} suits this level"
                + (f", with window={least} or more" if (self.window or least) < least else "")
            )
        if self.window is not None and self.window < (least := _span(needed, rate)):
            return (
                f"confidence_level={level!r} can never be reached with window={self.window!r}; "
                f"use window={least} or more"
            )
        return None


@functools.lru_cache(maxsize=64)  # The models of many keys then share one.
def _reaching(
    level: float, decay: float | None, window: int | None, tails: int, timed: bool
) -> Memory:
    memory = Memory(decay or _suited((1 - level) / tails), window, tails, timed)
    if problem := memory.shortfall(level):
        raise ValueError(problem)
    return memory


def _suited(tail: float) -> float:
    # Rounding keeps 1 - 0.01 / 10 at the 0.999 that a user would type.
    return DEFAULT_DECAY if 1 - tail / 10 <= DEFAULT_DECAY else round(1 - tail / 10, 15)


def _span(weight: float, rate: float) -> int:
    """Return how many points it takes to make up a weight."""
    if rate == 1:
        return math.ceil(weight)
    return math.ceil(math.log1p(-weight * (1 - rate) / rate) / math.log(rate))


class Calibrated(Stored, Cloned):
    """A conformal model, which has a level of its own and can be asked for others.

    A method sets `_memory`, or overrides `_shortfall` if something else limits its levels.
    """

    confidence_level: float
    _memory: Memory | None = None
    _warned = False
    # The level that the memory was chosen for. A user may assign another one afterwards.
    _first_level: float | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls) and cls.__module__.startswith("nexcp_stream."):
            cls.__init__ = _explaining(cls.__init__)  # type: ignore[method-assign]

    def _built_with(self) -> dict[str, Any]:
        level = self._first_level or self.confidence_level
        return super()._built_with() | {"confidence_level": level}

    def _shortfall(self, level: float) -> str | None:
        return None if self._memory is None else self._memory.shortfall(level)

    def _level(self, asked: float | None, stacklevel: int = 3) -> float:
        """Return the level of a query, and warn of the first one that is out of reach."""
        if asked is None:
            return self.confidence_level
        if type(asked) is not float or not 0.0 < asked < 1.0:
            asked = checks.level(asked)
        if asked > self.confidence_level and not self._warned and (why := self._shortfall(asked)):
            self._warned = True
            warnings.warn(f"the answer rules nothing out: {why}", stacklevel=stacklevel)
        return asked


def _explaining(constructor: Callable[..., None]) -> Any:
    """Let a constructor that lacks `scale` or `groups` say what to use instead."""
    lacking = _ELSEWHERE.keys() - inspect.signature(constructor).parameters.keys()

    @functools.wraps(constructor)
    def explained(self: Any, *arguments: Any, **keywords: Any) -> None:
        for name in lacking.intersection(keywords):
            raise TypeError(f"{type(self).__name__} takes no {name}; {_ELSEWHERE[name]}")
        constructor(self, *arguments, **keywords)

    return explained if lacking else constructor


def out_of_reach(model: Calibrated, level: float) -> str | None:
    """Say why a model can never reach a level and which setting would, or return None."""
    return model._shortfall(checks.level(level))
