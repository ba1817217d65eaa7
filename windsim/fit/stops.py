"""Stops and curtailment: the times at which an operator or a fault, not the wind, set a turbine's power.

Both are judged against the record's own power curve, so no maker's curve or status code is needed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_BIN = 0.5
_IDLE = 0.004
"""Per unit. A turbine below this produces nothing."""
_WORTH_RUNNING = 0.03
_LEVEL_BAND = 0.015
"""Per unit. Power that stays within a band this wide may be held at a set point."""
_PINNED_BAND = 0.003
"""Per unit. No wind keeps power this still for minutes, except at no load and at full load."""

_RAMP_TIME = 120.0
_LEVEL_TIME = 120.0
_DEFICIT_TIME = 300.0
_EPISODE_GAP = 600.0

Curve = Callable[[np.ndarray], np.ndarray]


class Stops(NamedTuple):
    """Masks over time. Each sample with both a wind and a power is in exactly one of them, and a gap is in none.

    Attributes:
        running: The wind sets the power. A turbine that idles in a calm counts as running.
        stopped: No power in a wind that usually gives some.
        curtailed: Held at a set point below the curve, or lastingly far below it.
        ramping: Within two minutes, and at least one sample, of a stop or a curtailment.
    """

    running: np.ndarray
    stopped: np.ndarray
    curtailed: np.ndarray
    ramping: np.ndarray


def running_mean(values: np.ndarray, samples: int) -> np.ndarray:
    """The centred mean of the valid values among about ``samples``, and NaN where ``values`` is."""
    valid = np.isfinite(values)
    total, count = (ndimage.uniform_filter1d(x, samples | 1) for x in (np.where(valid, values, 0.0), valid * 1.0))
    return np.where(valid, total / np.maximum(count, 1e-9), np.nan)


def _usual_curve(speed: np.ndarray, power: np.ndarray, used: np.ndarray, quantile: float) -> Curve:
    """A quantile of the power in each bin of speed, made to rise. It is zero below the speeds that it has seen."""
    speed, power = (values[used][:: used.sum() // 200_000 + 1] for values in (speed, power))
    cell = np.floor(speed / _BIN).astype(int)
    filled = [cell == index for index, count in zip(*np.unique(cell, return_counts=True), strict=True) if count >= 3]
    if not filled:
        return np.zeros_like
    speeds = [speed[inside].mean() for inside in filled]
    powers = np.maximum.accumulate([np.quantile(power[inside], quantile) for inside in filled])
    return lambda at: np.interp(at, speeds, powers, left=0)


def _widened(mask: np.ndarray, samples: int) -> np.ndarray:
    return ndimage.maximum_filter1d(mask, 2 * samples + 1)


def _joined(mask: np.ndarray, samples: int) -> np.ndarray:
    """``mask`` with its holes of up to about ``samples`` filled."""
    half = samples // 2
    return ~_widened(~_widened(np.pad(mask, half + 1), half), half)[half + 1 : -half - 1]


def _level(power: np.ndarray, samples: int, band: float) -> np.ndarray:
    """The samples of windows in which power is on, and stays within ``band``."""
    half = max(samples // 2, 1)
    top = ndimage.maximum_filter1d(np.nan_to_num(power, nan=9.0), 2 * half + 1)
    bottom = ndimage.minimum_filter1d(np.nan_to_num(power, nan=-9.0), 2 * half + 1)
    return _widened((top - bottom < band) & (bottom > _IDLE), half)


def find_stops(speed: np.ndarray, power: np.ndarray, dt: float) -> Stops:
    """Sort one turbine's samples by what set its power.

    Args:
        speed: Wind in m/s, with NaN in gaps.
        power: Per unit of rated power, at the same times.
        dt: Seconds between samples, from fractions of a second to hours.
    """

    def samples(seconds: float) -> int:
        return max(1, round(seconds / dt))

    valid = np.isfinite(speed) & np.isfinite(power)
    speed, power = np.where(valid, speed, np.nan), np.where(valid, power, np.nan)
    smooth = running_mean(power, samples(10))
    idle = smooth < _IDLE
    slow_speed, slow_power = (running_mean(values, samples(_DEFICIT_TIME)) for values in (speed, power))
    producing = valid & ~_widened(idle, samples(_DEFICIT_TIME) // 2)
    level = _level(smooth, samples(_LEVEL_TIME), _LEVEL_BAND)

    # The first curve is an upper one, which holds even where a turbine is curtailed most of the time.
    upper = _usual_curve(slow_speed, slow_power, producing, 0.9)
    held = level & (smooth < upper(0.85 * slow_speed) - _WORTH_RUNNING)
    usual = _usual_curve(slow_speed, slow_power, producing & ~held, 0.5)

    stopped = idle & _joined(idle & (usual(0.9 * slow_speed) > _WORTH_RUNNING), samples(_EPISODE_GAP))
    held = level & (smooth < usual(0.88 * slow_speed) - _WORTH_RUNNING)
    part_load = (smooth > 3 * _WORTH_RUNNING) & (smooth < 0.9 * upper(np.array(np.inf)))
    held |= part_load & _level(smooth, max(samples(_DEFICIT_TIME), 5), _PINNED_BAND)
    far_below = producing & (slow_power < usual(0.8 * slow_speed) - 2 * _WORTH_RUNNING)
    curtailed = valid & ~stopped & _joined(held | far_below, samples(_EPISODE_GAP))
    ramping = valid & _widened(stopped | curtailed, samples(_RAMP_TIME)) & ~stopped & ~curtailed
    return Stops(valid & ~(stopped | curtailed | ramping), stopped, curtailed, ramping)
