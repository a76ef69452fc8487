"""One small table, saved in many ways, and the rows that can stand in and around it."""

import bz2
import csv
import gzip
import lzma
import random
import re
import unicodedata

import pytest

from nexcp_stream.connectors.files import BadData, WrongCall
from nexcp_stream.connectors.files.fields import split_rows

HEADER = "shop,x,y\n"
ROWS = "Zürich,1.5,1200.25\nKöln,-2.25,7\nZürich,3,-4.5\nKöln,0.5,25000\n"
CLEAN = HEADER + ROWS
RECORDS = [
    {"shop": "Zürich", "x": 1.5, "y": 1200.25},
    {"shop": "Köln", "x": -2.25, "y": 7},
    {"shop": "Zürich", "x": 3, "y": -4.5},
    {"shop": "Köln", "x": 0.5, "y": 25000},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN)


def within(line):
    return CLEAN.replace("Zürich,3", line + "Zürich,3")


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress(ROWS.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    **{
        f"delimiter {d!r}": CLEAN.replace(",", d) for d in (";", "\t", "|", " ", "   ", ", ", " ; ")
    },
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": GERMAN,
    "quoted decimal commas": QUOTED.replace(".", ","),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"').replace("25000", '"25,000"'),
    "thousands points": GERMAN.replace("1200", "1.200").replace("25000", "25.000"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200").replace("25000", "25 000"),
    "quotes": QUOTED,
    "quotes and spaces": QUOTED.replace(",", " , "),
    "title": "Sales, by shop\n\n" + CLEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN,
    "title that is the target": "y\n" + CLEAN,
    "padded title that is the target": "y,,\nyear,2021,\n" + CLEAN,
    "title with a quote": '"Sales, as of today\n' + CLEAN,
    "metadata": "".join(f"sensor {i},{i}\n" for i in range(9)) + "variable,y\n" + CLEAN,
    "long metadata": "".join(f"sensor {i};{i}\n" for i in range(300)) + CLEAN,
    "comments": '# a "remark, y\n' * 500 + CLEAN,
    "commented header": "# made today\n# " + CLEAN,
    "commented header and spaces": "# " + CLEAN.replace(",", " "),
    "comment within": within('# checked, "by hand\n'),
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": re.sub("(?m)^(.+)$", r"|\1|", HEADER + "---,---,--:\n" + ROWS).replace(",", "|"),
    "group names": "place,values,\n" + CLEAN,
    "units": HEADER + ",°C,1/s\n" + ROWS,
    "dashes for units": HEADER + ",-,-\n" + ROWS,
    "repeated header": within(HEADER),
    "repeated header with a mark": within("\ufeff" + HEADER.upper()),
    "repeated title": "Sales report\n" + within("Sales report\n" + HEADER),
    "appended in another order": CLEAN[: CLEAN.index("Zürich,3")]
    + "y,shop,x\n-4.5,Zürich,3\n25000,Köln,0.5\n",
    "empty rows": "\n\n" + within("\n  \n,,\n") + ",,\n\n",
    "delimiter after each line": CLEAN.replace("\n", ",\n"),
    "delimiter after the header": HEADER.replace("\n", ",\n") + ROWS,
    "delimiter after each row": HEADER + ROWS.replace("\n", ",\n"),
    "empty first column": re.sub("(?m)^(?=.)", ",", CLEAN),
    "pandas index": "," + HEADER + "".join(f"{i},{r}\n" for i, r in enumerate(ROWS.split())),
    "row names of R": '"shop","x","y"\n'
    + "".join(f'"{i}",{r}\n' for i, r in enumerate(ROWS.split())),
    "totals": CLEAN + "Total,2.75,26202.75\n",
    "totals and notes": CLEAN
    + "Total,2.75,26202.75\n\nSource: the tills, 2021 edition\n(4 rows)\n",
    "letter case": CLEAN.replace(",y\n", ", Y \n"),
}


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_it_is_saved_equals_the_clean_one(read, way, pipe):
    records = read(SAVED[way], pipe=pipe)
    assert [{k: v for k, v in r.items() if v is not None} for r in records] == RECORDS


def test_a_clean_file_needs_no_notice(read):
    read(CLEAN)
    assert read.notices == []
    assert read.lines == [2, 3, 4, 5]
    assert read.reader.position == read.reader.size == len(CLEAN.encode())


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ("cp1252", "--encoding"),
        ("stray byte", "--encoding"),
        ("title", "--header-line"),
        ("units", "units"),
        ("totals", "totals"),
        ("totals and notes", "Source: the tills"),
        ("pandas index", "row names"),
    ],
)
def test_each_guess_is_told_once(read, way, words):
    read(SAVED[way])
    assert read.noticed(words) == 1


