"""Geographic smoothing, and the terms of a turbine's structure function (Bandi 2017)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windsim.errors import InputError
from windsim.stats._series import as_lags, as_members, as_pair, as_units, fit_line, log, log_lags, ratio, valid_mean
from windsim.stats.scaling import structure_functions


@dataclass(frozen=True)
class Smoothing:
    """Statistics of the mean of ``sizes`` units, averaged over random choices of the units.

    ``zeta`` is the exponent of the second-order structure function and ``zeta_spread`` its standard deviation
    between choices. ``rms`` and ``flatness`` are those of the increments at the first lag.
    """

    sizes: np.ndarray
    zeta: np.ndarray
    zeta_spread: np.ndarray
    rms: np.ndarray
    flatness: np.ndarray


@dataclass(frozen=True)
class BandiTerms:
    """The structure function of the power P = K u^3, split by powers of the wind's fluctuation (Bandi 2017, Eq. 2).

    The rows of ``terms`` are 9 K^2 U^4 S_2^1, 9 K^2 U^2 S_2^2 and K^2 S_2^3, with U the mean speed. ``ideal`` is
    the structure function of K u^3, which adds the cross terms, and ``measured`` that of the power, if given.
    """

    lags: np.ndarray
    k: float
    terms: np.ndarray
    ideal: np.ndarray
    measured: np.ndarray

    @property
    def exponents(self) -> np.ndarray:
        """The log-log slopes of the three terms, of ``ideal`` and of ``measured``."""
        return fit_line(np.log(self.lags), log(np.vstack([self.terms, self.ideal, self.measured])))[0]


def as_sizes(sizes: ArrayLike | None, units: int) -> np.ndarray:
    """Rising numbers of units: those given, or a spread from one to all."""
    if sizes is None:
        return np.union1d(np.arange(1, min(units, 12) + 1), log_lags(1, units))
    counts = np.atleast_1d(sizes)
    if not counts.size or not np.isin(counts, np.arange(1, units + 1)).all():
        raise InputError(f"sizes must be whole numbers from 1 to {units}, the number of units, not {sizes!r}")
    return np.unique(counts).astype(int)


def _choice_stats(values: np.ndarray, chosen: np.ndarray, lags: np.ndarray) -> list[float]:
    second, fourth = structure_functions(sum(values[unit] for unit in chosen) / len(chosen), lags, (2, 4))
    return [float(fit_line(np.log(lags), log(second))[0]), np.sqrt(second[0]), float(ratio(fourth[0], second[0] ** 2))]


def smoothing_exponents(
    x: ArrayLike, lags: ArrayLike, sizes: ArrayLike | None = None, *, choices: int = 8, seed: int = 0
) -> Smoothing:
    """How the exponent over ``lags`` steepens as the units of ``x`` (units, ..., time) are added (Bandi 2017, Fig. 2).

    A sum exists only at times when every unit in it reports.
    """
    values, steps, rng = as_units(x), as_lags(lags), np.random.default_rng(seed)
    units, counts, rows = len(values), as_sizes(sizes, len(values)), []
    for size in counts:
        # Consecutive stretches of one shuffle use every unit equally often.
        order, starts = rng.permutation(units), np.arange(1 if size == units else min(max(choices, 1), units))
        picks = [np.roll(order, -(start * units // len(starts)))[:size] for start in starts]
        table = np.array([_choice_stats(values, pick, steps) for pick in picks])
        zeta, rms, flatness = valid_mean(table, axis=0)
        rows.append([zeta, np.sqrt(valid_mean((table[:, 0] - zeta) ** 2)), rms, flatness])
    return Smoothing(counts, *np.array(rows).T)


def bandi_terms(wind: ArrayLike, lags: ArrayLike, power: ArrayLike | None = None) -> BandiTerms:
    """The terms at ``lags``. K is mean power over mean u^3, or 1 without ``power``."""
    speeds, steps, k = as_members(wind), as_lags(lags), 1.0
    measured = np.full(len(steps), np.nan)
    if power is not None:
        speeds, powers = as_pair(wind, power)
        both = ~np.isnan(speeds) & ~np.isnan(powers)
        k = float(ratio(powers.sum(where=both), np.sum(speeds * speeds * speeds, where=both)))
        measured = structure_functions(powers, steps, 2)[0]
    mean = float(valid_mean(speeds))
    fluctuation, terms = speeds - mean, []
    product = np.ones_like(speeds)
    for weight in (9 * mean**4, 9 * mean**2, 1.0):
        product *= fluctuation
        terms.append(k**2 * weight * structure_functions(product, steps, 2)[0])
    np.multiply(speeds, speeds, out=product)
    product *= speeds
    return BandiTerms(steps, k, np.array(terms), k**2 * structure_functions(product, steps, 2)[0], measured)
