"""Offsets that expire, move, or point to messages that are gone."""

import shutil
import signal

import pytest

from nexcp_stream.connectors.kafka.errors import OffsetsAheadError, WorkerError
from nexcp_stream.connectors.kafka.offsets import Facts, decide
from tools.harness import wait_for

from .support import assert_same, expected, late, on_broker, split, stream


@pytest.mark.parametrize(
    ("facts", "start", "lost"),
    [
        (Facts(None, None, range(5, 9)), 5, 0),
        (Facts(None, 7, range(5, 9)), 7, 0),
        (Facts(7, 7, range(5, 9)), 7, 0),
        (Facts(9, None, range(9, 9)), 9, 0),
        (Facts(7, 0, range(5, 9)), 7, 0),
        (Facts(7, 20, range(5, 9)), 7, 0),
        (Facts(3, 5, range(5, 9)), 5, 2),
        (Facts(6, 8, range(5, 9), at_least=True), 8, 0),
        (Facts(6, 5, range(5, 9), at_least=True), 6, 0),
    ],
)
def test_where_reading_goes_on(facts, start, lost):
    assert decide(("t", 0), facts, accept_loss=False) == (start, lost)


@pytest.mark.parametrize(
    ("facts", "kind", "problem", "accepted"),
    [
        (Facts(3, 3, range(5, 9)), WorkerError, "offsets 3 to 4 of", (5, 2)),
        (Facts(3, None, range(5, 9)), WorkerError, "had not read yet", (5, 2)),
        (Facts(None, 3, range(5, 9)), WorkerError, "had not read yet", (5, 2)),
        (Facts(6, 8, range(5, 9)), OffsetsAheadError, "Set it back to 6", (8, 2)),
        (Facts(7, None, range(9), replaced=True), WorkerError, "created again", (0, 0)),
        (Facts(20, None, range(9), at_least=True), WorkerError, "created again", (0, 0)),
    ],
)
def test_a_loss_must_be_accepted(facts, kind, problem, accepted):
    with pytest.raises(kind, match=f"{problem}.*--accept-loss"):
        decide(("t", 0), facts, accept_loss=False)
    assert decide(("t", 0), facts, accept_loss=True) == accepted


def delete_group(scene):
    scene.client.admin.delete_consumer_groups([scene.group])[scene.group].result()


