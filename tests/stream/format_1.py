"""One object of every class, and the script that froze them as ``fixtures/format_1.nexcp``.

That file stands for the checkpoints that users have. Once released it is never made again: a change
that stops it from loading needs a new format, with a reader for the old one.

    python -m tests.stream.format_1
"""

import copy
from pathlib import Path

from river import naive_bayes, time_series

import nexcp_stream as nx
from nexcp_stream.checkpoint.releases.given import GivenPrediction

from .streams import points

FIXTURE = Path(__file__).parent / "fixtures" / "format_1.nexcp"


def specimens():
    """Return untrained objects that need no pickle."""
    return {
        "store": nx.ResidualStore(0.95, 40),
        "linear": nx.EWLinearRegression(l2=0.5),
        "quantile": nx.EWQuantileRegression(quantile=0.8),
        "prequential": nx.ConformalRegressor(score="signed", y_range=(-20, float("inf"))),
        "timed": nx.ConformalRegressor(half_life=50),
        "given": nx.ConformalRegressor(GivenPrediction(), side="upper"),
        "full": nx.FullConformalRegressor(seed=1),
        "timed full": nx.FullConformalRegressor(half_life=50, seed=1),
        "jackknife": nx.JackknifePlusRegressor(seed=1, window=30),
        "conformal quantile": nx.ConformalQuantileRegressor(),
        "adaptive": nx.AdaptiveConformalRegressor(),
        "monitor": nx.CoverageMonitor(false_alarm_every=20),
        "coverage": nx.metrics.Coverage(),
        "width": nx.metrics.MeanWidth(),
        "set size": nx.metrics.MeanSetSize(),
        "score": nx.metrics.IntervalScore(0.8),
        "ledger": nx.Ledger(nx.ConformalRegressor(), max_pending=5, max_age=4),
        "per key": nx.PerKey(nx.FullConformalRegressor(), by="shop", max_keys=2),
    }


def foreign_specimens():
    """Return the untrained objects that can only wrap a model of River's."""
    return {
        "classifier": nx.Ledger(nx.ConformalClassifier(naive_bayes.GaussianNB())),
        "forecaster": nx.ConformalForecaster(time_series.HoltWinters(0.5), horizon=2),
    }


def advance(thing, steps):
    """Feed an object those steps of one stream, and return all the numbers that it answers."""
    stream = points(steps.stop)
    return [float(value) for step in steps for value in _step(thing, step, stream)]


def _step(thing, step, stream):
    x, y = stream[step]
    match thing:
        case nx.ResidualStore():
            thing.add(y)
            return [thing.quantile(0.7), thing.effective_size]
        case nx.metrics.MeanSetSize():
            thing.update(0, set(range(step % 3 + 1)))
            return [thing.get()]
        case nx.CoverageMonitor():
            thing.update(y > -4)
            return [thing.drift_detected]
        case nx.Ledger(model=nx.ConformalClassifier()):
            labels = thing.predict(step, x)
            thing.learn(step - 3, stream[step - 3][1] > -5)
            return [True in labels, False in labels]
        case nx.ConformalClassifier(classifier=nx.GivenProbabilities()):
            x = {"p": step % 10 / 10, "q": 1 - step % 10 / 10}
            labels = thing.predict_set(x)
            thing.learn_one(x, int(step % 10 + step % 3 < 6))
            return [0 in labels, 1 in labels]
        case nx.Ledger():
            interval = thing.predict(step, x, t=step)
            if step % 4:
                thing.learn(step - 3, stream[step - 3][1])
            return [interval.lower, interval.upper, thing.n_expired, thing.n_unknown_labels]
        case nx.metrics.CRPS():
            thing.update(y, nx.Distribution(range(-9, 0)))
            return [thing.get()]
        case nx.PerKey(model=nx.AdaptiveConformalForecaster()):
            thing.learn_one(y, {"shop": step % 2})
            return [each.upper for each in thing.forecast_intervals(2, {"shop": step % 2})]
        case nx.ConformalForecaster() | nx.AdaptiveConformalForecaster():
            thing.learn_one(y)
            return [interval.upper for interval in thing.forecast_intervals(2)]
    if hasattr(thing, "revert"):
        thing.update(y, nx.Interval(-8, -3 + x["a"]))
        return [thing.get()]
    if isinstance(thing, nx.PerKey) or getattr(thing, "groups", None):
        x = {**x, "shop": step % 2}
    extra = {"t": step} if getattr(thing, "half_life", None) else {}
    answers = [thing.predict_one(x, **extra)]
    if hasattr(thing, "predict_interval"):
        interval = thing.predict_interval(x, **extra)
        answers += [interval.lower, interval.upper]
    thing.learn_one(x, y, **extra)
    return answers


def freeze(things, path):
    for thing in things.values():
        advance(thing, range(40))
    frozen = copy.deepcopy(things)
    answers = {name: advance(thing, range(40, 50)) for name, thing in things.items()}
    nx.save({"things": frozen, "answers": answers}, path)


if __name__ == "__main__":
    freeze(specimens(), FIXTURE)
    freeze(foreign_specimens(), FIXTURE.with_stem("format_1_foreign"))
