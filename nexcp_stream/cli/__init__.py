"""The ``nexcp`` command: arguments, progress, summary and plot."""

__all__: list[str] = []
