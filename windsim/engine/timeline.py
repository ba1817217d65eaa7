"""The times of a run's rows. They are whole nanoseconds, so the last row of ten years is as exact as the first."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.units import DAY, format_duration

NANOSECONDS = 10**9
SHORTEST_STEP = 1e-3

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def nanoseconds(seconds: float) -> int:
    return round(seconds * NANOSECONDS)


def parse_moment(value: str | datetime.date) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(value.strip() if isinstance(value, str) else value.isoformat())
    except ValueError:
        raise InputError(f"{flag.start}: cannot read {value!r}; write a time such as 2025-06-01T12:00:00Z") from None


def parse_start(value: str | datetime.date) -> int:
    """Nanoseconds since 1970 of an ISO 8601 time, which is in UTC unless it has an offset."""
    moment = parse_moment(value)
    moment = moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)
    return (moment - _EPOCH) // datetime.timedelta(microseconds=1) * 1000


def time_unit(*times_ns: int) -> str:
    """The coarsest of s, ms, us and ns in which these times are whole, so that all rows can share one format."""
    sizes = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
    return next(unit for unit, size in sizes.items() if math.gcd(*times_ns) % size == 0)


class Timeline(NamedTuple):
    """``rows`` intervals of ``dt_ns`` from ``start_ns``. A row's time is the start of its interval."""

    start_ns: int
    dt_ns: int
    rows: int

    @classmethod
    def spanning(cls, start_ns: int, duration_ns: int, dt_ns: int) -> "Timeline":
        """As many whole rows as fit."""
        rows, rest = divmod(duration_ns, dt_ns)
        span, interval = (format_duration(value / NANOSECONDS) for value in (duration_ns, dt_ns))
        if rows == 0:
            raise InputError(
                f"{flag.dt} {interval} is longer than the whole run of {span}; shorten it, or lengthen the run"
            )
        if start_ns <= -(2**63) or start_ns + duration_ns >= 2**63:
            raise InputError(
                f"the run must lie between the years 1678 and 2262; change {flag.start} or shorten {flag.duration}"
            )
        if rest:
            log.warning(f"the last {format_duration(rest / NANOSECONDS)} fill no row of {interval} and are left out")
        return cls(start_ns, dt_ns, rows)

    @property
    def dt(self) -> float:
        return self.dt_ns / NANOSECONDS

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.rows * self.dt_ns

    @property
    def clock(self) -> float:
        """Seconds from the UTC midnight before the start."""
        return self.start_ns % nanoseconds(DAY) / NANOSECONDS

    @property
    def start_seconds(self) -> float:
        """After 1970."""
        return self.start_ns / NANOSECONDS

    @property
    def unit(self) -> str:
        return time_unit(self.start_ns, self.dt_ns)

    def times(self, rows: range) -> np.ndarray:
        """The ``datetime64[ns]`` of these rows."""
        return (self.start_ns + self.dt_ns * np.arange(rows.start, rows.stop, dtype=np.int64)).view("datetime64[ns]")

    def iso(self, row: int = 0) -> str:
        return f"{self.times(range(row, row + 1))[0].astype(f'datetime64[{self.unit}]')}Z"


def choose_step(own: float, asked: float | None, *intervals_ns: int) -> float:
    """The integration step: ``asked``, or else the longest up to the model's ``own`` that divides every interval."""
    common = math.gcd(*intervals_ns)
    listed = " and ".join(dict.fromkeys(format_duration(value / NANOSECONDS) for value in intervals_ns))
    if asked is not None and common % nanoseconds(asked):
        raise InputError(f"{flag.step} {format_duration(asked)} must divide {listed}; change {flag.step} or {flag.dt}")
    step = asked or common / math.ceil(common / nanoseconds(own)) / NANOSECONDS
    if step < SHORTEST_STEP:
        raise InputError(f"intervals of {listed} need a step below 1 ms; change {flag.dt} to a multiple or a divisor")
    if step > DAY:
        raise InputError(f"{flag.step} {format_duration(step)} is too long; use at most 1d")
    return step
