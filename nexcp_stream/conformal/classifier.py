"""Conformal sets of labels around any River classifier."""

import functools
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from river import base

from ..core import checks
from ..core.clock import Duration, Time
from ..regressors.mini_batch import LearnsMany
from .given import GivenProbabilities
from .prediction_set import PredictionSet, probabilities_of
from .shared import wrapped
from .shared.base import Extra, Features
from .shared.calibration import Calibration
from .shared.class_scores import ClassScores
from .shared.fitted import FittedClassifier
from .shared.groups import Apart
from .shared.memory import Calibrated
from .shared.wrapping import Wrapping

# Scores are kept 1 below their usual value, from -1 to this. Adding the 1 would round all
# probabilities under 1e-16 to a tie, and a confident classifier gives many of those.
_WORST = 0.0
_TIE_BREAK = 1e-6


class ConformalClassifier(Wrapping, Calibrated, LearnsMany, base.Classifier):
    """Sets of labels around any River classifier or pipeline, from a decayed store of its scores.

    A set holds the true label with a probability of at least ``confidence_level - gap - new``. The
    gap is 0 around a frozen classifier on exchangeable data. Around a learning one it is small once
    that has settled, but never 0. `new` is the rate of labels whose class neither the classifier
    nor an earlier label has named, which no set can hold. A set has all the known classes while
    there is too little data for the level, and, unless `per_class`, always the likeliest.

    For k classes, a call costs O(k log k + log n) on top of the classifier.

    Parameters
    ----------
    classifier
        Any River classifier, such as `GivenProbabilities`. If it has no probabilities, its
        predicted label counts as certain. Assign to it to put a retrained model in service: the
        scores stay.
    confidence_level
        The coverage to aim for.
    decay
        The factor on each score's weight at each arrival. By default 0.99, or nearer to 1 at
        levels above 0.9, or where late labels come in large batches.
    window
        How many scores to keep. By default, those whose weight is at least 1e-6.
    score
        ``"lac"`` is one minus the label's probability, and tends to give the smallest sets.
        ``"aps"`` is the cumulative probability of the likelier labels, and gives larger sets
        where the classifier is unsure.
    frozen
        Never train the classifier. It can then also be a fitted scikit-learn, LightGBM or XGBoost
        model, and a label outside its ``classes_`` is refused. A clone keeps its fit.
    half_life
        In place of `decay`, the time in which a weight halves. Learning then needs `t`.
    per_class
        Hold the level for each class, however rare, and not only on average. Each class then has
        its own scores, which age by its own labels, and a call costs O(k log n). A set is empty
        for a point that is unlike every class.
    groups
        The names of fields, such as ``["city", "plan"]``. Each of their values has its own scores,
        which age by its own labels, so the level holds within it. A row's set is the union of
        those of its groups. With `per_class`, it holds for each class within each group.
        A missing value is a group too, and a group with too few labels for the level uses the
        scores of all rows. A field may have 1,000 values, and adds O(log n) to a call.

    References
    ----------
    Sadinle, Lei and Wasserman (2019). Least ambiguous set-valued classifiers with bounded error
    levels. arXiv:1609.00451.

    Romano, Sesia and Candès (2020). Classification with valid and adaptive coverage.
    arXiv:2006.02544.

    Examples
    --------
    >>> from river import datasets, naive_bayes
    >>> model = ConformalClassifier(naive_bayes.GaussianNB())
    >>> covered = 0
    >>> for x, y in datasets.ImageSegments().take(1000):
    ...     labels = model.predict_set(x)
    ...     covered += y in labels
    ...     model.learn_one(x, y)
    >>> covered, labels
    (929, {'sky'})
    """

    _roles = {"classifier": "probabilities"}  # noqa: RUF012

    def __init__(
        self,
        classifier: Any,
        *,
        confidence_level: float = 0.9,
        decay: float | None = None,
        window: int | None = None,
        score: Literal["lac", "aps"] = "lac",
        frozen: bool = False,
        half_life: Duration | None = None,
        per_class: bool = False,
        groups: Sequence[Hashable] | None = None,
    ) -> None:
        self.classifier = classifier
        self.frozen = checks.flag("frozen", frozen)
        self.confidence_level = self._first_level = checks.level(confidence_level)
        self._calibration = Calibration(self.confidence_level, decay, window, half_life)
        self._memory = self._calibration.memory
        self.decay = None if decay is None else self._calibration.store.decay
        self.window = self._calibration.store.window
        self.score = checks.choice("score", score, _SCORES)
        self.half_life = half_life
        self.per_class = checks.flag("per_class", per_class)
        self._of_class = Apart(functools.partial(ClassScores, self._calibration))
        self._keep_apart(groups, by_class=self.per_class)
        self._classes: dict[Any, None] = {}  # A set that keeps the order of first appearance.
        self._serve_all()

    def _serve(self, name: str) -> None:
        if isinstance(self.classifier, base.Regressor):
            raise TypeError(
                f"classifier must be a classifier, got the regressor {self.classifier}; "
                "wrap that in ConformalRegressor"
            )
        self._model = wrapped.adapted(name, self.classifier, trained=not self.frozen)
        self._declared = _declared_by(wrapped.innermost(self._model))
        self._classes |= self._declared

    @property
    def _wrapped_model(self) -> Any:
        return self._model

    def _has_scores(self) -> bool:
        return bool(self._of_class) or super()._has_scores()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import naive_bayes

        yield {"classifier": naive_bayes.GaussianNB()}

    def learn_one(
        self,
        x: Features,
        y: Any,
        *,
        w: float = 1.0,
        issued: PredictionSet | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> None:
        """Learn from one labelled point. A refused point leaves the model as it was.

        Parameters
        ----------
        x, y
            The features and the label.
        w
            A factor in [0, 1] on the point's weight. It must not depend on the point's score.
        issued
            The set that was given out for `x`. Pass it whenever the label comes late.
        t
            The point's time, for a model with a `half_life`.
        kwargs
            Passed on to the classifier.
        """
        label = checked_label(y, self._classes if self._declared else ())
        if w != 1.0:
            w = checks.between("w", w, 0, 1)
        if issued is not None and not isinstance(issued, PredictionSet):
            raise TypeError(
                f"issued must be the PredictionSet that predict_set returned, got {issued!r}; "
                "PredictionSet.from_dict rebuilds one from plain data"
            )
        self._calibration.elapsed(t)
        extra = kwargs if t is None else self._keywords(t, kwargs)
        x, groups = self._split(x) if self.groups else (x, ())
        basis = self._probabilities(x, extra) if issued is None else probabilities_of(issued)
        if not self.frozen:
            wrapped.learn(self._model, x, y, w, extra)
        self._classes.setdefault(label)
        if basis is None:
            return
        scores, late = self._scores(basis), issued is not None
        if not self.per_class:
            self._calibration.add(scores.get(label, _WORST), w, t, late=late)
        else:
            self._calibration.advance(t)
            if label not in scores:  # A class that was unknown says nothing of its later labels.
                return
            self._of_class[label].add(scores[label], self.confidence_level, w, t, late=late)
        if groups:
            self._groups.add(groups, scores.get(label, _WORST), w, t, late, label)

    def predict_set(
        self,
        x: Features,
        confidence_level: float | None = None,
        *,
        t: Time | None = None,
        **kwargs: Any,
    ) -> PredictionSet:
        """Return the set of likely labels for `x`. Asking changes nothing.

        Parameters
        ----------
        x
            The features.
        confidence_level
            By default, the model's.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        PredictionSet
            Unless `per_class`, it is never empty once a label is known.
        """
        level = self.confidence_level if confidence_level is None else self._level(confidence_level)
        x, groups = self._split(x) if self.groups else (x, ())
        basis = self._probabilities(x, kwargs if t is None else self._keywords(t, kwargs))
        self._calibration.predicting()
        if not basis:
            return PredictionSet(self._classes, basis)
        scores = self._scores(basis)
        if self.per_class:
            now, kept = self._calibration.now(t), []
            for label, score in scores.items():
                own = self._of_class.get(label)
                within = self._groups.of(groups, label) if groups else ()
                if own is None or score <= own.limit(level, now, within):
                    kept.append(label)
            return PredictionSet(kept, basis)
        within = self._groups.of(groups) if groups else ()
        limit = max(self._calibration.upper(level, t, within), min(scores.values()))
        return PredictionSet([label for label, score in scores.items() if score <= limit], basis)

    @overload
    def predict_one(self, x: Features, with_set: Literal[False] = False, **kwargs: Any) -> Any: ...

    @overload
    def predict_one(self, x: Features, with_set: Literal[True], **kwargs: Any) -> PredictionSet: ...

    def predict_one(
        self,
        x: Features,
        with_set: bool = False,
        *,
        confidence_level: float | None = None,
        t: Time | None = None,
        **kwargs: Any,
    ) -> Any:
        """Return the classifier's label, or the set. A pipeline gives sets only by this call.

        Parameters
        ----------
        x
            The features.
        with_set
            Whether to return the set instead of the label.
        confidence_level
            The set's level. By default, the model's.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        Any
            The label, or a `PredictionSet`.
        """
        if with_set:
            return self.predict_set(x, confidence_level, t=t, **kwargs)
        x = self._split(x)[0] if self.groups else x
        return self._model.predict_one(x, **self._keywords(t, kwargs))

    def predict_proba_one(self, x: Features, *, t: Time | None = None, **kwargs: Any) -> Any:
        """Return the classifier's own probabilities.

        Parameters
        ----------
        x
            The features.
        t
            The query's time, for a model with a `half_life`.
        kwargs
            Passed on to a wrapped model.

        Returns
        -------
        dict
            The probability of each label, which is not calibrated.
        """
        x = self._split(x)[0] if self.groups else x
        return self._model.predict_proba_one(x, **self._keywords(t, kwargs))

    def _split(self, x: Features) -> tuple[Features, tuple[str | None, ...]]:
        """Return what the classifier sees of a row, and the row's checked groups."""
        row = self._aside.split(x)
        self._groups.check(row.groups)
        return row.whole, row.groups

    def _checked_target(self, y: Any) -> Any:
        return checked_label(y, declared_classes(self))

    def _scores(self, probabilities: dict[Any, float]) -> dict[Any, float]:
        scores = _SCORES[self.score](probabilities)
        if self.per_class and self.score == "aps":
            # A common class is nearly always the likeliest, so its scores would all be the same.
            return {c: score * (1 + _TIE_BREAK * probabilities[c]) for c, score in scores.items()}
        return scores

    def _keywords(self, t: Time | None, extra: Extra) -> Extra:
        return extra if t is None else self._calibration.keywords(self._model, extra | {"t": t})

    def _probabilities(self, x: Features, extra: Extra) -> dict[Any, float] | None:
        """Return the probability of each known class, or None if the classifier has none yet."""
        try:
            given = self._model.predict_proba_one(x, **extra)
        except NotImplementedError:
            label = self._model.predict_one(x, **extra)
            given = None if label is None else {label: 1.0}
        if not given:
            return None
        known = {label: float(given.get(label, 0.0)) for label in self._classes}
        if not given.keys() <= known.keys():
            known |= {checked_label(c): float(p) for c, p in given.items() if c not in known}
        if (total := sum(known.values())) - total != 0.0:
            wrapped.checked_prediction(self.classifier, total)
        return known

    def _state(self) -> dict[str, Any]:
        state = self._calibration._state() | {"classes": list(self._classes)}
        if self.per_class:
            state["of_class"] = self._of_class._state()
        return state | self._groups._state()

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._calibration._restore(state)
        self._classes = dict.fromkeys(map(checked_label, state["classes"])) | self._declared
        stored = state["of_class"] if self.per_class else ()
        self._of_class._restore([checked_label(label), scores] for label, scores in stored)
        self._groups._restore(state)


def declared_classes(model: Any) -> Collection[Any]:
    """Return the only classes that a conformal classifier takes, or none if it takes any."""
    return model._classes if isinstance(model, ConformalClassifier) and model._declared else ()


def _declared_by(model: Any) -> dict[Any, None]:
    """Return all the classes of a model that can never learn another, and else none."""
    if isinstance(model, GivenProbabilities):
        return dict.fromkeys(model.fields)
    return dict.fromkeys(model.classes if isinstance(model, FittedClassifier) else ())


def _lac(probabilities: dict[Any, float]) -> dict[Any, float]:
    return {label: _WORST - p for label, p in probabilities.items()}


def _aps(probabilities: dict[Any, float]) -> dict[Any, float]:
    # The mass of the likelier labels, less 1, is minus the mass of all the others.
    up_to: dict[float, float] = {}
    total = 0.0
    for p in sorted(probabilities.values()):
        up_to[p] = total = total + p
    return {label: _WORST - up_to[p] / (total or 1.0) for label, p in probabilities.items()}


_SCORES = {"lac": _lac, "aps": _aps}


def checked_label(y: Any, classes: Collection[Any] = ()) -> Any:
    """Return a label in its plain type. If there are `classes`, it must be one of them."""
    try:
        hash(y)
    except TypeError:
        raise TypeError(f"the label y must be hashable, such as text, got {y!r}") from None
    if y is None or y != y:
        raise ValueError(f"the label y is missing, got {y!r}; do not learn from such a row")
    if classes and y not in classes:
        raise ValueError(
            f"the label {checks.quote(y)} is none of the model's classes, which are "
            f"{checks.quote(list(classes))}; correct it, or give the probability of that class too"
        )
    return y.item() if isinstance(y, np.generic) else y
