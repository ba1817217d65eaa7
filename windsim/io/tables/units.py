"""Units as exports spell them, and where in a column's name they stand."""

import functools
import itertools
import re
import unicodedata
from fractions import Fraction

from windsim.errors import InputError

SCALES = {
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01},
    "power": {"kW": 1.0, "W": 1e-3, "MW": 1e3, "GW": 1e6},
    "energy": {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3, "GWh": 1e6},
    "irradiance": {"W/m2": 1.0, "kW/m2": 1e3},
    "irradiation": {"J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6, "J/cm2": 1e4, "Wh/m2": 3600.0, "kWh/m2": 3.6e6},
    "length": {"m": 1.0, "km": 1e3, "ft": 0.3048, "mm": 1e-3},
    "time": {"s": 1.0, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
}
"""Per kind of quantity, the size of each unit in the first one."""
_SPELLINGS = {
    "m/s": "mps ms-1 ms^-1 ms**-1 m_s meterspersecond metrespersecond",
    "km/h": "kmh kph kmh-1 kmph km_h",
    "knots": "knot kn kt kts",
    "mph": "mi/h miles/hour",
    "ft/s": "fps",
    "W": "watt watts",
    "kW": "kwe kwac kilowatt kilowatts",
    "MW": "mwe mwac megawatt megawatts",
    "GW": "gigawatt gigawatts",
    "10 MW": "万kw",
    "10 MWh": "万kwh",
    "W/m2": "w/sqm wm-2 wm^-2 wm2 w_m2",
    "deg": "degree degrees ° degt grad degrees_north degrees_east degree_true degrees_true degreetrue degreestrue"
    " degtrue °true arc_degree angular_degree",
    "rad": "radian radians",
    "degC": "°c c celsius celcius deg_c degreesc",
    "degF": "°f",
    "K": "kelvin",
    "%": "percent pct",
    "pu": "p.u.",
    "rpm": "1/min",
    "V": "volt volts",
    "A": "amps",
    "hPa": "mbar mb millibar millibars",
    "m": "metre metres meter meters",
    "ft": "feet",
    "us": "μs",
    "ms": "msec millis milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
}
"""Beyond the unit itself in any case, and beyond what ``_in_symbols`` reads."""
_OTHERS = ("kvar", "Mvar", "kVA", "Hz", "mHz", "kV", "Pa", "kPa", "kg/m3", "ppm")
_UNITS = {unit.casefold(): unit for unit in itertools.chain(_OTHERS, _SPELLINGS, *SCALES.values())}
_UNITS |= {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_WORDS = re.compile(r"kilo|mega|centi|met(er|re)s?|sec(ond)?s?|hours?|hr|watts?|joules?")
_FRACTION = re.compile(r"(0[.,]0{0,2}1|1e-0?[123]|1/10{1,3}|tenths? of(?: a)?)[ *]*(\D.*)")
_RATE = re.compile(r"([kmg]?w)h ?(?:/|per) ?([1-9]\d*)? ?([a-z]+)")
_MULTIPLE = re.compile(r"(?<![a-z\d])[x*\u00d7] ?10+\b|\b10\^\d|'000|\b(thousand|million)", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{\u3010\u3014]([^()\[\]{}\u3010\u3014]*)[)\]}\u3011\u3015]")
_LEADING = re.compile(r"(?:in )?(万?[A-Za-z][A-Za-z/^2]*)(?!\s*(?:per|pro|/|h\b))(?![\w/^-])", re.ASCII)
_BEFORE_UNIT = re.compile(r'(?i)(?:\b(?:in|en|units?|einheit|unit[ée]|unidad)\b|単位|单位|단위)[\s:=,;"]*(?=(.+))')
_POWER_WORD = re.compile(r"power|leistung|output|^p(ac|dc)?$|^p_", re.IGNORECASE)
_QUANTITY_WORD = re.compile(r"speed|spd|^ws|^(active )?power\W", re.IGNORECASE)
_TIME_WORD = re.compile(r"t|.*(time|zeit|elapsed|epoch|stamp).*", re.IGNORECASE)


def _in_symbols(text: str) -> str:
    """A spelling of UDUNITS, such as ``W m**-2`` or ``meter second-1``, with symbols and a slash."""
    text = _WORDS.sub(lambda word: word[0][0], re.sub(r"\*\*|\^", "", text))
    text = re.sub(r"[ _]per[ _]", "/", re.sub(r"square[ _](c?m)", r"\g<1>2", text))
    text = re.sub(r"[ .*·_]+([a-z]+)-1$", r"/\1", text)
    return re.sub(r"[ .*·_]", "", re.sub(r"[ .*·_]+([a-z]+)-([23])$", r"/\1\2", text))


@functools.lru_cache(maxsize=8192)
def known_unit(text: str) -> str:
    """The normal spelling of a unit such as ``[Metres/Second]`` or ``0.1 m s-1``, or "" if it is none that we know."""
    bare = re.sub(r"[()\[\]{}]", "", unicodedata.normalize("NFKC", text)).casefold().replace("\u2212", "-").strip()
    if re.fullmatch(r"(10'?s|tens)( of)? deg(rees)?|10 deg", bare):
        return "10 deg"
    if match := _FRACTION.fullmatch(bare):
        size = 0.1 if match[1].startswith("tenth") else float(Fraction(match[1].replace(",", ".")))
        unit = known_unit(match[2])
        return f"{size:g} {unit}" if unit and kind_of(unit) not in ("length", "time") else ""
    if (match := _RATE.fullmatch(bare)) and (span := SCALES["time"].get(_UNITS.get(match[3], ""))):
        per_hour = 3600 / (span * int(match[2] or 1))
        return _UNITS[match[1]] if per_hour == 1 else f"{per_hour:.12g} {_UNITS[match[1]]}"
    if unit := _UNITS.get(re.sub(r"\s", "", bare), ""):
        return unit
    unit = _UNITS.get(_in_symbols(bare), "")
    return unit if "/" in unit or kind_of(unit) == "energy" else ""


