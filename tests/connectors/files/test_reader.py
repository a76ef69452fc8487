"""Pipes, encodings, other formats, limits, and the properties that hold for any input."""

import gzip
import io
import json
import math
import queue
import random
import threading
import tracemalloc
import zipfile
import zlib

import pytest

from nexcp_stream.connectors.files import BadData, Reader, ReadOptions, WrongCall, source
from nexcp_stream.stream.settings import Settings


def gzip_stream():
    packer = zlib.compressobj(wbits=31)
    return lambda data: packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize(
    ("messages", "pack"),
    [
        (["x,z,y\n1,,1\n", "é,,2\n", "3,0.5,3\n"], bytes),
        (["y\r1\r", "2\r", "3\r"], bytes),
        (["y\r\n1\r", "\n2\r\n", "3\r\n"], bytes),
        (["x,y\n1,1\n", '"2",2\n', "3,3\n"], gzip_stream()),
        (['{"y": 1}\n', '{"y": 2, "x": "1.5"}\n', '{"y": 3}\n'], bytes),
        (['[{"y": 1}', ',{"y": 2}', ',{"y": 3}'], bytes),
    ],
)
def test_a_live_pipe_gets_each_answer_before_the_next_row(read, monkeypatch, messages, pack):
    monkeypatch.setattr(source, "PATIENCE", 0.02)
    answers, unflushed = queue.Queue(), []

    def flush():
        while unflushed:
            answers.put(unflushed.pop(0))

    def listen():
        try:
            for record in Reader("-", Settings(target="y", key=key), on_wait=flush):
                unflushed.append(record["y"])
        except BadData as error:
            answers.put(error)

    key = "x" if "é" in messages[1] else None
    with read.pipe() as pipe:
        threading.Thread(target=listen, daemon=True).start()
        for count, message in enumerate(messages, 1):
            pipe.write(pack(message.encode()))
            assert answers.get(timeout=20) == count


def test_a_header_may_come_long_before_its_rows(read, monkeypatch):
    pieces = [b"# made today\n", b"Sales\n", b"x;", b"y\n", b"1,5;", b"2\n"]
    with_pauses = [each for piece in pieces for each in (piece, None)]
    monkeypatch.setattr(source.Source, "_from_pipe", lambda _: iter(with_pauses))
    with read.pipe():
        assert next(iter(Reader("-", Settings(target="y")))) == {"x": 1.5, "y": 2}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "продажи"), ("cp1250", "sprzedaż"), ("cp932", "売上"), ("mac_roman", "Größe")],
)
def test_a_name_shows_the_code_page(read, encoding, name):
    assert read(f"x,{name}\n1,2\n".encode(encoding), name) == [{"x": 1, name: 2}]


def test_a_code_page_may_show_late(read):
    cities = ["Москва", "Нижний Новгород", "Екатеринбург", "Ростов-на-Дону", "Красноярск"]
    content = "city,y\n" + "Oslo,1\n" * 50_000 + "".join(f"{city},2\n" for city in cities)
    assert read.column("city", content.encode("cp1251"))[-5:] == cities
    assert read.noticed("cp1251") == 1


def test_a_character_may_straddle_chunks(read):
    content = "name,y\n" + "a" * (source.CHUNK - 8) + "€,1\n"
    assert read.column("name", content)[0].endswith("a€")
    assert read.notices == []


def test_a_named_encoding_is_obeyed(read):
    assert read.column("k", "k,y\nŁ,1\n".encode("cp1250"), encoding="cp1250") == ["Ł"]
    with pytest.raises(BadData, match="line 2: this is not valid utf-8"):
        read(b"k,y\n\xa3,1\n", encoding="utf-8")
    with pytest.raises(WrongCall, match="--encoding must be"):
        read("y\n1\n", encoding="hex")


