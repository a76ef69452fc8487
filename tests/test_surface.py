"""The public names, their signatures and the command's flags, which programs rely on.

`surface.txt` may gain lines, and a signature may gain options. Nothing in it may go or change.
"""

import inspect
from pathlib import Path

from river import base, metrics

import nexcp_stream as nx
from nexcp_stream.cli.main import main

from .test_package import public

# What River's bases bring is River's to keep.
INHERITED = {*dir(base.Estimator), *dir(metrics.base.Metric)} - {"get", "revert", "update"}


def signature(function):
    if function is nx.ResidualStore:  # A compiled class shows none, so it is called by name.
        store = function(decay=0.5, window=3)
        assert (store.decay, store.window) == (0.5, 3)
        return repr(function()).removeprefix("ResidualStore")
    parameters = inspect.signature(function).parameters.values()
    shown = (each for each in parameters if each.name != "self" and each.name[0] != "_")
    return str(inspect.Signature(list(map(without_types, shown))))


def without_types(parameter):
    default = parameter.default
    name = default.__name__ if inspect.isfunction(default) else default
    return parameter.replace(annotation=parameter.empty, default=name)


def members(kind):
    inherited = dir(set) if issubclass(kind, set) else INHERITED
    for name in dir(kind):
        if name not in inherited and name[0] != "_":
            member = getattr(kind, name)
            yield name + (signature(member) if callable(member) else "")


def surface():
    for name, value in public():
        yield name + signature(value)
        if inspect.isclass(value):
            yield from (f"{name}.{member}" for member in members(value))
    for name, command in main.commands.items():
        yield f"nexcp {name}"
        for option in command.params:
            yield f"nexcp {name} {'/'.join(option.opts + option.secondary_opts)}"


def test_the_public_surface_is_the_pinned_one():
    assert list(surface()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_the_package_shows_nothing_else():
    assert dir(nx) == sorted([*nx.__all__, "__version__"])
