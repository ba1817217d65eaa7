"""Models as immutable pytrees whose fields carry their unit, meaning and valid range.

The one declaration serves input checks, scenario files, model files and the constraints of a fit.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from windsim.errors import BadValue, InputError, require_number

Value = float | jax.Array
"""A scalar parameter: a number, or a JAX array under ``jit``, ``vmap`` or ``grad``."""

Values = np.ndarray | jax.Array

_Class = TypeVar("_Class", bound=type)


@dataclasses.dataclass(frozen=True)
class Spec:
    """What a parameter means and where it is valid: in ``[low, high]`` and above ``above``."""

    unit: str
    meaning: str
    low: float = -math.inf
    high: float = math.inf
    above: float = -math.inf


def parameter(unit: str, meaning: str, *, default: Any = dataclasses.MISSING, **bounds: float) -> Any:
    """Declare a field that can be fitted. Fits keep it within the ``bounds``: ``low``, ``high`` or ``above``."""
    return dataclasses.field(default=default, metadata={"spec": Spec(unit, meaning, **bounds)})


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that shapes the computation, such as a size, a name or a function. Changing it compiles anew."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(parameter, static, dataclasses.field))
def pytree(cls: _Class) -> _Class:
    """Make ``cls`` a frozen dataclass that JAX transformations see through."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))  # type: ignore


def specs(model: Any) -> dict[str, Spec]:
    """The declared parameters of a model or of its class."""
    return {field.name: field.metadata["spec"] for field in dataclasses.fields(model) if "spec" in field.metadata}


class Model:
    """What every model can do."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def validate(self, prefix: str = "") -> Self:
        """Return the model, or raise ``InputError`` naming the first bad value. Call it outside ``jit``."""
        for name, spec in specs(self).items():
            values = getattr(self, name)
            if isinstance(values, str):
                raise BadValue(prefix + name, f"must be a number, without its unit, not {values!r}")
            for value in () if values is None else (np.min(values), np.max(values)):
                require_number(prefix + name, float(value), low=spec.low, high=spec.high, above=spec.above)
        for name, part in self._parts():
            part.validate(f"{prefix}{name}.")
        self._check(prefix)
        return self

    def _parts(self) -> Iterator[tuple[str, "Model"]]:
        return ((name, value) for name, value in vars(self).items() if isinstance(value, Model))

    def _check(self, prefix: str) -> None:
        """Conditions that involve several fields."""


@dataclass_transform(frozen_default=True, field_specifiers=(parameter, static, dataclasses.field))
class Extensible(Model):
    """A base class that users extend. Each subclass is a frozen dataclass and a pytree, with no decorator."""

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            raise TypeError(f"{cls.__name__} must not define __init__; list its values as fields, as in a dataclass")
        dataclasses.dataclass(frozen=True, eq=False)(cls)
        jax.tree_util.register_pytree_with_keys(cls, _flatten, partial(_unflatten, cls))

    def _check(self, prefix: str) -> None:
        for path, leaf in jax.tree.leaves_with_path(self):
            if not isinstance(leaf, int | float | np.number | np.ndarray | jax.Array):
                raise InputError(
                    f"{type(self).__name__}{jax.tree_util.keystr(path)} is {leaf!r:.40} and no number or array; "
                    "declare the field with `= windsim.static()`"
                )


def _flatten(model: Any) -> tuple[list[tuple[Any, Any]], Any]:
    """The fields are looked up at each call, as a class that was sent to a worker gains them only after it is made."""
    fields = dataclasses.fields(model)
    names = tuple(field.name for field in fields if "static" not in field.metadata)
    fixed = tuple((field.name, getattr(model, field.name)) for field in fields if "static" in field.metadata)
    return [(jax.tree_util.GetAttrKey(name), getattr(model, name)) for name in names], (names, fixed)


def _unflatten(cls: type, structure: Any, children: Iterable[Any]) -> Any:
    names, fixed = structure
    model: Any = object.__new__(cls)
    vars(model).update(zip(names, children, strict=True), **dict(fixed))
    return model
