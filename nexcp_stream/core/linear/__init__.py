"""Exponentially weighted least squares, from running moments."""

__all__: list[str] = []
