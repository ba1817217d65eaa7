"""From a record to cascade paths: nested increments, sorted by the mean speed and placed by Taylor's hypothesis."""

import dataclasses
import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windsim.cascade.model import MOST_OCTAVES, SpeedClasses
from windsim.errors import InputError, flag, require_number
from windsim.stats._series import as_members
from windsim.units import format_duration

COARSEST_INTERVAL = 60.0
LEAST_SAMPLES = 5000
LEAST_OCTAVES = 4

_OUTER_TIME = 600.0
_USUAL_OCTAVES = 13
_OUTER_LAGS_PER_RECORD = 32
_OUTER_LAGS_PER_CLASS = 12
_MOST_CLASSES = 6
_MOST_PATHS = 2**20
_LEAST_PATHS = 1000


def require_usable(speed: ArrayLike, dt: float) -> None:
    """Refuse a record that is too coarse, too short or constant, and say what is needed."""
    values = as_members(speed)
    valid = values[np.isfinite(values)]
    if dt > COARSEST_INTERVAL:
        raise InputError(
            f"the record is too coarse for a cascade: its samples are {format_duration(dt)} apart, and turbulence "
            f"needs {format_duration(COARSEST_INTERVAL)} or less, best 1 s or less; for means use `windsim fit wind`"
        )
    if valid.size < LEAST_SAMPLES:
        raise InputError(
            f"the record is too short for a cascade: it has {valid.size:,} valid samples, and at least "
            f"{LEAST_SAMPLES:,} are needed ({format_duration(LEAST_SAMPLES * dt)} at this interval); 100,000 are better"
        )
    if np.ptp(valid) == 0:
        raise InputError(f"the series is constant at {valid[0]:g}; choose a wind speed with {flag.column}")


def choose_octaves(speed: ArrayLike, dt: float, outer_lag: float | None = None) -> int:
    """The halvings from the outer lag to one sample. By default that lag reaches 10 minutes if the record allows."""
    values = as_members(speed)
    samples = np.count_nonzero(np.isfinite(values))
    allowed = math.floor(math.log2(max(min(samples / _OUTER_LAGS_PER_RECORD, values.shape[1] / 8), 1)))
    if outer_lag is None:
        return max(min(math.ceil(math.log2(_OUTER_TIME / dt)), _USUAL_OCTAVES, allowed), LEAST_OCTAVES)
    octaves, most = round(math.log2(outer_lag / dt)), min(allowed, MOST_OCTAVES)
    if not LEAST_OCTAVES <= octaves <= most:
        raise InputError(
            f"{flag.outer_lag} {format_duration(outer_lag)} does not suit this record; choose from "
            f"{format_duration(dt * 2**LEAST_OCTAVES)} to {format_duration(dt * 2**most)}"
        )
    return octaves


def trailing_mean(values: np.ndarray, window: int) -> np.ndarray:
    """The mean of the valid ones of the last ``window`` samples, at each sample of ``(members, time)``."""
    valid = np.isfinite(values)
    sums, counts = np.cumsum(np.where(valid, values, 0), axis=1), np.cumsum(valid, axis=1)
    for running in (sums, counts):
        running[:, window:] -= running[:, :-window].copy()
    return sums / np.where(counts > 0, counts, np.nan)


def mean_power(increments: np.ndarray, order: int) -> np.ndarray:
    """<u^order> of each row, over its valid values."""
    valid = (row[np.isfinite(row)].astype(float) for row in increments)
    return np.array([np.mean(row**order) if row.size else np.nan for row in valid])


