"""The expected power of many turbines, from the wind that they share and the spread of their own winds about it.

That power follows a target at some rate, and so does the share of the turbines that a storm leaves running. Targets
and rates are tables over the speed and the spread, which follow from the turbine's own curve, drift and cut-out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import elementwise, kernel
from windsim.loops import through_time
from windsim.turbine.closure import SIZES, SPEEDS, table_position, table_sizes
from windsim.turbine.curve import bilinear, locate, lookup
from windsim.turbine.dynamics import Cubic, Static
from windsim.turbine.model import Turbine
from windsim.turbine.operation import CutOut

_SPACING = 50 / SPEEDS
"""m/s between two columns of a table."""

_GUST_SHARE = 0.5
"""Of the spread: the gusts that are too quick for the power to follow, and that make a turbine lively."""

_STORM_SHARE = 0.3
"""Of the spread: what is left in the averaged speed that stops a turbine."""

_LOGISTIC = 1.702
"""The odds that a standard normal lies below z are about exp(this times z)."""

_NUDGE = 0.02
_SLOWEST_RATE = 1e-3


class Following(NamedTuple):
    """A first-order lag. As tables, both are ``(kinds, SIZES, SPEEDS)``."""

    target: Array
    follow: Array
    """The share of the gap to the target that one step closes."""


class Tables(NamedTuple):
    """Each leaf has the kinds of turbine on its first axis."""

    power: Following
    running: Following
    averaging: Array
    """``follow`` of the averaged speed."""


class State(NamedTuple):
    mean_speed: Array
    power: Array
    running: Array


def _around(speed: np.ndarray, spread: np.ndarray) -> tuple[Array, np.ndarray]:
    """Normal speeds on a new last axis, and their weights."""
    nodes = np.linspace(-4, 4, 33)
    weights = np.exp(-(nodes**2) / 2)
    return jnp.abs(speed[..., None] + jnp.asarray(spread[..., None]) * nodes), weights / weights.sum()


def _power(turbine: Turbine, speed: np.ndarray, spread: np.ndarray) -> tuple[Array, Array | float]:
    """The target, and the lag in seconds."""
    dynamics, (speeds, weights) = turbine.dynamics, _around(speed, spread)
    if isinstance(dynamics, Static | Cubic):
        return dynamics.power(turbine.curve, speeds) @ weights, 0.0
    quick = _GUST_SHARE * spread
    gusts, _ = _around(speed, quick)
    rotor = dynamics.start(gusts)
    if rotor.gust_variance is not None:
        rotor = rotor._replace(gust_variance=jnp.asarray(quick[..., None] ** 2))
    aim = dynamics.aim(turbine.curve, rotor)

    # The dynamics may settle beside the curve, as when rises are quicker than falls. Newton's method finds where.
    def nearer(power: Array, _: None) -> tuple[Array, Array]:
        nudged = power + np.array([-_NUDGE, 0, _NUDGE])[:, None, None]
        below, here, above = dynamics.terms(nudged[..., None], aim)[0] @ weights
        rate = jnp.maximum((below - above) / (2 * _NUDGE), _SLOWEST_RATE)
        return jnp.clip(power + here / rate, turbine.min_power, turbine.max_power), rate

    on_curve = turbine.curve(gusts) @ weights
    settled, rates = jax.lax.scan(nearer, on_curve, length=2)
    target = turbine.curve(speeds) @ weights + settled - on_curve
    return jnp.clip(target, turbine.min_power, turbine.max_power), 1 / rates[-1] + dynamics.rotor_time


def _running(stop: CutOut | None, speed: np.ndarray, spread: np.ndarray) -> tuple[Array | float, Array | float]:
    """The target against the averaged speed, and the lag in seconds."""
    if stop is None:
        return 1.0, 0.0
    deviation = _STORM_SHARE * spread + _SPACING / 4
    if stop.soft_speed is not None:
        speeds, weights = _around(speed, deviation)
        return stop.steady_output(speeds) @ weights, 0.0
    # Turbines stop, and restart, at rates that grow as the odds that one of them lies beyond the threshold.
    stops, restarts = (_LOGISTIC * excess / deviation for excess in (speed - stop.speed, stop.restart_speed - speed))
    waiting = 2 * stop.averaging_time * jnp.exp(-jnp.logaddexp(stops, restarts).clip(min=-20))
    target = jax.nn.sigmoid(restarts - stops)
    return target, waiting + (target * stop.restart_time + (1 - target) * stop.stop_time) / 2


@kernel(level=0)
def tables(turbine: Turbine, step: float) -> Tables:
    """Those of one kind of turbine, without the axis of the kinds."""
    speed, spread = _SPACING * np.arange(SPEEDS)[None], table_sizes()[:, None]

    def following(target: Array | float, lag: Array | float) -> Following:
        return Following(*(jnp.broadcast_to(each, (SIZES, SPEEDS)) for each in (target, step / (step + lag))))

    averaging_time = turbine.cut_out.averaging_time if turbine.cut_out else 0.0
    return Tables(
        power=following(*_power(turbine, speed, spread)),
        running=following(*_running(turbine.cut_out, speed, spread)),
        averaging=jnp.asarray(step / (step + averaging_time)),
    )


def _read(table: Following, kind: Array, speed: Array, spread: Array) -> Following:
    position = table_position(speed, spread, _SPACING)
    (row, down), (column, across) = locate(position[0], SIZES), locate(position[1], SPEEDS)
    corner = (kind * SIZES + row) * SPEEDS + column
    return Following(*(bilinear(values.ravel(), corner, SPEEDS, down, across) for values in table))


def _followed(first: Array, rows: Following) -> tuple[Array, Array]:
    def one_step(_: None, value: Array, row: Following) -> tuple[Array, Array]:
        return (value + row.follow * (row.target - value),) * 2

    return through_time(one_step, None, first, rows)


def start(tables: Tables, kind: Array, speed: Array, spread: Array) -> State:
    """Settled in this wind. The arrays have one entry for each lane."""
    return State(speed, *(_read(table, kind, speed, spread).target for table in (tables.power, tables.running)))


def advance(tables: Tables, kind: Array, state: State, speed: Array, spread: Array) -> tuple[State, Array]:
    """The state after this wind, ``(time, lanes)``, and the power per unit before it and after each step."""
    averaging = jnp.broadcast_to(lookup(tables.averaging, kind), speed.shape)
    last_mean, mean_speed = _followed(state.mean_speed, Following(speed, averaging))
    last_power, power = _followed(state.power, elementwise(_read, tables.power, kind, speed, spread))
    last_running, running = _followed(state.running, elementwise(_read, tables.running, kind, mean_speed, spread))
    delivered = jnp.concatenate([(state.power * state.running)[None], power * running])
    return State(last_mean, last_power, last_running), delivered
