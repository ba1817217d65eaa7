"""From wall-clock times to UTC: the zone that is given, that the file states, or that its clock changes reveal."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, suggest
from windsim.io.tables.datetimes import DAY, HOUR, SECOND, ZONE_HOURS
from windsim.io.tables.rows import Rows, in_order, occurrence, repeats, show, typical_step
from windsim.io.tables.sheet import Sheet

_SEASONAL = {
    "cet": "Europe/Berlin",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
    "est/edt": "America/New_York",
    "cst/cdt": "America/Chicago",
    "mst/mdt": "America/Denver",
    "pst/pdt": "America/Los_Angeles",
}
_SEASONAL |= {
    f"{winter}/{summer}": _SEASONAL[winter]
    for winter, summer in (("cet", "cest"), ("mez", "mesz"), ("eet", "eest"), ("wet", "west"))
}
_CANDIDATES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
"""One zone for each common rule of when clocks change."""
_OFFSET = r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?(\d\d))?"
_MENTION = re.compile(
    rf"(?<![a-z])(?:(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?|{'|'.join(sorted(_SEASONAL, key=len, reverse=True))}|utc|gmt"
    r"|[ecmp]st|aest|(?:africa|america|asia|atlantic|australia|europe|pacific)/[a-z_/-]+)(?![a-z])",
    re.IGNORECASE,
)


def parse_zone(text: str) -> datetime.tzinfo:
    """A zone from its name, such as ``Europe/Berlin`` or ``CET``, or from an offset such as ``UTC-5``."""
    key = text.strip().casefold()
    if (match := re.fullmatch(_OFFSET, key)) and int(match[2]) <= 14:
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    if key in _SEASONAL:
        return zoneinfo.ZoneInfo(_SEASONAL[key])
    if key in ZONE_HOURS:
        return datetime.timezone(datetime.timedelta(hours=ZONE_HOURS[key]))
    known = {name.casefold(): name for name in zoneinfo.available_timezones()}
    if key not in known:
        near = suggest(text, known.values())
        remedy = near if near.startswith("did") else "write a name such as Europe/Berlin, or an offset such as UTC-5"
        raise InputError(f"{flag('timezone')}: {text!r} is no time zone; {remedy}")
    return zoneinfo.ZoneInfo(known[key])


def stated_zone(sheet: Sheet, columns: list[str]) -> datetime.tzinfo | None:
    """The zone in the name or the cells of the time column, or in a line such as ``Time zone: UTC-5:00`` above."""
    lines = re.findall(r"(?:time ?zone|zeitzone|utc offset|offset from utc)(.*)", sheet.preamble, re.IGNORECASE)
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in columns]
    cells = [text for name in columns for text in sheet.texts(name)[:1] if re.search("[A-Za-z]/[A-Za-z]", text)]
    offsets = [
        f"UTC{match[1]}" for line in lines if (match := re.fullmatch(r"[\s:=,;]*([-+]\d\d?(:\d\d)?)[\s,;h]*", line))
    ]
    for text in (*names, *(sheet.units[name] for name in columns), *cells, *lines, *offsets):
        if match := _MENTION.search(text):
            try:
                return parse_zone(match[0])
            except InputError:
                continue
    return None


@dataclass(frozen=True)
class _Change:
    """A clock change. Wall times from ``start`` to ``end`` never occur in spring, and occur twice in autumn."""

    start: int
    end: int
    shift: int


def _offsets(zone: datetime.tzinfo, instants: np.ndarray) -> np.ndarray:
    index = pd.DatetimeIndex(instants.view("datetime64[ns]"), tz="UTC")
    return index.tz_convert(zone).tz_localize(None).asi8 - instants


def _changes(zone: datetime.tzinfo, first: int, last: int) -> tuple[int, list[_Change]]:
    """The offset from UTC before ``first``, and the changes until ``last``."""
    days = np.arange(first // DAY - 2, last // DAY + 3) * DAY
    daily = _offsets(zone, days)
    changes = []
    for day in days[:-1][np.diff(daily) != 0]:
        instants = day + np.arange(97) * (HOUR // 4)
        offsets = _offsets(zone, instants)
        moment = int(instants[np.argmax(offsets != offsets[0])])
        before, after = int(offsets[0]), int(offsets[-1])
        changes.append(_Change(moment + min(before, after), moment + max(before, after), after - before))
    return int(daily[0]), changes


def _evidence(rows: Rows, ordered: np.ndarray, zone: datetime.tzinfo, step: int) -> int:
    """How many of the zone's clock changes show in the times; -1 if any contradicts them."""
    shown = 0
    for change in _changes(zone, ordered[0], ordered[-1])[1]:
        length = change.end - change.start
        edges = np.searchsorted(ordered, change.start + length * np.arange(-1, 3) - min(step // 4, 30 * SECOND))
        before, during, after = np.diff(edges)
        if change.shift > 0 and during:
            if rows.has_value(
                np.flatnonzero((rows.times >= change.start) & (rows.times < change.end - step // 4))
            ).any():
                return -1
        elif change.shift > 0:
            shown += min(before, after) >= 0.9 * length / step
        else:
            shown += min(before, after) > 0 and during >= 1.6 * max(before, after)
    return int(shown)


def _second_pass(times: np.ndarray, backwards: bool) -> np.ndarray:
    """Which rows of the repeated hour belong to its second pass."""
    if backwards:
        return _second_pass(times[::-1], False)[::-1]
    falls = np.diff(times, prepend=times[0]) < 0
    return np.cumsum(falls) > 0 if falls.sum() == 1 else occurrence(times) % 2 == 1 if repeats(times) else falls & False


def _convert(rows: Rows, zone: datetime.tzinfo, chosen: np.ndarray) -> np.ndarray:
    """Turn the chosen rows into UTC, in place. Returns the rows whose time does not exist in the zone."""
    offset, changes = _changes(zone, rows.times.min(), rows.times.max())
    skipped = np.zeros(len(rows.times), bool)
    if not changes:
        np.subtract(rows.times, offset, out=rows.times, where=chosen)
        return skipped
    edges = np.array([[change.start, change.end] for change in changes]).ravel()
    offsets = offset + np.cumsum([0] + [change.shift for change in changes])
    for track in rows.by_track():
        times, mine = rows.times[track], chosen[track]
        stretch = np.searchsorted(edges, times, side="right").astype(np.int16)
        missing = np.zeros(len(times), bool)
        backwards = np.sum(times[1:] < times[:-1]) > 0.8 * len(times)
        for number in np.unique(stretch[(stretch % 2 == 1) & mine]):
            inside = np.flatnonzero((stretch == number) & mine)
            if changes[number // 2].shift > 0:
                missing[inside] = True
            else:
                stretch[inside] += _second_pass(times[inside], bool(backwards))
        rows.times[track] = np.subtract(times, offsets[stretch // 2], out=times, where=mine)
        skipped[track] = missing
    return skipped


def _own_zone(rows: Rows, stated: datetime.tzinfo | None, notices: list[str]) -> datetime.tzinfo | None:
    """The zone of files that state one, unless their times contradict it, or that show clock changes."""
    if isinstance(stated, datetime.timezone):
        notices += [f"converted the times from {stated}, as the file states, to UTC"] if stated.utcoffset(None) else []
        return stated
    ordered = in_order(rows.times)
    step = typical_step(rows.times[next(rows.by_track())])
    if stated is not None:
        if _evidence(rows, ordered, stated, step) < 0:  # "CET" all year round
            stated = datetime.timezone(
                min(
                    datetime.datetime(2020, month, 1, tzinfo=stated).utcoffset() or datetime.timedelta()
                    for month in (1, 7)
                )
            )
        notices.append(f"converted the times from {stated}, as the file states, to UTC")
        return stated
    if not 0 < step <= HOUR or ordered[-1] - ordered[0] < 2 * HOUR:
        return None
    evidence = {name: _evidence(rows, ordered, zoneinfo.ZoneInfo(name), step) for name in _CANDIDATES}
    best = max(evidence, key=evidence.__getitem__)
    if evidence[best] <= 0:
        return None
    notices.append(
        f"the clock changes as in {best}; converted the times from that zone to UTC ({flag('timezone')} sets another)"
    )
    return zoneinfo.ZoneInfo(best)


def to_utc(rows: Rows, given: datetime.tzinfo | None, stated: list[datetime.tzinfo | None], notices: list[str]) -> None:
    """Convert the local times. ``stated`` has the zone of each sheet. With no sign of a zone they stay as written."""
    skipped = np.zeros(len(rows.times), bool)
    for own in dict.fromkeys([None] if given else stated):
        chosen = rows.local if given else rows.local & np.array([zone == own for zone in stated])[rows.sheet]
        if chosen.any() and (zone := given or _own_zone(rows, own, notices)):
            written = rows.times.copy() if not isinstance(zone, datetime.timezone) else rows.times
            absent = _convert(rows, zone, chosen)
            if len(lost := np.flatnonzero(absent)) and (count := int(rows.has_value(lost).sum())):
                notices.append(f"left out {count:,} rows at times that {zone} skips, such as {show(written[lost[0]])}")
            skipped |= absent
    rows.keep(~skipped)
