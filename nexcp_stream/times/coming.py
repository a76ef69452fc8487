"""The times of a forecast's steps, or the reason why they cannot be told."""

from collections.abc import Sequence
from datetime import date

from . import months
from .instants import LATEST
from .placement import Placement
from .remarks import BadSeries
from .zones import DAY, wall


def times(series: Placement, count: int) -> list[float]:
    """Return the times of the next steps, which a last time off the grid does not move."""
    grid, known, style, late = series.grid, list(series.times), series.style, 0
    if grid is None:
        raise _irregular(series)
    if len(known) > 2 and not any(grid.between(t, known[-1])[1] for t in known[-3:-1]):
        late = grid.between(*known[-2:])[0]
        series.remarks.add("late", style, known.pop())
    if grid.months and style.dates:
        walls = list(map(wall, known))
        if not months.follow_a_rule(walls, grid.months):
            series.remarks.add("no rule", style)
        elif walls == known and months.move_by_an_hour(walls):
            series.remarks.add("moving hour", style)
    return grid.following(known, late + count, style.at(series.latest))[late:]


def written(series: Placement, count: int, *, as_numbers: bool) -> Sequence[float | date]:
    """Return those times as the series' own were written: as numbers, dates or datetimes."""
    grid, style = series.grid, series.style.at(series.latest)
    if grid is None or not series.is_regular():
        raise _irregular(series)
    coming = times(series, count)
    if as_numbers or not style.dates:
        return [int(t) if t.is_integer() else float(f"{t:.15g}") for t in coming]
    if coming[-1] >= LATEST:
        raise BadSeries("its coming dates pass the limit of the year 9999; shorten the horizon")
    moments = [style.moment(t) for t in coming]
    had_no_zone = style.zone is None or style.is_assumed
    if had_no_zone and grid.step >= DAY and all(map(style.begins_day, coming)):
        return [each.date() for each in moments]
    return moments


def _irregular(series: Placement) -> BadSeries:
    if len(series.times) == 1:
        return BadSeries(
            "it has one value, so the step of its times is unknown; give it more history"
        )
    latest = map(series.style.at(series.latest).text, list(series.times)[-4:])
    return BadSeries(
        f"its times are irregular (the latest are {', '.join(latest)}); "
        "name the step with --every (every=), such as 1h, 1d or 1mo, add --agg sum (agg=) for "
        "a log of events or --absent zero (absent=) if no row means 0, or leave out the "
        "time to count rows as steps"
    )
