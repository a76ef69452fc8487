"""`nexcp kafka` against the broker, when nothing crashes."""

import base64
import csv
import math
import random
import re
import shutil
import sys

import orjson
import pytest

from nexcp_stream.connectors.kafka import store
from tools.harness import ROOT

from .support import PASSWORD, assert_same, by_key, expected, late, on_broker, split, stream

pytestmark = on_broker


@pytest.mark.parametrize(
    ("options", "arrange"),
    [
        ((), list),
        (("--method", "prequential", "--lags", 2, "--confidence-level", 0.8), late),
        (("--method", "jackknife", "--time", "at", "--half-life", "200s", "--seed", 5), list),
        (("--method", "adaptive", "--features", "x0,colour", "--missing", -999), late),
    ],
    ids=["full", "late labels", "event time", "text and missing values"],
)
def test_output_equals_that_of_run(scene, options, arrange):
    messages = stream(2000, keys=5)
    for _, record in messages:
        record |= {"at": 1.7e9 + record["id"], "colour": "rgb"[record["id"] % 3]}
        record["sensor"] = {"level": record["id"] % 7}
        if record["id"] % 50 == 49:
            record["x0"] = -999
    messages = [(key, {**record, "shop": key}) for key, record in arrange(messages)]
    scene.client.send(scene.events, messages)
    worker = scene.worker("--key", "shop", *options)

    source, result = scene.folder / "records.jsonl", scene.folder / "result.csv"
    source.write_bytes(b"\n".join(orjson.dumps(record) for _, record in messages))
    roles = "--target", "y", "--id", "id", "--key", "shop"
    run = scene.python("-m", "nexcp_stream", "run", source, *roles, *options, "--output", result)
    assert run.wait() == 0
    with result.open() as file:
        rows = {int(row["id"]): row for row in csv.DictReader(file)}

    predictions = scene.finish(worker, 2000)
    assert sorted(each["id"] for each in predictions) == sorted(rows) == list(range(2000))
    for each in predictions:
        for name in "point", "lower", "upper":
            value = float(rows[each["id"]][name])
            assert each[name] == (value if math.isfinite(value) else None)
    assert sum(each["upper"] is not None for each in predictions) > 1500


def test_outcomes_of_late_and_early_labels_with_an_alarm(scene):
    messages = stream(3000, keys=2)
    for _, record in messages[2000:]:
        record["y"] *= 1.03 ** (record["id"] - 2000)
    messages = late(messages[:1000], delay=-10) + late(messages[1000:])
    scene.client.send(scene.events, messages)
    outcomes = f"{scene.group}-outcomes"
    results = scene.finish(scene.worker("--outcomes", outcomes), 3000, outcomes)
    assert_same(results, expected(messages, kind="Outcome"))
    assert_same(scene.values(), expected(messages))
    assert any(each["alarm"] for each in results)
    assert len(scene.client.topics()[outcomes].partitions) == 4


def test_labels_topic_with_another_partitioner_and_partition_count(scene):
    messages = stream(3000, keys=30)
    features, labels = split(messages)
    topic, outcomes, dead = scene.topic("labels", 3), scene.topic("o"), scene.topic("dead")
    options = "--labels", topic, "--outcomes", outcomes, "--dead-letter", dead
    # The first labels are ahead of their features, and the others come after a kill.
    scene.client.send(topic, labels[:1000], partitioner="murmur2")
    scene.client.send(scene.events, features, partitioner="consistent")
    worker = scene.worker(*options)
    worker.fill(scene.reader(), 3000)
    worker.kill()
    bad = [("k1", {"id": 1}), (None, {"id": 2, "y": 1})]
    scene.client.send(topic, [*bad, *labels[1000:]], partitioner="murmur2")

    results = scene.finish(scene.worker(*options), 3000, outcomes)
    issued = {each["id"]: each for each in scene.values()}
    assert sorted(each["id"] for each in results) == sorted(issued) == list(range(3000))
    for each in results:
        assert each["y"] == messages[each["id"]][1]["y"]
        assert each["upper"] == issued[each["id"]]["upper"]
    assert [letter["topic"] for letter in scene.values(dead)] == [topic, topic]

    without = scene.worker()
    assert without.wait() == 1
    assert "read the same topics, or use a new group" in without.log


def test_backlog_of_two_topics_is_read_in_order_of_time(scene):
    messages = late(stream(3000))
    labels, producer = scene.topic("labels"), scene.client.producer()
    for at, (key, record) in enumerate(messages):
        topic = labels if "y" in record else scene.events
        producer.produce(topic, orjson.dumps(record), key, timestamp=scene.started + at)
    producer.flush()
    assert_same(scene.finish(scene.worker("--labels", labels), 3000), expected(messages))


