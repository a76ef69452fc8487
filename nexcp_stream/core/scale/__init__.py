"""The expected size of a row's error, learned online. `learned` states the model."""

from .learned import LearnedScale, Level, for_fit, in_units

__all__ = ["LearnedScale", "Level", "for_fit", "in_units"]
