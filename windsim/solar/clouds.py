"""Advected, evolving cloud over a set of sites, and the clear-sky index beneath it.

The field is the wind's octave cascade. Each level's autocorrelation is nearly Gaussian, so a Gaussian correlation
between sites makes it isotropic in the frame that moves with the cloud. Every site then reads its own series late
by the time that the cloud takes to reach it. Arrays are ``(time, members, sites)``.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.kernels import Kernel, kernel, stored
from windsim.parameters import Value, Values
from windsim.solar.model import HOUR, Solar
from windsim.units import DAY
from windsim.wind import coherence, fine, octaves
from windsim.wind.octaves import Layer, Octaves
from windsim.wind.spectrum import octave_taps
from windsim.wind.ties import Ties

FINE_LEVELS = 3
ALIGNMENT = 2**FINE_LEVELS
"""A window begins on a multiple of this many steps."""

_LONGEST_SPACING = 3 * DAY
_INTERMITTENCY_TIME = HOUR / 2
_KIND_TIME = HOUR
_REFERENCE_IRRADIANCE = 700.0
_DIMMEST = 50.0
_DARKEST = 0.1
"""The share of its light that a shadow keeps under the thickest cloud."""


class Field(NamedTuple):
    """The coefficients of the cascade, and how many steps the cloud takes to each site from the middle."""

    levels: Octaves
    delays: Array


class Draws(NamedTuple):
    """The standard normals of a window, and the addresses of its levels."""

    coarse: Layer
    fine: Layer
    origin: Array


def level_count(step: float) -> int:
    return max(math.ceil(math.log2(_LONGEST_SPACING / step)), FINE_LEVELS + 4)


def _matern(frequency: np.ndarray, hurst: Value, time: Value) -> Array:
    level = 4 * np.sqrt(np.pi) * time * jnp.exp(jax.lax.lgamma(hurst + 0.5) - jax.lax.lgamma(hurst + 0.0))
    return level * jnp.exp(-(hurst + 0.5) * jnp.log1p((2 * np.pi * frequency * time) ** 2))


def spectrum(solar: Solar, frequency: np.ndarray) -> Array:
    """The one-sided spectrum of the field at one site: clouds of unit variance, plus spells."""
    smoothed = (1 + (2 * np.pi * frequency * solar.smallest_length / solar.cloud_speed) ** 2) ** -2
    clouds = _matern(frequency, solar.hurst, solar.cloud_length / solar.cloud_speed) * smoothed
    # Spells fade out below an hour, where clouds take over.
    return (
        clouds + solar.spell_spread**2 * _matern(frequency, 0.5, solar.spell_time) / (1 + (frequency * HOUR) ** 2) ** 2
    )


def passage(solar: Solar, east: Values, north: Values) -> tuple[Array, Array]:
    """For a site this far from another: the seconds by which its shadows are late, and how far they have changed.

    The second result is the square of the lag over which the sky above one site would change as much.
    """
    sine, cosine = jnp.sin(jnp.radians(solar.cloud_direction)), jnp.cos(jnp.radians(solar.cloud_direction))
    along, across = (
        (-sine * east - cosine * north) / solar.cloud_speed,
        (sine * north - cosine * east) / solar.cloud_speed,
    )
    return along, (solar.evolution * along) ** 2 + (across / solar.cloud_aspect) ** 2


def level_taps(solar: Solar, step: float) -> Array:
    """The three filter taps of each level, for which the field has its :func:`spectrum`."""
    return octave_taps(lambda frequency: spectrum(solar, frequency), level_count(step), step)


def log_amplitudes(solar: Solar, step: float) -> tuple[Array, Array]:
    """The spread that each level adds to the log-amplitude, and the variance of the sum so far."""
    return octaves.log_amplitudes(solar.intermittency, _INTERMITTENCY_TIME, step * 2.0 ** np.arange(level_count(step)))


def cloud_field(solar: Solar, step: float) -> Field:
    """The field of ``solar`` as means over ``step`` seconds. Differentiable in every parameter of the sky."""
    spacing, taps = step * 2.0 ** np.arange(level_count(step)), level_taps(solar, step)
    spread, log_variance = log_amplitudes(solar, step)
    if len(solar.names) == 1:
        return Field(Octaves(taps, spread, log_variance, None, None), jnp.zeros(1))
    _, changed = passage(solar, solar.x[:, None] - solar.x, solar.y[:, None] - solar.y)
    mixing = coherence.factor(jnp.exp(-changed / (2 * spacing[:, None, None]) ** 2))
    return Field(Octaves(taps, spread, log_variance, mixing, mixing), passage(solar, solar.x, solar.y)[0] / step)


prepare = Kernel(cloud_field, "step", level=0)


def margin(solar: Solar, step: float) -> int:
    """The steps that a window needs on either side, for cloud from any direction."""
    if len(solar.names) == 1:
        return 0
    reach = float(np.hypot(solar.x, solar.y).max()) / (float(solar.cloud_speed) * step)
    return ALIGNMENT * math.ceil((reach + 3) / ALIGNMENT)


def origins(start: int, step: float) -> np.ndarray:
    """The noise addresses of the window that begins at step ``start``, a multiple of ``ALIGNMENT``."""
    return octaves.origins(noise.Stream.CLOUD, start, range(level_count(step)))


def draw(levels: Octaves, lanes: noise.Lanes, origin: ArrayLike, steps: int, margin: int) -> Draws:
    """The noise from which :func:`sample` makes ``steps`` steps."""
    length, origin = steps + 2 * margin, jnp.asarray(origin)
    finest, others = levels.take(slice(FINE_LEVELS)), levels.take(slice(FINE_LEVELS, None))
    coarse_length = octaves.fine_lengths(FINE_LEVELS, length)[-1]
    coarse = octaves.draw_coarse(lanes, origin[FINE_LEVELS:], coarse_length, ties=others.ties)
    return Draws(coarse, octaves.draw_fine(lanes, origin[:FINE_LEVELS], length, finest.ties), origin)


def _delayed(values: Array, delays: Array, steps: int) -> Array:
    """Each site's series, late by a fractional delay. Cubic weights smooth far less than linear ones."""
    margin = (len(values) - steps) // 2
    place = jnp.clip(margin - delays, 1, 2 * margin - 3)
    whole = jnp.floor(place).astype(jnp.int32)
    window = jax.vmap(lambda own, first: jax.lax.dynamic_slice_in_dim(own, first, steps + 3), (2, 0), 2)
    near, t = stored(window, values, whole - 1), place - whole
    weights = (-t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t * (1 + t * (4 - 3 * t)), t * t * (t - 1))
    return jnp.asarray(sum(weight / 2 * near[tap : tap + steps] for tap, weight in enumerate(weights)))