BAD = [
    ("k0", b"{oops", "not valid JSON"),
    ("k0", b"", "not valid JSON"),
    ("k0", b"\xff\xfe\x00", "not valid JSON"),
    ("k0", b"[1, 2]", "JSON object"),
    ("k0", b"[" * 100_000 + b"]" * 100_000, "not valid JSON"),
    ("k0", None, "tombstone"),
    (None, b'{"id": 1, "x0": 1, "y": 1}', "no key"),
    ("k" * 5000, b'{"id": 1, "x0": 1, "y": 1}', "the key has 5,000 bytes"),
    ("k0", b'{"id": "a", "x0": 1, "y": "high"}', "'high'"),
    ("k0", b'{"id": "a", "x0": "one", "y": 1}', "x0"),
    ("k0", b'{"id": "a", "x0": Infinity, "y": 1}', "not valid JSON"),
    ("k0", b'{"id": {}, "x0": 1, "y": 1}', "id"),
    ("k0", b'{"x0": 1, "y": 1}', "id"),
    ("k0", b'{"id": "%s"}' % (b"a" * 950_000), "bytes; keep it to"),
]


def test_bad_messages_become_dead_letters_once_and_change_nothing(scene):
    messages, dead = stream(400), scene.topic("dead")
    scene.client.send(scene.events, [*messages[:200], *((key, value) for key, value, _ in BAD)])
    first = scene.worker("--dead-letter", dead, "--commit-interval", 5)
    first.fill(scene.reader(dead, committed=False), len(BAD))
    first.kill()
    scene.client.send(scene.events, messages[200:])
    assert_same(scene.finish(scene.worker("--dead-letter", dead), 400), expected(messages))

    sources = {(m.partition(), m.offset()): m for m in scene.client.read(scene.events)}
    reasons = {(key and key.encode(), value): reason for key, value, reason in BAD}
    for letter in scene.values(dead):
        source = sources[letter["partition"], letter["offset"]]
        assert reasons.pop((source.key(), source.value())) in letter["reason"]
        if "value_base64" in letter:
            assert base64.b64decode(letter["value_base64"]) == source.value()
        elif "truncated_from" in letter:
            assert source.value().startswith(letter["value"].encode())
        else:
            assert letter["value"] == (None if source.value() is None else source.value().decode())
    assert not reasons


def test_without_a_topic_bad_messages_are_logged_and_binary_keys_work(scene):
    good = [(key, {"id": 0, "x": 1, "y": 2}) for key in (b"\xff\x00", b"\\xff\x00", b"")]
    scene.client.send(scene.events, [(b"\xff\x00", b"{"), (b"\xff\x00", b"7"), *good])
    worker = scene.worker()
    assert [each["row"] for each in scene.finish(worker, 3)] == [1, 1, 1]
    assert {each.key() for each in scene.client.read(scene.output)} == {key for key, _ in good}
    assert "not valid JSON" in worker.log
    assert "3 outcomes and 2 bad messages" in worker.log


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_ten_thousand_keys_in_bounded_memory(scene):
    records = [record for _, record in stream(21_000, features=30)]
    keys = [*range(1000), *range(10_000), *range(10_000)]
    messages = [(f"k{key}", record) for key, record in zip(keys, records, strict=True)]
    worker, reader = scene.worker("--cache-mb", 4), scene.reader()
    for start in range(0, len(messages), 1000):
        scene.client.send(scene.events, messages[start : start + 1000])
        if start == 0:
            worker.fill(reader, 1000)
            before = worker.peak_memory()
    worker.fill(reader, len(messages))
    growth = worker.peak_memory() - before
    assert_same(scene.finish(worker, len(messages)), expected(messages))
    # RocksDB's buffers may take 2 × 16 MB in each of 4 partitions, and its cache 16 MB.
    # With --cache-mb 10000, the growth is over 300 MB.
    assert growth < 200 * 2**20


def test_state_over_a_megabyte_is_restored_from_the_changelog(scene):
    messages = stream(900, keys=1, features=200)
    scene.client.send(scene.events, messages[:800])
    scene.finish(scene.worker(), 800)
    latest = {each.key(): each.value() for each in scene.client.read(scene.changelog)}
    latest = {name: value for name, value in latest.items() if value is not None}
    assert sum(map(len, latest.values())) > 2**20
    assert max(map(len, latest.values())) == store.PIECE
    shutil.rmtree(scene.folder / "state")
    scene.client.send(scene.events, messages[800:])
    assert_same(scene.finish(scene.worker(), 900), expected(messages))


def test_state_is_written_per_commit_and_only_for_keys_that_changed(scene):
    messages = stream(5000, keys=2)
    scene.client.send(scene.events, [("quiet", {"id": 0, "x": 1, "y": 1})])
    worker, reader = scene.worker("--commit-interval", 1), scene.reader()
    worker.fill(reader, 1)
    scene.client.send(scene.events, messages)
    scene.finish(worker, 5001)
    keys = [each.key() for each in scene.client.read(scene.changelog)]
    assert keys.count(b"h:quiet") == 1
    assert 0 < keys.count(b"h:k0") < 100


