"""From a producer, through a `nexcp kafka` worker, to a consumer.

Start a broker with `make kafka`, then run this. Trips in three cities are announced with their
distance, and their durations follow thirty trips later. Halfway, traffic gets heavier.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import uuid
from collections import defaultdict

from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import AdminClient, NewTopic

MINUTES_PER_KM = {"lisbon": 2.5, "oslo": 1.8, "quito": 3.2}
TRIPS = 3000
DELAY = 30


def produce(broker: str, topic: str) -> None:
    producer = Producer({"bootstrap.servers": broker, "enable.idempotence": True})
    rng = random.Random(0)
    under_way = []
    for trip in range(TRIPS):
        city, km = rng.choice(list(MINUTES_PER_KM)), rng.uniform(1, 20)
        producer.produce(topic, json.dumps({"trip": trip, "km": km}), city)
        traffic = 1.0 if trip < TRIPS / 2 else 1.2
        minutes = km * MINUTES_PER_KM[city] * traffic + rng.gauss(5, 2)
        under_way.append((json.dumps({"trip": trip, "minutes": minutes}), city))
        if len(under_way) > DELAY:
            producer.produce(topic, *under_way.pop(0))
    for label in under_way:
        producer.produce(topic, *label)
    producer.flush()


def consume(broker: str, topic: str, worker: subprocess.Popen) -> list[dict]:
    # This client reads only committed results by default. Java's needs isolation.level for that.
    settings = {"bootstrap.servers": broker, "group.id": topic, "auto.offset.reset": "earliest"}
    consumer = Consumer(settings)
    consumer.subscribe([topic])
    outcomes = []
    while len(outcomes) < TRIPS and worker.poll() is None:
        for message in consumer.consume(TRIPS, timeout=0.2):
            if message.error() is None:
                outcomes.append(json.loads(message.value()))
    consumer.close()
    return outcomes


def report(outcomes: list[dict]) -> None:
    cities = defaultdict(list)
    for outcome in outcomes:
        cities[outcome["key"]].append(outcome)
    for city, trips in sorted(cities.items()):
        coverage, last = sum(trip["covered"] for trip in trips) / len(trips), trips[-1]
        print(
            f"{city}: {len(trips)} trips, coverage {coverage:.3f}. The last was promised "
            f"{last['lower']:.0f} to {last['upper']:.0f} minutes, and took {last['y']:.0f}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", default="127.0.0.1:9092")
    broker = parser.parse_args().broker
    group = f"example-{uuid.uuid4().hex[:6]}"
    trips, intervals, outcomes = (f"{group}-{name}" for name in ("trips", "intervals", "outcomes"))

    admin = AdminClient({"bootstrap.servers": broker, "log_level": 0})
    topics = [NewTopic(name, 2) for name in (trips, intervals, outcomes)]
    try:
        for created in admin.create_topics(topics, request_timeout=10).values():
            created.result()
    except KafkaException:
        sys.exit(f"Could not create topics at {broker}. Start a broker with `make kafka`.")
    produce(broker, trips)

    with tempfile.TemporaryDirectory() as state:
        worker = subprocess.Popen(
            [
                *(sys.executable, "-m", "nexcp_stream", "kafka", "--broker", broker),
                *("--input", trips, "--output", intervals, "--outcomes", outcomes),
                *("--group", group, "--state-dir", state),
                *("--target", "minutes", "--id", "trip", "--method", "prequential"),
            ]
        )
        try:
            report(consume(broker, outcomes, worker))
        finally:
            worker.terminate()
            status = worker.wait()
    sys.exit(status)


if __name__ == "__main__":
    main()
