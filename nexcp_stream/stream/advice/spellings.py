"""Keys and categories that look the same, but differ in their spaces or in hidden characters."""

import unicodedata
from collections.abc import Iterable

# So many different names are compared.
_MOST = 100_000


class Spellings:
    """The first spelling of each look, until one look has two or the names are too many."""

    def __init__(self, *, watching: bool = True) -> None:
        self.watching = watching
        self._first: dict[str, str] = {}

    def clash(self, name: str) -> str | None:
        """Return a notice if the name looks like an earlier one that is spelled differently."""
        first = self._first.setdefault(_look(name), name)
        self.watching = first == name and len(self._first) < _MOST
        if first == name:
            return None
        return (
            f"{first[:80]!a} and {name[:80]!a} look the same, but are two different values; "
            "if they are one, spell them one way"
        )


def first_clash(names: Iterable[object]) -> str | None:
    """Return a notice about the first two of these that look the same, if any do."""
    spellings = Spellings()
    for name in names:
        notice = spellings.clash(name) if isinstance(name, str) else None
        if not spellings.watching:
            return notice
    return None


def _look(text: str) -> str:
    """Return a text without invisible characters, and with plain spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKC", text)
        text = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    return " ".join(text.split())
