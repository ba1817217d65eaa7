"""Counts of large rises and of large falls in a record, against those in simulated records as long."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windsim.stats._series import as_members
from windsim.stats.ramps import increments

_FEWEST_EVENTS = 6
_SIZES = 6
_COMMONEST_SHARE = 0.03


@dataclass(frozen=True)
class RampCounts:
    """How many measured and simulated ramps reach each size. Counts have rises in row 0 and falls in row 1.

    Attributes:
        lag: The lag, in samples.
        sizes: The sizes, in the unit of the series.
        measured: The counts in the measured record.
        synthetic: The counts in each simulated record, scaled to the measured number of ramps. The records are on a
            further first axis.
    """

    lag: int
    sizes: np.ndarray
    measured: np.ndarray
    synthetic: np.ndarray

    @property
    def spread(self) -> list[np.ndarray]:
        """The least, the median and the largest of the simulated counts."""
        return [function(self.synthetic, axis=0) for function in (np.min, np.median, np.max)]

    @property
    def inside(self) -> np.ndarray:
        """Whether each measured count lies within the range of the simulated ones."""
        low, _, high = self.spread
        return (self.measured >= np.round(low)) & (self.measured <= np.round(high))

    def _differ(self) -> bool:
        """Whether most measured counts lie outside the simulated range, and one of them further than chance explains.

        The counts of neighbouring sizes hold the same ramps, so that many can lie just outside together.
        """
        records = len(self.synthetic)
        if records < 2 or not self.sizes.size:
            return False
        mean = self.synthetic.mean(axis=0)
        variance = np.maximum(self.synthetic.var(axis=0, ddof=1), np.maximum(mean, 1)) * (1 + 1 / records)
        return bool(self.inside.mean() < 0.5 and np.any((self.measured - mean) ** 2 > 9 * variance))

    def to_rows(self) -> list[dict[str, Any]]:
        """Collect the counts for JSON.

        Returns:
            One dict for each size, with its ``rises`` and its ``falls``.
        """
        columns = dict(zip(("low", "synthetic", "high", "measured"), [*self.spread, self.measured], strict=True))

        def entry(side: int, index: int) -> dict[str, float]:
            return {key: float(values[side, index]) for key, values in columns.items()}

        return [
            {"size": float(size), "rises": entry(0, index), "falls": entry(1, index)}
            for index, size in enumerate(self.sizes)
        ]


def _counts(changes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    tails = (np.sort(signed[signed >= sizes.min(initial=np.inf)]) for signed in (changes, -changes))
    return np.array([len(tail) - np.searchsorted(tail, sizes) for tail in tails])


def _known(values: ArrayLike, lag: int) -> np.ndarray:
    changes = increments(values, lag)
    return changes[np.isfinite(changes)]


def _usual_sizes(changes: np.ndarray) -> np.ndarray:
    """From what 3 % of the changes reach, to what only six do. They are rounded to two digits."""
    magnitudes = np.sort(np.abs(changes))
    if len(magnitudes) * _COMMONEST_SHARE < _FEWEST_EVENTS:
        return np.empty(0)
    sizes = np.linspace(magnitudes[-int(len(magnitudes) * _COMMONEST_SHARE)], magnitudes[-_FEWEST_EVENTS], _SIZES)
    return np.unique([float(f"{size:.2g}") for size in sizes if size > 0])


def ramp_counts(measured: ArrayLike, synthetic: ArrayLike, lag: int, sizes: ArrayLike | None = None) -> RampCounts:
    """Count the large rises and the large falls in a measured record, and in simulated records of the same length.

    Each entry on the first axis of ``synthetic`` is a member. One that is several times as long as ``measured`` is cut
    into records of that length, and shorter ones are pooled until they are about as long.

    Args:
        measured: The measured series.
        synthetic: The simulated series, as an array of ``(members, time)`` in the same unit.
        sizes: The sizes to count, in the unit of the series. By default they are chosen from the measured ramps.

    Returns:
        The ``RampCounts``.
    """
    real = _known(measured, lag)
    levels = _usual_sizes(real) if sizes is None else np.atleast_1d(np.asarray(sizes, float))
    members = np.asarray(synthetic) if np.ndim(synthetic) > 1 else as_members(synthetic)
    records = [_known(member, lag) for member in members]
    pooled = max(1, round(len(real) / max(len(records[0]), 1)))
    records = [np.concatenate(group) for group in _groups(records, pooled)]
    records = [
        piece for record in records for piece in np.array_split(record, max(1, round(len(record) / max(len(real), 1))))
    ]
    counts = [_counts(record, levels) * len(real) / max(len(record), 1) for record in records]
    return RampCounts(lag, levels, _counts(real, levels), np.array(counts))


def _groups(records: list[np.ndarray], size: int) -> list[list[np.ndarray]]:
    """Whole groups of this size, or else one of all."""
    return [records[first : first + size] for first in range(0, len(records) - size + 1, size)] or [records]
