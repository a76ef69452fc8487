from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import nexcp_stream as nx
from nexcp_stream.connectors.frames.source import Source
from nexcp_stream.connectors.frames.times import RowTimes
from nexcp_stream.times import instants, record_time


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
    assert record_time.instant("t", value) == 86_400


def times_of_a_stream(cells):
    records = [{"t": cell, "y": 1.0} for cell in cells]
    results = nx.run(nx.ConformalRegressor(half_life=10**6), records, target="y", time="t")
    return [each.time for each in results][::2]


@pytest.mark.parametrize(
    "text",
    ["31/03/2024 14:00", "Mar 31, 2024 2:00 PM", "2024/3/31 16:00 +0200", "202403311400"],
)
def test_a_stream_and_a_frame_read_text_as_a_file_does(text):
    expected = [datetime(2024, 3, 31, 14, tzinfo=UTC).timestamp()]
    assert times_of_a_stream([text]) == expected
    assert RowTimes([Source(pl.DataFrame({"t": [text]})).column("t")]).seconds == expected


def test_a_stream_refuses_text_that_could_be_read_in_two_ways():
    with pytest.raises(ValueError, match=r"'03/04/2024' are ambiguous.*ISO 8601"):
        times_of_a_stream(["25/03/2024", "03/04/2024"])


@pytest.mark.parametrize("day", ["31/03/2024", "20240331", 20240331])
def test_the_first_of_several_fields_may_have_any_spelling(day):
    seconds, _ = record_time.styled("t", [day, 14], ["Date", "Hour"])
    assert seconds == datetime(2024, 3, 31, 14, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("first", "words"),
    [(1_700_000_000_000, ["milliseconds"]), (20240113, ["dates without"]), (1_700_000_000, [])],
)
def test_a_streams_bare_number_is_as_it_is_with_a_notice_if_it_looks_otherwise(
    first, words, caplog
):
    assert times_of_a_stream([first, first + 1]) == [first, first + 1]
    assert len(caplog.messages) == len(words)
    assert all(each in caplog.text for each in words)


def test_where_times_only_count_steps_ambiguous_ones_make_no_gap(caplog):
    def intervals(pattern):
        days = [datetime(2024, 1, 1) + timedelta(n) for n in range(60)]
        records = [{"t": f"{day:{pattern}}", "y": day.day * 7 % 5} for day in days]
        results = nx.run(nx.ConformalRegressor(), records, target="y", time="t", lags=1)
        return [each.interval for each in results]

    assert intervals("%d/%m/%Y") == intervals("%Y-%m-%d")
    assert "ISO 8601" in caplog.text
