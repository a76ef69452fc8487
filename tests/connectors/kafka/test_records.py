import pytest

from nexcp_stream.connectors.kafka.records import RecordReader, check_seconds
from nexcp_stream.stream.settings import KEPT, Settings

read = RecordReader(Settings(target="y", id="id"), ["-999", "?"]).read


@pytest.mark.parametrize(
    ("value", "record"),
    [
        (b'{"x": NaN, "y": 1.5}', {"x": None, "y": 1.5}),
        ('{"x": -999.0, "y": "?", "id": -999}', {"x": None, "y": None, "id": -999}),
        ({"a": {"b": 1}, "c": [2]}, {"a.b": 1, "c.1": 2}),
        (b'{"id": 18446744073709551615}', {"id": 2**64 - 1}),
    ],
)
def test_records(value, record):
    assert read(value) == record


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        # A lone surrogate could not be written to the output.
        (b'{"x": NaN, "id": "\\ud800"}', "not valid JSON"),
        (b'{"id": 123456789012345678901234567890}', "send it as text"),
        (b'{"a":' * 500 + b"1" + b"}" * 500, "nest|deep"),
        pytest.param(b'{"' + b"a" * 9000 + b'": [0, 0]}', "limit of 1,000", id="long path"),
        ('{"id": "a"}'.encode("utf-16"), "not valid JSON"),
        (b'{"y": {"double": 3}}', "'y': a list or an object"),
        (b'{"km": [4.2]}', "'km': a list or an object"),
        (b"[" * 500 + b"]" * 500, "JSON object"),
    ],
)
def test_bad_values(value, problem):
    with pytest.raises(ValueError, match=problem):
        read(value, lambda: {"km"})


def test_debeziums_deletions_are_no_records():
    event = {"before": {"id": 1, "y": 2}, "after": None, "source": {"db": "a"}, "op": "d"}
    assert read(event) is read({"schema": {}, "payload": event}) is None
    assert read({**event, "op": "u"})["before.y"] == 2
    assert read({"op": "d", "a": {"b": 1}}) == {"op": "d", "a.b": 1}


def test_fields_are_kept_as_they_came():
    keep = RecordReader(Settings(target="y", id="id", keep=["x", "a", "a.b", "id"]), ["-999"]).read
    record = keep(b'{"id": 1, "x": -999, "a": {"b": 2}}')
    assert (record["x"], record[KEPT]) == (None, [-999, {"b": 2}, 2, 1])
    with pytest.raises(ValueError, match="keep fewer"):
        keep({"id": "a" * 500_000})


def test_times_in_another_unit_are_refused_after_a_history():
    for time in 1_700_000_000, 1.7e9, "2024-01-31", None:
        check_seconds(time)
    for time in 1_700_000_000_000, 20240131:
        with pytest.raises(ValueError, match="send seconds since 1970"):
            check_seconds(time)
