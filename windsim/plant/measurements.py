"""Reading the measured wind or irradiance that a run is held to."""

import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsim.engine.timeline import NANOSECONDS, Timeline, nanoseconds, parse_start
from windsim.errors import InputError, NeedsInterval, flag, log, spelled
from windsim.farm import Farm
from windsim.io import wind_records
from windsim.io.irradiance import irradiance, names_irradiance, obvious_irradiance, start_seconds
from windsim.io.mast import DEVIATION, Mast, found_statistic, named_columns, named_statistic, shear_of, without_series
from windsim.io.plausible import require_one_member, wind_speed
from windsim.io.read import Record, Source, read
from windsim.io.screen import screened
from windsim.io.sites import site_among, site_labels
from windsim.io.tables import names
from windsim.io.tables.facts import Place
from windsim.io.tables.sources import open_sheets
from windsim.io.wind_records import Columns
from windsim.plant.course import Course
from windsim.plant.heights import Level
from windsim.plant.measured_wind import ConditionedWind, MeasuredWind
from windsim.plant.references import course_of, places_of
from windsim.plant.wind import WindSeries, field_at
from windsim.scenario.schema import MeasuredSection, Scenario
from windsim.units import DAY, format_duration
from windsim.wind import Wind

if TYPE_CHECKING:
    from windsim.solar import Site

_RESOLVES_TURBULENCE = 10.0
"""Seconds. A series this fine holds the gusts that a turbine answers, and drives one turbine as it is."""

_SHORTEST_FARM_INTERVAL = 60.0
_FARM_INTERVAL = 600.0
_MOST_VALUES = 2**25


class Measurement(NamedTuple):
    """Means in m/s or W/m2 with NaN in gaps, and the standard deviations within their intervals if known."""

    timeline: Timeline
    means: np.ndarray
    deviations: np.ndarray | None = None


class Beside(NamedTuple):
    """What a file of wind holds beside its speed: the direction in degrees, not wrapped, and the air's density."""

    direction: Course | None
    density: Course | None
    is_from_turbines: bool
    """Whether each turbine has a speed of its own that is not from a grid, and so was measured in the wakes."""
    level: Level


class Opened(NamedTuple):
    """A source that is ready for ``read``, with its site, and the words that describe the column asked for."""

    source: Any
    site: Place | None
    description: str | None


def opened(source: Source, column: str | None, stack: ExitStack) -> Opened:
    """What a file says of itself decides which plant it drives, and a pipe can be opened only once."""
    if isinstance(source, Record):
        found = names.matches(column, source.names, source.aliases) if column else []
        return Opened(source, source.site, source.describe(found[0]) if found else column)
    sheets = open_sheets(source, stack)
    facts = sheets[0].facts
    found = names.matches(column, sheets[0].names, facts.aliases) if column else []
    return Opened(sheets, facts.site, f"{found[0]} {facts.descriptions.get(found[0], '')}".strip() if found else column)


def read_section(source: Source, section: MeasuredSection, column: Any, dt: float | None, guess: str | None) -> Record:
    """The file as one series in time. ``dt`` is the output's interval, and serves a file that has no times."""
    with spelled(dt="interval"):
        try:
            record = read(source, column, guess=guess, **section.reading)
        except NeedsInterval:
            if section.interval or not dt:
                raise
            log.warning(
                f"took the file's rows to be {format_duration(dt)} apart, as {flag.dt} is; {flag.interval} says "
                "otherwise"
            )
            record = read(source, column, guess=guess, **section.model_copy(update={"interval": dt}).reading)
    require_one_member(record)
    return record


def selected(record: Record, first_time: Any, duration: float | None) -> tuple[Timeline, slice]:
    """The times and the rows of ``record`` that a start and a duration ask for."""
    whole, dated = Timeline(record.times[0].value, nanoseconds(record.dt), len(record.times)), record.dated
    start = whole.start_ns if first_time is None else parse_start(first_time)
    first = (start - whole.start_ns) // whole.dt_ns if dated else 0
    count = math.ceil(nanoseconds(duration) / whole.dt_ns) if duration else whole.rows - first
    if not 0 <= first < first + count <= whole.rows:
        raise InputError(
            f"the file covers {whole.iso()} to {whole.iso(whole.rows)}; keep {flag.start} and {flag.duration} within "
            "that"
        )
    if dated:
        start = whole.start_ns + first * whole.dt_ns
    return Timeline(start, whole.dt_ns, count), slice(first, first + count)


