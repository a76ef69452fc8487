"""The kernels run as Python too, and neither threads nor false state can crash them."""

import math
import pickle
import random
import shutil
import subprocess
import sys
import threading
import time
from array import array
from pathlib import Path

import pytest

import nexcp_stream as nx
from nexcp_stream.core import kernel
from tests import streams

MODELS = [
    "FullConformalRegressor(seed=0, window=140)",
    "JackknifePlusRegressor(seed=0, window=140)",
    "ConformalRegressor(window=140)",
    "FullConformalRegressor(seed=0, window=140, scale='auto')",
    "AdaptiveConformalRegressor()",
]
SCRIPT = f"""
import pickle, random
import nexcp_stream as nx
for model in nx.{", nx.".join(MODELS)}:
    random.seed(0)
    for n in range(900):
        x = {{name: random.gauss() / random.random() for name in range(min(n // 20, 5))}}
        if n < 30 or n % 10 == 0:
            print(model.predict_interval(x))
            model = pickle.loads(pickle.dumps(model)) if n % 200 == 0 else model
        model.learn_one(x, sum(x.values()) + random.gauss())
"""


def make(call):
    return eval(f"nx.{call}", {"nx": nx})


def test_the_kernels_are_compiled():
    assert kernel.COMPILED


@pytest.mark.slow
def test_without_a_compiler_they_warn_and_give_the_same_results(tmp_path):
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
    assert "not compiled" not in compiled.stderr
    assert plain.stdout == compiled.stdout


class Slow:
    """A number that hands the interpreter to another thread while a kernel reads it."""

    def __float__(self):
        time.sleep(0)
        return 1.0


@pytest.mark.parametrize("call", MODELS)
def test_threads_that_share_a_model_get_an_error_at_worst(call):
    model, errors = make(call), []

    def work(name):
        for n in range(400):
            x = {"slow": Slow(), (name, n // 20): 1.0}
            try:
                model.predict_interval(x)
                model.learn_one(x, float(n))
            except Exception as error:
                errors.append(error)

    threads = [threading.Thread(target=work, args=[name]) for name in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert errors
    assert all("another thread" in str(error) for error in errors)
    assert math.isfinite(model.predict_interval({}).point)


def tampered(value, rng):
    """Return plain data with one thing in it changed."""
    numbers = [0, -1, 1, 1e-320, 1e308, -1e308, math.inf, math.nan, 2**62, 2**63 - 1, 2**70]
    if isinstance(value, dict | list) and value and rng.random() < 0.95:
        changed = value.copy()
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        changed[key] = tampered(value[key], rng)
        return changed
    if isinstance(value, array) and value and rng.random() < 0.8:
        changed = list(value)
        start = rng.randrange(len(value))
        for index in range(start, min(start + rng.choice([1, 1, 999]), len(value))):
            changed[index] = rng.choice(numbers[:3] if rng.random() < 0.5 else numbers)
        return changed[: rng.choice([None, None, None, -1])]
    return rng.choice([*numbers, None, "x", [], {}])


@pytest.mark.parametrize("call", MODELS)
def test_false_state_gives_an_error_or_a_model_that_runs(call):
    rng, stream = random.Random(0), streams.rows(*streams.linear(330))
    state = streams.trained(make(call), stream[:300])._state()
    refused = 0
    for _ in range(600):
        model = make(call)
        try:
            model._restore(tampered(state, rng))
            streams.intervals(model, stream[300:])
            pickle.dumps(model)
        except (ValueError, TypeError, KeyError, OverflowError):
            refused += 1
    assert 100 < refused < 600


def test_a_kernel_that_was_never_initialised_refuses_to_work():
    store = nx.ResidualStore.__new__(nx.ResidualStore)
    for call in (store.add, store.quantile, store.p_value):
        with pytest.raises(RuntimeError):
            call(0.5)
