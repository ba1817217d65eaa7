"""Fit a wind model to one anemometer, at any interval from 20 Hz to hours. docs/fitting-wind.md has the method."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from windsim.errors import InputError, flag
from windsim.fit.loop import Fit
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.fit.settings import Settings
from windsim.fit.wind import tails
from windsim.fit.wind import weather as wind_weather
from windsim.fit.wind.gusts import COARSEST_DT, Deviations, Gusts, Intervals
from windsim.fit.wind.long_term import LongTerm, Series, mean_directions, monthly_ratios
from windsim.fit.wind.matching import Matcher
from windsim.fit.wind.moments import Components, Probes
from windsim.fit.wind.rounds import Rounds, runnable, thawed
from windsim.fit.wind.targets import Target, no_gains, typical
from windsim.fit.wind.weather import Weather, coarse_step
from windsim.plant.guidance import Replay
from windsim.units import DAY, format_duration
from windsim.wind import Wind, activity
from windsim.wind.field import FieldGrid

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
_TURBULENCE_SCATTER = 0.05
"""Of one month's turbulence at a given speed, about its usual value."""


class Tables(NamedTuple):
    weather: Probes
    intervals: Intervals | None


class Check(NamedTuple):
    """Scorecards, and one synthetic member like the record's ``gusts.speed`` and some means in free run."""

    scorecards: dict[str, Scorecard]
    downscaled: np.ndarray | None
    free_run: np.ndarray | None


