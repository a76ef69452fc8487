"""The options of the record loop, each declared once for every entry point that can have it.

A field of `Options` becomes a flag of the commands, and an argument of the Python functions with
its entry in their docstrings. It is checked by its kind, and stored with a run. This module imports
nothing heavy, so that ``nexcp --help`` can read it.
"""

import dataclasses
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import timedelta
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# "column" names one, "joined" one or several that make one value, and "names" a list of them.
Kind = Literal[
    "column", "joined", "names", "levels", "numbers", "count", "duration", "flag", "text"
]
# How a connector reads the cells of the columns that an option names.
Holds = Literal["numbers", "names", "times"]


class Option(NamedTuple):
    """What the entry points need to know of an option.

    `doc` describes the argument, where ``{field}`` stands for a field or a column. `help` describes
    the flag. An entry point has the option if it has one of the `tasks` and one of the `sources`.
    """

    kind: Kind | tuple[str, ...]  # A tuple lists the choices.
    doc: str
    help: str
    metavar: str | None = None
    tasks: str = "rows forecasts"
    sources: str = "file frame iterable kafka_command kafka_step"
    holds: Holds | None = None
    # The lowest and the highest value of a count.
    limits: tuple[int, int | None] = (1, None)
    # Whether it may differ from that of a stored run, since it changes nothing that was learned.
    is_free: bool = False
    # What to tell a user who gives it to an entry point that has its task, but not its source.
    instead: str = ""


def _option(default: Any, kind: Any, doc: str = "", *, help: str, **rest: Any) -> Any:
    return dataclasses.field(default=default, metadata={"": Option(kind, doc, help, **rest)})


