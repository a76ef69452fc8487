"""A group that the release began carries on under the same command line."""

import base64
import itertools
import json
import tarfile
from pathlib import Path

import pytest

from nexcp_stream.connectors.kafka import topics

from .support import by_key, on_broker

pytestmark = on_broker

FOLDER = Path(__file__).with_name("release")


class Group:
    """One of the release's groups, put on the broker offset for offset."""

    def __init__(self, scene, name, *, folder):
        self._scene, self._name, client = scene, name, scene.client
        with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
            self.saved = json.load(archive.extractfile("group.json"))
            if folder:
                archive.extractall(scene.folder, filter="data")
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
        return scene.python("-m", "nexcp_stream", "kafka", *self.saved["options"], *own, *options)

    def carry_on(self):
        """Send the messages that came next, and return all predictions and outcomes."""
        producer = self._scene.client.producer()
        for topic, partition, key, value, timestamp in self.saved["next"]:
            producer.produce(topic, value, key, partition, timestamp=timestamp)
        producer.flush()
        worker = self.worker()
        worker.fill(self._scene.reader(f"{self._name}-out"), len(self.saved["out"]))
        outcomes = self._scene.finish(worker, len(self.saved["outcomes"]), f"{self._name}-outcomes")
        return {"out": self._scene.values(f"{self._name}-out"), "outcomes": outcomes}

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
