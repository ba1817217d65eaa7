"""Turbines and layouts from the YAML files of FLORIS, versions 3 and 4."""

from typing import Any

from windsim.errors import InputError, flag, log
from windsim.farm.layout import Layout, numbered
from windsim.io.tabulated import checked_points, from_coefficients, rating_in, tabulated_turbine
from windsim.io.yamltree import Node
from windsim.turbine import Turbine
from windsim.turbine.curve import AIR_DENSITY


def _turbine(node: Node, rated_kw: float | None = None) -> Turbine:
    """Version 4 gives the power in kW. Version 3 gives Cp under the same key, and calls the thrust otherwise."""
    table, diameter = node.need("power_thrust_table"), node.need("rotor_diameter").number(0.5, 500)
    speeds = table.need("wind_speed").numbers(0, 100)
    points = checked_points(f"{table.place}: {table.key}", speeds, table.need("power").numbers())
    stated = (each.optional_number("ref_air_density", "ref_density_cp_ct", low=0.5, high=2) for each in (table, node))
    density = next(filter(None, stated), None)
    if points[1].max() < 1 and "thrust_coefficient" not in table.keys:
        efficiency = node.optional_number("generator_efficiency", low=0.01, high=1) or 1.0
        points = from_coefficients(table.place, points, diameter, efficiency, rated_kw, density or AIR_DENSITY)
    thrust = table.get("thrust_coefficient", "thrust")
    return tabulated_turbine(
        table.place,
        *points,
        rated_kw,
        thrust=(speeds, thrust.numbers()) if thrust else None,
        rotor_diameter=diameter,
        hub_height=node.optional_number("hub_height", low=1, high=500),
        air_density=density,
    )


def _definition(entry: Node, farm: Node) -> Node | None:
    """A turbine's own keys, or its file in the farm's library or beside the farm."""
    if entry.is_mapping:
        return entry
    library = farm.get("turbine_library_path")
    folders = [entry.path.parent / (library.text() if library else "turbine_library"), entry.path.parent]
    files = (folder / f"{entry.text()}.yaml" for folder in folders)
    return next((Node.read(file) for file in files if file.is_file()), None)


def _entries(farm: Node) -> list[Node]:
    listed = farm.get("turbine_type")
    return [] if listed is None else list(listed.items()) if listed.is_list else [listed]


def _name(entry: Node) -> str:
    return (entry.need("turbine_type") if entry.is_mapping else entry).text()


def turbine_of(root: Node, rated_kw: float | None = None) -> Turbine:
    """The turbine of a turbine file, or the only one of a farm."""
    if not (farm := root.get("farm")):
        return _turbine(root, rated_kw)
    kinds = {_name(entry): _definition(entry, farm) for entry in _entries(farm)}
    if len(kinds) != 1 or not (definition := next(iter(kinds.values()))):
        raise InputError(
            f"{root.path} does not define just one turbine; name a turbine's file, or use it as {flag.layout}"
        )
    return _turbine(definition, rated_kw)


def _turbine_columns(farm: Node, count: int) -> dict[str, Any]:
    """A turbine of FLORIS's own library is not at hand, and becomes a generic one of the rating in its name."""
    entries = _entries(farm)
    if len(entries) not in (0, 1, count):
        farm.need("turbine_type").refuse(f"has {len(entries)} entries for {count} positions; give one, or one for each")
    names = [_name(entry) for entry in entries]
    turbines = {}
    for name, entry in dict(zip(names, entries, strict=True)).items():
        if definition := _definition(entry, farm):
            turbines[name] = _turbine(definition)
    sites = names * (count if len(names) == 1 else 1)
    ratings = [turbines[name].rated_kw if name in turbines else rating_in(name) or float("nan") for name in sites]
    return {"turbine_type": sites, "turbines": turbines or None, "rated_kw": ratings} if sites else {}


def layout_of(root: Node) -> Layout:
    farm = root.need("farm")
    x, y = (farm.need(axis).numbers(-1e8, 1e8) for axis in ("layout_x", "layout_y"))
    if len(x) != len(y) or not len(x):
        farm.refuse(f"holds {len(x)} values of layout_x and {len(y)} of layout_y; give one of each for every turbine")
    if unused := [key for key in ("flow_field", "wake") if key in root.keys]:
        log.warning(f"{root.path}: windsim does not use {' and '.join(unused)}; {flag.mean_wind} sets the wind")
    return Layout(numbered("T", len(x)), x, y, **_turbine_columns(farm, len(x)))
