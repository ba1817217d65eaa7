"""From a scenario and its models to a plant that is ready to run."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsim import devices
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run
from windsim.engine.timeline import Timeline, choose_step, nanoseconds, parse_start
from windsim.errors import InputError, flag, log
from windsim.farm import Farm, Layout
from windsim.grid import Feedback
from windsim.io.local_time import in_zone
from windsim.io.models import ModelFile, merged_parts, model_files
from windsim.parameters import Model
from windsim.plant import assembly, build_farm, build_site, heights, steps
from windsim.plant.assembly import Generation, Surroundings
from windsim.plant.build_control import connection_of
from windsim.plant.course import Course
from windsim.scenario.options import as_list, encoded
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario, SolarSection
from windsim.turbine import Turbine
from windsim.units import DAY
from windsim.wind import Wind

if TYPE_CHECKING:
    from windsim.plant.build_solar import SolarPlant
    from windsim.plant.measurements import Measurement
    from windsim.plant.references import ReferenceRecord
    from windsim.solar import Site

DEFAULT_START = "2025-01-01T00:00:00Z"

_SAME_SITE_DEGREES = 0.05
_BESIDE_THE_SPEED = ("direction_column", "temperature_column", "pressure_column")


class Objects(NamedTuple):
    """What the caller gave beside the scenario, because it may be an object in memory and no file."""

    model: Any = None
    layout: Any = None
    turbine: Any = None
    wind: Any = None
    stages: Any = None
    power: Any = None
    reference: Any = None

    @classmethod
    def among(cls, options: Any) -> "Objects":
        return cls(*(getattr(options, name) for name in cls._fields))

    def in_memory(self) -> "Objects":
        """Without the names of files that the scenario holds too, so that a sweep can change them there."""
        files = ("layout", "turbine", "wind", "power", "reference")
        named = [name for name in files if isinstance(getattr(self, name), str | os.PathLike)]
        return self._replace(**dict.fromkeys(named))


class Built(NamedTuple):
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
    """What it was made from, so that no output replaces one of these."""
    forecast: "Measurement | None" = None
    """Of its total power, in kW."""
    notices: tuple[str, ...] = ()
    """What a reader of its results must know. The caller passes them on."""
    courses: tuple[Course, ...] = ()
    """What else it takes from data: a reference, a direction, the air's density."""
    files: tuple[ModelFile, ...] = ()
    has_layout: bool = False

    @property
    def capacity_kw(self) -> float:
        farm = self.models.get("farm") or self.models.get("power")
        return float(self.site_capacity_kw.sum() + (farm.capacity_kw.sum() if farm else 0))

    @property
    def feedback(self) -> Feedback | None:
        return self.models.get("feedback")

    @property
    def has_seasons(self) -> bool:
        wind = self.models.get("wind")
        monthly = wind is not None and (wind.monthly_speeds is not None or wind.monthly_turbulence is not None)
        return monthly or "solar" in self.models

    @property
    def sunny_sites(self) -> "list[Site]":
        """Where its solar parks stand."""
        from windsim.plant.sky import site_of

        return [site_of(self.models["solar"])] if "solar" in self.models else []

    @property
    def is_measured(self) -> bool:
        """Whether a measurement drives any of it."""
        return self.measurement is not None

    @property
    def follows_data(self) -> bool:
        """Whether a measurement or a reference gives its dates, and the weather of all members."""
        return self.is_measured or bool(self.courses)

    @property
    def is_power(self) -> bool:
        """Whether all of it is measured or fitted power."""
        return "power" in self.models

    @property
    def weather_time(self) -> float | None:
        """The longest correlation time of its weather in seconds, or None if that is steady."""
        wind = self.models.get("wind")
        if wind is not None and wind.steady and "solar" not in self.models:
            return None
        return float(wind.weather_time) if wind else 1.5 * DAY

    @property
    def content(self) -> dict[str, Any]:
        """All that decides its series, beside the scenario. Files count by their content."""
        return {
            "models": dict(self.models),
            "site_capacity_kw": self.site_capacity_kw,
            "stages": self.own_stages,
            "measurement": self.measurement,
            "forecast": self.forecast,
            "courses": self.courses,
        }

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
        self.reference = scenario.measured.reference if objects.reference is None else objects.reference
        self.direction: Course | None = None
        self.density: Course | None = None
        self.is_from_turbines = False
        self.level: heights.Level | None = None
        if refine and scenario.measured.power_column:
            self.power, self.series = self.series, None
        self._check_file_options()
        self.has_sun = scenario.solar is not None or "solar" in self.parts
        self.describes_farm = build_farm.holds_wind(scenario, self.parts, layout_flag=objects.layout is not None)
        self.describes_farm |= self.reference is not None
        if self.series is not None:
            from windsim.plant.measurements import opened

            self.file = opened(self.series, scenario.measured.column, stack)
            self._take_stated_site()

    @property
    def is_power(self) -> bool:
        return self.power is not None or "power" in self.parts

    def _check_file_options(self) -> None:
        section = self.scenario.measured
        if self.reference is not None and (self.series is not None or self.is_power):
            raise InputError("--reference guides a simulated wind, and cannot go with a measurement or power; keep one")
        if self.reference is None and section.reference_column:
            raise InputError("--reference-column describes a reference; give --reference FILE too")
        if self.reference is not None and section.column:
            raise InputError("--column describes a measured wind; name the reference's speed with --reference-column")
        for key in ("column", "std_column", "unit", *_BESIDE_THE_SPEED):
            has_file = self.series is not None or (self.power is not None and key not in _BESIDE_THE_SPEED)
            if getattr(section, key) and not has_file and (self.reference is None or key == "std_column"):
                raise InputError(f"{flag(key)} describes the wind file; give --wind FILE too")
        if bool(section.temperature_column) != bool(section.pressure_column):
            raise InputError("--temperature-column and --pressure-column go together; give both, or give --altitude")
        if section.temperature_column and self.scenario.air:
            raise InputError(
                "the file's temperature and pressure give the air; leave out --altitude and the table [air]"
            )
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

    def solar_plant(self, farm: Farm | None, reference: "ReferenceRecord | None" = None) -> "SolarPlant":
        from windsim.plant.build_solar import SolarPlant
        from windsim.solar import Site

        stated = reference.record.site if reference else None
        if self.series is not None:
            stated = self.file.site
        layout = None if farm else self.objects.layout
        return SolarPlant(self.scenario, self.parts, layout, farm, stated and Site(*stated))

    def wind_models(self, own_means: bool = False) -> dict[str, Model]:
        scenario, parts, cascade = self.scenario, self.parts, "cascade" in self.parts
        if cascade:
            build_farm.check_cascade(
                scenario, self.files, measured=self.series is not None or self.reference is not None
            )
        build_farm.check_one_placement(scenario.farm, self.objects.layout)
        layout = self.layout()
        measured = cascade or (self.series is not None and not self.series_is_irradiance)
        wind = build_farm.build_wind(scenario, parts, None if measured else layout)
        farm = build_farm.build_farm(scenario, parts, wind, layout, measured=measured, own_means=own_means)
        return {"wind": wind, "farm": farm}

    def at_turbines(self, wind: Wind, farm: Farm, reference: "ReferenceRecord | None") -> dict[str, Model]:
        """With the wind carried from its height, which is known once the data are read."""
        level = self.level
        if reference is not None and wind.reference is None:  # a fitted relation gives the wind at the model's height
            level = reference.level
        farm = heights.at_turbines(farm, self.scenario, wind, level)
        if self.scenario.wind.iec_class:
            wind = build_farm.with_iec_turbulence(wind, farm, self.scenario.wind.iec_class)
        return {"wind": wind, "farm": farm}

    def measurement(self, solar: "SolarPlant | None", models: Mapping[str, Any]) -> "Measurement | None":
        if self.series is None:
            return None
        from windsim.plant import measurements

        dt = None if self.refine else self.scenario.dt
        if solar and self.series_is_irradiance:
            solar.check_refinable(self.scenario)
            return measurements.read_irradiance(self.file.source, self.scenario, dt, solar.site)
        if "mean_speed" in (self.scenario.wind.model_extra or {}):
            log.warning(
                "the wind file sets the speed; the mean speed that was given only sets the climate of its gusts"
            )
        farm = models["farm"]
        measurement, beside = measurements.read_wind(self.file.source, self.scenario, dt, farm, self.insists_on_wakes)
        self.direction, self.density, self.is_from_turbines, self.level = beside
        return measurement

    @property
    def insists_on_wakes(self) -> bool:
        """Whether the scenario or a farm's model names them, so that they are more than the default."""
        stored = self.parts.get("farm")
        return build_site.asks_for_wakes(self.scenario) or (stored is not None and stored.wakes is not None)

    @property
    def wind_holds_wakes(self) -> bool:
        """Whether it was fitted in a farm whose wakes were not told apart from it."""
        stored = self.parts.get("farm")
        return stored is not None and stored.wakes is None and build_site.is_fitted(self.files, "farm")

    def _against_wakes(self, farm: Farm, lacks_direction: bool) -> str | None:
        """Why this run must do without the farm's wakes, with the remedy."""
        if self.wind_holds_wakes and self.parts["farm"].names == farm.names:
            return (
                "this farm was fitted without a direction and its mean speeds hold their loss already; fit it with "
                "--direction-column"
            )
        if build_site.asks_for_wakes(self.scenario):
            return None
        if self.is_from_turbines:
            return "a wind that was measured at each turbine holds them already; if it is undisturbed, add --wakes"
        if any("turbine_wind_direction" in getattr(stage, "needs", ()) for stage in as_list(self.objects.stages)):
            return "a stage needs each turbine's own direction, and with wakes all share one"
        if lacks_direction and not self.insists_on_wakes:
            return "the wind file gives no direction; give --direction-column, or add --wakes for a simulated direction"
        return None

    def with_settled_wakes(self, wind: Wind, farm: Farm) -> dict[str, Model]:
        """The wind and the farm, once the measurement has shown whether wakes apply."""
        lacks_direction = self.series is not None and not self.series_is_irradiance and self.direction is None
        if farm.has_wakes and (reason := self._against_wakes(farm, lacks_direction)):
            log.warning(f"wakes are left out, because {reason}")
            farm = farm.replace(wakes=None)
        if not farm.has_wakes:
            if lacks_direction and self.scenario.direction:
                raise InputError(
                    "the wind file gives no direction; name it with --direction-column, or leave out --direction"
                )
            return {"wind": wind, "farm": farm}
        build_site.note_wakes(farm)
        if self.wind_holds_wakes:
            log.warning("the model's wind holds the wake loss of the farm that it was fitted in; these wakes add to it")
        if lacks_direction:
            log.warning(
                "the wind file gives no direction, so the wakes follow a simulated one; give --direction-column"
            )
        wind = wind.with_shared_direction()
        return {"wind": wind, "farm": farm}

    def read_reference(self, models: Mapping[str, Any]) -> "ReferenceRecord | None":
        if self.reference is None:
            return None
        from windsim.plant.build_reference import reference_for

        found, self.density = reference_for(self.reference, self.scenario, models["wind"], models["farm"])
        return found

    def in_its_air(self, farm: Farm) -> tuple[Farm, Course | None]:
        """The farm with the power curves for its site, and the changes of the air's density about that."""
        fitted = build_site.is_fitted(self.files, "farm", "turbine") and not self.scenario.turbine.name
        if self.density is None:
            return build_site.in_stated_air(farm, self.scenario.air, fitted), None
        return build_site.in_measured_air(farm, self.density, fitted)

    def free_timeline(self, dt: float) -> Timeline:
        start, duration = self.scenario.start or DEFAULT_START, self.scenario.duration or DAY
        return Timeline.spanning(parse_start(start), nanoseconds(duration), nanoseconds(dt))

    def timing(
        self, models: Mapping[str, Any], measurement: "Measurement | None", reference: "ReferenceRecord | None"
    ) -> tuple[Timeline, float]:
        """The rows of the output, and the step of the models."""
        scenario = self.scenario
        if "cascade" in models:
            from windsim.plant.cascade_wind import default_dt, step_for

            timeline = self.free_timeline(scenario.dt or default_dt(models["cascade"]))
            return timeline, step_for(models["cascade"], timeline.dt, scenario.step)
        own_step = min(models[kind].step for kind in ("farm", "solar") if kind in models)
        if reference is not None:
            from windsim.plant.build_reference import replayed_timeline

            timeline = replayed_timeline(reference.timeline, scenario)
            return timeline, choose_step(own_step, scenario.step, timeline.dt_ns)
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

    def unbiased(
        self, step: float, timeline: Timeline, models: Mapping[str, Any], measurement: "Measurement | None"
    ) -> float:
        """``step``, cut into parts if it is too long for these rows. A cascade's is never longer than its own."""
        measured = None
        if measurement is not None and measurement.timeline.dt_ns <= timeline.dt_ns:
            measured = "solar" if self.series_is_irradiance else "farm"
        limits = [timeline.dt]
        if "farm" in models and "cascade" not in models:
            limits.append(steps.longest_for_farm(models["farm"], timeline.dt, rows_are_measured=measured == "farm"))
        if "solar" in models:
            section = self.scenario.solar or SolarSection()
            jumps, own = section.process == "jump-diffusion", models["solar"].step
            limits.append(steps.longest_for_sky(timeline.dt, own, jumps=jumps, rows_are_measured=measured == "solar"))
        return steps.cut(step, min(limits))

    def wind_farm(
        self,
        models: Mapping[str, Any],
        measurement: "Measurement | None",
        reference: "ReferenceRecord | None",
        around: Surroundings,
        step: float,
    ) -> Generation:
        wind, farm = models["wind"], models["farm"]
        if "cascade" in models:
            from windsim.plant.cascade_wind import farm_under_cascade

            return farm_under_cascade(models["cascade"], farm, step)
        if measurement is None or self.series_is_irradiance:
            return assembly.farm_in_free_run(wind, farm, step, around, reference and reference.replay)
        from windsim.plant.measurements import wind_series

        series = wind_series(measurement, wind, farm, step, refine=self.refine)
        return assembly.farm_on_series(series, farm, wind, around, self.direction, measurement.means.ndim == 2)


