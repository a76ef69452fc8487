"""What each release answered and stored, and how today's answers are compared with it."""

import csv
import functools
import json
import math
import statistics
import tarfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest

from . import models, models_02, runs

FIXTURES = Path(__file__).with_name("fixtures")


@functools.cache
def _contents(archives):
    contents = {}
    for name in archives:
        with tarfile.open(FIXTURES / f"{name}.tar.xz") as archive:
            contents |= {member.name: archive.extractfile(member).read() for member in archive}
    return contents


@dataclass(frozen=True)
class Release:
    """The cases that are pinned for one release, and its fixtures."""

    version: str
    commit: str
    archives: tuple[str, ...]
    ways_to_save: tuple[str, ...]
    models: Any = field(repr=False)
    fresh_runs: dict = field(repr=False)
    stored_runs: dict = field(repr=False)

    @property
    def files(self):
        return _contents(self.archives)

    def answer(self, name):
        return json.loads(self.files[f"{name}.json"])

    def unpack(self, prefix, folder):
        """Put the files of a stored run into the folder."""
        for path, data in self.files.items():
            if path.startswith(f"{prefix}/"):
                (folder / path.rpartition("/")[2]).write_bytes(data)
        assert (folder / "run.nexcp").exists()


FIRST = Release(
    "0.1",
    "1f6fb33",
    ("release", "altered"),
    ("nexcp", "pickle2", "pickle5", "joblib"),
    models,
    runs.FRESH,
    runs.STORED,
)
SECOND = Release(
    "0.2",
    "2e7fad0",
    ("0.2",),
    ("nexcp", "pickle5", "joblib"),
    models_02,
    runs.FRESH_02,
    runs.STORED_02,
)
RELEASES = FIRST, SECOND


def each(names_of, releases=RELEASES):
    """Run a test on each `release`, with each `name` that the function gives for it."""
    cases = [
        pytest.param(
            release,
            name,
            id=f"{release.version}-{name}",
            marks=[pytest.mark.slow] * (name == "plot"),
        )
        for release in releases
        for name in names_of(release)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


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
    if name.endswith((".jsonl", ".parquet")):
        return [json.loads(line) for line in text.splitlines()]
    rows = csv.DictReader(text.splitlines())
    return list(map(with_numbers, rows))


def with_numbers(row):
    computed = ("point", "lower", "upper", "above")
    return {k: float(v) if v and k.startswith(computed) else v for k, v in row.items()}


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


def assert_alike(found, expected):
    """Require intervals about like the release's, each as its lower end, point and upper end.

    They are bounded wherever those were. At first, and on the whole, their widths and points are
    near those. A model that had lost its state would begin with the whole line, or far off.
    """
    pairs = [(new, old) for new, old in zip(found, expected, strict=True) if is_bounded(old)]
    assert len(pairs) > len(expected) / 2
    assert all(is_bounded(new) for new, _ in pairs)
    for some, factor in (pairs[:9], 1.8), (pairs, 1.5):
        ratio = statistics.geometric_mean((n[2] - n[0]) / (o[2] - o[0]) for n, o in some)
        assert 1 / factor < ratio < factor, f"the widths are {ratio:.2f} of the release's"
        shift = statistics.mean(abs(n[1] - o[1]) / (o[2] - o[0]) for n, o in some)
        assert shift < 0.25, f"the points have moved by {shift:.2f} of the width"


def is_bounded(interval):
    return all(isinstance(end, float) and math.isfinite(end) for end in interval)


def assert_alike_rows(found, expected):
    """Require the same records, but for intervals that need only be alike."""

    def fixed(row):
        free = ("point", "lower", "upper", "covered", "alarm")
        return {name: None if name.startswith(free) else cell for name, cell in row.items()}

    def ends(rows):
        return [[row["lower"], row["point"], row["upper"]] for row in rows]

    assert_same(list(map(fixed, found)), list(map(fixed, expected)))
    assert_alike(ends(found), ends(expected))
