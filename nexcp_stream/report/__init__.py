"""What a run amounted to: the summary, its advice, and the plots."""

__all__: list[str] = []

# A plot shows so many keys. The commands need to know that without matplotlib.
PANELS = 5
