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
from windsim.io.tables.datetimes import DAY, NAT, SECOND, Stamps, add, calendar, parse_times, time_kind
from windsim.io.tables.numbers import NumberReader
from windsim.io.tables.sheet import TIME_KINDS, Chunk, Sheet
from windsim.io.tables.units import SCALES, known_unit
from windsim.io.tables.zonenames import ZONE_HOURS, offset_zone, zone_in

_TIME_NAME = re.compile(
    r"(t|ts|utc|tid|tijd|temps|tiempo|fecha|secs?|seconds|yyyymmdd\w*|(unix|epoch|posix|elapsed)\w*|\w*(stamp|datum)\w*"
    r"|(date|time|zeit|datetime|dateandtime)(utc|gmt|local|start|end|step|ms|s|num|serial|unix|epoch)?"
    r"|(local|utc|start|end|pc|log|sample|record|excel|serial|valid|sim)(time|date|datetime))"
)
_PERIOD_NAME = re.compile(r"(hour|hourending|hr|he|h|hora|heure|stunde|period|sp|interval|q)?\d{1,8}h?")
_HOUR_LABEL = r"^\D{0,5}(\d\d?)(\D{0,4}| ?- ?\d\d?)$"
"""HE01, 00 - 01, or the repeated hour of autumn as 02X."""
_END_NAME = re.compile(r"\b(end|ending|bis|to|until|stop|fin|created|updated|modified|publish|published)\b")
_PARTS = {
    "year": "year yr yy yyyy jahr",
    "month": "month mon mo mm monat",
    "day": "day dy dd tag dayofmonth",
    "doy": "doy dayofyear julianday jday daynumber dayno",
    "hour": "hour hours hr hh h stunde heure hora ora uur hourending he hourbeginning hb 時刻 時",
    "minute": "minute min mn mi mm mm2",
    "second": "second sec ss",
    "hhmm": "hhmm hrmn hourminute",
    "period": "period settlementperiod periodo sp isp pte ptu interval tradinginterval quarterhour",
}
PERIODS_A_DAY = (23, 24, 25, 48, 50, 96, 100, 144, 288)
_LARGEST = {"month": 12, "minute": 59, "second": 60}


def _scaled(values: np.ndarray, seconds: float, resolution: int = 1) -> np.ndarray:
    """Nanoseconds in counts of a unit, rounded to the ``resolution`` that the counts can hold."""
    valid = np.abs(values) < 7e9 / seconds
    ticks = np.rint(np.where(valid, values, 0) * (seconds * SECOND / resolution))
    return np.where(valid, ticks.astype(np.int64) * resolution, NAT)


def _packed_clock(number: np.ndarray) -> np.ndarray:
    """Times of day written as 235959."""
    hour, minute, second = number // 10**4, number // 100 % 100, number % 100
    return np.where((hour <= 24) & (minute < 60) & (second < 60), _scaled(hour * 3600 + minute * 60 + second, 1), NAT)


