"""Dates and clock times written as text.

A column has few shapes once its digits are blanked (``00.00.0000 00:00``). Each shape is matched once, and the digits
of all its rows are then gathered by position, so any spelling is read at the speed of array arithmetic.
"""

import contextlib
import functools
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

NAT = np.iinfo(np.int64).min
SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_MONTH_NAMES = (
    "january januar janvier enero janeiro januari gennaio jänner",
    "february februar février febrero fevereiro februari febbraio",
    "march märz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio mei maj maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, spellings in enumerate(_MONTH_NAMES, 1)
    for name in spellings.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "akst": -9,
    "hst": -10,
}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    r"(?P<first>00) (?P<second>00) (?P<year>0000)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_FRACTION = r"(?:[.,:](?P<fraction>0{1,9})0*)?"
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
_CLOCK = rf"(?P<hour>00?)[:h](?P<minute>00?)(?::(?P<sec>00?){_FRACTION})?{_HALF}(?: ?(?:uhr|hrs|h)\b)?"
_CLOCKS_AFTER_DATE = (
    _CLOCK,
    rf"(?P<hour>00?)(?P<sep>[-._])(?P<minute>00)(?:(?P=sep)(?P<sec>00){_FRACTION})?{_HALF}",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<sec>00){_FRACTION})?",
    rf"(?P<hour>00?){_HALF}",
)
_ZONE = (
    r"(?: ?\(?(?P<zone>[a-z]{1,5}(?![a-z]|/[a-z]))?(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?(?::00)?)?\)?)"
    r"(?: ?[(\[]?[a-z][a-z_/ ]+[)\]]?)?"
)
_END = r"(?:(?:\s+(?:-|to|bis)\s+|\s*[/\u2013\u2014~]\s*|-(?=00[-./]00[-./]|0000-))(?:[\w :./+()-]|, )+)?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
_PATTERNS = (
    *(rf"{_WEEKDAY}{date}(?:t|[ ,_:]+| - |-){clock}{_ZONE}{_END}" for clock in _CLOCKS_AFTER_DATE for date in _DATES),
    *(rf"{_WEEKDAY}{date}{_END}" for date in _DATES[:-1]),
    rf"{_CLOCK}(?:-00?:00(?::00)?|{_ZONE}{_END})",
    rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCK} (?:(?P<zone>[a-z]{{3,4}}) )?(?P<year>0000)",
)
_BLANK_DIGITS = str.maketrans("123456789", "000000000")


@dataclass
class Stamps:
    """Times in nanoseconds, ``NAT`` where there is none."""

    readings: dict[str, np.ndarray]
    """One array under "", or one per order of fields ("dmy", "mdy", "ymd") that the dates allow."""
    local: np.ndarray
    """True where the time is as a wall clock shows it, False where it is known to be UTC."""
    dotted: bool = False
    """The dates are written with dots, which is the day-first convention."""

    def reading(self, order: str) -> np.ndarray:
        """The times if dates are in that order."""
        return self.readings.get(order, self.readings.get("", self.readings.get("dmy")))  # type: ignore[return-value]


@functools.cache
def _patterns() -> list[re.Pattern[str]]:
    return [re.compile(rf"\s*'?{pattern}\s*", re.IGNORECASE) for pattern in _PATTERNS]


@functools.lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > 100 or shape.count("0") < 3:
        return None
    for pattern in _patterns():
        match = pattern.fullmatch(re.sub(r"\s", " ", shape))
        if match and (match.groupdict().get("name") or "may").casefold() in _MONTHS:
            return match
    return None


def time_kind(text: str) -> str:
    """``datetime``, ``date``, ``clock`` or "" for a cell."""
    match = _match(text.translate(_BLANK_DIGITS))
    if match is None:
        return ""
    return "clock" if "year" not in match.re.groupindex else "datetime" if "hour" in match.re.groupindex else "date"


def calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Midnight of each date; ``NAT`` for dates that do not exist or lie outside 1700-2200."""
    valid = (year >= 1700) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1700) * 12 + month - 1, 0).astype(np.int64)
    starts = np.arange("1700-01", "2201-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = starts[months] + np.where(valid, day, 1).astype(np.int64) - 1
    return np.where(valid & (days < starts[months + 1]), days * DAY, NAT)


def add(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of times, ``NAT`` where either is."""
    return np.where((first == NAT) | (second == NAT), NAT, first + second)


