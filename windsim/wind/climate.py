"""From standardised weather to speeds: the Weibull marginal, the daily cycle and the size of the turbulence."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, gammaln, ndtri
from jax.typing import ArrayLike

from windsim.units import DAY
from windsim.wind import octaves, spectrum
from windsim.wind.model import STRETCH_KNOTS, Wind

INTENSITY_WINDOW = 600.0
"""Seconds over which turbulence intensity is measured. It is also the outer time of the turbulence's magnitudes."""

_CALM = 1e-3
_LARGE_EDDY_TIME = 200.0


def _normal_quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights, made anew each time: JAX remembers an array's precision even after x64 is switched."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    return nodes, weights / weights.sum()


def weather_spectrum(wind: Wind) -> spectrum.Spectrum:
    """The spectrum of the standardised weather."""
    matern = partial(spectrum.mesoscale, hurst=wind.hurst, correlation_time=wind.weather_time)
    if wind.monthly_share is None:
        return matern
    # The levels under six hours pass all slow frequencies, so short-lived weather cannot lose more than this there.
    least = (1 + (wind.weather_time / 2.4e4) ** 2) ** -1.3
    return spectrum.with_slow_share(matern, jnp.maximum(wind.monthly_share, least))


def weather_taps(wind: Wind, spacing: np.ndarray) -> Array:
    """The filter taps of the weather's levels, which have these spacings."""
    return spectrum.octave_taps(weather_spectrum(wind), len(spacing), spacing[0], peaked=wind.monthly_share is not None)


def turbulence_spectrum(wind: Wind) -> spectrum.Spectrum:
    """The spectrum of the turbulence, before it is scaled to the intensity."""
    time_scale = wind.length_scale / wind.mean_speed
    return lambda frequency: spectrum.kaimal(frequency, time_scale) * spectrum.gain_at(wind.spectrum_gains, frequency)


def turbulence_amplitudes(wind: Wind, spacing: np.ndarray) -> tuple[Array, Array]:
    """b_j and Var w_j of the turbulence's own log-amplitudes."""
    gains = spectrum.gain_at(wind.intermittency_gains, spectrum.CYCLES_PER_SAMPLE / spacing)
    return octaves.log_amplitudes(wind.gust_intermittency * gains, INTENSITY_WINDOW, spacing)


def weibull_speed(wind: Wind, normal: ArrayLike) -> Array:
    """The Weibull quantile at the probability of a standard normal value."""
    z = jnp.clip(normal, -8, 8)
    tail = erfc(jnp.where(z < 0, -z, z) / np.sqrt(2)) / 2
    # A series stands for log1p, which would not run on vectors.
    series = tail * (1 + tail * (1 / 2 + tail * (1 / 3 + tail * (1 / 4 + tail * (1 / 5 + tail * (1 / 6))))))
    exponential = jnp.where(z < -1.5, series, -jnp.log(jnp.where(z < 0, 1 - tail, tail)))
    return wind.mean_speed * jnp.exp(jnp.log(exponential) / wind.weibull_shape - gammaln(1 + 1 / wind.weibull_shape))


def _even_quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of the normal distribution, for a function with kinks."""
    nodes = np.linspace(-5, 5, 81)
    return nodes, np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()


def _stretched(log_slopes: ArrayLike, normal: ArrayLike) -> Array:
    """A rising function of ``normal``, 0 at 0, whose slope runs in straight lines through those at the knots."""
    width = STRETCH_KNOTS[1] - STRETCH_KNOTS[0]

    def steps(z: ArrayLike) -> Array:
        t = jnp.clip((jnp.asarray(z)[..., None] - STRETCH_KNOTS.copy()) / width, -1, 1)
        return t - t * jnp.abs(t) / 2

    return width * jnp.sum(jnp.expm1(log_slopes) * (steps(normal) - steps(0.0)), axis=-1) + normal


def marginal_speed(wind: Wind, normal: ArrayLike) -> Array:
    """The slow speed at a value of the standardised weather: Weibull, or stretched from it and of the same mean."""
    if wind.marginal_stretch is None:
        return weibull_speed(wind, normal)
    nodes, weights = _even_quadrature()
    speed, at_nodes = (weibull_speed(wind, _stretched(wind.marginal_stretch, z)) for z in (normal, nodes))
    return speed * (wind.mean_speed / jnp.sum(weights * at_nodes))


def standardised(wind: Wind, speed: ArrayLike) -> Array:
    """The inverse of :func:`marginal_speed`, held within the range in which single precision resolves it."""
    if wind.marginal_stretch is not None:
        nodes = np.linspace(-4, 4, 65)
        return jnp.interp(jnp.asarray(speed), marginal_speed(wind, nodes), nodes)
    scaled = speed / wind.mean_speed * jnp.exp(gammaln(1 + 1 / wind.weibull_shape))
    return -ndtri(jnp.clip(jnp.exp(-(scaled**wind.weibull_shape)), 1e-6, 1 - 1e-4))


def daily_share(wind: Wind) -> Array:
    """The amplitude of the daily cycle in standardised weather, where adding it leaves the marginal Weibull."""
    nodes, weights = _normal_quadrature()
    mean_slope = jnp.sum(weights * nodes * marginal_speed(wind, nodes))
    share = wind.daily_amplitude * wind.mean_speed / mean_slope
    return share if wind.marginal_stretch is None else jnp.minimum(share, 1.2)


def _cycle(time_of_day: ArrayLike, peak_hour: ArrayLike) -> Array:
    return jnp.cos(2 * np.pi * (time_of_day / DAY - peak_hour / 24))


def with_daily_cycle(wind: Wind, share: Array, weather: Array, time_of_day: ArrayLike) -> Array:
    """Standardised weather. ``share`` is :func:`daily_share`; the time is in seconds after UTC midnight."""
    return jnp.sqrt(1 - share**2 / 2) * weather + share * _cycle(time_of_day, wind.daily_peak_hour)


def log_stirring(wind: Wind, magnitude: ArrayLike, time_of_day: ArrayLike) -> Array:
    """What the weather's log-amplitude and the hour add to the log of the turbulence's size."""
    daily = wind.turbulence_daily_amplitude * _cycle(time_of_day, wind.turbulence_peak_hour)
    return daily + wind.turbulence_coupling * magnitude


def log_gustiness(wind: Wind, speed: ArrayLike, stirring: Array) -> Array:
    """The log of the turbulence's size, up to a constant, given the slow speed and :func:`log_stirring`."""
    log_size = wind.turbulence_exponent * jnp.log(speed / wind.mean_speed + _CALM) + stirring
    return log_size if wind.gust_ceiling is None else jnp.log(octaves.bounded(jnp.exp(log_size), wind.gust_ceiling))


