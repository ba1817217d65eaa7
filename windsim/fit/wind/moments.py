"""Moments of the wind field's increments in closed form, from the coefficients that the simulation uses.

The field is a sum of *components*: the levels of the turbulence, those of the weather, and the daily cycle. Given
their log-amplitudes they are Gaussian, and the log-amplitudes are Gaussian too. A *probe* is a linear filter such as
an increment. Its second and fourth moments are then sums over components and over pairs of them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from windsim.parameters import Values
from windsim.units import DAY
from windsim.wind import activity, climate, coherence, octaves, spectrum
from windsim.wind.field import FieldGrid
from windsim.wind.model import Wind

Transfer = Callable[[np.ndarray], np.ndarray]

_LOG_WIDTH = np.log(2) / 48
_NODES = np.repeat(np.linspace(-4, 4, 33), 4)
_HOURS = np.resize(np.arange(4) * DAY / 4, _NODES.size)
WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
"""Of the cases of a free run: a quadrature over the standardised weather and the hour."""

QUANTILE_NODES = np.linspace(-2, 3, 11)
"""Standard normal values at whose probabilities the marginal is compared."""

_TURBULENT_SHARE = 0.9
"""Of the default site's turbulence intensity, what the turbulence gives without the weather."""


class Probes(NamedTuple):
    """Filters, as the variance that each lets through from each level."""

    lags: Values
    passed: Values
    """``(probes, levels, 3)``, for the three terms in the square of a level's filter."""
    daily: Values


def increment(lag: float) -> Transfer:
    """The squared gain of an increment, its ripple averaged over each cell of the frequency grid."""
    return lambda f: 2 - 2 * np.cos(2 * np.pi * f * lag) * np.exp(-((2 * f * lag * _LOG_WIDTH) ** 2))


def anomaly(span: float) -> Transfer:
    """The squared gain of the departure from the mean over ``span``."""
    return lambda f: 1 - np.sinc(f * span) ** 2


def probes(
    grid: FieldGrid, dt: float, lags: Sequence[float], transfers: Sequence[Transfer], above: float = 0.0
) -> Probes:
    """``transfers`` on means over ``dt``, for what lies ``above`` a frequency in hertz."""
    frequency = np.append(np.exp(np.arange(np.log(0.5 / grid.step) - _LOG_WIDTH / 2, -21, -_LOG_WIDTH)), 1 / DAY)
    common = (np.sinc(frequency * dt) / np.sinc(frequency * grid.step)) ** 2 / (1 + (above / frequency) ** 4)
    gains = np.array([transfer(frequency) for transfer in transfers]) * common
    levels = grid.junction + len(grid.weather_spacing)
    carried = spectrum.responses(levels, frequency, grid.step, np.ones(1)) * frequency * _LOG_WIDTH
    cosine = 2 * np.cos(2 * np.pi * np.outer(grid.spacing(range(levels)), frequency))
    terms = np.stack([carried, 2 * carried * cosine, carried * cosine**2], axis=-1)
    return Probes(np.array(lags, float), np.einsum("pf,lft->plt", gains[:, :-1], terms[:, :-1]), gains[:, -1])


def usual_scale(wind: Wind) -> Array:
    """The scale at which the gusts are, for the mean speed, about as large as at the default site."""
    kaimal = climate.turbulence_spectrum(wind.replace(spectrum_gains=None))
    variance, _ = spectrum.window_moments(kaimal, climate.INTENSITY_WINDOW, 1.0)
    return _TURBULENT_SHARE * Wind().turbulence_intensity * wind.mean_speed / jnp.sqrt(variance)


def stated_scale(wind: Wind) -> Array:
    """``climate.turbulence_scale`` from a tenth of the candidates, since variances add nearly linearly."""
    wanted = wind.turbulence_intensity * wind.mean_speed
    candidates = wanted * np.append(0, np.geomspace(0.1, 5, 6))
    return jnp.sqrt(jnp.interp(wanted**2, climate.window_deviation(wind, candidates) ** 2, candidates**2) + 1e-8)


