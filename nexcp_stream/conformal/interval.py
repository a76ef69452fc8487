"""The prediction interval that every regressor returns."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

from river import conf

from ..core import checks

# Whatever a method needs, beside the point, in order to score a late label against a prediction.
# None means that the model could not predict, so that there is nothing to score.
Basis = tuple[float, ...] | None


@dataclasses.dataclass(init=False)
class Interval(conf.Interval):
    """A closed interval around a point prediction. Either end can be infinite.

    Parameters
    ----------
    lower, upper
        The ends.
    point
        The model's own prediction. By default, the middle of the interval.

    Examples
    --------
    >>> interval = Interval(1.0, float("inf"), point=3.0)
    >>> 5 in interval, interval.width, interval.center
    (True, inf, 3.0)
    >>> interval.to_dict()
    {'point': 3.0, 'lower': 1.0, 'upper': None}
    >>> Interval.from_dict(interval.to_dict()) == interval
    True
    """

    point: float
    _basis: Basis = dataclasses.field(default=(), repr=False)

    def __init__(
        self,
        lower: float,
        upper: float,
        point: float | None = None,
        _basis: Basis = (),
    ) -> None:
        self.lower = lower
        self.upper = upper
        if point is None:
            middle = (lower + upper) / 2
            point = middle if math.isfinite(middle) else min(max(0.0, lower), upper)
        self.point = point
        self._basis = _basis

    @property
    def center(self) -> float:
        """The middle of the interval, or `point` if it is unbounded."""
        middle = (self.lower + self.upper) / 2
        return middle if math.isfinite(middle) else self.point

    def to_dict(self) -> dict[str, Any]:
        """Return the interval as plain data that is valid JSON.

        Returns
        -------
        dict
            ``point``, ``lower`` and ``upper``, with None for an unbounded end. Some methods add
            ``basis``, which they need for a late label.
        """
        data: dict[str, Any] = {
            "point": self.point,
            "lower": None if self.lower == -math.inf else self.lower,
            "upper": None if self.upper == math.inf else self.upper,
        }
        if self._basis != ():
            data["basis"] = None if self._basis is None else list(self._basis)
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild an interval from plain data.

        Parameters
        ----------
        data
            What `to_dict` returned.

        Returns
        -------
        Interval
            An equal interval, which can be passed as ``issued``.
        """
        try:
            lower, upper, basis = data["lower"], data["upper"], data.get("basis", ())
            return cls(
                -math.inf if lower is None else float(lower),
                math.inf if upper is None else float(upper),
                float(data["point"]),
                None if basis is None else tuple(map(float, basis)),
            )
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"an interval needs numbers under 'point', 'lower' and 'upper', got {data!r}; "
                "pass what Interval.to_dict() returned"
            ) from None


def basis_of(interval: Interval) -> Basis:
    """Return what the method kept in an interval: the fourth argument of its constructor."""
    return interval._basis


def point_of(issued: Interval) -> float | None:
    """Return the checked prediction in an interval, or None if the model could not predict."""
    if issued._basis is None:
        return None
    point = issued.point
    # Only a finite number minus itself is 0, and this costs less than a call to `isfinite`.
    finite = type(point) is float and point - point == 0.0
    return point if finite else checks.number("issued.point", point)


def unpredicted() -> Interval:
    """Return the answer for a model that cannot predict yet: the whole line, never scored."""
    return Interval(-math.inf, math.inf, 0.0, None)
