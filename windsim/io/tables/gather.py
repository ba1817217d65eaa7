"""Reading all sheets into one list of rows, each with its time, member and unit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from windsim.errors import InputError, flag
from windsim.io.tables import names as naming
from windsim.io.tables.datetimes import NAT
from windsim.io.tables.ids import Labels
from windsim.io.tables.rows import Rows
from windsim.io.tables.scan import Scan, scan_sheet
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.sheet import Sheet, require_size
from windsim.io.tables.timecolumns import TimeColumns
from windsim.io.tables.units import kind_of, size_of


def member_column(catalogue: Catalogue) -> list[str]:
    """The column that numbers ensemble members, if there is one."""
    return [name for name in catalogue.names if naming.fold(name) == "member"][:1]


def scan_sheets(
    sheets: Sequence[Sheet],
    times: Sequence[TimeColumns],
    catalogue: Catalogue,
    requests: Sequence[Request],
    notices: list[str],
) -> list[Scan]:
    """Read the requested columns of every sheet. They are stored under the catalogue's names and in its units."""
    columns = list(
        dict.fromkeys([*(name for request in requests for name in request.columns), *member_column(catalogue)])
    )
    named = {name for request in requests if request.named for name in request.columns} | set(member_column(catalogue))
    require_size(catalogue.source, sum(sheet.rows for sheet in sheets), len(columns), estimated=True)
    scans: list[Scan] = []
    for number, (sheet, time) in enumerate(zip(sheets, times, strict=True)):
        own = {name: catalogue.homes[name][number] for name in columns if number in catalogue.homes[name]}
        scan = scan_sheet(sheet, time, list(own.values()), notices)
        scan.values = {name: scan.values[column] for name, column in own.items()}
        for name, column in own.items():
            if column in scan.unreadable:
                if name in named or len(scan.unreadable) == len(columns):
                    raise scan.unreadable[column]
                notices.append(f"{sheet.source}: column {column!r} holds text; left out")
                scan.values[name][:] = np.nan
            elif sheet.unit(column) not in ("", catalogue.unit(name)):
                scan.values[name] *= _ratio(sheet, column, catalogue.unit(name), notices)
        scans.append(scan)
        require_size(catalogue.source, sum(scan.rows for scan in scans), len(columns))
    return scans


def _ratio(sheet: Sheet, column: str, wanted: str, notices: list[str]) -> float:
    unit = sheet.unit(column)
    if not kind_of(unit) or kind_of(unit) != kind_of(wanted):
        raise InputError(
            f"{sheet.source}: column {column!r} is in {unit}, but in {wanted} in an earlier file; read them apart"
        )
    notices.append(f"{sheet.source}: converted {column!r} from {unit} to {wanted}")
    return size_of(unit) / size_of(wanted)


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def join_scans(scans: Sequence[Scan], notices: list[str]) -> tuple[Rows, np.ndarray]:
    """The rows that have a time, and which rows of the sheets those are. The scans give up their arrays."""
    times = np.concatenate([stamps.times for scan in scans for stamps in scan.stamps])
    local = np.concatenate([stamps.local for scan in scans for stamps in scan.stamps])
    for scan in scans:
        scan.stamps.clear()
    pa.default_memory_pool().release_unused()
    values, holders = {}, {}
    for name in dict.fromkeys([name for scan in scans for name in scan.values]):
        held = np.array([name in scan.values for scan in scans])
        if not held.all():
            holders[name] = held
        values[name] = _joined(
            [scan.values.pop(name) if name in scan.values else np.full(scan.rows, np.nan) for scan in scans]
        )
    for scan in scans if holders else ():
        notices += [
            f"{scan.sheet.source} has no column {name!r}" for name in holders if not holders[name][scans.index(scan)]
        ][:1]
    sheet = np.repeat(np.arange(len(scans), dtype=np.min_scalar_type(len(scans))), [scan.rows for scan in scans])
    source = scans[0].sheet.source + (f" and {len(scans) - 1} more" if len(scans) > 1 else "")
    rows, timed = Rows(source, times, local, values, sheet, holders), times != NAT
    if not timed.any():
        raise InputError(f"{source}: no row has a time that can be read; name the right {flag('time_column')}")
    rows.keep(timed)
    return rows, timed


def split_members(rows: Rows, catalogue: Catalogue) -> np.ndarray | None:
    """Put each ensemble member on its own track, and return their numbers if there are several."""
    for name in member_column(catalogue):
        numbers = rows.values.pop(name)
        if not np.all(numbers % 1 == 0):
            raise InputError(
                f"{rows.source}: column {name!r} must hold a whole number in every row; correct or rename it"
            )
        track, members = pd.factorize(numbers, sort=True)
        if len(members) > 1:
            rows.track, rows.tracks = track.astype(np.int32), len(members)
            return members.astype(np.int64)
    return None


def split_units(rows: Rows, ids: Labels) -> None:
    """Put each turbine or site on its own tracks."""
    rows.track = ids.codes * rows.tracks + (0 if rows.track is None else rows.track)
    rows.tracks *= len(ids.labels)
