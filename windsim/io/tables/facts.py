"""What a file says about itself, and how that is found in the lines above its header."""

import datetime
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from windsim.io.tables.numbers import split_number
from windsim.io.tables.units import SCALES, known_unit, units_stated
from windsim.io.tables.zonenames import IN_WORDS, fixed_zone, offset_zone, zone_in

_Value = TypeVar("_Value")

_ZONE_KEY = (
    r"time[ _]?zone|zeitzone|(utc|gmt)[ _]offset|offset (from|to) utc|time sync|time reference|^time offset|\btz\b"
)
_ZONE_KEYS = (
    rf"data[ _]({_ZONE_KEY})|utc_offset_seconds",
    rf"(?<!local[ _])(?<!site[ _])({_ZONE_KEY})",
    _ZONE_KEY,
)
"""In order of trust. A file that gives its site's zone may hold its times in another."""
_TIMES_ARE_IN = re.compile(
    r"\b(?:times?|\w*stamps?|dates?)\b[^\n]{0,60}?\b(?:in|are|is) (?=([^\n]{2,40}))", re.IGNORECASE
)
_CLOCK_IS = re.compile(
    r"^\W*(?:logger |station )?(?:time ?stamps?|time ?base|times|clock)\s*[:=]\W*([a-z].{1,40})", re.I | re.MULTILINE
)
_LOCAL = re.compile(r"\blocal (standard |solar |clock )?time\b(?![ _]?zone)", re.IGNORECASE)

_GAP_CODE = re.compile(
    r"(?:no[ _]?data|missing)[a-z _]{0,30}[:=,]?\s*(-9+(?:\.9+)?|9{3,})(?:\.0+)?(?![\d.%])", re.IGNORECASE
)
_SIDE = r"(?:deg\w* ?)?(?:north|south|east|west|(?<=[ s])[NSEW](?=\s*[:=]))"
_DEGREES = r"([-+\d.]+[ °NSEW]*)"
_PAIR = re.compile(rf'(?i)\b(l[ao][tn]\w*) ?[,/&] ?(l[ao][tn]\w*)[^:=\n]*[:=][ \t,"(]*{_DEGREES}[,;/ ]+{_DEGREES}')
_COMPASS = re.compile(r"(?<![\w.'°])(\d+\.\d+ ?°? ?[NS])[,; ]+(\d+\.\d+ ?°? ?[EW])\b")
_SEVERAL = " or "

_SENSOR_HEIGHT = (
    r"(anemometer|sensor|instrument|measur[a-z]+|wind([ _]speed)?|hub)[ _]?height|(mess|naben)h(ö|oe)he"
    r"|height[ _](above[ _]ground([ _]level)?|agl|of (the )?(anemometer|measurement))|(wind|speeds?|measured) at\b"
)
_ANY_HEIGHT = r"^height(?=\W*$|\s*[:=(\[]|_m$)"

_INTERVAL = r"[ _-]of[ _-](the |each |its |their )?([\w-]+ ){0,2}(interval|period|time ?step|hour)"
_STAMPS = {
    "start": rf"(beginning|start){_INTERVAL}|(hour|interval|period)[ _-]?(beginning|starting)",
    "end": rf"end{_INTERVAL}|(hour|interval|period|time)[ _-]?ending",
    "middle": rf"(middle|cent(re|er)|mid[ -]?point){_INTERVAL}|mid[ _-](interval|period|hour)",
    "instant": r"(values|data) are instant|^\W*instantaneous (values|data)",
}
_ABOUT_STAMPS = re.compile(
    r"[^\n]*(stamps?\b[^\n]*\b(end|middle|cent(re|er)|preceding|previous)\b)[^\n]*", re.IGNORECASE
)


class Place(NamedTuple):
    """Degrees north and east, and metres above the sea."""

    latitude: float
    longitude: float
    altitude: float | None = None


