"""The rates and lengths of stops, counted where there was wind enough to see them.

Times are weighted by the power at stake. The lost energy then comes out right, and the many brief stops around
cut-in do not turn into drops from full load.
"""

import numpy as np
from scipy.stats import binom

from windsim import stats
from windsim.farm import Outages

VISIBLE = 0.04
"""Per unit. In a wind that gives less, a stop cannot be told from idling."""

_LONG = 3 * 3600.0
_BY_CHANCE = 1e-4
_LEAST_SHARE = 0.3


def _held(state: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """``state``, with each unseen stretch true if the samples on both sides of it are."""
    index = np.flatnonzero(seen)
    return np.interp(np.arange(len(state)), index, state[index]) == 1 if index.size else np.zeros_like(state)


def _in_long_stops(down: np.ndarray, seen: np.ndarray, dt: float) -> np.ndarray:
    long = np.zeros_like(down)
    for begin, end in zip(*stats.stretches(_held(down, seen)), strict=True):
        long[begin:end] = (end - begin) * dt > max(_LONG, 2 * dt)
    return long & down


def _chain(down: np.ndarray, weight: np.ndarray, dt: float, more_lost: float = 0.0) -> tuple[float, float]:
    """The stop rate and mean duration that give the weighted count of switches and the share of time down."""
    share = min(np.average(down, weights=weight) + more_lost, 0.95)
    pairs = np.minimum(weight[..., 1:], weight[..., :-1])
    if share <= 0 or not pairs.any():
        return 0.0, dt
    switching = np.average(down[..., 1:] != down[..., :-1], weights=pairs) / 2
    # Samples of a Markov chain differ with this chance: share (1 - share) (1 - exp(-forgetting dt)).
    forgetting = max(-np.log1p(-min(switching / (share * (1 - share)), 0.9)) / dt, 1 / (dt * down.shape[-1]))
    return float(share * forgetting), float(1 / ((1 - share) * forgetting))


def _common_times(down: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """When more turbines are down than independent stops explain."""
    present = seen.sum(axis=0)
    by_chance = binom.isf(_BY_CHANCE, np.arange(len(down) + 1), max(down.sum() / seen.sum(), 1e-9))[present]
    return down.sum(axis=0) > np.maximum(np.maximum(by_chance, 1), _LEAST_SHARE * present)


def estimate_outages(power: np.ndarray, expected: np.ndarray, running: np.ndarray, dt: float) -> Outages | None:
    """From ``(turbines, time)`` of power and of the curve's power, per unit, with NaN in gaps. None without stops.

    Curtailment to less than half counts as a stop. The energy that milder curtailment loses goes to the long stops.
    """
    seen = np.isfinite(power) & (expected > VISIBLE)
    weight, lost = np.where(seen, expected, 0), np.where(seen & ~running, expected - power, 0)
    down = lost > 0.5 * weight
    if not weight.any() or lost.sum() <= 1e-5 * weight.sum():
        return None
    common = _common_times(down, seen)
    own = down & ~common
    long = np.array([_in_long_stops(*rows, dt) for rows in zip(own, seen & ~common, strict=True)])
    rest = max(lost.sum() - (weight * down).sum(), 0) / weight.sum()
    apart = weight * ~common if (weight * ~common).any() else weight
    rates, durations = np.array([_chain(own & ~long, apart, dt), _chain(long, apart, dt, rest)]).T
    reach = float(np.average(down, weights=weight * common)) if common.any() else 1.0
    return Outages(rates, durations, *_chain(common, weight.sum(axis=0), dt), reach).validate()
