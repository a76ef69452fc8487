"""Scripts that measure what the docs claim. Run each as ``python -m benchmarks.NAME``."""

import os

# BLAS's idle threads spin, and their processor time would count against the next contender.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
