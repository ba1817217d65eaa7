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
from windsim.farm.ticks import Ticks
from windsim.farm.wake_table import SOURCES, WakeTable, centred, rows_around, wake_table
from windsim.kernels import at_least, at_most, clamped, elementwise, kernel, stored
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
    travel: Array
    """The slowness as it was the longest travel time ahead of the rows. The reach is that time, but rounded up."""
    handed_down: Array
    """What each site's speed has taken over from the turbine ahead."""
    lasting: Array
    """The slow part of the gap between the two, which is not taken over."""


class _Effect(NamedTuple):
    """Of the wakes in one tick: its ``mean`` speed becomes ``slowed``, and the gusts about it grow by ``gain``."""

    mean: Array
    slowed: Array
    gain: Array


class _Place(NamedTuple):
    """A site in one tick, before the wakes."""

    mean: Array
    variance: Array
    direction: Array
    site: Array
    speed_factor: Array


class _State(NamedTuple):
    air: _Air
    past: dict[str, Array]
    """The last rows of each signal that arrives late."""
    effect: _Effect
    elapsed: Array
    """Steps since the start, up to those that ``past`` holds."""


def _after(last: Any, values: Any) -> Any:
    return jax.tree.map(lambda first, rest: jnp.concatenate([first[None], rest]), last, values)


class _Ahead(NamedTuple):
    """The turbine whose gusts a site takes over, in one of the wake table's directions."""

    lane: Array
    weight: Array


