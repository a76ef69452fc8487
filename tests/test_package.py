"""The package as a whole: its public names, its layers, and River's checks on its estimators."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest
from river import base, checks, linear_model, naive_bayes, preprocessing, time_series

import nexcp_stream as nx

PACKAGE = Path(nx.__file__).parent
LAYERS = [
    ["core"],
    ["methods", "options"],
    ["weights", "bounds"],
    ["regressors"],
    ["times"],
    ["conformal"],
    ["batch"],
    ["metrics", "monitor"],
    ["checkpoint"],
    ["stream"],
    ["connectors"],
    ["report"],
    ["cli"],
]
# It turns plain data into plain data and imports no other part, so every layer may call it.
RELEASES = ["checkpoint", "releases"]


def public():
    for name in nx.__all__:
        value = getattr(nx, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{each}", getattr(value, each)) for each in value.__all__)
        else:
            yield name, value


def imported(path):
    """Yield the dotted names that a module imports, with those of this package made absolute."""
    home = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = home[: len(home) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*start, *module, alias.name] for alias in node.names)


def test_each_module_imports_only_from_the_layers_above_it():
    depth = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imported(path) if own in depth else []:
            assert (own, top) != ("core", "river"), path
            if top == PACKAGE.name and rest != ["__version__"] and rest[:2] != RELEASES:
                assert PACKAGE.joinpath(*RELEASES) not in path.parents, f"{path} imports {rest}"
                layer = rest[0] if rest else "cli"  # The package itself holds every layer.
                assert depth[layer] <= depth[own], f"{path} imports {layer}"


@pytest.mark.parametrize(("name", "value"), list(public()))
def test_each_public_name_has_a_docstring_with_an_example(name, value):
    assert doctest.DocTestParser().get_examples(value.__doc__), name


@pytest.mark.parametrize(
    "model",
    [
        nx.EWLinearRegression(),
        nx.EWQuantileRegression(),
        nx.FullConformalRegressor(),
        nx.JackknifePlusRegressor(),
        nx.ConformalRegressor(),
        nx.ConformalRegressor(preprocessing.StandardScaler() | linear_model.LinearRegression()),
        nx.ConformalRegressor(score="signed", side="upper", y_range=(0, 100)),
        nx.ConformalQuantileRegressor(),
        nx.AdaptiveConformalRegressor(),
        nx.ConformalClassifier(naive_bayes.GaussianNB()),
        nx.ConformalForecaster(time_series.HoltWinters(alpha=0.3), horizon=3),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.slow
def test_passes_rivers_checks_with_none_skipped(model):
    assert isinstance(model, base.Estimator)
    assert not model._unit_test_skips()
    checks.check_estimator(model)


# The protocol for saving state, River's hooks, and what belongs to named tuples, librdkafka and os.
SHARED_MEMBERS = {"_state", "_restore", "_get_params", "_last_step", "_transform_one"}
SHARED_MEMBERS |= {"_replace", "_asdict", "_make", "_fields"}
SHARED_MEMBERS |= {"_ALL_BROKERS_DOWN", "_AUTHENTICATION", "_SSL", "_exit"}


def test_an_underscored_member_is_read_only_in_the_module_that_has_it():
    strays = []
    for path in {*PACKAGE.rglob("*.py")} - {PACKAGE / "connectors" / "kafka" / "engine.py"}:
        own, foreign = set(), set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                own.add(node.target.id)
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"_[^_]\w*", node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls", "super()")
                (own if is_own else foreign).add(node.attr)
        strays += [f"{path.name}: {name}" for name in foreign - own - SHARED_MEMBERS]
    assert strays == []
