"""The mean clear-sky index of each month, from a record that covers the year."""

import numpy as np

from windsim.solar import Site
from windsim.solar.seasons import light_by_level
from windsim.solar.sun import months_since_1970
from windsim.units import YEAR

_LEAST_SHARE = 1 / 3
"""Of one month's clear-sky light, which the record must hold for that month to count."""

_MOST_MISSING = 2
_DARK = 5.0
"""W/m2 of clear sky as a month's mean, below which a sensor's offset outweighs the clouds."""


def monthly_indices(ghi: np.ndarray, clear_sky: np.ndarray, site: Site, start: float, dt: float) -> np.ndarray | None:
    """From irradiance ``(time, sensors)``. Dark months and a few missing ones are filled in from their neighbours."""
    if len(ghi) * dt < YEAR / 4:
        return None
    month = months_since_1970(start + (np.arange(len(ghi)) + 0.5) * dt).astype(int) % 12
    counted = np.isfinite(ghi) & (clear_sky[:, None] > 0)
    light = np.bincount(month, np.where(counted, ghi, 0).mean(axis=1), 12)
    possible = np.bincount(month, clear_sky * counted.mean(axis=1), 12)
    usual = light_by_level(site).sum(axis=2).mean(axis=1)
    sunny = usual > _DARK
    known = sunny & (possible * dt >= _LEAST_SHARE * usual * YEAR / 12) & (light > 0)
    if np.sum(sunny & ~known) > _MOST_MISSING:
        return None
    return np.interp(np.arange(12), np.flatnonzero(known), light[known] / possible[known], period=12)
