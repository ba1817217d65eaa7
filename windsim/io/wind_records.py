"""A record of the wind with its direction and its air, at a point or at each site in a grid."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, log, suggest
from windsim.io.grids import Grid, Places, grid_of
from windsim.io.mast import NO_MAST, Mast, height_of, mast_of
from windsim.io.read import Record
from windsim.io.screen import screened
from windsim.io.sites import pattern_of, series_by_site
from windsim.io.tables import angles, names
from windsim.io.tables.select import Catalogue
from windsim.io.tables.sources import open_sheets
from windsim.stats._series import bridged
from windsim.turbine.air import density_above

Read = Callable[[Any, list[str]], Record]
"""Reads these columns of a source, with the user's settings."""

_HYPOT = re.compile(r"\s*hypot\s*\((.*,.*)\)\s*", re.IGNORECASE)
_AIR = {
    "temperature": ("t2m", "t_2m", "2t", "temperature_2m", "temperature", "temp_air", "air_temperature"),
    "pressure": ("sp", "surf_pres", "ps", "surface_pressure", "pressure", "air_pressure"),
}
_LARGEST_UNPLACED_GRID = 1.01
"""Degrees. The centre of so small a grid is near enough to any site in it."""

_TO_KELVIN = {"K": (1.0, 0.0), "degC": (1.0, 273.15), "degF": (5 / 9, 255.372)}
_TO_PASCAL = {"Pa": 1.0, "hPa": 100.0, "kPa": 1000.0}


class Columns(NamedTuple):
    """What the user named. None is a column that is not wanted, or still to be guessed."""

    speed: str | None = None
    direction: str | None = None
    temperature: str | None = None
    pressure: str | None = None

    @property
    def wanted(self) -> list[str]:
        return list(filter(None, self))


def _description(source: Any, name: str) -> str:
    if isinstance(source, Record):
        return source.descriptions.get(name, "")
    return next((sheet.description(name) for sheet in source if name in sheet.names), "")


def _catalogue(source: Any) -> tuple[dict[str, str], dict[str, str], str]:
    """The units and the descriptions of the columns of a record or of open sheets, and the source's name.

    A group of sites counts as one column. A group of heights does not.
    """
    if isinstance(source, Record):
        units, groups, label = source.units, source.groups, (source.sources or ["the record"])[0]
    else:
        catalogue = Catalogue(source, [[] for _ in source])
        units, groups, label = catalogue.data(), catalogue.groups, catalogue.source
    described, stems = {name: _description(source, name) for name in units}, dict[str, str]()
    for stem, group in groups.items():
        if len({described.get(name) for name in group.values()}) == 1 or grids_in(source):
            stems |= dict.fromkeys(group.values(), stem)
    return (
        {stems.get(name, name): unit for name, unit in units.items()},
        {stems.get(name, name): description for name, description in described.items()},
        label,
    )


def _units(source: Any) -> tuple[dict[str, str], str]:
    units, _, label = _catalogue(source)
    return units, label


def _aliases(source: Any) -> Mapping[str, str]:
    return source.aliases if isinstance(source, Record) else source[0].facts.aliases


def _own_columns(source: Any, column: str, known: list[str]) -> list[str]:
    """The file's names for a column, a pattern or the two components of a speed."""
    if "*" in column and column not in known:
        return list(filter(pattern_of(column).fullmatch, known))
    for spelling in (column, column.rpartition(":")[0] or column):  # the second is without a site
        found = [names.matches(part, known, _aliases(source)) for part in _variables(spelling)]
        if all(found):
            return [matches[0] for matches in found]
    return names.containing(column, known)[:1]


def mast_in(source: Any, column: str | None) -> Mast:
    """What goes with the speed that is named, or else the only one in sight, in a source that is ``opened``."""
    units, descriptions, label = _catalogue(source)
    try:
        column = column or names.obvious("speed", units, label, _aliases(source))
    except InputError:
        return NO_MAST  # the reader has the last word, once it has set the times aside
    if not (own := _own_columns(source, column, list(units))):
        return NO_MAST._replace(height=height_of(column))
    level = column.rpartition(":")[2]
    if level.isdigit() and not isinstance(source, Record) and float(level) in source[0].heights:
        descriptions[own[0]] = f"at {level} m"  # in long format, with a row for each height
    is_alone = len(names.candidates("speed", units)) <= 1
    return mast_of(own, descriptions, are_components=len(own) == 2 and "*" not in column, is_alone=is_alone)


def if_not_empty(columns: Sequence[str]) -> list[str]:
    """For ``read``. As patterns, a dead channel among them is left out, where by its name it would be an error."""
    return [f"*{column}" for column in columns]


def has(source: Any, column: str) -> bool:
    """Whether a source that is ``opened`` has this column, or its components."""
    known = list(_units(source)[0])
    return all(names.matches(name, known) for name in _variables(column))


