"""The stages from a sky to the power of each solar site."""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import FAST, FAST_SIZE, SLOW_SIZE, DrivenStage, Models, Signals, Sizes, Stage, Where
from windsim.errors import InputError, flag
from windsim.kernels import Kernel, kernel
from windsim.parameters import Values, static
from windsim.plant.assembly import Generation
from windsim.plant.wind import kinds_by_level
from windsim.solar import blocks, clouds, downscale, jumps, pv, seasons
from windsim.solar.model import Detail, Solar
from windsim.solar.pv import Sun
from windsim.solar.sun import Site, sun_at, sun_later
from windsim.units import format_duration
from windsim.wind import octaves
from windsim.wind.octaves import Layer

_MOST_VALUES = 2**26
_SEGMENT_VALUES = 2**16
_HALO = 3
"""Intervals that a segment solves beyond each of its ends, so that neighbouring segments meet smoothly."""

_GIVES = ("site_ghi", "site_clear_sky_index", "sun")


def site_of(solar: Solar) -> Site:
    altitude = None if solar.altitude is None else float(solar.altitude)
    return Site(float(solar.latitude), float(solar.longitude), altitude)


class SunPath(NamedTuple):
    """The sun over a run whose first row begins at ``start``, in seconds since 1970 UTC, after ``warm_up`` steps.

    The sun stands still beyond the run's ``length`` in steps, because a block may reach far past the end.
    """

    site: Site
    start: float
    step: float
    warm_up: int = 0
    length: float = math.inf
    delays: np.ndarray | float = 0.0
    """The seconds by which each member begins later."""

    def at(self, steps: np.ndarray) -> Sun:
        """At the middle of these steps, counted from the first row."""
        return sun_at(self.site, self.start + (steps + 0.5) * self.step)

    def during(self, start: int, steps: int) -> Sun:
        """Over a block, as arrays of ``(steps, members or 1)``."""
        counted = np.minimum(start - self.warm_up + np.arange(steps), self.length)
        seconds = self.start + (counted + 0.5) * self.step
        return sun_later(self.site, seconds, np.atleast_1d(self.delays), jnp.result_type(float))


def _light(index: Values, reference: Values, sun: Sun) -> Signals:
    return {"site_ghi": index * reference[..., None], "site_clear_sky_index": index, "sun": sun}


def _unless_traced(holds: Array, problem: str) -> Array:
    """1 if a condition on a model holds. If not, an error; under ``jit``, where none can be raised, NaN."""
    if not isinstance(holds, jax.core.Tracer) and not holds:
        raise InputError(f"{problem}; make a new Simulation with that model")
    return jnp.where(holds, 1.0, jnp.nan)


