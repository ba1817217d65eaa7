"""The wind over a *patch*: a part of a plant, whose many turbines one site of the field stands for.

The site keeps the wind of a single turbine, u. The same noise also makes the *shared* wind W, in which each level has
a gain. Over m turbines the mean wind is W + (u - W) / sqrt(m), and the gains give it the right variance on each level.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import kernel, stored, times_lanes
from windsim.parameters import Values
from windsim.wind import coherence, octaves
from windsim.wind.field import Patches, WindField, WindNoise, Window
from windsim.wind.octaves import Layer, Octaves

_DISTANCES = 12
"""Nodes of the mean over the distances between a patch's turbines."""


class PatchWind(NamedTuple):
    """In m/s. The fields have the names of their signals."""

    turbine_wind_speed: Array
    """The mean over the patch's turbines."""
    sample_offset: Array
    """What one of these turbines meets beyond that mean."""
    patch_spread: Array
    """The standard deviation of the turbines' speeds about the shared wind."""


def _mean_correlation(rule: Callable[..., Array], counts: Array, radius: Array, spacing: np.ndarray) -> Array:
    """Over all pairs of a patch's turbines, ``(levels, sites)``. The closest 1 / count are turbines with themselves."""
    closer = jnp.maximum(counts, 2) ** -((np.arange(_DISTANCES)[:, None] + 0.5) / _DISTANCES)
    distance = radius * jnp.sqrt(-jnp.log1p(-closer))
    apart = jnp.sum(closer * rule(distance, spacing[:, None, None]), axis=1) / closer.sum(axis=0)
    return (1 + (counts - 1) * apart) / counts


def _gains(within: Array, mixing: Array | None, counts: Array) -> Array:
    """For patches with this mean correlation ``within`` them, so that the sum over all has the right variance."""
    together = counts
    if mixing is not None:
        together = jnp.einsum("lik,lk->li", mixing, jnp.einsum("ljk,j->lk", mixing, counts))
    of_mean = jnp.sqrt(1 - (1 - within) * counts / together)
    own_share = counts**-0.5
    return jnp.where(counts > 1, (of_mean - own_share) / jnp.where(counts > 1, 1 - own_share, 1), 1)


def _unshared_variance(levels: Octaves, gains: Array | float, first: int) -> Array:
    """Of levels that lie ``first`` and more above the step."""
    taps = jnp.atleast_2d(levels.taps)
    retained = np.array([octaves.retained_variance(first + level) for level in range(len(taps))])
    return jnp.sum((retained * jnp.sum(taps**2, axis=1))[:, None] * (1 - gains**2), axis=0)


@kernel(level=0)
def _patches(field: WindField, counts: Array, radius: Array) -> Patches:
    wind, grid = field.wind, field.grid

    def gains(rule: Callable[..., Array], spacing: np.ndarray, mixing: Array | None) -> Array:
        return _gains(_mean_correlation(rule, counts, radius, spacing), mixing, counts)

    gusts = gains(partial(coherence.of_turbulence, wind), grid.turbulence_spacing[grid.junction :], field.coarse.mixing)
    variance = _unshared_variance(field.coarse, gusts, grid.junction)
    variance += sum(_unshared_variance(levels, 0.0, number) for number, levels in enumerate(field.fine))

    spacing, levels = grid.weather_spacing, field.weather
    of_weather = partial(coherence.of_weather_above, finest=spacing[0])
    weather, fronts = gains(partial(of_weather, wind), spacing, levels.mixing), None
    unshared = _unshared_variance(levels, weather, grid.junction)
    if levels.gate is not None:
        fronts = gains(partial(of_weather, coherence.within_fronts(wind)), spacing, levels.front_mixing)
        # Fronts take the most changeable times, and with them about half of the variance.
        unshared = (unshared + _unshared_variance(levels, fronts, grid.junction)) / 2
    if not wind.steady:
        # The weather's differences grow and fade nearly as the turbulence does, so one size serves for both.
        mean_square_size = jnp.exp(2 * wind.turbulence_coupling**2 * levels.log_variance[0])
        variance += unshared * (wind.mean_speed / wind.weibull_shape) ** 2 / mean_square_size
    return Patches(counts**-0.5, octaves.root(variance), weather, fronts, gusts)


def on_patches(field: WindField, counts: Values, radius: Values) -> WindField:
    """``field`` for sites that each stand for ``counts`` turbines within this ``radius``."""
    wind, weather = field.wind, field.weather
    if field.grid.sites == 1 and wind.front_share is not None and not wind.steady:
        # Fronts change nothing at one point, and so the field has left them out. Over a patch they count.
        field = field.with_weather(weather._replace(gate=coherence.front_gate(wind.front_share, weather.log_variance)))
    return dataclasses.replace(field, patches=_patches(field, jnp.asarray(counts, float), jnp.asarray(radius, float)))


def shared(field: WindField) -> WindField:
    """The field of the shared wind. The fine levels have no part in it."""
    assert field.patches is not None
    weather = field.weather._replace(gain=field.patches.weather, front_gain=field.patches.fronts)
    return dataclasses.replace(field, weather=weather, coarse=field.coarse._replace(gain=field.patches.gusts), fine=())


@kernel()
def patch_wind(patches: Patches, factors: Values, single: Array, shared: Array, size: Array) -> PatchWind:
    """From the speed at a single turbine, the shared one, and the size of the turbulence. Each is ``(time, lanes)``."""
    offset = times_lanes(single - shared, 1 - patches.own_share)
    return PatchWind(single - offset, offset, times_lanes(size, patches.spread * factors))


def size_at_steps(field: WindField, slow: Layer, steps: int) -> Array:
    """The size of the turbulence. It changes slowly, so each step takes the nearest sample of the junction."""
    grid = field.grid
    nearest = slow.log_amplitude[round(octaves.lag(grid.junction) / grid.alignment) :]
    return jnp.repeat(stored(jnp.exp, nearest), grid.alignment, axis=0)[:steps]


def in_free_run(field: WindField, single: Array, draws: WindNoise, where: Window) -> PatchWind:
    """Beside the speed that ``field`` made of these ``draws``."""
    common, steps = shared(field), len(single)
    slow = common.slow(draws, where, steps)
    speed = times_lanes(jnp.abs(common.add_turbulence(slow, draws, where, steps)), field.speed_factors)
    size = size_at_steps(field, slow, steps)
    return patch_wind(field.patches, field.speed_factors, single, speed, size)
