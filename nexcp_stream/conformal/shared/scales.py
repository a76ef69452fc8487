"""The size to expect of a row's error: learned by us, given in the row, or from a user's model.

A score is then the error over that size. The paper's theorems hold for any score that is a fixed
function of the row (its appendix A), so a scale that does not learn leaves the guarantee as it is.

A scale answers with a *basis*, which goes into the interval for the sake of a late label. It
starts with the scale, which is 0 if the row has none. Then comes the typical size at that time,
beside which the full method weighs the row, or 0 if the scale has fixed units of its own.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

from river import base

from ...core import checks
from ...core.clock import Time
from ...core.linear.features import Row as TableRow
from ...core.scale import LearnedScale, Level
from ..given import Given
from ..interval import Interval, basis_of
from . import aside, wrapped
from .aside import Row
from .fitted import Adapter, is_fitted_kind
from .named import Field, Named
from .wrapping import pass_on

Basis = tuple[float, ...]
MISSING: Basis = (0.0, 0.0)
_SMALLEST = 1 / checks.LARGEST
# A model that learns from nothing is held above this share of the typical size.
_FLOOR = 0.1


class Scale:
    """What a conformal model asks of its scale. This one is for a model that has none."""

    # What the user passed as `scale`.
    argument: Any = None
    # The field that it reads by name, if any, and whether it reads the features.
    fields: tuple[Hashable, ...] = ()
    reads_features = False
    # The learner behind it, which a method may call directly for a row without groups.
    kernel: LearnedScale | None = None

    def issue(self, row: Row, point: float, t: Time | None) -> Basis:
        """Return the basis for a row and its prediction. It raises an error for a bad scale."""
        return ()

    def learn(
        self, row: Row, point: float, error: float, w: float, t: Time | None, issued: Basis | None
    ) -> Basis:
        """Learn from a row's error, and return the basis by which to score it.

        That is the one that was `issued`, if any was.
        """
        return issued or self.issue(row, point, t)

    def replace(self, scale: Any) -> None:
        """Put a retrained model in service, if the scores so far can stay."""
        raise AttributeError(
            "a model's scores are in units of its scale, so only a fitted model can take the place "
            "of another; start anew with model.clone({'scale': ...})"
        )

    def named(self, others: Named) -> Named:
        """Return what a model with this scale reads, if it reads the `others` without it."""
        fields = others.fields + tuple(Field(name, "scale") for name in self.fields)
        return Named(fields, others.features or self.reads_features, others.required)

    def _state(self) -> dict[str, Any]:
        return {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore nothing, since nothing is learned."""


