"""A fitted scikit-learn, LightGBM or XGBoost model, in the form of a River model."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from river import base

from ...regressors.cloning import is_fitted_kind as is_fitted_kind
from ...regressors.mini_batch import checked_frame
from .tables import Table


class Answers:
    """Some models' answers for a whole frame. `row` is the position of the row whose turn it is.

    It is None while the models are asked about another row, as for a late label.
    """

    def __init__(self) -> None:
        # They go by the estimator and not by the adapter, so they also reach each key's clone.
        self.of: dict[int, Sequence[Any]] = {}
        self.row: int | None = 0


_ANSWERS: contextvars.ContextVar[Answers | None] = contextvars.ContextVar("answers", default=None)


def leave_row() -> None:
    """Let the answers for a frame serve no call until the turn of its next row."""
    if (answers := _ANSWERS.get()) is not None:
        answers.row = None


class Adapter(base.Estimator):
    """Calls the estimator with the columns that it was fitted on. It learns nothing.

    The estimator is never copied or changed, so any number of models can share it.
    """

    _method = "predict"
    # The fields that other parts of the conformal model read by name.
    others: tuple[Any, ...] = ()

    def __init__(self, estimator: Any) -> None:
        self.estimator = _checked(estimator)
        self._table: Table | None = None

    def __str__(self) -> str:
        return type(self.estimator).__name__

    def learn_one(self, x: Mapping[Any, Any], y: Any) -> None:
        """Learn nothing."""

    def answer_all(self, frame: Any) -> Sequence[Any]:
        """Return the answer for each row of a frame, from one call."""
        result = self._layout().on_frame(self._method, frame)
        return self._rows(result, len(frame)) if len(frame) else []

    def _answer(self, x: Mapping[Any, Any]) -> Any:
        answers = _ANSWERS.get()
        if answers is not None and answers.row is not None and id(self.estimator) in answers.of:
            return answers.of[id(self.estimator)][answers.row]
        return self._rows(self._layout().on_row(self._method, x), 1)[0]

    def _layout(self) -> Table:
        if self._table is None:  # Only now, since a model for a new key should cost little.
            self._table = Table(self.estimator, self.others)
        return self._table

    def _rows(self, result: Any, size: int) -> Sequence[Any]:
        """Check what the estimator gave for so many rows, and return the answer for each."""
        raise NotImplementedError


class Fitted(Adapter, base.Regressor):
    """A fitted regressor."""

    def __init__(self, estimator: Any) -> None:
        if hasattr(estimator, "predict_proba") or hasattr(estimator, "classes_"):
            raise TypeError(
                f"regressor must predict numbers, got the classifier {type(estimator).__name__}; "
                "wrap that in ConformalClassifier"
            )
        super().__init__(estimator)

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        return self._answer(x)  # type: ignore[no-any-return]

    def _rows(self, result: Any, size: int) -> list[float]:
        points = np.asarray(result)
        if points.size != size or points.dtype.kind not in "fiu":
            raise ValueError(
                f"{self} must predict one number for each row, but gave {points.dtype} in the "
                f"shape {points.shape} for {size:,}; wrap a regressor of a single target"
            )
        return list(points.astype(float).ravel().tolist())


class FittedClassifier(Adapter, base.Classifier):
    """A fitted classifier. If it has no probabilities, its predicted label counts as certain."""

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        classes = getattr(estimator, "classes_", None)
        if classes is None or any(np.ndim(label) for label in classes):
            raise TypeError(
                f"classifier must have one list of classes_, and this {self} has not; wrap a "
                "regressor in ConformalRegressor, and pass a bare booster's probabilities to "
                "GivenProbabilities"
            )
        self.classes = [_plain(label) for label in classes]
        if hasattr(estimator, "predict_proba"):
            self._method = "predict_proba"

    def predict_one(self, x: Mapping[Any, Any], **kwargs: Any) -> Any:
        return _plain(np.ravel(self._layout().on_row("predict", x))[0])

    def predict_proba_one(self, x: Mapping[Any, Any], **kwargs: Any) -> dict[Any, float]:
        return dict(zip(self.classes, self._answer(x).tolist(), strict=True))

    @property
    def _multiclass(self) -> bool:
        return True

    def _rows(self, result: Any, size: int) -> Any:
        if self._method == "predict":
            result = np.reshape(result, (-1, 1)) == np.array(self.classes, dtype=object)
        probabilities = np.asarray(result, dtype=float)
        if probabilities.shape != (size, len(self.classes)):
            raise ValueError(
                f"{self} must give a probability for each of its {len(self.classes)} classes, but "
                f"gave the shape {probabilities.shape} for {size:,} rows; wrap a classifier of a "
                "single target"
            )
        return probabilities


class FittedParts(list[Adapter]):
    """The fitted models inside one conformal model."""

    @contextlib.contextmanager
    def answering(self, frame: Any) -> Iterator[Answers]:
        """Predict a whole frame with one call each, and answer single rows from that meanwhile.

        The caller sets the `row` of what this yields before each row. The frame may hold other
        columns too, if the estimators know the names of their own.
        """
        frame, answers = checked_frame(frame), Answers()
        answers.of = {id(each.estimator): each.answer_all(frame) for each in self}
        token = _ANSWERS.set(answers)
        try:
            yield answers
        finally:
            _ANSWERS.reset(token)


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label


def _checked(estimator: Any) -> Any:
    # Another library's model may keep its fit where scikit-learn's check does not look.
    known = type(estimator).__module__.partition(".")[0] in ("sklearn", "lightgbm", "xgboost")
    if known and hasattr(estimator, "fit"):
        try:
            import_module("sklearn.utils.validation").check_is_fitted(estimator)
        except ValueError:
            name = type(estimator).__name__
            raise ValueError(f"this {name} is not fitted; call its fit method first") from None
    return estimator
