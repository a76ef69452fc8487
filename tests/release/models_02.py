"""The objects that are pinned for release 0.2: all of those in `models`, and what 0.2 added.

As there, a change to a case changes the question but not the recorded answer, and the pickles name
the classes here.
"""

import math
import random
from datetime import UTC, date, datetime, timedelta

import numpy as np
from river import naive_bayes, time_series

import nexcp_stream as nx

from . import models
from .models import ends, intervals, keyed, late, linear, moment, point, sets, smoother, timed


class Plane:
    """A fitted model of another library. Unlike scikit-learn's, its pickle suits any version."""

    feature_names_in_ = np.array(["a", "b"], dtype=object)

    def predict(self, X):
        return 10 + np.asarray(X, dtype=float) @ [2.2, -1.0]


def season(n):
    """Return the features and the value at step `n` of a series with a season of 12 steps."""
    draw = random.Random(-n - 1)
    x = {"offer": float(draw.random() < 0.3)}
    return x, round(50 + 8 * math.sin(n * math.pi / 6) + 3 * x["offer"] + draw.gauss(0, 1), 3)


def shop(n):
    """Return the key of row `n` and its size. Three keys are old, and new ones keep coming."""
    return ("pqr"[n % 3], 1 + n % 3) if n % 4 else (f"new {(n + 12) // 32}", 2)


# Each of these takes an object through some rows, and returns what it answered on each.


