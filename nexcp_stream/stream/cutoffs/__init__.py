"""Forecasts that were made elsewhere: each is a late label, with a model for its step ahead."""

from .series import CutoffSeries

__all__ = ["CutoffSeries"]
