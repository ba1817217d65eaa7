"""A field's means over *spans* of about two minutes, made without its fine levels.

The levels with a spacing above 80 s are those of the field itself, from the same draws. Subdivided without end they
are quintic splines, so their mean over any span is a weighted sum of a few samples. The finer levels only add
*fine noise*: Gaussian noise with the covariance that their span means have, in time and between sites.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erf

from windsim import noise
from windsim.kernels import Kernel, stored
from windsim.parameters import Values, pytree, static
from windsim.units import DAY
from windsim.wind import climate, coherence, octaves, regime, spectrum
from windsim.wind.field import FieldGrid, WindField
from windsim.wind.model import Wind
from windsim.wind.octaves import Layer, Octaves
from windsim.wind.regime import Guide, Origin, Regime, Setting

SPEED_NOISE, FRONT_NOISE, DIRECTION_NOISE, POWER_NOISE = _NOISE_LEVELS = range(4)
"""The levels of the noise stream ``SPAN``."""

_FOLDED = 2
"""Levels from the junction up that count among the fine noise."""

_TIERS = (1, 1, 2, 3)
"""The cascade is most of the work here, so each of its finest levels is no longer than it must be."""

_QUINTIC = 6
_FINE_TAPS = 5
_NEGLIGIBLE_CORRELATION = 0.01


class Weights(NamedTuple):
    """Each span's mean is the sum of ``weights`` times the samples from its ``first`` on."""

    first: Values
    weights: Values

    def means(self, samples: Array) -> Array:
        rows = (
            samples.at[self.first + tap].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for tap in range(self.weights.shape[1])
        )
        return jnp.asarray(sum(self.weights[:, tap, None] * row for tap, row in enumerate(rows)))


