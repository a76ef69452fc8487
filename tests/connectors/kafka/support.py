import contextlib
import http.client
import random
import re
import secrets
import time
from collections import defaultdict

import orjson
import pytest
from click.testing import CliRunner

import nexcp_stream as nx
from nexcp_stream.cli.main import main
from tools.harness import Client, Process

PASSWORD = secrets.token_hex(12)
PATIENCE = 60
on_broker = pytest.mark.slow


def run_until(app, done):
    app._dataframe_registry.register_periodic_task(lambda: done() and app.stop())
    app.run(timeout=PATIENCE, collect=False)


def get(port, path):
    """Return the status and the text of a page that a test's own worker serves."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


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

    def topic(self, name, partitions=4, **settings):
        return self.client.create(f"{self.group}-{name}", partitions, **settings)

    def python(self, *arguments, environment=None):
        log = self.folder / f"{len(self._processes)}.log"
        self._processes.append(self.enter_context(Process(arguments, log, environment)))
        return self._processes[-1]

    def worker(self, *options, state="state", environment=None, id="id", before=""):
        """Start `nexcp kafka`, after the code `before`. An option here overrides the scene's."""
        start = "-c", f"{before}\nfrom nexcp_stream.cli.main import main; main()"
        return self.python(
            *(start if before else ("-m", "nexcp_stream")),
            *("kafka", "--broker", self.client.address),
            *("--input", self.events, "--output", self.output),
            *(() if "--group" in options else ("--group", self.group)),
            *("--state-dir", self.folder / state, "--target", "y"),
            *(("--id", id) if id else ()),
            *("--commit-interval", 0.2, *options),
            environment=environment,
        )

    def command(self, name, messages, *options):
        """Return the results of a command on a file of the messages, with their keys in `shop`."""
        source, result = self.folder / "history.jsonl", self.folder / "result.jsonl"
        source.write_bytes(b"".join(orjson.dumps({**r, "shop": k}) + b"\n" for k, r in messages))
        result.unlink(missing_ok=True)
        arguments = name, source, "--target", "y", "--key", "shop", "--output", result, *options
        done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return list(map(orjson.loads, result.read_bytes().splitlines()))

    def reader(self, topic=None, committed=True):
        return self.enter_context(self.client.reader(topic or self.output, committed=committed))

    def finish(self, worker, count, topic=None):
        """Let a worker write `count` messages, stop it, and return what the topic then holds."""
        worker.fill(self.reader(topic), count)
        assert worker.stop() == 0, worker.log
        return self.values(topic)

    def metrics_port(self, worker):
        notice = re.compile(r"/healthz on 127\.0\.0\.1:(\d+)")
        worker.until(lambda: notice.search(worker.log), "the metrics' port")
        return int(notice.search(worker.log)[1])

    def refusal(self, *options, **named):
        """Start a worker that must stop by itself, and return the reason that it gives."""
        worker = self.worker(*options, **named)
        assert worker.wait() == 1, worker.log
        assert "Traceback" not in worker.log
        return worker.log.rpartition("Error: ")[2]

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


def late(messages, delay=40):
    """Put each label on the records' own topic, `delay` records after its features."""
    features, labels = split(messages)
    timed = [*enumerate(features), *((at + delay + 0.5, each) for at, each in enumerate(labels))]
    return [message for _, message in sorted(timed, key=lambda pair: pair[0])]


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
