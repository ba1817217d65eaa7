"""What an export takes from a file: one member's speeds or powers, turbine by turbine, without gaps."""

import contextlib
import dataclasses
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from windsim.engine.timeline import parse_start
from windsim.errors import EmptyColumn, InputError, flag, log
from windsim.io.plausible import wind_speed, with_power_unit
from windsim.io.read import Record, Source, read
from windsim.io.screen import screened
from windsim.io.tables import names
from windsim.io.tables.angles import points_downwind
from windsim.io.tables.columns import kind_of_column
from windsim.io.tables.select import Catalogue
from windsim.io.tables.sources import open_sheets
from windsim.stats.sensors import Sensor
from windsim.units import Duration, format_duration, parse_duration

_OWN = {"speed": "wind_speed", "power": "power_kw"}
_OWN_PARTS = {"speed": ("wind_speed_",), "power": ("power_kw_", "site_power_kw:")}
_HYBRID = {"wind_power_kw": "wind", "solar_power_kw": "solar"}


@dataclasses.dataclass
class Selection:
    """Series in m/s or kW, and perhaps a direction in degrees, under the names that the record gives them."""

    source: str
    times: pd.DatetimeIndex
    dt: float
    values: dict[str, np.ndarray]
    labels: dict[str, str]
    """Series -> its turbine, site or plant."""
    direction: np.ndarray | None
    capacities_kw: dict[str, float]
    """For those series whose file states it."""
    member: int | None
    notices: list[str]

    def note(self, notice: str) -> None:
        log.warning(notice)
        self.notices.append(notice)

    def cut(self, start: Any, duration: Duration | None) -> Self:
        """The rows that begin within ``duration`` of ``start``."""
        first = self.times[0]
        if start is not None:
            first = pd.Timestamp(parse_start(start), tz="UTC")
        seconds = (self.times.as_unit("ns").asi8 - first.value) / 1e9
        keep = (seconds >= 0) & (seconds < (math.inf if duration is None else parse_duration(duration, flag.duration)))
        span = f"{self.source} runs from {self.times[0].isoformat()} to {self.times[-1].isoformat()}"
        if not keep.any():
            raise InputError(f"{span}; choose a {flag.start} within that")
        if seconds[0] >= self.dt or (duration and seconds[-1] + 1.5 * self.dt < parse_duration(duration)):
            self.note(f"{span}, which is less than was asked for")
        values = {name: series[keep] for name, series in self.values.items()}
        direction = None if self.direction is None else self.direction[keep]
        return dataclasses.replace(self, times=self.times[keep], values=values, direction=direction)

    def close_gaps(self, fill: str | None, fills: Sequence[str]) -> int:
        """Fill the gaps and return the number of values filled in, or refuse them."""
        series = self.values | ({} if self.direction is None else {"the direction": self.direction})
        gaps = {name: missing for name, values in series.items() if (missing := np.isnan(values)).any()}
        for name, missing in gaps.items():
            if missing.all() and fill != "zero":
                raise InputError(
                    f"{self.source}: {name} has no values in this period; choose another with {flag.start}"
                )
            if fill is None:
                raise InputError(
                    f"{self.source}: {name} lacks {missing.sum():,} of {len(missing):,} values, first at "
                    f"{self.times[missing.argmax()].isoformat()}, and the export can hold no gaps; give "
                    f"{' or '.join(flag('fill', each) for each in fills)}, or choose a whole stretch with "
                    f"{flag.start} and {flag.duration}"
                )
            known = series[name][~missing]
            if series[name] is self.direction:
                known = np.unwrap(known, period=360)
            if fill == "zero":
                series[name][missing] = 0
            else:
                series[name][missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), known)
        count = sum(int(missing.sum()) for missing in gaps.values())
        if count:
            longest = format_duration(max(map(_longest_run, gaps.values())) * self.dt)
            how = "with zero" if fill == "zero" else "by straight lines, which have no turbulence"
            self.note(f"filled {count:,} missing values {how}; the longest gap lasts {longest}")
        return count


def _longest_run(marked: np.ndarray) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~marked, [True]]))).max()) - 1


def _stated_capacities(attributes: Mapping[str, Any]) -> dict[str, float]:
    try:
        stated = {name: float(value) for name, value in json.loads(attributes["capacities_kw"]).items()}
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
    return {name: value for name, value in stated.items() if 0 < value < math.inf}


def _own_parts(kind: str, columns: Sequence[str]) -> list[str]:
    """In an output of windsim, the columns that the whole is made of."""
    if _OWN[kind] not in columns:
        return []
    if parts := [name for name in columns if name.startswith(_OWN_PARTS[kind])]:
        as_in_tables = {name.replace("site_power_kw:", "power_kw_"): name for name in parts}
        return [as_in_tables[name] for name in names.finest(list(as_in_tables))]
    return list(_HYBRID) if kind == "power" and _HYBRID.keys() <= set(columns) else []


