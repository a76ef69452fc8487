"""A Kafka worker against a trivial stateful Quix Streams step, on a broker that this starts.

It takes under five minutes, and needs Linux, Java and Maven. `--only latency` adds a table.
"""

import argparse
import contextlib
import itertools
import random
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import orjson

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.stream.loop import Loop
from nexcp_stream.stream.settings import Settings
from tools.broker import Broker
from tools.harness import Client, Process, Reader

from .timing import stream

Record = dict[str, float]

PARTITIONS = 4
MB = 2**20
WINDOW = 1400  # Records after which a model at the default decay has its full size.
CYCLE = 160  # So many more take a full-grown key through a whole journal and a new snapshot.

# It counts each key's records, and writes a result of the same shape as ours.
TRIVIAL = """
import sys
from quixstreams import Application

broker, source, target, state_dir, interval = sys.argv[1:]
app = Application(
    broker, consumer_group=target, state_dir=state_dir, processing_guarantee="exactly-once",
    auto_offset_reset="earliest", commit_interval=float(interval),
    consumer_poll_timeout=min(float(interval) / 4, 0.1),
)

def count(record, state):
    row = state.get("row", 0) + 1
    state.set("row", row)
    y = record["y"]
    return {"row": row, "y": y, "point": y, "lower": y, "upper": y, "key": "k", "id": None}

app.dataframe(app.topic(source)).apply(count, stateful=True).to_topic(app.topic(target))
app.run(collect=False)
"""


def records(count: int, features: int = 4) -> Iterator[Record]:
    return ({**x, "y": y} for x, y in itertools.islice(stream(features), count))


def in_turn(count: int, keys: int) -> Iterator[tuple[str, Record]]:
    """Keys in rotation, which is the worst order for a cache."""
    # A prime number of records comes round again, which is quicker than drawing new ones.
    supply = itertools.islice(itertools.cycle(records(100_003)), count)
    return ((f"k{n % keys}", record) for n, record in enumerate(supply))


class Speed(NamedTuple):
    """Records a second by the clock, and by the worker's processor time, and its peak memory."""

    rate: float
    processor_rate: float
    memory: int


class Bench:
    def __init__(self, client: Client, folder: Path) -> None:
        self.client = client
        self._folder = folder
        self._numbers = itertools.count()
        self._partitions: dict[str, int] = {}

    def topic(
        self, messages: Iterable[tuple[str, Record]] = (), partitions: int = PARTITIONS
    ) -> str:
        name = self.client.create(f"topic{next(self._numbers)}", partitions)
        self._partitions[name] = partitions
        self.client.send(name, messages)
        return name

    def start(
        self,
        contender: str,
        source: str,
        target: str,
        *options: object,
        interval: float = 1,
        state: str = "state",
    ) -> Process:
        """Start a worker whose group is named after its output."""
        broker, folder = self.client.address, self._folder / target / state
        if contender == "trivial":
            arguments = "-c", TRIVIAL, broker, source, target, folder, interval
        else:
            arguments = (
                *("-m", "nexcp_stream", "kafka", "--broker", broker, "--target", "y"),
                *("--input", source, "--output", target, "--group", target, "--state-dir", folder),
                *("--commit-interval", interval, *options),
            )
        return Process(arguments, self._folder / f"{target}.log")

    def written(self, topic: str) -> int:
        return self.client.written(topic, self._partitions[topic])

    def speed(self, worker: Process, target: str, count: int) -> Speed:
        """Measure from the first result to the last, so without the start-up, and stop the worker.

        The processor time runs until the last result is committed.
        """
        before = self.written(target)
        worker.until(lambda: self.written(target) > before, "the first result", 0.05)
        first, started, used = self.written(target), time.perf_counter(), worker.processor_time()
        for tenth in range(1, 11):  # Each wait has a time limit.
            goal = before + count * tenth // 10
            worker.until(lambda: self.written(target) >= goal, "more results", 0.05)  # noqa: B023
        done, seconds = self.written(target) - first, time.perf_counter() - started
        worker.until(lambda: self._is_committed(target), "the last commit", 0.05)
        used = max(worker.processor_time() - used, 0.01)
        speed = Speed(done / seconds, done / used, worker.peak_memory())
        worker.stop()
        return speed

    def afresh(self, contender: str, source: str, count: int) -> Speed:
        """Measure a new group on a topic."""
        target = self.topic()
        with self.start(contender, source, target) as worker:
            return self.speed(worker, target, count)

    def _is_committed(self, group: str) -> bool:
        offsets = self.client.offsets(group)
        return any(sum(offsets.values()) == self.written(topic) for topic, _ in list(offsets)[:1])


