"""The point forecast: the mixture, and a regression for each step ahead that corrects it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import c
from ..adaptive import average
from ..adaptive.tracking_fit import TrackingFit
from . import rows
from .mixture import Mixture
from .rows import Rows

# What is kept of each origin, before its forecasts: whether they were made, the mixture's latest
# error, a running mean of those and of the values, and one of the change over each of two periods.
ISSUED, ERROR, ERRORS, LEVEL, RISE, FORECASTS = 0, 1, 2, 3, 4, 6
ERRORS_RATE, LEVEL_RATE, RISE_RATE = 0.2, 0.05, 0.15
# The regressions begin after this many values. They use this many inputs, and more for a period.
ADULT, INPUTS, SEASONAL_INPUTS = 48, 4, 4
# The ridge is larger while a regression is young, and at far steps, whose errors overlap.
FIT_DECAY, RIDGE, YOUNG_RIDGE, PRIOR = 0.999, 0.01, 3.0, 15.0
# In units of the usual error: where an error stops counting by its square, and the most correction.
HUBER, MOST = 1.5, 4.0
TRUST_RATE, TRUST_DOUBT, SIZE_RATE = 0.003, 0.03, 0.02
# Far errors overlap. So past the `NEAR` steps, a settled regression takes only a share of its rows.
NEAR, SETTLED, THINNED = 4, 900.0, 0.3
TINY, GOLDEN = 1e-100, (math.sqrt(5.0) - 1.0) / 2.0


class Centre:
    """Forecasts from the values alone. At each step, call `issue` and then `learn`.

    A correction counts only as far as the earlier ones have helped, which is the `trust`.
    """

    def __init__(self, horizon: int, periods: Sequence[int], keep: int) -> None:
        """At least the last `keep` values are kept."""
        self.horizon, self.periods = horizon, periods
        longest: int = max(periods, default=0)
        self.values = Rows(2, max(keep, 2 * longest + horizon + 2))
        self.mixture = Mixture(horizon, periods, self.values)
        # The regressions read the shortest and the longest period.
        self.seasons = min(len(periods), 2)
        self.shorter, self.longer = min(periods, default=0), longest
        self.width = INPUTS + SEASONAL_INPUTS * self.seasons
        self.origins = Rows(FORECASTS + 2 * horizon, horizon)
        self.fits: list[TrackingFit] = []
        self.agreement = self.spread = 0.0
        self.no_slips = c.zeros("q", horizon)
        self.owner = c.zeros("d", FORECASTS + horizon + self.width)
        self.latest = c.doubles(self.owner)  # The start of the next origin's row.
        self.sizes = c.at(self.latest, FORECASTS)  # The usual error at each step ahead.
        self.inputs = c.at(self.sizes, horizon)

    def forecast(self, steps: int, slips: c.Integers, out: c.Doubles) -> None:
        self.mixture.forecast(steps, slips, out)
        trust = self._trust()
        for step in range(steps if trust else 0):
            out[step] += trust * self._correction(step, slips[step], out[step])

    def issue(self, wanted: bool, out: c.Doubles) -> None:
        """Start the next step. If `wanted`, keep the forecasts and write them to `out`."""
        row = self.origins.push()
        c.move(row, self.latest, FORECASTS)
        row[ISSUED] = wanted
        points, corrections = c.at(row, FORECASTS), c.at(row, FORECASTS + self.horizon)
        self.mixture.forecast(self.horizon if wanted else 1, c.integers(self.no_slips), points)
        trust = self._trust()
        for step in range(self.horizon if wanted else 0):
            corrections[step] = self._correction(step, 0, points[step])
            out[step] = points[step] + trust * corrections[step]

    def learn(self, value: float, known: bool) -> None:
        """Finish the step. If its value is not `known`, the forecast stands in for it."""
        expected = self.origins.back(0)[FORECASTS]
        if not known:
            value = expected
        elif not self.values.size:
            expected = self.latest[LEVEL] = value
        elif self.mixture.count >= ADULT:
            self._fit(value)
        row = self.values.push()
        row[rows.VALUE], row[rows.KNOWN] = value, known
        self.mixture.learn(known)
        latest = self.latest
        latest[ERROR] = value - expected
        latest[ERRORS] += ERRORS_RATE * (latest[ERROR] - latest[ERRORS])
        latest[LEVEL] += LEVEL_RATE * (value - latest[LEVEL])
        for season in range(self.seasons):
            rise = value - self.values.back(self.longer if season else self.shorter)[rows.VALUE]
            latest[RISE + season] += RISE_RATE * (rise - latest[RISE + season])

    def shift(self, jump: float) -> None:
        """Raise the past by `jump`, as if it had always been so."""
        for lag in range(self.values.size):
            self.values.back(lag)[rows.VALUE] += jump
        self.mixture.shift(jump)
        self.latest[LEVEL] += jump
        for lag in range(self.origins.size):
            self.origins.back(lag)[ISSUED] = 0.0

    def slip(self, steps: int) -> None:
        """Follow a local clock that has skipped some steps, or gone back if they are negative."""
        self.values.slip(steps)
        self.mixture.slip(steps)
        for lag in range(self.origins.size):
            self.origins.back(lag)[ISSUED] = 0.0

    def again(self, periods: Sequence[int], keep: int) -> Centre:
        """Return a centre with other periods that has learned the values that this one keeps."""
        centre = Centre(self.horizon, periods, keep)
        unused = c.zeros("d", self.horizon)
        for lag in range(self.values.size - 1, -1, -1):
            row = self.values.back(lag)
            known = row[rows.KNOWN] != 0.0 or not centre.values.size
            centre.issue(known, c.doubles(unused))
            centre.learn(row[rows.VALUE], known)
        return centre

    def _trust(self) -> float:
        return min(max(self.agreement / (self.spread + TRUST_DOUBT), 0.0), 1.0)

    def _correction(self, step: int, slip: int, point: float) -> float:
        if step >= len(self.fits):
            return 0.0
        fit = self.fits[step]
        self._read_inputs(self.latest, 0, step + 1 + slip, point)
        return average.clip(fit.predict(self.inputs, self.width), MOST * self.sizes[step])

    def _new_fit(self) -> TrackingFit:
        """Return a regression that has seen `PRIOR` rows in which no input mattered."""
        fit = TrackingFit(FIT_DECAY, RIDGE, self.width)
        for index in range(self.width):
            fit.products[index * (self.width + 1)] = PRIOR
        return fit

    def _fit(self, value: float) -> None:
        agreement = spread = 0.0
        huber = HUBER / max(1.0 - self.mixture.zeros, 0.01)  # As in the mixture's losses.
        for step in range(self.origins.size):
            row = self.origins.back(step)
            if not row[ISSUED]:
                continue
            while len(self.fits) <= step:
                self.fits.append(self._new_fit())
            fit = self.fits[step]
            point, correction = row[FORECASTS + step], row[FORECASTS + self.horizon + step]
            error = value - point
            rate = max(SIZE_RATE, 1.0 / (fit.count + 1.0))
            size = self.sizes[step] = self.sizes[step] + rate * (
                math.fabs(error) - self.sizes[step]
            )
            if size < TINY:
                continue
            # Huber's weight, which makes a large error count by its size and not by its square.
            weight = huber / (size * max(huber * size, math.fabs(error - correction)))
            agreement += weight * correction * error
            spread += weight * correction * correction
            turn = (self.mixture.count + step) * GOLDEN  # Its fractions spread evenly.
            if step >= NEAR and fit.count >= SETTLED and turn - math.floor(turn) > THINNED:
                continue
            self._read_inputs(row, step, step + 1, point)
            fit.ridge = RIDGE + YOUNG_RIDGE * math.sqrt(step + 1.0) / (fit.count + 1.0)
            fit.learn(self.inputs, self.width, error, weight)
        self.agreement += TRUST_RATE * (agreement / self.horizon - self.agreement)
        self.spread += TRUST_RATE * (spread / self.horizon - self.spread)

    def _read_inputs(self, origin: c.Doubles, lag: int, ahead: int, point: float) -> None:
        """Write the inputs of the forecast `ahead` steps after an origin `lag` values ago."""
        values, inputs = self.values, self.inputs
        last = values.back(lag)[rows.VALUE]
        inputs[0], inputs[1] = last - point, origin[LEVEL] - point
        inputs[2], inputs[3] = origin[ERROR], origin[ERRORS]
        for season in range(self.seasons):
            period = self.longer if season else self.shorter
            inputs = c.at(self.inputs, INPUTS + season * SEASONAL_INPUTS)
            inputs[0] = inputs[1] = inputs[2] = inputs[3] = 0.0
            if lag + period < values.size:
                same = lag + rows.to_same_phase(ahead, period)
                before = values.back(same)[rows.VALUE] - point
                inputs[0] = before
                inputs[1] = before + last - values.back(lag + period)[rows.VALUE]
                inputs[2] = before + origin[RISE + season]
                if same + period < values.size:
                    inputs[3] = values.back(same + period)[rows.VALUE] - point

    def state(self) -> dict[str, Any]:
        fits = []
        for fit in self.fits:
            fits.append(fit.state())
        return {
            "values": self.values.state(),
            "mixture": self.mixture.state(),
            "origins": self.origins.state(),
            "fits": fits,
            "trust": [self.agreement, self.spread],
            "means": self.owner[: FORECASTS + self.horizon],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.mixture.restore(state["mixture"])
        self.values.restore(state["values"], 1 if self.mixture.layers or state["fits"] else 0)
        self.origins.restore(state["origins"], 0)
        agreement, spread = state["trust"]
        self.agreement = average.stored(agreement, -1e300, 1e300)
        self.spread = average.stored(spread, 0.0, 1e300)
        average.load(self.latest, state["means"], FORECASTS + self.horizon)
        for each in state["fits"][: self.horizon]:
            fit = TrackingFit(FIT_DECAY, RIDGE, self.width)
            fit.restore(each, self.width)
            self.fits.append(fit)
