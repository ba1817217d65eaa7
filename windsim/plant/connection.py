"""The stages between the sum of a plant's generators and the grid."""

import jax.numpy as jnp
from jax import Array

from windsim.engine.stage import Signals, Stage
from windsim.grid.control import PlantControl
from windsim.grid.feedback import Feedback, delayed
from windsim.parameters import static
from windsim.plant.sums import Wired


class Connected(Stage):
    """Curtails the plant. ``kept_share`` is the share of the generators' power that it does not curtail."""

    model: PlantControl

    gives = ("power_kw", "curtailed_kw", "kept_share")

    def start(self, signals: Signals, step: float) -> Array:
        return self.model.allowed(signals["power_kw"][0])

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        available = signals["power_kw"]
        state, output = self.model.advance(state, available, step)
        share = jnp.where(available > 0, output / jnp.maximum(available, 1e-9), 1)
        return state, {"power_kw": output, "curtailed_kw": available - output, "kept_share": share}


class DelayedFeedback(Wired):
    """An ideal store that holds back a share of the power for ``steps`` steps. The turbines share what it releases."""

    model: Feedback
    steps: int = static()

    @property
    def settling_time(self) -> float:
        return float(self.model.delay)

    def start(self, signals: Signals, step: float) -> Array:
        return jnp.repeat(signals["power_kw"][:1], self.steps, axis=0)

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        state, earlier = delayed(state, signals["power_kw"])
        mixed = {"power_kw": self.model.mix(signals["power_kw"], earlier)}
        if "turbine_power_kw" in self.gives:
            each = signals["turbine_power_kw"]
            mixed["turbine_power_kw"] = self.model.mix(each, earlier[..., None] / each.shape[-1])
        return state, mixed