class _Fields:
    """The fields of all rows that share one shape."""

    def __init__(self, match: re.Match[str], shape: str, digits: np.ndarray, starts: np.ndarray) -> None:
        self.match, self.shape, self.digits, self.starts = match, shape, digits, starts
        self.text = {name: value.casefold() for name, value in match.groupdict().items() if value}

    def number(self, name: str) -> np.ndarray:
        total = np.zeros(len(self.starts), np.int64)
        if name in self.text:
            first = len(self.shape[: self.match.start(name)].encode())
            for place in range(first, first + len(self.text[name])):
                total = total * 10 + self.digits[self.starts + place]
        return total

    def dates(self) -> dict[str, np.ndarray]:
        if "year" not in self.text:
            return {"": self.number("year")}
        short = len(self.text["year"]) == 2
        year = _century(self.number("year")) if short else self.number("year")
        if "first" not in self.text:
            month = np.full_like(year, _MONTHS[self.text["name"]]) if "name" in self.text else self.number("month")
            return {"": calendar(year, month, self.number("day"))}
        first, second = self.number("first"), self.number("second")
        dates = {"dmy": calendar(year, second, first), "mdy": calendar(year, first, second)}
        return {**dates, "ymd": calendar(_century(first), second, self.number("year"))} if short else dates

    def clock(self) -> tuple[np.ndarray, bool]:
        """The time since midnight, less any offset from UTC, and whether it is local."""
        hour, minute, second = self.number("hour"), self.number("minute"), self.number("sec")
        valid = (minute < 60) & (second <= 60) & ((hour <= 24) | ("year" not in self.text))
        if "half" in self.text:
            hour = np.where(hour <= 12, hour % 12 + 12 * (self.text["half"] == "p"), hour)
        fraction = self.number("fraction") * 10 ** (9 - len(self.text.get("fraction", "")))
        offset = self._offset()
        clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction - (0 if offset is None else offset)
        return np.where(valid, clock, NAT), offset is None

    def _offset(self) -> np.ndarray | int | None:
        if "sign" not in self.text:
            return ZONE_HOURS[self.text["zone"]] * HOUR if self.text.get("zone") in ZONE_HOURS else None
        minutes = self.number("zh") * 60 + self.number("zm")
        if self.text["sign"] == "+":
            return minutes * 60 * SECOND
        is_end_of_interval = len(np.unique(minutes)) > 3 or minutes.max() > 12 * 60  # as in 01.01.2020 00:00-00:15
        return None if is_end_of_interval else -minutes * 60 * SECOND


def _century(year: np.ndarray) -> np.ndarray:
    return year + np.where(year < 69, 2000, 1900)


def _parse_iso(cells: pa.Array) -> Stamps | None:
    if any(re.search(r"[T ]\d\d:\d\d-", cell or "") for cell in cells[:8].to_pylist()):  # may be an interval
        return None
    for zone in (None, "UTC"):
        with contextlib.suppress(pa.ArrowInvalid):
            cells[:8].cast(pa.timestamp("ns", zone))  # fails early
            times = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64()).fill_null(NAT).to_numpy()
            return Stamps({"": times}, np.full(len(cells), zone is None))
    return None


def parse_times(cells: pa.Array) -> Stamps:
    """Read text as dates, times of day or both. Of an interval, its start is read."""
    if stamps := _parse_iso(cells):
        return stamps
    cells = pa.concat_arrays([cells.cast(pa.string()).fill_null("")])
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32, len(cells))
    text = np.frombuffer(data or b"", np.uint8)
    digits = text - np.uint8(ord("0"))
    blanked = pa.py_buffer(np.where(digits < 10, np.uint8(ord("0")), text))
    shapes = pa.Array.from_buffers(pa.string(), len(cells), [None, offsets, blanked]).dictionary_encode()
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    stamps = Stamps({"": np.full(len(cells), NAT)}, np.ones(len(cells), bool))
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=False):
        if match := _match(shape):
            _store(stamps, _Fields(match, shape, digits, starts[rows]), rows)
    if len(stamps.readings) > 1:
        del stamps.readings[""]
    return stamps


def _store(stamps: Stamps, fields: _Fields, rows: np.ndarray) -> None:
    clock, stamps.local[rows] = fields.clock()
    dates = fields.dates()
    stamps.dotted |= fields.text.get("mark") == "."
    for order in dates.keys() - stamps.readings.keys():
        stamps.readings[order] = stamps.readings[""].copy()
    for order, times in stamps.readings.items():
        date = dates.get(order, dates.get(""))
        if date is not None:
            times[rows] = add(date, clock)