@dataclass
class Facts:
    """Each is empty where the file is silent."""

    format: str = ""
    """The name of a known format."""
    zone: datetime.tzinfo | None = None
    unread_zone: str = ""
    """A statement of the zone that could not be understood."""
    stamps: str = ""
    """What a time marks of its interval: ``start``, ``middle`` or ``end``, or ``instant`` if there is no interval. With
    ``bounds`` the times were taken from the intervals' starts, so no flag moves them."""
    offset: float = 0.0
    """The seconds by which an instant lies after its time."""
    unread_stamps: str = ""
    site: Place | None = None
    heights: set[float] = field(default_factory=set)
    """Those of the wind's sensors, in metres above the ground."""
    interval: float | None = None
    """The seconds between rows that have no times."""
    time_column: str | None = None
    """The one that the format prescribes."""
    units: dict[str, str] = field(default_factory=dict)
    """Those that a legend or the format gives to columns. A flag may overrule them."""
    table_units: set[str] = field(default_factory=set)
    """Those that are stated for all columns that they suit."""
    descriptions: dict[str, str] = field(default_factory=dict)
    """What columns hold, in words."""
    gap_codes: dict[str, float] = field(default_factory=dict)
    """The value that marks a gap in a column."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Another name -> its column."""


def place_at(latitude: float | None, longitude: float | None, altitude: float | None = None) -> Place | None:
    """None for a site that cannot be, and for 0 N 0 E, which loggers write when nobody has set it."""
    if latitude is None or longitude is None or not (latitude or longitude):
        return None
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        return None
    plausible = altitude is not None and -400 < altitude < 6000
    return Place(latitude, longitude - 360 if longitude > 180 else longitude, altitude if plausible else None)


def stamps_in(text: str) -> str:
    """Which part of its interval a time marks, if the text names just one."""
    found = [kind for kind, pattern in _STAMPS.items() if re.search(pattern, text, re.IGNORECASE | re.MULTILINE)]
    return found[0] if len(found) == 1 else ""


class _Entries:
    """Keys and values in free lines. A value follows its key in the same cell, the next, or the one below."""

    def __init__(self, lines: Sequence[str], separator: str) -> None:
        marks = re.escape(separator.strip(" ") or ",")
        between = re.compile(rf"[\t;{marks}](?![^(\[]*[)\]])")  # not within brackets
        self._rows = [[cell.strip(' "#') for cell in between.split(line)] for line in lines]

    def values(self, key: str) -> Iterator[tuple[str, str]]:
        """Each such key as it is written, with each text that may be its value."""
        pattern = re.compile(rf"(?:{key})\w*\s*(?:{_SIDE}\s*)?(?:[(\[](?!utc|gmt)[^()\[\]]*[)\]])?[\s:=]*", re.I)
        for number, row in enumerate(self._rows):
            for position, cell in enumerate(row):
                if match := pattern.search(cell):
                    rest = cell[match.end() :]
                    beside = [other for other in row[position + 1 :] if other][:1]
                    under = [self._below(number, position)] if len(row) > 1 and ":" not in cell else []
                    yield from ((match[0], value) for value in ([rest] if rest else [*beside, *under]) if value)

    def _below(self, number: int, position: int) -> str:
        """A table of several sites may hold several values, which then name none."""
        first, *later = self._rows[number + 1 :] or [[]]
        alike = itertools.takewhile(lambda row: len(row) == len(first) and row[0].isdigit(), later)
        return _SEVERAL.join(dict.fromkeys(row[position] for row in (first, *alike) if position < len(row)))

    def first(self, keys: Sequence[str], parse: Callable[[str, str], _Value | None]) -> _Value | None:
        parsed = (parse(cell, value) for key in keys for cell, value in self.values(key) if _SEVERAL not in value)
        return next((value for value in parsed if value is not None), None)


def _zone(key: str, value: str) -> datetime.tzinfo | None:
    per_hour = 3600 if re.search(r"sec|\(s\)", key) else 60 if re.search(r"\bmin|_min", key) else 1
    if per_hour > 1 and (number := re.match(r"[-+]?\d+", value)):
        return fixed_zone(int(number[0]) / per_hour)
    if number_and_unit := split_number(value):
        value = number_and_unit[0]
    return offset_zone(value) or zone_in(value) or zone_in(f"{value} time") or offset_zone(value.split()[0])


def _number(key: str, value: str) -> float | None:
    """Also degrees such as ``W 3.25``, ``52.1° S`` or ``(deg W): 3``. Those in minutes and seconds are left alone."""
    match = re.match(
        r"([NSEW]?)\s*([-+]?\d+(?:[.,]\d+)?)(?![\d.,])\s*(?:°|deg\w*)?\s*([NSEW](?![a-z]{2}[^tu]))?(.*)", value
    )
    if match is None or re.match(r"\s*(\d|ft|feet)", match[4]) or re.search(r"\bft\b|feet", key):
        return None
    number = float(match[2].replace(",", "."))
    sides = {side[0] for side in re.findall(r"(?<![a-z])(?:north|south|east|west|[nsew])(?![a-z])", key.casefold())}
    counts_back = sides in ({"s"}, {"w"}) and not re.search(r"neg|-\W*(for )?[sw]|[sw]\w* ?-", key.casefold())
    if (match[1] or match[3]) in ("S", "W") or (counts_back and not re.search(r"pos|\+", key.casefold())):
        return -abs(number)
    return -number if counts_back and not (match[1] or match[3]) else number


