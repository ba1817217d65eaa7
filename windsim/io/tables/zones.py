"""From wall-clock times to UTC: the zone that is given, that the file states, or that its clock changes reveal."""

import re
import zoneinfo
from collections.abc import Sequence
from datetime import UTC, timezone, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag
from windsim.io.tables.datetimes import DAY, HOUR, NAT, SECOND
from windsim.io.tables.names import fold, words
from windsim.io.tables.rows import Rows, in_order, occurrence, repeats, show, typical_step
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.timecolumns import TimeColumns, zone_column
from windsim.io.tables.zonenames import SEASONAL_ZONES, standard_time, zone_in

_CANDIDATES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
"""One zone for each common rule of when clocks change."""
_BRITAIN = zoneinfo.ZoneInfo("Europe/London")
"""Where days are counted in settlement periods."""


def _stated_zone(time: TimeColumns) -> tzinfo | None:
    """The zone that the time column names in its header, its cells or the legend, or else the file's."""
    sheet, columns = time.sheet, time.columns
    texts = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in columns] + [sheet.units[name] for name in columns]
    texts += [text for name in columns for text in sheet.texts(name)[:1] if re.search("[A-Za-z]/[A-Za-z]", text)]
    texts += [*(sheet.facts.descriptions.get(name, "") for name in columns), _zone_beside(sheet)]
    british = any(fold(name) == "settlementperiod" for name in columns)
    return next(filter(None, map(zone_in, texts)), sheet.facts.zone or (_BRITAIN if british else None))


def _zone_beside(sheet: Sheet) -> str:
    return sheet.texts(name)[0] if (name := zone_column(sheet)) else ""


class _Change(NamedTuple):
    """A clock change. Wall times from ``start`` to ``end`` never occur in spring, and occur twice in autumn."""

    start: int
    end: int
    shift: int


