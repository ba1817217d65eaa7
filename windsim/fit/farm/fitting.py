"""Fit a farm to the interval means of all its turbines. docs/fitting-wind.md has the method."""

import dataclasses
from typing import NamedTuple

import numpy as np

from windsim.engine.runner import Run
from windsim.errors import InputError
from windsim.farm import Farm, Layout, Outages
from windsim.fit.farm import coarse
from windsim.fit.farm import curves as farm_curves
from windsim.fit.farm import statistics as farm_statistics
from windsim.fit.farm.curves import SPACING, SPEEDS, on_curves
from windsim.fit.farm.outages import VISIBLE, estimate_outages
from windsim.fit.farm.statistics import Pairs, Tables, local_cycle, measure, total
from windsim.fit.farm.wakes import WakeFit, fit_wakes, sharing_energy, standing_for, undisturbed
from windsim.fit.loop import Fit
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.fit.settings import Settings
from windsim.fit.stops import find_stops
from windsim.fit.wind import tails
from windsim.fit.wind.long_term import LongTerm, Series
from windsim.fit.wind.matching import Matcher
from windsim.fit.wind.rounds import Rounds, thawed
from windsim.fit.wind.targets import USUAL_FRONT_SHARE, Target, no_gains, sampling_errors, typical
from windsim.fit.wind.weather import Weather
from windsim.io.wind_records import unwrapped
from windsim.plant.guidance import Replay
from windsim.turbine import PowerCurve, Turbine
from windsim.units import DAY
from windsim.wind import Wind
from windsim.wind.field import FieldGrid
from windsim.wind.model import GAIN_FREQUENCIES

_COHERENCE = ("coherence_time", "coherence_exponent", "intermittency_range")
_LOCAL = ("spectrum_gains", "turbulence_exponent", "turbulence_coupling")
_SLOW_GAINS = GAIN_FREQUENCIES < 1 / 400
_MOST_STEPS = 26e6
"""Turbine steps in one simulation of the coarse farm."""

_LEAST_MEMBERS, _MOST_MEMBERS = 2, 32
_LONGEST_RUN = 366 * DAY
_WIND_DOUBT = 3.0
"""Nacelle anemometers are disturbed by their rotors, so their statistics count as this much less certain."""


class Scada(NamedTuple):
    """Means over ``dt`` as ``(turbines, time)``, with NaN in gaps. ``clock`` is seconds after 1970."""

    speed: np.ndarray
    power_kw: np.ndarray
    rated_kw: np.ndarray
    layout: Layout
    dt: float
    clock: float
    dated: bool = True
    direction: np.ndarray | None = None
    """Of the whole farm, in degrees."""


class Correlations(NamedTuple):
    """Of the increments of power between turbines, ``(lags, classes of distance)``."""

    lag_seconds: np.ndarray
    distance_m: np.ndarray
    pairs: np.ndarray
    measured: np.ndarray
    synthetic: np.ndarray


class Check(NamedTuple):
    scorecards: dict[str, Scorecard]
    correlations: Correlations


@dataclasses.dataclass(frozen=True)
class FarmFit:
    """``curves`` are the measured means per unit at ``SPEEDS``; the data reach up to the speed ``covered``."""

    wind: Fit[Wind]
    farm: Farm
    curves: np.ndarray
    covered: float
    long_term: LongTerm
    wakes: WakeFit | None
    mean_factors: np.ndarray
    """Each turbine's mean speed over that of the wind model, its wakes included."""


class _SlowRounds(Rounds):
    """Interval means see only the slow end of the turbulence's spectrum, so the other gains stay as they were."""

    fast_gains: np.ndarray

    def shaped(self, wind: Wind) -> Wind:
        assert wind.spectrum_gains is not None
        return wind.replace(spectrum_gains=wind.spectrum_gains * _SLOW_GAINS + self.fast_gains * ~_SLOW_GAINS)


