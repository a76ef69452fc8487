"""What the release answered and stored, and how today's answers are compared with it."""

import csv
import functools
import json
import math
import statistics
import tarfile
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")


@functools.cache
def files():
    contents = {}
    for path in FIXTURES.glob("*.tar.xz"):
        with tarfile.open(path) as archive:
            contents |= {member.name: archive.extractfile(member).read() for member in archive}
    return contents


def answer(name):
    return json.loads(files()[f"{name}.json"])


def assert_same(found, expected, where="answer"):
    """Require the same structure, and numbers that differ only by the order of arithmetic."""
    if isinstance(expected, dict):
        assert list(found) == list(expected), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}[{key!r}]")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    elif isinstance(expected, float) and isinstance(found, float):
        close = math.isclose(found, expected, rel_tol=1e-8, abs_tol=1e-8)
        assert close, f"{where} is {found!r}, and was {expected!r}"
    else:
        assert found == expected, f"{where} is {found!r}, and was {expected!r}"


def table(name, text):
    """Return the records of an output file."""
    if name.endswith(".jsonl"):
        return [json.loads(line) for line in text.splitlines()]
    rows = csv.DictReader(text.splitlines())
    ends = ("point", "lower", "upper")
    return [row | {end: float(row[end]) for end in ends if row[end]} for row in rows]


def assert_same_outputs(found, expected):
    assert sorted(found) == sorted(expected)
    for name in expected:
        assert_same(table(name, found[name]), table(name, expected[name]), name)


def assert_sensible(intervals, targets):
    """Require intervals that are useful from the first one on, and that cover at about 0.9.

    The noise has a deviation of 1, so the ideal width is 3.3. A model that had lost its state would
    begin with the whole line. Coverage may be three standard errors short.
    """
    widths = [upper - lower for lower, upper in intervals]
    assert max(widths) < 15
    assert 2.5 < statistics.mean(widths[:20]) < 7
    assert statistics.mean(widths) < 5.5
    hits = [lower <= y <= upper for (lower, upper), y in zip(intervals, targets, strict=True)]
    assert statistics.mean(hits) > 0.9 - 3 * math.sqrt(0.09 / len(hits))
