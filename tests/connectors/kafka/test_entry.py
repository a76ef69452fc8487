import itertools
import random
from datetime import UTC, datetime, timedelta

import pytest

import nexcp_stream as nx
from nexcp_stream.connectors.kafka import store
from nexcp_stream.connectors.kafka.entry import (
    OVERDUE_SECONDS,
    REPLAY_SECONDS,
    SHORT_JOURNAL,
    SNAPSHOT_RATIO,
    Entry,
)
from nexcp_stream.connectors.kafka.errors import WorkerError
from nexcp_stream.connectors.kafka.recipe import Recipes
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import KEPT, Settings

from .support import split, stream


def loop_of(model=None, **settings):
    model = model or nx.FullConformalRegressor(seed=0)
    return Loop(model, Settings(**{"target": "y", "id": "id", **settings}), lambda _: None)


def recipe_of(model=None, after=None, **settings):
    return Recipes(loop_of(model, **settings), None, False).under(after and after.stamp)


RECIPE = recipe_of()


def load(transaction, recipe=RECIPE):
    return Entry.load(transaction, b"k", store.read_head(transaction, b"k"), recipe)


@pytest.mark.parametrize("seed", range(3))
def test_saving_and_loading_at_any_moment_changes_nothing(transaction, seed):
    rng = random.Random(seed)
    features, labels = split(stream(300, seed=seed))
    steps = [(record, False) for _, record in features] + [(record, True) for _, record in labels]
    steps.sort(key=lambda step: step[0]["id"] + rng.uniform(0, 30))
    unbroken, entry = loop_of().series("k"), load(transaction)
    for row, (record, label) in enumerate(steps, 1):
        unbroken.expire_early_labels(row, 20)
        assert entry.step((label, record, row, 20)) == unbroken.step(record, row, label=label)
        if rng.random() < 0.05:
            with pytest.raises(TypeError):
                entry.step((label, {**record, "y": "bad"}, row, 20))
        if rng.random() < 0.2:
            entry.save(transaction, b"k", hurry=row < 50 or rng.random() < 0.3)
            entry = load(transaction) if rng.random() < 0.5 else entry
    assert entry.series.counts() == unbroken.counts()
    assert unbroken.counts()["unknown_labels"] > 0


def test_a_record_at_a_time_costs_far_less_than_a_snapshot_each(transaction):
    entry, written = load(transaction), []
    for _, record in stream(2000):
        entry.step((False, record))
        written.append(entry.save(transaction, b"k", hurry=False))
        assert entry.journal_size <= max(entry.snapshot_size / SNAPSHOT_RATIO, SHORT_JOURNAL) + 1
    assert sum(written[1500:]) / 500 < entry.snapshot_size / 10


@pytest.mark.parametrize(("hurry", "limit"), [(False, REPLAY_SECONDS), (True, OVERDUE_SECONDS)])
def test_a_journal_that_would_be_slow_to_play_is_replaced(transaction, monkeypatch, hurry, limit):
    entry, records = load(transaction), [record for _, record in stream(1450)]
    for record in records[:1400]:
        entry.step((False, record))
    entry.save(transaction, b"k", hurry=False)
    step, lengths = 1 / 16, []
    monkeypatch.setattr("time.perf_counter", itertools.count(0, step).__next__)
    for record in records[1400:]:
        entry.step((False, record))
        entry.save(transaction, b"k", hurry=hurry)
        lengths.append(store.read_body(transaction, b"k", entry.head)[1].count(b"\n"))
    assert limit - step <= max(lengths) * step <= limit


def test_record_that_json_would_change_gets_a_snapshot(transaction):
    model = nx.ConformalRegressor(half_life=timedelta(days=1))
    entry = load(transaction, recipe_of(model, id=None, time="at"))
    entry.from_json = False
    entry.step((False, {"at": datetime(2020, 1, 1, tzinfo=UTC), "x": 1.0, "y": 1.0}))
    entry.save(transaction, b"k", hurry=True)
    assert entry.head == store.Head(1, 0, 1)


def test_journal_of_format_1_stays_readable(transaction):
    lines = b'[[false,{"id":1,"x":2.0}],[false,{"id":2,"x":3.0}]]\n[[true,{"id":1,"y":4.0}]]\n'
    transaction.set_bytes(b"j0:k", lines, b"")
    transaction.set_bytes(b"h:k", store.COUNTS.pack(0, 1, 3), b"")
    [outcome] = load(transaction).step((True, {"id": 2, "y": 6.0}))
    assert (outcome.id, outcome.row) == (2, 4)


def test_a_journal_is_played_under_the_options_that_it_was_written_under(transaction):
    def bounded(end, after=None, **settings):
        return recipe_of(nx.FullConformalRegressor(seed=0, y_range=(-end, end)), after, **settings)

    first = bounded(1, max_pending=1, levels=[0.5])
    entry = load(transaction, first)
    for id in 1, 2:
        entry.step((False, {"id": id, "x": 1.0}))
    entry.save(transaction, b"k", hurry=False)
    assert entry.head.snapshot_pieces == 0

    second = bounded(2, first)
    for id in 3, 4:  # The second turn finds what the first has saved.
        entry = load(transaction, second)
        assert entry.step((False, {"id": id, "x": 1.0}))[0].interval.upper == 2
        entry.save(transaction, b"k", hurry=True)
    entry = load(transaction, second)
    assert entry.step((True, {"id": 1, "y": 0.0})) == ()
    [outcome] = entry.step((True, {"id": 2, "y": 0.0}))
    assert (outcome.interval.upper, list(outcome.levels)) == (1, [0.5])
    assert entry.step((True, {"id": 3, "y": 0.0}))[0].interval.upper == 2
    assert bounded(1, second, max_pending=1, levels=[0.5]).era == first.era != second.era


def test_a_journal_is_learned_whole_after_a_change_of_the_kept_fields(transaction):
    first, unbroken = recipe_of(keep=["x0", "x1"]), loop_of().series("k")
    entry, (*records, last) = load(transaction, first), (record for _, record in stream(4))
    for record in records:
        entry.step((False, {**record, KEPT: [record["x0"], record["x1"]]}))
        unbroken.step(record, 0)
    entry.save(transaction, b"k", hurry=True)
    entry = load(transaction, recipe_of(after=first, keep=["x0"]))
    assert entry.step((False, last))[0].interval == unbroken.step(last, 0)[0].interval


def test_other_settings_are_refused():
    with pytest.raises(WorkerError, match="lags was 0 and is now 2"):
        recipe_of(after=RECIPE, lags=2)
