"""Operating states: when a turbine runs, and how it ramps in and out."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from windsim.errors import BadValue
from windsim.kernels import clamped
from windsim.parameters import Model, Value, parameter, pytree
from windsim.turbine.forcing import filtered


class CutOutState(NamedTuple):
    mean_speed: Array
    running: Array
    output: Array
    """The share of its power that the turbine delivers, from 0 to 1."""


@pytree
class CutOut(Model):
    """Storm shutdown with hysteresis: stop when the averaged wind passes ``speed``, restart below ``restart_speed``.

    With ``soft_speed`` the turbine does not stop at once. Its power falls in a straight line, from all at that averaged
    speed to none at ``speed``, and rises along the same line.
    """

    speed: Value = parameter("m/s", "averaged speed above which the turbine stops", default=25.0, low=1, high=100)
    restart_speed: Value = parameter("m/s", "averaged speed below which it restarts", default=22.0, low=1, high=100)
    averaging_time: Value = parameter("s", "time constant of that average", default=300.0, low=0, high=7200)
    stop_time: Value = parameter("s", "duration of the ramp down", default=20.0, low=0.01, high=7200)
    restart_time: Value = parameter("s", "duration of the ramp up", default=120.0, low=0.01, high=7200)
    soft_speed: Value | None = parameter(
        "m/s", "averaged speed from which power falls softly; unset, a hard stop", default=None, low=1, high=100
    )

    def steady_output(self, speed: Array) -> Array:
        """The share of its power that the turbine delivers when a rising wind has reached this averaged speed."""
        if self.soft_speed is None:
            return (speed < self.speed).astype(speed.dtype)
        return clamped((self.speed - speed) * (1 / (self.speed - self.soft_speed)), 0, 1)

    def start(self, speed: Array) -> CutOutState:
        return CutOutState(speed, (speed < self.speed).astype(speed.dtype), self.steady_output(speed))

    def advance(self, state: CutOutState, speed: Array, step: float) -> CutOutState:
        mean = filtered(state.mean_speed, speed, self.averaging_time, step)
        if self.soft_speed is not None:
            return CutOutState(mean, state.running, self.steady_output(mean))
        # Between the two speeds it stays as it was. Written so, Newton's method on a GPU sees that memory.
        running = jnp.where(mean < self.restart_speed, 1, jnp.where(mean < self.speed, state.running, 0))
        change = jnp.where(running > 0.5, step / self.restart_time, -step / self.stop_time)
        return CutOutState(mean, running, clamped(state.output + change, 0, 1))

    def _check(self, prefix: str) -> None:
        if self.soft_speed is not None and self.soft_speed >= self.speed:
            raise BadValue(
                f"{prefix}soft_speed",
                f"{self.soft_speed:g} must lie below the cut-out {self.speed:g}, where power ends",
            )
        if self.soft_speed is None and self.restart_speed > self.speed:
            raise BadValue(
                f"{prefix}restart_speed", f"{self.restart_speed:g} must not exceed the cut-out {self.speed:g}"
            )
