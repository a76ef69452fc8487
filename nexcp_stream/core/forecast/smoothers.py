"""Exponential smoothers with fixed settings, for a series with its season taken out.

Their state is a level for each, followed by the trends that they share.
"""

from __future__ import annotations

from .. import c

# `DRIFT` is the long-run mean change, and `GROWTH` is the same in proportion to the level.
FLAT, DRIFT, GROWTH, LOCAL, SWIFT, TRENDS = range(6)
# For each smoother: its trend, the share of its level that a value renews, and its prior weight.
TABLE = [
    (FLAT, 1.0, 1.0),
    (FLAT, 0.5, 1.0),
    (FLAT, 0.2, 1.0),
    (FLAT, 0.06, 1.0),
    (FLAT, 0.01, 1.0),
    (DRIFT, 1.0, 1.0),
    (DRIFT, 0.5, 1.0),
    (DRIFT, 0.2, 1.0),
    (DRIFT, 0.06, 1.0),
    (GROWTH, 1.0, 0.5),
    (GROWTH, 0.3, 0.5),
    (LOCAL, 1.0, 1.0),
    (LOCAL, 0.4, 1.0),
    (SWIFT, 1.0, 1.8),
]
SMOOTHERS = len(TABLE)
# The smoothers that the trends are measured on.
NAIVE, HALF = 0, 1
# After the levels and the trends comes the rate of growth.
RATE_OF_GROWTH = SMOOTHERS + TRENDS
WIDTH = RATE_OF_GROWTH + 1
# The share of a trend that a change renews. Each starts as if it had seen `TREND_DOUBT` zeros.
DRIFT_RATE, GROWTH_RATE, LOCAL_RATE, SWIFT_RATE, TREND_DOUBT = 0.005, 0.01, 0.1, 0.4, 2.0
DRIFT_DAMPING, LOCAL_DAMPING, SWIFT_DAMPING = 0.995, 0.93, 0.85
MOST_GROWTH = 0.5

# The table by column, where compiled code can read it.
OWNERS = c.zeros("q", SMOOTHERS), c.zeros("d", 2 * SMOOTHERS)
TREND_OF, RATES = c.integers(OWNERS[0]), c.doubles(OWNERS[1])
PRIORS = c.at(RATES, SMOOTHERS)
for _index, _entry in enumerate(TABLE):
    TREND_OF[_index], RATES[_index], PRIORS[_index] = _entry


def start(state: c.Doubles, level: float) -> None:
    for index in range(SMOOTHERS):
        state[index] = level


def learn(state: c.Doubles, value: float, count: float) -> None:
    """Move the state on by its `count`-th value."""
    trends = c.at(state, SMOOTHERS)
    naive, half = state[NAIVE], state[HALF]
    for index in range(SMOOTHERS):
        expected = state[index] + trends[TREND_OF[index]]
        state[index] = expected + max(RATES[index], 1.0 / count) * (value - expected)
    change, young = state[HALF] - half, 1.0 / (count + TREND_DOUBT)
    trends[DRIFT] += max(DRIFT_RATE, young) * (change - trends[DRIFT])
    trends[LOCAL] += max(LOCAL_RATE, young) * (change - trends[LOCAL])
    trends[SWIFT] += max(SWIFT_RATE, young) * (value - naive - trends[SWIFT])
    growth = 0.0
    if half > 0.0 and state[HALF] > 0.0:
        growth = min(max(2.0 * change / (half + state[HALF]), -MOST_GROWTH), MOST_GROWTH)
    state[RATE_OF_GROWTH] += max(GROWTH_RATE, young) * (growth - state[RATE_OF_GROWTH])
    trends[GROWTH] = state[RATE_OF_GROWTH] * state[HALF]


def coast(state: c.Doubles) -> None:
    """Move the state on by a step that has no value, as its own forecasts say."""
    trends = c.at(state, SMOOTHERS)
    for trend in range(TRENDS):
        trends[trend] *= damping(trend)
    for index in range(SMOOTHERS):
        state[index] += trends[TREND_OF[index]]


def damping(trend: int) -> float:
    """Return the factor by which a trend fades at each step ahead."""
    return DRIFT_DAMPING if trend < LOCAL else LOCAL_DAMPING if trend == LOCAL else SWIFT_DAMPING
