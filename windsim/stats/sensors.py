"""The stretches in which a sensor is frozen, iced or dead. docs/input-files.md has the rules."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from windsim.units import DAY

Sensor = Literal["speed", "direction", "irradiance", "power"]
"""Any other quantity counts as a power, whose rules take out the least."""

_FEWEST_SAMPLES = 4
_SHORTEST = 60.0
_NEIGHBOURS = 10
_FALSE_ALARMS = 1e-3
"""In a whole record."""
_CHANCE_MEETING = 0.03

_STILL = 0.5
"""m/s. Cups at rest read their calibration's offset, which is mostly below this."""
_HIGHEST_OFFSET = 1.0
_BREEZE = 4.0
_LONG_CALM = 6 * 3600.0
_ICING, _FADING, _SPINNING_DOWN = 12 * 3600.0, 1800.0, 10.0
"""Seconds before and after a rest of the cups, in which signs of a fault count."""
_DARK, _DAYLIGHT = 5.0, 100.0
"""W/m2."""


class Runs(NamedTuple):
    """Stretches of a series: the first index of each, and the index after its last."""

    start: np.ndarray
    stop: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return self.stop - self.start

    def where(self, chosen: np.ndarray) -> "Runs":
        return Runs(self.start[chosen], self.stop[chosen])

    def mask(self, size: int) -> np.ndarray:
        marks = np.zeros(size + 1, dtype=np.int8)
        marks[self.start] += 1
        marks[self.stop] -= 1
        return np.cumsum(marks[:-1], dtype=np.int8) > 0


def runs_of(mask: np.ndarray) -> Runs:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return Runs(edges[::2], edges[1::2])


def _of_one_value(values: np.ndarray) -> Runs:
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return Runs(np.append(0, changes), np.append(changes, len(values)))


def _resolution(steps: np.ndarray) -> float:
    return float(np.quantile(np.abs(steps[steps != 0]), 0.01))


def unlikely_repeats(values: np.ndarray, least: int) -> Runs:
    """The runs of one value, ``least`` samples or more, that neither rounding nor a slow logger explains."""
    runs = _of_one_value(values)
    lengths = runs.lengths
    long = np.flatnonzero(lengths >= least)
    if not len(long) or len(lengths) <= 2 * _NEIGHBOURS:
        # A series of a few levels was made by hand, and shows nothing of how a sensor moves.
        return runs.where(long[:0])
    steps = np.abs(np.diff(values[runs.start]))
    first = np.clip(long - _NEIGHBOURS, 0, len(lengths) - 2 * _NEIGHBOURS - 1)[:, None]
    # The three longest are the run itself, and perhaps a night or another fault.
    nearby = np.sort(lengths[first + np.arange(2 * _NEIGHBOURS + 1)], axis=1)[:, :-3]
    rounding = _resolution(steps) / np.median(steps[first + np.arange(2 * _NEIGHBOURS)], axis=1)
    usual = 1 - 1 / lengths[lengths < least].mean() if len(long) < len(lengths) else 0.0
    chance = np.clip(np.maximum(1 - 1 / nearby.mean(axis=1), rounding / 2), max(usual, 1e-3), 0.9999)
    by_chance = np.log(_FALSE_ALARMS / len(lengths)) / np.log(chance)
    # Where the steps are hardly larger than the last digit, a quiet spell repeats far longer than the average one.
    by_chance *= 1 + 3 * np.minimum(rounding, 1)
    return runs.where(long[lengths[long] - 1 > by_chance])


