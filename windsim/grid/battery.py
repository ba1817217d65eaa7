"""A battery beside a plant, and the controls that tell it what to do. Arrays are ``(time, members)``, in kW."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from windsim.grid.feedback import Feedback
from windsim.kernels import at_most, clamped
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


@pytree
class Shift(Model):
    """A rule for a ``Battery``: store what the limit would curtail, and give it back when there is room."""


@pytree
class Standby(Model):
    """A rule for a ``Battery``: let the plant's power pass, and hold the target charge for the battery's ``droop``."""


Control = Feedback | LowPass | RampLimit | Shift | Standby


class BatteryState(NamedTuple):
    charge: Array
    """The share of the usable energy that is stored."""
    memory: Array
    """The filtered power, or under a ramp limit the last output."""
    history: Array
    """The plant's power over the last delay of a feedback."""


class Flows(NamedTuple):
    """``output_kw`` is the plant's power plus ``discharge_kw``, which is negative while the battery charges.

    Under a cap, what the battery cannot take above it is curtailed.
    """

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

    The loss of a round trip falls equally on charging and on discharging. A scenario builds one from its
    table ``[battery]``. Use the class itself to run a battery on your own arrays.

    Args:
        control: The rule that it follows: a ``Feedback``, or from ``windsim.grid`` a ``RampLimit``, ``LowPass``,
            ``Shift`` or ``Standby``.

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
    droop: Value | None = parameter(
        "", "relative change of frequency that calls up its whole power", default=None, low=0.001, high=1
    )
    deadband: Value = parameter("Hz", "deviation of the frequency that its droop ignores", default=0.015, low=0, high=5)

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
            cap_kw: A limit in kW at the grid connection. The battery never discharges beyond it, and charges from
                the power above it.

        Returns:
            The state at the end, and the flows at each step. Their ``output_kw`` is the power of plant and battery
            together, and their ``charge`` is the state of charge from 0 to 1.
        """
        from windsim.grid.connection import Connection, ConnectionState, Stepping

        connection = Connection(cap_kw, battery=self)
        after, found = connection.advance(ConnectionState(state.memory, state), power, Stepping(dt))
        assert after.battery
        return after.battery, Flows(*(getattr(found, name) for name in Flows._fields))


def _emptying_kw(battery: Battery, dt: float) -> Value:
    """The power that would move all the energy in one step."""
    return battery.energy_kwh * (3600 / dt)


def _leak(battery: Battery, dt: float) -> Array:
    """The share of its charge that it loses in one step."""
    return -jnp.expm1(-battery.self_discharge * dt / DAY)


def aim(
    battery: Battery, charge: Array, memory: Array, power: Array, mixed: Array | None, spill: Array, dt: float
) -> tuple[Array, Array]:
    """The output that its rule wants in one step, and the rule's memory.

    The connection lets the plant's ``power`` through, and not its ``spill``. ``mixed`` is that power after a feedback.
    """
    rule, wanted = battery.control, power if mixed is None else mixed
    if isinstance(rule, Shift):
        return jnp.full_like(power, jnp.inf), memory
    if isinstance(rule, LowPass):
        wanted = memory = memory - jnp.expm1(-dt / rule.time_constant) * (power - memory)
    recovery = (charge - battery.target_charge) * (_emptying_kw(battery, dt) * -jnp.expm1(-dt / battery.recovery_time))
    # It takes the charge that it lacks from the spill first.
    wanted = wanted + recovery + clamped(-recovery, 0, spill)
    if isinstance(rule, RampLimit):
        reach = RAMP_MARGIN * rule.rate * dt
        wanted = clamped(wanted, memory - reach, memory + reach)
    return wanted, memory


def room(battery: Battery, charge: Array, dt: float) -> tuple[Array, Array]:
    """The most power that it can take, and give, throughout one step."""
    full, one_way = _emptying_kw(battery, dt), jnp.sqrt(battery.efficiency)
    left = charge * (1 - _leak(battery, dt))
    return at_most((1 - left) * (full / one_way), battery.power_kw), at_most(left * (full * one_way), battery.power_kw)


def charged(battery: Battery, charge: Array, discharge: Array, dt: float) -> tuple[Array, Array]:
    """The charge after one step, and the power that was lost in it."""
    full, one_way = _emptying_kw(battery, dt), jnp.sqrt(battery.efficiency)
    drawn = discharge * jnp.where(discharge > 0, 1 / one_way, one_way)
    leak = charge * _leak(battery, dt)
    after = charge - (leak + drawn * (1 / jnp.maximum(full, 1e-9)))
    return clamped(after, 0, 1), drawn - discharge + leak * full
