"""What a user cannot see in a run's intervals: streaks, poor coverage, leaks and sentinels."""

import math
import re
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...conformal.shared import wrapped
from ...core import checks
from ...core.array_checks import Floats
from ..plan import Plan
from ..results import Outcome
from ..schema import percent
from .by_size import CoverageBySize
from .leaks import FeatureSample
from .repeats import Repeats

# The errors of so many keys are kept, and at least so many of the latest for each.
_KEYS, _ERRORS = 16, 1000
_CLASSES = 1000
_LONGEST_LAG = 200
# Errors that are correlated by this much leave an interval 15% wider than it need be.
_STREAKY = 0.5
# A finding must be so many standard errors from chance, so that a healthy run has none.
_SURE = 4.0
# The methods whose width is the same for all rows, unless they have a scale or groups.
_ONE_WIDTH = ("full", "prequential", "jackknife")
_NINES = re.compile(r"-?9{2,}(\.9+|\.0)?")
_MACHINE_LIMITS = frozenset({-32768.0, 32767.0, 65535.0, 2.0**31 - 1, -(2.0**31), 2.0**32 - 1})


class Finding(NamedTuple):
    """A kind, one line that says what to try, and the figures behind it."""

    kind: str
    message: str
    details: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "message": self.message, **self.details}


class Labels(NamedTuple):
    """Many outcomes as columns, in the order in which they were learned."""

    rows: NDArray[np.intp]
    y: Floats
    # Each row's point, lower end and upper end.
    ends: Floats
    # The numeric features, with NaN for an unknown one.
    names: Sequence[Any]
    features: Floats
    # The distinct keys, and each row's place among them.
    keys: Sequence[Hashable]
    key_numbers: NDArray[np.intp]
    times: Floats | None = None
    # Each row's lower and upper end at each of the further levels, in the first columns.
    levels: Floats | None = None


