"""The one optax loop that fits every model."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from windsim.errors import InputError, flag, require_number
from windsim.fit.constraints import Constraint, constraints, with_values
from windsim.kernels import Kernel, kernel

_Model = TypeVar("_Model")

Progress = Callable[[float], None]
Free = dict[str, Array]
Loss = Callable[[Any, Any], Array]
"""``loss(model, batch)`` gives a scalar. It is compiled, so every batch must have the same shapes."""

_CHECKS = 16
_PROBE = 0.5
"""The free step, about a factor 1.6, by which a parameter is moved to see whether the loss notices."""


@dataclasses.dataclass(frozen=True)
class Fit(Generic[_Model]):
    """The result of ``fit``: the model, and how the fit went.

    Attributes:
        model: The fitted model.
        losses: The loss at each step.
        checks: Pairs of a step and the loss on the held-out batches at that step.
        converged: False if the loss was still falling at the end.
        unidentified: The names of the parameters that the data cannot fix, because other values fit as well.
    """

    model: _Model
    losses: np.ndarray
    checks: np.ndarray
    converged: bool
    unidentified: tuple[str, ...]
    resume: Callable[[Any, int, optax.GradientTransformation], _Model] | None = dataclasses.field(
        default=None, repr=False
    )
    """``resume(batches, steps, optimizer)`` goes on from the result without checks or a new compilation."""

    @property
    def notices(self) -> list[str]:
        """What a user must know before trusting the model, in plain words."""
        lines = []
        if not self.converged:
            lines.append(f"the fit was still improving after {len(self.losses)} steps; give it more with {flag.steps}")
        if self.unidentified:
            lines.append(f"the data cannot identify {', '.join(self.unidentified)}; other values would fit as well")
        return lines


def default_optimizer(steps: int, learning_rate: float = 0.05) -> optax.GradientTransformation:
    """Make the optimizer that fits use: Adam with a cosine decay. It clips gradients, so one burst does no harm.

    Args:
        learning_rate: The learning rate at the start. It falls to 2 % of this.

    Returns:
        An optax optimizer.
    """
    schedule = optax.cosine_decay_schedule(learning_rate, steps, alpha=0.02)
    return optax.chain(optax.clip_by_global_norm(5.0), optax.adam(schedule, b2=0.99))


class _Problem(Generic[_Model]):
    """A loss as a compiled function of the free numbers."""

    def __init__(
        self, model: _Model, loss: Loss, bounds: dict[str, Constraint], progress: Progress | None, quick: bool
    ) -> None:
        self._model, self._loss, self._bounds, self._progress = model, loss, bounds, progress
        self._evaluate = Kernel(jax.value_and_grad(self._objective), level=0 if quick else 1)
        self._values_at = Kernel(self._constrained, level=0)
        self.origin = {name: jnp.zeros(bound.origin.shape) for name, bound in bounds.items()}

    def _constrained(self, point: Free) -> Free:
        return {name: self._bounds[name](value) for name, value in point.items()}

    def _objective(self, point: Free, batch: Any) -> Array:
        return self._loss(with_values(self._model, self._constrained(point)), batch)

    def model_at(self, point: Free) -> _Model:
        values = {name: np.asarray(value, float) for name, value in self._values_at(point).items()}
        return with_values(self._model, {name: value if value.ndim else float(value) for name, value in values.items()})

    def score(self, point: Free, batches: Sequence[Any]) -> float:
        return float(np.mean([self._evaluate(point, batch)[0] for batch in batches]))

    def descend(
        self, point: Free, batches: Any, steps: int, optimizer: optax.GradientTransformation
    ) -> Iterator[tuple[Free, float]]:
        """The point after each step, and the loss before it. A step whose gradient is not finite is skipped."""
        transform = optax.with_extra_args_support(optimizer)

        @kernel(level=0)
        def update(point: Free, state: Any, value: Array, gradient: Free, batch: Any) -> tuple[Free, Any]:
            extras = {"value": value, "grad": gradient, "value_fn": lambda trial: self._objective(trial, batch)}
            change, after = transform.update(gradient, state, point, **extras)
            finite = jnp.isfinite(value + sum(jnp.sum(leaf) for leaf in gradient.values()))
            moved = optax.apply_updates(point, change)
            return jax.tree.map(lambda new, old: jnp.where(finite, new, old), (moved, after), (point, state))

        state = transform.init(point)
        for step in range(steps):
            batch = _batch(batches, step)
            value, gradient = self._evaluate(point, batch)
            point, state = update(point, state, value, gradient, batch)
            if self._progress:
                self._progress(1)
            yield point, float(value)

    def resume(self, point: Free, batches: Any, steps: int, optimizer: optax.GradientTransformation) -> _Model:
        return self.model_at([point, *(after for after, _ in self.descend(point, batches, steps, optimizer))][-1])

    def unidentified(self, point: Free, batch: Any, tolerance: float) -> tuple[str, ...]:
        centre = self.score(point, [batch])

        def ignored(name: str) -> bool:
            trials = (point | {name: point[name] + shift} for shift in (_PROBE, -_PROBE))
            return all(abs(self.score(trial, [batch]) - centre) <= tolerance for trial in trials)

        return tuple(filter(ignored, point))


def _batch(batches: Any, step: int) -> Any:
    return batches(step) if callable(batches) else batches


def fit(
    model: _Model,
    loss: Loss,
    batches: Callable[[int], Any] | Any,
    *,
    held_out: Sequence[Any] = (),
    free: Sequence[str] = ("*",),
    freeze: Sequence[str] = (),
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 400,
    patience: int = 6,
    tolerance: float = 1e-3,
    progress: Progress | None = None,
    quick_compile: bool = False,
) -> Fit[_Model]:
    """Adjust the parameters of any model by gradient descent, so that a loss becomes small.

    Each parameter stays within the range that its model declares. A batch is the data for one step.

    Args:
        model: The values to start from: a model, a dict of arrays, or a mixture. Floats and arrays of floats are
            fitted, and whole numbers stay fixed.
        loss: A JAX function ``loss(model, batch)`` that returns one number. Lower is better.
        batches: A function ``batches(step)`` that gives each step's batch. Anything else is the one batch of every
            step.
        held_out: Batches that take no part in the gradient. They are scored 16 times during the fit.
        free: The parameters to fit: dotted names such as ``dynamics.rate``, or patterns such as ``forcing`` and
            ``*_time``.
        freeze: The parameters to keep as they are, written in the same way.
        optimizer: Any optax optimizer. It acts on the parameters after they are transformed to have no limits.
        patience: The fit stops early when this many scores in a row are worse than the best. The result is then the
            best. Otherwise it is the last, because late steps with a small learning rate carry the least noise.
        tolerance: The change of the loss that counts as none, when the fit judges whether it has converged and whether
            the data fix a parameter.
        progress: A function that is called with 1 after each step.
        quick_compile: Compile the loss without optimising it, which suits a loss of many small operations.

    Returns:
        A ``Fit``.

    Examples:
        >>> import jax.numpy as jnp
        >>> def loss(model, batch):
        ...     return jnp.mean((model["level"] - batch) ** 2)
        >>> result = windsim.fit.fit({"level": 1.0}, loss, jnp.array([1.0, 2.0, 3.0]))
        >>> round(float(result.model["level"]), 1)
        2.0
    """
    require_number("steps", steps, low=1)
    problem = _Problem(model, loss, constraints(model, free, freeze), progress, quick_compile)
    checked = list(held_out) or [_batch(batches, 0)]
    losses, checks, points = [], [(0, problem.score(problem.origin, checked))], [problem.origin]
    if not math.isfinite(checks[0][1]):
        raise InputError("the loss is not finite at the start; check the data for constant stretches and its units")
    best, stopped = 0, False
    for point, value in problem.descend(problem.origin, batches, steps, optimizer or default_optimizer(steps)):
        losses.append(value)
        if len(losses) % math.ceil(steps / _CHECKS) == 0 or len(losses) == steps:
            checks.append((len(losses), problem.score(point, checked)))
            points.append(point)
            best = int(np.nanargmin([check[1] for check in checks]))
            worse = [not check[1] <= checks[best][1] + tolerance for check in checks[-patience:]]
            if stopped := bool(held_out) and len(checks) > patience and all(worse):
                break
    if np.mean(np.isfinite(losses)) < 0.5:
        raise InputError("the loss was not finite in most steps; check the data's units, or lower the learning rate")
    point = points[best if stopped or not math.isfinite(checks[-1][1]) else -1]
    gain, late_gain = checks[0][1] - checks[best][1], checks[max(0, len(checks) * 3 // 4 - 1)][1] - checks[-1][1]
    return Fit(
        model=problem.model_at(point),
        losses=np.array(losses),
        checks=np.array(checks),
        converged=stopped or late_gain <= max(10 * tolerance, 0.02 * gain),
        unidentified=problem.unidentified(point, checked[0], tolerance),
        resume=partial(problem.resume, point),
    )
