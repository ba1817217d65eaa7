"""Detail between given means of power. Arrays are shares of capacity, with time first and lanes last."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim.power.field import PowerNoise, levels_of, size_gains, spacings, summed
from windsim.power.model import LEVELS, Power
from windsim.wind.downscale import spread_smoothly
from windsim.wind.octaves import Octaves

_CORRECTIONS = 2
HALO = 4 * (_CORRECTIONS + 1)
"""The intervals at each end of a window that depend on where it ends."""

_OUTER_INTERVALS = 4
_TINY = 1e-9
_HEADROOM = 1.2
_TWILIGHT = 0.02
"""The weight of its neighbours in an interval's index, which decides it only at night."""
_DIFFUSE_INDEX, _BRIGHTEST_INDEX = 0.2, 1.25
"""A cloud's shadow still has the light of the sky, and its edge adds to the sun's."""
_LEAST_ACTIVITY = 0.2
"""Of the usual one. Equal means in a row do not show that nothing happens between them."""


class Daylight(NamedTuple):
    """The clear-sky output of each interval, and how far the sun is up at each step. See ``daylight``."""

    envelope: Array
    lit: Array


class Given(NamedTuple):
    """Means of ``(intervals, lanes)``, and for solar sites their daylight."""

    means: Array
    daylight: Daylight | None = None


def detail_spacings(step: float, per_interval: int) -> np.ndarray:
    return spacings(step, step * per_interval * _OUTER_INTERVALS / 2)


def detail_levels(model: Power, step: float, per_interval: int) -> Octaves:
    spacing, outer_time = detail_spacings(step, per_interval), step * per_interval * _OUTER_INTERVALS
    sizes = jnp.where(spacing <= step * per_interval, model.sizes(model.detail_gains, spacing), 0)
    return levels_of(model, sizes, spacing, model.detail_intermittency, outer_time)


def _shifted(values: Array) -> list[Array]:
    """The values from two intervals before to two after, level beyond the ends."""
    padded = jnp.pad(values, ((2, 2), (0, 0)), "edge")
    return [padded[shift : shift + len(values)] for shift in range(5)]


def interpolated(means: Array, per_interval: int) -> Array:
    """A smooth curve that keeps each mean, ``(intervals, per_interval, lanes)``."""
    return spread_smoothly(jnp.pad(means, ((2, 2), (0, 0)), "edge"), per_interval)


def _linear(values: Array, per_interval: int) -> Array:
    """Straight lines between the middles of the intervals."""
    _, before, own, after, _ = (each[:, None] for each in _shifted(values))
    place = (np.arange(per_interval)[:, None] + 0.5) / per_interval - 0.5
    return own + (before - own) * np.maximum(-place, 0) + (after - own) * np.maximum(place, 0)


def _detail_size(model: Power, means: Array, interval: float) -> Array:
    """For each interval. Power changes most at part load, and when the nearby means change much."""
    earliest, before, own, after, latest = _shifted(means)
    bends = [earliest - 2 * before + own, before - 2 * own + after, own - 2 * after + latest]
    changes = (bends[0] ** 2 + 2 * bends[1] ** 2 + bends[2] ** 2) / 4 + (after - before) ** 2 / 8
    usual = (4 * means * (1 - means)) ** 0.6 + 0.02
    size = model.physical_size(interval)
    if (by_site := size_gains(model, np.array([interval]))) is not None:
        size *= jnp.tile(by_site, means.shape[1] // len(model.names))
    activity = changes / (usual * size) ** 2 + _LEAST_ACTIVITY**2
    gain = jnp.exp(jnp.interp(means, LEVELS, jnp.asarray(model.level_gains)))
    return usual * gain * activity ** (model.activity_exponent / 2)


def held(shares: Array, means: Array, most: ArrayLike = 1.0) -> Array:
    """``shares`` within 0 and ``most``, with exactly these means.

    Smooth corrections do nearly all of it, so that the last one, which acts on each interval alone, leaves no step.
    """
    most = jnp.broadcast_to(most, shares.shape)
    for _ in range(_CORRECTIONS):
        shares = jnp.clip(shares, 0, most)
        shares += interpolated(means - shares.mean(axis=1), shares.shape[1])
    shares = jnp.clip(shares, 0, most)
    found, room, means = shares.mean(axis=1, keepdims=True), most.mean(axis=1, keepdims=True), means[:, None]
    lowered = shares * means / jnp.maximum(found, _TINY)
    raised = most - (most - shares) * (room - means) / jnp.maximum(room - found, _TINY)
    return jnp.where(found > means, lowered, jnp.where(found < means, raised, shares))


def _by_daylight(daylight: Daylight, means: Array, per_interval: int) -> tuple[Array, Array, Array]:
    """The clear-sky output at each step, the means as an index of it, and the limit that darkness sets."""
    most = daylight.lit.reshape(len(means), per_interval, -1)
    room = most.mean(axis=1, keepdims=True)
    # A mean that the sun at this place cannot explain, as for a site further east, lifts the limit.
    most += (1 - most) * jnp.clip((_HEADROOM * means[:, None] - room) / jnp.maximum(1 - room, _TINY), 0, 1)
    clear = held(interpolated(daylight.envelope, per_interval), jnp.minimum(daylight.envelope, most.mean(axis=1)), most)
    _, before, own, after, _ = _shifted(means)
    _, earlier, envelope, later, _ = _shifted(daylight.envelope)
    index = (own + _TWILIGHT * (before + after)) / (envelope + _TWILIGHT * (earlier + later) + _TINY)
    return clear, jnp.clip(index, 0, 1), most


def refined(
    model: Power, levels: Octaves, white: PowerNoise, origin: np.ndarray, given: Given, per_interval: int, step: float
) -> Array:
    """The shares at each step, ``(steps, lanes)``. What a mean has beyond 0 or 1 stays level."""
    means = jnp.clip(given.means, 0, 1)
    field = summed(levels, white, origin, len(means) * per_interval)
    field = field.reshape(len(means), per_interval, -1)
    detail = field - interpolated(field.mean(axis=1), per_interval)
    if given.daylight is None:
        size = _linear(_detail_size(model, means, step * per_interval), per_interval)
        shares = held(interpolated(means, per_interval) + size * detail, means)
    else:
        clear, index, most = _by_daylight(given.daylight, means, per_interval)
        size = _linear(_detail_size(model, index, step * per_interval), per_interval)
        diffuse = jnp.minimum(_DIFFUSE_INDEX, _linear(index, per_interval) / 2)
        varied = jnp.clip(interpolated(index, per_interval) + size * detail, diffuse, _BRIGHTEST_INDEX)
        shares = held(clear * varied, means, most)
    return (shares + (given.means - means)[:, None]).reshape(-1, means.shape[1])