def sample(field: Field, draws: Draws, steps: int, margin: int) -> Array:
    """The field, of zero mean, at each site."""
    length, levels = steps + 2 * margin, field.levels
    coarse = octaves.fine_lengths(FINE_LEVELS, length)[-1]
    layer = octaves.descend(levels.take(slice(FINE_LEVELS, None)), draws.coarse, draws.origin[FINE_LEVELS:], coarse)
    finest = fine.Levels([levels.take(level) for level in range(FINE_LEVELS)])
    values = fine.refined(finest, fine.Junction(layer), draws.fine, length)
    values = values.reshape(length, -1, len(field.delays))
    return _delayed(values, field.delays, steps) if margin else values


@kernel("steps", "margin")
def seeded(field: Field, lanes: noise.Lanes, origin: ArrayLike, steps: int, margin: int) -> Array:
    """:func:`sample` with the noise of these lanes."""
    return sample(field, draw(field.levels, lanes, origin, steps, margin), steps, margin)


class Knot(NamedTuple):
    """The kind of cloud is drawn about once an hour. This is the last draw before a window, and the steps since."""

    address: np.ndarray
    skipped: int


def _steps_per_knot(step: float) -> int:
    return max(1, round(_KIND_TIME / step))


def knot_before(start: int, step: float) -> Knot:
    number, skipped = divmod(start, _steps_per_knot(step))
    return Knot(noise.address(noise.Stream.SKY, number), skipped)


