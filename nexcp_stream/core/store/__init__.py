"""The sorted, geometrically decayed store of scores."""

from .residuals import ResidualStore
from .sample import Sample, outward
from .scores import Scores

__all__ = ["ResidualStore", "Sample", "Scores", "outward"]
