"""Turbines in WAsP's .wtg format, which is XML with powers in W."""

import math
from typing import Any
from xml.etree import ElementTree

import numpy as np

from windsim.errors import InputError
from windsim.io.atomic import PathLike
from windsim.io.documents import first_bytes, read_text
from windsim.io.tabulated import checked_points, nearest_in_density, tabulated_turbine
from windsim.turbine import Turbine
from windsim.turbine.curve import AIR_DENSITY


def is_wtg(source: Any) -> bool:
    return b"<WindTurbineGenerator" in first_bytes(source, 4096).replace(b"\0", b"")


def _number(path: PathLike, name: str, text: str | None) -> float | None:
    if not (text or "").strip():
        return None
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}: {name} is {text!r:.40}, which is no number; correct it")
    return value


def _parsed(path: PathLike) -> ElementTree.Element:
    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which a .wtg file has not; export it again")
    try:
        return ElementTree.fromstring(text[text.index("<WindTurbineGenerator") :])
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML ({error}); export it again") from None


def turbine_of(path: PathLike, rated_kw: float | None = None, air_density: float | None = None) -> Turbine:
    """Of several tables, the first of those that are nearest to the site's density of air."""

    def stated(element: ElementTree.Element | None, name: str) -> float | None:
        return None if element is None else _number(path, name, element.get(name))

    root = _parsed(path)
    tables = root.findall("{*}PerformanceTable")
    if not tables:
        raise InputError(f"{path} has no PerformanceTable; export it again")
    densities = [stated(table, "AirDensity") or AIR_DENSITY for table in tables]
    chosen = nearest_in_density(str(path), densities, air_density)
    points = tables[chosen].findall(".//{*}DataPoint")
    speeds, watts, thrust = (
        np.array([stated(point, name) for point in points], float)
        for name in ("WindSpeed", "PowerOutput", "ThrustCoEfficient")
    )
    if np.isnan(speeds + watts).any():
        raise InputError(f"{path}: each DataPoint needs a WindSpeed and a PowerOutput")
    limits = tables[chosen].find("{*}StartStopStrategy")
    turbine = tabulated_turbine(
        str(path),
        *checked_points(str(path), speeds, watts / 1e3),
        rated_kw,
        cut_in=stated(limits, "LowSpeedCutIn"),
        cut_out=stated(limits, "HighSpeedCutOut") or None,
        thrust=(speeds, thrust),
        rotor_diameter=stated(root, "RotorDiameter"),
        hub_height=_number(path, "Height", root.findtext("{*}SuggestedHeights/{*}Height")),
        air_density=stated(tables[chosen], "AirDensity") or None,
    )
    restart = stated(limits, "HighSpeedCutIn")
    if turbine.cut_out and restart and turbine.cut_out.speed / 2 < restart < turbine.cut_out.speed:
        return turbine.replace(cut_out=turbine.cut_out.replace(restart_speed=restart))
    return turbine
