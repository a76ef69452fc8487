import csv
import json
import math
import random
import sys
from datetime import UTC, datetime

import pytest

from nexcp_stream import Interval, Prediction
from nexcp_stream.connectors.files import (
    CsvWriter,
    JsonLinesWriter,
    ParquetWriter,
    WrongCall,
    refuse_overwrite,
)
from nexcp_stream.connectors.files.result_file import ResultFile
from nexcp_stream.stream.schema import of_settings
from nexcp_stream.stream.settings import Settings


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out"


def test_numbers_keep_their_digits_and_their_sign(capsys):
    with CsvWriter(None, ["row", "y", "point", "lower", "upper"]) as writer:
        writer.write([1, None, -(0.1 + 0.2), -math.inf, math.inf])
    assert capsys.readouterr().out == "row,y,point,lower,upper\n1,,-0.30000000000000004,-inf,inf\n"


def test_finite_numbers_of_any_size_are_read_back_exactly(path):
    rng = random.Random(0)
    rows = [[rng.gauss(0, 1) * 10.0**power, float(power), power] for power in range(-320, 300)]
    with CsvWriter(path, ["a", "b", "c"]) as writer:
        for row in rows:
            writer.write(row)
    assert [list(map(float, line.split(","))) for line in path.read_text().split()[1:]] == rows


def test_text_stays_text_in_a_spreadsheet(path):
    formulas = ["=1+1", "+1", "-5", "@SUM(A1)", " =1", "\t1"]
    others = ["007", 'a,"b"\nc', "x;=1", "é"]
    with CsvWriter(path, ["id"]) as writer:
        for text in formulas + others:
            writer.write([text])
    with path.open(newline="", encoding="utf-8") as file:
        assert [text for [text] in csv.reader(file)][1:] == [
            "'" + text for text in formulas
        ] + others
    assert b'"x;=1"' in path.read_bytes()


def test_json_has_null_for_an_unbounded_end(path):
    with JsonLinesWriter(path) as writer:
        writer.write({"id": "=1", "lower": -math.inf, "point": 0.1 + 0.2})
    assert json.loads(path.read_text()) == {"id": "=1", "lower": None, "point": 0.1 + 0.2}


def test_the_file_only_ever_holds_whole_lines(path):
    with CsvWriter(path, ["a", "b"]) as writer:
        for row in range(3000):
            writer.write([row, row / 7])
            if row % 100 == 99 and row > 1000:
                assert path.read_bytes().endswith(b"\n")


def test_resuming_drops_what_came_after_the_offset(path):
    with CsvWriter(path, ["a"]) as writer:
        writer.write([1])
        offset = writer.sync()
        writer.write([2])
    with CsvWriter(path, ["a"], offset=offset) as writer:
        assert writer.sync() == offset
        writer.write([3])
    assert path.read_text() == "a\n1\n3\n"
    with pytest.raises(WrongCall, match="shorter or gone"):
        CsvWriter(path, ["a"], offset=100)
    with pytest.raises(WrongCall, match="cannot write"):
        CsvWriter(path / "below", ["a"])


def test_the_input_is_never_an_output(path, tmp_path, monkeypatch):
    path.write_text("y\n1\n")
    link, new = tmp_path / "link", tmp_path / "new"
    link.hardlink_to(path)
    refuse_overwrite(path, {"--output": new, "--plot": None})
    with pytest.raises(WrongCall, match=r"--output .* is also the input"):
        refuse_overwrite(path, {"--output": link})
    with pytest.raises(WrongCall, match=r"--plot .* is also --output"):
        refuse_overwrite(path, {"--output": new, "--plot": new})
    with path.open("r+") as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.raises(WrongCall, match="is also the input"):
            refuse_overwrite("-", {"--output": path})
        monkeypatch.setattr(sys, "stdout", file)
        with pytest.raises(WrongCall, match="standard output goes to the input"):
            refuse_overwrite(path, {})
        monkeypatch.undo()


def test_a_copied_number_stays_a_number_and_a_copied_formula_text(path):
    with CsvWriter(path, ["key", "kept"], copied=["kept"]) as writer:
        for text in ["-5.20", "-1,5", "-1+A1", "=1"]:
            writer.write([text, text])
    lines = ["'-5.20,-5.20", '"\'-1,5","-1,5"', "'-1+A1,'-1+A1", "'=1,'=1"]
    assert path.read_text().splitlines()[1:] == lines


def test_a_row_is_spelled_the_same_whichever_rows_share_its_batch(path):
    rng = random.Random(0)
    cells = [1e-7, 1e22, 0.5, 3, True, 1e-5, -0.0, None, math.inf, "a],[b", 2**70]
    for count in (7, len(cells)):
        rows = [rng.choices(cells[:count], k=3) for _ in range(200)]
        written = set()
        for every in (1, 3, 1000):
            with CsvWriter(path, ["a", "b", "c"]) as writer:
                for number, row in enumerate(rows):
                    writer.write(row)
                    if number % every == 0:
                        writer.flush()
            written.add(path.read_bytes())
        assert len(written) == 1


def test_an_output_is_never_inside_an_input_folder(tmp_path):
    with pytest.raises(WrongCall, match="is in the input"):
        refuse_overwrite(tmp_path, {"--output": tmp_path / "part-0.parquet"})
    refuse_overwrite(tmp_path / "sales", {"--output": tmp_path / "sales.csv"})


def test_parquet_keeps_types_and_infinities(path):
    parquet = pytest.importorskip("pyarrow.parquet")
    columns = {"row": int, "upper": float, "covered": bool, "key": str, "time": datetime}
    with ParquetWriter(path, columns, zone=UTC) as writer:
        writer.write([1, math.inf, True, "=1", datetime(1970, 1, 2, 0, 0, 0, 500_000, UTC)])
        writer.write([2, None, None, 7, None])
    assert parquet.read_table(path).to_pydict() == {
        "row": [1, 2],
        "upper": [math.inf, None],
        "covered": [True, None],
        "key": ["=1", "7"],
        "time": [datetime(1970, 1, 2, 0, 0, 0, 500_000, tzinfo=UTC), None],
    }
    ParquetWriter(path, columns).close()
    assert parquet.read_table(path).shape == (0, 5)


def test_parquet_is_written_a_group_at_a_time(path):
    parquet = pytest.importorskip("pyarrow.parquet")
    with ParquetWriter(path, dict.fromkeys(map(str, range(100)), int)) as writer:
        for row in range(6000):
            writer.write([row] * 100)
    assert parquet.ParquetFile(path).num_row_groups == 3
    assert parquet.read_table(path)["99"].to_pylist() == list(range(6000))


def test_parquet_replaces_a_file_only_when_it_is_whole(path, tmp_path):
    pytest.importorskip("pyarrow")
    path.write_text("good")
    file = ResultFile(str(path), "parquet", of_settings(Settings(target="y"), "prediction"), {})
    file.open(grows=True)
    file.write([Prediction(1, "not a number", Interval(0, 1))])
    assert (path.read_text(), len(list(tmp_path.iterdir()))) == ("good", 2)
    with pytest.raises(ValueError, match="not a number"):
        file.close()
    file.discard()
    file.close()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("good", [path])


def test_many_rows_at_once(path):
    with CsvWriter(path, ["a"]) as writer:
        writer.write_many([row] for row in range(600))
        assert path.read_text().split() == ["a", *map(str, range(600))]