class Findings:
    """Watches a run's outcomes, at O(1) each and in bounded memory.

    With `as_flags` the advice names the command's options, and otherwise Python's. No advice
    names an option that the `model` has already.
    """

    def __init__(self, plan: Plan, *, as_flags: bool, model: Any = None) -> None:
        self._plan = plan
        self._as_flags = as_flags
        self._labels = self._misses = self._unbounded = 0
        self._errors: dict[Hashable, array[float]] = {}
        self._sample = FeatureSample()
        # The two lowest distinct targets with their first rows, and the two highest, negated.
        self._lowest = [(math.inf, 0), (math.inf, 0)]
        self._highest = [(math.inf, 0), (math.inf, 0)]
        self._inner_low, self._inner_high = math.inf, -math.inf
        self._announced: set[str] = set()
        # The labels and the misses at each of the further levels, and in each class.
        self._classes: dict[Hashable, list[int]] = {}
        self._levels = {level: [0, 0] for level in plan.settings.levels}
        self._gives_sets = plan.method.gives == "sets"
        self._has_cutoffs = plan.settings.cutoff is not None
        inner = wrapped.innermost(model)
        scaled = getattr(inner, "scale", None) is not None
        roles = {field.role for field in plan.named.fields}
        one_width = plan.method.flag in _ONE_WIDTH and not scaled and "groups" not in roles
        self._per_class = getattr(inner, "per_class", False)
        self._by_size = CoverageBySize() if one_width else None
        given = not roles.isdisjoint(("prediction", "bounds"))
        self._repeats = Repeats() if given and not self._has_cutoffs else None

    def watch(self, x: Mapping[str, Any], outcome: Outcome) -> None:
        """Take one label, with the features that it was predicted from."""
        y, interval = outcome.y, outcome.interval
        self._labels += 1
        if not outcome.covered:
            self._misses += 1
        if outcome.levels:
            for level, issued in outcome.levels.items():
                _count(self._levels, level, y not in issued)
        if self._gives_sets:
            if y in self._classes or len(self._classes) < _CLASSES:
                _count(self._classes, y, not outcome.covered)
            return
        if self._repeats is not None:
            self._repeats.add(outcome.key, outcome.time, y)
        if not self._inner_low <= y <= self._inner_high:
            self._rank(y, outcome.row)
        self._sample.add(x, y, outcome.key, outcome.row)
        low, high = self._plan.y_range
        if interval.lower == low and interval.upper == high:
            self._unbounded += 1
            return
        if self._by_size is not None:
            self._by_size.add(interval.point, not outcome.covered)
        errors = self._errors.get(outcome.key)
        if errors is None:
            if len(self._errors) == _KEYS:
                return
            errors = self._errors[outcome.key] = array("d")
        errors.append(y - interval.point)
        if len(errors) == 2 * _ERRORS:
            del errors[:_ERRORS]

    def watch_many(self, labels: Labels) -> None:
        """Do as `watch` does with each label, at a small part of the cost."""
        y, rows, (point, lower, upper) = labels.y, labels.rows, labels.ends.T
        self._labels += len(y)
        missed = (y < lower) | (y > upper)
        self._misses += int(np.count_nonzero(missed))
        for place, level in enumerate(self._plan.settings.levels):
            assert labels.levels is not None
            low, high = labels.levels[:, 2 * place : 2 * place + 2].T
            self._levels[level][0] += len(y)
            self._levels[level][1] += int(np.count_nonzero((y < low) | (y > high)))
        if self._repeats is not None:
            self._repeats.add_many(list(labels.keys), labels.key_numbers, labels.times, y)
        for index in sorted({*_two_lowest(y), *_two_lowest(-y)}):
            self._rank(y.item(index), rows.item(index))
        for index in self._sample.rows_that_matter(labels.features):
            cells = zip(labels.names, labels.features[index].tolist(), strict=True)
            x = {name: value for name, value in cells if not math.isnan(value)}
            key = labels.keys[labels.key_numbers[index]]
            self._sample.add(x, y.item(index), key, rows.item(index))
        bounded = (lower != self._plan.y_range[0]) | (upper != self._plan.y_range[1])
        self._unbounded += len(y) - int(np.count_nonzero(bounded))
        if self._by_size is not None:
            self._by_size.add_many(point[bounded], missed[bounded])
        numbers, new_errors = labels.key_numbers[bounded], (y - point)[bounded]
        for number in dict.fromkeys(numbers.tolist()) if len(labels.keys) > 1 else numbers[:1]:
            key = labels.keys[number]
            if key in self._errors or len(self._errors) < _KEYS:
                errors = self._errors.setdefault(key, array("d"))
                errors.frombytes(new_errors[numbers == number].tobytes())
                del errors[: max(len(errors) // _ERRORS - 1, 0) * _ERRORS]

    def found(self) -> list[Finding]:
        """Return the findings so far, first those on the data and then those on the method."""
        about_data = [*self._sentinels(), *self._leaks()]
        # While targets repeat, a method that follows the errors would only learn them by heart.
        if repeats := [*self._repeated_targets()]:
            return about_data + repeats
        about_method = [*self._streaks()] or [*self._short_coverage()]
        return [
            *about_data,
            *about_method,
            *self._short_levels(),
            *self._short_classes(),
            *self._uneven(),
            *self._young_keys(),
        ]

    def announce(self, notify: Callable[[str], object]) -> None:
        """Pass on each finding of a kind that has not been passed on before."""
        new = [each for each in self.found() if each.kind not in self._announced]
        for finding in new:
            self._announced.add(finding.kind)
            notify(finding.message)

    def renumber(self, new_row: Callable[[int], int | None]) -> None:
        """Follow the rows so far to their numbers in a newer version of the file."""
        for ends in self._lowest, self._highest:
            ends[:] = [(value, new_row(row) or row) for value, row in ends]
        self._sample.renumber(new_row)

    def _rank(self, y: float, row: int) -> None:
        for ends, value in (self._lowest, y), (self._highest, -y):
            if value < ends[1][0] and value != ends[0][0]:
                ends[:] = sorted([ends[0], (value, row)])
        self._inner_low, self._inner_high = self._lowest[1][0], -self._highest[1][0]

    def _sentinels(self) -> Iterator[Finding]:
        suspects = list(self._sample.suspects())
        low, high = self._inner_low, self._inner_high
        if self._labels >= 20 and low < high:
            (lowest, low_row), (highest, high_row) = self._lowest[0], self._highest[0]
            target = self._plan.settings.target
            suspects[:0] = (
                (target, lowest, low_row, low, high),
                (target, -highest, high_row, low, high),
            )
        for name, value, row, low, high in suspects:
            if is_sentinel(value, low, high):
                shown = f"{value:.15g}"
                fix = self._either(f"pass --missing {shown}", "replace it with None")
                yield Finding(
                    "sentinel",
                    f"{name!r} is {shown} in row {row}, far from its other values; "
                    f"if that stands for a missing value, {fix}",
                    {"column": name, "value": value, "row": row},
                )

    def _leaks(self) -> Iterator[Finding]:
        lag = f"{self._plan.settings.target}[-"
        if names := [name for name in self._sample.leaks() if not str(name).startswith(lag)]:
            verb = "all but determines" if len(names) == 1 else "together all but determine"
            option = self._either("--features", "features=")
            advice = (
                f"if that is not known before the target is, name the other columns in {option}"
            )
            if self._plan.settings.prediction is not None:
                advice = "make sure that the model behind it was not trained on these rows"
            yield Finding(
                "leak",
                f"{', '.join(map(repr, names))} {verb} the target, which may be a leak; {advice}",
                {"columns": names},
            )

    def _repeated_targets(self) -> Iterator[Finding]:
        if self._repeats is None or not (share := self._repeats.share()):
            return
        time, cutoff = ("--time", "--cutoff") if self._as_flags else ("time=", "cutoff=")
        what, fix = "an earlier time with the same target", f"the column of cutoffs in {cutoff}"
        if not self._plan.reads_time:
            what, fix = "an earlier row's target", f"the columns in {time} and {cutoff}"
        yield Finding(
            "repeated_targets",
            f"{share:.0%} of the rows repeat {what}, so a target is learned and then met again, "
            "and the intervals may be far too narrow although they seem to cover; if these are "
            f"forecasts of several steps, name {fix}",
            {"share": share},
        )

    def _streaks(self) -> Iterator[Finding]:
        # The first has used what the errors can tell, and forecasts that overlap must err alike.
        if self._plan.method.counts_steps or self._has_cutoffs:
            return
        # Each key counts by its length, whatever its scale.
        series = _standardised(map(np.array, self._errors.values()))
        power = sum(each @ each for each in series)
        if not power:
            return
        longest = min(_LONGEST_LAG, max(map(len, series)) // 3)
        products = [
            float(sum(each[lag:] @ each[:-lag] for each in series)) for lag in range(1, longest + 1)
        ]
        if not products:
            return
        # Lag 1 is named unless a season is clearly stronger.
        lag = 1 if products[0] >= 0.8 * max(products) else int(np.argmax(products)) + 1
        correlation = float(products[lag - 1] / power)
        enough = max(_STREAKY, _SURE / math.sqrt(sum(map(len, series))))
        if correlation > enough and _correlation_of_most(series, lag) > enough:
            pattern = "run in streaks" if lag == 1 else f"repeat every {lag} rows"
            yield Finding(
                "streaks",
                f"the errors {pattern} (correlation {correlation:.2f}), so the intervals are wider "
                f"than they need be; try {self._adaptive()}",
                {"lag": lag, "correlation": correlation},
            )

    def _short_coverage(self) -> Iterator[Finding]:
        level = self._plan.confidence_level
        if (coverage := _short(level, self._labels, self._misses)) is not None:
            advice = f"try {self._adaptive()}"
            if not self._is_plain():
                advice = (
                    "the errors grow faster than the method can follow, or labels come very late"
                )
            yield Finding(
                "short_coverage",
                f"the coverage of {coverage:.1%} is clearly short of {level:.1%}; {advice}",
                {"coverage": coverage},
            )

    def _short_levels(self) -> Iterator[Finding]:
        main = self._plan.confidence_level
        if _short(main, self._labels, self._misses) is not None:  # That is the cause, and is told.
            return
        found = {level: _short(level, *counts) for level, counts in self._levels.items()}
        if short := {level: each for level, each in found.items() if each is not None}:
            level = max(short, key=lambda level: (1 - short[level]) / (1 - level))
            advice = f"try {self._adaptive()} with" if self._is_plain() else "run again with"
            option = self._either(f"--confidence-level {level:g}", f"confidence_level={level:g}")
            yield Finding(
                "short_level",
                f"at the level {percent(level)}% the coverage is only {short[level]:.1%}, so do "
                f"not rely on that level; {advice} {option}, so that the method watches it",
                {"confidence_level": level, "coverage": short[level]},
            )

    def _short_classes(self) -> Iterator[Finding]:
        level = self._plan.confidence_level
        if self._per_class or _short(level, self._labels, self._misses) is not None:
            return
        found = {name: _short(level, *counts) for name, counts in self._classes.items()}
        if short := {name: each for name, each in found.items() if each is not None}:
            name, option = (
                min(short, key=short.__getitem__),
                self._either("--per-class", "per_class=True"),
            )
            yield Finding(
                "short_class",
                f"the class {name!r} is in its set only {short[name]:.1%} of the time, since the "
                f"level holds on average over the classes; to hold it in each, try {option}",
                {"class": name, "coverage": short[name]},
            )

    def _either(self, flag: str, python: str) -> str:
        return flag if self._as_flags else python

    def _is_plain(self) -> bool:
        """Say whether the adaptive method could take the place of the present one."""
        return not (self._plan.method.counts_steps or self._gives_sets)

    def _uneven(self) -> Iterator[Finding]:
        plan = self._plan
        if self._by_size is None or not (found := self._by_size.uneven(plan.confidence_level)):
            return
        advice = self._either("--scale auto", 'scale="auto"')
        if plan.method.flag == "jackknife":
            advice += " with " + (self._either("--method full", "FullConformalRegressor"))
        yield Finding(
            "uneven_coverage",
            f"the largest fifth of the predictions is covered at {found[1]:.1%} and the smallest "
            f"at {found[0]:.1%}, since one width serves them all; try {advice}",
            {"coverage_of_smallest": found[0], "coverage_of_largest": found[1]},
        )

    def _young_keys(self) -> Iterator[Finding]:
        plan = self._plan
        if plan.settings.key is None or plan.takes_time or plan.pooled:
            return
        # More than three keys' worth of the rows that any key needs for its first bound.
        if self._unbounded > max(0.2 * self._labels, 6 / (1 - plan.confidence_level)):
            advice = self._either("--pool", "pool=True")
            if not plan.method.pool:
                advice += f" with {self._adaptive()}"
            yield Finding(
                "young_keys",
                f"{self._unbounded / self._labels:.0%} of the intervals are unbounded, as their "
                f"keys had too few labels; try {advice}",
                {"unbounded": self._unbounded},
            )

    def _adaptive(self) -> str:
        return self._either("--method adaptive", "AdaptiveConformalRegressor")

    def _state(self) -> dict[str, Any]:
        return {
            "counts": [self._labels, self._misses, self._unbounded],
            "errors": {key: errors[:] for key, errors in self._errors.items()},
            "sample": self._sample._state(),
            "ends": [*self._lowest, *self._highest],
            "levels": {level: list(counts) for level, counts in self._levels.items()},
            "classes": {name: list(counts) for name, counts in self._classes.items()},
            "by_size": self._by_size and self._by_size._state(),
            "repeats": self._repeats and self._repeats._state(),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        counts = (checks.count("counts", count, 0) for count in state["counts"])
        self._labels, self._misses, self._unbounded = counts
        self._errors = {key: array("d", errors) for key, errors in state["errors"].items()}
        self._sample._restore(state["sample"])
        ends = [(float(value), int(row)) for value, row in state["ends"]]
        for part, tallies in ("levels", self._levels), ("classes", self._classes):
            for name, (labels, misses) in state.get(part, {}).items():
                tallies[name] = [checks.count(part, labels, 0), checks.count(part, misses, 0)]
        for part, watcher in ("by_size", self._by_size), ("repeats", self._repeats):
            if watcher is not None and state.get(part) is not None:
                watcher._restore(state[part])
        self._lowest, self._highest = ends[:2], ends[2:]
        self._inner_low, self._inner_high = self._lowest[1][0], -self._highest[1][0]


def _count(tallies: dict[Any, list[int]], name: Any, missed: bool) -> None:
    counts = tallies.setdefault(name, [0, 0])
    counts[0] += 1
    counts[1] += missed


def _short(level: float, labels: int, misses: int) -> float | None:
    """Return the coverage, if it is clearly short of the level."""
    expected = (1 - level) * labels
    least = max(0.25 * min(expected, level * labels), _SURE * math.sqrt(expected * level) + 1)
    return 1 - misses / labels if misses - expected > least else None


def short_forecasts(
    level: float, forecasts: int, checked: int, covered: int, *, as_flags: bool
) -> Finding | None:
    """Return a finding if too few of the `checked` steps of some past `forecasts` were covered."""
    coverage = covered / checked if checked else 1.0
    # The steps of one forecast miss together, so each forecast counts once.
    chance = 3 * math.sqrt(level * (1 - level) / max(forecasts, 1))
    if level - coverage <= max(chance, (1 - level) / 3):
        return None
    option = "--periods" if as_flags else "periods="
    return Finding(
        "short_coverage",
        f"past forecasts covered {coverage:.1%}, clearly short of the level, so trust these "
        f"less; a season in {option}, or a feature that is known in advance, may help",
        {"coverage": coverage},
    )


def _standardised(series: Iterable[Floats]) -> list[Floats]:
    return [each / size for each in series if (size := np.sqrt(np.mean(each**2)))]


def _correlation_of_most(series: Sequence[Floats], lag: int) -> float:
    """Return the correlation at a lag, once the largest fifth of the errors is cut to size.

    A few large errors side by side, as after one change or in rows that lack a feature, are no
    reason to change the method.
    """
    limits = (np.quantile(np.abs(each), 0.8) for each in series)
    cut = _standardised(
        each.clip(-limit, limit) for each, limit in zip(series, limits, strict=True)
    )
    return float(sum(each[lag:] @ each[:-lag] for each in cut) / max(sum(map(len, cut)), 1))


def _two_lowest(values: Floats) -> list[int]:
    """Return where the lowest value first comes, and where the next lowest does."""
    if not len(values):
        return []
    lowest = int(values.argmin())
    return [lowest, int(np.where(values > values[lowest], values, np.inf).argmin())]


def is_sentinel(value: float, low: float, high: float) -> bool:
    """Say whether a value looks like a code for "missing", beside others from `low` to `high`."""
    distance, spread = max(low - value, value - high), high - low
    if _NINES.fullmatch(repr(value)) or value in _MACHINE_LIMITS:
        return distance > spread / 2
    if distance > (20 if value == 0 else 1000) * spread:  # Such as NetCDF's 9.97e36.
        return True
    return value < 0 <= low and value.is_integer() and distance > 2 * spread
