"""Which columns give the time, and how to turn them into nanoseconds."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsim.errors import InputError, flag
from windsim.io.tables import names as naming
from windsim.io.tables.datetimes import DAY, HOUR, NAT, SECOND, Stamps, add, calendar, full_year, parse_times, time_kind
from windsim.io.tables.sheet import TIME_KINDS, Chunk, Sheet
from windsim.io.tables.units import SCALES, known_unit
from windsim.io.tables.zonenames import ZONE_HOURS, offset_zone, zone_in

_TIME_NAME = re.compile(
    r"(t|ts|utc|tid|tijd|temps|tiempo|fecha|secs?|seconds|yyyymmdd\w*|(unix|epoch|posix|elapsed)\w*|\w*(stamp|datum)\w*"
    r"|(date|time|zeit|datetime|dateandtime)(utc|gmt|local|start|end|step|ms|s|num|serial|unix|epoch)?"
    r"|(local|utc|start|end|pc|log|sample|record|excel|serial|valid|sim)(time|date|datetime))"
)
_PERIOD_NAME = re.compile(r"(hour|hourending|hr|he|h|hora|heure|stunde|period|sp|interval|q)?\d{1,4}(h|\d{0,4})")
_END_NAME = re.compile(r"\b(end|ending|bis|to|until|stop|fin|created|updated|modified|publish|published)\b")
_PARTS = {
    "year": "year yr yy yyyy jahr",
    "month": "month mon mo mm monat",
    "day": "day dy dd tag dayofmonth",
    "doy": "doy dayofyear julianday jday daynumber dayno",
    "hour": "hour hr hh h stunde heure hora hourending he hourbeginning hb",
    "minute": "minute min mn mi mm mm2",
    "second": "second sec ss",
    "hhmm": "hhmm hrmn hourminute",
    "period": "period settlementperiod periodo sp isp pte ptu interval tradinginterval quarterhour",
}

_LARGEST = {"month": 12, "minute": 59, "second": 60}

Parser = Callable[[Chunk], Stamps]


@dataclass
class TimeColumns:
    """The time of a sheet: the sum of what its parsers read."""

    columns: list[str] = field(default_factory=list)
    parsers: list[Parser] = field(default_factory=list)
    dated: bool = False
    wraps: bool = False
    """Only a time of day is given, which starts again at midnight."""
    counts_periods: bool = False
    """The time of day is the number of an hour or a period, which may count on through a clock change."""
    hours_from_one: bool = False
    """The hours run from 1 to 24, so each is named by its end."""
    notices: list[str] = field(default_factory=list)

    def include(self, parser: Parser, *columns: str) -> None:
        """Add one more term to the time."""
        self.parsers.append(parser)
        self.columns.extend(columns)

    def parse(self, chunk: Chunk) -> Stamps:
        """The times of a chunk."""
        terms = [parser(chunk) for parser in self.parsers]
        return functools.reduce(lambda one, two: Stamps(add(one.times, two.times), one.local & two.local), terms)


def _stamps(times: np.ndarray, local: bool = True) -> Stamps:
    return Stamps(times, np.full(len(times), local))


def _scaled(values: np.ndarray, seconds: float, resolution: int = 1) -> np.ndarray:
    """Nanoseconds in counts of a unit, rounded to the ``resolution`` that the counts can hold."""
    valid = np.abs(values) < 7e9 / seconds
    ticks = np.rint(np.where(valid, values, 0) * (seconds * SECOND / resolution))
    return np.where(valid, ticks.astype(np.int64) * resolution, NAT)


def _written(sheet: Sheet, name: str, carried: bool = False) -> Parser:
    """With ``carried``, a cell holds for the empty ones below it, as it does in merged cells."""
    last = sheet.sample(name)[:0]

    def parse(chunk: Chunk) -> Stamps:
        nonlocal last
        cells = chunk.cells[name]
        if carried:
            cells = pc.fill_null_forward(pa.concat_arrays([last, cells]))[len(last) :]
            last = cells[-1:]
        if pa.types.is_string(cells.type):
            return parse_times(cells, sheet.date_order)
        size = round(SCALES["time"][cells.type.unit] * SECOND)
        ticks = cells.cast(pa.int64()).fill_null(NAT).to_numpy()
        valid = (ticks > -(8 * 10**18 // size)) & (ticks < 8 * 10**18 // size)
        return _stamps(np.where(valid, ticks * size, NAT), getattr(cells.type, "tz", None) is None)

    return parse


def _numeric(sheet: Sheet, convert: Callable[..., np.ndarray], *names: str, local: bool = True) -> Parser:
    readers = {name: sheet.number_reader(name) for name in names}

    def numbers(chunk: Chunk, name: str) -> np.ndarray:
        values, junk = readers[name].read(cells := chunk.cells[name])
        if len(junk):  # the repeated hour of autumn, as 02X or 2*
            values = readers[name].read(pc.replace_substring_regex(cells, r"^(\d\d?)[X*]$", r"\1"))[0]
        return values

    return lambda chunk: _stamps(convert(*(numbers(chunk, name) for name in names)), local)


def _compact(values: np.ndarray, digits: int) -> np.ndarray:
    """Times written as 20200131, 2020013123, 202001312359 or 20200131235959."""
    number = np.where(np.abs(values) < 10.0**digits, values, 0).astype(np.int64) * 10 ** (14 - digits)
    month, day, hour, minute, second = (number // 10**power % 100 for power in (8, 6, 4, 2, 0))
    clock = np.where((hour <= 24) & (minute < 60) & (second < 60), hour * HOUR + (minute * 60 + second) * SECOND, NAT)
    return add(calendar(number // 10**10, month, day), clock)


def _day_numbers(values: np.ndarray, epoch: int) -> np.ndarray:
    return _scaled(values - epoch, 86400, 10**6)


def _absolute(sheet: Sheet, name: str) -> tuple[Parser, str] | None:
    """The reading of a column of numbers that are dates: packed digits, Unix time or spreadsheet days."""
    values = sheet.sample_numbers(name)
    if len(values) == 0:
        return None
    middle, steps = float(np.median(values)), np.diff(np.unique(values))
    digits = len(str(int(middle)))
    packed = digits in (8, 10, 12, 14) and 1950 <= middle // 10 ** (digits - 4) <= 2100
    if packed and np.all(values % 1 == 0) and np.mean(_compact(values, digits) != NAT) > 0.95:
        return _numeric(sheet, lambda values: _compact(values, digits), name), ""
    for unit, size in (("seconds", 1.0), ("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        if 3e8 < middle * size < 4.2e9:
            return _numeric(
                sheet, functools.partial(_scaled, seconds=size, resolution=1000), name, local=False
            ), f"Unix time in {unit}"
    step = float(np.median(steps)) if len(steps) else 0.0
    round_step = step >= 1e-3 and abs(step * 1000 - round(step * 1000)) < 1e-6
    if sheet.units[name] in ("", "d") and (not round_step or re.search("dat|excel|serial", name, re.IGNORECASE)):
        for epoch, what in ((25569, "spreadsheet day numbers"), (719529, "MATLAB day numbers")):
            if 0 < middle - epoch < 40_000:
                return _numeric(sheet, functools.partial(_day_numbers, epoch=epoch), name), what
    return None


def _from_numbers(sheet: Sheet, name: str, dt: float | None) -> TimeColumns:
    time = TimeColumns()
    if absolute := _absolute(sheet, name):
        time.include(absolute[0], name)
        time.dated = True
        time.notices += [f"read column {name!r} as {absolute[1]}"] if absolute[1] else []
        return time
    size = SCALES["time"].get(sheet.units[name]) or SCALES["time"].get(known_unit(name))
    steps = np.diff(np.unique(sheet.sample_numbers(name)))
    if size is None and dt is not None and len(steps):
        size = dt / float(np.median(steps))
    elif size is None:
        size = 1.0
        time.notices.append(f"read column {name!r} as seconds; if it is not, give the interval with {flag('dt')}")
    time.include(_numeric(sheet, lambda values: _scaled(values, size), name), name)
    return time


def _parts(sheet: Sheet) -> dict[str, str]:
    """Columns of whole numbers that are named as parts of a date or a time."""
    found: dict[str, str] = {}
    for name in sheet.names:
        free = (part for part in _PARTS if part not in found and naming.base(name) in _PARTS[part].split())
        if (part := next(free, None)) and sheet.kind(name) == "number":
            values = sheet.sample_numbers(name)
            whole = part == "second" or np.all(values % 1 == 0)
            if whole and np.all((values >= 0) & (values <= _LARGEST.get(part, np.inf))):
                found[part] = name
    if "month" not in found and naming.base(found.get("day", "")) == "dd":  # the wind direction, in weather services
        del found["day"]
    return found


def _from_parts(sheet: Sheet, parts: dict[str, str]) -> TimeColumns:
    time = TimeColumns(dated="year" in parts)
    day = parts.get("doy", parts.get("day"))
    if {"year", "month", "day"} <= parts.keys():
        names = [parts[part] for part in ("year", "month", "day")]
        time.include(_numeric(sheet, lambda year, month, day: calendar(full_year(year), month, day), *names), *names)
    elif day and "month" not in parts:
        time.include(_numeric(sheet, lambda day: _scaled(day - 1, 86400), day), day)
        if time.dated:
            one = np.ones(1)
            time.include(
                _numeric(sheet, lambda year: calendar(full_year(year), one, one), parts["year"]), parts["year"]
            )
    elif day:  # typical-year files leave out the year
        names = [parts["month"], day]
        time.include(_numeric(sheet, lambda month, day: calendar(np.full(1, 1970), month, day), *names), *names)
    return time if time.columns else TimeColumns()


def _add_clock(sheet: Sheet, time: TimeColumns, parts: dict[str, str], clock: str | None) -> None:
    """Add the time of day to a date."""
    if clock:
        time.include(_clock(sheet, clock, time), clock)
        return
    named = [
        name for name in sheet.names if naming.base(name) in ("time", "zeit", "uhrzeit") and name not in time.columns
    ]
    zoned = [name for name in sheet.names if name.casefold() in ZONE_HOURS and len(name) > 2 and "hour" not in parts]
    packed = parts.get("hhmm") or next((name for name in (*named, *zoned) if sheet.kind(name) == "number"), None)
    if packed:
        convert = _hhmm if packed in (parts.get("hhmm"), *zoned) and _is_hhmm(sheet, packed) else None
        time.include(_numeric(sheet, convert or _numeric_clock(sheet, packed), packed), packed)
    elif "hour" in parts:
        hours = sheet.sample_numbers(parts["hour"])
        time.counts_periods = "minute" not in parts and bool(np.all(hours >= 1))
        time.hours_from_one = time.counts_periods and hours.max(initial=0) in (24, 25)
        for part, size in (("hour", 3600), ("minute", 60), ("second", 1)):
            if part in parts:
                time.include(_numeric(sheet, functools.partial(_scaled, seconds=size), parts[part]), parts[part])
    elif "period" in parts:
        _add_period(sheet, time, parts["period"])


def _add_period(sheet: Sheet, time: TimeColumns, name: str) -> None:
    """Add the start of a day's period 1, 2, ..., as grid operators number them."""
    last = sheet.sample_numbers(name).max(initial=0)
    for count in (24, 48, 96, 144, 288):
        if abs(last - count) <= count / 24:  # a clock change adds or takes an hour
            seconds, time.counts_periods = 86400 / count, True
            time.include(_numeric(sheet, functools.partial(_period_start, seconds=seconds), name), name)
            time.notices.append(f"read column {name!r} as {count} periods a day")


