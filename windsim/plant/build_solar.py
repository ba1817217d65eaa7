"""A solar park as a generator: its place, its sites and the irradiance that it follows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from windsim.engine.timeline import Timeline
from windsim.errors import BadValue, InputError, flag, log
from windsim.farm import Farm, Layout
from windsim.plant import steps
from windsim.plant.asked import Asked
from windsim.plant.assembly import Generation
from windsim.plant.build_site import located
from windsim.plant.overrides import overridden
from windsim.plant.ready import Ready
from windsim.plant.ready_farm import ReadyFarm
from windsim.plant.sky import SunPath, site_of, solar_plant
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import SolarSection
from windsim.solar import PRESETS, Solar
from windsim.solar.blocks import AREA_PER_KILOWATT, block_count
from windsim.solar.model import MAX_SITES
from windsim.solar.sun import Site, interval_means
from windsim.units import DAY

_SAME_PLACE_DEGREES = 0.5


def centre_of(sites: Farm | Layout | None) -> Site | None:
    """If their places on Earth are known. They may lie on both sides of the date line."""
    if sites is None or sites.latitude is None or sites.longitude is None:
        return None
    east = np.unwrap(np.asarray(sites.longitude), period=360).mean()
    return Site(float(np.mean(sites.latitude)), round(float((east + 180) % 360 - 180), 7))


def has_default_place(solar: Solar) -> bool:
    return bool(solar.latitude == Solar.latitude and solar.longitude == Solar.longitude)


def _sites(section: SolarSection, solar: Solar, given: Layout | None) -> Layout | None:
    """The layout that replaces the model's own sites, if any."""
    if section.blocks and given:
        raise InputError(f"a layout and {flag.blocks} both say where the solar blocks stand; keep one")
    if given:
        return given
    count = section.blocks
    if not count and section.capacity and len(solar.names) == 1 and section.process == "clouds":
        count = block_count(section.capacity)
    if not count:
        return None
    if count > MAX_SITES:
        raise InputError(f"at most {MAX_SITES} solar blocks can be simulated together; lower {flag.blocks}")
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


