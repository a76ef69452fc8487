"""A Kafka worker against a trivial stateful Quix Streams step, on a broker that this starts.

It takes about five minutes, and needs Linux, Java and Maven. `--only latency` adds a table.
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
TURNS = 3
WINDOW = 1400  # Records after which a model at the default decay has its full size.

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
    return ((f"k{n % keys}", record) for n, record in enumerate(records(count)))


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

    def topic(self, messages: Iterable[tuple[str, Record]] = ()) -> str:
        name = self.client.create(f"topic{next(self._numbers)}", PARTITIONS)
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
        return self.client.written(topic, PARTITIONS)

    def speed(self, worker: Process, target: str, count: int) -> Speed:
        """Measure from the first result to the last, so without the start-up, and stop the worker.

        The processor time runs until the last result is committed.
        """
        before = self.written(target)
        worker.until(lambda: self.written(target) > before, "the first result", 0.05)
        first, started, used = self.written(target), time.perf_counter(), worker.processor_time()
        worker.until(lambda: self.written(target) >= before + count, "the last result", 0.05)
        done, seconds = self.written(target) - first, time.perf_counter() - started
        worker.until(lambda: self._is_committed(target), "the last commit", 0.05)
        speed = Speed(done / seconds, done / (worker.processor_time() - used), worker.peak_memory())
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
    """Measure new keys, and print the turn with the median ratio.

    The default cache holds the 10,000, and a fifth of the 100,000.
    """
    print(heading("Keys and records"))
    for keys, count in (10, 150_000), (10_000, 100_000), (100_000, 200_000):
        count = int(count * scale)
        source = bench.topic(in_turn(count, keys))
        turns = [
            (bench.afresh("trivial", source, count), bench.afresh("nexcp", source, count))
            for _ in range(TURNS)
        ]
        turns.sort(key=lambda pair: pair[1].rate / pair[0].rate)
        print(compared(f"{keys:,} keys, {count:,} records", *turns[TURNS // 2]), flush=True)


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


def full_grown(bench: Bench, scale: float) -> None:
    """Measure keys whose models have their full size: in the cache, outside it, and restarting."""
    keys = int(200 * scale)
    source, target = bench.topic(in_turn(keys * WINDOW, keys)), bench.topic()
    trivial = bench.afresh("trivial", bench.topic(in_turn(500 * keys, keys)), 500 * keys)
    print(heading(f"{keys} full-grown keys"))
    with bench.start("nexcp", source, target) as worker:
        print(compared("All in the cache", trivial, bench.speed(worker, target, keys * WINDOW)))

    # The cache holds fewer keys than a partition has, so each record reads its model. Each key
    # gets enough records to go through a whole journal and a new snapshot.
    turns = []
    for _ in range(TURNS):
        bench.client.send(source, in_turn(50 * keys, keys))
        with bench.start("nexcp", source, target, "--cache-mb", 2 * scale) as worker:
            turns.append(bench.speed(worker, target, 50 * keys))
    print(compared("None in the cache", trivial, sorted(turns)[TURNS // 2]))

    print("\n| From start to a committed result | |\n|---|--:|")
    for event, state in ("a restart", "state"), ("a move to an empty state folder", "empty"):
        with bench.client.reader(target) as reader:
            reader.to_end()
            bench.client.send(source, [("new", {"x0": 0.0, "y": (mark := random.random())})])
            started, wanted = time.perf_counter(), repr(mark).encode()
            with bench.start("nexcp", source, target, state=state) as worker:
                worker.until(lambda: _arrived(reader, wanted), "a new result", 0)  # noqa: B023
                seconds = time.perf_counter() - started
                print(f"| After {event} | {seconds:.1f} s |")
                worker.stop()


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