def log_small_eddies(wind: Wind, speed: ArrayLike) -> Array:
    """The log-size of eddies that follow the slow speed alone, as those shed by the ground or a rotor do."""
    return wind.small_eddy_exponent * jnp.log(speed / wind.mean_speed + _CALM)


def large_eddy_share(wind: Wind, spacing: np.ndarray) -> Array:
    """Where each level's log-size lies between :func:`log_small_eddies` (0) and :func:`log_gustiness` (1)."""
    fade = 0.0 if wind.small_eddy_fade is None else wind.small_eddy_fade
    period = _LARGE_EDDY_TIME if wind.large_eddy_time is None else wind.large_eddy_time
    return jnp.power(1 - 0.999 * fade, jnp.maximum(jnp.log2(spectrum.CYCLES_PER_SAMPLE * period / spacing), 0))


def log_window_size(wind: Wind, large: ArrayLike, small: ArrayLike) -> Array:
    """The log-size of all the turbulence within 10 minutes, given those of its large and its small eddies."""
    if wind.small_eddy_fade is None:
        return jnp.asarray(large)
    frequency, shares = spectrum.window_bands(turbulence_spectrum(wind), INTENSITY_WINDOW, 1.0)
    kept = large_eddy_share(wind, spectrum.CYCLES_PER_SAMPLE / frequency)
    return 0.5 * jnp.log(jnp.sum(shares * jnp.exp(2 * kept * jnp.subtract(large, small)[..., None]), axis=-1)) + small


def window_deviation(wind: Wind, scale: Array) -> Array:
    """The mean 10-minute standard deviation in m/s, for each ``scale`` of the turbulence.

    Given the weather, its magnitude and the hour, the variance in a window has a known mean and spread. Taken as
    log-normal, that gives the mean of its root, which is then averaged over the three by quadrature.
    """
    variance, spread = spectrum.window_moments(turbulence_spectrum(wind), INTENSITY_WINDOW, 1.0)
    spread = (1 + spread) * jnp.exp(4 * 0.8 * wind.gust_intermittency) - 1  # 0.8 lambda of Var w outlasts a window
    if wind.steady:
        return scale * jnp.sqrt(variance) * (1 + spread) ** -0.125
    nodes, weights = _normal_quadrature()
    share, hours = daily_share(wind), (np.arange(8) * DAY / 8)[:, None, None]
    weather = jnp.broadcast_to(nodes[:, None], (8, nodes.size, 1)).astype(float)

    def slow_speed(normal: Array) -> Array:
        return marginal_speed(wind, with_daily_cycle(wind, share, normal, hours))

    speed, slope = jax.jvp(slow_speed, (weather,), (jnp.ones_like(weather),))
    log_variance = wind.intermittency * jnp.log(wind.intermittency_time / (0.3 * INTENSITY_WINDOW))
    magnitude = octaves.root(log_variance) * nodes
    slow_variance, slow_spread = spectrum.window_moments(weather_spectrum(wind), INTENSITY_WINDOW, 1.0)
    slow = slow_variance * slope**2 * jnp.exp(2 * (magnitude - log_variance))
    large = log_gustiness(wind, speed, log_stirring(wind, magnitude, hours))
    log_size = log_window_size(wind, large, log_small_eddies(wind, speed))
    fast = scale[..., None, None, None] ** 2 * variance * jnp.exp(2 * log_size)
    total = slow + fast + 1e-12
    deviation = jnp.sqrt(total) * (1 + spread * (fast / total) ** 2 + slow_spread * (slow / total) ** 2) ** -0.125
    return jnp.sum(deviation * np.outer(weights, weights), axis=(-1, -2)).mean(axis=-1)


def turbulence_scale(wind: Wind) -> tuple[Array, Array]:
    """The size of the turbulence in m/s that gives the intensity asked for, and the intensity without any."""
    wanted = wind.turbulence_intensity * wind.mean_speed
    candidates = (wanted + 1e-6) * np.append(0, np.geomspace(0.01, 10, 63))
    delivered = window_deviation(wind, jnp.asarray(candidates)) + 1e-4 * candidates
    return jnp.interp(wanted, delivered, candidates), delivered[0] / wind.mean_speed


def direction(wind: Wind, angle: Array) -> Array:
    """Degrees from north for a standardised ``angle``. A steady wind keeps its direction."""
    spread = 0 if wind.steady else wind.direction_spread
    return wind.direction + spread * angle
