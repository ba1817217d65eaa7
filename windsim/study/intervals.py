"""95 % intervals from independent groups, inside which samples may be correlated in any way.

Rare events come in clusters, so a few groups hold most of a count, and a normal interval would fall short above.
These are gamma intervals with the count's mean and variance. The upper end allows for one more cluster, whose size
is read from the skewness. For single events that is the exact Poisson interval, and for many it is Student's.
"""

import numpy as np
from scipy import special

from windsim.stats import Estimate
from windsim.study.tally import Tail

_NONE_SEEN = -np.log(0.05)
_CLUSTER_GROUPS = 6
"""Clusters are measured at the level that this many groups reach. Higher up, only their peaks would show."""

_TAIL_SPAN = 20.0


def ratio(amounts: np.ndarray, exposure: np.ndarray) -> Estimate:
    """The sum of non-negative ``amounts`` over that of ``exposure``. Groups lie along the first axis."""
    groups, total = len(amounts), amounts.sum(axis=0)
    value = total / exposure.sum()
    if groups < 2:
        return Estimate(value, value * np.nan, value * np.nan)
    excess = amounts - np.multiply.outer(exposure, value)
    variance = np.maximum((excess**2).sum(axis=0) * groups / (groups - 1), (1e-9 * total) ** 2 + 1e-200)
    cluster = np.maximum((excess**3).sum(axis=0), 0) / variance
    chance = special.ndtr(special.stdtrit(groups - 1, 0.025))
    mean, spread = np.maximum(total, 1e-100), variance + cluster**2
    low = special.gammaincinv(mean**2 / variance, chance) * variance / mean
    high = special.gammainccinv((mean + cluster) ** 2 / spread, chance) * spread / (mean + cluster)
    low, high = (np.where(total > 0, end, 0) / exposure.sum() for end in (low, high))
    return Estimate(value, np.fmin(low, value)[()], np.fmax(high, value)[()])


def mean(amounts: np.ndarray, exposure: np.ndarray) -> Estimate:
    """As :func:`ratio` for amounts of either sign, by Student's t."""
    groups, value = len(amounts), amounts.sum() / exposure.sum()
    if groups < 2:
        return Estimate(value, np.nan, np.nan)
    error = np.sqrt(groups) * np.std(amounts - exposure * value, ddof=1) / exposure.sum()
    reach = special.stdtrit(groups - 1, 0.975) * error
    return Estimate(value, value - reach, value + reach)


def _unseen(tail: Tail) -> float:
    """The share that events can hold without one being seen: three clusters like those of the largest values."""
    reached = np.flatnonzero((tail.above > 0).sum(axis=0) >= min(_CLUSTER_GROUPS, len(tail.total)))
    top = tail.above[:, reached[-1]] if reached.size else np.ones(1)
    cluster = max(1.0, top.var(ddof=1) / top.mean()) if top.size > 1 else top.sum()
    return float(_NONE_SEEN * cluster / tail.total.sum())


def share(counts: np.ndarray, tail: Tail) -> Estimate:
    """Of the tail's total. The upper end leaves room for events that were not seen."""
    value, low, high = ratio(counts, tail.total) if counts.any() else (0.0, 0.0, 0.0)
    return Estimate(value, low, np.minimum(np.maximum(high, value + _unseen(tail)), 1))


def crossing(levels: np.ndarray, chances: np.ndarray, target: float) -> float:
    """Where a falling curve passes ``target`` for the last time. Past its end it goes on with its last slope."""
    over = np.flatnonzero(chances >= target)
    if not over.size:
        return 0.0
    last = over[-1]
    if last + 1 < len(levels):
        fall = np.log(chances[last] / max(chances[last + 1], 1e-3 * target))
        return float(levels[last] + (levels[last + 1] - levels[last]) * np.log(chances[last] / target) / fall)
    earlier = crossing(levels, chances, _TAIL_SPAN * chances[last])
    return float(levels[last] + (levels[last] - earlier) * np.log(chances[last] / target) / np.log(_TAIL_SPAN))


def level(levels: np.ndarray, band: Estimate, target: float) -> Estimate:
    """The level that is exceeded with probability ``target``, and the levels at which the band holds that."""
    value, low, high = (crossing(levels, chances, target) for chances in band)
    known = not np.isnan(band.low).any()
    return Estimate(value, min(low, value), max(high, value)) if known else Estimate(value, np.nan, np.nan)


def curve(tail: Tail) -> tuple[np.ndarray, Estimate]:
    """The levels that were exceeded, and the probability of each."""
    seen = tail.above.any(axis=0)
    return tail.levels[seen], ratio(tail.above[:, seen], tail.total)


def quantile(tail: Tail, target: float) -> Estimate:
    """The level that a share ``target`` of the tail's values exceed. It is never put beyond the largest of them."""
    levels, band = curve(tail)
    if not levels.size:
        return Estimate(0.0, 0.0, float(tail.levels[0]))
    end, last = tail.largest, 0.5 / tail.total.sum()
    upper = np.maximum(np.append(band.high, 0), np.append(band.value, 0) + _unseen(tail))
    band = Estimate(np.append(band.value, last), np.append(band.low, 0), upper)
    value, low, high = level(np.append(levels, end), band, max(target, last))
    return Estimate(min(value, end), min(low, end), high)
