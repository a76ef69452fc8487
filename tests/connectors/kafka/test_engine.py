"""Each thing that `engine` assumes of Quix Streams' private parts. Run these on a new version."""

import ast
from pathlib import Path

import pytest
from confluent_kafka import KafkaException
from quixstreams.models import TopicConfig
from quixstreams.sinks import BatchingSink, SinkBackpressureError

from nexcp_stream.connectors.kafka import engine as module
from nexcp_stream.connectors.kafka import topics
from nexcp_stream.connectors.kafka.engine import Engine, Store, WorkerApplication, expand

from .support import on_broker, run_until


class Probe:
    """A step that counts its messages in a store, and a listener that notes what it is told."""

    def __init__(self, app, topic, on_assigned=lambda probe: None):
        self.app, self.place = app, (topic, 0)
        self.events, self.offsets = [], []
        self._on_assigned = on_assigned
        sdf = app.dataframe(app.topic(topic, value_deserializer="bytes"))
        self.engine, self.store = Engine(sdf), Store(sdf, "probe", {"segment.bytes": "2000000"})
        self.engine.listen(self, [self.store])
        self.stream = expand(sdf, self._take)

    def _take(self, value, key, timestamp, headers):
        self.events.append("message")
        self.offsets.append(int(value))
        return [(value, key, timestamp, headers)]

    def assigned(self):
        self.events.append("assigned")
        self.found = dict(self.store.scan(0, b"a", b"b"))
        self._on_assigned(self)

    def flush(self):
        self.events.append("flush")
        for offset in self.offsets:
            self.store.transaction(0).set_bytes(b"a%d" % offset, b"", b"")

    def settled(self, kept):
        if self.events[-1:] in (["flush"], ["message"]):
            self.events.append("kept" if kept else "rolled back")

    def assigning(self):
        self.events.append("assigning")

    def restoring(self):
        self.events.append("restoring")

    def revoked(self):
        self.events.append("revoked")

    def tick(self):
        pass

    def run(self, count):
        run_until(self.app, lambda: len(self.offsets) >= count and "assigned" in self.events)
        return self


@pytest.fixture
def numbers(scene):
    """A topic of one partition, whose five messages hold their offsets."""
    topic = scene.topic("numbers", 1)
    scene.client.send(topic, [("k", b"%d" % offset) for offset in range(5)])
    return topic


def test_no_other_module_reaches_into_quix_streams():
    private = {"processing_context", "stream", "stream_id", "add_transform", "produce_row"}
    hidden = "TopicManager", "InternalProducer", "Row", "BaseSink", "PartitionTransaction"
    for path in set(Path(module.__file__).parent.glob("*.py")) - {Path(module.__file__)}:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                is_underscored = node.attr[0] == "_" and node.attr != "__cause__"
                ours = node.attr in (
                    "_state",
                    "_restore",
                    "_asdict",
                    "_make",
                    "_exit",
                    "__context__",
                    "__name__",
                    "__init__",
                )
                code = ast.unparse(node.value) in ("KafkaError", "{'NaN': None}")
                assert node.attr not in private, path
                assert not is_underscored or ours or code, (path, node.attr)
            if isinstance(node, ast.ImportFrom) and node.module and "quixstreams" in node.module:
                assert not {each.name for each in node.names} & set(hidden), path


@on_broker
def test_events_come_in_order_and_a_flush_is_part_of_its_commit(scene, application, numbers):
    first = Probe(application(commit_interval=60), numbers).run(5)
    assert first.events == ["assigning", "assigned", *["message"] * 5, "flush", "kept", "revoked"]
    assert first.engine.exactly_once
    assert not first.engine.starts_at_end
    assert len(scene.client.read(first.store.changelog)) == 5
    [settings] = topics.settings_of(first.engine.admin, [first.store.changelog]).values()
    assert (settings["segment.bytes"], settings["cleanup.policy"]) == ("2000000", "compact")

    # A local copy that is up to date still reads the last record, and so its header.
    second = Probe(application(), numbers).run(0)
    assert second.events[:3] == ["assigning", "restoring", "assigned"]
    assert second.store.restored == {(numbers, 0): 5}
    assert second.engine.first_value(first.store.changelog, b"a0") == b""
    assert second.engine.first_value(first.store.changelog, b"a1") is None


@on_broker
def test_a_restore_is_whole_without_offsets_and_a_seek_follows_it(scene, application, numbers):
    Probe(application(), numbers).run(5)
    scene.client.admin.delete_consumer_groups([scene.group])[scene.group].result()

    def go_on(probe):
        assert probe.engine.committed([probe.place]) == {probe.place: None}
        probe.engine.seek(probe.place, 3)

    probe = Probe(application(state="empty"), numbers, go_on).run(2)
    assert list(probe.found) == [b"a%d" % offset for offset in range(5)]
    assert probe.offsets == [3, 4]


