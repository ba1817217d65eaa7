"""Samples that say more about the sensor or the controller than about the weather."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from windsim.errors import InputError, require_number, suggest
from windsim.stats._series import as_members
from windsim.stats.sensors import runs_of, unlikely_repeats

FAULTS = ("spikes", "stuck", "flat")
_NEAR = 4
_AROUND = 40
_BAND = 0.01


@dataclass(frozen=True)
class Faults:
    """Boolean masks in the shape of the series. No sample is in two of them.

    Attributes:
        spikes: up to three samples that leave their neighbours and come back, far beyond the activity around them.
        stuck: one value repeated for longer than the sensor's resolution explains, away from the series' limits.
        flat: stretches at the floor or ceiling (stops, night, rated power), or nearly still (curtailment).
    """

    spikes: np.ndarray
    stuck: np.ndarray
    flat: np.ndarray

    def mask(self, x: ArrayLike, kinds: tuple[str, ...] = FAULTS) -> np.ndarray:
        """Remove faulty samples from a series.

        Args:
            x: The series in which the faults were found.
            kinds: Any of ``"spikes"``, ``"stuck"`` and ``"flat"``.

        Returns:
            A copy of ``x`` with NaN in place of those faults.
        """
        masked = np.array(x, dtype=float)
        for kind in kinds:
            if kind not in FAULTS:
                raise InputError(f"unknown kind of fault {kind!r}; {suggest(kind, FAULTS)}")
            masked[getattr(self, kind)] = np.nan
        return masked


def stretches(mask: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Find the unbroken stretches in which a condition holds.

    Args:
        mask: A one-dimensional array of True and False.

    Returns:
        Two arrays: the first index of each stretch of True, and the index after its last.
    """
    start, stop = runs_of(np.asarray(mask, dtype=bool))
    return start, stop


def _long_runs(mask: np.ndarray, least: int) -> np.ndarray:
    runs = runs_of(mask)
    return runs.where(runs.lengths >= least).mask(len(mask))


def _quantile(values: np.ndarray, levels: float | list[float]) -> np.ndarray:
    """Quantiles from at most about a million of ``values``; the stride is odd so as to miss even periods."""
    return np.quantile(values[:: len(values) >> 20 | 1], levels)


def _spikes(values: np.ndarray, threshold: float) -> np.ndarray:
    found, jumps = np.zeros(len(values), dtype=bool), np.abs(np.diff(values))
    if len(values) <= 4 * _NEAR or not jumps.any():
        return found
    typical = _quantile(jumps[jumps > 0], 0.75)
    after = np.flatnonzero(jumps > threshold * typical / 2) + 1
    suspects = np.unique(np.clip(after[:, None] + np.arange(-1, 2), 0, len(values) - 1))
    padded = np.pad(values, _AROUND, mode="reflect") if suspects.size else values
    for batch in np.array_split(suspects, 1 + len(suspects) // 10_000):
        windows = padded[batch[:, None] + np.arange(2 * _AROUND + 1)]
        usual = np.median(windows[:, _AROUND - _NEAR : _AROUND + _NEAR + 1], axis=1)
        activity = np.quantile(np.abs(np.diff(windows, axis=1)), 0.85, axis=1)
        found[batch] = np.abs(values[batch] - usual) > threshold * np.maximum(activity, typical)
    return found


def _at_limits(values: np.ndarray, least: int) -> np.ndarray:
    floor, ceiling = _quantile(values, [0.001, 0.999])
    band = _BAND * (ceiling - floor)
    if not band:
        return np.full(len(values), floor == 0)
    # An idle turbine or a pyranometer at night reads a little below zero, so the floor reaches up to zero.
    top_of_floor = max(floor, 0.0) if floor > -5 * band else floor
    low = (values >= floor - band) & (values <= top_of_floor + band)
    return _long_runs(low, least) | _long_runs((values >= ceiling - band) & (values <= ceiling + band), least)


def _repeats(values: np.ndarray, least: int) -> np.ndarray:
    return unlikely_repeats(values, least).mask(len(values)) | (np.ptp(values) == 0)


def _still(values: np.ndarray, least: int) -> np.ndarray:
    window = least | 1
    swing = maximum_filter1d(values, window)
    swing -= minimum_filter1d(values, window)
    calm = swing <= _BAND / 2 * _quantile(swing, 0.9)
    calm[: window // 2] = calm[len(calm) - window // 2 :] = False
    return maximum_filter1d(calm, window)


def find_faults(x: ArrayLike, *, min_length: int = 6, threshold: float = 10.0) -> Faults:
    """Find spikes, stuck values and flat stretches in a series. The search looks across gaps.

    Args:
        min_length: The fewest valid samples that make a stretch, 3 or more.
        threshold: A spike lies this many times further from the median of its neighbours than a large step does. A
            large step is the 85th percentile of the 80 steps around it.

    Returns:
        The ``Faults``.
    """
    require_number("min_length", min_length, low=3)
    require_number("threshold", threshold, above=0)
    members = as_members(x)
    spikes, stuck, flat = np.zeros((3, *members.shape), dtype=bool)
    for row, series in enumerate(members):
        valid = ~np.isnan(series)
        if valid.sum() < min_length:
            continue
        spikes[row, valid] = _spikes(series if valid.all() else series[valid], threshold)
        valid &= ~spikes[row]
        values = series if valid.all() else series[valid]
        limits = _at_limits(values, min_length)
        repeats = _repeats(values, min_length) & ~limits
        stuck[row, valid], flat[row, valid] = repeats, limits | (_still(values, min_length) & ~repeats)
    return Faults(*(mask.reshape(np.shape(x)) for mask in (spikes, stuck, flat)))
