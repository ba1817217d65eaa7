"""Dates and clock times written as text.

A column has few shapes once its digits are blanked (``00.00.0000 00:00``). Each shape is matched once, and its rows are
then cut into fields by position. pandas reads each different date once, so any spelling is read at the speed of arrays.
"""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windsim.io.tables.zonenames import ZONE_HOURS

NAT = np.iinfo(np.int64).min
SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_MONTHS = ("j[aä]n|ene|gen", "f[eé][bv]", "m[aä]r|mr[zt]|maart", "a[pvb]r", "ma[yijg]|mei", "jui?n|giu", "jui?l|lug",
           "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]")  # fmt: skip
_MONTH = re.compile("|".join(f"({start})" for start in _MONTHS), re.IGNORECASE)
"""How each month's name begins in the languages of Western Europe."""

_NAME = rf"(?=(?:{'|'.join(_MONTHS)}))[^\W\d_]{{3,10}}\.?"
_DAY = r"00?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?P<date>0000[-/.年] ?00?[-/.月] ?00?[日.]?|00?(?P<mark>[-/.]) ?00?(?P=mark) ?(?:0000|00)|00 00 0000"
    rf"|00000000(?=\D)|(?:{_DAY}[-/ ]?{_NAME}|{_NAME}[-/ ]+{_DAY}(?=\W))[-/, ]*(?:0000|00)|0000[-/ ]{_NAME}[-/ ]00?)"
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
_CLOCK = (
    r"(?P<hour>00?)(?:(?P<sep>[-:h._]?)(?P<minute>00|(?<=:)0)"
    r"(?:(?P=sep)(?P<second>00?)(?:[.,:](?P<fraction>0{1,9})0*)?)?)?"
    rf"{_HALF}(?: ?(?:uhr|hrs|h)\b)?"
)
_ZONE = (
    r"(?: ?\(?(?P<zone>[a-z]{1,5}(?![a-z]|/[a-z]))?(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?(?::00)?)?\)?)"
    r"(?: ?[(\[]?[a-z][a-z_/ ]+[)\]]?)?"
)
_END = r"(?:(?:\s+(?:-|to|bis)\s+|\s*[/\u2013\u2014~]\s*|-(?=00[-./]00[-./]|0000-))(?:[\w :./+()-]|, )+)?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
_IS_CLOCK = r"(?=00?[:h]00|00:0|0:0:|(?:0000|00?) ?(?:utc|gmt|z|[ap]\.?m|uhr|hrs)\b)"
_PATTERNS = (
    rf"{_WEEKDAY}{_DATE}(?:t|[ ,_:]+| - |-){_CLOCK}{_ZONE}{_END}",
    rf"{_WEEKDAY}{_DATE}{_END}",
    rf"{_IS_CLOCK}{_CLOCK}(?:-00?:00(?::00)?|{_ZONE}{_END})",
    rf"{_WEEKDAY}(?P<date>{_NAME} +00?) {_CLOCK} (?:(?P<zone>[a-z]{{3,4}}) )?(?P<year>0000)",
)
_FIELD = re.compile(r"\d+|[^\W\d_]{3,}")
_BLANK_DIGITS = str.maketrans("123456789", "000000000")


class Stamps(NamedTuple):
    times: np.ndarray
    """Nanoseconds, ``NAT`` where there is none."""
    local: np.ndarray | bool = True
    """True where the time is as a wall clock shows it, False where it is known to be UTC."""


@functools.lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    patterns = _PATTERNS if len(shape) <= 100 and "0" in shape else ()
    return next(
        filter(None, (re.fullmatch(rf"(?i) *'?{each} *", re.sub(r"\s", " ", shape)) for each in patterns)), None
    )


def time_kind(text: str) -> str:
    """``datetime``, ``date``, ``clock`` or "" for a cell."""
    match = _match(text.translate(_BLANK_DIGITS))
    if match is None:
        return ""
    if "date" not in match.re.groupindex:
        return "clock"
    return "datetime" if "hour" in match.re.groupindex else "date"


def calendar(year: Any, month: Any = 1, day: Any = 1) -> np.ndarray:
    """Midnight of each date, whose year may have two digits; ``NAT`` if there is no such date from 1700 to 2200."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    valid = (year >= 1700) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1700) * 12 + month - 1, 0).astype(np.int64)
    starts = np.arange("1700-01", "2201-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = starts[months] + np.where(valid, day, 1).astype(np.int64) - 1
    return np.where(valid & (days < starts[months + 1]), days * DAY, NAT)


def add(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of times, ``NAT`` where either is."""
    return np.where((first == NAT) | (second == NAT), NAT, first + second)


