"""The forecast kernels: against plain definitions, uncompiled, and with false state."""

import math
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nexcp_stream as nx
from benchmarks.forecast import Repeat
from nexcp_stream.core.forecast import Method
from nexcp_stream.times.local_times import LocalTimes

from .test_kernel import tampered

SCRIPT = """
import math, pickle, random
from nexcp_stream.core.forecast import Method, PathScores
random.seed(0)
models = [Method(5, 0.9, 0, None, False), Method(3, 0.8, 1, [4, 12], True)]
scores = PathScores(3, 0.99, 0)
for n in range(160):
    y = 20 + 9 * (n % 4) + random.gauss() + 500 * (n == 70) + 99 * (n > 110)
    y = math.nan if random.random() < 0.1 else 0.0 if n > 150 else y
    scores.learn(y)
    scores.issue([30.0] * 3)
    for model in models:
        model.learn(y)
        model.give([30.0] * 3)
        print(model.forecast(5, 0.85, n % 2 == 1, n % 3 == 1, [31.0] * 3, None), model.periods)
    print(scores.reaches(3, 0.8, n % 2 == 1, n % 3 == 1))
    if n % 50 == 0:
        models, scores = pickle.loads(pickle.dumps((models, scores)))
# Whole numbers with features and holidays, until the network has begun.
def holiday(day):
    return "Feast" * (day % 5 == 0)
model, step = Method(2, 0.9, 0, [8], False, holiday), 10800.0
for n in range(280):
    x = [random.gauss(), n % 9 == 0] + [-9999.0 if n == 99 else 1.0] * (n > 50)
    walls = [(152_000 + each) * step for each in range(n, n + 3)]
    stray = model.learn(round(30 + n % 8 + 4 * x[0] ** 2 + 9 * x[1]), x, walls, step)
    print(stray, model.forecast(2, 0.9, n % 2 == 1, False, None, [x, x]))
    model = pickle.loads(pickle.dumps(model)) if n % 60 == 0 else model
"""


@pytest.mark.slow
def test_uncompiled_they_give_the_same_results(tmp_path):
    package = Path(nx.__file__).parent
    shutil.copytree(
        package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.so", "*.pyd")
    )
    compiled, plain = (
        subprocess.run([sys.executable, "-c", SCRIPT], cwd=cwd, capture_output=True, text=True)
        for cwd in (package.parent, tmp_path)
    )
    assert (compiled.returncode, plain.returncode) == (0, 0), plain.stderr
    assert "not compiled" in plain.stderr
    assert plain.stdout == compiled.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.AdaptiveConformalForecaster(horizon=3),
        lambda: nx.AdaptiveConformalForecaster(Repeat(), horizon=3, periods=[4, 9]),
        lambda: nx.ConformalForecaster(Repeat(), horizon=3),
    ],
)
def test_false_state_gives_an_error_or_a_model_that_runs(make):
    rng, model, refused = random.Random(0), make(), 0
    for n in range(90):
        model.learn_one(9 * (n % 4) + rng.random())
    state = model._state()
    for _ in range(1500):
        model = make()
        try:
            model._restore(tampered(state, rng))
        except (ValueError, TypeError, KeyError, OverflowError):
            refused += 1
            continue
        for y in (1.0, None, 1e6, 1e6, *range(12)):
            model.learn_one(y)
            assert len(model.forecast_intervals(3, total=y == 3, joint=y == 4)) == 3
    assert 100 < refused < 1400


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        (lambda t: 0 * t, ()),
        (lambda t: np.random.default_rng(1).normal(size=len(t)).cumsum() * 9, ()),
        (lambda t: 5 * (t % 2), (2,)),
        (lambda t: 9 * np.sin(2 * np.pi * t / 37), (37,)),
        (lambda t: 9 * np.sin(2 * np.pi * t / 288), (288,)),
        (lambda t: 9 * (t % 24 < 9) * (1 + (t % 168 < 120)), (24, 168)),
    ],
)
def test_it_finds_the_periods_that_are_there(signal, expected):
    method = Method(1, 0.9, 0, None, False)
    for y in signal(np.arange(2000)) + np.random.default_rng(0).normal(size=2000):
        method.learn(y)
    assert method.periods == expected


def test_the_slopes_are_those_of_least_squares_and_a_late_feature_joins():
    rng, model = np.random.default_rng(0), nx.AdaptiveConformalForecaster(horizon=1)
    level = rng.normal(size=600).cumsum()
    for step, (a, b) in enumerate(rng.normal(size=(600, 2))):
        x = {"a": 1e6 * a, "constant": 1.0} | ({"b": b} if step > 100 else {})
        y = level[step] + 30 * a - 20 * x.get("b", 0) + 1e4 * (step == 300)
        model.learn_one(y, x | ({"a": math.nan} if step % 50 == 9 else {}))
    base, *others = (
        model.forecast(1, [{"constant": 1.0} | x])[0]
        for x in ({}, {"a": 1e6}, {"constant": 2.0}, {"b": 1.0})
    )
    assert np.subtract(others, base) == pytest.approx([30, 0, -20], abs=0.6)


@pytest.mark.slow
def test_false_state_of_features_dates_or_the_network_gives_an_error_or_a_model_that_runs():
    def learn(model, n, y):
        x = {"a": rng.random(), "b": n % 5 == 0}
        model.learn_one(y, x, t=LocalTimes([86400.0 * day for day in range(n, n + 3)], 86400.0))
        return model.forecast_intervals(2, [x, x], total=n % 2 == 0)

    def make():
        return nx.AdaptiveConformalForecaster(horizon=2, periods=[7], holidays="US")

    rng, model, refused = random.Random(0), make(), 0
    for n in range(260):
        learn(model, n, n % 7 + rng.random())
    state = model._state()
    method = state["method"]
    for _ in range(800):
        model, part = make(), rng.choice(["context", "context", "engine"])
        false = tampered(method[part], rng)
        if part == "engine":
            false = method[part] | {"refinement": tampered(method[part]["refinement"], rng)}
        try:
            model._restore(state | {"method": method | {part: false}})
        except (ValueError, TypeError, KeyError, OverflowError):
            refused += 1
            continue
        for n in range(260, 280):
            assert len(learn(model, n, rng.choice([1.0, None, 1e6]))) == 2
    assert 100 < refused < 750
