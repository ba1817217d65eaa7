"""One battery and one grid behind a plant, and the signals that a study watches in them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import BadValue
from windsim.grid import Battery, Grid
from windsim.grid.battery import BatteryState
from windsim.parameters import pytree, static
from windsim.units import format_duration

_ROCOF_TIME = 0.5
_NEARLY_FULL = 0.49
_NEGLIGIBLE = 1e-4
"""Of the plant's capacity: a smaller shortfall of the battery is rounding."""


def label(seconds: float) -> str:
    """A duration as it stands in the names of signals and metrics."""
    return format_duration(seconds).replace(" ", "")


class Signal(NamedTuple):
    """``scale`` is about as large as the signal can get, and beyond ``limit`` either way it counts as a breach."""

    unit: str
    scale: float
    limit: float = np.inf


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


@pytree
class Case:
    """Arrays are ``(time, members)``. ``lags`` count rows, and ``limits_kw`` are the ramp limits at them."""

    battery: Battery | None
    grid: Grid | None
    capacity_kw: float
    limits_kw: tuple[float, ...]
    demand_kw: float | None
    """The mean of the demand, if there is one."""
    substeps: int
    dt: float = static()
    lags: tuple[int, ...] = static()
    delay_steps: int = static()
    scheduled: bool = static(default=True)
    """Whether the demand is foreseen, and so leaves the frequency alone."""
    has_forecast: bool = static(default=False)

    def replace(self, **changes: Any) -> "Case":
        return Case(**vars(self) | changes)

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
        return self.replace(grid=None if lag else self.grid, demand_kw=None, has_forecast=False, **kept)

    def signals(self) -> dict[str, Signal]:
        """Those of :meth:`respond` that mean something here."""
        capacity, found = self.capacity_kw, {"power": Signal("kW", self.capacity_kw)}
        for lag, limit in zip(self.lags, self.limits_kw, strict=True):
            found[self.ramp(lag)] = Signal("kW", capacity, limit)
        if self.demand_kw is not None:
            found["residual"] = Signal("kW", capacity + self.demand_kw, 0.0)
            found |= {f"residual_{label(lag * self.dt)}": Signal("kW", capacity + self.demand_kw) for lag in self.lags}
        if self.has_forecast:
            found["forecast_error"] = Signal("kW", capacity)
        if grid := self.grid:
            disturbance = capacity + (0 if self.scheduled else self.demand_kw or 0)
            swing = float(grid.nominal * disturbance / grid.load_kw)
            found["imbalance"] = Signal("kW", disturbance)
            found["frequency"] = found["deviation"] = Signal("Hz", swing, float(grid.band))
            found["rocof"] = Signal("Hz/s", swing / (2 * float(grid.inertia)))
        if self.battery and self.battery.power_kw * self.battery.energy_kwh > 0:
            found["discharge"] = found["loss"] = Signal("kW", capacity)
            found["shortfall"] = Signal("kW", capacity, _NEGLIGIBLE * capacity)
            found["charge"] = Signal("1", 1.0, _NEARLY_FULL)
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
        rows = max(*self.lags, self.rocof_rows)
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
        )

    @property
    def rocof_rows(self) -> int:
        return max(1, round(_ROCOF_TIME / self.dt))

    def _unscheduled(self, power: Array, demand: Array | None) -> Array:
        return power if self.scheduled or demand is None or self.demand_kw is None else power - self.demand_kw * demand

    def respond(
        self, state: State | None, power: Array, known: Array | None = None, demand: Array | None = None
    ) -> tuple[State, dict[str, Array]]:
        """The next state, given None at first, and the signals, with NaN where the power is not ``known``.

        ``demand`` is in units of its mean.
        """
        state = state or self.start(power[0], None if demand is None else demand[0])
        battery, grid, signals = state.battery, state.grid, {}
        if self.battery and battery:
            battery, flows = self.battery.advance(battery, power, self.dt)
            power = flows.output_kw
            signals = {"discharge": flows.discharge_kw, "loss": flows.loss_kw, "shortfall": flows.shortfall_kw}
            signals["charge"] = flows.charge - 0.5
        signals["power"], infeed = power, self._unscheduled(power, demand)
        if self.demand_kw is not None:
            signals["residual"] = self.demand_kw * (1.0 if demand is None else demand) - power
        if self.grid and grid is not None:
            change = jnp.diff(infeed, axis=0, prepend=state.infeed[None])
            grid, signals["frequency"], signals["imbalance"] = self.grid.advance(grid, change, self.dt, self.substeps)
        if known is not None:
            signals = {name: jnp.where(known, rows, jnp.nan) for name, rows in signals.items()}
        joined = {name: jnp.concatenate([past, signals[name]]) for name, past in state.past.items()}
        past = {name: rows[len(power) :] for name, rows in joined.items()}
        return State(battery, grid, infeed[-1], past), signals | self._changes(joined, len(power))

    def _changes(self, joined: dict[str, Array], rows: int) -> dict[str, Array]:
        def change(name: str, lag: int) -> Array:
            return joined[name][-rows:] - joined[name][-rows - lag : -lag]

        found = {self.ramp(lag): change("power", lag) for lag in self.lags}
        if "residual" in joined:
            found |= {f"residual_{label(lag * self.dt)}": change("residual", lag) for lag in self.lags}
        if "frequency" in joined:
            found["deviation"] = jnp.abs(joined["frequency"][-rows:])
            found["rocof"] = jnp.abs(change("frequency", self.rocof_rows)) / (self.rocof_rows * self.dt)
        return found

    def as_arrays(self) -> "Case":
        """With leaves of fixed types, so that cases which differ in their numbers share one compilation."""
        floats = jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), self)
        return floats.replace(substeps=np.int32(self.substeps))
