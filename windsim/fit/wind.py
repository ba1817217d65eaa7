"""Fit a wind model to one anemometer, at any interval from 20 Hz to hours. docs/fitting-wind.md has the method."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from windsim.errors import InputError
from windsim.fit import wind_weather
from windsim.fit.loop import Fit
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.fit.wind_gusts import COARSEST_DT, Deviations, Gusts, Intervals
from windsim.fit.wind_moments import Components, Probes
from windsim.fit.wind_rounds import Rounds, Settings
from windsim.fit.wind_targets import Target, no_gains, typical
from windsim.fit.wind_weather import Weather, coarse_step
from windsim.units import DAY, format_duration
from windsim.wind import Wind, activity
from windsim.wind.field import Grid

LEAST_DAYS_FOR_CLIMATE = 14
WEATHER = ("weibull_shape", "intermittency", "hurst", "weather_time", "intermittency_time")

_SIZE = ("turbulence_intensity", "turbulence_exponent", "turbulence_coupling")
_SHAPE = (
    "length_scale",
    "spectrum_gains",
    "turbulence_intermittency",
    "intermittency_gains",
    "small_eddy_fade",
    "small_eddy_exponent",
)
_LEAST_SPAN = 1200.0
_LEAST_MEANS = 36


class Tables(NamedTuple):
    weather: Probes
    intervals: Intervals | None


def _predict(wind: Wind, tables: Tables, grid: Grid) -> tuple[dict[str, Array], Array | float]:
    parts = Components.of(wind, grid)
    pooled, deviance = ({}, 0.0) if tables.intervals is None else tables.intervals.predict(parts)
    return wind_weather.predict(parts, tables.weather) | pooled, deviance


def check_record(speed: np.ndarray, dt: float, what: str = "the wind") -> None:
    """Refuse a record that is too short, too coarse or constant."""
    valid, needed = np.isfinite(speed), _LEAST_SPAN if dt <= COARSEST_DT else _LEAST_MEANS * dt
    if dt > DAY / 4:
        raise InputError(f"{what} is given every {format_duration(dt)}; a fit needs means over 6 h or less")
    if (pairs := int(np.sum(valid[1:] & valid[:-1]))) + 1 < needed / dt - 0.5:
        raise InputError(
            f"{what} has {format_duration((pairs + valid.any()) * dt)} of consecutive valid values, and a fit at "
            f"{format_duration(dt)} needs {format_duration(needed)} or more; give a longer record"
        )
    if np.nanstd(np.diff(speed)) < 1e-6 or np.mean(np.abs(np.diff(speed)) > 0, where=valid[1:] & valid[:-1]) < 0.01:
        raise InputError(f"{what} is constant or nearly so, which leaves nothing to fit; check the column and sensor")


class WindRecord:
    """One anemometer's record, ready to be fitted in part or whole. ``used`` and ``held_out`` are masks over it."""

    def __init__(
        self, speed: np.ndarray, dt: float, clock: float, settings: Settings, deviations: np.ndarray | None = None
    ) -> None:
        check_record(speed, dt)
        self.settings = settings
        self.gusts = Gusts(speed, dt, clock) if dt <= COARSEST_DT else None
        self.weather = Weather(*((self.gusts.means, self.gusts.size * dt) if self.gusts else (speed, dt)), clock)
        self.inside = self.gusts or (None if deviations is None else Deviations(speed, deviations, dt, clock))
        self.grid = Grid(self.gusts.step if self.gusts else 1.0 if self.inside else coarse_step(dt), 1, 0, 0)
        self._blank = Wind()
        if self.gusts:
            unset = {"spectrum_gains": no_gains(), "intermittency_gains": no_gains(), "small_eddy_fade": 0.2}
            self._blank = Wind(turbulence_intermittency=Wind().gust_intermittency).replace(**unset)
        self._thawed = settings.thawed(self._blank.replace(usual_activity=1.0))
        self._has_gust_cycle = bool(self.inside) and self.weather.span > 0.7 * DAY and dt <= DAY / 8
        free = [*WEATHER, *_SIZE * bool(self.inside), *_SHAPE * bool(self.gusts)]
        free += ["turbulence_daily_amplitude"] * self._has_gust_cycle
        if not self._thawed.intersection(free):
            raise InputError("every parameter that this record can fit is frozen; free at least one")
        self.rounds = Rounds(partial(_predict, grid=self.grid), [n for n in free if n in self._thawed], settings)
        self._start = self._blank.replace(**self._allowed(self._first_guess(speed, deviations)))

    def _allowed(self, values: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in values.items() if name in self._thawed}

    def _first_guess(self, speed: np.ndarray, deviations: np.ndarray | None) -> dict[str, float]:
        if self.gusts:
            rows = np.ma.masked_invalid(self.gusts.speed.reshape(-1, self.gusts.size))
            deviations = rows.std(axis=1).filled(np.nan)
        if deviations is None:
            return {}
        intensity = float(np.clip(np.nanmean(deviations) / np.nanmean(speed), 0.08, 0.5))
        return {"turbulence_intensity": intensity, "turbulence_daily_amplitude": 0.15 * self._has_gust_cycle}

    def _means(self, used: np.ndarray) -> np.ndarray:
        size = self.gusts.size if self.gusts else 1
        kept = np.add.reduceat(used, np.arange(0, len(used), size), dtype=int) > size / 2
        return np.where(kept, self.weather.means, np.nan)

    def _averages(self, means: np.ndarray) -> dict[str, float]:
        found = self.weather.climate(means)
        if self.inside and round(activity.INTERVAL / self.weather.dt) == 1:
            levels = activity.log_activity(means, found["mean_speed"])
            found |= {"usual_activity": float(np.exp(np.nanmean(levels)))} if np.isfinite(levels).any() else {}
        return found

    def _gust_peak(self, intervals: Intervals) -> float:
        """The hour at which the turbulence most exceeds what the speed explains."""
        size = np.log(intervals.squares).mean(axis=1) / 2 - 0.7 * np.log(intervals.speed)
        phase = np.exp(2j * np.pi * intervals.time_of_day / DAY)
        anomaly = size - np.average(size, weights=intervals.weights)
        return float(np.angle(np.sum(intervals.weights * anomaly * phase)) * 12 / np.pi % 24)

    def _evidence(self, used: np.ndarray) -> tuple[Wind, Tables, dict[str, Target]]:
        means = self._means(used)
        start = self._start.replace(**self._allowed(self._averages(means)))
        intervals, targets = self.inside.evidence(start, self.grid, used) if self.inside else (None, {})
        if intervals is not None and not np.any(intervals.weights):
            raise InputError("the wind has too many gaps to show its gusts; give a record with whole 10 minutes")
        if intervals is not None and self._has_gust_cycle:
            start = start.replace(**self._allowed({"turbulence_peak_hour": self._gust_peak(intervals)}))
        return start, Tables(self.weather.probes(self.grid), intervals), targets | self.weather.targets(means)

    def _simulated(self, wind: Wind, used: np.ndarray) -> dict[str, np.ndarray]:
        found, seed = {}, self.settings.seed
        if gusts := self.gusts:
            gaps = gusts.seen(used).astype(np.float32) * 0
            found |= typical([gusts.statistics(run + gaps) for run in gusts.downscaled(wind, seed)])
        if self.weather.span >= LEAST_DAYS_FOR_CLIMATE * DAY:
            found |= typical([self.weather.statistics(run) for run in self.weather.free_runs(wind, seed)])
        return found

    def fit(self, used: np.ndarray, *, calibrate: bool = True) -> Fit[Wind]:
        """The fit to the ``used`` samples. Without ``calibrate`` it relies on what earlier simulations showed."""
        start, tables, targets = self._evidence(used)
        result = self.rounds.fit(start, tables, targets)
        if calibrate and (simulated := self._simulated(result.model, used)):
            self.rounds.calibrate(result.model, tables, simulated)
            result = self.rounds.fit(start, tables, targets)
        return result

    def scorecards(self, wind: Wind, held_out: np.ndarray) -> dict[str, Scorecard]:
        """Downscaled means against the fast samples, and a free run against the means, wherever held out."""
        cards, seed, weather = {}, self.settings.seed ^ 1, self.weather
        if gusts := self.gusts:
            runs = np.array(list(gusts.downscaled(wind, seed)))
            lags = [*gusts.lags[1:-1:2], gusts.size]
            cards["wind, downscaled"] = scorecard(gusts.seen(held_out), runs, lags, gusts.dt)
        if not self.gusts or weather.span >= 2 * DAY:
            runs, measured = np.array(list(weather.free_runs(wind, seed))), self._means(held_out)
            cards["wind, free run"] = scorecard(measured[: runs.shape[1]], runs, weather.lags[:8], weather.dt)
        return cards


def fit_wind_model(
    speed: np.ndarray, dt: float, clock: float, *, held_out: np.ndarray | None = None, settings: Settings | None = None
) -> Fit[Wind]:
    """Fit speeds in m/s with NaN in gaps, whose first begins ``clock`` seconds after a UTC midnight.

    Samples where ``held_out`` is true take no part, but for their 10-minute means as a guide to their neighbours.
    """
    speed = np.asarray(speed, float)
    used = np.ones(len(speed), bool) if held_out is None else ~np.asarray(held_out, bool)
    check_record(np.where(used, speed, np.nan), dt)
    return WindRecord(speed, dt, clock, settings or Settings()).fit(used, calibrate=False)
