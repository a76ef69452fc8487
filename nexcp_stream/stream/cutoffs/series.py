"""One key's share of the record loop, where each row is a forecast with a cutoff.

A forecast for the time t with the cutoff c had seen the targets up to c. So its interval must not
use any later one, though the same table holds them. A target is therefore *held* until a row's
cutoff reaches it, and only then learned, as the late label of each forecast that was made for it.
Every step ahead has a model of its own, as in multi-step split conformal prediction.

References
----------
Wang and Hyndman (2024), *Online Conformal Inference for Multi-step Time Series Forecasting*,
arXiv:2410.13115.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Set
from heapq import heappop, heappush
from typing import Any, NamedTuple

from ...conformal.shared import wrapped, wrapping
from ...core import checks
from ...core.pool import Pool
from ...monitor import CoverageMonitor
from ...times.instants import TimeStyle
from .. import predictor
from ..columns import Columns
from ..extras import add_extras, kept_of
from ..fields import Record, is_missing, styled_time_of
from ..keys import pooling
from ..keys.keyed_models import restored, spelling
from ..labels.entries import Entry
from ..labels.label_join import copied
from ..plan import Plan
from ..results import Outcome, Prediction, Result
from .steps import Steps
from .targets import Target, Targets

_LARGEST, _NUMBERS = checks.LARGEST, TimeStyle()
_FARTHEST = 10_000
_TOO_FAR = (
    f"a time lies over {_FARTHEST:,} steps after its cutoff; if that is wrong, write the two in "
    "the same way"
)
_REPLACED = (
    "two forecasts have the same time and cutoff, and the later takes the earlier one's "
    "place; if they are of different series or models, name the column that tells them apart "
    "as the key"
)
_NO_CUTOFF = (
    "a row with a prediction has no cutoff, so it counts only as the actual value and gets no "
    "interval; give each forecast its cutoff"
)


class _Step(NamedTuple):
    model: Any
    issue: Callable[..., Any]
    learn: Callable[..., Any]


class CutoffSeries:
    """A clone of `model` for each step ahead, and the targets that wait. `model` learns nothing.

    Keys that teach one pool must learn their targets in step with each other, so they share one
    queue of held targets. Otherwise the results depend on this key's records alone.
    """

    def __init__(self, model: Any, key: Hashable, plan: Plan) -> None:
        self.model = model
        self._key, self._plan, self._settings = key, plan, plan.settings
        self._time: Any = plan.settings.time
        self._cutoff: Any = plan.settings.cutoff
        self._columns = Columns(
            plan.settings, plan.named, allow_unknown=False, as_they_are=plan.fitted
        )
        self._models: dict[int, _Step] = {}
        self._steps = Steps()
        self._targets = Targets(plan.settings.max_pending, plan.max_age)
        self._pool: Pool | None
        self._teaches: bool
        self._pool, self._teaches = model.membership() if plan.pooled else (None, False)
        # A heap of the held targets. The key settles ties, so that the order of the rows does not.
        self._held: list[tuple[float, str, int, CutoffSeries]] = plan.held if self._teaches else []
        self._name = spelling(key) if self._teaches else ""
        # The steps of one forecast miss together, so the monitor watches only the nearest.
        self._monitor, self._nearest = CoverageMonitor(plan.confidence_level), math.inf
        self._is_first = True
        self.learned_until = -math.inf  # The time of the latest target that a model has learned.
        self._style = _NUMBERS  # That of the latest record.

    @property
    def numeric(self) -> Set[str]:
        """The fields that have been taken as numeric features."""
        return self._columns.numeric

    @property
    def features(self) -> Set[str]:
        """The fields that the model sees."""
        return self._columns.used

    def step(self, record: Record, row: int, *, label: bool = False) -> tuple[Result, ...]:
        """Take a forecast or an actual value, and return what comes of it. A `label` is the latter.

        A bad record raises ValueError or TypeError, and is not kept.
        """
        settings, plan = self._settings, self._plan
        y, t = record.get(settings.target), record.get(self._time)
        if y is not None and (type(y) is not float or not -_LARGEST <= y <= _LARGEST):
            y = None if is_missing(y) else checks.target(y)
        style = plan.time_style
        if type(t) is not float or t - t != 0.0:  # Only a finite number minus itself is 0.
            t, own = styled_time_of(record, self._time, zone=plan.zone)
            style = style or own
        self._style = style = style or _NUMBERS
        target = self._targets.get(t)
        known = self._targets.past(t) if target is None else target.y
        if y != known and y is not None and known is not None:
            raise ValueError(
                f"the target at {self._style.text(t)} is {y!r} here, but was {known!r} in another "
                "row; give each time one target, or name the column that tells the series apart "
                "as the key"
            )
        cutoff = None if label else record.get(self._cutoff)
        if type(cutoff) is not float or cutoff - cutoff != 0.0:
            if is_missing(cutoff):
                return self._actual(record, row, t, y, known)
            cutoff = styled_time_of(record, self._cutoff, "cutoff", zone=plan.zone)[0]
        x, new = self._columns.encode(record)
        y = known if y is None else y
        entry = None if target is None else target.forecasts.get(cutoff)
        if target is not None and entry is not None and entry.x == x:
            return self._again(record, row, t, y, target, entry)
        learned = self.learned_until
        if self._pool is not None and self._pool.learned > learned:
            learned = self._pool.learned
        if not learned <= cutoff < t:
            raise ValueError(self._why_refused(t, cutoff, learned))

        held = self._held
        while held and held[0][0] <= cutoff:
            when, _, _, series = heappop(held)
            series.learn(when)
        if (target is None or not target.forecasts) and self._steps.add(cutoff, t, style):
            self._count_again()
        step = self._steps.count(cutoff, t, style)
        model, issue, _ = self._models.get(step) or self._new_step(step)
        interval = issue(x, t=t) if plan.takes_time else issue(x)
        made = Prediction(
            row, y, interval, None, self._key, t, None, None, None, step, cutoff, style
        )
        if plan.has_extras:
            add_extras(made, model, issue, x, record, {"t": t} if plan.takes_time else {}, settings)

        if new is not None or self._is_first:
            self._is_first = False
            self._columns.accept(new, record, plan.notify)
        if entry is not None:
            self._targets.counts["repeated_ids"] += 1
            plan.notify(_REPLACED, f"see row {row}")
        target = target or self._targets.open(t, cutoff)
        target.forecasts[cutoff] = entry = Entry(x, copied(interval), cutoff, step, made.levels)
        if y is not None and target.y is None:
            return made, *self._hold(target, row, t, y)
        if y is None or not plan.gives_outcomes:
            return (made,)
        return made, self._outcome(entry, row, t, y)

    def learn(self, t: float) -> None:
        """Let each forecast of a held target be scored by the model of its step."""
        target = self._targets.close(t)
        if target is None or not target.forecasts:
            return
        keywords = {"t": t} if self._plan.takes_time else {}
        for x, issued, _, step, _ in target.forecasts.values():
            learn = (self._models.get(step) or self._new_step(step)).learn
            learn(x, target.y, issued=issued, **keywords)
        self.learned_until = max(self.learned_until, t)
        if self._pool is not None and self._teaches:
            self._pool.learned = max(self._pool.learned, t)

    def expire_early_labels(self, now: float, max_age: float) -> None:
        """Do nothing, since all that waits here ages with the cutoffs."""

    def counts(self) -> dict[str, int]:
        """Return how many forecasts wait for their targets, and how many records went astray."""
        pending = sum(len(each.forecasts) for _, each in self._targets if each.y is None)
        return {"pending": pending, **self._targets.counts}

    def _again(
        self, record: Record, row: int, t: float, y: float | None, target: Target, entry: Entry
    ) -> tuple[Result, ...]:
        """Answer a forecast that still waits as it was answered, and take any target with it."""
        _, issued, cutoff, step, levels = entry
        kept, interval = kept_of(record, self._settings), copied(issued)
        made = Prediction(
            row, y, interval, None, self._key, t, levels, None, kept, step, cutoff, self._style
        )
        if y is None or target.y is not None:
            return (made,)
        return made, *self._hold(target, row, t, y)

    def _actual(
        self, record: Record, row: int, t: float, y: float | None, known: float | None
    ) -> tuple[Outcome, ...]:
        given = self._plan.named.of_role("prediction") + self._plan.named.of_role("bounds")
        is_forecast = not all(is_missing(record.get(name)) for name in given)
        if y is None and is_forecast:
            raise ValueError(
                f"the forecast has no cutoff in {self._cutoff!r}; give it the time of the last "
                "target that it had seen"
            )
        if y is None:
            return ()
        if is_forecast:
            self._plan.notify(_NO_CUTOFF, f"see row {row}")
        if known is not None:
            self._targets.counts["repeated_labels"] += 1
            return ()
        return self._hold(self._targets.get(t) or self._targets.open(t, t), row, t, y)

    def _hold(self, target: Target, row: int, t: float, y: float) -> tuple[Outcome, ...]:
        """Take a target's value, and return the outcomes of the forecasts that waited for it."""
        target.y = y
        heappush(self._held, (t, self._name, id(self), self))
        if not self._plan.gives_outcomes:
            return ()
        return tuple([self._outcome(entry, row, t, y) for entry in target.forecasts.values()])

    def _outcome(self, entry: Entry, row: int, t: float, y: float) -> Outcome:
        x, interval, cutoff, step, levels = entry
        covered, alarm = interval.lower <= y <= interval.upper, False
        if step <= self._nearest:
            self._nearest = step
            self._monitor.update(not covered)
            alarm = not covered and self._monitor.drift_detected
        outcome = Outcome(
            row, y, interval, covered, alarm, None, self._key, t, levels, step, cutoff, self._style
        )
        return self._plan.note(x or {}, outcome)

    def _count_again(self) -> None:
        """Give each waiting forecast its step on the grid as it is now known."""
        self._nearest = math.inf
        for t, target in self._targets:
            for cutoff, entry in target.forecasts.items():
                if cutoff >= self._steps.known_from:
                    step = self._steps.count(cutoff, t, self._style)
                    target.forecasts[cutoff] = entry._replace(number=step)

    def _new_step(self, step: int, stored: Any = None) -> _Step:
        if step > _FARTHEST:
            self._plan.notify(_TOO_FAR)
        template = pooling.alone(self.model)
        pool = self._pool and self._pool.of_step(step, keep=self._teaches)
        model = template.clone() if stored is None else stored
        model = restored(model, template, pool, teaches=self._teaches)
        wrapped.innermost(model).y_range = wrapped.innermost(template).y_range
        wrapping.disregard_batches(model)
        if stored is not None:
            wrapping.take_over(model, template)
        self._models[step] = _Step(
            model, predictor.issuer(model, "intervals"), wrapped.learner(model)
        )
        return self._models[step]

    def _why_refused(self, t: float, cutoff: float, learned: float) -> str:
        at, seen = self._style.text(t), self._style.text(cutoff)
        if t <= cutoff:
            return (
                f"the time {at} is not after its cutoff {seen}; a cutoff is the time of the last "
                "target that the forecast had seen, so leave out rows that are no forecasts, or "
                "see whether the two columns are swapped"
            )
        whose = "" if learned == self.learned_until else " of another key in the pool"
        return (
            f"the cutoff {seen} lies before the target{whose} at {self._style.text(learned)}, "
            "which has been learned; give the forecasts in the order of their cutoffs, or give a "
            "late target alone, in a row without a cutoff"
        )

    def _state(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "models": {step: each.model for step, each in self._models.items()},
            "columns": self._columns._state(),
            "steps": self._steps._state(),
            "targets": self._targets._state(),
            "monitor": self._monitor._state(),
            "nearest": self._nearest,
            "learned": float(self.learned_until),
        }

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore all but the model, around which this series was built."""
        for step, model in state["models"].items():
            self._new_step(checks.count("step", step), model)
        self._columns._restore(state["columns"])
        self._steps._restore(state["steps"])
        self._targets._restore(state["targets"])
        self._monitor._restore(state["monitor"])
        self._nearest, self.learned_until = float(state["nearest"]), float(state["learned"])
        self._is_first = False
        for t, target in self._targets:
            if target.y is not None:
                heappush(self._held, (t, self._name, id(self), self))
