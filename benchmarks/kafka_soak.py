"""Two Kafka workers through random kills, pauses and restarts, against one that is left alone.

Labels come late, keys expire, and the cache is too small, so that every way in which state moves
is in use. It starts its own broker, takes ten to twenty minutes, and needs Linux, Java and Maven.
"""

import argparse
import collections
import contextlib
import heapq
import itertools
import random
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tools.broker import Broker
from tools.harness import Client, Process

PARTITIONS = 4
KEYS = 300
RATE = 400  # Messages a second.
RESULTS = "predictions", "outcomes", "rejects"
# Each event with its weight. A long pause outlasts the worker's session, so it loses its share.
EVENTS = {"kill": 35, "kill, and lose the folder": 10, "stop": 20, "pause": 30, "long pause": 5}


def messages(rng: random.Random) -> Iterator[tuple[str, Any, int]]:
    """Yield records, their labels up to 2,000 messages later, and now and then a bad message."""
    started, labels = int(time.time() * 1000) - 3_600_000, []
    for id in itertools.count():
        key, x, now = int(KEYS * rng.random() ** 3), rng.gauss(0, 1), started + id
        yield f"k{key}", b"{" if rng.random() < 0.002 else {"id": id, "x": x}, now
        label = {"id": id, "y": key % 7 * x + rng.gauss(0, 1)}
        heapq.heappush(labels, (id + rng.randrange(1000), id, f"k{key}", label))
        while labels and labels[0][0] <= id:
            yield *heapq.heappop(labels)[2:], now


class Group:
    """The workers of one group, whose topics of results are named after it."""

    def __init__(
        self, client: Client, folder: Path, name: str, stack: contextlib.ExitStack
    ) -> None:
        self._client, self._folder, self._name, self._stack = client, folder, name, stack
        self._starts = itertools.count()
        self.workers: dict[int, Process] = {}

    def state(self, number: int) -> Path:
        return self._folder / f"{self._name}-{number}"

    def start(self, number: int) -> None:
        predictions, outcomes, rejects = (f"{self._name}-{each}" for each in RESULTS)
        arguments = (
            *("-m", "nexcp_stream", "kafka", "--broker", self._client.address, "--input", "events"),
            *("--output", predictions, "--outcomes", outcomes, "--dead-letter", rejects),
            *("--group", self._name, "--state-dir", self.state(number), "--commit-interval", 0.5),
            *("--target", "y", "--id", "id", "--method", "prequential"),
            *("--key-ttl", "2s", "--cache-mb", 1),
        )
        log = self._folder / f"{self._name}-{next(self._starts)}.log"
        self.workers[number] = self._stack.enter_context(Process(arguments, log))

    def done(self) -> int:
        """Return the number of messages that are committed."""
        return sum(self._client.offsets(self._name).values())

    def check(self) -> None:
        for worker in self.workers.values():
            if worker.popen.poll() is not None:
                sys.exit(f"A worker stopped by itself:\n{worker.log}")

    def finish(self, count: int) -> dict[tuple[str, bytes], list[bytes]]:
        """Wait until all is committed, and return the results of each topic and key, in order."""
        self.workers[0].until(lambda: self.done() == count, "the last commit", 0.5)
        self.check()
        for worker in self.workers.values():
            worker.stop()
        results = collections.defaultdict(list)
        for topic in RESULTS:
            for message in self._client.read(f"{self._name}-{topic}"):
                results[topic, message.key()].append(message.value())
        return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100, help="default: %(default)s")
    parser.add_argument("--minutes", type=float, default=30, help="fail if the events take longer")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, source = random.Random(arguments.seed), messages(random.Random(arguments.seed))
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        client = Client(stack.enter_context(Broker(folder / "broker")).address)
        client.create("events", PARTITIONS)
        sent = 0
        rough, began = Group(client, folder, "rough", stack), time.monotonic()

        def feed(seconds: float) -> None:
            nonlocal sent
            for _ in range(int(seconds / 0.25) + 1):
                client.send("events", itertools.islice(source, RATE // 4))
                sent += RATE // 4
                time.sleep(0.25)
            rough.check()
            if time.monotonic() > began + 60 * arguments.minutes:
                sys.exit(f"The events took over {arguments.minutes:g} minutes")

        rough.start(0)
        rough.start(1)
        events = rng.choices(list(EVENTS), list(EVENTS.values()), k=arguments.events)
        for count, event in enumerate(events, 1):
            # Most events wait for a commit, so that they do not all fall on workers that start.
            before, patient = rough.done(), rng.random() < 0.7
            feed(rng.uniform(0, 1))
            while patient and rough.done() == before:
                feed(0.25)
            worker = rough.workers[number := rng.randrange(2)]
            print(f"{count}: {event}, worker {number}, at {rough.done():,} of {sent:,}", flush=True)
            if "pause" in event:
                worker.popen.send_signal(signal.SIGSTOP)
                feed(22 if event == "long pause" else rng.uniform(0, 3))
                worker.popen.send_signal(signal.SIGCONT)
                continue
            worker.stop() if event == "stop" else worker.kill()
            if "folder" in event:
                shutil.rmtree(rough.state(number), ignore_errors=True)
            rough.start(number)
        found = rough.finish(sent)
        undone = len(client.read("rough-predictions", committed=False))

        calm = Group(client, folder, "calm", stack)
        calm.start(0)
        wanted = calm.finish(sent)
    totals = {t: sum(len(v) for (topic, _), v in found.items() if topic == t) for t in RESULTS}
    print(f"{sent:,} messages in {(time.monotonic() - began) / 60:.1f} minutes gave {totals}")
    print(f"Events: {dict(collections.Counter(events))}")
    print(f"Predictions rolled back and made again: {undone - totals['predictions']:,}")
    if differing := [name for name in found.keys() | wanted.keys() if found[name] != wanted[name]]:
        sys.exit(f"The results differ from the calm run's in {len(differing)}: {differing[:5]}")
    print("The results equal the calm run's, byte for byte and in order within each key.")


if __name__ == "__main__":
    main()