def build(scenario: Scenario, objects: Objects, *, refine: bool = False) -> Built:
    """The plant of a scenario. With ``refine``, it adds detail to a measurement and never takes it as it is."""
    if scenario.start:
        scenario = scenario.model_copy(update={"start": in_zone(scenario.start, scenario.measured.timezone)})
    # Setting up is many small kernels that each run once, which a GPU would only slow down.
    with devices.using(devices.host()), encoded(scenario.measured.encoding), ExitStack() as stack:
        builder = _Builder(scenario, objects, refine, stack)
        plant = _of_power(builder) if builder.is_power else _of_weather(builder)
        return plant._replace(files=tuple(builder.files), has_layout=objects.layout is not None)


def _connected(builder: _Builder, parts: list[Generation], capacity_kw: float, timeline: Timeline) -> Pipeline:
    scenario, first = builder.scenario, parts[0]
    feedback = builder.parts.get("feedback")
    connected, feedback = connection_of(scenario, capacity_kw, timeline, first.step, first.warm_up, feedback)
    return assembly.assemble(
        *parts,
        with_sites=scenario.per_turbine,
        own=as_list(builder.objects.stages),
        connected=connected,
        feedback=feedback,
        clock=timeline.clock,
    )


def _of_power(builder: _Builder) -> Built:
    from windsim.plant import build_power

    scenario, fitted, feedback = builder.scenario, builder.parts.get("power"), builder.parts.get("feedback")
    build_power.check_alone(scenario, set(builder.parts))
    if builder.power is not None:
        made = build_power.on_measurement(scenario, builder.power, fitted, builder.layout(), builder.refine)
    else:
        timeline = builder.free_timeline(scenario.dt or float(builder.parts["power"].interval))
        made = build_power.in_free_run(scenario, builder.parts["power"], builder.layout(), timeline)
    own = as_list(builder.objects.stages)
    pipeline = _connected(builder, [made.generation], float(made.model.capacity_kw.sum()), made.timeline)
    models = {"power": made.model} | ({"feedback": feedback} if feedback else {})
    notices = build_power.scale_notices(scenario.measured.scale)
    as_measured = made.measurement is not None and made.timeline.dt_ns >= made.measurement.timeline.dt_ns
    if as_measured and not own and isinstance(scenario, RiskScenario):
        scenario = scenario.model_copy(update={"members": 1})
        notices.append(
            "the power is taken as measured, so there is one member: only a longer record narrows the intervals, and "
            "the Gaussian column is a single random run"
        )
    sources = made.measurement, own, made.forecast
    return Built(scenario, pipeline, made.timeline, models, np.zeros(0), *sources, tuple(notices))


