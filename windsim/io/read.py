"""The one reader behind every command: users' files in, uniform series out. docs/input-files.md has the rules."""

import contextlib
import datetime
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from windsim.errors import InputError, NeedsInterval, flag, log
from windsim.io.tables import angles, clocks, gather, names, stamps, zones
from windsim.io.tables.columns import given_units, in_whole_units, with_columns, with_units
from windsim.io.tables.dateorder import settle_date_order
from windsim.io.tables.datetimes import HOUR
from windsim.io.tables.grid import Gridded, put_on_grid, spacing
from windsim.io.tables.ids import Labels, find_ids
from windsim.io.tables.interval import TimeGrid
from windsim.io.tables.meaning import Meaning, is_thinned, meaning_of, to_amounts
from windsim.io.tables.record import Record
from windsim.io.tables.rows import Rows
from windsim.io.tables.scan import Scan
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.series import make_frame, make_series, note_gaps
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.sources import open_sheets
from windsim.io.tables.table import Table
from windsim.io.tables.timecolumns import TimeColumns, find_time, refuse_turned
from windsim.io.tables.units import is_amount
from windsim.io.tables.zonenames import parse_zone
from windsim.scenario.options import ReadOptions, as_list, takes
from windsim.units import parse_duration

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = (
    "str | os.PathLike[str] | pd.Series | pd.DataFrame | xr.Dataset | xr.DataArray | Record | Sequence[Source]"
)


_MOST_NOTICES = 12
_HOURS_A_YEAR = 8760


@takes(ReadOptions)
def read(asked: ReadOptions) -> Record:
    """Read measurements onto a regular grid of UTC times, as every command does.

    What was guessed, dropped and missing goes to the logger ``windsim``. If the source is a ``Record`` already, only
    ``column``, ``guess`` and ``unit`` have an effect. docs/input-files.md has the rules.

    Returns:
        A ``Record``. Its ``frame`` is the DataFrame, and every command takes it in place of a file.

    Examples:
        >>> windsim.simulate(turbines=3, duration="1h").to_csv("scada.csv")  # stands in for your file
        >>> record = windsim.read("scada.csv", "power_kw", dt="1min")
        >>> record.names, record.dt
        (['power_kw'], 60.0)
    """
    if asked.stamps not in stamps.CHOICES:
        raise InputError(f"{flag('stamps')} must be start, middle, end or written, not {asked.stamps!r}")
    step = None if asked.dt is None else parse_duration(asked.dt, flag("dt"))
    zone = None if asked.timezone is None else parse_zone(str(asked.timezone))
    wanted = None if asked.column is None else list(map(str, as_list(asked.column)))
    if isinstance(record := asked.source, Record):
        wanted = wanted or ([record.guess(asked.guess)] if asked.guess else None)
        return with_units(with_columns(record, wanted) if wanted else record, asked.unit)
    with contextlib.ExitStack() as stack:
        sheets = open_sheets(asked.source, stack)
        times = _find_times(sheets, asked.time_column, step or sheets[0].facts.interval, zoned=zone is None)
        notices = [notice for time in times for notice in time.notices]
        taken = [[sheet.find(asked.id_column, flag("id_column"))] if asked.id_column else [] for sheet in sheets]
        catalogue = Catalogue(sheets, [time.columns + more for time, more in zip(times, taken, strict=True)])
        requests = catalogue.requests(wanted, asked.guess, notices)
        settle_date_order(sheets, times, asked.dayfirst, notices)
        scans = gather.scan_sheets(sheets, times, catalogue, requests, notices)
        rows, timed = gather.join_scans(scans, notices)
        members = gather.split_members(rows, catalogue)
        named = {name for request in requests if request.named for name in request.columns}
        ids = find_ids(rows, scans, timed, asked.id_column, named, any(request.unit_id for request in requests))
        if ids is not None:
            requests = _use_ids(rows, ids, requests, guessed=not asked.id_column, notices=notices)
        _give_units(catalogue, requests, asked.unit)
        gridded = _gridded(rows, scans, catalogue, asked, step, zone, notices)
    series = make_series(requests, gridded, ids, catalogue, notices)
    notices = _shortened([*(notice for sheet in sheets for notice in sheet.notices), *notices])
    note_gaps(series, notices)
    for notice in notices:
        log.warning(notice)
    columns = {name: series.columns[name] for name in series.values}
    record = Record(
        frame=make_frame(series, gridded.times, members),
        dt=gridded.dt,
        units=series.units,
        notices=tuple(notices),
        sources=tuple(sheet.source for sheet in sheets),
        dated=times[0].dated,
        groups=series.groups,
        site=sheets[0].facts.site,
        descriptions={name: _description(name, column, catalogue) for name, column in columns.items()},
        aliases={alias: column for alias, column in catalogue.aliases.items() if column in columns},
        row_dt=None if gridded.row_dt == gridded.dt else gridded.row_dt,
    )
    return in_whole_units(record)


def _give_units(catalogue: Catalogue, requests: Sequence[Request], entries: str | Sequence[str] | None) -> None:
    """The user's units replace those of a legend or a format. They come first, as an energy is gridded otherwise."""
    stems = {name: stem for stem, group in catalogue.groups.items() for name in group.values()}
    asked = [(stems.get(each.name, each.name), each.columns) for each in requests if entries and not each.is_direction]
    own = {name: catalogue.unit(parts[0]) if catalogue.is_own_unit(parts[0]) else "" for name, parts in asked}
    given = given_units(own, entries)
    catalogue.given = {column: given[name] for name, parts in asked if name in given for column in parts}


def _description(series: str, column: str, catalogue: Catalogue) -> str:
    """With the column's own name, if the series was asked for by another."""
    return f"{'' if column in series else column} {catalogue.description(column)}".strip()


