"""What the features that are known in advance do to a series.

There are two regressions with exponential smoothing errors (Hyndman, Koehler, Ord and Snyder, 2008,
chapter 9), one of the value y and one of log(y + c), where c is a small share of its usual size:

    y = gain * (adjusted + c) - c + shift,   shift = (1 - w) a'z,   log gain = w b'z.

The columns z are the features, and on a long series also squares and recent means. The weight w
goes to the form under which the residuals are more likely. It is 0 once a value has been negative.
The series and the columns pass through the same smoother, and the slopes a and b are fitted to the
innovations, so neither the level nor a season is taken for an effect.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import feature, innovations, regression, rows
from .feature import Feature
from .innovations import Innovations
from .regression import Regression
from .rows import Rows

# c over the mean absolute value.
OFFSET, SIZE_RATE = 0.05, 0.002
# The log odds of w: before any value, and for each value's log-likelihood, up to so many values.
PRIOR_ODDS, EVIDENCE, MOST_VALUES = 2.0, 0.2, 300.0
# So many first steps are kept. After them, up to `MOST_CURVED` features become curved.
YOUTH, MOST_CURVED = 96, 8
# No value is stray before there are so many.
SETTLED = 20
# The network sees the innovation of the effect, and two numbers for each of the first features.
SHOWN, CUES = 5, 12
# The gain stays within exp(±FARTHEST) of that at the columns' levels.
FARTHEST = 5.0
# The share of the slopes' standard errors that is doubt, since the usual error holds the rest.
DOUBT = 0.7
# A feature's recent mean moves this many times as fast as the smoothers' level.
RECENCY = 6.0
# The standard deviation of the change between two values, in mean distances from their mean.
UNKNOWN_SPREADS = 1.8
TINY, NAN = 1e-100, float("nan")


class Effects:
    """Call `describe` to set `shift`, `gain`, `doubt` and `cues` for a step, and then `learn`."""

    def __init__(self) -> None:
        self.features: list[Feature] = []
        # The feature of each column, or -1 for the later ones of a curved feature's three.
        self.sources: list[int] = []
        self.smoothers: list[Innovations] = []
        self.plain, self.logged = Innovations(0.0), Innovations(0.0)
        self.adding, self.scaling = Regression(), Regression()
        self.youth: list[Any] = []  # For each of the first steps: its value and its features.
        self.count = self.values = self.size = self.weight = 0.0
        self.negative = self.complete = False
        self.shift, self.gain, self.doubt = 0.0, 1.0, 0.0
        self._lay_out()

    def _lay_out(self) -> None:
        self.width = width = len(self.sources)
        self.owner = c.zeros("d", 5 * width + CUES + feature.CURVES)
        self.columns = c.doubles(self.owner)
        self.news = c.at(self.columns, width)  # The columns' innovations.
        self.levels, self.ranges = c.at(self.news, width), c.at(self.news, 2 * width)
        self.unknown = c.at(self.ranges, width)  # How far an unknown feature may have moved.
        self.cues = c.at(self.unknown, width)
        self.adding.widen(width)
        self.scaling.widen(width)

    def admit(self, row: Any) -> int:
        """Prepare the next step's features, in place. Return the index of a stray one, or -1.

        New ones join. Those that are unknown or stray keep their latest value.
        """
        values, stray = c.doubles(row), -1
        self.complete = True
        for index in range(len(row)):
            if index == len(self.features):
                first = 0.0 if self.count or math.isnan(values[index]) else values[index]
                self.features.append(Feature(first))
                self._add_columns(index, 1)
            own = self.features[index]
            if self.count >= SETTLED and own.rejects(values[index]):
                stray, values[index] = index, NAN
            if math.isnan(values[index]):
                self.complete, values[index] = False, own.latest
                self.unknown[self.sources.index(index)] = UNKNOWN_SPREADS * own.spread
        return stray

    def describe(self, row: Any, ahead: int) -> None:
        """Work out the effect of a row of features, `ahead` steps after the latest step."""
        beyond = 0.0
        rate = min(RECENCY / innovations.memory(self.plain.shorter.length, self.count), 0.5)
        for index in range(len(self.features)):
            own = self.features[index]
            own.take(c.doubles(row)[index] if index < len(row) else 0.0, ahead, rate)
            beyond = max(beyond, own.beyond())
        self._read_columns(ahead)
        usual = self.scaling.offset + self.scaling.effect(self.levels)
        change = self.scaling.offset + self.scaling.effect(self.columns) - usual
        self.gain = math.exp(average.clip(usual + average.clip(change, FARTHEST), 30.0))
        shift = self.adding.offset + self.adding.effect(self.columns)
        self.shift = average.clip(shift + (self.gain - 1.0) * OFFSET * self.size, 1e110)
        level = math.exp(average.clip(self.logged.level - usual, 230.0))
        self.doubt = (1.0 - self.weight) * self._doubt(self.adding, beyond) / self.gain
        self.doubt += self.weight * level * self._doubt(self.scaling, beyond)
        effect = self.adding.effect(self.news) / max(self.adding.size, TINY)
        effect += self.scaling.effect(self.news) / max(self.scaling.size, TINY)
        self.cues[0] = 0.5 * effect

    def learn(self, y: float, row: Any, shorter: int, longer: int) -> None:
        """Take the step that was described last. Its value may be NaN."""
        self.count += 1.0
        known = self.complete and not math.isnan(y)
        if self.count <= YOUTH:
            self.youth.append(array("d", [y if known else 0.0, known]) + row)
        for index in range(self.width):
            self.unknown[index] = 0.0
        for own in self.features:
            own.learn(self.count)
        self._read_columns(1)  # The ranges now hold this step's values.
        plain = logged = 0.0
        if known:
            self.values += 1.0
            self.negative = self.negative or y < 0.0
            size = min(math.fabs(y), 20.0 * self.size) if self.size > TINY else math.fabs(y)
            self.size += max(SIZE_RATE, 1.0 / self.values) * (size - self.size)
            shifted = y + OFFSET * self.size
            plain = y - self.plain.expected(1)
            logged = math.log(shifted) - self.logged.expected(1) if shifted > TINY else 0.0
            if self.values > 1.0:
                self.adding.learn(self.news, plain, 1.0, self.values - 1.0)
                self.scaling.learn(self.news, logged, shifted, self.values - 1.0)
                plain = self._limited(self.adding, plain)
                logged = self._limited(self.scaling, logged)
        values = max(self.values, 1.0)
        for index in range(-2, self.width):
            smoother = (
                self.smoothers[index] if index >= 0 else self.plain if index + 1 else self.logged
            )
            smoother.follow(shorter, longer)
            news = self.news[index] * known if index >= 0 else plain if index + 1 else logged
            smoother.learn(news, values)
        if known:
            self._solve()
        if self.count >= YOUTH and self.count % 16.0 == 0.0:
            self._curve()

    def revise(self, values: Rows) -> None:
        """Write the adjusted values of the first steps again, as the slopes now make them."""
        for lag in range(min(values.size, len(self.youth))):
            step = self.youth[len(self.youth) - 1 - lag]
            self.describe(step[2:], 1)
            if step[1]:
                value = (c.doubles(step)[0] - self.shift) / self.gain
                values.back(lag)[rows.VALUE] = average.clip(value, 1e110)

    def _limited(self, fit: Regression, innovation: float) -> float:
        """Return an innovation without the part that only a stray value can explain."""
        explained = 0.0
        for index in range(self.width):
            explained += fit.column(index)[regression.SLOPE] * self.news[index]
        return explained + average.clip(innovation - explained, 20.0 * fit.size)

    def _doubt(self, fit: Regression, beyond: float) -> float:
        """Return the standard deviation of a regression's effect at the step at hand."""
        doubt = DOUBT * math.sqrt(max(fit.variance(self.news), 0.0))
        doubt += math.log1p(beyond) * (fit.size + 0.5 * math.fabs(fit.effect(self.news)))
        for index in range(self.width):
            doubt += math.fabs(fit.column(index)[regression.SLOPE]) * self.unknown[index]
        return doubt

    def _read_columns(self, ahead: int) -> None:
        """Write the columns, their innovations, levels and ranges, and the features' cues."""
        straight = 0
        for index in range(self.width):
            source: int = self.sources[index]
            smoother = self.smoothers[index]
            self.levels[index], self.ranges[index] = smoother.level, 1.0
            if source == straight:
                own = self.features[source]
                self.columns[index], self.ranges[index] = own.straight(), own.high - own.low
            elif source >= 0:
                own = self.features[source]
                own.curves(c.at(self.columns, index))
            self.news[index] = self.columns[index] - smoother.expected(ahead)
            if source == straight:
                if source < SHOWN:
                    unit = 1.25 * max(own.spread, TINY)
                    self.cues[1 + 2 * source] = (self.columns[index] - own.mean) / unit
                    self.cues[2 + 2 * source] = self.news[index] / unit
                straight += 1

    def _solve(self) -> None:
        young = self.count <= YOUTH
        self.adding.solve(self.ranges, young)
        self.scaling.solve(self.ranges, young)
        odds = EVIDENCE * min(self.values, MOST_VALUES) * (self.adding.loss - self.scaling.loss)
        odds = average.clip(PRIOR_ODDS + odds, 30.0)
        self.weight = 0.0 if self.negative else 1.0 / (1.0 + math.exp(-odds))
        for index in range(self.width):
            smoother = self.smoothers[index]
            self.levels[index] = smoother.level
        self.adding.use(1.0 - self.weight, self.levels)
        self.scaling.use(self.weight, self.levels)

    def _curve(self) -> None:
        self.youth = self.youth if self.count <= YOUTH else []
        for index in range(len(self.features)):
            own = self.features[index]
            if self.width < len(self.features) + MOST_CURVED * feature.CURVES and own.curve():
                self._add_columns(index, feature.CURVES)

    def _add_columns(self, source: int, count: int) -> None:
        own, first = self.features[source], c.at(self.cues, CUES)
        first[0] = own.latest
        if count > 1:
            own.curves(first)
        for index in range(count):
            self.sources.append(-1 if index else source)
            self.smoothers.append(Innovations(first[index]))
        self._lay_out()

    def state(self) -> dict[str, Any]:
        features, smoothers = [], []
        for own in self.features:
            features.append(own.state())
        for smoother in (self.plain, self.logged, *self.smoothers):
            smoothers.append(smoother.state())
        return {
            "sums": [self.count, self.values, self.size, self.weight, self.negative],
            "periods": [self.plain.shorter.length, self.plain.longer.length],
            "features": features,
            "sources": [source for source in self.sources if source >= 0],
            "smoothers": smoothers,
            "adding": self.adding.state(),
            "scaling": self.scaling.state(),
            "youth": [step[:] for step in self.youth],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.count, self.values, self.size, self.weight, negative = [
            average.stored(each, 0.0, 1e300) for each in state["sums"]
        ]
        self.negative = negative != 0.0
        for each in state["sources"]:
            source = c.truncate(average.stored(each, 0.0, len(self.features)))
            is_new = source == len(self.features)
            if is_new:
                self.features.append(Feature(0.0))
            own = self.features[source]
            own.restore(dict(enumerate(state["features"]))[source])
            if not (is_new or own.unit > 0.0):
                raise ValueError("a stored feature has squares, but no unit for them")
            self._add_columns(source, 1 if is_new else feature.CURVES)
        shorter, longer = [
            c.truncate(average.stored(each, 0.0, 2.0**53)) for each in state["periods"]
        ]
        smoothers = (self.plain, self.logged, *self.smoothers)
        for smoother, each in zip(smoothers, state["smoothers"], strict=True):
            smoother.follow(shorter, longer)
            smoother.restore(each)
        self.adding.restore(state["adding"])
        self.scaling.restore(state["scaling"])
        for step in state["youth"]:
            y, known, *row = [average.stored(each, -1e200, 1e200) for each in step]
            self.youth.append(array("d", [y, known, *row]))
