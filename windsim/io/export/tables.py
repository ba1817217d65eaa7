"""The table that each tool expects, and the facts that go with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, require_number, suggest
from windsim.io.export.series import Selection
from windsim.io.tables import names
from windsim.units import parse_power

Exported = tuple[pd.DataFrame, dict[str, Any]]
Power = str | float

_WEST = 270.0
_LARGEST_OVERSHOOT = 1.5
"""A power this far above the capacity means that the capacity or the unit is wrong."""


def _columns(stem: str, series: Selection) -> dict[str, str]:
    return {name: stem if len(series.labels) == 1 else f"{stem}_{label}" for name, label in series.labels.items()}


def _described(series: Selection, columns: dict[str, str]) -> dict[str, Any]:
    return {"columns": {column: name for name, column in columns.items()}}


def _degrees(series: Selection, direction: float | None) -> np.ndarray | None:
    if direction is None:
        return series.direction
    return np.full(len(series.times), require_number(flag.direction, direction, low=-360, high=360))


def openfast(series: Selection, direction: float | None, heading: float | None, shear: float | None) -> Exported:
    """InflowWind counts the direction clockwise from the rotor's axis, as a compass does from north."""
    ((name, speed),) = series.values.items()
    degrees, turn = _degrees(series, direction), np.zeros(len(speed))
    if degrees is None and heading is not None:
        raise InputError(f"{flag.heading} needs a wind direction; give {flag.direction_column} or {flag.direction} too")
    if degrees is not None:
        if heading is None:
            heading = float(np.degrees(np.angle(np.exp(1j * np.radians(degrees)).mean())).round(2) % 360)
            if direction is None:
                series.note(f"directions count from their mean, {heading:g} degrees; {flag.heading} sets another")
        require_number(flag.heading, heading, low=-360, high=360)
        turn = np.unwrap((degrees - heading + 180) % 360 - 180, period=360).round(4) + 0.0
    exponent = require_number(flag.shear, shear or 0.0, low=-1, high=1)
    values = {"speed": speed, "direction": turn, "vertical_speed": 0.0, "horizontal_shear": 0.0}
    values |= {"power_law_shear": exponent, "linear_vertical_shear": 0.0, "gust_speed": 0.0}
    seconds = pd.Index((np.arange(len(speed)) * series.dt).round(9), name="time")
    return pd.DataFrame(values, seconds), _described(series, {name: "speed"}) | {"heading_degrees": heading}


def hercules(series: Selection, direction: float | None) -> Exported:
    """hercules interpolates the direction along straight lines, so it runs on beyond 0 and 360 degrees."""
    degrees = _degrees(series, direction)
    if degrees is None:
        series.note(f"{series.source} has no wind direction, so wd_mean is {_WEST:g}; {flag.direction} sets another")
    columns = {name: f"ws_{number:03d}" for number, name in enumerate(series.values)}
    values = {"wd_mean": _WEST if degrees is None else np.unwrap((degrees % 360).round(4) % 360, period=360).round(4)}
    values |= {columns[name]: speed for name, speed in series.values.items()}
    return pd.DataFrame(values, series.times.rename("time_utc")), _described(series, columns)


def pandapower(series: Selection) -> Exported:
    columns = _columns("p_mw", series)
    values = {columns[name]: power / 1e3 for name, power in series.values.items()}
    return pd.DataFrame(values, pd.RangeIndex(len(series.times), name="time_step")), _described(series, columns)


def _shares(series: Selection) -> dict[str, float]:
    """Each generator's share of the whole plant."""
    stated = series.capacities_kw
    if stated.keys() == series.values.keys():
        return {name: value / sum(stated.values()) for name, value in stated.items()}
    if set(series.labels.values()) == {"wind", "solar"}:
        raise InputError(
            f"the file holds a wind and a solar plant; give {flag.capacity} wind=24MW {flag.capacity} solar=10MW with "
            f"their ratings, or export their sum with {flag.column} power_kw"
        )
    return dict.fromkeys(series.values, 1 / len(series.values))


def _given_capacities(series: Selection, capacity: Sequence[Power], rated_power: Power | None) -> dict[str, float]:
    entries = [entry.rpartition("=")[::2] if isinstance(entry, str) else ("", entry) for entry in capacity]
    wholes = [parse_power(value, flag.capacity) for label, value in entries if not label]
    if len(wholes) + (rated_power is not None) > 1:
        raise InputError(
            f"give one {flag.capacity} for the whole plant or one {flag.rated_power} for each generator, not two"
        )
    given = {name: wholes[0] * share for name, share in _shares(series).items()} if wholes else {}
    if rated_power is not None:
        given = dict.fromkeys(series.values, parse_power(rated_power, flag.rated_power))
    by_label = {label: name for name, label in series.labels.items()}
    for label, value in (entry for entry in entries if entry[0]):
        if len(found := names.matches(label, list(by_label))) != 1:
            raise InputError(f"{flag.capacity}: no generator {label!r}; {suggest(label, by_label)}")
        given[by_label[found[0]]] = parse_power(value, flag.capacity)
    return given


def _capacities(series: Selection, given: dict[str, float]) -> dict[str, float]:
    """Kilowatts: from the flags, else from the file, else the highest power."""
    known = series.capacities_kw | given
    peaks = {name: max(float(power.max()), 0.0) for name, power in series.values.items()}
    for name in (name for name in known if peaks[name] > _LARGEST_OVERSHOOT * known[name]):
        raise InputError(
            f"{series.source}: {name} reaches {peaks[name]:,.6g} kW, far above its capacity of {known[name]:,.6g} kW; "
            f"give the whole plant's {flag.capacity}, each one's as {flag.capacity} NAME=24MW, or the column's "
            f"{flag.unit}"
        )
    if unknown := [name for name in peaks if name not in known]:
        series.note(
            f"{series.source} states no capacity, so p_nom is the highest power of {names.listing(unknown, 3)}; "
            f"{flag.capacity} gives the plant's rating"
        )
    return peaks | known


def pypsa(series: Selection, capacity: Sequence[Power], rated_power: Power | None, overshoot: bool) -> Exported:
    """A negative ``p_max_pu`` would lie below ``p_min_pu`` and leave the network without a solution."""
    given = _given_capacities(series, capacity, rated_power)
    ratings, columns = _capacities(series, given), _columns("p_max_pu", series)
    values, below, above = {}, 0.0, 0.0
    for name, power in series.values.items():
        kept = np.clip(power, 0, None if overshoot else ratings[name])
        below += float(np.maximum(kept - power, 0).sum()) * series.dt / 3600
        above += float(np.maximum(power - kept, 0).sum()) * series.dt / 3600
        values[columns[name]] = kept / (ratings[name] or 1.0)
    if below:
        series.note(f"set negative power to zero, which leaves out {below:,.4g} kWh of own consumption")
    if above:
        series.note(f"cut {above:,.4g} kWh above p_nom; {flag.overshoot} keeps them, with p_max_pu above 1")
    origins = (
        dict.fromkeys(columns, "peak") | dict.fromkeys(series.capacities_kw, "file") | dict.fromkeys(given, "flag")
    )
    facts = {
        "p_nom_mw": {columns[name]: ratings[name] / 1e3 for name in columns},
        "p_nom_from": {columns[name]: origins[name] for name in columns},
        "consumption_cut_kwh": below,
        "overshoot_cut_kwh": above,
    }
    snapshots = series.times.tz_localize(None).rename("snapshot")
    return pd.DataFrame(values, snapshots), _described(series, columns) | facts