@cache
def _integrated_spline(order: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.linspace(0, order, 1024 * order + 1)
    terms = ((-1) ** k * math.comb(order, k) * np.maximum(x - k, 0) ** order for k in range(order + 1))
    return x - order / 2, np.sum(list(terms), axis=0) / math.factorial(order)


def spline_weights(begins: np.ndarray, width: float, order: int) -> Weights:
    """For means from ``begins`` over ``width``, of a spline with coefficient i centred on i. Order 2 is linear."""
    first = np.maximum(np.floor(begins - order / 2).astype(np.int64) + 1, 0)
    offsets = (begins - first) - np.arange(order + math.ceil(width))[:, None]
    before, after = (np.interp(offsets + shift, *_integrated_spline(order)) for shift in (0, width))
    return Weights(first, (after - before).T / width)


class SpanWindow(NamedTuple):
    """Where a run of spans lies: the addresses of its levels and of its fine noise, and each span's time of day."""

    weather: np.ndarray
    fronts: np.ndarray
    direction: np.ndarray
    gusts: np.ndarray
    fine: np.ndarray
    spline: Weights
    time_of_day: np.ndarray
    regime: Origin
    times: np.ndarray
    """Seconds from the beginning of the first span to the middle of each."""
    guide: Guide | None = None


class FineNoise(NamedTuple):
    """The filter that turns white noise on the spans into the span means of some levels."""

    taps: Values
    mixing: Values | None

    def of(self, white: Array) -> Array:
        if self.mixing is not None:
            by_site = white.reshape(-1, len(self.mixing))
            white = jnp.matmul(by_site, self.mixing.T, precision="highest").reshape(white.shape)
        count = len(white) - _FINE_TAPS + 1
        return jnp.asarray(sum(self.taps[tap] * white[tap : tap + count] for tap in range(_FINE_TAPS)))


class SpanWind(NamedTuple):
    """The wind of each span, before the sites' speed factors."""

    velocity: Array
    """The mean along the wind."""
    variances: tuple[Array, Array, Array]
    """The variance expected within the span is a weighted sum of these: of large eddies, small ones and weather."""


@pytree
class SpanField:
    """Made by :func:`span_field`. Arrays are ``(spans, members * sites)``, with sites varying fastest."""

    wind: Wind
    daily_share: Values
    speed_factors: Values
    weather: Octaves
    gusts: Octaves
    fine_weather: FineNoise
    fine_fronts: FineNoise | None
    fine_gusts: FineNoise
    lost_variance: Values
    """The variance of the weather's log-amplitude on the levels that are left out."""
    shed: Values
    """How much of the large eddies' excess in log-size the fine noise of the turbulence has shed."""
    regime: Regime | None
    grid: FieldGrid = static()
    span: float = static()

    @property
    def _level(self) -> int:
        return self.grid.junction + _FOLDED

    def _samples(self, spans: int) -> int:
        """Enough samples of the finest shared level for ``spans`` spans, wherever they begin."""
        return math.ceil(spans * self.span / (self.grid.step * 2**self._level)) + _QUINTIC + 3

    def window(self, begins: np.ndarray, number: int, clock: float) -> SpanWindow:
        """For consecutive spans from the one with this ``number``.

        They begin ``begins`` seconds after the field's step 0, which is ``clock`` seconds after 1970.
        """
        level, step = self._level, self.grid.step
        position = (begins / step - 0.5 + octaves.lag(level)) / 2**level
        first, weights = spline_weights(position, self.span / step / 2**level, _QUINTIC)
        sample = int(first[0])

        def origins(stream: noise.Stream, levels: Octaves) -> np.ndarray:
            return octaves.origins(stream, sample << level, range(level, level + len(levels.taps)))

        return SpanWindow(
            weather=origins(noise.Stream.WEATHER, self.weather),
            fronts=origins(noise.Stream.FRONT, self.weather),
            direction=origins(noise.Stream.DIRECTION, self.weather),
            gusts=origins(noise.Stream.TURBULENCE, self.gusts),
            fine=noise.address(noise.Stream.SPAN, number, np.array(_NOISE_LEVELS)),
            spline=Weights(first - sample, weights),
            time_of_day=((clock + begins + self.span / 2) % DAY)[:, None],
            regime=regime.origin(step, begins[0] / step, clock),
            times=begins - begins[0] + self.span / 2,
        )

    def _means(
        self, levels: Octaves, lanes: noise.Lanes, where: SpanWindow, origin: np.ndarray, with_fronts: bool = False
    ) -> Layer:
        length = self._samples(len(where.time_of_day))
        white, fronts = octaves.draw_coarse(lanes, origin, length, _TIERS, levels.ties), None
        if with_fronts:
            fronts = octaves.draw_coarse(lanes, where.fronts, length, _TIERS, levels.fronts().ties).value
        layer = octaves.descend(levels, white, origin, length, fronts, _TIERS)
        return Layer(*(stored(Weights.means, where.spline, leaf) for leaf in layer))

    def _white(self, lanes: noise.Lanes, where: SpanWindow, level: int) -> tuple[Array, Array]:
        return noise.normal_pairs(lanes, where.fine[level], len(where.time_of_day) + _FINE_TAPS - 1)

    def _standard_weather(self, lanes: noise.Lanes, where: SpanWindow, white: Array) -> Layer:
        value, log_amplitude = self._means(self.weather, lanes, where, where.weather, self.fine_fronts is not None)
        fine = self.fine_weather.of(white)
        if self.fine_fronts is not None and self.weather.gate is not None:
            local = jax.nn.sigmoid(self.weather.gate[0, 0] * log_amplitude + self.weather.gate[0, 1])
            passing = self.fine_fronts.of(self._white(lanes, where, FRONT_NOISE)[0])
            fine = jnp.sqrt(local) * fine + jnp.sqrt(1 - local) * passing
        amplitude = jnp.exp(log_amplitude)
        if self.weather.ceiling is not None:
            amplitude = octaves.bounded(amplitude, self.weather.ceiling[0] * jnp.exp(_limit_variance(self.weather)))
        return Layer(value + amplitude * fine, log_amplitude)

    def _setting(self, lanes: noise.Lanes, where: SpanWindow) -> Setting | None:
        if self.regime is None:
            return None
        duration = len(where.times) * self.span
        draws = self.regime.draw(lanes, self.grid.sites, where.regime, duration)
        return self.regime.setting(draws, where.regime, where.times, duration, where.guide)

    def draw(self, lanes: noise.Lanes, where: SpanWindow) -> SpanWind:
        wind, gusts = self.wind, self._means(self.gusts, lanes, where, where.gusts)
        slow_white, fast_white = self._white(lanes, where, SPEED_NOISE)
        own, fine = jnp.exp(gusts.log_amplitude), self.fine_gusts.of(fast_white)
        nothing = jnp.zeros_like(own)
        if wind.steady:
            return SpanWind(wind.mean_speed + gusts.value + own * fine, (own**2, nothing, nothing))
        weather = self._standard_weather(lanes, where, slow_white)
        setting = self._setting(lanes, where)
        speed, log_size = regime.slow_wind(wind, self.daily_share, weather, where.time_of_day, setting)
        if wind.small_eddy_fade is not None:
            fine = fine * jnp.exp(self.shed * (climate.log_small_eddies(wind, speed) - log_size))
        # The lost log-amplitudes raise the mean size of the slow gusts, and the mean square of the fast ones.
        gain = jnp.exp(wind.turbulence_coupling**2 * self.lost_variance / 2)
        variances = span_variances(wind, Layer(speed, log_size), gusts.log_amplitude, weather.log_amplitude)
        return SpanWind(speed + jnp.exp(log_size) * gain * (gusts.value + gain * own * fine), variances)

    def direction(self, lanes: noise.Lanes, where: SpanWindow) -> Array:
        """Degrees from north, not wrapped to 360. With a regime, each member has one column for all its sites."""
        if setting := self._setting(lanes, where):
            return setting.direction
        shared = self._means(self.weather.gaussian(), lanes, where, where.direction).value
        fine = self.fine_weather.of(self._white(lanes, where, DIRECTION_NOISE)[0])
        return climate.direction(self.wind, shared + jnp.exp(_limit_variance(self.weather)) * fine)


def span_variances(wind: Wind, slow: Layer, of_gusts: Array, of_weather: Array) -> tuple[Array, Array, Array]:
    """``SpanWind.variances``, from the slow wind and the log-amplitudes of the gusts and of the weather."""
    large = jnp.exp(2 * (slow.log_amplitude + of_gusts))
    small = 0 * large
    if wind.small_eddy_fade is not None and not wind.steady:
        small = jnp.exp(2 * (climate.log_small_eddies(wind, slow.value) + of_gusts))
    return large, small, jnp.exp(2 * of_weather) * slow.value


def mean_magnitude(mean: Array, deviation: Array) -> Array:
    """The mean of ``|u|`` for a normal u. It differs from ``|mean|`` only near a calm."""
    ratio = mean / (deviation + 1e-6)
    return mean * erf(ratio / math.sqrt(2)) + deviation * math.sqrt(2 / math.pi) * jnp.exp(-(ratio**2) / 2)


def _limit_variance(levels: Octaves) -> Array:
    """The variance of these levels' log-amplitude, once it is subdivided to a smooth curve."""
    own = octaves.retained_variance(10) * (levels.spread**2).sum()
    if levels.leaning is None:
        return own
    slope, value = (
        ((levels.leaning * taps.copy()).sum(axis=1) ** 2).sum() for taps in (octaves.SLOPE, octaves.SMOOTHING)
    )
    return own + slope * octaves.variance_on_finest(octaves.SLOPE, 10) + value * octaves.retained_variance(10)


def _fine_noise(levels: dict[int, Octaves], above: Octaves, step: float, span: float) -> tuple[FineNoise, np.ndarray]:
    """What stands for ``levels``, which lie below those ``above``, and the share of each in its slow variance."""
    cycles = np.arange(_FINE_TAPS // 2 + 1) / _FINE_TAPS + np.arange(-8, 9)[:, None]
    frequency = np.abs(cycles).ravel() / span
    passed = np.where(frequency * step < 0.5, (np.sinc(frequency * span) / np.sinc(frequency * step)) ** 2, 0)
    filters = {number: np.asarray(level.taps) for number, level in levels.items()}
    spectra = np.array([spectrum.responses(number + 1, frequency, step, own)[-1] for number, own in filters.items()])
    power = (spectra * passed).reshape(len(levels), *cycles.shape).sum(axis=1) / (2 * span)
    taps = np.fft.fftshift(np.fft.irfft(np.sqrt(power.sum(axis=0)), _FINE_TAPS)) * np.exp(-_limit_variance(above))
    shares = (power[:, 0] + 1e-300) / (power[:, 0] + 1e-300).sum()
    mixed = zip(shares, (level.mixing for level in levels.values()), strict=True)
    correlation = np.atleast_2d(sum(share * factor @ factor.T for share, factor in mixed if factor is not None))
    mixing = None
    if (correlation.sum(axis=1) - correlation.diagonal()).max() >= _NEGLIGIBLE_CORRELATION:
        mixing = np.asarray(Kernel(coherence.factor, level=0)(correlation))
    if above.gain is not None:
        gains = np.diag(np.sqrt(shares @ np.array([level.gain for level in levels.values()]) ** 2))
        mixing = gains if mixing is None else gains @ mixing
    return FineNoise(taps, mixing), shares


def span_field(field: WindField, span: float) -> SpanField:
    """The means of ``field`` over spans of ``span`` seconds. It needs concrete values."""
    field, grid = jax.device_get(field), field.grid
    slow, fast = (
        {grid.junction + k: levels.take(k) for k in range(_FOLDED)} for levels in (field.weather, field.coarse)
    )
    weather, gusts = (levels.take(slice(_FOLDED, None)) for levels in (field.weather, field.coarse))
    fronts = {number: level.fronts() for number, level in slow.items()}
    fine_gusts, shares = _fine_noise(dict(enumerate(field.fine)) | fast, gusts, grid.step, span)
    kept = np.asarray(climate.large_eddy_share(field.wind, grid.spacing(range(len(shares)))))
    spans = SpanField(
        wind=field.wind,
        daily_share=field.daily_share,
        speed_factors=field.speed_factors,
        weather=weather,
        gusts=gusts,
        fine_weather=_fine_noise(slow, weather, grid.step, span)[0],
        fine_fronts=None if weather.gate is None else _fine_noise(fronts, weather, grid.step, span)[0],
        fine_gusts=fine_gusts,
        lost_variance=_limit_variance(field.weather.take(slice(_FOLDED))),
        shed=shares @ (1 - kept),
        regime=field.regime,
        grid=grid,
        span=span,
    )
    return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), spans))
