"""The columns behind a record's series: their kinds, their units, and a choice among them."""

import dataclasses
import fnmatch
import math
from collections.abc import Mapping, Sequence

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names
from windsim.io.tables.record import Record
from windsim.io.tables.units import SCALES, is_amount, kind_of, known_unit, split_fraction, stated_unit
from windsim.scenario.options import as_list


def kind_of_column(column: str, unit: str) -> str:
    """Either "speed", "power" or "", by unit and by name."""
    if by_unit := {"speed": "speed", "power": "power", "energy": "power"}.get(kind_of(unit)):
        return by_unit
    return next((kind for kind in ("speed", "power") if names.candidates(kind, {column: unit})), "")


def _meant(own: Mapping[str, str], entry: str) -> list[str]:
    """Of the columns that have no unit of their ``own``, those that ``entry`` is about."""
    column, _, unit = entry.rpartition("=")
    bare = [name for name in own if not own[name]]
    if column:
        named = names.matches(column, list(own)) or names.matches(column.rpartition(":")[0], list(own))
        if named and all(own[name] in ("", stated_unit(unit)) for name in named):
            return named
    elif chosen := [name for name in bare if kind_of_column(name, "") == kind_of_column("", stated_unit(unit)) != ""]:
        return chosen
    elif len({kind_of_column(name, "") for name in bare}) > 1:
        raise InputError(f"{flag.unit} {entry} could mean any of {names.listing(bare)}; write COLUMN={unit}")
    elif bare or stated_unit(unit) in own.values():
        return bare
    raise InputError(
        f"{flag.unit} {entry}: no such column lacks a unit; those that do: {names.listing(bare) or 'none'}"
    )


def given_units(own: Mapping[str, str], entries: str | Sequence[str] | None) -> dict[str, str]:
    """The units that the file leaves out: ``COLUMN=MW``, or ``MW`` for the columns without one that it suits."""
    given = {}
    for entry in as_list(entries):
        unit = entry.rpartition("=")[2]
        for column in _meant(own, entry):
            if (kind := kind_of_column(column, "")) and stated_unit(unit) and not known_unit(unit):
                raise InputError(f"{flag.unit} {entry}: {unit!r} is no unit of {kind}; {suggest(unit, SCALES[kind])}")
            given[column] = stated_unit(unit)
    return given


def in_whole_units(record: Record) -> Record:
    """With series in a fraction of a unit, such as 0.1 m/s, converted to that unit."""
    split = {name: split_fraction(unit) for name, unit in record.units.items()}
    frame = record.frame.copy(deep=False)
    for name, (fraction, _) in split.items():
        if fraction != 1:
            frame[name] = (frame[name] * fraction).round(12)
    return dataclasses.replace(record, frame=frame, units={name: whole for name, (_, whole) in split.items()})


def with_units(record: Record, entries: str | Sequence[str] | None) -> Record:
    """Give units to a record that is read already."""
    given = (
        given_units({record.column_of(name): unit for name, unit in record.units.items()}, entries) if entries else {}
    )
    units = {name: unit or given.get(record.column_of(name), "") for name, unit in record.units.items()}
    frame = record.frame.copy(deep=False)
    for name in units:
        if record.row_dt and is_amount(units[name]) and not record.units[name]:
            if math.isnan(record.row_dt):
                raise InputError(f"{name!r} is an energy over uneven intervals; write its unit into the file's header")
            frame[name] = frame[name] * (record.dt / record.row_dt)  # it was averaged, and should have been summed
    return in_whole_units(dataclasses.replace(record, frame=frame, units=units))


def _series_named(record: Record, name: str) -> list[str]:
    columns = names.matches(name, list(record.groups))
    found = [series for series in record.names if record.column_of(series) in columns]
    return found or (fnmatch.filter(record.names, name) if "*" in name else []) or [record.find(name)]


def with_columns(record: Record, wanted: Sequence[str]) -> Record:
    """Only these series, columns in long format, or patterns."""
    kept = list(dict.fromkeys(series for name in wanted for series in _series_named(record, name)))
    groups = {
        column: {label: series for label, series in group.items() if series in kept}
        for column, group in record.groups.items()
        if any(record.column_of(series) == column for series in kept)
    }
    units = {series: record.units[series] for series in kept}
    return dataclasses.replace(record, frame=record.frame[kept], units=units, groups=groups)