def guessed_speed(source: Any, *, highest: bool = False) -> str:
    """With ``highest``, a reanalysis with the wind at several heights gives that."""
    units, label = _units(source)
    heights = {name: names.height_in(name) or 0 for name in units}
    top = {name: unit for name, unit in units.items() if heights[name] == max(heights.values())}
    found = names.candidates("speed", top) if highest and any(heights.values()) else []
    column = found[0] if len(found) == 1 else names.obvious("speed", units, label, _aliases(source))
    if names.fold(column) != "windspeed":
        log.warning(f"took {column!r} as the wind speed of {label}; {flag.column} names another")
    return column


def has_components(source: Any, column: str | None) -> bool:
    """Whether the speed that is named, or else the only one in sight, is made of two components."""
    speeds = [column] if column else names.candidates("speed", _units(source)[0])
    return len(speeds) == 1 and _HYPOT.fullmatch(speeds[0]) is not None


def completed(source: Any, asked: Columns, *, guess_others: bool = False) -> Columns:
    """With the speed, and the direction of its components. ``guess_others`` adds what is clear from the names."""
    units = _units(source)[0]
    speed = asked.speed or guessed_speed(source, highest=True)
    found = asked._replace(speed=speed)
    if asked.direction is None and _HYPOT.fullmatch(speed):
        # The speed is the same in either order of its components, and the direction is not.
        east, north = sorted(_variables(speed), key=lambda name: name[:1] in "vV")
        found = found._replace(direction=f"direction({east},{north})")
    if not guess_others:
        return found
    if found.direction is None and len(directions := names.directions(units)) == 1:
        found = found._replace(direction=directions[0])
    air = {
        kind: [name for alias in aliases for name in names.matches(alias, list(units))]
        for kind, aliases in _AIR.items()
    }
    if all(air.values()) and not (asked.temperature or asked.pressure):
        found = found._replace(temperature=air["temperature"][0], pressure=air["pressure"][0])
    return found


def opened(source: Any, stack: contextlib.ExitStack) -> Any:
    return source if isinstance(source, Record) else open_sheets(source, stack)


def grids_in(source: Any) -> list[Grid]:
    return [] if isinstance(source, Record) else list(filter(None, map(grid_of, source)))


def _centre(grid: Grid) -> Places:
    if max(np.ptp(grid.latitudes), np.ptp(grid.longitudes)) > _LARGEST_UNPLACED_GRID:
        raise InputError(
            f"{grid.source} covers {grid.extent}, and the site's place is not known; give a layout with latitude and "
            f"longitude, or {flag.location}"
        )
    north, east = grid.latitudes.mean(), grid.longitudes.mean()
    log.warning(f"took the centre of {grid.source}, {north:g},{east:g}, as the site; {flag.location} gives another")
    return Places(["site"], np.array([north]), np.array([east]))


def _variables(column: str) -> list[str]:
    inner = re.fullmatch(r"\s*(?:hypot|direction)\s*\((.*),(.*)\)\s*", column, re.IGNORECASE)
    return [inner[1].strip(), inner[2].strip()] if inner else [column]


def _at_nodes(record: Record, variable: str, nodes: int) -> tuple[np.ndarray, str]:
    """``(time, nodes)``, and the series of the first node."""
    groups = names.matches(variable, list(record.groups))
    series = list(record.groups[groups[0]].values()) if groups else [record.find(variable)]
    if len(series) != nodes or record.members > 1:
        raise InputError(
            f"{record.sources[0]}: {variable!r} is not one series at each node; select one height or level with "
            "xarray, and take a grid that has values around the sites"
        )
    return record.frame[series].to_numpy(), series[0]


def _from_grid(
    grids: Sequence[Grid], columns: Columns, more: Sequence[str], places: Places | None, read: Read
) -> Record:
    """The speed at each place, and the other columns at their centre."""
    wanted = [*columns.wanted, *more]
    variables, known = [name for column in wanted for name in _variables(column)], list(map(str, grids[0].data))
    for name in variables:
        if not any(names.matches(name, list(map(str, grid.data))) for grid in grids):
            raise InputError(
                f"{grids[0].source}: no variable {name!r}; {suggest(name, known)}. For two components, write hypot(u,v)"
            )
    places = places or _centre(grids[0])
    sheets, weights = zip(*(grid.around(places) for grid in grids), strict=True)
    if any(not np.array_equal(each, weights[0]) for each in weights):
        raise InputError(f"{grids[0].source} and the files beside it are on different grids; give files of one grid")
    record = read(list(sheets), list(dict.fromkeys(variables)))
    centre, frame, units = weights[0].mean(axis=0), dict[str, np.ndarray](), dict[str, str]()
    groups: dict[str, dict[str, str]] = {}
    descriptions: dict[str, str] = {}
    for column in wanted:
        parts, series = zip(*(_at_nodes(record, name, len(centre)) for name in _variables(column)), strict=True)
        unit = record.units[series[0]]
        if column == columns.speed:
            at_places = (np.hypot(*parts) if len(parts) == 2 else parts[0]) @ weights[0].T
            labels = [f"{column}:{name}" for name in places.names] if len(places.names) > 1 else [column]
            groups = {column: dict(zip(places.names, labels, strict=True))} if len(labels) > 1 else {}
            made = dict(zip(labels, at_places.T, strict=True))
        elif len(parts) == 2:
            made, unit = {column: angles.from_components(parts[0] @ centre, parts[1] @ centre)}, "deg"
        elif column == columns.direction:
            radians = 2 * np.pi / angles.full_turn(unit)
            made, unit = {column: np.angle(np.exp(1j * radians * parts[0]) @ centre, deg=True)}, "deg"
        else:
            made = {column: parts[0] @ centre}
        frame |= made
        units |= dict.fromkeys(made, unit)
        descriptions |= dict.fromkeys(made, record.descriptions.get(series[0], "") if len(parts) == 1 else "")
    table = pd.DataFrame(frame, record.frame.index)
    return dataclasses.replace(record, frame=table, units=units, groups=groups, descriptions=descriptions, aliases={})