def _spread_sites(distances: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """Sites far apart, each with its nearest neighbour, so that their pairs span all distances."""
    chosen: list[int] = []
    left: list[int] = np.flatnonzero(usable).tolist()
    while left and len(chosen) < count:
        if len(chosen) % 2:
            pick = np.argmin(distances[chosen[-1], left])
        else:
            pick = np.argmax(distances[np.ix_(chosen or left[:1], left)].min(axis=0))
        chosen.append(left.pop(pick))
    return np.sort(chosen)


def _speed_factors(speed: np.ndarray) -> np.ndarray:
    """Each turbine's mean over that of the farm at the same times, so that gaps in a windy month bias nothing."""
    known, factors = np.isfinite(speed), np.ones(len(speed))
    for _ in range(3):
        common = np.nansum(speed, axis=0) / np.maximum(factors @ known, 1e-9)
        factors = np.clip((np.nansum(speed, axis=1) + 1e-6) / (known @ common + 1e-6), 0.05, 10)
    return factors / factors.mean()


def _common_speed(speed: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The farm's mean speed where most turbines report. If they seldom do, that of whichever report."""
    reporting, most = factors @ np.isfinite(speed), total(speed) / factors.sum()
    if np.isfinite(most).sum() > 0.5 * np.count_nonzero(reporting):
        return most
    return np.nansum(speed, axis=0) / np.where(reporting > 0, reporting, np.nan)


class FarmRecord:
    """A farm's record, ready to be fitted in part or whole. ``used`` and ``held_out`` are masks over its times.

    ``turbines`` give each site's dynamics, and ``wind`` the gusts; None leaves these at their usual size. ``replay``
    is a reference, whose speed has this ``column``.
    """

    def __init__(
        self,
        scada: Scada,
        turbines: list[Turbine],
        wind: Wind | None,
        settings: Settings,
        replay: Replay | None = None,
        column: str = "",
    ) -> None:
        self._reference, self._gust_seasons = (replay, column), wind and wind.monthly_turbulence
        self.scada, self.settings, self._turbines = scada, settings, turbines
        self._power = scada.power_kw / scada.rated_kw[:, None]
        stops = [find_stops(*series, scada.dt) for series in zip(scada.speed, self._power, strict=True)]
        self.running, self.curtailed = (
            np.array([getattr(s, name) for s in stops]) for name in ("running", "curtailed")
        )
        self._per_row = round(scada.dt / coarse.coarse_step(scada.dt))
        self._rows = min(scada.speed.shape[1], round(_LONGEST_RUN / scada.dt))
        most = int(_MOST_STEPS / (_LEAST_MEMBERS * self._rows * self._per_row))
        counts = self.running.sum(axis=1)
        self.sites = _spread_sites(scada.layout.distances(), counts >= max(0.25 * np.median(counts), 1), most)
        if len(self.sites) < 2:
            raise InputError("a farm needs two or more turbines that run; for one, use `windsim fit turbine`")
        self.pairs = Pairs.of(scada.layout.select(self.sites).distances())
        self.weather = Weather(scada.speed[self.sites], scada.dt, scada.clock)
        self._grid = FieldGrid(scada.dt / self._per_row, 1, 0, 0)
        start = self.weather.blank(wind or Wind())
        self._start = start.replace(spectrum_gains=no_gains() if start.spectrum_gains is None else start.spectrum_gains)
        self._thawed = thawed(self._start, settings)
        self.has_gust_cycle = wind is None and scada.dated and self.weather.has_climate and scada.dt <= DAY / 24
        self._match = Matcher(self._thawed, rounds=2)
        wanted = ["mean_speed", *self.weather.free, *_COHERENCE, *_LOCAL]
        if self.weather.has_climate and "front_share" in self._thawed:
            self._start = self._start.replace(front_share=USUAL_FRONT_SHARE)
            wanted.append("front_share")
        if self.has_gust_cycle:
            wanted.append("turbulence_daily_amplitude")
        if self.has_gust_cycle and "turbulence_peak_hour" in self._thawed:
            cycle = np.nan_to_num(local_cycle(scada.speed[self.sites], scada.dt, scada.clock))
            self._start = self._start.replace(turbulence_peak_hour=float(np.angle(cycle) * 12 / np.pi % 24))
        if not (free := [name for name in wanted if name in self._thawed]):
            raise InputError("every parameter that a farm's record can fit is frozen; free at least one")
        stated = wind is not None or "turbulence_intensity" not in self._thawed
        self.rounds = _SlowRounds(farm_statistics.predict, self._grid, free, settings, stated=stated)
        self.rounds.fast_gains = np.asarray(self._start.spectrum_gains)
        self._curve_error, self._checks = np.zeros_like(SPEEDS), 0

    def _measure(self, speed: np.ndarray, power_kw: np.ndarray, factors: np.ndarray) -> dict[str, np.ndarray]:
        lags = self.weather.lags
        wind = measure("wind", speed / factors[self.sites, None].astype(speed.dtype), lags, self.pairs)
        peak = np.exp(2j * np.pi * float(self._start.turbulence_peak_hour) / 24)
        cycle = (local_cycle(speed, self.scada.dt, self.scada.clock) / peak).real if self.has_gust_cycle else np.nan
        return wind | measure("power", power_kw, lags, self.pairs) | {"day_over_night": np.array(cycle)}

    def _targets(
        self, speed: np.ndarray, power_kw: np.ndarray, factors: np.ndarray, common: np.ndarray
    ) -> dict[str, Target]:
        """``common`` is the speed of the wind model that each turbine shows."""
        span = self.weather.span
        rms, flatness = sampling_errors(self.weather.seconds, span)
        correlation = np.hypot(0.015, rms / 3)[:, None] * np.sqrt(max(len(self.pairs.counts) / 3, 1))
        errors = {"rms": 1.5 * rms, "total_rms": rms, "flatness": 1.5 * flatness, "total_flatness": flatness}
        errors |= {"flatness_gain": 0.6 * flatness, "correlation": correlation, "over_night": 0.5 * rms[0]}
        targets = {}
        for name, values in self._measure(speed, power_kw, factors).items():
            kind, statistic = name.split("_", 1)
            targets[name] = Target.of(values, errors[statistic] * (_WIND_DOUBT if kind == "wind" else 1))
        days = span / DAY
        return targets | {
            "wind_quantiles": self.weather.quantiles(common),
            "wind_mean": Target.of(np.log(np.nanmean(common)), 0.015),
            "wind_spread": Target.of(np.log(np.nanstd(common)), np.hypot(0.03, 0.4 / np.sqrt(days))),
            "power_mean": Target.of(np.log(np.nanmean(power_kw)), np.hypot(0.003, 0.05 / np.sqrt(days))),
        }

    def _tables(self, curves: np.ndarray, factors: np.ndarray, outages: Outages | None) -> Tables:
        own = on_curves(SPEEDS * factors[:, None], curves) * self.scada.rated_kw[:, None]
        mean = own[self.sites].mean(axis=0) * (outages.availability if outages else 1)
        return Tables.of(self.weather.probes(self._grid), self.pairs, len(self.sites), mean)

    def _farm(self, wind: Wind, curves: np.ndarray, factors: np.ndarray, outages: Outages | None) -> Farm:
        gusts = coarse.Gusts(wind, self._turbines[0], self.scada.dt)
        corrected = np.clip(curves - self._curve_error, curves[:, :1], curves[:, -1:])
        turbines = [
            turbine.replace(
                curve=PowerCurve(curve.round(5), SPACING),
                min_power=min(float(curve[0]), 0.0),
                max_power=max(float(turbine.max_power), 1.02 * float(curve[-1])),
            )
            for turbine, curve in zip(
                self._turbines, farm_curves.steady_curves(corrected, gusts.deviation), strict=True
            )
        ]
        return Farm.build(dataclasses.replace(self.scada.layout, capacity_kw=None), turbines, factors).replace(
            outages=outages
        )

    def _wakes(self, speed: np.ndarray, power: np.ndarray, curves: np.ndarray) -> tuple[WakeFit | None, np.ndarray]:
        """The wakes, and each speed without them. A rotor's power tells its wind better than its anemometer does."""
        direction = self.scada.direction
        if direction is None:
            return None, speed
        by_power = np.array(
            [np.interp(own, curve + 1e-6 * SPEEDS, SPEEDS) for own, curve in zip(power, curves, strict=True)]
        )
        at_rotor = np.where(self.running, np.where((power > 0.02) & (power < 0.9), by_power, speed), np.nan)
        wind = self._start.replace(mean_speed=float(np.nanmean(speed)))
        farm = self._farm(wind, curves, np.ones(len(speed)), None)
        found = fit_wakes(farm, wind, at_rotor, direction, self.scada.dt)
        return found, undisturbed(farm.replace(wakes=found.wakes), wind, speed, unwrapped(direction))

    def fit(self, used: np.ndarray) -> FarmFit:
        """The fit to the ``used`` times, corrected by what :meth:`check` has seen so far."""
        scada, running = self.scada, self.running & used
        speed, power = np.where(used, scada.speed, np.nan), np.where(used, self._power, np.nan)
        if not np.any(power[running] > VISIBLE):
            raise InputError("the turbines hardly produce in the times to be fitted; give a longer or a windier record")
        curves, covered = farm_curves.measured_curves(speed, power, running)
        outages = estimate_outages(power, on_curves(speed, curves), running, scada.dt)
        wakes, free = self._wakes(speed, power, curves)
        factors = _speed_factors(free)
        mean_factors = factors * (np.nansum(speed, axis=1) + 1e-6) / (np.nansum(free, axis=1) + 1e-6)
        common = _common_speed(free[self.sites], factors[self.sites])
        series = Series(common, scada.direction, scada.dt, scada.clock if scada.dated else None)
        long_term = LongTerm.of(series, self._start, *self._reference)
        averages = self.weather.climate(common) | long_term.fields | {"monthly_turbulence": self._gust_seasons}
        start = self._start.replace(**{name: value for name, value in averages.items() if name in self._thawed})
        power_kw = (power * scada.rated_kw[:, None])[self.sites]
        targets = self._targets(speed[self.sites], power_kw, mean_factors, (free / factors[:, None])[self.sites])
        wind = self.rounds.fit(start, self._tables(curves, mean_factors, outages), targets)
        if "weather_ceiling" in self._thawed:
            wind = dataclasses.replace(wind, model=self.weather.with_room(wind.model))
        if self.weather.has_climate:
            errors = tails.skewness_errors(self.weather, common, self.settings.seed + 1)
            wind = dataclasses.replace(wind, model=self._match(wind.model, tails.SKEWNESS_KNOBS, errors))
        farm = self._farm(wind.model, curves, factors, outages).replace(wakes=wakes and wakes.wakes)
        if scada.direction is not None:
            made = np.where(running, power, np.nan)
            shared = sharing_energy(farm, wind.model, common, scada.direction, made, curves, scada.dt)
            farm = farm.replace(wakes=shared)
        return FarmFit(wind, farm, curves, covered, long_term, wakes, mean_factors)

    def _simulate(self, fitted: FarmFit, effort: float) -> tuple[np.ndarray, np.ndarray]:
        farm, wind, scada = fitted.farm, fitted.long_term.over_record(fitted.wind.model), self.scada
        gusts = coarse.Gusts(wind, self._turbines[0], scada.dt)
        turbines = [gusts.coarsened(farm.turbines[farm.type_of_site[site]]) for site in self.sites]
        simplified = Farm.build(farm.layout.select(self.sites), turbines, farm.speed_factors[self.sites])
        if farm.wakes is None:
            simplified = simplified.replace(wakes=None)
        else:
            wind = wind.with_shared_direction()
            simplified = standing_for(farm, simplified, self.sites, wind)
        members = min(
            max(int(_MOST_STEPS / (len(self.sites) * self._rows * self._per_row)), _LEAST_MEMBERS), _MOST_MEMBERS
        )
        rows, first = self._rows, self._checks * _MOST_MEMBERS
        if rows * scada.dt > _LONGEST_RUN / 3:
            rows = int(rows * effort)
        elif members < _MOST_MEMBERS:
            members = max(int(members * effort), _LEAST_MEMBERS)
        run = Run(rows, self._per_row, range(first, first + members), self.settings.seed)
        return coarse.simulate(wind, simplified.replace(outages=farm.outages), scada.dt, scada.clock, run)

    def _correct_curves(self, speed: np.ndarray, power_kw: np.ndarray, curves: np.ndarray) -> None:
        """Add what the coarse farm's mean curve misses of the measured one, away from its stops."""
        speed, power = (np.hstack(list(values)) for values in (speed, power_kw / self.scada.rated_kw[self.sites, None]))
        expected = on_curves(speed, curves[self.sites])
        down = (power < 0.5 * expected) & (expected > VISIBLE)
        running = ~(down | np.roll(down, 1, axis=1) | np.roll(down, -1, axis=1))
        self._curve_error = self._curve_error + farm_curves.departure(speed[running], (power - expected)[running])

    def _learn(self, fitted: FarmFit, speed: np.ndarray, power: np.ndarray) -> dict[str, np.ndarray]:
        factors, self._checks = fitted.mean_factors, self._checks + 1
        found = typical([self._measure(*member, factors) for member in zip(speed, power, strict=True)])
        tables = self._tables(fitted.curves, factors, fitted.farm.outages)
        self.rounds.calibrate(fitted.wind.model, tables, found, trust=0.7)
        self._correct_curves(speed, power, fitted.curves)
        return found

    def calibrate(self, fitted: FarmFit) -> None:
        """Correct the closed forms and the curves by a short run of the coarse farm."""
        self._learn(fitted, *self._simulate(fitted, 0.5))

    def check(self, fitted: FarmFit, held_out: np.ndarray) -> Check:
        """Score a full run of the coarse farm on the ``held_out`` times, and calibrate by it too."""
        speed, power = self._simulate(fitted, 1.0)
        return self._scored(speed, power, held_out, self._learn(fitted, speed, power)["power_correlation"])

    def _scored(self, speed: np.ndarray, power: np.ndarray, held_out: np.ndarray, correlation: np.ndarray) -> Check:
        scada, lags = self.scada, [lag for lag in self.weather.lags if lag in (1, 3, 6, 18, 72)]
        real_speed, real = (np.where(held_out, values[self.sites], np.nan)[:, : self._rows] for values in scada[:2])
        # Only part of each run meets held-out times, so runs that are moved by whole days count as further ones.
        days = np.arange(4) * int(self._rows * scada.dt / DAY / 48) if self._rows * scada.dt >= 48 * DAY else [0]
        speed, power = (
            np.concatenate([np.roll(x, round(d * DAY / scada.dt), -1) for d in days]) for x in (speed, power)
        )
        whole = len(self.sites) == len(scada.layout)
        fitted = held_out if held_out.all() else ~held_out
        of_speed, of_power = (
            float(np.nanmean(values[self.sites][:, fitted]) / np.nanmean(scored))
            for values, scored in zip(scada[:2], (real_speed, real), strict=True)
        )

        def card(measured: np.ndarray, synthetic: np.ndarray, other_weather: float) -> Scorecard:
            return scorecard(measured, synthetic, lags, scada.dt)._replace(other_weather=other_weather)

        title = "total power" if whole else f"power of {len(self.sites)} turbines"
        cards = {
            title: card(total(real), power.sum(axis=1), of_power),
            "one turbine's power": card(real, power, of_power),
            "wind at a turbine": card(real_speed, speed, of_speed),
        }
        measured = np.array([self.pairs.correlation(real, lag) for lag in lags])
        synthetic = correlation[[self.weather.lags.index(lag) for lag in lags]]
        return Check(
            cards,
            Correlations(scada.dt * np.array(lags), self.pairs.distances, self.pairs.counts, measured, synthetic),
        )
