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
from windsim.loops import fading_sum, through_time
from windsim.parameters import Value, Values, static
from windsim.plant.wind import OF_PATCHES
from windsim.turbine import Turbine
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


class _Travel(NamedTuple):
    """Seconds for each metre east and north."""

    latest: Array
    """Of the newest wind."""
    used: Array
    """As it was the longest travel time ahead of the rows. The reach is that time, but rounded up."""


class _Gusts(NamedTuple):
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
    """At the last tick."""

    travel: _Travel
    gusts: _Gusts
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


def _hand_down(fading: Array, gusts: _Gusts, aim: tuple[list[_Ahead], Array, Array]) -> tuple[_Gusts, Array]:
    ahead, gap, rate = aim
    wanted = gap + sum(weight * lookup(gusts.handed_down.ravel(), lane) for lane, weight in ahead) - gusts.lasting
    handed_down = gusts.handed_down + rate * (wanted - gusts.handed_down)
    return _Gusts(handed_down, gusts.lasting + fading * handed_down), handed_down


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
    with_patches: bool = static(default=False)

    @classmethod
    def of(cls, wind: Wind, farm: Farm, step: float, *, travels: bool = True) -> Self:
        radius = float(np.hypot(farm.x - farm.x.mean(), farm.y - farm.y.mean()).max())
        tick = FieldGrid(step, 1, 0, 0).alignment
        numbers = _numbers(wind, farm, with_table=not farm.has_plants)
        reach = travel.reach_in_steps(radius, step, math.lcm(2, tick)) if travels else 0
        return cls(
            *numbers, radius, tick, reach, travels, with_stops=farm.outages is not None, with_patches=farm.has_plants
        )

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
        winds = ("turbine_wind_speed", "gust_size") if self.with_sizes else ("turbine_wind_speed",)
        return (*winds, *OF_PATCHES) if self.with_patches else winds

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
        effect = _Effect(speed, speed, jnp.ones_like(speed))
        return _State(_Travel(slowness, slowness), _Gusts(0 * speed, 0 * speed), past, effect, jnp.zeros(()))

    def _delays(self, before: _Travel, means: Array, direction: Array, step: float) -> tuple[_Travel, Array]:
        """In steps, at the last tick and at each new one."""
        seconds, longest = self.tick * step, travel.longest_time(self.radius)
        follow = min(seconds / max(_STEADINESS * longest, 600), 1)
        kept = jnp.asarray(1 - follow, means.dtype)
        last, latest = fading_sum(kept, before.latest, follow * self._slowness(means, direction))
        rounding = min((self.reach * step - longest) / seconds, 1)
        used = _after(before.used, latest - rounding * jnp.diff(_after(before.latest, latest), axis=0))
        travel_time = used[..., :1] * self.east + used[..., 1:] * self.north
        return _Travel(last, used[-1]), clamped(self.reach + travel_time * (1 / step), 0, 2 * self.reach)

    def _handed_down(self, before: _Gusts, means: Array, direction: Array, step: float) -> tuple[_Gusts, Array]:
        """The slow gusts that a turbine in another's wake takes over from it, at the last tick and at each new one.

        A band-pass filter passes the gusts of the one ahead and holds back as much of the site's own, so that the
        spectrum at the site stays as it was.
        """
        assert self.table is not None
        upwind, seconds, own = self.table.upwind, self.tick * step, means / self.speed_factors
        first_lanes = jnp.arange(own.size, step=own.shape[-1], dtype=np.int32).reshape(*own.shape[:2], 1)
        ahead, gap, distance = [], 0 * own, 0 * own
        for row, weight in zip(*rows_around(direction[..., 0] + self.direction_offset), strict=True):
            site, in_line = upwind.site[row, 0], weight[..., None] * upwind.in_line[row]
            ahead.append(_Ahead(first_lanes[0] + site, in_line))
            gap += in_line * (lookup(own.ravel(), first_lanes + site) - own)
            # It fades as the site leaves the line, so that what was taken over is soon dropped.
            distance += at_most(4 * in_line, weight[..., None]) * upwind.distance[row, 0]
        time = _DECAY_ALONG_WIND / (2 * np.pi) * distance / at_least(own, 2)
        rate = at_most(seconds / (time + seconds / 2), 1)
        fading = jnp.asarray(seconds / (_GUST_MEMORY + seconds), own.dtype)
        after, handed_down = through_time(_hand_down, fading, before, (ahead, gap, rate), coupled=True)
        return after, self.speed_factors * _after(before.handed_down, handed_down)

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
        means, direction = ticks.means(new["turbine_wind_speed"]), new["farm_direction"]
        if self.table is not None and self.travels and self.tick * step < _GUST_MEMORY:
            gusts, handed_down = self._handed_down(state.gusts, means, direction, step)
            state = state._replace(gusts=gusts)
            new["turbine_wind_speed"] += ticks.ramped(ticks.spread(handed_down), phase=0.5)
        joined, past = {}, {}
        for name, values in new.items():
            before = state.past[name]
            joined[name] = stored(jnp.concatenate, [before.reshape(-1, *values.shape[1:]), values])
            past[name] = joined[name][len(values) :].reshape(before.shape)

        arrived = new | {"at_centre": joined["farm_direction"][-len(means) - self.reach // self.tick :][: len(means)]}
        if self.with_stops:
            arrived["running"] = joined["running"][: len(joined["running"]) - self.reach]
        if not self.reach:
            return state._replace(past=past), arrived
        travelled, delay = self._delays(state.travel, means, direction, step)
        for name in self._winds:
            arrived[name] = stored(partial(_arrived, ticks), joined[name], ticks.spread(delay), state.elapsed)
        whole = ticks._replace(steps=1)
        in_ticks = whole.spread(delay * (1 / self.tick)), state.elapsed / self.tick
        arrived["farm_direction"] = whole.series(stored(partial(_arrived, whole), joined["farm_direction"], *in_ticks))
        elapsed = at_most(state.elapsed + len(means) * self.tick, 2 * self.reach)
        return state._replace(travel=travelled, past=past, elapsed=elapsed), arrived

    def respond(self, state: _State, signals: Signals, step: float) -> tuple[_State, Signals]:
        steps, members, sites = signals["turbine_wind_speed"].shape
        ticks = Ticks(self.tick, members, sites)
        state, arrived = self._travelled(state, signals, ticks, step)
        given = {name: ticks.series(arrived[name]) for name in self._winds}
        given["farm_direction"] = jnp.repeat(arrived["at_centre"][..., 0], self.tick, axis=0)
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


@kernel(level=0)
def _curves_kw(turbines: tuple[Turbine, ...], kinds: Array, capacity_kw: Array) -> Array:
    curves = jnp.stack([turbine.steady_power(_CURVE_SPEEDS.copy()) for turbine in turbines])
    return curves[kinds] * capacity_kw[:, None]


def _numbers(wind: Wind, farm: Farm, with_table: bool) -> tuple[WakeTable | None, Array, Array, Array, Array, Array]:
    """The fields of the stage that are arrays."""
    assert farm.wakes is not None
    table = wake_table(farm, wind) if with_table else None
    factors, offset = (jnp.asarray(values, float) for values in (farm.speed_factors, farm.wakes.direction_offset))
    curves_kw = _curves_kw(farm.turbines, np.array(farm.type_of_site), farm.capacity_kw)
    return table, *centred(farm), factors, curves_kw, offset
