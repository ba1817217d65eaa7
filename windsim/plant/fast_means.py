"""Fast means: a second model of a wind farm, for long runs of long rows. It steps in spans of about two minutes.

It has the weather, the slow gusts and the stops of the exact pipeline with the same seed. On a measured wind it keeps
the measured means, and has other detail. The tests hold its statistics to the exact ones. See docs/models.md.
"""

import math
from functools import partial
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import DrivenStage, Signals, Sizes, Stage, Where
from windsim.errors import flag
from windsim.farm import Farm, outages
from windsim.kernels import kernel, stored, times_lanes
from windsim.parameters import Values, static
from windsim.plant.assembly import Generation
from windsim.plant.calibration import GustSizes, calibrate
from windsim.plant.course import Given
from windsim.plant.guidance import Guidance
from windsim.plant.measured_wind import ConditionedWind
from windsim.plant.steps import SHORTEST_FAST_DT, SPAN
from windsim.plant.turbines import Drifting, Pooled, Stops, Turbines, single_speed
from windsim.plant.wakes import Waked
from windsim.plant.wind import (
    OF_PATCHES,
    FreeDirection,
    FreeWind,
    GivenWind,
    Turning,
    WindSeries,
    field_at,
    patch_signals,
)
from windsim.turbine import Langevin, Relaxation, Turbine, closure
from windsim.units import format_duration
from windsim.wind import Wind, means, patches, wind_field
from windsim.wind.downscale import STEPS_PER_SPAN
from windsim.wind.field import Patches
from windsim.wind.means import SpanField, SpanWind, SpanWindow, Weights

_WARM_UP = 2
_LONGEST_STEP = 10.0
_LONGEST_MEMORY = 600.0
_WINDS = ("turbine_wind_speed", "gust_size", "span_noise")


def _memory(turbine: Turbine) -> float:
    """The longest time constant in seconds. That of a user's own dynamics is not known."""
    dynamics = turbine.dynamics
    if isinstance(dynamics, Langevin):
        return math.inf
    parts = (dynamics, getattr(dynamics, "gustiness", None), turbine.forcing)
    names = ("rotor_time", "trend_time", "memory_time", "correlation_time")
    relaxation = 1 / np.median(dynamics.rate) if isinstance(dynamics, Relaxation) else 0
    return float(max(relaxation, *(getattr(part, name, 0) for part in parts for name in names)))


def _suits(series: WindSeries, span: float) -> bool:
    """Whether it is a record of means, each of which lasts a whole number of spans."""
    if not isinstance(series, ConditionedWind) or series.deviations is not None:
        return False
    return series.interval >= SHORTEST_FAST_DT and series.interval % span == 0


def unmet_condition(exact: Generation, farm: Farm, span: float) -> str | None:
    """What spans of so many seconds need and this farm lacks, or None if they can stand for it."""
    given = exact.find(GivenWind)
    if not (exact.find(FreeWind) or (given and _suits(given.series, span))):
        return (
            "a wind in free run, a reference, or measured means of 10 min or whole multiples, with "
            f"{flag('std_column', 'none')}"
        )
    if exact.step > _LONGEST_STEP:
        return f"a step of {format_duration(_LONGEST_STEP)} or less"
    if any(turbine.cut_out and turbine.cut_out.averaging_time < SPAN for turbine in farm.turbines):
        return f"a cut_out.averaging_time of {format_duration(SPAN)} or more"
    if max(map(_memory, farm.turbines)) > _LONGEST_MEMORY:
        return f"turbines whose time constants are known to be {format_duration(_LONGEST_MEMORY)} or less"
    return None


def _begins(exact_warm_up: float, start: int, count: int, span: float) -> np.ndarray:
    """Seconds from the exact pipeline's step 0 to these spans, which count from the first row.

    Those that would precede step 0 begin there.
    """
    return np.maximum(exact_warm_up + (start + np.arange(count)) * span, 0)


