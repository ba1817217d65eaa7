"""From a scenario and its models to a plant that is ready to run."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run
from windsim.engine.timeline import Timeline, choose_step, nanoseconds, parse_start
from windsim.errors import InputError, flag, log
from windsim.farm import Farm, Layout
from windsim.io.models import merged_parts, model_files
from windsim.parameters import Model
from windsim.plant import assembly, build_farm
from windsim.plant.assembly import Generation
from windsim.scenario.options import as_list
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario, SolarSection
from windsim.turbine import Turbine
from windsim.units import DAY

if TYPE_CHECKING:
    from windsim.plant.build_solar import SolarPlant
    from windsim.plant.measurements import Measurement

DEFAULT_START = "2025-01-01T00:00:00Z"

_SAME_SITE_DEGREES = 0.05


class Objects(NamedTuple):
    """What the caller gave beside the scenario, because it may be an object in memory and no file."""

    model: Any = None
    layout: Any = None
    turbine: Any = None
    wind: Any = None
    stages: Any = None
    power: Any = None

    @classmethod
    def among(cls, options: Any) -> "Objects":
        return cls(*(getattr(options, name) for name in cls._fields))

    def in_memory(self) -> "Objects":
        """Without the names of files that the scenario holds too, so that a sweep can change them there."""
        files = ("layout", "turbine", "wind", "power")
        named = [name for name in files if isinstance(getattr(self, name), str | os.PathLike)]
        return self._replace(**dict.fromkeys(named))


class Plant(NamedTuple):
    """A checked plant and the run that its scenario asks for."""

    scenario: Scenario
    pipeline: Pipeline
    timeline: Timeline
    models: Mapping[str, Any]
    """By kind: those of ``wind``, ``farm``, ``cascade``, ``solar``, ``power`` and ``feedback`` that it has."""
    site_capacity_kw: np.ndarray
    """The AC rating of each solar site."""
    measurement: "Measurement | None"
    own_stages: list[Any]
    inputs: list[Any]
    """What it was made from, so that no output replaces one of these."""
    forecast: "Measurement | None" = None
    """Of its total power, in kW."""
    notices: tuple[str, ...] = ()
    """What a reader of its results must know. The caller passes them on."""

    @property
    def capacity_kw(self) -> float:
        farm = self.models.get("farm") or self.models.get("power")
        return float(self.site_capacity_kw.sum() + (farm.capacity_kw.sum() if farm else 0))

    @property
    def run(self) -> Run:
        steps_per_row = round(self.timeline.dt / self.pipeline.step)
        return Run(self.timeline.rows, steps_per_row, range(self.scenario.members), self.scenario.seed)


class _Builder:
    """With ``refine``, detail is added below the interval of the measurement, however short that is."""

    def __init__(self, scenario: Scenario, objects: Objects, refine: bool, stack: ExitStack) -> None:
        self.scenario, self.objects, self.refine = scenario, objects, refine
        self.model_sources = as_list(objects.model) or list(scenario.models)
        if isinstance(objects.turbine, Turbine):
            self.model_sources.append(objects.turbine)
        self.files = model_files(self.model_sources)
        self.parts = merged_parts(self.files)
        if "forecast" in self.parts:
            raise InputError("a model of a forecast's errors draws members around one; give it to `windsim ensemble`")
        self.series = scenario.measured.file if objects.wind is None else objects.wind
        self.power = scenario.measured.power_file if objects.power is None else objects.power
        if refine and scenario.measured.power_column:
            self.power, self.series = self.series, None
        self._check_file_options()
        self.has_sun = scenario.solar is not None or "solar" in self.parts
        self.describes_farm = build_farm.holds_wind(scenario, self.parts, layout_flag=objects.layout is not None)
        if self.series is not None:
            from windsim.plant.measurements import opened

            self.file = opened(self.series, scenario.measured.column, stack)
            self._take_stated_site()

    @property
    def is_power(self) -> bool:
        return self.power is not None or "power" in self.parts

    def _check_file_options(self) -> None:
        section = self.scenario.measured
        for key in ("column", "std_column", "unit"):
            if self.series is None and self.power is None and getattr(section, key):
                raise InputError(f"{flag(key)} describes the wind file; give --wind FILE too")
        for key in ("power_column", "forecast_column"):
            if self.power is None and getattr(section, key):
                raise InputError(f"{flag(key)} describes a file of power; give --power FILE too")
        if not self.is_power and section.model_fields_set & {"capacity", "scale"}:
            raise InputError("--capacity and --scale are for measured or fitted power; name it with --power-column")
        if self.is_power and self.series is not None:
            raise InputError("a wind cannot drive measured or fitted power; name the file's power with --power-column")

    def layout(self) -> Layout | None:
        if isinstance(self.objects.layout, Layout):
            return self.objects.layout
        if not self.scenario.farm.layout:
            return None
        from windsim.io.layouts import read_layout

        return read_layout(self.scenario.farm.layout)

    def _take_stated_site(self) -> None:
        """The site in a file of irradiance serves as --latitude and --longitude, unless a model stands there too."""
        site, section = self.file.site, self.scenario.solar or SolarSection()
        if site is None or (section.model_extra or {}).keys() & {"latitude", "longitude"}:
            return
        if self.refine and not self.has_sun:
            self.has_sun = build_farm.measures_sun(self.file.description, beside_wind=True)
        model = self.parts.get("solar")
        same = model and np.allclose([model.latitude, model.longitude], site[:2], atol=_SAME_SITE_DEGREES, rtol=0)
        if self.series_is_irradiance and not same:
            keys = {key: value for key, value in site._asdict().items() if value is not None}
            solar = SolarSection(**keys | section.model_dump(exclude_unset=True))
            self.scenario = self.scenario.model_copy(update={"solar": solar})
            log.warning(f"took the site that the file states: latitude {site.latitude:g}, longitude {site.longitude:g}")

    @property
    def series_is_irradiance(self) -> bool:
        """``--wind`` is always a wind. Other series are judged by their column's name and by the plant."""
        if not self.has_sun or self.series is None or (self.objects.wind is not None and not self.refine):
            return False
        return build_farm.measures_sun(self.file.description, beside_wind=self.describes_farm)

    @property
    def has_farm(self) -> bool:
        measured_wind = self.series is not None and not self.series_is_irradiance
        return not self.has_sun or self.describes_farm or measured_wind

    def solar_plant(self) -> "SolarPlant":
        from windsim.plant.build_solar import SolarPlant

        layout = None if self.has_farm else self.objects.layout
        return SolarPlant(self.scenario, self.parts, layout, alone=not self.has_farm)

    def wind_models(self, own_means: bool = False) -> dict[str, Model]:
        scenario, parts, cascade = self.scenario, self.parts, "cascade" in self.parts
        if cascade:
            build_farm.check_cascade(scenario, self.files, measured=self.series is not None)
        build_farm.check_one_placement(scenario.farm, self.objects.layout)
        layout = self.layout()
        measured = cascade or (self.series is not None and not self.series_is_irradiance)
        wind = build_farm.build_wind(scenario, parts, None if measured else layout)
        farm = build_farm.build_farm(scenario, parts, wind, layout, measured=measured, own_means=own_means)
        if scenario.wind.iec_class:
            wind = build_farm.with_iec_turbulence(wind, farm, scenario.wind.iec_class)
        return {"wind": wind, "farm": farm}

    def measurement(self, solar: "SolarPlant | None", models: Mapping[str, Any]) -> "Measurement | None":
        if self.series is None:
            return None
        from windsim.plant import measurements

        dt = None if self.refine else self.scenario.dt
        if solar and self.series_is_irradiance:
            solar.check_refinable(self.scenario)
            return measurements.read_irradiance(self.file.source, self.scenario, dt, solar.site)
        if self.scenario.direction:
            raise InputError("a wind direction is simulated only in free run; leave out the direction or the wind file")
        if "mean_speed" in (self.scenario.wind.model_extra or {}):
            log.warning(
                "the wind file sets the speed; the mean speed that was given only sets the climate of its gusts"
            )
        return measurements.read_wind(self.file.source, self.scenario, dt, models["farm"])

    def free_timeline(self, dt: float) -> Timeline:
        start, duration = self.scenario.start or DEFAULT_START, self.scenario.duration or DAY
        return Timeline.spanning(parse_start(start), nanoseconds(duration), nanoseconds(dt))

    def timing(self, models: Mapping[str, Any], measurement: "Measurement | None") -> tuple[Timeline, float]:
        """The rows of the output, and the step of the models."""
        scenario = self.scenario
        if "cascade" in models:
            from windsim.plant.cascade_wind import default_dt, step_for

            timeline = self.free_timeline(scenario.dt or default_dt(models["cascade"]))
            return timeline, step_for(models["cascade"], timeline.dt, scenario.step)
        own_step = min(models[kind].step for kind in ("farm", "solar") if kind in models)
        if measurement is None:
            timeline = self.free_timeline(scenario.dt or scenario.step or 1.0)
            return timeline, choose_step(own_step, scenario.step, timeline.dt_ns)
        given = measurement.timeline
        dt = nanoseconds(scenario.dt) if scenario.dt else given.dt_ns
        duration = nanoseconds(scenario.duration) if scenario.duration else given.rows * given.dt_ns
        if self.refine and dt > given.dt_ns:
            raise InputError("--dt is longer than the file's interval, so there is nothing to downscale; shorten it")
        step = choose_step(own_step, scenario.step, dt, given.dt_ns)
        return Timeline.spanning(given.start_ns, duration, dt), step

    def wind_farm(
        self, models: Mapping[str, Any], measurement: "Measurement | None", timeline: Timeline, step: float
    ) -> Generation:
        farm: Farm = models["farm"]
        if "cascade" in models:
            from windsim.plant.cascade_wind import farm_under_cascade

            return farm_under_cascade(models["cascade"], farm, step)
        if measurement is None or self.series_is_irradiance:
            return assembly.farm_in_free_run(models["wind"], farm, step, timeline.clock, self.scenario.direction)
        from windsim.plant.measurements import wind_series

        return assembly.farm_on_series(wind_series(measurement, models["wind"], farm, step, refine=self.refine), farm)


