"""The stage between the undisturbed wind and the turbines: travel times and wakes. docs/models.md gives the method.

It works on *ticks* of about half a minute, or of one step if that is longer. What it finds for a tick is reached in a
straight line over that tick's steps. Arrays are ``(time, members, sites)``.
"""

import math
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.energy import ESTIMATES
from windsim.engine.stage import DrivenStage, Models, Signals, Sizes, row_means
from windsim.farm import Farm, travel
from windsim.farm.wake_table import WakeTable, centred, nearest_row, wake_table
from windsim.kernels import at_most, clamped, kernel, stored
from windsim.loops import through_time
from windsim.parameters import Value, Values, static
from windsim.turbine.curve import locate, lookup
from windsim.wind import Wind
from windsim.wind.field import FieldGrid

_CURVE_SPEEDS = np.arange(161) / 4
_DECAY_ALONG_WIND = 4.0
"""Of the coherence exp(-decay f distance / speed) of two turbines in line (Sorensen et al. 2008, Wind Energy 11)."""

_GUST_MEMORY = 150.0
"""Seconds. Slower changes, with periods beyond a quarter of an hour, are shared as the wind model says."""

_EDDY_TIME = 15.0
"""Seconds. A step as long as this averages out half the variance that a wake adds."""

_MOST_GAIN = 10.0
_STEADINESS = 4.0
"""The travel times follow the wind over this many times the longest of them, so that time never runs backwards."""


class _Air(NamedTuple):
    """At the last tick."""

    slowness: Array
    handed_down: Array
    """What each site's speed has taken over from the turbine ahead."""
    lasting: Array
    """The slow part of the gap between the two, which is not taken over."""


class _Effect(NamedTuple):
    """Of the wakes in one tick: its ``mean`` speed becomes ``slowed``, and the gusts about it grow by ``gain``."""

    mean: Array
    slowed: Array
    gain: Array


class _State(NamedTuple):
    air: _Air
    past: dict[str, Array]
    """The last rows of each signal that arrives late."""
    effect: _Effect
    elapsed: Array
    """Steps since the start, up to those that ``past`` holds."""


def _after(last: Any, values: Any) -> Any:
    return jax.tree.map(lambda first, rest: jnp.concatenate([first[None], rest]), last, values)


def _ramped(values: Array, tick: int, phase: float = 1.0) -> Array:
    """From each tick's value to the next one's, at ``phase`` of each step. There is one value more than ticks."""
    weights = ((np.arange(tick) + phase) / tick).reshape(-1, *[1] * (values.ndim - 1)).astype(values.dtype)
    return (values[:-1, None] + weights * (values[1:] - values[:-1])[:, None]).reshape(-1, *values.shape[1:])


def _follow_air(shares: tuple[Array, Array], air: _Air, aim: tuple[Array, ...]) -> tuple[_Air, _Air]:
    (follow, fading), (slowness, ahead, gap, in_line, rate) = shares, aim
    wanted = in_line * (gap + lookup(air.handed_down.ravel(), ahead)) - air.lasting
    handed_down = air.handed_down + rate * (wanted - air.handed_down)
    air = _Air(air.slowness + follow * (slowness - air.slowness), handed_down, air.lasting + fading * handed_down)
    return air, air


