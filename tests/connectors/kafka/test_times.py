"""Under `--horizon`, a wrong time costs one value, and the calendar is that of the command."""

import math
import random
from datetime import UTC, datetime, timedelta

from .support import by_key, on_broker

pytestmark = on_broker

START = datetime(2024, 1, 1)


def readings(hours):
    def value(hour):
        return 50 + 8 * math.sin(hour * math.tau / 24) + random.Random(hour).gauss(0, 1)

    return [{"at": (START + timedelta(hours=hour)).isoformat(), "y": value(hour)} for hour in hours]


def forecasts(scene, series, *options, stop=None, refused=0):
    """Send each key's records, with a restart after `stop` of them, and return its forecasts."""
    dead = scene.topic("dead")
    options = "--time", "at", "--horizon", 3, "--dead-letter", dead, "--cache-mb", 0.001, *options
    sent, logs = 0, ""
    for part in [slice(None)] if stop is None else [slice(stop), slice(stop, None)]:
        messages = [(key, record) for key, records in series.items() for record in records[part]]
        scene.client.send(scene.events, messages)
        sent += len(messages)
        worker = scene.worker(*options, id=None, state=f"state{sent}")
        results = scene.finish(worker, sent - refused)
        logs += worker.log
    assert len(results) == sent - refused
    found = {key: [each["forecast"] for each in group] for key, group in by_key(results).items()}
    return found, scene.values(dead), logs


def as_the_command(scene, records, *options):
    messages = [("k", record) for record in records]
    rows = scene.command("forecast", messages, "--time", "at", "--horizon", 3, *options)
    return [{name: value for name, value in row.items() if name != "key"} for row in rows]


def test_a_wrong_year_or_a_retry_costs_one_value_and_a_real_jump_is_followed(scene):
    good = readings(range(200))
    slip = {**good[127], "at": good[127]["at"].replace("2024", "2025")}
    retry = {**good[100], "at": good[100]["at"].replace(":00:00", ":00:01")}
    series = {
        "slip": [*good[:127], slip, *good[128:]],
        "without": [*good[:127], *good[128:]],
        "retry": [*good[:101], retry, *good[101:]],
        "good": good,
        "jump": [*good[:127], *readings(range(9000, 9073))],
    }
    # The restart falls where the wrong year, and the jump, are still in doubt.
    found, letters, log = forecasts(scene, series, stop=128, refused=1)
    assert found["slip"][128:] == found["without"][127:]
    assert found["slip"][127] == found["slip"][126]
    assert "'slip'" in log
    assert found["retry"] == found["good"]
    assert [retry["at"] in letter["value"] for letter in letters] == [True]
    assert found["jump"][-1] == as_the_command(scene, series["jump"])
    assert found["jump"][-1][0]["time"] == readings([9073])[0]["at"]


def test_months_in_epoch_seconds_have_the_calendar_of_the_command(scene):
    months = [datetime(2020 + n // 12, 1 + n % 12, 1, tzinfo=UTC) for n in range(52)]
    records = [{"at": int(at.timestamp()), "y": at.month + n % 5} for n, at in enumerate(months)]
    found = forecasts(scene, {"k": records[:49]})[0]["k"][-1]
    wanted = as_the_command(scene, records[:49])
    assert [step.pop("time") for step in found] == [each["at"] for each in records[49:]]
    assert [step.pop("time")[:10] for step in wanted] == [str(at.date()) for at in months[49:]]
    assert found == wanted


def test_the_local_clock_survives_a_restart_in_the_doubled_hour(scene):
    hours = [datetime(2024, 10, 20) + timedelta(hours=n) for n in range(190)]
    hours.insert(doubled := hours.index(datetime(2024, 10, 27, 2)), hours[doubled])
    records = [{"at": at.isoformat(), "y": at.hour + n % 3} for n, at in enumerate(hours)]
    options = "--timezone", "Europe/Berlin"
    found, letters, _ = forecasts(scene, {"k": records}, *options, stop=doubled + 1)
    assert letters == []
    coming = [step["time"][11:] for step in found["k"][doubled - 1]]
    assert coming == ["02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"]
    assert found["k"][-1] == as_the_command(scene, records, *options)
