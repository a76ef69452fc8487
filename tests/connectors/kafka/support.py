import contextlib
import random
import secrets
import time
from collections import defaultdict

import orjson

import nexcp_stream as nx
from tools.harness import Client, Process

PASSWORD = secrets.token_hex(12)


class Scene(contextlib.ExitStack):
    """A test's own topics, group and workers on the shared broker."""

    def __init__(self, broker, name, folder):
        super().__init__()
        self.client = Client(broker.address)
        self.group = name
        self.folder = folder
        self.started = int(time.time() * 1000)
        self.events = self.client.create(f"{name}-events")
        self.output = self.client.create(f"{name}-output")
        self.changelog = f"changelog__{name}--{self.events}--nexcp"
        self._processes = []

    def topic(self, name, partitions=4):
        return self.client.create(f"{self.group}-{name}", partitions)

    def python(self, *arguments, environment=None):
        log = self.folder / f"{len(self._processes)}.log"
        self._processes.append(self.enter_context(Process(arguments, log, environment)))
        return self._processes[-1]

    def worker(self, *options, state="state", environment=None):
        """Start `nexcp kafka`. An option given here overrides the scene's."""
        return self.python(
            *("-m", "nexcp_stream", "kafka", "--broker", self.client.address),
            *("--input", self.events, "--output", self.output, "--group", self.group),
            *("--state-dir", self.folder / state, "--target", "y", "--id", "id"),
            *("--commit-interval", 0.2, *options),
            environment=environment,
        )

    def reader(self, topic=None, committed=True):
        return self.enter_context(self.client.reader(topic or self.output, committed=committed))

    def finish(self, worker, count, topic=None):
        """Let a worker write `count` messages, stop it, and return what the topic then holds."""
        worker.fill(self.reader(topic), count)
        assert worker.stop() == 0, worker.log
        return self.values(topic)

    def values(self, topic=None):
        return [orjson.loads(each.value()) for each in self.client.read(topic or self.output)]

    def __exit__(self, *error):
        for process in self._processes:  # pytest shows these if the test failed.
            print(process.popen.args[1:], process.log, sep="\n")
        return super().__exit__(*error)


def stream(count, keys=8, features=3, seed=0):
    """Return keys and records. Each key has slopes of its own, so a mix-up changes the results."""
    rng = random.Random(seed)
    messages = []
    for number in range(count):
        key = rng.randrange(keys)
        x = {f"x{index}": rng.gauss(0, 1) for index in range(features)}
        y = (1 + key % 5) * sum(x.values()) + rng.gauss(0, 1)
        messages.append((f"k{key}", {"id": number, **x, "y": y}))
    return messages


def split(messages):
    """Return the messages without their targets, and the labels."""
    features = [(key, {n: v for n, v in record.items() if n != "y"}) for key, record in messages]
    return features, [(key, {"id": record["id"], "y": record["y"]}) for key, record in messages]


def expected(messages, model=None, kind="Prediction", **options):
    """Return what the record loop gives in one process, in the form of `by_key`."""
    model = model or nx.FullConformalRegressor(seed=0)
    records = ({**record, "key": key} for key, record in messages)
    results = nx.run(model, records, target="y", id="id", key="key", **options)
    return by_key(result.to_dict() for result in results if type(result).__name__ == kind)


def by_key(results):
    """Group results by key, in order. Kafka counts rows within a key, so those are left out."""
    groups = defaultdict(list)
    for result in results:
        groups[result["key"]].append({n: v for n, v in result.items() if n != "row"})
    return dict(groups)


def assert_same(results, wanted):
    """Compare one result at a time, since pytest takes minutes to show two long lists."""
    groups = by_key(results)
    assert {key: len(each) for key, each in groups.items()} == {
        key: len(each) for key, each in wanted.items()
    }
    for key, group in groups.items():
        for result, one in zip(group, wanted[key], strict=True):
            assert result == one
