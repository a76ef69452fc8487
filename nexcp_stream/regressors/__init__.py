"""Exponentially weighted River regressors."""

__all__: list[str] = []
