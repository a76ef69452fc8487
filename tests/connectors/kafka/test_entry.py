import itertools
import random
from datetime import UTC, datetime, timedelta

import pytest

import nexcp_stream as nx
from nexcp_stream.connectors.kafka import store
from nexcp_stream.connectors.kafka.entry import (
    OVERDUE_SECONDS,
    REPLAY_SECONDS,
    SNAPSHOT_RATIO,
    Entry,
)
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from .support import split, stream

LOOP = Loop(nx.FullConformalRegressor(seed=0), Settings(target="y", id="id"), lambda _: None)


def load(transaction, loop=LOOP):
    return Entry.load(transaction, b"k", loop, allow_pickle=False)


@pytest.mark.parametrize("seed", range(3))
def test_saving_and_loading_at_any_moment_changes_nothing(transaction, seed):
    rng = random.Random(seed)
    features, labels = split(stream(600, seed=seed))
    steps = [(record, False) for _, record in features] + [(record, True) for _, record in labels]
    steps.sort(key=lambda step: step[0]["id"] + rng.uniform(0, 30))
    unbroken, entry = LOOP.series("k"), load(transaction)
    for row, (record, label) in enumerate(steps, 1):
        assert entry.step(record, label) == unbroken.step(record, row, label=label)
        if rng.random() < 0.05:
            with pytest.raises(TypeError):
                entry.step({**record, "y": "bad"}, label)
        if rng.random() < 0.2:
            entry.save(transaction, b"k", hurry=row < 50 or rng.random() < 0.3)
            entry = load(transaction) if rng.random() < 0.5 else entry


def test_a_record_at_a_time_costs_far_less_than_a_snapshot_each(transaction):
    entry, written = load(transaction), []
    for _, record in stream(2000):
        entry.step(record, False)
        written.append(entry.save(transaction, b"k", hurry=False))
        assert entry.journal_size <= entry.snapshot_size / SNAPSHOT_RATIO + 1
    assert sum(written[1500:]) / 500 < entry.snapshot_size / 10


@pytest.mark.parametrize(("hurry", "limit"), [(False, REPLAY_SECONDS), (True, OVERDUE_SECONDS)])
def test_a_journal_that_would_be_slow_to_play_is_replaced(transaction, monkeypatch, hurry, limit):
    entry, records = load(transaction), [record for _, record in stream(1450)]
    for record in records[:1400]:
        entry.step(record, False)
    entry.save(transaction, b"k", hurry=False)
    step, lengths = 1 / 16, []
    monkeypatch.setattr("time.perf_counter", itertools.count(0, step).__next__)
    for record in records[1400:]:
        entry.step(record, False)
        entry.save(transaction, b"k", hurry=hurry)
        lengths.append(entry.head.journal_pieces)
    assert limit - step <= max(lengths) * step <= limit


def test_record_that_json_would_change_gets_a_snapshot(transaction):
    model = nx.ConformalRegressor(half_life=timedelta(days=1))
    entry = load(transaction, Loop(model, Settings(target="y", time="at")))
    entry.step({"at": datetime(2020, 1, 1, tzinfo=UTC), "x": 1.0, "y": 1.0}, False)
    entry.save(transaction, b"k", hurry=True)
    assert entry.head == (1, 0, 1)


def test_journal_of_format_1_stays_readable(transaction):
    lines = b'[[false,{"id":1,"x":2.0}],[false,{"id":2,"x":3.0}]]\n[[true,{"id":1,"y":4.0}]]\n'
    store.append(transaction, b"k", store.EMPTY, lines, 3)
    [outcome] = load(transaction).step({"id": 2, "y": 6.0}, True)
    assert (outcome.id, outcome.row) == (2, 4)
