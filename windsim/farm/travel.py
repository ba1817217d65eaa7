"""The air takes time to cross a farm or a region.

The wind field is made as an observer sees it who moves with the air. Each site then reads its own series later by the
time that the air takes from the centre to it, so that every change arrives downwind in sequence. To let upwind sites
read ahead, all sites are read a further ``reach`` behind the field.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import at_least, clamped
from windsim.turbine.curve import lookup

_SLOWEST, _SLOWEST_IN_REGION = 5.0, 15.0
"""m/s. Changes travel with the wind at the hubs, but in a light wind, or over long distances, with that aloft."""

_REGION_RADIUS = 250e3
_CALM = 2.0
_CROSSOVER = 1 / 32
"""Rows of delay over which the wind passes to the next row. With a jump, devices would differ by a whole gust."""


def slowest_speed(radius: float) -> float:
    """The least speed at which changes cross a plant whose sites lie within ``radius`` metres of its centre."""
    return float(np.interp(radius, [0, _REGION_RADIUS], [_SLOWEST, _SLOWEST_IN_REGION]))


def longest_time(radius: float) -> float:
    """The seconds of travel from the centre to a site, at most."""
    return radius / slowest_speed(radius)


def reach_in_steps(radius: float, step: float, multiple: int) -> int:
    """:func:`longest_time`, rounded up to a ``multiple`` of steps."""
    return multiple * math.ceil(longest_time(radius) / (step * multiple))


def slowness(speed: Array, direction: Array, slowest: float) -> Array:
    """Seconds of travel for each metre east and north, on a new last axis. It fades to zero in a calm."""
    size = jnp.minimum(speed * (1 / _CALM), 1) / jnp.maximum(speed, slowest)
    return -size[..., None] * jnp.stack([jnp.sin(jnp.radians(direction)), jnp.cos(jnp.radians(direction))], axis=-1)


def within_run(delay: Array, elapsed: Array) -> Array:
    """The delay of a row that has ``elapsed`` rows before it. There is no earlier wind, so these are read backwards."""
    return jnp.where(delay > elapsed, at_least(2 * elapsed - delay, 0), delay)


def _at_delay(joined: Array, delay: Array, lanes: int, shift: int = 0) -> Array:
    whole = delay.astype(jnp.int32)
    own = jnp.arange(delay.size, dtype=np.int32).reshape(delay.shape) + (joined.size - delay.size)
    places = [own - (whole + back - shift) * lanes for back in (0, 1)]
    if shift:
        places = [jnp.where((place < 0) | (place >= joined.size), place - shift * lanes, place) for place in places]
    nearer, further = (lookup(joined.ravel(), place) for place in places)
    return nearer + clamped((delay - whole - 0.5) * (1 / _CROSSOVER) + 0.5, 0, 1) * (further - nearer)


@partial(jax.custom_jvp, nondiff_argnums=(2,))
def delayed(joined: Array, delay: Array, lanes: int) -> Array:
    """The last values of ``joined``, as many as ``delay`` has, each that many rows of ``lanes`` values earlier.

    One row more than the longest delay must precede them. The delay is all but rounded, because interpolation would
    smooth the fastest gusts. Its derivative is that of the unrounded delay.
    """
    return _at_delay(joined, delay, lanes)


@delayed.defjvp
def _delayed_derivative(lanes: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    joined, delay = primals
    later, earlier = (_at_delay(joined, delay, lanes, shift) for shift in (1, -1))
    return delayed(joined, delay, lanes), _at_delay(tangents[0], delay, lanes) - (later - earlier) / 2 * tangents[1]
