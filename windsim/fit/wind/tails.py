"""Fit what bends the tails, by simulation: the skewness, the ceilings, and how windows differ from each other."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.fit.wind.gusts import Gusts
from windsim.fit.wind.matching import Errors, Knob
from windsim.fit.wind.targets import log_moments
from windsim.fit.wind.weather import HIGHEST_CEILING, Weather
from windsim.kernels import kernel
from windsim.parameters import specs
from windsim.stats.windows import window_shapes
from windsim.units import DAY, YEAR
from windsim.wind import Wind, activity, wind_field
from windsim.wind.field import WindField, Window, window
from windsim.wind.model import GAIN_FREQUENCIES

GUST_TIME = 3.0
"""Seconds over which a logger's maximum is taken to be averaged, as the WMO defines a gust."""

SKEWNESS_KNOBS = [Knob("skewness", 0.6, start=0.4), Knob("skewness_time", 1.2, scales=True, start=3 * 3600.0)]

_MEMBERS = 2
_SIMULATED_TIME = 1.5 * YEAR
_LOPSIDED_BY_CHANCE = 0.025
"""The scatter between simulated years, which is about the same at each lag."""
_SKEWNESS_STEP = 60.0
"""Seconds. Faster changes add next to nothing to the lopsidedness of 10-minute means."""
_STRETCHES = 32
_MOST_GAIN = 1.3
_QUANTILES = np.array([0.5, 0.9, 0.99, 0.999])


