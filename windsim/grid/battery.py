"""A battery beside a plant, and the controls that tell it what to do. Arrays are ``(time, members)``, in kW."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from windsim.grid.feedback import Feedback, delayed
from windsim.loops import through_time
from windsim.parameters import Model, Value, parameter, pytree
from windsim.units import DAY

RAMP_MARGIN = 0.999
"""A ramp limiter aims just inside its limit, so that rounding never counts as a breach."""


@pytree
class LowPass(Model):
    """A rule for a ``Battery``: smooth the plant's power with a first-order low-pass filter."""

    time_constant: Value = parameter("s", "time constant of the filter", default=60.0, above=0, high=7 * DAY)


@pytree
class RampLimit(Model):
    """A rule for a ``Battery``: deliver the plant's power, but let it change no faster than ``rate``."""

    rate: Value = parameter("kW/s", "fastest change of the output", above=0)


Control = Feedback | LowPass | RampLimit


class BatteryState(NamedTuple):
    charge: Array
    """The share of the usable energy that is stored."""
    memory: Array
    """The filtered power, or under a ramp limit the last output."""
    history: Array
    """The plant's power over the last delay of a feedback."""


class Flows(NamedTuple):
    """``output_kw`` is the plant's power plus ``discharge_kw``, which is negative while the battery charges."""

    output_kw: Array
    discharge_kw: Array
    loss_kw: Array
    shortfall_kw: Array
    """What the control asked for and the limits refused."""
    charge: Array
    """At the end of the step."""


@pytree
class Battery(Model):
    """A battery beside a plant, with limits on its power and its energy.

    The loss of a round trip falls equally on charging and on discharging. A scenario for ``risk`` builds one from its
    table ``[battery]``. Use the class itself to run a battery on your own arrays.

    Args:
        control: The rule that it follows: a ``windsim.grid.RampLimit``, a ``windsim.grid.LowPass`` or a ``Feedback``.

    Examples:
        >>> import jax.numpy as jnp
        >>> battery = windsim.Battery(power_kw=500.0, energy_kwh=100.0, control=windsim.grid.RampLimit(rate=5.0))
        >>> power_kw = jnp.repeat(jnp.array([[1000.0], [600.0]]), 120, axis=0)  # a sudden fall; time, members
        >>> state, flows = battery.advance(battery.start(power_kw[0]), power_kw, dt=1.0)
        >>> flows.output_kw.shape
        (240, 1)
    """

    power_kw: Value = parameter("kW", "most power at the terminals, either way", low=0)
    energy_kwh: Value = parameter("kWh", "usable energy", low=0)
    control: Control
    efficiency: Value = parameter("", "round-trip efficiency", default=0.9, low=0.05, high=1)
    self_discharge: Value = parameter("1/d", "share of the stored energy lost in a day", default=0.001, low=0, high=100)
    target_charge: Value = parameter("", "state of charge to start at and return to", default=0.5, low=0, high=1)
    recovery_time: Value = parameter(
        "s", "time constant of the return to the target charge", default=1800.0, low=1, high=1e12
    )

    def scaled(self, factor: Value) -> "Battery":
        """Make a larger or a smaller battery.

        Args:
            factor: The factor on both its power and its energy.

        Returns:
            The changed copy.
        """
        return self.replace(power_kw=self.power_kw * factor, energy_kwh=self.energy_kwh * factor)

    def delay_steps(self, dt: float) -> int:
        """The ``delay_steps`` of :meth:`start`. It needs concrete values, so call it outside ``jit``."""
        return self.control.steps(dt) if isinstance(self.control, Feedback) else 0

    def start(self, power: Array, delay_steps: int = 0) -> BatteryState:
        """Put the battery at rest, beside a plant that has given a constant power for a long time.

        Args:
            power: That power in kW, with one value for each member.
            delay_steps: For a ``Feedback``, its delay in samples, from ``Feedback.steps``.

        Returns:
            The state that ``advance`` takes.
        """
        history = jnp.broadcast_to(power, (delay_steps, *power.shape))
        return BatteryState(jnp.zeros_like(power) + self.target_charge, power, history)

    def advance(
        self, state: BatteryState, power: Array, dt: float, cap_kw: Value | None = None
    ) -> tuple[BatteryState, Flows]:
        """Run the battery through a piece of the plant's power.

        Args:
            state: The result of ``start``, or the state that the last call returned.
            power: The plant's power in kW, as ``(time, members)``.
            cap_kw: A limit in kW at the grid connection. The battery never discharges beyond it.

        Returns:
            The state at the end, and the flows at each step. Their ``output_kw`` is the power of plant and battery
            together, and their ``charge`` is the state of charge from 0 to 1.
        """
        self.validate("battery.")
        history, earlier = delayed(state.history, power)
        wanted = self.control.mix(power, earlier) if isinstance(self.control, Feedback) else power
        (charge, memory), (discharge, loss, shortfall, charges) = through_time(
            partial(_step, dt=dt), (self, cap_kw), (state.charge, state.memory), (power, wanted), coupled=True
        )
        flows = Flows(power + discharge, discharge, loss, shortfall, charges)
        return BatteryState(charge, memory, history), flows


def _step(
    limits: tuple[Battery, Value | None], carried: tuple[Array, Array], inputs: tuple[Array, Array], dt: float
) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
    (battery, cap_kw), (charge, memory), (power, wanted) = limits, carried, inputs
    control = battery.control
    full = battery.energy_kwh * (3600 / dt)  # the power that would move all the energy in one step
    recovery = (charge - battery.target_charge) * full * -jnp.expm1(-dt / battery.recovery_time)
    if isinstance(control, LowPass):
        wanted = memory = memory - jnp.expm1(-dt / control.time_constant) * (power - memory)
    request = wanted - power + recovery
    if isinstance(control, RampLimit):
        reach = RAMP_MARGIN * control.rate * dt
        request = jnp.clip(request, memory - power - reach, memory - power + reach)
    if cap_kw is not None:
        request = jnp.minimum(request, cap_kw - power)
    one_way, leak = jnp.sqrt(battery.efficiency), -jnp.expm1(-battery.self_discharge * dt / DAY) * charge
    charge = charge - leak
    most_out = jnp.minimum(battery.power_kw, charge * full * one_way)
    most_in = jnp.minimum(battery.power_kw, (1 - charge) * full / one_way)
    discharge = jnp.clip(request, -most_in, most_out)
    drawn = jnp.where(discharge > 0, discharge / one_way, discharge * one_way)
    charge = jnp.clip(charge - drawn / jnp.maximum(full, 1e-9), 0, 1)
    memory = power + discharge if isinstance(control, RampLimit) else memory
    loss = drawn - discharge + leak * full
    return (charge, memory), (discharge, loss, request - discharge, charge)
