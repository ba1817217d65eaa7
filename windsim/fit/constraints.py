"""Maps between a model's parameters, in their valid ranges, and the free numbers that an optimiser moves."""

import dataclasses
import fnmatch
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import InputError, suggest
from windsim.parameters import Spec, specs

_MARGIN = 1e-4
"""A start on a bound moves this share of the range inside, where it has a gradient."""


_UNBOUNDED = Spec("", "")


def _one_level(node: Any) -> tuple[dict[str, Any], Any]:
    """The children of a pytree by name, and the structure that puts them together again. A leaf has none."""
    entries, structure = jax.tree.flatten_with_path(node, is_leaf=lambda child: child is not node)
    return {jax.tree_util.keystr(path, simple=True): child for path, child in entries if path}, structure


def _is_real(value: Any) -> bool:
    return isinstance(value, float) or (hasattr(value, "dtype") and jnp.issubdtype(value.dtype, jnp.floating))


def parameters_of(node: Any, prefix: str = "") -> Iterator[tuple[str, Spec, Any]]:
    """The dotted name, range and value of each parameter in a pytree. Floats that declare no range have none."""
    if _is_real(node):
        yield prefix[:-1], _UNBOUNDED, node
    declared = specs(node) if dataclasses.is_dataclass(node) else {}
    for name, child in _one_level(node)[0].items():
        if name not in declared:
            yield from parameters_of(child, f"{prefix}{name}.")
        elif child is not None:
            yield prefix + name, declared[name], child


def with_values(node: Any, values: Mapping[str, Any], prefix: str = "") -> Any:
    """``node`` with the parameters of these dotted names replaced."""
    if prefix[:-1] in values:
        return values[prefix[:-1]]
    if not any(name.startswith(prefix) for name in values):
        return node
    children, structure = _one_level(node)
    return structure.unflatten(with_values(child, values, f"{prefix}{name}.") for name, child in children.items())


@dataclasses.dataclass(frozen=True)
class Constraint:
    """Keeps a parameter in its range. Near the start, a free step of 1 changes a positive one by about a factor e."""

    low: float
    high: float
    logarithmic: bool
    origin: np.ndarray
    stretch: np.ndarray

    @classmethod
    def around(cls, spec: Spec, value: Any) -> "Constraint":
        low, high, start = max(spec.low, spec.above), spec.high, np.asarray(value, float)
        if math.isinf(low) and math.isfinite(high):
            return cls(low, high, False, np.log(np.maximum(high - start, 1e-12)), -np.ones_like(start))
        if not math.isfinite(high - low):
            inside = np.log(np.maximum(start - low, 1e-12)) if math.isfinite(low) else start
            return cls(low, math.inf, False, inside, np.ones_like(start))
        logarithmic = low > 0
        if logarithmic:
            low, high, start = math.log(low), math.log(high), np.log(np.maximum(start, low))
        share = np.clip((start - low) / (high - low), _MARGIN, 1 - _MARGIN)
        stretch = 1 / np.maximum((high - low) * share * (1 - share), 1) if logarithmic else np.ones_like(share)
        return cls(low, high, logarithmic, np.log(share / (1 - share)), stretch)

    def __call__(self, free: Array) -> Array:
        inside = self.origin + self.stretch * free
        if math.isinf(self.high):
            return self.low + jnp.exp(inside) if math.isfinite(self.low) else inside
        if math.isinf(self.low):
            return self.high - jnp.exp(inside)
        value = self.low + (self.high - self.low) * jnp.clip(jax.nn.sigmoid(inside), 1e-6, 1 - 1e-6)
        return jnp.exp(value) if self.logarithmic else value


def constraints(model: Any, free: Sequence[str] = ("*",), frozen: Sequence[str] = ()) -> dict[str, Constraint]:
    """For the parameters that match ``free`` and not ``frozen``. A pattern is a dotted name, its start, or a glob."""
    found = {name: (spec, value) for name, spec, value in parameters_of(model)}
    if not found:
        raise InputError("the model holds no floats to fit; whole numbers stay fixed, so write 1.0 for 1")

    def matching(patterns: Sequence[str]) -> set[str]:
        names: set[str] = set()
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            hits = {name for glob in (pattern, f"{pattern}.*", f"*.{pattern}") for name in fnmatch.filter(found, glob)}
            if not hits:
                raise InputError(f"the model has no parameter {pattern!r}; {suggest(pattern, found, 30)}")
            names |= hits
        return names

    chosen = matching(free) - matching(frozen)
    if not chosen:
        raise InputError("every parameter is frozen, so there is nothing to fit; free at least one")
    return {name: Constraint.around(*found[name]) for name in found if name in chosen}