def _of_components(header: "_Header", column: Sequence[str]) -> list[str]:
    """The direction that goes with a speed from an eastward and a northward component."""
    speeds = list(column) or names.candidates("speed", header.units)
    match = re.fullmatch(r"\s*hypot\s*\((.*),(.*)\)\s*", speeds[0]) if len(speeds) == 1 else None
    pair = names.component_pair(dict.fromkeys(map(str.strip, match.groups()), "m/s")) if match else None
    in_sensor_frame = pair and re.search(r"x\b", names.words(pair[0]))
    return [f"direction({pair[0]},{pair[1]})"] if pair and not in_sensor_frame else []


def _guessed_direction(header: "_Header", column: Sequence[str], notices: list[str]) -> str | None:
    found = names.matches("wind_direction", list(header.units)) or [
        name
        for name, unit in header.units.items()
        if names.directions({f"{name} {header.descriptions.get(name, '')}".strip(): unit})
    ]
    if len(found) != 1 and not isinstance(header.opened, Record):
        found = _of_components(header, column) or found
    if len(found) > 1:
        raise InputError(
            f"several columns may be the wind direction; name one with {flag.direction_column}: "
            f"{names.listing(found)}, or give a constant {flag.direction}"
        )
    if found and found[0] != "wind_direction":
        notices.append(f"took {found[0]!r} as the wind direction; {flag.direction_column} names another")
    return found[0] if found else None


def _member_row(record: Record, member: int | None, notices: list[str]) -> tuple[int, int | None]:
    numbers = list(record.frame.index.levels[0]) if record.members > 1 else [0]
    if member is not None and member not in numbers:
        held = f"members {numbers[0]} to {numbers[-1]}" if record.members > 1 else "one member"
        raise InputError(f"{flag.member} {member}: the file holds {held}; choose one of them, or leave the flag out")
    if record.members == 1:
        return 0, None
    if member is None:
        notices.append(f"took member {numbers[0]} of {record.members}; {flag.member} chooses another")
    row = 0 if member is None else numbers.index(member)
    return row, int(numbers[row])


def _labels(record: Record, series: Sequence[str], kind: str) -> dict[str, str]:
    grouped = {name: label for group in record.groups.values() for label, name in group.items()}
    labels = {name: grouped.get(name) or _HYBRID.get(name) or name.removeprefix(f"{_OWN[kind]}_") for name in series}
    return labels if len(set(labels.values())) == len(labels) else {name: name for name in series}


def _without_wholes(record: Record, series: Sequence[str]) -> list[str]:
    """The reader adds a total or a mean to every group, which here would count its turbines twice."""
    wholes = [name for name in series if name.endswith((":total", ":mean"))]
    grouped = {record.column_of(name) for name in series if name not in wholes}
    return [name for name in series if not (name in wholes and record.column_of(name) in grouped)]


def _whole_or_parts(values: dict[str, np.ndarray], kind: str, notices: list[str]) -> dict[str, np.ndarray]:
    """The parts if they make up the whole. They do not behind a store, or if they are statistics such as a maximum."""
    whole = values.pop(_OWN[kind])
    joined = sum(values.values()) / (len(values) if kind == "speed" else 1)
    if not (np.abs(joined - whole) > 1e-3 * np.nanmax(np.abs(whole), initial=0)).any():
        return values
    notices.append(f"took {_OWN[kind]} alone, as {names.listing(list(values), 3)} do not make it up")
    return {_OWN[kind]: whole}


def _direction(record: Record, series: Sequence[str], labels: Sequence[str], row: int) -> np.ndarray:
    """Degrees that the wind comes from: in long format the mean over the exported turbines that report."""
    own = [name for name in series if name.rpartition(":")[2] in labels] or series
    total, seen = np.zeros(len(record.times), complex), np.zeros(len(record.times), bool)
    for name in own:
        values, unit = record.values(name)[row], record.units[name]
        if unit not in ("", "deg", "rad") or np.mean(np.abs(values) > 720) > 0.05:
            raise InputError(f"{name!r} is no direction in degrees or radians; name one with {flag.direction_column}")
        valid = np.abs(values) <= 720
        sign = -1 if points_downwind(record.describe(name)) else 1
        total[valid] += sign * np.exp(1j * (values if unit == "rad" else np.radians(values))[valid])
        seen |= valid
    return np.where(seen, np.degrees(np.angle(total)), np.nan)


