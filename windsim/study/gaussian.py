"""The Gaussian counterpart of a plant: a stationary Gaussian series with the plant's mean, variance and power spectrum.

The spectrum is pooled over all members. Randomising each member's phases instead would keep its own variance, and
with it the heavy tails that calm and stormy days make together. It is estimated from the increments, whose flat
spectrum does not leak.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from windsim.noise import Stream
from windsim.study.tally import Tally

_MOST_EXTRA_PADDING = 2**14


def _size(rows: int) -> int:
    return 2 * fft.next_fast_len(rows + min(rows, _MOST_EXTRA_PADDING), real=True)


def spectrum(power: np.ndarray) -> Tally:
    """What a :class:`GaussianPlant` needs of one piece, ``(members, rows)`` with NaN in gaps."""
    values = power.astype(float)
    steps = np.diff(values, axis=1)
    energy = np.abs(fft.rfft(np.nan_to_num(steps), _size(power.shape[1]), axis=1)) ** 2
    sums = [np.isfinite(steps).sum(), np.isfinite(values).sum(), np.nansum(values), np.nansum(values**2)]
    return {"spectrum": energy.sum(axis=0), "moments": np.array(sums, float)}


class GaussianPlant(NamedTuple):
    """White noise through ``taps``, about a level that is drawn for each member and holds the slowest variance."""

    mean: float
    level_spread: float
    taps: np.ndarray

    @classmethod
    def of(cls, tally: Tally) -> "GaussianPlant":
        """From the merged :func:`spectrum` of all pieces."""
        steps, count, total, squares = tally["moments"]
        energy = tally["spectrum"][1:] / max(steps, 1)
        gain = np.sqrt(energy) / (2 * np.sin(np.pi / 2 * np.arange(1, len(energy) + 1) / len(energy)))
        taps = fft.fftshift(fft.irfft(np.append(0, gain)))
        taps -= taps[0]  # a filter that ends in a jump would add white noise
        mean, variance = total / max(count, 1), squares / max(count, 1)
        return cls(mean, float(np.sqrt(max(variance - mean**2 - taps @ taps, 0))), taps)

    def pieces(self, seed: int, members: range, rows: int) -> Iterator[np.ndarray]:
        """Endless consecutive pieces, ``(members, rows)``."""
        streams = [np.random.default_rng([seed, Stream.RISK, member]) for member in members]
        level = self.mean + self.level_spread * np.array([[stream.normal()] for stream in streams])
        white = np.array([stream.normal(size=len(self.taps)) for stream in streams])
        size = fft.next_fast_len(len(self.taps) + rows, real=True)
        response = fft.rfft(self.taps, size)
        while True:
            white = np.hstack([white[:, -len(self.taps) :], [stream.normal(size=rows) for stream in streams]])
            yield level + fft.irfft(fft.rfft(white, size) * response, size)[:, len(self.taps) : white.shape[1]]

    def covariance(self, rows: int) -> np.ndarray:
        """At lags of 0 to ``rows - 1``."""
        size = fft.next_fast_len(len(self.taps) + rows, real=True)
        return self.level_spread**2 + fft.irfft(np.abs(fft.rfft(self.taps, size)) ** 2, size)[:rows]
