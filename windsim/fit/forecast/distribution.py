"""The first stage: the distribution of the power in each interval, by the quantile loss."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from windsim.forecast import Forecast
from windsim.forecast.outlook import Issued, Predictors, outlook, predictors, share_at
from windsim.units import DAY

FREE = ("centre", "log_spread", "daily", "timing", "tails", "unrest_effect")

_ERRORS = np.array([-2.2, -1.645, -1.1, -0.55, 0, 0.55, 1.1, 1.645, 2.2])[:, None, None]
_MOST_VALUES = 30_000
_ERROR_MEMORY = 8 * 3600.0
"""About the time between independent errors. It sets how much the priors count."""
_RECENT, _OLD_WEIGHT = 90 * DAY, 0.2
"""Plants and forecasts change, so a pair's weight falls with its age, from 1 to this floor."""


class Pairs(NamedTuple):
    """Forecasts and what happened, at times that need not be consecutive."""

    given: Predictors
    actual: np.ndarray
    weight: np.ndarray
    """0 where a value is missing."""
    start: Forecast
    independent: float
    """About how many independent errors the record holds."""


def pairs(start: Forecast, issued: Issued, actual: np.ndarray, seed: int) -> Pairs:
    known = np.isfinite(issued.values + actual)
    rows = np.flatnonzero(known.any(axis=1))
    rows = np.random.default_rng(seed).permutation(rows)[: max(_MOST_VALUES // known.shape[1], 3000)]
    given = Predictors(*(array[rows] for array in predictors(start, issued)))
    age = (rows.max() - rows) * issued.dt
    counts = known[rows] * (_OLD_WEIGHT + (1 - _OLD_WEIGHT) * np.exp(-age / _RECENT))[:, None]
    # In units of the power's own scatter, so that the priors count the same for every capacity.
    weight = counts / (counts.sum() * np.nanstd(actual))
    independent = min(known.sum() * min(issued.dt / _ERROR_MEMORY, 1), known[rows].sum())
    independent *= counts.sum() ** 2 / (np.sum(counts**2) * known[rows].sum())
    return Pairs(given, np.nan_to_num(actual[rows]), weight, start, float(independent))


def _prior(model: Forecast, start: Forecast) -> Array:
    """Smooth curves, small daily biases, and sites that resemble each other."""
    bends = jnp.diff(model.centre - start.centre, 2)
    spread_between_sites = model.log_spread - jnp.mean(model.log_spread, axis=0)
    terms = (
        bends / 0.3,
        jnp.diff(model.log_spread) / 0.2,
        spread_between_sites / 0.3,
        model.daily / 0.1,
        (model.timing - start.timing) / 0.3,
    )
    return jnp.stack([jnp.sum(term**2) for term in terms]).sum() / 2


def quantile_loss(model: Forecast, batch: Pairs) -> Array:
    """Each quantile counts by the inverse of the normal density there, so that the tails count as the middle does."""
    miss = batch.actual - share_at(model, outlook(model, batch.given), _ERRORS)
    probability, density = ndtr(_ERRORS), np.exp(-(_ERRORS**2) / 2) / np.sqrt(2 * np.pi)
    pinball = jnp.maximum(probability * miss, (probability - 1) * miss) / np.sqrt(density)
    return 4 * jnp.sum(pinball.mean(axis=0) * batch.weight) + _prior(model, batch.start) / batch.independent