def _series_of_sites(record: Record, column: str, farm: Farm) -> list[str]:
    """A series for each turbine. Those that stand for one plant, named ``<plant>-1`` and so on, share the plant's."""
    labels, plants = site_labels(record, [column]), {site: site.rpartition("-")[0] for site in farm.names}
    known = list(dict.fromkeys([*farm.names, *filter(None, plants.values())]))
    series = {site_among(known, label, name): name for name, label in labels.items()}
    for site, plant in plants.items():
        if site not in series and plant not in series:
            whole = next((f", or take {name!r} for all" for name in record.names if name.endswith(":mean")), "")
            raise InputError(
                f"the wind has no series for {site!r}, only for {names.listing(list(labels.values()), 4)}; give a "
                f"{flag.layout} with these names{whole}"
            )
    return [series.get(site) or series[plant] for site, plant in plants.items()]


def _chosen_series(record: Record, columns: Columns, more: list[str], farm: Farm) -> list[str]:
    """The speed of each turbine, or one for all."""
    others = {name for column in filter(None, columns[1:]) for name in wind_records.series_of(record, column)}
    others |= {name for name in record.names if record.column_of(name) in columns[1:]}
    others |= {name for name in record.names if record.column_of(name).endswith(tuple(more)) or name in more}
    record = without_series(record, list(others))
    if columns.speed and len(farm.names) > 1 and len(site_labels(record, ())) > 1:
        return _series_of_sites(record, columns.speed, farm)
    name = record.find(columns.speed) if columns.speed else record.guess("speed")
    if names_irradiance(record.describe(name), record.units[name]):
        raise InputError(
            f"column {name!r} is no wind speed; to downscale irradiance, give a solar {flag.model} or {flag.latitude} "
            f"and {flag.longitude}"
        )
    return [name]


def _takes_deviations(scenario: Scenario) -> bool:
    """Whether to look for them. Not if the user has set the gusts in another way, or wants none simulated."""
    sets_gusts = scenario.wind.model_fields_set & {"turbulence_intensity", "iec_class"}
    return scenario.measured.std_column is None and not sets_gusts and not scenario.fast_means


def _deviations(
    record: Record, speeds: dict[str, np.ndarray], mast: Mast, section: MeasuredSection
) -> dict[str, np.ndarray]:
    """For those series of the speed that have them."""
    if (column := section.std_column) is not None:
        named = {name: named_statistic(record, name, speed, DEVIATION, column) for name, speed in speeds.items()}
        return {name: values for name, values in named.items() if values is not None}
    if record.dt < _SHORTEST_FARM_INTERVAL:
        return {}
    return found_statistic(record, speeds, DEVIATION, mast, averaged=bool(section.interval and record.dated))


def _read_wind_record(
    source: Source, scenario: Scenario, dt: float | None, farm: Farm, insists_on_wakes: bool
) -> tuple[Record, Columns, Mast, list[str]]:
    """The record, its columns, and those that were read with them: the deviations and the other heights."""
    section = scenario.measured
    columns = Columns(section.column, section.direction_column, section.temperature_column, section.pressure_column)
    is_grid = wind_records.grids_in(source) and ":" not in (section.column or "")
    for_wakes = farm.has_wakes and (insists_on_wakes or wind_records.has_components(source, section.column))
    if is_grid or for_wakes or scenario.direction or any(columns[1:]):
        columns = wind_records.completed(source, columns)
    mast = wind_records.mast_in(source, columns.speed)._replace(maxima={})
    if not _takes_deviations(scenario):
        mast = mast._replace(deviations={})
    named = named_columns(section.std_column)
    if mast.columns and not columns.speed:
        columns = columns._replace(speed=wind_records.guessed_speed(source))

    def read_columns(source: Source, wanted: list[str]) -> Record:
        return read_section(source, section, [*wanted, *named] or None, dt, "speed")

    if is_grid:
        record = wind_records.read_columns(source, columns, [*named, *mast.columns], places_of(farm), read_columns)
    else:
        record = read_columns(source, [*columns.wanted, *wind_records.if_not_empty(mast.columns)])
    return record, columns, mast, [*named, *mast.columns]


