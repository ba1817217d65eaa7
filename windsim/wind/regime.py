"""What all sites of a field share and is slower than its weather: the direction, the season and the year.

Each acts on the slow speed u as ``mean * factor * (u / mean)^power``. The factor is that of the sector, the month and
the year. The power narrows the weather by as much as the factors vary, so that the mean and the variance of all speeds
stay those that the wind states.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtr

from windsim import noise
from windsim.kernels import elementwise
from windsim.parameters import Value, Values, pytree, static
from windsim.units import DAY
from windsim.wind import climate, octaves
from windsim.wind.circle import between_knots, knots_for_means
from windsim.wind.model import Wind
from windsim.wind.octaves import Layer, Octaves

CALENDAR_YEAR = 365.2425 * DAY
MONTH = CALENDAR_YEAR / 12
TURNING_HURST = 0.45
"""Changes of direction grow as the lag to this power, as they do at La Haute Borne from 10 minutes to a day."""

_FINEST_SPACING = 80.0
_COARSEST_SPACING = 2.0**21
_LEAD = 4
"""Samples before step 0, because a window's first junction samples lie before its start."""

_TIERS = (3,)
_POWERS = np.geomspace(0.1, 4, 33)
_NODES = np.linspace(-4.5, 4.5, 181)
_LEAST_FACTOR = 0.05


def turning_levels(step: float) -> range:
    """The levels of the cascade that turns the wind."""
    finest = max(0, math.ceil(math.log2(_FINEST_SPACING / step)))
    return range(finest, max(finest, math.ceil(math.log2(_COARSEST_SPACING / step))) + 1)


class Origin(NamedTuple):
    """Where a window begins among the samples of the direction and of the months, and in the year."""

    turning: np.ndarray
    turning_phase: float
    month: np.ndarray
    month_phase: float
    time_of_year: float | Array
    """In years after a first of January. It may be given for each member."""


def origin(step: float, start: float, clock: float) -> Origin:
    """For a window from step ``start``, where step 0 begins ``clock`` seconds after 1970."""
    levels = turning_levels(step)
    sample, turning_phase = divmod(start / 2**levels.start, 1)
    month, month_phase = divmod(start * step / MONTH, 1)
    return Origin(
        turning=octaves.origins(noise.Stream.TURNING, int(sample) << levels.start, levels),
        turning_phase=turning_phase,
        month=noise.address(noise.Stream.MONTH, int(month)),
        month_phase=month_phase,
        time_of_year=(clock + start * step) / CALENDAR_YEAR % 1,
    )


class RegimeNoise(NamedTuple):
    """Standard normals, with one column for each member."""

    turning: Layer
    months: Array


class Guide(NamedTuple):
    """What a reference says of a window, in place of the daily cycle, the seasons, the years and the rose."""

    weather: Values
    """Standardised, ``(samples, sites or 1, members or 1)``."""
    direction: Values | None
    """In degrees, ``(samples, members or 1)``."""


class Setting(NamedTuple):
    """The regime at some times. Each array is ``(samples, members)``."""

    direction: Array
    """Degrees from north, not wrapped to 360."""
    factor: Array
    power: Array
    log_turbulence: Array
    guide: Values | None


