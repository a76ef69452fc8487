"""Conformal intervals around two quantile regressors."""

import math
from collections.abc import Hashable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

from ..core import checks
from ..core.clock import Duration, Time
from ..core.linear.deviations import Deviations
from ..core.store import outward
from ..regressors.linear import DEFAULT_DECAY
from ..regressors.quantile import EWQuantileRegression, deviations, has_learned
from .interval import Basis, Interval, basis_of, unpredicted
from .shared import incomplete, wrapped
from .shared.base import Extra, Features, IntervalRegressor
from .shared.calibration import Calibration, Within
from .shared.sides import Side, confined, each_end, excess, tails
from .shared.usual_value import UsualValue
from .shared.wrapping import Wrapping

# Our own fits settle on their quantiles. While they are too far apart they are closing in, so the
# past margins are too large for today. The ends move inwards by at most this share of the way.
_INWARDS = 0.1


class ConformalQuantileRegressor(Wrapping, IntervalRegressor):
    """Intervals whose width follows the features, from a low and a high quantile regressor.

    The score is ``max(low - y, y - high)``, and both ends move outwards by its weighted quantile,
    or inwards if that is negative; the default models' by a tenth at most. Crossed predictions are
    put in order first. An interval shrinks to their middle rather than be empty. A row that lacks
    either prediction gets the whole line, and gives no score. It costs O(log n) on top of the
    models.

    Coverage is at least ``confidence_level - gap`` over the stream as a whole. Around frozen models
    the gap is 0 on exchangeable data. Around learning models it is small once they have settled,
    but never 0. How even the coverage is across the features depends on the models.

    Parameters
    ----------
    lower, upper
        Any River regressors or pipelines, such as `Given`. By default each is an
        `EWQuantileRegression` for its end of the interval, which follows a `decay` or `half_life`
        that is given. Assign to them to put retrained models in service: the scores stay.
    regressor
        A model for `point` alone. Where it has no prediction, and by default, `point` is the middle
        of the two quantiles.
    confidence_level
        The coverage to aim for.
    decay
        The factor on each score's weight at each arrival. By default 0.99, or nearer to 1 at
        levels above 0.9, or where late labels come in large batches.
    window
        How many scores to keep. By default, those whose weight is at least 1e-6.
    frozen
        Never train the models: split conformal quantile regression. They can then also be fitted
        scikit-learn, LightGBM or XGBoost models. A clone keeps their fits.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    side
        ``"upper"`` or ``"lower"`` for a bound on that side alone, scored on that side alone.
    y_range
        The lowest and highest value that the target can take. Intervals are clipped to them.
    groups
        The names of fields, such as ``["city", "plan"]``. Each of their values has its own scores,
        which age by its own labels, so the level holds within it. A row's interval is the smallest
        that holds those of all its groups. Our own fit leaves these fields out.
        A missing value is a group too, and a group with too few labels for the level uses the
        scores of all rows. A field may have 1,000 values, and adds O(log n) to a call.

    References
    ----------
    Romano, Patterson and Candès (2019). Conformalized quantile regression. arXiv:1905.03222.

    Examples
    --------
    >>> import random
    >>> rng = random.Random(0)
    >>> model = ConformalQuantileRegressor()
    >>> for _ in range(2000):
    ...     km = rng.uniform(1, 10)
    ...     model.learn_one({"km": km}, rng.gauss(5 * km, km))
    >>> [round(model.predict_interval({"km": km}).width) for km in (2, 5, 9)]
    [11, 20, 32]
    """

    _roles = {"lower": "bounds", "upper": "bounds", "regressor": "prediction"}  # noqa: RUF012

    def __init__(
        self,
        lower: Any = None,
        upper: Any = None,
        *,
        regressor: Any = None,
        confidence_level: float = 0.9,
        decay: float | None = None,
        window: int | None = None,
        frozen: bool = False,
        half_life: Duration | None = None,
        side: Side = "both",
        y_range: tuple[float, float] | None = None,
        groups: Sequence[Hashable] | None = None,
    ) -> None:
        IntervalRegressor.__init__(self, confidence_level, y_range, side)
        self._calibration = Calibration(self.confidence_level, decay, window, half_life)
        self.lower, self.upper, self.regressor = lower, upper, regressor
        self.frozen = checks.flag("frozen", frozen)
        self.decay = None if decay is None else self._calibration.store.decay
        self.window = self._calibration.store.window
        self.half_life = half_life
        self._memory = self._calibration.memory
        self._incomplete: Calibration | None = None  # Made for the first row that needs it.
        self._keep_apart(groups)
        self._usual = UsualValue()
        self._in_use: dict[str, Any] = {}
        self._serve_all()

    def _serve(self, name: str) -> None:
        if (model := getattr(self, name)) is not None:
            model = wrapped.adapted(name, model, trained=not self.frozen)
        elif name != "regressor":
            model = self._default(name)
        self._in_use[name] = model
        if model is None:
            del self._in_use[name]
        self._timed = {name: wrapped.keeps_time(model) for name, model in self._in_use.items()}
        # Each model learns once. One that keeps time may refuse a point, so it learns first.
        names = sorted(self._timed, key=self._timed.__getitem__, reverse=True)
        self._pupils = list({id(self._in_use[name]): name for name in names}.values())
        self._learns = not (self._is_fixed("lower") and self._is_fixed("upper"))

    def _default(self, name: str) -> EWQuantileRegression:
        if self.frozen:
            raise ValueError(
                "frozen=True needs a lower and an upper model that are already trained; pass both, "
                "or for a bound on one side the same one twice"
            )
        tail = (1 - self.confidence_level) / tails(self.side)
        return EWQuantileRegression(
            quantile=tail if name == "lower" else 1 - tail,
            decay=self.decay or DEFAULT_DECAY,
            half_life=self.half_life,
        )

    @property
    def _models(self) -> dict[str, Any]:
        return self._in_use

    @property
    def _wrapped_model(self) -> Any:
        return self._in_use["lower"]

    def _built_with(self) -> dict[str, Any]:
        return super()._built_with() | {"frozen": self.frozen and not self._own_models()}

    def _keywords(self, name: str, extra: Extra) -> Extra:
        """Return the keywords for one of the models. `t` may serve only some of them."""
        if "t" not in extra or self._timed[name]:
            return extra
        if any(self._timed.values()):
            return {keyword: value for keyword, value in extra.items() if keyword != "t"}
        return self._calibration.keywords(self._in_use[name], extra)

    def _ask(self, name: str, x: Features, extra: Extra) -> float | None:
        model = self._in_use[name]
        x = self._aside.seen_by(model, x) if self.groups else x
        return wrapped.predict(model, x, extra and self._keywords(name, extra))

    def _quantiles(self, x: Features, extra: Extra) -> tuple[float, float] | None:
        """Return the two predictions in order, or None if a model cannot predict yet."""
        models = self._in_use
        if extra or self.groups:
            low, high = self._ask("lower", x, extra), self._ask("upper", x, extra)
        else:
            low = wrapped.predict(models["lower"], x, extra)
            high = wrapped.predict(models["upper"], x, extra)
        if low is None or high is None:
            return None
        # An untrained default predicts 0, and that one error would set the first widths.
        if self.lower is None and self.upper is None and not has_learned(models["lower"]):
            return None
        return (low, high) if low <= high else (high, low)

    def _basis(self, x: Features, groups: Within, extra: Extra) -> tuple[Basis, Deviations | None]:
        """Return the quantiles, and what any unknown features do to the error of our own fit.

        With such features, the deviation to expect of the error comes after the quantiles.
        """
        quantiles, fit = self._quantiles(x, extra), self._in_use["lower"]
        if quantiles is None or type(fit) is not EWQuantileRegression:
            return quantiles, None
        if (lacking := deviations(fit, self._aside.seen_by(fit, x) if self.groups else x)) is None:
            return quantiles, None
        # The fits have widened as if the noise were normal, and they still follow the features.
        level, (low, high) = self.confidence_level, quantiles
        margin = self._margin(level, low, high, extra.get("t"), groups)
        normal = NormalDist().inv_cdf(each_end(level, self.side))
        scale = ((high - low) / 2 + margin) / max(normal, 0.1)
        usable = math.sqrt(lacking.added) < scale < math.inf
        return (low, high, scale if usable else lacking.reduced), lacking

    def _margin(
        self, level: float, low: float, high: float, t: Time | None, groups: Within
    ) -> float:
        margin = own = self._calibration.upper(level, t, groups)
        if self.lower is not None or self.upper is not None:
            return margin
        if level != self.confidence_level:
            own = self._calibration.upper(self.confidence_level, t, groups)
        least = _INWARDS * (low - high) / 2
        return margin if own >= least else margin + (least - own)

    def _new_incomplete(self) -> Calibration:
        """Return a store for signed errors, or for their sizes if its memory is too short."""
        signed = self._calibration.twin(tails=tails(self.side))
        if signed.memory.shortfall(self._built_with()["confidence_level"]):
            return self._calibration.twin(folded=True)
        return signed

    def _point(self, x: Features, extra: Extra) -> float:
        if self.regressor is not None and (point := self._ask("regressor", x, extra)) is not None:
            return point
        quantiles = self._quantiles(x, extra)
        return 0.0 if quantiles is None else (quantiles[0] + quantiles[1]) / 2

    def _interval(self, x: Features, level: float, extra: Extra) -> Interval:
        interval = self._around_middle(x, level, extra)
        if self.regressor is not None and (point := self._ask("regressor", x, extra)) is not None:
            interval.point = point
        self._calibration.predicting()
        return interval

    def _around_middle(self, x: Features, level: float, extra: Extra) -> Interval:
        groups = self._groups.of(self._aside.groups_in(x)) if self.groups else ()
        quantiles, lacking = self._basis(x, groups, extra)
        if quantiles is None:
            return unpredicted()
        low, high, t = quantiles[0], quantiles[1], extra.get("t")
        point = (low + high) / 2
        if lacking is None:
            margin = self._margin(level, low, high, t, groups)
            lower, upper = low - outward(low, margin), high + outward(high, margin)
        else:
            own, scale = self._incomplete or self._new_incomplete(), quantiles[2]
            errors = incomplete.errors_for(
                lacking, scale, own, self._calibration, self.confidence_level, t
            )
            lower, upper = errors.ends(point, scale, level, self.side, t)
        if lower > upper and self.side == "both":
            lower = upper = point
        interval = Interval(lower, upper, point, quantiles)
        if self.side != "both":
            confined(interval, self.side, None)
        return self._usual.stretched(interval) if self._learns else interval

    def _learn(
        self, x: Features, y: float, w: float, issued: Interval | None, extra: Extra
    ) -> None:
        calibration, t = self._calibration, extra.get("t")
        calibration.elapsed(t)
        values, late = self._aside.groups_in(x) if self.groups else (), issued is not None
        groups = self._groups.of(values) if values else ()
        quantiles = self._basis(x, groups, extra)[0] if issued is None else _quantiles_of(issued)
        for name in self._pupils:
            # A `t` that serves nothing is refused at the first model, even if that is frozen.
            model, keywords = self._in_use[name], extra and self._keywords(name, extra)
            if not self.frozen:
                wrapped.learn(model, self._aside.seen_by(model, x) if values else x, y, w, keywords)
        if quantiles is None:
            return
        low, high, *scale = quantiles
        if scale:
            calibration = self._incomplete = self._incomplete or self._new_incomplete()
            score = incomplete.standardised(y - (low + high) / 2, scale[0])
        else:
            score = excess(y, low, high, self.side)
            if groups:
                self._groups.add(values, score, w, t, late)
        calibration.add(score, w, t, late=late)
        self._usual.learn(y, (low + high) / 2, w)

    def _own_models(self) -> dict[str, Any]:
        return {name: model for name, model in self._in_use.items() if getattr(self, name) is None}

    def _state(self) -> dict[str, Any]:
        fits = {name: model._state() for name, model in self._own_models().items()}
        if self._incomplete is not None:
            fits["incomplete"] = self._incomplete._state()
        fits |= self._groups._state()
        return self._calibration._state() | fits | {"usual": self._usual._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        self._groups._restore(state)
        self._usual = UsualValue()
        self._incomplete = None
        if "incomplete" in state:
            self._incomplete = self._new_incomplete()
            self._incomplete._restore(state["incomplete"])
        if "usual" in state:  # Version 0.1 kept none.
            self._usual._restore(state["usual"])
        for name, model in self._own_models().items():
            model._restore(state[name])


def _quantiles_of(issued: Interval) -> tuple[float, ...] | None:
    basis = basis_of(issued)
    if basis is not None and (len(basis) not in (2, 3) or not all(map(math.isfinite, basis))):
        raise ValueError(
            f"issued must come from a ConformalQuantileRegressor, got {issued!r}; "
            "to store an interval, keep all that its to_dict() returns"
        )
    return basis