def archive(member):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr(member, "")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (archive("xl/workbook.xml"), "is no workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "is no workbook"),
        (archive("sales.csv"), "a ZIP archive"),
        (gzip.compress(b"%PDF-1.7\n"), "a PDF document"),
        (b"<!DOCTYPE html>\n<p>Sign in</p>", "an HTML page"),
        (random.Random(0).randbytes(5000), "a binary file"),
        (b"", "no rows"),
        (b"x,y\n", "no rows"),
        (b"[]", "no rows"),
        (b"x,y\n1,2\n" + b"1" * 5_000_000, "line 3: the row is longer than the limit"),
        (b"y" + b",a" * 10_000 + b"\n1" + b",1" * 10_000, "limit of 10,000"),
        (b"y" + b",1" * 1_000_000 + b"\n", "limit of 10,000"),
        (json.dumps({"y": 1} | dict.fromkeys(range(10_000), 1)).encode(), "limit of 10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(BadData, match=message):
        read(content)


def test_a_path_that_cannot_be_opened(tmp_path):
    with pytest.raises(WrongCall, match="cannot read"):
        Reader(tmp_path / "absent.csv", Settings(target="y"))


@pytest.mark.parametrize("pipe", [False, True])
def test_a_truncated_gzip_gives_whole_rows_and_then_an_error(read, pipe):
    content = gzip.compress(("y\n" + "".join(f"{i}\n" for i in range(50_000))).encode())
    with pytest.raises(BadData, match="gzip data is cut short"):
        read(content[: len(content) // 2], pipe=pipe, skip_bad_rows=True)
    assert len(read.records) > 10_000
    assert [record["y"] for record in read.records] == list(range(len(read.records)))


@pytest.mark.slow
def test_memory_does_not_grow_with_a_search_to_the_end(tmp_path):
    def peak(rows):
        path = tmp_path / "late.csv"
        path.write_text("x;y\n" + "1234567890;1,234\n" * rows + "1;1,5\n")
        tracemalloc.start()
        with Reader(path, Settings(target="y")) as reader:
            assert next(iter(reader))["y"] == 1.234
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(120_000) < 1.2 * peak(40_000)


SEEDS = [
    b'Title\n\nt;k;x;y\n03/04/2021;"a\nb";1,5;1.234\n25/04/2021;c;;7\nTotal;;1,5;8\n',
    b"t,k,x,y\n2021-01-01,a,true,1.5\n1 Mar 2021,b,false,2e3\n# end\n",
    b'{"t": 1e12, "k": 1, "x": [1, {"z": null}], "y": "1,5"}\n{"t": "2021/1/2", "y": NaN}\n',
    b'[\n{"t": 20210101, "k": "\\ud800", "y": 1},\n{"t": 2, "k": 2, "y": 2}\n]',
    b"1 2 3\n4 5 6\n",
    "t\tk\ty\n1\té\t2\n".encode("utf-16"),
    gzip.compress(b"t,k,y\n1,a,2\n", mtime=0),
]
PIECES = [
    *(bytes([b]) for b in b'",;\t| \n\r\x00\xff\xe9#{}[]:.-_ey019'),
    b"9" * 30,
    b"y\n",
    b"\xc2\xb2",
]
CALLS = [
    {},
    {"time": "t", "key": "k"},
    {"target": "1"},
    {"header_line": 2},
    {"target": "2", "time": "1"},
]


def mangle(rng):
    content = bytearray(rng.choice(SEEDS))
    for _ in range(rng.choice([1, 2, 4, 30])):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(2)])
        content[at : at + rng.choice([0, 0, 1, 3, 20])] = piece
    return bytes(content)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_any_bytes_give_rows_or_one_clear_error(read, seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(500):
        content = mangle(rng) if rng.random() < 0.9 else rng.randbytes(rng.randrange(60))
        call = {"target": "y", "skip_bad_rows": rng.random() < 0.5, **rng.choice(CALLS)}
        messages = []
        try:
            read(content, **call)
        except (BadData, WrongCall) as error:
            messages.append(str(error))
        outcomes.add(bool(messages))
        assert all(m.isprintable() and len(m) < 2000 for m in messages + read.notices), content
        for record in read.records:
            assert not isinstance(record.get(call["target"]), str), content
            for value in filter(None, record.values()):
                assert value.encode() if isinstance(value, str) else math.isfinite(value), content
    assert outcomes == {False, True}


def random_table(rng):
    """Return records, and a file that holds them with a random mix of habits."""
    names = rng.sample(["y", "a b", "CO2", "é", "x"], rng.randint(1, 5))
    names = names if "y" in names else [*names, "y"]
    delimiter, mark = rng.choice(",;\t|"), rng.choice(".,")
    group = rng.choice(["", " ", "," if mark == "." else "."])
    words = {name for name in names if name != "y" and rng.random() < 0.3}

    def value(name, may_miss):
        if may_miss and rng.random() < 0.1:
            return None
        if name in words:
            return rng.choice(["red", "dark, blue", 'a "b"', "c;d", "two\nlines"])
        return round(rng.gauss(0, 10 ** rng.randint(0, 6)), 2)

    def spell(item):
        if isinstance(item, float):
            item = f"{item:,.2f}".translate({ord(","): group, ord("."): mark})
        item = "NA" if item is None else item
        must_quote = set(item) & {delimiter, '"', "\n"} or rng.random() < 0.1
        return '"' + item.replace('"', '""') + '"' if must_quote else item

    records = [{n: value(n, i > 0) for n in names} for i in range(rng.choice([1, 2, 5, 90]))]
    header = delimiter.join(map(spell, names))
    lines = [rng.choice(["", "# a, b; c", "Report 7", f"year{delimiter}2021"]), header]
    for record in records:
        lines += [delimiter.join(map(spell, record.values()))]
        lines += rng.choice([[]] * 9 + [[""], [header], ["# checked"]])
    text = rng.choice(["\n", "\r\n", "\r"]).join(lines)
    return records, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_any_mix_of_habits_gives_the_same_records(read, monkeypatch, seed):
    rng = random.Random(seed)
    for _ in range(150):
        monkeypatch.setattr(source, "CHUNK", rng.choice([37, 1 << 16]))
        records, content = random_table(rng)
        assert read(content) == records, content


def test_rows_are_counted_with_the_skipped_ones(tmp_path):
    (tmp_path / "in").write_text("x,y\n1,1\n\n2,bad\n# note\n3,3\n")
    with Reader(tmp_path / "in", Settings(target="y"), ReadOptions(skip_bad_rows=True)) as reader:
        assert [(reader.row, reader.line) for _ in reader] == [(1, 2), (3, 6)]
