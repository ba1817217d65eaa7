"""Models as immutable pytrees whose fields carry their unit, meaning and valid range.

The one declaration serves input checks, scenario files, model files and the constraints of a fit.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from windsim.errors import require_number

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
    """Declare a differentiable leaf."""
    return dataclasses.field(default=default, metadata={"spec": Spec(unit, meaning, **bounds)})


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that shapes the computation. Changing it compiles anew."""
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
