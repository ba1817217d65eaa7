"""Short windows of a plant's power as pure functions of standard normals, for the search for rare events.

Every array of draws ends in an axis of members times sites. Each draw has a *kind*, because a chain can take long
steps in those that matter little to a ramp and only short ones in those that make it.
"""

import math
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from windsim import noise
from windsim.farm import Conversion, Outages, outages
from windsim.grid import Feedback
from windsim.parameters import Values, pytree, static
from windsim.study.gaussian import Twin
from windsim.turbine import langevin
from windsim.wind import octaves
from windsim.wind.field import WindField, WindNoise, window
from windsim.wind.octaves import Layer

SLOW, SLOW_SIZE, FAST_SIZE, FAST = KINDS = range(4)
"""Values and log-amplitudes, on levels whose spacing is longer or shorter than :data:`SLOW_SPACING`."""

SLOW_SPACING = 1000.0


class Windows(Protocol):
    """A pytree that makes windows of power."""

    def draw(self, key: Array, members: Array) -> Any:
        """Fresh normals for the members with these numbers."""

    def kinds(self, draws: Any) -> Any:
        """The kind of each draw, in a tree of the same form whose leaves broadcast."""

    def power(self, draws: Any) -> Array:
        """``(rows, members)`` in kW."""


def lanes(key: Array, members: Array, sites: int) -> noise.Lanes:
    return noise.Lanes(key, jnp.repeat(members, sites), jnp.tile(jnp.arange(sites, dtype="uint32"), len(members)))


def kinds_by_level(spacing: np.ndarray, length: int) -> Layer:
    """For the draws of ``octaves.draw_coarse`` on levels of this ``spacing``."""
    slow = np.repeat(spacing > SLOW_SPACING, octaves.coarse_lengths(len(spacing), length))[:, None]
    return Layer(np.where(slow, SLOW, FAST), np.where(slow, SLOW_SIZE, FAST_SIZE))  # type: ignore[arg-type]


@pytree
class WindPart:
    """A wind farm in free run. Its window may begin at any of the ``clocks``, in seconds after midnight."""

    field: WindField
    turbines: Conversion
    stops: Outages | None
    clocks: Values
    steps: int = static()

    def draw(self, key: Array, members: Array) -> dict[str, Any]:
        own, step = lanes(key, members, self.field.grid.sites), self.turbines.step
        return {
            "wind": self.field.draw(own, window(self.field.grid), self.steps),
            "start": langevin.draw_start(own),
            "kicks": self.turbines.draw(own, self.turbines.origins(), self.steps),
            "stops": self.stops and outages.draw(own, outages.ticks(self.stops, 0, step), self.steps, step),
        }

    def kinds(self, draws: dict[str, Any]) -> dict[str, Any]:
        grid, length = self.field.grid, self.field.junction_length(self.steps)
        weather = None if self.field.wind.steady else kinds_by_level(grid.weather_spacing, length)
        coarse = kinds_by_level(grid.turbulence_spacing[grid.junction :], length)
        fronts = None if weather is None or draws["wind"].fronts is None else weather.value
        return {
            "wind": WindNoise(weather, coarse, Layer(FAST, FAST_SIZE), fronts),  # type: ignore[arg-type]
            "start": (FAST, FAST_SIZE),
            "kicks": tuple((FAST, FAST_SIZE)[: len(group)] for group in draws["kicks"]),
            "stops": self.stops and (FAST_SIZE, FAST_SIZE),
        }

    def power(self, draws: dict[str, Any], start: Array) -> Array:
        grid, step = self.field.grid, self.turbines.step
        where = window(grid)._replace(time_of_day=jnp.repeat(jnp.asarray(self.clocks)[start], grid.sites))  # type: ignore[arg-type]
        speed = self.field.speed(draws["wind"], where, self.steps)
        power = self.turbines.advance(self.turbines.start(speed[0], draws["start"]), speed, draws["kicks"])[1]
        if self.stops:
            state, ticks = outages.start(self.stops, speed.shape[1]), outages.ticks(self.stops, 0, step)
            power *= outages.advance(self.stops, state, draws["stops"], ticks, self.steps, step)[1].reshape(power.shape)
        return power.sum(axis=-1)


@pytree
class PlantWindows:
    """The sum of ``parts``, from one of ``starts`` times that is itself drawn. The first ``lead`` steps are dropped."""

    parts: tuple[Any, ...]
    feedback: Feedback | None
    starts: int = static()
    lead: int = static()
    delay: int = static()
    steps_per_row: int = static()
    rows: int = static()

    def draw(self, key: Array, members: Array) -> tuple[Any, ...]:
        time = noise.normal_pairs(lanes(key, members, 1), noise.address(noise.Stream.RISK), 0)[0]
        return time, *(part.draw(key, members) for part in self.parts)

    def kinds(self, draws: tuple[Any, ...]) -> tuple[Any, ...]:
        return SLOW, *(part.kinds(own) for part, own in zip(self.parts, draws[1:], strict=True))

    def power(self, draws: tuple[Any, ...]) -> Array:
        start = jnp.minimum((ndtr(draws[0]) * self.starts).astype(int), self.starts - 1)
        end = self.lead + self.rows * self.steps_per_row
        total = jnp.asarray(sum(part.power(own, start)[:end] for part, own in zip(self.parts, draws[1:], strict=True)))
        power = total[self.lead :]
        if self.feedback:
            power = jnp.asarray(self.feedback.mix(power, total[self.lead - self.delay : end - self.delay]))
        return power.reshape(self.rows, self.steps_per_row, -1).mean(axis=1)


@pytree
class GaussianWindows:
    """A twin's windows: a level of this ``spread``, plus the sum of increments made by circulant embedding."""

    mean: float
    gains: Values
    spread: float

    @classmethod
    def of(cls, twin: Twin, rows: int) -> "GaussianWindows":
        covariance = twin.covariance(rows + 2)
        steps = 2 * covariance[:-1] - covariance[1:] - covariance[np.abs(np.arange(-1, rows))]
        spectrum = np.fft.rfft(np.concatenate([steps, steps[-2:0:-1]])).real
        return cls(twin.mean, np.sqrt(np.maximum(spectrum, 0)), math.sqrt(covariance[0]))

    def draw(self, key: Array, members: Array) -> tuple[Array, Array]:
        own = lanes(key, members, 1)
        white = noise.normal_pairs(own, noise.address(noise.Stream.RISK, 0, 1), np.arange(len(self.gains) - 1))
        return noise.normal_pairs(own, noise.address(noise.Stream.RISK), 0)[0], jnp.concatenate(white)

    def kinds(self, draws: tuple[Array, Array]) -> tuple[int, int]:
        return SLOW, FAST

    def power(self, draws: tuple[Array, Array]) -> Array:
        steps = jnp.fft.irfft(jnp.fft.rfft(draws[1], axis=0) * self.gains[:, None], axis=0)
        return self.mean + self.spread * draws[0] + jnp.cumsum(steps[: len(self.gains) - 1], axis=0)


def as_arrays(windows: Any) -> Any:
    """With its numbers on the device, so that a move does not send them there again."""
    return jax.tree.map(jnp.asarray, windows)
