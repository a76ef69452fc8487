import gzip
import json

import pytest

from nexcp_stream.connectors.files import BadData, WrongCall

RECORDS = [{"shop": "Köln", "x": 1.5, "y": 2}, {"shop": "Bern", "x": None, "y": -3.25}]
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)
SAVED = {
    "clean": LINES,
    **{name: LINES.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "gzip": gzip.compress(LINES.encode()),
    "cr": LINES.replace("\n", "\r"),
    "empty lines": "\n" + LINES.replace("\n", "\n  \n{}\n"),
    "comments": f"```json\n// made today\n{LINES}```",
    "commas": LINES.replace("}", ",},"),
    "NaN": LINES.replace("null", "NaN"),
    "n/a": LINES.replace("null", '"n/a"'),
    "numbers as strings": LINES.replace("1.5", '"1.5"').replace("-3.25", '"-3,25"'),
    "letter case": LINES.replace('"y"', '"Y"', 1),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=2),
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
}


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize("way", SAVED)
def test_json_as_it_is_saved(read, way, pipe):
    assert read(SAVED[way], pipe=pipe) == RECORDS


def test_an_array_may_be_longer_than_a_line_may(read):
    records = [{"note": "é" * 500, "y": i} for i in range(2000)]
    assert read(json.dumps(records)) == records
    read(json.dumps(records, indent=1))
    assert read.lines == list(range(2, 8000, 4))


def test_nested_values_are_named_by_their_path(read):
    content = '{"a": {"b": 1, "c": [2, true]}, "d": [], "out": {"y": 3}}'
    assert read(content, "out.y") == [{"a.b": 1, "a.c.1": 2, "a.c.2": 1, "out.y": 3}]


def test_absent_fields_stay_absent(read):
    content = '{"i": 7, "x": 1}\n{"i": "7", "y": 2}\n{"i": 123456789012345678901234, "y": 2}\n'
    assert read(content, id="i") == [
        {"i": "7", "x": 1},
        {"i": "7", "y": 2},
        {"i": "123456789012345678901234", "y": 2},
    ]


@pytest.mark.parametrize("space", ["", " ", "   ", "\t"])
def test_a_long_id_keeps_its_digits_after_any_spacing(read, space):
    assert read.column("i", f'{{"i":{space}{7**30}, "y": 1}}', id="i") == [str(7**30)]


def test_an_id_that_became_a_float_is_the_same_id(read):
    assert read.column("i", '{"i": 7.0, "y": 1}\n{"i": 7.5}\n', id="i") == ["7", "7.5"]


def test_a_nested_target_cannot_be_a_list_either(read):
    with pytest.raises(BadData, match=r"column 'm\.y': a list or an object"):
        read('{"m": {"y": 3}}\n{"m": {"y": [4]}}\n', "m.y")


def test_the_default_layout_of_pandas_is_named(read):
    with pytest.raises(WrongCall, match="orient='records'"):
        read('{"x": {"0": 1, "1": 2}, "y": {"0": 3, "1": 4}}')


def test_fields_that_differ_in_case_stay_apart(read):
    assert read('{"Y": 1, "y": 2}\n{"Y": 3}\n') == [{"Y": 1, "y": 2}, {"Y": 3}]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"x": 1, "y": ', r"column \d+: this is not valid JSON"),
        ("[1, 2]", "must be a JSON object"),
        ('{"x": "oops", "y": 1}', "column 'x': 'oops' is not a number"),
        ('{"x": 1, "y": true}', "column 'y': 'true' is not a number"),
        ('{"x": 1, "y": [1]}', "column 'y': a list or an object"),
        ('{"x": {"a": 1}, "y": 1}', "column 'x': a list or an object"),
        ('{"x": 1, "y": Infinity}', "not finite"),
        ('{"y": 1' + "0" * 400 + "}", "not finite"),
        ('{"' + "a" * 2000 + '": [1], "y": 1}', "limit of 1,000 characters"),
        ('{"a":' * 70 + "1" + "}" * 70, "limit of 64 levels"),
        ('{"a":' + "[" * 100_000, "limit of 64 levels"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_rows(read, line, message):
    with pytest.raises(BadData, match=f"line 3.*{message}"):
        read(f"{LINES}{line}\n{LINES}")
    assert read(f"{LINES}{line}\n{LINES}", skip_bad_rows=True) == RECORDS * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [('[{"y": 1},\n{"y": 2', "line 2: the JSON is cut short"), ('[{"y": 1},\n{y},\n{}]', "line 2")],
)
def test_a_broken_array(read, content, message):
    with pytest.raises(BadData, match=message):
        read(content)
    assert read.records == [{"y": 1}]


@pytest.mark.parametrize("pipe", [False, True])
def test_a_mistyped_name_is_refused_before_any_record(read, pipe):
    with pytest.raises(WrongCall, match="did you mean 'shop'"):
        read(LINES, key="shops", pipe=pipe)
    assert read.records == []


def test_so_is_a_mistyped_text_column(read):
    with pytest.raises(WrongCall, match="--text 'shops' is not a column; did you mean 'shop'"):
        read(LINES, text=["shops"])
    assert len(read(LINES, text=["SHOP"])) == len(RECORDS)


@pytest.mark.slow
def test_the_first_label_may_come_late(read):
    assert read('{"x": 1}\n' * 80_000 + '{"y": 2}\n')[-1] == {"y": 2}
    assert read.notices == []
