"""The objects whose numbers are pinned, and the stream that they meet.

The fixtures were made from this module by the release. A change to a case changes the question, but
not the recorded answer. The pickles also name the classes here.
"""

import math
import random
from datetime import timedelta

import numpy as np
from river import compose, linear_model, naive_bayes, preprocessing, time_series

import nexcp_stream as nx

BEFORE, AFTER = range(150), range(150, 200)


def point(n):
    """Return the features and the target of row `n`, of a stream that drifts slowly."""
    draw = random.Random(n)
    x = {"a": round(draw.gauss(0, 1), 3), "b": round(draw.uniform(0, 5), 3)}
    return x, round(10 + (2 + n / 500) * x["a"] - x["b"] + draw.gauss(0, 1), 3)


def moment(n):
    """Return the time of row `n` in seconds. The gaps are uneven, and some rows are late."""
    return 60.0 * n + 50 * (n % 3) - 200 * (n % 17 == 5)


def ends(interval):
    return [interval.lower, interval.point, interval.upper]


class Tagged(nx.FullConformalRegressor):
    """A user's subclass, with a constructor and attributes of its own."""

    def __init__(self, tag):
        super().__init__(l2=0.5, seed=3)
        self.tag = tag
        self._targets = []

    def learn_one(self, x, y, **options):
        self._targets.append(y)
        super().learn_one(x, y, **options)

    @property
    def n_seen(self):
        return len(self._targets)


class PicklesItself(nx.FullConformalRegressor):
    """A user's subclass that pickles its attributes in the usual way."""

    def __getstate__(self):
        return dict(vars(self))

    def __setstate__(self, state):
        vars(self).update(state)


class RelativeScore:
    """A user's own score."""

    def score(self, x, y, point):
        return abs(y - point) / (1 + x["b"])

    def invert(self, x, point, limit):
        return point - limit * (1 + x["b"]), point + limit * (1 + x["b"])


# Each of these takes an object through some rows, and returns what it answered on each.


def intervals(model, rows, *, timed=False, keyed=False):
    answers = []
    for n in rows:
        x, y = point(n)
        x |= {"shop": "pqr"[n % 3]} if keyed else {}
        time = {"t": moment(n)} if timed else {}
        answers.append(ends(model.predict_one(x, with_interval=True, **time)))
        model.learn_one(x, y, **time)
    return answers


def timed(model, rows):
    return intervals(model, rows, timed=True)


def keyed(model, rows):
    return intervals(model, rows, keyed=True)