def _at_sites(field: SpanField, sizes: GustSizes, wind: SpanWind, white: Array) -> tuple[Array, Array]:
    """The mean speed in each span, and the standard deviation within it."""
    factors = jnp.tile(field.speed_factors, white.shape[1] // field.grid.sites)
    size = stored(GustSizes.draw, sizes, wind.variances, white) * factors
    return means.mean_magnitude(wind.velocity * factors, size), size


def _in_common(shared: SpanField, lanes: noise.Lanes, where: SpanWindow) -> tuple[Array, Array]:
    """The shared speed of patches in each span, and the size of their turbulence."""
    wind = shared.draw(lanes, where)
    return times_lanes(jnp.abs(wind.velocity), shared.speed_factors), jnp.sqrt(wind.variances[0])


def _winds(of_patches: Patches | None) -> tuple[str, ...]:
    return (*_WINDS, *OF_PATCHES) if of_patches else _WINDS


class MeanWind(DrivenStage):
    """The mean speed of each span and the size of its gusts, one span ahead, because power needs their slope.

    Without wakes it also gives the two spans before the block.
    """

    field: SpanField
    gusts: GustSizes
    clock: float
    exact_warm_up: float
    guidance: Guidance | None
    direction: str | None = static()
    """The name of the direction's signal, if it is needed."""
    with_past: bool = static()
    patches: Patches | None
    shared: SpanField | None
    """The wind that the turbines of those patches share."""

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*_winds(self.patches), *filter(None, [self.direction]))

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.field.grid.sites, shortest_block=256, depth=5)

    def without_data(self) -> Self:
        return self.replace(guidance=None)

    def addresses(self, start: int, steps: int, step: float) -> SpanWindow:
        begins = _begins(self.exact_warm_up, start - 1 - _WARM_UP, steps + 2, step)
        guide = self.guidance and self.guidance.at(self.clock + begins + step / 2)
        return self.field.window(begins, start, self.clock)._replace(guide=guide)

    def draw(self, lanes: noise.Lanes, where: Where) -> Signals:
        """The closure has no form that takes its normals, so this is its whole input."""
        window, spans = where.addresses, where.steps + 2
        white = noise.normal_pairs(lanes, window.fine[means.POWER_NOISE], spans)
        speed, size = stored(_at_sites, self.field, self.gusts, self.field.draw(lanes, window), white[0])
        by_lane = {"turbine_wind_speed": speed, "gust_size": size, "span_noise": white[1]}
        if self.shared is not None:
            common = stored(_in_common, self.shared, lanes, window)
            by_lane |= patches.patch_wind(self.patches, self.field.speed_factors, speed, *common)._asdict()
        if self.direction == "turbine_wind_direction":
            by_lane[self.direction] = self.field.direction(lanes, window)
        signals = {name: values.reshape(spans, -1, self.sizes.sites) for name, values in by_lane.items()}
        if self.direction == "farm_direction":
            signals[self.direction] = self.field.direction(lanes, window)
        return signals if self.with_past else {name: values[2:] for name, values in signals.items()}


class GivenMeanWind(DrivenStage):
    """As :class:`MeanWind`, held to measured means. The ``series`` begins an interval early."""

    series: ConditionedWind = static()
    gusts: GustSizes
    delay: int = static()
    """The spans by which later stages read behind the series."""
    with_past: bool = static()
    patches: Patches | None
    shared: ConditionedWind | None = static()

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*_winds(self.patches), *(() if self.series.gaps(0, 1) is None else ["missing"]))

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.series.sites, self._interval, 32 * self._interval, depth=2 * STEPS_PER_SPAN)

    @property
    def _interval(self) -> int:
        """In spans."""
        return self.series.per_interval // STEPS_PER_SPAN

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        early = self._interval
        stretch, factors = (
            (start * STEPS_PER_SPAN, (steps + 2 * early) * STEPS_PER_SPAN),
            self.series.field.speed_factors,
        )
        speed, variances = self.series.spans(lanes, *stretch)
        origin = noise.address(noise.Stream.SPAN, start, means.POWER_NOISE)
        rows = (early - 1 if self.with_past else early + 1, early + steps + 1)
        signals = _with_gusts(self.gusts, factors, speed, variances, lanes, origin, rows)
        if self.shared is not None:
            shared, variances = self.shared.spans(lanes, *stretch)
            winds = (values[slice(*rows)] for values in (speed, shared, jnp.sqrt(variances[0])))
            signals |= patch_signals(patches.patch_wind(self.patches, factors, *winds), len(factors))
        gaps = self.series.gaps((start + early - self.delay) * STEPS_PER_SPAN, steps * STEPS_PER_SPAN)
        return signals if gaps is None else signals | {"missing": gaps[::STEPS_PER_SPAN, None]}


