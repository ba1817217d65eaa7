"""A wind farm as a generator: its models, the data that it follows, and whether it has wakes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.engine.timeline import Timeline
from windsim.errors import InputError, flag, log
from windsim.farm import Layout
from windsim.plant import assembly, build_farm, build_site, heights, keys, steps
from windsim.plant.asked import Asked
from windsim.plant.assembly import Generation, Surroundings
from windsim.plant.course import Course
from windsim.plant.ready import Ready
from windsim.plant.wind import GivenWind
from windsim.scenario.schema import ProfileSection

if TYPE_CHECKING:
    from windsim.io.tables.facts import Place
    from windsim.plant.references import ReferenceRecord

_OF_GUSTS = [f"wind.{key}" for key in ("mean_speed", "turbulence_intensity", "intermittency", "steady", "iec_class")]
_OF_PROFILE_LAWS = {"power": ["shear_exponent"], "monin-obukhov": ["roughness_length", "obukhov_length"]}


class ReadyFarm(Ready):
    """Its wind is simulated, follows a reference, is held to a measurement, or comes from a cascade."""

    reference: "ReferenceRecord | None" = None
    _direction: Course | None = None
    _density: Course | None = None
    _level: heights.Level | None = None
    _is_from_turbines = False

    def __init__(self, asked: Asked) -> None:
        super().__init__(asked)
        self._parts, self._cascade = asked.parts, asked.parts.get("cascade")
        self._series: Any = asked.sources.get("measured.file")
        reference = asked.sources.get("measured.reference")
        self._check(has_reference=reference is not None)
        self._layout = layout = asked.layout()
        is_given = self._cascade is not None or self._series is not None
        self.wind = build_farm.build_wind(self.scenario, self._parts, None if is_given else layout)
        self.farm = build_farm.build_farm(self.scenario, self._parts, self.wind, layout, measured=is_given)
        if self._series is not None:
            self._read_wind(layout)
        self._settle_wakes()
        if reference is not None:
            self._read_reference(reference)
        self._carry_to_turbines()

        farm = self.farm
        self.models = {"wind": self.wind, "farm": farm}
        if self._cascade is not None:
            self.models["cascade"] = self._cascade
        self.names, self.capacity_kw, self.own_step = farm.names, np.asarray(farm.capacity_kw), farm.step
        self.place = None if farm.latitude is None else farm.layout
        self.shares_weather = not is_given
        replay = self.reference.replay if self.reference else ()
        self.courses = tuple(filter(None, [self._direction, self._density, *replay]))

    def _check(self, has_reference: bool) -> None:
        section, has_series = self.scenario.measured, self._series is not None
        if has_reference and has_series:
            raise InputError(f"{flag.reference} guides a simulated wind, and cannot go with a measurement; keep one")
        if self._cascade is not None and (has_reference or has_series):
            raise InputError("a cascade model makes the wind of the record that it was fitted on; leave out the file")
        if bool(section.temperature_column) != bool(section.pressure_column):
            raise InputError(
                f"{flag.temperature_column} and {flag.pressure_column} go together; give both, or give {flag.altitude}"
            )
        if section.temperature_column and self.scenario.air:
            raise InputError(
                f"the file's temperature and pressure give the air; leave out {flag.altitude} and the table [air]"
            )
        build_farm.check_one_placement(self.scenario.farm, "farm.layout" in self.asked.sources)

    def _read_wind(self, layout: Layout | None) -> None:
        from windsim.plant.measurements import read_wind

        scenario = self.scenario
        if "mean_speed" in (scenario.wind.model_extra or {}):
            log.warning(
                "the wind file sets the speed; the mean speed that was given only sets the climate of its gusts"
            )
        dt = None if self.asked.refine else scenario.dt
        self.measurement, beside = read_wind(self._series.source, scenario, dt, self.farm, self._insists_on_wakes)
        self.record = self.measurement.timeline
        self._direction, self._density, self._is_from_turbines, self._level = beside
        if self.measurement.means.ndim == 2 and np.ptp(self.farm.speed_factors) > 0:
            self.farm = build_farm.build_farm(scenario, self._parts, self.wind, layout, measured=True, own_means=True)

    def _read_reference(self, source: object) -> None:
        from windsim.plant.build_reference import reference_for, replayed_timeline

        self.reference, self._density = reference_for(source, self.scenario, self.wind, self.farm)
        self.record = replayed_timeline(self.reference.timeline, self.scenario)
        if self.wind.reference is None:  # a fitted relation gives the wind at the model's height
            self._level = self.reference.level

    def _carry_to_turbines(self) -> None:
        """The wind from its height, and the power curves into the air of the site."""
        scenario = self.scenario
        self.farm = heights.at_turbines(self.farm, scenario, self.wind, self._level)
        if scenario.wind.iec_class:
            self.wind = build_farm.with_iec_turbulence(self.wind, self.farm, scenario.wind.iec_class)
        fitted = build_site.is_fitted(self.asked.files, "farm", "turbine") and not scenario.turbine.name
        self._air_factor = None
        if self._density is None:
            self.farm = build_site.in_stated_air(self.farm, scenario.air, fitted)
        else:
            self.farm, self._air_factor = build_site.in_measured_air(self.farm, self._density, fitted)

    @property
    def stated_site(self) -> "Place | None":
        """The place that its data give."""
        if self.reference is not None:
            return self.reference.record.site
        return self._series and self._series.site

    @property
    def _insists_on_wakes(self) -> bool:
        """Whether the scenario or a farm's model names them, so that they are more than the default."""
        stored = self._parts.get("farm")
        return build_site.asks_for_wakes(self.scenario) or (stored is not None and stored.wakes is not None)

    @property
    def _wind_holds_wakes(self) -> bool:
        """Whether it was fitted in a farm whose wakes were not told apart from it."""
        stored = self._parts.get("farm")
        return stored is not None and stored.wakes is None and build_site.is_fitted(self.asked.files, "farm")

    def _against_wakes(self, lacks_direction: bool) -> str | None:
        """Why this run must do without the farm's wakes, with the remedy."""
        if self._wind_holds_wakes and self._parts["farm"].names == self.farm.names:
            return (
                "this farm was fitted without a direction and its mean speeds hold their loss already; fit it with "
                f"{flag.direction_column}"
            )
        if build_site.asks_for_wakes(self.scenario):
            return None
        if self._is_from_turbines:
            return (
                f"a wind that was measured at each turbine holds them already; if it is undisturbed, add {flag.wakes}"
            )
        if any("turbine_wind_direction" in getattr(stage, "needs", ()) for stage in self.asked.stages):
            return "a stage needs each turbine's own direction, and with wakes all share one"
        if lacks_direction and not self._insists_on_wakes:
            return (
                f"the wind file gives no direction; give {flag.direction_column}, or add {flag.wakes} for a simulated "
                "direction"
            )
        return None

    def _settle_wakes(self) -> None:
        """Once the measurement has shown whether they apply."""
        lacks_direction = self._series is not None and self._direction is None
        if self.farm.has_wakes and (reason := self._against_wakes(lacks_direction)):
            log.warning(f"wakes are left out, because {reason}")
            self.farm = self.farm.replace(wakes=None)
        if not self.farm.has_wakes:
            if self.scenario.farm.wakes and len(self.farm.names) == 1:
                log.warning(f"one turbine stands in no wake, so {flag.wakes} changes nothing")
            if lacks_direction and self.scenario.direction:
                raise InputError(
                    f"the wind file gives no direction; name it with {flag.direction_column}, or leave out "
                    f"{flag.direction}"
                )
            return
        build_site.note_wakes(self.farm)
        if self._wind_holds_wakes:
            log.warning("the model's wind holds the wake loss of the farm that it was fitted in; these wakes add to it")
        if lacks_direction:
            log.warning(
                f"the wind file gives no direction, so the wakes follow a simulated one; give {flag.direction_column}"
            )
        self.wind = self.wind.with_shared_direction()

    @property
    def usual_dt(self) -> float:
        if self._cascade is None:
            return super().usual_dt
        from windsim.plant.cascade_wind import default_dt

        return default_dt(self._cascade)

    def required_step(self, dt: float) -> float | None:
        if self._cascade is None:
            return None
        from windsim.plant.cascade_wind import step_for

        return step_for(self._cascade, dt, self.scenario.step)

    def unbiased_step(self, timeline: Timeline) -> float:
        if self._cascade is not None:
            return timeline.dt
        return steps.longest_for_farm(self.farm, timeline.dt, rows_are_measured=self.are_measured(timeline))

    def generation(self, timeline: Timeline, step: float, warm_up: int) -> Generation:
        wind, farm, replay = self.wind, self.farm, self.reference and self.reference.replay
        if self._cascade is not None:
            from windsim.plant.cascade_wind import farm_under_cascade

            return farm_under_cascade(self._cascade, farm, step)
        missing = replay.missing if replay else None
        around = Surroundings(timeline.start_seconds, self._air_factor, missing, self.scenario.direction)
        if self.measurement is None:
            return assembly.farm_in_free_run(wind, farm, step, around, replay)
        from windsim.plant.measurements import wind_series

        series = wind_series(self.measurement, wind, farm, step, refine=self.asked.refine)
        return assembly.farm_on_series(series, farm, wind, around, self._direction, self.measurement.means.ndim == 2)

    def against_fast_means(self, exact: Generation, span: float) -> str | None:
        from windsim.plant.fast_means import unmet_condition

        return unmet_condition(exact, self.farm, span)

    def in_spans(self, exact: Generation, timeline: Timeline, span: float, warm_up: int) -> Generation:
        from windsim.plant.fast_means import in_spans

        return in_spans(exact, self.wind, self.farm, span)

    def idle_keys(self, exact: Generation) -> Mapping[str, str]:
        return {**self._idle_for_wind(exact), **self._idle_for_farm(), **super().idle_keys(exact)}

    def _idle_for_wind(self, exact: Generation) -> dict[str, str]:
        scenario, idle = self.scenario, {}

        def add(listed: list[str], reason: str) -> None:
            idle.update(dict.fromkeys(listed, reason))

        if self.record is None:
            add([*keys.BESIDE_THE_SPEED], f"describes the wind file; give {flag.wind} too")
        if self.reference is None:
            add(["measured.reference_column"], f"describes a reference; give {flag.reference} too")
        else:
            add(["measured.column", "measured.std_column"], "describes a measured wind, and no reference; leave it out")
        if self._cascade is not None:
            reason = "does not go with a cascade model, which makes the wind of its own record; leave it out"
            add(["wind", "models.wind", "models.farm", "gaussian", "direction"], reason)
        given = exact.find(GivenWind)
        if given is not None and not given.series.adds_gusts:
            # A model may still know the shear that carries the wind to the hub.
            models = ["models.wind"] if self.wind.shear_exponent is None else []
            add([*_OF_GUSTS, *models], "shapes simulated gusts, and this file's own drive the turbine; leave it out")
        if scenario.gaussian:
            add(
                ["wind.intermittency", "turbine.noise"],
                f"does nothing with {flag.gaussian}, which has no bursts; keep one",
            )
        for law, named in _OF_PROFILE_LAWS.items():
            if (scenario.profile or ProfileSection()).law != law:
                add([f"profile.{key}" for key in named], f'is for the profile.law "{law}"; give that, or leave it out')
        return idle

    def _idle_for_farm(self) -> dict[str, str]:
        section, farm, layout, idle = self.scenario.farm, self.farm, self._layout, {}
        if not section.turbines and (layout or section.region or "farm" in self._parts or len(farm.names) == 1):
            for key in ("farm.spacing", "farm.arrangement"):
                idle[key] = f"places the turbines of {flag.turbines}, which are not given here; leave it out"
        if not section.region and (layout is None or layout.capacity_kw is None):
            idle["farm.turbines_per_plant"] = "is for a layout of whole plants; leave it out"
        types = (
            [] if layout is None or layout.turbine_type is None else [kind.casefold() for kind in layout.turbine_type]
        )
        for name in self.scenario.turbine_types:
            if name.casefold() not in types:
                idle[f"turbine_types.{name}"] = "is a type that no layout names; check its name, or leave it out"
        if farm.outages is None:
            idle["farm.stops"] = "needs a farm model that holds stops, from `windsim fit farm`; leave it out"
        if not farm.has_wakes:
            idle["wakes"] = "describes wakes, and this farm has none; leave it out"
        if not any(turbine.is_stochastic for turbine in farm.turbines):
            idle["turbine.noise"] = "is for turbines with dynamics, and this conversion has none; leave it out"
        if not self.name and self.record is None:
            idle["farm.location"] = "places a solar park, a grid of wind or one of several farms; leave it out"
        return idle
