"""The cascade behind a :class:`Power`, and its free run. Arrays are ``(time, members * sites)``."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.parameters import Value
from windsim.power.model import HOUR, NORMAL_SCORES, Power
from windsim.units import DAY
from windsim.wind import coherence, octaves
from windsim.wind.octaves import Layer, Octaves

_SLOWEST_SPACING = 2.0**19
_WEATHER_SPACING = DAY / 2
"""Octaves beyond this fade, as weather systems pass."""


def spacings(step: float, slowest: float) -> np.ndarray:
    return step * 2.0 ** np.arange(max(2, math.ceil(math.log2(slowest / step)) + 1))


class PowerNoise(NamedTuple):
    """The standard normals of one window."""

    usual: Layer
    fronts: Array | None


def origins(start: int, levels: Octaves) -> np.ndarray:
    """Where the usual noise of a window lies, and where that of its fronts."""
    streams = noise.Stream.POWER, noise.Stream.POWER_FRONT
    return np.stack([octaves.origins(stream, start, range(len(levels.taps))) for stream in streams])


def draw(levels: Octaves, lanes: noise.Lanes, origin: np.ndarray, steps: int) -> PowerNoise:
    """Tied sites share their noise with the wind's weather and its fronts."""
    usual_place, front_place = (
        noise.in_stream(origin[0], stream) for stream in (noise.Stream.WEATHER, noise.Stream.FRONT)
    )
    usual = octaves.draw_coarse(lanes, origin[0], steps, ties=levels.ties, common_origin=usual_place)
    if levels.gate is None:
        return PowerNoise(usual, None)
    fronts = octaves.draw_coarse(lanes, origin[1], steps, ties=levels.fronts().ties, common_origin=front_place)
    return PowerNoise(usual, fronts.value)


def summed(levels: Octaves, white: PowerNoise, origin: np.ndarray, steps: int) -> Array:
    """The sum of all octaves."""
    return octaves.descend(levels, white.usual, origin[0], steps, white.fronts).value


def _shared(model: Power, spacing: np.ndarray) -> Array:
    """The share of each octave's variance that is weather, and not the site's own doing: ``(octaves, sites)``."""
    own = (1 - model.shared) * (spacing[:, None] / HOUR) ** -model.own_exponent
    if model.own_gains is not None:
        own *= jnp.exp(model.own_gains)
    return jnp.asarray(model.shared / (model.shared + own))


def size_gains(model: Power, spacing: np.ndarray) -> Array | None:
    """Each site's octaves over those of the median site, ``(octaves, sites)``, or None if the sites are alike."""
    if not model.sized or len(model.names) == 1:
        return None
    relative_kw = model.capacity_kw / jnp.median(jnp.asarray(model.capacity_kw))
    return model.physical_size(spacing[:, None], relative_kw) / model.physical_size(spacing[:, None])


def levels_of(model: Power, sizes: Array, spacing: np.ndarray, intermittency: Value, outer_time: float) -> Octaves:
    """Octaves of these sizes, correlated between the model's sites. Lively times reach as far as the fronts do."""
    finest = jnp.stack([model.smoothness, jnp.asarray(2.0), model.smoothness])
    taps = jnp.vstack([finest / jnp.linalg.norm(finest), np.tile(octaves.SMOOTHING, (len(spacing) - 1, 1))])
    levels = Octaves(sizes[:, None] * taps, *octaves.log_amplitudes(intermittency, outer_time, spacing), None, None)
    if len(model.names) == 1:
        return levels
    gain = size_gains(model, spacing)
    levels = levels._replace(gain=gain, front_gain=gain)
    distance = coherence.distances(jnp.stack([model.x, model.y], axis=1))
    mixing = jax.vmap(coherence.factor)
    reach = model.reach * (spacing[:, None, None] / HOUR) ** model.reach_exponent
    loading = octaves.root(_shared(model, spacing))
    usual = mixing(loading[:, None] * loading[..., None] * jnp.exp(-((distance / reach) ** model.reach_shape)))
    if model.front_share is None:
        return levels._replace(mixing=usual, log_mixing=usual)
    of_fronts = mixing(jnp.exp(-distance / (model.front_speed * spacing[:, None, None])))
    gate = coherence.front_gate(model.front_share, levels.log_variance)
    return levels._replace(mixing=usual, log_mixing=of_fronts, gate=gate, front_mixing=of_fronts)


def free_spacings(step: float) -> np.ndarray:
    return spacings(step, _SLOWEST_SPACING)


def free_levels(model: Power, step: float) -> Octaves:
    """Those of a free run, whose sum has a variance of 1 at each site."""
    spacing = free_spacings(step)
    sizes = model.sizes(model.gains, spacing) / np.sqrt(1 + (spacing / _WEATHER_SPACING) ** 1.7)
    retained = np.array([octaves.retained_variance(level) for level in range(len(spacing))])
    variances = retained * sizes**2
    levels = levels_of(model, sizes / jnp.sqrt(jnp.sum(variances)), spacing, model.intermittency, DAY)
    if levels.gain is not None:
        gain = levels.gain / jnp.sqrt(jnp.average(levels.gain**2, axis=0, weights=variances))
        levels = levels._replace(gain=gain, front_gain=gain)
    return levels.skewed(model.skewness)


def free_shares(model: Power, levels: Octaves, white: PowerNoise, origin: np.ndarray, steps: int) -> Array:
    """Each site's output as a share of its capacity."""
    return jnp.interp(summed(levels, white, origin, steps), NORMAL_SCORES, jnp.asarray(model.curve))
