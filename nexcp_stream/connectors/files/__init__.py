"""Records from files as people save them, and results to CSV or JSON Lines.

Input passes through `source` (bytes), `text` (characters), then `layout` and `table` for delimited
text or `objects` for JSON and Parquet, and last `columns`, which gives each cell its type.
"""

from .errors import BadData, WrongCall
from .names import fold
from .options import ReadOptions
from .reader import Reader
from .writers import CsvWriter, JsonLinesWriter, refuse_overwrite

__all__ = [
    "BadData",
    "CsvWriter",
    "JsonLinesWriter",
    "ReadOptions",
    "Reader",
    "WrongCall",
    "fold",
    "refuse_overwrite",
]
