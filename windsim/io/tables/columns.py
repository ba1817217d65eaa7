"""The columns behind a record's series: their kinds, their units, and a choice among them."""

import dataclasses
import fnmatch
from collections.abc import Iterable, Sequence

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names
from windsim.io.tables.record import Record
from windsim.io.tables.units import SCALES, kind_of, known_unit, stated_unit


def column_of(record: Record, name: str) -> str:
    """The column that a series comes from: its own name, unless it is one unit of a group, or their total."""
    if name in record.groups:
        return name
    stem = name.rpartition(":")[0]
    if stem in record.groups or name.endswith(":total"):
        return stem
    return next((column for column, group in record.groups.items() if name in group.values()), name)


def kind_of_column(column: str, unit: str) -> str:
    """Either "speed", "power" or "", by unit and by name."""
    if by_unit := {"speed": "speed", "power": "power", "energy": "power"}.get(kind_of(unit)):
        return by_unit
    return next((kind for kind in ("speed", "power") if names.candidates(kind, {column: unit})), "")


def _meant(record: Record, entry: str, bare: list[str]) -> list[str]:
    """Of the ``bare`` columns, which have no unit, those that ``entry`` is about."""
    column, _, unit = entry.rpartition("=")
    if column:
        chosen = names.matches(column, bare)
        if chosen or record.units[record.find(column)] == stated_unit(unit):
            return chosen
    elif chosen := [name for name in bare if kind_of_column(name, "") == kind_of_column("", stated_unit(unit)) != ""]:
        return chosen
    elif len({kind_of_column(name, "") for name in bare}) > 1:
        raise InputError(f"{flag('unit')} {entry} could mean any of {names.listing(bare)}; write COLUMN={unit}")
    elif bare or set(record.units.values()) == {stated_unit(unit)}:
        return bare
    raise InputError(
        f"{flag('unit')} {entry}: no such column lacks a unit; those that do: {names.listing(bare) or 'none'}"
    )


def with_units(record: Record, units: str | Iterable[str] | None) -> Record:
    """State the units that the file leaves out: ``COLUMN=MW``, or ``MW`` for the columns without one that it suits."""
    stated = dict(record.units)
    bare = list(dict.fromkeys(column_of(record, name) for name in stated if not stated[name])) if units else []
    for entry in [units] if isinstance(units, str) else units or ():
        chosen, unit = _meant(record, entry, bare), entry.rpartition("=")[2]
        for column in chosen:
            if (kind := kind_of_column(column, "")) and stated_unit(unit) and not known_unit(unit):
                raise InputError(
                    f"{flag('unit')} {entry}: {unit!r} is no unit of {kind}; {suggest(unit, SCALES[kind])}"
                )
        stated |= {name: stated_unit(unit) for name in stated if column_of(record, name) in chosen}
    return dataclasses.replace(record, units=stated)


def _series_named(record: Record, name: str) -> list[str]:
    columns = names.matches(name, list(record.groups))
    found = [series for series in record.names if column_of(record, series) in columns]
    return found or (fnmatch.filter(record.names, name) if "*" in name else []) or [record.find(name)]


def with_columns(record: Record, wanted: Sequence[str]) -> Record:
    """Only these series, columns in long format, or patterns."""
    kept = list(dict.fromkeys(series for name in wanted for series in _series_named(record, name)))
    groups = {
        column: {label: series for label, series in group.items() if series in kept}
        for column, group in record.groups.items()
        if any(column_of(record, series) == column for series in kept)
    }
    units = {series: record.units[series] for series in kept}
    return dataclasses.replace(record, frame=record.frame[kept], units=units, groups=groups)