def build(scenario: Scenario, objects: Objects, *, refine: bool = False) -> Plant:
    """The plant of a scenario. With ``refine``, it adds detail to a measurement and never takes it as it is."""
    with ExitStack() as stack:
        builder = _Builder(scenario, objects, refine, stack)
        return _of_power(builder) if builder.is_power else _of_weather(builder)


def _of_power(builder: _Builder) -> Plant:
    from windsim.plant import build_power

    scenario, fitted, feedback = builder.scenario, builder.parts.get("power"), builder.parts.get("feedback")
    build_power.check_alone(scenario, set(builder.parts))
    if builder.power is not None:
        made = build_power.on_measurement(scenario, builder.power, fitted, builder.layout(), builder.refine)
    else:
        timeline = builder.free_timeline(scenario.dt or float(builder.parts["power"].interval))
        made = build_power.in_free_run(scenario, builder.parts["power"], builder.layout(), timeline)
    own = as_list(builder.objects.stages)
    pipeline = assembly.assemble(
        made.generation, with_sites=scenario.per_turbine, own=own, feedback=feedback, clock=made.timeline.clock
    )
    models = {"power": made.model} | ({"feedback": feedback} if feedback else {})
    inputs = [*builder.model_sources, builder.power, scenario.farm.layout]
    notices = build_power.scale_notices(scenario.measured.scale)
    as_measured = made.measurement is not None and made.timeline.dt_ns >= made.measurement.timeline.dt_ns
    if as_measured and not own and isinstance(scenario, RiskScenario):
        scenario = scenario.model_copy(update={"members": 1})
        notices.append(
            "the power is taken as measured, so there is one member: only a longer record narrows the intervals, and "
            "the Gaussian column is a single random run"
        )
    sources = made.measurement, own, inputs, made.forecast
    return Plant(scenario, pipeline, made.timeline, models, np.zeros(0), *sources, tuple(notices))