@pytree
class Regime:
    """Made by :func:`regime`. Lists over sectors and months hold knots for ``between_knots``."""

    wind: Wind
    turning: Octaves
    sector_factors: Array
    sector_powers: Array
    month_factors: Array
    month_turbulence: Array
    month_spread: Array
    """The standard deviation of the log of a month's random factor."""
    weather_gain: Array
    """By how much the factors and powers change the rms of the weather's increments."""
    step: float = static()

    @property
    def _spacing(self) -> float:
        return self.step * 2 ** turning_levels(self.step).start

    def _samples(self, duration: float) -> int:
        return math.ceil(duration / self._spacing) + 2 * _LEAD + 2

    def draw(self, lanes: noise.Lanes, sites: int, where: Origin, duration: float) -> RegimeNoise:
        """For ``duration`` seconds, in the ``lanes`` of the first of each member's ``sites``."""
        first = noise.Lanes(lanes.key, jnp.asarray(lanes.member)[::sites], jnp.asarray(lanes.site)[::sites])
        count, ties = math.ceil(duration / MONTH) + 2 * _LEAD + 2, self.turning.ties
        months = noise.normal_pairs(first, where.month, count)[0]
        if ties is not None:
            # Months are shared as the slowest level is.
            common = noise.normal_pairs(noise.common_lanes(first, 1, ties.value.mixture.shape[1]), where.month, count)
            months = ties.value.applied(months, common[0], np.full(count, -1))
        return RegimeNoise(octaves.draw_coarse(first, where.turning, self._samples(duration), _TIERS, ties), months)

    def log_turbulence(self, where: Origin, times: Values) -> Array:
        """The season's share in the log of the turbulence's size, ``times`` seconds after the window's start."""
        return jnp.log(_in_season(self.month_turbulence, where, times))

    def setting(
        self, draws: RegimeNoise, where: Origin, times: Values, duration: float, guide: Guide | None = None
    ) -> Setting:
        """At ``times``, which are seconds after the start of the window that was drawn for this ``duration``."""
        wind = self.wind
        turned = octaves.descend(
            self.turning, draws.turning, where.turning, self._samples(duration), depths=_TIERS
        ).value
        normal = _between_rows(turned, _LEAD + where.turning_phase + (times - self.step / 2) / self._spacing)
        if guide is not None and guide.direction is not None:
            direction = normal * wind.direction_spread + guide.direction
        else:
            direction = _direction(wind, normal)
        turns = _turns(wind, direction)
        month = _between_rows(draws.months, _LEAD + where.month_phase + times / MONTH)
        # Between its samples the line has two thirds of their variance, on average.
        year = jnp.exp(self.month_spread * month - self.month_spread**2 / 3)
        return Setting(
            direction=direction,
            factor=between_knots(self.sector_factors, turns) * _in_season(self.month_factors, where, times) * year,
            power=between_knots(self.sector_powers, turns),
            log_turbulence=self.log_turbulence(where, times) + jnp.zeros_like(direction),
            guide=None if guide is None else guide.weather,
        )


