"""Show on the site the arguments that a function gets from `takes_options` as it is imported."""

import inspect
from typing import Any

import griffe


class Options(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and any("takes_options" in str(each.value) for each in func.decorators):
            function = griffe.dynamic_import(func.path)
            func.docstring.value = function.__doc__
            own = {each.name: each for each in func.parameters}
            parameters = inspect.signature(function).parameters.values()
            func.parameters = griffe.Parameters(
                *(own.get(each.name) or _described(each) for each in parameters)
            )


def _described(parameter: inspect.Parameter) -> griffe.Parameter:
    annotation = inspect.formatannotation(parameter.annotation)
    for module in "collections.abc.", "datetime.", "typing.":
        annotation = annotation.replace(module, "")
    return griffe.Parameter(
        parameter.name,
        annotation=annotation,
        kind=griffe.ParameterKind.keyword_only,
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )
