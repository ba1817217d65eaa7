"""Which part of its interval a time marks. An instant stands for the interval that has it in the middle."""

import re
from collections.abc import Sequence

import numpy as np

from windsim.errors import flag
from windsim.io.tables import names
from windsim.io.tables.datetimes import DAY, HOUR, SECOND
from windsim.io.tables.facts import stamps_in
from windsim.io.tables.interval import TimeGrid
from windsim.io.tables.rows import Rows, in_order, typical_step
from windsim.io.tables.scan import Scan

CHOICES = ("start", "middle", "end", "written")
_HALF_MINUTE = HOUR // 120
_BY_NAME = {"start": r"\b(start|begin|beginning|from|von)\b", "end": r"\b(end|ending|ende|bis)\b|^he$"}


def _stated(scan: Scan) -> str:
    """The time column's own word comes before the file's."""
    facts = scan.sheet.facts
    for column in scan.time.columns:
        if found := stamps_in(f"{column} {facts.descriptions.get(column, '')}"):
            return found
        for kind, pattern in _BY_NAME.items():
            if re.search(pattern, names.words(column)):
                return kind
    return "end" if scan.time.hours_from_one else facts.stamps


def convention(asked: str, rows: Rows, scans: Sequence[Scan], notices: list[str]) -> str:
    """``start``, ``middle``, ``end``, ``instant`` or "", from the times as written. A flag replaces the file's word."""
    if scans[0].sheet.facts.stamps == "bounds":
        if asked in ("middle", "end"):
            notices.append(f"the file gives the start of each interval, so {flag('stamps')} {asked} is not needed")
        return "start"
    if asked != "start":
        return "start" if asked == "written" else asked
    stated, undo = next(filter(None, map(_stated, scans)), ""), f"({flag('stamps')} written leaves them)"
    if stated == "instant":
        notices.append(f"the file's values are instants; centred an interval on each {undo}")
    elif stated in ("middle", "end"):
        notices.append(f"the file's times mark the {stated} of their intervals; moved them to the start {undo}")
    if stated or not scans[0].time.dated:
        return stated
    times = in_order(rows.times[next(rows.by_track())])[:24]
    step, first, last = typical_step(times), rows.times.min(), rows.times.max()
    if 0 < step <= 6 * HOUR and first % DAY == step and last % DAY == 0:
        notices.append(f"the times run from after a midnight to a closing one, so they end their intervals {undo}")
        return "end"
    if unread := scans[0].sheet.facts.unread_stamps:
        notices.append(
            f"the file says {unread[:80]!r}; took its times as the starts of their intervals, and {flag('stamps')} "
            "middle or end says otherwise"
        )
    elif step == HOUR and rows.local.all() and np.all(times % HOUR == HOUR // 2):
        notices.append(f"the times are at half past; if they are the middles of hours, give {flag('stamps')} middle")
    return ""


def to_start(marked: str, grid: TimeGrid, offset: float) -> int:
    """What takes a middle, or an instant ``offset`` seconds after its time, to the start of its interval."""
    half = round(grid.step / 2)
    if marked == "instant":
        return round(offset * SECOND) - half
    if marked != "middle":
        return 0
    # The middle of 15 minutes is written as 00:07 or 00:08 where there are no seconds.
    beyond = (grid.anchor - half + _HALF_MINUTE) % round(grid.step) - _HALF_MINUTE
    return -half - (beyond if abs(beyond) == _HALF_MINUTE < half else 0)
