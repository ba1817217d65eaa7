"""The one screen behind every command: what frozen, iced and dead sensors wrote becomes a gap."""

import dataclasses
import re
from collections.abc import Callable, Mapping

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.io.irradiance import irradiance, names_irradiance
from windsim.io.read import Record
from windsim.io.tables import names
from windsim.io.tables.units import kind_of
from windsim.stats.sensors import Sensor, sensor_faults
from windsim.units import format_duration

_ANEMOMETER = re.compile(r"v \d+ \d+ m( avg| mean)?|hypot .*")


def _sensor_of(record: Record, name: str) -> Sensor | None:
    column, unit = record.column_of(name), record.units[name]
    if names_irradiance(record.describe(name), unit):
        return "irradiance"
    if names.directions({column: unit}):
        return "direction"
    if names.candidates("speed", {column: unit}) or _ANEMOMETER.fullmatch(names.words(column)):
        is_component = (record.frame[name] < 0).mean() > 0.01
        return None if is_component else "speed"
    return "power" if names.candidates("power", {column: unit}) else None


def sensors_in(record: Record, named: Mapping[str, Sensor] | None = None) -> dict[str, Sensor]:
    """For a command that takes any series: as their columns are ``named``, or else by their names and units."""
    found, named = dict[str, Sensor](), named or {}
    for name in record.names:
        if sensor := named.get(name) or named.get(record.column_of(name)) or _sensor_of(record, name):
            found[name] = sensor
    # Beside known ones, the others may be angles or states, which do rest. Alone, they are mostly plants.
    return found or {name: "power" for name in record.names if record.units[name] in ("", "pu", "%")}


def _in_usual_unit(record: Record, name: str, sensor: Sensor) -> np.ndarray:
    """A series in a unit of another kind stays as it is, for its command to refuse."""
    kind = kind_of(record.units[name])
    if sensor == kind == "speed":
        return record.speed(name)[0]
    if sensor == "irradiance" and kind in ("irradiance", "irradiation"):
        return irradiance(record, name)[0]
    return record.frame[name].to_numpy()


def faults_in(record: Record, sensors: Mapping[str, Sensor]) -> dict[str, np.ndarray]:
    """A mask for each of these series that has faults, and for the totals and means that such a series spoils."""
    if record.members > 1:  # no sensor gives an ensemble
        return {}
    found = {name: sensor_faults(_in_usual_unit(record, name, kind), record.dt, kind) for name, kind in sensors.items()}
    found = {name: mask for name, mask in found.items() if mask.any()}
    for column, group in record.groups.items():
        if spoiled := [found[name] for name in group.values() if name in found]:
            for whole in {column, f"{column}:total", f"{column}:mean"}.intersection(record.names):
                found[whole] = np.any([*spoiled, found.get(whole, spoiled[0])], axis=0)
    return found


def without_faults(
    record: Record, faults: Mapping[str, np.ndarray], note: Callable[[str], None] = log.warning
) -> Record:
    if not faults:
        return record
    frame = record.frame.copy(deep=False)
    for name, mask in faults.items():
        frame[name] = frame[name].mask(mask)
    name, mask = next(iter(faults.items()))
    if len(faults) == 1 and frame[name].isna().all():
        raise InputError(
            f"{name!r} is from a dead sensor throughout; name another column, or add {flag('screen', False)}"
        )
    others = f", and parts of {names.listing(list(faults)[1:], 3)}" if len(faults) > 1 else ""
    notice = (
        f"left out {format_duration(mask.sum() * record.dt)} of {name!r} "
        f"({100 * mask.sum() / record.frame[name].count():.2g} %, first at "
        f"{record.times[mask.argmax()]:%Y-%m-%d %H:%M}){others}, where the sensor is frozen, iced or dead; "
        f"{flag('screen', False)} keeps such values"
    )
    note(notice)
    return dataclasses.replace(record, frame=frame, notices=(*record.notices, notice))


def screened(
    record: Record, sensors: Mapping[str, Sensor], is_on: bool, note: Callable[[str], None] = log.warning
) -> Record:
    """``record`` with gaps where these series are faulty, unless the user has turned the screen off."""
    return without_faults(record, faults_in(record, sensors), note) if is_on else record
