"""Forecasts of many steps ahead, and the calibration of their errors."""

from .effects import Effects, numeric
from .method import Method
from .path_scores import PathScores

__all__ = ["Effects", "Method", "PathScores", "numeric"]
