"""A measured series as the source of a run."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from windsim.engine.timeline import NANOSECONDS, Timeline, nanoseconds, parse_start
from windsim.errors import InputError, log
from windsim.farm import Farm
from windsim.io.irradiance import names_irradiance
from windsim.io.plausible import doubt_speed
from windsim.io.read import Record, read
from windsim.io.tables import names
from windsim.plant.measured_wind import ConditionedWind, MeasuredWind, WindSource
from windsim.scenario.schema import MeasuredSection, Scenario
from windsim.units import format_duration
from windsim.wind import Wind, wind_field

if TYPE_CHECKING:
    from windsim.io.read import Source

_FASTEST_WIND = 100.0
_TOLERATED_SHARE = 0.05
_RESOLVES_TURBULENCE = 10.0
"""Seconds. A series this fine holds the gusts that a turbine answers, and drives one turbine as it is."""

_SHORTEST_FARM_INTERVAL = 60.0
_FARM_INTERVAL = 600.0
_MOST_CELLS = 2**25


class Measurement(NamedTuple):
    """Mean speeds in m/s with NaN in gaps, and the standard deviations within their intervals if known."""

    timeline: Timeline
    speeds: np.ndarray
    deviations: np.ndarray | None


def wind_speed(record: Record, name: str) -> np.ndarray:
    source = record.sources[0] if record.sources else "the wind"
    if record.members > 1:
        raise InputError(f"{source} holds {record.members} members, and a measured wind is one series; keep one member")
    values = record.speed(name)[0]
    wrong = (values < 0) | (values > _FASTEST_WIND)
    if not np.isfinite(values).any() or wrong.sum() > max(1, _TOLERATED_SHARE * np.isfinite(values).sum()):
        raise InputError(
            f"{source}: column {name!r} is no wind speed, which lies between 0 and {_FASTEST_WIND:g} m/s; name another "
            "with --column, or two components as --column 'hypot(u,v)'"
        )
    if wrong.any():
        log.warning(f"{wrong.sum():,} values of {name!r} outside 0 to {_FASTEST_WIND:g} m/s count as gaps")
    doubt_speed(record, name, values := np.where(wrong, np.nan, values))
    return values


def read_record(
    source: "Source", section: MeasuredSection, column: str | list[str] | None, dt: float | None, guess: str | None
) -> Record:
    """The file, read as the scenario says. ``dt`` serves a file that has no times."""
    try:
        return read(source, column, dt=section.interval, guess=guess, **section.reading)
    except InputError as error:
        if section.interval or not dt or "--dt" not in str(error):
            # Here --dt is the output's interval, and --interval the file's.
            raise InputError(str(error).replace("--dt 1s", "--dt 10min").replace("--dt", "--interval")) from None
    log.warning(f"took the file's rows to be {format_duration(dt)} apart, as --dt is; --interval says otherwise")
    return read(source, column, dt=dt, guess=guess, **section.reading)


def selected(record: Record, scenario: Scenario) -> tuple[Timeline, slice]:
    """The times and the rows of ``record`` that the scenario's start and duration ask for."""
    whole, dated = Timeline(record.times[0].value, nanoseconds(record.dt), len(record.times)), record.dated
    start = whole.start_ns if scenario.start is None else parse_start(scenario.start)
    first = (start - whole.start_ns) // whole.dt_ns if dated else 0
    count = math.ceil(nanoseconds(scenario.duration) / whole.dt_ns) if scenario.duration else whole.rows - first
    if not 0 <= first < first + count <= whole.rows:
        raise InputError(
            f"the file covers {whole.iso()} to {whole.iso(whole.rows)}; keep --start and --duration within that"
        )
    return Timeline(whole.start_ns + first * whole.dt_ns if dated else start, whole.dt_ns, count), slice(
        first, first + count
    )


def read_measurement(source: "Source", scenario: Scenario, dt: float | None) -> Measurement:
    """The part of the file that the scenario asks for. ``dt`` serves a file that has no times."""
    section = scenario.measured
    if section.std_column and not section.column:
        raise InputError("--std-column needs --column too")
    wanted = [section.column, section.std_column] if section.column and section.std_column else section.column
    record = read_record(source, section, wanted, dt, "speed")
    name = record.find(section.column) if section.column else record.guess("speed")
    if names_irradiance(name, record.units[name]):
        raise InputError(
            f"column {name!r} is no wind speed; to downscale irradiance, give a solar --model or --latitude and "
            "--longitude"
        )
    if names.fold(name).startswith("power"):
        raise InputError(f"column {name!r} is no wind speed; name another with --column")
    timeline, rows = selected(record, scenario)
    speeds = wind_speed(record, name)[rows]
    if gaps := int(np.isnan(speeds).sum()):
        log.warning(f"the wind is missing for {format_duration(gaps * record.dt)}; rows that touch a gap are empty")
    deviations = wind_speed(record, record.find(section.std_column))[rows] if section.std_column else None
    return Measurement(timeline, speeds, deviations)


def _coarsened(speeds: np.ndarray, factor: int) -> np.ndarray:
    rows = np.pad(speeds, (0, -len(speeds) % factor), constant_values=np.nan).reshape(-1, factor)
    counts = np.isfinite(rows).sum(axis=1)
    return np.where(counts > 0, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)


def measured_source(measurement: Measurement, wind: Wind, farm: Farm, step: float, *, refine: bool) -> WindSource:
    """The series itself where it resolves turbulence at one turbine, or else the field conditioned on it.

    With ``refine``, detail is added below the series' interval however short that is.
    """
    timeline, speeds, deviations = measurement
    per_interval, sites = round(timeline.dt / step), len(farm.names)
    if sites == 1 and (per_interval == 1 or (timeline.dt <= _RESOLVES_TURBULENCE and not refine)):
        return MeasuredWind(speeds * float(farm.speed_factors[0]), per_interval, step)
    if per_interval * sites > _MOST_CELLS // 12:
        raise InputError(
            f"intervals of {format_duration(timeline.dt)} at {sites} turbines are too many steps of "
            f"{format_duration(step)} to hold at once; use finer data, fewer turbines, or a longer --dt and --step"
        )
    field = wind_field(wind, farm.layout.positions, step, farm.speed_factors)
    if sites == 1 or timeline.dt >= _SHORTEST_FARM_INTERVAL:
        return ConditionedWind(field, speeds, per_interval, deviations, timeline.clock)
    factor = round(_FARM_INTERVAL * NANOSECONDS / timeline.dt_ns)
    log.warning(
        "turbines do not share one anemometer's gusts, so their mean follows the file's "
        f"{format_duration(factor * timeline.dt)} means"
    )
    source = ConditionedWind(field, _coarsened(speeds, factor), factor * per_interval, None, timeline.clock)
    source.keep_gaps_of(speeds, per_interval)
    return source