def read_wind(
    source: Source, scenario: Scenario, dt: float | None, farm: Farm, insists_on_wakes: bool
) -> tuple[Measurement, Beside]:
    """The part of the file that the scenario asks for. ``dt`` serves a file that has no times."""
    if named_columns(scenario.measured.std_column) and not scenario.measured.column:
        raise InputError(f"{flag.std_column} needs {flag.column} too")
    record, columns, mast, more = _read_wind_record(source, scenario, dt, farm, insists_on_wakes)
    chosen = _chosen_series(record, columns, more, farm)
    timeline, rows = selected(record, scenario.start, scenario.duration)
    record = screened(record, dict.fromkeys(chosen, "speed"), scenario.screen)
    speeds = {name: wind_speed(record, name)[0] for name in dict.fromkeys(chosen)}
    if empty := [name for name, values in speeds.items() if np.isnan(values[rows]).all()]:
        remedy = "leave its site out of the layout" if len(chosen) > 1 else f"choose another with {flag.start}"
        raise InputError(f"{empty[0]!r} has no valid value in this period; {remedy}")

    def of_sites(series: dict[str, np.ndarray]) -> np.ndarray:
        if len(chosen) == 1:
            return series[chosen[0]][rows]
        unknown = np.full(len(record.times), np.nan)
        return np.stack([series.get(name, unknown)[rows] for name in chosen], axis=1)

    means, deviations = of_sites(speeds), _deviations(record, speeds, mast, scenario.measured)
    if means.ndim == 1 and (gaps := int(np.isnan(means).sum())):
        log.warning(f"the wind is missing for {format_duration(gaps * record.dt)}; rows that touch a gap are empty")
    direction = None
    if columns.direction:
        degrees = wind_records.directions(record, columns.direction, scenario.screen)
        direction = course_of(wind_records.unwrapped(degrees[rows]), timeline)
    density = None
    if (densities := wind_records.air_densities(record, columns, float(farm.hub_heights.mean()))) is not None:
        density = course_of(densities, timeline._replace(start_ns=record.times[0].value))
    is_from_turbines = means.ndim == 2 and not wind_records.grids_in(source)
    # A grid's other heights are read at the centre of the sites.
    compared = speeds[chosen[0]] if is_from_turbines else np.mean(list(speeds.values()), axis=0)
    level = Level(mast.height, shear_of(record, chosen[0], compared, mast))
    measurement = Measurement(timeline, means, of_sites(deviations) if deviations else None)
    return measurement, Beside(direction, density, is_from_turbines, level)


def read_irradiance(source: Source, scenario: Scenario, dt: float | None, site: "Site") -> Measurement:
    """As :func:`read_wind`, and checked against the sun at the ``site``."""
    from windsim.solar.sun import check_daylight, interval_means

    section = scenario.measured
    record = read_section(source, section, section.column, dt, guess=None)
    name = record.find(section.column) if section.column else obvious_irradiance(record)
    if record.dt > DAY:
        raise InputError(f"means over {format_duration(record.dt)} say too little of the sky; give 1d or finer")
    timeline, rows = selected(record, scenario.start, scenario.duration)
    start = timeline.start_ns / NANOSECONDS if scenario.start else start_seconds(record)
    means = irradiance(screened(record, {name: "irradiance"}, scenario.screen), name)[0, rows]
    if not np.isfinite(means).any():
        raise InputError(f"{name!r} has no value in this period; name another {flag.column}, or another {flag.start}")
    check_daylight(site, means, interval_means(site, start, record.dt, len(means))[0], start, record.dt, repr(name))
    if below := int(np.sum(means < 0)):
        log.warning(f"{below:,} means of {name!r} are negative, down to {np.nanmin(means):.3g} W/m2; they become 0")
    if gaps := int(np.isnan(means).sum()):
        log.warning(f"the output is empty for the {format_duration(gaps * record.dt)} in which {name!r} is missing")
    return Measurement(timeline, means)


def _coarsened(speeds: np.ndarray, factor: int) -> np.ndarray:
    rows = np.pad(speeds, (0, -len(speeds) % factor), constant_values=np.nan).reshape(-1, factor)
    counts = np.isfinite(rows).sum(axis=1)
    return np.where(counts > 0, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)


def wind_series(measurement: Measurement, wind: Wind, farm: Farm, step: float, *, refine: bool) -> WindSeries:
    """The series itself where it resolves turbulence at one turbine, or else the field conditioned on it.

    With ``refine``, detail is added below the series' interval however short that is.
    """
    timeline, speeds, deviations = measurement
    per_interval, sites = round(timeline.dt / step), len(farm.names)
    is_one_turbine = farm.turbine_counts.sum() == 1
    if is_one_turbine and (per_interval == 1 or (timeline.dt <= _RESOLVES_TURBULENCE and not refine)):
        return MeasuredWind(speeds * float(farm.speed_factors[0]), per_interval, step)
    if per_interval * sites > _MOST_VALUES // 12:
        raise InputError(
            f"intervals of {format_duration(timeline.dt)} at {sites} turbines are too many steps of "
            f"{format_duration(step)} to hold at once; use finer data, fewer turbines, or a longer {flag.dt} and "
            f"{flag.step}"
        )
    field = field_at(wind, farm, step)
    if is_one_turbine or speeds.ndim == 2 or timeline.dt >= _SHORTEST_FARM_INTERVAL:
        return ConditionedWind(field, speeds, per_interval, deviations, timeline.start_seconds)
    factor = round(_FARM_INTERVAL * NANOSECONDS / timeline.dt_ns)
    log.warning(
        "turbines do not share one anemometer's gusts, so their mean follows the file's "
        f"{format_duration(factor * timeline.dt)} means"
    )
    source = ConditionedWind(field, _coarsened(speeds, factor), factor * per_interval, None, timeline.start_seconds)
    source.keep_gaps_of(speeds, per_interval)
    return source
