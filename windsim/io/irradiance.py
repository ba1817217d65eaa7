"""Which series of a record are irradiance, in W/m2 and as a clear-sky index."""

import dataclasses
import re

import numpy as np

from windsim.errors import InputError, flag
from windsim.io.read import Record
from windsim.io.tables import names
from windsim.io.tables.columns import kind_of_column
from windsim.io.tables.units import kind_of, size_of

_KINDS = ("irradiance", "irradiation")
_GLOBAL = re.compile(r"\b(ghi|global|irradiance|irradiation|radiation|pyranometer|ssrd|swd|swdown|rsds|sw dwn)\b")
_OTHER = re.compile(
    r"\b(dni|dhi|direct|diffuse|beam|poa|tilted|longwave|lwd|net|reflected|clear|clearsky|std|min|max)\b"
)


def names_irradiance(name: str, unit: str = "") -> bool:
    """Whether a column is global horizontal irradiance by its name and description, or by its unit."""
    words = names.words(name)
    return bool(_GLOBAL.search(words) or kind_of(unit) in _KINDS) and not _OTHER.search(words)


def obvious_irradiance(record: Record) -> str:
    """The one series that is clearly the irradiance."""
    found = names.matches("ghi", record.names, record.aliases) or [
        name for name, unit in record.units.items() if names_irradiance(record.describe(name), unit)
    ]
    if len(found := found or record.names) != 1:
        raise InputError(f"cannot tell which of {names.listing(found)} is the irradiance; name it with {flag.column}")
    return found[0]


def irradiance(record: Record, name: str) -> np.ndarray:
    """A series in W/m2, ``(members, time)``. Energy per interval becomes the mean power over it."""
    unit = record.units[name]
    if not unit and not names_irradiance(name) and kind_of_column(name, unit) == "speed":
        raise InputError(f"column {name!r} is a wind speed and no irradiance; name one in W/m2 with {flag.column}")
    if unit and kind_of(unit) not in _KINDS:
        raise InputError(f"column {name!r} is in {unit}, so it is no irradiance; name one in W/m2 with {flag.column}")
    values = record.values(name) * (size_of(unit) if unit else 1.0)
    return values / record.dt if kind_of(unit) == "irradiation" else values


def start_seconds(record: Record) -> float:
    """When the record begins, in seconds since 1970 UTC."""
    if not record.dated:
        raise InputError("the sun's position needs dates, and the data has none; add a column of dates and times")
    return record.times[0].value / 1e9


def with_clear_sky_index(record: Record, place: tuple[float, float], chosen: list[str]) -> Record:
    """``record`` with the ``chosen`` series of irradiance turned into their clear-sky index."""
    from windsim.solar import Site, measured_index

    totals = [name for name in chosen if name.endswith(":total") and name.removesuffix(":total") in record.groups]
    counts = [len(record.groups[name.removesuffix(":total")]) if name in totals else 1 for name in chosen]
    ghi = np.stack([irradiance(record, name) / count for name, count in zip(chosen, counts, strict=True)])
    index = measured_index(Site(*place), ghi, start_seconds(record), record.dt, names.listing(chosen, 3))
    frame = record.frame.copy(deep=False)
    for name, values, count in zip(chosen, index, counts, strict=True):
        frame[name] = values.ravel() * count
    return dataclasses.replace(record, frame=frame, units=record.units | dict.fromkeys(chosen, ""))
