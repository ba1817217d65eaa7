"""From a scenario and model files to a wind model and a farm."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windsim.errors import BadValue, InputError, flag, log, suggest
from windsim.farm import Farm, Layout
from windsim.plant import build_site
from windsim.plant.overrides import overridden
from windsim.scenario.schema import AirSection, FarmSection, Scenario, TurbineSection
from windsim.turbine import GENERIC_TURBINES, Forcing, PowerCurve, Turbine
from windsim.turbine.curve import rated_speed
from windsim.turbine.model import usual_diameter
from windsim.wind import Wind
from windsim.wind.field import MAX_SITES
from windsim.wind.model import TAILS

DEFAULT_TURBINES = 12

_SPACING_IN_DIAMETERS = 7.0
_WINDIEST_CLIMATE = 20.0
_USUAL_KW = (0.1, 50_000.0)

Parts = dict[str, Any]


def holds_wind(scenario: Scenario, parts: Parts, *, layout_flag: bool) -> bool:
    """Whether anything asks for turbines: their places, their type, their site's wind, a model or an empty table.

    Their settings do not, nor does ``--layout``, which may place solar sites.
    """
    farm, written = scenario.farm, scenario.model_dump(exclude_unset=True)
    is_placed = not layout_flag and (farm.layout or written.get("farm") == {})
    is_named = scenario.turbine.name or scenario.turbine_types or written.get("turbine") == {}
    has_wind = written.get("wind") == {} or scenario.wind.model_fields_set - {"steady", "intermittency"}
    has_model = parts.keys() & {"wind", "turbine", "farm", "cascade"}
    return bool(farm.turbines or farm.region or is_placed or is_named or has_wind or has_model)


def measures_sun(column: str | None, *, beside_wind: bool) -> bool:
    """Whether the measured series of a scenario with a solar plant is its irradiance, and not a wind speed."""
    from windsim.io.irradiance import names_irradiance
    from windsim.io.tables import names

    if column and names_irradiance(column):
        return True
    if column and (names.candidates("speed", {column: ""}) or "hypot(" in column):
        return False
    return not beside_wind


def _layout_wind(scenario: Scenario, layout: Layout | None) -> Wind:
    """The default wind, with what the layout's file says of its own. Its rose is left out with the wakes."""
    stated, no_wakes = (layout.wind if layout else None) or {}, scenario.farm.wakes is False
    if layout and layout.wind_fault and "mean_speed" not in scenario.wind.model_fields_set:
        raise InputError(f"{layout.wind_fault}; give {flag.mean_wind}, a wind model or a measured wind")
    rose = layout.rose if layout and not no_wakes else None
    if scenario.wind.model_fields_set & {"rose", "direction", "direction_spread"}:
        rose = None
    elif rose and stated.get("steady"):
        # A steady wind does not turn, so it takes the commonest direction.
        commonest = rose.first_direction + np.argmax(rose.frequency) * 360 / len(rose.frequency)
        stated, rose = {**stated, "direction": float(commonest % 360)}, None
    own = {key: value for key, value in stated.items() if key not in scenario.wind.model_fields_set}
    if own:
        listed = ", ".join(f"{key} = {value:.3g}" if key != "steady" else key for key, value in own.items())
        sectors = f", and a rose of {len(rose.frequency)} sectors" if rose else ""
        if layout and layout.rose and no_wakes:
            sectors = "; its directions count only with wakes"
        log.warning(f"took the wind of the layout's file: {listed}{sectors}")
    return Wind(rose=rose).replace(**stated)


def _usual_wind(scenario: Scenario, fitted: Wind | None, layout: Layout | None) -> Wind:
    """A region has the regional wind. A model's own climate stays, but one site or farm cannot show its reach."""
    if not scenario.farm.region:
        return fitted or _layout_wind(scenario, layout)
    regional = Wind.regional()
    if fitted is None:
        return regional
    unset = [name for name in ("sweeping_speed", "front_share") if getattr(fitted, name) is None]
    return fitted.replace(**{name: getattr(regional, name) for name in unset})


def _with_rose(wind: Wind, keys: dict[str, Any]) -> Wind:
    """A rose with speeds gives the mean speed unless that is given too. A stated direction replaces a model's rose."""
    if wind.rose is None:
        return wind
    if "rose" not in keys:
        return wind.replace(rose=None) if keys.keys() & {"direction", "direction_spread"} else wind
    if "weibull_scale" in keys["rose"] and "mean_speed" not in keys:
        return wind.replace(mean_speed=float(wind.rose.shares @ wind.rose.mean_speeds(wind.weibull_shape))).validate(
            "wind."
        )
    return wind