@pytest.mark.parametrize(
    ("content", "target", "expected"),
    [
        ("y\n1\n2\n", "y", [1, 2]),
        ("y\n1,5\n2,5\n3,25\n", "y", [1.5, 2.5, 3.25]),
        ('y\n"1,234.5"\n2\n', "y", [1234.5, 2]),
        ("net sales\n1\nNA\n3\n", "Net Sales", [1, None, 3]),
        ("y\n[kg]\n1\n", "y", [1]),
        ('"y"\n"1",5\n"2",7\n', "y", [5, 7]),
        ("x,y\n1,9,5\n2,9,7\n3,9,8\n", "y", [5, 7, 8]),
        ("1.5\n2.5\n", "1", [1.5, 2.5]),
        ("1,2,3\n4,5,6\n", "2", [2, 5]),
        ("1,5;2,5\n3,5;4,5\n", "2", [2.5, 4.5]),
        ("Report\n2021-01-01,5\n2021-01-02,6\n", "2", [5, 6]),
        ("a,NA\nb,6\nc,7\n", "2", [None, 6, 7]),
        ("a,b\n1,2\n3,4\n", "2", [2, 4]),
        ("date,2020\n2021-01-01,5\n2021-01-02,6\n", "2", [5, 6]),
        ("land,2019,2020\nPeru,1,2\nChad,3,2020\n", "2020", [2, 2020]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", "1", [1.5, 3.5]),
        ("#,y\n1,5\n2,6\n", "y", [5, 6]),
        ("tag,y\n#a,5\n#b,6\nc,7\n", "y", [5, 6, 7]),
        ("x,y\n1,5\n#2,6\n#N/A,7\n", "y", [5, 7]),
        ("area,y\nNorth,1\nTotal,1\nNorth,2\nTotal,2\n", "y", [1, 1, 2, 2]),
        ("name,y\nAnn,1\nMax,2\n", "y", [1, 2]),
        ("name,y\nAnn,\nNew York,\nBo,2\n", "y", [None, None, 2]),
        ("t,y\nMar 26 2024 9:00,1\nApr 1 2024 10:00,\n", "y", [1, None]),
        ("t,y\nMar 26 2024 9:00,1\nSource: the tills,\n", "y", [1]),
        ("x,CO2\n1,5\nx,CO2\n2,6\n", "co2", [5, 6]),
        ("note;y\na, b, c;1\nd, e, f;2\n", "y", [1, 2]),
        ("note,y\na;b,1\nc;d,2\n", "y", [1, 2]),
        ('size,y\n5" nail,1\n6" nail,2\n', "y", [1, 2]),
        ('"Weight, net",x\n1,2\n', "weight, net", [1]),
        ('"net\nsales",x\n1,2\n', "net sales", [1]),
        ("[x],[y]\n1,2\n", "[y]", [2]),
        ("x,y,Y\n1,2,3\n", "Y", [3]),
    ],
)
def test_layouts_that_look_like_others(read, content, target, expected):
    assert read.column(target, content, target=target) == expected


def test_a_brand_can_be_called_total(read):
    content = "brand,y\nShell,1\nEsso,2\nTotal,3\n"
    assert read.column("y", content) == [1, 2]
    assert read.noticed("pass --text 1")
    assert read.column("y", content, text=("1",)) == [1, 2, 3]
    assert read.column("y", content, key="brand") == [1, 2, 3]


def test_an_empty_line_among_single_values_gets_a_notice(read):
    assert read.column("y", "y\n1\n\n3\n") == [1, 3]
    assert read.noticed("line 3 is empty")
    assert read.column("y", "y\n1\n3\n\n") == [1, 3]
    assert not read.notices


def test_declared_text_has_no_missing_values_but_those_given(read):
    content = "region,y\nEU,1\nNA,2\nNone,3\n,4\n?,5\n"
    regions = read.column("region", content, text=("region",), missing=("?",))
    assert regions == ["EU", "NA", "None", None, None]


def test_a_target_that_is_text_is_called_so(read):
    with pytest.raises(BadData, match="the column holds text"):
        read("x,y\n1,Oslo\n2,Lima\n")


def test_options_overrule_the_guesses(read):
    assert read("1,2\n3,4\n", "1", header_line=1) == [{"1": 3, "2": 4}]
    assert read("0,1\n0.5,1.5\n", "1", header_line=0)[0] == {"1": 0, "2": 1}
    assert read("x,y\n1,2\ny,z\n3,4\n", header_line=3) == [{"y": 3, "z": 4}]
    assert read("x~y\n1~2\n", delimiter="~") == [{"x": 1, "y": 2}]
    assert read("1,5\n2,5\n", "1", delimiter=";") == [{"1": 1.5}, {"1": 2.5}]
    with pytest.raises(WrongCall, match="--header-line is 9"):
        read(CLEAN, header_line=9)


def test_a_field_may_span_lines_and_chunks(read):
    note = "a, b\n\n" * 30_000 + '""end""'
    records = read(f'note,y\nfirst,1\n"{note}" ,2\nlast,3\n')
    assert records[1] == {"note": note.replace('""', '"'), "y": 2}
    assert read.lines == [2, 3, 60_004]


BAD_ROWS = {
    "Bern,oops,1\n": "line 4, column 'x': 'oops' is not a number",
    "Bern,1,twelve\n": "line 4, column 'y': 'twelve' is not a number",
    "Bern,1\n": "line 4, column 'y': the row ends before it",
    "Bern,1,5,2\n": "line 4, column 4: the row has 4 fields",
    "connection lost\n": "line 4, column 'x': the row ends before it",
    '"Bern,1,2\n': "line 4: a quote",
}


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_stops_the_run_after_the_rows_before_it(read, row):
    with pytest.raises(BadData, match=BAD_ROWS[row] + ".*--skip-bad-rows"):
        read(within(row))
    assert read.records == RECORDS[:2]


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_can_be_skipped(read, row):
    assert read(within(row), skip_bad_rows=True) == RECORDS
    assert read.reader.skipped == read.noticed(BAD_ROWS[row]) == 1


def test_many_skipped_rows_make_few_notices(read):
    read("x,y\n" + "1,2\n3,bad\n" * 100, skip_bad_rows=True)
    assert (read.reader.skipped, len(read.notices)) == (100, 11)


def test_two_stray_quotes_do_not_swallow_the_rows_between(read):
    content = 'name,y\na,1\n"b,2\nc,3\n"d,4\ne,5\n'
    assert read.column("y", content, skip_bad_rows=True) == [1, 3, 5]
    assert read.reader.skipped == 2


@pytest.mark.parametrize(
    "content", ["x,y\n7,1,2\n3,4,5\n9,1,1\n", "city,y\nParis,abc\nRome,2\n", "y\nabc\n1\n2\n"]
)
def test_a_bad_first_row_is_not_explained_away(read, content):
    with pytest.raises(BadData, match="line 2, column"):
        read(content)


def test_another_table_is_never_skipped_into(read):
    with pytest.raises(BadData, match="line 6: a new header has other columns"):
        read(CLEAN + "y,x,z\n1,2,3\n", skip_bad_rows=True)
    assert read.records == RECORDS


def test_repeated_names(read):
    assert read("x,x,y\n1,2,3\n") == [{"x": 1, "x (2)": 2, "y": 3}]
    assert read.noticed("repeated")
    with pytest.raises(WrongCall, match="columns 2 and 3; give the number"):
        read("x,y,y\n1,2,3\n")
    assert read.column("3", "x,y,y\n1,2,3\n", target="3") == [3]


@pytest.mark.parametrize("way", ["clean", "title", "units", "decimal commas", "comments"])
def test_a_mistyped_name_gets_the_nearest(read, way):
    with pytest.raises(WrongCall, match=r"--target 'shpo' is not a column; did you mean 'shop'\?"):
        read(SAVED[way], "shpo")


@pytest.mark.parametrize(
    ("content", "target", "options", "message"),
    [
        (CLEAN, "y", {"features": ("xx",)}, "--features 'xx' .* did you mean 'x'"),
        (CLEAN, "Köln", {}, "The columns are 'shop', 'x', 'y'"),
        (CLEAN, "y", {"key": "Y"}, "the same column"),
        ("1,2\n3,4\n", "y", {}, "from 1 to 2"),
        ("1,2\n3,4\n5,6\n", "4", {}, "from 1 to 2"),
    ],
)
def test_names_that_do_not_fit(read, content, target, options, message):
    with pytest.raises(WrongCall, match=message):
        read(content, target, **options)


def test_only_the_named_features_are_read(read):
    assert read("a,b,y\n1,2,3\n4,oops,6\n", features=("A",)) == [{"y": 3, "A": 1}, {"y": 6, "A": 4}]


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize(
    ("name", "target", "count"),
    [
        ("seoul_bikes.csv", "Rented Bike Count", 8760),
        ("solar_atlanta.csv", "DHI", 8760),
        ("global_temperature.csv", "Jan", 141),
        ("mauna_loa_co2.csv", "average", 798),
        ("room_occupancy.txt", "CO2", 2665),
        ("air_quality.csv", "1", 7674),
    ],
)
@pytest.mark.slow
def test_public_files_need_only_a_target(read, data, name, target, count, pipe):
    values = read.column(target, (data / "untidy" / name).read_bytes(), target=target, pipe=pipe)
    assert sum(value is not None for value in values) == count


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1,5,", "2,6,", "3,7"], [None] * 3),
        (["1,5", "2,6", "3,7"], [None] * 3),
        (["1,5,9", "2,6", "3,7,8", "4,8"], [9, None, 8, None]),
        (["1,5,9"] * 9000 + ["2,6", "3,7"], [9] * 9000 + [None] * 2),
    ],
    ids=["some", "all", "when empty", "late"],
)
def test_rows_may_leave_out_their_empty_last_fields(read, rows, expected, pipe):
    assert read.column("z", "x,y,z\n" + "\n".join(rows) + "\n", pipe=pipe) == expected
    assert read.noticed("lacks its last fields") == 1


