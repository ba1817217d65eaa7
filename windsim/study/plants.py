"""The windows of the plant that a chain simulates."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine import runner
from windsim.errors import InputError
from windsim.parameters import Values, pytree, static
from windsim.plant.measured_wind import FreeWind
from windsim.plant.sky import FreeSky
from windsim.solar import Solar, clouds, pv
from windsim.study.feedback_chain import FeedbackChain
from windsim.study.hybrid_chain import HybridChain
from windsim.study.solar_chain import SolarChain
from windsim.study.wind_chain import WindChain
from windsim.study.windows import FAST, FAST_SIZE, SLOW_SIZE, PlantWindows, WindPart, kinds_by_level, lanes
from windsim.units import DAY
from windsim.wind import octaves
from windsim.wind.octaves import Layer

_STARTS = 499
"""Times at which a window may begin, evenly over the run. A prime, so that they fall at all hours of a long one."""


@pytree
class SolarPart:
    """A PV plant under free cloud. Each array of ``sun`` is ``(steps, starts)``."""

    solar: Solar
    field: clouds.Field
    capacity_kw: Values
    sun: pv.Sun
    step: float = static()
    margin: int = static()

    @property
    def _steps(self) -> int:
        return len(self.sun.clear_sky)

    def draw(self, key: Array, members: Array) -> tuple[Layer, Layer, Array]:
        """The field's coarse and fine noise, and the kind of cloud, which outlasts a window."""
        own = lanes(key, members, len(self.capacity_kw))
        kind = noise.normal_pairs(lanes(key, members, 1), noise.address(noise.Stream.SKY), 0)[0]
        return *clouds.draw(own, clouds.origins(0, self.step), self._steps, self.margin)[:2], kind

    def kinds(self, draws: Any) -> tuple[Layer, Layer, int]:
        fine = clouds.QUANTUM.bit_length() - 1
        spacing = self.step * 2.0 ** np.arange(fine, clouds.level_count(self.step))
        length = octaves.fine_lengths(fine, self._steps + 2 * self.margin)[-1]
        return kinds_by_level(spacing, length), Layer(FAST, FAST_SIZE), SLOW_SIZE  # type: ignore[arg-type]

    def power(self, draws: tuple[Layer, Layer, Array], start: Array) -> Array:
        sun, solar = pv.Sun(*(jnp.asarray(part)[:, start, None] for part in self.sun)), self.solar
        addressed = clouds.Draws(draws[0], draws[1], jnp.asarray(clouds.origins(0, self.step)))
        field = clouds.sample(self.field, addressed, self._steps, self.margin)
        edge = clouds.edges(solar, draws[2][:, None], self.step)
        ghi = clouds.clear_sky_index(solar, field, edge, sun.clear_sky) * sun.clear_sky
        return (self.capacity_kw * pv.ac_power(solar.pv, pv.plane_of_array(solar.pv, solar.latitude, sun, ghi))).sum(-1)


def _part(chain: Any, firsts: np.ndarray, steps: int) -> WindPart | SolarPart:
    """``firsts`` are the steps, counted from the run's first row, at which the part's own windows may begin."""
    source, steps = getattr(chain, "source", None), chain.quantum * 2 * math.ceil(steps / chain.quantum / 2)
    if isinstance(chain, WindChain) and isinstance(source, FreeWind):
        clocks = (source.clock + (source.warm_up + firsts) * chain.step) % DAY
        return WindPart(source.field, chain.turbines, chain.farm.outages, clocks, steps)
    if isinstance(chain, SolarChain) and type(source) is FreeSky:
        sun = [source.sun(int(first) + source.lead, steps) for first in firsts]
        table = pv.Sun(*(np.stack(part, axis=1) for part in zip(*sun, strict=True)))
        return SolarPart(chain.solar, source.field, chain.capacity_kw, table, chain.step, source.margin)
    raise InputError(
        "[rare] needs a wind field or clouds in free run, not a measured series, a cascade or a jump-diffusion; "
        "fit a model to the measurements, or leave the table out"
    )


def plant_windows(chain: Any, run: runner.Run, rows: int) -> PlantWindows:
    """Windows of ``rows`` rows that end anywhere in the time of the ``run``."""
    feedback = chain.feedback if isinstance(chain, FeedbackChain) else None
    plant, delay = (chain.plant, feedback.steps(chain.step)) if feedback else (chain, 0)
    lead = plant.warm_up + delay
    steps = lead + rows * run.steps_per_row
    firsts = np.rint((np.arange(_STARTS) + 0.5) / _STARTS * run.rows * run.steps_per_row) - steps
    chains = [plant.wind, plant.solar] if isinstance(plant, HybridChain) else [plant]
    parts = tuple(_part(each, firsts, steps) for each in chains)
    return PlantWindows(parts, feedback, _STARTS, lead, delay, run.steps_per_row, rows)
