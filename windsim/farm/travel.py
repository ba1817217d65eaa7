"""The air takes time to cross a farm or a region. Arrays are ``(time, members, sites)``.

The wind field is made as an observer sees it who moves with the air. Each site then reads its own series later by the
time that the air takes from the centre to it, so that every change arrives downwind in sequence. To let upwind sites
read ahead, all sites are read a further ``reach`` behind the field.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import clamped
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


def reach_in_steps(radius: float, step: float, multiple: int) -> int:
    """The longest travel time from the centre to a site, rounded up to a ``multiple`` of steps."""
    return multiple * math.ceil(radius / slowest_speed(radius) / (step * multiple))


def slowness(speed: Array, direction: Array, slowest: float) -> Array:
    """Seconds of travel for each metre east and north, on a new last axis. It fades to zero in a calm."""
    size = jnp.minimum(speed * (1 / _CALM), 1) / jnp.maximum(speed, slowest)
    return -size[..., None] * jnp.stack([jnp.sin(jnp.radians(direction)), jnp.cos(jnp.radians(direction))], axis=-1)


def rows_back(joined: Array, rows: Array) -> Array:
    """Each lane's own values at these ``rows``. ``joined`` may have one column for all sites of a member."""
    lane = np.arange(math.prod(joined.shape[1:]), dtype=np.int32).reshape(joined.shape[1:])
    return lookup(joined.ravel(), rows * lane.size + lane)


def _rows(back: Array, kept: int, elapsed: Array) -> Array:
    now = np.arange(len(back), dtype=np.int32)[:, None, None]
    # Before the first step there is no wind, so the first steps are read backwards.
    return jnp.clip(jnp.minimum(jnp.abs(now + elapsed - back), now + elapsed) - elapsed + kept, 0)


def _at_delay(joined: Array, delay: Array, elapsed: Array, shift: int = 0) -> Array:
    kept, whole = len(joined) - len(delay), delay.astype(jnp.int32)
    rows = [_rows(back, kept, elapsed) for back in (whole, whole + 1)]
    if shift:
        rows = [jnp.clip(each + shift, 0, len(joined) - 1) for each in rows]
    nearer, further = (rows_back(joined, each) for each in rows)
    return nearer + clamped((delay - whole - 0.5) * (1 / _CROSSOVER) + 0.5, 0, 1) * (further - nearer)


@jax.custom_jvp
def delayed(joined: Array, delay: Array, elapsed: Array) -> Array:
    """The last ``len(delay)`` rows of ``joined``, each value ``delay`` rows earlier.

    ``elapsed`` counts the rows of the run before these. The delay is all but rounded, because interpolation would
    smooth the fastest gusts. Its derivative is that of the unrounded delay.
    """
    return _at_delay(joined, delay, elapsed)


@delayed.defjvp
def _delayed_derivative(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    joined, delay, elapsed = primals
    later, earlier = (_at_delay(joined, delay, elapsed, shift) for shift in (1, -1))
    return delayed(*primals), _at_delay(tangents[0], delay, elapsed) - (later - earlier) / 2 * tangents[1]
