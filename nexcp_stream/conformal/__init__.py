"""The conformal methods as River estimators, one to a module."""

__all__: list[str] = []
