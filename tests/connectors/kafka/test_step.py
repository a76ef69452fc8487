"""`kafka_step` inside an application of the test's own."""

import pytest
from quixstreams.sinks import BatchingSink, SinkBackpressureError
from river import base, linear_model

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.connectors.kafka.engine import PartitionsLostError
from nexcp_stream.connectors.kafka.errors import WorkerError

from .support import PATIENCE, assert_same, expected, late, on_broker, run_until, split, stream

pytestmark = on_broker

MODEL = nx.FullConformalRegressor(seed=0)


def test_decoded_keys_and_values_with_labels_and_headers(scene, application):
    messages = stream(300)
    features, labels = split(messages)
    topic = scene.topic("labels")
    scene.client.send(topic, labels)
    scene.client.send(scene.events, features)
    app, seen = application(commit_interval=0.2), []
    records = app.dataframe(app.topic(scene.events, key_deserializer="str"))
    records = records.set_headers(lambda *_: [("trace", b"1")])
    labelled = app.dataframe(app.topic(topic, key_deserializer="str"))
    predictions = nx.kafka_step(records, MODEL, target="y", id="id", labels=labelled)
    predictions.update(lambda *message: seen.append(message), metadata=True)
    run_until(app, lambda: len(seen) == 300)
    assert_same([value for value, *_ in seen], expected(messages))
    assert all(key == value["key"] for value, key, *_ in seen)
    assert all(headers == [("trace", b"1")] for *_, headers in seen)


class Congested(BatchingSink):
    """Refuses its second batch, which makes Quix Streams roll back and read it again."""

    def __init__(self, app):
        super().__init__()
        self.producer = app._producer
        self.batches = 0
        self.taken = set()

    def flush(self):
        self.batches += 1
        if self.batches == 2:
            self._batches.clear()
            # librdkafka can fail to abort a transaction that the broker has yet to hear of.
            self.producer.flush()
            raise SinkBackpressureError(retry_after=0)
        super().flush()

    def write(self, batch):
        self.taken.update(item.value["id"] for item in batch)


@pytest.mark.parametrize("sink_first", [True, False])
def test_live_models_are_dropped_after_a_rollback(scene, application, sink_first):
    messages = stream(600)
    scene.client.send(scene.events, messages)
    app = application(commit_every=200, commit_interval=1)
    sink = Congested(app)
    records = app.dataframe(app.topic(scene.events))
    if sink_first:
        records.sink(sink)
    predictions = nx.kafka_step(records, MODEL, target="y", id="id")
    predictions.to_topic(app.topic(scene.output)).sink(sink)
    run_until(app, lambda: len(sink.taken) == 600)
    assert sink.batches > 2
    assert_same(scene.values(), expected(messages))


def test_work_on_lost_partitions_is_never_committed(scene, application):
    scene.client.send(scene.events, stream(10))
    app = application(commit_interval=PATIENCE)
    predictions = nx.kafka_step(app.dataframe(app.topic(scene.events)), MODEL, target="y", id="id")

    def lose_and_regain(_):
        # Both callbacks can come within one poll, and then the broker would accept the commit.
        partitions = app._consumer.assignment()
        app._on_lost(None, partitions)
        app._on_assign(None, partitions)

    predictions.to_topic(app.topic(scene.output)).update(lose_and_regain)
    with pytest.raises(PartitionsLostError):
        app.run(count=1)
    assert scene.values() == []


def test_pickles_are_read_only_on_request(scene, application):
    def start(**options):
        app = application()
        model = nx.ConformalRegressor(linear_model.LinearRegression())
        nx.kafka_step(app.dataframe(app.topic(scene.events)), model, target="y", id="id", **options)
        return app

    with pytest.raises(ValueError, match="allow_pickle=True"):
        start()
    messages, results = stream(200), []
    for half in messages[:100], messages[100:]:
        scene.client.send(scene.events, half)
        results += start(allow_pickle=True).run(count=100, timeout=PATIENCE)
    assert_same(results, expected(messages, nx.ConformalRegressor(linear_model.LinearRegression())))


class Fragile(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return 1 / x["x"]


def test_any_error_of_a_users_model_is_a_dead_letter(scene, application):
    scene.client.send(scene.events, [("k", {"x": x, "y": 1}) for x in (1, 0, 2)])
    app, dead = application(), scene.topic("dead")
    nx.kafka_step(
        app.dataframe(app.topic(scene.events)),
        nx.ConformalRegressor(Fragile()),
        target="y",
        dead_letter=app.topic(dead),
        allow_pickle=True,
    )
    assert [each["point"] for each in app.run(count=2, timeout=PATIENCE)] == [1, 0.5]
    [letter] = scene.values(dead)
    assert letter["reason"].startswith("ZeroDivisionError")


def test_pickle_planted_in_the_changelog_is_refused(scene, application):
    def start():
        app = application()
        nx.kafka_step(app.dataframe(app.topic(scene.events)), MODEL, target="y")
        return app

    scene.client.send(scene.events, stream(50, keys=1))
    start().run(count=50, timeout=PATIENCE)
    [entry] = [each for each in scene.client.read(scene.changelog) if each.key() == b"s0:k0"]
    planted = storage.dumps({"model": Fragile()})
    producer = scene.client.producer()
    for _ in range(2):
        producer.produce(
            entry.topic(), planted, entry.key(), entry.partition(), headers=entry.headers()
        )
    producer.flush()
    scene.client.send(scene.events, stream(1, keys=1))
    with pytest.raises(WorkerError, match="holds pickles"):
        start().run(count=1, timeout=PATIENCE)


def test_wrong_arguments(scene, application):
    app = application()
    records = app.dataframe(app.topic(scene.events))
    with pytest.raises(ValueError, match="name the field that holds it"):
        nx.kafka_step(records, MODEL, target="y", labels=records)
    with pytest.raises(ValueError, match="cache_mb"):
        nx.kafka_step(records, MODEL, target="y", cache_mb=0)
    nx.kafka_step(records, MODEL, target="y")
    with pytest.raises(ValueError, match="pass another name"):
        nx.kafka_step(records, MODEL, target="z")


def test_levels_and_a_group_that_has_lost_its_offsets(scene, application):
    messages, results = stream(200, keys=2), []
    extras = {"levels": [0.5], "above": [0], "keep": ["x0"]}
    for half in messages[:100], messages[100:]:
        scene.client.send(scene.events, half)
        app = application()
        records = app.dataframe(app.topic(scene.events))
        nx.kafka_step(records, MODEL, target="y", id="id", key_ttl=3600, **extras)
        results += app.run(count=100, timeout=PATIENCE)
        scene.client.admin.delete_consumer_groups([scene.group])[scene.group].result()
    assert_same(results, expected(messages, **extras))
    assert {"lower_50", "above_0", "x0"} <= results[-1].keys()


def test_records_and_labels_that_are_branches_of_one_topic(scene, application):
    messages = late(stream(100), delay=5)
    scene.client.send(scene.events, messages)
    app, seen = application(commit_interval=0.2), []
    both = app.dataframe(app.topic(scene.events))
    records, labels = both.filter(lambda r: "y" not in r), both.filter(lambda r: "y" in r)
    nx.kafka_step(records, MODEL, target="y", id="id", labels=labels).update(seen.append)
    run_until(app, lambda: len(seen) == 100)
    assert_same(seen, expected(messages))
