"""The predictive distribution that the regressors return."""

import math
from array import array
from collections.abc import Iterable
from typing import Protocol

from ..core import checks
from ..core.store import Sample
from ..core.ties import Ties
from .interval import Basis, Interval
from .shared.sides import Range, confined, each_end

_WHOLE_LINE = (-math.inf, math.inf)
# An atom draws on the values within this share of the width of the central 90%.
_REACH = 0.1


class Law(Protocol):
    """The numbers behind a distribution. They never change, and the arguments are checked.

    `Sample` is the usual one, and defines what each answer means.
    """

    def upper(self, level: float) -> float: ...

    def lower(self, level: float) -> float: ...

    def cdf(self, y: float) -> float: ...

    def p_value(self, y: float) -> float: ...

    def crps(self, y: float, low: float, high: float) -> float: ...


class Distribution:
    """What a model expects of one target: any quantile, probability or interval.

    `predict_distribution` returns one. It is a value, which later learning does not change. It
    rests on weighted values, such as the prediction plus each past error, and on the target's own
    weight of 1, which could lie anywhere. So the far quantiles are infinite, and no probability is
    under ``(1 - decay) / 2``, which is 0.005 by default. Only outside a model's `y_range` is it 0.

    If a model's targets are whole numbers, or often take the same value, its quantiles and
    probabilities allow for that. See `quantile` and `cdf`.

    Parameters
    ----------
    values
        To build one by hand: the values that the target may take.
    weights
        The weight of each value, in [0, 1]. By default 1.
    point
        The point prediction, which is kept as `point`. By default, the median.

    Examples
    --------
    >>> distribution = Distribution(range(1, 20))
    >>> distribution.quantile(0.9), distribution.cdf(15), distribution.p_value(19)
    (18.0, 0.775, 0.2)
    >>> distribution.interval(0.8)
    Interval(lower=2.0, upper=18.0, point=10.0)
    >>> distribution.quantile(0.99)
    inf
    """

    __slots__ = ("_basis", "_law", "_y_range", "point")

    def __init__(
        self,
        values: Iterable[float],
        weights: Iterable[float] | None = None,
        point: float | None = None,
    ) -> None:
        numbers = array("d", [checks.number("each value", value) for value in values])
        shares = [1.0] * len(numbers) if weights is None else list(weights)
        if len(shares) != len(numbers):
            raise ValueError(f"weights must be as many as the {len(numbers)} values")
        unit = 2 ** (60 - len(numbers).bit_length())
        masses = [round(checks.between("each weight", share, 0, 1) * unit) for share in shares]
        self._law: Law = Sample(numbers, array("q", masses), unit)
        self._basis: Basis = ()
        self._y_range: Range | None = None
        if point is None:
            median = self._law.upper(0.5)
            point = median if math.isfinite(median) else 0.0
        self.point = checks.number("point", point)

    def quantile(self, q: float) -> float:
        """Return the value that the target stays under with a given probability.

        From 0.5 up it is the one-sided conformal upper bound at the level `q`. Below that it is the
        lower bound at the level ``1 - q``. If the model's targets are whole numbers, so is this.

        Parameters
        ----------
        q
            The probability, in [0, 1].

        Returns
        -------
        float
            The quantile, which is infinite beyond the reach of the weights.
        """
        if type(q) is not float or not 0.0 <= q <= 1.0:
            q = checks.between("q", q, 0, 1)
        value = self._quantile(q)
        if self._y_range is None:
            return value
        return min(max(value, self._y_range[0]), self._y_range[1])

    def cdf(self, y: float) -> float:
        """Return the probability that the target is at most `y`.

        If the model's targets are whole numbers, each value counts as the nearest of those. A value
        that they often take also gets the mass just beside it, up to its share of the targets.

        Parameters
        ----------
        y
            A value of the target.

        Returns
        -------
        float
            The probability. It includes half of the target's own weight.
        """
        y, (low, high) = _checked_value(y), self._y_range or _WHOLE_LINE
        return 0.0 if y < low or y == -math.inf else 1.0 if y >= high else self._cdf(y)

    def sf(self, y: float) -> float:
        """Return the probability that the target is larger than `y`.

        Parameters
        ----------
        y
            A value of the target.

        Returns
        -------
        float
            ``1 - cdf(y)``.
        """
        return 1.0 - self.cdf(y)

    def interval(self, confidence_level: float = 0.9) -> Interval:
        """Return the interval that has half of ``1 - confidence_level`` in each tail.

        Parameters
        ----------
        confidence_level
            The probability between the two ends, in (0, 1).

        Returns
        -------
        Interval
            It can differ from that of `predict_interval`, and can also be passed as ``issued``.
        """
        level = each_end(checks.level(confidence_level), "both")
        ends = self._law.lower(level), self._law.upper(level)
        return confined(Interval(*ends, self.point, self._basis), "both", self._y_range)

    def p_value(self, y: float) -> float:
        """Return the two-sided p-value of the target `y`, which is small if `y` is a surprise.

        Parameters
        ----------
        y
            A value of the target.

        Returns
        -------
        float
            The p-value. `y` lies in ``interval(level)`` just when this is above ``1 - level``.
        """
        y, (low, high) = _checked_value(y), self._y_range or _WHOLE_LINE
        if self._y_range is None or low < y < high:
            return self._law.p_value(y)
        if not low <= y <= high:
            return 0.0
        # An end of the range ties with all the values that were clipped to it.
        p = self._law.p_value(y)
        return 1.0 if (self._law.lower(0.5) <= y if y == low else y <= self._law.upper(0.5)) else p

    def _quantile(self, q: float) -> float:
        return self._law.upper(q) if q >= 0.5 else self._law.lower(1.0 - q)

    def _cdf(self, y: float) -> float:
        return self._law.cdf(y)

    def __repr__(self) -> str:
        shown = ", ".join(f"{q:.0%}: {self.quantile(q):.6g}" for q in (0.05, 0.5, 0.95))
        return f"Distribution({shown})"


