"""The one reader behind every command: users' files in, uniform series out. docs/input-files.md has the rules."""

import contextlib
import dataclasses
import functools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from windsim.errors import InputError, NeedsInterval, flag, log
from windsim.io.tables import angles, names
from windsim.io.tables.clocks import settle_clock
from windsim.io.tables.columns import given_units, in_whole_units, with_columns, with_units
from windsim.io.tables.dateorder import settle_date_order
from windsim.io.tables.datetimes import NAT
from windsim.io.tables.grid import Kind, put_on_grid
from windsim.io.tables.ids import Labels, find_ids, ids_in, split_members
from windsim.io.tables.meaning import to_intervals, what_times_mark
from windsim.io.tables.record import Record
from windsim.io.tables.rows import Rows
from windsim.io.tables.scan import scan_sheets
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.series import make_record
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.sources import open_sheets
from windsim.io.tables.table import Table
from windsim.io.tables.timecolumns import TimeColumns, add_zone_column, find_time, refuse_turned
from windsim.io.tables.units import is_amount
from windsim.io.tables.zonenames import parse_zone
from windsim.io.tables.zones import to_utc
from windsim.ledger import enter_input
from windsim.scenario.options import ReadOptions, as_list, takes
from windsim.units import parse_duration

if TYPE_CHECKING:
    import xarray as xr

Source: TypeAlias = (
    "str | os.PathLike[str] | pd.Series | pd.DataFrame | xr.Dataset | xr.DataArray | Record | Sequence[Source]"
)


_MOST_NOTICES = 12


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
    if asked.stamps not in ("start", "middle", "end", "written"):
        raise InputError(f"{flag.stamps} must be start, middle, end or written, not {asked.stamps!r}")
    step = None if asked.dt is None else parse_duration(asked.dt, flag.dt)
    zone = None if asked.timezone is None else parse_zone(str(asked.timezone))
    wanted = None if asked.column is None else list(map(str, as_list(asked.column)))
    if isinstance(record := asked.source, Record):
        for source in record.sources:  # read earlier, and an input of this run all the same
            enter_input(Path(source))
        wanted = wanted or ([record.guess(asked.guess)] if asked.guess else None)
        return with_units(with_columns(record, wanted) if wanted else record, asked.unit)
    with contextlib.ExitStack() as stack:
        sheets = open_sheets(asked.source, stack)
        times = [_time_of(sheet, asked.time_column, step, zoned=zone is None) for sheet in sheets]
        if len(forms := {(bool(time.terms), time.dated): time.sheet.source for time in times}) > 1:
            raise InputError(f"{' and '.join(forms.values())} are not one record: only one has dates; read them apart")
        notices = [notice for time in times for notice in time.notices]
        taken = [[sheet.find(asked.id_column, flag.id_column)] if asked.id_column else [] for sheet in sheets]
        catalogue = Catalogue(sheets, [time.columns + more for time, more in zip(times, taken, strict=True)])
        requests = catalogue.requests(wanted, asked.guess, notices)
        settle_date_order(times, asked.dayfirst, notices)
        rows, members, ids = _tracks(times, catalogue, requests, asked.id_column, notices)
        requests = [request for request in requests if request.columns[0] in rows.values]
        _give_units(catalogue, requests, asked.unit)
        settle_clock(rows, times[0], step, notices)
        marked = what_times_mark(asked.stamps, rows, times, notices)
        if times[0].dated and rows.local.any():
            to_utc(rows, zone, times, marked == "end", notices)
        units = {name: catalogue.unit(name) for name in rows.values}
        own = to_intervals(rows, marked, units, sheets[0].facts.offset, step, notices)
        kind_of = functools.partial(_kind, rows, catalogue, asked.direction_column)
        record = make_record(requests, put_on_grid(rows, own, step, kind_of, notices), members, ids, catalogue, notices)
    notices = [*_shortened([*(notice for sheet in sheets for notice in sheet.notices), *notices]), *record.notices]
    for notice in notices:
        log.warning(notice)
    return in_whole_units(dataclasses.replace(record, notices=tuple(notices), dated=times[0].dated))


