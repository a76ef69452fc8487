"""From bytes to characters, and from characters to lines."""

import codecs
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from .errors import MAX_LINE, TOO_LONG, Unreadable, quote
from .lookahead import Peekable
from .options import Notice

# The number of the first line, and the lines without their ends.
Lines = tuple[int, list[str]]

_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "euc_jp", "cp1253"),
    *("cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8_r", "cp866", "mac_roman", "cp850"),
]
# Bytes that the encoding has no character for, as their cp1252 characters.
_STRAYS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_STRAY = re.compile("[\udc80-\udcff]")


class UnendedLine(str):
    """A last line without a line end, which may thus have been cut off."""


def decode(
    chunks: Peekable[bytes], encoding: str | None, names: Sequence[str]
) -> Iterator[str | None]:
    """Yield text with "\\n" for every line end. The user's `names` help to tell a code page."""
    encoding = encoding or _wide_encoding(chunks.first() or b"")
    texts = _strictly(chunks, encoding) if encoding else _leniently(chunks, names)
    after_return = False
    for text in texts:
        if text:
            # A return ends its line at once, so the line feed of a pair may come a chunk later.
            start = 1 if after_return and text[0] == "\n" else 0
            after_return = text[-1] == "\r"
            text = text[start:].replace("\r\n", "\n").replace("\r", "\n")
            # Files joined end to end have byte-order marks, and DOS end marks, in the middle.
            text = text.replace("\ufeff", "").replace("\x1a", "")
        if text != "":
            yield text


def split_lines(texts: Iterator[str | None]) -> Iterator[Lines | None]:
    """Yield each line as soon as its end has arrived."""
    number, rest = 1, ""
    for text in texts:
        if text is None:
            yield None
            continue
        lines = (rest + text).split("\n")
        if len(lines[0]) > MAX_LINE:
            raise Unreadable(f"{TOO_LONG}; check that the file has line ends", number)
        rest = lines.pop()
        if lines:
            yield number, lines
            number += len(lines)
    if rest:
        yield number, [UnendedLine(rest)]


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or by the zero bytes beside ASCII characters."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(chunks: Peekable[bytes], encoding: str) -> Iterator[str | None]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for chunk in chunks:
            text = None if chunk is None else decoder.decode(chunk)
            line += text.count("\n") if text else 0
            yield text
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise Unreadable(
            f"this is not valid {encoding}: the file is damaged, or needs another --encoding", line
        ) from None


def _leniently(chunks: Peekable[bytes], names: Sequence[str]) -> Iterator[str | None]:
    """Read ASCII for as long as it lasts, and choose the encoding where it first matters."""
    decoder, encoding, notice, told = None, "ascii", chunks.notice, False
    for chunk in chunks:
        if chunk is None or (decoder is None and chunk.isascii()):
            yield chunk.decode() if chunk else None
            continue
        if decoder is None:
            encoding = _guess(b"".join([chunk, *islice(chunks.arrived(), 16)]), names, notice)
            decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
        try:
            text = decoder.decode(chunk)
        except UnicodeError:
            raise Unreadable(f"this is not valid {encoding}; name its --encoding") from None
        if stray := _STRAY.search(text):
            text = text.translate(_STRAYS)
            if not told:
                told = True
                notice(
                    f"some bytes are not {encoding}, and are read as cp1252, such as "
                    f"{quote(text[stray.start()])}; if that is wrong, pass --encoding"
                )
        yield text
    if decoder and decoder.getstate()[0]:
        yield decoder.getstate()[0].decode("cp1252", "replace")


def _guess(sample: bytes, names: Sequence[str], notice: Notice) -> str:
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    strays = len(_STRAY.findall(text))
    characters = len(text) - len(text.encode("ascii", "ignore")) - strays
    if characters >= strays and (characters or b"\n" not in sample[-3:]):
        return "utf-8"
    words = re.findall(rb"[^,;\t\r\n\"]+", sample[:200_000])
    foreign = b"\n".join(dict.fromkeys(word for word in words if not word.isascii()))
    encoding = _code_page(foreign, [name for name in names if not name.isascii()])
    example = foreign.partition(b"\n")[0].decode(encoding, "replace")
    notice(
        f"the text is not UTF-8, and is read as {encoding}, as in {quote(example)}; "
        "if that is wrong, pass --encoding"
    )
    return encoding


def _code_page(foreign: bytes, names: Sequence[str]) -> str:
    for page in _CODE_PAGES:
        if any(name.casefold() in foreign.decode(page, "replace").casefold() for name in names):
            return page
    # Western text has an accent here and there, too few for statistics. Other scripts have runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x80-\x9f].){2,}", foreign)))
    if in_runs <= sum(byte > 127 for byte in foreign) / 4:
        return "cp1252"
    import charset_normalizer

    match = charset_normalizer.from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return match.encoding if match else "cp1252"