def split_fraction(unit: str) -> tuple[float, str]:
    """The 0.1 and the m/s of ``0.1 m/s``; 1 and the unit itself for any other."""
    size, _, whole = unit.partition(" ")
    if re.fullmatch(r"\d+(\.\d+)?", size) and whole.casefold() in _UNITS:
        return float(size), whole
    return 1.0, unit


def stated_unit(text: str) -> str:
    """The unit in a cell that is meant to hold one: in normal spelling if known, else as written."""
    bare = text.strip(" ()[]{}")
    return known_unit(bare) or ("" if bare.casefold() in ("-", "1", "none", "n/a", "unitless") else bare)


def kind_of(unit: str) -> str:
    """One of the kinds in ``SCALES``, or ""."""
    return next((kind for kind, scales in SCALES.items() if split_fraction(unit)[1] in scales), "")


def is_amount(unit: str) -> bool:
    """Whether it is an energy, which adds up over time."""
    return kind_of(unit) in ("energy", "irradiation")


def size_of(unit: str) -> float:
    """A unit of some kind, in the first unit of that kind."""
    fraction, whole = split_fraction(unit)
    return fraction * SCALES[kind_of(unit)][whole]


def leading_unit(text: str) -> str:
    """The unit that a text is, or the unit of wind, sun or power that it begins with, as in ``MW, hourly mean``."""
    match = _LEADING.match(text.strip())
    unit = known_unit(match[1]) if match and len(match[1]) > 1 else ""
    return known_unit(text.partition(";")[0]) or (unit if kind_of(unit) not in ("", "length", "time") else "")


def units_stated(line: str) -> list[str]:
    """Those that a line gives to a whole table: ``Unit: MW``, ``Output by hour (MW)``, ``all values in MW``."""
    line = unicodedata.normalize("NFKC", line)
    if re.search(r"capacit|rated|rating|nominal|install|nenn|peak|limit|[)\]:=][\s:=,;]*-?\d[\d.,]*\W*$", line, re.I):
        return []
    found = [
        *map(leading_unit, _BRACKETED.findall(line) + _BEFORE_UNIT.findall(line)),
        known_unit(line.strip(' \t,;"#')),
    ]
    return [unit for unit in found if kind_of(unit) not in ("", "length", "time")]


@functools.lru_cache(maxsize=8192)
def split_unit(name: str) -> tuple[str, str]:
    """A column's name without its unit, and that unit: ``Power (kW)`` and ``power_kw`` both state kW."""
    name = unicodedata.normalize("NFKC", name)
    if name.casefold().startswith("power_kw_"):  # what follows is a turbine's name, even if it is W
        return name, "kW"
    if _MULTIPLE.search(name):  # as in "kW x 1000", which does not say whether to multiply or to divide
        return name, ""
    for match in reversed(list(_BRACKETED.finditer(name))):
        if (unit := leading_unit(match[1])) and not _is_label(unit, name):
            return f"{name[: match.start()].strip()} {name[match.end() :].strip()}".strip() or name, unit
    for match in re.finditer(r"(?:\s+in\s+|[\s_,/-]+)", name):
        base, suffix = name[: match.start()], name[match.end() :]
        if base and (unit := _suffix_unit(base, suffix)):
            return base, unit
    for word in re.finditer(r"[^\s_:.]+?(?=[kKMG]W[hH]?$|[\s_:.]|$)", name):  # as in wind_knots_avg or PowerMW
        is_clear = len(word[0]) > 1 or _POWER_WORD.search(name[: word.start()])
        if is_clear and kind_of(unit := known_unit(word[0])) in ("speed", "power", "energy"):
            return name, unit
    return name, ""


def _is_label(unit: str, name: str) -> bool:
    """Whether a letter in brackets is no unit: ``Speed (A)`` is a sensor, and ``G(h)`` is on the horizontal plane."""
    if kind_of(unit) == "time":
        return bool(re.fullmatch(r"[GHI]\w?\(\w\)", name))
    return unit in ("A", "V", "K", "degC") and bool(_QUANTITY_WORD.search(name))


def _suffix_unit(base: str, suffix: str) -> str:
    """The unit that ends a name. Short ones are often something else: ``Spd_W`` is a boom, ``P_min`` a minimum."""
    unit = "" if _BRACKETED.fullmatch(suffix) else known_unit(suffix)
    if kind_of(unit) == "time":
        if unit == "ms" and re.search(r"wind|speed|spd|^ws", base, re.IGNORECASE) and not _TIME_WORD.fullmatch(base):
            return "m/s"
        return unit if _TIME_WORD.fullmatch(base) else ""
    if unit == "W" and len(suffix) == 1:
        return unit if _POWER_WORD.search(base) else ""
    if unit == "m" and len(suffix) == 1:
        return unit if not (base[-1].isdigit() or _QUANTITY_WORD.search(base)) else ""
    return unit if len(suffix) > 1 or not suffix.isalpha() else ""


def factor(unit: str, kind: str, name: str, dt: float | None = None) -> float:
    """What turns values in ``unit`` into m/s or kW. Energy per interval of ``dt`` seconds counts as power."""
    if not unit:
        return 1.0
    if kind_of(unit) == kind:
        return size_of(unit)
    if kind == "power" and dt and kind_of(unit) == "energy":
        return size_of(unit) * 3600 / dt
    raise InputError(
        f"column {name!r} is in {unit}, which is no unit of {kind}; name a column in {', '.join(SCALES[kind])}"
    )
