"""What a run amounted to: the summary, its advice, and the plots."""

__all__: list[str] = []
