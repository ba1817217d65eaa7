"""The order of a plant's stages: weather, wakes, turbines or PV, stops and losses, sums and the connection."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from windsim.engine.energy import ESTIMATES
from windsim.engine.pipeline import Pipeline
from windsim.engine.stage import DrivenStage, Stage, Within, bare, outside, per_site
from windsim.errors import InputError, flag
from windsim.farm import Farm, conversion
from windsim.grid import Feedback
from windsim.noise import SITES_OF_GENERATOR
from windsim.plant.connection import Connected, DelayedFeedback
from windsim.plant.course import Course, Given
from windsim.plant.guidance import Replay, guided, wind_around
from windsim.plant.own_stages import with_own_stages
from windsim.plant.sums import Curtailed, Gaps, Joined, Late, Total
from windsim.plant.turbines import Delivered, Drifting, Pooled, Stops, Turbines
from windsim.plant.wakes import Waked
from windsim.plant.wind import FreeDirection, FreeWind, GivenWind, Turning, WindSeries, field_at, warm_up_steps
from windsim.units import DAY, format_duration
from windsim.wind import wind_field
from windsim.wind.model import Wind

_S = TypeVar("_S", bound=Stage)

_MEANS = {
    "wind_speed": "turbine_wind_speed",
    "wind_direction": "turbine_wind_direction",
    "ghi": "site_ghi",
    "clear_sky_index": "site_clear_sky_index",
}
_POWERS = {"wind_power_kw": "turbine_power_kw", "solar_power_kw": "site_power_kw"}
_PER_SITE = ("turbine_power_kw", "turbine_wind_speed", "site_power_kw", "site_ghi", "site_clear_sky_index")


class Generation(NamedTuple):
    """The stages of one generator, from the weather to the power of each turbine or solar site."""

    stages: tuple[Stage, ...]
    sites: int
    step: float
    warm_up: int
    name: str = ""
    """Without one, its signals keep their plain names in the whole plant."""
    number: int = 0
    """Generators of one kind need different numbers, which give them noise of their own."""
    own: tuple[Stage, ...] = ()
    """The user's stages within it."""

    def find(self, kind: type[_S]) -> _S | None:
        """The first stage of this class."""
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)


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


def _given(stages: Sequence[Stage]) -> list[str]:
    return list(dict.fromkeys(name for stage in stages for name in stage.gives))


def _with_totals(stages: Sequence[Stage]) -> list[Stage]:
    """With the means and the sums over the sites."""
    signals = _given(stages)
    totals = [Total((part,), (name,), mean=True) for name, part in _MEANS.items() if part in signals]
    powers = {name: part for name, part in _POWERS.items() if part in signals}
    if len(powers) == 1:
        totals.append(Total(tuple(powers.values()), ("power_kw",)))
    elif powers:
        totals += [*(Total((part,), (name,)) for name, part in powers.items()), Total(tuple(powers), ("power_kw",))]
    return [*stages, *totals]


def _outputs(stages: Sequence[Stage], own: Sequence[Stage], with_sites: bool) -> list[str]:
    given = _given(stages)
    names = dict.fromkeys(["power_kw", *_POWERS, *_MEANS, *_PER_SITE, *_given(own), *ESTIMATES])
    return [name for name in names if name in given and (with_sites or not per_site(name))]


def _within(
    part: Generation, warm_up: int, with_sites: bool, clock: float, numbers: Iterator[int]
) -> tuple[list[Stage], list[str]]:
    """The stages of a named generator in a plant of this ``warm_up``, and its outputs by their plain names."""
    stages = with_own_stages(_with_totals(part.stages), part.own, clock - part.warm_up * part.step, numbers)
    outputs = _outputs(stages, part.own, with_sites)
    if part.warm_up < warm_up:
        late = tuple(name for name in _given(stages) if name in outputs or name == "missing")
        stages.append(Late(late, late, warm_up - part.warm_up))
    return [Within(stage, part.name, part.number * SITES_OF_GENERATOR) for stage in stages], outputs


