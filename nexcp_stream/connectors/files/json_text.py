"""JSON objects from text: one to a line, or in an array, or spread over lines."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import orjson

from .errors import MAX_LINE, TOO_DEEP, TOO_LONG, BadRow, Unreadable, quote
from .formats import COMMENTS
from .text import split_lines

# Values with the lines on which they begin. A `BadRow` stands for one that cannot be parsed.
Values = list[tuple[int, Any]]

# orjson would round such an integer, which may be an id.
_HUGE_INTEGER = re.compile(r":\s*+-?\d{19}")
_BETWEEN = re.compile(rf"(?:[\s,]+|(?:{'|'.join(COMMENTS)})[^\n]*\n)*+")


def from_lines(text: Iterator[str | None]) -> Iterator[Values | None]:
    """Yield the value of each line: an empty object for an empty line or a comment."""
    for batch in split_lines(text):
        if batch is None:
            yield None
            continue
        first, lines = batch
        exact = _HUGE_INTEGER.search("".join(lines))
        values: Values = []
        for number, line in enumerate(lines, first):
            try:
                values.append((number, _parse(line) if exact else orjson.loads(line)))
            except orjson.JSONDecodeError:
                values.append((number, _parse(line)))
        yield values


def _parse(line: str) -> Any:
    """Parse what strict JSON refuses: NaN, a last comma, a line without a value."""
    line = line.strip().removesuffix(",")
    if not line or line.startswith(COMMENTS):
        return {}
    try:
        return json.loads(re.sub(r",\s*}$", "}", line), strict=False)
    except RecursionError:
        return BadRow(TOO_DEEP)
    except ValueError as error:
        return BadRow(_invalid(error, line))


def _invalid(error: ValueError, text: str) -> str:
    if not isinstance(error, json.JSONDecodeError):
        return "a number has too many digits"
    near = quote(text[max(error.pos - 20, 0) : error.pos + 20])
    problem = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"column {error.colno}: this is not valid JSON ({problem}, near {near}); correct it"


def from_document(text: Iterator[str | None]) -> Iterator[Values | None]:
    """Yield the items of an array, or objects that span lines, holding only one at a time."""
    decoder = json.JSONDecoder()
    line, rest, in_array = 1, "", False

    def complete(text: str) -> Iterator[tuple[int, Any]]:
        """Yield the values that end within the text, and leave what follows them in `rest`."""
        nonlocal line, rest, in_array
        start = end = 0
        while True:
            between = _BETWEEN.match(text, end)
            end = between.end() if between else end
            line += text.count("\n", start, end)
            start = end
            if text.startswith("]" if in_array else "[", start):
                in_array, end = not in_array, end + 1
                continue
            try:
                value, end = decoder.raw_decode(text, start)
            except RecursionError:
                raise Unreadable(TOO_DEEP, line) from None
            except ValueError as error:
                # More text can mend an error only on the last line.
                at = getattr(error, "pos", start)
                if text.find("\n", at, len(text) - 1) >= 0:
                    line += text.count("\n", start, at)
                    raise Unreadable(_invalid(error, text), line) from None
                rest = text[start:]
                return
            yield line, value

    for chunk in chain(text, ["\n"]):
        if chunk is None:
            yield None
            continue
        values: Values = []
        try:
            values.extend(complete(rest + chunk))
        except Unreadable:
            yield values  # Those before the error come out first.
            raise
        yield values
        if len(rest) > MAX_LINE:
            raise Unreadable(TOO_LONG, line)
    if rest.strip() or in_array:
        raise Unreadable("the JSON is cut short; copy or export the file again", line)
