"""Turbines from files: tables of a power curve and turbine-models here, other formats in their own modules."""

import os
import re

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, log
from windsim.io import floris, oedb, windio, wtg
from windsim.io.atomic import PathLike
from windsim.io.documents import first_bytes
from windsim.io.plausible import power_unit
from windsim.io.read import Table, read_table
from windsim.io.tables import names
from windsim.io.tables.units import factor
from windsim.io.tabulated import Points, in_rising_order, nearest_in_density, tabulated_turbine, two_powers
from windsim.io.yamltree import Node, is_yaml
from windsim.scenario.options import encoded
from windsim.turbine import Turbine
from windsim.turbine.curve import AIR_DENSITY

_NO_DIMENSION = re.compile(r"[(\[]\s*-\s*[)\]]")
_LARGEST_KW = 30e3
_THRUST = re.compile(r"(?<![a-z])(c[tp]|thrust|schub)", re.IGNORECASE)
_DENSITY = r"(?<![\d.,])(0[.,][7-9]\d*|1[.,][0-3]\d*)(?!\d| ?[MG]W)"
_DENSITY_IN_NAME = re.compile(_DENSITY)
_DENSITY_ABOVE = re.compile(rf"(?:density|dichte|\brho)[^\d\n]{{0,20}}(?:m\^?3\W+)?{_DENSITY}", re.IGNORECASE)


def _density_in(name: str) -> float | None:
    match = _DENSITY_IN_NAME.search(name)
    # A number ahead of the word is part of a turbine's name, as in SWT-1.3 power.
    if match is None or (re.search("power", name[match.end() :], re.IGNORECASE) and "kg" not in name):
        return None
    return float(match[1].replace(",", "."))


def _columns(table: Table, site_density: float | None) -> tuple[str, str]:
    if table.names[:2] == ["1", "2"]:
        log.warning(f"{table.source} has no header; took its first two columns as wind speed in m/s and power")
        return "1", "2"
    units = {name: table.unit(name) for name in table.names}
    speed = table.find("wind_speed", "speed", "ws", "wind", "v", "u") or next(
        iter(names.candidates("speed", units)), None
    )
    powers = names.candidates("power", units)
    # A maker's sheet may head its columns with the densities alone.
    listed = powers or [name for name in table.names if not _THRUST.search(name)]
    if densities := {name: density for name in listed if (density := _density_in(name))}:
        if plain := table.find("power_kw", "power", "p"):
            densities = {plain: AIR_DENSITY} | densities
        power = list(densities)[nearest_in_density(table.source, list(densities.values()), site_density)]
    else:
        power = table.find("power_kw", "power", "p") or next(iter(powers), "")
    if not speed or not power or speed == power:
        raise InputError(
            f"{table.source}: a power curve needs columns wind_speed and power_kw; it has {names.listing(table.names)}"
        )
    return speed, power


def _rows_and_density(table: Table, site_density: float | None) -> tuple[np.ndarray, float | None]:
    """The rows of the curve that suits the site, where a column gives the density of each row."""
    column = table.find("air_density", "density", "rho", "luftdichte")
    if column is None:
        return np.arange(len(table)), None
    values = pd.Series(table.numbers(column)).ffill().bfill().to_numpy()
    densities = list(dict.fromkeys(values.tolist()))
    if len(densities) > len(values) / 4:  # a measured curve, with the mean density of each bin
        return np.arange(len(table)), float(values.mean())
    density = densities[nearest_in_density(table.source, densities, site_density)]
    return np.flatnonzero(values == density), density


