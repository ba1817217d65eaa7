"""The stages that give the wind at each turbine: the free field, or a series that rests on data."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import FAST, FAST_SIZE, SLOW, SLOW_SIZE, DrivenStage, Models, Signals, Sizes, Where
from windsim.errors import InputError
from windsim.farm import Farm
from windsim.farm.layout import plant_radius
from windsim.parameters import static
from windsim.plant.guidance import Guidance
from windsim.units import DAY
from windsim.wind import Wind, octaves, patches
from windsim.wind.field import WindField, WindNoise, Window, draw_slow, prepare, wind_field, window, with_ties
from windsim.wind.octaves import Layer
from windsim.wind.regime import CALENDAR_YEAR, Guide, RegimeNoise

if TYPE_CHECKING:
    from windsim.plant.measured_wind import ConditionedWind

WARM_UP = 256.0
"""Seconds of wind before the first row, in which turbines forget how they were started."""

OF_PATCHES = patches.PatchWind._fields[1:]
"""The signals that join the wind speed where sites stand for several turbines."""

_SLOW_SPACING = 1000.0
_MOST_BLOCK_VALUES = 2**22


def warm_up_steps(step: float, alignment: int) -> int:
    return alignment * math.ceil(WARM_UP / (step * alignment))


def field_at(wind: Wind, farm: Farm, step: float) -> WindField:
    """The field at a farm's sites."""
    field = wind_field(wind, farm.layout.positions, step, farm.speed_factors)
    if farm.has_plants:
        return patches.on_patches(field, farm.turbine_counts, plant_radius(farm.capacity_kw))
    return field


def kinds_by_level(spacing: np.ndarray, length: int) -> Any:
    """The kinds of the normals of ``octaves.draw_coarse``, on levels of this ``spacing``."""
    slow = np.repeat(spacing > _SLOW_SPACING, octaves.coarse_lengths(len(spacing), length))[:, None]
    return Layer._make([np.where(slow, SLOW, FAST), np.where(slow, SLOW_SIZE, FAST_SIZE)])


def _by_site(values: Array, sites: int) -> Array:
    return values.reshape(len(values), -1, sites)


def patch_signals(wind: patches.PatchWind, sites: int) -> Signals:
    return {name: _by_site(values, sites) for name, values in wind._asdict().items()}


