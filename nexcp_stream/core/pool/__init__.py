"""What the young keys of a panel learn from each other: a centre, a scale and scores."""

from .history import Guess, History
from .pool import Pool

__all__ = ["Guess", "History", "Pool"]
