"""The second stage: how errors persist, by scoring the ramps and the means of simulated members."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.forecast import Forecast
from windsim.forecast.members import NOISES, member
from windsim.forecast.outlook import Outlook

FREE = ("memories", "weights", "pace_spread", "pace_unrest_effect")

_WINDOWS, _MEMBERS = 256, 4
_LAGS = (1, 3, 8)


class Windows(NamedTuple):
    """Stretches of single sites. They lie side by side on the axis of the sites."""

    expected: Outlook
    actual: np.ndarray
    known: np.ndarray
    noise: np.ndarray
    dt: float


def windows(expected: Outlook, actual: np.ndarray, dt: float, seed: int) -> Callable[[int], Windows]:
    """Each step's random stretches. ``actual`` is NaN wherever it or the forecast is missing."""
    length = min(int(np.clip(24 * 3600 / dt, 12, 96)), len(actual))
    starts = np.argwhere(np.isfinite(np.diff(actual, axis=0)))
    arrays = [np.asarray(array) for array in expected]

    def batch(step: int) -> Windows:
        rng = np.random.default_rng([seed, step])
        first, sites = rng.choice(starts, _WINDOWS).T
        rows = np.clip(first - length // 2, 0, len(actual) - length) + np.arange(length)[:, None]
        noise = rng.standard_normal((_MEMBERS, length, _WINDOWS, NOISES), np.float32)
        seen = actual[rows, sites]
        chosen = Outlook(*(jnp.asarray(array[rows, sites]) for array in arrays))
        return Windows(chosen, np.nan_to_num(seen), np.isfinite(seen), noise, dt)

    return batch


def _relative_crps(members: Array, actual: Array, known: Array) -> Array:
    """The log of the CRPS, so that scores of different sizes can be added."""
    score = jnp.abs(members - actual) - jnp.abs(members - jnp.roll(members, 1, axis=0)) / 2
    return jnp.log(jnp.sum(score * known) / jnp.maximum(known.sum(), 1) + 1e-6)


def ramp_loss(model: Forecast, batch: Windows) -> Array:
    """The CRPS of ramps and of each stretch's mean, and the mismatch of the rms of the shortest ramps."""
    members = jax.vmap(lambda noise: member(model, batch.expected, noise, batch.dt))(batch.noise)
    actual, known = jnp.asarray(batch.actual), jnp.asarray(batch.known)
    loss = _relative_crps((members * known).mean(axis=1), actual.mean(axis=0), known.any(axis=0))
    for lag in _LAGS:
        ramps, actual_ramps = members[:, lag:] - members[:, :-lag], actual[lag:] - actual[:-lag]
        both = known[lag:] & known[:-lag]
        loss += _relative_crps(ramps, actual_ramps, both)
        if lag == 1:
            simulated, measured = (jnp.mean(each**2 * both) + 1e-12 for each in (ramps, actual_ramps))
            loss += jnp.log(simulated / measured) ** 2 / 2
    return loss + (jnp.sum(model.weights) - 1) ** 2  # only their ratios matter to the members
