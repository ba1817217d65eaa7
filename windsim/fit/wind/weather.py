"""The part of a wind fit that sees means over 10 minutes or more: the marginal, the daily cycle and slow ramps."""

import math
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gamma, ndtr

from windsim.fit.wind import moments as wind_moments
from windsim.fit.wind.moments import QUANTILE_NODES, WEIGHTS, Components, Probes
from windsim.fit.wind.targets import Target, log_moments, sampling_errors
from windsim.units import DAY, format_duration
from windsim.wind import Wind, wind_field
from windsim.wind.field import FieldGrid
from windsim.wind.model import STRETCH_KNOTS

HIGHEST_CEILING = 30.0

_LEAST_DAYS_FOR_CYCLE = 3
_LEAST_DAYS_FOR_CLIMATE = 14
_LEAST_DAYS_FOR_MARGINAL = 60
_COARSE_STEP = 32.0
_LONGEST_LAG = 4 * DAY
_LONGEST_RUN = 2 * 366 * DAY
_BLOCK = 2**15
_USUAL_DAILY_AMPLITUDE = 0.1


def coarse_step(dt: float) -> float:
    """A step that divides ``dt`` and still holds every level of the weather."""
    return dt / math.ceil(dt / _COARSE_STEP)


def daily_harmonic(values: np.ndarray, dt: float, clock: float, usual: float) -> tuple[float, float]:
    """The amplitude and peak hour of a daily cosine, shrunk toward none by its scatter from day to day."""
    time = clock + (np.arange(len(values)) + 0.5) * dt
    day, phase = ((time - clock) // DAY).astype(int), np.exp(2j * np.pi * time / DAY)
    known = np.isfinite(values)
    counts = np.bincount(day, known)
    level = np.bincount(day, np.where(known, values, 0)) / np.maximum(counts, 1)
    terms = np.where(known, 2 * (values - level[day]) * phase, 0)
    whole = counts >= 0.75 * DAY / dt
    daily = (np.bincount(day, terms.real) + 1j * np.bincount(day, terms.imag))[whole] / counts[whole]
    if not daily.size:
        return 0.0, 12.0
    error = np.var(daily, ddof=1) / daily.size if daily.size > 1 else usual**2
    return float(abs(daily.mean()) * usual**2 / (usual**2 + error)), float(np.angle(daily.mean()) * 12 / np.pi % 24)


def predict(parts: Components, probes: Probes) -> dict[str, Array]:
    """At one site in free run. The last probe is the departure from the record's mean."""
    variances, (speed, sizes) = parts.variances(probes), parts.in_free_run()
    second, fourth = variances @ (WEIGHTS @ sizes), parts.fourth(variances, sizes, WEIGHTS, probes.lags)
    flatness = jnp.log(fourth / second**2)[:-1]
    return {"rms": 0.5 * jnp.log(second), "flatness": flatness, "quantiles": parts.quantiles(speed)}


def weibull_shape(variation: float) -> float:
    """The shape at which the standard deviation is this share of the mean."""
    shapes = np.geomspace(12, 1, 200)
    return float(np.interp(variation, np.sqrt(gamma(1 + 2 / shapes) / gamma(1 + 1 / shapes) ** 2 - 1), shapes))


class Weather:
    """Means over ``dt``, with time on the last axis. Several sites are pooled."""

    def __init__(self, means: np.ndarray, dt: float, clock: float) -> None:
        self.means, self.dt, self.clock = means, dt, clock
        self.span = dt * int(np.isfinite(means).reshape(-1, means.shape[-1]).any(axis=0).sum())
        longest = min(self.span / 4, _LONGEST_LAG) / dt
        self.lags = [lag for lag in (1, 2, 3, 6, 12, 18, 36, 72, 144, 288, 576) if lag <= max(longest, 1)]
        self.seconds = dt * np.array(self.lags)

    @property
    def has_cycle(self) -> bool:
        return self.span >= 0.95 * _LEAST_DAYS_FOR_CYCLE * DAY and self.dt <= DAY / 4

    @property
    def has_climate(self) -> bool:
        return self.span >= _LEAST_DAYS_FOR_CLIMATE * DAY

    @property
    def has_marginal(self) -> bool:
        return self.span >= _LEAST_DAYS_FOR_MARGINAL * DAY

    @property
    def notices(self) -> list[str]:
        """What the record is too short to show."""
        span, lines = format_duration(self.span), []
        if not self.has_climate:
            lines.append(
                f"a record of {span} is too short for a wind climate: mean_speed is its own mean, and weibull_shape, "
                "weather_time and intermittency_time rest largely on their defaults. Downscaling needs none of them; "
                "for free runs, fit on months"
            )
        if not self.has_cycle:
            lines.append(
                f"the daily cycle of the speed keeps its default; it needs {_LEAST_DAYS_FOR_CYCLE} days or more"
            )
        return lines

    def climate(self, means: np.ndarray) -> dict[str, float]:
        """The parameters that are plain averages of one series of ``means``."""
        mean = float(np.clip(np.nanmean(means), 0.1, 50))
        found = {"mean_speed": mean}
        if self.has_climate:
            found["weibull_shape"] = weibull_shape(np.nanstd(means) / mean)
        if self.has_cycle:
            amplitude, hour = daily_harmonic(means / mean, self.dt, self.clock, _USUAL_DAILY_AMPLITUDE)
            found |= {"daily_amplitude": min(amplitude, 0.5), "daily_peak_hour": hour}
        return found

    @property
    def free(self) -> list[str]:
        """The weather's parameters for gradient descent. In a long record the Weibull shape is a plain average."""
        marginal = ["marginal_stretch"] if self.has_marginal else [] if self.has_climate else ["weibull_shape"]
        return [*marginal, "intermittency", "hurst", "weather_time", "intermittency_time"]

    def blank(self, wind: Wind) -> Wind:
        """``wind`` as a start. Only a record with a climate has a mean that long runs are to be held to."""
        stretch = np.zeros(STRETCH_KNOTS.size) if self.has_marginal else None
        share = Wind().monthly_share if self.has_climate else None
        return wind.without_regime().replace(marginal_stretch=stretch, monthly_share=share)

    def with_room(self, wind: Wind) -> Wind:
        """``wind`` with its default ``weather_ceiling`` raised as far as the record's ramps ask for.

        Their flatness is fitted without a ceiling, so one may take only as much of it as the record leaves in doubt.
        """
        if "weather_ceiling" not in wind.default_tails:
            return wind
        variance = float(wind.intermittency) * math.log(max(float(wind.intermittency_time) / self.dt, 1))
        # The amplitudes are log-normal. These are the ones that make up their fourth moment, each with its weight.
        normals, weights = np.polynomial.hermite_e.hermegauss(41)
        amplitudes = np.exp(3 * variance + math.sqrt(variance) * normals)
        ceilings = np.geomspace(np.asarray(wind.weather_ceiling, float), HIGHEST_CEILING, 40)
        kept = (1 / (1 + (amplitudes / ceilings[:, None]) ** 4)) @ weights / weights.sum()
        doubt = sampling_errors(self.seconds, self.span)[1][0]
        return wind.replace(weather_ceiling=float(np.interp(-doubt, np.log(kept), ceilings)))

    def quantiles(self, means: np.ndarray) -> Target:
        """Of the speed over its mean. Their errors are those of one independent value a day."""
        chance, relative = ndtr(QUANTILE_NODES), means[np.isfinite(means)] / np.nanmean(means)
        density = np.exp(-(QUANTILE_NODES**2) / 2) / np.sqrt(2 * np.pi)
        error = relative.std() * np.sqrt(chance * (1 - chance) * DAY / self.span) / density
        return Target.of(np.quantile(relative, chance) + (0 if self.has_marginal else np.nan), 0.5 * error)

    def probes(self, grid: FieldGrid) -> Probes:
        transfers = [*map(wind_moments.increment, self.seconds), wind_moments.anomaly(self.span)]
        return wind_moments.probes(grid, self.dt, [*self.seconds, self.span], transfers)

    def statistics(self, means: np.ndarray) -> dict[str, np.ndarray]:
        rms, flatness = log_moments(means, self.lags)
        spread = np.nanstd(means) if np.isfinite(rms).any() else np.nan
        return {"rms": np.append(rms, np.log(spread)), "flatness": flatness}

    def targets(self, means: np.ndarray) -> dict[str, Target]:
        found, (rms, flatness) = self.statistics(means), sampling_errors(self.seconds, self.span)
        spread = np.hypot(0.005, 0.4 * np.sqrt(DAY / self.span))
        return {
            "rms": Target.of(found["rms"], np.append(rms, spread)),
            "flatness": Target.of(found["flatness"], flatness),
            "quantiles": self.quantiles(means),
        }

    @property
    def simulated_rows(self) -> int:
        return min(self.means.shape[-1], int(_LONGEST_RUN / self.dt))

    def free_runs(self, wind: Wind, seed: int, step: float | None = None) -> Iterator[np.ndarray]:
        """Members of one site, each ``simulated_rows`` long."""
        step = step or coarse_step(self.dt)
        field, per_row = wind_field(wind, step=step), round(self.dt / step)
        rows = min(max(_BLOCK // per_row, 1), self.simulated_rows)
        members = 8 if self.span > 30 * DAY else 32
        blocks = [
            np.asarray(field.sample(rows * per_row, seed=seed, members=members, start=row * per_row, clock=self.clock))
            .reshape(rows, per_row, members)
            .mean(axis=1)
            for row in range(0, self.simulated_rows, rows)
        ]
        yield from np.concatenate(blocks)[: self.simulated_rows].T