def read_columns(source: Any, columns: Columns, more: Sequence[str], places: Places | None, read: Read) -> Record:
    """Of a source that is ``opened``, with ``more`` columns as far as they have values.

    From a grid, the speed becomes a group with a series for each of the places.
    """
    if grids := grids_in(source):
        return _from_grid(grids, columns, more, places, read)
    return read(source, [*columns.wanted, *if_not_empty(more)])


def series_of(record: Record, column: str) -> list[str]:
    """The series that a column, a group or a pattern stands for, without their total or their mean."""
    return list(series_by_site(record, column).values())


def directions(record: Record, column: str, screen: bool) -> np.ndarray:
    """Degrees that the wind comes from, with NaN in gaps. Several vanes are averaged without their offsets."""
    series = series_of(record, column)
    record = screened(record, dict.fromkeys(series, "direction"), screen)
    unit, values = record.units[series[0]], record.frame[series].to_numpy()
    turns = values / angles.full_turn(unit)
    wrong = np.abs(turns - 0.25) > 0.76
    if unit.split()[-1:] not in ([], ["deg"], ["rad"]) or wrong.sum() > 0.05 * np.isfinite(turns).sum():
        raise InputError(f"column {column!r} is no direction, which lies between 0 and 360 degrees; name another")
    if not unit and np.nanstd(values) > 0 and np.nanmax(np.abs(values)) <= 2 * np.pi:
        raise InputError(
            f"{column!r} states no unit and stays below 6.3, as radians do; add {flag.unit} '{column}=rad', or deg"
        )
    arrows = np.nan_to_num(np.exp(2j * np.pi * np.where(wrong, np.nan, turns)))
    offsets = np.angle(arrows.T @ arrows.sum(axis=1).conj())
    common = arrows @ np.exp(-1j * offsets)
    downwind = angles.points_downwind(record.describe(series[0]))
    return np.where(arrows.any(axis=1), (np.angle(common, deg=True) + 180 * downwind) % 360, np.nan)


def unwrapped(degrees: np.ndarray) -> np.ndarray:
    """Without jumps at north, and bridged over gaps."""
    known, whole = np.isfinite(degrees), degrees.copy()
    if not known.any():
        raise InputError("the wind direction has no value in this period; name another column, or another period")
    whole[known] = np.unwrap(degrees[known], period=360)
    return bridged(whole)


def _averaged(record: Record, column: str) -> tuple[np.ndarray, str, float]:
    series = series_of(record, column)
    values = record.frame[series].mean(axis=1).to_numpy()
    return values, record.units[series[0]], float(np.nanmedian(values))


def _within(values: np.ndarray, low: float, high: float, column: str, what: str) -> np.ndarray:
    usable = (values > low) & (values < high)
    if usable.sum() < 0.9 * np.isfinite(values).sum():
        raise InputError(f"column {column!r} is no {what} of the air; name another, or state its {flag.unit}")
    return bridged(np.where(usable, values, np.nan))


def air_densities(record: Record, columns: Columns, hub_height: float) -> np.ndarray | None:
    """kg/m3 at the hub, from the temperature and the pressure near the ground. Without a unit, their size tells it."""
    if not (columns.temperature and columns.pressure):
        return None
    values, warm, typical = _averaged(record, columns.temperature)
    warm = warm or ("K" if typical > 150 else "degC")
    scale, zero = _TO_KELVIN.get(warm, (np.nan, 0))
    kelvin = _within(values * scale + zero, 200, 335, columns.temperature, "temperature")
    values, heavy, typical = _averaged(record, columns.pressure)
    heavy = heavy or ("Pa" if typical > 2000 else "hPa" if typical > 200 else "kPa")
    pascal = _within(values * _TO_PASCAL.get(heavy, np.nan), 45e3, 112e3, columns.pressure, "pressure")
    densities = density_above(kelvin, pascal, hub_height)
    log.warning(
        f"took the air from {columns.temperature!r} in {warm} and {columns.pressure!r} in {heavy}: on average "
        f"{kelvin.mean() - 273.15:.0f} degC and {densities.mean():.3f} kg/m3"
    )
    return densities
