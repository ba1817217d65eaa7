"""Layouts and turbines from windIO files, versions 1 and 2. docs/input-files.md has the rules."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from windsim.errors import InputError, flag, log, suggest
from windsim.farm.layout import Layout, numbered
from windsim.io.tabulated import (
    FINE_SPEEDS,
    USUAL_CUT_OUT,
    Points,
    checked_points,
    from_coefficients,
    rating_in,
    tabulated_turbine,
)
from windsim.io.wind_resource import resource_of
from windsim.io.yamltree import Node
from windsim.turbine import PowerCurve, Turbine
from windsim.turbine.curve import rated_speed

_CUT_IN = ("cutin_wind_speed", "cut_in_wind_speed", "Vin")
_CUT_OUT = ("cutout_wind_speed", "cut_out_wind_speed", "Vout")
_SPECIFIC_POWER = (10.0, 5000.0)
"""W per square metre of rotor. Real turbines lie well within this, and a power in kW or MW far below."""
_DEGREES = re.compile(r"\+proj=(longlat|latlong|lonlat|latlon)\b|epsg:(4326|4258|4269)\b|crs84", re.IGNORECASE)
_PROJECTED = re.compile(
    r"\+proj=(?!geocent|merc|webmerc)|\butm\b|epsg:+(32[67]\d\d|258\d\d|269[012]\d|27700|2154|3035|3146\d|28992)\b",
    re.IGNORECASE,
)
"""Systems whose units are true lengths on the ground."""
_LEAST_EFFICIENCY = 0.85
_UNUSED = {
    "boundaries": "site",
    "exclusions": "site",
    "bathymetry": "site",
    "electrical_substations": "wind_farm",
    "electrical_collection_array": "wind_farm",
    "analysis": "attributes",
}
_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048, "us-ft": 1200 / 3937}


def _area(diameter: float) -> float:
    return np.pi * diameter**2 / 4


def _require_watts(node: Node, watts: float, diameter: float) -> None:
    if not _SPECIFIC_POWER[0] <= watts / _area(diameter) <= _SPECIFIC_POWER[1]:
        node.refuse(f"gives {watts:g} W to a rotor of {diameter:g} m; windIO wants powers in W and lengths in m")


def _rated_kw(section: Node, diameter: float) -> float | None:
    if not (node := section.get("rated_power")):
        return None
    _require_watts(node, node.number(), diameter)
    return node.number() / 1e3


def _lists(curve: Node, stem: str, high: float = 1e12) -> Points:
    return curve.need(f"{stem}_wind_speeds").numbers(0, 100), curve.need(f"{stem}_values").numbers(-high, high)


def _points(curve: Node, stem: str, high: float = 1e12) -> Points:
    return checked_points(f"{curve.place}: {curve.key}", *_lists(curve, stem, high))


def _from_power_coefficients(node: Node, curve: Node, diameter: float, rated_kw: float | None) -> Points:
    """Cp may be the rotor's, before the losses. Where no key gives those or the rating, the turbine's name may."""
    efficiency = node.need("performance").optional_number("generator_efficiency", low=0.01, high=1)
    points = _points(curve, "Cp", high=1)
    speeds, kilowatts = from_coefficients(curve.place, points, diameter, efficiency or 1.0, rated_kw)
    if efficiency or rated_kw:
        return speeds, kilowatts
    named, peak = rating_in(name.text()) if (name := node.get("name")) else None, kilowatts.max()
    if named and _LEAST_EFFICIENCY < named / peak < 1:
        log.warning(f"{curve.place}: Cp gives {peak:,.0f} kW; scaled the curve to the {named:,.0f} kW in the name")
        return speeds, kilowatts * named / peak
    log.warning(
        f"{curve.place}: with no rated_power or generator_efficiency, Cp gives {peak:,.0f} kW before any losses; "
        f"{flag.rated_power} sets the rating"
    )
    return speeds, kilowatts


def _from_rated_values(performance: Node, rated_kw: float | None) -> Points:
    """The curve of the IEA Wind Task 37 case studies, which rises with the cube of the speed above cut-in."""
    if rated_kw is None or not performance.get("rated_wind_speed"):
        performance.refuse("needs a power_curve, a Cp_curve, or rated_power with rated_wind_speed; add one")
    cut_in = performance.need(*_CUT_IN).number(0, 30)
    full = performance.need("rated_wind_speed").number(cut_in + 0.1, 40)
    cut_out = performance.need(*_CUT_OUT).number(full, 100)
    speeds = FINE_SPEEDS[cut_out >= FINE_SPEEDS]
    return speeds, rated_kw * np.clip((speeds - cut_in) / (full - cut_in), 0, 1) ** 3


def _plant_turbine(node: Node, given_kw: float | None) -> Turbine:
    performance, diameter = node.need("performance"), node.need("rotor_diameter").number(0.5, 500)
    rated_kw, density = _rated_kw(performance, diameter), None
    if curve := performance.get("power_curve"):
        speeds, watts = _points(curve, "power")
        _require_watts(curve, watts.max(), diameter)
        kilowatts = watts / 1e3
        stated = (each.optional_number("air_density", low=0.5, high=2) for each in (curve, performance, node))
        density = next(filter(None, stated), None)
    elif curve := performance.get("Cp_curve"):
        speeds, kilowatts = _from_power_coefficients(node, curve, diameter, given_kw or rated_kw)
    else:
        speeds, kilowatts = _from_rated_values(performance, given_kw or rated_kw)
    return tabulated_turbine(
        performance.place,
        speeds,
        kilowatts,
        given_kw or rated_kw,
        cut_in=performance.optional_number(*_CUT_IN, low=0, high=30),
        cut_out=performance.optional_number(*_CUT_OUT, low=2, high=100),
        thrust=_lists(curve, "Ct") if (curve := performance.get("Ct_curve")) else None,
        rotor_diameter=diameter,
        hub_height=node.optional_number("hub_height", low=1, high=500),
        air_density=density,
    )


def _designed_turbine(node: Node, given_kw: float | None) -> Turbine:
    """A file of blades, tower and controller states no power curve, only the machine's size."""
    assembly, control = node.need("assembly"), node.get("control")
    diameter = assembly.need("rotor_diameter").number(0.5, 500)
    rated_kw = given_kw or _rated_kw(assembly, diameter) or (control and _rated_kw(control, diameter))
    if not rated_kw:
        assembly.refuse(f"has no 'rated_power'; add it, or give {flag.rated_power}")
    limits = (control and control.get("supervisory")) or assembly
    cut_in = limits.optional_number(*_CUT_IN, low=0, high=30) or 3.0
    cut_out = limits.optional_number(*_CUT_OUT, low=2, high=100) or USUAL_CUT_OUT
    log.warning(f"{node.path} has no power curve; took the generic one for {rated_kw:g} kW on a {diameter:.4g} m rotor")
    return Turbine.from_curve(
        PowerCurve.cubic(rated_speed(rated_kw, diameter), cut_in),
        rated_kw,
        cut_out_speed=cut_out,
        rotor_diameter=diameter,
        hub_height=assembly.optional_number("hub_height", low=1, high=500),
    ).validate(f"{node.path}: ")


