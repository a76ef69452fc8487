"""Predictions that were made elsewhere, in the form of River models that read them from a row."""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from river import base

from ..core import checks
from ..core.linear.features import is_unknown
from ..core.stored import Stored
from ..regressors.cloning import Cloned
from .shared.named import Field, Named, Naming

# A field that none of so many rows has had is more likely misspelt than late.
_PATIENCE = 30


class _Reader(Naming, Stored, Cloned):
    """Reads numbers from a row, and has nothing to learn or to store."""

    def __init__(self) -> None:
        self._absences: dict[Hashable, float] = {}

    def _number(self, x: Mapping[Any, Any], field: Hashable) -> float | None:
        """Return the number in a field, or None if it is absent, None or NaN."""
        if field not in x:
            self._absences[field] = count = self._absences.get(field, 0) + 1
            if count == _PATIENCE:
                warnings.warn(
                    f"{type(self).__name__} reads {field!r}, which none of the first {_PATIENCE} "
                    "rows has had; check its spelling",
                    stacklevel=2,
                )
            return None
        self._absences[field] = -math.inf
        value = x[field]
        if type(value) is float and -checks.LARGEST <= value <= checks.LARGEST:
            return value
        if is_unknown(value) or (hasattr(value, "__float__") and value != value):
            return None
        try:
            return checks.between(repr(field), value, -checks.LARGEST, checks.LARGEST)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{error}; correct it, or leave it empty if there is none") from None

    def _state(self) -> dict[str, Any]:
        return {}

    def _restore(self, state: Mapping[str, Any]) -> None:
        """Restore nothing, since nothing is learned."""


class Given(_Reader, base.Regressor):
    """A regressor whose prediction is already in the row, since it was made elsewhere.

    A row in which the field is absent, None or NaN has no prediction. A conformal model answers it
    with the whole line, and takes no score from it.

    Parameters
    ----------
    field
        The name of the field that holds the prediction, or a quantile.

    Examples
    --------
    >>> from nexcp_stream import ConformalRegressor
    >>> model = ConformalRegressor(Given("eta"))
    >>> for trip in range(100):
    ...     model.learn_one({"eta": 20 + trip}, 20 + trip + trip % 5 - 2)
    >>> model.predict_interval({"eta": 35})
    Interval(lower=33.0, upper=37.0, point=35.0)
    """

    def __init__(self, field: Hashable) -> None:
        super().__init__()
        self.field = _checked_name("field", field)

    def learn_one(self, x: Mapping[Any, Any], y: float) -> None:
        """Learn nothing, since the model behind the predictions is elsewhere.

        Parameters
        ----------
        x, y
            The row and its target.
        """

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        """Return the prediction in a row.

        Parameters
        ----------
        x
            The row.

        Returns
        -------
        float or None
            None if the row has no prediction.
        """
        return self._number(x, self.field)

    def _named(self) -> Named:
        return Named((Field(self.field, "prediction"),), features=False)


class GivenProbabilities(_Reader, base.Classifier):
    """A classifier whose probabilities are already in the row, since they were made elsewhere.

    They must add up to 1, but for rounding. One that is absent, None or NaN counts as 0 if the
    others add up to 1. Otherwise the row has no prediction: its set has every class, and it gives
    no score.

    Parameters
    ----------
    fields
        For each class, the name of the field that holds its probability. In a list, each name is
        both a class and its field. A `ConformalClassifier` refuses a label of any other class.

    Examples
    --------
    >>> from nexcp_stream import ConformalClassifier
    >>> model = ConformalClassifier(GivenProbabilities({"ok": "p_ok", "fraud": "p_fraud"}))
    >>> for payment in range(100):
    ...     model.learn_one({"p_ok": 0.7, "p_fraud": 0.3}, "ok" if payment % 4 else "fraud")
    >>> model.predict_set({"p_ok": 0.6, "p_fraud": 0.4})
    {'ok', 'fraud'}
    >>> model.predict_set({"p_ok": 0.9, "p_fraud": 0.1})
    {'ok'}
    """

    def __init__(self, fields: Mapping[Any, Hashable] | Iterable[Hashable]) -> None:
        super().__init__()
        if isinstance(fields, str) or not isinstance(fields, Iterable):
            raise TypeError(
                "fields must give each class the field with its probability, such as "
                f"{{'ok': 'p_ok', 'fraud': 'p_fraud'}}, got {fields!r}"
            )
        pairs = fields.items() if isinstance(fields, Mapping) else ((it, it) for it in fields)
        self.fields = {
            _checked_name("a class", label): _checked_name("a class's field", field)
            for label, field in pairs
        }
        if len(self.fields) < 2 or len(set(self.fields.values())) < len(self.fields):
            raise ValueError(
                f"there must be two or more classes, each with a field of its own, got {fields!r}; "
                "if you have only one class's probability, add a field with 1 minus that"
            )
        # Each may have been rounded to two decimals.
        self._slack = min(0.01 + 0.005 * len(self.fields), 0.1)

    def learn_one(self, x: Mapping[Any, Any], y: Any) -> None:
        """Learn nothing, since the model behind the probabilities is elsewhere.

        Parameters
        ----------
        x, y
            The row and its label.
        """

    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        """Return the probabilities in a row, as they are.

        Parameters
        ----------
        x
            The row.
        kwargs
            Not used. River passes them to every classifier.

        Returns
        -------
        dict
            The probability of each class, or nothing if the row has no prediction.
        """
        found = {label: self._number(x, field) for label, field in self.fields.items()}
        known = {label: p or 0.0 for label, p in found.items()}
        least, total = min(known, key=known.__getitem__), sum(known.values())
        if known[least] < 0:
            raise ValueError(
                f"the probability {self.fields[least]!r} is negative, got {known[least]!r}; "
                "give probabilities, and not their logarithms or a model's raw scores"
            )
        if abs(total - 1) <= self._slack:
            return known
        if total < 1 and None in found.values():
            return {}
        fix = "name a field for every class, or divide each by their sum"
        raise ValueError(
            f"the probabilities {checks.quote(list(self.fields.values()))} add up to {total:.6g}, "
            f"and not to 1; {'divide them by 100' if abs(total - 100) < 5 else fix}"
        )

    @property
    def _multiclass(self) -> bool:
        return True

    def _named(self) -> Named:
        fields = tuple(Field(field, "probabilities") for field in self.fields.values())
        return Named(fields, features=False)


def _checked_name(what: str, name: Any) -> Any:
    if not isinstance(name, Hashable) or name is None or name != name:
        raise TypeError(f"{what} must be a name, such as text or a number, got {name!r}")
    return name.item() if hasattr(name, "item") else name  # NumPy's, as in a model's `classes_`.