def read_table(path: "str | os.PathLike[str] | pd.DataFrame") -> Table:
    """Read a table without time, such as a layout or a power curve, by the same rules as a time series."""
    with contextlib.ExitStack() as stack:
        sheet, *others = open_sheets(path, stack)
        if others:
            sheet.notices.append(f"read {sheet.source}; left out {names.listing([other.source for other in others])}")
        return Table(sheet)


def _find_times(sheets: Sequence[Sheet], time_column: str | None, dt: float | None, zoned: bool) -> list[TimeColumns]:
    times = [find_time(sheet, time_column, dt, zoned) for sheet in sheets]
    for sheet, time in zip(sheets, times, strict=True):
        if not time.columns and dt is None:
            refuse_turned(sheet)
            texts = [
                name for name in sheet.names if sheet.kind(name) == "text" and re.search(r"\d", sheet.texts(name)[0])
            ]
            unread = (
                f" ({sheet.texts(texts[0])[0]!r} in column {texts[0]!r} is no form of time that it knows)"
                if texts
                else ""
            )
            raise NeedsInterval(
                f"{sheet.source}: windsim found no column of times{unread}; name it with {flag('time_column')}, "
                f"or give the interval between rows with {flag('dt')}, such as {flag('dt')} 10min"
            )
        if (bool(time.columns), time.dated) != (bool(times[0].columns), times[0].dated):
            raise InputError(
                f"{sheet.source} and {sheets[0].source} are not one record: only one has dates; read them apart"
            )
    return times


def _use_ids(rows: Rows, ids: Labels, requests: list[Request], guessed: bool, notices: list[str]) -> list[Request]:
    """Split the rows by unit. Returns the requests without a column of numbers that turned out to hold the ids."""
    gather.split_units(rows, ids)
    if guessed:
        notices.append(f"told {len(ids.labels)} units apart by {ids.name!r}: {names.listing(ids.labels, 4)}")
    requests = [request for request in requests if request.named or request.columns[0] not in ids.name.split("/")]
    rows.values = {name: rows.values[name] for request in requests for name in request.columns}
    return requests


def _settle_clock(rows: Rows, scan: Scan, dt: float | None, notices: list[str]) -> None:
    """Complete the times that need the order of the rows."""
    time = scan.time
    if not time.columns:
        own = scan.sheet.facts.interval
        if own and (per_hour := round(len(rows.times) / _HOURS_A_YEAR)):  # such a file holds one year
            dt = own / per_hour
        clocks.count_rows(rows, dt or own or 0)
        return
    if rows.local.all() and (time.dated or time.wraps or len(time.columns) > 1):
        clocks.settle_twelve_hours(rows, dt, notices)
    if time.wraps:
        clocks.unwrap_midnight(rows)
    if dt is not None:
        clocks.spread_coarse_stamps(rows, dt, notices)
    if time.dated:
        clocks.join_typical_year(rows, bool(scan.sheet.facts.format), notices)
    else:
        notices.append("the file gives no dates; its times count from 1970-01-01")


def _turns(rows: Rows, catalogue: Catalogue, named: str | None) -> dict[str, float]:
    """A full turn in the unit of each column that holds directions."""
    first, found = next(rows.by_track()), names.matches(named, list(rows.values)) if named else []
    for name, values in rows.values.items():
        if angles.is_direction(f"{name} {catalogue.description(name)}".strip(), catalogue.unit(name), values[first]):
            found.append(name)
    return {name: angles.full_turn(catalogue.unit(name)) for name in found}


def _gridded(
    rows: Rows,
    scans: Sequence[Scan],
    catalogue: Catalogue,
    asked: ReadOptions,
    dt: float | None,
    zone: datetime.tzinfo | None,
    notices: list[str],
) -> Gridded:
    """The rows under the UTC starts of their intervals."""
    _settle_clock(rows, scans[0], dt, notices)
    marked = stamps.convention(asked.stamps, rows, scans, notices)
    if scans[0].time.dated and rows.local.any():
        zones.to_utc(rows, zone, scans, marked == "end", notices)
    meanings = {name: meaning_of(rows, name, catalogue.unit(name)) for name in rows.values}
    kinds = set(meanings.values())
    if not marked and Meaning.OWN not in kinds:
        marked = "end"
        notices.append("each value is a sum up to its time; moved the times to the starts of their intervals")
    own, spans = spacing(rows, dt, marked == "end", notices)
    shift = stamps.to_start(marked, own, scans[0].sheet.facts.offset)
    if marked == "end" and kinds == {Meaning.LAST_HOUR} and is_thinned(next(iter(rows.values.values())), spans):
        shift = round(own.step - HOUR) // 2  # so that the hour lies in the middle of what it stands for
    to_amounts(rows, meanings, spans, not marked, notices)
    if kinds == {Meaning.TOTAL}:  # the first reading only opens the count
        kept = (rows.times > rows.times.min()) | rows.has_value(np.arange(len(spans)))
        rows.keep(kept)
        spans = spans[kept]
    rows.times += shift
    amounts = [name for name in meanings if is_amount(catalogue.unit(name))]
    turns = _turns(rows, catalogue, asked.direction_column) if dt or spans.min() < spans.max() else {}
    return put_on_grid(
        rows, TimeGrid(own.anchor + shift, own.step), spans, dt, marked == "end", amounts, turns, notices
    )


def _shortened(notices: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(notices))
    if len(distinct) <= _MOST_NOTICES:
        return distinct
    ends = _MOST_NOTICES // 2  # those on single files and columns come first, those on the whole record last
    return [*distinct[:ends], f"{len(distinct) - 2 * ends} more notices like these", *distinct[-ends:]]