def _turbine(node: Node, given_kw: float | None = None) -> Turbine:
    return (_designed_turbine if node.get("assembly") else _plant_turbine)(node, given_kw)


def _types(farm: Node) -> dict[str, Node]:
    """The farm's ``turbine_types``, by the label that a layout uses for each."""
    if not (types := farm.get("turbine_types")):
        return {}
    if types.is_list:
        return {str(number): item for number, item in enumerate(types.items())}
    return {key: types.need(key) for key in types.keys}


def turbine_of(root: Node, rated_kw: float | None = None) -> Turbine:
    """The turbine of a turbine file, or the only one of a plant file."""
    farm = root.get("wind_farm") or root
    kinds = [node] if (node := farm.get("turbines")) else list(_types(farm).values())
    if len(kinds) > 1:
        raise InputError(
            f"{root.path} holds {len(kinds)} types of turbine; name one's own file, or use it as {flag.layout}"
        )
    return _turbine(kinds[0] if kinds else root, rated_kw)


def _first_layout(farm: Node) -> Node:
    if not (layouts := farm.get("layouts")):
        farm.refuse("has no 'layouts'; name a windIO wind_farm or wind_energy_system file")
    if layouts.is_list:
        found = list(layouts.items())
    elif "coordinates" in layouts.keys:
        found = [layouts]
    else:  # version 1 names each layout
        found = [layouts.need(key) for key in layouts.keys]
    if not found:
        layouts.refuse("is empty; add a layout with coordinates")
    if len(found) > 1:
        log.warning(f"{layouts.path} holds {len(found)} layouts; took the first")
    return found[0]


