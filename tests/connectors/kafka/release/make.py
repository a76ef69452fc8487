"""How the archives beside this file were made. They are never made again.

Run from a compiled checkout of the release's commit, with that commit, a broker's address and the
folder to write to. Each archive has the group's state folder, any checkpoint that it started from,
and `group.json`: the command's options, every topic's committed messages, the committed offsets,
and what the release itself gave for the messages that came next.
"""

import base64
import io
import json
import math
import random
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from confluent_kafka import ConsumerGroupTopicPartitions

from tools.harness import Client, Process

START = 1_700_000_000_000
# The group is stored after so many messages. The short second part leaves journals.
FIRST_PART, STOP = 786, 792


class Group(NamedTuple):
    options: str
    partitions: int
    # Whether labels have their own topic.
    apart: bool = False


FORECAST = "--horizon 3 --time when"
GROUPS = {
    "1f6fb33": {
        "default": Group("", 3),
        "penalty": Group("--method prequential --l2 0.5 --lags 1", 2),
        "labels": Group("--method prequential", 2, True),
        "labels_in_place": Group("--method jackknife --l2 3", 1, True),
        "adaptive": Group("--method adaptive", 2),
    },
    "2e7fad0": {
        "02_plain": Group("--levels 0.5 --above 40 --keep x1", 3),
        "02_labels": Group("--method prequential", 2, True),
        "02_adaptive": Group("--method adaptive", 2),
        "02_pool": Group("--method prequential --start-from history.nexcp", 2),
        "02_ttl": Group("--method prequential --key-ttl 5h", 1),
        "02_horizon": Group(FORECAST, 2),
        "02_mistyped": Group(FORECAST, 2),
    },
}
# Under a time to live, the ids at which a key is idle. It expires before the stop, after, or never.
IDLE = {"c": range(100, 420), "d": range(300, 480), "e": range(370, 430)}


def point(rng, id, key):
    x = {"x0": round(id / 10 + rng.gauss(0, 1), 2), "x1": round(rng.gauss(0, 1), 2)}
    return x, round((key + 1) * x["x0"] - x["x1"] + rng.gauss(0, 1), 2)


def records(name, group):
    """Return topic, partition, key, value and timestamp. Key `c` first comes after the stop."""
    rng, timed, expires = random.Random(name), [], "--key-ttl" in group.options
    for id in range(500):
        awake = [n for n, key in enumerate("abcde") if id not in IDLE.get(key, ())]
        key = rng.choice(awake) if expires else rng.randrange(2 if id < 420 else 3)
        x, y = point(rng, id, key)
        place = key % group.partitions, "abcde"[key]
        timed.append((2 * id, f"{name}-in", *place, {"id": id, **x}))
        at = 2 * id + (-9 if id % 10 == 3 and id > 20 else 15)
        timed.append(
            (at, f"{name}-{'labels' if group.apart else 'in'}", *place, {"id": id, "y": y})
        )
    timed.sort(key=lambda each: each[0])
    unit = 60_000 if expires else 1
    return [(*rest, json.dumps(value), START + unit * at) for at, *rest, value in timed]


def readings(name, group):
    """Return the same for two hourly series. One reading may say 2025 for 2024."""
    rng, sent = random.Random(name), []
    for number in range(STOP + 60):
        hour, key = divmod(number, 2)
        when = datetime(2024, 1, 1) + timedelta(hours=hour)
        if name.endswith("mistyped") and number == 601:
            when = when.replace(year=2025)
        y = round((key + 1) * (50 + 8 * math.sin(hour * math.pi / 12) + rng.gauss(0, 1)), 2)
        value = json.dumps({"when": when.isoformat(), "y": y})
        sent.append((f"{name}-in", key % group.partitions, "ab"[key], value, START + number))
    return sent


def train(folder):
    """Leave the checkpoint of a pool, which knows the key `a` and some that never come."""
    rng, lines = random.Random(0), ["key,x0,x1,y"]
    for id in range(-60, 0):
        for key in "apqrst":
            x, y = point(rng, id, 0)
            lines.append(f"{key},{x['x0']},{x['x1']},{y}")
    options = "run - --target y --key key --pool --method prequential --checkpoint"
    command = [sys.executable, "-m", "nexcp_stream", *options.split(), folder / "history.nexcp"]
    subprocess.run(command, input="\n".join(lines).encode(), check=True, capture_output=True)


def text(data):
    return None if data is None else base64.b64encode(data).decode()


def make(client, name, group, folder, target):
    forecasts = "--horizon" in group.options
    other = "rejects" if forecasts else "outcomes"
    for role in ["in", "out", other] + ["labels"] * group.apart:
        client.create(f"{name}-{role}", group.partitions, **{"retention.ms": "-1"})
    joins = f"--dead-letter {name}-rejects" if forecasts else f"--outcomes {name}-outcomes --id id"
    options = f"--group {name} --input {name}-in --output {name}-out --target y {joins}".split()
    options += group.options.split() + ["--labels", f"{name}-labels"] * group.apart
    if "history.nexcp" in options:
        train(folder)
    line = [folder / each if each == "history.nexcp" else each for each in options]
    line += "--broker", client.address, "--state-dir", folder / "state"
    sent, producer = (readings if forecasts else records)(name, group), client.producer()

    def await_results(worker, values):
        with client.reader(f"{name}-out") as out, client.reader(f"{name}-{other}") as others:
            if forecasts:
                worker.until(lambda: out.poll() + others.poll() == len(values), "the forecasts")
            else:
                worker.fill(out, sum("x0" in each for each in values))
                worker.fill(others, len(values) - len({each["id"] for each in values}))

    def work(*cuts):
        for start, stop in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            for topic, partition, key, value, timestamp in sent[start:stop]:
                producer.produce(topic, value, key, partition, timestamp=timestamp)
            producer.flush()
            if start == cuts[0]:
                worker = Process(["-m", "nexcp_stream", "kafka", *line], folder / "log")
            await_results(worker, [json.loads(each[3]) for each in sent[:stop]])
        assert worker.stop() == 0, worker.log

    work(0, FIRST_PART, STOP)
    shutil.copytree(folder / "state", folder / "kept", ignore=shutil.ignore_patterns("LOG*"))
    [asked] = client.admin.list_consumer_group_offsets(
        [ConsumerGroupTopicPartitions(name)]
    ).values()
    saved = {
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
        "next": sent[STOP:],
    }
    work(STOP, len(sent))
    for role in "out", other:
        saved[role] = [json.loads(each.value()) for each in client.read(f"{name}-{role}")]
    with tarfile.open(target / f"{name}.tar.xz", "x:xz") as archive:
        archive.add(folder / "kept", "state")
        for path in folder.glob("*.nexcp"):
            archive.add(path, path.name)
        member = tarfile.TarInfo("group.json")
        member.size = len(data := json.dumps(saved).encode())
        archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    commit, address, target = sys.argv[1:]
    if subprocess.run(["git", "diff", "--quiet", commit, "--", "nexcp_stream"]).returncode:
        sys.exit(f"The archives must be made by commit {commit}, and this is other code.")
    for name, group in GROUPS[commit].items():
        with tempfile.TemporaryDirectory() as folder:
            make(Client(address), name, group, Path(folder), Path(target))
