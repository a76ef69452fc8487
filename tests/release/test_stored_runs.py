"""A run that the release began resumes under the same command line, with the same settings."""

import json

import pytest

from . import runs
from .recorded import answer, assert_same, assert_same_outputs, assert_sensible, files, table

CASES = [pytest.param(name, marks=[pytest.mark.slow] * (name == "plot")) for name in runs.STORED]


@pytest.mark.parametrize("ending", runs.ENDINGS)
@pytest.mark.parametrize("name", CASES)
def test_a_stored_run_resumes(name, ending, tmp_path):
    for path, data in files().items():
        if path.startswith(f"runs/{name}/{ending}/"):
            (tmp_path / path.rpartition("/")[2]).write_bytes(data)
    before = runs.outputs(tmp_path)

    found, expected = runs.resume(tmp_path, name), answer(f"runs/{name}.{ending}")

    assert len(before) == 2
    assert all(found[file].startswith(text) for file, text in before.items())
    if name.startswith("adaptive"):
        for file in expected:
            rows = [[row["row"] for row in table(file, each[file])] for each in (found, expected)]
            assert rows[0] == rows[1]
        new = table(".jsonl", found["outcomes.jsonl"].removeprefix(before["outcomes.jsonl"]))
        assert_sensible([(row["lower"], row["upper"]) for row in new], [row["y"] for row in new])
    else:
        assert_same_outputs(found, expected)
        summary = json.loads((tmp_path / "summary.json").read_bytes())
        released = answer(f"runs/{name}.{ending}.summary")
        for figure in ("rows", "coverage", "mean_width"):
            assert_same(summary[figure], released[figure], figure)
    if name == "plot":
        assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
