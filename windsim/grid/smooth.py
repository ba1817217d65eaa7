"""A measure of risk that a gradient can pass through."""

import jax
import jax.numpy as jnp
from jax import Array

from windsim.parameters import Value


def breach_share(power_kw: Array, rows: int, limit_kw: Value, softness: float = 0.1) -> Array:
    """Give the share of ramps that pass a limit, with each counted by a smooth step so that it has a gradient.

    Args:
        power_kw: The power, with time on the first axis, as ``Simulation.evaluate`` gives it.
        rows: The number of rows over which a ramp is taken.
        limit_kw: The largest ramp that is allowed, up or down.
        softness: The width of the step, as a share of the limit. Toward 0, the result becomes the plain count.

    Returns:
        A share from 0 to 1.
    """
    ramps = jnp.abs(power_kw[rows:] - power_kw[:-rows])
    return jnp.mean(jax.nn.sigmoid((ramps / limit_kw - 1) / softness))
