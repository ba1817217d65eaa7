"""The one reader behind every command: users' files in, uniform series out. docs/input-files.md has the rules."""

import contextlib
import datetime
import math
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from windsim.errors import InputError, NeedsInterval, flag, log
from windsim.io.tables import clocks, gather, names, zones
from windsim.io.tables.columns import with_columns, with_units
from windsim.io.tables.grid import put_on_grid
from windsim.io.tables.ids import Labels, find_ids
from windsim.io.tables.record import Record
from windsim.io.tables.rows import Rows
from windsim.io.tables.scan import Scan
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.series import make_frame, make_series, note_gaps
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.sources import open_sheets
from windsim.io.tables.table import Table
from windsim.io.tables.timecolumns import TimeColumns, find_time
from windsim.scenario.options import ReadOptions, takes
from windsim.units import parse_duration

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = (
    "str | os.PathLike[str] | pd.Series | pd.DataFrame | xr.Dataset | xr.DataArray | Record | Sequence[Source]"
)


_MOST_NOTICES = 12
_MARKS_END = re.compile(r"(indicate|mark|at)s? the end of|(hour|interval|period)[ _-]?ending", re.IGNORECASE)


@takes(ReadOptions)
def read(asked: ReadOptions) -> Record:
    """Read time series onto a uniform grid in UTC, and log what was guessed, dropped and missing.

    Of a source that is a ``Record`` already, only ``column``, ``guess`` and ``unit`` are asked.
    """
    source, column, id_column, guess, stamps = asked.source, asked.column, asked.id_column, asked.guess, asked.stamps
    if stamps not in ("start", "end"):
        raise InputError(f"{flag('stamps')} must be start or end, not {stamps!r}")
    step = None if asked.dt is None else parse_duration(asked.dt, flag("dt"))
    zone = None if asked.timezone is None else zones.parse_zone(str(asked.timezone))
    wanted = None if column is None else [str(name) for name in ([column] if isinstance(column, str | int) else column)]
    if isinstance(source, Record):
        wanted = wanted or ([source.guess(guess)] if guess else None)
        return with_units(with_columns(source, wanted) if wanted else source, asked.unit)
    with contextlib.ExitStack() as stack:
        sheets = open_sheets(source, stack)
        times = _find_times(sheets, asked.time_column, step)
        notices = [notice for sheet, time in zip(sheets, times, strict=True) for notice in sheet.notices + time.notices]
        taken = [[sheet.find(id_column, flag("id_column"))] if id_column else [] for sheet in sheets]
        catalogue = Catalogue(sheets, [time.columns + more for time, more in zip(times, taken, strict=True)])
        requests = catalogue.requests(wanted, guess, notices)
        scans = gather.scan_sheets(sheets, times, catalogue, requests, notices)
        rows, timed = gather.join_scans(scans, asked.dayfirst, notices)
        members = gather.split_members(rows, catalogue)
        named = {name for request in requests if request.named for name in request.columns}
        ids = find_ids(rows, scans, timed, id_column, named, any(request.unit_id for request in requests))
        if ids is not None:
            requests = _use_ids(rows, ids, requests, guessed=not id_column, notices=notices)
        _settle_times(rows, scans, step, zone, notices)
    if stamps == "start" and _MARKS_END.search(" ".join([sheets[0].preamble, *times[0].columns])):
        notices.append(
            f"the file says that its times end their intervals; {flag('stamps')} end moves them to the start"
        )
    angles = names.directions({name: catalogue.unit(name) for name in rows.values})
    angles += names.matches(asked.direction_column, list(rows.values)) if asked.direction_column else []
    turns = {name: math.tau if catalogue.unit(name) == "rad" else 360.0 for name in angles}
    gridded = put_on_grid(rows, step, stamps == "end", notices, turns)
    series = make_series(requests, gridded, ids, catalogue, notices)
    notices = _shortened(notices)
    note_gaps(series, notices)
    for notice in notices:
        log.warning(notice)
    frame = make_frame(series, gridded.times, members)
    sources = tuple(sheet.source for sheet in sheets)
    return with_units(
        Record(frame, gridded.dt, series.units, tuple(notices), sources, times[0].dated, series.groups), asked.unit
    )


def read_table(path: "str | os.PathLike[str] | pd.DataFrame") -> Table:
    """Read a table without time, such as a layout or a power curve, by the same rules as a time series."""
    with contextlib.ExitStack() as stack:
        sheet, *others = open_sheets(path, stack)
        if others:
            sheet.notices.append(f"read {sheet.source}; left out {names.listing([other.source for other in others])}")
        return Table(sheet)


def _find_times(sheets: Sequence[Sheet], time_column: str | None, dt: float | None) -> list[TimeColumns]:
    times = [find_time(sheet, time_column, dt) for sheet in sheets]
    for sheet, time in zip(sheets, times, strict=True):
        if not time.columns and dt is None:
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


def _settle_times(
    rows: Rows, scans: Sequence[Scan], dt: float | None, zone: datetime.tzinfo | None, notices: list[str]
) -> None:
    """Turn the times as written into UTC."""
    time = scans[0].time
    if not time.columns:
        assert dt is not None
        clocks.count_rows(rows, dt)
        return
    if rows.local.all() and (time.dated or time.wraps or len(time.columns) > 1):
        clocks.settle_twelve_hours(rows, dt, notices)
    if time.wraps:
        clocks.unwrap_midnight(rows)
    if dt is not None:
        clocks.spread_coarse_stamps(rows, dt, notices)
    if not time.dated:
        notices.append("the file gives no dates; its times count from 1970-01-01")
    elif rows.local.any():
        zones.to_utc(rows, zone, [zones.stated_zone(scan.sheet, scan.time.columns) for scan in scans], notices)


def _shortened(notices: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(notices))
    if len(distinct) <= _MOST_NOTICES:
        return distinct
    ends = _MOST_NOTICES // 2  # those on single files and columns come first, those on the whole record last
    return [*distinct[:ends], f"{len(distinct) - 2 * ends} more notices like these", *distinct[-ends:]]
