"""Late labels, one model per key, checkpoints, and the record loop."""

__all__: list[str] = []
