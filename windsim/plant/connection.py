"""The stages between the turbines or solar sites and the grid: sums, gaps and delayed feedback."""

import jax.numpy as jnp
from jax import Array

from windsim.engine.stage import Signals, Stage
from windsim.grid.feedback import Feedback, delayed
from windsim.parameters import static


class Total(Stage):
    """The signal ``name`` as the sum of the ``parts`` over all their sites, or as their ``mean``."""

    name: str = static()
    parts: tuple[str, ...] = static()
    mean: bool = static(default=False)

    holds_for_means = True

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.parts

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.name,)

    def _over_sites(self, values: Array) -> Array:
        if values.ndim == 2:
            return values
        sites = values.shape[-1]
        # On a CPU, a product with ones is much quicker than a sum along a short last axis.
        total = values[..., 0] if sites == 1 else jnp.matmul(values, jnp.ones(sites), precision="highest")
        return total / sites if self.mean else total

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        return None, {self.name: sum(self._over_sites(signals[part]) for part in self.parts)}


class Gaps(Stage):
    """Empties the signals of these ``names`` where the measurement is missing. Earlier stages run through a gap."""

    names: tuple[str, ...] = static()

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("missing", *self.names)

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.names

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        def emptied(values: Array) -> Array:
            return jnp.where(jnp.expand_dims(signals["missing"], range(2, values.ndim)), jnp.nan, values)

        return None, {name: emptied(signals[name]) for name in self.names}


class DelayedFeedback(Stage):
    """An ideal store that holds back a share of the power for ``steps`` steps. The turbines share what it releases."""

    model: Feedback
    steps: int = static()
    per_turbine: bool = static()

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("power_kw", "turbine_power_kw") if self.per_turbine else ("power_kw",)

    needs = gives

    @property
    def settling_time(self) -> float:
        return float(self.model.delay)

    def start(self, signals: Signals, step: float) -> Array:
        return jnp.repeat(signals["power_kw"][:1], self.steps, axis=0)

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        state, earlier = delayed(state, signals["power_kw"])
        mixed = {"power_kw": self.model.mix(signals["power_kw"], earlier)}
        if self.per_turbine:
            each = signals["turbine_power_kw"]
            mixed["turbine_power_kw"] = self.model.mix(each, earlier[..., None] / each.shape[-1])
        return state, mixed
