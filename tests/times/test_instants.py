from datetime import UTC, datetime

import pytest

from nexcp_stream.times import instants


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("1h30m", 5400),
        ("1H30M", 5400),
        ("1.5 Days", 129_600),
        ("2w", 1_209_600),
        ("1e3", 1000),
    ],
)
def test_durations(text, seconds):
    assert instants.parse_span("it", text) == seconds


@pytest.mark.parametrize(
    "text", ["", "soon", "3 months", "-1h", "0", "0s", "nan", "inf", "1h30", "1M"]
)
def test_bad_durations(text):
    with pytest.raises(ValueError, match="it must be"):
        instants.parse_span("it", text)


@pytest.mark.parametrize(
    "value",
    [86_400, "1970-01-02", "1970-01-02T01:00+01:00", datetime(1970, 1, 2, tzinfo=UTC)],
)
def test_instants(value):
    assert instants.instant("t", value) == 86_400
