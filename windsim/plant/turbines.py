"""The stages from the wind at each turbine to its power."""

import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import FAST, FAST_SIZE, SLOW, DrivenStage, Models, Signals, Sizes, Stage, Where, row_means
from windsim.farm import Conversion, Farm, Outages, outages
from windsim.farm.power import States, grouped
from windsim.farm.ticks import Ticks
from windsim.kernels import times_lanes
from windsim.parameters import Value, Values, static
from windsim.plant.wind import OF_PATCHES
from windsim.turbine import Drift, drift, expected, langevin
from windsim.wind.patches import PatchWind

_FIRST_DRAW = 2**32
_LONGEST_TICK = 16.0


def single_speed(signals: Signals) -> Array:
    """The wind of the one turbine that is simulated at each site."""
    if "sample_offset" in signals:
        return signals["turbine_wind_speed"] + signals["sample_offset"]
    return signals["turbine_wind_speed"]


class Turbines(DrivenStage):
    """Langevin conversion of wind to power."""

    conversion: Conversion
    factors: tuple[str, ...] = static(default=())
    """Signals that multiply the speed which the turbines answer: the air's density, and the drift."""
    delay: int = static(default=0)
    """The steps by which the wind comes late. The noise does too, so a wider layout keeps the same run."""
    with_patches: bool = static(default=False)
    """Whether each site is one turbine of a patch, whose wind differs from the mean over that patch."""

    gives = ("turbine_power_kw",)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_wind_speed", *self.factors, *(["sample_offset"] if self.with_patches else []))

    @property
    def sizes(self) -> Sizes:
        return Sizes(len(self.conversion.capacity_kw), depth=max(group.substeps for group in self.conversion.groups))

    def addresses(self, start: int, steps: int, step: float) -> tuple[np.ndarray, ...]:
        return self.conversion.origins(_FIRST_DRAW + start - self.delay)

    def draw(self, lanes: noise.Lanes, where: Where) -> Signals:
        return {"first": langevin.draw_start(lanes), "kicks": self.conversion.draw(lanes, where.addresses, where.steps)}

    def kinds(self, draws: Signals, where: Where) -> Signals:
        pair = (FAST, FAST_SIZE)
        return {"first": pair, "kicks": tuple(pair[: len(group)] for group in draws["kicks"])}

    def start(self, signals: Signals, step: float) -> States:
        return self.conversion.start(single_speed(signals)[0].ravel(), signals["first"])

    def respond(self, state: States, signals: Signals, step: float) -> tuple[States, Signals]:
        speed = single_speed(signals)
        for name in self.factors:
            speed = speed * signals[name][..., None]
        state, power = self.conversion.advance(state, speed.reshape(len(speed), -1), signals["kicks"])
        return state, {"turbine_power_kw": power}

    def _with_models(self, models: Models) -> Self:
        """The substeps stay as they are, because they fix the shapes."""
        if models.farm is None:
            return self
        groups, types = self.conversion.groups, models.farm.type_of_site
        substeps = {types[site]: group.substeps for group in groups for site in group.sites}
        return self.replace(conversion=grouped(models.farm, self.conversion.step, substeps))


def _expected_tables(farm: Farm, step: float) -> expected.Tables:
    return jax.tree.map(lambda *each: jnp.stack(each), *(expected.tables(turbine, step) for turbine in farm.turbines))


