"""The numerical kernels. They know nothing of River, and do no I/O."""

__all__: list[str] = []
