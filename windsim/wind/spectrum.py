"""Target spectra, and the octave amplitudes that deliver them. Spectra are one-sided, in variance per hertz."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from windsim.parameters import Values
from windsim.wind.model import GAIN_FREQUENCIES
from windsim.wind.octaves import SMOOTHING, SUBDIVISION

Spectrum = Callable[[np.ndarray], Array]

SPECTRAL_GAP = 240.0
"""Seconds. The weather's spectrum rolls off at shorter periods, where turbulence takes over."""

SYNOPTIC_PERIOD = 14 * 86400.0
"""Seconds. Slower changes than this are those of months, not of weather systems."""

CYCLES_PER_SAMPLE = 0.1
"""The frequency that stands for a level, in units of its sampling rate."""

_BAND_PASS = np.array([1, 0, -1]) / np.sqrt(2)
_BAND_PASS_SPACING = 2e4
_ALIASES = np.arange(-8, 9)
_POINTS_PER_OCTAVE = 6
_ITERATIONS = 60


def kaimal(frequency: ArrayLike, time_scale: ArrayLike) -> Array:
    """The IEC 61400-1 Kaimal spectrum of unit variance, with ``time_scale`` = length scale / mean speed."""
    return 4 * time_scale * (1 + 6 * jnp.asarray(frequency) * time_scale) ** (-5 / 3)


def mesoscale(frequency: ArrayLike, hurst: ArrayLike, correlation_time: ArrayLike) -> Array:
    """A Matern spectrum of unit variance that falls as f^-(2H + 1) until the spectral gap."""
    f = jnp.asarray(frequency)
    level = 4 * np.sqrt(np.pi) * correlation_time * jnp.exp(gammaln(hurst + 0.5) - gammaln(hurst))
    return level * (1 + (2 * np.pi * f * correlation_time) ** 2) ** -(hurst + 0.5) / (1 + (f * SPECTRAL_GAP) ** 4)


def with_slow_share(spectrum: Spectrum, share: ArrayLike) -> Spectrum:
    """``spectrum`` with only ``share`` of its density at periods beyond the synoptic, and the variance that it had."""

    def shaped(frequency: np.ndarray) -> Array:
        return spectrum(frequency) * (1 - (1 - share) / (1 + (frequency * SYNOPTIC_PERIOD) ** 2))

    grid = np.geomspace(1e-10, 1e-1, 256)
    scale = jnp.sum(spectrum(grid) * grid) / jnp.sum(shaped(grid) * grid)
    return lambda frequency: scale * shaped(frequency)


def gain_at(log_gains: Values | None, frequency: np.ndarray) -> Array | float:
    """The factor at each frequency, from its logs at ``GAIN_FREQUENCIES`` joined by straight lines."""
    if log_gains is None:
        return 1.0
    octave = np.log2(np.clip(frequency, GAIN_FREQUENCIES[0], GAIN_FREQUENCIES[-1]) / GAIN_FREQUENCIES[0])
    weights = np.maximum(1 - np.abs(octave[..., None] - np.arange(GAIN_FREQUENCIES.size)), 0)
    return jnp.exp(jnp.matmul(weights, log_gains, precision="highest"))


def of_interval_means(spectrum: Spectrum, frequency: np.ndarray, step: float) -> Array:
    """The spectrum of a process's means over consecutive intervals: filtered, then folded at the Nyquist frequency."""
    folded = np.abs(frequency[:, None] + _ALIASES / step)
    return jnp.sum(spectrum(folded) * np.sinc(folded * step) ** 2, axis=1)


def _within(spectrum: Spectrum, window: float, resolution: float) -> tuple[np.ndarray, np.ndarray, Array]:
    frequency = np.geomspace(1e-3 / window, 8 / resolution, 1024)
    width = frequency * np.log(frequency[1] / frequency[0])
    passed = np.sinc(frequency * resolution) ** 2 - np.sinc(frequency * window) ** 2
    return frequency, width, spectrum(frequency) * passed


def window_bands(spectrum: Spectrum, window: float, resolution: float) -> tuple[np.ndarray, Array]:
    """The frequencies of 16 bands, and the share of each in the variance within a ``window``."""
    frequency, width, inside = _within(spectrum, window, resolution)
    variance = (inside * width).reshape(16, -1).sum(axis=1)
    return np.median(frequency.reshape(16, -1), axis=1), variance / variance.sum()


def window_moments(spectrum: Spectrum, window: float, resolution: float) -> tuple[Array, Array]:
    """Of the variance within a ``window`` of Gaussian means over ``resolution``: its mean, and variance / mean^2."""
    _, width, inside = _within(spectrum, window, resolution)
    mean = jnp.sum(inside * width)
    return mean, jnp.minimum(jnp.sum((inside / mean) ** 2 * width) / window, 2.0)


def _gain(taps: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    return np.abs(np.exp(2j * np.pi * np.outer(cycles, np.arange(taps.size))) @ taps) ** 2


def responses(levels: int, frequency: np.ndarray, step: float, taps: np.ndarray = SMOOTHING) -> np.ndarray:
    """The spectrum on level 0 of each level's unit noise after these ``taps``, averaged over the grid's phase."""
    carried, rows = np.full(frequency.shape, 2 * step), []
    for level in range(levels):
        cycles = frequency * step * 2**level
        rows.append(carried * _gain(taps, cycles))
        carried = carried * _gain(SUBDIVISION, cycles) / 2
    return np.array(rows)


def octave_taps(spectrum: Spectrum, levels: int, step: float, *, peaked: bool = False) -> Array:
    """The filter taps of each level, ``(levels, 3)``, for which level 0 holds interval means with this spectrum.

    Each level adds a known low-pass spectrum, so the variances solve a non-negative linear problem. Multiplicative
    updates keep them positive, weigh relative errors alike at all frequencies, and can be differentiated.
    Low-pass levels cannot add up to a ``peaked`` spectrum, so for one the levels of six hours or more pass bands.
    """
    frequency = 0.5 / step * 2.0 ** -(np.arange(_POINTS_PER_OCTAVE * (levels + 3)) / _POINTS_PER_OCTAVE)
    target = of_interval_means(spectrum, frequency, step)
    target = target + 1e-9 * jnp.max(target) * frequency[-1] / frequency
    # [1 2 1] has no power at the Nyquist frequency. Level 0 takes the filter that meets the target there.
    side = jnp.clip((1 - jnp.sqrt(target[0] / target[_POINTS_PER_OCTAVE])) / 2, 0, 0.5)
    finest = 2 * step * (1 + 2 * side * np.cos(2 * np.pi * frequency * step)) ** 2
    banded = peaked & (step * 2.0 ** np.arange(levels) > _BAND_PASS_SPACING)[:, None]
    passed = np.where(banded, *(responses(levels, frequency, step, taps) for taps in (_BAND_PASS, SMOOTHING)))
    relative = jnp.asarray(passed).at[0].set(finest) / target

    def improve(variance: Array, _: None) -> tuple[Array, None]:
        delivered = jnp.sum(variance[:, None] * relative, axis=0)
        return variance * jnp.sum(relative / delivered, axis=1) / jnp.sum(relative, axis=1), None

    variance, _ = lax.scan(improve, 0.5 / jnp.max(relative, axis=1), length=_ITERATIONS)
    shapes = jnp.asarray(np.where(banded, _BAND_PASS, SMOOTHING)).at[0].set(jnp.stack([side, 1, side]))
    return jnp.sqrt(variance + 1e-30)[:, None] * shapes