class Pooled(Stage):
    """The power of each patch of a plant, from that of the one turbine which is simulated there.

    What this turbine departs from the expected power in the shared wind is its own chance. The mean of m turbines keeps
    1 / sqrt(m) of that. The result lies between the two powers, and so within the turbine's bounds.
    """

    tables: expected.Tables
    kind: Values
    own_share: Values
    capacity_kw: Values
    factors: tuple[str, ...] = static()
    step: float = static()
    tick: int = static()
    """The shared wind is smooth, so the expected power is found only once in so many steps."""

    gives = ("turbine_power_kw",)

    @classmethod
    def of(cls, farm: Farm, step: float, factors: tuple[str, ...], alignment: int = 1) -> Self:
        """Blocks are multiples of ``alignment`` steps."""
        tick = max(steps for steps in range(1, math.ceil(_LONGEST_TICK / step) + 1) if alignment % steps == 0)
        kind, own_share = np.array(farm.type_of_site, np.int32), farm.turbine_counts**-0.5
        return cls(_expected_tables(farm, tick * step), kind, own_share, farm.capacity_kw, factors, step, tick)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_power_kw", "turbine_wind_speed", *OF_PATCHES, *self.factors)

    def _shared(self, signals: Signals) -> tuple[Array, Array, Array]:
        """The kind of each lane, and its shared wind and spread as ``(ticks, lanes)``."""
        ticks = Ticks(self.tick, *signals["turbine_wind_speed"].shape[1:])
        speed, offset, spread = (ticks.means(ticks.lines(signals[name])) for name in PatchWind._fields)
        # The mean over a patch lies between the shared wind and the single turbine's, as its power will.
        shared = speed - offset * (self.own_share / jnp.maximum(1 - self.own_share, 1e-3))
        for name in self.factors:
            factor = row_means(signals[name], self.tick)[..., None]
            shared, spread = shared * factor, spread * factor
        return jnp.tile(self.kind, ticks.members), shared.reshape(-1, ticks.lanes), spread.reshape(-1, ticks.lanes)

    def start(self, signals: Signals, step: float) -> expected.State:
        kind, speed, spread = self._shared({name: values[: self.tick] for name, values in signals.items()})
        return expected.start(self.tables, kind, speed[0], spread[0])

    def respond(self, state: expected.State, signals: Signals, step: float) -> tuple[expected.State, Signals]:
        kind, speed, spread = self._shared(signals)
        state, per_unit = expected.advance(self.tables, kind, state, speed, spread)
        single = signals["turbine_power_kw"]
        ticks = Ticks(self.tick, *single.shape[1:])
        shared = ticks.ramped(ticks.spread(times_lanes(per_unit, (1 - self.own_share) * self.capacity_kw)))
        own = times_lanes(single.reshape(len(single), -1), self.own_share)
        return state, {"turbine_power_kw": ticks.series(shared + ticks.lines(own))}

    def _with_models(self, models: Models) -> Self:
        if models.farm is None:
            return self
        tables = _expected_tables(models.farm, self.tick * self.step)
        return self.replace(tables=tables, capacity_kw=models.farm.capacity_kw)


class Drifting(DrivenStage):
    """The drift of power at a given speed. Step 0 lies ``begin`` seconds after the start of its random numbers."""

    model: Drift
    begin: float

    gives = ("drift_factor",)

    def addresses(self, start: int, steps: int, step: float) -> tuple[np.ndarray, np.ndarray]:
        return drift.window(self.begin + start * step)

    def draw(self, lanes: noise.Lanes, where: Where) -> Array:
        return drift.draw(lanes, where.addresses[0], where.steps * where.step)

    def kinds(self, draws: Array, where: Where) -> int:
        return SLOW

    def drive(self, draws: Array, where: Where) -> Signals:
        return {
            "drift_factor": self.model.factor(draws, where.addresses[1], (np.arange(where.steps) + 0.5) * where.step)
        }

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(model=models.farm.drift)


class Stops(DrivenStage):
    """Failures and repairs, whatever the wind. The signal ``running`` is the share that each site delivers."""

    model: Outages
    counts: tuple[int, ...] = static()
    """The turbines of each site. All of them stop by themselves."""
    depth: int = static()

    gives = ("running",)

    @classmethod
    def of(cls, farm: Farm, step: float) -> Self:
        assert farm.outages is not None
        counts = farm.turbine_counts
        draws_per_step = (len(farm.outages.stop_rate) + 2) * (counts.mean() - 1) / outages.steps_per_tick(step)
        return cls(farm.outages, tuple(counts.tolist()), math.floor(draws_per_step))

    @property
    def sizes(self) -> Sizes:
        return Sizes(sum(self.counts), depth=self.depth)

    def addresses(self, start: int, steps: int, step: float) -> Any:
        return outages.ticks(self.model, start, step)

    def draw(self, lanes: noise.Lanes, where: Where) -> tuple[Array, Array]:
        return outages.draw(lanes, where.addresses, where.steps, where.step)

    def kinds(self, draws: tuple[Array, Array], where: Where) -> tuple[int, int]:
        return FAST_SIZE, FAST_SIZE

    def drive(self, draws: tuple[Array, Array], where: Where) -> Signals:
        return {"draws": draws, "ticks": where.addresses, "rows": np.empty((where.steps, 0))}

    def start(self, signals: Signals, step: float) -> Array:
        return outages.start(self.model, signals["draws"][0].shape[-1])

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        steps = len(signals["rows"])
        state, running = outages.advance(
            self.model, state, signals["draws"], signals["ticks"], steps, step, self.counts
        )
        return state, {"running": running.reshape(steps, -1, len(self.counts))}

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(model=models.farm.outages)


class Delivered(Stage):
    """Each turbine's power after its stops, and after the share that other ``losses`` take."""

    losses: Value | None
    with_stops: bool = static()

    gives = ("turbine_power_kw",)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_power_kw", "running") if self.with_stops else ("turbine_power_kw",)

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        power = signals["turbine_power_kw"] * signals.get("running", 1)
        return None, {"turbine_power_kw": power if self.losses is None else power * (1 - self.losses)}

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(losses=models.farm.losses)
