"""Skies that can be read in blocks: free cloud, cloud that keeps measured means, and the jump-diffusion."""

import copy
import math
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from windsim import noise
from windsim.errors import InputError
from windsim.parameters import Values
from windsim.solar import clouds, downscale, jumps
from windsim.solar.model import Detail, Solar
from windsim.solar.pv import Sun
from windsim.solar.sun import Site, sun_at
from windsim.units import format_duration

_MOST_CELLS = 2**26
_SEGMENT_CELLS = 2**16
_HALO = 3
"""Intervals that a segment solves beyond each of its ends, so that neighbouring segments meet smoothly."""


class Skylight(NamedTuple):
    """The irradiance is the ``index`` ``(time, members, sites)`` times the ``reference`` ``(time,)``, NaN in gaps."""

    index: Values  # type: ignore[assignment]
    reference: Values


def site_of(solar: Solar) -> Site:
    return Site(
        float(solar.latitude), float(solar.longitude), None if solar.altitude is None else float(solar.altitude)
    )


class SkySource:
    """A sky in steps of ``step`` seconds from ``start``, in seconds since 1970 UTC."""

    quantum, shortest_block = 1, 1
    lead, length = 0, math.inf

    def spanning(self, length: int, lead: int = 0) -> Self:
        """This sky for a run of ``length`` steps after a warm-up of ``lead``. The sun stands still beyond its end."""
        spanned = copy.copy(self)
        spanned.length, spanned.lead = length, lead
        return spanned

    def __init__(self, solar: Solar, start: float, step: float) -> None:
        self.solar, self.start, self.step, self.site = solar, start, step, site_of(solar)

    def sun(self, first: int, steps: int) -> Sun:
        """At the middle of each step of a block."""
        return self._sun(np.minimum(first - self.lead + np.arange(steps), self.length))

    def _sun(self, steps: np.ndarray) -> Sun:
        return sun_at(self.site, self.start + (steps + 0.5) * self.step)

    def drive(self, lanes: noise.Lanes, first: int, sun: Sun) -> Any:
        """All that does not depend on earlier blocks, for as many steps as ``sun`` has."""
        raise NotImplementedError

    def light(self, state: Any, driven: Any) -> tuple[Any, Skylight]:
        """The next state, given None at first, and the block's light."""
        return (), driven


@partial(jax.jit, static_argnames="step")
def _free(solar: Solar, field: Array, kind: Array, clear: Array, step: float) -> Array:
    return clouds.clear_sky_index(solar, field, clouds.edges(solar, kind[..., None], step), clear[:, None, None])


class FreeSky(SkySource):
    """Drifting cloud with its spells."""

    quantum = clouds.QUANTUM

    def __init__(self, solar: Solar, start: float, step: float) -> None:
        super().__init__(solar, start, step)
        self.margin = clouds.margin(solar, step)
        if 4 * self.margin * len(solar.names) > _MOST_CELLS:
            raise InputError(
                f"clouds take {format_duration(round(2 * self.margin * step))} to cross these {len(solar.names)} "
                f"sites, too many steps of {format_duration(step)} to hold; use fewer sites or a longer --dt and --step"
            )
        self.field, self.shortest_block = clouds.prepare(solar, step), max(2 * self.margin, 256)

    def _clouds(self, lanes: noise.Lanes, first: int, steps: int) -> tuple[Array, Array]:
        field = clouds.seeded(self.field, lanes, clouds.origins(first, self.step), steps, self.margin)
        return field, clouds.kinds(lanes, len(self.solar.names), first, steps, self.step)

    def drive(self, lanes: noise.Lanes, first: int, sun: Sun) -> Skylight:
        return Skylight(
            _free(self.solar, *self._clouds(lanes, first, len(sun.up)), sun.clear_sky, self.step), sun.clear_sky
        )


@partial(jax.jit, static_argnames="step")
def _conditioned(
    solar: Solar, detail: Detail, field: Array, kind: Array, clear: Array, means: downscale.Means, step: float
) -> Array:
    index = downscale.conditioned_index(solar, detail, field.transpose(1, 2, 0), kind.T, clear[None], means, step)
    return index.transpose(2, 0, 1)