def levels(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        answers.append([ends(model.predict_interval(x, level)) for level in (0.5, 0.8, 0.95)])
        model.learn_one(x, y)
    return answers


def described(distribution, y):
    quantiles = [distribution.quantile(q) for q in (0.05, 0.3, 0.5, 0.9)]
    chances = [distribution.cdf(y), distribution.sf(y), distribution.p_value(y)]
    return [*quantiles, *chances, *ends(distribution.interval(0.8))]


def distributions(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        answers.append(described(model.predict_distribution(x), y) if n % 5 == 0 else None)
        model.learn_one(x, y)
    return answers


def incomplete(model, rows):
    answers = []
    for n in rows:
        x, y = point(n)
        x |= {"a": None} if n % 7 == 3 else {"b": math.nan} if n % 11 == 5 else {}
        answers.append(ends(model.predict_interval(x)))
        model.learn_one(x, y)
    return answers


def crps(metric, rows):
    answers = []
    for n in rows:
        metric.update(point(n)[1], nx.Distribution([4 + k / 3 + 0.01 for k in range(20)]))
        answers.append(metric.get())
    return answers


def dated(ledger, rows):
    """Give each label three rows late, under ids that are not text and times that are dates."""
    answers = []
    for n in rows:
        t = datetime(2024, 3, 1, tzinfo=UTC) + timedelta(seconds=moment(n))
        answers.append(ends(ledger.predict((n, date(2024, 3, 1)), point(n)[0], t=t)))
        ledger.learn((n - 3, date(2024, 3, 1)), point(n - 3)[1])
    return answers


def pooled(model, rows):
    answers = []
    for n in rows:
        (x, y), (key, size) = point(n), shop(n)
        answers.append(ends(model.predict_interval(x | {"shop": key})))
        model.learn_one(x | {"shop": key}, size * y)
    return answers


def paths(*, features=False, gaps=False, **options):
    """Return what drives a forecaster. It forecasts before it learns, so at once after a load."""

    def drive(model, rows):
        answers = []
        for n in rows:
            x, y = season(n)
            xs = [season(n + step)[0] for step in range(4)]
            if n > 8 and n >= rows.stop - 50:
                coming = xs[:3] if features else None
                answers += map(ends, model.forecast_intervals(3, coming, **options))
            y = None if gaps and n % 17 == 9 and n > 20 else y
            model.learn_one(y, x, xs=xs[1:]) if features else model.learn_one(y)
        return answers

    return drive


def keyed_paths(model, rows):
    """Forecast the shops that have two values or more, of which one opens every tenth step."""
    answers = []
    for n in rows:
        for key in {0, 1, 2, 3 + n // 10, 3 + (n + 5) // 10}:
            age = n if key < 3 else n + 5 - 10 * (key - 3)
            if n >= max(rows.stop - 50, 20) and age > 2 and n % 3 == 0:
                answers += map(ends, model.forecast_intervals(2, [{"shop": key}] * 2))
            noise = random.Random(1000 * key + n).gauss(0, 1)
            model.learn_one((1 + key % 3) * (20 + noise), {"shop": key})
    return answers


def after(rows, model, drive):
    """Return a case whose model has a past of so many rows, which ends where `BEFORE` begins."""

    def drive_on(model, more):
        return drive(model, range(more.start and rows + more.start, rows + more.stop))

    return model, drive_on


def young(model, drive):
    """Return a case whose model has seen 30 rows when it is stored."""
    return after(30 - len(models.BEFORE), model, drive)


def explicit():
    full, jackknife, wrap = (
        nx.FullConformalRegressor,
        nx.JackknifePlusRegressor,
        nx.ConformalRegressor,
    )
    forecaster, bayes = nx.ConformalForecaster, naive_bayes.GaussianNB
    cases = {
        "prequential_levels": (wrap(linear()), levels),
        "prequential_signed_levels": (wrap(linear(), score="signed"), levels),
        "prequential_upper_levels": (wrap(linear(), side="upper"), levels),
        "prequential_distribution": (wrap(linear()), distributions),
        "prequential_signed_distribution": (
            wrap(linear(), score="signed", y_range=(3, 13)),
            distributions,
        ),
        "prequential_incomplete": (wrap(linear()), incomplete),
        "fitted": (wrap(Plane(), frozen=True), intervals),
        "fitted_signed": (wrap(Plane(), frozen=True, score="signed", half_life=7200), timed),
        "fitted_per_key": (nx.PerKey(wrap(Plane(), frozen=True), by="shop"), keyed),
        "fitted_ledger": (nx.Ledger(wrap(Plane(), frozen=True)), late),
        "classifier_per_class": (nx.ConformalClassifier(bayes(), per_class=True), sets),
        "classifier_per_class_aps": (
            nx.ConformalClassifier(bayes(), score="aps", per_class=True, half_life=7200),
            sets,
        ),
        "forecaster_total": (forecaster(smoother(), horizon=3), paths(total=True)),
        "forecaster_joint": (forecaster(smoother(), horizon=3), paths(joint=True, gaps=True)),
        "forecaster_lower": (
            forecaster(smoother(), horizon=3, side="lower", y_range=(40, 70)),
            paths(confidence_level=0.8),
        ),
        "forecaster_features": (
            forecaster(time_series.SNARIMAX(p=1, d=1, q=0), horizon=3),
            paths(features=True),
        ),
        "forecaster_young": young(forecaster(smoother(), horizon=3), paths()),
        "forecaster_per_key": (
            nx.PerKey(forecaster(time_series.HoltWinters(0.3), horizon=2), by="shop"),
            keyed_paths,
        ),
        "per_key_evicting": (nx.PerKey(wrap(linear()), by="shop", max_keys=4), pooled),
        "ledger_dated": (nx.Ledger(wrap(linear(), half_life=7200), max_age=900), dated),
        "crps": (nx.metrics.CRPS(), crps),
    }
    for name, kind in (("full", full), ("jackknife", jackknife)):
        cases |= {
            f"{name}_levels": (kind(l2=1.0, seed=5), levels),
            f"{name}_upper": (kind(l2=1.0, seed=6, side="upper"), intervals),
            f"{name}_lower": (kind(l2=1.0, seed=7, side="lower", y_range=(2, 14)), intervals),
            f"{name}_distribution": (kind(l2=1.0, seed=8), distributions),
            f"{name}_incomplete": (kind(l2=1.0, seed=9), incomplete),
        }
    return models.explicit() | cases


def by_default():
    return models.by_default() | {
        "default_incomplete": (nx.ConformalRegressor(), incomplete),
        "default_full_young": young(nx.FullConformalRegressor(), intervals),
    }


def improvable():
    adaptive, forecaster = nx.AdaptiveConformalRegressor, nx.AdaptiveConformalForecaster
    quantile, wrap = nx.ConformalQuantileRegressor, nx.ConformalRegressor

    def pool(model):
        return nx.PerKey(model, by="shop", pool=True)

    return models.improvable() | {
        "adaptive_young": young(adaptive(), intervals),
        "adaptive_grown": after(3000, adaptive(), intervals),
        "adaptive_frozen": (adaptive(Plane(), frozen=True), intervals),
        "adaptive_upper": (adaptive(side="upper", y_range=(-5, 30)), intervals),
        "adaptive_incomplete": (adaptive(), incomplete),
        "quantile_young": young(quantile(), intervals),
        "pool": (pool(wrap()), pooled),
        "pool_signed": (pool(wrap(linear(), score="signed")), pooled),
        "pool_frozen": (pool(wrap(Plane(), frozen=True)), pooled),
        "pool_adaptive": (pool(adaptive()), pooled),
        "pool_ledger": (nx.Ledger(pool(wrap())), models.late_and_keyed),
        "pool_forecaster": (pool(forecaster(horizon=2)), keyed_paths),
        "adaptive_forecaster": (forecaster(horizon=3), paths()),
        "adaptive_forecaster_young": young(forecaster(horizon=3, periods=[12]), paths()),
        "adaptive_forecaster_grown": after(3000, forecaster(horizon=3), paths(gaps=True)),
        "adaptive_forecaster_periods": after(600, forecaster(horizon=3, periods=[12, 84]), paths()),
        "adaptive_forecaster_features": (forecaster(horizon=3, periods=[12]), paths(features=True)),
        "adaptive_forecaster_total": (forecaster(horizon=3, periods=[12]), paths(total=True)),
        "adaptive_forecaster_joint": (forecaster(horizon=3, periods=[12]), paths(joint=True)),
        "adaptive_forecaster_wrapping": (forecaster(smoother(), horizon=3), paths()),
        "adaptive_forecaster_upper": (
            forecaster(horizon=3, periods=[12], side="upper", y_range=(30, 90)),
            paths(confidence_level=0.8),
        ),
        "adaptive_forecaster_per_key": (nx.PerKey(forecaster(horizon=2), by="shop"), keyed_paths),
    }


def stored():
    return explicit() | by_default() | improvable() | models.upper_quantile()


def values():
    interval = nx.Interval(1.0, 4.0, 2.0)
    return [
        *models.values(),
        nx.Prediction(3, 2.0, interval, None, 7, 60.0, {0.5: interval}, {3.0: 0.25}, {"note": "a"}),
        nx.Prediction(1, None, interval, time=date(2024, 3, 1), step=2),
        nx.Outcome(4, 2.5, interval, True, True, None, "key", 60.0, {0.5: interval}, 1),
    ]


def kept_distributions():
    """Return distributions that a user may have kept, from each method that gives one."""
    kept = {"by_hand": nx.Distribution([k + 0.25 for k in range(15)], [1.0, 0.5, 0.8] * 5)}
    for name in ("full", "jackknife", "prequential", "prequential_signed", "adaptive"):
        model, drive = models.stored()[name]
        drive(model, models.BEFORE)
        kept[name] = model.predict_distribution(point(150)[0])
    return kept


def functions():
    """Return the answers of the functions, and of the entry points that take a frame."""
    import pandas as pd
    from sklearn.linear_model import Ridge

    rows = [point(n) for n in range(120)]
    frame = pd.DataFrame([x | {"shop": "pq"[n % 2], "y": y} for n, (x, y) in enumerate(rows)])
    X, y = frame[["a", "b"]], frame["y"]
    fitted = nx.ConformalRegressor(Ridge().fit(X[:40], y[:40]), frozen=True)
    fitted.learn_many(X[40:100], y[40:100])
    options = {"target": "y", "key": "shop", "lags": 1, "levels": [0.5], "above": [7.5]}
    full = nx.FullConformalRegressor(l2=1.0, seed=1)
    results = nx.run_frame(full.clone(), frame, **options)
    columns = ["lower", "point", "upper", "lower_50", "upper_50", "above_7.5"]
    records = frame.to_dict("records")
    return models.functions() | {
        "scikit_learn": [ends(fitted.predict_interval(x)) for x, _ in rows[100:]],
        "run_frame": results[columns][60:].to_numpy().tolist(),
        "run": [result.to_dict() for result in nx.run(full.clone(), records, **options)][-40:],
    }
