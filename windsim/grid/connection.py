"""All that lies between a plant's generators and the grid. Arrays are ``(time, members)``, in kW.

The limit and the control's limit on rises make one ceiling, under which plant and battery stay together. What the plant
offers above it goes into the battery, and the rest is curtailed. Droop comes last, and only the limit binds it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from windsim.errors import BadValue
from windsim.grid.battery import RAMP_MARGIN, Battery, BatteryState, RampLimit, Shift, aim, charged, room
from windsim.grid.control import PlantControl
from windsim.grid.feedback import Feedback, delayed
from windsim.grid.frequency import Droop, Grid, Room, Stepper, swing
from windsim.kernels import at_least, at_most, clamped
from windsim.loops import through_time
from windsim.parameters import Model, Value, parameter, pytree


class Stepping(NamedTuple):
    """The sizes of a connection's loops. They are fixed when it is compiled."""

    dt: float
    substeps: int = 1
    delay_steps: int = 0


class ConnectionState(NamedTuple):
    output: Array
    """In the last step, before any droop."""
    battery: BatteryState | None = None
    grid: Array | None = None


class Delivery(NamedTuple):
    """``output_kw`` is the available power, less ``curtailed_kw``, plus ``discharge_kw``.

    The fields of a battery or a grid that the connection lacks are None.
    """

    output_kw: Array
    curtailed_kw: Array
    discharge_kw: Any = None
    loss_kw: Any = None
    shortfall_kw: Any = None
    """What the battery's rule asked for and its limits refused."""
    charge: Any = None
    """At the end of the step."""
    deviation_hz: Any = None
    """At the end of the step."""
    imbalance_kw: Any = None
    early_hz: Any = None
    """The change of the frequency in the step's first ``early`` seconds."""


