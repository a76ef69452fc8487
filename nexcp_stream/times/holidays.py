"""Public holidays, from the `holidays` package."""

import difflib
import functools
import warnings
from collections.abc import Iterable
from datetime import date
from typing import Any

from ..core.checks import quote
from .zones import DAY

_EPOCH = date(1970, 1, 1).toordinal()
_YEAR, _MONTH = 365.2425 * DAY, 365.2425 * DAY / 12
# A long step's holidays are set against those at the same time of so many earlier years.
_YEARS = 6


class Holidays:
    """The holidays of a country or a region. Days count from the start of 1970."""

    def __init__(self, code: str, calendar: Any) -> None:
        self.code, self._calendar = code, calendar
        self._names: dict[int, str] = {}
        self._unusual: dict[tuple[int, float], float] = {}

    def __call__(self, day: int) -> str:
        """Return the name of the day's holiday, or an empty text."""
        name = self._names.get(day)
        if name is None:
            with warnings.catch_warnings(action="ignore"):  # Of years for which it knows few.
                names = self._calendar.get_list(_date(day))
            name = self._names[day] = names[0] if names else ""
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return of, (self.code,)

    def unusual(self, wall: float, step: float) -> float:
        """Return how many more working days a week or a month loses than it does in most years.

        The yearly season holds the usual number, so this is what moves, as Easter does.
        """
        day = int(wall // DAY)
        if (day, step) not in self._unusual:
            now, *before = (self._lost(day, step, years) for years in range(_YEARS + 1))
            self._unusual[day, step] = now - sum(before) / _YEARS
        return self._unusual[day, step]

    def _lost(self, day: int, step: float, years_ago: int) -> int:
        first, end = day - 364 * years_ago, day - 364 * years_ago + round(min(step, _YEAR) / DAY)
        if (months := round(step / _MONTH)) and abs(step - months * _MONTH) < DAY / 4:
            month = 12 * (_date(day).year - years_ago) + _date(day).month - 1
            first, end = _first_day(month), _first_day(month + min(months, 12))
        return sum(bool(self(each)) for each in range(first, end) if _date(each).weekday() < 5)


def checked_code(code: Any) -> str:
    """Return a code such as ``US`` or ``DE-BY`` as it was given, if it is known."""
    if not isinstance(code, str):
        raise TypeError(f"holidays must be a code such as 'US' or 'DE-BY', got {code!r}")
    of(code)
    return code


@functools.cache
def of(code: str) -> Holidays:
    """Return the holidays for an ISO 3166 code of a country, or of a country and a region."""
    try:
        import holidays
    except ImportError:
        raise ImportError(
            "holidays need the package of that name; run: pip install 'nexcp-stream[holidays]'"
        ) from None
    country, _, region = code.strip().upper().partition("-")
    try:
        kind = type(holidays.country_holidays(country)) if country.isalpha() else None
    except NotImplementedError:
        kind = None
    if kind is None:
        from holidays.registry import COUNTRIES

        names = {name.upper(): each[1] for each in COUNTRIES.values() for name in each[:3]}
        near = _nearest(country, names) or "'US' or 'DE-BY'"
        raise ValueError(f"holidays must be a country's code, got {quote(code)}; try {near}")
    regions = {each.upper(): each for each in kind.subdivisions}
    if region and region not in regions:
        aliases = {name.upper(): each for name, each in kind.subdivisions_aliases.items()}
        coded = {name: f"{kind.country}-{each}" for name, each in (regions | aliases).items()}
        near = _nearest(region, coded) or _listed(
            sorted(set(coded.values()))[:20] or [kind.country]
        )
        raise ValueError(f"holidays has an unknown region, got {quote(code)}; try {near}")
    # A stored model knows each holiday by its name, which must not follow the user's locale.
    language = "en_US" if "en_US" in kind.supported_languages else kind.default_language
    return Holidays(code, kind(subdiv=regions.get(region), language=language))


def _nearest(given: str, codes: dict[str, str]) -> str:
    near = difflib.get_close_matches(given, codes, 8, 0.5)
    return _listed(list(dict.fromkeys(codes[each] for each in near))[:5])


def _listed(codes: Iterable[str]) -> str:
    return ", ".join(map(repr, codes))


def _date(day: int) -> date:
    return date.fromordinal(min(max(day + _EPOCH, 1), date.max.toordinal()))


def _first_day(month: int) -> int:
    """Return the first day of a month that counts from the year 0."""
    return date(min(max(month // 12, 1), 9999), month % 12 + 1, 1).toordinal() - _EPOCH