class Learned(Scale):
    """``"auto"``. core/scale/learned.py states the model. A row's groups are among its inputs."""

    argument, reads_features = "auto", True
    kernel: LearnedScale

    def __init__(self, replays: int) -> None:
        self.kernel = LearnedScale(replays)

    def issue(self, row: Row, point: float, t: Time | None) -> Basis:
        return self.kernel.issue(_inputs(row), point)

    def learn(
        self, row: Row, point: float, error: float, w: float, t: Time | None, issued: Basis | None
    ) -> Basis:
        return self.kernel.learn(_inputs(row), point, error, w, issued)

    def _state(self) -> dict[str, Any]:
        return {"scale": self.kernel._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.kernel._restore(state["scale"])


class Fixed(Scale):
    """A field of the row, or a fitted model of another library."""

    def __init__(self, model: Any) -> None:
        self.model = model
        if isinstance(model, Given):
            self.fields = (model.field,)
        self.argument = model if self.fields else model.estimator
        self.reads_features = not self.fields

    def replace(self, scale: Any) -> None:
        if self.fields or not is_fitted_kind(scale):
            super().replace(scale)
        others, self.model = self.model.others, wrapped.adapted("scale", scale, trained=False)
        self.model.others, self.argument = others, scale

    def issue(self, row: Row, point: float, t: Time | None) -> Basis:
        size = wrapped.predict(self.model, row.for_scale if self.fields else row.whole, {})
        if size is None:
            return MISSING
        if not _SMALLEST <= size <= checks.LARGEST:
            source = repr(self.fields[0]) if self.fields else f"that {self.model} predicts"
            raise not_positive(source, size)
        return size, 0.0


class Taught(Scale):
    """A user's River regressor, which is taught the absolute error.

    The typical size stands in for a prediction of 0 or less. A model that starts with one learns
    from nothing, and may come close to 0 at any time. Any other is trusted as it is.
    """

    reads_features = True

    def __init__(self, model: Any) -> None:
        self.argument, self._keeps_time = model, wrapped.keeps_time(model)
        self._level = Level()
        self._untrained: bool | None = None  # It is known from the first row that is learned.

    def issue(self, row: Row, point: float, t: Time | None) -> Basis:
        x = self._features(row)
        try:
            size = wrapped.predict(self.argument, x, self._keywords(t))
        except TypeError as error:
            if not (names := [name for name in x if x[name] is None or isinstance(x[name], str)]):
                raise
            raise TypeError(
                f"{error}. If the scale's regressor cannot take the text or the unknown value in "
                f"{checks.quote(names)}, put River's Select or StatImputer at the head of a "
                "pipeline, and pass that as scale"
            ) from error
        if size is None:
            return MISSING
        typical = self._level.typical
        untrained = size < _SMALLEST if self._untrained is None else self._untrained
        size = typical if size < _SMALLEST else min(size, checks.LARGEST)
        return (max(size, _FLOOR * typical), typical) if untrained else (size, 0.0)

    def learn(
        self, row: Row, point: float, error: float, w: float, t: Time | None, issued: Basis | None
    ) -> Basis:
        issued = issued or self.issue(row, point, t)
        wrapped.learn(self.argument, self._features(row), abs(error), w, self._keywords(t))
        self._level.add(error, point, 0.0, w)
        if self._untrained is None:
            self._untrained = issued[1] > 0 or not issued[0]
        # No size was known when the row was issued, so its own error has to serve.
        return (self._level.typical,) * 2 if issued[1] == checks.LARGEST else issued

    def _features(self, row: Row) -> Mapping[Any, Any]:
        x = row.seen_by(self.argument)
        if isinstance(x, TableRow):  # Only our own kernels take that for a dict.
            return {name: None if math.isnan(value) else value for name, value in x.items()}
        return x

    def _keywords(self, t: Time | None) -> dict[str, Any]:
        return {"t": t} if self._keeps_time and t is not None else {}

    def _state(self) -> dict[str, Any]:
        return {"scale": self._level.state() | {"untrained": self._untrained}}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._level.restore(state["scale"])
        untrained = state["scale"]["untrained"]
        self._untrained = None if untrained is None else bool(untrained)


class _NoScale(Scale):
    def __reduce__(self) -> str:
        return "NONE"  # Models test for it by identity, so a copy must be the same object.


NONE: Scale = _NoScale()


class Scaled:
    """A conformal model that takes `scale`. Its constructor keeps what `of` gives."""

    _scale: Scale

    @property
    def scale(self) -> Any:
        """The argument `scale`. A retrained model may be assigned in place of a fitted one."""
        return self._scale.argument

    @scale.setter
    def scale(self, scale: Any) -> None:
        if scale is not self.scale:
            self._scale.replace(scale)
            pass_on(self, "scale")


def of(scale: Any, replays: int = 5) -> Scale:
    """Check the argument `scale`, and return what serves it. More `replays` make "auto" slower."""
    if scale is None:
        return NONE
    if isinstance(scale, str | int | float):
        if scale == "auto":
            return Learned(replays)
        fix = f"; for a field of that name, pass nx.Given({scale!r})" if type(scale) is str else ""
        raise ValueError(
            f"scale must be 'auto', nx.Given(field) or a regressor, got {scale!r}{fix}"
        )
    model = wrapped.adapted("scale", scale, trained=False)
    if isinstance(wrapped.innermost(model), base.Classifier):
        raise TypeError(
            f"scale must be a regressor of the error's size, got the classifier {model}"
        )
    return Fixed(model) if isinstance(model, Given | Adapter) else Taught(model)


def is_taught(model: Any) -> bool:
    """Say whether the scale of a conformal model is a user's River regressor."""
    inner = wrapped.innermost(model)
    return isinstance(inner, Scaled) and isinstance(inner._scale, Taught)


def not_positive(source: str, size: float) -> ValueError:
    return ValueError(
        f"the scale {source} must be positive, from {_SMALLEST:g} to {checks.LARGEST:g}, got "
        f"{size!r}; raise it to a small positive number, or leave it empty if it is unknown"
    )


def issued_in(interval: Interval | None) -> Basis | None:
    """Return the checked basis of a scale that an interval carries, or None if it has none."""
    basis = None if interval is None else basis_of(interval)
    if basis is None or len(basis) < 2:
        return None
    if not (0.0 <= basis[0] <= checks.LARGEST and 0.0 <= basis[1] <= checks.LARGEST):
        raise ValueError(
            f"issued must come from this model, but its basis is {basis!r}; "
            "to store an interval, keep all that its to_dict() returns"
        )
    return basis


def _inputs(row: Row) -> Mapping[Any, Any]:
    if not row.groups:
        return row.features
    return {**row.features, **{aside.key(at): value or "" for at, value in enumerate(row.groups)}}