class ReadyPark(Ready):
    """A solar park as a generator: its sky, its sites and their ratings.

    It stands at the first place that is known: its own keys, its layout, the farm ``beside`` it or its location, its
    model, and the place of that farm's data.
    """

    def __init__(self, asked: Asked, beside: ReadyFarm | None) -> None:
        super().__init__(asked)
        self._section = section = self.scenario.solar or SolarSection()
        solar = asked.parts.get("solar") or Solar()
        if section.sky:
            named = Solar.preset(section.sky)
            solar = solar.replace(**{name: getattr(named, name) for preset in PRESETS.values() for name in preset})
        layout = (None if beside else asked.layout()) or asked.layout("solar.layout")
        sites = _sites(section, overridden(solar, section, "solar."), layout)
        solar = overridden(self._placed(solar, sites, beside), section, "solar.")
        self.solar: Solar = (solar.at(sites.positions, sites.names) if sites else solar).validate("solar.")
        self.models, self.names, self.own_step = {"solar": self.solar}, self.solar.names, self.solar.step
        self.capacity_kw, self.site = _capacities(section, self.solar, sites), site_of(self.solar)
        if self._has_place:
            self.place = Layout(self.names, np.asarray(self.solar.x), np.asarray(self.solar.y)).around(*self.site[:2])
        self._is_grid = sites is not None and layout is None
        # The rows of a layout that has no ratings are sensors.
        is_rated = layout is not None and (layout.rated_kw is not None or layout.capacity_kw is not None)
        self._has_areas = layout is not None and (is_rated or bool(section.capacity))
        if beside is not None and self.scenario.per_turbine and (shared := set(beside.names) & set(self.names)):
            raise InputError(f"a turbine and a solar site are both called {min(shared)!r}; rename one in its layout")
        if series := asked.sources.get("measured.file"):
            self._read_irradiance(series.source)
        self._jumps = section.process == "jump-diffusion"
        self.shares_weather = self.measurement is None and not self._jumps

    def _placed(self, solar: Solar, sites: Layout | None, beside: ReadyFarm | None) -> Solar:
        if beside is None:
            place = centre_of(located(sites or Layout.generate(1), self.scenario.farm.location, "farm.location"))
        else:
            place = centre_of(sites) or centre_of(beside.farm)
            if has_default_place(solar) and beside.stated_site:
                place = place or Site(*beside.stated_site)
        stated = (self._section.model_extra or {}).keys() & {"latitude", "longitude"}
        has_model = "solar" in self.asked.parts
        self._has_place = bool(has_model or place or stated)
        if len(stated) == 1 and not (has_model or place):
            raise InputError(f"{flag.latitude} and {flag.longitude} go together; give both")
        if place and len(stated) < 2:
            return self._moved(solar, place)
        if stated:
            return solar.replace(altitude=None)
        if has_default_place(solar):
            self.notices.append(
                f"the solar plant stands at the default of {site_of(solar)}, in Germany; give your own as "
                f"{flag.latitude} and {flag.longitude}"
            )
        return solar

    def _moved(self, solar: Solar, place: Site) -> Solar:
        """A model that stands nearby keeps its altitude."""
        if not np.allclose(site_of(solar)[:2], place[:2], atol=_SAME_PLACE_DEGREES, rtol=0):
            if not has_default_place(solar):
                self.notices.append(f"the plant stands at {place}, under the clouds of a model from {site_of(solar)}")
            solar = solar.replace(altitude=None)
        return solar.replace(latitude=place.latitude, longitude=place.longitude)

    def _read_irradiance(self, source: Any) -> None:
        from windsim.plant.measurements import read_irradiance

        if not self._has_place:
            raise InputError(
                f"irradiance needs its site; give a solar {flag.model}, or {flag.latitude} and {flag.longitude}"
            )
        if self._section.process != "clouds":
            raise BadValue("solar.process", 'must be "clouds" to add detail to means of irradiance; leave it out')
        dt = None if self.asked.refine else self.scenario.dt
        self.measurement = read_irradiance(source, self.scenario, dt, self.site)
        self.record = self.measurement.timeline

    def unbiased_step(self, timeline: Timeline) -> float:
        measured = self.are_measured(timeline)
        return steps.longest_for_sky(timeline.dt, self.own_step, jumps=self._jumps, rows_are_measured=measured)

    def against_fast_means(self, exact: Generation, span: float) -> str | None:
        return "a sky of clouds, not a jump-diffusion" if self._jumps else super().against_fast_means(exact, span)

    def idle_keys(self, exact: Generation) -> Mapping[str, str]:
        idle = dict(super().idle_keys(exact))
        if (self._section.model_extra or {}).keys() >= {"latitude", "longitude"}:
            idle["farm.location"] = "gives way to the park's latitude and longitude; keep one"
        if not self._is_grid:
            idle["solar.spacing"] = "places the blocks of solar.blocks; add that, or leave it out"
        return idle

    def generation(self, timeline: Timeline, step: float, warm_up: int) -> Generation:
        start, duration = timeline.start_seconds, timeline.rows * timeline.dt
        if not isinstance(self.scenario, RiskScenario):  # whose members may have other dates
            self._note_darkness(start, duration)
        path = SunPath(self.site, start, step, warm_up, length=float(round(duration / step)))
        means = None
        if self.measurement is not None:
            means = self.measurement.means, round(self.measurement.timeline.dt / step)
        return solar_plant(
            self.solar, path, capacity_kw=self.capacity_kw, means=means, jumping=self._jumps, has_areas=self._has_areas
        )

    def _note_darkness(self, start: float, span: float) -> None:
        site, seen = self.site, min(span, 200 * DAY)
        days = range(math.ceil(seen / DAY))
        if not any(interval_means(site, start + day * DAY, min(seen - day * DAY, DAY), 1)[0][0] > 0 for day in days):
            cause = "polar night" if span >= DAY else f"night; {flag.start} is in UTC unless you give {flag.timezone}"
            log.warning(f"the sun stays below the horizon at {site} throughout the run ({cause})")
