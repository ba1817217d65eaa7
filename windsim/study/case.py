"""One control, one battery and one grid behind a plant, and the signals that a study watches in them."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.engine.stage import row_means
from windsim.errors import BadValue
from windsim.grid import Battery, Grid, PlantControl, RampLimit
from windsim.grid.battery import BatteryState
from windsim.grid.frequency import Droop
from windsim.loops import fading_sum
from windsim.parameters import pytree, static
from windsim.study.others import Others
from windsim.units import format_duration

_ROCOF_TIME = 0.5
_OVERSHOOT = 1.05
_NEARLY_FULL = 0.49
_NEGLIGIBLE = 1e-4
"""Of the plant's capacity: a smaller shortfall of the battery is rounding."""


def label(seconds: float) -> str:
    """A duration as it stands in the names of signals and metrics."""
    return format_duration(seconds).replace(" ", "")


class Signal(NamedTuple):
    """``scale`` is about as large as the signal can get, and beyond ``limit`` either way it counts as a breach.

    A real plant cannot take it beyond ``most``, so no interval reaches further.
    """

    unit: str
    scale: float
    limit: float = np.inf
    most: float = np.inf


class Event(NamedTuple):
    """A signal going far up (``sign`` 1), down (-1) or either way (0)."""

    signal: str
    sign: int

    def size(self, signals: dict[str, Array]) -> Array:
        return self.sign * signals[self.signal] if self.sign else jnp.abs(signals[self.signal])


class State(NamedTuple):
    battery: BatteryState | None
    grid: Array | None
    infeed: Array
    past: dict[str, Array]
    """The last rows of the series whose changes are watched; NaN before the start."""
    control: Array | None = None
    others: Array | None = None
    """The part of the grid's imbalance that is not the plant's or its demand's."""


