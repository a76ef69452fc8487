"""River's `clone`, made cheap enough to run for each new key."""

import copy
import functools
import inspect
from datetime import timedelta
from typing import Any, Self

from river import base

_UNCHANGING = frozenset({type(None), bool, int, float, str, timedelta})


class Cloned(base.Base):
    """Reads the constructor's signature once for each class, where River does so at each call."""

    def _get_params(self) -> dict[str, Any]:
        if (names := _parameters(type(self).__init__)) is None:
            return super()._get_params()
        params = {name: getattr(self, name) for name in names}
        for name, value in params.items():
            if type(value) not in _UNCHANGING and isinstance(value, base.Base):
                params[name] = value.__class__, value._get_params()
        return params

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Return a model with the same arguments, or with `new_params`, that has learned nothing.

        A frozen model keeps its fit. One from scikit-learn, LightGBM or XGBoost is not copied.

        Parameters
        ----------
        new_params
            Arguments to change, by name.
        include_attributes
            As in River: also copy the attributes that are not arguments.

        Returns
        -------
        Self
            The new model.
        """
        if (names := _parameters(type(self).__init__)) is None:
            return super().clone(new_params, include_attributes)
        params = {name: getattr(self, name) for name in names} | (new_params or {})
        for name, value in params.items():
            if type(value) not in _UNCHANGING:
                params[name] = self._cloned(name, value, params)
        clone = self.__class__(**params)
        if include_attributes:
            kept = {id(value): value for value in params.values() if is_fitted_kind(value)}
            for name, value in vars(self).items():
                if name not in params:
                    setattr(clone, name, copy.deepcopy(value, kept))
        return clone

    def _cloned(self, name: str, value: Any, params: dict[str, Any]) -> Any:
        own: Any = getattr(self, name, None)
        match value:
            case tuple((type(), dict(changes))):  # How River spells new arguments for a part.
                return copy.deepcopy(own) if self._keeps_fit(params) else own.clone(changes)
            case base.Base() if value is own and not self._keeps_fit(params):
                return value.clone()
        return value if is_fitted_kind(value) else copy.deepcopy(value)

    def _keeps_fit(self, params: dict[str, Any]) -> bool:
        """Say whether the clone with these arguments gets the wrapped model as it stands."""
        return False


def is_fitted_kind(model: Any) -> bool:
    """Say whether this is a model that predicts whole tables, and not one of River's kind."""
    return hasattr(type(model), "predict") and not hasattr(model, "predict_one")


@functools.cache
def _parameters(constructor: Any) -> tuple[str, ...] | None:
    """Return the names in a constructor's signature, or None if it takes any others."""
    _, *parameters = inspect.signature(constructor).parameters.values()
    if any(each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in parameters):
        return None
    return tuple(each.name for each in parameters)
