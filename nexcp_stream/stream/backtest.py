"""A backtest: each series' last forecasts from rolling origins, beside the values that came.

Where the cutoffs lie is known only at the end of the rows. So the rows are held, and meanwhile only
placed on their steps. Then the forecasters learn them once, oldest first, and are asked at each
cutoff. Asking changes nothing, so each forecast is that of a run on the rows up to its cutoff.
"""

import dataclasses
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import date, datetime
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from ..times.remarks import BadSeries
from ..times.values import Value
from .fields import Record, time_of
from .forecast_run import ForecastRun, Step
from .forecast_series import ForecastSeries
from .plan import Plan
from .results import Outcome, Prediction, Result
from .settings import Settings

# A row's place is its time, or its number where there are no times.
_Row = tuple[float, Record, int]


class _Origin(NamedTuple):
    """The step of a cutoff, those after it, the place at which they begin, and their end."""

    cutoff: Value
    coming: list[Value]
    start: float
    end: float


class _Survey(ForecastSeries):
    """A series that lists its steps, and teaches no model. It is handed its `predictions`."""

    def __init__(self, model: Any, key: Hashable, plan: Plan) -> None:
        super().__init__(model, key, plan)
        self._steps: list[Value] = []
        self.predictions: list[Prediction] = []
        self.problem = "it is too short for a backtest; give it more history, or a shorter horizon"

    def origins(self, count: int, spacing: int) -> list[_Origin]:
        """Return those of the last whole forecasts. A cutoff goes back to a step with a value."""
        steps, horizon = self._steps[:], self.model.horizon
        _extend(steps, self._placement.settled(self._waiting()).steps)
        valued = [index for index, step in enumerate(steps) if step.y is not None]
        last, found = valued[-1] - horizon if valued else -1, {}
        for wanted in range(last, max(last - count * spacing, -1), -spacing):
            if known := bisect_left(valued, wanted + 1):
                at = valued[known - 1]
                cutoff, *coming = steps[at : at + horizon + 2]
                start = coming[0].time if self._plan.reads_time else cutoff.row + 1
                end = coming.pop().time if len(coming) > horizon else math.inf
                found[at] = _Origin(cutoff, coming, start, end)
        return list(found.values())

    def forecast(self, row: int = 0) -> list[Prediction]:
        if not self.predictions:
            raise BadSeries(self.problem)
        return self.predictions

    def _learn_steps(self, row: int | None) -> tuple[Outcome, ...]:
        _extend(self._steps, self._placement.steps)
        self._placement.steps.clear()
        return ()


