"""How numbers, missing values and text are spelled."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import orjson

SPREADSHEET_ERRORS = frozenset(["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"])
_MISSING = SPREADSHEET_ERRORS | {
    *("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "+nan", "nat"),
    *("null", "(null)", "none", "nil", "missing", "undefined", "\\n", "#nv", "1.#qnan", "-1.#ind"),
}
_FILLERS = "-\u2013\u2014\u2212.\u2026*?"
FLAGS = {"true": 1.0, "false": 0.0}

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2013\uff0d", "-"),
        **dict.fromkeys("\xa0\u2009\u202f'\u2019", " "),
        "\uff0b": "+",
        "\uff0c": ",",
        "\uff0e": ".",
        "\uff05": "%",
    }
)
# Most cells: an integer, or a decimal point that cannot be a thousands separator.
_BARE = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?")
_SIGN = "[$€£¥₹₩₽%]"
_DRESSED = re.compile(
    rf"(?P<lead>[-+]?) ?(?P<before>{_SIGN}?) ?(?P<inner>-?)(?P<open>\(?){_SIGN}?"
    r"(?P<digits>[\d.,](?:[\d., ]*[\d.])?(?:[eE][-+]?\d+)?)"
    rf" ?(?P<after>{_SIGN}?)(?P<close>\)?)(?P<trail>-?)"
)
_ANNOTATED = re.compile(
    r"(?P<limit>[<>≤≥]=?)? ?(?P<number>[-+$€£]?[\d.,]*\d) ?(?P<suffix>[^\d\s.,][^\d]{0,19}|)"
)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # Groups are of three digits, or of two before the last, as in India.
    grouped = rf"(?!0)\d{{1,3}}(?:(?:{group}\d{{3}})+|(?: \d{{3}})+|(?:,\d\d)+{group}\d{{3}})"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?")


_WITH_POINT, _WITH_COMMA = _grammar(r"\.", ","), _grammar(",", r"\.")


class Number(NamedTuple):
    """What a cell means under each decimal mark, and its currency or percent sign."""

    with_point: float | None
    with_comma: float | None
    unit: str

    @property
    def mark(self) -> str | None:
        """The decimal mark that this spelling proves, if it proves one."""
        return "," if self.with_point is None else "." if self.with_comma is None else None


def number(cell: str) -> Number | None:
    """Read any usual spelling of a number.

    >>> number("(1,250)")
    Number(with_point=-1250.0, with_comma=-1.25, unit='')
    """
    if len(cell) < 400 and _BARE.fullmatch(cell):
        return Number(float(cell), None if "." in cell else float(cell), "")
    match = _DRESSED.fullmatch(trim(cell).translate(_PLAIN)) if len(cell) < 400 else None
    if not match or bool(match["open"]) != bool(match["close"]):
        return None
    signs = match["lead"] + match["inner"] + match["open"] + match["trail"]
    if len(signs) > 1:
        return None
    sign = -1 if signs.strip("+") else 1
    digits, point, comma = match["digits"], None, None
    if _WITH_POINT.fullmatch(digits):
        point = sign * float(digits.replace(",", "").replace(" ", ""))
    if _WITH_COMMA.fullmatch(digits) and digits.count(",") < 2:
        comma = sign * float(digits.replace(".", "").replace(" ", "").replace(",", "."))
    if point is None and comma is None:
        return None
    return Number(point, comma, match["before"] or match["after"])


def sentinels(missing: Sequence[str]) -> set[float]:
    """Return the numbers among the user's spellings of a missing value."""
    readings = filter(None, map(number, missing))
    return {
        each.with_comma or 0.0 if each.with_point is None else each.with_point for each in readings
    }


def annotation(cell: str) -> str | None:
    """Say how to make a number of a cell that holds one with a limit's sign, a suffix or a mark."""
    match = _ANNOTATED.fullmatch(trim(cell)) if len(cell) < 400 else None
    if not match or not number(match["number"]):
        return None
    if match["limit"]:
        return "it is a limit, so replace it with a value within that limit, such as half of it"
    if match["suffix"].lower() in ("k", "m", "b", "t", "mn", "bn"):
        return f"if {match['suffix']!r} multiplies it, write it out in full, as 1500 for 1.5K"
    return f"remove the {match['suffix']!r} from such cells" if match["suffix"] else None


def floats(batch: Sequence[str]) -> list[float]:
    """Return `float` of each cell. The JSON parser gives the same values, several times faster."""
    text = ",".join(batch)
    if not ('"' in text or "t" in text or "f" in text):  # Strings, true and false.
        with suppress(orjson.JSONDecodeError, TypeError):
            values = orjson.loads(f"[{text}]")
            if len(values) == len(batch):
                return list(map(float, values))
    return list(map(float, batch))


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the usual ways to write that there is no value."""
    word = trim(cell).lower()
    return word in _MISSING or not word.strip(_FILLERS)


def is_word(cell: str) -> bool:
    """Say whether a cell holds something other than a number or a missing value."""
    if _BARE.fullmatch(cell) or is_missing(cell) or number(cell):
        return False
    return trim(cell).lower().lstrip("+-") not in ("inf", "infinity", "∞")


def trim(cell: str) -> str:
    """Remove the spaces, visible or not, and the padding around a cell."""
    return cell.strip().strip("\x00\u200b\u200e\u200f ")


def tidy(cell: str) -> str:
    """Trim text, and spell its accents one way, so that equal words are equal strings."""
    cell = trim(cell)
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFC", cell.encode(errors="replace").decode())
