"""One frequency for a whole synchronous system. Powers are per unit of its load, and arrays are ``(time, members)``.

    2 H df/dt = imbalance + primary + secondary - D f

with f the deviation per unit of nominal. Without deadband, limits, governor lag and secondary control this is the
model of Anderson and Mirheydar (1990, IEEE Trans. Power Syst.).
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from windsim.kernels import at_most, clamped
from windsim.loops import fading_sum, through_time
from windsim.parameters import Model, Value, parameter, pytree, static
from windsim.units import DAY

_LONGEST_SUBSTEP = 0.25
_SUBSTEP_OVER_FASTEST_TIME = 0.18
_SUBSTEPS_PER_TURN = 8

_State = tuple[Array, ...]


class Droop(NamedTuple):
    """A plant or a battery that answers the frequency without a lag."""

    kw_per_hertz: Value
    deadband: Value


class Room(NamedTuple):
    """How far ``each`` droop can rise and fall in each row, and how far all can rise ``together``, in kW."""

    each: tuple[tuple[Array, Array], ...]
    together: Array


@pytree
class Grid(Model):
    """A power system with one frequency, and the generators that control it. There is no network.

    A scenario builds one from its table ``[grid]``. The defaults are the preset ``island``, and
    ``windsim.grid.PRESETS`` has the others. docs/risk.md says where their values come from.

    Examples:
        >>> import jax.numpy as jnp
        >>> grid = windsim.Grid(load_kw=30_000.0)
        >>> change_kw = jnp.zeros((60, 1)).at[0].set(-1000.0)  # 1 MW is lost in the first second
        >>> state, deviation_hz, imbalance_kw = grid.advance(grid.start(1), change_kw, 1.0, grid.substeps(1.0))
        >>> bool(deviation_hz.min() < 0)
        True
    """

    load_kw: Value = parameter("kW", "system load, the base of all shares", default=4.5e6, above=0)
    nominal: Value = parameter("Hz", "nominal frequency", default=50.0, low=1, high=1000)
    band: Value = parameter("Hz", "deviation that counts as out of band", default=0.2, above=0, high=20)
    inertia: Value = parameter(
        "s",
        "kinetic energy of the rotating machines over the load (H); the presets have 2 to 5",
        default=5.0,
        low=0.05,
        high=100,
    )
    damping: Value = parameter(
        "", "relative change of the load for each relative change of the frequency (D)", default=1.0, low=0, high=20
    )
    droop: Value = parameter(
        "",
        "relative change of frequency that calls up a generator's whole capacity (R); usually 0.04 or 0.05",
        default=0.04,
        low=0.005,
        high=1,
    )
    responsive_share: Value = parameter(
        "", "capacity of the generators that respond to the frequency, over the load (Km)", default=0.4, low=0, high=5
    )
    deadband: Value = parameter(
        "Hz", "deviation of the frequency that the generators ignore", default=0.015, low=0, high=5
    )
    governor_time: Value = parameter("s", "lag of the governors", default=0.3, low=0, high=600)
    turbine_time: Value = parameter(
        "s", "lag of the slow part of the generators' response (TR)", default=8.0, low=0, high=600
    )
    fast_share: Value = parameter(
        "", "share of the generators' response that comes without that lag (FH)", default=0.3, low=0, high=1
    )
    primary_reserve: Value = parameter("", "limit of primary control over the load", default=0.08, low=0, high=10)
    secondary_time: Value = parameter("s", "integral time of secondary control", default=300.0, low=10, high=1e12)
    secondary_reserve: Value = parameter(
        "", "limit of secondary control over the load; 0 turns it off", default=0.1, low=0, high=10
    )
    dispatch_time: Value = parameter(
        "s", "lag with which the schedule follows the plant", default=900.0, low=1, high=1e6 * DAY
    )
    load_noise: Value | None = parameter(
        "", "rms of the unforeseen part of the load, over the load", default=None, low=0, high=0.2
    )
    unit_kw: Value | None = parameter("kW", "largest generator, which fails suddenly", default=None, low=0)
    unit_interval: Value | None = parameter(
        "s",
        "time between failures of the largest generator; None is once in each member",
        default=None,
        low=60,
        high=1e12,
    )

    @property
    def has_others(self) -> bool:
        """Whether anything but the plant and its demand disturbs it."""
        return self.load_noise is not None or self.unit_kw is not None

    @property
    def gain(self) -> Value:
        """The primary response as a share of the load, for each share by which the frequency deviates."""
        return self.responsive_share / self.droop

    def substeps(self, dt: float, kw_per_hertz: float = 0.0) -> int:
        """Find into how many parts a time step must be cut to follow the fastest swing. Call it outside ``jax.jit``.

        Args:
            kw_per_hertz: The plant's own response to the frequency in kW/Hz, if it has one.

        Returns:
            The number of parts.
        """
        twice = 2 * self.inertia
        at_once = (self.damping + self.gain * self.fast_share + kw_per_hertz * self.nominal / self.load_kw) / twice
        swinging = min(self.gain / twice, math.sqrt(self.gain / (twice * max(float(self.turbine_time), 1e-9))))
        return math.ceil(dt * max(1 / _LONGEST_SUBSTEP, (at_once + swinging) / _SUBSTEP_OVER_FASTEST_TIME) - 1e-9)

    def start(self, members: int) -> Array:
        """Put the system at rest, at its nominal frequency.

        Args:
            members: The number of independent runs.

        Returns:
            The state that ``advance`` takes. Its rows are the frequency, the governors, the slow response, secondary
            control and the imbalance.
        """
        return jnp.zeros((5, members))

    def advance(self, state: Array, change: Array, dt: float, substeps: ArrayLike) -> tuple[Array, Array, Array]:
        """Compute how the frequency answers changes of the power that is fed in.

        Args:
            state: The result of ``start``, or the state that the last call returned.
            change: The unscheduled change of that power at the start of each step, in kW, as ``(time, members)``.
            substeps: The result of ``substeps``.

        Returns:
            The state at the end, the frequency's deviation in Hz at the end of each step, and the imbalance in kW
            during each step.
        """
        state, (deviation, imbalance, *_) = self.validate("grid.").stepper(dt, substeps).through(state, change, None)
        return state, deviation, imbalance

    def stepper(self, dt: float, substeps: Any, droops: tuple[Droop, ...] = (), early: float = 0.0) -> "Stepper":
        """For rows of ``dt``, of whose first ``early`` seconds the change of the frequency is wanted too."""
        step = dt / jnp.asarray(substeps)
        lags = _lag(self.governor_time, step), _lag(self.turbine_time, step)
        # A loop whose length is not known when it is compiled makes a GPU wait for the host in each turn.
        known = substeps if isinstance(substeps, int) else None
        return Stepper(self, droops, step, *lags, jnp.exp(-dt / self.dispatch_time), substeps, early / step, known)


def _lag(time_constant: Value, step: Value) -> tuple[Array, Array]:
    """The share of its gap that a first-order lag has closed at the end of a step, and on average during it."""
    ratio = jnp.clip(step / jnp.maximum(time_constant, 1e-9), 1e-6)
    closed = -jnp.expm1(-ratio)
    return closed, 1 - closed / ratio


@pytree
class Stepper:
    """What a row needs that is the same for all rows."""

    grid: Grid
    droops: tuple[Droop, ...]
    step: Array
    governor: tuple[Array, Array]
    turbine: tuple[Array, Array]
    kept: Array
    """The share of the imbalance that the schedule has not taken up after a row."""
    substeps: Any
    early_substeps: Array
    known_substeps: int | None = static()

    def through(self, state: Array, change: Array, room: Room | None) -> tuple[Array, Any]:
        """The last state, and all rows as :meth:`in_units` gives them."""
        # The schedule takes the imbalance up, whatever the frequency does.
        left, imbalance = fading_sum(self.kept, state[4], change / self.grid.load_kw)
        substeps = self.known_substeps or _SUBSTEPS_PER_TURN
        last, swung = through_time(swing, self, tuple(state[:4]), (imbalance, room), coupled=True, substeps=substeps)
        return jnp.stack([*last, left]), self.in_units(imbalance, swung)

    def in_units(self, imbalance: Array, swung: _State) -> tuple[Array, Array, Array, list[Array]]:
        """The deviation in Hz, the imbalance in kW, the early change in Hz, and the kW that each droop adds."""
        (frequency, begun, *answers), hertz = swung, self.grid.nominal
        return frequency * hertz, imbalance * self.grid.load_kw, begun * hertz, answers


def swing(stepper: Stepper, state: _State, inputs: tuple[Array, Room | None]) -> tuple[_State, _State]:
    """One row by the midpoint rule, with each lag solved exactly for its input at the midpoint."""
    grid, governor, turbine, (imbalance, room) = stepper.grid, stepper.governor, stepper.turbine, inputs
    push, dead = stepper.step / (2 * grid.inertia), grid.deadband / grid.nominal
    integral = stepper.step * (grid.damping + grid.gain) / grid.secondary_time

    def net(own: list[Array], frequency: Array, valve: Array, slow: Array, secondary: Array) -> Array:
        primary = grid.fast_share * valve + (1 - grid.fast_share) * slow
        fed = imbalance + sum(own) / grid.load_kw if own else imbalance
        return fed + primary + secondary - grid.damping * frequency

    def answers(frequency: Array) -> list[Array]:
        if room is None:
            return []
        found, left, hertz = [], room.together, frequency * grid.nominal
        for (kw_per_hertz, deadband), (rise, fall) in zip(stepper.droops, room.each, strict=True):
            wanted = kw_per_hertz * (clamped(hertz, -deadband, deadband) - hertz)
            found.append(clamped(wanted, -fall, at_most(rise, left)))
            left = left - found[-1]
        return found

    def substep(number: Array, before: _State) -> _State:
        frequency, valve, slow, secondary, begun, *answered = before
        middle = frequency + push / 2 * net(answers(frequency), frequency, valve, slow, secondary)
        asked = grid.gain * (clamped(middle, -dead, dead) - middle)
        gap = clamped(asked, -grid.primary_reserve, grid.primary_reserve) - valve
        mean_valve = valve + governor[1] * gap
        after = clamped(secondary - integral * middle, -grid.secondary_reserve, grid.secondary_reserve)
        mean_slow, own = slow + turbine[1] * (mean_valve - slow), answers(middle)
        moved = push * net(own, middle, mean_valve, mean_slow, (secondary + after) / 2)
        begun += moved * clamped(stepper.early_substeps - number, 0, 1)
        slow += turbine[0] * (mean_valve - slow)
        answered = [total + part / stepper.substeps for total, part in zip(answered, own, strict=True)]
        return frequency + moved, valve + governor[0] * gap, slow, after, begun, *answered

    begin = (*state, *[jnp.zeros_like(imbalance)] * (1 + len(stepper.droops)))
    if (known := stepper.known_substeps) is None:
        end = lax.fori_loop(0, stepper.substeps, substep, begin)
    else:
        end = lax.fori_loop(0, known, substep, begin, unroll=min(known, _SUBSTEPS_PER_TURN))
    return end[:4], (end[0], *end[4:])


PRESETS = {
    "interconnection": Grid(
        load_kw=3e8,
        band=0.05,
        droop=0.05,
        responsive_share=0.13,
        deadband=0.01,
        primary_reserve=0.01,
        secondary_time=200.0,
        secondary_reserve=0.02,
        load_noise=0.0023,
    ),
    "island": Grid(),
    "microgrid": Grid(
        load_kw=1e4,
        band=0.5,
        inertia=2.0,
        droop=0.05,
        responsive_share=1.0,
        deadband=0.02,
        governor_time=0.2,
        turbine_time=0.5,
        primary_reserve=0.3,
        secondary_time=60.0,
        secondary_reserve=0.3,
        dispatch_time=300.0,
    ),
}
