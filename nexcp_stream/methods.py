"""The list of conformal methods, and what each one can do.

A new method is a module in ``conformal/`` and one entry here. The package's names, checkpoints and
the command's ``--method`` all follow from the entry. This module imports no method, so that
``nexcp --help`` can read it without waiting for River.
"""

import dataclasses
import functools
from importlib import import_module
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class Method:
    """What callers may rely on, so that they need not test a model's type."""

    # The public name of the class, which checkpoints also store, and its module in `conformal/`.
    name: str
    module: str
    # Its name under ``--method``, if the command offers it.
    flag: str | None = None
    gives: Literal["intervals", "sets", "forecasts"] = "intervals"
    # It takes a `half_life`, and its weights then follow each point's time.
    event_time: bool = False
    # It scores a late label against what was issued, and so allows for the delay.
    late_labels: bool = False
    # It takes `side`.
    one_side: bool = False
    # It fits by itself, so it cannot wrap a user's model or calibrate given predictions.
    own_model: bool = False
    # It has `predict_distribution`.
    distribution: bool = False
    # It follows the series from step to step, and takes `steps` after steps without a value.
    counts_steps: bool = False
    # Its young keys can borrow scores under `PerKey(pool=True)`.
    pool: bool = False
    # It takes `scale`, and it takes `groups`.
    scale: bool = False
    groups: bool = False

    def load(self) -> Any:
        """Return the class."""
        return getattr(import_module(f".conformal.{self.module}", __package__), self.name)


METHODS = (
    Method(
        "FullConformalRegressor",
        "full",
        "full",
        event_time=True,
        one_side=True,
        own_model=True,
        distribution=True,
        scale=True,
    ),
    Method(
        "ConformalRegressor",
        "prequential",
        "prequential",
        event_time=True,
        late_labels=True,
        one_side=True,
        distribution=True,
        pool=True,
        scale=True,
        groups=True,
    ),
    Method(
        "JackknifePlusRegressor",
        "jackknife",
        "jackknife",
        event_time=True,
        one_side=True,
        own_model=True,
        distribution=True,
    ),
    Method(
        "AdaptiveConformalRegressor",
        "adaptive",
        "adaptive",
        late_labels=True,
        one_side=True,
        distribution=True,
        counts_steps=True,
        pool=True,
    ),
    Method(
        "ConformalQuantileRegressor",
        "quantile",
        event_time=True,
        late_labels=True,
        one_side=True,
        pool=True,
        groups=True,
    ),
    Method(
        "ConformalClassifier",
        "classifier",
        gives="sets",
        event_time=True,
        late_labels=True,
        groups=True,
    ),
    Method("ConformalForecaster", "forecaster", gives="forecasts", one_side=True),
    Method(
        "AdaptiveConformalForecaster",
        "adaptive_forecaster",
        gives="forecasts",
        one_side=True,
        pool=True,
    ),
)
BY_FLAG = {method.flag: method for method in METHODS if method.flag}


@functools.cache
def of_class(kind: type) -> Method | None:
    """Return the entry of a class, or of the nearest class of ours that it inherits from."""
    homes = {(f"{__package__}.conformal.{each.module}", each.name): each for each in METHODS}
    found = (homes.get((parent.__module__, parent.__name__)) for parent in kind.__mro__)
    return next(filter(None, found), None)
