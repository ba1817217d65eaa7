"""The stages that give the wind at each turbine: the free field, or a series that rests on data."""

import math
from typing import Any, Protocol, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import FAST, FAST_SIZE, SLOW, SLOW_SIZE, DrivenStage, Models, Signals, Sizes, Where
from windsim.errors import InputError
from windsim.parameters import static
from windsim.units import DAY
from windsim.wind import octaves
from windsim.wind.field import WindField, WindNoise, Window, prepare, window
from windsim.wind.octaves import Layer

WARM_UP = 256.0
"""Seconds of wind before the first row, in which turbines forget how they were started."""

_SLOW_SPACING = 1000.0
_MOST_BLOCK_VALUES = 2**22


def warm_up_steps(step: float, alignment: int) -> int:
    return alignment * math.ceil(WARM_UP / (step * alignment))


def kinds_by_level(spacing: np.ndarray, length: int) -> Any:
    """The kinds of the normals of ``octaves.draw_coarse``, on levels of this ``spacing``."""
    slow = np.repeat(spacing > _SLOW_SPACING, octaves.coarse_lengths(len(spacing), length))[:, None]
    return Layer._make([np.where(slow, SLOW, FAST), np.where(slow, SLOW_SIZE, FAST_SIZE)])


def _by_site(values: Array, sites: int) -> Array:
    return values.reshape(len(values), -1, sites)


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
        return self.replace(field=prepare(models.wind, centred, self.field.grid, models.farm.speed_factors))


class FreeWind(_OfField):
    """The field in free run. The warm-up begins ``clock`` seconds after a UTC midnight."""

    clock: float

    gives = ("turbine_wind_speed",)

    def calendar(self, start: int, steps: int, step: float) -> np.ndarray:
        return np.array([(self.clock + start * step) % DAY])

    def draw(self, lanes: noise.Lanes, where: Where) -> WindNoise:
        return self.field.draw(lanes, where.addresses, where.steps)

    def kinds(self, draws: WindNoise, where: Where) -> WindNoise:
        grid = self.field.grid
        weather = self._weather_kinds(where.steps)
        return WindNoise(
            weather=None if draws.weather is None else weather,
            coarse=kinds_by_level(grid.turbulence_spacing[grid.junction :], self.field.junction_length(where.steps)),
            fine=Layer._make([FAST, FAST_SIZE]),
            fronts=None if draws.fronts is None else weather.value,
        )

    def drive(self, draws: WindNoise, where: Where) -> Signals:
        clocks = where.calendar
        time_of_day = clocks[0] if len(clocks) == 1 else jnp.repeat(clocks, self.sizes.sites)
        speed = self.field.speed(draws, where.addresses._replace(time_of_day=time_of_day), where.steps)
        return {"turbine_wind_speed": _by_site(speed, self.sizes.sites)}


class FreeDirection(_OfField):
    """Degrees from north. They are not wrapped to 360, because later stages and the runner average them."""

    gives = ("turbine_wind_direction",)

    def draw(self, lanes: noise.Lanes, where: Where) -> Layer:
        return octaves.draw_coarse(lanes, where.addresses.direction, self.field.junction_length(where.steps))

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

    def speed(self, lanes: noise.Lanes, start: int, steps: int) -> Array:
        """Speeds in m/s, ``(steps, lanes)``."""

    def gaps(self, start: int, steps: int) -> np.ndarray | None:
        """Which steps have no measurement behind them, or None if the whole series has none such."""


class GivenWind(DrivenStage):
    """The wind of a series. It is bridged over gaps, which the signal ``missing`` marks."""

    series: WindSeries = static()

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_wind_speed",) if self.series.gaps(0, 1) is None else ("turbine_wind_speed", "missing")

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.series.sites, self.series.alignment, self.series.shortest_block)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        signals = {"turbine_wind_speed": _by_site(self.series.speed(lanes, start, steps), self.sizes.sites)}
        gaps = self.series.gaps(start, steps)
        return signals if gaps is None else signals | {"missing": gaps[:, None]}

    def _with_models(self, models: Models) -> Self:
        if models.farm is not None:
            raise InputError("evaluate takes a wind or a farm only in free run; on a measured wind, give only stages")
        return self
