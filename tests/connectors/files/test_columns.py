import random

import pytest

from nexcp_stream.connectors.files import BadData, cells

# Enough rows to pass whatever is held in memory while looking ahead in a file.
MANY = 80_000


def table(*column):
    return "n\ty\n" + "".join(f"{n}\t{cell}\n" for n, cell in enumerate(column))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("-.17", -0.17),
        ("+5.", 5),
        (" 1.5E-3 ", 0.0015),
        ("1,5e3", 1500),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1'234.5", 1234.5),
        ("1\u202f234,567", 1234.567),
        ("\u22125.5", -5.5),
        ("(5.5)", -5.5),
        ("5.5-", -5.5),
        ("\uff11\uff0e\uff15", 1.5),
        ("-$1,200.50", -1200.5),
        ("12,5 €", 12.5),
        ("45%", 45),
        ("TRUE", 1),
        ("7\x00", 7),
    ],
)
def test_spellings_of_a_number(read, cell, value):
    assert read.column("y", table(cell)) == [value]


@pytest.mark.parametrize(
    "cell",
    ["1_0", "inf", "-Infinity", "1e999", "0x10", "10²", "1,23,4", "1 2", "--5", "(5", "true"],
)
def test_what_is_not_a_number(read, cell):
    with pytest.raises(BadData, match="line 30002, column 'y'"):
        read(table(*["2.5"] * 30_000, cell))


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", "null", "-", "?", "***", "#DIV/0!"])
def test_spellings_of_a_missing_value(read, cell):
    assert read.column("y", table(1, cell, 3)) == [1, None, 3]


def test_missing_values_of_the_user(read):
    content = table("1,5", "-200", "-200,00", "Off", "inf")
    assert read.column("y", content, missing=("-200", "off", "inf")) == [1.5, *[None] * 4]
    assert read.column("y", table(1, -200), missing=("-200.0",)) == [1, None]


def test_a_sign_is_told_and_may_not_change(read):
    with pytest.raises(BadData, match=r"line 4.* is in €, but earlier rows in \$"):
        read(table("$1", "$2", "€3"))
    assert read.noticed("without their $ sign") == 1


@pytest.mark.parametrize("skip", [False, True])
def test_an_ambiguous_number_names_the_option(read, skip):
    with pytest.raises(BadData, match=r"line 3, column 'y': '1,234' is ambiguous.*--decimal"):
        read(table(987, "1,234", "2,500"), skip_bad_rows=skip)
    assert read.column("y", table("1,234"), decimal=".") == [1234]
    assert read.column("y", table("1,234"), decimal=",") == [1.234]


def test_three_decimals_after_a_point(read):
    assert read.column("y", "x,y\n1,1.234\n") == [1.234]
    assert not read.notices
    assert read.column("y", "x;y\n1;1.234\n") == [1.234]
    assert read.noticed("--decimal comma")
    assert read.column("y", "x;y\n1;1.234\n", decimal=",") == [1234]


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize(
    ("early", "late", "value"),
    [("1,234", "1,5", 1.234), ("1,234", "1,234.5", 1234), ("1.234", "1.234,5", 1234)],
)
@pytest.mark.slow
def test_late_evidence_settles_the_first_row(read, early, late, value, pipe):
    assert read.column("y", table(early, *[7] * MANY, late), pipe=pipe)[0] == value


def test_other_columns_settle_a_mark_but_a_column_knows_best(read):
    assert read.column("y", "x;y\n0,5;1.234\n") == [1234]
    assert read.column("y", "x;y\n0.5;1,234\n") == [1234]
    assert read.column("y", "x;y\n0.5;1,234\n0.5;1,5\n") == [1.234, 1.5]
    assert read.column("y", "x;y\n0,5;1.234\n", features=()) == [1234]
    with pytest.raises(BadData, match="ambiguous"):
        read("k;y\n1.5;1,234\n", key="k")
    with pytest.raises(BadData, match="ambiguous"):
        read('x,y\n"1,2",1.234\n')


def test_a_cell_with_the_other_mark_is_a_bad_row(read):
    with pytest.raises(BadData, match=r"line 2.*'1\.5' is not a number with a decimal comma"):
        read(table("1.5", "2,5", "3,5"))


@pytest.mark.slow
def test_a_column_that_begins_empty_is_kept(read):
    values = read.column("x", "x,y\n" + ",1\n" * MANY + "2.5,1\n")
    assert values == [None] * MANY + [2.5]


def test_ids_and_keys_stay_text(read):
    records = read("i,k,y\n007,NA,1\n1e3,1.50,2\n,x,3\n", id="i", key="k")
    assert [(r["i"], r["k"]) for r in records] == [("007", "NA"), ("1e3", "1.50"), (None, "x")]


def test_true_and_false_are_numbers_and_yes_and_no_are_text(read):
    assert read("a,b,y\nTrue,yes,1\nFALSE,no,2\n") == [
        {"a": 1, "b": "yes", "y": 1},
        {"a": 0, "b": "no", "y": 2},
    ]


def test_codes_that_are_often_digits_are_text(read):
    codes = ["1", "2", "3+", "1", "3+", "2"]
    content = "code,y\n" + "".join(f"{code},1\n" for code in codes)
    assert read.column("code", content) == codes
    assert read.noticed("mixes numbers with text such as '3+'")
    assert read.column("x", "x,y\n01,1\n2,1\n", text=("X",)) == ["01", "2"]


def test_a_frequent_word_among_measurements_is_a_bad_row(read):
    content = "x,y\n" + "".join(f"off,1\n{i / 8},1\n" for i in range(20))
    with pytest.raises(BadData, match=r"line 2, column 'x'.*--missing 'off'.*--text 'x'"):
        read(content)


def test_the_fast_path_equals_float():
    rng = random.Random(0)
    for spell in (repr, "{:.25g}".format, "{:.3f}".format, "{:.0f}".format, "{:+e}".format):
        batch = [spell(rng.gauss(0, 1) * 10 ** rng.randint(-30, 30)) for _ in range(2000)]
        assert cells.floats(batch) == [float(cell) for cell in batch]
    for odd in ("1,2", "true", "false", "null", '"1"', "[1]", "{}", " "):
        with pytest.raises(ValueError, match="could not convert"):
            cells.floats(["1", odd])
