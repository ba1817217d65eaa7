"""The Gaussian counterpart of a plant: a stationary Gaussian series with the plant's mean, variance and power spectrum.

The spectrum is pooled over all members. Randomising each member's phases instead would keep its own variance, and
with it the heavy tails that calm and stormy days make together. It is estimated from the increments, whose flat
spectrum does not leak.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import fft

from windsim import noise
from windsim.kernels import kernel
from windsim.study.tally import Tally

_MOST_EXTRA_PADDING = 2**14
_LEVEL_STREAM, _WHITE_STREAM = 4, 5
"""Their levels in the stream of a study's random numbers."""


def _size(rows: int) -> int:
    return 2 * fft.next_fast_len(rows + min(rows, _MOST_EXTRA_PADDING), real=True)


@kernel(has_fft=True)
def _moments(power: Array, known: Array, is_used: Array) -> tuple[Array, Array, Array]:
    known = (known & is_used).T
    values = jnp.where(known, power.T, 0)
    has_step = known[:, 1:] & known[:, :-1]
    transform = jnp.fft.rfft(jnp.where(has_step, jnp.diff(values), 0), _size(len(power)))
    energy = (transform.real**2 + transform.imag**2).sum(axis=0)
    counts = jnp.stack([has_step.sum(axis=1), known.sum(axis=1)])
    return energy, counts, jnp.stack([values.sum(axis=1), (values**2).sum(axis=1)])


def spectrum(power: ArrayLike, known: ArrayLike, members: int) -> Tally:
    """What a :class:`GaussianPlant` needs of the first ``members`` columns of one piece, where they are ``known``."""
    energy, counts, sums = jax.device_get(_moments(power, known, np.arange(np.shape(power)[1]) < members))
    return {"spectrum": energy.astype(float), "moments": np.vstack([counts, sums]).sum(axis=1, dtype=float)}


@kernel("taps", "rows", has_fft=True)
def _filtered_noise(
    mean: float, level_spread: float, response: Array, lanes: noise.Lanes, origins: Array, taps: int, rows: int
) -> Array:
    level = mean + level_spread * noise.normal_pairs(lanes, origins[0], 1)[0]
    white = noise.normal_pairs(lanes, origins[1], taps + rows)[0]
    size = _filter_size(taps, rows)
    return level + jnp.fft.irfft(jnp.fft.rfft(white.T, size) * response, size)[:, taps : taps + rows].T


def _filter_size(taps: int, rows: int) -> int:
    return fft.next_fast_len(taps + rows, real=True)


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

    def pieces(self, seed: int, members: range, rows: int) -> Iterator[Array]:
        """Endless consecutive pieces, ``(rows, members)``."""
        lanes, taps = noise.lanes(seed, members), len(self.taps)
        response = fft.rfft(self.taps, _filter_size(taps, rows))
        for first in itertools.count(0, rows):
            origins = noise.address(noise.Stream.RISK, np.array([0, first]), np.array([_LEVEL_STREAM, _WHITE_STREAM]))
            yield _filtered_noise(float(self.mean), self.level_spread, response, lanes, origins, taps, rows)

    def covariance(self, rows: int) -> np.ndarray:
        """At lags of 0 to ``rows - 1``."""
        size = _filter_size(len(self.taps), rows)
        return self.level_spread**2 + fft.irfft(np.abs(fft.rfft(self.taps, size)) ** 2, size)[:rows]
