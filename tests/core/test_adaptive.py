"""The adaptive kernel's parts against their definitions.

Compiled, the parts cannot be called from Python. So their sources are run as they are, and the
first test shows that the compiled kernel gives the same results.
"""

import ast
import importlib
import re
import shutil
import sys
from array import array

import numpy as np
import pytest

from benchmarks import ablation
from nexcp_stream.core.adaptive.method import Adaptive


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Import a module of the core from its source."""
    folder = tmp_path_factory.mktemp("sources")
    ignored = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ablation.PACKAGE, folder / "sources", ignore=ignored)
    for package in "sources", "sources/checkpoint":
        (folder / package / "__init__.py").write_text("")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        with pytest.warns(RuntimeWarning, match="not compiled"):
            importlib.import_module("sources.core.adaptive.method")
    yield lambda name: importlib.import_module(f"sources.core.{name}")
    for name in [name for name in sys.modules if name.partition(".")[0] == "sources"]:
        del sys.modules[name]


def pointer(values):
    return memoryview(array("d", values))


@pytest.mark.slow
@pytest.mark.parametrize("side", ["both", "upper"])
def test_the_compiled_kernel_equals_its_source(source, side):
    rng = np.random.default_rng(0)
    compiled, plain = Adaptive(0.5, side), source("adaptive.method").Adaptive(0.5, side)
    for step in range(280):
        x = {name: rng.normal() for name in range(1 + step // 100)}
        y = 0.0 if step < 40 else float(np.sin(step) + rng.standard_t(2))
        level, w = float(rng.choice([0.3, 0.5, 0.9])), float(rng.choice([0, 0.5, 1, 1]))
        steps = 3 if step % 70 == 69 else 1
        if step % 90 == 89:
            x[0] = None
        found = []
        for kernel in (compiled, plain):
            basis = kernel.issue(x, 0.0, steps, -1.0)
            found.append([*kernel.interval(basis, level), *basis])
            kernel.learn(x, y, w, basis, steps)
        # Python's `x ** 2` and C's can differ in the last bit.
        np.testing.assert_allclose(*found, rtol=1e-9, atol=1e-9)


def test_average_is_the_decayed_weighted_mean(source):
    values, weights = np.random.default_rng(0).random((2, 50))
    average = source("adaptive.average").Average(0.9)
    for value, weight in zip(values, weights, strict=True):
        average.add(value, weight)
    expected = np.average(values, weights=weights * 0.9 ** np.arange(49, -1, -1))
    assert average.value == pytest.approx(expected, rel=1e-12)


def test_descent_keeps_the_normal_equations_and_follows_their_solution(source):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(2000, 4)) * [1, 1e6, 1e-6, 1], rng.random(2000)
    X[:500, 3] = 0  # This column joins late.
    y = X @ [1, 2e-6, 3e6, 4] + rng.normal(size=2000)
    fit = source("adaptive.tracking_fit").TrackingFit(0.99, 0.0, 3)
    for step in range(2000):
        size = 3 if step < 500 else 4
        fit.widen(size)
        fit.learn(pointer(X[step]), size, y[step], weights[step])
    state = fit.state()
    weighted = X.T * weights * 0.99 ** np.arange(1999, -1, -1)
    products, coefficients = weighted @ X, np.array(state["coefficients"])
    np.testing.assert_allclose(np.reshape(state["products"], (4, 4)), products, rtol=1e-9)
    np.testing.assert_allclose(state["slopes"], weighted @ (y - X @ coefficients), rtol=1e-6)
    # One sweep leaves a small part of the latest row's pull, which is itself about 1%.
    np.testing.assert_allclose(coefficients, np.linalg.solve(products, weighted @ y), rtol=5e-3)


def test_descent_starts_again_rather_than_overflow(source):
    fit = source("adaptive.tracking_fit").TrackingFit(0.99, 0.0, 1)
    fit.learn(pointer([1e100]), 1, 1.0, 1e200)
    for _ in range(200):
        fit.learn(pointer([1.0]), 1, 2.0, 1.0)
    assert fit.predict(pointer([1.0]), 1) == pytest.approx(2, rel=0.01)


def test_the_recursive_fit_is_ridge_regression(source):
    module, rng = source("adaptive.recursive_fit"), np.random.default_rng(0)
    X, y, weights = rng.normal(size=(50, 4)), rng.normal(size=50), rng.random(50)
    X[:, 3] = X[:, 2]
    fit = module.RecursiveFit(4)
    for row, target, weight in zip(X, y, weights, strict=True):
        fit.learn(pointer(row), target, weight)
    weighted = X.T * weights
    expected = np.linalg.solve(weighted @ X + module.PENALTY * np.eye(4), weighted @ y)
    np.testing.assert_allclose([fit.predict(pointer(row)) for row in np.eye(4)], expected)


def test_the_season_finder_correlates_every_lag_across_gaps(source):
    rng = np.random.default_rng(0)
    surprises = np.tile(rng.normal(size=37), 25) + rng.normal(size=925)
    surprises[500:520] = 0
    finder = source("adaptive.seasons").Seasons(120, 1.0)
    for surprise in surprises[:500]:
        finder.learn(surprise)
    finder.skip(20)
    for surprise in surprises[520:]:
        finder.learn(surprise)
    expected = [surprises[lag:] @ surprises[:-lag] for lag in range(1, 121)]
    found = [finder.correlation(lag) * (surprises @ surprises) for lag in range(1, 121)]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    finder.review(4)
    assert finder.first == 37
    assert finder.second in (74, 111)


def test_a_wider_network_predicts_as_before_and_keeps_its_rows(source):
    rng, network = np.random.default_rng(0), source("adaptive.network").Network(0.95)
    for row in rng.normal(size=(30, 4)):
        network.learn(pointer(row), 4, row[1], 1.0)
    before, rows = list(network.predict(pointer(row))[:3]), network.state()["rows"]
    network.widen(8)
    assert list(network.predict(pointer([*row, 0, 0, 0, 0]))[:3]) == before
    wider = np.frombuffer(network.state()["rows"], np.uint8).reshape(30, 10)
    assert wider[:, [0, 1, 2, 3, 8, 9]].tobytes() == rows


@pytest.mark.parametrize("share", [0.3, 0.8, 0.95])
def test_an_experts_end_is_its_weighted_quantile(source, share):
    module = source("adaptive.blend")
    scores, weights = np.random.default_rng(0).random((2, 300))
    store = source("store.scores").Scores(0.99)
    for score, weight in zip(scores, weights * 1e-3, strict=True):
        store.add(float(score), float(weight))
    weights *= 0.99 ** np.arange(299, -1, -1)
    for side, sign in ((module.UPPER, 1), (module.LOWER, -1)):
        order = np.argsort(sign * scores)
        reached = np.cumsum(weights[order]) >= share * (weights.sum() + weights.mean())
        assert module._quantile(store, side, share) == scores[order][reached][0]


@pytest.mark.parametrize("part", ablation.PARTS)
def test_the_ablation_finds_each_part_in_the_source(part):
    path, edited = ablation.edited(part)
    source = (ablation.PACKAGE.parent / path).read_text(encoding="utf-8")
    # An edit that names something new, such as a constant that is gone, would switch off nothing.
    assert set(re.findall(r"[A-Z_]{3,}", edited)) <= set(re.findall(r"[A-Z_]{3,}", source))
    assert ast.dump(ast.parse(edited)) != ast.dump(ast.parse(source))
