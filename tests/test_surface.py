"""The public names, their signatures and the command's flags, which programs rely on.

`surface/0.1.txt` lists the first release, and `0.2.txt` what the second one added. They never
change, and every call that they allow must stay allowed. `added.txt` holds the lines that are new
or have gained options since, so none does by accident.
"""

import ast
import inspect
from pathlib import Path

from river import base, metrics

import nexcp_stream as nx
from nexcp_stream.cli.main import main

from .test_package import public

FOLDER = Path(__file__).with_name("surface")
# What River's bases bring is River's to keep.
INHERITED = {*dir(base.Estimator), *dir(metrics.base.Metric)} - {"get", "revert", "update"}


def signature(function):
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


def lines(path):
    return set(path.read_text().splitlines())


def released():
    return lines(FOLDER / "0.1.txt") | lines(FOLDER / "0.2.txt")


def test_each_addition_to_the_surface_is_listed():
    assert set(surface()) - released() == lines(FOLDER / "added.txt")


def test_each_released_call_is_still_allowed():
    now = {line.partition("(")[0]: line for line in surface()}
    for line in released():
        (old_order, old), (order, new) = parameters(line), parameters(now[line.partition("(")[0]])
        assert order[: len(old_order)] == old_order, line
        assert old.keys() <= new.keys(), line
        # A name that was among `**options` may have been required there.
        required = {name for name, optional in new.items() if not optional}
        assert not any(old.get(name, "**options" not in line) for name in required), line


def parameters(line):
    """Return the positional names in order, and whether each name has a default."""
    if "(" not in line:
        return [], {}
    arguments = ast.parse(f"def f{line[line.index('(') :]}: ...").body[0].args
    order = [each.arg for each in arguments.posonlyargs + arguments.args]
    optional = {name: i >= len(order) - len(arguments.defaults) for i, name in enumerate(order)}
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    return order, optional | {each.arg: default is not None for each, default in keywords}


def test_the_package_shows_nothing_else():
    assert dir(nx) == sorted([*nx.__all__, "__version__"])
