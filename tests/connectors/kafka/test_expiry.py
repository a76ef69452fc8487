"""Idle keys leave by the messages' own timestamps, so that a replay gives the same results."""

import itertools
import math
import random
from types import SimpleNamespace

import orjson
import pytest
from quixstreams.state.rocksdb import RocksDBStorePartition

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.connectors.kafka import shelf as shelf_module
from nexcp_stream.connectors.kafka.cache import Cache
from nexcp_stream.connectors.kafka.figures import Figures
from nexcp_stream.connectors.kafka.history import History
from nexcp_stream.connectors.kafka.recipe import Recipes
from nexcp_stream.connectors.kafka.shelf import Shelf
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings

from .support import by_key, on_broker, split, stream

RECIPE = Recipes(Loop(nx.ConformalRegressor(), Settings(target="y")), None, False).under(None)


class Partition:
    """One partition of a store on disk, with a cache in front of it."""

    def __init__(self, rocksdb, budget, ttl, recipe=RECIPE):
        self._recipe = recipe
        self._rocksdb, self._open, self._ttl = rocksdb, rocksdb.begin(), ttl
        self.figures = Figures()
        self.cache = Cache(budget, self.figures)
        self.restart()

    def transaction(self, _):
        return self._open

    def scan(self, _, start, stop):
        return self._rocksdb.iter_items(start, stop)

    def restart(self):
        self.shelf = Shelf(self, 0, self._recipe, self._ttl, self.figures)
        self.cache.open({0: self.shelf})

    def take(self, key, timestamp):
        """Return the record's number within its key."""
        return self.predict(key, timestamp).row

    def predict(self, key, timestamp):
        now = self.shelf.observe(timestamp, key)
        entry = self.cache.entry(self.shelf, key, now)
        entry.seen = now
        return entry.step((False, {"x": 1.0}))[0]

    def commit(self):
        self.cache.flush()
        self._open.flush()
        self._open = self._rocksdb.begin()
        self.cache.settle()

    def keys(self):
        return {name.partition(b":")[2] for name, _ in self.scan(0, b"", b"\xff")} - {b""}


@pytest.fixture
def rocksdb(tmp_path):
    with RocksDBStorePartition(str(tmp_path / "store")) as opened:
        yield opened


def clock_after(messages, ttl):
    """Return the clock by its definition, from all keys and timestamps so far."""
    clock, run = 0, []
    for (last, before), (key, timestamp) in itertools.pairwise(messages):
        run = run or [before]
        agreed = min(before, timestamp)
        if key != last or agreed - clock <= ttl or agreed - run[0] >= ttl:
            clock = max(clock, agreed)
        run = run if key == last and abs(timestamp - before) <= ttl else []
    return clock


@pytest.mark.parametrize(("seed", "budget"), [(0, 1), (1, 30_000), (2, 10**8)])
def test_commits_sweeps_and_restarts_never_change_a_result(rocksdb, monkeypatch, seed, budget):
    monkeypatch.setattr(shelf_module, "SWEEP", 3)
    rng, partition = random.Random(seed), Partition(rocksdb, budget, ttl=100)
    seen, rows, restarted = {}, {}, 0
    sent = []
    for number in range(600):
        key, timestamp = b"%d" % int(rng.expovariate(0.2)), 1000 + 5 * number + rng.randint(-80, 80)
        sent.append((key, timestamp))
        now = max(clock := clock_after(sent, 100), timestamp)
        if now - seen.get(key, now) > 100:
            rows[key], restarted = 0, restarted + 1
        seen[key], rows[key] = now, rows.get(key, 0) + 1
        assert partition.take(key, timestamp) == rows[key]
        if rng.random() < 0.3:
            partition.cache.sweep()
        if rng.random() < 0.05:
            partition.commit()
            if rng.random() < 0.3:
                partition.restart()
    partition.commit()
    while partition.shelf.is_due:
        partition.cache.sweep()
        partition.commit()
    alive = {key for key, at in seen.items() if clock - at <= 100}
    assert partition.keys() == alive != set(seen)
    assert partition.figures.cached_keys <= partition.figures.keys == len(alive)
    assert restarted > 20