@pytree
class Connection(Model):
    """A plant's connection: its limit, the plant's control, a battery and the power system. What is None does not act.

    ``simulate`` and ``risk`` build one from the tables ``[connection]``, ``[control]``, ``[battery]`` and ``[grid]``.

    Args:
        control: A ``PlantControl``. Its ``cap_kw`` is a second limit, and the lower one binds.
        battery: A ``Battery``. It charges from what would be curtailed, whatever its rule.
        grid: A ``Grid``, whose frequency the plant moves and may answer.

    Examples:
        >>> import jax.numpy as jnp
        >>> battery = windsim.Battery(power_kw=100.0, energy_kwh=200.0, control=windsim.grid.Shift())
        >>> connection = windsim.grid.Connection(limit_kw=800.0, battery=battery)
        >>> available, stepping = jnp.array([[1000.0], [600.0]]), connection.stepping(60.0)
        >>> state, delivery = connection.advance(connection.start(available[0], stepping), available, stepping)
        >>> delivery.output_kw.ravel().tolist(), delivery.curtailed_kw.ravel().tolist()
        ([800.0, 700.0], [100.0, 0.0])
    """

    limit_kw: Value | None = parameter("kW", "most power that the connection carries", default=None, above=0)
    control: PlantControl | None = None
    battery: Battery | None = None
    grid: Grid | None = None

    @property
    def curtails(self) -> bool:
        """Whether it can hold back any of the plant's power."""
        return self.limit_kw is not None or self.control is not None

    @property
    def has_droop(self) -> bool:
        """Whether the plant or the battery answers the frequency."""
        return bool(self._droops())

    def stepping(self, dt: float) -> Stepping:
        """Find the sizes of its loops. This needs concrete values, so call it outside ``jax.jit``.

        Returns:
            What ``start`` and ``advance`` take as ``stepping``.
        """
        stepping = Stepping(dt)
        if self.grid:
            response = sum(float(droop.kw_per_hertz) for droop in self._droops())
            stepping = stepping._replace(substeps=self.grid.substeps(dt, response))
        if self.battery:
            stepping = stepping._replace(delay_steps=self.battery.delay_steps(dt))
        return stepping

    def start(self, available: Array, stepping: Stepping) -> ConnectionState:
        """Put it at rest, with the battery at its ``target_charge``.

        Args:
            available: The power that the plant could give in the first step in kW, with one value for each member.
            stepping: The result of ``stepping``.

        Returns:
            The state that ``advance`` takes.
        """
        output = self._allowed(available)
        battery = self.battery.start(output, stepping.delay_steps) if self.battery else None
        return ConnectionState(output, battery, self.grid.start(len(output)) if self.grid else None)

    def advance(
        self,
        state: ConnectionState,
        available: Array,
        stepping: Stepping,
        others_kw: Array | None = None,
        *,
        weight: Value = 1.0,
        early: float = 0.0,
    ) -> tuple[ConnectionState, Delivery]:
        """Run it through a piece of the plant's power.

        Args:
            state: The result of ``start``, or the state that the last call returned.
            stepping: The result of ``stepping``.
            others_kw: The change of the grid's imbalance that others cause at the start of each step.
            weight: The share of the plant's own changes that reaches the grid. At 0 the plant counts as steady.
            early: The seconds of each step over which ``early_hz`` is taken.

        Returns:
            The state at the end, and for each step ``output_kw`` and ``curtailed_kw``. A battery adds ``discharge_kw``,
            ``loss_kw`` and ``charge``, and a grid ``deviation_hz`` and ``imbalance_kw``.
        """
        self.validate()
        if self.grid is None:
            return self._dispatched(state, available, stepping)
        if others_kw is None:
            others_kw = jnp.zeros_like(available)
        stepper = self.grid.stepper(stepping.dt, stepping.substeps, self._droops(), early)
        if self.battery and self.battery.droop is not None:
            # Its answer moves its charge, so both need one loop. Two loops that forget at their own pace suit a GPU.
            return self._dispatched(state, available, stepping, (stepper, weight), others_kw)
        after, delivery = self._dispatched(state, available, stepping)
        change = weight * jnp.diff(delivery.output_kw, axis=0, prepend=state.output[None]) + others_kw
        assert state.grid is not None
        grid, swung = stepper.through(state.grid, change, self._room(available, delivery))
        return after._replace(grid=grid), self._answered(delivery, swung)

    def _dispatched(
        self, state: ConnectionState, available: Array, stepping: Stepping, system: Any = None, others_kw: Any = None
    ) -> tuple[ConnectionState, Delivery]:
        """Through the ceiling and the battery, and with a ``system`` through the grid as well."""
        if self.battery is None or state.battery is None:
            last, output = self._within_ceiling(state.output, self._allowed(available), stepping.dt)
            return state._replace(output=last), Delivery(output, available - output)
        history, mixed = state.battery.history, None
        if isinstance(self.battery.control, Feedback):
            allowed = self._allowed(available)
            history, earlier = delayed(history, allowed)
            mixed = self.battery.control.mix(allowed, earlier)
        swinging = tuple(state.grid) if system and state.grid is not None else ()
        (last, charge, memory, swinging), delivery = through_time(
            partial(_step, dt=stepping.dt),
            (self, system),
            (state.output, state.battery.charge, state.battery.memory, swinging),
            (available, mixed, others_kw),
            coupled=True,
            substeps=stepping.substeps if system else 1,
        )
        grid = jnp.stack(swinging) if system else state.grid
        return ConnectionState(last, BatteryState(charge, memory, history), grid), delivery

    def _within_ceiling(self, last: Array, allowed: Array, dt: float) -> tuple[Array, Array]:
        if self.control is None or self.control.rise is None:
            return allowed[-1], allowed
        return through_time(partial(_rise, dt=dt), self, last, allowed)

    @property
    def _most_kw(self) -> Value:
        most = jnp.inf if self.limit_kw is None else self.limit_kw
        if self.control is None or self.control.cap_kw is None:
            return most
        return jnp.minimum(most, self.control.cap_kw)

    def _ceiling(self, last: Array, dt: float) -> Value:
        if self.control is None or self.control.rise is None:
            return self._most_kw
        return at_most(last + RAMP_MARGIN * self.control.rise * dt, self._most_kw)

    def _offered(self, available: Array) -> Array:
        """Less the headroom, which must stay free for droop and so never charges the battery."""
        return self.control.replace(cap_kw=None).allowed(available) if self.control else available

    def _allowed(self, available: Array) -> Array:
        return at_most(self._offered(available), self._most_kw)

    @property
    def _plant_answers(self) -> bool:
        return self.control is not None and self.control.response is not None

    def _droops(self) -> tuple[Droop, ...]:
        """The plant's, and then the battery's."""
        droops = []
        if self.grid and self.control and self.control.response is not None:
            droops.append(Droop(self.control.response, self.control.deadband))
        if self.grid and self.battery and self.battery.droop is not None:
            response = self.battery.power_kw / (self.battery.droop * self.grid.nominal)
            droops.append(Droop(response, self.battery.deadband))
        return tuple(droops)

    def _room(self, available: Array, delivery: Delivery, *of_battery: tuple[Array, Array]) -> Room | None:
        each = list(of_battery)
        if self._plant_answers:
            each.insert(0, (delivery.curtailed_kw, at_least(available - delivery.curtailed_kw, 0)))
        return Room(tuple(each), self._most_kw - delivery.output_kw) if each else None

    def _answered(self, delivery: Delivery, swung: Any) -> Delivery:
        """With the frequency, and with what the droops made of it."""
        deviation, imbalance, early, answers = swung
        delivery = delivery._replace(deviation_hz=deviation, imbalance_kw=imbalance, early_hz=early)
        if answers:
            delivery = delivery._replace(output_kw=at_most(delivery.output_kw + sum(answers), self._most_kw))
        if self._plant_answers:
            delivery = delivery._replace(curtailed_kw=delivery.curtailed_kw - answers[0])
        if self.battery and self.battery.droop is not None:
            delivery = delivery._replace(discharge_kw=delivery.discharge_kw + answers[-1])
        return delivery

    def _check(self, prefix: str) -> None:
        if self.battery and isinstance(self.battery.control, Shift) and self._most_kw == jnp.inf:
            raise BadValue(
                f"{prefix}battery.control",
                'is "shift", which stores what a limit would curtail; give connection.limit too, such as "50MW"',
            )


