"""Times that need the order of the rows: none at all, a clock without dates, a 12-hour clock, coarse stamps, and
the months of a typical year.
"""

import numpy as np
import pandas as pd

from windsim.errors import NeedsInterval, flag
from windsim.io.tables.datetimes import DAY, HOUR, SECOND, calendar
from windsim.io.tables.rows import Rows, occurrence, repeats, show, typical_step
from windsim.io.tables.timecolumns import TimeColumns
from windsim.units import format_duration

_HALF_DAY = 12 * HOUR
_COMMON_YEAR, _LEAP_YEAR = 1990, 2000


def _count_rows(rows: Rows, dt: float | None, hour: float | None) -> None:
    """Space the rows of each track by ``dt``. A format with rows of an ``hour`` holds one year, however finely."""
    if hour and (per_hour := round(len(rows.times) / 8760)):
        dt = hour / per_hour
    for track in rows.by_track():
        rows.times[track] = np.rint(np.arange(len(rows.times[track])) * ((dt or hour or 0) * SECOND))


def _unwrap_midnight(rows: Rows) -> None:
    """Start a new day wherever a time of day falls back by over an hour. Rows may also run backwards."""
    for track in rows.by_track():
        times = rows.times[track]
        steps = np.diff(times, prepend=times[0])
        direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
        wraps = direction * steps < -HOUR
        if np.mean(direction * steps < 0) < 0.2 and repeats(times) + np.sum(np.abs(steps) > _HALF_DAY):
            days = direction * np.cumsum(wraps)
            rows.times[track] = times + (days - days.min()) * DAY


def _is_twelve_hour(times: np.ndarray) -> bool:
    """Whether all hours are 1 to 12, and 12:50 runs on to 1:00."""
    if np.any((times[:2000] - HOUR) % DAY >= _HALF_DAY) or np.any((times - HOUR) % DAY >= _HALF_DAY):
        return False
    steps = np.diff(times)
    step = np.median(np.abs(steps)) if len(steps) else 0
    return bool(
        0 < step <= HOUR
        and np.any(np.abs(np.abs(steps) - (_HALF_DAY - step)) < step / 2)
        and np.mean(np.abs(steps) < 2 * step) > 0.7
        and np.any((np.abs(steps) > 10 * HOUR) & (times[1:] // DAY == times[:-1] // DAY))
    )


def _restore_afternoons(times: np.ndarray) -> np.ndarray:
    """Within each date, the rows after the clock has come round are in the afternoon."""
    if np.median(np.diff(times)) < 0:
        return _restore_afternoons(times[::-1])[::-1]
    days, clock = times // DAY, times % _HALF_DAY
    new_day = np.diff(days, prepend=days[0] - 1) != 0
    turns = np.cumsum((np.diff(clock, prepend=clock[0]) < 0) & ~new_day)
    turns -= np.maximum.accumulate(np.where(new_day, turns, 0))
    first = days == days[0]
    if not first.all() and not turns[first].any():  # the record starts in an afternoon
        turns[first] = 1
    return days * DAY + clock + turns * _HALF_DAY


def _settle_twelve_hours(rows: Rows, dt: float | None, notices: list[str]) -> None:
    """Refuse times without AM or PM, unless ``dt`` vouches that the rows are in order."""
    for track in rows.by_track():
        if _is_twelve_hour(rows.times[track]):
            if dt is None:
                step = format_duration(typical_step(rows.times[track]) / SECOND).replace(" ", "")
                raise NeedsInterval(
                    f"{rows.source}: the times are on a 12-hour clock with no AM or PM, so morning and afternoon look "
                    f"the same; if the rows are in time order, say so with {flag.dt} {step}"
                )
            rows.times[track] = _restore_afternoons(rows.times[track])
            notices.append("the times have no AM or PM; told morning from afternoon by the order of the rows")


def _spread_coarse_stamps(rows: Rows, dt: float, notices: list[str]) -> None:
    """Space rows ``dt`` apart where they share a stamp, as when a spreadsheet has dropped the seconds."""
    for track in rows.by_track():
        times = rows.times[track]
        if repeats(times) < 0.3 * len(times):
            continue
        counts = occurrence(times)
        per_stamp = round(typical_step(times) / (dt * SECOND))
        if per_stamp == 1 or counts.max() > 1.1 * (per_stamp or len(times)):
            continue
        first = times == times.min()
        counts[first] += max(per_stamp - first.sum(), 0)  # the record starts part-way through its first stamp
        rows.times[track] = times + np.rint(counts * (dt * SECOND)).astype(np.int64)
        notices.append(f"rows share their times; spaced them {format_duration(dt)} apart, in the order of the file")


def _in_one_year(times: np.ndarray, named: bool) -> np.ndarray | None:
    """The times in the year of the first, if their months follow one another seamlessly from different years.

    In a ``named`` format, one such change is proof enough.
    """
    steps = np.diff(times)
    jumps = np.abs(steps) > 300 * DAY
    if not 0 < jumps.sum() <= 12 or jumps.mean() > 0.1 or not (named or jumps.sum() > 1 or steps.min() < 0):
        return None
    fitting = []
    for back in (0, 1):  # a midnight may begin its day, or end the day before
        dates = pd.DatetimeIndex((times - back).view("datetime64[ns]"))
        has_leap_day = np.any((dates.month == 2) & (dates.day == 29))
        year = dates[0].year if dates[0].is_leap_year == has_leap_day else _LEAP_YEAR if has_leap_day else _COMMON_YEAR
        moved = calendar(year, dates.month.to_numpy(), dates.day.to_numpy())
        moved += (times - back) % DAY + back
        after = np.diff(moved)
        if after.min() > 0 and np.all(after[jumps] == np.median(after)):
            fitting.append((after.max(), moved))
    return min(fitting, key=lambda pair: pair[0])[1] if fitting else None


def settle_clock(rows: Rows, time: TimeColumns, dt: float | None, notices: list[str]) -> None:
    """Complete the times that need the order of the rows."""
    if not time.columns:
        _count_rows(rows, dt, time.sheet.facts.interval)
        return
    if rows.local.all() and (time.dated or time.wraps or len(time.columns) > 1):
        _settle_twelve_hours(rows, dt, notices)
    if time.wraps:
        _unwrap_midnight(rows)
    if dt is not None:
        _spread_coarse_stamps(rows, dt, notices)
    if not time.dated:
        notices.append("the file gives no dates; its times count from 1970-01-01")
    for track in rows.by_track() if time.dated else ():
        if (moved := _in_one_year(rows.times[track], named=bool(time.sheet.facts.format))) is not None:
            rows.times[track], year = moved, show(moved[0])[:4]
            notices.append(f"the months come from different years, as in a typical year; put them in {year}")