class _Header(NamedTuple):
    """A source that is open but not yet read, since a pipe can be opened only once."""

    opened: Any
    source: str
    units: dict[str, str]
    descriptions: dict[str, str]
    capacities_kw: dict[str, float]


def _header(source: Source, stack: contextlib.ExitStack) -> _Header:
    if isinstance(source, Record):
        units = {source.column_of(name) if ":" in name else name: unit for name, unit in source.units.items()}
        return _Header(source, source.sources[0] if source.sources else "the record", units, source.descriptions, {})
    sheets = open_sheets(source, stack)
    units = Catalogue(sheets, [[]] * len(sheets)).data()
    return _Header(
        sheets, sheets[0].source, units, sheets[0].facts.descriptions, _stated_capacities(sheets[0].attributes)
    )


def _default_columns(header: _Header, kind: str, angle: str | None, single: bool, notices: list[str]) -> list[str]:
    """What to read if nothing is named. Where there are none, the reader guesses once it has set the times aside."""
    if parts := _own_parts(kind, list(header.units)):
        if single and len(parts) > 1:
            notices.append(f"{_OWN[kind]} is the turbines' mean, with weaker gusts; {flag.column} {parts[0]} takes one")
        return [_OWN[kind], *([] if single else parts)]
    if not angle and not isinstance(header.opened, Record):
        return []
    name = names.obvious(kind, {name: unit for name, unit in header.units.items() if name != angle}, header.source)
    if name != _OWN[kind]:
        notices.append(f"took {name!r} as the {kind}; {flag.column} names another")
    return [name]


def _values(record: Record, series: Sequence[str], kind: str, row: int, notices: list[str]) -> dict[str, np.ndarray]:
    if not series:
        raise InputError(
            f"{flag.column} and {flag.direction_column} name the same series; name the wind speed with {flag.column}"
        )
    for name in series:
        if kind == "power" and kind_of_column(name, record.units[name]) == "speed":
            raise InputError(f"{name!r} is a wind speed; name a power, which `windsim simulate --wind FILE` makes")
    if kind == "speed":
        return {name: wind_speed(record, name, notices.append)[row] for name in series}
    return {name: record.power(name)[row].copy() for name in series}


def select(
    source: Source,
    kind: str,
    column: Sequence[str],
    *,
    single: bool,
    direction: str | bool,
    member: int | None,
    reading: Mapping[str, Any],
    screen: bool,
    capacity_kw: Callable[[int], float | None],
) -> Selection:
    """Read the series of this ``kind``, or a ``single`` one. ``direction`` is a column, or whether to look for one."""
    notices: list[str] = []
    with contextlib.ExitStack() as stack:
        header = _header(source, stack)
        angle = _guessed_direction(header, column, notices) if direction is True else direction or None
        wanted = list(column) or _default_columns(header, kind, angle, single, notices)
        try:
            record = read(
                header.opened,
                [*wanted, *([angle] if angle else [])] or None,
                guess=kind,
                direction_column=angle,
                **reading,
            )
        except EmptyColumn:
            if direction is not True or not angle:
                raise
            record = read(header.opened, wanted, **reading)
            notices.append(f"left out {angle!r}, which has no values")
            angle = None
    row, number = _member_row(record, member, notices)
    angles = [name for name in record.names if angle and (name == angle or name.startswith(f"{angle}:"))]
    series = _without_wholes(record, [name for name in record.names if name not in angles])
    sensors: dict[str, Sensor] = dict.fromkeys(series, "speed" if kind == "speed" else "power")
    record = screened(record, sensors | dict.fromkeys(angles, "direction"), screen)
    if kind == "power" and not any(kind_of_column(name, record.units[name]) == "speed" for name in series):
        record = with_power_unit(record, series, capacity_kw(len(series)), notices.append)
    values = _values(record, series, kind, row, notices)
    if not column and len(values) > 1 and _OWN[kind] in values:
        values = _whole_or_parts(values, kind, notices)
    if single and len(values) > 1:
        raise InputError(
            f"{header.source}: this format holds one wind; name one with {flag.column}: {names.listing(list(values))}"
        )
    labels, stated = _labels(record, list(values), kind), header.capacities_kw
    found = {name: names.matches(name.replace("site_power_kw:", "power_kw_"), list(stated)) for name in values}
    for notice in notices:
        log.warning(notice)
    return Selection(
        source=header.source,
        times=record.times,
        dt=record.dt,
        values=values,
        labels=labels,
        direction=_direction(record, _without_wholes(record, angles), list(labels.values()), row) if angles else None,
        capacities_kw={name: stated[keys[0]] for name, keys in found.items() if len(keys) == 1},
        member=number,
        notices=[*record.notices, *notices],
    )