def _year_month_day(text: str, order: str) -> str:
    fields = _FIELD.findall(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif not (order and "".join(fields).isdigit()):
        order = "mdy" if fields[0].isalpha() or (fields[1].isdigit() and int(fields[1]) > 12) else "dmy"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    return f"{year} {named.lastindex if (named := _MONTH.match(month)) else month} {day}"


def read_dates(texts: Sequence[str], order: str) -> np.ndarray:
    """The midnights of dates, whose fields are in this ``order``, such as "dmy", unless their form shows another."""
    plain = [_year_month_day(text, order) for text in texts]
    long, short = (pd.to_datetime(plain, format=f"{year} %m %d", errors="coerce") for year in ("%Y", "%y"))
    days = np.where(long.isna(), short, long).astype("datetime64[D]")
    return np.where((days >= np.datetime64("1700")) & (days < np.datetime64("2201")), days.view(np.int64) * DAY, NAT)


class _Shape:
    """The rows whose cells have one shape."""

    def __init__(self, shape: str, match: re.Match[str], rows: np.ndarray, cells: pa.Array) -> None:
        self.shape, self.match, self.rows, self.cells = shape, match, rows, cells
        self.has = {name: text.casefold() for name, text in match.groupdict().items() if text}

    def text(self, name: str) -> pa.Array:
        start, stop = (len(self.shape[:end].encode()) for end in self.match.span(name))
        return pc.binary_slice(self.cells.view(pa.binary()), start, stop).view(pa.string())

    def number(self, name: str) -> np.ndarray:
        return self.text(name).cast(pa.int64()).to_numpy() if name in self.has else np.zeros(len(self.rows), np.int64)

    def dates(self) -> pa.Array:
        if "year" in self.has:
            return pc.binary_join_element_wise(self.text("date"), self.text("year"), " ")
        return self.text("date")

    def clock(self) -> tuple[np.ndarray, bool]:
        """The time since midnight, less any offset from UTC, and whether it is local."""
        hour, minute, second, fraction = map(self.number, ("hour", "minute", "second", "fraction"))
        valid = (minute < 60) & (second <= 60) & ((hour <= 24) | ("date" not in self.has))
        if "half" in self.has:
            hour = np.where(hour <= 12, hour % 12 + 12 * (self.has["half"] == "p"), hour)
        clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction * 10 ** (9 - len(self.has.get("fraction", "")))
        local = self.has.get("zone") not in ZONE_HOURS
        if "sign" in self.has:
            minutes = (self.number("zh") * 60 + self.number("zm")) * int(self.has["sign"] + "1")
            # What follows the dash in 01.01.2020 00:00-00:15 is the end of an interval.
            local = self.has["sign"] == "-" and (len(np.unique(minutes)) > 3 or minutes.min() < -12 * 60)
            clock -= 0 if local else minutes * 60 * SECOND
        elif not local:
            clock -= ZONE_HOURS[self.has["zone"]] * HOUR
        return np.where(valid, clock, NAT), local


def _shapes(cells: pa.Array) -> Iterator[_Shape]:
    """Those that are times."""
    cells = pa.concat_arrays([cells.fill_null("")])
    _, offsets, data = cells.buffers()
    text = np.frombuffer(data or b"", np.uint8)
    blanked = pa.py_buffer(np.where(text - np.uint8(ord("0")) < 10, np.uint8(ord("0")), text))
    shapes = pa.Array.from_buffers(pa.string(), len(cells), [None, offsets, blanked]).dictionary_encode()
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=False):
        if match := _match(shape):
            yield _Shape(shape, match, rows, cells if len(rows) == len(cells) else cells.take(rows))


def dates_in(cells: pa.Array) -> dict[str, int]:
    """The different dates in some thousand of these cells, as they are written, each with a row that has it."""
    rows, found = np.linspace(0, len(cells) - 1, min(len(cells), 4000)).astype(int), dict[str, int]()
    for shape in (shape for shape in _shapes(cells.take(rows)) if "date" in shape.has):
        for text, row in zip(shape.dates().to_pylist(), rows[shape.rows], strict=True):
            found.setdefault(text, row)
    return found


def parse_times(cells: pa.Array, order: str = "") -> Stamps:
    """Read text as dates, times of day or both. Of an interval, its start is read."""
    may_be_intervals = any(re.search(r"[T ]\d\d:\d\d-", cell or "") for cell in cells[:8].to_pylist())
    for zone in () if may_be_intervals else (None, "UTC"):
        with contextlib.suppress(pa.ArrowInvalid):  # Arrow reads ISO 8601
            cells[:8].cast(pa.timestamp("ns", zone))  # fails early
            times = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64()).fill_null(NAT).to_numpy()
            return Stamps(times, zone is None)
    clocks, local, days = np.full(len(cells), NAT), np.ones(len(cells), bool), np.zeros(len(cells), np.int64)
    dated = np.full(len(cells), -1)
    for shape in _shapes(cells):
        clocks[shape.rows], local[shape.rows] = shape.clock()
        if "date" in shape.has:
            dates, dated[shape.rows] = shape.dates().dictionary_encode(), shape.rows
            days[shape.rows] = read_dates(dates.dictionary.to_pylist(), order)[dates.indices.to_numpy()]
    if dated.min(initial=0) < 0 <= dated.max():  # a time of day belongs to the last date above it
        days = np.append(days, NAT)[np.maximum.accumulate(dated)]
    return Stamps(add(clocks, days), local)
