"""Layouts from tables: x and y in metres or latitude and longitude, with optional columns for each turbine."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windsim.errors import InputError, log
from windsim.farm.layout import Layout, numbered
from windsim.io import floris, windio
from windsim.io.atomic import PathLike
from windsim.io.read import Table, read_table
from windsim.io.tables.names import listing, words
from windsim.io.tables.units import factor
from windsim.io.yamltree import Node, is_yaml
from windsim.scenario.options import encoded

_NAME = ("name", "id", "turbine_name", "wind_turbine_name", "turbine_id", "turbid", "wtg", "wtg_id", "plant_name",
         "plant", "site", "station", "sensor", "label", "title", "unit", "turbine")  # fmt: skip
_TYPE = ("turbine_type", "type", "turbine_model", "model", "power_curve", "curve", "turbine")
_EAST = ("x", "easting", "east", "utm_x", "utm_e", "utm_easting", "x_coordinate", "x_coord", "layout_x", "x_m")
_NORTH = ("y", "northing", "north", "utm_y", "utm_n", "utm_northing", "y_coordinate", "y_coord", "layout_y", "y_m")
_LATITUDE = ("latitude", "lat", "ylat", "lat_deg", "latitude_deg", "breitengrad", "koordinate_breitengrad")
_LONGITUDE = (
    "longitude",
    "lon",
    "long",
    "lng",
    "xlong",
    "lon_deg",
    "longitude_deg",
    "laengengrad",
    "langengrad",
    "koordinate_langengrad",
)
_OPTIONAL = {
    "rated_kw": ("power", "rated_power", "rated", "rating", "nominal_power", "t_cap", "turbine_capacity", "p_rated",
                 "rated_capacity", "turbine_rating", "nennleistung", "nettonennleistung"),
    "capacity_kw": ("power", "capacity", "installed_capacity"),
    "rotor_diameter": ("length", "rotor_diameter", "diameter", "t_rd", "rd", "rotordurchmesser"),
    "hub_height": ("length", "hub_height", "t_hh", "hh", "nabenhohe", "nabenhoehe"),
    "mean_speed": ("speed", "mean_speed", "mean_wind", "mean_wind_speed"),
}  # fmt: skip
_SIZE = re.compile(r"\b(cap|capacity|power|rated|rating|leistung|diam|diameter|hub|kw|mw)\b")
_METRES = {"": 1.0, "m": 1.0, "km": 1e3, "ft": 0.3048}
_LARGEST_TURBINE_KW = 30e3


def _coordinate(table: Table, name: str, limit: float = 1e8) -> np.ndarray:
    values = table.numbers(name)
    for row in np.flatnonzero(~(np.abs(values) <= limit))[:1]:
        where = f"{table.source}, line {table.line(row)}, column {name!r}"
        raise InputError(f"{where}: {table.text(name)[row]!r} is no coordinate; correct it or delete the line")
    return values


def _metres(table: Table, name: str) -> float:
    if table.unit(name) not in _METRES:
        raise InputError(f"{table.source}: column {name!r} is in {table.unit(name)}; give it in m, km or ft")
    return _METRES[table.unit(name)]


def _kilowatts(table: Table, name: str, values: np.ndarray, plants: bool) -> float:
    if table.unit(name):
        return factor(table.unit(name), "power", name)
    typical = np.nanmedian(values)
    if plants:
        raise InputError(f"{table.source}: column {name!r} has no unit; call it capacity_mw or capacity_kw")
    unit = "MW" if typical < 30 else "kW" if typical <= _LARGEST_TURBINE_KW else "W"
    if unit != "kW":
        log.warning(f"{table.source}: column {name!r} has no unit; took {unit}, from its size")
    return factor(unit, "power", name)


def _optional_columns(table: Table) -> dict[str, Any]:
    columns = {}
    for field, (kind, *aliases) in _OPTIONAL.items():
        if (name := table.find(*aliases)) and np.isfinite(values := table.numbers(name)).any():
            if kind == "power":
                columns[field] = values * _kilowatts(table, name, values, plants=field == "capacity_kw")
            else:
                columns[field] = values * (
                    _metres(table, name) if kind == "length" else factor(table.unit(name), kind, name)
                )
    if (
        "capacity_kw" in columns
        and np.nanmax(columns["capacity_kw"]) <= _LARGEST_TURBINE_KW
        and table.find("plant", "plant_name") is None
    ):
        columns.setdefault("rated_kw", columns.pop("capacity_kw"))
    return columns


def _note_unused_sizes(table: Table, columns: dict[str, Any]) -> None:
    """A rating under a name that we do not know would otherwise leave the default turbine in its place, unnoticed."""
    used = {table.find(*aliases) for _, *aliases in _OPTIONAL.values()} | {table.find(*_TYPE)}
    unused = [name for name in table.names if name not in used and _SIZE.search(words(name))]
    if unused and not columns.keys() & {"rated_kw", "capacity_kw"}:
        log.warning(
            f"{table.source}: did not use {listing(unused, 4)}; the sizes of turbines are read from rated_power_kw, "
            "rotor_diameter and hub_height"
        )


def _site_names(table: Table, column: str | None) -> Sequence[str]:
    """Where most rows repeat a name, it is that of their project."""
    if column is None:
        return numbered("T", len(table))
    names = table.text(column)
    for row in [row for row, text in enumerate(names) if not text][:1]:
        raise InputError(f"{table.source}, line {table.line(row)}: column {column!r} is empty; name the turbine")
    if len(names) < 3 or len(set(names)) > len(names) / 2:
        return names
    others = (table.text(name) for alias in _NAME if (name := table.find(alias)))
    if own := next((texts for texts in others if all(texts) and len(set(texts)) == len(texts)), None):
        return own
    log.warning(f"{table.source}: column {column!r} repeats its names, so the turbines are numbered")
    return numbered("T", len(table))


def _unheaded(table: Table) -> tuple[str | None, str, str] | None:
    """x, y or name, x, y in a file with no header."""
    if table.names not in (["1", "2"], ["1", "2", "3"]):
        return None
    first = table.text("1")
    if (
        len(table.names) == 3
        and all(text.lstrip("+-").replace(".", "").isdigit() for text in first)
        and not (all(text.isdigit() for text in first) and int(max(first, key=int)) <= 10 * len(first))
    ):
        raise InputError(
            f"{table.source}: three columns of numbers with no header are ambiguous; add one such as name,x,y"
        )
    log.warning(
        f"{table.source} has no header; took its columns as {'name, ' * (len(table.names) == 3)}x and y in metres"
    )
    return (None, "1", "2") if len(table.names) == 2 else ("1", "2", "3")


def _name_column(table: Table, taken: set[str | None]) -> str | None:
    """A column called like a name, or else a leading one of distinct words."""
    if name := table.find(*_NAME):
        return name
    texts = table.text(table.names[0])
    wordy = all(any(letter.isalpha() for letter in text) for text in texts) and len(set(texts)) == len(texts)
    return table.names[0] if wordy and table.names[0] not in taken else None


def _places(table: Table, latitude: str | None, longitude: str | None) -> dict[str, np.ndarray]:
    """Beside x and y they serve only to read a grid, so faulty ones are left out."""
    with contextlib.suppress(InputError):
        if latitude and longitude:
            return {"latitude": _coordinate(table, latitude, 90), "longitude": _coordinate(table, longitude, 180)}
    return {}


def read_layout(path: PathLike | pd.DataFrame, *, encoding: str | None = None) -> Layout:
    """Read the positions of turbines, plants or sensors.

    Args:
        path: A table or a DataFrame with x and y in m, or with latitude and longitude. If it has both, x and y count.
            docs/simulate.md lists the further columns. A plant file of windIO or FLORIS is read too.
        encoding: That of a text that is not Unicode, such as ``"cp932"``.

    Returns:
        A ``Layout``, to pass as ``layout`` to ``simulate``.

    Examples:
        >>> import pandas as pd
        >>> windsim.read_layout(pd.DataFrame({"name": ["A", "B"], "x": [0, 600], "y": [0, 0]})).names
        ('A', 'B')
    """
    if encoding:
        with encoded(encoding):
            return read_layout(path)
    if is_yaml(path):
        root = Node.read(path)
        return floris.layout_of(root) if "farm" in root.keys else windio.layout_of(root)
    table = read_table(path)
    east, north, latitude, longitude = (table.find(*aliases) for aliases in (_EAST, _NORTH, _LATITUDE, _LONGITUDE))
    name = _name_column(table, {table.find(*_TYPE)})
    if positional := _unheaded(table):
        name, east, north = positional
    names, columns = _site_names(table, name), _optional_columns(table)
    _note_unused_sizes(table, columns)
    if kind := next((found for alias in _TYPE if (found := table.find(alias)) and found != name), None):
        columns["turbine_type"] = table.text(kind)
    if east and north:
        columns |= _places(table, latitude, longitude)
        build, position = Layout, [_coordinate(table, axis) * _metres(table, axis) for axis in (east, north)]
        may_be_degrees = not table.unit(east) and np.abs(position).max() <= 360
        if may_be_degrees and 0 < np.ptp(position, axis=1).max() < 10:
            raise InputError(
                f"{table.source}: all sites lie within 10 m; if x and y are degrees, call them longitude and latitude, "
                "or else state their unit, as in x_km or x_m"
            )
    elif latitude and longitude:
        build, position = Layout.geographic, [_coordinate(table, latitude, 90), _coordinate(table, longitude, 360)]  # type: ignore[assignment]
    else:
        raise InputError(
            f"{table.source}: a layout needs columns x and y, or latitude and longitude; it has {listing(table.names)}"
        )
    try:
        return build(tuple(names), position[0], position[1], **columns)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
