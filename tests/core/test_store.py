import inspect
import math
import pickle

import numpy as np
import pytest

from nexcp_stream import ResidualStore
from nexcp_stream.core.store import Scores
from tests import definitions

LEVELS = [0.01, 0.3, 0.4, 0.5, 0.8, 0.9, 0.97]


def filled(scores, **settings):
    store = ResidualStore(**settings)
    for score in scores:
        store.add(score)
    return store


def assert_is_the_definition(store, scores, scales):
    kept = len(store)
    scores, weights = scores[-kept:], scales[-kept:] * definitions.geometric(kept, store.decay)
    for level in LEVELS:
        assert store.quantile(level) == definitions.quantile(scores, weights, level)
    for score in [scores[0], scores[-1], 0.123, -99, 99]:
        expected = definitions.p_value(scores, weights, score)
        assert store.p_value(score) == pytest.approx(expected, rel=1e-11)
    expected = (weights.sum() + 1) ** 2 / (weights @ weights + 1)
    assert store.effective_size == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("decay", "window", "kept"),
    [
        (0.99, None, 1374),
        (0.5, None, 19),
        (0.999, None, 13808),
        (0.9, 7, 7),
        (0.99, 100_000, 100_000),
        (1, 300, 300),
        (1, None, 210_000),
    ],
)
@pytest.mark.slow
def test_equals_the_definition_on_a_long_stream_with_ties(decay, window, kept):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=210_000).round(2)
    scales = np.where(rng.random(len(scores)) < 0.8, 1, rng.choice([0, 0.1, 0.7], len(scores)))
    store = ResidualStore(decay, window)
    for n, (score, scale) in enumerate(zip(scores.tolist(), scales.tolist(), strict=True), 1):
        store.add(score, scale)
        if n < 50 or n % 14_999 == 0:
            assert_is_the_definition(store, scores[:n], scales[:n])
    assert len(store) == kept
    store._check()


@pytest.mark.parametrize("seed", range(12))
def test_keeps_its_invariants_while_it_grows_and_shrinks(seed):
    rng = np.random.default_rng(seed)
    store = Scores(0.5, None, True, seed % 2)  # Under event time, a pause evicts many at once.
    for _ in range(30):
        trend, grain = rng.choice([-1, 0, 1]), rng.choice([0, 3])
        for step in range(rng.integers(1, 600)):
            score = round(trend * step + rng.normal(), grain)
            store.add(score, rng.choice([0, 1, 1, 1]), rng.choice([0, 0.001, 0.01, -0.1]))
        store._check()
        store.add(0.0, 1.0, rng.choice([1, 10, 19, 1e9]))
        store._check()


@pytest.mark.parametrize(
    ("count", "level", "expected"), [(9, 0.9, 9), (99, 0.9, 90), (5, 0.95, math.inf)]
)
def test_rounding_moves_no_rank(count, level, expected):
    assert filled(range(1, count + 1), decay=1).quantile(level) == expected


def test_every_exact_rank_is_met():
    store = filled(range(1, 1000), decay=1)
    assert [store.quantile(rank / 1000) for rank in range(1, 1000)] == list(range(1, 1000))


def test_empty():
    store = ResidualStore()
    assert (store.quantile(0.1), store.p_value(3), store.effective_size) == (math.inf, 1, 1)


@pytest.mark.parametrize(("step", "median"), [(0, 0), (1, 500_000), (-1, -499_999)])
@pytest.mark.slow
def test_a_million_equal_rising_or_falling_scores_leave_the_tree_balanced(step, median):
    store = filled((float(step * n) for n in range(1_000_000)), decay=1)
    assert store.quantile(0.5) == median
    store._check()


def test_the_stored_mass_never_passes_the_decay():
    store = filled(np.random.default_rng(0).random(200_000).tolist(), decay=0.5)
    assert store.quantile(0.4) < 1
    assert store.quantile(0.9) == math.inf


@pytest.mark.parametrize("decay", [1e-320, 1e-30, 1e-7])
def test_a_tiny_decay_leaves_nothing(decay):
    store = filled(range(100), decay=decay, window=50)
    assert store.quantile(0.5) == math.inf
    store._check()


def test_a_pickled_store_continues_bit_for_bit():
    scores = np.random.default_rng(0).normal(size=9000).tolist()
    store = filled(scores[:5000])
    copy = pickle.loads(pickle.dumps(store))
    for score in scores[5000:]:
        assert (copy.p_value(score), copy.quantile(0.9)) == (
            store.p_value(score),
            store.quantile(0.9),
        )
        store.add(score)
        copy.add(score)


@pytest.mark.parametrize(
    ("call", "error", "named"),
    [
        (lambda store: store.add(math.nan), ValueError, "score"),
        (lambda store: store.add("3"), TypeError, "score"),
        (lambda store: store.add(None), TypeError, "score"),
        (lambda store: store.add(1, 1.5), ValueError, "weight"),
        (lambda store: store.add(1, math.nan), ValueError, "weight"),
        (lambda store: store.quantile(90), ValueError, "level"),
        (lambda store: store.quantile(math.nan), ValueError, "level"),
        (lambda store: store.p_value(math.nan), ValueError, "score"),
        (lambda _: ResidualStore(0), ValueError, "decay"),
        (lambda _: ResidualStore(1.01), ValueError, "decay"),
        (lambda _: ResidualStore(window=0), ValueError, "window"),
        (lambda _: ResidualStore(window=2.5), TypeError, "window"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, error, named):
    store = filled(range(30))
    before = store._state()
    with pytest.raises(error, match=named):
        call(store)
    assert store._state() == before


@pytest.mark.parametrize("asked_from", [0, 5, 30])
@pytest.mark.parametrize(("decay", "window"), [(0.9, None), (0.6, 4), (1, 12)])
@pytest.mark.parametrize("folded", [False, True])
def test_scores_equal_the_definition_whenever_their_tree_is_built(
    folded, decay, window, asked_from
):
    errors, store = (
        np.random.default_rng(0).normal(size=200).round(1),
        Scores(decay, window, False, folded),
    )
    for n, error in enumerate(errors.tolist(), 1):
        store.add(error)
        kept, weights = errors[n - len(store) : n], definitions.geometric(len(store), decay)
        ranked, sample = np.abs(kept) if folded else kept, store.sample()
        for level in LEVELS if n > asked_from else ():
            assert store.upper(level) == definitions.quantile(ranked, weights, level)
            assert store.lower(level) == -definitions.quantile(-ranked, weights, level)
            assert sample.upper(level) == definitions.quantile(kept, weights, level)
    store._check()


def test_inspect_reads_its_signature():
    defaults = {name: p.default for name, p in inspect.signature(ResidualStore).parameters.items()}
    assert repr(ResidualStore(**defaults)) == repr(ResidualStore())
    assert list(defaults) == ["decay", "window"]
