"""One connection behind a plant, and the signals that a study watches in it."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.engine.stage import row_means
from windsim.grid import Battery, Connection, Grid, PlantControl
from windsim.grid.connection import ConnectionState, Stepping
from windsim.grid.others import Others
from windsim.loops import fading_sum
from windsim.parameters import pytree, static
from windsim.units import format_duration

OF_THE_GRID = frozenset({"frequency", "deviation", "rocof", "imbalance"})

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
    connection: ConnectionState
    past: dict[str, Array]
    """The last values of the series whose changes are watched; NaN before the start."""
    demand: Array | None
    """In the last step."""
    others: Array
    """The part of the grid's imbalance that is not the plant's or its demand's."""


@pytree
class Case:
    """Arrays are ``(time, members)``. ``lags`` count rows, and ``limits_kw`` are the ramp limits at them.

    The connection acts on each step of the plant, as in ``simulate``. Ramps are judged on the rows, and the signals of
    the grid and of the battery's limits stay in steps.
    """

    connection: Connection
    capacity_kw: float
    limits_kw: tuple[float, ...]
    stepping: Stepping = static()
    dt: float = static()
    lags: tuple[int, ...] = static()
    demand_kw: float | None = None
    """The mean of the demand, if there is one."""
    demand_peak: float = np.inf
    """The highest demand, over the mean."""
    scheduled: bool = static(default=True)
    """Whether the demand is foreseen, and so leaves the frequency alone."""
    has_forecast: bool = static(default=False)
    has_nights: bool = static(default=False)
    plant_weight: float = 1.0
    """At 0 the plant's infeed counts as steady, which leaves what the rest does to the frequency."""

    def replace(self, **changes: Any) -> "Case":
        return Case(**vars(self) | changes)

    def connected(self, **changes: Any) -> "Case":
        """With these parts of its connection changed."""
        return self.replace(connection=self.connection.replace(**changes))

    @property
    def control(self) -> PlantControl | None:
        return self.connection.control

    @property
    def battery(self) -> Battery | None:
        return self.connection.battery

    @property
    def grid(self) -> Grid | None:
        return self.connection.grid

    @property
    def steps(self) -> int:
        """In each row."""
        return round(self.dt / self.stepping.dt)

    @property
    def stores(self) -> bool:
        return self.battery is not None and bool(self.battery.power_kw * self.battery.energy_kwh > 0)

    @property
    def usual_lag(self) -> int:
        """The nearest to a minute, which most grid codes name."""
        return min(self.lags, key=lambda lag: abs(np.log(lag * self.dt / 60)))

    def without_battery(self) -> "Case":
        """With a battery of no size, which shares the compilation."""
        return self.connected(battery=self.battery.scaled(0.0)) if self.battery else self

    def at_lag(self, stem: str, lag: int) -> str:
        """The name of a signal or a metric over ``lag`` rows."""
        return f"{stem}_{label(lag * self.dt)}"

    def alone(self, signals: Collection[str]) -> "Case":
        """Without the parts that neither these signals nor a droop need."""
        by_daylight = any(self.at_lag("daylight", lag) in signals for lag in self.lags)
        case = self.replace(has_forecast=False, has_nights=by_daylight)
        if self.connection.has_droop or OF_THE_GRID.intersection(signals):
            return case
        return case.connected(grid=None).replace(demand_kw=None)

    def signals(self) -> dict[str, Signal]:
        """Those of :meth:`respond` that mean something here."""
        capacity, found = self.capacity_kw, {"power": Signal("kW", self.capacity_kw)}
        stored = float(self.battery.power_kw) if self.battery else 0.0
        for lag, limit in zip(self.lags, self.limits_kw, strict=True):
            ramp = found[self.at_lag("ramp", lag)] = Signal("kW", capacity, limit, _OVERSHOOT * capacity + 2 * stored)
            if self.has_nights:
                found[self.at_lag("daylight", lag)] = ramp
        if self.demand_kw is not None:
            found["residual"] = Signal("kW", capacity + self.demand_kw, 0.0, self.demand_kw * self.demand_peak + stored)
            found |= {self.at_lag("residual", lag): Signal("kW", capacity + self.demand_kw) for lag in self.lags}
        if self.connection.curtails:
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
        return found

    @property
    def rocof_steps(self) -> int:
        """The steps that the half second of the frequency's rate of change touches. It may end within the last."""
        return math.ceil(_ROCOF_TIME / self.stepping.dt - 1e-9)

    def start(self, power: Array, demand: Array | None) -> State:
        """At rest under the first step of the plant's power and of the demand's shape."""
        lengths = {"power": max(self.lags)}
        if self.demand_kw is not None:
            lengths["residual"] = max(self.lags)
        if self.grid:
            lengths["frequency"] = self.rocof_steps
        past = {name: jnp.full((length, power.shape[1]), jnp.nan, power.dtype) for name, length in lengths.items()}
        first = None if demand is None else demand[0]
        return State(self.connection.start(power[0], self.stepping), past, first, jnp.zeros_like(power[0]))

    def in_rows(self, values: Array) -> Array:
        return values if self.steps == 1 else row_means(values, self.steps)

    def _delivered(
        self, state: State, power: Array, demand: Array | None, others: Others | None
    ) -> tuple[State, dict[str, Array]]:
        """The signals of the connection, which meets the ``others`` and a demand that is not foreseen."""
        step, others_kw, foreign = self.stepping.dt, jnp.zeros_like(power), jnp.zeros_like(power)
        if self.grid and self.grid.has_others and others:
            others_kw = others.changes_kw(self.grid, step)
            last, foreign = fading_sum(jnp.exp(-step / self.grid.dispatch_time), state.others, others_kw)
            state = state._replace(others=last)
        if not (self.scheduled or demand is None or self.demand_kw is None or state.demand is None):
            others_kw -= self.demand_kw * jnp.diff(demand, axis=0, prepend=state.demand[None])
            state = state._replace(demand=demand[-1])
        early = _ROCOF_TIME - (self.rocof_steps - 1) * step
        after, found = self.connection.advance(
            state.connection, power, self.stepping, others_kw, weight=self.plant_weight, early=early
        )
        signals = {"power": self.in_rows(found.output_kw)}
        if self.connection.curtails:
            signals["curtailed"] = self.in_rows(found.curtailed_kw)
        if self.battery:
            signals |= {"discharge": found.discharge_kw, "loss": self.in_rows(found.loss_kw)}
            signals |= {"shortfall": found.shortfall_kw, "charge": found.charge - 0.5}
        if self.grid:
            signals |= {"frequency": found.deviation_hz, "imbalance": found.imbalance_kw - foreign}
            signals["early_change"] = found.early_hz
        return state._replace(connection=after), signals

    def respond(
        self,
        state: State | None,
        power: Array,
        known: Array | None = None,
        demand: Array | None = None,
        others: Others | None = None,
        daylight: Array | None = None,
    ) -> tuple[State, dict[str, Array]]:
        """The next state, given None at first, and the signals, with NaN where the power is not ``known``.

        ``daylight`` is in rows, and all else is in steps. ``demand`` is in units of its mean.
        """
        state, signals = self._delivered(state or self.start(power, demand), power, demand, others)
        if self.demand_kw is not None:
            signals["residual"] = self.demand_kw * (1.0 if demand is None else self.in_rows(demand)) - signals["power"]
        if known is not None:
            whole_rows = known.reshape(-1, self.steps, known.shape[1]).all(axis=1)
            masks = {len(known): known, len(whole_rows): whole_rows}
            signals = {name: jnp.where(masks[len(values)], values, jnp.nan) for name, values in signals.items()}
        joined = {name: jnp.concatenate([past, signals[name]]) for name, past in state.past.items()}

        def before(name: str, lag: int) -> Array:
            return joined[name][-len(signals[name]) - lag : -lag]

        for lag in self.lags:
            ramp = signals[self.at_lag("ramp", lag)] = signals["power"] - before("power", lag)
            if daylight is not None:
                signals[self.at_lag("daylight", lag)] = jnp.where(daylight, ramp, jnp.nan)
            if self.demand_kw is not None:
                signals[self.at_lag("residual", lag)] = signals["residual"] - before("residual", lag)
        if self.grid:
            in_whole_steps = before("frequency", 1) - before("frequency", self.rocof_steps)
            signals["rocof"] = jnp.abs(in_whole_steps + signals.pop("early_change")) / _ROCOF_TIME
            signals["deviation"], signals["frequency_square"] = jnp.abs(signals["frequency"]), signals["frequency"] ** 2
        return state._replace(past={name: values[len(signals[name]) :] for name, values in joined.items()}), signals

    def as_arrays(self) -> "Case":
        """With leaves of fixed types, so that cases which differ in their numbers share one compilation."""
        return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), self)
