"""Names that list several columns, and the cells that are kept as they came."""

import json
from datetime import UTC, datetime

import orjson
import pytest

from nexcp_stream.connectors.files import BadData, WrongCall
from nexcp_stream.stream.settings import KEPT
from nexcp_stream.times.instants import TimeStyle


def as_csv(names, *rows):
    return "".join(";".join(map(str, row)) + "\n" for row in [names, *rows])


def as_json(names, *rows):
    return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)


def seconds(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.fixture(params=[as_csv, as_json])
def saved(request):
    return request.param


@pytest.mark.parametrize(
    ("time", "cells", "expected"),
    [
        ("Year,Month", [2021, 3], (2021, 3, 1)),
        ("Year,Month", [2021, "March"], (2021, 3, 1)),
        ("Month,Year", ["Mar", 2021], (2021, 3, 1)),
        ("Year,Quarter", [2021, "Q2"], (2021, 4, 1)),
        ("Year,Month,Day,Hour,Minute", [2021, 3, 25, 7, 30], (2021, 3, 25, 7, 30)),
        ("Date,Hour", ["25/03/2021", 7], (2021, 3, 25, 7)),
        ("Date,Hour", [20210325, 24], (2021, 3, 26)),
        ("Date,Time", ["25/03/2021", "18.30.00"], (2021, 3, 25, 18, 30)),
        ("Date, Time", ["Mar 25, 2021", "6:30 PM"], (2021, 3, 25, 18, 30)),
        ("Time,Date", ["18:30", "2021-03-25"], (2021, 3, 25, 18, 30)),
    ],
)
def test_a_time_in_several_columns(read, saved, time, cells, expected):
    names = [name.strip().upper() for name in time.split(",")]
    records = read(saved([*names, "x", "y"], [*cells, 1, 2]), time=time)
    assert records == [{"x": 1, "y": 2, time: seconds(*expected)}]
    assert read.reader.time_style == TimeStyle(dates=True)


def test_a_later_date_settles_a_joined_one(read, saved):
    content = saved(["d", "hour", "y"], ["04/03/2021", 1, 1], ["", 2, 2], ["25/03/2021", 1, 3])
    expected = [seconds(2021, 3, 4, 1), None, seconds(2021, 3, 25, 1)]
    assert read.column("d,hour", content, time="d,hour") == expected


@pytest.mark.parametrize("pattern", ["%y-%d-%m", "%y-%d-%m %H"])
def test_a_pattern_describes_the_date_or_all_the_parts(read, pattern):
    [record] = read("d,hour,y\n21-04-03,05,1\n", time="d,hour", time_format=pattern)
    assert record["d,hour"] == seconds(2021, 3, 4, 5)


def test_each_joined_date_keeps_its_own_offset(read, saved):
    rows = ["2022-10-29T00:00+02:00", 5, 1], ["2022-10-31T00:00+01:00", 5, 2]
    times = read.column("d,hour", saved(["d", "hour", "y"], *rows), time="d,hour")
    assert times == [seconds(2022, 10, 29, 3), seconds(2022, 10, 31, 4)]


@pytest.mark.parametrize("title", ["Week", "Quarter", "Month"])
def test_parts_given_by_number_mean_what_their_titles_say(read, title):
    content = f"Year,{title},y\n2022,3,1\n"
    by_name = read.column(f"Year,{title}", content, time=f"Year,{title}")
    assert read.column("1,2", content, time="1,2") == by_name


@pytest.mark.parametrize(("target", "key"), [("y", "1,3"), ("3", "a,y")])
def test_the_target_is_no_part_of_a_key_under_its_number_either(read, target, key):
    with pytest.raises(WrongCall, match="the target cannot also be a part"):
        read("a,b,y\n1,2,3\n", target, key=key)


@pytest.mark.parametrize("role", ["key", "time"])
def test_a_part_cannot_be_a_list(read, role):
    with pytest.raises(BadData, match="line 2, column 'b': a list or an object"):
        read(as_json(["a", "b", "y"], [2022, 1, 1], [2022, [2], 2]), **{role: "a,b"})


def test_parts_that_make_no_time_are_a_bad_row(read, saved):
    with pytest.raises(BadData, match=r"column 'Year,Month': .*13.* is not a time"):
        read(saved(["Year", "Month", "y"], [2021, 12, 1], [2021, 13, 2]), time="Year,Month")
    assert len(read.records) == 1


@pytest.mark.parametrize("year", [3e25, -3e25, 99_999_999_999_999_999_999_999])
def test_a_first_part_beyond_the_calendar_is_a_bad_row(read, saved, year):
    with pytest.raises(BadData, match="is not a time"):
        read(saved(["Year", "Month", "y"], [year, 5, 1]), time="Year,Month")


def test_a_key_in_several_columns(read, saved):
    rows = [["Total", 7, 1], ["Total", "007", 2], ["a/b", "c", 3], ["a", "b/c", 4], ["a", "", 5]]
    records = read(saved(["store", "item", "y"], *rows), key="store,item")
    keys = ["Total/7", "Total/007", r"a\/b/c", r"a/b\/c", None]
    assert records == [{"y": y, "store,item": key} for y, key in enumerate(keys, 1)]


def test_a_part_is_a_feature_only_if_it_is_named_as_one(read, saved):
    content = saved(["a", "b", "y"], [1, 2, 3])
    assert read(content, key="a,b", features=("b",)) == [{"b": 2, "y": 3, "a,b": "1/2"}]


def test_a_name_without_a_header_gets_the_same_advice_for_any_option(read):
    with pytest.raises(WrongCall, match="--text 'a' is not a column: no header was found"):
        read("1,2\n3,4\n", "2", text=("a",))


def test_a_column_with_that_very_name_comes_first(read, saved):
    content = saved(["a", "b", "A,B", "y"], [1, 2, "k", 3])
    assert read(content, key="a,b") == [{"a": 1, "b": 2, "a,b": "k", "y": 3}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "store,itme"}, "--key 'itme' is not a column; did you mean 'item'"),
        ({"time": "store,when"}, "--time 'when' is not a column"),
        ({"keep": ("store", "note")}, "--keep 'note' is not a column"),
        ({"key": "store,Y"}, "the target cannot also be a part"),
    ],
)
def test_a_wrong_part_is_refused_by_name(read, saved, options, message):
    with pytest.raises(WrongCall, match=message):
        read(saved(["store", "item", "y"], [1, 2, 3]), **options)
    assert read.records == []


