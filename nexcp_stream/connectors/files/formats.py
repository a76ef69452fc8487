"""Tell the formats that we read from each other, and name those that we do not."""

import re
from typing import Literal

from .errors import Unreadable
from .lookahead import Peekable

_EXPORT = "export the table as CSV"
_UNPACK = "unpack it first"
_WORKBOOK = re.compile(
    rb"PK\x03\x04.*(opendocument\.spreadsheet|xl/(work|_rels|styles|theme)"
    rb"|\[Content_Types]|docProps/)|\xd0\xcf\x11\xe0",
    re.DOTALL,
)
_BINARY = [
    (rb"PK(\x03\x04|\x05\x06)", "a ZIP archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x1f\x8b", "a gzip file inside another", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[ \x00]", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\x89PNG", "a PNG image", _EXPORT),
    (rb"\xff\xd8\xff", "a JPEG image", _EXPORT),
    (rb"GIF8[79]a", "a GIF image", _EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", _EXPORT),
    (rb"ARROW1\x00|FEA1\x00", "an Arrow (Feather) file", "save it as Parquet or CSV"),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"RD[XA][23]\n|X\n\x00\x00", "an R data file", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _EXPORT),
    (rb"\x7fELF", "a program", "name the file that holds your data"),
]
_MARKUP = [
    (r"<(!doctype html|html|table)\b", "an HTML page"),
    (r"<\?xml\b", "an XML document"),
    (r"\{\\rtf", "an RTF document"),
    (r"version https://git-lfs", "a Git LFS pointer, without the data"),
]
# An object, however badly quoted, or a list. A name in brackets may be a table's.
_JSON_LINE = re.compile(r"""\{\s*["'}]|\{\w+:|\[["\[]|\[[^]]*,[^]]*]\n""")
COMMENTS = ("#", "//", "```")

TextFormat = Literal["table", "json lines", "json"]


def binary_format(head: bytes) -> Literal["parquet", "workbook"] | None:
    """Tell a binary format that we read by its first bytes. Refuse the others that have a name."""
    if _WORKBOOK.match(head):
        return "workbook"
    for signature, name, fix in _BINARY:
        if re.match(signature, head, re.DOTALL):
            raise Unreadable(f"this is {name}; {fix}")
    return "parquet" if re.match(rb"PAR1(?![ -~\t\r\n])", head) else None


def text_format(text: Peekable[str]) -> TextFormat:
    """Tell the format from the first line that is neither empty nor a comment."""
    head = ""
    for chunk in text.peek():
        head += chunk or ""
        start = _after_comments(head)
        if "\n" in start or start.startswith("[{") or len(start) > 100 or len(head) > 1_000_000:
            break
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > max(2, len(head) / 50):
        raise Unreadable("this is a binary file, not CSV, JSON Lines, Parquet or Excel")
    start = _after_comments(head)
    for pattern, name in _MARKUP:
        if re.match(pattern, start, re.IGNORECASE):
            raise Unreadable(f"this is {name}; {_EXPORT}")
    if re.match(r"\[\s*(\{|\]|$)|\[\s*\n|\{ *\n", start):
        return "json"
    return "json lines" if _JSON_LINE.match(start) else "table"


def _after_comments(text: str) -> str:
    comments = re.match(rf"(?:\s*+(?:{'|'.join(COMMENTS)})[^\n]*+)*+\s*", text)
    return text[comments.end() :] if comments else text
