"""How power answers the wind: the terms of dP/dt = D1(P, u) + sqrt(D2(P, u)) Gamma, and two baselines.

Gamma has variance 2, as in Milan, Waechter and Peinke (2013, Phys. Rev. Lett.), so a step h adds sqrt(2 D2 h) z.
"""

from dataclasses import KW_ONLY
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import BadValue, InputError, require_number
from windsim.kernels import at_most, clamped
from windsim.parameters import Extensible, Model, Value, Values, parameter, pytree, static
from windsim.turbine.curve import PowerCurve, bilinear, locate
from windsim.turbine.forcing import filtered


@jax.custom_jvp
def _through_knots(x: Array, knots: Values, values: Values) -> Array:
    """Linear interpolation as a sum of ramps: for a few knots it vectorises and differentiates faster than a search."""
    total = values[0]
    for k in range(len(knots) - 1):
        slope = (values[k + 1] - values[k]) / (knots[k + 1] - knots[k])
        total = total + slope * (clamped(x, knots[k], knots[k + 1]) - knots[k])
    return total + jnp.zeros_like(x)


@_through_knots.defjvp
def _through_knots_derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Moving the knots acts as moving x the other way, which takes far fewer passes than the automatic rule."""
    (x, knots, values), (of_x, of_knots, of_values) = primals, tangents
    widths, rises = jnp.diff(knots), jnp.diff(values)
    ramps = [clamped((x - knots[k]) * (1 / width), 0, 1) for k, width in enumerate(widths)]
    slope = sum(jnp.where((x >= knots[k]) & (x < knots[k + 1]), rise / widths[k], 0) for k, rise in enumerate(rises))

    def interpolated(heights: Array) -> Array:
        return heights[0] + sum(rise * ramp for rise, ramp in zip(jnp.diff(heights), ramps, strict=True))

    return _through_knots(x, knots, values), interpolated(of_values) + slope * (of_x - interpolated(of_knots))


class Rotor(NamedTuple):
    """What a turbine remembers of the wind."""

    speed: Array
    """v, the wind as the rotor averages it."""
    trend: Array | None = None
    gust: Array | None = None
    gust_variance: Array | None = None


class Aim(NamedTuple):
    """All that the wind adds to D1 and D2. It does not depend on the power, and holds only what they read."""

    speed: Array | None = None
    target: Array | None = None
    quicker: Array | None = None
    louder: Array | None = None


@pytree
class Gustiness(Model):
    """Makes a turbine quicker and noisier in gusty air.

    Weak fluctuations at an anemometer are mostly small eddies that cancel over a rotor, while strong ones span it.
    Measured ramps of power therefore grow about as the square of the wind's standard deviation. Gustiness g is the
    running rms of v about its trend over ``reference``, held softly between ``least`` and ``most``. The rate is
    multiplied by g^rate_exponent, up to ``rate_limit``, and the noise by g^noise_exponent.

    Smooth air is mostly stable and sheared, so that the rotor meets more wind than one anemometer shows. With
    ``speed_loss``, the curve is read at v (1 - speed_loss ln g). With ``eddy_time``, only slower gusts count, which
    tells the large eddies of a sunny day from the small ones of a wake.
    """

    rate_exponent: Value = parameter("", "the rate grows as the gustiness to this power", default=1.9, low=-2, high=4)
    noise_exponent: Value = parameter("", "the noise grows as the gustiness to this power", default=1.9, low=-2, high=4)
    reference: Value = parameter(
        "m/s", "rms gust at which rate and noise hold as given", default=0.65, low=0.01, high=10
    )
    least: Value = parameter("", "gustiness in still air", default=0.3, low=0.01, high=1)
    most: Value = parameter("", "gustiness at which the effect saturates", default=6.0, low=1, high=30)
    trend_time: Value = parameter("s", "time constant of the trend", default=30.0, low=1, high=3600)
    memory_time: Value = parameter("s", "time constant of the running rms", default=70.0, low=1, high=7200)
    rate_limit: Value = parameter("1/s", "rate that is never exceeded", default=0.5, low=1e-3, high=100)
    speed_loss: Value = parameter("", "share of speed lost as gustiness grows e-fold", default=0.0, low=-0.2, high=0.2)
    eddy_time: Value | None = parameter("s", "time constant that smooths the gusts", default=None, low=0.1, high=600)
    noise_limit: Value | None = parameter("pu/s^0.5", "noise that is never exceeded", default=None, low=1e-4, high=100)

    def limited(self, rate: Array, noise: Array) -> tuple[Array, Array]:
        noise = noise if self.noise_limit is None else at_most(noise, self.noise_limit)
        return at_most(rate, self.rate_limit), noise

    def effects(self, speed: Array, gust_variance: Array) -> tuple[Array, Array, Array]:
        """The factors on the rate and on the noise, and the speed at which the curve is read."""
        ratio = gust_variance * (1 / self.reference**2)
        log_gustiness = 0.5 * jnp.log((ratio + self.least**2) / (1 + ratio * (1 / self.most**2)))
        quicker, louder = (jnp.exp(exponent * log_gustiness) for exponent in (self.rate_exponent, self.noise_exponent))
        return quicker, louder, speed * (1 - self.speed_loss * log_gustiness)


@pytree
class FullLoad(Model):
    """Above rated wind the pitch controller sheds gusts, so the noise falls to a level that they do not change."""

    speed: Value = parameter("m/s", "speed at which the noise begins to fall", low=3, high=40)
    width: Value = parameter("m/s", "rise of speed over which it falls", default=2.0, low=0.2, high=10)
    noise: Value = parameter(
        "pu/s^0.5", "size of the noise at full load (square root of D2)", default=0.001, low=1e-5, high=1
    )

    def calm(self, noise: Array, speed: Array) -> Array:
        return noise + (self.noise - noise) * clamped((speed - self.speed) * (1 / self.width), 0, 1)


@pytree
class Relaxation(Model):
    """The usual dynamics: the power moves towards the power curve at a limited rate, and has noise of its own.

    The mean change of the power P in a second is D1 = rate(P) (curve(v) - P), where v is the wind as the rotor averages
    it. The strength of the random change is D2 = noise(P)^2.

    With ``wind_share``, the noise is read that far along the way from P to curve(v). A chance rise of power then feeds
    less on itself, and bursts need wind.

    Args:
        gustiness: A ``Gustiness``, which makes the turbine quicker and noisier in gusty air.
        full_load: A ``FullLoad``, which lowers the noise above the rated wind speed.
    """

    levels: Values = parameter("pu", "rising powers at which rate and noise are given", low=-1, high=2)
    rate: Values = parameter(
        "1/s", "how fast the power approaches the curve, at each of the levels", low=1e-4, high=100
    )
    noise: Values = parameter(
        "pu/s^0.5", "size of the turbine's own noise (square root of D2), at each of the levels", low=0, high=1
    )
    rotor_time: Value = parameter("s", "time constant of the low-pass filter on the wind", default=0.0, low=0, high=600)
    gustiness: Gustiness | None = None
    full_load: FullLoad | None = None
    wind_share: Value | None = parameter("", "share of curve(v) in the level of the noise", default=None, low=0, high=1)
    rise_factor: Value | None = parameter("", "rate of rises over that of falls", default=1.15, low=0.2, high=5)

    def start(self, speed: Array) -> Rotor:
        if self.gustiness is None:
            return Rotor(speed)
        still = jnp.zeros_like(speed)
        gust = None if self.gustiness.eddy_time is None else still
        return Rotor(speed, speed, gust, still + self.gustiness.reference**2)

    def sense(self, rotor: Rotor, speed: Array, step: float) -> Rotor:
        averaged = filtered(rotor.speed, speed, self.rotor_time, step)
        if self.gustiness is None or rotor.trend is None or rotor.gust_variance is None:
            return Rotor(averaged)
        trend = filtered(rotor.trend, speed, self.gustiness.trend_time, step)
        gust = averaged - trend
        if self.gustiness.eddy_time is not None and rotor.gust is not None:
            gust = filtered(rotor.gust, gust, self.gustiness.eddy_time, step)
        variance = filtered(rotor.gust_variance, gust**2, self.gustiness.memory_time, step)
        return Rotor(averaged, trend, None if rotor.gust is None else gust, variance)

    def aim(self, curve: PowerCurve, rotor: Rotor) -> Aim:
        quicker, louder, speed = None, None, rotor.speed
        if self.gustiness is not None and rotor.gust_variance is not None:
            quicker, louder, speed = self.gustiness.effects(speed, rotor.gust_variance)
        return Aim(speed if self.full_load else None, curve(speed), quicker, louder)

    def terms(self, power: Array, aim: Aim) -> tuple[Array, Array]:
        """D1 and the square root of D2."""
        assert aim.target is not None
        gap = aim.target - power
        level = power if self.wind_share is None else power + self.wind_share * gap
        rate, noise = _through_knots(power, self.levels, self.rate), _through_knots(level, self.levels, self.noise)
        if self.rise_factor is not None:
            rate = rate * jnp.where(gap > 0, self.rise_factor**0.5, self.rise_factor**-0.5)
        if self.gustiness is not None and aim.quicker is not None and aim.louder is not None:
            rate, noise = self.gustiness.limited(rate * aim.quicker, noise * aim.louder)
        return rate * gap, self.full_load.calm(noise, aim.speed) if self.full_load and aim.speed is not None else noise

    def fastest_rate(self) -> float:
        if self.gustiness is not None:
            return float(self.gustiness.rate_limit)
        return float(np.max(self.rate) * np.exp(abs(np.log(1 if self.rise_factor is None else self.rise_factor)) / 2))

    def _check(self, prefix: str) -> None:
        shapes = {np.shape(values) for values in (self.levels, self.rate, self.noise)}
        if len(shapes) != 1 or np.ndim(self.levels) != 1 or not np.all(np.diff(self.levels) > 0):
            raise BadValue(f"{prefix}levels", "must rise, with one rate and one noise for each")


@pytree
class Tables(Model):
    """Dynamics as tables of the mean change of power (drift, D1) and of its random change (diffusion, D2).

    Both are on an even grid over power and wind speed. They are interpolated linearly, and are constant beyond the
    grid.
    """

    drift: Values = parameter("pu/s", "D1, one row for each power and one column for each speed")
    diffusion: Values = parameter("pu^2/s", "D2 on the same grid", low=0)
    power_range: Values = parameter("pu", "power of the first and the last row")
    speed_range: Values = parameter("m/s", "speed of the first and the last column")
    rotor_time: Value = parameter("s", "time constant of the low-pass filter on the wind", default=0.0, low=0, high=600)

    def start(self, speed: Array) -> Rotor:
        return Rotor(speed)

    def sense(self, rotor: Rotor, speed: Array, step: float) -> Rotor:
        return Rotor(filtered(rotor.speed, speed, self.rotor_time, step))

    def aim(self, curve: PowerCurve, rotor: Rotor) -> Aim:
        """The curve plays no part."""
        return Aim(rotor.speed)

    def terms(self, power: Array, aim: Aim) -> tuple[Array, Array]:
        """D1 and the square root of D2."""
        assert aim.speed is not None
        (row, down), (column, across) = (
            locate((value - span[0]) * ((size - 1) / (span[1] - span[0])), size)
            for value, span, size in zip(
                (power, aim.speed), (self.power_range, self.speed_range), np.shape(self.drift), strict=True
            )
        )
        width = np.shape(self.drift)[1]
        drift, diffusion = (
            bilinear(table.ravel(), row * width + column, width, down, across) for table in (self.drift, self.diffusion)
        )
        return drift, jnp.sqrt(jnp.maximum(diffusion, 1e-20))

    def fastest_rate(self) -> float:
        spacing = (self.power_range[1] - self.power_range[0]) / (len(self.drift) - 1)
        return float(np.max(np.abs(np.diff(self.drift, axis=0))) / spacing)

    def _check(self, prefix: str) -> None:
        shape = np.shape(self.drift)
        if len(shape) != 2 or min(shape) < 2 or np.shape(self.diffusion) != shape:
            raise BadValue(f"{prefix}drift", "and diffusion must be tables of one shape, at least 2 by 2")
        if any(np.shape(span) != (2,) or span[0] >= span[1] for span in (self.power_range, self.speed_range)):
            raise BadValue(f"{prefix}power_range", "and speed_range must each be a low and a higher value")


class Langevin(Extensible):
    """The base class for dynamics that you write yourself, such as a small neural network.

    Subclass it, list your values as fields as in a dataclass, and write ``drift`` and ``diffusion`` with ``jax.numpy``.
    Both take single numbers. docs/extending.md has a worked example.

    Args:
        rate_limit: The steepest slope of the drift against the power, in 1/s. Time steps are divided so that such a
            slope closes at most half of the distance to the steady power in one of them.
    """

    _: KW_ONLY
    rotor_time: Value = parameter("s", "time constant of the low-pass filter on the wind", default=2.0, low=0, high=600)
    rate_limit: float = static(default=0.5)

    def drift(self, power: Array, speed: Array, steady: Array) -> Array:
        """Give the mean change of the power, D1. Every subclass must define this.

        Args:
            speed: The wind speed in m/s, as the rotor averages it.

        Returns:
            The change per unit in a second.
        """
        raise NotImplementedError

    def diffusion(self, power: Array, speed: Array, steady: Array) -> Array:
        """Give the strength of the random change of the power, D2. Every subclass must define this.

        Args:
            speed: The wind speed in m/s, as the rotor averages it.

        Returns:
            D2 in pu^2/s, which must not be negative. A step of h seconds adds noise of the variance 2 D2 h.
        """
        raise NotImplementedError

    def start(self, speed: Array) -> Rotor:
        return Rotor(speed)

    def sense(self, rotor: Rotor, speed: Array, step: float) -> Rotor:
        return Rotor(filtered(rotor.speed, speed, self.rotor_time, step))

    def aim(self, curve: PowerCurve, rotor: Rotor) -> Aim:
        return Aim(rotor.speed, curve(rotor.speed))

    def terms(self, power: Array, aim: Aim) -> tuple[Array, Array]:
        """D1 and the square root of D2."""
        drift, diffusion = (jnp.vectorize(term)(power, aim.speed, aim.target) for term in (self.drift, self.diffusion))
        return drift, jnp.sqrt(jnp.maximum(diffusion, 1e-20))

    def fastest_rate(self) -> float:
        return self.rate_limit

    def _check(self, prefix: str) -> None:
        super()._check(prefix)
        require_number(f"{prefix}rate_limit", self.rate_limit, above=0, high=100)
        for name in ("drift", "diffusion"):
            if getattr(type(self), name) is getattr(Langevin, name):
                raise InputError(f"{type(self).__name__} must define {name}(self, power, speed, steady)")
            if shape := jax.eval_shape(getattr(self, name), 0.5, 8.0, 0.5).shape:
                raise InputError(f"{type(self).__name__}.{name} must return one number, not an array of {shape}")


@pytree
class Static(Model):
    """Dynamics for comparison, in which the power follows the power curve at once and without noise."""

    def power(self, curve: PowerCurve, speed: Array) -> Array:
        return curve(speed)


@pytree
class Cubic(Model):
    """The ideal turbine, P = (u / rated_speed)^3, with no cut-in and no plateau."""

    rated_speed: Value = parameter("m/s", "speed at which power is 1", low=1, high=50)

    def power(self, curve: PowerCurve, speed: Array) -> Array:
        return (speed / self.rated_speed) ** 3


Dynamics = Relaxation | Tables | Langevin | Static | Cubic
