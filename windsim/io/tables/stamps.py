"""Which part of its interval a time marks, and sums that belong to the interval before their time."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from windsim.errors import InputError, flag
from windsim.io.tables import names
from windsim.io.tables.datetimes import DAY, HOUR
from windsim.io.tables.facts import stamps_in
from windsim.io.tables.interval import find_grid
from windsim.io.tables.rows import Rows, typical_step
from windsim.io.tables.scan import Scan

CHOICES = ("start", "middle", "end", "written")
_HALF_MINUTE = HOUR // 120
_BY_NAME = {"start": r"\b(start|begin|beginning|from|von)\b", "end": r"\b(end|ending|ende|bis)\b|^he$"}
_ECMWF_SUMS = ("ssrd", "ssrdc", "ssr", "fdir", "cdir", "strd", "str", "tisr")


def check_choice(stamps: str) -> None:
    if stamps not in CHOICES:
        raise InputError(f"{flag('stamps')} must be start, middle, end or written, not {stamps!r}")


def accumulated(units: Mapping[str, str]) -> list[str]:
    """The columns of ERA5 and its kin that hold the energy received up to their time."""
    return [name for name, unit in units.items() if unit == "J/m2" and name.partition(":")[0] in _ECMWF_SUMS]


def _stated(scan: Scan) -> str:
    """The time column's own word comes before the file's."""
    facts = scan.sheet.facts
    if facts.stamps == "bounds":
        return facts.stamps
    for column in scan.time.columns:
        if found := stamps_in(f"{column} {facts.descriptions.get(column, '')}"):
            return found
        for kind, pattern in _BY_NAME.items():
            if re.search(pattern, names.words(column)):
                return kind
    return "end" if scan.time.hours_from_one else facts.stamps


def _at_half_past(rows: Rows) -> bool:
    times = rows.times[next(rows.by_track())][:1000]
    return typical_step(times) == HOUR and bool(np.all(times % HOUR == HOUR // 2))


def convention(asked: str, rows: Rows, scans: Sequence[Scan], all_sums: bool, notices: list[str]) -> str:
    """``start``, ``middle`` or ``end``, from the times as they are written. A flag replaces the file's statement."""
    stated = next(filter(None, map(_stated, scans)), "end" if all_sums else "")
    if stated == "centred":
        stated = "middle" if _at_half_past(rows) else "start"
    if stated == "bounds":
        if asked in ("middle", "end"):
            notices.append(f"the file gives the start of each interval, so {flag('stamps')} {asked} is not needed")
        return "start"
    if asked != "start":
        return "start" if asked == "written" else asked
    if stated in ("middle", "end"):
        notices.append(
            f"the file's times mark the {stated} of their intervals; moved them to the start "
            f"({flag('stamps')} written leaves them)"
        )
    elif not stated and (unread := scans[0].sheet.facts.unread_stamps):
        notices.append(
            f"the file says {unread[:80]!r}; took its times as the starts of their intervals, and {flag('stamps')} "
            "middle or end says otherwise"
        )
    elif not stated and scans[0].time.dated and rows.local.all() and _at_half_past(rows):
        notices.append(f"the times are at half past; if they are the middles of hours, give {flag('stamps')} middle")
    return stated or "start"


def from_middle_to_start(rows: Rows) -> None:
    """The middle of 15 minutes is written as 00:07 or 00:08 where there are no seconds."""
    if grid := find_grid(rows):
        half = round(grid.step / 2)
        beyond = (grid.anchor - half + _HALF_MINUTE) % round(grid.step) - _HALF_MINUTE
        rows.times -= half + (beyond if abs(beyond) == _HALF_MINUTE < half else 0)


def undo_daily_sums(rows: Rows, sums: Sequence[str], notices: list[str]) -> None:
    """ERA5-Land sums from each midnight on. Such a column never falls within a day, and does at the next."""
    times = rows.times
    if rows.track is not None or len(times) < 2:
        return
    same_day = np.diff((times - 1) // DAY) == 0
    regular = np.diff(times) == typical_step(times)
    for name in sums:
        values = rows.values[name]
        rises, noise = np.diff(values), 1e-3 * np.fmax.reduce(values, initial=0)
        if same_day.any() and np.any(rises[~same_day] < -10 * noise) and not np.any(rises[same_day] < -noise):
            own = np.where(same_day, np.maximum(rises, 0), values[1:])
            rows.values[name] = np.concatenate([[np.nan], np.where(regular, own, np.nan)])
            notices.append(f"{name.partition(':')[0]!r} is summed from midnight on; took the rise in each interval")


def move_sums_back(rows: Rows, sums: Sequence[str]) -> None:
    """Beside columns whose times start their intervals, each sum belongs to the row before."""
    for track in rows.by_track():
        times = rows.times[track]
        follows = np.diff(times) == typical_step(times)
        for name in sums:
            values = rows.values[name] = rows.values[name].copy()
            values[track] = np.append(np.where(follows, values[track][1:], np.nan), np.nan)