@pytree
class Case:
    """Arrays are ``(time, members)``. ``lags`` count rows, and ``limits_kw`` are the ramp limits at them."""

    battery: Battery | None
    grid: Grid | None
    capacity_kw: float
    limits_kw: tuple[float, ...]
    demand_kw: float | None
    """The mean of the demand, if there is one."""
    substeps: int = static()
    dt: float = static()
    lags: tuple[int, ...] = static()
    delay_steps: int = static()
    scheduled: bool = static(default=True)
    """Whether the demand is foreseen, and so leaves the frequency alone."""
    has_forecast: bool = static(default=False)
    control: PlantControl | None = None
    demand_peak: float = np.inf
    """The highest demand, over the mean."""
    plant_weight: float = 1.0
    """At 0 the plant's infeed counts as steady, which leaves what the rest does to the frequency."""
    steps: int = static(default=1)
    """The plant's power comes in so many steps for each row. The control acts on each, as in ``simulate``."""

    def replace(self, **changes: Any) -> "Case":
        return Case(**vars(self) | changes)

    @property
    def stores(self) -> bool:
        return self.battery is not None and bool(self.battery.power_kw * self.battery.energy_kwh > 0)

    @property
    def usual_lag(self) -> int:
        """The nearest to a minute, which most grid codes name."""
        return min(self.lags, key=lambda lag: abs(np.log(lag * self.dt / 60)))

    def without_battery(self) -> "Case":
        """With a battery of no size, which shares the compilation."""
        return self.replace(battery=self.battery.scaled(0.0)) if self.battery else self

    def ramp(self, lag: int) -> str:
        """The name of the signal of ramps over ``lag`` rows."""
        return f"ramp_{label(lag * self.dt)}"

    def lag_of(self, event: Event) -> int | None:
        """In rows, if the event is a ramp."""
        return next((lag for lag in self.lags if event.signal == self.ramp(lag)), None)

    def alone(self, lag: int | None) -> "Case":
        """With only what the ramps at ``lag`` need, or with None the frequency, and with no demand."""
        index = 0 if lag is None else self.lags.index(lag)
        kept = {"lags": (lag or 1,), "limits_kw": (self.limits_kw[index],)}
        needs_grid = lag is None or (self.control is not None and self.control.response is not None)
        return self.replace(grid=self.grid if needs_grid else None, demand_kw=None, has_forecast=False, **kept)

    def signals(self) -> dict[str, Signal]:
        """Those of :meth:`respond` that mean something here."""
        capacity, found = self.capacity_kw, {"power": Signal("kW", self.capacity_kw)}
        stored = float(self.battery.power_kw) if self.battery else 0.0
        for lag, limit in zip(self.lags, self.limits_kw, strict=True):
            found[self.ramp(lag)] = Signal("kW", capacity, limit, _OVERSHOOT * capacity + 2 * stored)
        if self.demand_kw is not None:
            found["residual"] = Signal("kW", capacity + self.demand_kw, 0.0, self.demand_kw * self.demand_peak + stored)
            found |= {f"residual_{label(lag * self.dt)}": Signal("kW", capacity + self.demand_kw) for lag in self.lags}
        if self.control:
            found["curtailed"] = Signal("kW", capacity)
        if self.has_forecast:
            found["forecast_error"] = Signal("kW", capacity)
        if grid := self.grid:
            disturbance = capacity + (0 if self.scheduled else self.demand_kw or 0)
            others = (grid.unit_kw or 0) + 5 * (grid.load_noise or 0) * grid.load_kw
            swing = float(grid.nominal * (disturbance + others) / grid.load_kw)
            found["imbalance"] = Signal("kW", disturbance)
            found["frequency"] = found["deviation"] = Signal("Hz", swing, float(grid.band))
            found["rocof"] = Signal("Hz/s", swing / (2 * float(grid.inertia)))
            if grid.has_others:
                found["frequency_square"] = Signal("Hz2", swing**2)
        if self.stores:
            found["discharge"], found["loss"] = Signal("kW", capacity, most=stored), Signal("kW", capacity)
            found["shortfall"] = Signal("kW", capacity, _NEGLIGIBLE * capacity)
            found["charge"] = Signal("1", 1.0, _NEARLY_FULL)
            if self.steps > 1:
                found["outflow"] = Signal("kW", capacity)
        return found

    def event(self, name: str, key: str) -> Event:
        """The event of this name, which the scenario gives under ``key``."""
        events = {}
        for lag in (label(lag * self.dt) for lag in self.lags):
            for side, sign in (("down_", -1), ("up_", 1), ("", 0)):
                events[f"ramp_{side}{lag}"] = Event(f"ramp_{lag}", sign)
        if self.grid:
            events |= {"out_of_band": Event("deviation", 1), "rocof": Event("rocof", 1)}
            events |= {"under_frequency": Event("frequency", -1), "over_frequency": Event("frequency", 1)}
        if name not in events:
            raise BadValue(key, f": this scenario has no event {name!r}; choose from {', '.join(events)}")
        return events[name]

    def start(self, power: Array, demand: Array | None) -> State:
        """At rest under one row of the plant's power and of the demand's shape."""
        rows, power = max(*self.lags, self.rocof_rows), self.control.allowed(power) if self.control else power
        watched = ["power"]
        if self.demand_kw is not None:
            watched.append("residual")
        if self.grid:
            watched.append("frequency")
        return State(
            battery=self.battery.start(power, self.delay_steps) if self.battery else None,
            grid=self.grid.start(len(power)) if self.grid else None,
            infeed=self._unscheduled(power, demand),
            past={name: jnp.full((rows, len(power)), jnp.nan, power.dtype) for name in watched},
            control=power if self.control else None,
            others=jnp.zeros_like(power) if self.grid and self.grid.has_others else None,
        )

    @property
    def rocof_rows(self) -> int:
        """The rows that the half second of the frequency's rate of change touches. It may end within the last."""
        return math.ceil(_ROCOF_TIME / self.dt - 1e-9)

    def _unscheduled(self, power: Array, demand: Array | None) -> Array:
        power = self.plant_weight * power
        return power if self.scheduled or demand is None or self.demand_kw is None else power - self.demand_kw * demand

    def _behind_plant(self, state: State, available: Array) -> tuple[State, dict[str, Array]]:
        """Through the control and the battery, and from steps to rows."""
        signals, step = {"power": available}, self.dt / self.steps
        if self.control and state.control is not None:
            last, signals["power"] = self.control.advance(state.control, available, step)
            state, signals["curtailed"] = state._replace(control=last), available - signals["power"]
        if self.battery and isinstance(self.battery.control, RampLimit):
            # It has to keep the limit on the rows, on which the ramps are judged.
            return self._stored(state, self.in_rows(signals), self.dt)
        state, signals = self._stored(state, signals, step)
        return state, self.in_rows(signals)

    def _stored(self, state: State, signals: dict[str, Array], step: float) -> tuple[State, dict[str, Array]]:
        if not (self.battery and state.battery):
            return state, signals
        cap = self.control.cap_kw if self.control else None
        battery, flows = self.battery.advance(state.battery, signals["power"], step, cap)
        signals = signals | {"power": flows.output_kw, "discharge": flows.discharge_kw, "loss": flows.loss_kw}
        signals |= {"shortfall": flows.shortfall_kw, "charge": flows.charge - 0.5}
        if self.steps > 1:
            # A row's mean would set its charging against its discharging.
            signals["outflow"] = jnp.maximum(flows.discharge_kw, 0)
        return state._replace(battery=battery), signals

    def in_rows(self, series: Any) -> Any:
        """The means of the steps of each row, for an array or a dict of them."""
        if self.steps == 1:
            return series
        return jax.tree.map(lambda values: row_means(values, self.steps), series)

    def _in_grid(
        self, state: State, signals: dict[str, Array], available: Array, demand: Array | None, others: Others | None
    ) -> tuple[State, dict[str, Array]]:
        """With the frequency, and with the plant's answer to it."""
        before = state.grid
        assert self.grid and before is not None
        control, droop, infeed = self.control, None, self._unscheduled(signals["power"], demand)
        change, foreign = jnp.diff(infeed, axis=0, prepend=state.infeed[None]), jnp.zeros_like(infeed)
        if others and state.others is not None:
            added, kept = others.changes_kw(self.grid, self.dt), jnp.exp(-self.dt / self.grid.dispatch_time)
            last, foreign = fading_sum(kept, state.others, added)
            state, change = state._replace(others=last), change + added
        if control and control.response is not None:
            rise = control.room_to_rise(signals["curtailed"], signals["power"])
            droop = Droop(control.response, control.deadband, rise, jnp.maximum(available - signals["curtailed"], 0))
        rest = _ROCOF_TIME - (self.rocof_rows - 1) * self.dt
        grid, frequency, imbalance, answer, early = self.grid.respond(
            before, change, self.dt, self.substeps, droop, rest
        )
        signals = signals | {"frequency": frequency, "imbalance": imbalance - foreign, "early_change": early}
        if self.grid.has_others:
            signals["frequency_square"] = frequency**2
        if droop:
            signals |= {"power": signals["power"] + answer, "curtailed": signals["curtailed"] - answer}
        return state._replace(grid=grid, infeed=infeed[-1]), signals

    def respond(
        self,
        state: State | None,
        power: Array,
        known: Array | None = None,
        demand: Array | None = None,
        others: Others | None = None,
    ) -> tuple[State, dict[str, Array]]:
        """The next state, given None at first, and the signals, with NaN where the power is not ``known``.

        ``power`` and ``known`` are in steps, and all else is in rows. ``demand`` is in units of its mean.
        """
        state = state or self.start(power[0], None if demand is None else demand[0])
        state, signals = self._behind_plant(state, power)
        if self.grid:
            state, signals = self._in_grid(state, signals, self.in_rows(power), demand, others)
        if self.demand_kw is not None:
            signals["residual"] = self.demand_kw * (1.0 if demand is None else demand) - signals["power"]
        rows = len(signals["power"])
        if known is not None:
            known = known.reshape(rows, self.steps, -1).all(axis=1)
            signals = {name: jnp.where(known, values, jnp.nan) for name, values in signals.items()}
        joined = {name: jnp.concatenate([past, signals[name]]) for name, past in state.past.items()}
        past = {name: values[rows:] for name, values in joined.items()}
        early = signals.pop("early_change", None)
        return state._replace(past=past), signals | self._changes(joined, rows, early)

    def _changes(self, joined: dict[str, Array], rows: int, early: Array | None) -> dict[str, Array]:
        """``early`` is the frequency's change in that part of each row with which half a second ends."""

        def change(name: str, lag: int) -> Array:
            return joined[name][-rows:] - joined[name][-rows - lag : -lag]

        found = {self.ramp(lag): change("power", lag) for lag in self.lags}
        if "residual" in joined:
            found |= {f"residual_{label(lag * self.dt)}": change("residual", lag) for lag in self.lags}
        if early is not None:
            frequency, span = joined["frequency"], self.rocof_rows
            in_whole_rows = frequency[-rows - 1 : -1] - frequency[-rows - span : -span]
            found["deviation"] = jnp.abs(frequency[-rows:])
            found["rocof"] = jnp.abs(in_whole_rows + early) / _ROCOF_TIME
        return found

    def as_arrays(self) -> "Case":
        """With leaves of fixed types, so that cases which differ in their numbers share one compilation."""
        return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), self)
