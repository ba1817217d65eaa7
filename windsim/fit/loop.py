"""The one optax loop that fits every model."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from windsim.errors import InputError, require_number
from windsim.fit.constraints import constraints, with_values

_Model = TypeVar("_Model")

Free = dict[str, Array]
Loss = Callable[[Any, Any], Array]
"""``loss(model, batch)`` gives a scalar. It is compiled, so every batch must have the same shapes."""

_CHECKS = 16
_PROBE = 0.5
"""The free step, about a factor 1.6, by which a parameter is moved to see whether the loss notices."""


@dataclasses.dataclass(frozen=True)
class Fit(Generic[_Model]):
    """A fitted model, and how the fit went. ``checks`` pairs steps with the loss on the held-out batches."""

    model: _Model
    losses: np.ndarray
    checks: np.ndarray
    converged: bool
    unidentified: tuple[str, ...]

    @property
    def warnings(self) -> list[str]:
        """What a user must know before trusting the model, in plain words."""
        unfinished = [f"the fit was still improving after {len(self.losses)} steps; give it more with --steps"]
        unknown = [f"the data cannot identify {', '.join(self.unidentified)}; other values would fit as well"]
        return unfinished * (not self.converged) + unknown * bool(self.unidentified)


def default_optimizer(steps: int, learning_rate: float = 0.05) -> optax.GradientTransformation:
    """Adam with a cosine decay, on clipped gradients: a rare burst in a batch must not throw the fit."""
    schedule = optax.cosine_decay_schedule(learning_rate, steps, alpha=0.02)
    return optax.chain(optax.clip_by_global_norm(5.0), optax.adam(schedule, b2=0.99))


def _unidentified(score: Callable[[Free], float], point: Free, tolerance: float) -> tuple[str, ...]:
    centre = score(point)

    def noticed(name: str) -> bool:
        return any(
            not abs(score(point | {name: point[name] + shift}) - centre) <= tolerance for shift in (_PROBE, -_PROBE)
        )

    return tuple(name for name in point if not noticed(name))


def fit(
    model: _Model,
    loss: Loss,
    batches: Callable[[int], Any] | Any,
    *,
    held_out: Sequence[Any] = (),
    free: Sequence[str] = ("*",),
    frozen: Sequence[str] = (),
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 400,
    patience: int = 6,
    tolerance: float = 1e-3,
    progress: Callable[[float], None] | None = None,
) -> Fit[_Model]:
    """Minimise ``loss`` over the ``free`` parameters of ``model``, each kept within its declared range.

    Args:
        model: A model, or a dict or tuple of models, at the values to start from.
        batches: ``batches(step)`` gives each step's data and noise. Anything else is the one batch of every step.
        held_out: Batches that take no part in the gradient. They are scored 16 times, and the fit stops early when
            ``patience`` scores in a row are worse than the best. The result is then the best; otherwise it is the
            last, because late steps with a small learning rate carry the least noise.
        free, frozen: Dotted names such as ``dynamics.rate``, or patterns such as ``forcing`` and ``*_time``.
        optimizer: Any optax transformation, acting on the unconstrained parameters.
        tolerance: The change of the loss that counts as none, for convergence and for identifiability.
        progress: Called with 1 after each step.
    """
    require_number("steps", steps, low=1)
    bounds = constraints(model, free, frozen)
    batch_at = batches if callable(batches) else lambda step: batches
    transform = optax.with_extra_args_support(optimizer or default_optimizer(steps))

    def objective(point: Free, batch: Any) -> Array:
        return loss(with_values(model, {name: bounds[name](value) for name, value in point.items()}), batch)

    evaluate = jax.jit(jax.value_and_grad(objective))

    @jax.jit
    def update(point: Free, state: Any, value: Array, gradient: Free, batch: Any) -> tuple[Free, Any]:
        extras = {"value": value, "grad": gradient, "value_fn": lambda trial: objective(trial, batch)}
        change, after = transform.update(gradient, state, point, **extras)
        finite = jnp.isfinite(value + sum(jnp.sum(leaf) for leaf in gradient.values()))
        moved = optax.apply_updates(point, change)
        return jax.tree.map(lambda new, old: jnp.where(finite, new, old), (moved, after), (point, state))

    def score(point: Free, checked: Sequence[Any]) -> float:
        return float(np.mean([evaluate(point, batch)[0] for batch in checked]))

    point = {name: jnp.zeros(bound.origin.shape) for name, bound in bounds.items()}
    state, checked = transform.init(point), list(held_out) or [batch_at(0)]
    losses, checks, points = [], [(0, score(point, checked))], [point]
    if not math.isfinite(checks[0][1]):
        raise InputError("the loss is not finite at the start; check the data for constant stretches and its units")
    best, stopped = 0, False
    for step in range(steps):
        batch = batch_at(step)
        value, gradient = evaluate(point, batch)
        point, state = update(point, state, value, gradient, batch)
        losses.append(float(value))
        if progress:
            progress(1)
        if (step + 1) % math.ceil(steps / _CHECKS) == 0 or step + 1 == steps:
            checks.append((step + 1, score(point, checked)))
            points.append(point)
            best = int(np.nanargmin([check[1] for check in checks]))
            worse = [not check[1] <= checks[best][1] + tolerance for check in checks[-patience:]]
            if stopped := bool(held_out) and len(checks) > patience and all(worse):
                break
    if np.mean(np.isfinite(losses)) < 0.5:
        raise InputError("the loss was not finite in most steps; check the data's units, or lower the learning rate")
    point = points[best if stopped or not math.isfinite(checks[-1][1]) else -1]
    gain, late_gain = checks[0][1] - checks[best][1], checks[max(0, len(checks) * 3 // 4 - 1)][1] - checks[-1][1]
    values = {name: np.asarray(bounds[name](value), float) for name, value in point.items()}
    return Fit(
        model=with_values(model, {name: value if value.ndim else float(value) for name, value in values.items()}),
        losses=np.array(losses),
        checks=np.array(checks),
        converged=stopped or late_gain <= max(10 * tolerance, 0.02 * gain),
        unidentified=_unidentified(lambda trial: score(trial, checked[:1]), point, tolerance),
    )