@dataclasses.dataclass(frozen=True, eq=False)
class Paths:
    """The increments of a record at a ladder of lags, sorted into classes by the mean speed.

    Attributes:
        increments: ``increments[k, n]`` is v(t) - v(t - lags[k]) in m/s at the n-th time, or NaN where a gap lies at
            one end.
        speeds: The mean speed over each path's longest lag, in m/s.
        edges: The borders between the classes, in m/s.
        lags: The lags in samples, from the longest down.
        dt: The time between two samples, in seconds.
        mean_speed: The mean speed of all paths, in m/s.
        shares: The share of the paths in each class.
    """

    increments: np.ndarray
    speeds: np.ndarray
    edges: np.ndarray
    lags: np.ndarray
    dt: float

    @cached_property
    def labels(self) -> np.ndarray:
        """The class of each path."""
        return np.searchsorted(self.edges, self.speeds)

    @property
    def mean_speed(self) -> float:
        return float(np.mean(np.abs(self.speeds)))

    @property
    def scales(self) -> np.ndarray:
        """The lags as distances in metres, at the mean speed."""
        return self.mean_speed * self.dt * self.lags

    @property
    def shares(self) -> np.ndarray:
        return np.bincount(self.labels, minlength=len(self.edges) + 1) / len(self.labels)

    def of_class(self, label: int) -> "Paths":
        """Pick the paths of one class of mean speed.

        Args:
            label: The number of the class, from 0.

        Returns:
            Its ``Paths``, whose scales follow from its own mean speed.
        """
        chosen = self.labels == label
        return Paths(self.increments[:, chosen], self.speeds[chosen], np.empty(0), self.lags, self.dt)

    @cached_property
    def classes(self) -> SpeedClasses:
        """A class's amplitude is the geometric mean, over the scales, of its rms increment over that of all."""
        parts = (self.of_class(label) for label in range(len(self.edges) + 1))
        speeds, squares = zip(*((part.speeds.mean(), mean_power(part.increments, 2)) for part in parts), strict=True)
        relative = np.exp(np.nanmean(np.log(np.maximum(squares / mean_power(self.increments, 2), 1e-4)), axis=1))
        return SpeedClasses(np.array(speeds), self.shares, np.sqrt(relative / (self.shares @ relative)))

    @cached_property
    def pooled(self) -> np.ndarray:
        """The increments, each divided by the amplitude of its class."""
        return self.increments / np.asarray(self.classes.amplitudes, self.increments.dtype)[self.labels]


def cascade_paths(speed: ArrayLike, dt: float, octaves: int, classes: int | np.ndarray | None = None) -> Paths:
    """Collect the increments of a record at lags that halve. Of a long record, about a million times are taken.

    Args:
        octaves: How often the lag halves, from the longest of ``2^octaves`` samples down to one.
        classes: The number of equally filled classes of mean speed, or an array of their borders in m/s.

    Returns:
        The ``Paths``.
    """
    values, lags = as_members(speed), 2 ** np.arange(octaves, -1, -1)
    member, time = np.nonzero(np.isfinite(values[:, lags[0] :]))
    found, stride = len(time), len(time) // _MOST_PATHS | 1
    member, time = member[::stride], time[::stride] + lags[0]
    increments = np.array([(values[member, time] - values[member, time - lag]).astype(np.float32) for lag in lags])
    speeds = trailing_mean(values, lags[0])[member, time]
    if isinstance(classes, np.ndarray):
        return Paths(increments, speeds, classes, lags, dt)
    _require_pairs(increments, lags * dt)
    most = max(found // (2 * lags[0]), 1)
    count = int(np.clip(found // (_OUTER_LAGS_PER_CLASS * lags[0]), 1, _MOST_CLASSES)) if classes is None else classes
    require_number(flag.classes, count, low=1, high=min(most, 32))
    edges = np.unique(np.quantile(speeds, np.arange(1, count) / count))
    return Paths(increments, speeds, edges[edges < speeds.max()], lags, dt)


def _require_pairs(increments: np.ndarray, seconds: np.ndarray) -> None:
    valid = np.isfinite(increments)
    pairs = np.count_nonzero(valid[1:] & valid[:-1], axis=1)
    if pairs.min() < _LEAST_PATHS:
        raise InputError(
            f"the record has too many gaps for a cascade: only {pairs.min():,} increments over "
            f"{format_duration(seconds[pairs.argmin()])} can be followed to half that lag, and {_LEAST_PATHS:,} are "
            f"needed; give a longer record, a shorter {flag.outer_lag}, or a {flag.dt} at which it has few gaps"
        )
    if not (squares := mean_power(increments, 2)).all():
        raise InputError(
            f"the series never changes over {format_duration(seconds[squares.argmin()])}; choose a measured wind speed "
            f"with {flag.column}"
        )
