"""The class that a record's target stands for. One source's 1 is another's 1.0, "1" or true."""

from typing import Any

from ..conformal.classifier import checked_label, declared_classes
from ..conformal.shared import wrapped
from .fields import is_missing

_TRUTHS = {"false": 0.0, "true": 1.0}


class ClassLabels:
    """Reads the targets of one classifier, and refuses any beyond the classes that it declares."""

    __slots__ = ("_model",)

    def __init__(self, model: Any) -> None:
        self._model = wrapped.innermost(model)

    def __call__(self, value: Any) -> Any:
        """Return the class as the model spells it, or None if the target is missing."""
        if is_missing(value):
            return None
        label = checked_label(value)
        if type(label) is float and label.is_integer():  # As in a column that has gaps.
            label = int(label)
        classes = declared_classes(self._model)
        if not classes or (type(label) is str and label in classes):
            return label
        same = [each for each in classes if each == label]
        alike = same or [each for each in classes if _meaning(each) == _meaning(label)]
        return alike[0] if len(alike) == 1 else checked_label(label, classes)


def _meaning(label: Any) -> Any:
    try:
        return _TRUTHS[label.lower()] if str(label).lower() in _TRUTHS else float(label)
    except (AttributeError, TypeError, ValueError, OverflowError):
        return label