def build_wind(scenario: Scenario, parts: Parts, layout: Layout | None) -> Wind:
    section = scenario.wind
    wind = _usual_wind(scenario, parts.get("wind"), layout)
    if not scenario.tails:
        wind = wind.without_tails()
        if kept := [name for name in TAILS if getattr(wind, name) is not None]:
            log.warning(f"only the default tails are turned off; the wind's model keeps its own {', '.join(kept)}")
    wind = overridden(wind, section, "wind.")
    wind = _with_rose(wind, section.model_extra or {})
    if "mean_speed" in section.model_fields_set and wind.mean_speed > _WINDIEST_CLIMATE and not wind.steady:
        log.warning(f"the mean wind is in m/s, and a long-term {wind.mean_speed:g} m/s is a gale that never ends")
    if section.iec_class and "turbulence_intensity" in (section.model_extra or {}):
        raise BadValue("wind.iec_class", "sets the turbulence intensity; give one of the two")
    return wind.gaussian() if scenario.gaussian else wind


def with_iec_turbulence(wind: Wind, farm: Farm, turbulence_class: str) -> Wind:
    """The standard sets the turbulence by the speed at the hub, at whichever height the mean speed was given."""
    at_hub = float(wind.mean_speed * np.mean(farm.speed_factors))
    return wind.replace(turbulence_intensity=Wind.iec(at_hub, turbulence_class).turbulence_intensity)


def _named_turbine(name: str, rated_kw: float | None, air: AirSection | None = None) -> Turbine:
    if name.casefold() in GENERIC_TURBINES:
        turbine = Turbine.generic(name.casefold())
        return turbine.replace(rated_kw=rated_kw) if rated_kw else turbine
    if not Path(name).expanduser().exists() and not Path(name).suffix[1:].isalpha() and ":" not in name:
        raise InputError(
            f"unknown turbine {name!r}, and no such file of a power curve; {suggest(name, GENERIC_TURBINES)}"
        )
    from windsim.io.curves import read_turbine

    return read_turbine(name, rated_kw, build_site.stated_density(air))


def _adjusted(turbine: Turbine, section: TurbineSection, prefix: str) -> Turbine:
    if section.noise == "gaussian":
        turbine = turbine.replace(forcing=None)
    elif section.noise == "intermittent" and turbine.forcing is None:
        turbine = turbine.replace(forcing=Forcing())
    return overridden(turbine, section, prefix).with_conversion(section.conversion or "langevin")


def _sized(rated_kw: float, diameter: float | None = None) -> Turbine:
    diameter = diameter or usual_diameter(rated_kw)
    speed = float(np.clip(rated_speed(rated_kw, diameter), 8, 16))
    return Turbine.from_curve(PowerCurve.cubic(speed), rated_kw, rotor_diameter=diameter)


class _Site(NamedTuple):
    """What a layout says of one site's turbine. The sizes are None where it says nothing."""

    kind: str
    rated_kw: float | None
    diameter: float | None


def _sites(layout: Layout) -> list[_Site]:
    def sizes(column: np.ndarray | None) -> list[float | None]:
        if column is None:
            return [None] * len(layout)
        return [None if np.isnan(value) else float(value) for value in column]

    kinds = [""] * len(layout) if layout.turbine_type is None else map(str, layout.turbine_type)
    return list(map(_Site, kinds, sizes(layout.rated_kw), sizes(layout.rotor_diameter)))


def _turbine_at(site: _Site, scenario: Scenario, layout: Layout, chosen: Turbine | None) -> Turbine:
    """The first that applies: the site's type in the layout, the chosen turbine, the site's size, the default.

    Every windIO file describes its turbines, so there a chosen turbine comes first.
    """
    kind, types = site.kind, {name.casefold(): section for name, section in scenario.turbine_types.items()}
    folder = scenario.farm.layout.parent if scenario.farm.layout else Path()
    if section := types.get(kind.casefold()):
        base = _named_turbine(section.name or "generic-2mw", section.rated_power, scenario.air)
        return _adjusted(base, section, f"turbine_types.{kind}.")
    if layout.turbines and kind in layout.turbines:
        return chosen or layout.turbines[kind]
    if kind.casefold() in GENERIC_TURBINES:
        return _named_turbine(kind, None)
    if kind and (folder / kind).is_file():
        return _named_turbine(str(folder / kind), None, scenario.air)
    if chosen:
        return chosen
    if site.rated_kw is None and kind:
        raise InputError(
            f"{scenario.farm.layout or 'the layout'}: unknown turbine type {kind!r}; name a built-in turbine or a "
            f'curve file, define [turbine_types."{kind}"], add a column rated_power_kw, or give {flag.turbine}'
        )
    if site.rated_kw is None:
        return Turbine.generic()
    if kind:
        log.warning(
            f"turbine type {kind!r} is a generic turbine of {site.rated_kw:g} kW; {flag.turbine} gives it a power curve"
        )
    return _sized(site.rated_kw, site.diameter)


def _site_turbines(scenario: Scenario, layout: Layout, chosen: list[Turbine | None]) -> list[Turbine]:
    """``chosen`` has an entry for each site."""
    if layout.turbines and any(chosen):
        log.warning("the turbine that was given, by a flag or in a model, replaces those of the layout's file")
    sites = list(zip(_sites(layout), chosen, strict=True))
    turbines = {(site, own): _turbine_at(site, scenario, layout, own) for site, own in dict.fromkeys(sites)}
    if any(chosen) and not set(chosen).intersection(turbines.values()):
        log.warning("the layout names the type of every turbine, and that goes before the turbine that was given")
    return [turbines[site] for site in sites]


