"""Condition the wind field on measured interval means, and on their standard deviations where these are known.

The measurement replaces the weather's coarse levels and sets the size of the turbulence. What is left over in each
interval is removed by a continuous correction that reaches two intervals each way, so any window can be made alone.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from windsim import noise
from windsim.kernels import kernel
from windsim.parameters import Values
from windsim.wind import climate, octaves
from windsim.wind.field import WindField, WindNoise, Window, draw_slow
from windsim.wind.means import span_variances
from windsim.wind.octaves import Layer, Octaves

HALO = 2
"""Intervals on each side of a window that its correction depends on."""

STEPS_PER_SPAN = 4
"""Of the field behind fast means. Longer steps would make neighbouring sites too much alike."""

_PINNED_SPACING = 0.75
"""Levels whose spacing exceeds this many intervals have no power left above the measurement's Nyquist frequency."""

_TAPERS = (0.15, 0.03)
"""Shares of an interval at each end. The short one acts only where the long ends hold too much of the variance."""


class Target(NamedTuple):
    """The measurement around one window, halo included."""

    means: Values
    """Of the mean over sites, or with a second axis of each site."""
    deviations: Values | None
    """NaN where unknown."""
    trend: Values
    """A smooth curve through the means, on the junction's samples."""
    trend_deviation: Values | None
    skipped: int | Array
    """Steps from the start of the field's window to the first interval."""
    magnitude: Values | None = None
    """The part of the weather's magnitude that the measurement reveals, on the junction's samples."""


def pinned(field: WindField, missed: np.ndarray, each_site: bool = False) -> WindField:
    """``field`` with only the weather that some data leave to chance, at ``each_site`` or in the mean over sites.

    ``missed`` is the share of its amplitude that each level keeps. The data bring their own seasons, years and sectors.
    """
    weather = field.weather
    if field.regime is not None:
        weather = weather._replace(taps=weather.taps * field.regime.weather_gain)
    if weather.mixing is None or each_site:
        return field.with_weather(weather._replace(taps=weather.taps * missed[:, None]))
    mixing, front_mixing = jax.tree.map(
        lambda factors: factors - factors.mean(axis=1, keepdims=True) * (1 - missed)[:, None, None],
        (weather.mixing, weather.front_mixing),
    )
    return field.with_weather(weather._replace(mixing=mixing, front_mixing=front_mixing))


def missed_by_means(field: WindField, interval: float) -> np.ndarray:
    """What measured means over this ``interval`` leave to chance: the levels that they do not resolve."""
    return (field.grid.weather_spacing <= _PINNED_SPACING * interval).astype(float)


def spread_smoothly(means: Array, steps: int) -> Array:
    """Parabolas that keep each mean and join their neighbours: ``(n - 4, steps, ...)`` from ``(n, ...)``."""
    edges = (7 * (means[1:-2] + means[2:-1]) - means[:-3] - means[3:]) / 12
    left, mean, right = edges[:-1, None], means[HALO:-HALO, None], edges[1:, None]
    x = ((np.arange(steps) + 0.5) / steps).reshape(-1, *[1] * (means.ndim - 1))
    arch = x * (1 - x)
    return left + (right - left) * x + (mean - (left + right) / 2) * (arch / arch.mean())


def match_deviation(speed: Array, wanted: Array, ends: float) -> Array:
    """Stretch each interval (axis 1) about its mean to the ``wanted`` standard deviation, leaving its ends in place."""
    x = (np.arange(speed.shape[1]) + 0.5) / speed.shape[1]
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(x, 1 - x) / ends, 1))[:, None, None] ** 2
    anomaly = speed - speed.mean(axis=1, keepdims=True)
    change = taper * (anomaly - (taper * anomaly).mean(axis=1, keepdims=True) / taper.mean())
    a, b, c = (term.mean(axis=1, keepdims=True) for term in (change**2, change * anomaly, anomaly**2))
    target = jnp.where(jnp.isnan(wanted), c, jnp.nan_to_num(wanted) ** 2)
    return speed + change * (octaves.root(b**2 + a * (target - c)) - b) / (a + 1e-20)


