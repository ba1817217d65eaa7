"""From a scenario and its models to a plant that is ready to run."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

from windsim import devices
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run
from windsim.engine.stage import Stage
from windsim.engine.timeline import Timeline
from windsim.errors import InputError, concerning, flag, quietly
from windsim.grid import Feedback
from windsim.plant import assembly, keys, one_weather, steps, timing
from windsim.plant.asked import Asked, Given, Objects, in_short_form, named, names_of
from windsim.plant.assembly import Generation
from windsim.plant.build_control import connection_of
from windsim.plant.generators import Generator
from windsim.plant.ready import Ready, ReadyOwn
from windsim.plant.ready_farm import ReadyFarm
from windsim.scenario.options import encoded
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.units import DAY, format_duration

if TYPE_CHECKING:
    from windsim.plant.measurements import Measurement
    from windsim.solar import Site


@dataclasses.dataclass
class Built:
    """A checked plant and the run that its scenario asks for."""

    scenario: Scenario
    timeline: Timeline
    generators: list[Ready]
    generations: list[Generation]
    """The stages of each generator."""
    own_stages: tuple[Stage, ...]
    feedback: Feedback | None
    notices: list[str]
    """What a reader of its results must know. The caller passes them on."""

    def __post_init__(self) -> None:
        step, warm_up = self.generations[0].step, max(each.warm_up for each in self.generations)
        self.connected, self._store = connection_of(
            self.scenario, self.capacity_kw, self.timeline, step, warm_up, self.feedback
        )
        self.pipeline = self.assembled(self.generations)

    def assembled(
        self, generations: Sequence[Generation], own: Sequence[Stage] | None = None, connection: Any = None
    ) -> Pipeline:
        """The pipeline of other forms of its generators, of its ``own`` stages and of its connection."""
        connected = self.connected
        if connected is not None and connection is not None:
            connected = connected.replace(model=connection)
        return assembly.assemble(
            *generations,
            with_sites=self.scenario.per_turbine,
            own=self.own_stages if own is None else own,
            connected=connected,
            feedback=self._store,
            clock=self.timeline.clock,
        )

    def against_fast_means(self) -> str | None:
        """What fast means need and this plant lacks, or None if they can stand for it."""
        own = [*self.own_stages, *(stage for each in self.generations for stage in each.own)]
        if self.connected or self._store:
            return "a plant with no limit, control, battery, grid or feedback"
        if not all(stage.holds_for_means and "turbine_wind_speed" not in stage.gives for stage in own):
            return "no stage of your own but those that hold for means of power"
        if self.is_power:
            return "a wind farm or a solar park, as measured or fitted power takes long steps anyway"
        if len({each.kind for each in one_weather.sharing(self.generators, "wind", "power")}) > 1:
            return "no fitted power that shares the wind of a farm"
        for generator, exact in zip(self.generators, self.generations, strict=True):
            if needed := generator.against_fast_means(exact, steps.span_in(self.timeline.dt)):
                return needed
        if self.timeline.dt < steps.SHORTEST_FAST_DT:
            return f"a {flag.dt} of {format_duration(steps.SHORTEST_FAST_DT)} or more"
        return None

    def in_spans(self) -> Pipeline:
        """The pipeline of fast means. Ask :meth:`against_fast_means` first."""
        exact = dict(zip(self.generators, self.generations, strict=True))
        with devices.using(devices.host()), quietly():
            generations = _generations(
                self.generators,
                lambda each, warm_up: each.in_spans(
                    exact[each], self.timeline, steps.span_in(self.timeline.dt), warm_up
                ),
            )
            return self.assembled(one_weather.tied(self.generators, generations, in_spans=True))

    @property
    def run(self) -> Run:
        steps_per_row = round(self.timeline.dt / self.pipeline.step)
        return Run(self.timeline.rows, steps_per_row, range(self.scenario.members), self.scenario.seed)

    @property
    def capacity_kw(self) -> float:
        return float(sum(each.capacity_kw.sum() for each in self.generators))

    def models(self, kind: str) -> list[Any]:
        """Those of this kind, such as ``wind``, of all its generators."""
        return [each.models[kind] for each in self.generators if kind in each.models]

    @property
    def forecast(self) -> "Measurement | None":
        """Of its total power, in kW."""
        return self.generators[0].forecast

    @property
    def has_seasons(self) -> bool:
        winds = self.models("wind")
        monthly = any(wind.monthly_speeds is not None or wind.monthly_turbulence is not None for wind in winds)
        return monthly or bool(self.models("solar"))

    @property
    def sunny_sites(self) -> "list[Site]":
        """Where its solar parks stand."""
        from windsim.plant.sky import site_of

        return [site_of(solar) for solar in self.models("solar")]

    @property
    def is_measured(self) -> bool:
        """Whether a measurement drives any of it."""
        return any(each.measurement is not None for each in self.generators)

    @property
    def follows_data(self) -> bool:
        """Whether a measurement or a reference gives its dates, and the weather of all members."""
        return any(each.record is not None for each in self.generators)

    @property
    def is_power(self) -> bool:
        """Whether all of it is measured or fitted power."""
        return all(each.kind == "power" for each in self.generators)

    @property
    def weather_time(self) -> float | None:
        """The longest correlation time of its weather in seconds, or None if that is steady."""
        winds = self.models("wind")
        if len(winds) == len(self.generators) and all(wind.steady for wind in winds):
            return None
        return max((float(wind.weather_time) for wind in winds), default=1.5 * DAY)

    @property
    def content(self) -> dict[str, Any]:
        """All that decides its series, beside the keys of the run. Files count by their content."""
        generators = [
            [each.name, each.models, each.capacity_kw, each.measurement, each.forecast, each.courses, each.asked.stages]
            for each in self.generators
        ]
        return {"generators": generators, "stages": self.own_stages, "feedback": self.feedback}


def _about(name: str, own_keys: Mapping[str, Any] | None = None) -> AbstractContextManager[None]:
    """Errors and notices name the generator, if it has a name."""
    return concerning(f"generators.{name}", f"generator {name!r}", own_keys) if name else nullcontext()


def _ready(asked: Asked, earlier: Sequence[Ready]) -> Ready:
    if asked.kind == "wind":
        return ReadyFarm(asked)
    if asked.kind == "solar":
        from windsim.plant.build_solar import ReadyPark

        # In the short form, a park stands beside the farm.
        return ReadyPark(asked, next((each for each in earlier if isinstance(each, ReadyFarm) and not each.name), None))
    from windsim.plant.build_power import ReadyPower

    return ReadyPower(asked)


def _generators(scenario: Scenario, objects: Objects, shared: Given, refine: bool, stack: ExitStack) -> list[Ready]:
    generators: list[Ready] = []
    names = names_of(scenario, objects)
    if not names:
        described = list(in_short_form(scenario, shared, objects.flagged, refine, stack))
        keys.check_shared(shared.values, [asked.kind for asked in described], is_short_form=True)
        for asked in described:
            generators.append(_ready(asked._replace(stages=objects.stages), generators))
        return generators
    keys.check_shared(shared.values, [section.kind for section in scenario.generators.values()], is_short_form=False)
    for name in names:
        own = objects.generators.get(name, Objects())
        if isinstance(own, Generator):
            generators.append(ReadyOwn(Asked(name, "own", scenario, (), {}), own))
            continue
        with _about(name):
            asked = named(name, scenario, shared, own, stack)
            keys.check_own(asked.own_keys, asked.kind)
        with _about(name, asked.own_keys):
            generators.append(_ready(asked, generators))
    return generators


def _check_together(generators: Sequence[Ready]) -> Iterator[str]:
    """Refuse what several generators cannot do together. The notices say which of them do not share their weather."""
    records = [each for each in generators if each.record is not None]
    for each in generators:
        if each.forecast is not None:
            raise InputError(f"the forecast of {each.name!r} is not one of the whole plant; leave it out")
        if each.shares_weather and each.place is None and each.kind != "power":
            raise InputError(
                f"generator {each.name!r} has no place, and so windsim cannot tell how much weather it shares with the "
                "others; give it a location, as latitude and longitude"
            )
        if each.shares_weather and each.place is None:
            yield f"{each.name!r} has no location, so its weather is independent of the other generators'"
        elif each.is_free and records:
            yield f"{each.name!r} has weather of its own, which does not follow the data of {records[0].name!r}"


def _generations(generators: Sequence[Ready], make: Callable[[Ready, int], Generation]) -> list[Generation]:
    """Parks come last, so that all take up the longest warm-up and their clouds keep time."""
    made: dict[Ready, Generation] = {}
    numbers: Counter[str] = Counter()
    for each in sorted(generators, key=lambda each: each.kind == "solar"):
        with _about(each.name, each.asked.own_keys):
            generation = make(each, max((other.warm_up for other in made.values()), default=0))
        own = each.asked.stages if each.name else ()
        made[each] = generation._replace(name=each.name, number=numbers[each.kind], own=own)
        numbers[each.kind] += 1
    return [made[each] for each in generators]


def _refuse_idle_keys(shared: Given, generators: Sequence[Ready], generations: Sequence[Generation]) -> None:
    """A generator's own key must change it, and a key outside them must change one at least."""
    reasons: dict[str, list[str | None]] = {key: [] for key in shared.values if key != "models.feedback"}
    for each, generation in zip(generators, generations, strict=True):
        idle, own = each.idle_keys(generation), each.asked.own_keys
        with _about(each.name, own):
            for key, value in own.items():
                if reason := keys.reason_among(key, idle):
                    keys.refuse(key, value, reason)
        for key in keys.reaching(shared.values, each.kind, own if each.name else None):
            reasons[key].append(keys.reason_among(key, idle))
    for key, found in reasons.items():
        if all(found):
            keys.refuse(key, shared.values[key], next(filter(None, found), keys.OVERRULED))