class Waked(DrivenStage):
    """Each turbine's wind after the travel times and the wakes. It reads ``reach`` steps behind its source."""

    table: WakeTable | None
    """None where the sites stand for whole plants, whose wakes are not known."""
    east: Values
    north: Values
    speed_factors: Values
    curves_kw: Values
    direction_offset: Value
    radius: float = static()
    tick: int = static()
    reach: int = static()
    travels: bool = static()
    """False where data already say when the wind reaches each site."""
    with_stops: bool = static()
    with_sizes: bool = static(default=False)
    """Whether the steps are the spans of fast means, whose gusts are known only by their size."""

    @classmethod
    def of(cls, wind: Wind, farm: Farm, step: float, *, travels: bool = True) -> Self:
        radius = float(np.hypot(farm.x - farm.x.mean(), farm.y - farm.y.mean()).max())
        tick = FieldGrid(step, 1, 0, 0).alignment
        numbers = _numbers(wind, farm, with_table=not farm.has_plants)
        reach = travel.reach_in_steps(radius, step, math.lcm(2, tick)) if travels else 0
        return cls(*numbers, radius, tick, reach, travels, with_stops=farm.outages is not None)

    def in_spans(self, span: float) -> Self:
        reach = travel.reach_in_steps(self.radius, span, 1) if self.travels else 0
        return self.replace(tick=1, reach=reach, with_sizes=True)

    def _with_models(self, models: Models) -> Self:
        if models.farm is None:
            return self
        names = ("table", "east", "north", "speed_factors", "curves_kw", "direction_offset")
        numbers = _numbers(models.wind, models.farm, with_table=self.table is not None)
        return self.replace(**dict(zip(names, numbers, strict=True)))

    @property
    def _winds(self) -> tuple[str, ...]:
        return ("turbine_wind_speed", "gust_size") if self.with_sizes else ("turbine_wind_speed",)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._winds, "farm_direction", *(["running"] if self.with_stops else []))

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._winds, "farm_direction", *(() if self.table is None else ESTIMATES))

    @property
    def sizes(self) -> Sizes:
        return Sizes(len(self.east), self.tick)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        return {}

    def drive(self, draws: None, where: Any) -> Signals:
        return {}

    def for_windows(self) -> Self:
        return self

    def _remembered(self, signals: Signals) -> dict[str, Array]:
        """The winds at each step, and the others at each tick."""
        found = {name: signals[name] for name in self._winds}
        found["farm_direction"] = row_means(signals["farm_direction"], self.tick)[..., None]
        if self.with_stops:
            found["running"] = signals["running"][:: self.tick]
        return jax.tree.map(lambda values: _for_all_members(values, signals["turbine_wind_speed"]), found)

    def _slowness(self, speed: Array, direction: Array) -> Array:
        slowest = travel.slowest_speed(self.radius)
        return travel.slowness(speed.mean(axis=-1), direction[..., 0] + self.direction_offset, slowest)

    def start(self, signals: Signals, step: float) -> _State:
        first = self._remembered({name: values[: self.tick] for name, values in signals.items()})
        speed, direction = first["turbine_wind_speed"].mean(axis=0), first["farm_direction"][0]
        crossing = travel.reach_in_steps(self.radius, step, self.tick) * 2 // self.tick
        kept = dict.fromkeys(self._winds, 2 * self.reach)
        kept |= {"farm_direction": 2 * self.reach // self.tick, "running": crossing}
        past = {name: jnp.repeat(values[:1], kept[name], axis=0) for name, values in first.items()}
        air = _Air(self._slowness(speed, direction), 0 * speed, 0 * speed)
        return _State(air, past, _Effect(speed, speed, jnp.ones_like(speed)), jnp.zeros((), jnp.int32))

    def _air(self, air: _Air, means: Array, direction: Array, step: float) -> tuple[_Air, _Air]:
        """The travel, and the slow gusts that a turbine in another's wake takes over from it.

        A band-pass filter passes the gusts of the one ahead and holds back as much of the site's own, so that the
        spectrum at the site stays as it was.
        """
        seconds, own = self.tick * step, means / self.speed_factors
        lanes = jnp.arange(own[0].size, dtype=np.int32).reshape(own.shape[1:])
        ahead, in_line, rate = jnp.broadcast_to(lanes, own.shape), 0 * own, 0 * own
        if self.table is not None and self.travels and seconds < _GUST_MEMORY:
            upwind, row = self.table.upwind, nearest_row(direction[..., 0] + self.direction_offset)
            ahead, in_line = lanes[:, :1] + upwind.site[row, 0], upwind.in_line[row]
            distance = jnp.where(in_line > 0, upwind.distance[row, 0], 0)
            time = _DECAY_ALONG_WIND / (2 * np.pi) * distance / jnp.maximum(own, 2)
            rate = jnp.minimum(seconds / (time + seconds / 2), 1)
        gap = lookup(own.ravel(), ahead + lanes.size * np.arange(len(own), dtype=np.int32)[:, None, None]) - own
        follow = jnp.asarray(min(seconds / max(_STEADINESS * self.reach * step, 600), 1), own.dtype)
        fading = jnp.asarray(seconds / (_GUST_MEMORY + seconds), own.dtype)
        aims = (self._slowness(means, direction), ahead, gap, in_line, rate)
        return through_time(_follow_air, (follow, fading), air, aims, coupled=True)

    def _shedding(self, running: Array, direction: Array, speed: Array, step: float) -> Array:
        """The share of each site's wakes whose turbines ran when that air passed them."""
        assert self.table is not None
        upwind, (ticks, members, sites) = self.table.upwind, speed.shape
        kept, row = len(running) - ticks, nearest_row(direction) * upwind.site.shape[1]
        now = (kept + jnp.arange(ticks, dtype=np.int32))[:, None, None]
        ticks_per_metre = 1 / (jnp.maximum(speed, travel.slowest_speed(self.radius)) * (self.tick * step))
        share = 0 * speed
        for source in range(upwind.site.shape[1]):
            index = (row + source) * sites + np.arange(sites, dtype=np.int32)
            site, weight, distance = (lookup(table.ravel(), index) for table in upwind[:3])
            then = now - jnp.minimum((distance * ticks_per_metre + 0.5).astype(jnp.int32), kept)
            member = np.arange(members, dtype=np.int32)[:, None]
            share += weight * lookup(running.ravel(), (then * members + member) * sites + site)
        return share

    def _on_curves(self, speed: Array, variance: Array) -> tuple[Array, Array]:
        """The mean power of each turbine in gusts of this variance, and its slope against the speed."""
        offset, deviation = jnp.arange(speed.shape[-1]) * _CURVE_SPEEDS.size, jnp.sqrt(variance + 1e-4)
        powers = []
        for gust in (-deviation, deviation):
            index, weight = locate((speed + gust) * (1 / _CURVE_SPEEDS[1]), _CURVE_SPEEDS.size)
            below, above = (lookup(self.curves_kw.ravel(), offset + index + shift) for shift in (0, 1))
            powers.append(below + weight * (above - below))
        return (powers[0] + powers[1]) / 2, (powers[1] - powers[0]) / (2 * deviation)

    def _in_wakes(
        self, mean: Array, variance: Array, direction: Array, running: Array | None, step: float
    ) -> tuple[_Effect, Array, Signals]:
        """The effect on ticks with this mean and variance, the variance that they then have, and the estimates.

        The published deficits give the right power on a steady curve. So the mean gives back what the added gusts would
        gain on the curve's bend.
        """
        assert self.table is not None
        direction = direction + self.direction_offset
        deficit, added, speed_up = self.table.at(direction, mean / self.speed_factors)
        if running is not None:
            shedding = self._shedding(running, direction, mean, step)
            deficit, added = deficit * shedding, added * shedding
        resolved = 1 if self.with_sizes else _EDDY_TIME / (_EDDY_TIME + step)
        gain = at_most(jnp.sqrt(1 + resolved * added * mean**2 / (variance + 1e-6)), _MOST_GAIN)
        kept, stirred = (1 - deficit) * speed_up, variance * gain**2
        slowed, calm = mean * kept, variance * (1 - deficit) ** 2
        free, _ = self._on_curves(mean * speed_up, variance)
        waked, _ = self._on_curves(slowed, calm)
        gusty, slope = self._on_curves(slowed, stirred)
        on_cube = (stirred - calm) / (slowed + 1)
        slowed -= clamped((gusty - waked) / (jnp.abs(slope) + 1e-3), -2 * on_cube, 2 * on_cube)
        weight = 1 if running is None else running[len(running) - len(mean) :]
        totals = (jnp.matmul(weight * power, jnp.ones(mean.shape[-1]), precision="highest") for power in (free, waked))
        return _Effect(mean, slowed, gain), stirred, dict(zip(ESTIMATES, totals, strict=True))

    def respond(self, state: _State, signals: Signals, step: float) -> tuple[_State, Signals]:
        tick, new = self.tick, self._remembered(signals)
        speed = new["turbine_wind_speed"]
        air, path = self._air(state.air, _tick_means(speed, tick), new["farm_direction"], step)
        path = _after(state.air, path)
        new["turbine_wind_speed"] = speed + self.speed_factors * _ramped(path.handed_down, tick, phase=0.5)
        joined = {name: jnp.concatenate([state.past[name], values]) for name, values in new.items()}
        past = {name: values[len(new[name]) :] for name, values in joined.items()}

        seconds = path.slowness[..., :1] * self.east + path.slowness[..., 1:] * self.north
        delay = clamped(self.reach + seconds * (1 / step), 0, 2 * self.reach)
        given = {name: stored(partial(_arrived, tick=tick), joined[name], delay, state.elapsed) for name in self._winds}
        direction = travel.delayed(joined["farm_direction"], delay[1:] * (1 / tick), state.elapsed // tick)
        at_centre = joined["farm_direction"][self.reach // tick :][: len(direction), :, 0]
        given["farm_direction"] = jnp.repeat(at_centre, tick, axis=0)
        state = _State(air, past, state.effect, jnp.minimum(state.elapsed + len(speed), 2 * self.reach))
        if self.table is None:
            return state, given

        speed = given["turbine_wind_speed"]
        mean = _tick_means(speed, tick)
        gusts = speed - _ramped(_after(state.effect.mean, mean), tick)
        variance = given["gust_size"] ** 2 if self.with_sizes else _tick_means(gusts**2, tick)
        effect, stirred, estimates = stored(
            partial(Waked._in_wakes, step=step), self, mean, variance, direction, joined.get("running")
        )
        effects = _after(state.effect, effect)
        given["turbine_wind_speed"] = jnp.abs(_ramped(effects.slowed, tick) + _ramped(effects.gain, tick) * gusts)
        if self.with_sizes:
            given["gust_size"] = jnp.sqrt(stirred)
        given |= {name: jnp.repeat(values, tick, axis=0) for name, values in estimates.items()}
        return state._replace(effect=jax.tree.map(lambda values: values[-1], effect)), given


def _for_all_members(values: Array, like: Array) -> Array:
    return jnp.broadcast_to(values, (len(values), like.shape[1], values.shape[-1]))


def _tick_means(values: Array, tick: int) -> Array:
    return values if tick == 1 else stored(partial(row_means, steps_per_row=tick), values)


def _arrived(joined: Array, delay: Array, elapsed: Array, tick: int) -> Array:
    return travel.delayed(joined, _ramped(delay, tick), elapsed)


@kernel()
def _curves_kw(farm: Farm) -> Array:
    curves = jnp.stack([turbine.steady_power(_CURVE_SPEEDS.copy()) for turbine in farm.turbines])
    return curves[np.array(farm.type_of_site)] * farm.capacity_kw[:, None]


def _numbers(wind: Wind, farm: Farm, with_table: bool) -> tuple[WakeTable | None, Array, Array, Array, Array, Array]:
    """The fields of the stage that are arrays."""
    assert farm.wakes is not None
    table = wake_table(farm, wind) if with_table else None
    factors, offset = (jnp.asarray(values, float) for values in (farm.speed_factors, farm.wakes.direction_offset))
    return table, *centred(farm), factors, _curves_kw(farm), offset