def test_state_from_other_settings_is_refused(scene):
    scene.client.send(scene.events, stream(50))
    scene.finish(scene.worker("--decay", 0.99), 50)
    same_folder = scene.worker("--decay", 0.98)
    assert same_folder.wait() == 1
    assert "decay was 0.99 and is now 0.98" in same_folder.log
    assert "Traceback" not in same_folder.log
    with_labels = scene.worker("--decay", 0.99, "--labels", scene.topic("labels"))
    assert with_labels.wait() == 1
    assert "has run without a labels topic" in with_labels.log


@pytest.mark.parametrize("partitions", [1, 4])
def test_the_labels_topic_cannot_be_dropped_or_changed(scene, partitions):
    events, labels, other = (scene.topic(name, partitions) for name in ("in", "labels", "other"))
    scene.client.send(events, stream(5))
    scene.finish(scene.worker("--input", events, "--labels", labels), 5)
    for options in (), ("--labels", other):
        worker = scene.worker("--input", events, *options)
        assert worker.wait() == 1
        assert f"has run on {events} and {labels}" in worker.log


def test_local_state_of_a_deleted_group_is_not_used(scene):
    messages = stream(200)
    scene.client.send(scene.events, messages)
    scene.finish(scene.worker(), 200)
    admin = scene.client.admin
    admin.delete_consumer_groups([scene.group])[scene.group].result()
    admin.delete_topics([scene.changelog])[scene.changelog].result()
    again = scene.topic("again")
    assert_same(scene.finish(scene.worker("--output", again), 200, again), expected(messages))


def test_missing_input_topic_is_named_and_awaited(scene):
    worker = scene.worker("--input", f"{scene.events}s")
    worker.until(lambda: "Waiting for it" in worker.log, "the notice")
    assert f"does not exist (there is '{scene.events}')" in worker.log
    scene.client.send(scene.topic("eventss"), stream(5))
    assert len(scene.finish(worker, 5)) == 5


def test_sasl_over_tls_with_no_secret_in_the_log(scene, broker):
    settings = scene.folder / "client.properties"
    settings.write_text(
        "# As a provider hands it out\nsecurity.protocol=SASL_SSL\nsasl.mechanisms=PLAIN\n"
        f"sasl.username=w\nssl.ca.location={broker.folder / 'ca.pem'}\nsession.timeout.ms=45000\n"
    )
    options = "--broker", broker.secure_address, "--client-config", settings
    # A bad message that quotes the password shows that the log itself is filtered.
    scene.client.send(scene.events, [("k0", {"id": 0, "y": PASSWORD}), *stream(20, keys=1)])
    worker = scene.worker(*options, environment={"NEXCP_KAFKA_SASL_PASSWORD": PASSWORD})
    assert len(scene.finish(worker, 20)) == 20
    assert "[secret]" in worker.log
    assert PASSWORD not in worker.log

    refused = scene.worker(*options, environment={"NEXCP_KAFKA_SASL_PASSWORD": "not-the-one"})
    assert refused.wait() == 1
    assert "Check the SASL and TLS settings" in refused.log
    assert "not-the-one" not in refused.log


def test_the_command_and_the_messages_in_the_docs(scene):
    page = (ROOT / "docs" / "kafka.md").read_text(encoding="utf-8")
    command, sent, wanted = re.findall(r"^```(?:sh|json)\n(.*?)^```", page, re.M | re.S)
    _, *arguments = command.replace("\\\n", "").split()
    scene.client.create("trips", 1)
    scene.client.send("trips", [("oslo", line.encode()) for line in sent.splitlines()])
    own = "--broker", scene.client.address, "--state-dir", scene.folder
    scene.finish(scene.python("-m", "nexcp_stream", *arguments, *own), 1, "rejects")
    written = [each for name in ("intervals", "outcomes", "rejects") for each in scene.values(name)]
    assert written == list(map(orjson.loads, wanted.splitlines()))


def test_example_from_producer_to_consumer(scene):
    example = scene.python("examples/kafka_trips.py", "--broker", scene.client.address)
    assert example.wait() == 0
    reports = [line.split() for line in example.log.splitlines() if "coverage" in line]
    assert [report[0] for report in reports] == ["lisbon:", "oslo:", "quito:"]
    assert sum(int(report[1]) for report in reports) == 3000


def test_example_application(scene):
    rng = random.Random(0)
    trips = [{"metres": rng.uniform(1e3, 9e3), "minutes": rng.gauss(20, 1)} for _ in range(500)]
    trips.append({"metres": 1000, "minutes": 90})
    scene.client.send(scene.events, [("oslo", trip) for trip in trips])
    example = scene.python(
        *("examples/kafka_application.py", "--broker", scene.client.address),
        *("--input", scene.events, "--output", scene.output, "--state-dir", scene.folder / "state"),
    )
    reader = scene.reader()
    example.until(lambda: reader.poll() and b'"row":501' in reader.messages[-1].value(), "the last")
    assert example.stop() == 0
    slow = by_key(scene.values())["oslo"]
    assert slow[-1]["y"] == 90
    assert len(slow) < 50