def slow_wind(wind: Wind, daily_share: Any, weather: Layer, time_of_day: Values, setting: Setting | None) -> Layer:
    """The speed without turbulence, and the log of the turbulence's size, from the standardised ``weather``."""
    stirring = climate.log_stirring(wind, weather.log_amplitude, time_of_day)
    normal = climate.with_daily_cycle(wind, daily_share, weather.value, time_of_day)
    if setting is None:
        return elementwise(_speed_and_size, wind, normal, stirring, None)
    samples, members = setting.direction.shape

    def at_sites(values: Values) -> Array:
        by_member = jnp.reshape(values, (samples, values.shape[1], -1))
        return jnp.broadcast_to(by_member, (samples, members, weather.value.shape[1] // members)).reshape(samples, -1)

    scaling = None
    if setting.guide is None:
        scaling = at_sites(setting.factor), at_sites(setting.power)
    else:
        normal = at_sites(jnp.swapaxes(setting.guide, 1, 2)) + weather.value
    speed, log_size = elementwise(_speed_and_size, wind, normal, stirring, scaling)
    return Layer(speed, log_size + at_sites(setting.log_turbulence))


def _speed_and_size(wind: Wind, normal: Array, stirring: Array, scaling: tuple[Array, Array] | None) -> Layer:
    speed = climate.marginal_speed(wind, normal)
    if scaling is not None:
        factor, power = scaling
        speed = wind.mean_speed * factor * jnp.exp(power * jnp.log(speed / wind.mean_speed))
    return Layer(speed, climate.log_gustiness(wind, speed, stirring))


def _between_rows(samples: Array, position: Values) -> Array:
    before = jnp.floor(position).astype(int)
    return samples[before] + (position - before)[:, None] * (samples[before + 1] - samples[before])


def _in_season(knots: Array, where: Origin, times: Values) -> Array:
    return between_knots(knots, where.time_of_year + jnp.asarray(times)[:, None] / CALENDAR_YEAR - 1 / 24)


def _direction(wind: Wind, normal: Array) -> Array:
    if wind.rose is None or wind.steady:
        return climate.direction(wind, normal)
    return wind.rose.direction(ndtr(normal))


def _turns(wind: Wind, direction: Array) -> Array:
    """From the centre of the first sector."""
    return (direction - (0 if wind.rose is None else wind.rose.first_direction)) / 360


def _relative_knots(means: Values | None) -> Array:
    if means is None:
        return jnp.ones(1)
    return jnp.maximum(knots_for_means(means / jnp.mean(means)), _LEAST_FACTOR)


def _weibull_variance(shape: Value) -> Array:
    """Over the square of the mean."""
    return jnp.expm1(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape))


def turning_wind(wind: Wind) -> Wind:
    """The wind whose standardised weather has the spectrum of the direction."""
    return wind.replace(hurst=TURNING_HURST, weather_time=wind.usual_turning_time, monthly_share=None)


def _yearly_variance(wind: Wind, weather_variance: Array, by_direction: Array, weights: np.ndarray) -> Array:
    """What the weather and the turning wind alone give to the variance of a year's mean speed, over its square."""
    frequency = np.geomspace(1e-2, 3e3, 512) / CALENDAR_YEAR
    width, lags = np.gradient(frequency), (np.arange(60) + 0.5) * DAY / 4
    of_weather, of_turning = (climate.weather_spectrum(each)(frequency) * width for each in (wind, turning_wind(wind)))
    # The Hermite term of order n of a function of the direction has the nth power of the direction's correlation.
    orders = np.arange(1, 9)
    hermite = np.polynomial.hermite_e.hermevander(_NODES, orders[-1])[:, 1:] / np.sqrt(np.cumprod(orders))
    terms = jnp.sum((weights * by_direction)[:, None] * hermite, axis=0) ** 2
    correlation = jnp.sum(of_turning * np.cos(2 * np.pi * frequency * lags[:, None]), axis=1)
    higher = (
        sum(terms[order - 1] * jnp.sum(correlation ** int(order)) for order in orders[1:]) * DAY / 2 / CALENDAR_YEAR
    )
    return (
        jnp.sum((weather_variance * of_weather + terms[0] * of_turning) * np.sinc(frequency * CALENDAR_YEAR) ** 2)
        + higher
    )


def _turning(wind: Wind, step: float) -> Octaves:
    spacing = step * 2.0 ** np.array(turning_levels(step))
    nothing = jnp.zeros(len(spacing))
    return Octaves(climate.weather_taps(turning_wind(wind), spacing), nothing, nothing, None, None)


def regime(wind: Wind, step: float) -> Regime:
    """Solve for the factors and the powers. Differentiable in the wind."""
    weights = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
    raised = (climate.marginal_speed(wind, _NODES.copy()) / wind.mean_speed) ** _POWERS[:, None].copy()
    means = jnp.sum(weights * raised, axis=1)
    variances = jnp.sum(weights * raised**2, axis=1) / means**2 - 1
    own_variance = jnp.interp(1.0, _POWERS.copy(), variances)

    speeds, wanted = jnp.ones(1), own_variance[None]
    if wind.rose is not None:
        speeds = _relative_knots(wind.rose.mean_speeds(wind.weibull_shape))
        wanted = own_variance * _weibull_variance(wind.rose.shapes(wind.weibull_shape))
        wanted /= _weibull_variance(wind.weibull_shape)
    turns = _turns(wind, _direction(wind, jnp.asarray(_NODES.copy())))
    speeds /= jnp.sum(weights * between_knots(speeds, turns))

    months = _relative_knots(wind.monthly_speeds)
    month_variance = jnp.zeros(())
    if wind.yearly_spread is not None:
        given = _yearly_variance(wind, own_variance, between_knots(speeds, turns), weights)
        month_variance = 12 * jnp.maximum(wind.yearly_spread**2 - given, 0)
    mean_square = jnp.mean(between_knots(months, np.arange(96) / 96) ** 2) * jnp.exp(2 / 3 * month_variance)
    powers = jnp.exp(
        jnp.interp(jnp.log(jnp.maximum((1 + wanted) / mean_square - 1, 1e-4)), jnp.log(variances), np.log(_POWERS))
    )

    gains = between_knots(speeds**2 * ((1 + wanted) - mean_square), turns)
    return Regime(
        wind=wind,
        turning=_turning(wind, step),
        sector_factors=speeds / jnp.interp(powers, _POWERS.copy(), means),
        sector_powers=powers,
        month_factors=months,
        month_turbulence=_relative_knots(wind.monthly_turbulence),
        month_spread=octaves.root(month_variance),
        weather_gain=jnp.sqrt(jnp.maximum(jnp.sum(weights * gains) / own_variance, 0.01)),
        step=step,
    )
