"""Measured irradiance, cut into the windows that a solar fit simulates."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, flag
from windsim.fit.solar.months import monthly_indices
from windsim.parameters import Values
from windsim.solar import Site
from windsim.solar.downscale import Means, describe
from windsim.solar.model import HOUR
from windsim.solar.sun import check_daylight, interval_means, sun_at
from windsim.units import DAY, format_duration

LONGEST_INTERVAL = 1200.0
LIT = 50.0
"""W/m2 of clear sky from which a sample counts."""

_FINE = 15.0
_LEAST_ROWS = 100
_LEAST_HOURS_FOR_SPELLS = 12
_MOST_SUBSTEPS = 4
_CELLS = 240_000
_MOST_WINDOWS = 128


@dataclasses.dataclass(frozen=True)
class Observations:
    """Irradiance ``(time, sensors)`` in W/m2 with NaN in gaps, from ``start`` seconds after 1970 UTC."""

    ghi: np.ndarray
    clear_sky: np.ndarray
    site: Site
    start: float
    dt: float

    @property
    def index(self) -> np.ndarray:
        """The clear-sky index, NaN where there is too little light."""
        return np.where(self.clear_sky[:, None] > LIT, self.ghi / np.maximum(self.clear_sky, LIT)[:, None], np.nan)

    @property
    def has_spells(self) -> bool:
        """Whether the record holds the daylight of more than a day."""
        lit = np.flatnonzero(np.isfinite(self.index).any(axis=1))
        return bool(lit.size * self.dt >= _LEAST_HOURS_FOR_SPELLS * HOUR and np.ptp(lit) * self.dt > 24 * HOUR)

    @property
    def shows_clouds(self) -> bool:
        return self.dt <= LONGEST_INTERVAL

    def monthly_indices(self) -> np.ndarray | None:
        """If the record covers the year."""
        return monthly_indices(self.ghi, self.clear_sky, self.site, self.start, self.dt)

    def averaged(self, dt: float) -> "Observations":
        """At about ``dt``, if that is coarser."""
        count = max(1, round(dt / self.dt))
        rows = len(self.ghi) // count
        ghi, clear = (each[: rows * count].reshape(rows, count, -1).mean(axis=1) for each in (self.ghi, self.clear_sky))
        return Observations(ghi, clear[:, 0], self.site, self.start, self.dt * count)


def observe(ghi: np.ndarray, site: Site, start: float, dt: float, name: str) -> Observations:
    """Check irradiance ``(time, sensors)`` against the sun, and that there is enough of it."""
    clear, elevation = interval_means(site, start, dt, len(ghi))
    data = Observations(np.maximum(ghi, 0), clear, site, start, dt).averaged(1.0)
    if not data.shows_clouds and (dt > DAY or data.monthly_indices() is None):
        raise InputError(
            f"means over {format_duration(dt)} hide the clouds; fit on data at {format_duration(LONGEST_INTERVAL)} or "
            "finer, fit the seasons alone on a year of hours or days, or downscale these with the default sky by "
            f"giving {flag.latitude} and {flag.longitude}"
        )
    check_daylight(site, ghi[:, np.isfinite(ghi).sum(axis=0).argmax()], clear, start, dt, name)
    changes = np.diff(data.index, axis=0)
    if not np.isfinite(changes).any() and clear.max() <= LIT:
        cause = "stays below the horizon (night or polar night)" if elevation.max() < 0 else "stays too low"
        raise InputError(
            f"throughout {name} the sun {cause} at {site}, so there are no clouds to fit; use a record with daylight, "
            f"or check the site and {flag.timezone}"
        )
    if (pairs := int(np.isfinite(changes).any(axis=1).sum())) < _LEAST_ROWS or pairs * data.dt < 600:
        raise InputError(
            f"{name} has {pairs} consecutive values in daylight; a fit needs {_LEAST_ROWS} and ten minutes, "
            "so give a longer record"
        )
    if not np.nanmax(np.abs(np.diff(np.where(np.isfinite(data.index), data.ghi, np.nan), axis=0))) > 0:
        raise InputError(
            f"{name} never changes in daylight; check the sensor, or name another column with {flag.column}"
        )
    return data


def sound_sensors(data: Observations) -> np.ndarray:
    """Which sensors agree with the rest. One that is shaded or knocked has far heavier tails than clouds give."""
    index = data.index
    changes = np.diff(index, axis=0)
    counts = np.isfinite(changes).sum(axis=0)
    second, fourth = (np.nansum(changes**order, axis=0) / np.maximum(counts, 1) for order in (2, 4))
    alive = (counts >= counts.max() / 10) & (second > 0)
    if alive.sum() < 3:
        return alive
    flatness = fourth / np.where(alive, second, 1) ** 2
    level = np.nansum(index, axis=0) / np.maximum(np.isfinite(index).sum(axis=0), 1)
    ordinary = (flatness < 2.5 * np.median(flatness[alive])) & (np.abs(level / np.median(level[alive]) - 1) < 0.3)
    return alive & ordinary if (alive & ordinary).any() else alive


class Stretches(NamedTuple):
    """Stretches of a record. Each array has the windows first and time last."""

    ghi: Values
    """``(windows, sensors, rows)`` in W/m2, zero where it is not ``valid``."""
    valid: Values
    clear_sky: Values
    """At each step of the simulation, of which a row may span several."""
    month: Values
    """The date of each window, in months since 1970."""
    means: Means


class View:
    """A record as windows of at most ``most`` intervals of about ``interval`` seconds, covering its daylight."""

    def __init__(self, data: Observations, interval: float, most: int, substeps: int, *, free: bool) -> None:
        self.dt, self.free, self.rows_per_interval = data.dt, free, max(2, round(interval / data.dt))
        self.interval = self.rows_per_interval * data.dt
        self.substeps, self.step, self._data = substeps, data.dt / substeps, data
        self.site = data.site
        self._valid = np.isfinite(data.index)
        lit = self._by_interval(self._valid.any(axis=1)).any(axis=1)
        edges = np.flatnonzero(np.diff(np.pad(self._by_interval(data.clear_sky > LIT).any(axis=1), 1)))
        self.intervals = int(min(most, np.max(edges[1::2] - edges[::2])))
        self.firsts = _covering(np.asarray(lit), self.intervals)
        self.means = self._described()
        self.steps = self.intervals * self.rows_per_interval * self.substeps
        count = int(np.clip(_CELLS // (self.steps * data.ghi.shape[1]), 2, _MOST_WINDOWS))
        self.count = count if count < len(self.firsts) else count // len(self.firsts) * len(self.firsts)

    def _by_interval(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, -len(values) % self.rows_per_interval)).reshape(-1, self.rows_per_interval)

    def _described(self) -> Means:
        data, known = self._data, np.isfinite(self._data.ghi)
        light = self._by_interval(np.nansum(data.ghi, axis=1)).sum(axis=1)
        possible = self._by_interval(data.clear_sky * known.sum(axis=1)).sum(axis=1)
        clear = self._by_interval(data.clear_sky).mean(axis=1)
        return describe(light / np.where(possible > 0, possible, np.nan) * clear, clear)

    def _window(self, first: int) -> tuple[np.ndarray, ...]:
        data, intervals = self._data, first + np.arange(self.intervals)
        rows = first * self.rows_per_interval + np.arange(self.intervals * self.rows_per_interval)
        valid = self._valid.take(rows, axis=0, mode="clip") & (rows < len(data.ghi))[:, None]
        ghi = np.where(valid, data.ghi.take(rows, axis=0, mode="clip"), 0)
        seconds = data.start + rows[0] * self.dt + (np.arange(self.steps) + 0.5) * self.step
        means = (np.take(each, intervals, mode="clip") for each in self.means)
        sun = sun_at(data.site, seconds)
        return ghi.T, valid.T, np.asarray(sun.clear_sky), np.asarray(sun.month.mean()), *means

    def windows(self, turn: float) -> Stretches:
        """One window from each of equal parts of the record, ``turn`` (from 0 to 1) of the way through its part."""
        chosen = ((np.arange(self.count) + turn) / self.count * len(self.firsts)).astype(int)
        ghi, valid, clear, month, *means = map(
            np.stack, zip(*(self._window(self.firsts[each]) for each in chosen), strict=True)
        )
        return Stretches(ghi, valid, clear, month, Means(*means))


def _covering(wanted: np.ndarray, length: int) -> list[int]:
    """The first intervals of windows that cover those ``wanted``, but for scraps that would waste a window."""
    firsts: list[int] = []
    for place in np.flatnonzero(wanted):
        if not firsts or place >= firsts[-1] + length:
            firsts.append(int(place))
    filled = [wanted[first : first + length].sum() for first in firsts]
    return [first for first, count in zip(firsts, filled, strict=True) if 4 * count >= max(filled)]


def views_of(data: Observations) -> dict[str, View]:
    """Hours given their minute means, if the data resolves seconds; days given their hourly means, if it has them.

    The names are those of the model's parameters for downscaling. The longer view is also simulated in free run.
    """
    fine, days = data.dt <= _FINE, data.has_spells
    views, minutes = {}, data.averaged(60.0)
    if fine:
        views["minutely"] = View(data, 60.0, 60, min(math.ceil(round(data.dt, 6)), _MOST_SUBSTEPS), free=not days)
    if days or not fine:
        # A logger's own minutes may be samples, which a step of a minute can imitate. Averaged ones are true means.
        substeps = _MOST_SUBSTEPS if minutes.dt > data.dt else math.ceil(round(data.dt / 60, 6))
        views["hourly"] = View(minutes, HOUR, 24, substeps, free=True)
    return views
