"""Short windows of a plant's power as pure functions of standard normals, for the search for rare events.

Every array of draws ends in an axis of members times sites.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from windsim import noise
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run
from windsim.engine.stage import FAST, SLOW, DrivenStage, Stage, Where, Within, bare, row_means
from windsim.errors import InputError
from windsim.parameters import Values, pytree, static
from windsim.study.gaussian import GaussianPlant
from windsim.units import DAY

_STARTS = 499
"""Times at which a window may begin, evenly over the run. A prime, so that they fall at all hours of a long one."""


class WindowMaker(Protocol):
    """A pytree that makes windows of power."""

    def draw(self, key: Array, members: Array) -> Any:
        """Fresh normals for the members with these numbers."""

    def kinds(self, draws: Any) -> Any:
        """The kind of each draw, in a tree of the same form whose leaves broadcast."""

    def power(self, draws: Any) -> Array:
        """``(rows, members)`` in kW."""


def _lanes(key: Array, members: Array, sites: Sequence[int] = (0,)) -> noise.Lanes:
    return noise.Lanes(key, jnp.repeat(members, len(sites)), jnp.tile(jnp.array(sites, "uint32"), len(members)))


def _for_windows(stage: Stage) -> Stage:
    if isinstance(stage, Within):
        return stage.replace(stage=_for_windows(stage.stage))
    found = stage.for_windows() if isinstance(stage, DrivenStage) else stage
    if found is None:
        raise InputError(
            "[rare] needs a wind field or clouds in free run, not a measured series, a cascade or a jump-diffusion; "
            "fit a model to the measurements, or leave the table out"
        )
    return found


@pytree
class PlantWindows:
    """The plant's own pipeline over ``rows`` rows after ``lead`` steps, from a time that is itself drawn."""

    pipeline: Pipeline
    places: dict[int, Where]
    """For each driven stage, by its index. The last axis of its calendar runs over all times at which it may begin."""
    lead: int = static()
    steps_per_row: int = static()
    rows: int = static()

    @classmethod
    def of(cls, pipeline: Pipeline, run: Run, rows: int) -> "PlantWindows":
        """Windows of ``rows`` rows that end anywhere in the time of the ``run``, on the dates of any member."""
        delays = pipeline.spread.delays(range(_STARTS)) if pipeline.spread else np.zeros(_STARTS)
        ends = np.rint((np.arange(_STARTS) + 0.5) / _STARTS * run.rows * run.steps_per_row)
        # The search moves to neighbours in this order, which should have much the same sun.
        order = np.argsort((delays + ends * pipeline.step) % DAY) if pipeline.spread else np.arange(_STARTS)
        pipeline = pipeline.replace(
            stages=tuple(map(_for_windows, pipeline.stages)), outputs=("power_kw",), spread=None
        )
        step = pipeline.step
        lead = pipeline.warm_up + sum(round(float(bare(stage).settling_time) / step) for stage in pipeline.stages)
        length = lead + rows * run.steps_per_row
        starts = (pipeline.warm_up + ends - length).astype(int).tolist()
        steps = pipeline.alignment * math.ceil(length / pipeline.alignment)
        places = {}
        for index, stage, _ in pipeline.driven():
            calendars = [stage.later(delays[[each]]).calendar(starts[each], steps, step) for each in order]
            table = jax.tree.map(lambda *columns: np.concatenate(columns, axis=-1), *calendars)
            places[index] = Where(stage.addresses(0, steps, step), table, steps, step)
        return cls(pipeline, places, lead, run.steps_per_row, rows)

    def draw(self, key: Array, members: Array) -> tuple[Array, dict[int, Any]]:
        """Those of tied generators are correlated. The search keeps that, as it only mixes in fresh ones."""
        time = noise.normal_pairs(_lanes(key, members), noise.address(noise.Stream.RISK), 1)[0][0]
        return time, {
            index: stage.draw(_lanes(key, members, sites.tolist()), self.places[index])
            for index, stage, sites in self.pipeline.driven()
        }

    def kinds(self, draws: tuple[Array, dict[int, Any]]) -> tuple[int, dict[int, Any]]:
        driven = self.pipeline.driven()
        return SLOW, {index: stage.kinds(draws[1][index], self.places[index]) for index, stage, _ in driven}

    def power(self, draws: tuple[Array, dict[int, Any]]) -> Array:
        time, normals = draws
        start = jnp.minimum((ndtr(time) * _STARTS).astype(int), _STARTS - 1)
        inputs: list[Any] = [{} for _ in self.pipeline.stages]
        for index, stage, _ in self.pipeline.driven():
            where = self.places[index]
            calendar = jax.tree.map(lambda table: jnp.asarray(table)[..., start], where.calendar)
            inputs[index] = stage.drive(normals[index], Where(where.addresses, calendar, where.steps, where.step))
        power = self.pipeline.respond(None, inputs, 1)[1]["power_kw"]
        return row_means(power[self.lead : self.lead + self.rows * self.steps_per_row], self.steps_per_row)


@pytree
class GaussianWindows:
    """Of a Gaussian plant: a level of this ``spread``, plus the sum of increments made by circulant embedding."""

    mean: float
    gains: Values
    spread: float

    @classmethod
    def of(cls, plant: GaussianPlant, rows: int) -> "GaussianWindows":
        covariance = plant.covariance(rows + 2)
        steps = 2 * covariance[:-1] - covariance[1:] - covariance[np.abs(np.arange(-1, rows))]
        spectrum = np.fft.rfft(np.concatenate([steps, steps[-2:0:-1]])).real
        return cls(plant.mean, np.sqrt(np.maximum(spectrum, 0)), math.sqrt(covariance[0]))

    def draw(self, key: Array, members: Array) -> tuple[Array, Array]:
        own = _lanes(key, members)
        white = noise.normal_pairs(own, noise.address(noise.Stream.RISK, 0, 1), len(self.gains) - 1)
        return noise.normal_pairs(own, noise.address(noise.Stream.RISK), 1)[0][0], jnp.concatenate(white)

    def kinds(self, draws: tuple[Array, Array]) -> tuple[int, int]:
        return SLOW, FAST

    def power(self, draws: tuple[Array, Array]) -> Array:
        steps = jnp.fft.irfft(jnp.fft.rfft(draws[1], axis=0) * self.gains[:, None], axis=0)
        return self.mean + self.spread * draws[0] + jnp.cumsum(steps[: len(self.gains) - 1], axis=0)


def as_arrays(windows: Any) -> Any:
    """With its numbers on the device, so that a move does not send them there again."""
    return jax.tree.map(jnp.asarray, windows)
