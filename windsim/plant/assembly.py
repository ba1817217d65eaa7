"""The order of a plant's stages: weather, turbines or PV, stops, sums, control, and last the store."""

from collections.abc import Sequence
from typing import NamedTuple

from windsim.engine.pipeline import Pipeline
from windsim.engine.stage import DrivenStage, Stage, per_site
from windsim.errors import InputError
from windsim.farm import Farm, conversion
from windsim.grid import Feedback
from windsim.plant.connection import DelayedFeedback, Gaps, Total
from windsim.plant.own_stages import with_own_stages
from windsim.plant.turbines import Stops, Turbines
from windsim.plant.wind import FreeDirection, FreeWind, GivenWind, WindSeries, warm_up_steps
from windsim.units import format_duration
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


def farm_under(weather: Sequence[DrivenStage], farm: Farm, step: float, warm_up: int) -> Generation:
    """A farm behind the stages that give its wind."""
    sites = len(farm.names)
    stages: list[Stage] = [*weather, Turbines(conversion(farm, step))]
    if farm.outages is not None:
        stages.append(Stops(farm.outages, sites))
    return Generation(tuple(stages), sites, step, warm_up)


def farm_in_free_run(wind: Wind, farm: Farm, step: float, clock: float = 0.0, direction: bool = False) -> Generation:
    """The first row begins ``clock`` seconds after a UTC midnight."""
    field = wind_field(wind, farm.layout.positions, step, farm.speed_factors)
    warm_up = warm_up_steps(step, field.grid.alignment)
    weather: list[DrivenStage] = [FreeWind(field, clock - warm_up * step)]
    if direction:
        weather.append(FreeDirection(field))
    return farm_under(weather, farm, step, warm_up)


def farm_on_series(series: WindSeries, farm: Farm) -> Generation:
    return farm_under([GivenWind(series)], farm, series.step, series.warm_up)


def _totals(signals: set[str]) -> list[Total]:
    totals = [Total((part,), (name,), mean=True) for name, part in _MEANS.items() if part in signals]
    powers = {name: part for name, part in _POWERS.items() if part in signals}
    if len(powers) == 1:
        return [*totals, Total(tuple(powers.values()), ("power_kw",))]
    return [*totals, *(Total((part,), (name,)) for name, part in powers.items()), Total(tuple(powers), ("power_kw",))]


def _outputs(stages: Sequence[Stage], own: Sequence[Stage], with_sites: bool) -> tuple[str, ...]:
    given = {name for stage in stages for name in stage.gives}
    names = dict.fromkeys(["power_kw", *_POWERS, *_MEANS, *_PER_SITE, *(name for stage in own for name in stage.gives)])
    kept = [name for name in names if name in given and (with_sites or not per_site(name))]
    return tuple(sorted(kept, key=per_site))


def _touched_by_gaps(stages: Sequence[Stage]) -> set[str]:
    touched: set[str] = set()
    for stage in stages:
        if "missing" in stage.gives or touched.intersection(stage.needs):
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
    outputs = _outputs(stages, own, with_sites)
    if touched := _touched_by_gaps(stages):
        emptied = tuple(name for name in outputs if name in touched)
        stages.append(Gaps(("missing", *emptied), emptied))
    if feedback is not None:
        stages.append(_store(feedback, step, outputs))
    return Pipeline(tuple(stages), outputs, step, warm_up, sum(part.sites for part in parts))
