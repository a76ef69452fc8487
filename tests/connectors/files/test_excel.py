import gzip
import io
import sys
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pytest

from nexcp_stream.connectors.files import BadData, WrongCall


def workbook(rows, *others, hidden_first=False):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data") if hidden_first else book.active
    sheet.title = "Data"
    if hidden_first:
        book.active.sheet_state, book.active = "hidden", 1
    for row in rows:
        sheet.append(row)
    for name in others:
        book.create_sheet(name).append(["y"])
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(("pack", "pipe"), [(bytes, False), (bytes, True), (gzip.compress, False)])
def test_a_sheet_is_read_by_the_rules_for_a_table(read, pack, pipe):
    rows = [
        ["Sales, spring"],
        [],
        [None, "Day", "Shop", "Units\nsold", "Open"],
        [None, date(2024, 3, 30), 7, 1.234, True],
        [None, datetime(2024, 3, 31, 6), 'a,"b"', "n/a", False],
        [None, date(2024, 4, 1), "007", 1e-7, True],
        [None, date(2024, 4, 2), 7, "#DIV/0!", True],
    ]
    found = read(pack(workbook(rows)), "units sold", time="day", key="shop", pipe=pipe)
    assert [row["units sold"] for row in found] == [1.234, None, 1e-7, None]
    assert [row["shop"] for row in found] == ["7", 'a,"b"', "007", "7"]
    assert [row["Open"] for row in found] == [1, 0, 1, 1]
    assert found[1]["day"] == datetime(2024, 3, 31, 6, tzinfo=UTC).timestamp()
    assert read.lines == [4, 5, 6, 7]


def test_a_long_sheet_keeps_every_row(read):
    values = [n / 8 for n in range(1300)]
    assert read.column("y", workbook([["y"], *zip(values)])) == values


def test_the_other_sheets_are_named_and_a_hidden_one_is_passed_over(read):
    assert read.column("y", workbook([["y"], [1], [2]], "Notes", hidden_first=True)) == [1, 2]
    assert read.noticed("'Data', is read, and not 'Notes', 'Sheet'") == 1


def test_text_with_a_decimal_comma_never_changes_a_cells_number(read):
    content = workbook([["x", "y"], [1, 1.234], [2, "2,5"]])
    with pytest.raises(BadData, match=r"row 3, column 'y'.*--decimal"):
        read(content)
    assert read.column("y", content, decimal=",", delimiter=";") == [1.234, 2.5]


def test_a_file_that_is_no_whole_workbook_is_refused(read):
    with zipfile.ZipFile(letter := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    for content in letter.getvalue(), workbook([["y"], [1]])[:-200]:
        with pytest.raises(BadData, match=r"no workbook.*as CSV"):
            read(content)
    with pytest.raises(BadData, match="no rows of data"):
        read(workbook([]))


def test_without_the_extra_the_message_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(WrongCall, match=r"nexcp-stream\[excel]"):
        read(workbook([["y"], [1]]))
