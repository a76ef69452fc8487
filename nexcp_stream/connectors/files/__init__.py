"""Records from files as people save them, and results to CSV, JSON Lines or Parquet.

Input passes through `source` (bytes), `text` (characters), then `layout` and `table` for delimited
text or `objects` for JSON and Parquet, and last `columns`, which gives each cell its type.
"""

from .errors import BadData, WrongCall
from .names import fold
from .options import ReadOptions
from .parquet_writer import ParquetWriter
from .reader import Reader
from .writers import CsvWriter, JsonLinesWriter, refuse_overwrite

__all__ = [
    "BadData",
    "CsvWriter",
    "JsonLinesWriter",
    "ParquetWriter",
    "ReadOptions",
    "Reader",
    "WrongCall",
    "fold",
    "refuse_overwrite",
]
