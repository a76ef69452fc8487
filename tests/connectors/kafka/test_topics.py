"""Topics whose retention, timestamp rules or rights would lose results."""

import time

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from nexcp_stream.connectors.kafka import topics
from tools.harness import wait_for

from .support import PASSWORD, on_broker, split, stream

pytestmark = on_broker

HOUR = 3_600_000
LENIENT = {
    "retention.ms": "-1",
    "message.timestamp.after.max.ms": str(24 * HOUR),
    "max.message.bytes": "3000000",
    "min.insync.replicas": "1",
}


def test_a_backfill_and_a_record_from_the_future_keep_their_results(scene):
    events, labels = scene.topic("in", 2, **LENIENT), scene.topic("labels", 2)
    created = [f"{scene.group}-{name}" for name in ("new", "outcomes", "dead")]
    stamps = [scene.started - 30 * 24 * HOUR] * 99 + [scene.started + 2 * HOUR]
    messages = [(*each, at) for each, at in zip(stream(100), stamps, strict=True)]
    scene.client.send(events, messages)
    options = "--output", created[0], "--outcomes", created[1], "--dead-letter", created[2]
    scene.finish(scene.worker("--input", events, "--labels", labels, *options), 100, created[0])

    # A topic with the broker's defaults shows when retention has had its turn.
    scene.client.send(scene.events, messages[:99])
    wait_for(lambda: not scene.client.read(scene.events), "the retention check", 0.2)
    assert sorted(each.timestamp()[1] for each in scene.client.read(created[0])) == stamps
    merged = f"repartition__{scene.group}--{events}--{labels}--nexcp"
    for settings in topics.settings_of(scene.client.admin, [*created, merged]).values():
        assert LENIENT.items() <= settings.items()


def test_an_existing_topic_that_is_stricter_gets_a_warning_and_every_result(scene):
    events = scene.topic("in", 1, **LENIENT)
    scene.client.send(events, [(*each, scene.started + 2 * HOUR) for each in stream(3)])
    worker = scene.worker("--input", events)
    assert len(scene.finish(worker, 3)) == 3
    assert f"Topic {scene.output} can drop results: its retention.ms is 604800000" in worker.log
    assert f"{events}[0] at offset 0 has a timestamp" in worker.log
    for each in scene.client.read(scene.output):
        assert scene.started <= each.timestamp()[1] <= 1000 * time.time()


def test_dead_letters_keep_headers_and_a_deletion_makes_one(scene):
    dead, producer = scene.topic("dead"), scene.client.producer()
    row = b'{"id": 1, "x": 2, "y": 3}'
    change = b'{"before": %s, "after": %s, "source": {"db": "shop"}, "op": "%s"}'
    values = [change % (b"null", row, b"c"), change % (row, b"null", b"d"), None, b"\0\0\0\0\7\2"]
    for number, value in enumerate(values):
        producer.produce(scene.events, value, "k", headers={"trace": str(number)})
    producer.flush()
    roles = "--target", "after.y", "--features", "after.x", "--dead-letter", dead
    tombstone, framed = scene.finish(scene.worker(*roles, id="after.id"), 2, dead)
    assert "tombstone" in tombstone["reason"]
    assert "--schema-registry" in framed["reason"]
    assert [each.headers() for each in scene.client.read(dead)] == [
        [("trace", b"2")],
        [("trace", b"3")],
    ]
    assert [each["id"] for each in scene.values()] == [1]


def test_the_rights_in_the_docs_are_enough_and_each_missing_one_is_named(scene, broker):
    labels, group, admin = scene.topic("labels"), scene.group, scene.client.admin
    exact, prefixed = ResourcePatternType.LITERAL, ResourcePatternType.PREFIXED
    own = "Create", "Read", "Write", "DescribeConfigs"
    rights = {
        "input": (ResourceType.TOPIC, scene.events, exact, ["Read", "DescribeConfigs"]),
        "labels": (ResourceType.TOPIC, labels, exact, ["Read", "DescribeConfigs"]),
        "output": (ResourceType.TOPIC, scene.output, exact, ["Write", "DescribeConfigs"]),
        "changelog": (ResourceType.TOPIC, f"changelog__{group}--", prefixed, own),
        "merged": (ResourceType.TOPIC, f"repartition__{group}--", prefixed, own),
        "group": (ResourceType.GROUP, group, exact, ["Read"]),
        "id": (ResourceType.TRANSACTIONAL_ID, f"{group}-", prefixed, ["Write"]),
    }

    def grant(without=None, operation=None):
        anything = ResourceType.ANY, None, ResourcePatternType.ANY, None, None, AclOperation.ANY
        everything = AclBindingFilter(*anything, AclPermissionType.ANY)
        admin.delete_acls([everything])[everything].result()
        bindings = [
            AclBinding(
                *(*resource, "User:limited", "*"),
                AclOperation[name.replace("Configs", "_Configs").upper()],
                AclPermissionType.ALLOW,
            )
            for role, (*resource, names) in rights.items()
            for name in names
            if role != without or operation not in (None, name)
        ]
        for answer in admin.create_acls(bindings).values():
            answer.result()

    settings = scene.folder / "client.properties"
    settings.write_text(
        "security.protocol=SASL_SSL\nsasl.mechanisms=PLAIN\nsasl.username=limited\n"
        f"sasl.password={PASSWORD}\nssl.ca.location={broker.folder / 'ca.pem'}\n"
    )
    options = "--broker", broker.secure_address, "--client-config", settings, "--labels", labels
    scene.client.send(scene.events, split(stream(10))[0])
    for role, operation, named in [
        ("input", None, f"Read on topic '{scene.events}'"),
        ("output", "Write", f"Write on topic '{scene.output}'"),
        ("id", None, f"Write on transactional id '{group}-"),
        ("merged", None, f"'repartition__{group}--'"),
        ("changelog", "Write", f"Write on topic 'changelog__{group}--"),
        ("group", None, f"Read on group '{group}'"),
    ]:
        grant(role, operation)
        assert named in scene.refusal(*options)
    grant()
    worker = scene.worker(*options)
    assert len(scene.finish(worker, 10)) == 10
    assert "Going back" not in worker.log


@pytest.mark.parametrize(
    ("sources", "wanted"),
    [
        ([{"retention.ms": "5"}, {"retention.ms": "9"}], {"retention.ms": "9"}),
        ([{"retention.ms": "5"}, {"retention.ms": "-1"}], {"retention.ms": "-1"}),
        ([{"retention.ms": "5", "cleanup.policy": "compact"}], {"retention.ms": "-1"}),
        ([{"max.message.bytes": "500"}], {"max.message.bytes": str(topics.MESSAGE_BYTES)}),
        ([{"min.insync.replicas": "2", "segment.ms": "1"}], {"min.insync.replicas": "2"}),
    ],
)
def test_inherited_settings(sources, wanted):
    assert topics.inherited(sources) == wanted