class FreeSky(DrivenStage):
    """Drifting cloud with its spells. Each block is made ``margin`` steps longer each way, for the clouds' travel."""

    solar: Solar
    field: clouds.Field
    path: SunPath
    margin: int = static()
    one_kind: bool = static(default=False)
    """Whether the kind of cloud, which lasts about an hour, is held for the whole block."""
    offsets: Values | None = None
    """From the plant's sites to those of ``solar``, if these are their blocks."""
    clearness: Values | None = None
    """Its knots through the year, if the sky has seasons."""

    gives = _GIVES

    @classmethod
    def of(cls, solar: Solar, path: SunPath, offsets: np.ndarray | None = None) -> Self:
        if offsets is not None:
            solar = blocks.in_blocks(solar, offsets)
        margin, step = clouds.margin(solar, path.step), path.step
        if 4 * margin * len(solar.names) > _MOST_VALUES:
            raise InputError(
                f"clouds take {format_duration(round(2 * margin * step))} to cross these {len(solar.names)} sites, too "
                f"many steps of {format_duration(step)} to hold; use fewer sites or a longer {flag.dt} and {flag.step}"
            )
        clearness = seasons.clearness_knots(solar, path.site, step)
        return cls(solar, clouds.prepare(solar, step), path, margin, offsets=offsets, clearness=clearness)

    @property
    def sizes(self) -> Sizes:
        return Sizes(len(self.solar.names), clouds.ALIGNMENT, max(2 * self.margin, 256))

    def addresses(self, start: int, steps: int, step: float) -> tuple[np.ndarray, clouds.Knot]:
        return clouds.origins(start, step), clouds.knot_before(start, step)

    def calendar(self, start: int, steps: int, step: float) -> Sun:
        return self.path.during(start, steps)

    def later(self, seconds: np.ndarray) -> Self:
        return self.replace(path=self.path._replace(delays=seconds))

    def draw(self, lanes: noise.Lanes, where: Where) -> tuple[Layer, Layer, Array]:
        origin, knot = where.addresses
        levels = self.field.levels
        field = clouds.draw(levels, lanes, origin, where.steps, self.margin)
        kinds = clouds.draw_kinds(lanes, self.sizes.sites, knot, where.steps, where.step, levels.ties)
        return field.coarse, field.fine, kinds

    def kinds(self, draws: Any, where: Where) -> tuple[Layer, Layer, int]:
        spacing = where.step * 2.0 ** np.arange(clouds.FINE_LEVELS, clouds.level_count(where.step))
        length = octaves.fine_lengths(clouds.FINE_LEVELS, where.steps + 2 * self.margin)[-1]
        return kinds_by_level(spacing, length), Layer._make([FAST, FAST_SIZE]), SLOW_SIZE

    def cover(self, draws: tuple[Layer, Layer, Array], where: Where) -> tuple[Array, Array]:
        """The cloud field ``(time, members, sites)``, and the kind of cloud ``(time, members)``."""
        (origin, knot), (coarse, fine, knots) = where.addresses, draws
        field = clouds.sample(self.field, clouds.Draws(coarse, fine, jnp.asarray(origin)), where.steps, self.margin)
        return field, knots[:1] if self.one_kind else clouds.kinds(knots, knot, where.steps, where.step)

    def drive(self, draws: tuple[Layer, Layer, Array], where: Where) -> Signals:
        field, kind = self.cover(draws, where)
        sun, edge = where.calendar, clouds.edges(self.solar, kind[..., None], where.step)
        solar = seasons.in_season(self.solar, self.clearness, sun.month[..., None])
        return _light(clouds.clear_sky_index(solar, field, edge, sun.clear_sky[..., None]), sun.clear_sky, sun)

    def for_windows(self) -> Self:
        return self.replace(one_kind=True)

    def _with_models(self, models: Models) -> Self:
        if models.solar is None:
            return self
        solar = models.solar if self.offsets is None else blocks.in_blocks(models.solar, self.offsets)
        field = clouds.prepare(solar, self.path.step)
        same_site = jnp.isclose(solar.latitude, self.solar.latitude) & jnp.isclose(
            solar.longitude, self.solar.longitude
        )
        guard = _unless_traced(same_site, "evaluate cannot move a solar plant to another latitude or longitude")
        within = jnp.abs(field.delays).max() <= max(self.margin - 3, 0)
        guard *= _unless_traced(within, "clouds take longer to cross these sites than those of the Simulation")
        levels = field.levels._replace(taps=guard * field.levels.taps, ties=self.field.levels.ties)
        field = field._replace(levels=levels)
        clearness = seasons.clearness_knots(solar, self.path.site, self.path.step)
        return self.replace(solar=solar, field=field, clearness=clearness)


@kernel("step")
def _conditioned(
    sky: FreeSky, detail: Detail, lanes: noise.Lanes, addresses: Any, clear: Array, means: downscale.Means, step: float
) -> Array:
    where = Where(addresses, None, len(clear), step)
    field, kind = sky.cover(sky.draw(lanes, where), where)
    index = downscale.conditioned_index(sky.solar, detail, field.transpose(1, 2, 0), kind.T, clear[None], means, step)
    return index.transpose(2, 0, 1)