def _changes(zone: tzinfo, times: np.ndarray) -> list[_Change]:
    """Those within the span of some times."""

    def offsets(instants: np.ndarray) -> np.ndarray:
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).tz_localize(None).asi8 - instants

    days, changes = np.arange(times.min() // DAY - 2, times.max() // DAY + 3) * DAY, []
    for day in days[:-1][np.diff(offsets(days)) != 0]:
        own = offsets(instants := day + np.arange(97) * (HOUR // 4))
        moment = instants[np.argmax(own != own[0])]
        changes.append(_Change(moment + own.min(), moment + own.max(), own[-1] - own[0]))
    return changes


def _evidence(rows: Rows, ordered: np.ndarray, zone: tzinfo, step: int) -> int:
    """How many of the zone's clock changes show in the times; -1 if any contradicts them."""
    shown = 0
    for change in _changes(zone, ordered[[0, -1]]):
        length = change.end - change.start
        edges = np.searchsorted(ordered, change.start + length * np.arange(-1, 3) - min(step // 4, 30 * SECOND))
        before, during, after = np.diff(edges)
        if change.shift > 0 and during:
            if rows.has_value((rows.times >= change.start) & (rows.times < change.end - step // 4)).any():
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


def _convert(rows: Rows, zone: tzinfo, chosen: np.ndarray) -> None:
    """Turn the chosen rows into UTC. A time that the zone skips becomes ``NAT``."""
    autumns = [change for change in _changes(zone, rows.times) if change.shift < 0]
    is_summer = np.ones(len(chosen), bool)
    for track in rows.by_track() if autumns else ():
        times, own = rows.times[track], is_summer[track]
        backwards = bool(np.sum(times[1:] < times[:-1]) > 0.8 * len(times))
        for change in autumns:
            if (twice := (times >= change.start) & (times < change.end) & chosen[track]).any():
                own[twice] = ~_second_pass(times[twice], backwards)
        is_summer[track] = own
    utc = pd.DatetimeIndex(rows.times, copy=False).tz_localize(getattr(zone, "key", zone), is_summer, "NaT")
    rows.times = np.where(chosen, utc.asi8, rows.times)


def _as_shown(rows: Rows, stated: tzinfo, ordered: np.ndarray, step: int) -> tzinfo:
    """Files write "CET" for winter time all year round, and "Pacific Standard Time" for a clock that changes."""
    if not isinstance(stated, timezone):
        return standard_time(stated) if _evidence(rows, ordered, stated, step) < 0 else stated
    if stated.utcoffset(None) and 0 < step <= HOUR and repeats(rows.times[rows.first]):
        for zone in map(zoneinfo.ZoneInfo, SEASONAL_ZONES):
            if standard_time(zone) == stated and _evidence(rows, ordered, zone, step) > 0:
                return zone
    return stated


def _own_zone(rows: Rows, stated: tzinfo | None, notices: list[str]) -> tzinfo | None:
    """The zone of files that state one, unless their times contradict it, or that show clock changes."""
    if stated == UTC:
        return stated
    ordered = in_order(rows.times)
    step = typical_step(rows.times[rows.first])
    if stated is not None:
        zone = _as_shown(rows, stated, ordered, step)
        notices.append(f"converted the times from {zone}, as the file states, to UTC")
        return zone
    if not 0 < step <= HOUR or ordered[-1] - ordered[0] < 2 * HOUR:
        return None
    evidence = {name: _evidence(rows, ordered, zoneinfo.ZoneInfo(name), step) for name in _CANDIDATES}
    best = max(evidence, key=evidence.__getitem__)
    if evidence[best] <= 0:
        return None
    notices.append(
        f"the clock changes as in {best}; converted the times from that zone to UTC ({flag.timezone} sets another)"
    )
    return zoneinfo.ZoneInfo(best)


def _ends_on_old_clock(rows: Rows, zones: Sequence[tzinfo]) -> bool:
    """Whether the interval that ends at a clock change is stamped by the clock before it, as in hours 1, 2, 2, 3."""
    votes = 0
    for zone in zones:
        for change in _changes(zone, rows.times):
            at_start, at_end = (np.count_nonzero(rows.times == edge) for edge in (change.start, change.end))
            votes += np.sign(change.shift) * np.sign(at_start - at_end)
    return votes > 0


def _periods_to_clock(rows: Rows, zone: tzinfo, step: int) -> bool:
    """Turn periods that count on through a day of 23 or 25 hours into the times on the clock, if there are any."""
    found = False
    for change in _changes(zone, rows.times):
        midnight, length = (change.start // DAY + 1) * DAY, change.end - change.start
        for track in rows.by_track():
            times = rows.times[track]
            later = (times >= (change.start if change.shift > 0 else change.end)) & (times < midnight)
            if change.shift > 0:
                last = [midnight - length - step, midnight - step]
                counts_on = change.start in times and np.isin(last, times).tolist() == [True, False]
            else:
                over = (times >= midnight) & (times < midnight + length)
                counts_on = repeats(times[over]) > 0 or int(times.max()) == midnight + length - step
                counts_on = counts_on and not repeats(times[(times >= change.start) & (times < change.end)])
                later |= over & (occurrence(times) == 0)
            if counts_on:
                rows.times[track], found = times + change.shift * later, True
    return found


def _refuse_long_days(rows: Rows) -> None:
    """An hour 25 that no known clock change explains would take the place of the next day's first."""
    times = rows.times[rows.first]
    twice = times[occurrence(times) > 0]
    if len(twice) and np.all(twice % DAY < HOUR) and len(np.unique(twice // DAY)) <= 1 + np.ptp(times) // (360 * DAY):
        raise InputError(
            f"{rows.source}: the day before {show(twice[0])[:10]} has 25 hours, so the clock changes; name the zone "
            f"that changes then with {flag.timezone}"
        )


def to_utc(rows: Rows, given: tzinfo | None, times: Sequence[TimeColumns], ends: bool, notices: list[str]) -> None:
    """Convert the local times, which with ``ends`` end their intervals. With no sign of a zone they stay as written."""
    stated = [given or _stated_zone(time) for time in times]
    zones = [stated[0]] if stated[0] else list(map(zoneinfo.ZoneInfo, _CANDIDATES))
    step, time = typical_step(rows.times[rows.first]), times[0]
    lead = step if ends and (time.counts_periods or _ends_on_old_clock(rows, zones)) else 0
    rows.times -= lead
    if time.counts_periods and not any(_periods_to_clock(rows, zone, step) for zone in zones):
        _refuse_long_days(rows)
    local = [name for name in time.columns if re.search(r"\b(local|lst|ortszeit)\b", words(name))]
    for own in dict.fromkeys(stated):
        if not (chosen := rows.local & np.array([zone == own for zone in stated])[rows.sheet]).any():
            continue
        if zone := given or _own_zone(rows, own, notices):
            written = rows.times
            _convert(rows, zone, chosen)
            if (lost := rows.has_value(skipped := rows.times == NAT)).any():
                example = show(written[skipped][0])
                notices.append(f"left out {lost.sum():,} rows at times that {zone} skips, such as {example}")
            rows.keep(~skipped)
        elif unread := time.sheet.facts.unread_zone or _zone_beside(time.sheet) or "".join(local[:1]):
            notices.append(
                f"the file gives its zone as {unread[:60]!r}, which names none that windsim knows; took its times as "
                f"UTC, and {flag.timezone} sets the zone"
            )
    rows.times += lead
