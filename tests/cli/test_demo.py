import re

import pytest
from click.testing import CliRunner

from nexcp_stream.cli.main import main


@pytest.mark.slow
def test_the_demo_shows_honest_intervals_and_the_papers_result():
    result = CliRunner().invoke(main, ["demo"])
    assert result.exit_code == 0
    assert "kernels are compiled" in result.output
    assert 0.88 < float(re.search(r"Coverage ([\d.]+) over", result.output)[1]) < 0.93
    months = re.findall(r"^  1960-\d\d +(\d+)  (\d+) to (\d+)", result.output, re.MULTILINE)
    assert len(months) == 12
    assert sum(int(low) <= int(y) <= int(high) for y, low, high in months) >= 9
    rows = re.findall(r"^  [a-z+].*?  (0\.\d+) +([\d.]+) ", result.output, re.MULTILINE)
    paper = [(0.835, 5.99), (0.884, 6.83), (0.906, 4.13)]
    for (coverage, width), expected in zip(rows, paper, strict=True):
        # A tenth of the paper's trials, so about three times the tolerance of its table.
        assert float(coverage) == pytest.approx(expected[0], abs=0.009)
        assert float(width) == pytest.approx(expected[1], rel=0.06)