def _follow_air(shares: tuple[Array, ...], air: _Air, aim: tuple[Any, ...]) -> tuple[_Air, _Air]:
    (follow, rounding, fading), (slowness, ahead, gap, rate) = shares, aim
    wanted = gap + sum(weight * lookup(air.handed_down.ravel(), lane) for lane, weight in ahead) - air.lasting
    handed_down = air.handed_down + rate * (wanted - air.handed_down)
    change = follow * (slowness - air.slowness)
    slowness = air.slowness + change
    air = _Air(slowness, slowness - rounding * change, handed_down, air.lasting + fading * handed_down)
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
    def _late(self) -> tuple[str, ...]:
        """The stops are late too, so that they keep their place in the wind whatever the reach is."""
        return (*self._winds, "running") if self.with_stops else self._winds

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._late, "farm_direction")

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.needs, *(() if self.table is None else ESTIMATES))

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
        """The direction at each tick, and the others at each step. Each is ``(time, members, sites)``."""
        found = {name: signals[name] for name in self._late}
        found["farm_direction"] = row_means(signals["farm_direction"], self.tick)[..., None]
        shape = signals["turbine_wind_speed"].shape[1:]
        return jax.tree.map(lambda values: jnp.broadcast_to(values, (len(values), *shape)), found)

    def _slowness(self, speed: Array, direction: Array) -> Array:
        slowest = travel.slowest_speed(self.radius)
        return travel.slowness(speed.mean(axis=-1), direction[..., 0] + self.direction_offset, slowest)

    def start(self, signals: Signals, step: float) -> _State:
        first = self._remembered({name: values[: self.tick] for name, values in signals.items()})
        speed, direction = first["turbine_wind_speed"].mean(axis=0), first["farm_direction"][0]
        crossing = travel.reach_in_steps(self.radius, step, self.tick) * 2
        kept = dict.fromkeys(self._winds, 2 * self.reach + self.tick)
        kept |= {"farm_direction": 2 * self.reach // self.tick + 1, "running": self.reach + crossing + self.tick}
        past = {name: jnp.repeat(values[:1], kept[name], axis=0) for name, values in first.items()}
        slowness = self._slowness(speed, direction)
        air = _Air(slowness, slowness, 0 * speed, 0 * speed)
        return _State(air, past, _Effect(speed, speed, jnp.ones_like(speed)), jnp.zeros(()))

    def _air(self, air: _Air, means: Array, direction: Array, step: float) -> tuple[_Air, _Air]:
        """The travel, and the slow gusts that a turbine in another's wake takes over from it.

        A band-pass filter passes the gusts of the one ahead and holds back as much of the site's own, so that the
        spectrum at the site stays as it was.
        """
        seconds, own = self.tick * step, means / self.speed_factors
        ahead, gap, rate = [], 0 * own, 0 * own
        if self._hands_down(step):
            assert self.table is not None
            upwind, distance = self.table.upwind, 0 * own
            first_lanes = jnp.arange(own.size, step=own.shape[-1], dtype=np.int32).reshape(*own.shape[:2], 1)
            for row, weight in zip(*rows_around(direction[..., 0] + self.direction_offset), strict=True):
                site, in_line = upwind.site[row, 0], weight[..., None] * upwind.in_line[row]
                ahead.append(_Ahead(first_lanes[0] + site, in_line))
                gap += in_line * (lookup(own.ravel(), first_lanes + site) - own)
                distance += at_most(4 * in_line, weight[..., None]) * upwind.distance[row, 0]
            time = _DECAY_ALONG_WIND / (2 * np.pi) * distance / at_least(own, 2)
            rate = at_most(seconds / (time + seconds / 2), 1)
        longest = travel.longest_time(self.radius)
        follow, rounding = min(seconds / max(_STEADINESS * longest, 600), 1), (self.reach * step - longest) / seconds
        fading = seconds / (_GUST_MEMORY + seconds)
        shares = tuple(jnp.asarray(share, own.dtype) for share in (follow, min(max(rounding, 0), 1), fading))
        aims = (self._slowness(means, direction), ahead, gap, rate)
        return through_time(_follow_air, shares, air, aims, coupled=True)

    def _hands_down(self, step: float) -> bool:
        return self.table is not None and self.travels and self.tick * step < _GUST_MEMORY

    def _shedding(self, running: Array, place: _Place, step: float) -> Array:
        """The share of each site's wakes whose turbines ran when that air passed them."""
        assert self.table is not None
        upwind, sites, lanes = self.table.upwind, running.shape[-1], running[0].size
        earlier = running.size - place.mean.size
        first_lane = earlier + jnp.arange(place.mean.size, dtype=np.int32) - place.site
        ticks_per_metre = 1 / (at_least(place.mean, travel.slowest_speed(self.radius)) * (self.tick * step))
        share = 0 * place.mean
        for row, of_row in zip(*rows_around(place.direction), strict=True):
            for source in range(SOURCES):
                index = (row * SOURCES + source) * sites + place.site
                site, weight, distance = (lookup(table.ravel(), index) for table in upwind[:3])
                back, beyond = locate(distance * ticks_per_metre, earlier // lanes + 1)
                newer, older = (lookup(running.ravel(), first_lane + site - (back + more) * lanes) for more in (0, 1))
                share += of_row * weight * (newer + beyond * (older - newer))
        return share

    def _on_curves(self, speed: Array, variance: Array, site: Array) -> tuple[Array, Array]:
        """The mean power of each turbine in gusts of this variance, and its slope against the speed."""
        deviation, powers = jnp.sqrt(variance + 1e-4), []
        for gust in (-deviation, deviation):
            index, weight = locate((speed + gust) * (1 / _CURVE_SPEEDS[1]), _CURVE_SPEEDS.size)
            below, above = (lookup(self.curves_kw.ravel(), site * _CURVE_SPEEDS.size + index + up) for up in (0, 1))
            powers.append(below + weight * (above - below))
        return (powers[0] + powers[1]) / 2, (powers[1] - powers[0]) / (2 * deviation)

    def _in_wakes(self, place: _Place, running: Array | None, step: float) -> tuple[Array, ...]:
        """The slowed mean, the gain of the gusts, and the power on the curves without and with the wakes.

        The published deficits give the right power on a steady curve. So the mean gives back what the added gusts would
        gain on the curve's bend.
        """
        assert self.table is not None
        mean, variance, direction, site, factor = place
        deficit, added, speed_up = self.table.at(direction, mean / factor, site)
        if running is not None:
            shedding = self._shedding(running, place, step)
            deficit, added = deficit * shedding, added * shedding
        resolved = 1 if self.with_sizes else _EDDY_TIME / (_EDDY_TIME + step)
        gain = at_most(jnp.sqrt(1 + resolved * added * mean**2 / (variance + 1e-6)), _MOST_GAIN)
        slowed, calm, stirred = mean * (1 - deficit) * speed_up, variance * (1 - deficit) ** 2, variance * gain**2
        free, _ = self._on_curves(mean * speed_up, variance, site)
        waked, _ = self._on_curves(slowed, calm, site)
        gusty, slope = self._on_curves(slowed, stirred, site)
        on_cube = (stirred - calm) / (slowed + 1)
        slowed -= clamped((gusty - waked) / (jnp.abs(slope) + 1e-3), -2 * on_cube, 2 * on_cube)
        return slowed, gain, free, waked

    def _travelled(self, state: _State, signals: Signals, ticks: Ticks, step: float) -> tuple[_State, Signals]:
        """The winds as lines, and the direction on ticks, when they arrive. ``running`` begins some ticks early."""
        new = self._remembered(signals)
        new |= {name: ticks.lines(new[name]) for name in self._winds}
        air, path = self._air(state.air, ticks.means(new["turbine_wind_speed"]), new["farm_direction"], step)
        path = _after(state.air, path)
        if self._hands_down(step):
            new["turbine_wind_speed"] += ticks.ramped(ticks.spread(self.speed_factors * path.handed_down), phase=0.5)
        joined, past = {}, {}
        for name, values in new.items():
            before = state.past[name]
            joined[name] = stored(jnp.concatenate, [before.reshape(-1, *values.shape[1:]), values])
            past[name] = joined[name][len(values) :].reshape(before.shape)

        seconds = path.travel[..., :1] * self.east + path.travel[..., 1:] * self.north
        delay = clamped(self.reach + seconds * (1 / step), 0, 2 * self.reach)
        arrived = new.copy()
        if self.reach:
            for name in self._winds:
                arrived[name] = stored(partial(_arrived, ticks), joined[name], ticks.spread(delay), state.elapsed)
            of_ticks = partial(_arrived, ticks._replace(steps=1))
            flat = (delay * (1 / self.tick)).reshape(len(delay), 1, -1)
            direction = stored(of_ticks, joined["farm_direction"], flat, state.elapsed / self.tick)
            arrived["farm_direction"] = ticks.series(direction)
        count, steps = len(delay) - 1, len(signals["farm_direction"])
        arrived["at_centre"] = joined["farm_direction"][-count - self.reach // self.tick :][:count, :, 0]
        if self.with_stops:
            arrived["running"] = joined["running"][: len(joined["running"]) - self.reach]
        elapsed = at_most(state.elapsed + steps, 2 * self.reach)
        return _State(air, past, state.effect, elapsed), arrived

    def respond(self, state: _State, signals: Signals, step: float) -> tuple[_State, Signals]:
        steps, members, sites = signals["turbine_wind_speed"].shape
        ticks = Ticks(self.tick, members, sites)
        state, arrived = self._travelled(state, signals, ticks, step)
        given = {name: ticks.series(arrived[name]) for name in self._winds}
        given["farm_direction"] = jnp.repeat(arrived["at_centre"], self.tick, axis=0)
        running = None
        if self.with_stops:
            given["running"], running = arrived["running"][-steps:], arrived["running"][:: self.tick]
        if self.table is None:
            return state, given

        speed = arrived["turbine_wind_speed"]
        mean = ticks.means(speed)
        gusts = speed - ticks.ramped(ticks.spread(_after(state.effect.mean, mean)))
        variance = given["gust_size"] ** 2 if self.with_sizes else ticks.means(gusts**2)
        direction = arrived["farm_direction"] + self.direction_offset
        place = _Place(mean, variance, direction, jnp.arange(sites, dtype=np.int32), jnp.asarray(self.speed_factors))
        slowed, gain, *powers = elementwise(
            lambda model, place: model[0]._in_wakes(place, model[1], step), (self, running), place
        )
        effects = _after(state.effect, _Effect(mean, slowed, gain))
        given["turbine_wind_speed"] = ticks.series(
            stored(partial(_waked, ticks), speed, jax.tree.map(ticks.spread, effects))
        )
        if self.with_sizes:
            given["gust_size"] *= gain
        weight = 1 if running is None else running[-len(mean) :]
        for name, power in zip(ESTIMATES, powers, strict=True):
            given[name] = jnp.repeat(
                jnp.matmul(weight * power, jnp.ones(sites), precision="highest"), self.tick, axis=0
            )
        return state._replace(effect=jax.tree.map(lambda values: values[-1], effects)), given


def _arrived(ticks: Ticks, joined: Array, delay: Array, elapsed: Array) -> Array:
    delay = travel.within_run(ticks.ramped(delay), elapsed + ticks.numbers(len(delay) - 1))
    return travel.delayed(joined, delay, ticks.lanes)


def _waked(ticks: Ticks, speed: Array, effects: _Effect) -> Array:
    mean, slowed, gain = map(ticks.ramped, effects)
    return jnp.abs(slowed + gain * (speed - mean))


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
