"""Find the table in delimited text: its delimiter, its header, and where its rows begin."""

import re
from collections.abc import Sequence

from .errors import MAX_LINE, TOO_WIDE, Unreadable, WrongCall, quote
from .fields import NO_DELIMITER
from .formats import COMMENTS
from .lookahead import Peekable
from .names import Selection, column_number, matches
from .options import Notice, ReadOptions
from .sample import BODY_ROWS, Row, SplitSample
from .text import Lines

# On a tie the earlier one wins: commas and spaces also turn up inside values.
_DELIMITERS = ("\t", ";", "|", ",", " ", NO_DELIMITER)
_SAMPLE_ROWS = 2 * BODY_ROWS
_MAX_SAMPLE_ROWS = 2000
# Such as 1984, X1984, 1984 [YR1984], 2020-01, 2020Q1, Jan 2020 and 1/22/20.
_TIME_AS_NAME = re.compile(
    r"([A-Za-z]{1,9} ?)?(1[89]|20)\d\d( \[.*]|[- ]?[QMW]\d\d?|([-/]\d\d?){1,2})?"
    r"|\d\d?[./]\d\d?[./]\d{2,4}"
)
_FEWEST_TIMES = 6


class Layout:
    """Where the table is, as the best split of the first lines shows it."""

    def __init__(self, split: SplitSample, notice: Notice) -> None:
        if not split.rows:
            raise Unreadable("there are no rows of data")
        header, units = split.header, split.units if split.data else []
        top = (header or split.below[0]).line
        if above := [row for row in split.rows if row.line < top and not row.is_comment]:
            notice(
                f"the table begins on line {top}, so {_describe(above)} above it is left out; "
                "if that is wrong, pass --header-line"
            )
        if not header:
            notice("there is no header, so columns go by number, from 1; see --header-line")
        if units:
            notice(f"{_describe(units)} under the header is taken for units, and left out")
        self.delimiter = split.delimiter
        # One name for each field of a row; empty where the file gives none.
        self.names = header.names if header else [""] * split.width
        if header and split.has_row_names(header):
            self.names = ["", *self.names]
        # The header as it is written, and the other rows that stand above the data.
        self.header = header.fields if header else None
        self.preamble = [row.fields for row in above + units]
        self.first_line = (units[-1] if units else header).line + 1 if header else top
        self.sample = [row.fields[: row.length] for row in split.data]


def find_layout(lines: Peekable[Lines], selection: Selection, options: ReadOptions) -> Layout:
    """Look at the first lines, or on a live pipe at as few as hold a row of data."""
    sample: list[str] = []
    rows = size = 0
    enough = _SAMPLE_ROWS + (options.header_line or 0)
    for batch in lines.peek():
        if batch is None and rows:
            best = _best(sample, selection, options)
            if best.data and (best.has_numbers or _has_target(best, selection)):
                break  # Otherwise the lines so far may be a title.
        for line in batch[1] if batch else ():
            sample.append(line)
            size += len(line) + 1
            rows += bool(line.strip(",;\t ")) and not line.startswith(COMMENTS)
            if rows >= enough or (size > MAX_LINE / 10 and rows > 3) or size > 2 * MAX_LINE:
                best = _best(sample, selection, options)
                at_limit = rows < enough or enough >= _MAX_SAMPLE_ROWS
                if at_limit or (_has_target(best, selection) and len(best.data) >= BODY_ROWS):
                    return Layout(best, lines.notice)
                enough *= 4
    best = _best(sample, selection, options)
    if not best.data:
        lines.check()
    if options.header_line and not best.header:
        raise WrongCall(f"--header-line is {options.header_line}, but that line is empty or absent")
    return Layout(best, lines.notice)


def check_shape(layout: Layout, selection: Selection, notice: Notice) -> None:
    """Tell of a table that has a column for each time, where we need a row for each."""
    top = layout.header or next(iter(layout.sample), [])
    times = [name for name in top if _TIME_AS_NAME.fullmatch(name.strip())]
    if len(times) < _FEWEST_TIMES or len(set(times)) < len(times):
        return
    if not layout.header and times != sorted(times):  # They may be values, such as prices.
        return
    if not matches(selection.targets[0], [name for name in top if name not in times]):
        notice(
            f"the table has a column for each time, from {quote(times[0])} to {quote(times[-1])}, "
            "but a row is needed for each series and time; reshape it first, as with pandas' "
            "melt(id_vars=KEY, var_name='time') or a spreadsheet's unpivot, and then pass "
            "--key KEY --time time --target value"
        )


def _has_target(split: SplitSample, selection: Selection) -> bool:
    return bool(split.named) or column_number(selection.targets[0], split.width) is not None


def _best(sample: list[str], selection: Selection, options: ReadOptions) -> SplitSample:
    # Excel writes, and obeys, a first line such as "sep=;".
    declared = re.fullmatch(r'"?sep=([^"])"?[,;\s]*', sample[0], re.IGNORECASE) if sample else None
    if declared:
        sample = ["", *sample[1:]]
    text = "".join(sample)
    given = options.delimiter or (declared and declared[1])
    delimiters = [given] if given else [d for d in _DELIMITERS if d in text or d == NO_DELIMITER]
    splits = [SplitSample(sample, d, selection, options.header_line) for d in delimiters]
    best = max(splits, key=SplitSample.score)
    too_wide = next((a.too_wide for a in splits if a.too_wide and a.delimiter != " "), None)
    if (too_wide or best.too_wide) and not best.has_numbers:
        raise Unreadable(TOO_WIDE, too_wide or best.too_wide)
    return best


def _describe(rows: Sequence[Row]) -> str:
    more = f" with {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"line {rows[0].line} ({quote(rows[0].text)}){more}"
