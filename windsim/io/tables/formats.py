"""Named formats: how each is recognised, and what its specification adds to its text."""

import importlib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from windsim.io.tables.facts import Facts, place_at
from windsim.io.tables.zonenames import fixed_zone, offset_zone

_PVLIB_UNITS = {
    "W/m2": r"(ghi|dni|dhi)(_clear|_extra|_\d)?|poa_\w+",
    "m/s": r"wind_speed(_\d)?",
    "deg": r"wind_direction(_\d)?",
    "degC": r"temp_(air|dew)",
}


class Format(NamedTuple):
    name: str
    mark: str
    """A pattern for the first lines, in which a comma stands for any separator. Its groups ``zone``, ``latitude``,
    ``longitude``, ``altitude`` and the wind's ``height`` hold those values, ``heights`` a height for each column, and
    ``aside`` lines that are neither header nor data."""
    zone: str = ""
    """An offset in hours, or ``solar`` for the whole hour that is nearest to the sun's time."""
    stamps: str = ""
    interval: float | None = None
    wind_height: float | None = None
    pvlib: tuple[str, ...] = ()
    """The module of pvlib.iotools that names its columns, under each name that it has had."""
    columns: Mapping[str, tuple[str, str]] = {}
    """Patterns for further columns, each with its name in pvlib's manner and its unit."""
    headed: bool = True
    """If not, pvlib reads it."""


_NUMBER = r"-?\d+(?:\.\d*)?"
_PLACE = ",".join(f"(?P<{key}>{_NUMBER})" for key in ("zone", "latitude", "longitude", "altitude"))
_STATION = rf"(?P<aside>^\d+,.*?,{_PLACE}.*)"
_SRW = "(?:Temperature|Pressure|Speed|Direction)"
_DWD = {
    "FF_10|F|FF": ("wind_speed", "m/s"),
    "DD_10|D|DD": ("wind_direction", "deg"),
    "GS_10|FG_LBERG|FG_STRAHL": ("ghi", "J/cm2"),
    "DS_10|FD_LBERG|FD_STRAHL": ("dhi", "J/cm2"),
}
_ERA5 = {"ssrd": ("ghi", "J/m2"), "fdir": ("direct", "J/m2"), "[uv]100?": ("", "m/s")}
_TMY2 = {"GHI|DNI|DHI": ("", "W/m2"), "Wspd": ("wind_speed", "0.1 m/s"), "Wdir": ("wind_direction", "deg")}
_TMY2 |= {"DryBulb": ("temp_air", "0.1 degC"), "DewPoint": ("temp_dew", "0.1 degC"), "Pressure": ("", "hPa")}
_NSRDB = r"(?P<aside>^(.*,)?Location ID,.*\n(.*\n)??.*)\n+(.*,)?Year,"
_PVGIS = r"^Latitude \(decimal degrees\):((?P<aside>.*(\n.*)*?)\ntime)?"
_SURFRAD = r"\A\n*.*\n-?[\d.]+ +-?[\d.]+ +-?\d+ +m +version +\d"

FORMATS = (
    Format("EPW", r"\A\n*LOCATION,.*\n+DESIGN CONDITIONS", stamps="end", wind_height=10, headed=False),
    Format("SURFRAD", _SURFRAD, stamps="end", wind_height=10, pvlib=("surfrad",), headed=False),
    Format("SRML", r"\A\n*\d{5},(19|20)\d\d(,\d{4},0)+,*\n\d{1,3},\d{1,4},", stamps="end", headed=False),
    Format("BSRN", r"\A\n*\*[CU]0001", stamps="start", wind_height=10, headed=False),
    Format("TMY2", r"\A\d{5} .* [NS][ \d]{7}[EW].*\n\d{20}", stamps="end", wind_height=10, columns=_TMY2, headed=False),
    Format("TMY3", rf"{_STATION}\n+Date \(MM/DD/YYYY\),Time", stamps="end", wind_height=10, pvlib=("tmy",)),
    Format("SolarAnywhere", rf"{_STATION}\n+ObservationTime", pvlib=("solaranywhere",)),
    Format("NSRDB", _NSRDB, stamps="instant", wind_height=2, pvlib=("psm4", "psm3")),
    Format("WIND Toolkit", r"(?P<aside>^SiteID,.*Timezone.*)\n+Year,"),
    Format("PVGIS", _PVGIS, zone="0", stamps="instant", pvlib=("pvgis",), columns={"P": ("power", "W")}),
    Format("MIDC", r"^(DATE \(MM/DD/YYYY\)|(.*,)?Year,DOY),[A-Z]{1,2}ST,", pvlib=("midc",)),
    Format("NASA POWER", r"^-BEGIN HEADER-\s(.*\n)*?Dates .* in LST", zone="solar"),
    Format("SAM wind", rf"(?P<aside>^.*\n.*)\n{_SRW}(,{_SRW})+,*\n.*\n(?P<heights>\d.*)", interval=3600),
    Format("DWD", r"^STATIONS_ID, *MESS_DATUM,", zone="0", stamps="end", wind_height=10, columns=_DWD),
    Format("AEMO", r"^(?!.*PERIOD,)(.*,)?(SETTLEMENTDATE|INTERVAL_DATETIME),(?!.*PERIOD)", stamps="end"),
    Format("Vortex", r"Hub-Height=(?P<height>\d+)", columns={r"M\(m/s\)": ("wind_speed", "m/s")}),
    Format("NDBC", r"^#?YY(YY)? +MM +DD +hh", zone="0"),
    Format("ERA5", r"^valid_time,(.*,)?(ssrd|u100?)\b", zone="0", columns=_ERA5),
)


