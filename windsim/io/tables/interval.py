"""The interval of a record and the moments that its grid passes through, from times with gaps and jitter."""

import itertools
from typing import NamedTuple

import numpy as np

from windsim.io.tables.datetimes import SECOND
from windsim.io.tables.rows import Rows, in_order

_RATES = (1000, 500, 250, 200, 128, 100, 64, 60, 50, 40, 32, 30, 25, 20, 16, 15, 12, 10, 8, 6, 5, 4, 3, 2)
_PARTS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)
_MINUTES = (*_PARTS, 60, 120, 180, 240, 360, 720, 1440)
_ROUND_STEPS = SECOND * np.concatenate([1 / np.array(_RATES), _PARTS, 60 * np.array(_MINUTES)])
_SAMPLE = 200_000
_LEAST_STRETCH = 12
"""So many equal steps in a row show an interval, and not gaps. Three do, if there are only two stretches."""
_MOST_CHANGES = 8


class TimeGrid(NamedTuple):
    """The moments ``anchor + k * step``, in nanoseconds. At 30 Hz the step is no whole number."""

    anchor: int
    step: float

    def slots(self, times: np.ndarray) -> np.ndarray:
        """The nearest k."""
        if self.step % 1:
            return np.rint((times - self.anchor) / self.step).astype(np.int64)
        slots = times - (self.anchor - int(self.step) // 2)
        slots //= int(self.step)
        return slots

    def times(self, slots: np.ndarray) -> np.ndarray:
        """The moment of each k."""
        times = np.rint(slots * self.step).astype(np.int64) if self.step % 1 else slots * int(self.step)
        times += self.anchor
        return times


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(len(values), _SAMPLE)).round().astype(np.int64)]


def _mode(values: np.ndarray) -> tuple[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)]), counts.max() / len(values)


def _phasor(times: np.ndarray, step: float) -> complex:
    """Its size is 1 if all times lie on a grid of that step, and near 0 if they ignore it."""
    return complex(np.mean(np.exp(2j * np.pi * ((times - times[len(times) // 2]) / step % 1))))


def _step(times: np.ndarray, steps: np.ndarray) -> float:
    mode, share = _mode(steps)
    if np.mean(steps % mode == 0) > 0.98:
        return mode
    usual = mode if share > 0.3 else float(np.median(steps))
    near = steps[(steps >= 0.5 * usual) & (steps <= 1.5 * usual)]
    mean = float(near.mean() if len(steps) > 2 else steps.min())
    short = steps[steps < 5.5 * mean]
    mean = short.sum() / max(np.rint(short / mean).sum(), 1)
    rounded = round(float(_ROUND_STEPS[np.argmin(np.abs(_ROUND_STEPS / mean - 1))]), 6)
    options = [rounded, float(f"{mean:.3g}"), float(mode), float(round(mean))]
    fits = [abs(_phasor(times, step)) if abs(step / mean - 1) < 0.35 else 0.0 for step in options]
    if max(fits) > 0.5:
        return next(step for step, fit in zip(options, fits, strict=True) if fit > 0.8 * max(fits))
    return rounded if abs(rounded / mean - 1) < 0.02 else mode if share > 0.5 else round(mean)


def _anchor(times: np.ndarray, step: float) -> int:
    """A moment on the grid: the phase that most times share, else their mean phase or a round one near it."""
    middle = int(times[len(times) // 2])
    if step % 1:
        return int(times[0])
    phase, share = _mode(times % int(step))
    if share < 0.5:
        phase = (middle + round(np.angle(_phasor(times, step)) / (2 * np.pi) * step)) % int(step)
        phase = 0 if min(phase, step - phase) < 0.25 * step else phase
    return middle - middle % int(step) + phase


def find_grid(rows: Rows) -> TimeGrid | None:
    """The grid that the times follow, or None if no track has two different times."""
    tracks = [in_order(rows.times[track]) for track in itertools.islice(rows.by_track(), 16)]
    steps = np.concatenate([_thinned(steps[steps > 0]) for steps in map(np.diff, tracks)])
    if len(steps) == 0:
        return None
    times = _thinned(max(tracks, key=len))
    step = _step(times, steps)
    return TimeGrid(_anchor(times, step), step)


def changing_intervals(rows: Rows, ends: bool) -> np.ndarray | None:
    """The length of each row's interval if the record changes it, as from hours to quarters, and otherwise None."""
    stretches = []
    for track in rows.by_track():
        times = in_order(rows.times[track])
        steps = np.diff(times)
        if not steps.all():
            times, steps = times[np.append(True, steps > 0)], steps[steps > 0]
        edges = np.flatnonzero(np.concatenate([[True], steps[1:] != steps[:-1], [True]]))
        firsts = edges[:-1][np.diff(edges) >= (3 if len(edges) == 3 else _LEAST_STRETCH)]
        if len(firsts) == 0 or np.count_nonzero(np.diff(steps[firsts])) > _MOST_CHANGES:
            return None
        stretches.append((track, times, times[firsts], steps[firsts]))
    lengths = np.concatenate([lengths for *_, lengths in stretches])
    if not 1.4 < lengths.max() / lengths.min() <= 60:
        return None
    spans = np.empty(len(rows.times), np.int64)
    for track, times, starts, lengths in stretches:
        own = lengths[np.searchsorted(starts[1:], times, side="left" if ends else "right")]
        beside = slice(1, None) if ends else slice(-1)
        own[beside] = np.minimum(own[beside], np.diff(times))
        spans[track] = own[np.searchsorted(times, rows.times[track])]
    return spans
