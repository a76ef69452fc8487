"""Conformal intervals around any River regressor, from the errors that it has made.

Point i of n has the score ``Rᵢ = |yᵢ - μ(xᵢ)| / σ(xᵢ)`` and the weight ``decay ** (n + 1 - i)``.
The prediction μ and the scale σ, which is 1 unless one is asked for, are those from before the
point was learned. The interval is ``μ(x) ± σ(x)·Q``, where Q is the weighted quantile of the
scores, with the test point's weight at +∞: `Scores.upper` in core/store/scores.py.

If μ and σ are fixed, this is the paper's split method, in its equation (11), or (28) with a scale,
and Theorems 2 and 3 bound its coverage. If they learn, it is prequential in Dawid's sense, and the
scores are not exchangeable even where the data are.

References
----------
Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability. Annals of
Statistics 51(2). https://doi.org/10.1214/23-AOS2276. The numbers are those of arXiv:2202.13415.

Dawid (1984). Statistical theory: the prequential approach. Journal of the Royal Statistical Society
A 147(2).
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Protocol, runtime_checkable

from ..core import checks, sweep
from ..core.clock import Duration, Time
from ..core.linear.deviations import Deviations
from ..core.linear.features import Table
from ..core.scale import in_units
from ..core.store import outward
from ..core.ties import Ties
from ..core.wrapper import Wrapper
from ..regressors.linear import EWLinearRegression, kernel_of
from .distribution import Distribution, from_law, uninformed
from .interval import Interval, basis_of, point_of, unpredicted
from .shared import incomplete, scales, wrapped
from .shared.aside import Row
from .shared.base import Extra, Features, IntervalRegressor, Sweep
from .shared.calibration import Calibration, Within
from .shared.named import Named
from .shared.scales import Basis
from .shared.sides import Side, each_end, tails
from .shared.wrapping import Wrapping

_LOWEST, _HIGHEST = -checks.LARGEST, checks.LARGEST
# A row's point, its basis, the errors that serve it or None for the whole line, and its groups'.
_Assessed = tuple[float, Basis, Calibration | None, Within]
_blank = object.__new__  # It spares the frame of __init__.


@runtime_checkable
class Score(Protocol):
    """A user's own measure of how badly a prediction missed."""

    def score(self, x: Features, y: float, point: float) -> float:
        """Return a number that is larger the worse `point` predicts `y`."""

    def invert(self, x: Features, point: float, limit: float) -> tuple[float, float]:
        """Return the lowest and the highest `y` whose score is at most `limit`."""


