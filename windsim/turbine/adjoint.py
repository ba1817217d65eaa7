"""Checkpointed gradients through long runs of the Langevin equation.

The ordinary derivative of a scan stores every intermediate of every step, and adds to the gradient of every parameter
inside the loop. Here the way back passes only the state's cotangent through the loop. The parameters' gradients
then come from all steps of a segment at once, and only the state between segments is kept.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from windsim.kernels import as_one_kernel
from windsim.turbine import langevin
from windsim.turbine.model import Turbine

SEGMENT = 64
"""Steps between two checkpoints."""

Step = Callable[[Any, Any, Any], tuple[Any, Any]]


def _forward(step: Step, model: Any, state: Any, inputs: Any) -> tuple[Any, Any]:
    return lax.scan(partial(step, model), state, inputs)


def _states(step: Step, model: Any, state: Any, inputs: Any) -> Any:
    """The state before each step."""
    return lax.scan(lambda before, row: (step(model, before, row)[0], before), state, inputs)[1]


def _backward(step: Step, model: Any, last: Any, rows: Any) -> tuple[Any, Any]:
    """The cotangent of the first state, and that of the state after each step."""

    def back(after: Any, row: Any) -> tuple[Any, Any]:
        before, inputs, output = row
        return jax.vjp(lambda state: step(model, state, inputs), before)[1]((after, output))[0], after

    return lax.scan(back, last, rows, reverse=True)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _segment(step: Step, model: Any, state: Any, inputs: Any) -> tuple[Any, Any]:
    """A scan of ``step(model, state, row)``, which must act on each element of the state and the row alone."""
    return as_one_kernel(partial(_forward, step), model, state, inputs)


def _segment_gradient(step: Step, checkpoint: Any, cotangents: Any) -> tuple[Any, Any, Any]:
    (model, state, inputs), (last, outputs) = checkpoint, cotangents
    before = as_one_kernel(partial(_states, step), model, state, inputs)
    first, after = as_one_kernel(partial(_backward, step), model, last, (before, inputs, outputs))
    of_model, of_inputs = jax.vjp(lambda model, inputs: step(model, before, inputs), model, inputs)[1]((after, outputs))
    return of_model, first, of_inputs


_segment.defvjp(lambda step, *arguments: (_segment(step, *arguments), arguments), _segment_gradient)


def checkpointed_scan(step: Step, model: Any, state: Any, inputs: Any) -> Any:
    """The outputs of ``lax.scan(partial(step, model), state, inputs)``, with reverse-mode gradients only."""
    model = jax.tree.map(lambda leaf: jnp.asarray(leaf, jax.tree.leaves(inputs)[0].dtype), model)
    length = len(jax.tree.leaves(inputs)[0])

    def in_segments(rows: Array) -> Array:
        padded = jnp.pad(rows, [(0, -length % SEGMENT)] + [(0, 0)] * (rows.ndim - 1))
        return padded.reshape(-1, SEGMENT, *rows.shape[1:])

    outputs = lax.scan(partial(_segment, step, model), state, jax.tree.map(in_segments, inputs))[1]
    return jax.tree.map(lambda rows: rows.reshape(-1, *rows.shape[2:])[:length], outputs)


def rollout(
    turbine: Turbine, state: langevin.TurbineState, speed: Array, draws: langevin.Draws, step: float, substeps: int = 1
) -> Array:
    """The power that :func:`langevin.advance` gives, with a gradient that takes less time and memory."""
    inputs = (jnp.repeat(speed, substeps, axis=0), draws)
    power = checkpointed_scan(partial(langevin.one_step, step=step / substeps), turbine, state, inputs)
    return power.reshape(-1, substeps, *power.shape[1:]).mean(axis=1)