class Backtest(ForecastRun):
    """Gives past forecasts in place of the coming ones. `check` gets each step that has a value."""

    def __init__(
        self,
        model: Any,
        settings: Settings,
        targets: Sequence[str],
        notify: Callable[[str], object],
        check: Callable[[Any], object],
    ) -> None:
        super().__init__(model, settings, targets, notify, _Survey)
        plain = dataclasses.replace(self.loop.settings, backtest=None, spacing=None)
        self._run = ForecastRun(model, plain, [plain.target], self.loop.notice)
        self._count, self._spacing = settings.backtest or 1, settings.spacing or model.horizon
        self._check = check
        if settings.spans:  # The summary is of single steps, so it gets those of any other run.
            self._run.loop.attach(lambda x, outcome: None)
        self._rows: defaultdict[Hashable, list[_Row]] = defaultdict(list)

    def take(self, record: Record, row: int, step: Step) -> tuple[Result, ...]:
        super().take(record, row, step)
        loop = self.loop
        if (key := loop.key_of(record)) not in self.problems:
            place = time_of(record, loop.settings.time) if loop.plan.reads_time else row
            self._rows[key].append((place, record, row))
        return ()

    def forecasts(self) -> Iterator[list[Prediction]]:
        surveys = {key: each for key, each in self.loop.items() if key not in self.problems}
        due: defaultdict[tuple[float, float], dict[Hashable, _Origin]] = defaultdict(dict)
        for key, survey in surveys.items():
            self._rows[key].sort(key=itemgetter(0))
            for origin in survey.origins(self._count, self._spacing):
                due[origin.start, origin.cutoff.time][key] = origin
        rows = sorted((row for each in self._rows.values() for row in each), key=itemgetter(0, 2))
        run, taken = self._run, 0
        run.loop.expect_times(self.loop.plan.time_style)
        for (start, _), origins in sorted(due.items()):
            first, taken = taken, bisect_left(rows, start, key=itemgetter(0))
            for _, record, row in rows[first:taken]:
                for outcome in run.step(record, row):
                    self._check(outcome)
            for key, origin, series in self._at_cutoff(origins):
                try:
                    surveys[key].predictions += self._checked(series, origin)
                except BadSeries as error:
                    surveys[key].problem = str(error)
        wanted = self._count * self.loop.model.horizon
        if few := [key for key, each in surveys.items() if 0 < len(each.predictions) < wanted]:
            which = f"{len(few):,} series ({few[0]!r} first) have" if few[1:] else "one series has"
            self._notify(
                f"{which} fewer than {self._count:,} whole forecasts, for want of history or of "
                "features; pass a smaller --backtest or --spacing (backtest=, spacing=)"
            )
        yield from super().forecasts()

    def _at_cutoff(
        self, origins: dict[Hashable, _Origin]
    ) -> Iterator[tuple[Hashable, _Origin, ForecastSeries]]:
        """Yield the series that are due, which know their coming features only meanwhile."""
        loop = self._run.loop
        for key, origin in origins.items() if loop.settings.features else ():
            rows = self._rows[key]
            start, end = (bisect_left(rows, each, key=itemgetter(0)) for each in origin[2:])
            end = end if loop.plan.reads_time else start + len(origin.coming)
            for _, record, row in rows[start:end]:
                self._run.step({**record, loop.settings.target: None}, row)
        if loop.plan.reads_time:
            loop.plan.table.last = next(iter(origins.values())).cutoff.time
        settled = loop.settled()
        for key, origin in origins.items():
            if (series := settled.series_of(key)) is not None:
                yield key, origin, series
                if loop.settings.features:
                    loop.series_of(key).forget_coming()
        loop.plan.table.last = -math.inf

    def _checked(self, series: ForecastSeries, origin: _Origin) -> list[Prediction]:
        """Return a series' forecast, with its cutoff and with the values on its own steps."""
        predictions, reach = series.forecast(), series.reach()
        cutoff, grid = reach.end(origin.cutoff.time) or origin.cutoff.time, reach.grid
        assert grid is not None
        known = (it for it in origin.coming if it.y is not None and not grid.is_closed(it.time))
        values: Any = {grid.between(cutoff, each.time)[0]: each.y for each in known}
        came = [values.get(each.step, math.nan) for each in predictions]
        came = list(accumulate(came)) if self.loop.settings.total else came
        written = _like(predictions[0].time, cutoff, series)
        for each, y in zip(predictions, came, strict=True):
            each.cutoff, each.y = written, None if math.isnan(y) else y
            if each.y is not None and not self.loop.settings.spans:
                self._check(outcome_of(each))
        return predictions


def outcome_of(step: Prediction) -> Outcome:
    """Return how a step of a past forecast did, given that it has a value."""
    where: Any = {"key": step.key, "time": step.time, "step": step.step, "cutoff": step.cutoff}
    y: Any = step.y
    return Outcome(step.row, y, step.interval, y in step.interval, **where)


def _extend(steps: list[Value], more: Sequence[Value]) -> None:
    """Add steps, which take the place of the last ones where a series has started again."""
    while steps and more and steps[-1].time >= more[0].time:
        steps.pop()
    steps += more


def _like(time: Any, seconds: float, series: ForecastSeries) -> Any:
    """Return a time in the type that a forecast's own `time` has."""
    if not isinstance(time, date):
        return int(seconds) if seconds.is_integer() else float(seconds)
    moment = series.style.at(seconds).moment(seconds)
    return moment if isinstance(time, datetime) else moment.date()
