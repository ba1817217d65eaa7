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
    """What a store must be able to do. Powers are in the unit of the series, and energies in that unit times hours.

    Attributes:
        charge_power: The highest power of charging.
        discharge_power: The highest power of discharging.
        energy: The most energy that is held at once.
        energy_swing: That energy less the least that is held. It is the capacity of a store that need not start empty.
        lost_share: The share of the power that is held back and never released.
    """

    charge_power: float
    discharge_power: float
    energy: float
    energy_swing: float
    lost_share: float


@pytree
class Feedback(Model):
    """Time-delayed feedback: a store holds back a share of the power, and releases it a little later.

    The power p(t) of each source becomes ``(1 - alpha) p(t) + epsilon P(t - delay)``, where P is the mean over the
    sources. ``fit_feedback`` finds the best values.

    Examples:
        >>> windsim.Feedback(alpha=0.5, delay=1.0).apply([100, 100, 200, 200], dt=1.0)
        array([ nan, 100., 150., 200.])
    """

    alpha: Value = parameter("", "share of the power that is held back", default=0.5, low=0, high=1)
    delay: Value = parameter("s", "time for which the power is held back", default=5.0, above=0, high=7 * DAY)
    epsilon: Value | None = parameter(
        "", "share that is released; unset, it is alpha and nothing is lost", default=None, low=0, high=1
    )

    @property
    def released(self) -> Value:
        """The share of the power that is released: ``epsilon``, or else ``alpha``."""
        return self.alpha if self.epsilon is None else self.epsilon

    def mix(self, now: Values, earlier: Values) -> Values:
        """The output, given the power now and one delay ago. Being linear, it also mixes their increments."""
        return (1 - self.alpha) * now + self.released * earlier

    def steps(self, dt: float) -> int:
        """Convert the delay to samples. It must be a whole number, because interpolating would smooth the series.

        Returns:
            The number of samples.
        """
        count = round(float(self.delay) / dt)
        if count < 1 or abs(count * dt - float(self.delay)) > 1e-3 * dt:
            raise InputError(
                f"the feedback's delay of {format_duration(float(self.delay))} is no multiple of the interval of "
                f"{format_duration(dt)}; choose an interval that divides it"
            )
        return count

    def apply(self, power: ArrayLike, dt: float, source_axis: int | None = None) -> np.ndarray:
        """Apply the feedback to a series.

        Args:
            power: The power in any unit, with time on the last axis.
            source_axis: The axis over which several sources share one store, if they do.

        Returns:
            The output in the same shape and unit, with NaN where the delayed power is unknown.
        """
        now, steps = np.asarray(power, float), self.validate("feedback.").steps(dt)
        shared = now if source_axis is None else now.mean(axis=source_axis, keepdims=True)
        earlier = np.full_like(shared, np.nan)
        earlier[..., steps:] = shared[..., :-steps]
        return np.asarray(self.mix(now, earlier))

    def storage(self, power: ArrayLike, dt: float) -> Storage:
        """Find the store that a series needs. Stretches that touch a gap are left out.

        Args:
            power: The total power in any unit, with time on the last axis.

        Returns:
            A ``Storage``.
        """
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