class ConditionedClouds:
    """Cloud whose irradiance, as a mean over the sites, has the ``means`` over each ``per_interval`` steps.

    The means are solved in segments whose size depends on the record and the sites alone, never on the blocks.
    """

    def __init__(self, sky: FreeSky, means: np.ndarray, per_interval: int) -> None:
        self.sky, self.per_interval, step = sky, per_interval, sky.path.step
        values, unit = per_interval * sky.sizes.sites, clouds.ALIGNMENT // math.gcd(per_interval, clouds.ALIGNMENT)
        self.halo = unit * math.ceil(_HALO / unit)
        self.intervals = unit * math.ceil(max(min(_SEGMENT_VALUES // values, len(means)), 2 * _HALO) / unit)
        if (self.intervals + 2 * self.halo) * values > _MOST_VALUES:
            raise InputError(
                f"intervals of {format_duration(per_interval * step)} at {sky.sizes.sites} sites are too many steps of "
                f"{format_duration(step)} to hold; use finer data, fewer sites, or a longer {flag.dt} and {flag.step}"
            )
        self.detail = downscale.detail_for(sky.solar, per_interval * step)
        self.means = downscale.describe(means, self._clear_means(len(means)))

    @property
    def segment(self) -> int:
        """In steps."""
        return self.intervals * self.per_interval

    def _clear_means(self, count: int) -> np.ndarray:
        """Over the very steps of the run, or the means would be kept only nearly."""
        firsts = range(0, count * self.per_interval, self.segment)
        skies = (self.sky.path.at(first + np.arange(self.segment)).clear_sky for first in firsts)
        return np.concatenate([sky.reshape(self.intervals, -1).mean(axis=1) for sky in skies])[:count]

    def _segment(self, lanes: noise.Lanes, first: int) -> tuple[Values, Values]:
        sky, halo = self.sky, self.halo * self.per_interval
        around = first // self.per_interval + np.arange(-self.halo, self.intervals + self.halo)
        if not 0 <= around[self.halo] < len(self.means.index):
            shape = (self.segment, np.size(lanes.site) // sky.sizes.sites, sky.sizes.sites)
            return np.zeros(shape, np.float32), np.zeros(self.segment)
        means = downscale.Means(*(np.take(each, around, mode="clip")[None] for each in self.means))
        clear, step = sky.path.at(first + np.arange(-halo, self.segment + halo)).clear_sky, sky.path.step
        index = _conditioned(sky, self.detail, lanes, sky.addresses(first, len(clear), step), clear, means, step)
        reference = (clear + downscale.NIGHT_SKY) * np.repeat(means.factor[0], self.per_interval)
        return np.asarray(index)[halo:-halo], reference[halo:-halo]

    def light(self, lanes: noise.Lanes, first: int, steps: int) -> list[np.ndarray]:
        """The index ``(time, members, sites)``, and the irradiance at an index of 1, which is NaN in gaps."""
        skipped = first % self.segment
        segments = [self._segment(lanes, each) for each in range(first - skipped, first + steps, self.segment)]
        return [np.concatenate(parts)[skipped : skipped + steps] for parts in zip(*segments, strict=True)]


class _SkyOutsideGradients(DrivenStage):
    def _with_models(self, models: Models) -> Self:
        if models.solar is not None:
            raise InputError("evaluate takes a solar model only under clouds in free run; here, give only stages")
        return self


class GivenSky(_SkyOutsideGradients):
    """The sky of measured means. It is dark in gaps, which the signal ``missing`` marks."""

    series: ConditionedClouds = static()

    gives = (*_GIVES, "missing")

    @property
    def sizes(self) -> Sizes:
        """Blocks of whole segments solve each once. Behind a farm's warm-up, no block can begin with one."""
        sky = self.series.sky
        return Sizes(sky.sizes.sites, 1 if sky.path.warm_up else self.series.segment)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        path = self.series.sky.path
        index, reference = self.series.light(lanes, start - path.warm_up, steps)
        light = _light(index, np.nan_to_num(reference[:, None]).astype(index.dtype), path.during(start, steps))
        return light | {"missing": np.isnan(reference[:, None])}


class JumpingSky(_SkyOutsideGradients):
    """The jump-diffusion of ``solar.jumps``, at one point."""

    model: jumps.JumpDiffusion
    path: SunPath

    gives = _GIVES

    def later(self, seconds: np.ndarray) -> Self:
        return self.replace(path=self.path._replace(delays=seconds))

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        draws = _draw_jumps(lanes, noise.address(noise.Stream.SOLAR_JUMP, start), steps)
        return {"lanes": lanes, "draws": draws, "sun": self.path.during(start, steps)}

    def start(self, signals: Signals, step: float) -> jumps.State:
        return jumps.start(self.model, signals["lanes"])

    def respond(self, state: jumps.State, signals: Signals, step: float) -> tuple[jumps.State, Signals]:
        state, index = jumps.advance(self.model, state, signals["draws"], step)
        return state, _light(index[..., None], signals["sun"].clear_sky, signals["sun"])


_draw_jumps = Kernel(jumps.draw, "steps")


class Photovoltaics(Stage):
    """From the irradiance at each site to its AC power, of which ``capacity_kw`` is the most."""

    array: pv.PvArray
    latitude: float
    capacity_kw: Values

    needs = ("site_ghi", "sun")
    gives = ("site_power_kw",)

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        sun = Sun(*(part[..., None] for part in signals["sun"]))
        irradiance = pv.plane_of_array(self.array, self.latitude, sun, signals["site_ghi"])
        return None, {"site_power_kw": self.capacity_kw * pv.ac_power(self.array, irradiance)}

    def _with_models(self, models: Models) -> Self:
        if models.solar is None:
            return self
        array = models.solar.pv
        return self.replace(array=array, capacity_kw=self.capacity_kw * array.rated_kw / self.array.rated_kw)


class OverBlocks(Stage):
    """From the signals of each site's ``count`` blocks to its own."""

    count: int = static()

    needs = gives = ("site_power_kw", "site_ghi", "site_clear_sky_index")

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        means = {name: rows.reshape(*rows.shape[:2], -1, self.count).mean(axis=-1) for name, rows in signals.items()}
        return None, means | {"site_power_kw": self.count * means["site_power_kw"]}


def solar_plant(
    solar: Solar,
    path: SunPath,
    *,
    capacity_kw: np.ndarray | None = None,
    means: tuple[np.ndarray, int] | None = None,
    jumping: bool = False,
    has_areas: bool = False,
) -> Generation:
    """A plant under free cloud, under the jump-diffusion, or held to ``means``: irradiances, and the steps in each.

    With ``has_areas``, each site covers the land that its capacity needs. Otherwise it is a point.
    """
    sites = len(solar.names)
    if jumping and sites > 1:
        raise InputError(f"the jump-diffusion describes one point, not {sites}; set solar.blocks = 1")
    if jumping and solar.monthly_indices is not None:
        raise InputError(
            f"the jump-diffusion has no seasons; leave out monthly_indices, or a model's by {flag('sky', 'mixed')}"
        )
    if capacity_kw is None:
        capacity_kw = np.full(sites, float(solar.pv.rated_kw))
    count, offsets = 1, None
    if has_areas and not jumping:
        offsets = blocks.offsets(solar, capacity_kw, path.step)
        count = offsets.shape[-1]
    sky: DrivenStage
    if jumping:
        sky = JumpingSky(solar.jumps, path)
    elif means is None:
        sky = FreeSky.of(solar, path, offsets)
    else:
        sky = GivenSky(ConditionedClouds(FreeSky.of(solar.replace(monthly_indices=None), path, offsets), *means))
    stages: list[Stage] = [sky, Photovoltaics(solar.pv, float(solar.latitude), np.repeat(capacity_kw / count, count))]
    if count > 1:
        stages.append(OverBlocks(count))
    return Generation(tuple(stages), sites * count, path.step, path.warm_up)