def _packed(values: np.ndarray, digits: int) -> np.ndarray:
    """Times written as 20200131, 2020013123, 202001312359 or 20200131235959."""
    date, clock = np.divmod(np.where(np.abs(values) < 10.0**digits, values, 0) * 10 ** (14 - digits), 10**6)
    return add(calendar(date // 10**4, date // 100 % 100, date % 100), _packed_clock(clock))


def _written(cells: pa.Array, order: str = "") -> Stamps:
    if pa.types.is_string(cells.type):
        return parse_times(cells, order)
    size = round(SCALES["time"][cells.type.unit] * SECOND)
    ticks = cells.cast(pa.int64()).fill_null(NAT).to_numpy()
    valid = (ticks > -(8 * 10**18 // size)) & (ticks < 8 * 10**18 // size)
    return Stamps(np.where(valid, ticks * size, NAT), getattr(cells.type, "tz", None) is None)


def _numbers(reader: NumberReader, cells: pa.Array) -> np.ndarray:
    values, junk = reader.read(cells)
    return reader.read(pc.replace_substring_regex(cells, _HOUR_LABEL, r"\1"))[0] if len(junk) else values


def _first_numbers(sheet: Sheet, name: str) -> np.ndarray:
    values = _numbers(sheet.number_reader(name), sheet.sample(name))
    return values[np.isfinite(values)]


@dataclass
class TimeColumns:
    """The time of a sheet: the sum of some terms, each of which is read from the cells of one column or more."""

    sheet: Sheet
    terms: dict[tuple[str, ...], Callable[..., Stamps]] = field(default_factory=dict)
    dated: bool = False
    wraps: bool = False
    """Only a time of day is given, which starts again at midnight."""
    counts_periods: bool = False
    """The time of day is the number of an hour or a period, which may count on through a clock change."""
    hours_from_one: bool = False
    """The hours run from 1 to 24, so each is named by its end."""
    date_order: str = ""
    """That of day, month and year in dates such as 03/04/2020, once it is known."""
    notices: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return [name for names in self.terms for name in names]

    def parse(self, chunk: Chunk) -> Stamps:
        terms = [read(*(chunk.cells[name] for name in names)) for names, read in self.terms.items()]
        return functools.reduce(lambda one, two: Stamps(add(one.times, two.times), one.local & two.local), terms)

    def first_clocks(self) -> set[int]:
        """The times of day in the first rows."""
        times = self.parse(self.sheet.first_rows(self.columns)).times
        return set(times[times != NAT] % DAY)

    def add_written(self, name: str, merged: bool = False) -> None:
        """A ``merged`` cell holds for the empty ones below it."""
        last = self.sheet.sample(name)[:0]

        def read(cells: pa.Array) -> Stamps:
            nonlocal last
            if merged:
                cells = pc.fill_null_forward(pa.concat_arrays([last, cells]))[len(last) :]
                last = cells[-1:]
            return _written(cells, self.date_order)

        self.terms[name,] = read

    def add_numbers(self, convert: Callable[..., np.ndarray], *names: str, local: bool = True) -> None:
        readers = [self.sheet.number_reader(name) for name in names]
        self.terms[names] = lambda *columns: Stamps(convert(*map(_numbers, readers, columns)), local)

    def add_counts(self, name: str, seconds: float, first: int = 0, resolution: int = 1, local: bool = True) -> None:
        """Numbers that count periods of so many ``seconds``, from ``first`` on."""
        self.add_numbers(lambda values: _scaled(values - first, seconds, resolution), name, local=local)


def _from_numbers(sheet: Sheet, name: str, dt: float | None) -> TimeColumns:
    """Packed digits, Unix time or the day numbers of spreadsheets. Other numbers are the time that has elapsed."""
    time, values = TimeColumns(sheet, dated=True), sheet.sample_numbers(name)
    middle, steps = float(np.median(values)) if len(values) else 0.0, np.diff(np.unique(values))
    digits, step = len(str(int(middle))), float(np.median(steps)) if len(steps) else 0.0
    is_packed = digits in (8, 10, 12, 14) and 1950 <= middle // 10 ** (digits - 4) <= 2100 and np.all(values % 1 == 0)
    unix = [unit for unit in ("s", "ms", "us", "ns") if 3e8 < middle * SCALES["time"][unit] < 4.2e9]
    is_round = step >= 1e-3 and abs(step * 1000 - round(step * 1000)) < 1e-6
    may_be_days = sheet.units[name] in ("", "d") and (not is_round or re.search("dat|excel|serial", name, re.I))
    epochs = [epoch for epoch in (25569, 719529) if may_be_days and 0 < middle - epoch < 40_000]
    if is_packed and np.mean(_packed(values, digits) != NAT) > 0.95:
        time.add_numbers(lambda values: _packed(values, digits), name)
    elif unix:
        time.add_counts(name, SCALES["time"][unix[0]], resolution=1000, local=False)
        time.notices.append(f"read column {name!r} as Unix time in {unix[0]}")
    elif epochs:
        time.add_counts(name, 86400, first=epochs[0], resolution=10**6)
        time.notices.append(f"read column {name!r} as the day numbers of spreadsheets or MATLAB")
    else:
        size = SCALES["time"].get(sheet.units[name] or known_unit(name)) or (dt and step and dt / step)
        time.add_counts(name, size or 1.0)
        time.dated = False
        if not size:
            time.notices.append(f"read column {name!r} as seconds; if it is not, give the interval with {flag.dt}")
    return time


def _parts(sheet: Sheet) -> dict[str, str]:
    """Columns of whole numbers that are named as parts of a date or a time."""
    found: dict[str, str] = {}
    for name in sheet.names:
        stem = re.sub("(utc|gmt|local)$", "", naming.base(name))
        part = next((part for part in _PARTS if part not in found and stem in _PARTS[part].split()), None)
        if part and sheet.kind(name) in ("number", "text") and len(values := _first_numbers(sheet, name)):
            whole = part == "second" or np.all(values % 1 == 0)
            if whole and np.all((values >= 0) & (values <= _LARGEST.get(part, np.inf))):
                found[part] = name
    if "month" not in found and naming.base(found.get("day", "")) == "dd":  # the wind direction, in weather services
        del found["day"]
    return found


def _parts_in_order(sheet: Sheet, named: list[str]) -> dict[str, str]:
    """Columns that a user lists from the year down, as in ``1,3,4,5,6``, or a date and its hour."""
    if len(named) == 2 and sheet.kind(named[0]) == "date" and sheet.kind(named[1]) != "clock":
        return {} if naming.base(named[1]) == "time" or named[1] in _parts(sheet).values() else {"hour": named[1]}
    if len(named) < 3 or any(sheet.kind(name) != "number" for name in named):
        return {}
    second, third = (sheet.sample_numbers(name) for name in named[1:3])
    has_month = second.max(initial=0) <= 12 and np.all((third >= 1) & (third <= 31))
    date = ["year", "month", "day"] if has_month else ["year", "doy"]
    return dict(zip([*date, "hour", "minute", "second"], named, strict=False))


def _from_parts(sheet: Sheet, parts: dict[str, str]) -> TimeColumns:
    time, day = TimeColumns(sheet), parts.get("doy", parts.get("day"))
    if {"year", "month", "day"} <= parts.keys():
        time.add_numbers(calendar, parts["year"], parts["month"], parts["day"])
    elif day and "month" not in parts:
        time.add_counts(day, 86400, first=1)
        if "year" in parts:
            time.add_numbers(calendar, parts["year"])
    elif day:  # typical-year files leave out the year
        time.add_numbers(functools.partial(calendar, 1970), parts["month"], day)
    time.dated = "year" in parts and bool(time.terms)
    return time


def _add_written_clock(time: TimeColumns, name: str) -> None:
    """Its AM or PM may stand in the next column, and a spreadsheet may have given it a date."""
    sheet = time.sheet
    half = sheet.names[min(sheet.names.index(name) + 1, len(sheet.names) - 1)]
    if sheet.kind(half) == "text" and {text.casefold() for text in sheet.texts(half)} <= {"am", "pm"}:
        time.terms[name, half] = lambda *cells: parse_times(pc.binary_join_element_wise(*cells, " "))
    elif sheet.kind(name) == "clock":
        time.add_written(name)
    else:
        time.terms[name,] = lambda cells: Stamps(np.where((times := _written(cells).times) == NAT, NAT, times % DAY))


def _add_numeric_clock(time: TimeColumns, name: str, is_hhmm: bool) -> None:
    """Times of day in the unit stated, as a fraction of a day, as hours, as seconds, as 1350 or as 135000."""
    values = time.sheet.sample_numbers(name)
    last = values.max(initial=0)
    if size := SCALES["time"].get(time.sheet.units[name]):
        time.add_counts(name, size)
    elif last <= 24 and not (is_hhmm and last < 23 and np.all(values % 1 == 0)):
        time.add_counts(name, 86400 if last <= 1 else 3600, resolution=10**6)
    elif np.any(values % 100 >= 60):
        time.add_counts(name, 1)
    else:
        scale = 100 if last <= 2400 and (is_hhmm or max(map(len, time.sheet.texts(name))) < 5) else 1
        time.add_numbers(lambda values: _packed_clock(scale * values), name)


def _add_clock(time: TimeColumns, parts: dict[str, str], clock: str | None) -> None:
    """Add the time of day to a date."""
    sheet = time.sheet
    named = [name for name in sheet.names if naming.base(name) in ("time", "zeit", "uhrzeit")]
    zoned = [name for name in sheet.names if name.casefold() in ZONE_HOURS and len(name) > 2 and "hour" not in parts]
    numbers = [name for name in (*named, *zoned) if sheet.kind(name) == "number" and name not in time.columns]
    hours = _first_numbers(sheet, parts["hour"]) if "hour" in parts else np.empty(0)
    if hours.max(initial=0) >= 100 and "minute" not in parts:
        numbers.insert(0, parts["hour"])
    if clock:
        _add_written_clock(time, clock)
    elif packed := parts.get("hhmm") or next(iter(numbers), None):
        _add_numeric_clock(time, packed, is_hhmm=packed not in named)
    elif "hour" in parts:
        time.counts_periods = "minute" not in parts and bool(np.all(hours >= 1))
        time.hours_from_one = time.counts_periods and hours.max(initial=0) in (24, 25)
        for part, size in (("hour", 3600), ("minute", 60), ("second", 1)):
            if part in parts:
                time.add_counts(parts[part], size)
    elif "period" in parts:  # 1, 2, ... in each day, as grid operators number them
        for count in (24, 48, 96, 144, 288):
            if abs(_first_numbers(sheet, parts["period"]).max(initial=0) - count) <= count / 24:  # a clock may change
                time.add_counts(parts["period"], 86400 / count, first=1)
                time.counts_periods = True
                time.notices.append(f"read column {parts['period']!r} as {count} periods a day")


def _written_kind(sheet: Sheet, name: str) -> str:
    """As ``Sheet.kind``, but spreadsheets store a date with midnight, and a time of day with a day around 1900."""
    if sheet.kind(name) != "datetime":
        return sheet.kind(name)
    times = np.setdiff1d(_written(sheet.sample(name)).times, [NAT])
    return "date" if np.all(times % DAY == 0) else "clock" if np.all(times < -25_560 * DAY) else "datetime"


def _number_column(sheet: Sheet) -> str | None:
    """A column of numbers that is named as a time, or an unnamed first one that rises through plausible dates."""
    for name in sheet.names:
        is_first = name == sheet.names[0] and name in sheet.unnamed and len(sheet.names) > 1
        if (is_first or _TIME_NAME.fullmatch(naming.base(name))) and sheet.kind(name) == "number":
            rises = np.mean(np.diff(sheet.sample_numbers(name), prepend=-np.inf) >= 0)
            if is_first and rises == 1 and _from_numbers(sheet, name, None).dated:
                return name
            if not is_first and (naming.base(name) not in ("t", "ts") or rises > 0.9):  # these also name temperatures
                return name
    return None


def _named(sheet: Sheet, wanted: str) -> list[str]:
    pieces = [wanted] if naming.matches(wanted, sheet.names) else re.split(r"\s*[,+]\s*", wanted)
    names = [sheet.find(piece, flag.time_column) for piece in pieces]
    for name in names:
        if sheet.kind(name) in ("text", "empty") and (name == names[0] or not _first_numbers(sheet, name).size):
            raise InputError(
                f"{sheet.source}, column {name!r}: cannot read {next(iter(sheet.texts(name)), '')!r} as a time; write "
                f"times as 2020-01-31 23:50:00, or name another {flag.time_column}"
            )
    return names


def find_time(sheet: Sheet, wanted: str | None, dt: float | None) -> TimeColumns:
    """The time of a sheet; it has no columns if the sheet has no time. ``wanted`` is one column, or ``date,time``."""
    named = _named(sheet, sheet.facts.time_column or wanted) if wanted else []
    kinds = {name: _written_kind(sheet, name) for name in sheet.names if sheet.kind(name) in TIME_KINDS}

    def rank(name: str) -> tuple[bool, ...]:
        """Of several columns of times, the best is named, varies, starts the interval and is in UTC."""
        label, varies = naming.words(name), len(set(sheet.texts(name))) > 1
        return name in named, varies, not _END_NAME.search(label), bool(re.search(r"utc|gmt", label))

    both, date, clock = (max((n for n in kinds if kinds[n] == kind), key=rank, default=None) for kind in TIME_KINDS)
    time, parts = TimeColumns(sheet, dated=True), _parts(sheet)
    if both and (both in named or not (named or (date and clock and len(set(sheet.texts(both))) == 1))):
        time.add_written(both)
        return time
    if not set(named) <= set(parts.values()):
        parts = _parts_in_order(sheet, named) or parts
    number = next((name for name in named if name not in kinds), None)
    if number and number not in parts.values() and not (date and naming.base(number) == "time"):
        time = _from_numbers(sheet, number, dt)
    elif date:
        time.add_written(date, merged=bool(clock or parts) and sheet.sample(date).null_count > len(sheet.texts(date)))
    elif not (time := _from_parts(sheet, parts)).terms:
        number = number or _number_column(sheet)
        if number and ((counted := _from_numbers(sheet, number, dt)).dated or not clock):
            time = counted
        elif clock or {"hour", "minute"} <= parts.keys():
            time.wraps = True
        elif "hour" in parts and np.all(np.diff(_first_numbers(sheet, parts["hour"])) > 0):
            time.add_counts(parts["hour"], 3600)
            return time
        else:
            return time
    if number not in time.columns or number in parts.values() or (time.dated and time.first_clocks() <= {0}):
        _add_clock(time, parts, clock)
    return time


def zone_column(sheet: Sheet) -> str | None:
    """The column that says in which zone each row's time is."""
    named = (name for name in sheet.names if naming.base(name) in ("timezone", "tz", "zeitzone", "utcoffset"))
    return next((name for name in named if sheet.texts(name)), None)


def _offsets(cells: pa.Array) -> Stamps:
    """What takes times in these zones to UTC."""
    texts = cells.cast(pa.string()).fill_null("").dictionary_encode()
    zones = [offset_zone(str(ZONE_HOURS.get(text.strip().casefold(), text))) for text in texts.dictionary.to_pylist()]
    seconds = np.array([zone.utcoffset(None).total_seconds() if zone else np.nan for zone in zones], float)
    return Stamps(_scaled(-seconds, 1)[texts.indices.to_numpy()], local=False)


def add_zone_column(time: TimeColumns) -> None:
    """Let each row's own offset count. One name for all rows, such as CET, may stand for summer time too."""
    if time.dated and (name := zone_column(time.sheet)):
        cells = set(time.sheet.texts(name))
        seasonal = len(cells) == 1 and (zone := zone_in(min(cells))) and zone.utcoffset(None) is None
        is_local = np.all(time.parse(time.sheet.first_rows(time.columns)).local)
        if is_local and not seasonal and NAT not in _offsets(pa.array(cells)).times:
            time.terms[name,] = _offsets
            time.notices.append(f"converted the times to UTC from the zones in column {name!r}")


def refuse_turned(sheet: Sheet) -> None:
    """A table on its side has its times in the header."""
    days = [name for name in sheet.names if time_kind(name) in ("date", "datetime")]
    hours = [name for name in sheet.names if _PERIOD_NAME.fullmatch(naming.base(name)) or time_kind(name) == "clock"]
    fills_a_day = sheet.headed and len(hours) in PERIODS_A_DAY
    if len(days) > 1 or (fills_a_day and (time := find_time(sheet, None, 1)).terms and time.first_clocks() == {0}):
        raise InputError(
            f"{sheet.source}: this table lies on its side, with a column for each {'day' if days else 'time of day'} "
            f"({naming.listing(days or hours, 3)}); give it one row for each time, as pandas.melt or Unpivot does"
        )
