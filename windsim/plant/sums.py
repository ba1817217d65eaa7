"""The stages that add signals up, share curtailment out and empty the gaps."""

import jax.numpy as jnp
from jax import Array

from windsim.engine.stage import Signals, Stage, per_site
from windsim.parameters import static


class Wired(Stage):
    """A stage whose signals are chosen when the plant is assembled."""

    needs: tuple[str, ...] = static()  # type: ignore[misc]
    gives: tuple[str, ...] = static()  # type: ignore[misc]


class Total(Wired):
    """Gives the sum of the signals that it needs over all their sites, or their ``mean``."""

    mean: bool = static(default=False)

    holds_for_means = True

    def _over_sites(self, values: Array) -> Array:
        if values.ndim == 2:
            return values
        sites = values.shape[-1]
        # On a CPU, a product with ones is much quicker than a sum along a short last axis.
        total = values[..., 0] if sites == 1 else jnp.matmul(values, jnp.ones(sites), precision="highest")
        return total / sites if self.mean else total

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        return None, {self.gives[0]: sum(self._over_sites(signals[part]) for part in self.needs)}


class Curtailed(Wired):
    """Each part of a plant gives the ``kept_share`` of its power."""

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        share = signals["kept_share"]
        return None, {name: signals[name] * (share[..., None] if per_site(name) else share) for name in self.gives}


class Gaps(Wired):
    """Empties the signals that it gives where the measurement is ``missing``. Earlier stages run through a gap."""

    holds_for_means = True

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        def emptied(values: Array) -> Array:
            missing = jnp.atleast_3d(signals["missing"])
            return jnp.where(missing if values.ndim == 3 else missing.any(axis=2), jnp.nan, values)

        return None, {name: emptied(signals[name]) for name in self.gives}
