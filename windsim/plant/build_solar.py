"""From a scenario and model files to a solar plant, alone or beside a wind farm."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.engine.timeline import NANOSECONDS, Timeline
from windsim.errors import BadValue, InputError, log
from windsim.farm import Farm, Layout
from windsim.io.atomic import PathLike
from windsim.plant.assembly import Generation
from windsim.plant.build_site import located
from windsim.plant.overrides import overridden
from windsim.plant.sky import SunPath, site_of, solar_plant
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario, SolarSection
from windsim.solar import PRESETS, Solar
from windsim.solar.blocks import AREA_PER_KILOWATT, block_count
from windsim.solar.model import MAX_SITES
from windsim.solar.sun import Site, interval_means
from windsim.units import DAY

if TYPE_CHECKING:
    from windsim.plant.measurements import Measurement

_SAME_PLACE_DEGREES = 0.5


def centre_of(sites: Farm | Layout | None) -> Site | None:
    """If their places on Earth are known. They may lie on both sides of the date line."""
    if sites is None or sites.latitude is None or sites.longitude is None:
        return None
    east = np.unwrap(np.asarray(sites.longitude), period=360).mean()
    return Site(float(np.mean(sites.latitude)), float((east + 180) % 360 - 180))


def has_default_place(solar: Solar) -> bool:
    return bool(solar.latitude == Solar.latitude and solar.longitude == Solar.longitude)


def _refuse_settings_of_turbines(scenario: Scenario) -> None:
    """They do not ask for turbines, and would do nothing without. What is switched off is off already."""
    content = scenario.model_dump(exclude_unset=True)
    for table in ("farm", "wind", "turbine", "profile", "wakes", "air"):
        for key, value in (content.get(table) or {}).items():
            if value is not None and value is not False and key not in ("location", "layout"):
                raise BadValue(
                    f"{table}.{key}", "is for wind turbines, and this plant has none; add --turbines, or leave it out"
                )


def _sites(section: SolarSection, solar: Solar, given: PathLike | Layout | None) -> Layout | None:
    """The layout that replaces the model's own sites, if any."""
    if section.blocks and (given or section.layout):
        raise InputError("a layout and --blocks both say where the solar blocks stand; keep one")
    if source := given or section.layout:
        from windsim.io.layouts import read_layout

        return source if isinstance(source, Layout) else read_layout(source)
    count = section.blocks
    if not count and section.capacity and len(solar.names) == 1 and section.process == "clouds":
        count = block_count(section.capacity)
    if not count:
        if section.spacing is not None:
            raise InputError("solar.spacing needs solar.blocks too; add it")
        return None
    if count > MAX_SITES:
        raise InputError(f"at most {MAX_SITES} solar blocks can be simulated together; lower --blocks")
    block_kw = section.capacity / count if section.capacity else float(solar.pv.rated_kw)
    spacing = math.sqrt(block_kw * AREA_PER_KILOWATT) if section.spacing is None else section.spacing
    grid = Layout.generate(count, spacing)
    return grid.select(np.arange(count), [f"S{name[1:]}" for name in grid.names])


def _capacities(section: SolarSection, solar: Solar, layout: Layout | None) -> np.ndarray:
    """Each site's AC rating: the layout's where it has one, scaled to the plant's capacity if that is given."""
    capacity = np.full(len(solar.names), float(solar.pv.rated_kw))
    for column in (layout.rated_kw, layout.capacity_kw) if layout else ():
        if column is not None:
            capacity = np.where(np.isnan(column), capacity, column)
    return capacity * section.capacity / capacity.sum() if section.capacity else capacity


