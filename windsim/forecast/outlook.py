"""The distribution of the power in each interval, given the forecast around it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.forecast.model import KNOTS, MARGIN, REACH, SHIFTS, TOP_SPEED, Forecast
from windsim.parameters import Values
from windsim.units import DAY

_HOUR = 3600.0


class Issued(NamedTuple):
    """A forecast on a uniform grid, with NaN in its gaps."""

    values: np.ndarray
    """(time, sites), as shares of the capacity or in m/s."""
    dt: float
    clock: float = 0.0
    """Seconds from the UTC midnight before the first interval."""
    lead: np.ndarray | None = None
    """(time, sites), in seconds."""


class Predictors(NamedTuple):
    """What the model uses of a forecast. Each array starts with the axes (time, sites), and none holds NaN."""

    neighbours: np.ndarray
    daily_waves: np.ndarray
    log_lead: np.ndarray


class Outlook(NamedTuple):
    """Each array is (time, sites)."""

    centre: Array
    spread: Array
    ceiling: Array
    unrest: Array
    """How much the forecast changes around each interval."""


def predictors(model: Forecast, issued: Issued) -> Predictors:
    """An interval stands in for those of its neighbours that are missing."""
    values, rows = issued.values, np.arange(len(issued.values))
    steps = np.round(SHIFTS * float(model.interval) / issued.dt).astype(int)
    neighbours = np.moveaxis(values[np.clip(rows[:, None] + steps, 0, rows[-1])], 1, -1)
    neighbours = np.where(np.isnan(neighbours), np.nan_to_num(values)[..., None], neighbours)
    angle = 2 * np.pi * (issued.clock + (rows + 0.5) * issued.dt) / DAY
    waves = np.stack([wave(harmonic * angle) for harmonic in (1, 2) for wave in (np.cos, np.sin)], axis=-1)
    waves = np.broadcast_to(waves[:, None] * (issued.dt < DAY / 4), (*values.shape, 4))
    lead = np.full(values.shape, np.nan) if issued.lead is None else issued.lead
    log_lead = np.log((lead + _HOUR) / (float(model.usual_lead) + _HOUR))
    return Predictors(neighbours, waves, np.nan_to_num(log_lead))


def logit(share: Values) -> Array:
    """From ``-REACH`` at no power to ``REACH`` at the ceiling."""
    return jnp.log((share + MARGIN) / (1 + MARGIN - share))


def _level(model: Forecast, values: Values) -> Array:
    """The place among the knots of a wind speed, or of a share of the ceiling."""
    if model.of_speed:
        return jnp.clip(values / TOP_SPEED, 0, 1)
    return 0.5 + logit(jnp.clip(values, 0, 1)) / (2 * REACH)


def outlook(model: Forecast, given: Predictors) -> Outlook:
    neighbours = given.neighbours if model.of_speed else given.neighbours / model.ceiling[:, None]
    level = _level(model, neighbours @ (model.timing / jnp.sum(model.timing)))
    near_knots = jnp.maximum(1 - jnp.abs(level[..., None] - KNOTS) / KNOTS[1], 0)
    unrest = jnp.tanh(20 * jnp.abs(jnp.diff(_level(model, neighbours))).mean(-1)) - 0.5
    centre = (near_knots * model.centre).sum(-1) + (given.daily_waves * model.daily).sum(-1)
    log_spread = (near_knots * model.log_spread).sum(-1)
    log_spread += model.unrest_effect * unrest + model.lead_effect * given.log_lead
    is_off = (given.neighbours[..., len(SHIFTS) // 2] == 0) & (model.keeps_zero > 0.5)
    return Outlook(centre, jnp.exp(log_spread), jnp.where(is_off, 0, model.ceiling), unrest)


def share_at(model: Forecast, expected: Outlook, error: Values) -> Array:
    """The power as a share of the capacity, for a standard normal ``error``."""
    logits = expected.centre + expected.spread * jnp.sinh(model.tails * error) / model.tails
    return expected.ceiling * jnp.clip((1 + 2 * MARGIN) * jax.nn.sigmoid(logits) - MARGIN, 0, 1)


def error_at(model: Forecast, expected: Outlook, share: Values) -> Array:
    """The inverse of ``share_at``. At 0 and at the ceiling, it is the error that just reaches them."""
    logits = logit(jnp.clip(share / expected.ceiling, 0, 1))
    return jnp.arcsinh(model.tails * (logits - expected.centre) / expected.spread) / model.tails
