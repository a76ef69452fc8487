"""The options that say how to read a file."""

from typing import TYPE_CHECKING, Any

import click

from .options import group

if TYPE_CHECKING:
    from ..connectors.files import ReadOptions

_WORDS = {"comma": ",", "point": ".", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}

file_options = group(
    click.option(
        "--missing", metavar="VALUE", multiple=True, help="Another spelling of a missing value."
    ),
    click.option(
        "--skip-bad-rows", is_flag=True, help="Skip and count bad rows, instead of stopping."
    ),
    click.option(
        "--text",
        metavar="A,B",
        multiple=True,
        help="Columns to read as text, even where they hold digits.",
    ),
    click.option(
        "--delimiter", metavar="CHARACTER", help="What separates fields, such as ';' or 'tab'."
    ),
    click.option("--decimal", metavar="point|comma", help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The encoding, such as cp1251."),
    click.option(
        "--header-line",
        type=click.IntRange(min=1),
        metavar="N",
        help="The line that names the columns.",
    ),
    click.option("--no-header", is_flag=True, help="No line does: columns go by number, from 1."),
    click.option(
        "--day-first/--month-first", default=None, help="How to read a date like 03/04/2021."
    ),
    click.option(
        "--time-format",
        metavar="FORMAT",
        help="What --time holds: s, ms, us, ns, spreadsheet, or a pattern like '%d/%m/%Y %H:%M'.",
    ),
)


def read_options(params: dict[str, Any], *, wide: bool) -> "ReadOptions":
    """Take these options out of a command's `params`."""
    from ..connectors.files import ReadOptions, WrongCall

    header_line, no_header = params.pop("header_line"), params.pop("no_header")
    if header_line and no_header:
        raise WrongCall("--header-line and --no-header contradict each other; pass only one")
    delimiter, decimal = params.pop("delimiter"), params.pop("decimal")
    return ReadOptions(
        wide=wide,
        missing=params.pop("missing"),
        text=tuple(name.strip() for names in params.pop("text") for name in names.split(",")),
        delimiter=_WORDS.get(delimiter, delimiter),
        decimal=_WORDS.get(decimal, decimal),
        encoding=params.pop("encoding"),
        header_line=0 if no_header else header_line,
        day_first=params.pop("day_first"),
        time_format=params.pop("time_format"),
        skip_bad_rows=params.pop("skip_bad_rows"),
    )
