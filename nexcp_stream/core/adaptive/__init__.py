"""The adaptive method, and the parts that it is made of."""

__all__: list[str] = []
