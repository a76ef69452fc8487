"""Scripts that measure what the docs claim. Run each as ``python -m benchmarks.NAME``."""