class SolarPlant:
    """The sky, its sites and their ratings. ``layout`` stands in for the scenario's.

    It stands at the first place that is known: its own keys, its layout, the ``farm`` beside it or --location, its
    model, and the place of the ``wind_record``.
    """

    def __init__(
        self,
        scenario: Scenario,
        parts: Mapping[str, Any],
        layout: PathLike | Layout | None,
        farm: Farm | None,
        wind_record: Site | None = None,
    ) -> None:
        if farm is None:
            _refuse_settings_of_turbines(scenario)
        for name in ("gaussian", "direction"):
            if farm is None and getattr(scenario, name):
                raise InputError(f"--{name} is about the wind, and this plant is solar alone; leave it out")
        self._section = section = scenario.solar or SolarSection()
        self._is_study = isinstance(scenario, RiskScenario)
        solar = parts.get("solar") or Solar()
        if section.sky:
            named = Solar.preset(section.sky)
            solar = solar.replace(**{name: getattr(named, name) for preset in PRESETS.values() for name in preset})
        sites = _sites(section, overridden(solar, section, "solar."), layout)
        if farm is None:
            place = centre_of(located(sites or Layout.generate(1), scenario.farm.location, "farm.location"))
        else:
            place = centre_of(sites) or centre_of(farm)
        if has_default_place(solar):
            place = place or wind_record
        stated = (section.model_extra or {}).keys() & {"latitude", "longitude"}
        self._placed = bool("solar" in parts or place or stated)
        if len(stated) == 1 and not ("solar" in parts or place):
            raise InputError("--latitude and --longitude go together; give both")
        self.notices: list[str] = []
        if place and len(stated) < 2:
            solar = self._moved(solar, place)
        elif stated:
            solar = solar.replace(altitude=None)
        elif has_default_place(solar):
            self.notices.append(
                f"the solar plant stands at the default of {site_of(solar)}, in Germany; give your own as --latitude "
                "and --longitude"
            )
        solar = overridden(solar, section, "solar.")
        self.solar: Solar = (solar.at(sites.positions, sites.names) if sites else solar).validate("solar.")
        self.capacity_kw = _capacities(section, self.solar, sites)
        self.site = site_of(self.solar)
        # The rows of a layout that has no ratings are sensors.
        is_rated = sites is not None and (sites.rated_kw is not None or sites.capacity_kw is not None)
        self._has_areas = bool(layout or section.layout) and (is_rated or bool(section.capacity))

    def _moved(self, solar: Solar, place: Site) -> Solar:
        """A model that stands nearby keeps its altitude."""
        if not np.allclose(site_of(solar)[:2], place[:2], atol=_SAME_PLACE_DEGREES, rtol=0):
            if not has_default_place(solar):
                self.notices.append(f"the plant stands at {place}, under the clouds of a model from {site_of(solar)}")
            solar = solar.replace(altitude=None)
        return solar.replace(latitude=place.latitude, longitude=place.longitude)

    def check_beside(self, farm: Farm, *, per_site: bool, feedback: bool) -> None:
        """Refuse columns for each unit of a hybrid plant where they would clash, or would not add up."""
        if per_site and (shared := sorted(set(farm.names) & set(self.solar.names))):
            raise InputError(f"a turbine and a solar site are both called {shared[0]!r}; rename one in its layout")
        if per_site and feedback:
            raise InputError("feedback acts on a hybrid plant's total alone; leave out --per-turbine")

    def check_refinable(self, scenario: Scenario) -> None:
        """Refuse what does not go with measured irradiance."""
        if not self._placed:
            raise InputError("irradiance needs its site; give a solar --model, or --latitude and --longitude")
        if scenario.measured.std_column or self._section.process != "clouds":
            raise InputError(
                "means of irradiance are refined by clouds alone; leave out --std-column and solar.process"
            )

    def generation(self, timeline: Timeline, step: float, irradiance: "Measurement | None", warm_up: int) -> Generation:
        """The stages of a run that begins after ``warm_up`` steps."""
        start, duration = timeline.start_ns / NANOSECONDS, timeline.rows * timeline.dt
        if not self._is_study:  # whose members may have other dates
            self._note_darkness(start, duration)
        path = SunPath(self.site, start, step, warm_up, length=float(round(duration / step)))
        means = None if irradiance is None else (irradiance.means, round(irradiance.timeline.dt / step))
        jumping = self._section.process == "jump-diffusion"
        return solar_plant(
            self.solar, path, capacity_kw=self.capacity_kw, means=means, jumping=jumping, has_areas=self._has_areas
        )

    def _note_darkness(self, start: float, span: float) -> None:
        site, seen = self.site, min(span, 200 * DAY)
        days = range(math.ceil(seen / DAY))
        if not any(interval_means(site, start + day * DAY, min(seen - day * DAY, DAY), 1)[0][0] > 0 for day in days):
            cause = "polar night" if span >= DAY else "night; --start is in UTC unless you give --timezone"
            log.warning(f"the sun stays below the horizon at {site} throughout the run ({cause})")
