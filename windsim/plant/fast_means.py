"""The chain for long runs of 10-minute means or more: it steps in cells of about two minutes, not in seconds.

It has the weather, the slow gusts and the stops of the exact chain with the same seed. docs/models.md gives the method.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.farm import Outages, outages
from windsim.kernels import stored
from windsim.plant.calibration import Sizes, calibrate
from windsim.plant.measured_wind import FreeWind
from windsim.study.wind_chain import WindChain, farm_outputs
from windsim.turbine import Turbine, closure
from windsim.turbine.dynamics import Relaxation
from windsim.units import format_duration
from windsim.wind import means as cells
from windsim.wind.means import CellField, Place, Weights

SHORTEST_DT = 600.0

_CELL = 120.0
_LONGEST_STEP = 10.0
_LONGEST_MEMORY = 600.0


class _Stops(NamedTuple):
    model: Outages
    ticks: outages.Ticks
    draws: tuple[Array, Array]
    ramps: Weights
    following: int
    """The tick on which the next block begins."""


class _Driven(NamedTuple):
    forcing: closure.Forcing
    direction: Array | None
    stops: _Stops | None


class _State(NamedTuple):
    turbines: closure.State
    stopped: Array | None


def _memory(turbine: Turbine) -> float:
    """The longest time constant in seconds."""
    parts = (turbine.dynamics, getattr(turbine.dynamics, "gustiness", None), turbine.forcing)
    names = ("rotor_time", "trend_time", "memory_time", "correlation_time")
    relaxation = 1 / np.median(turbine.dynamics.rate) if isinstance(turbine.dynamics, Relaxation) else 0
    return float(max(relaxation, *(getattr(part, name, 0) for part in parts for name in names)))


def obstacle(chain: Any, dt: float) -> str | None:
    """Why no :class:`AveragedChain` can stand for ``chain`` in rows of ``dt`` seconds, or None if one can."""
    if type(chain) is not WindChain or not isinstance(chain.source, FreeWind):
        return "a wind farm in free run, with no measured series, solar plant, cascade or feedback"
    if dt < SHORTEST_DT:
        return f"a --dt of {format_duration(SHORTEST_DT)} or more"
    if chain.step > _LONGEST_STEP:
        return f"a step of {format_duration(_LONGEST_STEP)} or less"
    if any(turbine.cut_out and turbine.cut_out.averaging_time < _CELL for turbine in chain.farm.turbines):
        return f"a cut_out.averaging_time of {format_duration(_CELL)} or more"
    if max(map(_memory, chain.farm.turbines)) > _LONGEST_MEMORY:
        return f"turbines whose time constants are {format_duration(_LONGEST_MEMORY)} or less"
    return None


def _at_sites(field: CellField, sizes: Sizes, wind: cells.CellWind, white: Array) -> tuple[Array, Array]:
    """The mean speed in each cell, and the standard deviation within it."""
    factors = jnp.tile(field.speed_factors, white.shape[1] // field.grid.sites)
    size = stored(Sizes.draw, sizes, wind.variances, white) * factors
    return cells.mean_magnitude(wind.velocity * factors, size), size


@jax.jit
def _force(
    field: CellField, sizes: Sizes, turbines: closure.Closure, lanes: noise.Lanes, where: Place
) -> closure.Forcing:
    white = noise.normal_pairs(lanes, where.rest[cells.POWER_NOISE], np.arange(len(where.time_of_day)))
    return closure.forcing(turbines, *stored(_at_sites, field, sizes, field.draw(lanes, where), white[0]), white[1])


@jax.jit
def _direction(field: CellField, lanes: noise.Lanes, where: Place) -> Array:
    return field.direction(lanes, where)[1:-1]


_draw_stops = jax.jit(outages.draw, static_argnames=("steps", "step"))


@jax.jit
def _start(turbines: closure.Closure, driven: _Driven) -> _State:
    lanes = driven.forcing.speed.shape[1]
    return _State(closure.start(turbines, driven.forcing), driven.stops and outages.start(driven.stops.model, lanes))


@partial(jax.jit, static_argnames=("tick", "average", "per_turbine"))
def _respond(
    turbines: closure.Closure,
    capacity_kw: Array,
    state: _State,
    driven: _Driven,
    tick: float,
    average: int,
    per_turbine: bool,
) -> tuple[_State, dict[str, Array]]:
    (after, power), stopped, sites = closure.advance(turbines, state.turbines, driven.forcing), None, len(capacity_kw)
    if (stops := driven.stops) and state.stopped is not None:
        causes = outages.causes(stops.model, state.stopped, stops.draws, stops.ticks, tick)
        lost = stops.ramps.means(stored(lambda held: held.any(axis=1).astype(float), causes))
        power, stopped = power * jnp.where(lost > 1 - 1e-5, 0, 1 - lost), causes[stops.following]

    def by_site(values: Array) -> Array:
        return values.reshape(len(values) // average, average, -1, sites).mean(axis=1)

    power_rows, speed_rows = by_site(power) * capacity_kw, by_site(driven.forcing.speed)
    direction = None if driven.direction is None else by_site(driven.direction)
    return _State(after, stopped), farm_outputs(power_rows, speed_rows, direction, per_turbine)


class AveragedChain:
    """A :class:`~windsim.engine.runner.Chain` with the outputs of ``exact``, for rows of ``dt`` seconds.

    Ask :func:`obstacle` first.
    """

    quantum, warm_up, depth, shortest_block = 1, 2, 2, 128

    def __init__(self, exact: WindChain, dt: float) -> None:
        assert isinstance(exact.source, FreeWind)
        field, self._clock = exact.source.field, exact.source.clock
        self.exact, self.width, self.variables = exact, exact.width, exact.variables
        self.steps_per_row = round(dt / _CELL)
        self.step = dt / self.steps_per_row
        self.field = cells.cell_field(field, self.step)
        self.turbines, self._sizes = calibrate(field.wind, exact.farm, exact.step, self.step)
        self._lead = exact.warm_up * exact.step
        self._tick = outages.steps_per_tick(exact.step) * exact.step

    def _begins(self, start: int, count: int) -> np.ndarray:
        """Seconds from the exact chain's step 0 to these cells. Those that would precede it begin there."""
        return np.maximum(self._lead + (start - self.warm_up + np.arange(count)) * self.step, 0)

    def _stops(self, model: Outages, lanes: noise.Lanes, start: int, steps: int) -> _Stops:
        first, weights = cells.spline_weights(self._begins(start, steps + 1) / self._tick, self.step / self._tick, 2)
        ticks = outages.ticks(model, int(first[0]), self._tick)
        draws = _draw_stops(lanes, ticks, math.ceil((steps + 1) * self.step / self._tick) + 1, self._tick)
        return _Stops(model, ticks, draws, Weights(first[:-1] - first[0], weights[:-1]), int(first[-1] - first[0]))

    def drive(self, seed: int, members: range, start: int, steps: int) -> _Driven:
        lanes, stops = noise.lanes(seed, members, self.width), self.exact.farm.outages
        where = self.field.place(self._begins(start - 1, steps + 2), start, self._clock)
        return _Driven(
            forcing=_force(self.field, self._sizes, self.turbines, lanes, where),
            direction=_direction(self.field, lanes, where) if self.exact.direction else None,
            stops=None if stops is None else self._stops(stops, lanes, start, steps),
        )

    def respond(self, state: _State | None, driven: _Driven, average: int) -> tuple[_State, dict[str, Any]]:
        state, exact = state or _start(self.turbines, driven), self.exact
        return _respond(self.turbines, exact.farm.capacity_kw, state, driven, self._tick, average, exact.per_turbine)
