"""What all the pictures share: colours, axes, legends, and users' text drawn as it is."""

import textwrap
from contextlib import suppress
from typing import Any

from matplotlib import dates, font_manager, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..times.instants import TimeStyle

# One for each panel. They can be told apart with any colour vision.
COLOURS = ("#0072b2", "#009e73", "#8b5fbf", "#b8860b", "#56b4e9")
MISS, INK, GREY, PALE = "#d5401a", "#24292f", "#6e7781", "#e9ecef"


def tidy(
    axes: Axes, extent: tuple[float, float], style: TimeStyle | None, *, numbered: bool = True
) -> None:
    """Set the horizontal axis, which is in rows without a `style`, and in days for dates."""
    axes.set_xlim(extent)
    if style is None:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    elif style.dates:
        untyped: Any = dates
        locator = untyped.AutoDateLocator(style.zone or "UTC", minticks=3, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(untyped.ConciseDateFormatter(locator, style.zone or "UTC"))
    else:
        axes.xaxis.set_major_formatter("{x:.12g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=9, color=GREY, labelbottom=numbered)


def as_shares(axes: Axes, level: float) -> None:
    """Make the vertical axis one of coverage, with a line at the level."""
    axes.axhline(level, color=GREY, linewidth=1, linestyle="--")
    axes.set_ylabel("coverage")
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%" if share >= 0 else "")


def name_panel(axes: Axes, target: str, key: object, colour: str, *, alone: bool) -> None:
    """Put the target's name beside a panel, and any key above it."""
    lines = textwrap.wrap(shortened(target, 48), 34 if alone else 18)
    axes.set_ylabel("\n".join(lines), **verbatim("".join(lines)))
    if key is not None:
        name = shortened(key, 60)
        axes.set_title(name, loc="left", color=colour, size=11, **verbatim(name))


def finish(figure: Figure, heading: str) -> None:
    """Add the legend and any heading."""
    figure.align_ylabels([axes for axes in figure.axes if axes.get_ylabel()])
    _legend(figure)
    if heading:
        figure.suptitle(heading, x=0.008, ha="left", fontsize=12, **verbatim(heading))


def _legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        style: dict[str, Any] = {"frameon": False, "fontsize": 9, "columnspacing": 1.4}
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=len(entries), **style
        )


def verbatim(text: str) -> dict[str, Any]:
    """Return the keywords that draw a user's text as it is, whatever its script or its `$`."""
    families, missing = list(rcParams["font.family"]), set(map(ord, text))
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    missing -= usual.get_charmap().keys()
    for font in font_manager.fontManager.ttflist:
        # Last Resort is matplotlib's font of placeholders, which claims every letter.
        if missing and (font.style, font.weight) == ("normal", 400) and "Resort" not in font.name:
            with suppress(OSError, RuntimeError):  # The list may name a font that is gone.
                if found := missing & font_manager.get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    missing -= found
    return {"parse_math": False, "usetex": False, "family": families}


def shortened(text: object, longest: int) -> str:
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return plain if len(plain) <= longest else plain[: longest - 1] + "…"
