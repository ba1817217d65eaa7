"""The power curve as a fit moves it: free where there are data, and an ordinary turbine's beyond them."""

import jax.numpy as jnp
import numpy as np

from windsim.fit.stops import running_mean
from windsim.fit.turbine.data import TurbineData
from windsim.parameters import Model, Value, Values, parameter, pytree, static
from windsim.stats.quality import stretches
from windsim.turbine import CutOut, PowerCurve

_SPACING = 0.1
_SPEEDS = np.arange(401) * _SPACING
_KNOT_SPACING = 0.75
_REFERENCE_SPEED = 10.0
_FADE = 1.5
"""Below the lowest wind of the data, power fades out over this many m/s, or down to the usual cut-in."""
_USUAL_CUT_IN = 3.0
_USUAL_KNEE = 6.0
_STORM_TIME = 1800.0
_LOWEST_CUT_OUT = 18.0


@pytree
class CurveShape(Model):
    """A cubic law with a gain that varies with the speed, bent into a plateau.

    The gain is constant beyond its knots, so the curve goes on as the cube of the speed until it levels off.
    """

    log_gain: Values = parameter("", "logarithm of the power over (u / 10 m/s)^3 at each knot")
    knots: tuple[float, ...] = static()
    idle: float = static(default=0.0)
    plateau: Value = parameter("pu", "power at full load", default=1.0, low=0.01, high=1.6)
    knee: Value = parameter("", "sharpness of the bend into the plateau", default=_USUAL_KNEE, low=1.5, high=60)

    def curve(self) -> PowerCurve:
        weights = np.array([np.interp(_SPEEDS, self.knots, row) for row in np.eye(len(self.knots))])
        cube = 3 * np.log(np.maximum(_SPEEDS, _SPACING) / _REFERENCE_SPEED)
        log_load = jnp.matmul(self.log_gain, weights, precision="highest") + cube
        load = jnp.exp(-jnp.logaddexp(0, -self.knee * log_load) / self.knee)
        cut_in = min(self.knots[0] - _FADE, _USUAL_CUT_IN)
        fade = np.clip((_SPEEDS - cut_in) / _FADE, 0, 1)
        return PowerCurve(self.idle + (self.plateau - self.idle) * fade * load, _SPACING)

    def roughness(self) -> Value:
        """Grows with the bends of the gain. In a loss, it steadies the knots that have few data."""
        return jnp.sum(jnp.sqrt(jnp.diff(self.log_gain, 2) ** 2 + 0.01))


def speed_range(data: TurbineData, used: np.ndarray) -> tuple[float, float]:
    """The one-minute winds between which there are enough data to draw a curve."""
    speed = np.sort(data.means(used)[0])
    spare = min(5, len(speed) // 10)
    return float(speed[spare]), float(speed[-1 - spare])


def binned_shape(data: TurbineData, used: np.ndarray) -> CurveShape:
    """The curve through the mean power at each one-minute wind."""
    speed, power = data.means(used)
    plateau, (low, high) = data.plateau or 1.0, speed_range(data, used)
    calm = data.power[used & (data.power <= 0)]
    idle = float(np.clip(np.median(calm), -0.05, 0)) if calm.size > 0.002 * used.sum() else 0.0
    load = (power - idle) / (plateau - idle)

    cell = np.floor(speed / (_KNOT_SPACING / 2)).astype(int)
    count = np.bincount(cell)
    filled = count >= min(3, count.max())
    at, mean = (np.bincount(cell, values)[filled] / count[filled] for values in (speed, load))
    mean = np.maximum.accumulate(np.clip(mean, 1e-4, None))
    partial = (mean < 0.95) | (mean == mean[0])
    at, mean = np.maximum(at[partial], _SPACING), np.minimum(mean[partial], 0.95)
    log_gain = np.log(mean) - np.log1p(-(mean**_USUAL_KNEE)) / _USUAL_KNEE - 3 * np.log(at / _REFERENCE_SPEED)

    first = max(low, np.max(at[mean < 1e-3], initial=_FADE))
    last = min(high, at[-1] + 2 * _KNOT_SPACING)
    knots = first + _KNOT_SPACING * np.arange(max(3, int((last - first) / _KNOT_SPACING) + 1))
    return CurveShape(np.interp(knots, at, log_gain), tuple(map(float, knots)), idle, plateau)


def rising(curve: PowerCurve) -> PowerCurve:
    """``curve`` in NumPy, with any dip that noise left in it filled."""
    return curve.replace(power=np.maximum.accumulate(np.asarray(curve.power, float)))


def speed_at(curve: PowerCurve, load: float) -> float:
    """The first speed at which ``curve`` gives this share of its highest power."""
    power = np.asarray(curve.power)
    return float(np.argmax(power >= load * power.max()) * curve.spacing)


def find_cut_out(data: TurbineData) -> tuple[CutOut, bool]:
    """The storm shutdown, and whether the record shows it. Otherwise it is the usual one, or above all the data."""
    usual, stops = CutOut(), data.stops
    wind = running_mean(data.speed, data.samples(float(usual.averaging_time)))
    fastest = float(np.max(wind[stops.running]))
    onsets = wind[stretches(stops.stopped)[0]]
    onsets = onsets[onsets > max(_LOWEST_CUT_OUT, 0.9 * fastest)]
    seen = bool(onsets.size and np.sum(wind[stops.stopped] > fastest) * data.dt >= _STORM_TIME)
    speed = min(float(np.median(onsets)) if seen else max(float(usual.speed), fastest + 1), 99.0)
    return usual.replace(speed=speed, restart_speed=speed * usual.restart_speed / usual.speed), seen
