import csv
import json
import math
import random
import sys

import pytest

from nexcp_stream.connectors.files import CsvWriter, JsonLinesWriter, WrongCall, refuse_overwrite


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
        writer.write(formulas + others)
    with path.open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file))[1] == ["'" + text for text in formulas] + others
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
