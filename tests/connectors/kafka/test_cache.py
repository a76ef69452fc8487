"""Which keys stay in memory, and how much of it they may take."""

import gc
import logging
import random
import sys
import weakref
from collections import OrderedDict
from types import SimpleNamespace

import pytest

from nexcp_stream.connectors.kafka import memory
from nexcp_stream.connectors.kafka.cache import Cache
from nexcp_stream.connectors.kafka.entry import OVERHEAD, Entry
from nexcp_stream.connectors.kafka.figures import Figures
from nexcp_stream.connectors.kafka.store import Head, Summary

SIZE, KEYS, HELD = 2**20, 200, 100


@pytest.fixture(autouse=True)
def collector_as_in_a_worker():
    gc.freeze()
    gc.disable()
    yield
    gc.enable()
    gc.unfreeze()


class Stored:
    """A shelf that has every key, all of one size."""

    partition, summary = 0, Summary(keys=KEYS)

    def load(self, key, now):
        return Entry(None, Head(), 0, snapshot_size=SIZE - OVERHEAD)

    def save(self, key, entry, *, hurry):
        return 0

    def has_expired(self, seen, now):
        return False

    flush = settle = lambda self: None


def opened(budget):
    figures, shelf = Figures(), Stored()
    cache = Cache(budget, figures)
    cache.open({0: shelf})

    def misses(keys):
        before = figures.counts.cache_misses
        for turn, key in enumerate(keys, 1):
            cache.entry(shelf, b"%d" % key, 0)
            if turn % 70 == 0:
                cache.fit()
                cache.flush()
                cache.settle()
        return figures.counts.cache_misses - before

    return SimpleNamespace(cache=cache, figures=figures, misses=misses)


def lru_misses(keys):
    held, misses = OrderedDict(), 0
    for key in keys:
        misses += held.pop(key, None) is None
        held[key] = True
        if len(held) > HELD:
            held.popitem(last=False)
    return misses


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_cache_of_half_the_keys_in_rotation_serves_half_of_them(repeats):
    keys = [key for key in range(KEYS) for _ in range(repeats)]
    scene = opened(HELD * SIZE)
    scene.misses(keys)
    assert scene.misses(keys * 10) == 10 * (KEYS - HELD + 1)
    assert scene.figures.cached_keys == HELD
    assert lru_misses(keys * 10) == 10 * KEYS


ORDERS = {
    "few are busy": lambda rng: [int(rng.paretovariate(0.3)) for _ in range(8000)],
    "at random": lambda rng: rng.choices(range(KEYS), k=8000),
    "shuffled rounds": lambda rng: [k for _ in range(40) for k in rng.sample(range(KEYS), KEYS)],
    "a backlog": lambda _: [n % 50 + 50 * (n // 400 % 4) for n in range(8000)],
    "late labels": lambda _: [(n // 2 - 20 * (n % 2)) % KEYS for n in range(8000)],
    "new busy keys": lambda _: [*range(1000, 3000), *[n % 80 for n in range(6000)]],
    "keys come and go": lambda rng: [n // 20 + rng.randrange(60) for n in range(8000)],
}


@pytest.mark.parametrize("order", ORDERS)
def test_no_other_order_costs_much_more_than_evicting_the_most_idle_key(order):
    keys = ORDERS[order](random.Random(0))
    assert opened(HELD * SIZE).misses(keys) < lru_misses(keys) + 0.04 * len(keys)


def test_a_cache_that_is_too_small_says_so_once(caplog):
    with caplog.at_level(logging.WARNING):
        opened(KEYS * SIZE).misses([*range(KEYS)] * 30)
        assert not caplog.messages
        opened(HELD * SIZE).misses([*range(KEYS)] * 30)
    [message] = caplog.messages
    assert "holds 100 of 200 keys" in message
    assert message.endswith("set --cache-mb to 250")


@pytest.mark.parametrize(("others", "factor", "held"), [(400, 1, 200), (400, 4, 70), (900, 1, 40)])
def test_by_default_it_grows_until_the_process_has_its_allowance(monkeypatch, others, factor, held):
    """The process never gives memory back, not even after a rebalance."""

    def in_use():
        return (others + factor * min(scene.figures.counts.cache_misses, held)) * SIZE

    monkeypatch.setattr(memory, "allowance", lambda: 640 * SIZE)
    monkeypatch.setattr(memory, "in_use", in_use)
    scene = opened(None)
    for _ in range(2):
        scene.cache.fit()
        scene.misses([*range(KEYS)] * 3)
        assert scene.figures.cached_keys == held
        scene.cache.open(scene.cache.shelves)


def test_it_shrinks_while_the_process_goes_on_growing(monkeypatch):
    used, held = 0, []
    monkeypatch.setattr(memory, "allowance", lambda: 640 * SIZE)
    monkeypatch.setattr(memory, "in_use", lambda: used * SIZE)
    scene = opened(None)
    for used in 600, 650, 660, 700, 700, 750, 600:  # noqa: B007
        scene.misses([*range(KEYS)] * 2)
        held.append(scene.figures.cached_keys)
    assert held == [200, 200, 200, 181, 181, 164, 200]


def test_evicted_models_that_refer_to_themselves_are_freed(monkeypatch):
    alive, load = weakref.WeakSet(), Stored.load

    def with_a_cycle(shelf, key, now):
        entry = load(shelf, key, now)
        entry.series = series = Stored()
        series.parts = [[series], [series], [series]]
        alive.add(series)
        return entry

    monkeypatch.setattr(Stored, "load", with_a_cycle)
    scene = opened(HELD * SIZE)
    scene.misses([*range(KEYS)] * 7)
    assert HELD <= len(alive) < 2.5 * HELD < scene.figures.counts.cache_misses / 3


GB = 2**30


@pytest.mark.parametrize(
    ("groups", "files", "allowed"),
    [
        (None, {}, 4 * GB),
        ("0::/", {"memory.max": "max"}, 4 * GB),
        ("0::/", {"memory.max": GB}, 0.6 * GB),
        ("0::/a/b", {"a/b/memory.max": 8 * GB, "a/memory.high": 2 * GB}, 1.2 * GB),
        ("4:cpu,memory:/docker/x\n0::/", {"memory/memory.limit_in_bytes": GB}, 0.6 * GB),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 4 * GB),
    ],
)
def test_the_allowance_follows_a_containers_limit(tmp_path, monkeypatch, groups, files, allowed):
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 16, "SC_PAGE_SIZE": GB}.get)
    texts = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.allowance(tmp_path) == int(allowed)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only the peak is known")
def test_memory_in_use_rises_with_what_is_held():
    before = memory.in_use()
    held = b"x" * (64 * SIZE)
    assert 0.9 * len(held) < memory.in_use() - before < 1.5 * len(held)