@pytest.mark.parametrize(("end", "fix"), [("4,8", "add a line end"), ("4\n", "complete it")])
def test_a_last_line_that_was_cut_off_is_bad_among_short_rows_too(read, end, fix):
    with pytest.raises(BadData, match=f"line 5.*the row ends before it.*{fix}"):
        read("x,y,z\n1,55,\n2,66\n3,77\n" + end)
    assert len(read.records) == 3


@pytest.mark.parametrize("twin", ["Old\xa0Town", "Old  Town", "Old\u200b Town", "Old To\xadwn"])
@pytest.mark.parametrize("options", [{"key": "s"}, {"key": "s,x"}, {"features": ("s",)}])
def test_names_that_look_the_same_get_a_notice(read, twin, options):
    read(f"s,x,y\nOld Town,1,1\n{twin},1,2\n{twin},1,3\n", **options)
    assert read.noticed(f"'Old Town' and {twin!a} look the same") == 1
    read(f"s,x,y\nNew Town,1,1\n{twin},1,2\n{twin},1,3\n", **options)
    assert read.notices == []


def test_the_header_is_found_above_short_rows_without_its_names(read):
    content = "day;north;south;west\n" + "1/3/2024;5;6;\n" * 5 + "2/3/2024;7;8\n" * 40
    assert read.column("2", content, target="2") == [5] * 5 + [7] * 40
    with pytest.raises(WrongCall, match="did you mean 'north'"):
        read(content, "nort")


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_plain_lines_are_split_as_csv_splits_them(delimiter):
    rng = random.Random(0)
    for _ in range(2000):
        lines = ["".join(rng.choices("a1,\t ", k=rng.randrange(5))) for _ in range(2)]
        [(_, rows)] = split_rows(iter([(1, lines)]), delimiter)
        assert rows == list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
