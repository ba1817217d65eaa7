"""The stages that bring generators together: they delay, add up and join signals, and empty the gaps."""

import jax.numpy as jnp
from jax import Array

from windsim.engine.stage import Signals, Stage, per_site
from windsim.grid.feedback import delayed
from windsim.parameters import Value, static


class Wired(Stage):
    """A stage whose signals are chosen when the plant is assembled."""

    needs: tuple[str, ...] = static()  # type: ignore[misc]
    gives: tuple[str, ...] = static()  # type: ignore[misc]


class Total(Wired):
    """Gives the sum of the signals that it needs over all their sites, or their ``mean``."""

    mean: bool = static(default=False)

    def _over_sites(self, values: Array) -> Array:
        if values.ndim == 2:
            return values
        sites = values.shape[-1]
        # On a CPU, a product with ones is much quicker than a sum along a short last axis.
        total = values[..., 0] if sites == 1 else jnp.matmul(values, jnp.ones(sites), precision="highest")
        return total / sites if self.mean else total

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        return None, {self.gives[0]: sum(self._over_sites(signals[part]) for part in self.needs)}


class Scaled(Wired):
    """Multiplies its signals."""

    factor: Value

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        return None, {name: self.factor * signals[name] for name in self.gives}


class Late(Wired):
    """Gives its signals so many ``steps`` late, so that a generator waits for one that has a longer warm-up."""

    steps: int = static()

    def start(self, signals: Signals, step: float) -> Signals:
        return {name: jnp.repeat(values[:1], self.steps, axis=0) for name, values in signals.items()}

    def respond(self, state: Signals, signals: Signals, step: float) -> tuple[Signals, Signals]:
        past, late = {}, {}
        for name, values in signals.items():
            past[name], late[name] = delayed(state[name], values)
        return past, late


class Joined(Wired):
    """Lays the sites of the signals that it needs side by side."""

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        return None, {self.gives[0]: jnp.concatenate([signals[name] for name in self.needs], axis=-1)}


class Curtailed(Wired):
    """Each part of a plant gives the ``kept_share`` of its power."""

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        share = signals["kept_share"]
        return None, {name: signals[name] * (share[..., None] if per_site(name) else share) for name in self.gives}


class Gaps(Wired):
    """Empties the signals that it gives where the first that it needs marks a gap. Earlier stages run through it."""

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        def emptied(values: Array) -> Array:
            missing = jnp.atleast_3d(signals[self.needs[0]])
            return jnp.where(missing if values.ndim == 3 else missing.any(axis=2), jnp.nan, values)

        return None, {name: emptied(signals[name]) for name in self.gives}
