"""Forecasts of many steps ahead, and the calibration of their errors."""

from .path_scores import PathScores

__all__ = ["PathScores"]
