"""The most that solar sites can give at each time, which turns their power into an index like a wind farm's."""

import numpy as np

from windsim.errors import InputError, flag
from windsim.units import DAY

_NEARBY_DAYS = 10
_FULL_LIGHT = 60.0
"""W/m2 of clear sky above which the sun no longer limits the output more than the envelope does."""
_MOST_AT_NIGHT = 0.02


def envelope(means: np.ndarray, clear_sky: np.ndarray, interval: float) -> np.ndarray:
    """Each site's output under a clear sky, as means ``(intervals, sites)``.

    It is the highest output at that time of day on nearby days, which knows the modules' tilt and tracking. Where all
    of those were cloudy, the clear sky's own shape is the floor.
    """
    from scipy.ndimage import maximum_filter1d

    at_night = np.sum(means[maximum_filter1d(clear_sky, 3) <= 0].clip(0)) / max(np.sum(means.clip(0)), 1e-12)
    if at_night > _MOST_AT_NIGHT:
        raise InputError(
            f"{at_night:.0%} of the energy comes at night; check {flag.latitude}, {flag.longitude} and "
            f"{flag.timezone}, or leave out the site if this is wind power"
        )
    per_day = max(1, round(DAY / interval))
    days = np.pad(means, ((0, -len(means) % per_day), (0, 0))).reshape(-1, per_day, means.shape[1])
    nearby = maximum_filter1d(days, 2 * _NEARBY_DAYS + 1, axis=0).reshape(-1, means.shape[1])[: len(means)]
    return np.clip(np.maximum(nearby, 0.7e-3 * clear_sky[:, None]), 0, 1)


def lit(clear_sky: np.ndarray) -> np.ndarray:
    """From 0 at night to 1 by day, for the clear-sky irradiance of each step."""
    return np.clip(clear_sky / _FULL_LIGHT, 0, 1)
