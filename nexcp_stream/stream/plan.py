"""What all the series of one run share, worked out once so that a new key is cheap."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol, cast

from ..conformal.shared import aside, named, wrapped
from ..core import clock
from ..methods import Method
from ..times import record_time, zones
from ..times.instants import TimeStyle
from ..times.table import Table
from . import predictor
from .results import Outcome
from .settings import Settings

# Gets each label's features and outcome.
Watch = Callable[[Mapping[str, Any], Outcome], object]


class Notify(Protocol):
    """Takes a notice, and perhaps the place where it arose."""

    def __call__(self, message: str, place: str = "") -> None: ...


class Plan:
    """The settings, and what follows from them and from the model. Only the loop sets it."""

    def __init__(
        self, model: Any, method: Method, settings: Settings, notify: Notify, *, bare: bool
    ) -> None:
        inner = wrapped.innermost(model)
        self.method = method
        self.settings = settings
        self.notify = notify
        self.watch: Watch | None = None
        # A caller that reads no outcomes, and saves no monitor, may spare their cost.
        self.gives_outcomes = True
        # Whether the keys' models share a pool, which also wants the labels that they cannot learn.
        self.pooled = False
        # Whether a forecaster's series gives out the outcomes of its forecasts on the way.
        self.checks_forecasts = False
        # Set by a connector that gives its times as seconds, and knows how they were written.
        self.time_style: TimeStyle | None = None
        # Whether a lone target is a whole record, and no early label, before any feature is seen.
        self.bare = bare or settings.lags > 0
        self.confidence_level: float = inner.confidence_level
        self.y_range = getattr(inner, "y_range", None) or (-math.inf, math.inf)
        self.has_extras = bool(settings.levels or settings.above or settings.keep)
        self.max_age = cast(float | None, settings.max_age)
        # Whether a label may come apart from its prediction, or is learned only later.
        self.labels_apart = settings.id is not None or settings.cutoff is not None
        # The targets that keys in a pool hold until a cutoff reaches them, as one heap.
        self.held: list[Any] = []

        current, labels_apart = settings.edition > 1, self.labels_apart
        self.allows_for_unknown = current and predictor.allows_for_unknown(model)
        self.named = named.named_by(model)
        self.groups = self.named.of_role("groups")
        # A fitted model of scikit-learn's kind picks and encodes its columns by itself.
        self.fitted = wrapped.fitted_in(inner) is not None
        self.reads_time = settings.time is not None
        self.zone = None if settings.timezone is None else zones.named(settings.timezone)
        self.table = Table(settings.every, settings.agg, settings.absent, timed=self.reads_time)
        self.takes_time = wrapped.needs_time(model)
        self.needs_time = self.takes_time or self.max_age is not None or settings.cutoff is not None
        self.steps_matter = not labels_apart and (settings.lags > 0 or method.counts_steps)
        # Whether a row that has no known feature gets the interval of any other such row.
        self.ignores_order = self.allows_for_unknown and not (self.steps_matter or labels_apart)
        self.follows_grid = current and self.steps_matter and self.reads_time
        # How far the time may go back without a notice.
        self.patience = math.inf if labels_apart or self.takes_time else 0.0
        # That of the weights in seconds, or 0 if they do not follow the time.
        self.half_life = 0.0
        if half_life := getattr(inner, "half_life", None):
            self.half_life = clock.duration("half_life", half_life)
            self.patience = 5 * self.half_life

    def doubt_number(self, t: float) -> None:
        """Tell of a time that no connector has read, and that looks like a date or milliseconds."""
        if self.time_style is None and (notice := record_time.number_doubt(t)):
            self.notify(notice)

    def note(self, x: Mapping[str, Any], outcome: Outcome) -> Outcome:
        """Give an outcome the groups of its features `x`, show it to any watch, and return it."""
        if self.groups:
            outcome.groups = {name: aside.group_in(x, name) for name in self.groups}
        if self.watch is not None:
            self.watch(x, outcome)
        return outcome

    @property
    def takes_blocks(self) -> bool:
        """Whether a row depends on no other row's target or key, but through its own model."""
        return not (self.labels_apart or self.settings.lags or self.pooled)