def _built(scenario: Scenario, objects: Objects, refine: bool, stack: ExitStack) -> Built:
    shared = Given.of(scenario, objects, refine)
    generators = _generators(scenario, objects, shared, refine, stack)
    if shortened := timing.within_common_period(scenario, generators):
        scenario = shortened
        with quietly():
            generators = _generators(scenario, objects, shared, refine, stack)
    notices = list(_check_together(generators)) if len(generators) > 1 and generators[0].name else []
    timeline = timing.timeline_of(scenario, generators, refine)
    step = timing.step_of(scenario, generators, timeline)
    generations = _generations(generators, lambda each, warm_up: each.generation(timeline, step, warm_up))
    _refuse_idle_keys(shared, generators, generations)
    generations = one_weather.tied(generators, generations, in_spans=False)

    notices += [
        f"generator {each.name!r}: {line}" if each.name else line for each in generators for line in each.notices
    ]
    is_certain = all(
        each.kind == "power" and each.are_measured(timeline) and not each.asked.stages for each in generators
    )
    if is_certain and not objects.stages and isinstance(scenario, RiskScenario):
        scenario = scenario.model_copy(update={"members": 1})
        notices.append(
            "the power is taken as measured, so there is one member: only a longer record narrows the intervals, and "
            "the Gaussian column is a single random run"
        )
    stored = shared.values.get("models.feedback")
    return Built(scenario, timeline, generators, generations, objects.stages, stored and stored.model, notices)


def build(scenario: Scenario, objects: Objects, *, refine: bool = False) -> Built:
    """The plant of a scenario. With ``refine``, it adds detail to a measurement and never takes it as it is."""
    scenario = timing.with_start_in_zone(scenario)
    # Setting up is many small kernels that each run once, which a GPU would only slow down.
    with devices.using(devices.host()), encoded(scenario.measured.encoding), ExitStack() as stack:
        return _built(scenario, objects, refine, stack)