def rewind(scene):
    offsets = scene.client.offsets(scene.group)
    scene.client.set_offsets(scene.group, {place: at // 3 for place, at in offsets.items()})


@on_broker
def test_offsets_that_are_gone_or_rewound_change_nothing(scene):
    messages, dead = stream(500), scene.topic("dead")
    events = [(None, False), (delete_group, False), (delete_group, True), (rewind, True)]
    for turn, (event, empty_folder) in enumerate([*events, (rewind, False)], 1):
        if event:
            event(scene)
        if empty_folder:
            shutil.rmtree(scene.folder / "state")
        # The last message changes no model, and must not be read twice either.
        scene.client.send(scene.events, [*messages[100 * turn - 100 : 100 * turn], ("k0", b"{")])
        worker = scene.worker("--dead-letter", dead)
        worker.fill(scene.reader(dead), turn)
        results = scene.finish(worker, 100 * turn)
        assert_same(results, expected(messages[: 100 * turn]))
        assert ("where its models stand" in worker.log) == bool(event)
        assert len(scene.values(dead)) == turn


@on_broker
@pytest.mark.parametrize("partitions", [1, 2])
def test_nor_do_they_with_a_labels_topic(scene, partitions):
    events, labels = scene.topic("in", partitions), scene.topic("labels", partitions)
    outcomes = scene.topic("outcomes")
    messages = [(*each, scene.started + at) for at, each in enumerate(late(stream(300), delay=5))]
    for turn, event in enumerate([None, delete_group, rewind], 1):
        if event:
            event(scene)
        part = messages[200 * turn - 200 : 200 * turn]
        scene.client.send(events, [each for each in part if "y" not in each[1]])
        scene.client.send(labels, [each for each in part if "y" in each[1]])
        wanted = expected([each[:2] for each in messages[: 200 * turn]], kind="Outcome")
        worker = scene.worker("--input", events, "--labels", labels, "--outcomes", outcomes)
        assert_same(scene.finish(worker, sum(map(len, wanted.values())), outcomes), wanted)
    assert_same(scene.values(), expected([each[:2] for each in messages]))


@on_broker
def test_offsets_that_were_moved_forward_and_an_input_that_was_created_again(scene):
    events, messages = scene.topic("in", 1), stream(300)
    options = "--input", events
    scene.client.send(events, messages[:50])
    scene.finish(scene.worker(*options), 50)
    scene.client.send(events, messages[50:60])
    scene.client.set_offsets(scene.group, {(events, 0): 60})
    assert "moved to 60, but its models stand at 50" in scene.refusal(*options)

    def create_again(longer):
        scene.client.admin.delete_topics([events])[events].result()
        wait_for(lambda: events not in scene.client.topics(), "the deletion")
        scene.client.send(scene.topic("in", 1), longer)

    create_again(messages[50:150])
    assert "its topic was created again" in scene.refusal(*options)
    worker = scene.worker(*options, "--accept-loss")
    worker.fill(scene.reader(), 150)

    # The same under a worker that is reading, which must not go on in mid-topic.
    worker.popen.send_signal(signal.SIGSTOP)
    create_again(messages[150:])
    worker.popen.send_signal(signal.SIGCONT)
    assert_same(scene.finish(worker, 300), expected(messages))
    assert worker.log.count("Accepting that") == 2


@on_broker
def test_input_deleted_under_a_paused_worker_stops_it(scene):
    events, messages = scene.topic("in", 1), stream(1200)
    scene.client.send(events, messages[:100])
    worker = scene.worker("--input", events)
    worker.fill(scene.reader(), 100)
    worker.popen.send_signal(signal.SIGSTOP)
    # A request that is on its way is answered with the first of these, and no more.
    scene.client.send(events, messages[100:101])
    scene.client.send(events, messages[101:])
    scene.client.delete_before(events, 0, 1000)
    worker.popen.send_signal(signal.SIGCONT)
    assert worker.wait() == 1
    done = len(scene.values())
    assert f"had not read yet: offsets {done} to 999 of {events}[0]" in worker.log
    assert "had not read yet" in scene.refusal("--input", events)
    results = scene.finish(scene.worker("--input", events, "--accept-loss"), done + 200)
    assert_same(results, expected(messages[:done] + messages[1000:]))


@on_broker
def test_deleting_all_that_was_read_is_no_loss(scene):
    """A transaction's marker follows its last message, and takes an offset."""
    events, messages = scene.topic("in", 1), stream(20)
    producer = scene.client.producer(**{"transactional.id": events})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(events, b'{"id": "a", "x0": 1}', "other")
    producer.commit_transaction()
    worker = scene.worker("--input", events)
    worker.fill(scene.reader(), 1)
    worker.until(lambda: scene.client.offsets(scene.group) == {(events, 0): 2}, "the marker", 0.1)
    assert worker.stop() == 0
    scene.client.delete_before(events, 0, 2)
    scene.client.send(events, messages)
    results = scene.finish(scene.worker("--input", events), 21)
    assert_same([each for each in results if each["key"] != "other"], expected(messages))


@on_broker
def test_an_open_transaction_on_the_labels_holds_back_no_prediction(scene):
    features, labels = split(stream(200))
    topic, outcomes = scene.topic("labels"), scene.topic("outcomes")
    # One partition is empty because its only label has been deleted.
    plain = scene.client.producer()
    plain.produce(topic, b'{"id": "old", "y": 1}', "k0", 3)
    plain.flush()
    scene.client.delete_before(topic, 3, 1)
    producer = scene.client.producer(**{"transactional.id": topic})
    producer.init_transactions()
    producer.begin_transaction()
    for key, label in labels:
        producer.produce(
            topic, b'{"id": %d, "y": %r}' % (label["id"], label["y"]), key, label["id"] % 3
        )
    producer.flush()
    scene.client.send(scene.events, features)
    before = "from nexcp_stream.connectors.kafka import engine; engine.MERGE_NOTICE = 0.5"
    worker = scene.worker("--labels", topic, "--outcomes", outcomes, before=before)
    worker.fill(scene.reader(), 200)
    worker.until(lambda: f"An open transaction holds back {topic}[0]" in worker.log, "the notice")
    assert scene.values(outcomes) == []
    producer.commit_transaction()
    assert len(scene.finish(worker, 200, outcomes)) == 200