def _of_weather(builder: _Builder) -> Built:
    scenario, objects = builder.scenario, builder.objects
    models: dict[str, Any] = {kind: builder.parts[kind] for kind in ("cascade", "feedback") if kind in builder.parts}
    if builder.has_farm:
        models |= builder.wind_models()
    solar = builder.solar_plant(models.get("farm")) if builder.has_sun else None
    if solar and builder.has_farm:
        solar.check_beside(models["farm"], per_site=scenario.per_turbine, feedback="feedback" in models)
    measurement = builder.measurement(solar, models)
    if measurement is not None and measurement.means.ndim == 2 and np.ptp(models["farm"].speed_factors) > 0:
        models |= builder.wind_models(own_means=True)
    if builder.has_farm:
        models |= builder.with_settled_wakes(models["wind"], models["farm"])
    reference = builder.read_reference(models)
    if solar and reference:
        solar = builder.solar_plant(models["farm"], reference)
    if solar:
        models["solar"] = solar.solar
    timeline, step = builder.timing(models, measurement, reference)
    step = builder.unbiased(step, timeline, models, measurement)

    parts = []
    if builder.has_farm:
        models |= builder.at_turbines(models["wind"], models["farm"], reference)
        models["farm"], air_factor = builder.in_its_air(models["farm"])
        around = Surroundings(
            timeline.start_seconds, air_factor, reference and reference.replay.missing, scenario.direction
        )
        parts.append(builder.wind_farm(models, measurement, reference, around, step))
    if solar:
        irradiance = measurement if builder.series_is_irradiance else None
        parts.append(solar.generation(timeline, step, irradiance, warm_up=parts[0].warm_up if parts else 0))
    own = as_list(objects.stages)
    site_capacity_kw = solar.capacity_kw if solar else np.zeros(0)
    capacity_kw = site_capacity_kw.sum() + (models["farm"].capacity_kw.sum() if builder.has_farm else 0)
    pipeline = _connected(builder, parts, float(capacity_kw), timeline)
    courses = tuple(filter(None, [builder.direction, builder.density, *(reference.replay if reference else ())]))
    plant = Built(scenario, pipeline, timeline, models, site_capacity_kw, measurement, own, courses=courses)
    return plant._replace(notices=tuple(solar.notices if solar else ()))