class _OfField(DrivenStage):
    field: WindField

    @property
    def sizes(self) -> Sizes:
        """Each block reads every level's site-by-site matrices, which many sites must spread over more steps."""
        sites, alignment = self.field.grid.sites, self.field.grid.alignment
        samples = min(sites // 8, _MOST_BLOCK_VALUES // (sites * alignment))
        return Sizes(sites, alignment, max(16, samples) * alignment)

    def addresses(self, start: int, steps: int, step: float) -> Window:
        return window(self.field.grid, start)

    def _weather_kinds(self, steps: int) -> Any:
        return kinds_by_level(self.field.grid.weather_spacing, self.field.junction_length(steps))

    def _with_models(self, models: Models) -> Self:
        if models.farm is None:
            return self
        positions = jnp.stack([models.farm.x, models.farm.y], axis=1)
        centred = positions - positions.mean(axis=0)
        field = prepare(models.wind, centred, self.field.grid, models.farm.speed_factors)
        if self.field.patches is not None:
            counts = jnp.rint(self.field.patches.own_share**-2)
            field = patches.on_patches(field, counts, plant_radius(models.farm.capacity_kw))
        old = self.field
        turning = old.regime.turning.ties if old.regime else None
        return self.replace(field=with_ties(field, old.weather.ties, old.coarse.ties, turning))


class _Calendar(NamedTuple):
    time_of_day: np.ndarray
    time_of_year: np.ndarray
    guide: Guide | None


class FreeWind(_OfField):
    """The field in free run, or around its ``guidance``. The warm-up begins ``clock`` seconds after 1970."""

    clock: float
    guidance: Guidance | None = None
    delays: np.ndarray | float = 0.0
    """The seconds by which each member begins later."""

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        winds = patches.PatchWind._fields if self.field.patches else ("turbine_wind_speed",)
        return (*winds, "farm_direction") if self.field.regime else winds

    def without_data(self) -> Self:
        return self.replace(guidance=None)

    def later(self, seconds: np.ndarray) -> Self:
        return self.replace(delays=seconds)

    def calendar(self, start: int, steps: int, step: float) -> _Calendar:
        begin = np.atleast_1d(self.clock + self.delays + start * step)
        guide = self.guidance and self.guidance.at(begin + self.field.junction_times(steps))
        return _Calendar(begin % DAY, begin / CALENDAR_YEAR % 1, guide)

    def draw(self, lanes: noise.Lanes, where: Where) -> WindNoise:
        return self.field.draw(lanes, where.addresses, where.steps)

    def draw_for_run(self, lanes: noise.Lanes, where: Where) -> WindNoise:
        return draw_slow(self.field, lanes, where.addresses, where.steps)

    def kinds(self, draws: WindNoise, where: Where) -> WindNoise:
        grid = self.field.grid
        weather = self._weather_kinds(where.steps)
        return WindNoise(
            weather=None if draws.weather is None else weather,
            coarse=kinds_by_level(grid.turbulence_spacing[grid.junction :], self.field.junction_length(where.steps)),
            fine=Layer._make([FAST, FAST_SIZE]),
            fronts=None if draws.fronts is None else weather.value,
            regime=jax.tree.map(lambda _: SLOW, draws.regime),
        )

    def drive(self, draws: WindNoise, where: Where) -> Signals:
        clocks, time_of_year, guide = where.calendar
        window = where.addresses._replace(
            time_of_day=clocks[0] if len(clocks) == 1 else jnp.repeat(clocks, self.sizes.sites),
            regime=where.addresses.regime._replace(time_of_year=time_of_year),
            guide=guide,
        )
        speed = self.field.speed(draws, window, where.steps)
        signals = {"turbine_wind_speed": _by_site(speed, self.sizes.sites)}
        if self.field.patches:
            signals = patch_signals(patches.in_free_run(self.field, speed, draws, window), self.sizes.sites)
        if draws.regime is not None:
            signals["farm_direction"] = self.field.shared_direction_from(draws.regime, window, where.steps)
        return signals

    def _with_models(self, models: Models) -> Self:
        if models.farm is not None and self.guidance is not None:
            raise InputError("evaluate takes a wind or a farm only in free run; with a reference, give only stages")
        return super()._with_models(models)


class Turning(_OfField):
    """The direction of the field's regime, beside a measured speed that has none."""

    gives = ("farm_direction",)

    def draw(self, lanes: noise.Lanes, where: Where) -> RegimeNoise | None:
        return draw_slow(self.field, lanes, where.addresses, where.steps).regime

    def drive(self, draws: RegimeNoise, where: Where) -> Signals:
        return {"farm_direction": self.field.shared_direction_from(draws, where.addresses, where.steps)}


class FreeDirection(_OfField):
    """The direction at each site of a wind without a regime. It is not wrapped to 360, so that it averages."""

    gives = ("turbine_wind_direction",)

    def draw(self, lanes: noise.Lanes, where: Where) -> Layer:
        length = self.field.junction_length(where.steps)
        return octaves.draw_coarse(lanes, where.addresses.direction, length, ties=self.field.weather.ties)

    def kinds(self, draws: Layer, where: Where) -> Layer:
        return self._weather_kinds(where.steps)

    def drive(self, draws: Layer, where: Where) -> Signals:
        direction = self.field.direction_from(draws, where.addresses, where.steps)
        return {"turbine_wind_direction": _by_site(direction, self.sizes.sites)}


class WindSeries(Protocol):
    """A wind that rests on data. Any block can be asked for alone, in any order."""

    step: float
    sites: int
    alignment: int
    shortest_block: int
    warm_up: int
    adds_gusts: bool

    def speed(self, lanes: noise.Lanes, start: int, steps: int) -> Array:
        """Speeds in m/s, ``(steps, lanes)``."""

    def gaps(self, start: int, steps: int) -> np.ndarray | None:
        """Which steps have no measurement behind them, or None if the whole series has none such."""


class GivenWind(DrivenStage):
    """The wind of a series. It is bridged over gaps, which the signal ``missing`` marks."""

    series: WindSeries = static()
    delay: int = static(default=0)
    """The steps by which later stages read behind the series."""
    with_patches: bool = static(default=False)

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        winds = patches.PatchWind._fields if self.with_patches else ("turbine_wind_speed",)
        return winds if self.series.gaps(0, 1) is None else (*winds, "missing")

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.series.sites, self.series.alignment, self.series.shortest_block)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        if self.with_patches:
            series = cast("ConditionedWind", self.series)
            signals = patch_signals(series.patch_wind(lanes, start, steps), self.sizes.sites)
        else:
            signals = {"turbine_wind_speed": _by_site(self.series.speed(lanes, start, steps), self.sizes.sites)}
        gaps = self.series.gaps(start - self.delay, steps)
        return signals if gaps is None else signals | {"missing": gaps[:, None]}

    def _with_models(self, models: Models) -> Self:
        if models.farm is not None:
            raise InputError("evaluate takes a wind or a farm only in free run; on a measured wind, give only stages")
        return self
