"""The package as a whole: its public names, its layers, and River's checks on its estimators."""

import ast
import doctest
import inspect
from pathlib import Path

import pytest
from river import base, checks, linear_model, naive_bayes, preprocessing, time_series

import nexcp_stream as nx

PACKAGE = Path(nx.__file__).parent
LAYERS = [
    ["core"],
    ["methods"],
    ["weights", "bounds"],
    ["regressors"],
    ["conformal"],
    ["batch"],
    ["metrics", "monitor"],
    ["stream"],
    ["connectors"],
    ["report"],
    ["cli"],
]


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
            if top == PACKAGE.name and rest != ["__version__"]:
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
def test_passes_rivers_checks_with_none_skipped(model):
    assert isinstance(model, base.Estimator)
    assert not model._unit_test_skips()
    checks.check_estimator(model)
