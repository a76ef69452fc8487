"""What the unknown features of a row do to the error of a fit."""

from typing import NamedTuple


class Deviations(NamedTuple):
    """The root mean square of the learned residuals without those features, and with them.

    The first is never the smaller, and either can be 0. An unknown flag splits the residuals into
    two clumps: a `share` of them lies `jump` above the rest.
    """

    reduced: float
    full: float
    jump: float
    share: float

    @property
    def added(self) -> float:
        """The variance that the unknown features add."""
        return (self.reduced - self.full) * (self.reduced + self.full)
