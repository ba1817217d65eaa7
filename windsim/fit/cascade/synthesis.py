"""The settings with which the multipoint synthesis gives a record's rms and flatness at every lag.

Wind is only nearly Markov in scale. Multiplied as they are, the densities of many octaves count the same evidence
several times, and the series comes out too calm. Each round here generates a series and measures what is off; the
Gaussian limit of the synthesis, which is an autoregression, then says how to change the widths and the gusts.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.special import ndtr

from windsim import stats
from windsim.cascade import Cascade, FokkerPlanck, Multipoint, Paths, synthesize
from windsim.cascade.solver import rms_increments
from windsim.cascade.synthesis import SLOW_REACH, factor_variances

FIRST_ROUNDS, LAST_ROUNDS = (0.25, 0.25, 0.25, 0.25, 0.5, 0.5), (0.5, 1.0, 1.0)
"""The length of each round's series, as a share of the longest."""

_SCORES = np.linspace(-SLOW_REACH, SLOW_REACH, 25)
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FREQUENCIES = 8192
_LEAST_PAIRS = 200
_DAMPING, _MORE_DAMPING, _MOST_DAMPING = 0.5, 0.2, 0.9
_EXCESS = 0.1
"""Gusts only add flatness. Where this much too much is left, the damping rises."""


class _Target(NamedTuple):
    """The record's moments. The first ``inner`` lags reach up to the outer lag."""

    lags: np.ndarray
    inner: int
    second: np.ndarray
    flatness: np.ndarray
    mean: float
    variance: float
    slow_shape: np.ndarray
    """Quantiles of the mean speed, with mean 0 and variance 1."""