def weighted(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        answers.append(ends(model.predict_interval(x, 0.8)))
        model.learn_one(x, y, w=(1.0, 0.5, 1.0, 0.0, 0.9)[n % 5])
    return answers


def points(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        answers.append(model.predict_one(x))
        model.learn_one(x, y, **({"t": moment(n)} if model.half_life else {}))
    return answers


def label(y):
    return "low" if y < 6 else "middle" if y < 9 else "high"


def sets(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        time = {"t": moment(n)} if model.half_life else {}
        answers.append(sorted(model.predict_set(x, **time)))
        model.learn_one(x, label(y), **time)
    return answers


def forecasts(model, rows):
    answers = []
    for n in rows:
        model.learn_one(point(n)[1] + 3 * (n % 4))
        answers.append([ends(each) for each in model.forecast_intervals(3)] if n > 8 else None)
    return answers


def scores(store, rows):
    answers = []
    for n in rows:
        y = round(point(n)[1], 1)
        answers.append([store.quantile(0.5), store.quantile(0.9), store.p_value(y), len(store)])
        store.add(y, 0.5 if n % 7 == 0 else 1.0)
    return [*answers, store.effective_size]


def late(ledger, rows, *, delay=5, keyed=False):
    """Give each label `delay` rows late. Some never come, and some come twice."""
    classifies = isinstance(ledger.model, nx.ConformalClassifier)
    answers = []
    for n in rows:
        x = point(n)[0] | ({"shop": "pqr"[n % 3]} if keyed else {})
        issued = ledger.predict(f"row {n}", x, t=moment(n))
        answers.append(sorted(issued) if classifies else ends(issued))
        y = point(n - delay)[1]
        for _ in range((n % 11 != 0) + (n % 13 == 0)):
            ledger.learn(f"row {n - delay}", label(y) if classifies else y)
    counts = ledger.n_pending, ledger.n_expired, ledger.n_repeated_labels, ledger.n_unknown_labels
    return [*answers, list(counts)]


def late_and_keyed(ledger, rows):
    return late(ledger, rows, delay=2, keyed=True)


def measures(metric, rows):
    answers = []
    for n in rows:
        y = point(n)[1]
        if isinstance(metric, nx.metrics.MeanSetSize):
            metric.update(label(y), set(["low", "middle", "high"][: 1 + n % 3]))
        else:
            metric.update(y, nx.Interval(4.0 + n % 3, math.inf if n % 50 == 7 else 11.5))
        answers.append([metric.get(), metric.n_unbounded])
    return answers


def alarms(monitor, rows):
    answers = []
    for n in rows:
        monitor.update(n % 10 == 0 or (n > 140 and n % 3 == 0))
        answers.append(monitor.drift_detected)
    return answers


def linear(**options):
    return nx.EWLinearRegression(l2=1.0, **options)


def trained():
    model = linear()
    points(model, range(1000, 1060))
    return model


def scaled(model):
    return compose.Pipeline(preprocessing.StandardScaler(), model)


def smoother():
    return time_series.HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=4)


def explicit():
    """Return the exact methods under explicit arguments, each with what drives it."""
    full, jackknife = nx.FullConformalRegressor, nx.JackknifePlusRegressor
    wrap, hours = nx.ConformalRegressor, timedelta(hours=2)
    cases = {
        "store": (nx.ResidualStore(0.98), scores),
        "store_window": (nx.ResidualStore(1.0, 40), scores),
        "linear": (linear(), points),
        "linear_plain": (nx.EWLinearRegression(decay=0.95, l2=0.1, intercept=False), points),
        "linear_timed": (linear(half_life=hours), points),
        "prequential": (wrap(linear()), intervals),
        "prequential_weighted": (wrap(linear(), decay=0.97, window=60), weighted),
        "prequential_signed": (wrap(linear(), score="signed"), intervals),
        "prequential_upper": (wrap(linear(), side="upper"), intervals),
        "prequential_lower": (wrap(linear(), side="lower", y_range=(2, 14)), intervals),
        "prequential_timed": (wrap(linear(half_life=hours), half_life=hours), timed),
        "prequential_frozen": (wrap(trained(), frozen=True), intervals),
        "prequential_own_score": (wrap(linear(), score=RelativeScore()), intervals),
        "prequential_river": (wrap(scaled(linear_model.LinearRegression())), intervals),
        "pipeline": (scaled(wrap(linear())), intervals),
        "subclass": (Tagged("mine"), intervals),
        "classifier": (nx.ConformalClassifier(naive_bayes.GaussianNB()), sets),
        "classifier_aps": (
            nx.ConformalClassifier(naive_bayes.GaussianNB(), score="aps", half_life=hours),
            sets,
        ),
        "forecaster": (nx.ConformalForecaster(smoother(), horizon=3), forecasts),
        "forecaster_upper": (
            nx.ConformalForecaster(smoother(), horizon=3, decay=0.97, side="upper"),
            forecasts,
        ),
        "per_key": (nx.PerKey(full(l2=1.0, seed=1), by="shop", max_keys=5), keyed),
        "ledger": (nx.Ledger(wrap(linear()), max_pending=12), late),
        "ledger_timed": (nx.Ledger(wrap(linear(), half_life=hours), max_age=1200), late),
        "ledger_keyed": (nx.Ledger(nx.PerKey(full(l2=1.0, seed=1), by="shop")), late_and_keyed),
        "ledger_sets": (nx.Ledger(nx.ConformalClassifier(naive_bayes.GaussianNB())), late),
        "coverage": (nx.metrics.Coverage(), measures),
        "mean_width": (nx.metrics.MeanWidth(), measures),
        "interval_score": (nx.metrics.IntervalScore(0.8), measures),
        "mean_set_size": (nx.metrics.MeanSetSize(), measures),
        "monitor": (nx.CoverageMonitor(0.9, 100), alarms),
    }
    for name, kind in (("full", full), ("jackknife", jackknife)):
        cases |= {
            name: (kind(l2=1.0, seed=1), intervals),
            f"{name}_weighted": (kind(l2=0.2, seed=2, decay=0.97, tag_decay=0.9), weighted),
            f"{name}_window": (
                kind(l2=3.0, seed=3, decay=1.0, window=50, intercept=False, y_range=(0, 15)),
                intervals,
            ),
            f"{name}_timed": (kind(l2=1.0, seed=4, half_life=hours), timed),
        }
    return cases


def by_default():
    """Return exact methods under the defaults. Those may change, but not in a stored model."""
    wrap = nx.ConformalRegressor
    return {
        "default_linear": (nx.EWLinearRegression(), points),
        "default_full": (nx.FullConformalRegressor(), intervals),
        "default_jackknife": (nx.JackknifePlusRegressor(confidence_level=0.95), intervals),
        "default_prequential": (wrap(), intervals),
        "default_signed": (wrap(score="signed", decay=0.98), intervals),
        "default_timed": (wrap(half_life=7200), timed),
        "default_per_key": (nx.PerKey(wrap(), by="shop"), keyed),
        "default_ledger": (nx.Ledger(wrap()), late),
    }


def improvable():
    """Return the methods that may give better numbers, even after they were stored."""
    adaptive, quantile = nx.AdaptiveConformalRegressor, nx.ConformalQuantileRegressor
    tails = [nx.EWQuantileRegression(quantile=q) for q in (0.05, 0.95)]
    return {
        "adaptive": (adaptive(), intervals),
        "adaptive_wrapping": (adaptive(linear(), y_range=(-20, 40)), intervals),
        "adaptive_ledger": (nx.Ledger(adaptive()), late),
        "adaptive_per_key": (nx.PerKey(adaptive(), by="shop"), keyed),
        "quantile": (quantile(), intervals),
        "quantile_wrapping": (quantile(*tails), intervals),
        "quantile_timed": (quantile(half_life=7200), timed),
        "quantile_ledger": (nx.Ledger(quantile()), late),
    }


def upper_quantile():
    return {"upper_quantile": (nx.EWQuantileRegression(quantile=0.8), points)}


def stored():
    return explicit() | by_default() | improvable() | upper_quantile()


def values():
    """Return the results that a user may have kept."""
    interval = nx.Interval.from_dict({"lower": 1.0, "upper": None, "point": 2.0, "basis": [1, 3]})
    return [
        nx.Interval(1.0, 4.0, 2.0),
        interval,
        nx.PredictionSet.from_dict({"labels": ["a"], "basis": [["a", 0.75], ["b", 0.25]]}),
        nx.Prediction(3, None, interval, "id", "key"),
        nx.Outcome(4, 2.5, interval, True, False, "id", "key"),
    ]


def family():
    """Return objects that refer to one another, and carry attributes of the user's."""
    model = nx.ConformalRegressor(linear())
    intervals(model, BEFORE)
    model.note = {"owner": "me"}
    model.ledger = nx.Ledger(model)
    other = nx.ConformalRegressor(model.regressor, frozen=True)
    timed_model = nx.ConformalRegressor(linear(), half_life=7200)
    timed_model.ledger = nx.Ledger(timed_model)
    late(timed_model.ledger, BEFORE)
    return {"model": model, "other": other, "regressor": model.regressor, "timed": timed_model}


def altered():
    """Return trained models that the user has assigned to, or whose class pickles itself."""
    cases = {
        "own_pickling": (PicklesItself(seed=1), {}),
        "higher_level": (nx.FullConformalRegressor(seed=1), {"confidence_level": 0.95}),
        "lower_level": (nx.ConformalRegressor(confidence_level=0.99), {"confidence_level": 0.9}),
        "frozen_later": (nx.ConformalRegressor(), {"frozen": True}),
    }
    for model, attributes in cases.values():
        intervals(model, BEFORE)
        vars(model).update(attributes)
    return {name: model for name, (model, _) in cases.items()}


def functions():
    """Return the answers of `batch`, `bounds` and `weights`."""
    batch, bounds, weights = nx.batch, nx.bounds, nx.weights
    rows = [point(n) for n in range(41)]
    X, y = np.array([[1.0, *x.values()] for x, _ in rows]), np.array([y for _, y in rows])
    data, w, grid = (X[:40], y[:40], X[40]), weights.geometric(40, 0.98), np.linspace(0, 16, 33)
    tags, distances = weights.geometric(41, 0.95), np.linspace(0.05, 0, 40)
    options = {"weights": w, "tags": tags, "seed": 5}
    answers = {
        "split_conformal": ends(batch.split_conformal(abs(y[:40] - 7), 7.0, weights=w)),
        "full_conformal": ends(batch.full_conformal(*data, **options)),
        "full_conformal_untagged": ends(batch.full_conformal(*data, weights=w, seed=5)),
        "full_conformal_set": batch.full_conformal_set(*data, grid, **options),
        "jackknife_plus": ends(batch.jackknife_plus(*data, **options)),
        "cross_conformal": batch.cross_conformal(*data, grid, **options),
        "changepoint_gap": bounds.changepoint_gap(0.99, 200),
        "covariate_series_gap": bounds.covariate_series_gap(10**6, 2, 1.5),
        "coverage_gap": bounds.coverage_gap(w, distances),
        "decay_for_changepoint": bounds.decay_for_changepoint(200, 0.05),
        "decay_for_drift": bounds.decay_for_drift(1e-4, 0.05),
        "drift_gap": bounds.drift_gap(0.99, 1e-4),
        "huber_coverage": bounds.huber_coverage(w, distances),
        "lower_coverage": bounds.lower_coverage(w, distances),
        "upper_coverage": bounds.upper_coverage(w, distances),
        "swap_distance": bounds.swap_distance(0.1),
        "geometric": w,
        "kernel": weights.kernel(distances, effective_size=20),
        "effective_size": weights.effective_size(w),
        "effective_size_from_decay": weights.effective_size_from_decay(0.98),
        "decay_from_effective_size": weights.decay_from_effective_size(100),
        "decay_from_half_life": weights.decay_from_half_life(30),
        "half_life_from_decay": weights.half_life_from_decay(0.98),
    }
    return {name: np.asarray(answer).tolist() for name, answer in answers.items()}
