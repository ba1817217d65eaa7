"""Summaries that merge: histograms of a signal's samples and of its windows' extremes, for each group of members.

A bin is a run of float32 numbers that share their exponent and first five bits, so it is 1.6 to 3 % wide and is
found by a shift. Counts beyond the signal's limit are kept apart and are exact.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim.kernels import kernel
from windsim.study.case import Signal

Tally = dict[str, np.ndarray]
"""Entries whose names end in ``max`` merge by their maximum, and most others by their sum.

Of two entries ``worst``, the one that begins with the larger number stays.
"""

GROUPS = 32
"""Members, or long stretches of a few members, are dealt into this many independent groups."""

SAMPLES, WINDOWS = 0, 1
UP, DOWN = 0, 1

_SHIFT = 18
_CODES = 2 ** (31 - _SHIFT)
_INFINITE = 255 << (23 - _SHIFT)
_BINS = 22 * 32
_HEADROOM = 8.0


def merge(total: Tally, part: Mapping[str, np.ndarray]) -> None:
    """Add ``part`` to ``total``."""
    for name, values in part.items():
        if name not in total:
            total[name] = values
        elif name == "worst":
            total[name] = max(total[name], values, key=lambda entry: entry[0, 0])
        else:
            total[name] = (np.maximum if name.endswith("max") else np.add)(total[name], values)


def _first_code(signal: Signal) -> int:
    return int(np.float32(_HEADROOM * signal.scale).view(np.uint32) >> _SHIFT) - _BINS


class _Counts(NamedTuple):
    table: Array
    """As :func:`record` describes it, for each group, without the sums."""
    sums: Array
    """Up and down, for each window. They are added up in float64."""
    largest: Array


def _histograms(values: Array, groups: Array, first: Array) -> Array:
    """For each group, of the positive and the negative values. The end bins take all beyond, and NaN is left out."""
    code = (lax.bitcast_convert_type(values, jnp.uint32) >> _SHIFT).astype(jnp.int32)
    side, size = code // _CODES, code % _CODES
    place = (groups * 2 + side) * _BINS + jnp.clip(size - first, 0, _BINS - 1)
    nowhere = GROUPS * 2 * _BINS
    place = jnp.where((size < _INFINITE) & (groups >= 0), place, nowhere)
    counts = jnp.zeros(nowhere, jnp.int32).at[place.ravel()].add(1, mode="drop", wrap_negative_indices=False)
    return counts.reshape(GROUPS, 2, _BINS)


@kernel()
def _count(values: Array, groups: Array, first: Array, limit: Array) -> _Counts:
    windows = values.astype(jnp.float32).reshape(len(groups), -1, groups.shape[1])
    samples = _histograms(windows, groups[:, None], first)
    is_whole = ~jnp.isnan(windows).any(axis=1)

    def by_group(counts: Array) -> Array:
        return jax.ops.segment_sum(counts.ravel().astype(jnp.int32), groups.ravel(), GROUPS)

    tables, sums, largest = [], [], []
    for side, sign in ((UP, 1), (DOWN, -1)):
        outwards = jnp.where(sign * windows > 0, sign * windows, 0)
        extreme, beyond = outwards.max(axis=1), (outwards > limit).sum(axis=1)
        of_extremes = _histograms(jnp.where(is_whole, extreme, jnp.nan), groups, first)[:, UP]
        of_samples = jnp.column_stack([samples[:, side], by_group(beyond), samples.sum(axis=(1, 2))])
        of_windows = jnp.column_stack([of_extremes, by_group(is_whole & (extreme > limit)), by_group(is_whole)])
        tables.append(jnp.stack([of_samples, of_windows], axis=1))
        sums.append(outwards.sum(axis=1))
        largest.append(jnp.where(groups >= 0, extreme, 0).max())
    return _Counts(jnp.stack(tables, axis=2), jnp.stack(sums), jnp.stack(largest))


def record(name: str, signal: Signal, values: ArrayLike, groups: np.ndarray) -> Tally:
    """The entries ``name/<group>`` and ``name/max`` of ``values``, which are ``(rows, members)``.

    ``groups`` is ``(windows, members)``, and -1 where a window does not count. Windows with a NaN have no extreme. The
    axes of a group's table are samples or windows; up or down; and the bins, the count beyond the limit, the count of
    all, and the sum of the values on that side. The values are counted on the device that holds them.
    """
    found = jax.device_get(_count(values, groups, np.int32(_first_code(signal)), np.float32(signal.limit)))
    tables = np.zeros((GROUPS, 2, 2, _BINS + 3))
    tables[..., :-1] = found.table
    shifted = groups.ravel() + 1
    for side in (UP, DOWN):
        tables[:, SAMPLES, side, -1] = np.bincount(shifted, found.sums[side].ravel(), GROUPS + 1)[1:]
    present = np.flatnonzero(np.bincount(shifted)[1:])
    entries = {f"{name}/{group:02}": tables[group].copy() for group in present}
    return entries | {f"{name}/max": np.asarray(found.largest, float)}


def is_of(tally: Tally, name: str, signal: Signal) -> bool:
    """Whether the entries ``name/...`` can have been counted with this signal's scale and limit, to within a bin."""
    tables = [values for key, values in tally.items() if key.rpartition("/")[0] == name and not key.endswith("max")]
    if not tables:
        return False

    def bin_of(size: float) -> int:
        return int(np.clip(int(np.float32(size).view(np.uint32) >> _SHIFT) - _first_code(signal), 0, _BINS - 1))

    for side, counts in enumerate(np.sum(tables, axis=0)[SAMPLES]):
        bins, beyond, at_limit = counts[:_BINS], counts[_BINS], bin_of(signal.limit)
        if np.flatnonzero(bins).max(initial=0) != bin_of(tally[f"{name}/max"][side]):
            return False
        if not bins[at_limit + 1 :].sum() <= beyond <= bins[at_limit:].sum():
            return False
    return True


class Tail(NamedTuple):
    """One side of a signal: for each group, how many of ``total`` values lie above each of ``levels``."""

    levels: np.ndarray
    above: np.ndarray
    beyond_limit: np.ndarray
    total: np.ndarray
    sum: np.ndarray
    """Of the samples. Stored tallies may lack it for ramps and deviations."""
    largest: float


def tail(tally: Tally, name: str, signal: Signal, kind: int, side: int) -> Tail | None:
    """From the entries ``name/<group>`` and ``name/max``; None if nothing was counted."""
    groups = sorted(key for key in tally if key.rpartition("/")[0] == name and not key.endswith("max"))
    table = np.array([tally[key][kind, side] for key in groups if tally[key][kind, side, -2]])
    if not len(table):
        return None
    codes = np.arange(_first_code(signal) + 1, _first_code(signal) + _BINS, dtype=np.uint32)
    levels = (codes << _SHIFT).view(np.float32).astype(float)
    above = np.cumsum(table[:, _BINS - 1 : 0 : -1], axis=1)[:, ::-1]
    if levels[0] < signal.limit < levels[-1]:
        place = np.searchsorted(levels, signal.limit, side="right")
        levels, above = np.insert(levels, place, signal.limit), np.insert(above, place, table[:, -3], axis=1)
    return Tail(levels, above, table[:, -3], table[:, -2], table[:, -1], float(tally[f"{name}/max"][side]))
