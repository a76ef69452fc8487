"""A fitted scikit-learn, LightGBM or XGBoost model, in the form of a River regressor."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from river import base

from ...core.linear.features import is_unknown
from ...regressors.cloning import is_fitted_kind as is_fitted_kind
from ...regressors.mini_batch import checked_frame
from .tables import Table, table_for


class Answers:
    """The predictions for a whole frame. `row` is the position of the row whose turn it is."""

    def __init__(self, estimator: Any, points: list[float]) -> None:
        self.estimator, self.points, self.row = estimator, points, 0


# It goes by the estimator and not by the adapter, so that it also reaches each key's clone.
_ANSWERS: contextvars.ContextVar[Answers | None] = contextvars.ContextVar("answers", default=None)


class Fitted(base.Regressor):
    """Calls the estimator's `predict`, with the columns that it was fitted on. It learns nothing.

    The estimator is never copied or changed, so any number of models can share it.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = _checked(estimator)
        self._table: Table | None = None

    def __str__(self) -> str:
        return type(self.estimator).__name__

    def learn_one(self, x: Mapping[Any, Any], y: float) -> None:
        """Learn nothing."""

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        answers = _ANSWERS.get()
        if answers is not None and answers.estimator is self.estimator:
            return answers.points[answers.row]
        table = self._layout()
        columns = [[np.nan if is_unknown(x[name]) else x[name]] for name in table.find(list(x))]
        return self._checked_points(table.predict(columns), 1)[0]

    @contextlib.contextmanager
    def answering(self, frame: Any) -> Iterator[Answers]:
        """Predict a whole frame with one call, and let `predict_one` answer from that meanwhile.

        The caller sets the `row` of what this yields before each row. The frame may hold other
        columns too, if the estimator knows the names of its own.
        """
        frame, table = checked_frame(frame), self._layout()
        columns = [_values(frame.get_column(name)) for name in table.find(frame.columns)]
        points = self._checked_points(table.predict(columns), len(frame)) if len(frame) else []
        answers = Answers(self.estimator, points)
        token = _ANSWERS.set(answers)
        try:
            yield answers
        finally:
            _ANSWERS.reset(token)

    def _layout(self) -> Table:
        if self._table is None:  # Only now, since a model for a new key should cost little.
            self._table = table_for(self.estimator)
        return self._table

    def _checked_points(self, points: Any, size: int) -> list[float]:
        points = np.asarray(points)
        if points.size != size or points.dtype.kind not in "fiu":
            raise ValueError(
                f"{self} must predict one number for each row, but gave {points.dtype} in the "
                f"shape {points.shape} for {size:,}; wrap a regressor of a single target"
            )
        return list(points.astype(float).ravel().tolist())


def _values(column: Any) -> Sequence[Any]:
    """Return a column as `predict_one` would get its values, with NaN for a missing one."""
    complete = not column.null_count()
    if column.dtype.is_numeric() and not column.dtype.is_decimal():
        values: Sequence[Any] = column.to_numpy()
        if np.asarray(values).dtype != object:
            return values
    values = column.to_list()
    return values if complete else [np.nan if is_unknown(value) else value for value in values]


def _checked(estimator: Any) -> Any:
    name = type(estimator).__name__
    if hasattr(estimator, "predict_proba") or hasattr(estimator, "classes_"):
        raise TypeError(f"regressor must predict numbers, got the classifier {name}")
    # Another library's model may keep its fit where scikit-learn's check does not look.
    known = type(estimator).__module__.partition(".")[0] in ("sklearn", "lightgbm", "xgboost")
    if known and hasattr(estimator, "fit"):
        try:
            import_module("sklearn.utils.validation").check_is_fitted(estimator)
        except ValueError:
            raise ValueError(f"this {name} is not fitted; call its fit method first") from None
    return estimator
