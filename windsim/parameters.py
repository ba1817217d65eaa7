"""Models as immutable pytrees whose fields carry their unit, meaning and valid range.

The one declaration serves input checks, scenario files, model files and the constraints of a fit.
"""

import dataclasses
import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from windsim.docstrings import completed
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

    def described(self, default: Any) -> str:
        """As an entry of the model's docstring."""
        bounds = {"above": self.above, "from": self.low, "up to": self.high}
        allowed = " ".join(f"{word} {bound:.10g}" for word, bound in bounds.items() if math.isfinite(bound))
        shown = f"{default:.10g}" if isinstance(default, float) else "None" if default is None else ""
        facts = {"Unit": "pu (share of the rated power)" if self.unit == "pu" else self.unit}
        facts |= {"Default": shown, "Allowed": allowed}
        meaning = re.sub(r"^[a-z]+\b", lambda word: word[0].capitalize(), self.meaning)
        return " ".join([f"{meaning}.", *(f"{name}: {fact}." for name, fact in facts.items() if fact)])


def parameter(unit: str, meaning: str, *, default: Any = dataclasses.MISSING, **bounds: float) -> Any:
    """Declare a field of your own model or stage that can be fitted.

    Args:
        unit: Its unit, such as ``"kW"``, or ``""`` if it has none.
        meaning: A few words that say what it is. They appear in ``help`` and in reports.
        default: Its value if none is given.
        **bounds: ``low`` and ``high`` are the smallest and the largest allowed value, and ``above`` is a value that it
            must exceed. Checks and fits keep it within them.

    Returns:
        A field, to assign in the body of the class.

    Examples:
        >>> class Cable(windsim.Stage):
        ...     loss: float = windsim.parameter("", "share of the power that is lost", default=0.02, low=0, high=1)
    """
    return dataclasses.field(default=default, metadata={"spec": Spec(unit, meaning, **bounds)})


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that is not fitted, such as a size, a name or a function. Changing it makes JAX compile again.

    Args:
        default: Its value if none is given.

    Returns:
        A field, to assign in the body of the class.

    Examples:
        >>> class Delay(windsim.Stage):
        ...     steps: int = windsim.static(default=5)
    """
    return dataclasses.field(default=default, metadata={"static": True})


def _dataclass(cls: Any) -> Any:
    """Make ``cls`` a frozen dataclass whose docstring lists its parameters."""
    fields = dataclasses.fields(dataclasses.dataclass(frozen=True, eq=False)(cls))
    known = {each.name: each.metadata["spec"].described(each.default) for each in fields if "spec" in each.metadata}
    cls.__doc__ = completed(cls.__doc__, [each.name for each in fields], known)
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(parameter, static, dataclasses.field))
def pytree(cls: _Class) -> _Class:
    """Make ``cls`` a frozen dataclass that JAX transformations see through."""
    return jax.tree_util.register_dataclass(_dataclass(cls))


def specs(model: Any) -> dict[str, Spec]:
    """The declared parameters of a model or of its class."""
    return {field.name: field.metadata["spec"] for field in dataclasses.fields(model) if "spec" in field.metadata}


class Model:
    """The methods that every model has. A model cannot be changed in place, and JAX can differentiate through it."""

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some fields changed.

        Args:
            **changes: The new values by name, as in ``wind.replace(mean_speed=9.0)``.

        Returns:
            The changed copy. It is not checked until you call ``validate`` or run it.
        """
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def validate(self, prefix: str = "") -> Self:
        """Check that every parameter is in its allowed range, or raise ``InputError``. A traced model is not checked.

        Args:
            prefix: Text to put before a parameter's name in the message.

        Returns:
            The model itself.
        """
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self)):
            return self
        with jax.ensure_compile_time_eval():  # a model that ``jit`` only closes over can be checked
            self._validate(prefix)
        return self

    def _validate(self, prefix: str) -> None:
        for name, spec in specs(self).items():
            values = getattr(self, name)
            if isinstance(values, str):
                raise BadValue(prefix + name, f"must be a number, without its unit, not {values!r}")
            for value in () if values is None else (np.min(values), np.max(values)):
                require_number(prefix + name, float(value), low=spec.low, high=spec.high, above=spec.above)
        for name, part in self._parts():
            part.validate(f"{prefix}{name}.")
        self._check(prefix)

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
        jax.tree_util.register_pytree_with_keys(_dataclass(cls), _flatten, partial(_unflatten, cls))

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
