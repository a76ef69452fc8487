import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from nexcp_stream.connectors.files import BadData, WrongCall
from nexcp_stream.times.instants import TimeStyle

MOMENTS = [datetime(2021, 3, 4, 5, 30, tzinfo=UTC), datetime(2021, 3, 25, 17, 0, tzinfo=UTC)]
SECONDS = [moment.timestamp() for moment in MOMENTS]


def times(read, cells, **options):
    return read.column("t", "t;y\n" + "".join(f"{cell};1\n" for cell in cells), time="t", **options)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M",
        "%Y-%m-%d %H:%M:%S.%f UTC",
        "%Y/%m/%d %H:%M:%S",
        "%Y.%m.%d %H:%M",
        "%Y年%m月%d日 %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%Y, %H:%M",
        "%H:%M %d-%m-%Y",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
    ],
)
def test_spellings_of_a_time(read, pattern):
    assert times(read, [moment.strftime(pattern) for moment in MOMENTS]) == SECONDS


@pytest.mark.parametrize(
    "cell", ["2021-03-04T07:30+02:00", "4 Mar 2021 00:30 EST", "2021/3/4 6:30 +0100"]
)
def test_zones(read, cell):
    assert times(read, [cell]) == SECONDS[:1]


@pytest.mark.parametrize("cell", ["2021-04", "Apr 2021", "2021Q2", "20210401", "202104", "04/2021"])
def test_months_and_days(read, cell):
    assert times(read, [cell]) == [datetime(2021, 4, 1, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_epoch_numbers(read, scale):
    assert times(read, [int(second) * scale for second in SECONDS]) == SECONDS
    assert read.noticed("--time-format") == (scale > 1)


def test_counts_stay_as_they_are(read):
    assert times(read, [1, "2,5", ""]) == [1, 2.5, None]
    assert times(read, [10**12], time_format="s") == [1e12]


def test_spreadsheet_days_are_ambiguous(read):
    days = [25_569 + second / 86_400 for second in SECONDS]
    with pytest.raises(BadData, match="--time-format spreadsheet"):
        times(read, days)
    assert times(read, days, time_format="spreadsheet") == SECONDS


def test_ambiguous_dates_name_the_options(read):
    with pytest.raises(BadData, match=r"line 2, column 't'.*--day-first or --month-first"):
        times(read, ["03/04/2021", "04/04/2021"], skip_bad_rows=True)
    assert times(read, ["04/03/2021 5:30"], day_first=True) == SECONDS[:1]
    assert times(read, ["03/04/2021 5:30"], day_first=False) == SECONDS[:1]


@pytest.mark.slow
def test_the_last_date_settles_the_first(read):
    assert times(read, ["04/03/2021 05:30"] * 60_000 + ["25/03/2021"])[0] == SECONDS[0]


@pytest.mark.parametrize(
    "cell",
    ["03/26/2021", "31/02/2021", "12:30", "Monday", "5 March", "soon", "7", "1 Mar 2021 5:00 XYZ"],
)
def test_what_is_not_a_time(read, cell):
    with pytest.raises(BadData, match="line 3, column 't'"):
        times(read, ["25/03/2021", cell])


def test_a_pattern(read):
    assert times(read, ["21-03-04 05h30"], time_format="%y-%m-%d %Hh%M") == SECONDS[:1]
    with pytest.raises(WrongCall, match="--time-format must be"):
        times(read, ["1"], time_format="yyyy")


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-04 07:30:00 UTC+02:00",
        "2021-03-04T07:30:00UTC+2",
        "2021-03-04 07:30 utc +02",
        "2021-03-04 00:30 UTC\u221205:00",
        "04.03.2021 11:00 GMT+5:30",
        "Thu Mar 04 2021 00:30:00 GMT-0500 (Eastern Standard Time)",
        "Thu Mar 04 06:30:00 GMT+01:00 2021",
        "4 Mar 2021 6:30 AM CET+0100",
    ],
)
def test_an_offset_after_the_name_of_a_zone_has_its_usual_sign(read, cell):
    assert times(read, [cell]) == SECONDS[:1]


@pytest.mark.parametrize(
    ("cells", "style"),
    [
        ([1, 2], TimeStyle()),
        ([1990, 1991], TimeStyle()),
        ([1_600_000_000], TimeStyle(True)),
        ([20210304], TimeStyle(True)),
        (["2021-03-04", "25/03/2021"], TimeStyle(True)),
        (["2021-03-04T00:00+02:00"], TimeStyle(True, timezone(timedelta(hours=2)))),
        (["2021-03-04T00:00+01:00", "2021-04-04T00:00+02:00"], TimeStyle(True, UTC)),
    ],
)
def test_the_reader_says_how_times_were_written(read, cells, style):
    times(read, cells)
    assert read.reader.time_style == style


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%d-%b-%y", "%Y%m%d", "%Y-%m", "%Y"],
)
@pytest.mark.parametrize("features", [None, ()])
def test_dates_that_run_backwards_get_a_notice(read, pattern, features):
    name = "Year" if pattern == "%Y" else "when"
    days = [MOMENTS[0] + timedelta(days=370 * (n // 2)) for n in range(20)]
    rows = [f"1;{day:{pattern}}\n" for day in days]
    backwards = f"y;{name}\n" + "".join(reversed(rows))
    read(backwards, features=features)
    assert read.noticed(f"pass --time '{name}'") == 1
    read(backwards, time=name)
    assert not read.noticed("backwards")
    read(f"y;{name}\n" + "".join(rows * 3), features=features)
    assert not read.noticed("backwards")


def test_falling_numbers_and_unordered_dates_get_no_notice(read):
    rng = random.Random(0)
    days = (MOMENTS[0] + timedelta(days=rng.randrange(9000)) for _ in range(12))
    read("y,born\n" + "".join(f"-{2020 - n},{day:%F}\n" for n, day in enumerate(days)))
    assert read.notices == []
    read("".join(f'{{"y": 1, "day": "2021-03-{day}"}}\n' for day in (13, 12, 11)))
    assert read.noticed("run backwards")


def test_many_epoch_numbers_among_gaps(read):
    cells = [1_600_000_000_000 + 250 * n for n in range(5000)]
    expected = [cell / 1000 for cell in cells]
    cells[700], cells[4000], expected[700], expected[4000] = "", -1, None, None
    assert times(read, cells, missing=("-1",)) == expected


@pytest.mark.parametrize(("cells", "count"), [([202352, 202401], 1), ([202352, 202399], 0)])
def test_numbers_that_look_like_years_and_weeks_get_a_notice(read, cells, count):
    assert times(read, cells) == cells
    assert sum("2023-W52" in each for each in read.notices) == count
