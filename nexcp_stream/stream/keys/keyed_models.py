"""A table of models by key, each a clone of one template with seeds of its own."""

import hashlib
import numbers
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from ...conformal.shared import wrapping
from ...core import checks
from ...core.pool import Pool
from ..fields import checked_hashable, is_missing, joined_key, parts_of
from . import pooling


class KeyedModels:
    """What `PerKey` and the record loop both need. `PerKey` describes the arguments."""

    def __init__(
        self,
        template: Any,
        by: Hashable,
        max_keys: int | None,
        default_key: Hashable,
        pool: Pool | None,
    ) -> None:
        self.template = template
        self.by = by
        self.max_keys = max_keys
        self.default_key = default_key
        self.pool = pool
        # The one that learned last is at the end.
        self.models: OrderedDict[Hashable, Any] = OrderedDict()
        self.evicted = 0
        self._parts = parts_of(by)
        wrapping.follow(template, self)

    def clones(self) -> Iterable[Any]:
        """Return the models that are kept."""
        return self.models.values()

    def adopt(self, template: Any) -> None:
        """Clone another template from now on, and give its frozen or given models to every key."""
        if self.pool is not None and (pool := pooling.new_pool(template)).given != self.pool.given:
            self.pool = pool
        self.template = template
        wrapping.follow(template, self)
        for model in self.clones():
            wrapping.take_over(pooling.member(model, self.pool, teaches=True), template)

    def key_of(self, x: Mapping[Any, Any]) -> Hashable:
        """Return the key of a point or a record."""
        key = x.get(self.by)
        if type(key) is str or type(key) is int:
            return key
        if self._parts and self.by not in x:
            key = joined_key(map(x.get, self._parts))
        if is_missing(key) or key != key:
            key = self.default_key
            if key is None:
                found = repr(x[self.by]) if self.by in x else "nothing"
                raise ValueError(f"{self.by!r} must hold the key, got {found}; give each point one")
        return checked_hashable(f"the key {self.by!r}", key)

    def without_key(self, x: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return the features that a key's model sees."""
        rest = dict(x)
        for name in (self.by,) if self.by in x else self._parts:
            rest.pop(name, None)
        return rest

    def model_of(self, key: Hashable) -> Any:
        """Return the key's model, or a fresh one, which is not stored until it is kept."""
        model = self.models.get(key)
        if model is None:
            return pooling.member(clone_for(self.template, key), self.pool, teaches=True)
        return model

    def keep(self, key: Hashable, model: Any) -> Hashable:
        """Make this the most recent model, and return the key that had to leave, if any."""
        self.models[key] = model
        self.models.move_to_end(key)
        if self.max_keys is None or len(self.models) <= self.max_keys:
            return None
        self.evicted += 1
        return self.models.popitem(last=False)[0]

    def _state(self) -> dict[str, Any]:
        state = {"models": dict(self.models), "evicted": self.evicted}
        return state if self.pool is None else state | {"pool": self.pool}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.evicted = checks.count("evicted", state["evicted"], 0)
        if self.pool is not None:
            self.pool = pooling.checked(state["pool"], self.template)
        self.models = OrderedDict(
            (key, restored(model, self.template, self.pool, teaches=True))
            for key, model in state["models"].items()
        )


def restored(model: Any, template: Any, pool: Pool | None, *, teaches: bool) -> Any:
    """Return a loaded model in its pool, if it is of the class that it was cloned from."""
    own = model if pool is None else pooling.alone(model)
    if type(own) is not type(template):
        raise TypeError(f"expected a {type(template).__name__}, got {type(own).__name__}")
    return pooling.member(model, pool, teaches=teaches)


def clone_for(model: Any, key: Hashable, seeded: Mapping[str, Any] | None = None) -> Any:
    """Return a fresh copy of the model, with each of its seeds derived from the key.

    Pass `seeded`, the result of `seeds_of`, to spare the search through all its parameters.
    """
    text = spelling(key)

    def derived(seed: int | None) -> int:
        digest = hashlib.sha256(f"{seed}/{text}".encode(errors="backslashreplace")).digest()
        return int.from_bytes(digest[:4])  # NumPy's older generator takes no more.

    return model.clone(_seeds(model._get_params() if seeded is None else seeded, derived))


def seeds_of(model: Any) -> dict[str, Any]:
    """Return those of a model's parameters that lead to a seed."""
    return _seeds(model._get_params(), lambda seed: seed)


def _seeds(params: Mapping[str, Any], derived: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the branches of River's nested parameters that lead to a seed, with new seeds."""
    changed: dict[str, Any] = {}
    if params.get("frozen") is True:  # Its wrapped model is copied as it is, not built anew.
        return changed
    for name, value in params.items():
        if name == "seed" and (value is None or isinstance(value, int | numbers.Integral)):
            changed[name] = derived(value)
        elif isinstance(value, (dict, tuple)):
            match value:
                case (type() as kind, dict() as inner) if seeds := _seeds(inner, derived):
                    changed[name] = (kind, seeds)
                case dict() if seeds := _seeds(value, derived):
                    changed[name] = value | seeds
    return changed


def spelling(key: Any) -> str:
    """Return text that is the same in every process, and the same for 7, 7.0, "7" and b"7"."""
    match key:
        case str():
            return str(key)
        case bytes():
            return key.decode(errors="backslashreplace")
        case numbers.Integral():
            return str(int(key))
        case numbers.Real():
            return str(int(float(key)) if float(key).is_integer() else float(key))
        case tuple():
            return repr([spelling(part) for part in key])
        case frozenset():
            return repr(sorted(map(spelling, key)))
    if " at 0x" in str(key):
        raise TypeError(
            f"the key {key!r} prints as its address, which gives no stable seed; "
            "use text or a number, or give its class a __repr__"
        )
    return str(key)
