"""What a scenario says of a farm's site beside its wind speed: the wakes, the place, the air and other losses."""

from collections.abc import Iterable, Sequence

import numpy as np

from windsim.errors import BadValue, InputError, flag, log
from windsim.farm import Farm, Layout, Wakes
from windsim.io.models import ModelFile
from windsim.plant.course import Course
from windsim.plant.overrides import overridden
from windsim.scenario.schema import AirSection, Scenario
from windsim.turbine import air

_PRESSURE_SWING = 0.04
_USUAL_HUB = 100.0
_CLOSEST = 1.5
"""Rotor diameters. The Gaussian wake describes the air from about twice as far."""


def is_fitted(files: Iterable[ModelFile], *kinds: str) -> bool:
    return any(file.kind in kinds and file.fitted_on for file in files)


def asks_for_wakes(scenario: Scenario) -> bool:
    """By the key, or by a table of their constants."""
    if scenario.farm.wakes is not None:
        return scenario.farm.wakes
    return scenario.wakes is not None


def wants_wakes(scenario: Scenario, stored: Farm | None, *, usually: bool) -> bool:
    """The scenario decides, or else a ``stored`` farm, or else what such sites ``usually`` have.

    A farm that was fitted without wakes has their loss in its wind, which stays when it is put on another layout.
    """
    if scenario.farm.wakes is not None or scenario.wakes is not None:
        return asks_for_wakes(scenario)
    if stored is not None:
        return stored.wakes is not None
    return usually


def with_sizes(farm: Farm, layout: Layout, *names: str) -> Farm:
    """With the rotor's diameter or the hub's height of each site, where the layout knows them."""
    sized: dict[tuple[int, tuple[float, ...]], int] = {}
    kinds = []
    for site, kind in enumerate(farm.type_of_site):
        sizes = []
        for name in names:
            stated = getattr(layout, name)
            own = getattr(farm.turbines[kind], name)
            sizes.append(float(stated[site] if stated is not None and stated[site] > 0 else own))
        kinds.append(sized.setdefault((kind, tuple(sizes)), len(sized)))
    turbines = (farm.turbines[kind].replace(**dict(zip(names, sizes, strict=True))) for kind, sizes in sized)
    return farm.replace(turbines=tuple(turbines), type_of_site=tuple(kinds))


def with_wakes(farm: Farm, layout: Layout, scenario: Scenario, stored: Farm | None) -> Farm:
    """A stored farm's terrain holds only for its own sites."""
    wakes = (stored and stored.wakes) or Wakes()
    if stored and (stored.names != farm.names or not np.array_equal(stored.layout.positions, farm.layout.positions)):
        wakes = wakes.replace(speed_ups=None)
    if scenario.wakes is not None:
        wakes = overridden(wakes, scenario.wakes, "wakes.")
    return with_sizes(farm, layout, "rotor_diameter", "hub_height").replace(wakes=wakes)


def note_wakes(farm: Farm) -> None:
    """What a user must know of a farm's wakes."""
    if farm.has_plants:
        log.warning(
            "the sites stand for whole plants, so the weather travels between them but they have no wakes; give their "
            f"wake loss as {flag.losses}"
        )
        return
    distances = farm.layout.distances() + np.diag(np.full(len(farm.names), np.inf))
    first, second = np.unravel_index(distances.argmin(), distances.shape)
    if distances.min() < _CLOSEST * float(farm.turbines[farm.type_of_site[first]].rotor_diameter):
        log.warning(
            f"{farm.names[first]!r} and {farm.names[second]!r} stand {distances.min():.3g} m apart, too close for the "
            "wake model; check the layout and its unit"
        )


def _parsed(text: str, key: str) -> tuple[float, float]:
    """Latitude and longitude."""
    try:
        north, east = map(float, text.replace(",", " ").split())
    except ValueError:
        raise BadValue(key, f": cannot read {text!r}; write the latitude and the longitude, as in 55.5,7.8") from None
    if not (abs(north) <= 90 and -180 <= east <= 360):
        raise BadValue(key, f": {text!r} is no place on Earth; write the latitude first, as in 55.5,7.8")
    return north, east


def located(layout: Layout, location: str | Sequence[float] | None, key: str | None = None) -> Layout:
    if location is None:
        return layout
    key = key or flag.location
    if layout.latitude is not None:
        raise BadValue(key, "is for a layout without latitude and longitude, and this one has them; leave it out")
    return layout.around(*_parsed(location if isinstance(location, str) else ",".join(map(str, location)), key))


def stated_density(section: AirSection | None, height: float = _USUAL_HUB) -> float | None:
    """kg/m3 at this height. What is not stated is that of the standard atmosphere at the altitude."""
    if section is None or not section.model_fields_set:
        return None
    kelvin, pascal = air.standard_air(section.altitude)
    if section.temperature is not None:
        kelvin = section.temperature + 273.15
    if section.pressure is not None:
        if "altitude" in section.model_fields_set and abs(100 * section.pressure / pascal - 1) > _PRESSURE_SWING:
            raise BadValue(
                "air.pressure",
                f"is far from the {pascal / 100:.0f} hPa of this altitude; give it as measured, not at sea level",
            )
        pascal = 100 * section.pressure
    return air.density_above(kelvin, pascal, height)


def in_stated_air(farm: Farm, section: AirSection | None, fitted: bool) -> Farm:
    turbines = []
    for turbine in farm.turbines:
        density = stated_density(section, float(turbine.hub_height))
        if density is None:
            return farm
        if fitted and turbine.air_density is None:
            raise InputError(
                f"a fitted power curve holds the air of its own site already; leave out {flag.altitude} and the table "
                "[air], or for another site give the density at the fitted one as air_density under [turbine]"
            )
        turbines.append(air.in_air(turbine, density))
    return farm.replace(turbines=tuple(turbines))


def in_measured_air(farm: Farm, densities: Course, fitted: bool) -> tuple[Farm, Course]:
    """The farm in air of the mean density, which a fitted curve holds already, and the changes about that."""
    mean = float(densities.values.mean())
    factor = densities._replace(values=np.cbrt(densities.values / mean))
    turbines = (each if fitted and each.air_density is None else air.in_air(each, mean) for each in farm.turbines)
    return farm.replace(turbines=tuple(turbines)), factor
