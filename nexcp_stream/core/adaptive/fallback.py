"""A forecast for a row of a kind that the method has not been learning from.

That is a row some steps ahead, or one with unknown features. This is direct multi-step forecasting:
a ridge regression on just what that row knows is run through the history, there and then. Each step
is predicted before it is learned, so its errors show honestly how much is lost. The variance that
they have beyond the usual errors is the *excess*. It costs O(1) in the steps, and keeps nothing.
"""

from __future__ import annotations

import math
from statistics import NormalDist

from .. import c
from . import average, covariates, history
from .average import Average
from .covariates import Covariates
from .history import History
from .recursive_fit import RecursiveFit
from .seasons import Seasons

# A row of the table holds a step's weight, the change to be predicted, and the inputs.
WEIGHT, TARGET, ROW = range(3)
# The regression has this many inputs, and two for each known covariate.
INPUTS = 12
# The history tells nothing about steps further ahead than this share of its length.
HORIZON = 1.0 / 3.0
# A row's weight in the mean error falls by this at each step.
DECAY = 0.99
# The weight of a row that a gap put further from its latest label than the query is.
UNLIKE = 0.03
# A tail is measured on few errors, so each end gets at least this share of the excess.
LEAST = 0.3
# The tails are measured between these levels, on the errors that weigh more than `WEIGHTY`.
LEAST_SHARE, MOST_SHARE, WEIGHTY = 0.9, 0.97, 0.2
# A period is used once its autocorrelation is this many standard errors above 0.
CLEAR = 3.0
# Errors over many steps overlap, so few of them are independent, and their mean is unsure. The
# excess grows by `OVERLAP` times the share of the errors' memory that one forecast spans.
OVERLAP, MEMORY = 1.5, 100
# A normal error's standard deviation over its mean size, and its 95% quantile in deviations.
NORMAL_SPREAD, NORMAL_95 = 1.25, 1.645
LARGEST_VARIANCE = 1e230
NORMAL = NormalDist()


