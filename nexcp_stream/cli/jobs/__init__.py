"""The work behind ``nexcp run`` and ``nexcp forecast``, which joins a file to the record loop.

A job (`running` or `forecasting`) takes a checked `request`. `row_order` sorts the rows if need be,
and `place` passes over those that a checkpoint knows by its `bookmark` or its `known_rows`. The
results go to `outputs` and to `reporting`.
"""
