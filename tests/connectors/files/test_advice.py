"""Files that we cannot take as they are: following the message must lose no row."""

import contextlib

import pytest

from nexcp_stream.connectors.files import BadData, WrongCall


@pytest.mark.parametrize(
    ("cell", "fix"),
    [
        ("<1", "limit"),
        (">= 250", "limit"),
        ("62.34K", "in full"),
        ("$1.2bn", "in full"),
        ("12.7*", r"remove the '\*'"),
        ("12.7 (p)", r"remove the '\(p\)'"),
    ],
)
def test_a_value_with_a_mark_is_not_called_missing(read, cell, fix):
    with pytest.raises(BadData, match=fix) as caught:
        read(f"x;y\n1;2\n2;3\n3;{cell}\n")
    assert "--missing" not in str(caught.value)
    assert "--skip-bad-rows" not in str(caught.value)


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize("marked", [1, 6])
def test_a_word_after_the_newest_rows_needs_only_a_name(read, delimiter, marked):
    rows = [f"{2000 + n} {n % 12 + 1} {n}.5{' Draft' * (n >= 30 - marked)}\n" for n in range(30)]
    with pytest.raises(BadData, match=r"'Draft' is left over.*add a name") as caught:
        read("".join(["year mm y\n", *rows]).replace(" ", delimiter))
    assert "--skip-bad-rows" not in str(caught.value)
    mended = "".join(["year mm y remark\n", *rows]).replace(" ", delimiter)
    assert read.column("y", mended) == [n + 0.5 for n in range(30)]


@pytest.mark.parametrize("name", ["{}", "X{}", "{0} [YR{0}]", "{}-01", "{}Q1", "1/22/{}"])
@pytest.mark.parametrize("target", ["value", "2"])
def test_a_column_for_each_time_gets_the_way_to_reshape(read, name, target):
    header = ",".join(["country", *map(name.format, range(1990, 2000))])
    with contextlib.suppress(WrongCall, BadData):
        read(header + "\n" + "".join(f"{key}{',1.5' * 10}\n" for key in "ABC"), target)
    assert read.noticed("melt") == 1


def test_years_as_features_or_as_values_get_no_notice(read):
    read("y,1990,1991,1992,1993,1994,1995\n" + "1.5,2.5,3.5,4.5,5.5,6.5,7.5\n" * 3)
    assert not read.noticed("melt")
    read("1999,1850,2011,1902,2050,1875,1999\n" * 3, "1")
    assert not read.noticed("melt")
