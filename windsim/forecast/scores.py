"""How well members describe what happened."""

from typing import NamedTuple, Self

import numpy as np


def crps(members: np.ndarray, actual: np.ndarray) -> float:
    """The continuous ranked probability score, without bias for few members. Lower is better. NaN is left out."""
    count = len(members)
    below = np.arange(1, count)
    between_members = np.tensordot(below * (count - below), np.diff(np.sort(members, axis=0), axis=0), 1)
    each = np.abs(members - actual).mean(axis=0) - between_members / (count * (count - 1))
    return float(np.nanmean(each))


class Scores(NamedTuple):
    """Each CRPS is in the unit of the series."""

    crps: float
    ramp_crps: float
    daily_crps: float
    """Of the mean over each whole day, counted from the first interval."""
    coverage_90: float
    ramp_rms_ratio: float

    @classmethod
    def of(cls, members: np.ndarray, actual: np.ndarray, per_day: int) -> Self:
        """For ``members`` of shape (members, time, sites) and ``actual`` of (time, sites)."""
        actual = np.where(np.isnan(members[0]), np.nan, actual)
        known, days = np.isfinite(actual), len(actual) // per_day
        low, high = np.quantile(members[:, known], [0.05, 0.95], axis=0, method="weibull")
        ramps, actual_ramps = np.diff(members, axis=1), np.diff(actual, axis=0)
        has_ramp = np.isfinite(actual_ramps)
        daily = members[:, : days * per_day].reshape(len(members), days, per_day, -1).mean(axis=2)
        actual_daily = actual[: days * per_day].reshape(days, per_day, -1).mean(axis=1)
        return cls(
            crps(members, actual),
            crps(ramps, actual_ramps),
            crps(daily, actual_daily) if np.isfinite(actual_daily).any() else np.nan,
            float(np.mean((low <= actual[known]) & (actual[known] <= high))),
            float(np.sqrt(np.mean(ramps[:, has_ramp] ** 2) / np.mean(actual_ramps[has_ramp] ** 2))),
        )