def _rise(connection: Connection, last: Array, allowed: Array, dt: float) -> tuple[Array, Array]:
    output = at_most(allowed, connection._ceiling(last, dt))
    return output, output


def _step(
    model: tuple[Connection, tuple[Stepper, Value] | None], state: Any, row: Any, dt: float
) -> tuple[Any, Delivery]:
    """One step of a connection that has a battery."""
    (connection, system), (last, charge, memory, swinging), (available, mixed, others_kw) = model, state, row
    battery = connection.battery
    assert battery
    offered, allowed = connection._offered(available), connection._allowed(available)
    ceiling = connection._ceiling(last, dt)
    wanted, memory = aim(battery, charge, memory, allowed, mixed, offered - allowed, dt)
    request = at_most(wanted, ceiling) - offered
    most_in, most_out = room(battery, charge, dt)
    discharge = clamped(request, -most_in, most_out)
    # What the battery cannot take is curtailed, as far as the plant alone would have passed the ceiling.
    cut = clamped(discharge - request, 0, at_least(offered - ceiling, 0))
    output = at_most(offered + discharge - cut, ceiling)
    shortfall = request - discharge + cut
    if isinstance(battery.control, Shift):
        shortfall = -cut
    if isinstance(battery.control, RampLimit):
        memory = output
    delivery = Delivery(output, available - offered + cut, discharge, shortfall_kw=shortfall)
    if system:
        stepper, weight = system
        free = connection._room(available, delivery, (most_out - discharge, most_in + discharge))
        imbalance = stepper.kept * swinging[4] + (weight * (output - last) + others_kw) / stepper.grid.load_kw
        swinging, swung = swing(stepper, swinging[:4], (imbalance, free))
        swinging, delivery = (*swinging, imbalance), connection._answered(delivery, stepper.in_units(imbalance, swung))
    charge, loss = charged(battery, charge, delivery.discharge_kw, dt)
    return (output, charge, memory, swinging), delivery._replace(loss_kw=loss, charge=charge)