def _slow(field: WindField, draws: WindNoise, where: Window, target: Target, steps: int) -> tuple[Layer, Array]:
    """As :meth:`WindField.slow`, and the weather's log-amplitude."""
    wind, lanes = field.wind, draws.coarse.value.shape[1]

    def in_lanes(values: Values) -> Array:
        if np.ndim(values) == 1:
            return jnp.asarray(values)[:, None]
        return jnp.tile(values, lanes // field.grid.sites)

    trend = in_lanes(target.trend)
    speed = trend + jnp.zeros(lanes)
    weather = Layer(0 * speed, 0 * speed)
    log_size = wind.turbulence_exponent * jnp.log(speed / wind.mean_speed)
    if draws.weather is not None:
        weather = field.standard_weather(draws.weather, draws.fronts, where, len(trend))
        normal = climate.standardised(wind, trend)
        if target.magnitude is not None:
            known = jnp.asarray(target.magnitude)[:, None]
            weather = Layer(weather.value * jnp.exp(known), weather.log_amplitude + known)
        anomaly = jnp.sqrt(1 - field.daily_share**2 / 2) * weather.value
        speed = trend * climate.marginal_speed(wind, normal + anomaly) / climate.marginal_speed(wind, normal)
        time = where.time_of_day + jnp.asarray(field.junction_times(steps))[:, None]
        log_size = climate.log_gustiness(wind, speed, climate.log_stirring(wind, weather.log_amplitude, time))
        if field.regime is not None:
            log_size += field.regime.log_turbulence(where.regime, field.junction_times(steps))
    if target.trend_deviation is None:
        return Layer(speed, log_size), weather.log_amplitude
    measured = jnp.log(in_lanes(target.trend_deviation) / (field.unit_deviation + 1e-6) + 1e-3)
    if wind.small_eddy_fade is not None:
        small, excesses = climate.log_small_eddies(wind, speed), np.linspace(-3, 3, 25)
        measured = small + jnp.interp(measured - small, climate.log_window_size(wind, excesses, 0.0), excesses)
    return Layer(speed, jnp.where(jnp.isnan(measured), log_size, measured)), weather.log_amplitude


def window_steps(field: WindField, intervals: int, per_interval: int) -> int:
    """The steps of the field's window that holds ``intervals`` intervals, halo included, wherever they begin."""
    return intervals * per_interval + field.grid.alignment


def conditioned_speed(field: WindField, draws: WindNoise, where: Window, target: Target, per_interval: int) -> Array:
    """Speeds, ``(time, lanes)``, whose mean over each interval is the target's, times the speed factors.

    ``field`` comes from :func:`pinned`. The halo is left out of the result.
    """
    count, factors = len(target.means), field.speed_factors
    steps = window_steps(field, count, per_interval)
    velocity = field.add_turbulence(_slow(field, draws, where, target, steps)[0], draws, where, steps)
    velocity = lax.dynamic_slice_in_dim(velocity, target.skipped, count * per_interval)
    speed = jnp.abs(velocity).reshape(count, per_interval, -1, field.grid.sites)
    means = jnp.asarray(target.means).reshape(count, 1, -1)

    def delivered(speed: Array) -> Array:
        if np.ndim(target.means) == 2:
            return speed.mean(axis=1)
        return jnp.sum(speed.mean(axis=1) * factors, axis=-1, keepdims=True) / factors.sum()

    speed = jnp.abs(speed[HALO:-HALO] + spread_smoothly(means - delivered(speed), per_interval))
    if target.deviations is not None and per_interval > 2:
        deviations = jnp.asarray(target.deviations).reshape(count, 1, 1, -1)[HALO:-HALO]
        for ends in _TAPERS:
            speed = jnp.abs(match_deviation(speed, deviations, ends))
    # The last factor is 1 but in calms, where taking the magnitude has raised the mean.
    speed = speed * (means[HALO:-HALO] / (delivered(speed) + 1e-20))[:, None] * factors
    return speed.reshape(-1, velocity.shape[1])


@kernel("per_interval", level=1)
def seeded_conditioned_speed(
    field: WindField, lanes: noise.Lanes, where: Window, target: Target, per_interval: int
) -> Array:
    """:func:`conditioned_speed` from seeded draws."""
    draws = draw_slow(field, lanes, where, window_steps(field, len(target.means), per_interval))
    return conditioned_speed(field, draws, where, target, per_interval)


def _without_finest(levels: Octaves) -> Octaves:
    """With no log-amplitudes of their own on the levels within a span."""
    kept = 2 ** np.arange(len(levels.spread)) >= STEPS_PER_SPAN
    leaning = None if levels.leaning is None else levels.leaning * kept[:, None]
    return levels._replace(spread=levels.spread * kept, leaning=leaning)


@kernel("per_interval", level=1)
def seeded_spans(
    field: WindField, lanes: noise.Lanes, where: Window, target: Target, per_interval: int
) -> tuple[Array, tuple[Array, Array, Array]]:
    """For fast means: the mean speed in each span of :data:`STEPS_PER_SPAN` steps, and ``SpanWind.variances``."""
    steps, halo = window_steps(field, len(target.means), per_interval), HALO * per_interval
    draws = draw_slow(field, lanes, where, steps)
    speed = conditioned_speed(field, draws, where, target, per_interval)
    slow, magnitude = _slow(field.with_weather(_without_finest(field.weather)), draws, where, target, steps)
    own = octaves.descend(_without_finest(field.coarse), draws.coarse, where.coarse, steps).log_amplitude
    inner = slice(halo, halo + len(speed))
    variances = tuple(values[inner] for values in span_variances(field.wind, slow, own, magnitude))
    return jax.tree.map(lambda rows: rows.reshape(-1, STEPS_PER_SPAN, rows.shape[1]).mean(axis=1), (speed, variances))
