"""Fast means: a second model of a wind farm, for long runs of long rows. It steps in spans of about two minutes.

It has the weather, the slow gusts and the stops of the exact pipeline with the same seed, and the tests hold its
statistics to that one's. docs/models.md gives the method.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.pipeline import Pipeline
from windsim.engine.stage import DrivenStage, Signals, Sizes, Stage, Where
from windsim.farm import Farm, outages
from windsim.kernels import stored
from windsim.parameters import Values, static
from windsim.plant.calibration import GustSizes, calibrate
from windsim.plant.turbines import Stops, Turbines
from windsim.plant.wind import FreeDirection, FreeWind
from windsim.turbine import Langevin, Relaxation, Turbine, closure
from windsim.units import format_duration
from windsim.wind import means
from windsim.wind.means import SpanField, SpanWind, SpanWindow, Weights

SHORTEST_DT = 600.0

_SPAN = 120.0
_WARM_UP = 2
_LONGEST_STEP = 10.0
_LONGEST_MEMORY = 600.0
_REPLACED = (FreeWind, FreeDirection, Turbines, Stops)


def _memory(turbine: Turbine) -> float:
    """The longest time constant in seconds. That of a user's own dynamics is not known."""
    dynamics = turbine.dynamics
    if isinstance(dynamics, Langevin):
        return math.inf
    parts = (dynamics, getattr(dynamics, "gustiness", None), turbine.forcing)
    names = ("rotor_time", "trend_time", "memory_time", "correlation_time")
    relaxation = 1 / np.median(dynamics.rate) if isinstance(dynamics, Relaxation) else 0
    return float(max(relaxation, *(getattr(part, name, 0) for part in parts for name in names)))


def unmet_condition(exact: Pipeline, farm: Farm | None, dt: float) -> str | None:
    """What fast means need and this plant lacks in rows of ``dt`` seconds, or None if they can stand for it."""
    others = [stage for stage in exact.stages if type(stage) not in _REPLACED]
    if farm is None or not all(stage.holds_for_means and "turbine_wind_speed" not in stage.gives for stage in others):
        return (
            "a wind farm in free run, with no measured series, solar plant, cascade or feedback, and no stage but "
            "those that hold for means of power"
        )
    if dt < SHORTEST_DT:
        return f"a --dt of {format_duration(SHORTEST_DT)} or more"
    if exact.step > _LONGEST_STEP:
        return f"a step of {format_duration(_LONGEST_STEP)} or less"
    if any(turbine.cut_out and turbine.cut_out.averaging_time < _SPAN for turbine in farm.turbines):
        return f"a cut_out.averaging_time of {format_duration(_SPAN)} or more"
    if max(map(_memory, farm.turbines)) > _LONGEST_MEMORY:
        return f"turbines whose time constants are known to be {format_duration(_LONGEST_MEMORY)} or less"
    return None


def _begins(exact_warm_up: float, start: int, count: int, span: float) -> np.ndarray:
    """Seconds from the exact pipeline's step 0 to these spans. Those that would precede it begin there."""
    return np.maximum(exact_warm_up + (start - _WARM_UP + np.arange(count)) * span, 0)


def _at_sites(field: SpanField, sizes: GustSizes, wind: SpanWind, white: Array) -> tuple[Array, Array]:
    """The mean speed in each span, and the standard deviation within it."""
    factors = jnp.tile(field.speed_factors, white.shape[1] // field.grid.sites)
    size = stored(GustSizes.draw, sizes, wind.variances, white) * factors
    return means.mean_magnitude(wind.velocity * factors, size), size


class MeanFarm(DrivenStage):
    """The wind and the turbines in one, because a span's power needs the wind of the spans on both sides."""

    field: SpanField
    gusts: GustSizes
    turbines: closure.Closure
    capacity_kw: Values
    clock: float
    exact_warm_up: float
    with_direction: bool = static()

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.field.grid.sites, shortest_block=256, depth=2)

    def addresses(self, start: int, steps: int, step: float) -> SpanWindow:
        return self.field.window(_begins(self.exact_warm_up, start - 1, steps + 2, step), start, self.clock)

    def draw(self, lanes: noise.Lanes, where: Where) -> Signals:
        """The closure has no form that takes its normals, so this is its whole input."""
        window = where.addresses
        white = noise.normal_pairs(lanes, window.fine[means.POWER_NOISE], np.arange(where.steps + 2))
        speed, size = stored(_at_sites, self.field, self.gusts, self.field.draw(lanes, window), white[0])
        direction = self.field.direction(lanes, window)[1:-1] if self.with_direction else None
        return {"forcing": closure.forcing(self.turbines, speed, size, white[1]), "direction": direction}

    def start(self, signals: Signals, step: float) -> closure.State:
        return closure.start(self.turbines, signals["forcing"])

    def respond(self, state: closure.State, signals: Signals, step: float) -> tuple[closure.State, Signals]:
        state, power = closure.advance(self.turbines, state, signals["forcing"])
        speed, direction, power = jax.tree.map(
            lambda values: values.reshape(len(values), -1, self.sizes.sites),
            (signals["forcing"].speed, signals["direction"], power),
        )
        wind = {"turbine_wind_speed": speed, "turbine_wind_direction": direction}
        return state, wind | {"turbine_power_kw": power * self.capacity_kw}


class MeanStops(Stops):
    """The very stops of the exact pipeline, whose ticks are ``tick`` seconds apart, as means over each span."""

    exact_warm_up: float
    tick: float = static()

    def addresses(self, start: int, steps: int, step: float) -> Any:
        """The ticks, each span's weights on them, and the tick on which the next block begins."""
        begins = _begins(self.exact_warm_up, start, steps + 1, step)
        first, weights = means.spline_weights(begins / self.tick, step / self.tick, 2)
        ticks = outages.ticks(self.model, int(first[0]), self.tick)
        return ticks, Weights(first[:-1] - first[0], weights[:-1]), int(first[-1] - first[0])

    def draw(self, lanes: noise.Lanes, where: Where) -> tuple[Array, Array]:
        count = math.ceil((where.steps + 1) * where.step / self.tick) + 1
        return outages.draw(lanes, where.addresses[0], count, self.tick)

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        (ticks, weights, following), power = signals["ticks"], signals["turbine_power_kw"]
        causes = outages.causes(self.model, state, signals["draws"], ticks, self.tick)
        lost = weights.means(stored(lambda held: held.any(axis=1).astype(float), causes)).reshape(power.shape)
        return causes[following], {"turbine_power_kw": power * jnp.where(lost > 1 - 1e-5, 0, 1 - lost)}


def in_spans(exact: Pipeline, farm: Farm, dt: float) -> Pipeline:
    """The pipeline with the outputs of ``exact``, for rows of ``dt`` seconds. Ask :func:`unmet_condition` first."""
    wind = exact.find(FreeWind)
    assert wind is not None
    span, warm_up = dt / round(dt / _SPAN), exact.warm_up * exact.step
    turbines, sizes = calibrate(wind.field.wind, farm, exact.step, span)
    field, with_direction = means.span_field(wind.field, span), exact.find(FreeDirection) is not None
    stages: list[Stage] = [MeanFarm(field, sizes, turbines, farm.capacity_kw, wind.clock, warm_up, with_direction)]
    if stops := exact.find(Stops):
        stages.append(MeanStops(stops.model, stops.turbines, warm_up, outages.steps_per_tick(exact.step) * exact.step))
    stages += [stage for stage in exact.stages if type(stage) not in _REPLACED]
    return exact.replace(stages=tuple(stages), step=span, warm_up=_WARM_UP)