def compared(case: str, theirs: Speed, ours: Speed) -> str:
    return (
        f"| {case} | {theirs.rate:,.0f} | {ours.rate:,.0f} | {ours.rate / theirs.rate:.3f} "
        f"| {ours.processor_rate / theirs.processor_rate:.3f} | {ours.memory / MB:.0f} MB |"
    )


def heading(first: str) -> str:
    return (
        f"| {first} | Trivial step, a second | `nexcp kafka` | Ratio | Ratio by processor time "
        "| Peak memory |\n|---|--:|--:|--:|--:|--:|"
    )


def throughput(bench: Bench, scale: float) -> None:
    """Measure keys that are new, and so have small models."""
    print(heading("New keys"))
    for keys, count in (10, 150_000), (10_000, 100_000), (100_000, 200_000):
        count = int(count * scale)
        source = bench.topic(in_turn(count, keys))
        speeds = (bench.afresh(contender, source, count) for contender in ("trivial", "nexcp"))
        print(compared(f"{keys:,} keys, {count:,} records", *speeds), flush=True)


def delays(bench: Bench, contender: str, interval: float, count: int) -> list[float]:
    """Return the milliseconds from sending each record to reading its committed result."""
    source, target = bench.topic(in_turn(10, 10)), bench.topic()
    producer, sent, found = bench.client.producer(**{"linger.ms": 0}), {}, []
    with contextlib.ExitStack() as stack:
        worker = stack.enter_context(bench.start(contender, source, target, interval=interval))
        reader = stack.enter_context(bench.client.reader(target))
        worker.fill(reader, 10)
        waiting, started = list(in_turn(count, 10)), time.perf_counter()
        while len(found) < count and worker.popen.poll() is None:
            if waiting and len(sent) < 500 * (time.perf_counter() - started):
                key, record = waiting.pop()
                sent[record["y"]] = time.perf_counter()
                producer.produce(source, orjson.dumps(record), key)
            reader.poll(0.001)
            for message in reader.messages[10 + len(found) :]:
                found.append(
                    1000 * (time.perf_counter() - sent[orjson.loads(message.value())["y"]])
                )
    return found


def latency(bench: Bench, scale: float) -> None:
    print(
        "| Commit interval | Trivial step, median and 99% | `nexcp kafka` | Added to the median |"
    )
    print("|--:|--:|--:|--:|")
    for interval in 1, 0.1:
        cuts = [
            statistics.quantiles(delays(bench, contender, interval, int(3000 * scale)), n=100)
            for contender in ("trivial", "nexcp")
        ]
        cells = " | ".join(f"{each[49]:.0f} ms, {each[98]:.0f} ms" for each in cuts)
        print(f"| {interval} s | {cells} | {cuts[1][49] - cuts[0][49]:+.0f} ms |")


def grow(bench: Bench, source: str, group: str, keys: int) -> int:
    """Give a group so many full-grown keys, and return the bytes of their state.

    A worker grows one key, whose entries in the changelog are then copied under the other names.
    """
    bench.client.send(source, in_turn(WINDOW, 1))
    with bench.start("nexcp", source, group) as worker:
        bench.speed(worker, group, WINDOW)
    changelog, producer = f"changelog__{group}--{source}--nexcp", bench.client.producer()
    latest = {message.key(): message for message in bench.client.read(changelog)}
    entries = [each for name, each in latest.items() if name.endswith(b":k0") and each.value()]
    for key in range(1, keys):
        for entry in entries:
            name = b"%s%d" % (entry.key()[:-1], key)
            producer.produce(changelog, entry.value(), name, headers=entry.headers())
        if key % 500 == 0:
            producer.flush()
    # Without its summary, the worker counts the keys anew.
    producer.produce(changelog, None, b"summary", headers=entries[0].headers())
    producer.flush()
    return keys * sum(len(entry.value()) for entry in entries)


