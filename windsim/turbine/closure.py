"""A turbine's mean power over spans of about two minutes, from each span's mean wind and the size of its gusts.

Power relaxes toward a *target*, the curve as the gusts smooth it, with a *lag*. What the two leave unexplained is
noise on the target. All three are tables over speed and size, which ``plant.calibration`` fills.
"""

from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import clamped, stored
from windsim.loops import through_time
from windsim.parameters import Values
from windsim.turbine.curve import bilinear, locate, lookup

SPEEDS = 256
SIZES = 24

_MIDDLE_SIZE = 1.0
"""m/s. The tables are even in size / (size + this), so they hold any size."""


def table_sizes() -> np.ndarray:
    """The standard deviation of the wind within a span, in m/s, for each row of a table."""
    share = np.arange(SIZES) / SIZES
    return _MIDDLE_SIZE * share / (1 - share)


def table_position(speed: Any, size: Any, spacing: Any) -> tuple[Any, Any]:
    """The row and the column, with their fractions."""
    return SIZES * size / (size + _MIDDLE_SIZE), speed / spacing


class Storm(NamedTuple):
    """A :class:`CutOut` with its times in spans."""

    speed: Values
    restart_speed: Values
    follow: Values
    """The share of its gap to the wind that the averaged speed closes in a span."""
    stop_time: Values
    restart_time: Values
    overshoot: Values
    """How far the averaged speed swings beyond its values at the spans' edges, for each m/s of size."""
    soft_range: Values
    """The m/s below ``speed`` over which the power falls softly, or 0 for a hard stop."""


class Closure(NamedTuple):
    """The tables are ``(kinds, SIZES, SPEEDS)``. Every other array has one entry for each site."""

    target: Values
    lag: Values
    """In spans."""
    noise: Values
    kind: Values
    spacing: Values
    """m/s between two columns."""
    least: Values
    most: Values
    storm: Storm


class Forcing(NamedTuple):
    """What drives the turbines through each span."""

    target: Array
    slope: Array
    """The target's change over the span."""
    lag: Array
    speed: Array
    size: Array


class State(NamedTuple):
    power: Array
    mean_speed: Array
    running: Array
    output: Array


def _over_lanes(values: Values, like: Array) -> Array:
    return jnp.tile(values, like.shape[-1] // len(values))


def _read(closure: Closure, speed: Array, size: Array) -> tuple[Array, Array, Array]:
    position = table_position(speed, size, _over_lanes(closure.spacing, speed))
    (row, down), (column, across) = locate(position[0], SIZES), locate(position[1], SPEEDS)
    corner = (_over_lanes(closure.kind, speed) * SIZES + row) * SPEEDS + column
    nearest = corner + jnp.where(down > 0.5, SPEEDS, 0) + (across > 0.5)
    target = bilinear(closure.target.ravel(), corner, SPEEDS, down, across)
    return target, lookup(closure.lag.ravel(), nearest), lookup(closure.noise.ravel(), nearest)


def forcing(closure: Closure, speed: Array, size: Array, white: Array) -> Forcing:
    """For all spans but the first and the last, which only give slopes. Arrays are ``(spans, lanes)``."""
    target, lag, noise = stored(_read, closure, speed, size)
    inner = slice(1, -1)
    return Forcing(
        (target + noise * white)[inner], (target[2:] - target[:-2]) / 2, lag[inner], speed[inner], size[inner]
    )


def relax(power: Any, target: Any, slope: Any, lag: Any, xp: ModuleType = jnp) -> tuple[Any, Any]:
    """The power at the end of a span and its mean over it, exact for a target that runs straight through the span."""
    trailing = target - slope * lag
    after = trailing + slope / 2 + (power - trailing + slope / 2) * xp.exp(-1 / lag)
    return after, target - lag * (after - power)


def _ramp(storm: Storm, output: Array, running: Array, time: Array) -> tuple[Array, Array]:
    """The delivered share after ``time``, and its integral until then."""
    duration = jnp.where(running > 0, storm.restart_time, storm.stop_time)
    moving = jnp.minimum(time, jnp.abs(running - output) * duration)
    after = jnp.clip(output + (2 * running - 1) * time / duration, 0, 1)
    return after, after * time + (output - after) * moving / 2


def _weather_storm(storm: Storm, state: State, speed: Array, size: Array) -> tuple[State, Array]:
    """Cut-out and restart, at the moment within the span at which the averaged speed passes its threshold."""
    mean = state.mean_speed + storm.follow * (speed - state.mean_speed)
    margin = jnp.minimum(storm.overshoot * size, (storm.speed - storm.restart_speed) / 2)
    threshold = jnp.where(state.running > 0, storm.speed - margin, storm.restart_speed + margin)
    running = (mean < threshold).astype(mean.dtype)
    passed = jnp.clip(
        (threshold - state.mean_speed) / jnp.where(mean == state.mean_speed, 1, mean - state.mean_speed), 0, 1
    )
    output, before = _ramp(storm, state.output, state.running, passed)
    output, after = _ramp(storm, output, running, 1 - passed)
    soft = (storm.speed - (state.mean_speed + mean) / 2) / jnp.maximum(storm.soft_range, 1e-3)
    return State(state.power, mean, running, output), jnp.where(
        storm.soft_range > 0, clamped(soft, 0, 1), before + after
    )


def start(closure: Closure, driven: Forcing) -> State:
    """Turbines on their first target."""
    running = (driven.speed[0] < _over_lanes(closure.storm.speed, driven.speed)).astype(driven.speed.dtype)
    return State(driven.target[0], driven.speed[0], running, running)


def _one_span(limits: tuple[Storm, Array, Array], state: State, span: Forcing) -> tuple[State, Array]:
    storm, least, most = limits
    power, mean = relax(state.power, span.target, span.slope, span.lag)
    state, delivered = _weather_storm(storm, state._replace(power=power), span.speed, span.size)
    return state, jnp.clip(mean, least, most) * delivered


def advance(closure: Closure, state: State, driven: Forcing) -> tuple[State, Array]:
    """The state after these spans, and the mean power per unit in each."""
    least, most, *storm = (_over_lanes(leaf, state.power) for leaf in (closure.least, closure.most, *closure.storm))
    return through_time(_one_span, (Storm(*storm), least, most), state, driven)