def _give_units(catalogue: Catalogue, requests: Sequence[Request], entries: str | Sequence[str] | None) -> None:
    """The user's units replace those of a legend or a format. They come first, as an energy is gridded otherwise."""
    stems = {name: stem for stem, group in catalogue.groups.items() for name in group.values()}
    asked = [(stems.get(each.name, each.name), each.columns) for each in requests if entries and not each.is_direction]
    own = {name: catalogue.unit(parts[0]) if catalogue.is_own_unit(parts[0]) else "" for name, parts in asked}
    given = given_units(own, entries)
    catalogue.given = {column: given[name] for name, parts in asked if name in given for column in parts}


def read_table(path: "str | os.PathLike[str] | pd.DataFrame") -> Table:
    """Read a table without time, such as a layout or a power curve, by the same rules as a time series."""
    with contextlib.ExitStack() as stack:
        sheet, *others = open_sheets(path, stack)
        if others:
            sheet.notices.append(f"read {sheet.source}; left out {names.listing([other.source for other in others])}")
        return Table(sheet)


def _time_of(sheet: Sheet, column: str | None, dt: float | None, zoned: bool) -> TimeColumns:
    """Unless ``zoned``, a column of time zones is passed over."""
    time = find_time(sheet, column, dt or sheet.facts.interval)
    if zoned:
        add_zone_column(time)
    if time.columns or dt or sheet.facts.interval:
        return time
    refuse_turned(sheet)
    texts = [(sheet.texts(name)[0], name) for name in sheet.names if sheet.kind(name) == "text"]
    unread = [f" (it cannot read {text!r} in column {name!r})" for text, name in texts if re.search(r"\d", text)]
    raise NeedsInterval(
        f"{sheet.source}: windsim found no column of times{''.join(unread[:1])}; name it with {flag.time_column}, or "
        f"give the interval between rows with {flag.dt}, such as {flag('dt', '10min')}"
    )


def _tracks(
    times: list[TimeColumns], catalogue: Catalogue, requests: list[Request], id_column: str | None, notices: list[str]
) -> tuple[Rows, np.ndarray | None, Labels | None]:
    """The rows that have a time, with a track for each member and each unit, and then those members and units."""
    member = [name for name in catalogue.names if names.fold(name) == "member"][:1]
    named = {name for request in requests if request.named for name in request.columns} | set(member)
    columns = [*(name for request in requests for name in request.columns), *member]
    rows = scan_sheets(times, catalogue, {name: name in named for name in columns}, notices)
    rows.keep(timed := rows.times != NAT)
    members = split_members(rows, member[0]) if member else None
    if id_column:
        ids: Labels | None = ids_in(id_column, rows, catalogue.sheets, timed)
    elif ids := find_ids(rows, catalogue.sheets, timed, {*times[0].columns, *named}, any(r.unit_id for r in requests)):
        notices.append(f"told {len(ids.labels)} units apart by {ids.name!r}: {names.listing(ids.labels, 4)}")
    if ids:
        rows.track = ids.codes * rows.tracks + (0 if rows.track is None else rows.track)
        rows.tracks *= len(ids.labels)
        for name in set(ids.name.split("/")) - named:  # numbers that turned out to be the ids
            rows.values.pop(name, None)
    return rows, members, ids


def _kind(rows: Rows, catalogue: Catalogue, direction: str | None, name: str) -> Kind:
    unit, values = catalogue.unit(name), rows.values[name][rows.first]
    is_named = direction and name in names.matches(direction, list(rows.values))
    turns = is_named or angles.is_direction(f"{name} {catalogue.description(name)}".strip(), unit, values)
    return Kind(is_amount(unit), angles.full_turn(unit) if turns else None)


def _shortened(notices: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(notices))
    if len(distinct) <= _MOST_NOTICES:
        return distinct
    ends = _MOST_NOTICES // 2  # those on single files and columns come first, those on the whole record last
    return [*distinct[:ends], f"{len(distinct) - 2 * ends} more notices like these", *distinct[-ends:]]