def _heights(entries: _Entries, site: Place | None) -> set[float]:
    """Beside a latitude and a longitude, a plain height may be that of the ground above the sea."""
    keys = [_SENSOR_HEIGHT] if site and site.altitude is None else [_SENSOR_HEIGHT, _ANY_HEIGHT]
    found = set()
    for key, value in entries.values("|".join(keys)):
        if match := re.match(r"(\d{1,3}(?:[.,]\d+)?) ?(m|met(?:er|re)s?|ft|feet)?(?![\w/:.,-])(?!.*(sea|sl\b))", value):
            in_feet = re.search(r"\b(ft|feet)\b", f"{key} {match[2]}")
            found.add(float(match[1].replace(",", ".")) * (SCALES["length"]["ft"] if in_feet else 1))
    return found - {0}


def _legend(lines: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Lines such as ``FH = wind speed (in 0.1 m/s)``, and phrases such as ``electricity in kW``."""
    found, known = dict[str, str](), set(names)
    for line in lines:
        entries = re.findall(r"^[#\s]*(?:\d+\. )?(\S+?)(?:\s*[=:]|\s\s|\. | - )\s*([^\d\s].*)", line)
        for name, text in (*entries, *re.findall(r"(\w+) (in [^,;]+)", line)):
            if name in known:
                found.setdefault(name, text.strip(' \t,;"'))
    return found


def _unit_in(description: str) -> str:
    candidates = [*re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", description), description.removeprefix("in ")]
    return next(filter(None, map(known_unit, candidates)), "")


def stated_facts(text: str, names: Sequence[str], separator: str = "") -> Facts:
    """The facts in a text about a table with these columns."""
    text = "\n".join(line[:2000] for line in text.replace("\u2212", "-").splitlines())
    lines = _COMPASS.sub(r"\nlat: \1\nlon: \2\n", _PAIR.sub(r"\1: \3\n\2: \4", text)).splitlines()
    entries, legend = _Entries(lines, separator), _legend(lines, names)
    facts = Facts(descriptions=legend, stamps=stamps_in(text))
    facts.units = {name: unit for name, description in legend.items() if (unit := _unit_in(description))}
    if not facts.units:  # a legend may list columns that the table lacks
        facts.table_units = {unit for line in lines for unit in units_stated(line)}
    general = _GAP_CODE.search("\n".join(line for line in lines if not any(text in line for text in legend.values())))
    codes = {name: _GAP_CODE.search(legend.get(name, "")) or general for name in names}
    facts.gap_codes = {name: float(match[1]) for name, match in codes.items() if match}

    sentences = [
        *_TIMES_ARE_IN.findall(text),
        *_CLOCK_IS.findall(text),
        *(match[0] for match in IN_WORDS.finditer(text)),
    ]
    facts.zone = entries.first(_ZONE_KEYS, _zone) or next(filter(None, map(zone_in, sentences)), None)
    if facts.zone is None:
        unread = sorted((value for _, value in entries.values(_ZONE_KEY)), key=lambda value: _SEVERAL not in value)
        unread += [match[0] for match in _LOCAL.finditer(text)]
        facts.unread_zone = next(iter(unread), "")
    if not facts.stamps and (match := _ABOUT_STAMPS.search("\n".join(lines))):
        facts.unread_stamps = match[0].strip(' \t,;"#')

    keys = (
        r"(?<![a-z])lat(itude|(?![a-z]))",
        r"(?<![a-z])lon(gitude|g?(?![a-z]))",
        r"(?<![a-z])(elevation|altitude)\b",
    )
    facts.site = place_at(*(entries.first([key], _number) for key in keys))
    facts.heights = _heights(entries, facts.site)
    if offset := re.search(r"Irradiance Time Offset \(h\):\W*?(-?\d*[.,]?\d+)", text):
        facts.offset = round(float(offset[1].replace(",", ".")) * 3600)
    return facts
