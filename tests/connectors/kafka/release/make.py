"""How the archives beside this file were made, with commit 1f6fb33. They are never made again.

Run from that commit's folder, with a broker's address and the folder to write to. Each archive has
the group's state folder, and `group.json`: the command's options, every topic's committed messages,
the committed offsets, and what the release itself gave for the messages that came next.
"""

import base64
import io
import json
import random
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from confluent_kafka import ConsumerGroupTopicPartitions

from tools.harness import Client, Process

# The options, the partitions, and whether labels have their own topic.
GROUPS = {
    "default": ([], 3, False),
    "penalty": (["--method", "prequential", "--l2", "0.5", "--lags", "1"], 2, False),
    "labels": (["--method", "prequential"], 2, True),
    "labels_in_place": (["--method", "jackknife", "--l2", "3"], 1, True),
    "adaptive": (["--method", "adaptive"], 2, False),
}


def messages(name, partitions, apart):
    """Return topic, partition, key, value and timestamp. Key `c` first comes after the stop."""
    rng, timed = random.Random(name), []
    for id in range(500):
        key = rng.randrange(2 if id < 420 else 3)
        x = {"x0": round(id / 10 + rng.gauss(0, 1), 2), "x1": round(rng.gauss(0, 1), 2)}
        y = round((key + 1) * x["x0"] - x["x1"] + rng.gauss(0, 1), 2)
        place = key % partitions, "abc"[key]
        timed.append((2 * id, f"{name}-in", *place, {"id": id, **x}))
        at = 2 * id + (-9 if id % 10 == 3 and id > 20 else 15)
        timed.append((at, f"{name}-{'labels' if apart else 'in'}", *place, {"id": id, "y": y}))
    timed.sort(key=lambda each: each[0])
    return [(*rest, json.dumps(value), 1_700_000_000_000 + at) for at, *rest, value in timed]


def text(data):
    return None if data is None else base64.b64encode(data).decode()


def make(client, name, folder, target):
    options, partitions, apart = GROUPS[name]
    for role in ["in", "out", "outcomes"] + ["labels"] * apart:
        client.create(f"{name}-{role}", partitions, **{"retention.ms": "-1"})
    options = [
        *("--group", name, "--input", f"{name}-in", "--output", f"{name}-out"),
        *("--outcomes", f"{name}-outcomes", "--target", "y", "--id", "id", *options),
        *(("--labels", f"{name}-labels") if apart else ()),
    ]
    own = "--broker", client.address, "--state-dir", folder / "state"
    sent, producer = messages(name, partitions, apart), client.producer()

    def work(*cuts):
        for start, stop in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            for topic, partition, key, value, timestamp in sent[start:stop]:
                producer.produce(topic, value, key, partition, timestamp=timestamp)
            producer.flush()
            if start == cuts[0]:
                worker = Process(["-m", "nexcp_stream", "kafka", *options, *own], folder / "log")
            ids = [json.loads(each[3])["id"] for each in sent[:stop]]
            records = sum("x0" in each[3] for each in sent[:stop])
            for role, count in ("out", records), ("outcomes", len(ids) - len(set(ids))):
                with client.reader(f"{name}-{role}") as reader:
                    worker.fill(reader, count)
        assert worker.stop() == 0, worker.log

    work(0, 786, 792)  # The short second part leaves journals.
    shutil.copytree(folder / "state", folder / "kept", ignore=shutil.ignore_patterns("LOG*"))
    [asked] = client.admin.list_consumer_group_offsets(
        [ConsumerGroupTopicPartitions(name)]
    ).values()
    group = {
        "options": options,
        "offsets": [(tp.topic, tp.partition, tp.offset) for tp in asked.result().topic_partitions],
        "topics": {
            topic: {
                "partitions": len(metadata.partitions),
                "messages": [
                    [
                        *(m.partition(), m.offset(), m.timestamp()[1]),
                        *(text(m.key()), text(m.value())),
                        [(header, text(content)) for header, content in m.headers() or ()],
                    ]
                    for m in client.read(topic)
                ],
            }
            for topic, metadata in client.topics().items()
            if topic.startswith((f"{name}-", f"changelog__{name}--", f"repartition__{name}--"))
        },
        "next": sent[792:],
    }
    work(792, len(sent))
    for role in "out", "outcomes":
        group[role] = [json.loads(each.value()) for each in client.read(f"{name}-{role}")]
    with tarfile.open(target / f"{name}.tar.xz", "x:xz") as archive:
        archive.add(folder / "kept", "state")
        member = tarfile.TarInfo("group.json")
        member.size = len(data := json.dumps(group).encode())
        archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    for name in GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            make(Client(sys.argv[1]), name, Path(folder), Path(sys.argv[2]))
