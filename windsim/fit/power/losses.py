"""How far the ramps of synthetic power are from measured ones. Arrays are ``(time, windows, sites)``."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.parameters import Values

_TAIL_SHARE = 0.003
_TAIL_SOFTNESS = 0.1
_TAIL_WEIGHT = 0.1
"""The excess over a threshold changes about three times as fast as the threshold's quantile."""
_FEWEST_IN_CLASS = 100
_CORRELATION_WEIGHT = 3.0
_ASYMMETRY_WEIGHT = 2.0


class Ramps(NamedTuple):
    """At each lag: the log of the rms ramp, that of the mean excess over ``threshold``, and the sites' correlations."""

    log_rms: Array
    log_tail: Array
    threshold: Array
    correlation: Array
    overlap: Array
    """For each pair of sites, the share of the time in which both have a ramp."""
    asymmetry: Array
    """The share of the mean square that rises hold beyond falls."""


def _mean(values: Array, weight: Array) -> Array:
    return jnp.sum(values * weight) / jnp.maximum(jnp.sum(weight), 1)


def _pairs(values: Array, valid: Array, lag: int) -> tuple[Array, Array]:
    return values[lag:] - values[:-lag], valid[lag:] * valid[:-lag]


def thresholds(values: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """The size that the largest ramps exceed. ``values`` have NaN in gaps."""
    sizes = (np.abs(values[lag:] - values[:-lag]) for lag in lags)
    return np.array([max(np.nanquantile(each, 1 - _TAIL_SHARE), 1e-6) for each in sizes])


def _correlations(ramps: Array, weight: Array) -> tuple[Array, Array]:
    """Of each pair of sites, over the times that both have, so that a gap at one does not pass for independence."""
    ramps, weight = (each.reshape(-1, ramps.shape[-1]) for each in (ramps * weight, weight))
    norms = jnp.sqrt((ramps**2).T @ weight + 1e-12)
    return ramps.T @ ramps / (norms * norms.T), weight.T @ weight / len(weight)


def ramps_of(values: Array, valid: Array, lags: Sequence[int], threshold: Array) -> Ramps:
    found = []
    for index, lag in enumerate(lags):
        ramps, weight = _pairs(values, valid, lag)
        log_rms = jnp.log(_mean(ramps**2, weight) + 1e-14) / 2
        asymmetry = _mean(ramps * jnp.abs(ramps), weight) * jnp.exp(-2 * log_rms)
        excess = jax.nn.softplus((jnp.abs(ramps) / threshold[index] - 1) / _TAIL_SOFTNESS)
        log_tail = jnp.log(_mean(excess, weight) + 1e-6)
        found.append(Ramps(log_rms, log_tail, threshold[index], *_correlations(ramps, weight), asymmetry))
    return jax.tree.map(lambda *by_lag: jnp.stack(by_lag), *found)


def mismatch(made: Ramps, measured: Ramps, lags: Sequence[int]) -> Array:
    sizes = (made.log_rms - measured.log_rms) ** 2 + _TAIL_WEIGHT * (made.log_tail - measured.log_tail) ** 2
    return jnp.mean(sizes) + _CORRELATION_WEIGHT * _correlation_mismatch(made, measured, lags)


def _correlation_mismatch(made: Ramps, measured: Ramps, lags: Sequence[int]) -> Array:
    """Taken over the sum of the correlations, so that many far pairs do not drown the few near ones."""
    errors = jnp.sum(measured.overlap * (made.correlation - measured.correlation) ** 2, axis=(1, 2))
    total = jnp.sum(measured.overlap * jnp.abs(measured.correlation), axis=(1, 2))
    # A record holds fewer independent ramps of a long lag, so their correlations are less sure.
    return jnp.average(errors / (total + 1e-9), weights=1 / np.array(lags))


def asymmetry_mismatch(made: Ramps, measured: Ramps) -> Array:
    return _ASYMMETRY_WEIGHT * jnp.mean((made.asymmetry - measured.asymmetry) ** 2)


def mismatch_by_level(made: Array, measured: Array, valid: Array, level: Array, edges: np.ndarray) -> Array:
    """Of the rms of the shortest ramps, in each class of the ``level`` of output that holds enough of them."""
    (own, weight), (real, _) = _pairs(made, valid, 1), _pairs(measured, valid, 1)
    terms = []
    for low, high in pairwise(edges):
        inside = weight * (level[1:] >= low) * (level[1:] < high)
        ratio = (_mean(own**2, inside) + 1e-10) / (_mean(real**2, inside) + 1e-10)
        terms.append((inside.sum() > _FEWEST_IN_CLASS) * jnp.log(ratio) ** 2 / 4)
    return jnp.mean(jnp.stack(terms))


def roughness(gains: Values) -> Array:
    """Keeps neighbouring gains alike where the data leave them open."""
    return jnp.sum(jnp.diff(jnp.asarray(gains)) ** 2)
