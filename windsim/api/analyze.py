"""The Python counterpart of ``windsim analyze``."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from windsim.api import _json, _selection, _timing
from windsim.api._result import Result, flat_row
from windsim.errors import InputError, flag, log, require_number
from windsim.io import irradiance
from windsim.io.atomic import PathLike, check_targets
from windsim.io.plausible import power_unit
from windsim.io.read import Record, read
from windsim.io.screen import faults_in, sensors_in, without_faults
from windsim.io.tables import names
from windsim.io.tables.columns import kind_of_column
from windsim.io.tables.units import factor
from windsim.report import Page
from windsim.report.analysis import report_page, summary_page
from windsim.report.findings import ConversionFindings, FarmFindings, Findings, SeriesFindings, Timing
from windsim.scenario.commands import AnalyzeOptions
from windsim.scenario.options import takes
from windsim.stats.sensors import Sensor
from windsim.units import parse_power

if TYPE_CHECKING:
    from windsim.farm.layout import Layout

_BRIGHTER_THAN_AN_INDEX = 10.0


@dataclass(frozen=True, eq=False)
class Analysis(Findings, Result):
    """The result of ``analyze``. Each statistic is computed when you first use it.

    Start with ``print()``, ``summary`` and ``increments``. The findings hold the full results of ``windsim.stats``,
    which the functions of ``windsim.report.plots`` draw.

    Attributes:
        series: The ``SeriesFindings`` of each series, by its name.
        groups: The ``FarmFindings`` of each quantity that was measured at several turbines or sites, by its column.
        conversion: The ``ConversionFindings`` if the record has a wind speed and a power, or else None.
        sources: The names of the files.
        notices: What was guessed or left out, as sentences.
    """

    @property
    def summary(self) -> pd.DataFrame:
        """A DataFrame with one row for each series: its unit, its mean, its standard deviation and other totals."""
        rows = {
            name: {
                "unit": series.unit,
                "samples": series.samples,
                "mean": series.mean.value,
                "std": series.std,
                **{
                    f"zeta_{q:g}": zeta
                    for q, zeta in zip(series.scaling.orders, series.scaling.zeta.value, strict=True)
                },
                **{kind: found.samples for kind, found in series.faults.items()},
            }
            for name, series in self.series.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")

    @property
    def increments(self) -> pd.DataFrame:
        """A DataFrame of the ramp statistics, with one row for each series and lag."""
        rows = [
            {"series": name, "lag_seconds": lag, **flat_row(_json.moments(series, index))}
            for name, series in self.series.items()
            for index, lag in enumerate(self.timing.seconds(self.timing.lags))
        ]
        return pd.DataFrame(rows).set_index(["series", "lag_seconds"])

    def to_dict(self, *, curves: bool = False) -> dict[str, Any]:
        """Collect the result as plain numbers, lists and text.

        Args:
            curves: Also include the arrays behind the plots.

        Returns:
            The dict that ``windsim analyze --json`` prints.
        """
        return _json.analysis_figures(self, curves)

    def summary_page(self) -> Page:
        return summary_page(self)

    def report_page(self, title: str | None = None) -> Page:
        return report_page(self, title)


def _place(latitude: float | None, longitude: float | None) -> tuple[float, float] | None:
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise InputError(f"{flag.latitude} and {flag.longitude} go together; give both or neither")
    return require_number(flag.latitude, latitude, low=-90, high=90), require_number(
        flag.longitude, longitude, low=-180, high=360
    )


def _as_clear_sky_index(record: Record, place: tuple[float, float], only: str | None) -> Record:
    """Irradiance is known by name or unit. Failing that, a site with no other use marks the nameless series as such."""
    columns = {name: record.column_of(name) for name in record.names}
    chosen = [name for name in columns if irradiance.names_irradiance(record.describe(name), record.units[name])]
    if not chosen and only is None:
        bare = [name for name in columns if not record.units[name] and not kind_of_column(columns[name], "")]
        chosen = bare if bare and record.frame[bare].max(axis=None) > _BRIGHTER_THAN_AN_INDEX else []
    if not chosen or only == "night":
        return record
    from windsim.solar.sun import LOWEST_ELEVATION

    notice = (
        f"analysed the clear-sky index of {names.listing(chosen, 3)}, "
        f"without night and a sun below {LOWEST_ELEVATION:g} degrees"
    )
    record = irradiance.with_clear_sky_index(record, place, chosen)
    log.warning(notice)
    return replace(record, notices=(*record.notices, notice))


def _read_layout(layout: "PathLike | Layout | None") -> "Layout | None":
    if not isinstance(layout, str | os.PathLike):
        return layout
    from windsim.io.layouts import read_layout

    return read_layout(layout)


def _find_column(record: Record, name: str) -> str:
    return next(iter(names.matches(name, list(record.groups))), None) or record.find(name)


def _mask_all(
    record: Record,
    timing: Timing,
    kinds: dict[str, str],
    mask: tuple[str, ...],
    stuck: dict[str, np.ndarray],
    hours: np.ndarray | None,
) -> dict[str, SeriesFindings]:
    """Units go before their sums, because a masked spike spoils the sum too."""
    units = {name for group in record.groups.values() for name in group.values()}
    found, spoiled = {}, dict.fromkeys(record.groups, np.zeros((1, 1), dtype=bool))
    for name in sorted(record.names, key=lambda name: name not in units):
        column, unit = record.column_of(name), record.units[name]
        values = record.frame[name].to_numpy().reshape(record.members, -1)
        missing = int(np.isnan(values).sum())
        if name not in units and column in spoiled and spoiled[column].any():
            values = np.where(spoiled[column], np.nan, values)
        values, faults, counts = _selection.masked(values, timing.dt, mask, stuck.get(name))
        if "spikes" in mask and name in units:
            spoiled[column] = spoiled[column] | faults.spikes
        values = values if hours is None else np.where(hours, values, np.nan)
        kind = kinds.get(column) or kinds.get(name) or kind_of_column(column, unit)
        found[name] = SeriesFindings(name, values, timing, unit, kind, missing, counts)
    if not any(series.samples for series in found.values()):
        raise InputError(f"no samples are left after {flag.mask} and {flag.only}; leave out one of them")
    return {name: found[name] for name in record.names}


def _with_rating(record: Record, series: dict[str, SeriesFindings], kilowatts: float) -> dict[str, SeriesFindings]:
    powers = [each for each in series.values() if each.kind == "power"]
    powers = powers or [each for each in series.values() if not each.kind and not each.unit]
    if not powers:
        raise InputError(f"{flag.rated_power} needs a column of power; name one with {flag.power_column}")
    counts = {}
    for each in powers:
        column = record.column_of(each.name)
        summed = each.name in (column, f"{column}:total") and column != "mean"
        if summed and each.name != column and column not in record.groups:
            raise InputError(
                f"{flag.rated_power} is that of one turbine, so {each.name!r} needs them counted; ask for "
                f"{flag.column} {column!r}"
            )
        counts[each.name] = len(record.groups.get(column, [each])) if summed else 1
    settled = ""
    if bare := [each for each in powers if not each.unit]:
        capacity_kw = kilowatts * sum(counts[each.name] for each in bare)
        sites = [each.values for each in bare]
        settled = power_unit(record.column_of(bare[0].name), sites, capacity_kw, dt=record.row_dt or record.dt)
    rated = {}
    for each in powers:
        unit = each.unit or settled
        size = factor(unit, "power", each.name, record.dt)
        rated[each.name] = replace(each, unit=unit, rated=counts[each.name] * kilowatts / size)
    return series | rated


def _partner(record: Record, series: dict[str, SeriesFindings], name: str, column: str) -> SeriesFindings:
    """The series of ``column`` that belongs to the same turbine as the series ``name``."""
    own = record.groups.get(record.column_of(name), {})
    label = next((label for label, member in own.items() if member == name), "")
    fallback = _selection.whole_of(record, column) or _selection.representative(record, series, column)
    return series[record.groups.get(column, {}).get(label, fallback)]


def _conversion(
    record: Record, series: dict[str, SeriesFindings], wind: str | None, power: str | None
) -> ConversionFindings | None:
    wind, power = (
        wind or _selection.obvious_column(record, "speed"),
        power or _selection.obvious_column(record, "power"),
    )
    if not wind or not power:
        return None
    output = series[_selection.representative(record, series, power)]
    speed = _partner(record, series, output.name, wind)
    if not (speed.varies and output.varies):
        return None
    return ConversionFindings(speed, output, factor(speed.unit, "speed", speed.name))


def _farms(
    record: Record,
    series: dict[str, SeriesFindings],
    featured: list[str],
    layout: "Layout | None",
    daytime: Callable[[], np.ndarray],
) -> dict[str, FarmFindings]:
    farms = {}
    for column in dict.fromkeys(record.column_of(name) for name in featured):
        if len(group := record.groups.get(column, {})) < 2:
            continue
        units = _selection.reporting_units(column, {label: series[name] for label, name in group.items()})
        if len(units) > 1:
            whole = series.get(_selection.whole_of(record, column) or "")
            placed = {label: group[label] for label in units}
            distances = None if layout is None else _selection.distances(placed, layout)
            farms[column] = FarmFindings(column, units, whole, series[featured[0]].timing, distances, daytime)
    return farms


def _as_list(columns: str | Sequence[str] | None, *more: str | None) -> list[str] | None:
    if not columns:
        return None
    listed = [columns] if isinstance(columns, str) else list(columns)
    return listed + [name for name in more if name and not names.matches(name, listed)]


@takes(AnalyzeOptions)
def analyze(asked: AnalyzeOptions) -> Analysis:
    """Measure how large and how frequent the ramps of each series are.

    A ramp is the change of a series over a time, the lag. docs/analysis.md explains the statistics.

    Returns:
        An ``Analysis``. Its ``print()`` shows a summary, and its ``increments`` is a table of the ramp statistics.

    Examples:
        >>> power = windsim.simulate(turbines=3, duration="1h")  # stands in for your measurements
        >>> analysis = windsim.analyze(power, "power_kw", lags="1s,1min")
        >>> analysis.increments[["rms", "flatness"]].shape  # the typical size and the kurtosis, at each lag
        (2, 2)
    """
    check_targets({flag.report: asked.report, flag.table: asked.table})
    masked, place, sites = (
        _selection.mask_kinds(asked.mask, asked.screen),
        _place(asked.latitude, asked.longitude),
        _read_layout(asked.layout),
    )
    kilowatts = None if asked.rated_power is None else parse_power(asked.rated_power, flag.rated_power)
    if asked.only not in (None, "day", "night"):
        raise InputError(f"{flag.only} must be day or night, not {asked.only!r}")
    record = read(
        asked.source, _as_list(asked.column, asked.wind_column, asked.power_column, asked.condition), **asked.reading
    )
    if place and not record.dated:
        raise InputError(
            f"the sun's position needs dates, and the data has none; leave out {flag.latitude} and {flag.longitude}"
        )
    sun_at = place or (record.site[:2] if record.site and record.dated else None)
    named: dict[str | None, Sensor] = {asked.wind_column: "speed", asked.power_column: "power"}
    stuck = faults_in(record, sensors_in(record, {_find_column(record, name): named[name] for name in named if name}))
    if "stuck" in masked:
        record = without_faults(record, stuck)
    record = _selection.with_aggregate(
        _as_clear_sky_index(record, place, asked.only) if place else record, asked.aggregate, sites
    )
    timing, daytime = (
        _timing.plan(record, asked.lags, asked.fit_range),
        cache(lambda: _timing.daytime(record, sun_at, asked.timezone)),
    )
    wind, power, given = (
        name and _find_column(record, name) for name in (asked.wind_column, asked.power_column, asked.condition)
    )
    kinds = {name: kind for name, kind in ((wind, "speed"), (power, "power")) if name}
    hours = None if asked.only is None else daytime() == (asked.only == "day")
    series = _mask_all(record, timing, kinds, masked, stuck, hours)
    if kilowatts:
        series = _with_rating(record, series, kilowatts)
    if given:
        others = [name for name in series if given not in (name, record.column_of(name))]
        series = series | {
            name: replace(series[name], condition=_partner(record, series, name, given)) for name in others
        }
    featured = _selection.featured(record, series, named=bool(asked.column))
    farms, conversion = _farms(record, series, featured, sites, daytime), _conversion(record, series, wind, power)
    notices = (*record.notices, *([f"only the hours of the {asked.only} were analysed"] if asked.only else []))
    analysis = Analysis(record.sources, timing, series, featured, farms, conversion, notices)
    analysis._write(asked.report, asked.table, asked.title)
    return analysis
