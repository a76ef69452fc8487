"""Which models can share a pool, and how one joins it."""

from typing import Any

from ... import methods
from ...conformal.quantile import ConformalQuantileRegressor
from ...conformal.shared import wrapped, wrapping
from ...conformal.shared.sides import tails
from ...core.pool import Pool
from .pooled import Pooled, PooledRegressor
from .pooled_forecaster import PooledForecaster


def new_pool(template: Any) -> Pool:
    """Return an empty pool for the clones of a model, or say why they cannot have one."""
    inner = wrapped.innermost(template)
    method = methods.of_class(inner.__class__)
    if method is None or not method.pool:
        able = " or ".join(each.name for each in methods.METHODS if each.pool)
        raise ValueError(f"pool needs {able}, got {type(inner).__name__}")
    if method.gives == "forecasts":
        if inner is not template:
            raise ValueError("pool needs the pipeline inside the forecaster, not around it")
        return Pool(inner.confidence_level, tails(inner.side), False, inner.horizon)
    if not isinstance(getattr(inner, "score", ""), str):
        raise ValueError(
            "pool cannot put a score of your own into each key's scale; "
            "use score='absolute' or 'signed', or leave pool out"
        )
    fixed = set(wrapping.fixed_parts(inner))
    if isinstance(inner, ConformalQuantileRegressor) and not fixed >= {"lower", "upper"}:
        raise ValueError(
            "pool needs quantiles that are good from a key's first row; give them with nx.Given, "
            "pass frozen=True, or leave pool out"
        )
    return Pool(inner.confidence_level, tails(inner.side), bool(fixed), None)


def checked(pool: Any, template: Any) -> Pool:
    """Return a loaded pool, if it holds the kind of scores that the model's clones would add."""
    if not isinstance(pool, Pool):
        raise TypeError(f"expected a pool, got {type(pool).__name__}")
    if (found := _purpose(pool)) != (needed := _purpose(new_pool(template))):
        raise ValueError(f"the pool was made for {found}, and cannot serve {needed}")
    return pool


def member(model: Any, pool: Pool | None, *, teaches: bool) -> Any:
    """Return a key's model in the pool, or as it is if there is none."""
    if pool is None:
        return model
    if not isinstance(model, Pooled):
        model = PooledRegressor(model) if pool.horizon is None else PooledForecaster(model)
    return model.join(pool, teaches=teaches)


def alone(model: Any) -> Any:
    """Return a key's own model, without its pool."""
    return model.model if isinstance(model, Pooled) else model


def _purpose(pool: Pool) -> str:
    if pool.horizon is not None:
        return f"forecasts with a horizon of {pool.horizon}"
    return "given predictions" if pool.given else "a model that learns"
