"""Processes with known statistics, written with NumPy and SciPy alone."""

import numpy as np
import pytest
from scipy.signal import lfilter

with_gaps = pytest.mark.parametrize("gaps", [0.0, 0.2], ids=["whole", "gaps"])


def punch(x, share, seed=99):
    """Remove ``share`` of the samples: half of it in single samples, half in stretches of 50."""
    rng, x = np.random.default_rng(seed), np.array(x, dtype=float)
    each = 1 - np.sqrt(1 - share)
    outages = np.repeat(rng.random(x.size // 50 + 1) < each, 50)[: x.size].reshape(x.shape)
    x[outages | (rng.random(x.shape) < each)] = np.nan
    return x


def gaussian(covariance, rng, members=()):
    """A stationary Gaussian series with exactly this covariance, by circulant embedding."""
    ring = np.concatenate([covariance, covariance[-2:0:-1]])
    gain = np.sqrt(np.maximum(np.fft.rfft(ring).real, 0))
    return np.fft.irfft(gain * np.fft.rfft(rng.standard_normal((*members, len(ring)))))[..., : len(covariance) - 1]


def fbm(n, hurst, seed=0, members=()):
    k = np.arange(n + 1.0)
    covariance = (np.abs(k - 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + (k + 1) ** (2 * hurst)) / 2
    return np.cumsum(gaussian(covariance, np.random.default_rng(seed), members), axis=-1)


def ou(n, rate, seed=0, members=()):
    """An Ornstein-Uhlenbeck process of unit variance, sampled exactly; ``rate`` is per step."""
    memory, warm = np.exp(-rate), int(8 / rate)
    noise = np.random.default_rng(seed).standard_normal((*members, n + warm))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., warm:]


def mrw(n, intermittency, reach, seed=0):
    """The log-normal multifractal random walk: zeta_q = q/2 - intermittency q (q - 2) / 2."""
    rng = np.random.default_rng(seed)
    covariance = intermittency * np.log(np.maximum(reach / (np.arange(n + 1) + 1.0), 1))
    return np.cumsum(np.exp(gaussian(covariance, rng) - covariance[0]) * rng.standard_normal(n))


def curve(wind):
    return 2000 * np.clip((wind - 3) / 9, 0, 1) ** 2


def turbine(n, rate=0.1, noise=30.0, seed=0):
    """Wind, and a power that relaxes to ``curve`` by Euler steps: D1 = rate (curve - P), D2 = noise^2 / 2."""
    wind = 8 + 1.8 * ou(n, 0.002, seed) + 0.8 * ou(n, 0.2, seed + 1)
    kicks = rate * curve(wind) + noise * np.random.default_rng(seed + 2).standard_normal(n)
    return wind, lfilter([0, 1], [1, rate - 1], kicks, zi=[curve(wind[0])])[0]


def swept_field(n, taus, zeta, seed=0, longest=3000.0):
    """Units with S_2^ij close to (tau^2 + taus_ij^2)^(zeta/2), as a sum of Gaussian covariances over scales."""
    rng, total = np.random.default_rng(seed), 0.0
    frequency = np.fft.rfftfreq(n)
    for scale in np.geomspace(longest, 0.05, 24):
        values, vectors = np.linalg.eigh(np.exp(-((taus / scale) ** 2)))
        lags = np.minimum(np.arange(n), n - np.arange(n))
        gain = np.sqrt(np.maximum(np.fft.rfft(np.exp(-((lags / scale) ** 2))).real, 0))
        noise = rng.standard_normal((len(taus), len(frequency), 2)) @ [1, 1j]
        total = total + scale ** (zeta / 2) * (vectors * np.sqrt(np.maximum(values, 0))) @ (gain * noise)
    return np.fft.irfft(total, n) * np.sqrt(n / 2)


def near(estimate, truth, slack=0.0):
    """Whether ``truth`` lies within four standard errors (the width of the interval), plus ``slack``."""
    return bool(np.all(np.abs(estimate.value - truth) <= estimate.high - estimate.low + slack))
