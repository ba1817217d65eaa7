"""The clouds' motion, from how the changes at pairs of sensors go together.

In the frame of the cloud the sky is isotropic, so the mean squared difference between two sensors is that of one
sensor over a longer lag. This holds whatever turns the field into light, and needs no simulation.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import fft

from windsim.parameters import Values
from windsim.solar import Solar, clouds

_SPEEDS = np.geomspace(1, 60, 100)
_DIRECTIONS = np.arange(0, 360, 3.0)
_MOST_ROWS = 2**15
_LEAST_GAIN = 0.03
_LAGS = np.array([2, 8, 32])
_SHIFTS = np.linspace(-2, 2, 9)
"""Where the correlations are compared: this many lags from each pair's expected delay."""


class Pairs(NamedTuple):
    """The correlations ``(pairs, lags, shifts)`` of changes, and one sensor's mean squared change at ``own_lags``."""

    east: Values
    north: Values
    shifts: Values
    correlation: Values
    lags: Values
    own_lags: Values
    own_structure: Values


def _liveliest(index: np.ndarray) -> np.ndarray:
    energy = np.cumsum(np.nansum(np.abs(np.diff(index, axis=0)), axis=1))
    first = int(np.argmax(energy[_MOST_ROWS:] - energy[:-_MOST_ROWS])) if len(energy) > _MOST_ROWS else 0
    return index[first : first + _MOST_ROWS]


def _delays(apart: np.ndarray, speed: np.ndarray | float, direction: np.ndarray | float) -> np.ndarray:
    return -(apart[0] * np.sin(np.radians(direction)) + apart[1] * np.cos(np.radians(direction))) / speed


class Comparison:
    """The clear-sky index ``(time, sensors)`` at ``positions``, pair by pair."""

    def __init__(self, index: np.ndarray, positions: np.ndarray, dt: float) -> None:
        self._index, self._dt = _liveliest(index), dt
        self._pairs = np.transpose(np.triu_indices(len(positions), 1))
        self._apart = positions[self._pairs[:, 1]] - positions[self._pairs[:, 0]]

    def _correlations(self, lag: int, shifts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """For each pair, the correlation of changes over ``lag`` rows with the second sensor ``shifts`` seconds on."""
        changes = np.nan_to_num(self._index[lag:] - self._index[:-lag])
        size = fft.next_fast_len(2 * len(changes))
        spectra = fft.rfft(changes / np.maximum(np.linalg.norm(changes, axis=0), 1e-12), size, axis=0).T
        seconds = (np.arange(size) - size // 2) * self._dt
        for (one, other), shift in zip(self._pairs, shifts, strict=True):
            yield np.interp(shift, seconds, fft.fftshift(fft.irfft(spectra[other] * spectra[one].conj(), size)))

    def velocity(self) -> tuple[float, float] | None:
        """The speed and direction on a grid that best line up the changes: the loss has many minima in them.

        None if they do hardly better than no delay, as when a shadow crosses the field within one sample.
        """
        speeds = np.append(_SPEEDS, np.inf)[:, None]
        score = np.asarray(sum(self._correlations(1, (_delays(apart, speeds, _DIRECTIONS) for apart in self._apart))))
        if score.max() - score[-1, 0] < _LEAST_GAIN * len(self._pairs):
            return None
        speed, direction = np.unravel_index(score.argmax(), score.shape)
        return float(_SPEEDS[speed]), float(_DIRECTIONS[direction])

    def around(self, solar: Solar) -> Pairs:
        """What :func:`motion_loss` needs, for a velocity near that of ``solar``."""
        index, dt = self._index, self._dt
        lags = _LAGS[: max(1, np.sum(len(index) > 10 * _LAGS))]
        late = _delays(self._apart.T, float(solar.cloud_speed), float(solar.cloud_direction))
        shifts = np.round(late[:, None, None] / dt + lags[:, None] * _SHIFTS) * dt
        found = [list(self._correlations(lag, shifts[:, column])) for column, lag in enumerate(lags)]
        own = np.unique(np.geomspace(1, len(index) // 4, 60).round().astype(int))
        squares = [(index[lag:] - index[:-lag]) ** 2 for lag in own]
        structure = np.maximum.accumulate([0, *(np.nansum(each) / max(np.isfinite(each).sum(), 1) for each in squares)])
        east, north = self._apart.T
        return Pairs(east, north, shifts, np.stack(found, axis=1), lags * dt, np.append(0, own) * dt, structure)


def motion_loss(solar: Solar, pairs: Pairs) -> Array:
    """The mean squared error of the correlations."""
    late, changed = (each[:, None, None] for each in clouds.passage(solar, pairs.east, pairs.north))
    lags = pairs.lags[:, None]
    offsets = pairs.shifts - late + np.array([-1, 0, 1])[:, None, None, None] * lags
    before, at, after = jnp.interp(offsets**2 + changed, pairs.own_lags**2, pairs.own_structure)
    own = jnp.interp(lags, pairs.own_lags, pairs.own_structure)
    return 10 * jnp.mean(((before + after - 2 * at) / (2 * own) - pairs.correlation) ** 2)
