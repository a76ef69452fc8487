"""A group that a release began carries on under the same command line."""

import base64
import itertools
import json
import tarfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from nexcp_stream.connectors.kafka import topics

from ...release.recorded import assert_alike_rows
from .support import by_key, on_broker

pytestmark = on_broker

FOLDER = Path(__file__).with_name("release")
HISTORY = "history.nexcp"
# The state names each topic by its id too. No client can choose that, so the worker is told it.
WORKER = """
from nexcp_stream.cli.main import main
from nexcp_stream.connectors.kafka import topics

real, old = topics.identities, {!r}
topics.identities = lambda *each: {{name: old.get(name, id) for name, id in real(*each).items()}}
main()
"""


class Group:
    """One of a release's groups, put on the broker offset for offset."""

    def __init__(self, scene, name, *, folder):
        self._scene, self._name, client = scene, name, scene.client
        with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
            self.saved = json.load(archive.extractfile("group.json"))
            wanted = [each for each in archive if folder or each.name == HISTORY]
            archive.extractall(scene.folder, wanted, filter="data")
        existing = client.topics().keys() & self.saved["topics"].keys()
        assert not existing, "each archive can be used once on a broker"
        producer = client.producer(**{"transactional.id": scene.group})
        producer.init_transactions()
        for topic, content in self.saved["topics"].items():
            policy = "compact" if topic.startswith("changelog") else "delete"
            settings = {"retention.ms": "-1", "cleanup.policy": policy}
            client.create(topic, content["partitions"], **settings)
            self._fill(topic, content["messages"], producer)
            if folder and topic.startswith("changelog"):
                marker = scene.folder / "state" / "worker-0" / name / "changelog"
                marker.write_text(topics.identities(client.admin, [topic])[topic])
        client.set_offsets(name, {(topic, n): offset for topic, n, offset in self.saved["offsets"]})

    def _fill(self, topic, messages, transactional):
        """Write each run of offsets as one transaction, whose marker makes the gap after it."""
        is_input = topic in (f"{self._name}-in", f"{self._name}-labels")
        producer = self._scene.client.producer() if is_input else transactional
        numbered = enumerate(sorted(messages, key=lambda each: each[:2]))
        for _, run in itertools.groupby(numbered, lambda pair: (pair[1][0], pair[1][1] - pair[0])):
            if not is_input:
                producer.begin_transaction()
            for _, (partition, _, timestamp, key, value, headers) in run:
                headers = [(name, raw(content)) for name, content in headers]
                producer.produce(
                    topic, raw(value), raw(key), partition, timestamp=timestamp, headers=headers
                )
            producer.flush() if is_input else producer.commit_transaction()
        placed = [[m.partition(), m.offset()] for m in self._scene.client.read(topic)]
        assert sorted(placed) == sorted(each[:2] for each in messages)

    def worker(self, *options):
        scene = self._scene
        own = "--broker", scene.client.address, "--state-dir", scene.folder / "state"
        saved = [scene.folder / each if each == HISTORY else each for each in self.saved["options"]]
        ids = {
            raw(key)[2:].decode(): json.loads(raw(value))[1]
            for topic in self.saved["topics"].values()
            for *_, key, value, _ in topic["messages"]
            if raw(key).startswith(b"o:")
        }
        return scene.python("-c", WORKER.format(ids), "kafka", *saved, *own, *options)

    def send_next(self):
        producer = self._scene.client.producer()
        for topic, partition, key, value, timestamp in self.saved["next"]:
            producer.produce(topic, value, key, partition, timestamp=timestamp)
        producer.flush()

    def carry_on(self):
        """Send the messages that came next, and return all predictions and any outcomes."""
        self.send_next()
        worker, roles = self.worker(), self.saved.keys() & {"out", "outcomes"}
        for role in roles:
            worker.fill(self._scene.reader(f"{self._name}-{role}"), len(self.saved[role]))
        assert worker.stop() == 0, worker.log
        return {role: self._scene.values(f"{self._name}-{role}") for role in roles}

    def new(self, results):
        """Return those of the output's messages that came after the stop, key by key."""
        old = self.saved["topics"][f"{self._name}-out"]["messages"]
        taken = {(each["key"], each["row"]) for each in (json.loads(raw(m[4])) for m in old)}
        ordered = sorted(results, key=lambda each: (each["key"], each["row"]))
        return [each for each in ordered if (each["key"], each["row"]) not in taken]

    def assert_as_released(self, results):
        for role, found in results.items():
            assert rows(found) == rows(self.saved[role])
            wanted = by_key(self.saved[role])
            for key, group in by_key(found).items():
                for result, one in zip(group, wanted[key], strict=True):
                    assert result == {name: near(value) for name, value in one.items()}

    def delete_offsets(self):
        self._scene.client.admin.delete_consumer_groups([self._name])[self._name].result()


