"""From the durations that users write to lags in steps, and from the clock to day and night."""

import datetime
import math
import re

import numpy as np

from windsim import stats
from windsim.errors import InputError, flag
from windsim.io.read import Record
from windsim.io.tables.zonenames import parse_zone
from windsim.report.findings import Timing
from windsim.scenario.commands import Durations
from windsim.units import format_duration, parse_duration

_USUAL_LAGS = (1, 4, 8, 32, 60, 600, 3600, 4 * 3600, 12 * 3600)
_MOST_USUAL_LAGS = 7
_MOST_LAGS = 200
_FIT_END = 5 * 3600


def _seconds(durations: Durations, option: str) -> list[float]:
    if isinstance(durations, str):
        durations = [part for part in re.split(r"[,;]", durations) if part.strip()]
    listed = [durations] if isinstance(durations, int | float | datetime.timedelta) else list(durations)
    if not 0 < len(listed) <= _MOST_LAGS:
        raise InputError(f"{option} takes from 1 to {_MOST_LAGS} durations, such as 1min,10min, not {len(listed)}")
    return [parse_duration(each, option) for each in listed]


def whole_steps(seconds: float, dt: float) -> int | None:
    """``seconds`` in steps of ``dt``, if that is a whole number above zero."""
    steps = round(seconds / dt)
    return steps if steps > 0 and math.isclose(steps * dt, seconds, rel_tol=1e-6) else None


def _within_record(seconds: float, dt: float, length: int, option: str) -> None:
    if seconds > (length - 1) * dt * (1 + 1e-6):
        span = format_duration((length - 1) * dt)
        raise InputError(
            f"{option}: {format_duration(seconds)} is longer than the record, which spans {span}; shorten it"
        )


def _chosen_lags(lags: Durations, dt: float, length: int) -> list[int]:
    steps = []
    for seconds in _seconds(lags, flag.lags):
        _within_record(seconds, dt, length, flag.lags)
        if (count := whole_steps(seconds, dt)) is None:
            below = max(1, int(seconds / dt))
            raise InputError(
                f"{flag.lags}: {format_duration(seconds)} is no multiple of the {format_duration(dt)} between samples; "
                f"use for example {below * dt:.10g}s or {(below + 1) * dt:.10g}s"
            )
        steps.append(count)
    return steps


def _usual_lags(dt: float, length: int) -> list[int]:
    longest = max(1, length // 10)
    steps = sorted({1} | {count for lag in _USUAL_LAGS if (count := whole_steps(lag, dt)) and count <= longest})
    return steps[:_MOST_USUAL_LAGS] if len(steps) > 2 else [count for count in (1, 2, 4, 16, 64) if count <= longest]


def _fit_lags(fit_range: Durations | None, dt: float, length: int) -> np.ndarray:
    if fit_range is None:
        # A twentieth of the record is the longest lag that leaves enough blocks for an interval.
        last = min(300, max(int(_FIT_END / dt + 1e-6), 6), max(length // 20, 2))
        return stats.log_lags(3 if last >= 18 else 1, last)
    ends = _seconds(fit_range, flag.fit_range)
    _within_record(ends[-1], dt, length, flag.fit_range)
    first, last = max(1, math.ceil(ends[0] / dt - 1e-6)), int(ends[-1] / dt + 1e-6)
    if len(ends) != 2 or last <= first:
        raise InputError(
            f"{flag.fit_range} takes a shorter and a longer lag, with at least two multiples of the "
            f"{format_duration(dt)} between samples from one to the other; write for example "
            f"{3 * dt:.10g}s,{30 * dt:.10g}s"
        )
    return stats.log_lags(first, last)


def plan(record: Record, lags: Durations | None, fit_range: Durations | None, shortest: int | None = None) -> Timing:
    """The lags at which to analyse ``record``. They must also fit another record of ``shortest`` samples."""
    dt, length = record.dt, min(len(record.times), shortest or len(record.times))
    if length < 2:
        raise InputError(f"{record.sources[0] if record.sources else 'the record'} has a single time; give two or more")
    steps = _usual_lags(dt, length) if lags is None else _chosen_lags(lags, dt, length)
    start = np.datetime64(record.times[0].tz_localize(None).to_datetime64(), "us") if record.dated else None
    return Timing(dt, len(record.times), start, np.unique(steps), _fit_lags(fit_range, dt, length))


def daytime(record: Record, place: tuple[float, float] | None, timezone: str | None) -> np.ndarray:
    """Whether the middle of each interval is in daylight at ``place``; without one, from 06:00 to 18:00."""
    zone, pieces = parse_zone(str(timezone or "UTC")), []
    for first in range(0, len(record.times), 1 << 20):
        times = record.times[first : first + (1 << 20)] + datetime.timedelta(seconds=record.dt / 2)
        if place:
            pieces.append(stats.daytime(times.tz_localize(None).to_numpy(), *place))
        else:
            hours = np.asarray((times.tz_convert(zone) if record.dated else times).hour)
            pieces.append((hours >= 6) & (hours < 18))
    return np.concatenate(pieces)