def draw_kinds(lanes: noise.Lanes, sites: int, knot: Knot, steps: int, step: float, ties: Ties | None = None) -> Array:
    """The noise of :func:`kinds`, which all sites of a member share. Parks share it as they do an hour's clouds."""
    count = steps // _steps_per_knot(step) + 3
    if ties is None:
        shared = lanes._replace(member=jnp.asarray(lanes.member)[::sites], site=jnp.asarray(lanes.site)[::sites])
        return noise.normal_pairs(shared, knot.address, count)[0]
    mixture = ties.value.mixture[round(math.log2(_steps_per_knot(step)))]
    common = noise.normal_pairs(noise.common_lanes(lanes, sites, len(mixture)), knot.address, count)[0]
    return jnp.sum(common.reshape(count, -1, len(mixture)) * mixture, axis=-1)


def kinds(draws: Array, knot: Knot, steps: int, step: float) -> Array:
    """The kind of cloud ``(steps, members)``: a standard normal that lasts about an hour."""
    before, within = jnp.divmod(knot.skipped + jnp.arange(steps), _steps_per_knot(step))
    late = (within / _steps_per_knot(step))[:, None]
    return ((1 - late) * draws[before] + late * draws[before + 1]) * jax.lax.rsqrt((1 - late) ** 2 + late**2)


@kernel("sites", "steps", "step")
def seeded_kinds(lanes: noise.Lanes, sites: int, steps: int, step: float) -> Array:
    """:func:`kinds` from step 0 on."""
    knot = knot_before(0, step)
    return kinds(draw_kinds(lanes, sites, knot, steps, step), knot, steps, step)


def edges(solar: Solar, kind: ArrayLike, step: float) -> Array:
    """The range of the field over which sun turns to shade. Heaps of cloud have sharp edges, and sheets soft ones.

    A step holds the mean over what the field does within it, which blurs the edge. That keeps the ramps of long steps
    near those of short ones, and the gradient by the rate of crossings from resting on a few samples.
    """
    frequency = np.geomspace(1e-2, 1e2, 64) / step
    weights = (1 - np.sinc(frequency * step) ** 2) * frequency * np.log(frequency[1] / frequency[0])
    within = solar.blur**2 * jnp.sum(spectrum(solar, frequency) * weights)
    return jnp.sqrt((solar.edge * jnp.exp(solar.variety * jnp.asarray(kind))) ** 2 + within * 3 / np.pi**2)


def contrast(solar: Solar, clear_sky: ArrayLike) -> Array:
    """The factor on the field under a sun that gives this clear-sky irradiance. A low sun blurs the shadows."""
    return (jnp.maximum(clear_sky, _DIMMEST) / _REFERENCE_IRRADIANCE) ** solar.low_sun_exponent


def index_and_slope(solar: Solar, depth: Array, edge: Array) -> tuple[Array, Array]:
    """The clear-sky index where the field is ``depth``, and its slope without the fading of the enhancement."""
    rounded = jnp.sqrt(depth**2 + edge**2)
    shade = solar.cloud_index * (_DARKEST + (1 - _DARKEST) * jnp.exp(-solar.thickening * (rounded - depth) / 2))
    sun = solar.clear_index * (1 + solar.enhancement * jnp.exp(-(rounded + depth) / (2 * solar.enhancement_reach)))
    lit = (1 + jnp.tanh(depth / (2 * edge))) / 2
    slope = jnp.abs(sun - shade) * lit * (1 - lit) / edge
    return shade + (sun - shade) * lit, slope + (1 - lit) * shade * solar.thickening


def clear_sky_index(solar: Solar, field: Array, edge: Array, clear_sky: ArrayLike) -> Array:
    """The index under the ``field`` that :func:`sample` gives. It is positive by construction."""
    return index_and_slope(solar, (solar.clearness + field) * contrast(solar, clear_sky), edge)[0]
