"""How long a memory a confidence level needs."""

import math

from ..core import checks
from ..regressors.linear import DEFAULT_DECAY


def decay_for(
    level: float, decay: float | None, window: int | None, *, tails: int = 1, timed: bool = False
) -> float:
    """Return `decay` or its default, and refuse weights that can never reach the level.

    `tails` is 2 where each end is calibrated alone, on half of the miss rate. If `timed`, the decay
    is per half-life, and only the window can be checked, since points may come at any rate.
    """
    tail = (1 - level) / tails
    # Rounding keeps 1 - 0.1 / 10 at the 0.99 that a user would type.
    default = max(DEFAULT_DECAY, round(1 - tail / 10, 15))
    rate = 1.0 if timed else default if decay is None else checks.decay(decay)
    # The stored weights must add up to this, in units of the test point's weight.
    needed = (1 - tail) / tail * (1 - 1e-12)
    # The margin stands for the weights under 1e-6, which the default window drops.
    if rate < 1 and rate / (1 - rate) * (1 - 2e-6) < needed:
        raise ValueError(
            f"confidence_level={level!r} can never be reached with decay={decay!r}; "
            f"decay must be above {1 - tail:.12g}, and decay={default:.12g} suits this level"
        )
    if window is not None:
        span = needed if rate == 1 else math.log1p(-needed * (1 - rate) / rate) / math.log(rate)
        if checks.count("window", window) < span:
            raise ValueError(
                f"confidence_level={level!r} can never be reached with window={window!r}; "
                f"use window={math.ceil(span)} or more"
            )
    return 0.5 if timed else rate