class Recognised(NamedTuple):
    """A format, and its mark in a file."""

    format: Format
    match: re.Match[str]

    def lines_aside(self) -> list[int]:
        """Those that the search for the header must not see, counted from 0."""
        text, lines = self.match.string, list[int]()
        for group in ("aside", "heights"):
            if self.match.groupdict().get(group):
                first, last = (text.count("\n", 0, position) for position in self.match.span(group))
                lines += range(first, last + 1)
        return lines

    def add_to(self, facts: Facts, names: Sequence[str]) -> None:
        """Complete what the file's text states."""
        known, groups = self.format, self.match.groupdict()
        facts.format, facts.interval, facts.stamps = known.name, known.interval, facts.stamps or known.stamps
        if groups.get("latitude"):
            facts.site = place_at(*(float(groups[key]) for key in ("latitude", "longitude", "altitude")))
        if known.zone == "solar":
            facts.zone = facts.site and fixed_zone(round(facts.site.longitude / 15))
        else:
            facts.zone = offset_zone(groups.get("zone") or "") or facts.zone or offset_zone(known.zone)
        own = {name: found for name in names for mark, found in known.columns.items() if re.fullmatch(mark, name)}
        facts.units |= {name: unit for name, (_, unit) in own.items()}
        theirs = {name.casefold(): alias for name, alias in _variable_map(known.pvlib).items()}
        theirs |= {name.casefold(): alias for name, (alias, _) in own.items() if alias}
        at_height = f" at {height} m" if (height := groups.get("height") or known.wind_height) else ""
        for name in names:  # pvlib's name also says what a column holds, and in which unit
            if alias := theirs.get(name.casefold(), "" if known.headed else facts.descriptions.get(name, name)):
                facts.aliases = {re.sub(r"_\d$", "", alias): name, alias: name} | facts.aliases  # the first, as ghi_0
                facts.descriptions[name] = alias + (at_height if alias == "wind_speed" else "")
                for unit in (unit for unit, mark in _PVLIB_UNITS.items() if re.fullmatch(mark, alias)):
                    facts.units.setdefault(name, unit)
        for name, height in zip(names, (groups.get("heights") or "").split(","), strict=False):
            if height:
                facts.descriptions[name] = f"at {height} m"
                facts.aliases |= {f"{name.partition('.')[0]} {height}{unit}": name for unit in ("", "m")}


def _variable_map(modules: Sequence[str]) -> dict[str, str]:
    """A format's columns under pvlib's names, from the first of these modules that exists."""
    for name in modules:
        try:
            module = importlib.import_module(f"pvlib.iotools.{name}")
        except ImportError:
            continue
        if name == "midc":
            return {column: alias for site in module.MIDC_VARIABLE_MAP.values() for column, alias in site.items()}
        return dict(module.VARIABLE_MAP)
    return {}


def recognise(lines: Sequence[str]) -> Recognised | None:
    """The format of a text that begins with these lines."""
    text = "\n".join(
        re.sub(r" *[;\t,] *", ",", line[:4000].replace('"', "").replace("\u2212", "-")).strip() for line in lines[:40]
    )
    for known in FORMATS:
        if match := re.search(known.mark, text, re.MULTILINE | re.IGNORECASE):
            return Recognised(known, match)
    return None
