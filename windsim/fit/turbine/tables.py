"""The textbook estimate: drift and diffusion from the moments of single steps, in bins of power and wind."""

import numpy as np

from windsim import stats
from windsim.errors import InputError, flag
from windsim.fit.turbine.data import TurbineData
from windsim.turbine import Tables, Turbine

_POWER_BINS = 40
_SPEED_BINS = (-0.25, 30.25, 61)
_FALLBACK_RATE = 0.05
_FALLBACK_NOISE = 0.001


def _limit_slope(drift: np.ndarray, count: np.ndarray, most: float) -> np.ndarray:
    """Keep neighbouring rows within ``most`` of each other, working outwards from each column's fullest bin."""
    limited = drift.copy()
    for column, fullest in zip(limited.T, count.argmax(axis=0), strict=True):
        for side in (column[fullest:], column[fullest::-1]):
            for row in range(1, len(side)):
                side[row] = np.clip(side[row], side[row - 1] - most, side[row - 1] + most)
    return limited


def kramers_moyal_tables(data: TurbineData, used: np.ndarray, turbine: Turbine) -> Tables:
    """D1 and D2 as Milan, Waechter and Peinke (2013, Phys. Rev. Lett.) estimate them, less the drift's share of D2.

    A bin with too few samples relaxes towards the curve of ``turbine``, with the mean diffusion at its wind.
    """
    power, speed = np.where(used, data.power, np.nan), np.append(data.speed[1:], np.nan)
    bins = (float(turbine.min_power), float(turbine.max_power), _POWER_BINS)
    found = stats.kramers_moyal(power, data.dt, condition=speed, bins=bins, condition_bins=_SPEED_BINS)
    known = np.isfinite(found.d1)
    if known.sum() < 4 or found.condition is None:
        raise InputError(
            f"too few bins of power and wind hold 30 samples; give a longer record, or another {flag.method}"
        )
    curve, count = np.asarray(turbine.curve.power), np.where(known, found.count, 0)
    steady = np.interp(found.condition, np.arange(curve.size) * turbine.curve.spacing, curve)
    fastest = turbine.substeps(data.dt) * 0.499 / data.dt
    drift = np.where(known, found.d1, min(_FALLBACK_RATE, fastest) * (steady - found.state[:, None]))
    diffusion = np.maximum(np.nan_to_num(found.d2 - found.d1**2 * data.dt / 2), 0)
    total = count.sum(axis=0)
    usual = np.where(total > 0, (count * diffusion).sum(axis=0) / np.maximum(total, 1), _FALLBACK_NOISE**2)
    return Tables(
        _limit_slope(drift, count, fastest * (found.state[1] - found.state[0])),
        np.where(known, diffusion, usual),
        found.state[[0, -1]],
        found.condition[[0, -1]],
    )