def _period_start(numbers: np.ndarray, seconds: float) -> np.ndarray:
    return _scaled(numbers - 1, seconds)


def _hhmm(values: np.ndarray) -> np.ndarray:
    return _scaled(values // 100 * 60 + values % 100, 60)


def _is_hhmm(sheet: Sheet, name: str) -> bool:
    values = sheet.sample_numbers(name)
    return bool(
        np.all((values % 1 == 0) & (values % 100 < 60) & (values <= 2400)) and values.max(initial=0) not in (23, 24)
    )


def _numeric_clock(sheet: Sheet, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """Times of day as a fraction of a day, as hours, as 1350, as 135000, or in the unit stated."""
    values = sheet.sample_numbers(name)
    if size := SCALES["time"].get(sheet.units[name]):
        return functools.partial(_scaled, seconds=size)
    if values.max(initial=0) <= 24:
        return functools.partial(_scaled, seconds=86400 if values.max(initial=0) <= 1 else 3600, resolution=10**6)
    if np.any(values % 100 >= 60):
        return functools.partial(_scaled, seconds=1)
    widths = {len(text) for text in sheet.texts(name)}
    scale = 100 if values.max() <= 2400 and max(widths) < 5 else 1
    return lambda values: _scaled(
        values * scale // 10**4 * 3600 + values * scale // 100 % 100 * 60 + values * scale % 100, 1
    )


def _clock(sheet: Sheet, name: str, time: TimeColumns) -> Parser:
    """The parser of a time of day, whose AM or PM may stand in the next column."""
    for half in sheet.names[sheet.names.index(name) + 1 :][:1]:
        if sheet.kind(half) == "text" and {text.casefold() for text in sheet.texts(half)} <= {"am", "pm"}:
            time.columns.append(half)
            return lambda chunk: parse_times(pc.binary_join_element_wise(chunk.cells[name], chunk.cells[half], " "))
    written = _written(sheet, name)
    if sheet.kind(name) == "clock":
        return written
    return lambda chunk: _stamps(np.where((times := written(chunk).times) == NAT, NAT, times % DAY))


def _written_kind(sheet: Sheet, name: str) -> str:
    """As ``Sheet.kind``, but spreadsheets store a date with midnight, and a time of day with a day around 1900."""
    if sheet.kind(name) != "datetime":
        return sheet.kind(name)
    times = np.setdiff1d(_written(sheet, name)(sheet.first_rows([name])).times, [NAT])
    return "date" if np.all(times % DAY == 0) else "clock" if np.all(times < -25_560 * DAY) else "datetime"


def _best(sheet: Sheet, names: list[str]) -> str | None:
    """Of several columns of times, the one that varies, starts the interval and is in UTC."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        label = naming.words(name)
        return len(set(sheet.texts(name))) > 1, not _END_NAME.search(label), bool(re.search(r"utc|gmt", label))

    return max(names, key=rank, default=None)


def _number_column(sheet: Sheet) -> str | None:
    """A column of numbers that is named as a time, or an unnamed first one that rises through plausible dates."""
    for name in sheet.names:
        if _TIME_NAME.fullmatch(naming.base(name)) and sheet.kind(name) == "number":
            rises = np.mean(np.diff(sheet.sample_numbers(name), prepend=-np.inf) >= 0) > 0.9
            if naming.base(name) not in ("t", "ts") or rises:  # these also name temperatures
                return name
    first = sheet.names[0]
    if first in sheet.unnamed and len(sheet.names) > 1 and sheet.kind(first) == "number" and _absolute(sheet, first):
        return first if np.all(np.diff(sheet.sample_numbers(first)) >= 0) else None
    return None


def _named(sheet: Sheet, wanted: str) -> list[str]:
    pieces = [wanted] if naming.matches(wanted, sheet.names) else re.split(r"\s*[,+]\s*", wanted)
    names = [sheet.find(piece, flag("time_column")) for piece in pieces]
    for name in names:
        if sheet.kind(name) in ("text", "empty"):
            example = next(iter(sheet.texts(name)), "")
            raise InputError(
                f"{sheet.source}, column {name!r}: cannot read {example!r} as a time; "
                f"write times as 2020-01-31 23:50:00, or name another {flag('time_column')}"
            )
    return names


def _parts_in_order(sheet: Sheet, named: list[str]) -> dict[str, str]:
    """Columns of numbers that a user lists from the year down, as in ``1,3,4,5,6``."""
    if len(named) < 3 or any(sheet.kind(name) != "number" for name in named):
        return {}
    second, third = (sheet.sample_numbers(name) for name in named[1:3])
    if second.max(initial=0) <= 12 and np.all((third >= 1) & (third <= 31)):
        order = ["year", "month", "day", "hour", "minute", "second"]
    else:
        order = ["year", "doy", "hour", "minute", "second"]
    parts = dict(zip(order, named, strict=False))
    if "hour" in parts and "minute" not in parts and sheet.sample_numbers(parts["hour"]).max(initial=0) > 25:
        parts["hhmm"] = parts.pop("hour")
    return parts


def refuse_turned(sheet: Sheet) -> None:
    """A table on its side has its times in the header."""
    days = [name for name in sheet.names if time_kind(name) in ("date", "datetime")]
    hours = [name for name in sheet.names if _PERIOD_NAME.fullmatch(naming.base(name)) or time_kind(name) == "clock"]
    if len(days) < 2:
        if len(hours) not in (23, 24, 25, 48, 50, 96, 100, 144, 288) or not sheet.headed:
            return
        time = _time_as_written(sheet, None, 1.0)
        if time.columns and set(time.parse(sheet.first_rows(time.columns)).times % DAY) - {0, NAT % DAY}:
            return
    raise InputError(
        f"{sheet.source}: this table lies on its side, with a column for each {'day' if days else 'time of day'} "
        f"({naming.listing(days or hours, 3)}); give it one row for each time, as pandas.melt or a spreadsheet's "
        "Unpivot does"
    )


def zone_column(sheet: Sheet) -> str | None:
    """The column that says in which zone each row's time is."""
    named = (name for name in sheet.names if naming.base(name) in ("timezone", "tz", "zeitzone", "utcoffset"))
    return next((name for name in named if sheet.texts(name)), None)


def _offset(text: str | None) -> int:
    """The nanoseconds that take a time in this zone to UTC."""
    key = (text or "").strip().casefold()
    if key in ZONE_HOURS:
        return -ZONE_HOURS[key] * HOUR
    offset = zone.utcoffset(None) if (zone := offset_zone(key)) else None
    return NAT if offset is None else -round(offset.total_seconds()) * SECOND


def _add_zone(sheet: Sheet, time: TimeColumns) -> None:
    """Let each row's own offset count. One name for all rows, such as CET, may stand for summer time too."""
    if not (name := zone_column(sheet)):
        return
    cells = set(sheet.texts(name))
    seasonal = len(cells) == 1 and (zone := zone_in(min(cells))) and zone.utcoffset(None) is None
    written = time.parse(sheet.first_rows(time.columns))
    if seasonal or NAT in map(_offset, cells) or not written.local.all():
        return

    def parse(chunk: Chunk) -> Stamps:
        zones = chunk.cells[name].cast(pa.string()).fill_null("").dictionary_encode()
        offsets = np.array([_offset(text) for text in zones.dictionary.to_pylist()], np.int64)
        return _stamps(offsets[zones.indices.to_numpy()], local=False)

    time.include(parse, name)
    time.notices.append(f"converted the times to UTC from the zones in column {name!r}")


def find_time(sheet: Sheet, wanted: str | None, dt: float | None, zoned: bool = True) -> TimeColumns:
    """The time of a sheet; it has no columns if the sheet has no time. ``wanted`` is one column, or ``date,time``.

    Unless ``zoned``, a column of time zones is passed over.
    """
    time = _time_as_written(sheet, sheet.facts.time_column or wanted, dt)
    if time.dated and zoned:
        _add_zone(sheet, time)
    return time


def _time_as_written(sheet: Sheet, wanted: str | None, dt: float | None) -> TimeColumns:
    named = _named(sheet, wanted) if wanted else []
    kinds = {name: _written_kind(sheet, name) for name in sheet.names if sheet.kind(name) in TIME_KINDS}
    best = {}
    for kind in TIME_KINDS:
        names = [name for name in kinds if kinds[name] == kind]
        best[kind] = next((name for name in named if name in names), None) or _best(sheet, names)
    number = next((name for name in named if name not in kinds), None)
    parts = _parts(sheet)
    if not set(named) <= set(parts.values()):
        parts = _parts_in_order(sheet, named) or parts
    time = TimeColumns(dated=True)
    constant = best["datetime"] and len(set(sheet.texts(best["datetime"]))) == 1 and best["date"] and best["clock"]
    if best["datetime"] and (best["datetime"] in named or not (named or constant)):
        time.include(_written(sheet, best["datetime"]), best["datetime"])
        return time
    if number and number not in parts.values() and not (best["date"] and naming.base(number) == "time"):
        return _with_clock(sheet, _from_numbers(sheet, number, dt), number, parts, best["clock"])
    if best["date"]:
        dates = sheet.sample(best["date"])
        merged = dates.null_count > len(dates) / 2 and bool(best["clock"] or parts)
        time.include(_written(sheet, best["date"], carried=merged), best["date"])
    elif not (time := _from_parts(sheet, parts)).columns:
        number = number or _number_column(sheet)
        if number and (not best["clock"] or _absolute(sheet, number)):
            return _with_clock(sheet, _from_numbers(sheet, number, dt), number, parts, best["clock"])
        time.wraps = bool(best["clock"] or {"hour", "minute"} <= parts.keys())
        if not time.wraps:
            if "hour" in parts and np.all(np.diff(sheet.sample_numbers(parts["hour"])) > 0):
                time.include(_numeric(sheet, functools.partial(_scaled, seconds=3600), parts["hour"]), parts["hour"])
            return time
    _add_clock(sheet, time, parts, best["clock"])
    return time


def _with_clock(sheet: Sheet, time: TimeColumns, name: str, parts: dict[str, str], clock: str | None) -> TimeColumns:
    """Add the time of day if the numbers in a column are whole days."""
    times = time.parse(sheet.first_rows([name])).times
    if time.dated and np.all(times[times != NAT] % DAY == 0):
        _add_clock(sheet, time, parts, clock)
    return time
