"""The adaptive method. `method` states its model, and each other module holds one part of it."""

__all__: list[str] = []
