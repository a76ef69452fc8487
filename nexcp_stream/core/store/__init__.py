"""The sorted, geometrically decayed store of scores."""

from .residuals import ResidualStore, outward

__all__ = ["ResidualStore", "outward"]
