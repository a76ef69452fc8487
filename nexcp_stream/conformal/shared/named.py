"""The fields of a record that a model asks for by name, whether or not they are features."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from . import wrapped


class Field(NamedTuple):
    """A field's name, and the option that names such a field, such as ``"bounds"``."""

    name: Hashable
    role: str


class Named(NamedTuple):
    """What a model reads of a record."""

    fields: tuple[Field, ...] = ()
    # Whether it also has a use for features that nobody has named.
    features: bool = True
    # Whether the records must bring the fields. A pipeline's earlier steps may make them.
    required: bool = True

    @property
    def names(self) -> tuple[Any, ...]:
        """The names of the fields that are handed over like features, each once."""
        return tuple(dict.fromkeys(it.name for it in self.fields if not self._is_aside(it)))

    @property
    def aside(self) -> tuple[Any, ...]:
        """The names of the fields that are handed over beside them: see the module `aside`."""
        return tuple(dict.fromkeys(it.name for it in self.fields if self._is_aside(it)))

    def of_role(self, role: str) -> tuple[Any, ...]:
        return tuple(field.name for field in self.fields if field.role == role)

    def _is_aside(self, field: Field) -> bool:
        return field.role == "groups" or (field.role == "scale" and self.required)

    def picked(self, features: Iterable[Any] | None) -> tuple[Any, ...] | None:
        """Return the fields to hand over beside the user's `features`, or None for all."""
        if features is None and self.features:
            return None
        return tuple(dict.fromkeys((*(features or ()), *self.names)))


class Naming:
    """A model that may ask for fields by name."""

    def _named(self) -> Named:
        return Named()


def named_by(model: Any) -> Named:
    """Return what a model reads of a record. It may stand at the end of a pipeline."""
    inner = wrapped.innermost(model)
    named = inner._named() if isinstance(inner, Naming) else Named()
    return named if inner is model else Named(named.fields, required=not named.fields)


def of_parts(parts: Iterable[tuple[str, Any]]) -> Named:
    """Return what some models read together. Each comes after the role of its fields."""
    each = [(role, named_by(part)) for role, part in parts]
    return Named(
        tuple(Field(field.name, role) for role, named in each for field in named.fields),
        any(named.features for _, named in each),
        all(named.required for _, named in each),
    )
