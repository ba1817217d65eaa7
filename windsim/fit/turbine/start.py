"""The turbine from which a fit starts: a generic one, scaled by plain moments of the data."""

import math

import numpy as np
from scipy.signal import lfilter

from windsim.fit.turbine.curve import speed_at
from windsim.fit.turbine.data import TurbineData
from windsim.stats._series import bridged
from windsim.turbine import Forcing, FullLoad, Gustiness, PowerCurve, Relaxation, Turbine

_LEVELS = np.array([0.0, 0.05, 0.15, 0.3, 0.55, 0.8, 1.0])
_DECAY_PER_SUBSTEP = 0.5
_LONGEST_SUBSTEP = 2.5
_ROTOR_TIME = 2.0
_EDDY_TIME = 8.0
_LEAST_RAMP_LIMIT = 0.06
"""Per unit and second. A calm record must not forbid the ramps of a gusty day."""


def _low_pass(values: np.ndarray, time_constant: float, dt: float) -> np.ndarray:
    kept = math.exp(-dt / time_constant)
    return values[0] + lfilter([1 - kept], [1, -kept], values - values[0])


def _usual_gust(data: TurbineData, used: np.ndarray, gustiness: Gustiness) -> float:
    speed = bridged(data.speed)
    gusts = _low_pass(speed, _ROTOR_TIME, data.dt) - _low_pass(speed, float(gustiness.trend_time), data.dt)
    gusts = _low_pass(gusts, _EDDY_TIME, data.dt)
    variance = _low_pass(gusts**2, float(gustiness.memory_time), data.dt)
    return float(np.clip(np.sqrt(np.median(variance[used])), 0.02, 5))


def _one_step_moments(data: TurbineData, used: np.ndarray, curve: PowerCurve) -> tuple[float, np.ndarray]:
    """The share of its gap to the curve that power closes in one sample, and the rms of the rest at each level."""
    pairs = used[1:] & used[:-1]
    if pairs.sum() < 10:
        return 0.1, np.full(_LEVELS.size, 0.01)
    before, change = data.power[:-1][pairs], np.diff(data.power)[pairs]
    gap = np.interp(data.speed[1:][pairs], np.arange(len(curve.power)) * curve.spacing, curve.power) - before
    share = float(np.clip(gap @ change / max(gap @ gap, 1e-12), 0, 0.99))
    level = np.abs(before[:, None] / np.max(curve.power) - _LEVELS).argmin(axis=1)
    count = np.bincount(level)
    filled = np.flatnonzero(count >= min(30, count.max()))
    size = np.bincount(level, np.abs(change - share * gap))[filled] / count[filled]
    return share, np.interp(_LEVELS, _LEVELS[filled], size * math.sqrt(math.pi / 2))


def _ramp_limit(data: TurbineData, used: np.ndarray) -> float:
    """Just above the steepest ramps that were seen, and too far out to bend Gaussian ones.

    It is not fitted: it acts on events too rare for a batch to hold.
    """
    rates = np.abs(np.diff(data.power))[used[1:] & used[:-1]] / data.dt
    seen = max(1.5 * np.quantile(rates, 0.9999), 12 * np.sqrt(np.mean(rates**2))) if rates.size else 1.0
    return float(np.clip(seen, _LEAST_RAMP_LIMIT, 100))


def starting_turbine(data: TurbineData, used: np.ndarray, curve: PowerCurve) -> Turbine:
    """It has no cut-out, which plays no part while a turbine runs. For means over minutes its dynamics are generic."""
    top = float(np.max(curve.power))
    low, high = np.quantile(data.power[used], [0.0005, 0.99995])
    generic = Turbine.from_curve(curve, data.rated_kw).replace(
        cut_out=None, min_power=float(min(np.clip(low, -0.1, 0), curve.power[0]))
    )
    full_load = FullLoad(speed=float(np.clip(speed_at(curve, 0.95), 4, 35)))
    if not data.resolves_gusts:
        assert isinstance(generic.dynamics, Relaxation)
        dynamics = generic.dynamics.replace(levels=generic.dynamics.levels * top, full_load=full_load)
        return generic.replace(dynamics=dynamics, max_power=max(1.05 * top, float(high), 0.1))

    share, scatter = _one_step_moments(data, used, curve)
    rate = max(-math.log1p(-share) / data.dt, 0.02)
    # Gusts raise the rate well above its mean, so a substep leaves room for that.
    substeps = max(math.ceil(data.dt / _LONGEST_SUBSTEP), min(4, math.ceil(1.5 * rate * data.dt / _DECAY_PER_SUBSTEP)))
    limit = _DECAY_PER_SUBSTEP * substeps / data.dt
    gustiness = Gustiness(1.0, 1.0, least=0.2, most=4.0, memory_time=100.0, rate_limit=limit, eddy_time=_EDDY_TIME)
    # Without this, noise learnt at high power in smooth air would be multiplied by gusts seen only at low power.
    ramp_limit = _ramp_limit(data, used)
    gustiness = gustiness.replace(noise_limit=min(0.5 * ramp_limit * math.sqrt(data.dt / 2), 100))
    dynamics = Relaxation(
        levels=_LEVELS * top,
        rate=np.full(_LEVELS.size, min(rate, 0.7 * limit)),
        noise=np.clip(scatter / math.sqrt(2 * data.dt), 1e-4, 0.3),
        rotor_time=_ROTOR_TIME,
        gustiness=gustiness.replace(reference=_usual_gust(data, used, gustiness)),
        full_load=full_load,
        wind_share=0.4,
    )
    most = max(float(high), top * (1.005 if data.plateau else 1.02), 0.1)
    return generic.replace(
        dynamics=dynamics, forcing=Forcing(spread=0.3), max_power=most, step=data.dt, ramp_limit=ramp_limit
    )