def _points(table: Table, speed: str, power: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    speeds, powers = table.numbers(speed) * factor(table.unit(speed), "speed", speed), table.numbers(power)
    for row in np.flatnonzero(~((speeds >= 0) & (speeds <= 100) & np.isfinite(powers)))[:1]:
        raise InputError(
            f"{table.source}, line {table.line(row)}: each line needs a speed from 0 to 100 m/s and a power"
        )
    speeds, powers = speeds[rows], powers[rows]
    if (row := two_powers(speeds, powers)) is not None:
        raise InputError(f"{table.source}, line {table.line(rows[row])}: {speeds[row]:g} m/s has two powers; keep one")
    return in_rising_order(table.source, speeds, powers)


def _kilowatts_per_unit(table: Table, power: str, peak: float, rated_kw: float | None) -> float:
    unit = table.unit(power) or ("pu" if _NO_DIMENSION.search(power) else "")
    if unit == "kg/m3":  # that of the density in the column's name
        unit = ""
    if unit not in ("", "%", "pu"):
        return factor(unit, "power", power)
    if unit and rated_kw is None:
        rated_kw = float(Turbine.generic().rated_kw)
        log.warning(
            f"{table.source} gives shares of rated power; took {rated_kw:g} kW, and {flag.rated_power} sets another"
        )
    if unit or peak <= 1.2:
        if rated_kw is None:
            raise InputError(
                f"{table.source}: column {power!r} looks like a share of rated power; give {flag.rated_power}, or put "
                "the unit in its name, as in power_mw"
            )
        return rated_kw / (100 if unit == "%" else 1)
    if rated_kw:
        return factor(power_unit(power, [np.array([peak])], rated_kw), "power", power)
    if peak < _LARGEST_KW / 1e3:
        raise InputError(
            f"{table.source}: column {power!r} states no unit and reaches {peak:g}, which may be kW or MW; give "
            f"{flag.rated_power}, or put the unit in its name, as in power_mw"
        )
    unit = "kW" if peak <= _LARGEST_KW else "W"
    log.warning(f"{table.source}: column {power!r} has no unit; took {unit}, from its size")
    return factor(unit, "power", power)


def _thrust(table: Table, speed: str, rows: np.ndarray, density: float | None) -> Points | None:
    name = table.find("thrust_coefficient", "ct", "thrust_coef", "thrust_coeff", "schubbeiwert")
    if name is None and density:
        like = (name for name in table.names if re.match("ct|thrust", name, re.IGNORECASE))
        name = next((name for name in like if _density_in(name) == density), None)
    if name is None:
        return None
    try:
        return table.numbers(speed)[rows] * factor(table.unit(speed), "speed", speed), table.numbers(name)[rows]
    except InputError as error:
        log.warning(f"left out the thrust curve: {error}")
        return None


def _from_table(
    table: Table, rated_kw: float | None, site_density: float | None, density: float | None, **stated: float | None
) -> Turbine:
    """``density`` is what the file states outside the table."""
    speed, power = _columns(table, site_density)
    rows, of_rows = _rows_and_density(table, site_density)
    density = _density_in(power) or of_rows or density
    speeds, powers = _points(table, speed, power, rows)
    kilowatts = powers * _kilowatts_per_unit(table, power, powers.max(), rated_kw)
    thrust = _thrust(table, speed, rows, density)
    return tabulated_turbine(table.source, speeds, kilowatts, rated_kw, thrust=thrust, air_density=density, **stated)


def _hub_height(sheet: Node) -> float | None:
    """The tallest, where several towers are listed. Words such as "Varies" leave it open."""
    node = sheet.get("hub_height")
    if node and node.is_list:
        return max(node.numbers(1, 500).tolist(), default=None)
    return node.number(1, 500) if node and not node.text().isalpha() else None


def _from_specification(sheet: Node, rated_kw: float | None, site_density: float | None) -> Turbine:
    """turbine-models keeps ``specs/<group>/<name>.yaml`` and ``data/<group>/<name>.csv``, with powers in kW."""
    node, folder = sheet.need("power_curve_file"), sheet.path.resolve().parent
    places = [folder / node.text(), folder / os.path.basename(node.text()), folder.parent.parent / "data" / node.text()]
    if not (found := next(filter(os.path.isfile, places), None)):
        node.refuse(f"names {node.text()!r}, which is not there; put that file beside this one")
    return _from_table(
        read_table(found),
        rated_kw or sheet.optional_number("rated_power", low=0.01, high=1e5),
        site_density,
        sheet.optional_number("air_density", low=0.5, high=2),
        cut_out=sheet.optional_number("cut_out_wind_speed", low=2, high=100),
        rotor_diameter=sheet.optional_number("rotor_diameter", low=0.5, high=500),
        hub_height=_hub_height(sheet),
    )


def read_turbine(
    path: PathLike | pd.DataFrame,
    rated_kw: float | None = None,
    air_density: float | None = None,
    *,
    encoding: str | None = None,
) -> Turbine:
    """Read a turbine's power curve from a file, and give the turbine generic dynamics.

    Unless the file states them, the rated power is the curve's peak, and the turbine cuts out at the last speed that
    has power.

    Args:
        path: A table of wind speed and power, a .wtg file, a YAML file or a DataFrame. Write ``FILE:NAME`` to pick one
            turbine from a library that has a row for each.
        rated_kw: The rated power in kW, such as 2050.
        air_density: The density of the site's air in kg/m3, by default 1.225. Of several curves in the file, the one
            for the nearest density is read. The turbine keeps that curve's own density.
        encoding: That of a text that is not Unicode, such as ``"cp932"``.

    Returns:
        A ``Turbine``, to pass as ``turbine`` to ``simulate``.

    Examples:
        >>> import pandas as pd
        >>> curve = pd.DataFrame({"wind_speed": [3, 6, 9, 12, 25], "power_kw": [0, 350, 1200, 2000, 2000]})
        >>> float(windsim.read_turbine(curve).rated_kw)
        2000.0
    """
    if encoding:
        with encoded(encoding):
            return read_turbine(path, rated_kw, air_density)
    file, chosen = oedb.split_choice(path) if isinstance(path, str | os.PathLike) else (path, None)
    if wtg.is_wtg(file):
        return wtg.turbine_of(file, rated_kw, air_density)
    if is_yaml(file):
        root = Node.read(file)
        if root.get("power_curve_file"):
            return _from_specification(root, rated_kw, air_density)
        is_floris = {"power_thrust_table", "farm"}.intersection(root.keys)
        return (floris if is_floris else windio).turbine_of(root, rated_kw)
    if library := oedb.read_library(file):
        return library.turbine(chosen, rated_kw)
    if chosen:
        raise InputError(
            f"{file} is no library of turbines, whose first line names a column turbine_type; leave out ':{chosen}'"
        )
    above = _DENSITY_ABOVE.search(first_bytes(file, 4096).decode("latin-1"))
    return _from_table(read_table(file), rated_kw, air_density, _density_in(above[1]) if above else None)