class ConformalRegressor(scales.Scaled, Wrapping, IntervalRegressor):
    """Intervals around any River regressor or pipeline, from a decayed store of its errors.

    Each point is scored before the model learns from it, so no swap is needed. That costs
    O(log n) on top of the model. Coverage is at least ``confidence_level - gap``. Around a frozen
    model the gap is 0 on exchangeable data. Around a learning model it is small once the model has
    settled, but never 0.

    Around our own least squares, a row with a feature that is None or NaN gets a wider interval,
    from the errors of such rows alone.

    Parameters
    ----------
    regressor
        By default an `EWLinearRegression`, which follows a `decay` or `half_life` that is given.
        Assign to it to put a retrained model in service: the scores stay.
    confidence_level
        The coverage to aim for.
    decay
        The factor on each score's weight at each arrival. By default 0.99, or nearer to 1 where
        a tail has less than 0.1, or where late labels come in large batches.
    window
        How many scores to keep. By default, those whose weight is at least 1e-6.
    score
        ``"absolute"`` gives ``point ± quantile``. ``"signed"`` calibrates each tail alone, which
        suits skewed or biased errors. Or an object with the methods ``score(x, y, point)`` and
        ``invert(x, point, limit) -> (lower, upper)``.
    frozen
        Never train the regressor: the paper's split method. It can then also be a fitted
        scikit-learn, LightGBM or XGBoost model. A clone keeps its fit.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.
    scale
        Score each error over its expected size, so that the width follows the noise. ``"auto"``
        learns that size from the prediction, the features and the latest errors. ``Given(field)``
        reads it from the row, and our own fit leaves that field out. It can also be a River
        regressor, which is taught the absolute error even if `frozen`, or a fitted model of another
        library, which a retrained one may replace by assignment. A row without a scale gets the
        whole line. A given or fitted scale that is not positive is an error.
    groups
        The names of fields, such as ``["city", "plan"]``. Each of their values has its own scores,
        which age by its own labels, so the level holds within it. A row's interval is the smallest
        that holds those of all its groups. Our own fit leaves these fields out.
        A missing value is a group too, and a group with too few labels for the level uses the
        scores of all rows. A field may have 1,000 values, and adds O(log n) to a call.

    References
    ----------
    Barber, Candès, Ramdas and Tibshirani (2023). Conformal prediction beyond exchangeability.
    Annals of Statistics 51(2). https://doi.org/10.1214/23-AOS2276. Equations (11) and (28).

    Examples
    --------
    >>> from river import datasets, linear_model, preprocessing
    >>> model = ConformalRegressor(
    ...     preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)
    ... )
    >>> covered = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     interval = model.predict_interval(x)
    ...     covered += y in interval
    ...     model.learn_one(x, y)
    >>> print(f"{covered} of 1001; the last from {interval.lower:.1f} to {interval.upper:.1f}")
    947 of 1001; the last from 41.2 to 42.3
    """

    _roles = {"regressor": "prediction"}  # noqa: RUF012

    def __init__(
        self,
        regressor: Any = None,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        window: int | None = None,
        score: Literal["absolute", "signed"] | Score = "absolute",
        frozen: bool = False,
        half_life: Duration | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
        scale: Any = None,
        groups: Sequence[Hashable] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range, side)
        self.regressor = regressor
        self.score = _checked_score(score)
        self.frozen = checks.flag("frozen", frozen)
        self.half_life = half_life
        self._first_side = side
        self._symmetric = score == "absolute" and side == "both"
        ends = tails(side) if score == "signed" else 1
        self._calibration = Calibration(
            self.confidence_level, decay, window, half_life, ends, self._symmetric
        )
        self._memory = self._calibration.memory
        self._store, self._batches = self._calibration.store, self._calibration.batches
        self.decay = None if decay is None else self._store.decay
        self.window = self._store.window
        self._scale = scales.of(scale)
        if scale is not None and not isinstance(score, str):
            raise ValueError(
                "pass scale or a score of your own, not both; that score can divide too"
            )
        self._keep_apart(groups, self._scale.fields)
        # Whether the store alone will do, and else the learned scale if that is all it takes.
        plain = isinstance(score, str) and half_life is None and not self.groups
        self._direct = plain and scale is None
        self._learned = self._scale.kernel if plain else None
        self._incomplete: Calibration | None = None  # Made for the first row that needs it.
        self._ties: Ties = Ties()
        self._serve_all()

    def _serve(self, name: str) -> None:
        if self.regressor is not None:
            self._model = wrapped.adapted(name, self.regressor, trained=not self.frozen)
        elif self.frozen:
            raise ValueError("frozen=True needs a regressor that is already trained; pass one")
        elif self.decay is None:
            self._model = EWLinearRegression(half_life=self.half_life)
        else:
            self._model = EWLinearRegression(decay=self.decay)
        self._measure = incomplete.predictor(self._model)
        self._quick = None
        if self._direct and self._symmetric and self._measure is None:
            runs, checked = self._batches.runs, wrapped.checked_prediction
            self._quick = Wrapper(self._model, self._store, self._ties, runs, Interval, checked)

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    @property
    def _fitted_scale(self) -> Any:
        """The scale's model, if it may get a frame's cells as they are: no fit encodes them."""
        return getattr(self._scale, "model", None) if self._is_fixed("regressor") else None

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"regressor", "scale"}

    def _named(self) -> Named:
        return self._scale.named(super()._named())

    def _built_with(self) -> dict[str, Any]:
        frozen = self.frozen and self.regressor is not None
        return super()._built_with() | {"frozen": frozen, "side": self._first_side}

    def learn_one(
        self,
        x: Features,
        y: float,
        *,
        w: float = 1.0,
        issued: Interval | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> None:
        """Score the regressor's prediction for a point, and then let it learn unless `frozen`.

        If the latest interval was for this very row, the regressor need not be asked again.

        Parameters
        ----------
        x, y
            The features and the target.
        w
            A factor in [0, 1] on the point's weight. It must not depend on the point's residual.
        issued
            The interval that was given out for `x`. Pass it whenever the label comes late.
        t
            The point's time, for a model with a `half_life`.
        kwargs
            Passed on to the regressor.
        """
        # The usual calls are served here, since a second frame would cost as much as the store.
        if (quick := self._quick) is not None:
            plain = issued is None and t is None and w == 1.0 and not kwargs
            if plain and quick.learn(x, y, self.frozen):
                return
            quick.forget()
        if (
            ((self._direct or self._learned) and w == 1.0 and t is None and not kwargs)
            and (type(y) is float and _LOWEST <= y <= _HIGHEST)
            and (issued is None or type(issued) is Interval)
        ):
            model, measure = self._model, self._measure
            basis = None
            if issued is not None:
                point, unusual = point_of(issued), measure and basis_of(issued)
                if self._learned:
                    basis = scales.issued_in(issued)
                    unusual = None if basis else scales.MISSING
            elif measure is None:
                point, unusual = model.predict_one(x), None
            else:
                point, unusual = measure(model, x)
            if not unusual:
                # Only a finite number minus itself is 0, and this costs less than `isfinite`.
                if type(point) is not float or point - point != 0.0:
                    point = wrapped.checked_prediction(model, point)
                if not self.frozen:
                    model.learn_one(x, y)
                self._ties.add(y, 1.0)
                if point is not None:
                    score = y - point
                    if self._learned:
                        score = in_units(score, self._learned.learn(x, point, score, 1.0, basis)[0])
                    late, batches = issued is not None, self._batches
                    steps = batches.steps(late) if late or batches.span else 1.0
                    self._store.add(score, 1.0, steps)
                return
        IntervalRegressor.learn_one(self, x, y, w=w, issued=issued, t=t, **kwargs)

    def _sweeper(self) -> Sweep | None:
        fit = self._model
        if not self._direct or self.frozen or type(fit) is not EWLinearRegression or fit.half_life:
            return None
        return self._sweep

    def _sweep(self, table: Table, targets: Any, ends: Any, start: int, stop: int) -> int:
        if self._batches.is_slowed:
            return start
        level = self.confidence_level
        level = level if self._symmetric else each_end(level, self.side)
        fit = kernel_of(self._model)
        done = sweep.prequential(fit, self._store, level, table, targets, ends, start, stop)
        if done > start:
            self._batches.swept(labelled=not math.isnan(targets[done - 1]))
        return done

    def _point(self, x: Features, extra: Extra) -> float:
        if self._aside.names:
            x = self._aside.seen_by(self._model, x)
        point = wrapped.predict(self._model, x, self._calibration.keywords(self._model, extra))
        return 0.0 if point is None else point

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        if self._quick is not None and not extra:
            return self._quick.interval(x, level)  # type: ignore[no-any-return]
        answer = None
        if (self._direct or self._learned) and not extra:
            model, measure = self._model, self._measure
            point, deviations = (
                (model.predict_one(x), None) if measure is None else measure(model, x)
            )
            if deviations is None and type(point) is float and point - point == 0.0:
                self._batches.runs.clear()  # As `predicting` does, without the cost of a call.
                if self._learned:
                    basis = self._learned.issue(x, point)
                    lower, upper = self._calibration.ends(point, basis[0], level, self.side, None)
                    return Interval(lower, upper, point, basis)
                store, interval = self._store, _blank(Interval)
                if self._symmetric:
                    below = above = store.radius(level, point)
                else:
                    each = each_end(level, self.side)
                    below = outward(point, -store.lower(each))
                    above = store.radius(each, point)
                interval.lower, interval.upper, interval.point = point - below, point + above, point
                return interval
            answer = wrapped.checked_prediction(model, point), deviations
        assessed = self._assess(self._aside.split(x), extra, answer)
        self._calibration.predicting()
        if assessed is None:
            return unpredicted()
        (point, basis, errors, groups), t = assessed, extra.get("t")
        if errors is None:
            return Interval(-math.inf, math.inf, point, basis)
        if basis or isinstance(self.score, str):
            ends = errors.ends(point, basis[0] if basis else 1.0, level, self.side, t, groups)
            return Interval(*ends, point, basis)
        limit = errors.upper(level, t, groups)
        if limit == math.inf:
            return Interval(-math.inf, math.inf, point)
        lower, upper = map(float, self.score.invert(self._aside.split(x).whole, point, limit))
        if not lower <= upper:
            raise ValueError(f"score.invert must return (lower, upper), got {(lower, upper)!r}")
        return Interval(lower, upper, point)

    def _distribution(self, x: Features, extra: Extra) -> Distribution:
        if not isinstance(self.score, str):
            raise TypeError(
                f"a model with a score of your own ({type(self.score).__name__}) has no "
                "distribution, which needs signed errors; use score='absolute' or 'signed'"
            )
        if self.groups:
            raise TypeError(
                "a model with groups has no distribution, since each group has its own scores; "
                "ask predict_interval for each level, or use scale='auto' in place of groups"
            )
        assessed = self._assess(self._aside.split(x), extra)
        self._calibration.predicting()
        if assessed is None:
            return uninformed()
        point, basis, errors, _ = assessed
        errors, scale = errors or self._calibration.twin(), basis[0] if basis else 1.0
        return from_law(errors.sample(point, scale, extra.get("t")), point, basis)

    def _assess(self, row: Row, extra: Extra, answer: Any = None) -> _Assessed | None:
        """Return what a row's interval is made of, or None if the regressor cannot predict yet.

        `answer` is what `_predict` gives, if the regressor has already been asked.
        """
        point, deviations = answer or self._predict(row.seen_by(self._model), extra)
        groups, t = self._groups.of(row.groups) if self.groups else (), extra.get("t")
        if point is None:
            if self._scale.fields:  # A given scale is checked all the same.
                self._scale.issue(row, 0.0, t)
            return None
        basis = () if self._scale is scales.NONE else self._scale.issue(row, point, t)
        if basis == scales.MISSING:
            return point, basis, None, ()
        complete = self._calibration
        if deviations is None:
            return point, basis, complete, groups
        # The scale of a row with unknown features allows for them, and other errors serve it.
        known = complete if isinstance(self.score, str) else None
        scale = incomplete.expected_deviation(known, deviations, basis[0] if basis else 1.0, groups)
        own, level = self._incomplete or self._new_incomplete(), self.confidence_level
        return (
            point,
            (scale,),
            incomplete.errors_for(deviations, scale, own, complete, level, t),
            (),
        )

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        t, keywords = extra.get("t"), self._calibration.keywords(self._model, extra)
        self._calibration.elapsed(t)
        row, late = self._aside.split(x), issued is not None
        if issued is None:
            point, basis, _, _ = self._assess(row, extra) or (None, (), None, ())
        else:
            point, basis = self._issued(row, issued, t)
        score = 0.0 if point is None else y - point
        if point is not None and not (basis or isinstance(self.score, str)):
            score = checks.number(
                "the result of score.score", self.score.score(row.whole, y, point)
            )
        if not self.frozen:
            wrapped.learn(self._model, row.seen_by(self._model), y, w, keywords)
        if point is None:
            return
        if len(basis) == 1:
            self._incomplete = self._incomplete or self._new_incomplete()
            self._incomplete.add(incomplete.standardised(score, basis[0]), w, t, late=late)
            return
        if basis:
            scale = self._scale.learn(row, point, score, w, t, basis)[0]
            if not scale:
                return
            score = in_units(score, scale)
        self._calibration.add(score, w, t, late=late)
        if self.groups:
            self._groups.add(row.groups, score, w, t, late)

    def _issued(self, row: Row, issued: Interval, t: Time | None) -> tuple[float | None, Basis]:
        """Return the point and the basis by which a late label is scored."""
        point, basis = point_of(issued), basis_of(issued)
        if self.groups:
            self._groups.check(row.groups)
        if self._measure is not None and basis is not None and len(basis) == 1:
            return point, (checks.between("the basis of issued", basis[0], 0, math.inf),)
        if self._scale is scales.NONE or point is None:
            return point, ()
        return point, scales.issued_in(issued) or self._scale.issue(row, point, t)

    def _predict(self, x: Features, extra: Extra) -> tuple[float | None, Deviations | None]:
        """Return the prediction, and what any unknown features do to its error."""
        model = self._model
        extra = self._calibration.keywords(model, extra)
        if self._measure is None:
            return wrapped.predict(model, x, extra), None
        if type(model) is EWLinearRegression:
            if len(extra) > ("t" in extra):
                model.predict_one(x, **extra)  # It takes no other keyword, and says so.
            point, deviations = self._measure(model, x)
        else:
            point, deviations = self._measure(model, x, extra)
        if deviations is None and point - point == 0.0:
            return point, None
        return wrapped.checked_prediction(model, point), deviations

    def _new_incomplete(self) -> Calibration:
        return self._calibration.twin(folded=self.score != "signed" and self.side == "both")

    def _state(self) -> dict[str, Any]:
        state = self._calibration._state() | self._scale._state() | self._groups._state()
        state["ties"] = self._ties.state()
        if self._incomplete is not None:
            state["incomplete"] = self._incomplete._state()
        return state | ({"fit": self._model._state()} if self.regressor is None else {})

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        self._scale._restore(state)
        self._groups._restore(state)
        self._ties.restore(state.get("ties"))
        self._incomplete = None
        if "incomplete" in state:
            self._incomplete = self._new_incomplete()
            self._incomplete._restore(state["incomplete"])
        if self.regressor is None:
            self._model._restore(state["fit"])


def _checked_score(score: Any) -> Any:
    if isinstance(score, str):
        usable = score in ("absolute", "signed")
    else:
        usable = isinstance(score, Score) and not isinstance(score, type)
    if not usable:
        raise ValueError(
            "score must be 'absolute', 'signed', or an object with the methods "
            f"score(x, y, point) and invert(x, point, limit), got {score!r}"
        )
    return score