def _named(
    parts: Sequence[Generation], warm_up: int, with_sites: bool, clock: float, numbers: Iterator[int]
) -> tuple[list[Stage], list[str], list[Joined]]:
    """The stages of all generators up to their sum, their outputs, and the stages that join their sites."""
    stages: list[Stage] = []
    givers: dict[str, list[str]] = {}
    for part in parts:
        own, outputs = _within(part, warm_up, with_sites, clock, numbers)
        stages += own
        for name in outputs:
            givers.setdefault(name, []).append(f"{name}_{part.name}")
    stages += [Total(tuple(givers[name]), (name,)) for name in ("power_kw", *ESTIMATES) if name in givers]
    # Sites of measured or fitted power count among the turbines, but have no wind.
    if len(givers.get("turbine_wind_speed", ())) < len(givers.get("turbine_power_kw", ())):
        givers.pop("turbine_wind_speed", None)
    joins = [Joined(tuple(givers.pop(name)), (name,)) for name in _PER_SITE if name in givers]
    columns = [each for name, signals in givers.items() if name not in ESTIMATES for each in signals]
    return stages, columns, joins


def _gaps(stages: Sequence[Stage], outputs: Sequence[str]) -> Iterator[Gaps]:
    """A gap in a measurement empties all outputs that follow from it."""
    for index, source in enumerate(stages):
        if "missing" in bare(source).gives and not isinstance(bare(source), Late):
            touched = set(source.gives)
            if isinstance(bare(source), Given):
                touched.add(outside(source, "turbine_wind_speed"))
            for stage in stages[index + 1 :]:
                if touched.intersection(stage.needs):
                    touched.update(stage.gives)
            emptied = tuple(name for name in outputs if name in touched)
            yield Gaps((outside(source, "missing"), *emptied), emptied)


def _store(feedback: Feedback, step: float, outputs: Sequence[str]) -> DelayedFeedback:
    powers = tuple(name for name in ("power_kw", "turbine_power_kw") if name in outputs)
    try:
        return DelayedFeedback(powers, powers, feedback, feedback.steps(step))
    except InputError:
        delay = format_duration(float(feedback.delay))
        raise InputError(f"the step must divide the feedback's delay of {delay}; give such a {flag.step}") from None


def assemble(
    *parts: Generation,
    with_sites: bool = False,
    own: Sequence[Stage] = (),
    connected: Connected | None = None,
    feedback: Feedback | None = None,
    clock: float = 0.0,
) -> Pipeline:
    """The pipeline of generators that share their step. Those without names are one farm, one park or both.

    ``with_sites`` keeps the outputs of each turbine and site. ``own`` are the user's stages, for which the first row
    begins ``clock`` seconds after a UTC midnight.
    """
    step, warm_up, numbers = parts[0].step, max(part.warm_up for part in parts), itertools.count()
    if parts[0].name:
        stages, columns, joins = _named(parts, warm_up, with_sites, clock, numbers)
        # A generator's other signals have not waited for the rest of the plant.
        hidden = set(_given(stages)) - {"power_kw", *columns}
    else:
        stages, columns, joins = _with_totals([stage for part in parts for stage in part.stages]), [], []
        hidden = set()
    stages = with_own_stages(stages, own, clock - warm_up * step, numbers, hidden)
    total, *others = _outputs(stages, own, with_sites)
    powers = [name for name in others if name in _POWERS] + [name for name in columns if name.startswith("power_kw")]
    if feedback is not None:
        if "turbine_power_kw" in others and "site_power_kw" in others:
            raise InputError(f"feedback acts on a hybrid plant's total alone; leave out {flag.per_turbine}")
        stages.append(_store(feedback, step, [total, *others]))
    at_connection = []
    if connected is not None:
        shares = tuple(name for name in _given(stages) if name in (*_POWERS, *_POWERS.values()))
        stages += [connected, Curtailed(("kept_share", *shares), shares)]
        at_connection = [name for name in connected.gives if name != "kept_share"]
    outputs = list(dict.fromkeys([total, *powers, *at_connection, *columns, *others]))
    stages += list(_gaps(stages, [*outputs, *(name for join in joins for name in join.needs)]))
    outputs = sorted([*outputs, *_given(joins)], key=per_site)
    widths = [part.sites for part in parts]
    widest = max(widths) if parts[0].name else sum(widths)
    return Pipeline((*stages, *joins), tuple(outputs), step, warm_up, sum(widths), widest)