@kernel("rows")
def _with_gusts(
    gusts: GustSizes, factors: Array, speed: Array, variances: Any, lanes: noise.Lanes, origin: Array, rows: Any
) -> Signals:
    """The :data:`_WINDS` in these ``rows``."""
    white = noise.normal_pairs(lanes, origin, len(speed))
    by_lane = (speed, gusts.draw(variances, white[0]), white[1])
    speed, size, chance = (values[slice(*rows)].reshape(rows[1] - rows[0], -1, len(factors)) for values in by_lane)
    return dict(zip(_WINDS, (speed, size * factors, chance), strict=True))


class _MeanState(NamedTuple):
    turbines: closure.State
    past: Signals


class MeanTurbines(Stage):
    """The power in each span. It also gives the ``winds`` that it reads, now for that very span."""

    turbines: closure.Closure
    capacity_kw: Values
    winds: tuple[str, ...] = static()
    with_past: bool = static()
    """Whether the winds come with the two spans before the block. If not, the stage remembers them."""
    factors: tuple[str, ...] = static()

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.winds, *self.factors)

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.winds, "turbine_power_kw")

    def _forcing(self, winds: Signals, factors: list[Array]) -> closure.Forcing:
        speed = single_speed(winds)
        for factor in factors:
            speed = speed * jnp.pad(factor, ((1, 1), (0, 0)), mode="edge")[..., None]
        arrays = (speed, winds["gust_size"], winds["span_noise"])
        return closure.forcing(self.turbines, *(values.reshape(len(values), -1) for values in arrays))

    def start(self, signals: Signals, step: float) -> _MeanState:
        if self.with_past:
            first = {name: signals[name][:3] for name in self.winds}
            past = {name: values[:0] for name, values in first.items()}
        else:
            first = {name: jnp.repeat(signals[name][:1], 3, axis=0) for name in self.winds}
            past = {name: values[:2] for name, values in first.items()}
        return _MeanState(
            closure.start(self.turbines, self._forcing(first, [signals[name][:1] for name in self.factors])), past
        )

    def respond(self, state: _MeanState, signals: Signals, step: float) -> tuple[_MeanState, Signals]:
        winds = {name: jnp.concatenate([state.past[name], signals[name]]) for name in self.winds}
        past = {name: values[len(signals[name]) :] for name, values in winds.items()}
        turbines, power = closure.advance(
            self.turbines, state.turbines, self._forcing(winds, [signals[name] for name in self.factors])
        )
        given = {name: values[1:-1] for name, values in winds.items()}
        given["turbine_power_kw"] = power.reshape(len(power), -1, len(self.capacity_kw)) * self.capacity_kw
        return _MeanState(turbines, past), given


class MeanStops(Stops):
    """The very stops of the exact pipeline, whose ticks are ``tick`` seconds apart, as means over each span."""

    exact_warm_up: float
    tick: float = static()
    warm_up: int = static()

    def addresses(self, start: int, steps: int, step: float) -> Any:
        """The ticks, each span's weights on them, and the tick on which the next block begins."""
        begins = _begins(self.exact_warm_up, start - self.warm_up, steps + 1, step)
        first, weights = means.spline_weights(begins / self.tick, step / self.tick, 2)
        ticks = outages.ticks(self.model, int(first[0]), self.tick)
        return ticks, Weights(first[:-1] - first[0], weights[:-1]), int(first[-1] - first[0])

    def draw(self, lanes: noise.Lanes, where: Where) -> tuple[Array, Array]:
        count = math.ceil((where.steps + 1) * where.step / self.tick) + 1
        return outages.draw(lanes, where.addresses[0], count, self.tick)

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        ticks, weights, following = signals["ticks"]
        causes = outages.causes(self.model, state, signals["draws"], ticks, self.tick)
        lost = weights.means(stored(partial(outages.stopped_share, counts=self.counts), causes))
        running = jnp.where(lost > 1 - 1e-5, 0, 1 - lost)
        return causes[following], {"running": running.reshape(len(running), -1, len(self.counts))}


