"""The order of a plant's stages: weather, wakes, turbines or PV, stops and losses, sums, control and the store."""

from collections.abc import Sequence
from typing import NamedTuple

from windsim.engine.energy import ESTIMATES
from windsim.engine.pipeline import Pipeline
from windsim.engine.stage import DrivenStage, Stage, per_site
from windsim.errors import InputError
from windsim.farm import Farm, conversion
from windsim.grid import Feedback
from windsim.plant.connection import Connected, DelayedFeedback
from windsim.plant.course import Course, Given
from windsim.plant.guidance import Replay, guided, wind_around
from windsim.plant.own_stages import with_own_stages
from windsim.plant.sums import Curtailed, Gaps, Total
from windsim.plant.turbines import Delivered, Drifting, Pooled, Stops, Turbines
from windsim.plant.wakes import Waked
from windsim.plant.wind import FreeDirection, FreeWind, GivenWind, Turning, WindSeries, field_at, warm_up_steps
from windsim.units import DAY, format_duration
from windsim.wind import wind_field
from windsim.wind.model import Wind

_MEANS = {
    "wind_speed": "turbine_wind_speed",
    "wind_direction": "turbine_wind_direction",
    "ghi": "site_ghi",
    "clear_sky_index": "site_clear_sky_index",
}
_POWERS = {"wind_power_kw": "turbine_power_kw", "solar_power_kw": "site_power_kw"}
_PER_SITE = ("turbine_power_kw", "turbine_wind_speed", "site_power_kw", "site_ghi", "site_clear_sky_index")


class Generation(NamedTuple):
    """The stages from the weather to the power of each turbine, or of each solar site."""

    stages: tuple[Stage, ...]
    sites: int
    step: float
    warm_up: int


class Surroundings(NamedTuple):
    """What a farm's run takes from its calendar and from data, beside the wind's speed."""

    clock: float = 0.0
    """The first row begins this many seconds after 1970."""
    air_factor: Course | None = None
    missing: Course | None = None
    """Above zero in the gaps of a reference."""
    shows_direction: bool = False
    """Whether the output has the direction."""


def farm_under(
    weather: Sequence[DrivenStage],
    farm: Farm,
    step: float,
    warm_up: int,
    wakes: Waked | None = None,
    around: Surroundings = Surroundings(),  # noqa: B008
) -> Generation:
    """A farm behind the stages that give its wind. Those reach the first row after ``warm_up`` steps."""
    sites, with_stops = len(farm.names), farm.outages is not None
    delay = wakes.reach if wakes else 0
    warm_up += delay
    stages: list[Stage] = [*weather]
    for name in ("air_factor", "missing"):
        if (course := getattr(around, name)) is not None:
            stages.append(Given(course, around.clock - warm_up * step, name))
    if farm.outages is not None:
        stages.append(Stops.of(farm, step))
    if wakes:
        stages.append(wakes)
    if farm.drift:
        stages.append(Drifting(farm.drift, DAY - warm_up * step))
    factors = tuple(name for stage in stages for name in stage.gives if name in ("air_factor", "drift_factor"))
    stages.append(Turbines(conversion(farm, step), factors, delay, farm.has_plants))
    if farm.has_plants:
        stages.append(Pooled.of(farm, step, factors, weather[0].sizes.alignment))
    if with_stops or farm.losses is not None:
        stages.append(Delivered(farm.losses, with_stops))
    if around.shows_direction and any("farm_direction" in stage.gives for stage in weather):
        stages.append(Total(("farm_direction",), ("wind_direction",)))
    return Generation(tuple(stages), sites, step, warm_up)


def farm_in_free_run(
    wind: Wind,
    farm: Farm,
    step: float,
    around: Surroundings = Surroundings(),  # noqa: B008
    replay: Replay | None = None,
) -> Generation:
    """With a ``replay``, only what that reference misses is left to chance."""
    field = field_at(wind_around(wind, replay) if replay else wind, farm, step)
    field, guidance = guided(field, replay) if replay else (field, None)
    warm_up = warm_up_steps(step, field.grid.alignment)
    weather: list[DrivenStage] = [FreeWind(field, around.clock - warm_up * step, guidance)]
    if around.shows_direction and field.regime is None:
        weather.append(FreeDirection(field))
    return farm_under(weather, farm, step, warm_up, Waked.of(wind, farm, step) if farm.has_wakes else None, around)