def _of_weather(builder: _Builder) -> Plant:
    scenario, objects = builder.scenario, builder.objects
    models: dict[str, Any] = {kind: builder.parts[kind] for kind in ("cascade", "feedback") if kind in builder.parts}
    solar = builder.solar_plant() if builder.has_sun else None
    if solar:
        models["solar"] = solar.solar
    if builder.has_farm:
        models |= builder.wind_models()
    if solar and builder.has_farm:
        solar.check_beside(models["farm"], per_site=scenario.per_turbine, feedback="feedback" in models)
    measurement = builder.measurement(solar, models)
    if measurement is not None and measurement.means.ndim == 2 and np.ptp(models["farm"].speed_factors) > 0:
        models |= builder.wind_models(own_means=True)
    timeline, step = builder.timing(models, measurement)

    parts = [builder.wind_farm(models, measurement, timeline, step)] if builder.has_farm else []
    if solar:
        irradiance = measurement if builder.series_is_irradiance else None
        parts.append(solar.generation(timeline, step, irradiance, warm_up=parts[0].warm_up if parts else 0))
    own = as_list(objects.stages)
    pipeline = assembly.assemble(
        *parts, with_sites=scenario.per_turbine, own=own, feedback=models.get("feedback"), clock=timeline.clock
    )
    layouts = [scenario.farm.layout, scenario.solar and scenario.solar.layout]
    inputs = [*builder.model_sources, builder.series, scenario.turbine.name, *layouts]
    site_capacity_kw = solar.capacity_kw if solar else np.zeros(0)
    return Plant(scenario, pipeline, timeline, models, site_capacity_kw, measurement, own, inputs)
