import io
import sys
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest

from nexcp_stream.connectors.files import BadData, Reader, WrongCall
from nexcp_stream.stream.settings import KEPT, Settings
from tests.cli.commands import nexcp

pyarrow = pytest.importorskip("pyarrow")
writer = pytest.importorskip("pyarrow.parquet")


@pytest.fixture
def parquet():

    def save(**columns):
        file = io.BytesIO()
        writer.write_table(pyarrow.table(columns), file, row_group_size=7000)
        return file.getvalue()

    return save


@pytest.mark.parametrize("pipe", [False, True])
def test_parquet(read, parquet, pipe):
    moment = datetime(2021, 3, 4, 5, 30, tzinfo=UTC)
    content = parquet(
        t=[moment], day=[date(2021, 3, 4)], i=[2**60 + 1], on=[True], s=[{"a": 1}],
        x=[float("nan")], Y=[Decimal("1.234")], __index_level_0__=[5],
    )  # fmt: skip
    [record] = read(content, time="t", id="i", pipe=pipe)
    assert record.pop("t") == moment.timestamp()
    assert record == {
        "day": "2021-03-04",
        "i": str(2**60 + 1),
        "on": 1,
        "s.a": 1,
        "x": None,
        "y": 1.234,
    }


def test_parquet_counts_rows_and_bytes(read, parquet):
    with pytest.raises(BadData, match="row 30001, column 'y'"):
        read(parquet(y=[*map(float, range(30_000)), float("inf")]))
    assert [record["y"] for record in read.records] == list(range(30_000))
    read(parquet(y=[1.0]))
    assert read.reader.position == read.reader.size


def test_parquet_that_cannot_be_read(read, parquet, monkeypatch):
    content = parquet(y=[1.0])
    with pytest.raises(BadData, match="Parquet data is damaged or cut short"):
        read(content[:-20])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(WrongCall, match=r"nexcp-stream\[parquet\]"):
        read(content)


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        (1_500_000_000, pyarrow.duration("ns"), 1.5),
        (1, pyarrow.duration("ns"), pytest.approx(0, abs=1e-6)),
        (2**62, pyarrow.duration("s"), 2.0**62),
        (3600 * 10**9 + 1, pyarrow.time64("ns"), "01:00:00"),
        (253_402_300_800_000, pyarrow.timestamp("ms"), "10000-01-01"),
        (253_402_300_800_000_000, pyarrow.timestamp("us", "Asia/Tokyo"), "10000-01-01"),
        (2**31 - 1, pyarrow.date32(), ""),
    ],
)
def test_times_too_fine_or_too_far_for_python(read, parquet, value, kind, expected):
    columns = {
        "x": pyarrow.array([value, None], kind),
        "s": pyarrow.array([{"a": [value]}, None], pyarrow.struct({"a": pyarrow.list_(kind)})),
        "m": pyarrow.array([[("a", value)], None], pyarrow.map_(pyarrow.string(), kind)),
    }
    first, second = read(parquet(y=[1, 2], **columns))
    assert (first["y"], second["y"], second["x"]) == (1, 2, None)
    for cell in (first["x"], first["s.a.1"], first["m.a"]):
        assert cell.startswith(expected) if isinstance(expected, str) else cell == expected


@pytest.mark.parametrize("name", ["index", "__index_level_0__"])
def test_an_unnamed_index_can_be_the_time(read, parquet, name):
    content = parquet(y=[1.0], __index_level_0__=[datetime(1970, 1, 2)])
    assert read(content, time=name) == [{"y": 1, name: 86_400}]
    assert read(content) == [{"y": 1}]
    assert read.noticed("--time index") == 1


def test_a_time_and_a_kept_cell_keep_their_zone_and_type(read, parquet):
    zone = timezone(timedelta(hours=2))
    moment = datetime(2024, 5, 1, tzinfo=zone)
    [record] = read(parquet(t=[moment], N=[7], y=[1.0]), time="t", keep=("t", "n"))
    assert (record["t"], record[KEPT]) == (moment.timestamp(), (str(moment), 7))
    assert (read.reader.time_style.zone, read.reader.types["n"]) == (zone, int)


def test_a_partitioned_folder_is_read_in_the_order_of_its_numbers(tmp_path):
    table = pyarrow.table({"month": [10, 2, 1], "shop": ["a/b", "007", None], "y": [3, 2, 1]})
    writer.write_to_dataset(table, tmp_path, partition_cols=["month", "shop"])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "month=2" / ".part.crc").write_text("x")
    with Reader(tmp_path, Settings(target="y", key="shop")) as reader:
        rows = [(record["month"], record["shop"], record["y"]) for record in reader]
    assert rows == [(1, None, 1), (2, "007", 2), (10, "a/b", 3)]
    assert reader.position == reader.size > 0


def test_a_folder_that_cannot_be_read_names_the_cause(tmp_path, parquet):
    settings = Settings(target="y")
    with pytest.raises(WrongCall, match="no Parquet files"):
        Reader(tmp_path, settings)
    (tmp_path / "a.parquet").write_bytes(parquet(y=[1.0])[:-20])
    with pytest.raises(BadData, match=r"a\.parquet' is damaged"):
        list(Reader(tmp_path, settings))
    (tmp_path / "b.csv").write_text("y\n1\n")
    with pytest.raises(WrongCall, match=r"'b\.csv' is not Parquet"):
        Reader(tmp_path, settings)


@pytest.mark.parametrize("kind", ["float16", "float32", "float64"])
def test_a_missing_number_is_compared_at_the_columns_precision(read, kind):
    column = pyarrow.array(np.array([1.5, -999.9, -990], kind))
    writer.write_table(pyarrow.table({"y": column, "x": column}), content := io.BytesIO())
    found = read(content.getvalue(), missing=("-999.9", "1e300"))
    assert found == [{"y": value, "x": value} for value in (1.5, None, -990)]


def test_a_kept_integer_of_64_bits_stays_whole(parquet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    serials = pyarrow.array([1, 2**64 - 1, None], pyarrow.uint64())
    (tmp_path / "in.parquet").write_bytes(parquet(y=[1.0, 2.0, 3.0], serial=serials))
    nexcp("run in.parquet --target y --keep serial --output out.parquet")
    assert writer.read_table("out.parquet")["serial"].combine_chunks() == serials
