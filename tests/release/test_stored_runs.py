"""A run that a release began resumes under the same command line, with the same settings."""

import json

import pytest

from . import forecasts, runs
from .recorded import (
    FIRST,
    RELEASES,
    SECOND,
    assert_alike_rows,
    assert_same,
    assert_same_outputs,
    assert_sensible,
    each,
    table,
    with_numbers,
)

CASES = [
    pytest.param(
        release,
        name,
        ending,
        id=f"{release.version}-{name}-{ending}",
        marks=[pytest.mark.slow] * (name == "plot"),
    )
    for release in RELEASES
    for name, case in release.stored_runs.items()
    for ending in runs.endings(case)
]


@pytest.mark.parametrize(("release", "name", "ending"), CASES)
def test_a_stored_run_resumes(release, name, ending, tmp_path):
    shape, options = case = release.stored_runs[name]
    release.unpack(f"runs/{name}/{ending}", tmp_path)
    before = runs.outputs(tmp_path)

    found, expected = runs.resume(tmp_path, case), release.answer(f"runs/{name}.{ending}")

    assert len(before) == 2
    if shape not in (*runs.REARRANGED, "open end", "next file"):
        assert all(found[file].startswith(text) for file, text in before.items())
    if "adaptive" in options or "--pool" in options:
        for file in expected:
            rows = [[row["row"] for row in table(file, each[file])] for each in (found, expected)]
            assert rows[0] == rows[1]
        old = len(before["outcomes.jsonl"])
        new, released = (table(".jsonl", run["outcomes.jsonl"][old:]) for run in (found, expected))
        if release is FIRST:
            assert_sensible([(row["lower"], row["upper"]) for row in new], [r["y"] for r in new])
        else:
            assert_alike_rows(new, released)
    else:
        assert_same_outputs(found, expected)
        summary = json.loads((tmp_path / "summary.json").read_bytes())
        released = release.answer(f"runs/{name}.{ending}.summary")
        for figure in ("rows", "coverage", "mean_width"):
            assert_same(summary[figure], released[figure], figure)
    if name == "plot":
        assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@each(lambda release: forecasts.STORED, [SECOND])
def test_a_stored_forecast_learns_only_the_new_values(release, name, tmp_path_factory):
    found = []
    for whole in True, False:
        folder = tmp_path_factory.mktemp("forecast")
        release.unpack(f"forecasts/{name}", folder)
        found.append(list(map(with_numbers, forecasts.resume(folder, name, whole=whole))))

    assert_same(*found)
    assert_alike_rows(found[0], list(map(with_numbers, release.answer(f"forecasts/{name}"))))
    if name == "plot":
        assert "<svg" in (folder / "plot.svg").read_text(encoding="utf-8")