def test_one_wrong_timestamp_expires_no_other_key(rocksdb):
    partition = Partition(rocksdb, 10**8, ttl=100)
    messages = [(b"a", 1000), (b"b", 10**15), (b"a", 1001), (b"b", 1002), (b"a", 0), (b"a", 1003)]
    assert [partition.take(*each) for each in messages] == [1, 1, 2, 2, 3, 4]
    partition.take(b"a", 2000)
    assert partition.take(b"b", 2000) == 1


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(
    ("leaps", "clock"),
    [
        ([(b"b", 1101), (b"b", 1101)], 1101),
        ([(b"b", 1200), (b"b", 1201), (b"b", 1299), (b"b", 1300)], 1001),
        ([(b"b", 1200), (b"b", 1250), (b"b", 1300), (b"b", 1301)], 1300),
        ([(b"b", 1200), (b"c", 1201)], 1200),
        ([(b"b", 1200), (b"b", 9000), (b"b", 9001)], 1001),
        ([(b"b", 1200), (b"b", 1290), (b"a", 1001), (b"b", 1300), (b"b", 1310)], 1001),
    ],
    ids=["no leap", "too short", "goes on", "second key", "leaps again", "contradicted"],
)
def test_a_leap_counts_once_it_is_confirmed(rocksdb, merged, leaps, clock):
    partition = Partition(rocksdb, 10**8, ttl=100)
    for key, timestamp in [(b"a", 900), (b"b", 950), (b"b", 1001), (b"b", 1001), *leaps]:
        if merged:
            partition.shelf.observe_merged(timestamp, key, "in", ["in"])
        else:
            partition.shelf.observe(timestamp, key)
        partition.commit()
        partition.restart()
    assert partition.shelf.summary.clock == clock


@on_broker
def test_one_key_that_is_stamped_far_ahead_expires_no_other(scene):
    events, start = scene.topic("in", 1), scene.started - 7_200_000
    turns = [*zip("abcabc", range(6), strict=True), ("c", 55), ("c", 56), ("a", 7), ("b", 8)]
    turns += [("c", 60), ("b", 61), ("a", 62)]
    messages = [(key, {"id": at, "x": 1.0, "y": 1.0}, start + 60_000 * at) for key, at in turns]
    scene.client.send(events, messages)
    worker = scene.worker("--input", events, "--key-ttl", "30m")
    worker.until(lambda: "Idle keys that have expired: " in worker.log, "the line on expiries")
    results = scene.finish(worker, len(turns))
    rows = [[each["row"] for each in results if each["key"] == key] for key in "ab"]
    assert rows == [[1, 2, 3, 1]] * 2


@pytest.mark.parametrize("swept", [False, True])
def test_an_expired_key_does_not_go_back_to_its_history(rocksdb, swept):
    loop = Loop(nx.ConformalRegressor(), Settings(target="y"))
    series = loop.series("a")
    for row in range(50):
        series.step({"x": 1.0, "y": float(row % 3)}, row)
    snapshots = dict.fromkeys("ab", storage.dumps(series._state()))
    recipe = Recipes(loop, History("", loop.describe(), snapshots, False), False).under(None)
    partition = Partition(rocksdb, 10**8, 100, recipe)
    assert partition.predict(b"a", 1000).interval.width < 10
    for key, timestamp in (b"other", 1001), (b"other", 2000), (b"third", 2000):
        partition.take(key, timestamp)
    if swept:
        partition.commit()
        partition.cache.sweep()
    for _ in range(2):  # The second time, the key has a journal and no snapshot.
        assert partition.predict(b"a", 2000).interval.width == math.inf
        partition.commit()
        partition.restart()
    assert partition.predict(b"b", 2000).interval.width < 10


