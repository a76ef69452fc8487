"""Whatever happens to workers and broker, the output is that of one unbroken run."""

import random
import re
import shutil
import signal
import time

import pytest

from tools.harness import wait_for

from .support import assert_same, expected, get, on_broker, stream

pytestmark = on_broker

COUNT = 50_000
SLICE = COUNT // 10


@pytest.fixture(scope="module")
def messages():
    return stream(COUNT, keys=40)


@pytest.fixture(scope="module")
def unbroken(messages):
    return expected(messages)


class Run:
    """Feeds the records in slices, so that a failure finds the workers busy on any machine."""

    def __init__(self, scene, messages):
        self._scene = scene
        self._messages = messages
        self._rng = random.Random(0)
        self.sent = 0
        self.committed = scene.reader()
        self.written = scene.reader(committed=False)

    def feed(self, count=SLICE):
        self._scene.client.send(self._scene.events, self._messages[self.sent : self.sent + count])
        self.sent += count

    def into_slice(self, worker):
        """Feed a slice, and return when a record picked at random from it has been answered."""
        self.feed()
        mark = b'"id":%d,' % self._rng.randrange(self.sent - SLICE, self.sent)
        seen = len(self.written.messages)

        def answered():
            nonlocal seen
            start, seen = seen, self.written.poll(0.005)
            return any(mark in each.value() for each in self.written.messages[start:])

        worker.until(answered, "a record of the new slice", 0)

    def finish(self, *workers):
        self.feed(COUNT)
        workers[0].fill(self.committed, COUNT)
        for worker in workers:
            assert worker.stop() == 0
        return self._scene.values()

    def rolled_back(self):
        return len(self._scene.client.read(self._scene.output, committed=False)) - COUNT


@pytest.fixture
def run(scene, messages):
    return Run(scene, messages)


def await_members(scene, worker, count):
    def settled():
        group = scene.client.admin.describe_consumer_groups([scene.group])[scene.group].result()
        return [bool(each.assignment.topic_partitions) for each in group.members] == [True] * count

    worker.until(settled, f"{count} workers with partitions", 0.2)


def predictions_made(worker):
    stops = [line for line in worker.log.splitlines() if "Stopped after" in line]
    return int(stops[-1].split("after ")[1].split()[0])


def test_five_kills(scene, run, unbroken):
    for _ in range(5):
        worker = scene.worker()
        run.into_slice(worker)
        worker.kill()
    assert_same(run.finish(scene.worker()), unbroken)
    assert run.rolled_back() > 0, "no kill fell inside a transaction"


def test_killed_worker_returns_as_the_same_member(scene, run):
    """So it does not wait for its old session to time out. The benchmark gives the time."""

    def members():
        group = scene.client.admin.describe_consumer_groups([scene.group])[scene.group].result()
        return [each.group_instance_id for each in group.members]

    first = scene.worker()
    run.into_slice(first)
    before = members()
    first.kill()
    run.into_slice(scene.worker())
    assert members() == before != [None]


def test_second_worker_joins_and_leaves(scene, run, unbroken):
    first = scene.worker()
    run.into_slice(first)
    second = scene.worker()  # On the same state folder, where it takes a place of its own.
    while "Reading" not in second.log and second.popen.poll() is None and run.sent < 4 * SLICE:
        run.feed(100)
        time.sleep(0.05)
    run.into_slice(first)
    await_members(scene, second, 2)
    run.into_slice(second)
    second.fill(run.committed, run.sent)
    run.into_slice(second)
    assert second.stop() == 0
    # The first worker now gets back keys that it has had in memory, and that have moved on.
    assert_same(run.finish(first), unbroken)
    assert predictions_made(second) > 0


def test_takeover_from_a_dead_worker(scene, run, unbroken):
    first, second = scene.worker(), scene.worker(state="other")
    await_members(scene, first, 2)
    run.into_slice(first)
    first.fill(run.committed, run.sent)
    run.into_slice(first)
    first.kill()
    assert_same(run.finish(second), unbroken)


def test_state_folder_deleted(scene, run, unbroken):
    worker = scene.worker()
    run.into_slice(worker)
    worker.fill(run.committed, run.sent)
    run.into_slice(worker)
    worker.kill()
    shutil.rmtree(scene.folder / "state")
    assert_same(run.finish(scene.worker()), unbroken)


def test_paused_worker_is_fenced_and_rejoins(scene, run, unbroken):
    # The long interval keeps the first worker's transaction open until the pause.
    first = scene.worker("--commit-interval", 5)
    run.into_slice(first)
    first.fill(run.committed, run.sent)
    run.into_slice(first)
    first.popen.send_signal(signal.SIGSTOP)
    second = scene.worker(state="other")
    run.feed()
    second.fill(run.committed, run.sent)
    first.popen.send_signal(signal.SIGCONT)
    await_members(scene, first, 2)
    assert_same(run.finish(first, second), unbroken)
    assert run.rolled_back() > 0
    assert "Going back to the last commit" in first.log
    assert predictions_made(first) > 0


def test_broker_crashes_and_restarts(scene, broker, run, unbroken):
    worker = scene.worker()
    run.into_slice(worker)
    worker.fill(run.committed, run.sent)
    run.into_slice(worker)
    broker.kill()
    try:
        # An outage that outlasts the transaction is the harder case.
        time.sleep(10)
    finally:
        broker.start()
    assert_same(run.finish(worker), unbroken)


def test_an_idle_worker_tells_of_an_outage_in_a_few_lines(scene, broker, run):
    before = "from nexcp_stream.connectors.kafka import metrics as m; m.LOOK, m.SILENCE = 0.2, 4"
    worker = scene.worker("--metrics", "127.0.0.1:0", before=before)
    port = scene.metrics_port(worker)

    def silence():
        return float(re.search(r"^nexcp_silence_seconds (.+)", get(port, "/metrics")[1], re.M)[1])

    run.feed(10)
    worker.fill(run.committed, 10)
    worker.until(lambda: silence() < 1, "an answer")
    start = len(worker.log)
    broker.kill()
    try:
        worker.until(lambda: silence() > 8, "the metric to rise", 0.2)
        assert "has not answered" in get(port, "/healthz")[1]
    finally:
        broker.start()
    worker.until(lambda: "Kafka answers again" in worker.log[start:], "the broker's return")
    assert silence() < 4
    assert worker.log[start:].count("has not answered") == 1
    assert len(worker.log[start:].splitlines()) < 8
    run.feed(10)
    assert len(scene.finish(worker, 20)) == 20


def test_sigterm_commits_and_leaves_the_group(scene, run, unbroken):
    worker = scene.worker("--commit-interval", 5)
    run.into_slice(worker)
    assert worker.stop() == 0
    assert len(scene.values()) == predictions_made(worker) > 0
    group = scene.client.admin.describe_consumer_groups([scene.group])[scene.group].result()
    assert group.members == []
    assert_same(run.finish(scene.worker()), unbroken)
    assert run.rolled_back() == 0


def test_worker_on_a_copy_of_a_state_folder_is_noticed(scene):
    first = scene.worker()
    await_members(scene, first, 1)
    shutil.copytree(scene.folder / "state", scene.folder / "copy")
    workers = first, scene.worker(state="copy")
    wait_for(lambda: any(each.popen.poll() for each in workers), "one of them to stop")
    assert any("a copy of this state folder" in each.log for each in workers)