class _Tied(Distribution):
    """The distribution of a target that ties, from values that lie scattered around those ties."""

    __slots__ = ("_atoms", "_whole")
    _whole: bool
    # Each atom, with the probabilities of a smaller target, and of one that is no larger.
    _atoms: list[tuple[float, float, float]]

    def _quantile(self, q: float) -> float:
        value = super()._quantile(q)
        if not math.isfinite(value):
            return value
        # A bound moves only outward, or by a rounding that loses no target, so it stays valid.
        if q >= 0.5:
            value = max([value, *(atom for atom, below, _ in self._atoms if q > below)])
        else:
            value = min([value, *(atom for atom, _, up_to in self._atoms if q <= up_to)])
        return float(round(value)) if self._whole else value

    def _cdf(self, y: float) -> float:
        share = self._plain_cdf(y)
        share = max([share, *(up_to for atom, _, up_to in self._atoms if atom <= y)])
        return min([share, *(below for atom, below, _ in self._atoms if atom > y)])

    def _plain_cdf(self, y: float) -> float:
        return self._law.cdf(math.floor(y) + 0.5 if self._whole else y)


def with_ties(distribution: Distribution, ties: Ties | None) -> Distribution:
    """Return a method's distribution as it is for targets with these ties."""
    if ties is None or not ((atoms := ties.atoms()) or ties.are_whole()):
        return distribution
    tied, law = object.__new__(_Tied), distribution._law
    tied._law, tied.point, tied._y_range = law, distribution.point, distribution._y_range
    tied._basis, tied._whole, tied._atoms = distribution._basis, ties.are_whole(), []
    reach = _REACH * (law.upper(0.95) - law.lower(0.95))
    for atom, below, up_to in atoms if math.isfinite(reach) else ():
        # Its shares of the past targets hold as far as the mass within reach can supply them.
        below = max(below, law.cdf(math.nextafter(atom - reach, -math.inf)))
        below = min(below, tied._plain_cdf(math.nextafter(atom, -math.inf)))
        up_to = max(min(up_to, law.cdf(atom + reach)), tied._plain_cdf(atom))
        tied._atoms.append((atom, below, up_to))
    return tied


def from_law(law: Law, point: float, basis: Basis = ()) -> Distribution:
    """Return a method's distribution. `basis` is what its intervals need for a late label."""
    distribution = object.__new__(Distribution)
    distribution._law, distribution.point = law, point
    distribution._basis, distribution._y_range = basis, None
    return distribution


def uninformed() -> Distribution:
    """Return the answer for a model that cannot predict yet, whose quantiles are all infinite."""
    return from_law(Sample(array("d"), array("q"), 1.0), 0.0, None)


def clipped(distribution: Distribution, y_range: Range | None) -> Distribution:
    """Limit a distribution that nobody has seen yet to a range, and return it."""
    distribution._y_range = y_range
    return distribution


def crps(distribution: Distribution, y: float) -> float:
    """Return the continuous ranked probability score, which is +∞ if no value is finite."""
    return distribution._law.crps(y, *distribution._y_range or _WHOLE_LINE)


def _checked_value(y: float) -> float:
    return float(y) if isinstance(y, float) and not math.isnan(y) else checks.number("y", y)