def _predict(parts: Components, tables: Tables) -> tuple[dict[str, Array], Array | float]:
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
    """One anemometer's record, ready to be fitted in part or whole. ``used`` and ``held_out`` are masks over it.

    The first sample begins ``clock`` seconds after 1970. Without that, the wind gets no seasons and its turbulence no
    daily cycle. ``direction`` is in degrees, and ``replay`` is a reference whose speed has this ``column``.
    ``maxima`` are the highest gusts in the intervals.
    """

    def __init__(
        self,
        speed: np.ndarray,
        dt: float,
        clock: float | None,
        settings: Settings,
        deviations: np.ndarray | None = None,
        direction: np.ndarray | None = None,
        replay: Replay | None = None,
        column: str = "",
        maxima: np.ndarray | None = None,
    ) -> None:
        self._maxima = maxima
        timed, clock = clock is not None, clock or 0.0
        check_record(speed, dt)
        self.settings = settings
        self.gusts = Gusts(speed, dt, clock) if dt <= COARSEST_DT else None
        self.weather = Weather(*((self.gusts.means, self.gusts.size * dt) if self.gusts else (speed, dt)), clock)
        self.inside = self.gusts or (None if deviations is None else Deviations(speed, deviations, dt, clock))
        self.grid = FieldGrid(self.gusts.step if self.gusts else 1.0 if self.inside else coarse_step(dt), 1, 0, 0)
        if self.gusts:
            deviations = np.ma.masked_invalid(self.gusts.speed.reshape(-1, self.gusts.size)).std(axis=1).filled(np.nan)
            direction = None if direction is None else mean_directions(direction, self.gusts.size)
        self._series = Series(self.weather.means, direction, self.weather.dt, clock if timed else None)
        self._deviations, self._reference = deviations, (replay, column)
        self._blank = self.weather.blank(Wind())
        if self.gusts:
            unset = {
                "spectrum_gains": no_gains(),
                "intermittency_gains": no_gains(),
                "small_eddy_fade": 0.2,
                "large_eddy_time": 100.0,
            }
            self._blank = self._blank.replace(turbulence_intermittency=Wind().gust_intermittency, **unset)
        self._thawed = thawed(self._blank, settings)
        self._match = Matcher(self._thawed)
        self._has_gust_cycle = bool(self.inside) and timed and self.weather.span > 0.7 * DAY and dt <= DAY / 8
        free = [*self.weather.free, *_SIZE * bool(self.inside), *_SHAPE * bool(self.gusts)]
        if self._has_gust_cycle:
            free.append("turbulence_daily_amplitude")
        if not self._thawed.intersection(free):
            raise InputError("every parameter that this record can fit is frozen; free at least one")
        stated = bool(self.inside) or "turbulence_intensity" not in self._thawed
        self.rounds = Rounds(_predict, self.grid, [n for n in free if n in self._thawed], settings, stated=stated)
        self._start = self._blank.replace(**self._allowed(self._first_guess(speed, deviations)))

    def _allowed(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name in self._thawed}

    def _first_guess(self, speed: np.ndarray, deviations: np.ndarray | None) -> dict[str, float]:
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

    def long_term(self, used: np.ndarray) -> LongTerm:
        return LongTerm.of(self._series._replace(speed=self._means(used)), self._start, *self._reference)

    def _regime(self, used: np.ndarray) -> dict[str, Any]:
        fields = self.long_term(used).fields
        if self._deviations is None or len(self._deviations) != len(self.weather.means):
            return fields
        means = self._means(used)
        moving = (means > 0.5 * np.nanmean(means)) & (self._deviations > 0)
        sizes = np.where(moving, self._deviations / np.maximum(means, 0.1) ** Wind().turbulence_exponent, np.nan)
        return fields | {"monthly_turbulence": monthly_ratios(self._series, sizes, _TURBULENCE_SCATTER)}

    def _gust_peak(self, intervals: Intervals) -> float:
        """The hour at which the turbulence most exceeds what the speed explains."""
        size = np.log(intervals.squares).mean(axis=1) / 2 - 0.7 * np.log(intervals.speed)
        phase = np.exp(2j * np.pi * intervals.time_of_day / DAY)
        anomaly = size - np.average(size, weights=intervals.weights)
        return float(np.angle(np.sum(intervals.weights * anomaly * phase)) * 12 / np.pi % 24)

    def _activity_cycle(self, wind: Wind, means: np.ndarray) -> float:
        """The means are restless by day too. Unless that counts as usual, it hides part of the turbulence's cycle."""
        levels = activity.log_activity(means, float(wind.mean_speed))
        cycle, known = (
            np.cos(2 * np.pi * (self._series.seconds / DAY - wind.turbulence_peak_hour / 24)),
            np.isfinite(levels),
        )
        return float(np.clip(np.polyfit(cycle[known], levels[known], 1)[0], -1.5, 1.5))

    def _evidence(self, used: np.ndarray) -> tuple[Wind, Tables, dict[str, Target]]:
        means = self._means(used)
        start = self._start.replace(**self._allowed(self._averages(means)))
        intervals, targets = self.inside.evidence(start, self.grid, used) if self.inside else (None, {})
        if intervals is not None and not np.any(intervals.weights):
            raise InputError("the wind has too many gaps to show its gusts; give a record with whole 10 minutes")
        if intervals is not None and self._has_gust_cycle:
            start = start.replace(**self._allowed({"turbulence_peak_hour": self._gust_peak(intervals)}))
            if self.inside and start.usual_activity is not None and self.weather.has_cycle:
                start = start.replace(**self._allowed({"activity_daily_amplitude": self._activity_cycle(start, means)}))
                intervals, _ = self.inside.evidence(start, self.grid, used)
        return start, Tables(self.weather.probes(self.grid), intervals), targets | self.weather.targets(means)

    def fit(self, used: np.ndarray) -> Fit[Wind]:
        """The fit to the ``used`` samples, corrected by what :meth:`check` has seen so far."""
        start, tables, targets = self._evidence(used)
        found = self.rounds.fit(start.replace(**self._allowed(self._regime(used))), tables, targets)
        if "weather_ceiling" in self._thawed:
            found = dataclasses.replace(found, model=self.weather.with_room(found.model))
        return found

    def with_tails(self, wind: Wind, used: np.ndarray, substeps: int | None = None) -> Wind:
        """``wind`` with what only simulations can fit. A fast record is simulated in ``substeps`` to the sample."""
        means, seed, weather = self._means(used), self.settings.seed + 1, self.weather
        if weather.has_climate:
            wind = self._match(wind, tails.SKEWNESS_KNOBS, tails.skewness_errors(weather, means, seed))
        if self.gusts:
            errors = tails.window_errors(self.gusts, used, substeps or self.gusts.substeps, seed)
            return self._match(wind, tails.window_knobs(self.gusts, self._has_gust_cycle), errors)
        if self._deviations is not None:
            # The formulas met the deviations without a ceiling, and no simulation has calibrated them.
            changes = self._allowed(tails.made_up_for_ceiling(wind, weather, means, seed))
            wind = runnable(wind.replace(**changes), stated=True)
        if self._maxima is None:
            return wind
        errors, seasons = tails.gust_errors(weather, means, self._maxima, self._deviations, seed), self.long_term(used)
        knobs = tails.gust_knobs(self._deviations is not None)
        return self._match(wind, knobs, lambda tried: errors(seasons.over_record(tried)))

    def check(self, wind: Wind, fitted: np.ndarray, held_out: np.ndarray) -> Check:
        """Calibrate the closed forms by runs of ``wind``, and score it with its tails on the ``held_out`` samples."""
        found: dict[str, np.ndarray] = {}
        cards, seed, weather = {}, self.settings.seed, self.weather
        downscaled = free_run = None
        scored = self.with_tails(wind, fitted)
        if gusts := self.gusts:
            gaps = 0 * gusts.seen(fitted).astype(np.float32)
            found |= typical([gusts.statistics(run + gaps) for run in gusts.downscaled(wind, seed)])
            runs = np.array(list(gusts.downscaled(scored, seed)))
            lags, downscaled = [*gusts.lags[1:-1:2], gusts.size], runs[0]
            cards["wind, downscaled"] = scorecard(gusts.seen(held_out), runs, lags, gusts.dt)
        if not self.gusts or weather.has_climate:
            seasons, measured = self.long_term(fitted), self._means(held_out)
            if weather.has_climate:
                found |= typical(
                    [weather.statistics(run) for run in weather.free_runs(seasons.over_record(wind), seed)]
                )
            runs = np.array(list(weather.free_runs(seasons.over_record(scored), seed)))
            cards["wind, free run"] = scorecard(measured[: runs.shape[1]], runs, weather.lags[:8], weather.dt)
            free_run = runs[:4].ravel()
        self.rounds.calibrate(wind, self._evidence(fitted)[1], found)
        return Check(cards, downscaled, free_run)

    @property
    def defaults(self) -> list[str]:
        """The parameters at one site that this record cannot set."""
        unseen = [*_SIZE * (not self.inside), *_SHAPE * (not self.gusts)]
        if not self.inside:
            unseen += ["turbulence_daily_amplitude", "turbulence_peak_hour"]
        if self._maxima is not None:
            set_by_gusts = [knob.name for knob in tails.gust_knobs(self._deviations is not None)]
            unseen = [name for name in unseen if name not in set_by_gusts]
        if not self.weather.has_cycle:
            unseen += ["daily_amplitude", "daily_peak_hour"]
        return unseen

    @property
    def notices(self) -> list[str]:
        """What the record is too short or too coarse to show."""
        lines = self.weather.notices
        if not self.gusts and self._maxima is None:
            remedy = (
                f"; {flag.max_column} bounds the largest"
                if self.inside
                else f"; give {flag.std_column} if the file has standard deviations"
            )
            what = "spectrum and intermittency" if self.inside else "size, spectrum and intermittency"
            interval = format_duration(self.weather.dt)
            lines.append(f"means over {interval} do not show the {what} of gusts, which keep their defaults{remedy}")
        if self.inside and not self._has_gust_cycle:
            lines.append("the record does not show how turbulence changes through the day, so the model's does not")
        return lines


def fit_wind_model(
    speed: np.ndarray,
    dt: float,
    clock: float,
    *,
    deviations: np.ndarray | None = None,
    held_out: np.ndarray | None = None,
    settings: Settings | None = None,
) -> Fit[Wind]:
    """Fit speeds in m/s with NaN in gaps, whose first begins ``clock`` seconds after a UTC midnight.

    Seasons count from that midnight as from the start of a year. Samples where ``held_out`` is true take no part,
    but for their 10-minute means as a guide to their neighbours.
    """
    speed = np.asarray(speed, float)
    used = np.ones(len(speed), bool) if held_out is None else ~np.asarray(held_out, bool)
    check_record(np.where(used, speed, np.nan), dt)
    record = WindRecord(speed, dt, clock, settings or Settings(), deviations)
    found = record.fit(used)
    return dataclasses.replace(found, model=record.long_term(used).over_record(record.with_tails(found.model, used, 1)))
