"""The commands work on a plain install, which has none of the optional libraries."""

import subprocess
import sys

import pytest

from .commands import ROOT, daily, write

OPTIONAL = """
    confluent_kafka holidays joblib lightgbm matplotlib pandas polars prometheus_client pyarrow
    python_calamine quixstreams sklearn xgboost
"""
SCRIPT = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
sys.modules.update(dict.fromkeys({OPTIONAL.split()!r}))
from nexcp_stream.cli.main import main
for line in sys.argv[1:]:
    main(line.split(), standalone_mode=False)
"""


@pytest.mark.slow
def test_each_kind_of_run_needs_no_extra():
    write("in.csv", daily(40, "ab"))
    roles = "in.csv --target y --time day --key shop"
    lines = [
        f"run {roles} --checkpoint run.nexcp --summary summary.json",
        f"run {roles} --prediction x --scale auto --jobs 2",
        f"forecast {roles} --horizon 2 --checkpoint forecast.nexcp",
        f"forecast {roles} --horizon 2 --backtest 2 --pool",
        f"forecast {roles} --horizon 2 --every 2d --agg sum --timezone Europe/Berlin",
    ]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *lines], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("point,lower,upper") == len(lines)
