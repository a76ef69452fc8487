import numpy as np
import pytest

from benchmarks import paper, paper_election, paper_streams
from nexcp_stream import batch
from nexcp_stream.weights import geometric


@pytest.mark.parametrize(("decay", "tag_decay"), paper.DECAYS)
def test_the_running_split_fits_equal_literal_ones(decay, tag_decay):
    X, y = paper_streams.simulate("changepoints", 0)
    ends = paper_streams.split(X, y, decay, tag_decay, seed=0)
    assert len(ends) == 1900
    for n in (100, 101, 777, 1999):
        predict = batch.least_squares(X[:n:2], y[:n:2], geometric(n, tag_decay)[::2])
        interval = batch.split_conformal(
            y[1:n:2] - predict(X[1:n:2]), predict(X[[n]]), weights=geometric(n, decay)[1::2]
        )
        assert ends[n - 100] == pytest.approx([interval.lower, interval.upper])


def test_a_cell_must_be_close_in_both_coverage_and_width():
    cells = [(0.902, 4.07), (0.896, 4.0), (0.9, 3.9), (0.9, np.inf)]
    allowed = [paper.Tolerance(0.003, 0.02).allows(cell, (0.9, 4.0)) for cell in cells]
    assert allowed == [True, False, False, False]


def test_one_trial_is_too_noisy_to_pass(capsys):
    assert paper.main(["--tables", "jackknife", "--trials", "1"]) == 1
    rows = [line for line in capsys.readouterr().out.splitlines() if "Jack+" in line]
    assert len(rows) == 3
    assert "✗" in "".join(rows)


@pytest.mark.slow
def test_the_electricity_table_is_reproduced(data):
    assert paper.main(["--tables", "electricity", "--data", str(data)]) == 0


@pytest.mark.slow
def test_each_sampled_county_gets_six_verdicts(data):
    covered = paper_election.covered(data / "counties.csv", 10)
    assert covered.shape == (10, 6)
    assert 0.5 < covered.mean() < 1


def test_a_table_without_its_data_is_a_wrong_call(capsys):
    with pytest.raises(SystemExit, match="2"):
        paper.main(["--tables", "election"])
    assert "counties.csv" in capsys.readouterr().err