def _layout(section: FarmSection, given: Layout | None, turbine: Turbine, default_count: int) -> Layout:
    if given is not None:
        return given
    if section.region:
        keys = section.region.model_dump(exclude_none=True)
        return Layout.region(**{"capacity_kw" if key == "capacity" else key: value for key, value in keys.items()})
    spacing = _SPACING_IN_DIAMETERS * float(turbine.rotor_diameter) if section.spacing is None else section.spacing
    return Layout.generate(min(section.turbines or default_count, MAX_SITES + 1), spacing, section.arrangement)


def _chosen_turbine(section: TurbineSection, parts: Parts, air: AirSection | None) -> Turbine | None:
    if section.rated_power and not _USUAL_KW[0] <= section.rated_power <= _USUAL_KW[1]:
        log.warning(
            f"the rated power is that of one turbine, and none has {section.rated_power:,.7g} kW; check its unit"
        )
    if section.name and "turbine" in parts:
        raise InputError(f"both {flag.turbine} and a turbine {flag.model} were given; keep one")
    if section.name:
        return _named_turbine(section.name, section.rated_power, air)
    if section.rated_power:
        model = parts.get("turbine")
        return model.replace(rated_kw=section.rated_power) if model else _sized(section.rated_power)
    return parts.get("turbine")


def check_one_placement(section: FarmSection, has_layout: bool) -> None:
    choices = {flag.turbines: section.turbines, flag.layout: has_layout, flag.region: section.region}
    if len(named := [name for name, value in choices.items() if value]) > 1:
        raise InputError(f"{' and '.join(named)} both say where the turbines stand; keep one")


def build_farm(
    scenario: Scenario, parts: Parts, wind: Wind, given: Layout | None, *, measured: bool, own_means: bool = False
) -> Farm:
    """The farm. With ``measured`` wind the default is one turbine, and the sites' mean speeds count only as ratios.

    Where each site has its ``own_means`` in the measurement, they do not count at all.
    """
    section, stored = scenario.farm, parts.get("farm")
    chosen = _chosen_turbine(scenario.turbine, parts, scenario.air)
    if stored and not (section.turbines or given or section.region):
        layout, factors = stored.layout, np.asarray(stored.speed_factors)
        turbines = [chosen or stored.turbines[kind] for kind in stored.type_of_site]
        if not chosen:
            layout = layout.with_capacity(stored.capacity_kw)
        if section.location is not None:  # a model may be put elsewhere
            layout = dataclasses.replace(layout, latitude=None, longitude=None)
    else:
        usual = chosen or (stored and stored.turbines[0])
        layout = _layout(section, given, usual or Turbine.generic(), 1 if measured else DEFAULT_TURBINES)
        of_sites, factors = [usual] * len(layout), np.ones(len(layout))
        if stored and given:
            # A site that bears the name of one of the model's turbines is that turbine.
            for name, kind, factor in zip(stored.names, stored.type_of_site, stored.speed_factors, strict=True):
                if name in layout.names:
                    site = layout.names.index(name)
                    of_sites[site], factors[site] = chosen or stored.turbines[kind], factor
        turbines = _site_turbines(scenario, layout, of_sites)
        if layout.mean_speed is not None:
            reference = layout.wind["mean_speed"] if layout.wind else wind.mean_speed
            factors = np.where(np.isnan(layout.mean_speed), factors, layout.mean_speed / reference)
        layout, rows = layout.as_patches([float(each.rated_kw) for each in turbines], section.turbines_per_plant)
        turbines, factors = [turbines[row] for row in rows], factors[rows]
        if len(layout) > MAX_SITES:
            raise InputError(
                f"at most {MAX_SITES} turbines can be simulated together; use fewer, or describe them as plants with a "
                "column capacity_mw and lower farm.turbines_per_plant"
            )
    adjusted = {
        turbine: _adjusted(turbine if scenario.tails else turbine.without_tails(), scenario.turbine, "turbine.")
        for turbine in dict.fromkeys(turbines)
    }
    if scenario.gaussian:
        adjusted = {key: turbine.gaussian() for key, turbine in adjusted.items()}
    layout = build_site.located(layout, section.location, "farm.location")
    farm = Farm.build(layout, [adjusted[turbine] for turbine in turbines]).replace(wakes=None)
    if layout.hub_height is not None:
        farm = build_site.with_sizes(farm, layout, "hub_height")
    if measured:
        factors = np.ones(len(factors)) if own_means else factors / factors.mean()
    outages = stored.outages if stored and section.stops and not scenario.gaussian else None
    losses = section.losses if section.losses is not None else stored and stored.losses
    farm = farm.replace(speed_factors=factors, outages=outages, losses=losses or None)
    # The turbines that stand for a plant have made-up places, and a region's wind was chosen without travel times.
    are_plants = bool(section.region) or farm.has_plants or (given is not None and given.capacity_kw is not None)
    if build_site.wants_wakes(scenario, stored, usually=len(layout) > 1 and not are_plants):
        farm = build_site.with_wakes(farm, layout, scenario, stored)
    return farm.validate()
