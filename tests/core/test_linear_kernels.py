"""The rarer paths of the least-squares kernels give the same results uncompiled."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nexcp_stream as nx

SCRIPT = """
import numpy as np
import nexcp_stream as nx
from nexcp_stream.core.linear.features import Table

rng = np.random.default_rng(0)
X = np.column_stack([rng.standard_cauchy((70, 2)), rng.random(70) < 0.05, np.zeros(70)])
y = X.sum(1) + rng.normal(size=70)
X[rng.random(X.shape) < 0.1] = X[:5, 1] = np.nan
for method in nx.FullConformalRegressor, nx.JackknifePlusRegressor:
    for l2 in None, 0:
        model = method(tag_decay=0.7, l2=l2, seed=0)
        for x, target in zip(Table("abcd", X), y.tolist()):
            print(model.predict_interval(x), model.predict_distribution(x).interval(0.6))
            model.learn_one(x, target, w=0.0 if target > 9 else 1.0)
        ends = np.zeros(30)
        print(model._sweeper()(Table("abcd", X), y, ends, 0, 10), ends.tolist())
model = nx.EWLinearRegression()
for x in Table(range(64), rng.normal(size=(40, 64))):
    print(model.predict_one(x))
    model.learn_one(x, x[0])
"""


@pytest.mark.slow
def test_gaps_distributions_tables_and_wide_fits_need_no_compiler(tmp_path):
    package = Path(nx.__file__).parent
    ignored = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(package, tmp_path / package.name, ignore=ignored)
    compiled, plain = (
        subprocess.run([sys.executable, "-c", SCRIPT], cwd=cwd, capture_output=True, text=True)
        for cwd in (package.parent, tmp_path)
    )
    assert (compiled.returncode, plain.returncode) == (0, 0), compiled.stderr + plain.stderr
    assert "not compiled" in plain.stderr
    assert plain.stdout.splitlines() == compiled.stdout.splitlines()
