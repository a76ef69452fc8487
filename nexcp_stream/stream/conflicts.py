"""The options that cannot go together, for the library and the command alike."""

from collections.abc import Callable, Set

from ..methods import BY_FLAG, Method
from .settings import ROLES, Settings


def refuse_conflicts(
    method: Method, settings: Settings, given: Set[str], *, as_flags: bool = False
) -> None:
    """Raise a ValueError for an option that the others contradict, or leave without effect.

    `given` names the model's options that were set, among ``half_life``, ``decay``, ``l2``,
    ``no_intercept``, ``side``, ``pool``, ``quantiles``, ``scale``, ``learned scale``,
    ``scale taught on cells``, ``groups`` and ``holidays``.
    With `as_flags` the message speaks of the command's.
    """

    def spelt(option: str) -> str:
        return f"--{option.replace('_', '-')}" if as_flags else option

    def able(can: Callable[[Method], bool]) -> str:
        names = [flag if as_flags else each.name for flag, each in BY_FLAG.items() if can(each)]
        return ("--method " if as_flags else "") + " or ".join(names)

    this = f"--method {method.flag}" if as_flags and method.flag else method.name
    if as_flags and not method.flag and method.gives != "forecasts":
        this = "--probabilities" if method.gives == "sets" else "--bounds"
    target, predicted = settings.target, settings.prediction is not None
    for role in ROLES[1:]:
        if getattr(settings, role) == target:
            raise ValueError(f"{target!r} cannot be both the target and the {role}")
    # Beside quantiles, which have models of their own, a prediction is only the point.
    predicted = predicted and "quantiles" not in given
    half_life, decay, prediction = spelt("half_life"), spelt("decay"), spelt("prediction")
    id, time, lags = spelt("id"), spelt("time"), spelt("lags")
    fit_options = [name for name in ("features", "lags") if getattr(settings, name)]
    if "learned scale" in given:  # Beside given predictions, they feed that.
        fit_options = []
    fit_options += sorted(given & {"l2", "no_intercept"})
    row_options = [
        name
        for name in ("id", "prediction", "cutoff", "lags", "above", "keep")
        if getattr(settings, name)
    ]
    time_options = [
        name for name in ("timezone", "every", "agg", "absent") if getattr(settings, name)
    ]
    of_numbers = [
        name for name in ("prediction", "cutoff", "lags", "above") if getattr(settings, name)
    ]
    cutoff, has_cutoff = spelt("cutoff"), settings.cutoff is not None
    roles = [field.role for field in settings.named.fields]
    is_given = predicted or "prediction" in roles
    if "quantiles" in given:
        is_given = as_flags or roles.count("bounds") == 2
    conflicts = {
        f"{' and '.join(map(spelt, time_options))} cannot do without {time}; name the column with "
        "the time of each row": time_options and settings.time is None,
        f"{spelt('holidays')} needs dates; name the column that has them in {time}": (
            "holidays" in given and settings.time is None
        ),
        f"{spelt('agg')} joins the rows of a step, so it needs {spelt('every')}, such as 1d": (
            settings.agg and not settings.every
        ),
        f"the target {target!r} cannot be a feature; {lags} gives its earlier values": (
            target in (settings.features or ())
        ),
        f"{half_life} needs {time}, the field with the time of each event": (
            "half_life" in given and settings.time is None
        ),
        f"{half_life} takes the place of {decay}; give one of them": {"half_life", "decay"}
        <= given,
        # In Python such a method may still wrap a regressor that has a half-life.
        f"{this} sets its own memory; leave out {half_life}, or use another method": (
            as_flags and "half_life" in given and not method.event_time
        ),
        f"{spelt('max_age')} limits the wait for a label, so it needs {id} and {time}": (
            settings.max_age is not None and None in (settings.id, settings.time) and not has_cutoff
        ),
        f"{spelt('side')} needs {able(lambda each: each.one_side)}": (
            "side" in given and not method.one_side
        ),
        f"{this} takes no {spelt('scale')}; that needs {able(lambda each: each.scale)}": (
            "scale" in given and not method.scale
        ),
        "beside a fitted model, the scale's regressor would take the time or the id for a feature; "
        "name the columns that the two models read in features": (
            "scale taught on cells" in given
            and settings.features is None
            and (settings.time, settings.id) != (None, None)
        ),
        f"{this} takes no {spelt('groups')}; for a model of its own for each value use "
        f"{spelt('key')}, and for one model {able(lambda each: each.groups)}": (
            "groups" in given and not method.groups
        ),
        f"{spelt('groups')} have no distribution in common, so leave out {spelt('above')}": (
            "groups" in given and settings.above
        ),
        f"a forecast has no use for {', '.join(map(spelt, row_options))}; leave that out": (
            method.gives == "forecasts" and row_options
        ),
        f"{this} predicts classes, and has no use for {', '.join(map(spelt, of_numbers))}; leave "
        "that out": (method.gives == "sets" and of_numbers),
        f"{this} fits its own model; {prediction} needs {able(lambda each: not each.own_model)}": (
            predicted and method.own_model
        ),
        f"{prediction} fits no model, so {', '.join(map(spelt, fit_options))} would have no "
        "effect; leave that out": (predicted and fit_options),
        f"{this} sets its own memory, and {prediction} fits no model; leave out {decay}": (
            predicted and "decay" in given and not method.event_time
        ),
        f"{this} gives no probabilities, so leave out {spelt('above')}, or use "
        f"{able(lambda each: each.distribution)}": settings.above and not method.distribution,
        f"{cutoff} needs {time}, the field with the time that each forecast is for": (
            has_cutoff and settings.time is None
        ),
        f"{settings.cutoff!r} cannot be both the time and the cutoff": (
            has_cutoff and settings.cutoff == settings.time
        ),
        f"{cutoff} needs forecasts that were made elsewhere; name their column with {prediction}, "
        f"or those of two quantiles with {'--bounds' if as_flags else 'nx.Given'}": (
            has_cutoff and not is_given
        ),
        f"{cutoff} joins a target to its forecasts by key and time, and fits no model; leave out "
        f"{id if settings.id else lags}": has_cutoff and (settings.id or settings.lags),
        f"{spelt('spacing')} sets the cutoffs of a backtest, so it needs {spelt('backtest')}": (
            settings.spacing and not settings.backtest
        ),
        f"a backtest with {spelt('pool')} needs {time}, to know which of the other keys' values "
        "came before a cutoff": settings.backtest and settings.pool and settings.time is None,
        f"{spelt('pool')} shares scores among keys, so it needs {spelt('key')}": (
            "pool" in given and settings.key is None
        ),
        f"{spelt('pool')} needs {able(lambda each: each.pool)}": "pool" in given
        and not method.pool,
    }
    for message, arises in conflicts.items():
        if arises:
            raise ValueError(message)