_FOR_TABLES: dict[str, Any] = {
    "tasks": "forecasts",
    "sources": "file frame",
    "instead": "is only for files and frames, since a topic does not say when a step is whole; "
    "send one value for each step, as a tumbling window of Quix Streams or Kafka Streams gives",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The options as they were given. `Settings` checks them."""

    target: str = _option(
        dataclasses.MISSING, "column", "The {field} to predict.", help="The column to predict."
    )
    features: Sequence[str] | None = _option(
        None,
        "names",
        "The {field}s to predict from, where text is one-hot encoded. By default, the numeric "
        "{field}s that have no other role.",
        help="The columns to predict from; text is one-hot encoded.  "
        "[default: the numeric columns with no other role]",
    )
    id: str | None = _option(
        None,
        "column",
        "The {field} that joins labels to predictions. A record with a target is then a label if a "
        "prediction with its key and id is waiting, or if it has none of the stream's features.",
        help="Join labels that come in rows of their own.",
        tasks="rows",
        holds="names",
    )
    key: str | None = _option(
        None,
        "joined",
        "The {field} that names the series, each of which gets its own model. A list of {field}s, "
        'or their names with commas, gives keys such as ``"north/7"``.',
        help="Keep a separate model for each value of this, or of several columns as in A,B.",
    )
    time: str | None = _option(
        None,
        "joined",
        "The {field} with the time of the event: a number, a datetime or its text. Several, "
        'such as ``["Year", "Month"]``, make one time. Times on a grid define the steps, so that '
        "an absent time is a step without a value.",
        help="The time of each row. It may be in parts, as in Year,Month.",
    )
    timezone: str | None = _option(
        None,
        "text",
        'A zone such as ``"Europe/Berlin"``: that of the times that have none, and the clock that '
        "seasons, weekdays and coming times follow. By default the times' own, or else UTC.",
        help="The zone of times that have none, and the clock that seasons follow, such as "
        "Europe/Berlin.",
        metavar="ZONE",
    )
    every: str | float | timedelta | None = _option(  # noqa: RUF009
        None,
        "text",
        'The step, such as ``"15m"``, ``"1h"``, ``"1d"``, ``"1w"``, ``"1mo"`` or ``"1y"``. Each '
        "row falls into the step that holds its time. By default the times show the step.",
        help="The step: 15m, 1h, 1d, 1w, 1mo, 3mo, 1y and so on. Each row falls into the step that "
        "holds its time.",
        metavar="STEP",
        **_FOR_TABLES,
    )
    agg: str | None = _option(
        None,
        ("sum", "mean", "last"),
        'How the rows of one step of `every` are joined: ``"sum"``, ``"mean"`` or ``"last"``.',
        help="How the rows of one step of --every are joined.",
        **_FOR_TABLES,
    )
    absent: str | None = _option(
        None,
        ("unknown", "zero"),
        'What a step without a row means: ``"unknown"``, or ``"zero"``, the default for a sum.',
        help="What a step without a row means.  [default: unknown; with --agg sum, zero]",
        **_FOR_TABLES,
    )
    prediction: str | None = _option(
        None,
        "column",
        "A {field} of predictions to calibrate, in place of those of the wrapper's own regressor.",
        help="Calibrate this column of predictions, instead of fitting a model.",
        tasks="rows",
        holds="numbers",
    )
    cutoff: str | None = _option(
        None,
        "column",
        "For forecasts that were made elsewhere, the {field} with the time of the last target that "
        "each had seen. An interval then uses no later target, and each step ahead has its own "
        "scores, in a clone of the model. A row with a target but no cutoff is an actual value.",
        help="For forecasts made elsewhere: the time of the last target that each had seen.",
        tasks="rows",
        holds="times",
    )
    lags: int = _option(
        0,
        "count",
        "How many of the latest targets to add as features.",
        help="Add the last N targets as features.",
        tasks="rows",
        limits=(0, 100_000),
    )
    levels: Sequence[float] = _option(
        None,
        "levels",
        "More confidence levels, which change no model. 0.8 adds ``lower_80`` and ``upper_80``.",
        help="Add the intervals at these levels, as lower_80, upper_80 and so on.",
        is_free=True,
    )
    above: Sequence[float] = _option(
        None,
        "numbers",
        "Thresholds. 100 adds ``above_100``, the probability of a larger target.",
        help="Add the probability that the target is larger than this, as in above_100.",
        tasks="rows",
        is_free=True,
    )
    keep: Sequence[str] = _option(
        None,
        "names",
        "The {field}s to copy into each prediction.",
        help="Copy these columns of the input to the output.",
        tasks="rows",
        is_free=True,
    )
    total: bool = _option(
        False,
        "flag",
        "Forecast at each step the sum up to that step.",
        help="Forecast the sum up to each step.",
        tasks="forecasts",
        is_free=True,
    )
    joint: bool = _option(
        False,
        "flag",
        "Give a forecast a band that holds the whole path at the level.",
        help="Give a band that holds the whole path.",
        tasks="forecasts",
        is_free=True,
    )
    backtest: int | None = _option(
        None,
        "count",
        "In place of the coming steps, give each series' last so many whole forecasts, with their "
        "``cutoff`` and the ``y`` that came. Each is made from the rows up to its cutoff.",
        help="Give each series' last N whole forecasts, with the values that came.",
        tasks="forecasts",
        sources="file frame",
    )
    spacing: int | None = _option(
        None,
        "count",
        "The steps between the cutoffs of a `backtest`. By default, the horizon.",
        help="The steps between the cutoffs of --backtest.  [default: the horizon]",
        metavar="K",
        tasks="forecasts",
        sources="file frame",
    )
    pool: bool = _option(
        False,
        "flag",
        "Let a key with few labels borrow the other keys' scores, as in `PerKey`.",
        help="Let a key with few rows borrow the others' errors.",
        sources="file frame iterable",
    )
    max_keys: int | None = _option(
        None,
        "count",
        help="Drop the key that has been idle longest, beyond this many.",
        tasks="rows",
        sources="file",
    )
    max_pending: int = _option(
        1_000_000,
        "count",
        "The most predictions of one key that wait for a label, and labels for a prediction.",
        help="The most predictions of one key that wait for a label.",
        tasks="rows",
    )
    max_age: float | timedelta | None = _option(  # noqa: RUF009
        None,
        "duration",
        "The longest `time` for which a prediction waits for its label.",
        help="Stop waiting for a label after this much --time.",
        tasks="rows",
    )
    order: str = _option(
        "time",
        ("time", "file"),
        help="The order to learn in, where --time goes back.",
        tasks="rows",
        sources="file",
        is_free=True,
    )


FIELDS = {field.name: field for field in dataclasses.fields(Options)}
OPTIONS: dict[str, Option] = {name: field.metadata[""] for name, field in FIELDS.items()}


def of_entry(source: str, *tasks: str) -> Iterator[tuple[str, Option]]:
    """Yield the name and the declaration of each option that an entry point has."""
    for name, option in OPTIONS.items():
        if source in option.sources.split() and set(tasks) & set(option.tasks.split()):
            yield name, option


def refused_by(source: str, *tasks: str) -> dict[str, str]:
    """Return what to say of each option that a user may well expect of an entry point."""
    own = dict(of_entry(source, *tasks))
    return {
        name: option.instead
        for name, option in OPTIONS.items()
        if option.instead and name not in own and set(tasks) & set(option.tasks.split())
    }


def takes_options(
    source: str, *tasks: str, **defaults: Any
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Spell out a function's ``**options``, in its signature and in its docstring.

    The function gets every one of them. Its docstring may have its own words for some.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        own, text = inspect.signature(function), inspect.getdoc(function) or ""
        described = ", ".join(re.findall(r"^(\w.*)\n +\S", text, re.MULTILINE)).split(", ")
        *parameters, _ = own.parameters.values()
        entries = []
        for name, option in of_entry(source, *tasks):
            if name not in own.parameters:
                parameters.append(_parameter(name, source, defaults))
            if name not in described:
                doc = option.doc.format(field="column" if source == "frame" else "field")
                entries += [name, textwrap.indent(textwrap.fill(doc, 92), "    ")]
        parameters.sort(key=lambda each: (each.kind, each.default is not each.empty))
        signature, refused = own.replace(parameters=parameters), refused_by(source, *tasks)

        @functools.wraps(function)
        def entry_point(*args: P.args, **keywords: P.kwargs) -> R:
            for name in keywords.keys() & refused.keys():
                raise TypeError(f"{name} {refused[name]}")
            try:
                bound = signature.bind(*args, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            bound.apply_defaults()
            return function(*bound.args, **bound.kwargs)

        entry_point.__signature__ = signature  # type: ignore[attr-defined]
        entry_point.__doc__ = text.replace("**options", "\n".join(entries))
        return entry_point

    return decorate


def _parameter(name: str, source: str, defaults: dict[str, Any]) -> inspect.Parameter:
    field, kind = FIELDS[name], OPTIONS[name].kind
    default = defaults.get(name, field.default)
    annotation: Any = field.type
    if kind in ("column", "joined"):  # The names of a frame's columns need not be text.
        annotation = Hashable if source == "frame" else str
        annotation = annotation | list[Any] if kind == "joined" else annotation
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if default is dataclasses.MISSING else default,
        annotation=annotation | None if default is None else annotation,
    )