def full_grown(bench: Bench, scale: float) -> None:
    """Measure the steady state: keys whose models have their full size.

    They share one partition. A backlog of several is read in long stretches of each, which would
    be kinder to the cache than the rotation of a live topic.
    """
    keys, (source, target) = int(5000 * scale), (bench.topic((), 1), bench.topic())
    size = grow(bench, source, target, keys)
    print(f"| From start to a result, with {size / MB:.0f} MB of state | |\n|---|--:|")
    for event in "a move to an empty state folder", "a restart":
        with bench.client.reader(target) as reader:
            reader.to_end()
            bench.client.send(source, [("new", {"x0": 0.0, "y": (mark := random.random())})])
            started, wanted = time.perf_counter(), repr(mark).encode()
            with bench.start("nexcp", source, target, state="moved") as worker:
                worker.until(lambda: _arrived(reader, wanted), "a new result", 0)  # noqa: B023
                print(f"| After {event} | {time.perf_counter() - started:.1f} s |", flush=True)
                worker.stop()

    trivial = bench.afresh("trivial", bench.topic(in_turn(60 * keys, keys), 1), 60 * keys)
    print("\n" + heading(f"{keys:,} full-grown keys"))
    for case, turns, options in [
        ("The default cache", CYCLE, ()),
        ("A cache of half the state", 30, ("--cache-mb", size / MB / 2)),
        ("No cache", 12, ("--cache-mb", 0.001)),
    ]:
        bench.client.send(source, in_turn(turns * keys, keys))
        with bench.start("nexcp", source, target, *options, state="moved") as worker:
            print(compared(case, trivial, bench.speed(worker, target, turns * keys)), flush=True)


def _arrived(reader: Reader, text: bytes) -> bool:
    reader.messages.clear()
    reader.poll()
    return any(text in message.value() for message in reader.messages)


def key_sizes(bench: Bench, scale: float) -> None:
    print("| Method | Features | Records seen | Stored | In memory | To write and read back |")
    print("|---|--:|--:|--:|--:|--:|")
    full, prequential = nx.FullConformalRegressor(seed=0), nx.ConformalRegressor()
    for method, model, features, seen in [
        ("full", full, 4, 10),
        *(("full", full, features, WINDOW) for features in (4, 40, 200)),
        *(("prequential", prequential, features, WINDOW) for features in (4, 40, 200)),
    ]:
        loop = Loop(model, Settings(target="y"))
        series, rows = loop.series("k"), list(records(seen + 1, features))
        for record in rows[:-1]:
            series.step(record, 1)
        started = time.process_time()
        for _ in range(20):
            state = storage.dumps(series._state())
            loop.series("k", storage.loads(state))
        cost = (time.process_time() - started) / 20
        tracemalloc.start()
        copies = [loop.series("k", storage.loads(state)) for _ in range(10)]
        for copy in copies:
            copy.step(rows[-1], 1)
        live = tracemalloc.get_traced_memory()[0] / len(copies)
        tracemalloc.stop()
        print(
            f"| {method} | {features} | {seen:,} | {len(state) / 1000:,.1f} kB "
            f"| {live / 1000:,.0f} kB | {cost * 1000:.2f} ms |"
        )


def main() -> None:
    parts = {part.__name__: part for part in (throughput, latency, full_grown, key_sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="print one table")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the amount of work")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder, "broker")) as broker:
        bench = Bench(Client(broker.address), Path(folder))
        usual = [name for name in parts if name != "latency"]
        for name in [arguments.only] if arguments.only else usual:
            parts[name](bench, arguments.scale)
            print(flush=True)


if __name__ == "__main__":
    main()
