"""The reference is made from the docstrings, so each must name its parameters and its result."""

import inspect
import re

import pytest

from .test_package import public

NOTHING = None, "None"


def callables():
    """Yield each public function and class, and each method that the package itself defines."""
    for name, value in public():
        yield pytest.param(value, id=name)
        for member, method in inspect.getmembers(value, callable) if inspect.isclass(value) else []:
            module = getattr(method, "__module__", None) or ""
            if member[0] != "_" and module.startswith("nexcp_stream"):
                yield pytest.param(method, id=f"{name}.{member}")


def entries(value, title):
    """Return the names or types that have a description, under a heading in NumPy's style."""
    text = inspect.cleandoc(value.__doc__)  # The site does not show an inherited docstring.
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    section = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    return re.findall(r"^(\S.*)\n +\S", section, re.MULTILINE)


def parameters(value):
    found = inspect.signature(value).parameters.values()
    return [each for each in found if each.name != "self" and each.name[0] != "_"]


@pytest.mark.parametrize("value", list(callables()))
def test_each_parameter_is_documented(value):
    described = entries(value, "Parameters")
    names = [name.strip("* ") for line in described for name in line.split(" :")[0].split(",")]
    assert sorted(names) == sorted(each.name for each in parameters(value))


@pytest.mark.parametrize("value", list(callables()))
def test_each_result_is_documented(value):
    if not inspect.isclass(value) and inspect.signature(value).return_annotation not in NOTHING:
        assert len(entries(value, "Returns")) == 1


@pytest.mark.parametrize("value", list(callables()))
def test_each_option_has_a_name(value):
    """Only a method may take further keywords, which River passes on to a wrapped model."""
    unnamed = {each.name for each in parameters(value) if each.kind is each.VAR_KEYWORD}
    assert unnamed <= ({"kwargs"} if "." in value.__qualname__ else set())