def raw(text):
    return None if text is None else base64.b64decode(text)


def near(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9) if type(value) is float else value


def rows(results):
    return sorted((each["key"], each["row"], each["id"]) for each in results)


def test_the_old_default_penalty_stays_also_where_a_partition_was_empty(scene):
    group = Group(scene, "default", folder=True)
    group.assert_as_released(group.carry_on())
    # And the state is still that of the old default after it has been written anew.
    other = group.worker("--l2", 2)
    assert other.wait() == 1
    assert "l2 was 1.0 and is now 2.0" in other.log


def test_a_given_penalty_without_the_folder_or_the_offsets(scene):
    group = Group(scene, "penalty", folder=False)
    group.delete_offsets()
    group.assert_as_released(group.carry_on())


@pytest.mark.parametrize(("name", "folder"), [("labels", True), ("labels_in_place", False)])
def test_labels_topic_whose_offsets_only_the_group_has(scene, name, folder):
    group = Group(scene, name, folder=folder)
    offsets = scene.client.offsets(name)
    group.delete_offsets()
    refused = group.worker()
    assert refused.wait() == 1
    assert "Set the group's offsets to where they stood" in refused.log
    scene.client.set_offsets(name, offsets)
    group.assert_as_released(group.carry_on())


def test_the_adaptive_method_keeps_what_it_learned(scene):
    """Its numbers may be better than the release's, so they are not compared."""
    group = Group(scene, "adaptive", folder=True)
    scene.client.set_offsets("adaptive", {("adaptive-in", 0): 5})
    results = group.carry_on()
    for role, found in results.items():
        assert rows(found) == rows(group.saved[role])
    new = [each for each in results["outcomes"] if each["id"] >= 390 and each["key"] != "c"]
    assert all(each["upper"] is not None for each in new)
    # With about 80 outcomes, 0.75 is over four standard errors below the level.
    assert sum(each["covered"] for each in new) > 0.75 * len(new)


@pytest.mark.parametrize(
    ("name", "folder"), [("02_plain", True), ("02_labels", False), ("02_ttl", True)]
)
def test_an_exact_method_of_the_second_release_gives_the_same_numbers(scene, name, folder):
    group = Group(scene, name, folder=folder)
    group.delete_offsets()
    group.assert_as_released(group.carry_on())


@pytest.mark.parametrize(("name", "folder"), [("02_adaptive", False), ("02_pool", True)])
def test_an_improvable_method_of_the_second_release_gives_like_numbers(scene, name, folder):
    group = Group(scene, name, folder=folder)
    results = group.carry_on()
    assert rows(results["outcomes"]) == rows(group.saved["outcomes"])
    assert_alike_rows(group.new(results["out"]), group.new(group.saved["out"]))


def steps(messages):
    return [{"row": each["row"], **step} for each in messages for step in each["forecast"]]


def test_the_forecasters_of_the_second_release_give_like_forecasts(scene):
    group = Group(scene, "02_horizon", folder=False)
    found = group.new(group.carry_on()["out"])
    assert_alike_rows(steps(found), steps(group.new(group.saved["out"])))
    assert scene.values("02_horizon-rejects") == []


def test_a_key_that_a_mistyped_year_froze_under_the_second_release_frees_itself(scene):
    group = Group(scene, "02_mistyped", folder=True)
    group.send_next()
    worker, reader = group.worker(), scene.reader("02_mistyped-out")
    last = {key: json.loads(value)["when"] for _, _, key, value, _ in group.saved["next"]}
    coming = (datetime.fromisoformat(last["b"]) + timedelta(hours=1)).isoformat()

    def latest():
        reader.poll()
        return {m.key(): json.loads(m.value())["forecast"] for m in reader.messages}.values()

    worker.until(lambda: [each[0]["time"] for each in latest()] == [coming] * 2, "both forecasts")
    assert worker.stop() == 0
    found, released = (
        by_key(group.new(each)) for each in (scene.values("02_mistyped-out"), group.saved["out"])
    )
    assert list(released) == ["a"]
    assert len(found["b"]) >= len(found["a"]) - 2
    # The values of `b` are twice those of `a`. It has kept what it learned before the slip.
    a, b = (found[key][-1]["forecast"][0] for key in "ab")
    assert b["lower"] < 2 * a["point"] < b["upper"] < b["lower"] + 10 * (a["upper"] - a["lower"])