def _beside(values: np.ndarray, runs: Runs, count: int) -> np.ndarray:
    """The highest of the ``count`` samples before and after each run."""
    padded = np.pad(np.nan_to_num(values), count)
    # Entry i is the highest of the ``count`` padded samples from i on.
    highest = maximum_filter1d(padded, count, origin=-(count // 2))
    return np.maximum(highest[runs.start], highest[runs.stop + count])


def _is_round(level: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether it has three digits or so, as a set point does, in a series that has many more."""
    third_digit = 10 ** (np.floor(np.log10(np.maximum(level, 1e-9))) - 2)
    coarse = 10 ** np.ceil(np.log10(40 * np.abs(steps[steps != 0]).min()))
    multiple = 2 * level / np.maximum(third_digit, coarse)
    return np.abs(multiple - multiple.round()) < 1e-3


def _is_met_again(values: np.ndarray, runs: Runs, last_digit: float) -> np.ndarray:
    """Whether the value of each run comes once more, shortly before or after it, and hardly by chance."""
    reach = np.arange(1, 2 * _NEIGHBOURS + 1)
    padded = np.pad(values, len(reach), constant_values=np.inf)
    around = np.hstack([runs.start[:, None] - reach, runs.stop[:, None] - 1 + reach]) + len(reach)
    distances = np.abs(padded[around] - values[runs.start, None])
    # Three other values lie within this distance. Their density tells how often one would hit the last digit.
    third = np.sort(np.where(distances > 0, distances, np.inf), axis=1)[:, 2]
    return np.any(distances == 0, axis=1) & (3 * last_digit / (2 * third) < _CHANCE_MEETING)


def _frozen_power(values: np.ndarray, runs: Runs, dt: float) -> Runs:
    """Of the ``runs``, those that are no stop, no full load and no limit."""
    steps, level, top = np.diff(values), values[runs.start], np.quantile(np.abs(values), 0.999)
    step = np.sqrt(np.mean(steps[steps != 0] ** 2))
    before = values[np.maximum(runs.start - 1, 0)] - level
    after = values[np.minimum(runs.stop, len(values) - 1)] - level
    at_an_end = (level < 0.03 * top) | (level > 0.97 * top)

    held = _of_one_value(values)
    held_levels = np.sort(values[held.start[held.lengths >= 3]])
    recurs = np.searchsorted(held_levels, level, "right") - np.searchsorted(held_levels, level) > 1
    # A power touches its limit again and again.
    recurs |= _is_met_again(values, runs, np.abs(steps[steps != 0]).min())
    # A frozen value is the last good reading, so no jump leads to it. An order to curtail makes one.
    ordered = (before > 2 * step) & (after > -3 * step)
    # Around a limit the power stays below it, and leaves it without the jump of a thaw.
    scatter = 0.25 * step
    caps = (_beside(values, runs, _NEIGHBOURS // 2) < level + scatter) & (after > -3 * step) & (runs.lengths * dt < DAY)
    return runs.where(~(at_an_end | recurs | _is_round(level, steps) | ordered | caps))


def near_ice(stopped: np.ndarray, dt: float) -> np.ndarray:
    """The hours around the long ones among these faults, in which ice may slow the cups and let them go again."""
    runs = runs_of(stopped)
    long = runs.where(runs.lengths * dt >= _LONG_CALM).mask(len(stopped))
    return maximum_filter1d(long, 2 * round(_LONG_CALM / dt) + 1)


def _stopped_cups(series: np.ndarray, known: np.ndarray, still: np.ndarray, dt: float, least: int) -> np.ndarray:
    """A calm fades in and out, and ends within a day. Ice and broken wires stop the cups in a breeze, or for longer."""
    runs = runs_of(still)
    runs = runs.where(runs.lengths >= least)
    if not len(runs.start):
        return np.zeros(len(still), bool)
    steps = np.nan_to_num(np.diff(series))
    breeze = max(_BREEZE, 4 * np.sqrt(np.sum(steps**2) / max(np.count_nonzero(steps), 1)))
    with_gaps = Runs(known[runs.start], known[runs.stop - 1] + 1)  # beyond a gap, a breeze says nothing
    at_once, soon = (_beside(series, with_gaps, max(round(span / dt), 1)) for span in (_SPINNING_DOWN, _FADING))
    lasts = runs.lengths * dt
    is_long = lasts >= _LONG_CALM
    stopped = (at_once > breeze) | (is_long & (soon > breeze)) | (lasts >= DAY)
    # Ice holds and frees the cups in turn, so a long rest close to such a stop is part of it.
    is_near = _beside(runs.where(stopped).mask(len(still)), runs, max(round(_ICING / dt), 1))
    faulty = runs.where(stopped | (is_long & is_near)).mask(len(still))
    # Where slowed cups break free, the interval before the jump is part of the fault.
    return faulty | (near_ice(faulty, dt) & (np.append(steps, 0)[known] > breeze))


def _dark_days(values: np.ndarray, dt: float) -> np.ndarray:
    """Whole days, so that the rest keeps its share of nights. No bright day comes next to a polar night."""
    runs, day = runs_of(values <= _DARK), max(round(DAY / dt), 1)
    runs = runs.where(runs.lengths >= day)
    runs = runs.where(_beside(values, runs, day) > _DAYLIGHT)
    return Runs(runs.start, runs.start + runs.lengths // day * day).mask(len(values))


def sensor_faults(series: np.ndarray, dt: float, sensor: Sensor) -> np.ndarray:
    """Where a series is no measurement. Speeds are in m/s and irradiance in W/m2. A run goes on across gaps."""
    faulty, known = np.zeros(len(series), bool), np.flatnonzero(np.isfinite(series))
    values, least = series[known], max(_FEWEST_SAMPLES, round(_SHORTEST / dt))
    if len(values) < least:
        return faulty
    frozen, dead = unlikely_repeats(values, least), np.zeros(len(values), bool)
    if sensor == "speed":
        at_rest = np.clip(values.min(), _STILL, _HIGHEST_OFFSET)
        frozen = frozen.where(values[frozen.start] > at_rest)
        dead = _stopped_cups(series, known, values <= at_rest, dt, least)
    elif sensor == "irradiance":
        frozen, dead = frozen.where(values[frozen.start] > _DARK), _dark_days(values, dt)
    elif sensor == "direction":
        frozen = frozen.where(frozen.lengths * dt >= _LONG_CALM)
    elif len(frozen.start):
        frozen = _frozen_power(values, frozen, dt)
    faulty[known] = frozen.mask(len(values)) | dead
    return faulty