def test_kept_cells_are_as_they_came_and_change_nothing_else(read, saved):
    content = saved(["t", "shop", "x", "y"], ["25/03/2021", "007 ", "1,50", "NA"])
    [plain] = read(content, time="t", key="shop")
    [record] = read(content, time="t", key="shop", keep=("y", "X", "shop", "t"))
    assert record == plain | {KEPT: ("NA", "1,50", "007 ", "25/03/2021")}


def test_kept_cells_follow_their_rows_past_bad_ones(read):
    records = read("n,y\na,1\nb,x\nc,3,3\nd,4\n", keep=("n",), features=(), skip_bad_rows=True)
    assert records == [{"y": 1, KEPT: ("a",)}, {"y": 4, KEPT: ("d",)}]


def test_kept_json_values_can_be_written_again(read):
    content = f'{{"a": {2**70}, "b": "\\ud800", "y": 1}}\n{{"b": "x", "y": 2}}\n'
    kept = read.column(KEPT, content, keep=("a", "b"))
    assert orjson.loads(orjson.dumps(kept)) == [[str(2**70), "\\ud800"], [None, "x"]]


def test_a_wide_table_gives_each_target_as_a_number(read, saved):
    content = saved(["t", "A", "B", "C"], [1, "1,5", "", 9], [2, "2,5", 4, 9])
    records = read(content, "a,b", time="t", wide=True)
    assert records == [{"t": 1, "a": 1.5, "b": None}, {"t": 2, "a": 2.5, "b": 4}]
    assert read.reader.targets == ("a", "b")
    assert read(saved(["a,b", "a"], [1, 2]), "a,b", wide=True) == [{"a,b": 1}]
    with pytest.raises(BadData, match="column 'b'"):
        read(saved(["a", "b"], [1, 2], [3, "oops"]), "a,b", wide=True)
