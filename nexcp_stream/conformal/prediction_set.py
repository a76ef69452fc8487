"""The set of labels that a conformal classifier returns."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from ..core import checks


class PredictionSet(set[Any]):
    """A set of labels that remembers the probabilities behind it, for scoring a late label.

    It equals a plain set of the same labels. Its size in memory is O(k) for k known classes.

    Parameters
    ----------
    labels
        The labels in the set.

    Examples
    --------
    >>> labels = PredictionSet.from_dict(
    ...     {"labels": ["cat"], "basis": [["cat", 0.95], ["dog", 0.05]]}
    ... )
    >>> labels == {"cat"}, "dog" in labels
    (True, False)
    >>> labels.to_dict()
    {'labels': ['cat'], 'basis': [['cat', 0.95], ['dog', 0.05]]}
    """

    def __init__(self, labels: Iterable[Any] = (), _basis: dict[Any, float] | None = None) -> None:
        super().__init__(labels)
        # The probability of each class that was known. None means that the classifier could not
        # predict, so that there is nothing to score.
        self._basis = _basis

    def __repr__(self) -> str:
        return f"{{{', '.join(map(repr, self._in_order()))}}}" if self else "set()"

    def copy(self) -> Self:
        """Return a copy that keeps the probabilities.

        Returns
        -------
        PredictionSet
            An equal set, which can be passed as ``issued``.
        """
        return type(self)(self, self._basis)

    def to_dict(self) -> dict[str, Any]:
        """Return the set as plain data. It is valid JSON if the labels are.

        Returns
        -------
        dict
            ``labels``, with the likeliest first, and ``basis``, which pairs each known class with
            its probability.
        """
        basis = None if self._basis is None else [list(pair) for pair in self._basis.items()]
        return {"labels": self._in_order(), "basis": basis}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a set from plain data.

        Parameters
        ----------
        data
            What `to_dict` returned.

        Returns
        -------
        PredictionSet
            An equal set, which can be passed as ``issued``.
        """
        try:
            if (basis := data["basis"]) is not None:
                basis = {label: checks.number("probability", p) for label, p in basis}
            return cls(data["labels"], basis)
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"a prediction set needs its 'labels' and 'basis', got {data!r}; "
                "pass what PredictionSet.to_dict() returned"
            ) from None

    def _in_order(self) -> list[Any]:
        # Equal probabilities keep the classifier's order, as they do for its own prediction.
        basis = self._basis or {}
        known = sorted(filter(self.__contains__, basis), key=basis.__getitem__, reverse=True)
        return known + sorted(self.difference(basis), key=repr)


def in_order(labels: PredictionSet) -> list[Any]:
    """Return the labels in a set, with the likeliest first."""
    return labels._in_order()


def likeliest(labels: PredictionSet) -> Any:
    """Return the class with the highest probability, or None if the classifier had none."""
    basis = labels._basis
    return max(basis, key=basis.__getitem__) if basis else None


def probabilities_of(labels: PredictionSet) -> dict[Any, float] | None:
    """Return what the classifier kept in a set: the second argument of its constructor."""
    return labels._basis
