"""A clear-sky index that keeps given interval means.

The slow part of the cloud field is replaced by one that brings each interval close to its mean, so a dim hour gets
more shadows and not darker ones. Where neighbouring means run smoothly, as under haze or stratus, the result fades
into a smooth curve. A smooth factor, and last a constant one, make each mean exact.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.ndimage import convolve1d

from windsim.parameters import Values
from windsim.solar import clouds
from windsim.solar.model import HOUR, Detail, Solar
from windsim.stats._series import bridged

NIGHT_SKY = 0.01
"""W/m2 added to the clear sky, so that light after sunset has a shape to follow."""

_DIM = 25.0
_LEAST_INDEX = 1e-3
_STRIDES = np.array([2.0, 1.5, 1.0, 0.7, 0.5, 0.35, 0.25, 0.15])
"""The longest move in each round of the search, in spreads of the field. Shrinking ones cannot run away."""

_LEAST_SLOPE = 0.01
_SMOOTHING_ROUNDS = 4
_NEIGHBOURS = np.array([1.0, 2.0, 1.0])


class Means(NamedTuple):
    """For each interval: its clear-sky index, how roughly that runs, and the factor that restores its irradiance.

    In gaps and under a sun too low to give an index, the index is that of the neighbours and the factor is not 1.
    """

    index: Values  # type: ignore[assignment]
    roughness: Values
    factor: Values


def describe(irradiance: np.ndarray, clear_sky: np.ndarray) -> Means:
    """From interval means of the irradiance, NaN in gaps, and of the clear sky."""
    shape, lit = clear_sky + NIGHT_SKY, np.isfinite(irradiance) & (clear_sky > _DIM)
    index = np.maximum(bridged(np.where(lit, irradiance / shape, np.nan), 1.0), _LEAST_INDEX)
    # The index of a low sun is mostly the error of the clear-sky model, so each change counts by its light.
    light = np.where(lit, clear_sky, 0)
    weight = np.pad(np.minimum(np.minimum(light[:-2], light[2:]), light[1:-1]) ** 2, 1)[: len(index)]
    bend = np.pad(np.abs(np.diff(index, 2)) / 2, 1)[: len(index)]
    total, weights = (convolve1d(each, _NEIGHBOURS, mode="constant") for each in (weight * bend, weight))
    roughness = bridged(np.where(weights > 0, total / np.maximum(weights, 1e-9), np.nan), 0.1)
    return Means(index, roughness, np.maximum(irradiance, 0) / (index * shape))


def detail_for(solar: Solar, interval: float) -> Detail:
    """Between a minute and an hour, the two sets of parameters are mixed by the logarithm of the interval."""
    share = float(np.clip(np.log(interval / 60) / np.log(HOUR / 60), 0, 1))
    return jax.tree.map(lambda fine, coarse: fine ** (1 - share) * coarse**share, solar.minutely, solar.hourly)


def _spread(knots: Array, count: int) -> Array:
    """``(members, intervals)`` to ``(members, 1, intervals, count)``, by a quadratic B-spline."""
    t = (np.arange(count) + 0.5) / count
    padded = jnp.concatenate([knots[:, :1], knots, knots[:, -1:]], axis=1)
    near = jnp.stack([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]], axis=-1)
    return jnp.matmul(near, np.array([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2]), precision="highest")[:, None]


def _mean(values: Array, weights: Array) -> Array:
    return jnp.mean(jnp.sum(values * weights, axis=-1), axis=1)


def _search(solar: Solar, fast: Array, edge: Array, weights: Array, aim: Array) -> tuple[Array, Array]:
    """The slow field that brings the means near ``aim``, and how steeply each then depends on it."""
    count, reach = fast.shape[-1], jnp.sqrt(_mean(fast**2 + 2 * edge**2, weights) + 0.25)

    def nearer(now: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], None]:
        stride = share * reach
        index, slope = clouds.index_and_slope(solar, fast + _spread(now[0], count), edge)
        steepness = _mean(slope, weights) + _LEAST_SLOPE / reach
        return (now[0] + stride * jnp.tanh((aim - _mean(index, weights)) / (1.2 * stride * steepness)), steepness), None

    (slow, steepness), _ = lax.scan(nearer, (jnp.zeros_like(aim),) * 2, jnp.asarray(_STRIDES, aim.dtype))
    return _spread(slow, count), steepness


def _smooth_factor(index: Array, weights: Array, target: Array) -> Array:
    def nearer(factor: Array, _: None) -> tuple[Array, None]:
        return factor * _spread(target / _mean(index * factor, weights), index.shape[-1]), None

    return lax.scan(nearer, jnp.ones_like(index[:, :1]), length=_SMOOTHING_ROUNDS)[0]


def conditioned_index(
    solar: Solar, detail: Detail, field: Array, kind: Array, clear_sky: Array, means: Means, step: float
) -> Array:
    """The index ``(members, sites, time)`` whose mean over sites, weighted by the clear sky, is ``means.index``.

    ``field`` has the same shape and covers whole intervals. ``kind`` and ``clear_sky`` are ``(members, time)`` and
    ``means`` hold ``(members, intervals)``; the last two may have one row for all members.

    Gradients do not pass through the two searches, which would cost several times as much. To first order, each
    interval's mean is held by a shift of its own instead.
    """
    members, sites, intervals = *field.shape[:2], np.shape(means.index)[1]
    sky = clear_sky.reshape(len(clear_sky), 1, intervals, -1)
    count, weights = sky.shape[-1], (sky + NIGHT_SKY) / jnp.sum(sky + NIGHT_SKY, axis=-1, keepdims=True)
    target = jnp.broadcast_to(means.index, (members, intervals))
    fast = field.reshape(members, sites, intervals, count)
    fast = detail.gain * clouds.contrast(solar, sky) * (fast - _spread(_mean(fast, weights), count))
    kind = kind.reshape(members, 1, intervals, count)
    aim, edge = _capped(solar, detail, target), clouds.edges(solar, kind, step)
    slow, steepness = _search(*lax.stop_gradient((solar, fast, edge, weights, aim)))
    cloudy, slope = clouds.index_and_slope(solar, fast + slow, edge)
    miss = (aim - _mean(cloudy, weights)) / steepness
    cloudy = cloudy + lax.stop_gradient(slope) * (miss - lax.stop_gradient(miss))[:, None, :, None]
    excess = jnp.log((means.roughness + 1e-6) / detail.calm_roughness) - detail.doubt * kind[:, 0, :, count // 2]
    share = _spread(jax.nn.sigmoid(3 * excess), count)
    index = share * cloudy + (1 - share) * _spread(target, count)
    index = index * _smooth_factor(lax.stop_gradient(index), weights, target)
    return (index * (target / _mean(index, weights))[:, None, :, None]).reshape(field.shape)


def _capped(solar: Solar, detail: Detail, index: Array) -> Array:
    """Bright hours often hold cloud whose enhancement makes up for its shadows."""
    return index - 0.03 * jax.nn.softplus((index - detail.ceiling * solar.clear_index) / 0.03)
