"""Scripts that measure what the docs claim. Run each as ``python -m benchmarks.NAME``."""

import os
import sys

# BLAS's idle threads spin, and their processor time would count against the next contender.
# Once NumPy is loaded, as in the tests, this would reach only the child processes.
if "numpy" not in sys.modules:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
