"""The q-exponential law of increments (Anvari et al. 2016, Eqs. 1-3).

Its density is (2 - q) beta / 2 * (1 + (q - 1) beta |d|)^(1 / (1 - q)). At q = 1 it is the Laplace law, of flatness 6.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windsim.errors import InputError
from windsim.stats._series import as_lags, as_members, block_pieces, log, ratio, vertex
from windsim.stats.bootstrap import UNKNOWN, Estimate, block_count, interval, resample
from windsim.stats.ramps import extremes

_CELLS = 2048
_SOFTENING = 1e-6
_SHAPES = (-0.5, 2.0)  # (q - 1) / (2 - q), for q from 0 to 5/3


@dataclass(frozen=True)
class QExponential:
    """A fitted law. ``beta`` is per unit of the series; times ``rms`` it is the beta of normalized increments."""

    q: Estimate
    beta: Estimate
    rms: float

    def _log_base(self, size: ArrayLike) -> np.ndarray:
        """ln(1 + (q - 1) beta |d|) / (q - 1), which is infinite beyond the end of the law when q < 1."""
        scaled, excess = self.beta.value * np.abs(np.asarray(size, dtype=float)), self.q.value - 1
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(excess * scaled, -1)) / excess if excess else scaled

    def pdf(self, increment: ArrayLike) -> np.ndarray:
        """The probability density at ``increment``."""
        return (2 - self.q.value) * self.beta.value / 2 * np.exp(-self._log_base(increment))

    def exceedance(self, size: ArrayLike) -> np.ndarray:
        """The probability of an increment of at least ``size`` in either direction."""
        return np.exp(-(2 - self.q.value) * self._log_base(size))


def flatness_from_q(q: ArrayLike) -> np.ndarray:
    """Eq. 2 of Anvari et al. The flatness is infinite from q = 6/5."""
    q = np.asarray(q, dtype=float)
    return np.where(q >= 1.2, np.inf, ratio(6 * (2 * q - 3) * (3 * q - 4), (4 * q - 5) * (5 * q - 6)))


def q_from_flatness(flatness: ArrayLike) -> np.ndarray:
    """Eq. 3 of Anvari et al. NaN at a flatness of 1.8 (the uniform law) or less, which no q gives."""
    f = np.asarray(flatness, dtype=float)
    f = np.where(f > 1.8, f, np.nan)
    return ratio(60 * f - 144, 49 * f - 102 + np.sqrt(f * f + 84 * f + 36))


def _by_moments(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, second, fourth = totals.T
    q = q_from_flatness(ratio(fourth * count, second**2))
    return q, np.sqrt(ratio(2 * count, second * (3 - 2 * q) * (4 - 3 * q)))


def _size_histogram(sizes: np.ndarray) -> np.ndarray:
    """Counts and sums of ``sizes`` (at most 1), in cells under 1 % wide."""
    cell = (np.log1p(sizes / _SOFTENING) * ((_CELLS - 1) / np.log1p(1 / _SOFTENING))).astype(int)
    return np.array([np.bincount(cell, minlength=_CELLS), np.bincount(cell, sizes, _CELLS)])


def _by_likelihood(histograms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Given theta = (q - 1) beta the best q has a closed form, so the search is along one axis."""
    count, total = histograms.sum(axis=0)
    used = count > 0
    sizes, weights = total[used] / count[used], resample(histograms[:, 0, used], 200)
    weights /= weights.sum(axis=1, keepdims=True)
    grid = np.linspace(-8, 16, 200)
    shape = weights @ np.log1p(np.outer(sizes, np.expm1(grid)))
    cost = log(shape / np.expm1(grid)) + shape
    theta = np.expm1(vertex(np.where((shape > _SHAPES[0]) & (shape < _SHAPES[1]), cost, np.nan), grid))
    shape = np.sum(weights * np.log1p(np.outer(theta, sizes)), axis=1)
    # Many increments of exactly zero drive the likelihood to the upper bound; that is no fit.
    shape = np.where(shape < 0.97 * _SHAPES[1], shape, np.nan)
    return (1 + 2 * shape) / (1 + shape), ratio(theta * (1 + shape), shape)


def fit_q_exponential(x: ArrayLike, lag: int, method: str = "likelihood") -> QExponential:
    """Fit the increments of ``x`` at ``lag`` steps by ``"likelihood"`` or by ``"moments"`` (variance and flatness).

    Moments cannot give q above 6/5, and follow the far tail more closely; the likelihood follows the bulk.
    """
    if method not in ("likelihood", "moments"):
        raise InputError(f"method must be 'likelihood' or 'moments', not {method!r}")
    values, (lag,) = as_members(x), as_lags(lag)
    largest = extremes(values, lag).max_abs[0]
    if not largest > 0:
        return QExponential(UNKNOWN, UNKNOWN, float(largest))
    moments, histograms = [], []
    for piece in block_pieces(values, block_count(values.shape, lag), lag):
        sizes = np.abs(piece) / largest
        squares = sizes * sizes
        moments.append([len(sizes), squares.sum(), np.sum(squares * squares)])
        if method == "likelihood":
            histograms.append(_size_histogram(sizes))
    totals = resample(np.array(moments))
    q, beta = _by_moments(totals) if method == "moments" else _by_likelihood(np.array(histograms))
    return QExponential(interval(q), interval(beta / largest), float(largest * np.sqrt(totals[0, 1] / totals[0, 0])))