def _direction_signal(exact: Generation) -> str | None:
    if exact.find(FreeDirection):
        return "turbine_wind_direction"
    return "farm_direction" if any("farm_direction" in stage.needs for stage in exact.stages) else None


def _mean_wind(exact: Generation, wind: Wind, farm: Farm, span: float, gusts: GustSizes) -> tuple[DrivenStage, int]:
    """The source of the wind in spans, and the spans of its warm-up."""
    wakes = exact.find(Waked)
    if free := exact.find(FreeWind):
        of_patches = free.field.patches
        shared = means.span_field(patches.shared(free.field), span) if of_patches else None
        begin = (exact.warm_up - (wakes.reach if wakes else 0)) * exact.step
        field, direction = means.span_field(free.field, span), _direction_signal(exact)
        source = MeanWind(field, gusts, free.clock, begin, free.guidance, direction, not wakes, of_patches, shared)
        return source, _WARM_UP
    measured = exact.find(GivenWind)
    assert measured and isinstance(measured.series, ConditionedWind)
    # The patches are those of the exact field, whose spread has the fast gusts too.
    coarse, of_patches = field_at(wind, farm, span / STEPS_PER_SPAN), measured.series.field.patches
    series = measured.series.on(coarse)
    shared_series = measured.series.on(patches.shared(coarse)) if of_patches else None
    reach = wakes.in_spans(span).reach if wakes else 0
    warm_up = (series.warm_up - series.per_interval) // STEPS_PER_SPAN
    return GivenMeanWind(series, gusts, reach, not wakes, of_patches, shared_series), warm_up


def in_spans(exact: Generation, wind: Wind, farm: Farm, span: float) -> Generation:
    """The farm with each stage in its form for spans. Ask :func:`unmet_condition` first."""
    free, wakes = exact.find(FreeWind), exact.find(Waked)
    reach, exact_delay = (wakes.in_spans(span).reach, wakes.reach * exact.step) if wakes else (0, 0)
    turbines, gusts = calibrate(free.field.wind if free else wind, farm, exact.step, span)
    source, warm_up = _mean_wind(exact, wind, farm, span, gusts)
    winds = tuple(name for name in source.gives if name != "missing")
    if wakes and "farm_direction" not in winds:
        winds += ("farm_direction",)
    exact_warm_up = exact.warm_up * exact.step
    later = exact_warm_up - (warm_up + reach) * span

    stages: list[Stage] = [source]
    for stage in exact.stages:
        match stage:
            case FreeWind() | FreeDirection() | GivenWind():
                continue
            case Turning():
                stage = Turning(wind_field(wind, step=span))
            case Given():
                # A direction is read ahead, as the source is before the wakes.
                ahead = (reach + 1) * span - exact_delay if stage.name in winds else 0
                stage = stage.replace(clock=stage.clock + later + ahead)
            case Stops():
                tick = outages.steps_per_tick(exact.step) * exact.step
                depth = math.ceil(span / tick) * Stops.of(farm, tick).depth
                stage = MeanStops(stage.model, stage.counts, depth, exact_warm_up - exact_delay, tick, warm_up)
            case Waked():
                stage = stage.in_spans(span)
            case Drifting():
                stage = stage.replace(begin=stage.begin + later)
            case Turbines():
                stage = MeanTurbines(turbines, farm.capacity_kw, winds, not wakes, stage.factors)
            case Pooled():
                stage = Pooled.of(farm, span, stage.factors)
        stages.append(stage)
    return exact._replace(stages=tuple(stages), step=span, warm_up=warm_up + reach)
