"""Measured power made ready for a fit: glitches and curtailment out, and a growing fleet levelled."""

import numpy as np

from windsim.units import DAY

_GLITCH = 10.0
"""A value that leaves both its neighbours by this many rms ramps, and in the same direction, is a glitch."""
_SETTLING_TIME = 90 * DAY
"""A fleet is taken to reach its highest output within this time."""
_LEAST_GROWTH = 1.15
_LONG_RAMP = 2 * 3600.0
_FEWEST_WEEKS = 12
_ABRUPT = 1.4


def without_glitches(shares: np.ndarray, notices: list[str]) -> np.ndarray:
    ramps = np.diff(shares, axis=0)
    size = _GLITCH * np.sqrt(np.nanmean(ramps**2, axis=0))
    there_and_back = (ramps[:-1] * ramps[1:] < 0) & (np.fmin(np.abs(ramps[:-1]), np.abs(ramps[1:])) > size)
    glitches = np.pad(there_and_back, ((1, 1), (0, 0)))
    if glitches.any():
        notices.append(f"left out {glitches.sum():,} single values that jump far from both their neighbours")
    return np.where(glitches, np.nan, shares)


def without_curtailed_weeks(shares: np.ndarray, dt: float, notices: list[str]) -> np.ndarray:
    """Weather keeps the ratio of short to long ramps about the same. Orders to curtail and their release raise it."""
    week, long_lag = round(7 * DAY / dt), max(8, round(_LONG_RAMP / dt))
    weeks = shares[: len(shares) // week * week].reshape(-1, week, shares.shape[1])
    if len(weeks) < _FEWEST_WEEKS or week < 8 * long_lag:
        return shares
    short, long = (np.nansum((weeks[:, lag:] - weeks[:, :-lag]) ** 2, axis=1) for lag in (1, long_lag))
    abruptness = np.ma.sqrt(np.ma.divide(short, long))
    curtailed = (abruptness > _ABRUPT * np.ma.median(abruptness, axis=0)).filled(False)
    if curtailed.any():
        notices.append(
            f"left out {curtailed.mean():.0%} of the weeks, whose ramps are far more abrupt than usual, as under "
            "curtailment; the model does not hold such ramps"
        )
    left_out = np.pad(np.repeat(curtailed, week, axis=0), ((0, len(shares) % week), (0, 0)))
    return np.where(left_out, np.nan, shares)


def at_final_size(shares: np.ndarray, dt: float, notices: list[str]) -> np.ndarray:
    """Each site's output as if it had always been as large as at the end. Its size follows its highest output yet."""
    settling = round(_SETTLING_TIME / dt)
    if len(shares) < 3 * settling:
        return shares
    highest = np.fmax.accumulate(shares, axis=0)
    size = np.concatenate([np.tile(highest[settling], (settling, 1)), highest[settling:]]) / highest[-1]
    growing = (size[0] < 1 / _LEAST_GROWTH) & (size[0] > 0)
    if growing.any():
        notices.append(
            f"the highest output grows by a factor of up to {1 / size[0, growing].min():.2f}; the model is that of the "
            "fleet at the end of the record"
        )
    return shares / np.where(growing, size, 1)


def windows(length: int, size: int, most: int) -> np.ndarray:
    """The rows of up to ``most`` windows, spread over a record: ``(size, windows)``."""
    count = length // size
    chosen = np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
    return np.arange(size)[:, None] + size * chosen