def _lopsidedness(means: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """For each lag, from -1 to 1: how far the cubes of the rises outweigh those of the falls."""
    cubes = [(means[lag:] - means[:-lag]).astype(float) ** 3 for lag in lags]
    return np.array([np.nansum(each) / (np.nansum(np.abs(each)) + 1e-30) for each in cubes])


def skewness_errors(weather: Weather, means: np.ndarray, seed: int) -> Errors:
    """Of the means' lopsidedness up to a few hours."""
    lags = [lag for lag in weather.lags if (lag * weather.dt <= 3 * 3600 and lag in (2, 6, 18)) or lag == 1]
    measured, doubt = _lopsidedness(means, lags), _LOPSIDED_BY_CHANCE * np.sqrt(YEAR / weather.span)
    step = weather.dt / np.ceil(weather.dt / _SKEWNESS_STEP)
    return lambda wind: (
        (np.mean([_lopsidedness(run, lags) for run in weather.free_runs(wind, seed, step)], axis=0) - measured) / doubt
    )


def window_knobs(gusts: Gusts, has_cycle: bool) -> list[Knob]:
    """The gains move in broad bands, from the shortest period of the record up."""
    octave = np.log2(GAIN_FREQUENCIES * 2 * gusts.dt)

    def bands(centres: np.ndarray) -> np.ndarray:
        return np.array([np.interp(octave, centres, row) for row in np.eye(len(centres))])

    slowest = np.log2(2 * gusts.dt / 600)
    return [
        Knob("turbulence_intensity", 0.1, scales=True),
        Knob("turbulence_exponent", 0.1),
        Knob("turbulence_coupling", 0.2),
        Knob("small_eddy_exponent", 0.1),
        Knob("small_eddy_fade", 0.15),
        Knob("large_eddy_time", 0.5, scales=True),
        Knob("turbulence_skewness", 0.4),
        Knob("gust_leaning", 0.3, start=0.1),
        Knob("gust_ceiling", 0.3, scales=True),
        *([Knob("turbulence_daily_amplitude", 0.15)] if has_cycle else []),
        *(Knob("spectrum_gains", 0.3 * band) for band in bands(np.linspace(slowest, 0, 5))),
        *(Knob("intermittency_gains", band) for band in bands(np.linspace(slowest / 2, 0, 3))),
    ]


def window_errors(gusts: Gusts, used: np.ndarray, substeps: int, seed: int) -> Errors | None:
    """Of the shapes of 10-minute windows, and of the moments of all increments. None if few windows are whole.

    The shapes count by their mean, their spread, and how they follow the hour, the speed and the restlessness.
    """
    speed = gusts.seen(used).astype(np.float32)
    whole = np.isfinite(speed.reshape(-1, gusts.size)).all(axis=1)
    if whole.sum() < 48 or gusts.size < 32:
        return None
    lags = np.unique(np.geomspace(2, gusts.size // 4, 6).round().astype(int)).tolist()
    pooled_lags = [*lags, gusts.size // 2, gusts.size]
    hours = 2 * np.pi / DAY * (gusts.clock + np.arange(len(gusts.means)) * gusts.size * gusts.dt)
    restless = activity.log_activity(gusts.means, float(np.nanmean(gusts.means)))
    causes = np.cos(hours), np.sin(hours), np.log(gusts.means + 0.5), restless
    columns = np.column_stack([gusts.stretches(cause, 1).ravel()[whole] for cause in causes])
    columns = np.nan_to_num(columns - np.nanmean(columns, axis=0))
    columns /= columns.std(axis=0) + 0.05

    def statistics(runs: np.ndarray) -> list[np.ndarray]:
        shapes = window_shapes(runs.reshape(len(runs), -1, gusts.size)[:, whole], lags, 1e-3)
        following = np.mean(columns.T @ shapes, axis=0) / len(columns)
        return [shapes.mean(axis=(0, 1)), shapes.std(axis=(0, 1)), following, *log_moments(runs, pooled_lags)]

    mean, spread, following, rms, flatness = statistics(speed[None])
    # Some 200 independent windows tell a shape as well as a model can meet it.
    doubt = 0.08 * np.sqrt(max(1, 600 / whole.sum()))

    def errors(wind: Wind) -> np.ndarray:
        found = statistics(np.array(list(gusts.downscaled(wind, seed, _MEMBERS, substeps))) + 0 * speed)
        shapes = [
            (found[0] - mean) / spread,
            np.log(found[1] / spread),
            0.8 * ((found[2] - following) / spread).ravel(),
        ]
        return np.concatenate([np.concatenate(shapes) / doubt, (found[3] - rms) / 0.015, (found[4] - flatness) / 0.06])

    return errors


def gust_knobs(with_deviations: bool) -> list[Knob]:
    knobs = [
        Knob("turbulence_intensity", 0.1, scales=True),
        Knob("gust_ceiling", 0.5, scales=True),
        Knob("weather_ceiling", 0.3, scales=True),
        Knob("turbulence_coupling", 0.15),
    ]
    return [*knobs, Knob("length_scale", 1.0, scales=True)] if with_deviations else knobs


@kernel("rows", "per_row", level=1)
def _logged(field: WindField, lanes: noise.Lanes, where: Window, rows: int, per_row: int) -> Array:
    """What a logger keeps of each interval: the mean, the maximum over that, and the standard deviation."""
    speed = field.speed(field.draw(lanes, where, rows * per_row), where, rows * per_row).reshape(rows, per_row, -1)
    mean = speed.mean(axis=1)
    return jnp.stack([mean, speed.max(axis=1) - mean, speed.std(axis=1)])


def _logger(weather: Weather, known: np.ndarray, duration: float, seed: int) -> Callable[[Wind], list[np.ndarray]]:
    """A wind's means, gusts, deviations and their times, in runs of ``duration`` in all, in the ``known`` seasons."""
    per_row = max(round(weather.dt / GUST_TIME), 2)
    rows = 16 * max(1, 2**15 // (16 * per_row))
    blocks = max(1, round(duration / (_STRETCHES * rows * weather.dt)))
    starts = np.flatnonzero(known)
    clocks = weather.clock + weather.dt * starts[((np.arange(blocks) + 0.5) / blocks * len(starts)).astype(int)]
    seconds = np.repeat(clocks, _STRETCHES)[:, None] + (np.arange(rows) + 0.5) * weather.dt

    def logged(wind: Wind) -> list[np.ndarray]:
        field = wind_field(wind, step=weather.dt / per_row)
        runs = [
            _logged(
                field,
                noise.lanes(seed, range(k * _STRETCHES, (k + 1) * _STRETCHES)),
                window(field.grid, 0, clock),
                rows,
                per_row,
            )
            for k, clock in enumerate(clocks)
        ]
        return [*np.concatenate(runs, axis=2).swapaxes(1, 2), seconds]

    return logged


def made_up_for_ceiling(wind: Wind, weather: Weather, means: np.ndarray, seed: int) -> dict[str, float]:
    """The values that give back what ``gust_ceiling`` takes of the deviations: rms, daily cycle, growth with speed."""
    logged = _logger(weather, np.isfinite(means), _SIMULATED_TIME / 3, seed)

    def sizes(wind: Wind) -> np.ndarray:
        speed, _, deviations, seconds = logged(wind)
        by_day = np.cos(2 * np.pi * (seconds / DAY - wind.turbulence_peak_hour / 24)) > 0
        squares = deviations.astype(float) ** 2
        contrasts = [np.log(squares[half].mean() / squares[~half].mean()) for half in (by_day, speed > speed.mean())]
        return np.array([np.sqrt(squares.mean()), *contrasts])

    # Where there is next to no contrast, its gain is the ratio of two chance values.
    gains = np.clip(sizes(wind.replace(gust_ceiling=HIGHEST_CEILING)) / sizes(wind), 1, _MOST_GAIN)
    names = ("turbulence_intensity", "turbulence_daily_amplitude", "turbulence_exponent")
    return {
        name: min(float(gain * getattr(wind, name)), specs(wind)[name].high)
        for name, gain in zip(names, np.nan_to_num(gains, nan=1.0), strict=True)
    }


def gust_errors(
    weather: Weather, means: np.ndarray, maxima: np.ndarray, deviations: np.ndarray | None, seed: int
) -> Errors:
    """Of the quantiles of gusts and deviations, and of the means' ramps, in free runs over the record's seasons."""
    logged = _logger(weather, np.isfinite(means + maxima), _SIMULATED_TIME, seed)

    def statistics(mean: np.ndarray, gust: np.ndarray, deviation: np.ndarray | None) -> np.ndarray:
        largest = np.sort(gust[np.isfinite(gust)])[-max(3, np.isfinite(gust).sum() // 4000) :].mean()
        spreads = [] if deviation is None else [np.nanmean(deviation), *np.nanquantile(deviation, _QUANTILES[2:])]
        ramps = np.exp(log_moments(mean, [1])).ravel()
        return np.log(np.concatenate([np.nanquantile(gust, _QUANTILES), [largest], ramps, spreads]) + 1e-3)

    measured = statistics(means, maxima - means, None if deviations is None else deviations + 0 * means)
    doubts = np.array([0.01, 0.02, 0.02, 0.02, 0.05, 0.03, 0.1, 0.02, 0.05, 0.06])[: len(measured)]

    def errors(wind: Wind) -> np.ndarray:
        mean, gust, deviation, _ = logged(wind)
        return (statistics(mean, gust, None if deviations is None else deviation) - measured) / doubts

    return errors
