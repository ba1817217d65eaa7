"""The series of a forecast's file: their sites, their units and the capacity."""

import re
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, flag
from windsim.forecast.outlook import Issued
from windsim.io.plausible import power_unit
from windsim.io.read import Record
from windsim.io.sites import series_by_site, site_among
from windsim.io.tables.units import factor, kind_of
from windsim.units import DAY, parse_power

SHARES = {"pu": 1.0, "share": 1.0, "%": 0.01}

_OVERSHOOT = 1.05
"""Meters can read a little more than the capacity."""
_FASTEST_WIND = 75.0
_SPEED_NAME = re.compile(r"^hypot\(|speed|spd|^ws(?![a-z])", re.IGNORECASE)


class Column(NamedTuple):
    """One quantity at every site, in the file's own unit."""

    name: str
    sites: tuple[str, ...]
    values: np.ndarray
    """(time, sites)."""
    unit: str
    dt: float

    @property
    def is_speed(self) -> bool:
        return kind_of(self.unit) == "speed" if self.unit else bool(_SPEED_NAME.search(self.name))

    @property
    def highest(self) -> float:
        return float(np.nanmax(self.values))

    def at_sites(self, sites: tuple[str, ...]) -> "Column":
        """In the order of ``sites``."""
        if len(self.sites) == len(sites) == 1:
            return self._replace(sites=sites)
        own = [site_among(sites, label) for label in self.sites]
        if len(own) != len(sites) or set(own) != set(sites):
            raise InputError(
                f"{self.name!r} has the sites {', '.join(self.sites[:12])}, and the forecast has "
                f"{', '.join(sites[:12])}; name columns of the same sites"
            )
        return self._replace(sites=sites, values=self.values[:, [own.index(site) for site in sites]])


def column_of(record: Record, name: str) -> Column:
    if record.members > 1:
        raise InputError(f"the file holds {record.members} members; give one forecast for each interval and site")
    series = series_by_site(record, name)
    if list(series) == list(series.values()) and len(series) == 1:  # a plain column names no site
        series = {"site": record.find(name)}
    values = record.frame[list(series.values())].to_numpy(float)
    for site, is_empty in zip(series.values(), np.isnan(values).all(axis=0), strict=True):
        if is_empty:
            raise InputError(f"{site!r} holds no numbers; leave it out, or name another column")
    if len(units := {record.units[each] for each in series.values()}) > 1:
        raise InputError(f"{name!r} names series in different units; state one with {flag.unit}, or convert them")
    return Column(name, tuple(series), values, units.pop(), record.dt)


def parse_capacity(capacity: str | float | None) -> float | None:
    return None if capacity is None else parse_power(capacity, flag.capacity)


def with_power_unit(column: Column, capacity_kw: float | None, notices: list[str]) -> Column:
    """Where the file states no unit: shares, or else the unit that suits the capacity of one site."""
    if column.unit:
        return column
    if column.highest <= _OVERSHOOT:
        notices.append(
            f"{column.name!r} states no unit and is read as a share of the capacity; {flag.unit} sets another"
        )
        return column._replace(unit="pu")
    return column._replace(unit=power_unit(column.name, [column.values], capacity_kw, notices.append, column.dt))


def kilowatts(column: Column) -> np.ndarray:
    return column.values * factor(column.unit, "power", column.name, column.dt)


def shares(column: Column, capacity_kw: np.ndarray) -> np.ndarray:
    """Between 0 and 1. A value far above the capacity is refused."""
    found = column.values * SHARES[column.unit] if column.unit in SHARES else kilowatts(column) / capacity_kw
    highest = np.nanmax(found, axis=0)
    if highest.max() > _OVERSHOOT:
        site = int(highest.argmax())
        where = f" at site {column.sites[site]}" if len(column.sites) > 1 else ""
        raise InputError(
            f"{column.name!r} reaches {np.nanmax(column.values[:, site]):,.6g} {column.unit}{where}, which is above "
            f"the capacity of {capacity_kw[site] / 1e3:,.6g} MW; check {flag.unit}, and {flag.capacity}, which is that "
            "of all sites together"
        )
    return np.clip(found, 0, 1)


def _speeds(column: Column) -> np.ndarray:
    speeds = column.values * factor(column.unit, "speed", column.name)
    if np.nanmin(speeds) < 0 or np.nanmax(speeds) > _FASTEST_WIND:
        raise InputError(
            f"{column.name!r} is no wind speed between 0 and {_FASTEST_WIND:g} m/s; check it and {flag.unit}"
        )
    return speeds


def _lead_seconds(record: Record, name: str, sites: tuple[str, ...]) -> np.ndarray:
    lead = column_of(record, name)
    lead = lead if len(lead.sites) == 1 else lead.at_sites(sites)
    if np.nanmin(lead.values) < 0:
        raise InputError(f"{name!r} holds negative lead times; give the hours from the forecast to its interval")
    return np.broadcast_to(lead.values * factor(lead.unit or "h", "time", name), (len(lead.values), len(sites)))


def issued_from(record: Record, forecast: Column, capacity_kw: np.ndarray, lead_column: str | None) -> Issued:
    values = _speeds(forecast) if forecast.is_speed else shares(forecast, capacity_kw)
    lead = None if lead_column is None else _lead_seconds(record, lead_column, forecast.sites)
    return Issued(values, record.dt, record.times[0].timestamp() % DAY, lead)
