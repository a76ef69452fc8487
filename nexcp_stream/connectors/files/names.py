"""Find the columns that the user named."""

import difflib
from collections.abc import Collection, Sequence

from ...stream.fields import fold as fold
from ...stream.fields import parts_of
from ...stream.settings import KEPT, Settings
from .errors import WrongCall, quote


class Selection:
    """What the settings ask of a file that has `columns`. A name with commas may list several.

    Attributes
    ----------
    targets
        The target's columns: one, unless the table is `wide`.
    named
        Each column that is a field of the record, after the option that named it.
    groups
        For each field that is made of several cells, its option and their columns.
    grouped
        Each column of the groups, after the option that named it.
    spellings
        Every name that may stand in the header, whichever way the commas are meant.
    reads_all
        Whether the other columns are read too, as possible features.
    of_forecasts
        The cutoff and the model's columns, all of which a file of actual values may lack.
    needless
        Those, and the further columns that such a file need not have.
    """

    def __init__(self, settings: Settings, columns: Sequence[str], *, wide: bool) -> None:
        def parts(name: str) -> tuple[str, ...]:
            return parts_of(name) if parts_of(name) and not matches(name, columns) else ()

        self.targets = (wide and parts(settings.target)) or (settings.target,)
        self.named = [("--target", name) for name in self.targets]
        self.groups: dict[str, tuple[str, Sequence[str]]] = {}
        # Stored runs know their rows by the fields in this order.
        for role in ("prediction", "time", "id", "key"):
            if (name := getattr(settings, role)) is None:
                continue
            if role in ("time", "key") and parts(name):
                self.groups[name] = f"--{role}", parts(name)
            else:
                self.named.append((f"--{role}", name))
        carried = [(f"--{option}", name) for name, (option, _) in settings.carried.items()]
        self.named += [each for each in carried if each not in self.named]
        self.named += [("--features", n) for n in settings.features or () if n not in self.groups]
        if settings.keep:
            self.groups[KEPT] = "--keep", settings.keep
        self.reads_all = settings.features is None and settings.named.features and not wide
        self.of_forecasts = set(settings.of_forecasts)
        self.needless = self.of_forecasts and {*self.of_forecasts, *settings.beside_forecasts}
        self.grouped = [(option, name) for option, names in self.groups.values() for name in names]
        joined = [field for field in self.groups if field != KEPT]
        self.spellings = [settings.target, *joined, *(n for _, n in self.named + self.grouped)]
        for field in joined:
            option, names = self.groups[field]
            if any(matches(name, self.targets) for name in names):
                raise WrongCall(f"the target cannot also be a part of {option} {field!r}")


def matches(name: str, columns: Sequence[str]) -> list[int]:
    """Return the positions of the columns spelled as `name`, else of those that fold to it."""
    folded = fold(name)
    exact = [i for i, column in enumerate(columns) if column == name]
    return exact or [i for i, column in enumerate(columns) if fold(column) == folded]


def column_number(name: str, width: int) -> int | None:
    """Return the position that a name such as "3" stands for."""
    is_number = name.isascii() and name.isdigit() and len(name) < 9
    return int(name) - 1 if is_number and 1 <= int(name) <= width else None


def position(option: str, name: str, columns: Sequence[str]) -> int:
    """Return the position of the one column that `name` means, by its name or its number."""
    if not any(columns) and column_number(name, len(columns)) is None:
        raise WrongCall(
            f"{option} {quote(name)} is not a column: no header was found, so columns go by "
            f"number, from 1 to {len(columns)}. If it has one, pass --header-line or --delimiter"
        )
    found = matches(name, columns)
    if len(found) > 1:
        raise WrongCall(
            f"{option} {quote(name)} fits columns {found[0] + 1} and {found[1] + 1}; "
            f"give the number of the one you mean, as in {option} {found[0] + 1}"
        )
    index = found[0] if found else column_number(name, len(columns))
    if index is None:
        raise WrongCall(not_found(option, name, columns))
    return index


def nearest(name: str, columns: Collection[str]) -> str | None:
    """Return the column that `name` is most likely a slip for, or a part of."""
    wanted = fold(name)
    folded = {fold(column[:200]): column for column in columns if column}
    close = difflib.get_close_matches(wanted, folded, n=1)
    close = close or [other for other in folded if len(wanted) > 1 and wanted in other]
    return folded[close[0]] if close else None


def not_found(option: str, name: str, columns: Collection[str]) -> str:
    """Say that there is no such column, and what there is."""
    near = nearest(name, columns)
    hint = f"; did you mean {quote(near)}?" if near else "."
    shown = [quote(column) for column in columns if column]
    more = f" and {len(shown) - 20:,} more" if len(shown) > 20 else ""
    listing = ", ".join(shown[:20]) + more or "unnamed"
    return f"{option} {quote(name)} is not a column{hint} The columns are {listing}"
