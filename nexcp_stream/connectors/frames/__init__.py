"""The record loop over pandas, polars and pyarrow frames, none of which is imported here."""

from .forecasting import forecast
from .running import run_frame

__all__ = ["forecast", "run_frame"]