def _per_site(node: Node, count: int) -> list[Node]:
    if len(items := list(node.items())) != count:
        node.refuse(f"has {len(items)} entries for {count} positions; give one for each")
    return items


def _turbine_columns(farm: Node, layout: Node, count: int) -> dict[str, Any]:
    """The fields of a ``Layout`` that say which turbine stands where."""
    types, common, listed = _types(farm), farm.get("turbines"), layout.get("turbine_types")
    if listed and (types or not common):
        for item in (item for item in _per_site(listed, count) if item.text() not in types):
            remedy = suggest(item.text(), types) if types else "add them"
            item.refuse(f"is {item.text()!r}, which the farm's turbine_types lack; {remedy}")
        labels = [item.text() for item in listed.items()]
    elif common or len(types) == 1:
        types, labels = {"0": common or next(iter(types.values()))}, ["0"] * count
    elif types:
        layout.refuse(f"does not say which of the {len(types)} turbines stands where; add turbine_types to it")
    else:
        return {}
    names: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        name = node.text() if (node := types[label].get("name")) else f"type {label}"
        names[label] = f"{name} ({label})" if name in names.values() else name
    turbines = {name: _turbine(types[label]) for label, name in names.items()}
    sites = [names[label] for label in labels]
    sizes = {
        field: [getattr(turbines[name], field) for name in sites]
        for field in ("rated_kw", "rotor_diameter", "hub_height")
    }
    return {"turbine_type": sites, "turbines": turbines, **sizes}


def _placed(coordinates: Node, names: Sequence[str], x: np.ndarray, y: np.ndarray, columns: dict[str, Any]) -> Layout:
    system = node.text() if (node := coordinates.get("crs")) else ""
    unit = match[1] if (match := re.search(r"\+units=(\S+)", system)) else "m"
    if unit not in _METRES and not _DEGREES.search(system):
        coordinates.refuse(f"are in {unit!r}; give them in {', '.join(_METRES)}")
    if system and not (_DEGREES.search(system) or _PROJECTED.search(system)):
        log.warning(
            f"{coordinates.place}: took x and y as lengths in {unit}, as windsim does not know the crs "
            f"{system[:60]!r}; convert them to UTM or to EPSG:4326 if they are not"
        )
    if not (_DEGREES.search(system) or _PROJECTED.search(system)) and 0 < np.ptp([x, y], axis=1).max() < 10:
        coordinates.refuse("put all sites within 10 m; if x and y are degrees, add `crs: EPSG:4326`")
    try:
        if _DEGREES.search(system):
            return Layout.geographic(names, y, x, **columns)
        return Layout(tuple(names), x * _METRES[unit], y * _METRES[unit], **columns)
    except InputError as error:
        raise InputError(f"{coordinates.place}: {error}") from None


def _note_unused(root: Node) -> None:
    unused = []
    for key, section in _UNUSED.items():
        with contextlib.suppress(InputError):  # an included file that is not at hand
            unused += [key] if key in (root.get(section) or root).keys else []
    if unused:
        log.warning(f"{root.path}: windsim does not use {', '.join(unused)}")


def layout_of(root: Node) -> Layout:
    """The first layout of a wind_farm or wind_energy_system file, with its turbines and its site's wind."""
    farm = root.get("wind_farm") or root
    layout = _first_layout(farm)
    coordinates = layout.need("coordinates")
    x, y = (coordinates.need(axis).numbers(-1e8, 1e8) for axis in "xy")
    if len(x) != len(y) or not len(x):
        coordinates.refuse(f"hold {len(x)} values of x and {len(y)} of y; give one of each for every turbine")
    tags = layout.get("turbine_identifiers")
    names = (
        [item.text() or item.refuse("is empty; name the turbine") for item in _per_site(tags, len(x))]
        if tags
        else numbered("T", len(x))
    )
    _note_unused(root)
    columns = _turbine_columns(farm, layout, len(x))
    hubs = np.asarray(columns.get("hub_height", np.full(len(x), Turbine.hub_height)), float)
    return _placed(coordinates, names, x, y, columns | resource_of(root, hubs))