def test_a_merged_clock_follows_the_slowest_source_until_that_stays_silent(rocksdb, monkeypatch):
    monkeypatch.setattr(shelf_module, "time", SimpleNamespace(monotonic=lambda: seconds))
    seconds, keys = 0, itertools.cycle([b"p", b"q", b"r"])
    partition = Partition(rocksdb, 10**8, ttl=100)

    def clocks(source, *timestamps):
        return [
            partition.shelf.observe_merged(each, next(keys), source, "abc") for each in timestamps
        ]

    assert clocks("a", 1000, 9000, 9000) + clocks("b", 1000, 1001) == [0] * 5
    assert clocks("c", 1500, 1500) + clocks(None, 9000, 9000) == [0, 1000, 1000, 1000]
    partition.commit()
    partition.restart()
    seconds += 10**6  # While all are silent, none is given up.
    assert clocks("a", 9000) == [1000]
    for _ in range(15):
        assert partition.shelf.summary.clock == 1000
        seconds += 60
        clocks("a", 9000)
    assert partition.shelf.summary.clock == 9000


@on_broker
def test_a_partition_that_is_read_ahead_expires_no_busy_key_or_early_label(scene):
    events, labels, outcomes = scene.topic("in", 2), scene.topic("labels", 2), scene.topic("seen")
    producer, (features, targets) = scene.client.producer(), split(stream(8))

    def send(topic, partition, key, record, minute):
        when = scene.started + 60_000 * (minute - 100)
        producer.produce(topic, orjson.dumps(record), key, partition, timestamp=when)
        producer.flush()

    # The keys "a" and "b" come from different partitions, and are merged into the same one.
    options = "--input", events, "--labels", labels, "--outcomes", outcomes, "--key-ttl", "10m"
    worker, reader = scene.worker(*options), scene.reader()
    turns = [("a", 0, 0), ("b", 1, 0), ("a", 0, 9), ("a", 0, 18), ("a", 0, 27), ("b", 1, 1)]
    for count, (key, partition, minute) in enumerate(turns):
        send(events, partition, key, features[count][1], minute)
        if count == 1:  # The labels of "b" are ahead of its records.
            send(labels, 0, "b", targets[5][1], 2)
            send(labels, 0, "b", targets[6][1], 20)
        worker.fill(reader, count + 1)
    last = by_key(scene.finish(worker, len(turns)))["b"][-1]
    assert last["y"] == targets[5][1]["y"]
    changelog = next(each for each in scene.client.topics() if is_models(each, scene.group))
    assert len({m.partition() for m in scene.client.read(changelog) if m.key()[:2] == b"h:"}) == 1


def is_models(topic, group):
    return topic.startswith(f"changelog__{group}--") and topic.endswith("--nexcp")


@on_broker
def test_an_idle_key_leaves_the_changelog_and_a_replay_agrees(scene):
    events, day = scene.topic("in", 1, **{"retention.ms": "-1"}), 86_400_000
    output = scene.topic("out", 1, **{"retention.ms": "-1"})
    changelog = f"changelog__{scene.group}--{events}--nexcp"
    records = [record for _, record in stream(200)]
    keys = ["idle"] * 60 + ["back"] * 20 + ["busy"] * 100 + ["back"] * 20
    messages = [
        (key, record, scene.started - (200 - number) * day // 10)
        for number, (key, record) in enumerate(zip(keys, records, strict=True))
    ]
    # Of two early labels of a key that stays busy, the first waits for over five days.
    for at, id in (85, 170), (160, 175):
        messages[at] = ("busy", {"id": id, "y": 0.5}, messages[at][2])
        del records[id]["y"]
    options = "--input", events, "--output", output, "--key-ttl", "5d"
    scene.client.send(events, messages[:100])
    worker = scene.worker(*options)
    worker.fill(scene.reader(output), 99)
    assert {b"h:idle", b"s0:idle"} <= {each.key() for each in scene.client.read(changelog)}
    scene.client.send(events, messages[100:])

    def stored():
        latest = {each.key(): each.value() for each in scene.client.read(changelog)}
        return {name for name, value in latest.items() if value is not None}

    worker.until(lambda: not any(b"idle" in name for name in stored()), "the deletion", 0.2)
    results = scene.finish(worker, 198, output)
    assert [each["row"] for each in results if each["key"] == "back"] == [*range(1, 21)] * 2
    assert [each["y"] for each in results if each["id"] in (170, 175)] == [None, 0.5]

    again = scene.topic("again", 1, **{"retention.ms": "-1"})
    replay = scene.worker(*options, "--group", again, "--output", again, "--cache-mb", 0.01)
    assert by_key(scene.finish(replay, 198, again)) == by_key(results)
