"""Prediction intervals for online models on drifting streams.

The public interface is the names in ``__all__``, here and in the submodules that it lists.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .checkpoint.releases.modules import take_the_old_names
from .methods import METHODS

if TYPE_CHECKING:
    from . import batch, bounds, metrics, weights
    from .checkpoint.storage import load, save
    from .conformal.adaptive import AdaptiveConformalRegressor as AdaptiveConformalRegressor
    from .conformal.adaptive_forecaster import (
        AdaptiveConformalForecaster as AdaptiveConformalForecaster,
    )
    from .conformal.classifier import ConformalClassifier as ConformalClassifier
    from .conformal.distribution import Distribution
    from .conformal.forecaster import ConformalForecaster as ConformalForecaster
    from .conformal.full import FullConformalRegressor as FullConformalRegressor
    from .conformal.given import Given, GivenProbabilities
    from .conformal.interval import Interval
    from .conformal.jackknife import JackknifePlusRegressor as JackknifePlusRegressor
    from .conformal.prediction_set import PredictionSet
    from .conformal.prequential import ConformalRegressor as ConformalRegressor
    from .conformal.quantile import ConformalQuantileRegressor as ConformalQuantileRegressor
    from .connectors.frames import forecast, run_frame
    from .connectors.iterables import arun, run
    from .connectors.kafka.step import kafka_step
    from .core.store import ResidualStore
    from .monitor import CoverageMonitor
    from .regressors.linear import EWLinearRegression
    from .regressors.quantile import EWQuantileRegression
    from .report.plot import plot
    from .stream.keys.per_key import PerKey
    from .stream.labels.ledger import Ledger
    from .stream.results import Outcome, Prediction

__version__ = "0.3.0"

take_the_old_names()

__all__ = [
    "CoverageMonitor",
    "Distribution",
    "EWLinearRegression",
    "EWQuantileRegression",
    "Given",
    "GivenProbabilities",
    "Interval",
    "Ledger",
    "Outcome",
    "PerKey",
    "Prediction",
    "PredictionSet",
    "ResidualStore",
    "arun",
    "batch",
    "bounds",
    "forecast",
    "kafka_step",
    "load",
    "metrics",
    "plot",
    "run",
    "run_frame",
    "save",
    "weights",
]
__all__ += [method.name for method in METHODS]

# Each name is imported on first use, since River alone takes longer to load than `nexcp --help`
# takes to answer.
_HOMES = {
    **{method.name: f"conformal.{method.module}" for method in METHODS},
    "CoverageMonitor": "monitor",
    "Distribution": "conformal.distribution",
    "EWLinearRegression": "regressors.linear",
    "EWQuantileRegression": "regressors.quantile",
    "Given": "conformal.given",
    "GivenProbabilities": "conformal.given",
    "Interval": "conformal.interval",
    "Ledger": "stream.labels.ledger",
    "Outcome": "stream.results",
    "PerKey": "stream.keys.per_key",
    "Prediction": "stream.results",
    "PredictionSet": "conformal.prediction_set",
    "ResidualStore": "core.store",
    "arun": "connectors.iterables",
    "forecast": "connectors.frames",
    "kafka_step": "connectors.kafka.step",
    "load": "checkpoint.storage",
    "plot": "report.plot",
    "run": "connectors.iterables",
    "run_frame": "connectors.frames",
    "save": "checkpoint.storage",
}

if not TYPE_CHECKING:  # A type checker that saw these would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name not in _HOMES:
            return import_module(f".{name}", __name__)
        value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
