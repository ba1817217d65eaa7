"""Time-delayed feedback (Anvari et al. 2016, New J. Phys., Eq. 5): hold back a share of the power, release it later."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from windsim.errors import BadValue, InputError
from windsim.parameters import Model, Value, Values, parameter, pytree
from windsim.units import DAY, format_duration


def delayed(history: Array, power: Array) -> tuple[Array, Array]:
    """The history after a block of ``power``, and the power as many steps earlier as the ``history`` is long."""
    joined = jnp.concatenate([history, power])
    return joined[len(power) :], joined[: len(power)]


class Storage(NamedTuple):
    """What a store must do. Powers are in the unit of the series, and energies in that unit times hours."""

    charge_power: float
    discharge_power: float
    energy: float
    """The most that is in transit at once."""
    energy_swing: float
    """That less the least: the capacity of a store that need not start empty."""
    lost_share: float


@pytree
class Feedback(Model):
    """``p_i(t)`` becomes ``(1 - alpha) p_i(t) + epsilon P(t - delay)``, where P is the mean over the sources."""

    alpha: Value = parameter("", "share of the power that is held back", default=0.5, low=0, high=1)
    delay: Value = parameter("s", "T, the time for which it is held", default=5.0, above=0, high=7 * DAY)
    epsilon: Value | None = parameter(
        "", "share that is released; unset, it is alpha and nothing is lost", default=None, low=0, high=1
    )

    @property
    def released(self) -> Value:
        return self.alpha if self.epsilon is None else self.epsilon

    def mix(self, now: Values, earlier: Values) -> Values:
        """The output, given the power now and one delay ago. Being linear, it also mixes their increments."""
        return (1 - self.alpha) * now + self.released * earlier

    def steps(self, dt: float) -> int:
        """The delay in samples. Interpolating between samples would smooth the series, so it must be whole."""
        count = round(float(self.delay) / dt)
        if count < 1 or abs(count * dt - float(self.delay)) > 1e-3 * dt:
            raise InputError(
                f"the feedback's delay of {format_duration(float(self.delay))} is no multiple of the interval of "
                f"{format_duration(dt)}; choose an interval that divides it"
            )
        return count

    def apply(self, power: ArrayLike, dt: float, source_axis: int | None = None) -> np.ndarray:
        """The output for a series with time on the last axis, and NaN where the delayed power is unknown."""
        now, steps = np.asarray(power, float), self.steps(dt)
        shared = now if source_axis is None else now.mean(axis=source_axis, keepdims=True)
        earlier = np.full_like(shared, np.nan)
        earlier[..., steps:] = shared[..., :-steps]
        return np.asarray(self.mix(now, earlier))

    def storage(self, power: ArrayLike, dt: float) -> Storage:
        """The store that this series of total power calls for. Stretches that touch a gap are left out."""
        now, steps = np.asarray(power, float), self.steps(dt)
        intake = now - self.apply(now, dt)
        total, gaps = np.nancumsum(now, axis=-1), np.cumsum(np.isnan(now), axis=-1)
        whole = gaps[..., steps:] == gaps[..., :-steps]
        held = float(self.alpha) * dt / 3600 * (total[..., steps:] - total[..., :-steps])[whole]
        most, least = (held.max(), held.min()) if held.size else (np.nan, np.nan)
        charge, discharge = (float(np.nanmax(sign * intake, initial=0)) for sign in (1, -1))
        energy = float(most) - min(float(least), 0)  # an idle plant draws a little power
        return Storage(charge, discharge, energy, float(most - least), float(self.alpha - self.released))

    def _check(self, prefix: str) -> None:
        if self.released > self.alpha:
            raise BadValue(
                f"{prefix}epsilon",
                f"{self.released:g} would release more than alpha {self.alpha:g} holds back; lower it",
            )
