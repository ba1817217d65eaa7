"""A plant's chain with time-delayed feedback on its power."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from windsim.engine.runner import Chain
from windsim.errors import InputError
from windsim.grid import Feedback
from windsim.units import format_duration


@partial(jax.jit, static_argnames=("steps", "average"))
def _delayed(
    feedback: Feedback, history: Array | None, outputs: dict[str, Array], steps: int, average: int
) -> tuple[Array, dict[str, Array]]:
    power = outputs["power_kw"]
    joined = jnp.concatenate([jnp.repeat(power[:1], steps, axis=0) if history is None else history, power])
    earlier, mixed = joined[: len(power)], dict(outputs)
    mixed["power_kw"] = jnp.asarray(feedback.mix(power, earlier))
    if (each := outputs.get("turbine_power_kw")) is not None:
        mixed["turbine_power_kw"] = jnp.asarray(feedback.mix(each, earlier[..., None] / each.shape[-1]))
    means = {name: rows.reshape(-1, average, *rows.shape[1:]).mean(axis=1) for name, rows in mixed.items()}
    return joined[len(power) :], means


class FeedbackChain:
    """A :class:`~windsim.engine.runner.Chain` that is ``plant`` in all but ``power_kw`` and ``turbine_power_kw``."""

    def __init__(self, plant: Chain, feedback: Feedback) -> None:
        self.plant, self.feedback = plant, feedback
        self.step, self.width, self.depth = plant.step, plant.width, plant.depth
        self.quantum, self.shortest_block, self.warm_up = plant.quantum, plant.shortest_block, plant.warm_up
        try:
            self._steps = feedback.steps(plant.step)
        except InputError:
            delay = format_duration(float(feedback.delay))
            raise InputError(f"the step must divide the feedback's delay of {delay}; give such a --step") from None

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "plant"), name)

    def drive(self, seed: int, members: range, start: int, steps: int) -> Any:
        return self.plant.drive(seed, members, start, steps)

    def respond(self, state: Any, driven: Any, average: int) -> tuple[Any, dict[str, Any]]:
        inner, history = state or (None, None)
        inner, outputs = self.plant.respond(inner, driven, 1)
        history, outputs = _delayed(self.feedback, history, outputs, self._steps, average)
        return (inner, history), outputs