class Components(NamedTuple):
    """A wind model on a grid, taken apart. Log-amplitudes come from *sources*: one for each level of both cascades."""

    wind: Wind
    grid: FieldGrid
    taps: Array
    large: Array
    """Each turbulence level's share in the large eddies' changes of size."""
    loadings: Array
    """``(components, sources)``."""
    gust_spread: Array
    weather_spread: Array
    share: Array

    @classmethod
    def of(cls, wind: Wind, grid: FieldGrid, scale: Array) -> "Components":
        fine, slow = grid.turbulence_spacing, grid.weather_spacing
        gusts = spectrum.octave_taps(climate.turbulence_spectrum(wind), len(fine), grid.step)
        weather = climate.weather_taps(wind, slow)
        share, large = climate.daily_share(wind), climate.large_eddy_share(wind, fine)
        coupled = wind.turbulence_coupling * large[:, None] * np.ones(len(slow))
        inherited = np.tri(len(fine)).T, np.tri(len(slow), len(slow) + 1).T
        blocks: list[list[Values]] = [[inherited[0], coupled], [np.zeros((len(slow) + 1, len(fine))), inherited[1]]]
        return cls(
            wind,
            grid,
            jnp.concatenate([scale * gusts, jnp.sqrt(1 - share**2 / 2) * weather]),
            large,
            jnp.block(blocks),
            climate.turbulence_amplitudes(wind, fine)[0],
            octaves.log_amplitudes(wind.intermittency, wind.intermittency_time, slow)[0],
            share,
        )

    @property
    def _source_spacing(self) -> np.ndarray:
        return np.concatenate([self.grid.turbulence_spacing, self.grid.weather_spacing])

    @property
    def _source_variance(self) -> Array:
        own = np.where(np.arange(len(self.large)) == 0, 1.0, octaves.retained_variance(10))
        return jnp.concatenate([own * self.gust_spread**2, octaves.retained_variance(10) * self.weather_spread**2])

    def variances(self, filters: Probes) -> Array:
        """``(probes, components)`` at unit size."""
        passed = jnp.concatenate([filters.passed[:, : len(self.large)], filters.passed[:, self.grid.junction :]], 1)
        before, centre, after = self.taps.T
        even, odd = (before + after) / 2, (before - after) / 2
        terms = jnp.stack([centre**2 + 4 * odd**2, centre * even, even**2 - odd**2], axis=-1)
        levels = jnp.sum(passed * terms, axis=-1)
        return jnp.concatenate([levels, self.share**2 / 2 * filters.daily[:, None]], axis=1)

    def sizes(self, speed: Array, slope: Array, magnitude: Values, time_of_day: Values) -> Array:
        """Mean square sizes ``(cases, components)``, given the slow speed, its slope and the known magnitude."""
        wind = self.wind
        small = climate.log_small_eddies(wind, speed)[:, None]
        large = climate.log_gustiness(wind, speed, climate.log_stirring(wind, magnitude, time_of_day))[:, None]
        unknown = octaves.retained_variance(10) * jnp.sum(self.weather_spread**2)
        gusts = small + self.large * (large - small) + (wind.turbulence_coupling * self.large) ** 2 * unknown
        weather = slope**2 * jnp.exp(2 * magnitude)
        return jnp.concatenate([jnp.exp(2 * gusts), weather[:, None] * np.ones(len(self.weather_spread) + 1)], axis=1)

    def fourth(
        self, variances: Array, sizes: Array, weights: Values, lags: Values, alike: Values | None = None
    ) -> Array:
        """The fourth moment of each increment, averaged over cases. ``alike`` scales each source's variance."""
        variance = self._source_variance * (1 if alike is None else alike)
        lagged = variance * jnp.exp(-((jnp.append(0, lags)[:, None] / (2 * self._source_spacing)) ** 2))
        growth = jnp.exp(4 * jnp.einsum("js,ps,ks->pjk", self.loadings, lagged, self.loadings))
        pairs = (sizes.T * weights) @ sizes * (growth[0] + growth[1:]) / 2  # an increment has two ends
        return 3 * jnp.einsum("pj,pjk,pk->p", variances, pairs, variances)

    def _of_weather(self, apart: Array, order: int) -> Array:
        """Fronts come with large amplitudes, so they hold more of a moment the higher its ``order``."""
        wind, spacing = self.wind, self.grid.weather_spacing
        local = coherence.of_weather(wind, apart, spacing)
        if wind.front_share is None:
            return local
        variance = (self.loadings**2 @ self._source_variance)[len(self.large) : -1]
        share = jnp.where(variance > 1e-6, ndtr(ndtri(wind.front_share) + order * octaves.root(variance)), 0)
        return local + share * (coherence.of_weather(coherence.within_fronts(wind), apart, spacing) - local)

    def between_sites(self, distances: Values, order: int = 2) -> tuple[Array, Array]:
        """The correlation of each component and each source in a moment of this order, one row for each distance."""
        wind, apart = self.wind, jnp.asarray(distances)[:, None]
        magnitudes = coherence.of_magnitude(wind, apart, self._source_spacing)
        gaussian = (
            coherence.of_turbulence(wind, apart, self.grid.turbulence_spacing),
            self._of_weather(apart, order),
            jnp.ones_like(apart),
        )
        lost = ((1 - magnitudes) * self._source_variance) @ (self.loadings**2).T
        return jnp.concatenate(gaussian, axis=1) * jnp.exp(-lost), magnitudes

    def _speed_and_slope(self, normal: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda z: climate.marginal_speed(self.wind, z), (normal,), (jnp.ones_like(normal),))

    def in_free_run(self, time_of_day: Values = _HOURS) -> tuple[Array, Array]:
        """The slow speed and the sizes in each of the cases that ``WEIGHTS`` weighs."""
        speed, slope = self._speed_and_slope(jnp.asarray(_NODES, float))
        return speed, self.sizes(speed, slope, np.zeros(_NODES.size), time_of_day)

    def quantiles(self, speed: Array) -> Array:
        """The slow speed at ``QUANTILE_NODES`` over its mean, from the speeds of :meth:`in_free_run`."""
        return speed[np.searchsorted(_NODES, QUANTILE_NODES)] / self.wind.mean_speed

    def given(self, speed: Values, excess: Values, time_of_day: Values) -> tuple["Components", Array]:
        """The components and their sizes when 10-minute means are downscaled; see ``activity.excess``."""
        wind = self.wind
        gain, left = activity.posterior(self.weather_spread, self.grid.weather_spacing)
        spread = self.weather_spread * left
        modelled, slope = self._speed_and_slope(climate.standardised(wind, speed))
        revealed = octaves.retained_variance(10) * jnp.sum(self.weather_spread**2 - spread**2)
        known = self._replace(weather_spread=spread)
        slope = slope * speed / modelled * jnp.exp(-revealed)
        return known, known.sizes(jnp.asarray(speed), slope, gain * excess, time_of_day)
