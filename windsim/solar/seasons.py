"""The clearness through the year for which a sky has its ``monthly_indices``.

The clearness runs in straight lines between twelve knots, one in the middle of each month. A month's index is its
light over that of a cloudless month, so bright hours count most. Its expected value is an integral over the cloud
field, the kind of cloud and the height of the sun, and Newton's method finds the knots.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from windsim.errors import BadValue
from windsim.kernels import kernel
from windsim.parameters import Values
from windsim.solar import clouds
from windsim.solar.model import Solar
from windsim.solar.sun import Site, sun_from_pvlib
from windsim.units import DAY
from windsim.wind.circle import between_knots

TOLERANCE = 0.005
"""By how much a month's expected index may miss the stated one."""

_DAYS_PER_MONTH = 6
_MONTHS = (np.arange(12 * _DAYS_PER_MONTH) + 0.5) / _DAYS_PER_MONTH
"""The days that stand for the year, in months since its beginning."""

_SKIES = np.linspace(0, 1300, 27)
"""Levels of the clear-sky irradiance, in W/m2."""

_DEPTHS = (np.arange(-400, 400) + 0.5) / 25
"""Values of the field, in its standard deviations. They lie evenly about the shadow's edge, however sharp that is."""

_FARTHEST = 12.0
_ROUNDS = 24
_DAMPING = 1e-6


class Seasons(NamedTuple):
    """The knots of the clearness, and the monthly indices that they give."""

    knots: Array
    indices: Array


@lru_cache(maxsize=8)
def light_by_level(site: Site) -> np.ndarray:
    """The mean clear-sky irradiance ``(months, days, levels)`` that each day gets at each level of ``_SKIES``."""
    seconds = np.floor(_MONTHS * 365 / 12)[:, None] * DAY + (np.arange(48) + 0.5) * DAY / 48
    clear = sun_from_pvlib(site, seconds.ravel())[0].reshape(12, _DAYS_PER_MONTH, -1, 1)
    nearness = np.maximum(1 - np.abs(clear - _SKIES) / _SKIES[1], 0)
    # In a month of polar night, all hours count alike.
    return np.mean((clear + 1e-3) * nearness, axis=2)


def _between(knots: Values, month: Values) -> Array:
    return jnp.asarray(between_knots(knots, (month - 0.5) / 12))


def _field_spread(solar: Solar, step: float) -> Array:
    frequency = np.geomspace(1e-9, 10 / step, 512)
    weights = np.sinc(frequency * step) ** 2 * frequency * np.log(frequency[1] / frequency[0])
    return jnp.sqrt(jnp.sum(clouds.spectrum(solar, frequency) * weights))


def _index_by_depth(solar: Solar, light: Values, spread: Array, step: float) -> Array:
    """What each day adds to its month's index, ``(days, depths)``, if the field has that value."""
    kinds, chances = np.polynomial.hermite_e.hermegauss(7)
    depth = spread * _DEPTHS * clouds.contrast(solar, _SKIES)[:, None]
    index = clouds.index_and_slope(solar, depth[..., None], clouds.edges(solar, kinds, step))[0]
    shares = light / light.sum(axis=(1, 2), keepdims=True)
    return shares.reshape(len(_MONTHS), -1) @ (index @ (chances / chances.sum()))


def _expected(knots: Array, by_depth: Array) -> tuple[Array, Array]:
    """The monthly indices, and their derivatives by the knots, which are in standard deviations of the field."""
    reach = jax.vmap(_between, (0, None), 1)(jnp.eye(12), _MONTHS)
    distance = _DEPTHS - (reach @ knots)[:, None]
    parts = by_depth * jax.scipy.stats.norm.pdf(distance) * (_DEPTHS[1] - _DEPTHS[0])
    slopes = jnp.sum(parts * distance, axis=1, keepdims=True) * reach
    return parts.reshape(12, -1).sum(axis=1), slopes.reshape(12, -1, 12).sum(axis=1)


def _nearer(knots: Array, by_depth: Array, wanted: Array) -> Array:
    """One step of Newton's method. It is damped and bounded, for an index that the sky cannot reach."""
    found, slopes = _expected(knots, by_depth)
    slopes = lax.stop_gradient(slopes)
    move = jnp.linalg.solve(slopes.T @ slopes + _DAMPING * jnp.eye(12), slopes.T @ (wanted - found))
    return jnp.clip(knots + jnp.tanh(move), -_FARTHEST, _FARTHEST)


@kernel("step")
def solve(solar: Solar, light: Values, step: float) -> Seasons:
    """Under the sun of :func:`light_by_level`. The last step alone carries the gradient, which is that of the root."""
    spread = _field_spread(solar, step)
    problem = _index_by_depth(solar, light, spread, step), jnp.asarray(solar.monthly_indices, float)
    held = lax.stop_gradient(problem)
    knots = _nearer(lax.fori_loop(0, _ROUNDS, lambda _, knots: _nearer(knots, *held), jnp.zeros(12)), *problem)
    return Seasons(spread * knots, _expected(knots, problem[0])[0])


def clearness_knots(solar: Solar, site: Site, step: float) -> Array | None:
    """None for a sky without seasons. Indices out of reach are refused; under ``jit`` or ``grad`` they give NaN."""
    if solar.monthly_indices is None:
        return None
    knots, indices = solve(solar, light_by_level(site), step)
    misses = jnp.abs(indices - jnp.asarray(solar.monthly_indices))
    if isinstance(misses, jax.core.Tracer):
        return knots * jnp.where(misses.max() <= TOLERANCE, 1.0, jnp.nan)
    if not misses.max() <= TOLERANCE:
        worst = int(misses.argmax())
        raise BadValue(
            "solar.monthly_indices",
            f"asks for {solar.monthly_indices[worst]:.3g} in month {worst + 1}, and this sky gives "
            f"{indices[worst]:.3g} there; raise solar.clear_index for brighter months, lower solar.cloud_index for "
            "darker ones, or make neighbouring months more alike",
        )
    return knots


def in_season(solar: Solar, knots: Values | None, month: Values) -> Solar:
    """``solar`` with a clearness for each of these times, which are in months since any New Year."""
    if knots is None:
        return solar
    return solar.replace(clearness=_between(knots, month))
