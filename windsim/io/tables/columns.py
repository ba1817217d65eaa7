"""The columns behind a record's series: their kinds, their units, and a choice among them."""

import dataclasses
import fnmatch
from collections.abc import Iterable, Mapping, Sequence

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names
from windsim.io.tables.record import Record
from windsim.io.tables.units import SCALES, kind_of, known_unit, split_fraction, stated_unit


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
    elif bare or stated_unit(unit) in record.units.values():
        return bare
    raise InputError(
        f"{flag('unit')} {entry}: no such column lacks a unit; those that do: {names.listing(bare) or 'none'}"
    )


def _in_whole_units(record: Record) -> Record:
    """With series in a fraction of a unit, such as 0.1 m/s, converted to that unit."""
    split = {name: split_fraction(unit) for name, unit in record.units.items()}
    frame = record.frame.copy(deep=False)
    for name, (fraction, _) in split.items():
        if fraction != 1:
            frame[name] = (frame[name] * fraction).round(12)
    return dataclasses.replace(record, frame=frame, units={name: whole for name, (_, whole) in split.items()})


def with_units(record: Record, units: str | Iterable[str] | None, implied: Mapping[str, str] | None = None) -> Record:
    """State the units that the file leaves out: ``COLUMN=MW``, or ``MW`` for the columns without one that it suits.

    ``implied`` are those of a legend or a format, which count for the series that are left.
    """
    stated = dict(record.units)
    bare = list(dict.fromkeys(record.column_of(name) for name in stated if not stated[name])) if units else []
    for entry in [units] if isinstance(units, str) else units or ():
        chosen, unit = _meant(record, entry, bare), entry.rpartition("=")[2]
        for column in chosen:
            if (kind := kind_of_column(column, "")) and stated_unit(unit) and not known_unit(unit):
                raise InputError(
                    f"{flag('unit')} {entry}: {unit!r} is no unit of {kind}; {suggest(unit, SCALES[kind])}"
                )
        stated |= {name: stated_unit(unit) for name in stated if record.column_of(name) in chosen}
    stated |= {name: unit for name, unit in (implied or {}).items() if not stated[name]}
    return _in_whole_units(dataclasses.replace(record, units=stated))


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