class ConditionedSky(FreeSky):
    """Cloud whose irradiance, as a mean over the sites, has the ``means`` over each ``per_interval`` steps.

    The means are solved in segments whose size depends on the record and the sites alone, never on the blocks.
    """

    def __init__(self, solar: Solar, start: float, step: float, means: np.ndarray, per_interval: int) -> None:
        super().__init__(solar, start, step)
        cells, unit = per_interval * len(solar.names), clouds.QUANTUM // math.gcd(per_interval, clouds.QUANTUM)
        self.per_interval, self.halo = per_interval, unit * math.ceil(_HALO / unit)
        self.intervals = unit * math.ceil(max(min(_SEGMENT_CELLS // cells, len(means)), 2 * _HALO) / unit)
        if (self.intervals + 2 * self.halo) * cells > _MOST_CELLS:
            raise InputError(
                f"intervals of {format_duration(per_interval * step)} at {len(solar.names)} sites are too many steps "
                f"of {format_duration(step)} to hold; use finer data, fewer sites, or a longer --dt and --step"
            )
        self.detail, self.quantum = downscale.detail_for(solar, per_interval * step), self.intervals * per_interval
        self.means = downscale.describe(means, self._clear_means(len(means)))

    def _clear_means(self, count: int) -> np.ndarray:
        """Over the very steps of the run, or the means would be kept only nearly."""
        firsts = range(0, count * self.per_interval, self.quantum)
        skies = (self._sun(first + np.arange(self.quantum)).clear_sky.reshape(self.intervals, -1) for first in firsts)
        return np.concatenate([sky.mean(axis=1) for sky in skies])[:count]

    def _segment(self, lanes: noise.Lanes, first: int) -> Skylight:
        halo = self.halo * self.per_interval
        around = first // self.per_interval + np.arange(-self.halo, self.intervals + self.halo)
        if not 0 <= around[self.halo] < len(self.means.index):
            nothing = np.zeros((self.quantum, np.size(lanes.site) // len(self.solar.names), len(self.solar.names)))
            return Skylight(nothing.astype(np.float32), np.zeros(self.quantum))
        means = downscale.Means(*(np.take(each, around, mode="clip")[None] for each in self.means))
        clear = self._sun(first + np.arange(-halo, self.quantum + halo)).clear_sky
        index = _conditioned(self.solar, self.detail, *self._clouds(lanes, first, len(clear)), clear, means, self.step)
        reference = (clear + downscale.NIGHT_SKY) * np.repeat(means.factor[0], self.per_interval)
        return Skylight(np.asarray(index)[halo:-halo], reference[halo:-halo])

    def drive(self, lanes: noise.Lanes, first: int, sun: Sun) -> Skylight:
        first, steps = first - self.lead, len(sun.up)
        skipped = first % self.quantum
        segments = [self._segment(lanes, each) for each in range(first - skipped, first + steps, self.quantum)]
        return Skylight(*(np.concatenate(parts)[skipped : skipped + steps] for parts in zip(*segments, strict=True)))


_jump_draws = jax.jit(jumps.draw, static_argnames="steps")
_jump_start = jax.jit(jumps.start)
_jump_advance = jax.jit(jumps.advance)


class JumpingSky(SkySource):
    """The jump-diffusion of ``solar.jumps``, at one point."""

    def __init__(self, solar: Solar, start: float, step: float) -> None:
        if len(solar.names) > 1:
            raise InputError(f"the jump-diffusion describes one point, not {len(solar.names)}; set solar.blocks = 1")
        super().__init__(solar, start, step)

    def drive(self, lanes: noise.Lanes, first: int, sun: Sun) -> Any:
        return lanes, _jump_draws(lanes, noise.address(noise.Stream.SOLAR_JUMP, first), len(sun.up)), sun.clear_sky

    def light(self, state: jumps.State | None, driven: Any) -> tuple[jumps.State, Skylight]:
        (lanes, draws, clear), model = driven, self.solar.jumps
        state, index = _jump_advance(model, state or _jump_start(model, lanes), draws, self.step)
        return state, Skylight(index[..., None], clear)