def farm_on_series(
    series: WindSeries,
    farm: Farm,
    wind: Wind | None = None,
    around: Surroundings = Surroundings(),  # noqa: B008
    direction: Course | None = None,
    at_each_site: bool = False,
) -> Generation:
    """Wakes need the ``wind``, which also turns at random if no ``direction`` was measured."""
    step = series.step
    wakes = Waked.of(wind, farm, step, travels=not at_each_site) if wind and farm.has_wakes else None
    weather: list[DrivenStage] = [GivenWind(series, wakes.reach if wakes else 0, farm.has_plants)]
    if direction is not None and (wakes or around.shows_direction):
        weather.append(Given(direction, around.clock - series.warm_up * step, "farm_direction"))
    elif wind and wakes:
        weather.append(Turning(wind_field(wind, step=step)))
    return farm_under(weather, farm, step, series.warm_up, wakes, around)


def _totals(signals: set[str]) -> list[Total]:
    totals = [Total((part,), (name,), mean=True) for name, part in _MEANS.items() if part in signals]
    powers = {name: part for name, part in _POWERS.items() if part in signals}
    if len(powers) == 1:
        return [*totals, Total(tuple(powers.values()), ("power_kw",))]
    return [*totals, *(Total((part,), (name,)) for name, part in powers.items()), Total(tuple(powers), ("power_kw",))]


def _outputs(stages: Sequence[Stage], own: Sequence[Stage], with_sites: bool) -> tuple[str, ...]:
    given = {name for stage in stages for name in stage.gives}
    added = [name for stage in own for name in stage.gives]
    at_connection = [name for stage in stages if isinstance(stage, Connected) for name in stage.gives]
    at_connection = [name for name in at_connection if name != "kept_share"]
    names = dict.fromkeys(["power_kw", *_POWERS, *at_connection, *_MEANS, *_PER_SITE, *added, *ESTIMATES])
    kept = [name for name in names if name in given and (with_sites or not per_site(name))]
    return tuple(sorted(kept, key=per_site))


def _touched_by_gaps(stages: Sequence[Stage]) -> set[str]:
    touched: set[str] = set()
    for stage in stages:
        if "missing" in stage.gives:
            touched.update(stage.gives, ["turbine_wind_speed"] if isinstance(stage, Given) else [])
        elif touched.intersection(stage.needs):
            touched.update(stage.gives)
    return touched


def _store(feedback: Feedback, step: float, outputs: Sequence[str]) -> DelayedFeedback:
    powers = tuple(name for name in ("power_kw", "turbine_power_kw") if name in outputs)
    try:
        return DelayedFeedback(powers, powers, feedback, feedback.steps(step))
    except InputError:
        delay = format_duration(float(feedback.delay))
        raise InputError(f"the step must divide the feedback's delay of {delay}; give such a --step") from None


def assemble(
    *parts: Generation,
    with_sites: bool = False,
    own: Sequence[Stage] = (),
    connected: Connected | None = None,
    feedback: Feedback | None = None,
    clock: float = 0.0,
) -> Pipeline:
    """The pipeline of a wind farm, a solar plant or both, which must then share their step and warm-up.

    ``with_sites`` keeps the outputs of each turbine and site. ``own`` are the user's stages, for which the first row
    begins ``clock`` seconds after a UTC midnight.
    """
    step, warm_up = parts[0].step, parts[0].warm_up
    stages = [stage for part in parts for stage in part.stages]
    stages += _totals({name for stage in stages for name in stage.gives})
    stages = with_own_stages(stages, own, clock - warm_up * step)
    if connected is not None:
        given = {name for stage in stages for name in stage.gives}
        powers = tuple(name for name in (*_POWERS, *_POWERS.values()) if name in given)
        stages += [connected, Curtailed(("kept_share", *powers), powers)]
    outputs = _outputs(stages, own, with_sites)
    if touched := _touched_by_gaps(stages):
        emptied = tuple(name for name in outputs if name in touched)
        stages.append(Gaps(("missing", *emptied), emptied))
    if feedback is not None:
        stages.append(_store(feedback, step, outputs))
    return Pipeline(tuple(stages), outputs, step, warm_up, sum(part.sites for part in parts))