@on_broker
def test_a_kept_offset_is_committed_and_a_revoke_commits_too(scene, application):
    topic = scene.topic("empty", 1)

    def keep(probe):
        probe.engine.keep_offset(probe.place, 0)
        assert probe.engine.uncommitted() == {probe.place: 0}
        probe.offsets.append(7)
        probe.app._on_revoke(None, probe.app._consumer.assignment())

    probe = Probe(application(commit_interval=60), topic, keep).run(1)
    assert probe.events[1:5] == ["assigned", "flush", "kept", "revoked"]
    assert scene.client.offsets(scene.group) == {(topic, 0): 0}
    assert [each.key() for each in scene.client.read(probe.store.changelog)] == [b"a7"]


class Full(BatchingSink):
    def write(self, batch):
        raise SinkBackpressureError(retry_after=60)


@on_broker
def test_a_rollback_is_reported(scene, application, numbers):
    probe = Probe(application(commit_interval=60), numbers)
    probe.stream.sink(Full())
    assert probe.run(5).events[-3:] == ["flush", "rolled back", "revoked"]
    assert scene.client.offsets(scene.group) == {}


@on_broker
def test_a_commit_within_a_message_leaves_that_message_out(scene, application, numbers):
    probe, seen = Probe(application(commit_interval=60), numbers), []

    def commit(value):
        if value == b"3":
            probe.engine.commit()
            seen.append(scene.client.offsets(scene.group))

    probe.stream.update(commit)
    probe.run(5)
    assert seen == [{probe.place: 3}]


@on_broker
def test_the_consumed_position_is_past_a_transactions_marker(scene, application):
    topic = scene.topic("marked", 1)
    producer = scene.client.producer(**{"transactional.id": topic})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(topic, b"0", "k")
    producer.commit_transaction()
    probe, found = Probe(application(), topic), {}
    probe.tick = lambda: found.update(
        probe.engine.consumed(probe.store.partitions and [probe.place])
    )
    run_until(probe.app, lambda: found.get(probe.place) == 2)
    assert (found, probe.offsets) == ({probe.place: 2}, [0])


@on_broker
def test_senders_share_the_transaction_and_an_undelivered_message_fails_it(
    scene, application, numbers
):
    app = application(commit_interval=60)
    probe, small = Probe(app, numbers), scene.topic("small", 1, **{"max.message.bytes": "500"})
    output = app.topic(scene.output)
    senders = probe.engine.sender(output), probe.engine.json_sender(output)

    def send(value, key, timestamp, headers):
        for each in senders:
            each({"n": 1.5}, key, timestamp, [("trace", b"1")])
        if value == b"3":
            probe.engine.commit()
        if value == b"4":
            probe.engine.json_sender(app.topic(small))("a" * 5000, key, timestamp, None)

    probe.stream.update(send, metadata=True)
    with pytest.raises(KafkaException):
        probe.run(5)
    written = scene.client.read(scene.output)
    assert [(m.value(), m.headers()) for m in written] == [(b'{"n":1.5}', [("trace", b"1")])] * 8


@on_broker
def test_group_by_creates_its_topic_with_our_settings(scene, application):
    app = application()
    sdf = app.dataframe(app.topic(scene.events, config=TopicConfig(4, 1)))
    [topic] = Engine(sdf).group_by(sdf, {"max.message.bytes": "2000000"}, key="a").topics
    [other] = sdf.group_by("b").topics
    found = topics.settings_of(scene.client.admin, [topic.name, other.name])
    assert found[topic.name]["max.message.bytes"] == "2000000"
    assert found[other.name]["max.message.bytes"] != "2000000"


@on_broker
def test_a_merge_goes_on_past_an_open_transaction(scene, application, numbers):
    held = scene.topic("held", 1)
    producer = scene.client.producer(**{"transactional.id": held})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(held, b"9", "k")
    producer.flush()
    app = application()
    first, second = (app.dataframe(app.topic(name)) for name in (numbers, held))
    Engine(first).merge_past_open_transactions()
    first.concat(second).apply(lambda value: {"n": value})
    assert len(app.run(count=5, timeout=20)) == 5
    producer.abort_transaction()


@on_broker
def test_the_workers_application_leaves_a_gap_to_the_step_and_leaves_its_group(
    scene, application, numbers
):
    scene.client.set_offsets(scene.group, {(numbers, 0): 1})
    scene.client.delete_before(numbers, 0, 3)
    app = application(
        WorkerApplication,
        auto_offset_reset="error",
        auto_recover_from_source_offset_out_of_range=False,
        consumer_extra_config={"group.instance.id": "fixed"},
    )
    assert Probe(app, numbers).run(2).offsets == [3, 4]
    group = scene.client.admin.describe_consumer_groups([scene.group])[scene.group].result()
    assert group.members == []
