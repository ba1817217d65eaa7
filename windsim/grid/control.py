"""What a plant can do by giving less than it could. Arrays are ``(time, members)``, in kW."""

import jax.numpy as jnp
from jax import Array

from windsim.parameters import Model, Value, parameter, pytree


@pytree
class PlantControl(Model):
    """What a plant can do by giving less power than it could.

    It first keeps its headroom, then its cap, and then its limit on rises. What is None does not act.
    """

    rise: Value | None = parameter("kW/s", "fastest rise of the output", default=None, above=0)
    cap_kw: Value | None = parameter("kW", "most power at the connection", default=None, low=0)
    headroom_kw: Value | None = parameter("kW", "power held back below what is available", default=None, low=0)
    response: Value | None = parameter("kW/Hz", "change of power against the frequency", default=None, above=0)
    deadband: Value = parameter("Hz", "deviation of the frequency that it ignores", default=0.015, low=0, high=5)

    def allowed(self, available: Array) -> Array:
        """Apply the headroom and the cap, but not the limit on rises. A plant that consumes power goes on doing so.

        Returns:
            The power that the plant may give, in kW.
        """
        if self.headroom_kw is not None:
            available = jnp.minimum(available, jnp.maximum(available - self.headroom_kw, 0))
        return available if self.cap_kw is None else jnp.minimum(available, self.cap_kw)

    def advance(self, last: Array, available: Array, dt: float) -> tuple[Array, Array]:
        """Apply all limits to a piece of the plant's power.

        Args:
            last: The last row of the output so far, in kW. At the start, it is ``allowed`` of the first row.

        Returns:
            The last row of the output, and the whole output in kW as ``(time, members)``.
        """
        from windsim.grid.connection import Connection, ConnectionState, Stepping

        after, found = Connection(control=self).advance(ConnectionState(last), available, Stepping(dt))
        return after.output, found.output_kw