class Errors:
    """The recent errors of a forecast, and three measures of their variance."""

    def __init__(self) -> None:
        self.sizes, self.squares = Average(DECAY), Average(DECAY)
        self.weighty: list[float] = []

    def add(self, error: float, weight: float) -> None:
        if weight > 0.0:
            self.sizes.add(math.fabs(error), weight)
            self.squares.add(error * error, weight)
        if weight > WEIGHTY:
            self.weighty.append(error)

    def excess_over(self, other: Errors) -> float:
        """Return the variance that these errors have beyond the other's, by the worst measure.

        A few wild errors in both can hide a loss on all the rest from the mean square. An unknown
        flag gives errors in two clumps, and only a quantile shows how far out the second lies.
        """
        typical = NORMAL_SPREAD**2 * (self.sizes.value**2 - other.sizes.value**2)
        tail = (self.ninth_decile() ** 2 - other.ninth_decile() ** 2) / NORMAL_95**2
        return max(self.squares.value - other.squares.value, typical, tail, 0.0)

    def variance_over(self, other: Errors) -> float:
        return self.squares.value - other.squares.value

    def ninth_decile(self) -> float:
        sizes = sorted(map(abs, self.weighty))
        return sizes[len(sizes) * 9 // 10] if sizes else 0.0

    def reach(self, sign: float, share: float) -> float:
        """Return how far out on one side the errors lie, at the conformal rank for `share`."""
        errors = sorted(self.weighty, reverse=sign < 0.0)
        rank = min(c.truncate(share * (len(errors) + 1.0)) + 1, len(errors))
        return max(sign * errors[rank - 1], 0.0) if errors else 0.0


class Fallback:
    """One query's forecast, `centre`, and the variance that it adds to the usual error, `excess`.

    `point` is the model's prediction, or NaN if that should not be relied on.
    """

    def __init__(self, past: History, features: Covariates, point: float, steps: float) -> None:
        self.past, self.features, self.point = past, features, point
        self.width = ROW + INPUTS + 2 * (self.features.size - self.features.missing)
        # The table has a row for the query, and then one for each lag.
        self.owner = c.zeros("d", self.width * (self.past.rows.size + 1))
        self.table = c.doubles(self.owner)
        self.usual = Errors()  # The method's own.
        self.first = self._if_clear(self.past.seasons.first)
        self.second = self._if_clear(self.past.seasons.second)
        if self.features.missing:
            self.second = self._find_period()
        self._forecast(steps)

    def excesses(self, share: float) -> tuple[float, float]:
        """Return the variance to add below and above, for ends that each hold `share` alone.

        What an unknown feature adds is often lopsided, or ends sooner than a normal error would.
        """
        share = min(max(share, LEAST_SHARE), MOST_SHARE)
        normal, found = NORMAL.inv_cdf(share), []
        for sign in -1.0, 1.0:
            tail = self.errors.reach(sign, share) ** 2 - self.usual.reach(sign, share) ** 2
            found.append(max(tail / normal**2, LEAST * self.excess))
        return found[0], found[1]

    def _if_clear(self, period: int) -> int:
        """Return a period, or 0 if chance could explain it: this short fit would learn noise."""
        steps = min(self.past.count, 1.0 / (1.0 - history.DECAY))
        return period if self.past.seasons.correlation(period) * math.sqrt(steps) > CLEAR else 0

    def _find_period(self) -> int:
        """Return a period of the labels. While a feature explains it, the errors do not show it."""
        past, seasons = self.past, Seasons(history.LONGEST, 1.0)
        size, limit = past.rows.size, 2.0 * past.usual_move(history.LABEL)
        trend = (past.past(history.LABEL, 1) - past.past(history.LABEL, size)) / size
        for lag in range(size - 1 if limit > average.TINY else 0, 0, -1):
            change = past.past(history.LABEL, lag) - past.past(history.LABEL, lag + 1)
            seasons.learn(average.clip((change - trend) / limit, 1.0))
        seasons.review(history.SHORTEST + past.lateness())
        return seasons.second if seasons.first == self.first else seasons.first

    def _forecast(self, steps: float) -> None:
        past = self.past
        late, period, size = past.lateness(), self.first, past.rows.size
        for lag in range(size, 0, -1):
            miss, trust = past.past(history.MISS, lag), past.past(history.TRUST, lag)
            self.usual.add(miss, trust * self._maturity(lag))
        furthest = max(c.truncate(HORIZON * size) - late, 1)
        near = c.truncate(min(steps, furthest))
        excess, usual = self._growth(near, late), self.usual.squares.value
        if steps > furthest:
            # Beyond the horizon, the error is taken to grow as fast as a trend would make it.
            drift = math.fabs(past.past(history.LABEL, 1) - past.past(history.LABEL, size)) / size
            reach = math.sqrt(excess) * steps / furthest + drift * (steps - furthest)
            excess = reach * reach
            if 0 < period <= near:  # The forecast is of the furthest step at the same season.
                near -= c.truncate(math.fmod(period - math.fmod(steps - near, period), period))
        if near + late != self.forecast_steps:
            self._run(near + late)
        excess *= 1.0 + OVERLAP * (min(steps, furthest) - 1.0) / min(size, MEMORY)
        # The fit itself goes out of date, so each further step costs a little, even on noise.
        self.excess = min(excess + (usual + excess) * (steps - 1.0) / size, LARGEST_VARIANCE)

    def _growth(self, steps: int, late: int) -> float:
        """Return the excess, which must never fall as the steps grow.

        So it is measured at powers of two, and drawn straight between their running maxima.
        """
        low = min(steps, 2)
        excess = self._run(low + late)
        while 2 * low <= steps:
            low *= 2
            excess = max(excess, self._run(low + late))
        if steps > low:
            excess += max(self._run(2 * low + late) - excess, 0.0) * (steps - low) / low
        return excess

    def _run(self, steps: int) -> float:
        """Set `centre` for this many steps ahead, and return the excess."""
        self._tabulate(steps)
        fit, errors = RecursiveFit(self.width - ROW), Errors()
        # With nothing else to go by, each step adds the target's whole variance.
        errors.squares.add(steps * self.features.target_deviation() ** 2, 1e-9)
        for lag in range(self.past.rows.size, 0, -1):
            known = c.at(self.table, lag * self.width)
            if known[WEIGHT] > 0.0:
                fit.learn(c.at(known, ROW), known[TARGET], known[WEIGHT])
            coming = c.at(self.table, max(lag - steps, 0) * self.width)
            if coming[WEIGHT] > 0.0:
                error = coming[TARGET] - fit.predict(c.at(coming, ROW))
                errors.add(error, coming[WEIGHT] * self._maturity(lag - steps))
        self.centre = self.past.past(history.LABEL, 1) + fit.predict(c.at(self.table, ROW))
        self.forecast_steps, self.errors = steps, errors
        return errors.excess_over(self.usual)

    def _maturity(self, lag: int) -> float:
        """Return a weight that discounts the oldest steps, when the fit had learned little."""
        return (1.0 - (lag - 1.0) / self.past.rows.size) ** 2

    def _tabulate(self, steps: int) -> None:
        """Describe the query and each step as seen from `steps` before, in columns of size 1."""
        past, width, size = self.past, self.width, self.past.rows.size
        start = size + 1  # The latest step with a value that was known to the row.
        for lag in range(size, 0, -1):
            row = c.at(self.table, lag * width)
            if past.past(history.TRUST, lag + steps) > 0.0:
                start = lag + steps
            if start <= size:
                like = 1.0 if start == lag + steps else UNLIKE
                row[WEIGHT] = like * past.past(history.TRUST, lag)
                row[TARGET] = past.past(history.LABEL, lag) - past.past(history.LABEL, start)
                self._write_inputs(c.at(row, ROW), lag, start)
            else:
                for column in range(width):
                    row[column] = 0.0
        self._write_inputs(c.at(self.table, ROW), 1 - steps, 1)
        for column in range(ROW, width):
            total = rows = 0.0
            for lag in range(size + 1):
                value = self.table[lag * width + column]
                total, rows = total + value * value, rows + (1.0 if value != 0.0 else 0.0)
            factor = math.sqrt(rows / total) if total > average.TINY**2 else 0.0
            for lag in range(size + 1):
                self.table[lag * width + column] *= factor

    def _write_inputs(self, row: c.Doubles, lag: int, start: int) -> None:
        """Describe the step at `lag` as seen from the one at `start`. The query's is 0 or less."""
        past, features = self.past, self.features
        latest = past.past(history.LABEL, start)
        row[0] = 1.0
        row[1] = features.target_mean() - latest
        row[2] = self._label(start + 1, latest) - latest
        row[3] = (self._label(start + 2, latest) + self._label(start + 3, latest)) / 2.0 - latest
        self._write_season(c.at(row, 4), history.USUAL_LABEL, self.first, lag, start)
        self._write_season(c.at(row, 6), history.LABEL, self.second, lag, start)
        row[8] = row[9] = row[10] = 0.0
        row[11] = start - lag
        if self.first:
            row[8] = self._change(history.LABEL, self.first, lag, start)
        if not math.isnan(self.point):
            row[9] = (past.past(history.POINT, lag) if lag > 0 else self.point) - latest
            row[10] = latest - past.past(history.POINT, start)
        place = INPUTS
        for slot in range(features.size):
            reading, column = features.reading(slot), history.FEATURES + slot
            if not reading[covariates.MISSING]:
                value = past.past(column, lag) if lag > 0 else reading[covariates.VALUE]
                row[place] = value - features.entry(slot)[covariates.MEAN]
                row[place + 1] = value - past.past(column, start)
                place += 2

    def _write_season(self, row: c.Doubles, column: int, period: int, lag: int, start: int) -> None:
        row[0] = row[1] = 0.0
        if period and self._span(period, lag, start):
            earlier = self.past.past(column, lag + self._span(period, lag, start))
            row[0] = earlier - self.past.past(history.LABEL, start)
            row[1] = self._change(column, period, lag, start)

    def _change(self, column: int, period: int, lag: int, start: int) -> float:
        """Return the change over the same steps, some periods before."""
        span = self._span(period, lag, start)
        return (
            self.past.past(column, lag + span) - self.past.past(column, start + span)
            if span
            else 0.0
        )

    def _span(self, period: int, lag: int, start: int) -> int:
        """Return the fewest whole periods back to a known step, or 0 if the history is short."""
        span = (start - lag + period - 1) // period * period
        size = self.past.rows.size
        return span if start + span <= size and 2 * span <= size else 0

    def _label(self, lag: int, otherwise: float) -> float:
        return self.past.past(history.LABEL, lag) if lag <= self.past.rows.size else otherwise
