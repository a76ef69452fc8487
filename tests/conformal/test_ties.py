"""Whole numbers and tied targets, in every distribution and at every level."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import nexcp_stream as nx
from nexcp_stream.core.ties import Ties
from tests import streams

RNG, ROWS = np.random.default_rng(0), 700
SOMETIMES = RNG.random(ROWS) < 0.3
# Each kind of target, and a value at which it ties.
TARGETS = {
    "counts": (RNG.poisson(0.3, ROWS), 0),
    "larger counts": (RNG.poisson(4, ROWS), 4),
    "packs of twelve": (12 * RNG.poisson(0.3, ROWS), 0),
    "halves": (RNG.poisson(0.8, ROWS) / 2, 0.5),
    "rain": (RNG.exponential(size=ROWS) * SOMETIMES, 0),
    "a tie in the middle": (7.1 + RNG.normal(size=ROWS) * SOMETIMES, 7.1),
}
METHODS = {
    "full": lambda: nx.FullConformalRegressor(seed=0),
    "jackknife": lambda: nx.JackknifePlusRegressor(seed=0),
    "prequential": nx.ConformalRegressor,
    "adaptive": nx.AdaptiveConformalRegressor,
}
X = RNG.normal(size=(ROWS, 1))


def rows_of(kind):
    return streams.rows(X, TARGETS[kind][0].astype(float))


@pytest.mark.parametrize("kind", TARGETS)
@pytest.mark.parametrize("method", METHODS)
def test_the_probabilities_on_both_sides_of_a_tie_are_right(method, kind):
    (ys, tie), model, found = TARGETS[kind], METHODS[method](), []
    for row, (x, y) in enumerate(rows_of(kind)):
        if row > 100 and row % 10 == 0:
            distribution = model.predict_distribution(x)
            found.append([distribution.cdf(tie - 1e-6), distribution.sf(tie)])
        model.learn_one(x, y)
    expected = [np.mean(ys < tie), np.mean(ys > tie)]
    assert np.mean(found, axis=0) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("kind", TARGETS)
def test_the_adaptive_method_holds_every_level(kind):
    model, levels, hits = nx.AdaptiveConformalRegressor(), np.array([0.2, 0.5, 0.8, 0.9, 0.98]), []
    for x, y in rows_of(kind):
        nest = [model.predict_interval(x, level) for level in levels]
        ends = [each.lower for each in nest[::-1]] + [each.upper for each in nest]
        assert ends == sorted(ends)
        hits.append([y in each for each in nest])
        model.learn_one(x, y)
    # Two standard errors. Ties can only add to the coverage.
    assert (np.mean(hits[100:], axis=0) > levels - 2 * np.sqrt(levels * (1 - levels) / 600)).all()


@pytest.mark.parametrize("kind", TARGETS)
@pytest.mark.parametrize("method", METHODS)
def test_a_distribution_stays_one_and_its_bounds_lose_no_target(method, kind):
    model, ys = streams.trained(METHODS[method](), rows_of(kind)[:300]), TARGETS[kind][0]
    distribution = pickle.loads(pickle.dumps(model.predict_distribution({0: 0.5})))
    shares = [distribution.cdf(y) for y in sorted([*ys, *np.linspace(-15, 30, 200)])]
    quantiles = [distribution.quantile(q) for q in np.linspace(0, 1, 101)]
    assert shares == sorted(shares)
    assert quantiles == sorted(quantiles)
    if ys.dtype.kind == "i":
        assert all(each % 1 == 0 for each in quantiles if math.isfinite(each))
    for level in 0.1, 0.5, 0.9:
        interval = distribution.interval(level)
        inside = ys[(interval.lower <= ys) & (ys <= interval.upper)]
        assert (distribution.quantile((1 - level) / 2) <= inside).all()
        assert (distribution.quantile((1 + level) / 2) >= inside).all()


@pytest.mark.parametrize("method", ["full", "jackknife", "prequential"])
def test_an_exact_methods_ends_do_not_depend_on_ties(method):
    ys = TARGETS["counts"][0]
    whole, moved = (streams.trained(METHODS[method](), streams.rows(X, ys + d)) for d in (0, 0.25))
    for ask in lambda m: m.predict_interval({}), lambda m: m.predict_distribution({}).interval(0.5):
        expected = ask(moved).lower - 0.25, ask(moved).upper - 0.25
        assert (ask(whole).lower, ask(whole).upper) == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_ties_are_learned_from_a_frame_and_are_stored(method, tmp_path):
    ys, by_frame = TARGETS["counts"][0], METHODS[method]()
    nx.run_frame(by_frame, pd.DataFrame({"x": X[:, 0], "y": ys}), target="y")
    nx.save(by_frame, tmp_path / "model")
    by_rows = streams.trained(METHODS[method](), [({"x": x[0]}, y) for x, y in rows_of("counts")])
    found = nx.load(tmp_path / "model").predict_distribution({"x": 0.0}).sf(0)
    assert found == by_rows.predict_distribution({"x": 0.0}).sf(0)
    assert found == pytest.approx(0.26, abs=0.1)


def test_a_young_key_in_a_pool_has_whole_numbers_too():
    model, found = nx.PerKey(nx.ConformalRegressor(), by="shop", pool=True), []
    for row, y in enumerate(np.random.default_rng(1).poisson(0.7, 2000).tolist()):
        if row % 20 > 10 and row > 400:
            found.append(model.predict_distribution({"shop": row // 20}).sf(0))
        model.learn_one({"shop": row // 20}, y)
    assert np.mean(found) == pytest.approx(1 - math.exp(-0.7), abs=0.05)


def ties_of(ys):
    ties = Ties()
    ties.add_many(np.asarray(ys, dtype=float))
    return ties


def test_whole_numbers_are_not_assumed_of_a_dry_spell_and_survive_one_fraction():
    assert not ties_of([0] * 500).are_whole()
    assert not ties_of([0.4, *[0] * 500, 1, 2, 3, 4]).are_whole()
    assert ties_of([0.4, *range(1, 201)]).are_whole()


def test_atoms_are_found_late_and_forgotten():
    noise, (rain, _) = np.random.default_rng(2).normal(size=2000), TARGETS["rain"]
    assert ties_of(noise).atoms() == ties_of([*rain, *noise]).atoms() == []
    assert ties_of([*noise, *rain]).atoms() == [(0, 0, pytest.approx(0.7, abs=0.07))]