def _moments(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """<u^2> and <u^4> at each lag, or NaN where there are few pairs."""
    found = stats.increment_stats(series, lags)
    second = np.where(found.count >= _LEAST_PAIRS, found.rms.value**2, np.nan)
    return np.array([second, found.flatness.value * second**2])


def _target(series: np.ndarray, paths: Paths) -> _Target:
    outer, octaves = paths.lags[0], len(paths.lags) - 1
    beyond = outer * 2 ** np.arange(1, 9)
    lags = np.append(np.unique(np.round(2 ** np.arange(0, octaves + 0.1, 0.5))), beyond[beyond <= series.shape[-1] / 8])
    second, fourth = _moments(series, lags.astype(int))
    known = second > 0
    quantiles = np.quantile(paths.speeds, ndtr(_SCORES))
    centred = quantiles - _CHANCES @ quantiles
    return _Target(
        lags=lags[known].astype(int),
        inner=int(np.count_nonzero(lags[known] <= outer)),
        second=second[known],
        flatness=(fourth / second**2)[known],
        mean=float(np.nanmean(series)),
        variance=float(np.nanvar(series)),
        slow_shape=centred / np.sqrt(_CHANCES @ centred**2 + 1e-30),
    )


class _Autoregression:
    """The synthesis with Gaussian densities, at unit amplitude."""

    def __init__(self, cascade: Cascade, lags: np.ndarray) -> None:
        self._own_lags, self._lags = cascade.lags, lags
        self._variances = np.asarray(factor_variances(rms_increments(cascade.equation, cascade.scales)), float)
        angles = np.pi * np.geomspace(1e-3 / cascade.lags[0], 1, _FREQUENCIES)
        self._filters = self._filters_at(angles)
        self._sums = np.vstack([2 - 2 * np.cos(np.outer(lags, angles)), np.ones_like(angles)]) * np.gradient(angles)

    def _filters_at(self, angles: np.ndarray) -> np.ndarray:
        """What the mean, the outer density and each conditional density would have be zero."""
        differences = 1 - np.exp(-1j * np.outer(self._own_lags, angles))
        return np.vstack([np.ones_like(angles), differences[0], differences[1:] ** 2])

    def moments(self, widths: np.ndarray) -> np.ndarray:
        """The mean square increment at each lag, followed by the variance."""
        precision = 1 / (self._variances * widths**2)
        return self._sums @ (precision.sum() / np.abs(precision @ self._filters) ** 2) / np.pi

    def flatness_slopes(self, widths: np.ndarray, times: np.ndarray, count: int) -> np.ndarray:
        """d ln flatness / d variance of a log-amplitude with each of these times in samples, at the first lags."""
        size = 8 * self._own_lags[0]
        response = np.fft.irfft(
            1 / (widths**-2 / self._variances @ self._filters_at(2 * np.pi * np.fft.rfftfreq(size)))
        )
        energies = np.array([(response - np.roll(response, lag)) ** 2 for lag in self._lags[:count]])
        overlaps = np.fft.irfft(np.abs(np.fft.rfft(energies / energies.sum(axis=1, keepdims=True))) ** 2)
        apart = np.minimum(np.arange(size), size - np.arange(size))
        return 4 * overlaps @ np.exp(-apart[:, None] / times)


@dataclasses.dataclass
class _Calibration:
    """The slow speed and the slowest gust are known in closed form, so only the fast part is ever generated."""

    cascade: Cascade
    target: _Target
    linear: _Autoregression

    def _change(self, **changes: np.ndarray | float) -> None:
        self.cascade = self.cascade.replace(multipoint=self.cascade.multipoint.replace(**changes))

    def _slow_squares(self, variances: np.ndarray) -> np.ndarray:
        """What parts of the slow speed with these variances add to :meth:`_Autoregression.moments`."""
        times = np.asarray(self.cascade.multipoint.slow_times) / self.cascade.interval
        return np.append(-2 * np.expm1(-self.target.lags[:, None] / times) @ variances, variances.sum())

    def _slow_variances(self) -> np.ndarray:
        own = self.cascade.multipoint
        return np.asarray(own.slow_shares) * (_CHANCES @ (np.asarray(own.slow_quantiles) - self.target.mean) ** 2)

    def _amplitude_moment(self, order: int, variance: float) -> float:
        classes, speeds = self.cascade.classes, self.target.mean + np.sqrt(variance) * self.target.slow_shape
        return _CHANCES @ np.interp(speeds, np.asarray(classes.speeds), np.asarray(classes.amplitudes)) ** order

    def match_rms(self, correction: np.ndarray) -> None:
        """Set the widths and the slow speed, given the generated mean squares over the autoregression's."""
        target, count = self.target, self.cascade.octaves + 2
        wanted = np.append(target.second, target.variance)
        weights = np.where(np.arange(len(wanted)) < target.inner, 1.0, 0.4)

        def misfit(free: np.ndarray) -> np.ndarray:
            variances = free[count:] * target.variance
            fast = self.linear.moments(np.exp(free[:count])) * correction * self._amplitude_moment(2, variances.sum())
            errors = weights * np.log((fast + self._slow_squares(variances)) / wanted)
            return np.concatenate([errors, 0.03 * np.diff(free[:count]), 0.005 * free[:count], 0.05 * free[count:]])

        first = np.append(np.log(self.cascade.multipoint.widths), self._slow_variances() / target.variance)
        low, high = (np.repeat(ends, [count, len(first) - count]) for ends in ([-3, 1e-6], [6, 2]))
        free = least_squares(misfit, first.clip(low, high), bounds=(low, high), ftol=1e-4, max_nfev=40).x
        deviation, shares = np.sqrt(free[count:].sum() * target.variance), free[count:] / free[count:].sum()
        self._change(
            widths=np.exp(free[:count]), slow_shares=shares, slow_quantiles=target.mean + deviation * target.slow_shape
        )

    def generate(self, samples: int, seed: int) -> np.ndarray:
        """<u^2> and <u^4> of the fast part at the inner lags. Its mean sets the offset."""
        own, classes = self.cascade.multipoint, self.cascade.classes
        far_from_calm = np.full_like(_SCORES, 30 * self.cascade.equation.outer_rms)
        fast = self.cascade.replace(
            classes=classes.replace(amplitudes=np.ones_like(classes.amplitudes)),
            multipoint=own.replace(
                offset=0.0, slow_quantiles=far_from_calm, gust_variances=np.append(own.gust_variances[:-1], 0)
            ),
        )
        series = synthesize(fast, samples, seed=seed)
        drift = series.mean(dtype=float) - far_from_calm[0]
        self._change(offset=float(drift * self._amplitude_moment(1, self._slow_variances().sum())))
        return _moments(series, self.target.lags[: self.target.inner])

    def errors(self, fast: np.ndarray) -> np.ndarray:
        """The log of the whole series' rms and flatness over the record's, at the inner lags."""
        variances, inner = self._slow_variances(), self.target.inner
        slow, gust = self._slow_squares(variances)[:inner], np.exp(4 * self.cascade.multipoint.gust_variances[-1])
        second, fourth = (fast[k] * self._amplitude_moment(2 * k + 2, variances.sum()) for k in (0, 1))
        flatness = (gust * fourth + 6 * second * slow + 3 * slow**2) / (second + slow) ** 2
        return np.log([np.sqrt((second + slow) / self.target.second[:inner]), flatness / self.target.flatness[:inner]])

    def improve(self, fast: np.ndarray) -> None:
        own, inner = self.cascade.multipoint, self.target.inner
        widths, times = np.asarray(own.widths), np.asarray(own.gust_times) / self.cascade.interval
        slopes = self.linear.flatness_slopes(widths, times, inner)
        slopes[:, -1] = 4
        wanted = slopes @ own.gust_variances - 0.8 * self.errors(fast)[1]
        ridge = 0.3 * np.eye(len(times))
        variances = nnls(np.vstack([slopes, ridge]), np.append(wanted, ridge @ own.gust_variances / 2))[0]
        self._change(gust_variances=np.minimum(variances, 0.5))
        if np.max(slopes @ variances - wanted) > _EXCESS:
            self._change(damping=min(float(own.damping) + _MORE_DAMPING, _MOST_DAMPING))
        linear = self.linear.moments(widths)
        self.match_rms(np.pad(fast[0] / linear[:inner], (0, len(linear) - inner), "edge"))


def _uncalibrated(equation: FokkerPlanck, paths: Paths, target: _Target, samples: int, signed: bool) -> Cascade:
    outer, octaves = paths.lags[0], len(paths.lags) - 1
    gusts = np.append(2.0 ** np.arange(-1, octaves - 1, 2), 2 * outer)
    slow = outer * 4.0 ** np.arange(4)
    slow = slow[slow <= max(samples / 10, outer)]
    multipoint = Multipoint(
        widths=np.ones(octaves + 2),
        damping=_DAMPING,
        gust_times=gusts * paths.dt,
        gust_variances=np.zeros_like(gusts),
        slow_times=slow * paths.dt,
        slow_shares=np.full_like(slow, 1 / len(slow)),
        slow_quantiles=target.mean + paths.speeds.std() * target.slow_shape,
    )
    return Cascade(equation, paths.classes, multipoint, paths.mean_speed, paths.dt, octaves, signed)


def calibrate(
    equation: FokkerPlanck,
    paths: Paths,
    series: np.ndarray,
    *,
    signed: bool = False,
    start: Multipoint | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda amount: None,
) -> Cascade:
    """The cascade that generates wind like ``series`` ``(members, time)``, from which the ``paths`` were taken.

    The settings of an earlier calibration on part of the same series, as ``start``, save the first rounds.
    """
    target = _target(series, paths)
    cascade = _uncalibrated(equation, paths, target, series.shape[-1], signed)
    state = _Calibration(
        cascade.replace(multipoint=start or cascade.multipoint), target, _Autoregression(cascade, target.lags)
    )
    if start is None:
        state.match_rms(np.ones(len(target.lags) + 1))
    rounds, tried = FIRST_ROUNDS if start is None else LAST_ROUNDS, []
    for number, share in enumerate(rounds, 1):
        fast = state.generate(int(share * max(2**19, 96 * paths.lags[0])), seed)
        tried.append((np.mean((state.errors(fast).T * [2, 1]) ** 2), state.cascade))
        if number < len(rounds):
            state.improve(fast)
        progress(1)
    return min(tried[-2:], key=lambda pair: pair[0])[1]
