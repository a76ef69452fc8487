"""The benchmark of the forecasting tasks scores as its docstring says."""

import pytest

from benchmarks import forecast_tasks


def test_each_forecast_is_scored_against_its_own_history(tmp_path):
    (tmp_path / "tasks.csv").write_text(
        "task,file,horizon,origins,spacing,season,holidays,features,chronos2\n"
        "one,one.csv,2,2,3,1,,,5\n"
    )
    # The first key rises by 2 at each step. The second is flat, so it is left out.
    rows = [f"{key},2020-01-{day:02},{key * day}" for key in (2, 0) for day in range(1, 21)]
    (tmp_path / "one.csv").write_text("\n".join(["key,time,y", *rows]))
    (task,) = forecast_tasks.tasks(tmp_path)
    assert [each.origins for each in task.series] == [[15, 18], []]
    assert len(forecast_tasks.ours(task)) == 2
    # The values are 32, 34 and 38, 40. Each width is 4, and the last interval misses by 1.
    ends = [[[30, 32], [34, 36]], [[36, 35], [40, 39]]]
    assert forecast_tasks.score(task, ends) == pytest.approx(((4 + 20 / 4) / 2, 0.75))
