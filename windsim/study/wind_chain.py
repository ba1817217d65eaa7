"""The chain from a wind source through a farm's turbines to the summed power."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.errors import InputError
from windsim.farm import Conversion, Farm, Outages, conversion, outages
from windsim.farm.power import Draws, States
from windsim.plant.measured_wind import FreeWind, WindSource
from windsim.turbine import langevin


class _Stops(NamedTuple):
    model: Outages
    ticks: outages.Ticks


class _Driven(NamedTuple):
    lanes: noise.Lanes
    speed: Array
    draws: Draws
    direction: Array | None
    gaps: np.ndarray | None
    stops: _Stops | None


class _State(NamedTuple):
    turbines: States
    stopped: Array | None


_draw = jax.jit(Conversion.draw, static_argnames="steps")


@jax.jit
def _start(turbines: Conversion, lanes: noise.Lanes, speed: Array, stops: Outages | None) -> _State:
    stopped = None if stops is None else outages.start(stops, speed.shape[1])
    return _State(turbines.start(speed[0], langevin.draw_start(lanes)), stopped)


def _interrupted(power: Array, stopped: Array | None, driven: _Driven, step: float) -> tuple[Array, Array | None]:
    if driven.stops is None or stopped is None:
        return power, None
    draws = outages.draw(driven.lanes, driven.stops.ticks, len(power), step)
    stopped, output = outages.advance(driven.stops.model, stopped, draws, driven.stops.ticks, len(power), step)
    return power * output.reshape(power.shape), stopped


def farm_outputs(power_kw: Array, speed: Array, direction: Array | None, per_turbine: bool) -> dict[str, Array]:
    """A wind farm's outputs, from arrays of ``(rows, members, sites)``."""
    sites = power_kw.shape[-1]

    def total(values: Array) -> Array:
        return values[..., 0] if sites == 1 else jnp.matmul(values, jnp.ones(sites), precision="highest")

    outputs = {"power_kw": total(power_kw), "wind_speed": total(speed) / sites}
    if direction is not None:
        outputs["wind_direction"] = total(direction) / sites
    if per_turbine:
        outputs |= {"turbine_power_kw": power_kw, "turbine_wind_speed": speed}
    return outputs


@partial(jax.jit, static_argnames=("average", "per_turbine"))
def _respond(
    turbines: Conversion, state: _State, driven: _Driven, average: int, per_turbine: bool
) -> tuple[_State, dict[str, Array]]:
    states, power = turbines.advance(state.turbines, driven.speed, driven.draws)
    power, stopped = _interrupted(power, state.stopped, driven, turbines.step)

    def by_site(values: Array) -> Array:
        if driven.gaps is not None:
            values = jnp.where(driven.gaps[:, None], jnp.nan, values.reshape(len(values), -1))
        return values.reshape(-1, average, *power.shape[1:]).mean(axis=1)

    direction = None if driven.direction is None else by_site(driven.direction)
    return _State(states, stopped), farm_outputs(by_site(power), by_site(driven.speed), direction, per_turbine)


class WindChain:
    """A :class:`~windsim.engine.runner.Chain` with the outputs ``power_kw`` (total) and ``wind_speed`` (mean).

    ``per_turbine`` adds ``turbine_power_kw`` and ``turbine_wind_speed``. ``direction`` adds ``wind_direction``, in
    degrees that are not yet wrapped to 360, because the runner may still average them.
    """

    def __init__(self, source: WindSource, farm: Farm, *, per_turbine: bool = False, direction: bool = False) -> None:
        if source.sites != len(farm.names):
            raise InputError(f"the wind has {source.sites} sites and the farm {len(farm.names)}; they must agree")
        if direction and not isinstance(source, FreeWind):
            raise InputError("a wind direction is simulated only in free run; leave out the direction or the wind file")
        self.source, self.farm, self.per_turbine, self.direction = source, farm, per_turbine, direction
        self.turbines = conversion(farm, source.step)
        self.step, self.width, self.warm_up = source.step, source.sites, source.warm_up
        self.depth = max(group.substeps for group in self.turbines.groups)
        self.quantum = source.quantum
        self.shortest_block = max(source.quantum, math.ceil(source.shortest_block / self.depth))

    @property
    def variables(self) -> tuple[str, ...]:
        per_turbine = ("turbine_power_kw", "turbine_wind_speed") * self.per_turbine
        return ("power_kw", "wind_speed", *("wind_direction",) * self.direction, *per_turbine)

    def drive(self, seed: int, members: range, start: int, steps: int) -> _Driven:
        lanes, source, stops = noise.lanes(seed, members, self.width), self.source, self.farm.outages
        return _Driven(
            lanes=lanes,
            speed=jax.block_until_ready(source.speed(lanes, start, steps)),
            draws=_draw(self.turbines, lanes, self.turbines.origins(start), steps),
            direction=source.direction(lanes, start, steps)
            if self.direction and isinstance(source, FreeWind)
            else None,
            gaps=source.gaps(start, steps),
            stops=None if stops is None else _Stops(stops, outages.ticks(stops, start, self.step)),
        )

    def respond(self, state: _State | None, driven: _Driven, average: int) -> tuple[_State, dict[str, Any]]:
        state = state or _start(self.turbines, driven.lanes, driven.speed, self.farm.outages)
        return _respond(self.turbines, state, driven, average, self.per_turbine)
