"""Whether a series can be what it is taken for: a wind speed in m/s, or a power in some unit."""

import dataclasses
import re
from collections.abc import Callable, Sequence

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.io.read import Record
from windsim.io.tables import names
from windsim.io.tables.units import SCALES
from windsim.units import DAY, FASTEST_WIND

_TOLERATED_SHARE = 0.05
_WINDIEST_SITE = 15.0
"""A mean speed in m/s that next to no site keeps up. An ordinary one has 20 to 30 km/h."""

_LONGEST_GALE = 20 * DAY
_STORM, _LONGEST_STORM = 22.0, 3 * DAY
_LONGEST_CALM = 6 * 3600.0
_POWER = re.compile(r"power|leistung|generation|production|electricity|capacity|\b(cf|p max pu|mw|kw|load|demand)\b")
_OTHER_QUANTITY = re.compile(r"\b(temp|temperature|dir|direction|price|pressure|humidity|pitch)\b")
_FORECAST = re.compile(r"forecast|prognos|predict|actual")

_USUAL_PEAK = (0.02, 1.5)
"""Shares of the capacity. Units lie a factor of 1,000 apart, so at most one puts a series' peak in this range."""
LARGEST_SHARE = 1.1
"""Turbines overshoot their rating a little. More than this means a wrong capacity or unit."""


def require_speed(record: Record, name: str) -> None:
    """Refuse a series that its name or its values show to be something else. A stated unit of speed settles it."""
    if match := re.fullmatch(r"([uv])(_?100?)", name, re.IGNORECASE):
        u, v = ("U", "V") if match[1].isupper() else ("u", "v")
        log.warning(
            f"{name!r} is named as one component of the wind; its speed is 'hypot({u}{match[2]},{v}{match[2]})'"
        )
    if record.units[name]:
        return
    known, words = record.frame[name].dropna(), names.words(record.describe(name))
    if _POWER.search(words) and "speed" not in words:
        found = "is named as a power"
    elif _OTHER_QUANTITY.search(words) and "speed" not in words:
        found = "is named as another quantity"
    elif _FORECAST.search(words) and "speed" not in words and known.mean() > _WINDIEST_SITE:
        found = f"averages {known.mean():.3g}, as a forecast of power would"
    elif known.size * record.dt >= _LONGEST_CALM and -0.1 < known.min() < known.max() <= 1.1:
        found = "lies between 0 and 1, as capacity factors do"
    else:
        return
    raise InputError(
        f"column {name!r} is no wind speed: it {found}; name another with {flag.column}, or give {flag('unit', 'm/s')} "
        "if it is one"
    )


def doubt_speed(record: Record, name: str, speed: np.ndarray) -> None:
    """A storm can be this fast, so it is a notice, given before the work. No storm lasts for weeks."""
    known = speed[np.isfinite(speed)]
    if record.units[name] or not known.size or (mean := known.mean()) <= _WINDIEST_SITE:
        return
    doubt = f"{name!r} states no unit and averages {mean:.3g}, which in m/s is a gale"
    span = known.size * record.dt
    if span >= _LONGEST_GALE or (mean > _STORM and span >= _LONGEST_STORM):
        raise InputError(f"{doubt} that never ends; give its {flag.unit}, such as km/h, knots or m/s")
    log.warning(f"{doubt}; if it is in km/h or knots, say so, as in {flag.unit} km/h")


def require_one_member(record: Record) -> None:
    if record.members > 1:
        source = record.sources[0] if record.sources else "the data"
        raise InputError(f"{source} holds {record.members} members, and a measurement is one series; keep one member")


def wind_speed(record: Record, name: str, note: Callable[[str], None] = log.warning) -> np.ndarray:
    """A series in m/s, ``(members, time)``. A few impossible values become gaps, and ``note`` is told so."""
    require_speed(record, name)
    return in_metres_per_second(record, name, note)


def in_metres_per_second(record: Record, name: str, note: Callable[[str], None] = log.warning) -> np.ndarray:
    """As :func:`wind_speed`, for a series that may also be a standard deviation."""
    values = record.speed(name)
    known, wrong = np.isfinite(values), (values < 0) | (values > FASTEST_WIND)
    if not known.any() or wrong.sum() > max(1, _TOLERATED_SHARE * known.sum()):
        raise InputError(
            f"column {name!r} is no wind speed, which lies between 0 and {FASTEST_WIND:g} m/s; give its {flag.unit}, "
            f"name another with {flag.column}, or name two components as {flag.column} 'hypot(u,v)'"
        )
    if wrong.any():
        note(f"{wrong.sum():,} values of {name!r} lie outside 0 to {FASTEST_WIND:g} m/s and count as gaps")
    values = np.where(wrong, np.nan, values)
    doubt_speed(record, name, values)
    return values


def power_unit(
    name: str,
    sites: Sequence[np.ndarray],
    capacity_kw: float | None,
    note: Callable[[str], None] = log.warning,
    dt: float | None = None,
) -> str:
    """The unit of powers that state none, which the capacity of all their ``sites`` together must settle.

    ``dt`` is the interval of the file's rows.
    """
    # Only over an hour are the energy in kWh and the power in kW the same number.
    if dt not in (None, 3600) and names.is_energy(name):
        raise InputError(
            f"{name!r} states no unit, and may be an energy or a power; give it with {flag.unit}, such as kWh or kW"
        )
    remedy = f"give it with {flag.unit}, such as MW or kW"
    peaks = [np.nanquantile(np.abs(values), 0.99) for values in sites if np.isfinite(values).any()]
    if not capacity_kw:
        raise InputError(f"{name!r} states no unit, and no capacity settles it; {remedy}")
    if not any(np.nanmax(np.abs(values), initial=0) for values in sites):  # zero in any unit
        return "kW"
    if 0 < max(peaks, default=0) <= LARGEST_SHARE:
        raise InputError(f"{name!r} states no unit, and may be in MW or a share of the capacity; {remedy}")
    for unit, size in SCALES["power"].items():
        if _USUAL_PEAK[0] < size * sum(peaks) / capacity_kw <= _USUAL_PEAK[1]:
            note(f"{name!r} states no unit and is read as {unit}, which suits the capacity; {flag.unit} sets another")
            return unit
    raise InputError(
        f"{name!r} states no unit and reaches {sum(peaks):,.4g}, which in no unit suits the capacity or rated power of "
        f"{capacity_kw:,.6g} kW; check that, or {remedy}"
    )


def with_power_unit(
    record: Record, series: Sequence[str], capacity_kw: float | None, note: Callable[[str], None] = log.warning
) -> Record:
    """``record`` with a unit for each of these powers. ``capacity_kw`` is that of all of them together."""
    bare = [name for name in series if not record.units[name]]
    if not bare:
        return record
    columns = {record.column_of(name) for name in bare}
    # The capacity of all says too little of some, if the others state their unit.
    known_kw = capacity_kw if len(bare) == len(series) else None
    sites = [record.values(name) for name in bare]
    unit = power_unit(record.column_of(bare[0]), sites, known_kw, note, record.row_dt or record.dt)
    settled = {name: unit for name in record.names if record.column_of(name) in columns}
    return dataclasses.replace(record, units=record.units | settled)
