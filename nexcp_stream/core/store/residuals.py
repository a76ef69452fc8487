"""The sorted, geometrically decayed store of residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from inspect import Parameter, Signature
from typing import Any

from .. import checks
from ..kernel import Kernel
from .scores import Scores


class ResidualStore(Kernel):
    """Scores whose weights shrink at each arrival, with their conformal quantiles and p-values.

    After n scores, the i-th has the weight ``decay ** (n + 1 - i)``. The next point, the one
    under test, has the weight 1 and counts as +∞. Adding, evicting, a quantile and a p-value
    each cost O(log n).

    Parameters
    ----------
    decay
        The factor on every weight at each arrival, in (0, 1].
    window
        How many scores to keep. By default, those whose decay is still at least 1e-6, which is
        1,374 at 0.99, and all of them at ``decay=1``.

    Examples
    --------
    >>> store = ResidualStore(decay=1)
    >>> for score in range(1, 10):
    ...     store.add(score)
    >>> store.quantile(0.9), store.quantile(0.95)
    (9.0, inf)
    >>> store.p_value(8), len(store), store.effective_size
    (0.3, 9, 10.0)
    """

    # A compiled constructor shows no signature by itself.
    __signature__ = Signature(
        [
            Parameter("decay", Parameter.POSITIONAL_OR_KEYWORD, default=0.99, annotation=float),
            Parameter(
                "window", Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation="int | None"
            ),
        ]
    )

    # The pickles of version 0.1 pass `_timed`, for the store inside a wrapper.
    def __init__(
        self, decay: float = 0.99, window: int | None = None, _timed: bool = False
    ) -> None:
        self.decay = checks.decay(decay)
        self.window = None if window is None else checks.count("window", window)
        self._scores = Scores(self.decay, self.window, _timed)
        self._idle = True

    def add(self, score: float, weight: float = 1.0) -> None:
        """Add a score, and evict the oldest if the window is full. O(log n), amortised.

        Parameters
        ----------
        score
            Any number but NaN, such as an absolute residual.
        weight
            A factor in [0, 1] on the weight that the score has by its age.
        """
        if type(weight) is not float or weight != 1.0:
            weight = checks.between("weight", weight, 0, 1)
        self._built().add(_checked_score(score), weight, 1.0)

    def quantile(self, level: float) -> float:
        """Return the smallest score at which the weights reach `level`. O(log n).

        Parameters
        ----------
        level
            A share, in [0, 1], of the total weight, which includes the test point's.

        Returns
        -------
        float
            The score, or +∞ if the stored weights fall short.
        """
        share = float(level) if type(level) is float else -1.0
        if not 0.0 <= share <= 1.0:
            share = checks.between("level", level, 0, 1)
        return self._built().upper(share, 1.0)

    def p_value(self, score: float) -> float:
        """Return the share of weight at or above `score`, the test point's included. O(log n).

        Parameters
        ----------
        score
            The test point's score.

        Returns
        -------
        float
            The conformal p-value, which is never 0.
        """
        return self._built().p_value(_checked_score(score))

    @property
    def effective_size(self) -> float:
        """``(Σw + 1)² / (Σw² + 1)``: how many equal weights these are worth. O(n)."""
        arrivals = self._built().arrivals
        total, test, squares = arrivals.total, arrivals.test_mass(1.0), 1.0
        for index in range(arrivals.size):
            squares += (arrivals.masses[arrivals.slot(index)] / test) ** 2
        return (total / test + 1.0) ** 2 / squares

    def __len__(self) -> int:
        return len(self._built())

    def __repr__(self) -> str:
        return f"ResidualStore(decay={self.decay!r}, window={self.window!r})"

    def _built(self) -> Scores:
        """Return the scores. Compiled code would not notice that `__init__` has never run."""
        self._enter()
        self._idle = True
        return self._scores

    def _arguments(self) -> tuple[Any, ...]:
        return self.decay, self.window, self._built().timed

    def _state(self) -> dict[str, Any]:
        return self._built()._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._built()._restore(state)

    def _check(self) -> None:
        self._built()._check()


def _checked_score(score: Any) -> float:
    if isinstance(score, float) and not math.isnan(score):
        return score
    return checks.number("score", score)
